//! A matrix times one contiguous column, where the lanes must run along the rows.

use super::dither::probe_lanes;
use super::{Level, Update, View, ViewMut};
use crate::number::Field;
use bytemuck::{Pod, cast_slice};
use faer::c64;
use pulp::{Simd, WithSimd};

/// Rows that share each load of the column.
const ROWS: usize = 4;
/// A column must fill one vector at every level.
pub const LEAST_LENGTH: usize = 8;

/// For f64 and complex f64.
pub fn product<S: Field + Pod>(
    level: Level,
    out: ViewMut<'_, S>,
    update: Update,
    left: View<'_, S>,
    column: &[S],
) {
    level.dispatch(ByRows {
        out,
        update,
        left,
        column,
    });
}

struct ByRows<'a, 'b, S> {
    out: ViewMut<'a, S>,
    update: Update,
    left: View<'b, S>,
    column: &'b [S],
}

impl<S: Field + Pod> WithSimd for ByRows<'_, '_, S> {
    type Output = ();

    #[inline(always)]
    fn with_simd<V: Simd>(mut self, simd: V) {
        let rows = self.left.rows;
        for first in (0..rows).step_by(ROWS) {
            // A short last group repeats its last row.
            let group =
                std::array::from_fn(|i| cast_slice(self.left.row((rows - 1).min(first + i))));
            let sums = sums::<V, S>(simd, group, cast_slice(self.column));
            for (i, sum) in (first..rows).zip(sums) {
                let entry = &mut self.out.row(i)[0];
                *entry = match self.update {
                    Update::Set => sum,
                    Update::Add => entry.add(&sum),
                    Update::Subtract => entry.sub(&sum),
                };
            }
        }
    }
}

#[inline(always)]
fn exchanged<V: Simd>(simd: V, parts: V::f64s) -> V::f64s {
    pulp::cast(simd.swap_re_im_c64s(pulp::cast(parts)))
}

/// The rows and the column hold the parts of their entries.
#[inline(always)]
fn sums<V: Simd, S: Field>(simd: V, rows: [&[f64]; ROWS], column: &[f64]) -> [S; ROWS] {
    // Two sums for each row: of alternate vectors, or for the column's parts as they are and exchanged.
    let step = if S::COMPLEX { 1 } else { 2 };
    let count = column.len() / (step * V::F64_LANES) * step;
    let terms = &V::as_simd_f64s(column).0[..count];
    let vectors = rows.map(
        #[inline(always)]
        |row| &V::as_simd_f64s(row).0[..count],
    );
    let mut sums = [[simd.splat_f64s(0.0); 2]; ROWS];
    let mut at = 0;
    while at + step <= count {
        let other = match S::COMPLEX {
            true => exchanged(simd, terms[at]),
            false => terms[at + step - 1],
        };
        for i in 0..ROWS {
            sums[i][0] = simd.mul_add_e_f64s(vectors[i][at], terms[at], sums[i][0]);
            sums[i][1] = simd.mul_add_e_f64s(vectors[i][at + step - 1], other, sums[i][1]);
        }
        at += step;
    }

    // The last vector ends with the column. Its lanes that were counted already are zero.
    let mut done = count * V::F64_LANES;
    while done < column.len() {
        let first = done.min(column.len() - V::F64_LANES);
        let vector = |parts: &[f64]| V::as_simd_f64s(&parts[first..][..V::F64_LANES]).0[0];
        let term = simd.mul_f64s(vector(column), probe_lanes::<V>(first, done));
        for i in 0..ROWS {
            sums[i][0] = simd.mul_add_e_f64s(vector(rows[i]), term, sums[i][0]);
            if S::COMPLEX {
                sums[i][1] =
                    simd.mul_add_e_f64s(vector(rows[i]), exchanged(simd, term), sums[i][1]);
            }
        }
        done = first + V::F64_LANES;
    }

    let mut totals = [c64::ZERO; ROWS];
    for (total, [plain, other]) in totals.iter_mut().zip(sums) {
        if S::COMPLEX {
            total.re = simd.reduce_sum_f64s(pulp::cast(simd.conj_c64s(pulp::cast(plain))));
            total.im = simd.reduce_sum_f64s(other);
        } else {
            total.re = simd.reduce_sum_f64s(simd.add_f64s(plain, other));
        }
    }
    totals.map(S::from_c64)
}
