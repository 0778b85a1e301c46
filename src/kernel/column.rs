//! A matrix times one contiguous column, where the lanes must run along the rows.

use super::dither::probe_lanes;
use super::sweep::{Ring, Sweep, each_step};
use super::{Element, Level, Update, View, ViewMut};
use crate::number::Field;
use bytemuck::{Pod, cast_slice};
use faer::c64;
use pulp::{Simd, WithSimd};
use std::ops::Range;

/// Rows that share each load of the column.
const ROWS: usize = 4;
/// From this length on, rows are read one at a time. The caches deliver one stream a third faster than four.
pub const LONG_ROW: usize = 256;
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
        let column = cast_slice(self.column);
        if column.len() >= LONG_ROW {
            for i in 0..rows {
                let row = cast_slice(self.left.row(i));
                self.put(i, long_sum::<V, S>(simd, row, column));
            }
            return;
        }
        for first in (0..rows).step_by(ROWS) {
            let group = rows_from(self.left, first, 0..self.left.cols);
            for (i, sum) in (first..rows).zip(sums::<V, S>(simd, group, column)) {
                self.put(i, sum);
            }
        }
    }
}

impl<S: Field> ByRows<'_, '_, S> {
    #[inline(always)]
    fn put(&mut self, i: usize, sum: S) {
        self.update.apply(&mut self.out.row(i)[0], sum);
    }
}

/// Steps of one column. The sums of a row stay in vectors over all its lags, as adding up their lanes is most of the work.
pub struct OneColumn<'a, 'b, 'c, S>(pub &'a mut Sweep<'b, S>, pub &'a mut Ring<'c, S>, pub usize);

impl<S: Element + Pod> WithSimd for OneColumn<'_, '_, '_, S> {
    type Output = ();

    #[inline(always)]
    fn with_simd<V: Simd>(self, simd: V) {
        each_step(
            self.0,
            self.1,
            self.2,
            #[inline(always)]
            |out, row, past| {
                for (group, out) in out.chunks_mut(ROWS).enumerate() {
                    let mut sums = [[simd.splat_f64s(0.0); 2]; ROWS];
                    past.each_stretch(
                        #[inline(always)]
                        |columns, values| {
                            let rows = rows_from(row, group * ROWS, columns);
                            add_products::<V, S>(simd, &mut sums, rows, cast_slice(values));
                        },
                    );
                    for (entry, sums) in out.iter_mut().zip(sums) {
                        *entry = total::<V, S>(simd, sums);
                    }
                }
            },
        );
    }
}

/// A short last group repeats its last row.
#[inline(always)]
fn rows_from<S: Pod>(matrix: View<'_, S>, first: usize, columns: Range<usize>) -> [&[f64]; ROWS] {
    let mut rows = [&[][..]; ROWS];
    for (i, row) in rows.iter_mut().enumerate() {
        *row = cast_slice(&matrix.row((matrix.rows - 1).min(first + i))[columns.clone()]);
    }
    rows
}

#[inline(always)]
fn add_products<V: Simd, S: Field>(
    simd: V,
    sums: &mut [[V::f64s; 2]; ROWS],
    rows: [&[f64]; ROWS],
    column: &[f64],
) {
    let (terms, tail) = V::as_simd_f64s(column);
    let vectors = rows.map(
        #[inline(always)]
        |row| &V::as_simd_f64s(row).0[..terms.len()],
    );
    for (at, &term) in terms.iter().enumerate() {
        for i in 0..ROWS {
            add_term::<V, S>(simd, &mut sums[i], vectors[i][at], term);
        }
    }
    if !tail.is_empty() {
        let term = simd.partial_load_f64s(tail);
        for i in 0..ROWS {
            let entries = &rows[i][column.len() - tail.len()..][..tail.len()];
            add_term::<V, S>(simd, &mut sums[i], simd.partial_load_f64s(entries), term);
        }
    }
}

#[inline(always)]
fn exchanged<V: Simd>(simd: V, parts: V::f64s) -> V::f64s {
    pulp::cast(simd.swap_re_im_c64s(pulp::cast(parts)))
}

/// The rows and the column hold the parts of their entries.
#[inline(always)]
fn sums<V: Simd, S: Field + Copy>(simd: V, rows: [&[f64]; ROWS], column: &[f64]) -> [S; ROWS] {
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
            add_term::<V, S>(simd, &mut sums[i], vector(rows[i]), term);
        }
        done = first + V::F64_LANES;
    }

    // A plain loop, as `map` is not inlined and would leave the vector instructions behind.
    let mut totals = [S::zero(); ROWS];
    for (sum, pair) in totals.iter_mut().zip(sums) {
        *sum = total::<V, S>(simd, pair);
    }
    totals
}

/// The same for one row, in several sums that hide each other's latency.
#[inline(always)]
fn long_sum<V: Simd, S: Field>(simd: V, row: &[f64], column: &[f64]) -> S {
    let (entries, row_tail) = V::as_simd_f64s(row);
    let (terms, column_tail) = V::as_simd_f64s(column);
    let (entries, row_rest) = entries.as_chunks::<4>();
    let (terms, column_rest) = terms.as_chunks::<4>();
    let mut sums = [[simd.splat_f64s(0.0); 2]; 4];
    for (entries, terms) in entries.iter().zip(terms) {
        for k in 0..4 {
            add_term::<V, S>(simd, &mut sums[k], entries[k], terms[k]);
        }
    }
    for (&entry, &term) in row_rest.iter().zip(column_rest) {
        add_term::<V, S>(simd, &mut sums[0], entry, term);
    }
    if !row_tail.is_empty() {
        let entry = simd.partial_load_f64s(row_tail);
        let term = simd.partial_load_f64s(column_tail);
        add_term::<V, S>(simd, &mut sums[1], entry, term);
    }

    let [a, b, c, d] = sums;
    let plain = simd.add_f64s(simd.add_f64s(a[0], b[0]), simd.add_f64s(c[0], d[0]));
    let other = simd.add_f64s(simd.add_f64s(a[1], b[1]), simd.add_f64s(c[1], d[1]));
    total::<V, S>(simd, [plain, other])
}

#[inline(always)]
fn add_term<V: Simd, S: Field>(simd: V, sums: &mut [V::f64s; 2], entry: V::f64s, term: V::f64s) {
    sums[0] = simd.mul_add_e_f64s(entry, term, sums[0]);
    if S::COMPLEX {
        sums[1] = simd.mul_add_e_f64s(entry, exchanged(simd, term), sums[1]);
    }
}

/// From the two sums of a row.
#[inline(always)]
fn total<V: Simd, S: Field>(simd: V, [plain, other]: [V::f64s; 2]) -> S {
    S::from_c64(match S::COMPLEX {
        true => c64::new(
            simd.reduce_sum_f64s(pulp::cast(simd.conj_c64s(pulp::cast(plain)))),
            simd.reduce_sum_f64s(other),
        ),
        false => simd.reduce_sum_f64s(simd.add_f64s(plain, other)).into(),
    })
}
