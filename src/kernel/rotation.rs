//! Plane rotations, alone and in chains of two.

#[cfg(target_arch = "x86_64")]
mod x86;

use super::{Level, ViewMut, vectorized};
use crate::number::{Field, Float, inlined_if_fast};
use faer::c64;
use std::ops::Range;
use std::slice::from_ref;

/// Sums of squares in this range have lost nothing to underflow or overflow.
const SAFE_SQUARES: Range<f64> = 1e-250..1e250;

/// The unitary matrix with first column (c, s) and determinant one.
#[derive(Clone, Debug)]
pub struct Rotation<S> {
    pub c: S,
    pub s: S,
}

impl<S: Float> Rotation<S> {
    #[inline(always)]
    pub fn identity() -> Self {
        Self {
            c: S::one(),
            s: S::zero(),
        }
    }

    /// The rotation whose first column is along (a, b).
    #[inline(always)]
    pub fn along(a: &S, b: &S) -> Self {
        inlined_if_fast::<S, _>(
            #[inline(always)]
            || {
                if b.is_zero() {
                    return Self::identity();
                }
                let square = a.abs2().add(&b.abs2());
                if S::BOUNDED && !SAFE_SQUARES.contains(&square.size()) {
                    return Self::along_rescaled(a, b);
                }
                Self::normalized(a, b, &square)
            },
        )
    }

    #[cold]
    #[inline(never)]
    fn along_rescaled(a: &S, b: &S) -> Self {
        let shift = -a.size().max(b.size()).exponent();
        let (a, b) = (a.ldexp(shift), b.ldexp(shift));
        Self::normalized(&a, &b, &a.abs2().add(&b.abs2()))
    }

    #[inline(always)]
    fn normalized(a: &S, b: &S, square: &S) -> Self {
        let length = square.real_sqrt();
        Self {
            c: over(a, &length),
            s: over(b, &length),
        }
    }

    /// The chain whose first column is along (a, b, c), and the length of that, if it needs no special care. Neither of
    /// its two roots waits for the other.
    #[inline(always)]
    pub fn two_along([a, b, c]: &[S; 3]) -> Option<([Self; 2], S)> {
        let lower = b.abs2().add(&c.abs2());
        let whole = lower.add(&a.abs2());
        if c.is_zero() || !(SAFE_SQUARES.start < lower.size() && whole.size() < SAFE_SQUARES.end) {
            return None;
        }
        let first = Self::normalized(a, &lower.real_sqrt(), &whole);
        Some(([first, Self::normalized(b, c, &lower)], whole.real_sqrt()))
    }

    /// The rotation of two columns that clears `a` in the row (a, b).
    #[inline(always)]
    pub fn clearing_left(a: &S, b: &S) -> Self {
        Self::along(b, &a.neg())
    }

    /// Multiplies the column (x, y) by the adjoint.
    #[inline]
    pub fn on_rows(&self, x: &mut S, y: &mut S) {
        (*x, *y) = (
            self.c.conj().mul(x).add(&self.s.conj().mul(y)),
            self.c.mul(y).sub(&self.s.mul(x)),
        );
    }

    /// Multiplies the row (x, y) by the rotation.
    #[inline]
    pub fn on_columns(&self, x: &mut S, y: &mut S) {
        (*x, *y) = (
            x.mul(&self.c).add(&y.mul(&self.s)),
            y.mul(&self.c.conj()).sub(&x.mul(&self.s.conj())),
        );
    }
}

/// For a `length` that is real and positive, which spares complex f64 its general division.
#[inline(always)]
fn over<S: Field>(value: &S, length: &S) -> S {
    match (S::as_parts(from_ref(value)), S::as_parts(from_ref(length))) {
        (Some(&[re, im]), Some(&[length, _])) => S::from_c64(c64::new(re / length, im / length)),
        _ => value.div(length),
    }
}

