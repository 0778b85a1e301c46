//! The lanes of a vector as one number, with operators. No operation mixes lanes.

use super::Level;
use super::dither::{lanes_of, probe_lanes};
use pulp::{Simd, WithSimd};
use std::ops::{Add, AddAssign, Div, Mul, Neg, Sub};

/// The lanes of the widest vector.
pub const MOST_LANES: usize = 8;

/// Runs `work` with the machine's vectors.
pub fn in_lanes<W: WithSimd>(work: W) -> W::Output {
    Level::current().dispatch(work)
}

#[derive(Clone, Copy)]
pub struct Pack<V: Simd> {
    simd: V,
    lanes: V::f64s,
}

impl<V: Simd> Pack<V> {
    #[inline(always)]
    pub fn zero(simd: V) -> Self {
        Self {
            simd,
            lanes: bytemuck::Zeroable::zeroed(),
        }
    }

    /// Runs `work` with these vectors' instructions. Arithmetic elsewhere is right, but is a call for each operation.
    #[inline(always)]
    pub fn vectorized<R>(self, work: impl FnOnce() -> R) -> R {
        self.simd.vectorize(work)
    }

    #[inline(always)]
    fn with(self, lanes: V::f64s) -> Self {
        Self { lanes, ..self }
    }

    #[inline(always)]
    pub fn lanes(&self) -> &[f64] {
        bytemuck::cast_slice(std::slice::from_ref(&self.lanes))
    }

    #[inline(always)]
    pub fn lanes_mut(&mut self) -> &mut [f64] {
        bytemuck::cast_slice_mut(std::slice::from_mut(&mut self.lanes))
    }

    #[inline(always)]
    pub fn filled(mut self, value: f64) -> Self {
        self.lanes_mut().fill(value);
        self
    }

    /// The first of the `values`.
    #[inline(always)]
    pub fn loaded(self, values: &[f64]) -> Self {
        self.with(lanes_of::<V>(values))
    }

    /// The same, with zeros where they are too few.
    #[inline(always)]
    pub fn loaded_partly(self, values: &[f64]) -> Self {
        match values.len() < V::F64_LANES {
            true => self.with(self.simd.partial_load_f64s(values)),
            false => self.loaded(values),
        }
    }

    /// Writes as many lanes as there are `places`.
    #[inline(always)]
    pub fn store_partly(self, places: &mut [f64]) {
        match places.get_mut(..V::F64_LANES) {
            Some(whole) => whole.copy_from_slice(self.lanes()),
            None => self.simd.partial_store_f64s(places, self.lanes),
        }
    }

    /// Zero in the lanes before `first`, and one in the others.
    #[inline(always)]
    pub fn with_ones_from(self, first: usize) -> Self {
        self.with(probe_lanes::<V>(0, first))
    }

    #[inline(always)]
    pub fn map(mut self, change: impl Fn(f64) -> f64) -> Self {
        for value in self.lanes_mut() {
            *value = change(*value);
        }
        self
    }

    /// `self * factor + term`.
    #[inline(always)]
    pub fn mul_add(self, factor: Self, term: Self) -> Self {
        self.with((self.simd).mul_add_e_f64s(self.lanes, factor.lanes, term.lanes))
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        self.max(-self)
    }

    #[inline(always)]
    pub fn max(self, other: Self) -> Self {
        self.with(self.simd.max_f64s(self.lanes, other.lanes))
    }

    /// Itself, or `least` where that has the greater modulus.
    #[inline(always)]
    pub fn max_modulus(self, least: f64) -> Self {
        let least = self.filled(least);
        Self::larger_first([self.abs(), least], [self, least])[0]
    }

    /// The `pair`, exchanged in the lanes where the second of the `sizes` is the larger.
    #[inline(always)]
    pub fn larger_first(sizes: [Self; 2], [first, second]: [Self; 2]) -> [Self; 2] {
        let simd = first.simd;
        let is_exchanged = simd.less_than_f64s(sizes[0].lanes, sizes[1].lanes);
        [
            first.with(simd.select_f64s(is_exchanged, second.lanes, first.lanes)),
            first.with(simd.select_f64s(is_exchanged, first.lanes, second.lanes)),
        ]
    }

    /// The lesser of this and the modulus of `other`, unless that is zero.
    #[inline(always)]
    pub fn min_nonzero(self, other: Self) -> Self {
        let simd = self.simd;
        let is_zero = simd.equal_f64s(other.lanes, Self::zero(simd).lanes);
        let least = simd.min_f64s(self.lanes, other.abs().lanes);
        self.with(simd.select_f64s(is_zero, self.lanes, least))
    }
}

macro_rules! operator {
    ($trait:ident, $method:ident, $instruction:ident) => {
        impl<V: Simd> $trait for Pack<V> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                self.with(self.simd.$instruction(self.lanes, other.lanes))
            }
        }
    };
}
operator!(Add, add, add_f64s);
operator!(Sub, sub, sub_f64s);
operator!(Mul, mul, mul_f64s);
operator!(Div, div, div_f64s);

impl<V: Simd> AddAssign for Pack<V> {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl<V: Simd> Neg for Pack<V> {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        Self::zero(self.simd) - self
    }
}
