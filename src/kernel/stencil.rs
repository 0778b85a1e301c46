//! The product of some diagonals with a vector, several diagonals to a pass over the result.
#![allow(
    clippy::needless_range_loop,
    reason = "indices keep the diagonals in registers"
)]

use super::{Level, vectorized};
use crate::number::Field;
use pulp::{Simd, WithSimd};

/// The most diagonals that share a pass, of those with one value and of the others.
const STEADY: usize = 6;
const VARYING: usize = 3;

/// One diagonal, and the entries of the vector that it meets.
pub struct Diagonal<'a, S> {
    pub values: Values<'a, S>,
    pub x: &'a [S],
}

pub enum Values<'a, S> {
    /// One for all rows.
    Steady(&'a S),
    Varying(&'a [S]),
}

/// What a product is added to.
#[derive(Clone, Copy)]
pub enum Start {
    Destination,
    Constant(f64),
}

/// Replaces each of the `sums` by what `change` makes of it, the value of the diagonal and the entry of the vector.
#[inline(always)]
pub fn for_entries<S: Field>(
    sums: &mut [S],
    diagonal: &Diagonal<'_, S>,
    change: impl Fn(&S, &S, &S) -> S,
) {
    vectorized::<S, _>(
        #[inline(always)]
        move || {
            let count = sums.len();
            let x = &diagonal.x[..count];
            match diagonal.values {
                Values::Steady(value) => {
                    let value = value.clone();
                    for at in 0..count {
                        sums[at] = change(&sums[at], &value, &x[at]);
                    }
                }
                Values::Varying(values) => {
                    let values = &values[..count];
                    for at in 0..count {
                        sums[at] = change(&sums[at], &values[at], &x[at]);
                    }
                }
            }
        },
    );
}

/// Sets `out` to the `start` plus `weight` times the products of the `diagonals`, one after the other.
#[inline(never)]
pub fn reference<S: Field>(out: &mut [S], diagonals: &[Diagonal<'_, S>], weight: &S, start: Start) {
    #[inline(always)]
    fn plus_product<S: Field>(sum: &S, value: &S, x: &S) -> S {
        sum.add(&value.mul(x))
    }

    if let Start::Constant(value) = start {
        out.fill(S::from_f64(value));
    }
    let mut weighted = Vec::new();
    for diagonal in diagonals {
        if weight.sub(&S::one()).is_zero() {
            for_entries(out, diagonal, plus_product);
            continue;
        }
        let steady;
        let values = match diagonal.values {
            Values::Steady(value) => {
                steady = weight.mul(value);
                Values::Steady(&steady)
            }
            Values::Varying(x) => {
                let values = Values::Steady(weight);
                weighted.clear();
                weighted.resize(out.len(), S::zero());
                for_entries(&mut weighted, &Diagonal { values, x }, plus_product);
                Values::Varying(&weighted)
            }
        };
        for_entries(
            out,
            &Diagonal {
                values,
                x: diagonal.x,
            },
            plus_product,
        );
    }
}

/// The same in f64.
#[inline]
pub fn in_registers(
    level: Level,
    out: &mut [f64],
    diagonals: &[Diagonal<'_, f64>],
    weight: f64,
    start: Start,
) {
    level.dispatch(Sums {
        out,
        diagonals,
        weight,
        start,
    });
}

struct Sums<'a> {
    out: &'a mut [f64],
    diagonals: &'a [Diagonal<'a, f64>],
    weight: f64,
    start: Start,
}

/// The diagonals of one pass. Each pointer has an entry behind it for each row of the result.
struct Group {
    /// Weighted values, with their vectors.
    steady: [(f64, *const f64); STEADY],
    varying: [[*const f64; 2]; VARYING],
}

impl Sums<'_> {
    #[inline(always)]
    fn pass<V: Simd, const S: usize, const W: usize>(&mut self, simd: V, group: &Group) {
        let (rows, out, weight) = (
            self.out.len(),
            self.out.as_mut_ptr(),
            simd.splat_f64s(self.weight),
        );
        let mut values = [weight; S];
        for at in 0..S {
            values[at] = simd.splat_f64s(group.steady[at].0);
        }
        macro_rules! sum {
            ($load:expr) => {{
                let load = $load;
                let mut sum = match self.start {
                    Start::Constant(value) => simd.splat_f64s(value),
                    Start::Destination => load(out.cast_const()),
                };
                if W > 0 {
                    let mut part =
                        simd.mul_f64s(load(group.varying[0][0]), load(group.varying[0][1]));
                    for at in 1..W {
                        part = simd.mul_add_e_f64s(
                            load(group.varying[at][0]),
                            load(group.varying[at][1]),
                            part,
                        );
                    }
                    sum = simd.mul_add_e_f64s(weight, part, sum);
                }
                for at in 0..S {
                    sum = simd.mul_add_e_f64s(values[at], load(group.steady[at].1), sum);
                }
                sum
            }};
        }

        let whole = rows - rows % V::F64_LANES;
        let mut row = 0;
        while row < whole {
            // SAFETY: the rows of this vector lie within the result, and so within each diagonal.
            unsafe {
                let sum = sum!(|from: *const f64| from.add(row).cast::<V::f64s>().read_unaligned());
                out.add(row).cast::<V::f64s>().write_unaligned(sum);
            }
            row += V::F64_LANES;
        }

        // The last rows round as the others do, so that a result does not depend on how the rows are cut.
        for row in whole..rows {
            // SAFETY: as above, for one row. A vector begins with its first lane.
            unsafe {
                let sum = sum!(|from: *const f64| simd.splat_f64s(from.add(row).read()));
                out.add(row).write((&raw const sum).cast::<f64>().read());
            }
        }
    }
}

