//! Products of a sparse matrix with a vector, for a range of the result's entries.
#![allow(
    clippy::needless_range_loop,
    reason = "plain loops inline into vectorized code"
)]

use super::Compressed;
use super::packed::is_steady;
use crate::kernel::{Diagonal, Element, Start, Values, for_entries, inlined_if_hardware};
use std::ops::Range;

/// The diagonals that are summed at once.
const GROUP: usize = 16;

/// Consecutive entries of a vector.
pub struct Piece<'a, S> {
    pub first: usize,
    pub values: &'a [S],
}

impl<'a, S> Piece<'a, S> {
    pub fn whole(values: &'a [S]) -> Self {
        Self { first: 0, values }
    }
}

/// The rows of a stencil that a product takes.
struct Stencil<'a, S> {
    /// Counted from its first row.
    rows: Range<usize>,
    first_row: usize,
    length: usize,
    /// Of its first row.
    columns: &'a [u32],
    values: &'a [S],
    steady: u64,
}

impl<'a, S> Stencil<'a, S> {
    /// Takes the values of the next diagonal, which has this `number`: those from a row on, or the one that it has throughout.
    #[inline(always)]
    fn next_diagonal(&mut self, number: usize, from: usize) -> Values<'a, S> {
        let (values, is_steady) = (self.values, is_steady(self.steady, number));
        self.values = &values[if is_steady { 1 } else { self.length }..];
        match is_steady {
            true => Values::Steady(&values[0]),
            false => Values::Varying(&values[from.min(self.length)..self.length]),
        }
    }
}

impl<S: Element> Compressed<S> {
    /// The stencil that the rows from `from` to `end` meet next, from the one with this `number` on. Also returns the row
    /// where it begins, or the end if there is none.
    #[inline(always)]
    fn next_stencil(
        &self,
        number: usize,
        from: usize,
        end: usize,
    ) -> (usize, Option<Stencil<'_, S>>) {
        let (pattern, packed) = (&*self.pattern, &*self.packed);
        let Some(own) = pattern
            .stencils
            .get(number)
            .filter(|own| (own.start as usize) < end)
        else {
            return (end, None);
        };
        let (first_row, start) = (own.start as usize, from.max(own.start as usize));
        let stencil = Stencil {
            rows: start - first_row..end.min(own.end as usize) - first_row,
            first_row,
            length: (own.end - own.start) as usize,
            columns: pattern.columns_of(first_row),
            values: &packed.values[(pattern.starts[first_row] - packed.saved[number]) as usize..],
            steady: packed.steady[number],
        };
        (start, Some(stencil))
    }

    /// Takes the `rows` in order: each that is loose, with its columns and values, and each stencil.
    #[inline(always)]
    fn for_rows<'a>(
        &'a self,
        rows: Range<usize>,
        out: &mut [S],
        loose: impl Fn(&mut [S], usize, &[u32], &[S]),
        mut by_stencil: impl FnMut(&mut [S], Stencil<'a, S>),
    ) {
        let (pattern, mut from) = (&*self.pattern, rows.start);
        let mut number = pattern
            .stencils
            .partition_point(|own| own.end as usize <= from);
        while from < rows.end {
            let (start, stencil) = self.next_stencil(number, from, rows.end);
            if from < start {
                let (starts, columns, values) = (
                    &pattern.starts[..],
                    &pattern.columns[..],
                    &self.packed.values[..],
                );
                let saved = self.packed.saved[number] as usize;
                // Only double-double gains by the machine's instructions here, as it needs their fused products.
                inlined_if_hardware::<S, _>(
                    #[inline(always)]
                    || {
                        for row in from..start {
                            let (first, end) = (starts[row] as usize, starts[row + 1] as usize);
                            loose(
                                out,
                                row,
                                &columns[first..end],
                                &values[first - saved..end - saved],
                            );
                        }
                    },
                );
            }
            let Some(stencil) = stencil else { return };
            (from, number) = (stencil.first_row + stencil.rows.end, number + 1);
            by_stencil(out, stencil);
        }
    }