/// Rotates the `K + 1` rows, for K of 1 or 2. `chain[k]` acts on rows k and k + 1, and the last acts first.
#[inline(always)]
pub fn rotate_rows<S: Float, const K: usize>(rows: ViewMut<'_, S>, chain: &[Rotation<S>; K]) {
    match S::HARDWARE.then(Level::current) {
        // SAFETY: the level shows that the machine has the instructions.
        #[cfg(target_arch = "x86_64")]
        Some(Level::Avx512(_)) if S::HARDWARE => unsafe { x86::rows(rows, chain) },
        _ => plain_rows(rows, chain),
    }
}

/// As [`rotate_rows`], for the `K + 1` columns.
#[inline(always)]
pub fn rotate_columns<S: Float, const K: usize>(columns: ViewMut<'_, S>, chain: &[Rotation<S>; K]) {
    match S::HARDWARE.then(Level::current) {
        // SAFETY: the level shows that the machine has the instructions.
        #[cfg(target_arch = "x86_64")]
        Some(Level::Avx2(_) | Level::Avx512(_)) if S::HARDWARE => unsafe {
            x86::columns(columns, chain)
        },
        _ => plain_columns(columns, chain),
    }
}

#[inline(never)]
fn plain_rows<S: Float, const K: usize>(rows: ViewMut<'_, S>, chain: &[Rotation<S>; K]) {
    let (first, rest) = rows.data.split_at_mut(rows.stride);
    let first = &mut first[..rows.cols];
    vectorized::<S, _>(
        #[inline(always)]
        || {
            let chain = chain.clone();
            if K == 1 {
                for (x, y) in first.iter_mut().zip(&mut rest[..rows.cols]) {
                    chain[0].on_rows(x, y);
                }
            } else {
                let (second, third) = rest.split_at_mut(rows.stride);
                let (second, third) = (&mut second[..rows.cols], &mut third[..rows.cols]);
                for ((x, y), z) in first.iter_mut().zip(second).zip(third) {
                    chain[K - 1].on_rows(y, z);
                    chain[0].on_rows(x, y);
                }
            }
        },
    );
}

#[inline(never)]
fn plain_columns<S: Float, const K: usize>(columns: ViewMut<'_, S>, chain: &[Rotation<S>; K]) {
    vectorized::<S, _>(
        #[inline(always)]
        || {
            let chain = chain.clone();
            for row in columns.data.chunks_mut(columns.stride) {
                match row {
                    [x, y, ..] if K == 1 => chain[0].on_columns(x, y),
                    [x, y, z, ..] if K == 2 => {
                        chain[K - 1].on_columns(y, z);
                        chain[0].on_columns(x, y);
                    }
                    _ => {}
                }
            }
        },
    );
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dense::Matrix;
    use crate::number::Random;

    /// At every alignment, and with the entries round the part left alone.
    fn agree_with_the_plain_loops<S: Float, const K: usize>() {
        let mut random = Random::new(3);
        let mut draw = || S::from_c64(c64::new(random.off_zero(), random.off_zero()));
        for (first, length) in (0..9).flat_map(|first| (1..20).map(move |length| (first, length))) {
            let chain: [_; K] = std::array::from_fn(|_| Rotation::along(&draw(), &draw()));
            let mut fast = Matrix::from_fn(29, 29, |_, _| draw());
            let mut plain = fast.clone();
            let (few, many) = (2..3 + K, first..first + length);
            rotate_rows(fast.part_mut(few.clone(), many.clone()), &chain);
            plain_rows(plain.part_mut(few.clone(), many.clone()), &chain);
            rotate_columns(fast.part_mut(many.clone(), few.clone()), &chain);
            plain_columns(plain.part_mut(many, few), &chain);
            assert!(fast.minus(&plain).extent().largest < 1e-14);
        }
    }

    #[test]
    fn the_kernels_agree_with_the_plain_loops() {
        agree_with_the_plain_loops::<f64, 1>();
        agree_with_the_plain_loops::<f64, 2>();
        agree_with_the_plain_loops::<c64, 1>();
        agree_with_the_plain_loops::<c64, 2>();
    }
}