impl WithSimd for Sums<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<V: Simd>(mut self, simd: V) {
        let (rows, mut rest) = (self.out.len(), self.diagonals);
        let mut group = Group {
            steady: [(0.0, std::ptr::null()); STEADY],
            varying: [[std::ptr::null(); 2]; VARYING],
        };
        loop {
            // Steady diagonals go with one other at most.
            let (mut steady, mut varying) = (0, 0);
            while let [Diagonal { values, x }, others @ ..] = rest {
                let x = x[..rows].as_ptr();
                match *values {
                    Values::Steady(value) if steady < STEADY && varying <= 1 => {
                        group.steady[steady] = (self.weight * value, x);
                        steady += 1;
                    }
                    Values::Varying(values) if varying < if steady > 0 { 1 } else { VARYING } => {
                        group.varying[varying] = [values[..rows].as_ptr(), x];
                        varying += 1;
                    }
                    _ => break,
                }
                rest = others;
            }
            if steady > 1 && steady % 2 == 1 {
                group.steady[steady] = (0.0, group.steady[0].1);
            }
            match (steady, varying) {
                (0, 0) => self.pass::<V, 0, 0>(simd, &group),
                (0, 1) => self.pass::<V, 0, 1>(simd, &group),
                (0, 2) => self.pass::<V, 0, 2>(simd, &group),
                (0, _) => self.pass::<V, 0, VARYING>(simd, &group),
                (1, 0) => self.pass::<V, 1, 0>(simd, &group),
                (1, _) => self.pass::<V, 1, 1>(simd, &group),
                (2, 0) => self.pass::<V, 2, 0>(simd, &group),
                (2, _) => self.pass::<V, 2, 1>(simd, &group),
                (3 | 4, 0) => self.pass::<V, 4, 0>(simd, &group),
                (3 | 4, _) => self.pass::<V, 4, 1>(simd, &group),
                (_, 0) => self.pass::<V, STEADY, 0>(simd, &group),
                _ => self.pass::<V, STEADY, 1>(simd, &group),
            }
            if rest.is_empty() {
                return;
            }
            self.start = Start::Destination;
        }
    }
}