    /// Sets `out`, which begins at row `first`, to the `start` plus `weight` times the product with `x`.
    #[inline(never)]
    pub fn multiply(&self, weight: &S, x: &Piece<S>, start: Start, first: usize, out: &mut [S]) {
        let (offset, x) = (x.first, x.values);
        let mut group = [const {
            Diagonal {
                values: Values::Varying(&[]),
                x: &[],
            }
        }; GROUP];
        self.for_rows(
            first..first + out.len(),
            out,
            #[inline(always)]
            move |out, row, columns, values| {
                let mut sum = S::zero();
                for at in 0..columns.len().min(values.len()) {
                    sum = sum.add(&values[at].mul(&x[columns[at] as usize - offset]));
                }
                let entry = &mut out[row - first];
                *entry = weight.mul(&sum).add(&match start {
                    Start::Destination => entry.clone(),
                    Start::Constant(value) => S::from_f64(value),
                });
            },
            |out, mut stencil| {
                let (from, count) = (stencil.rows.start, stencil.rows.end - stencil.rows.start);
                let out = &mut out[stencil.first_row + from - first..][..count];
                let (mut done, mut start, all) = (0, start, stencil.columns.len());
                loop {
                    let size = GROUP.min(all - done);
                    for at in 0..size {
                        group[at] = Diagonal {
                            values: stencil.next_diagonal(done + at, from),
                            x: &x[stencil.columns[done + at] as usize + from - offset..],
                        };
                    }
                    S::sum_diagonals(out, &group[..size], weight, start);
                    (done, start) = (done + size, Start::Destination);
                    if done == all {
                        break;
                    }
                }
            },
        );
    }

    /// The same for the transpose.
    #[inline(never)]
    pub fn multiply_transposed(
        &self,
        weight: &S,
        x: &Piece<S>,
        start: Start,
        first: usize,
        out: &mut [S],
    ) {
        if self.is_symmetric {
            return self.multiply(weight, x, start, first, out);
        } else if let Start::Constant(value) = start {
            out.fill(S::from_f64(value));
        }
        let (end, reach) = (first + out.len(), self.pattern.reach);
        let (offset, x) = (x.first, x.values);
        self.for_rows(
            first.saturating_sub(reach)..self.pattern.rows().min(end + reach),
            out,
            #[inline(always)]
            move |out, row, columns, values| {
                let factor = weight.mul(&x[row - offset]);
                for at in 0..columns.len().min(values.len()) {
                    if let Some(sum) = out.get_mut((columns[at] as usize).wrapping_sub(first)) {
                        *sum = sum.add(&values[at].mul(&factor));
                    }
                }
            },
            |out, mut stencil| {
                for (number, &column) in stencil.columns.iter().enumerate() {
                    let column = column as usize;
                    let from = stencil.rows.start.max(first.saturating_sub(column));
                    let to = stencil.rows.end.min(end.saturating_sub(column));
                    let values = stencil.next_diagonal(number, from);
                    if from < to {
                        let x = &x[stencil.first_row + from - offset..];
                        let sums = &mut out[column + from - first..][..to - from];
                        S::sum_diagonals(
                            sums,
                            &[Diagonal { values, x }],
                            weight,
                            Start::Destination,
                        );
                    }
                }
            },
        );
    }

    /// Adds |`weight`| |A| `x` to `out`, for vectors of sizes.
    #[inline(never)]
    pub fn add_sizes(&self, weight: &S, x: &[S], out: &mut [S]) {
        let weight = weight.size();
        if self.is_nonnegative {
            return self.multiply(
                &S::from_f64(weight),
                &Piece::whole(x),
                Start::Destination,
                0,
                out,
            );
        }
        self.for_rows(
            0..out.len(),
            out,
            #[inline(always)]
            move |out, row, columns, values| {
                let terms = columns.iter().zip(values);
                let sum: f64 = terms
                    .map(|(&j, own)| own.size() * x[j as usize].size())
                    .sum();
                out[row] = S::from_f64(out[row].size() + weight * sum);
            },
            |out, mut stencil| {
                for (number, &column) in stencil.columns.iter().enumerate() {
                    let (values, x) = (stencil.next_diagonal(number, 0), &x[column as usize..]);
                    let sums = &mut out[stencil.first_row..][..stencil.length];
                    for_entries(
                        sums,
                        &Diagonal { values, x },
                        #[inline(always)]
                        |sum, value, x| S::from_f64(sum.size() + weight * value.size() * x.size()),
                    );
                }
            },
        );
    }
}
