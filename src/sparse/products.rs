//! Products of a sparse matrix with a vector, for a range of the result's entries.

use super::Compressed;
use super::pattern::STENCIL_ROWS;
use crate::kernel::vectorized;
use crate::number::Field;
use std::ops::Range;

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

/// What a product is added to.
#[derive(Clone, Copy)]
pub enum Start {
    Destination,
    Constant(f64),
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

impl<S> Stencil<'_, S> {
    #[inline(always)]
    fn is_steady(&self, diagonal: usize) -> bool {
        diagonal < 64 && self.steady >> diagonal & 1 == 1
    }
}

impl<S: Field> Compressed<S> {
    /// The `rows` in order, as loose ones and the stencil that follows them.
    #[inline(always)]
    fn stretches(
        &self,
        rows: Range<usize>,
    ) -> impl Iterator<Item = (Range<usize>, Option<Stencil<'_, S>>)> {
        let (pattern, mut row) = (&*self.pattern, rows.start);
        let mut at = (pattern.stencils).partition_point(|own| own.end as usize <= row);
        std::iter::from_fn(
            #[inline(always)]
            move || {
                let from = row;
                let next = pattern.stencils.get(at);
                let Some(own) = next.filter(|own| (own.start as usize).max(from) < rows.end) else {
                    row = rows.end;
                    return (from < row).then_some((from..row, None));
                };
                let (first_row, start) = (own.start as usize, from.max(own.start as usize));
                row = rows.end.min(own.end as usize);
                at += 1;
                let stencil = Stencil {
                    rows: start - first_row..row - first_row,
                    first_row,
                    length: own.len(),
                    columns: pattern.columns_of(first_row),
                    values: &self.values[pattern.starts[first_row] as usize..],
                    steady: self.steady[at - 1],
                };
                Some((from..start, Some(stencil)))
            },
        )
    }

    /// The columns and the values of a row that is in no stencil.
    #[inline(always)]
    fn loose_row(&self, row: usize) -> (&[u32], &[S]) {
        let starts = &self.pattern.starts;
        let places = starts[row] as usize..starts[row + 1] as usize;
        (&self.pattern.columns[places.clone()], &self.values[places])
    }

    /// Sets `out`, which begins at row `first`, to the `start` plus `weight` times the product with `x`.
    #[inline(never)]
    pub fn multiply(&self, weight: &S, x: &Piece<S>, start: Start, first: usize, out: &mut [S]) {
        vectorized::<S, _>(
            #[inline(always)]
            || {
                for (loose, stencil) in self.stretches(first..first + out.len()) {
                    for row in loose {
                        let (columns, values) = self.loose_row(row);
                        let mut sum = S::zero();
                        for (&column, value) in columns.iter().zip(values) {
                            sum = sum.add(&value.mul(&x.values[column as usize - x.first]));
                        }
                        store(&mut out[row - first..][..1], weight, &[sum], start);
                    }

                    // As many sums as fill the registers.
                    let Some(stencil) = stencil else { continue };
                    let out = &mut out[stencil.first_row + stencil.rows.start - first..];
                    match stencil.rows.len() {
                        32.. if size_of::<S>() == 8 => {
                            by_lanes::<S, 32>(&stencil, weight, x, start, out)
                        }
                        8.. => by_lanes::<S, { STENCIL_ROWS[0] }>(&stencil, weight, x, start, out),
                        _ => by_lanes::<S, 1>(&stencil, weight, x, start, out),
                    }
                }
            },
        );
    }

    /// Adds `weight` times the product of the transpose with `x` to `out`, which begins at entry `first`.
    #[inline(never)]
    pub fn add_transposed(&self, weight: &S, x: &Piece<S>, first: usize, out: &mut [S]) {
        let (end, reach) = (first + out.len(), self.pattern.reach);
        let rows = first.saturating_sub(reach)..self.pattern.rows().min(end + reach);
        vectorized::<S, _>(
            #[inline(always)]
            || {
                for (loose, stencil) in self.stretches(rows) {
                    for row in loose {
                        let (columns, values) = self.loose_row(row);
                        let factor = weight.mul(&x.values[row - x.first]);
                        for (&column, value) in columns.iter().zip(values) {
                            if let Some(sum) = out.get_mut((column as usize).wrapping_sub(first)) {
                                *sum = sum.add(&value.mul(&factor));
                            }
                        }
                    }

                    let Some(stencil) = stencil else { continue };
                    for (diagonal, &column) in stencil.columns.iter().enumerate() {
                        let column = column as usize;
                        let from = stencil.rows.start.max(first.saturating_sub(column));
                        let to = stencil.rows.end.min(end.saturating_sub(column));
                        if from < to {
                            let sums = &mut out[column + from - first..][..to - from];
                            let x = &x.values[stencil.first_row + from - x.first..];
                            add_diagonal(
                                sums,
                                &stencil,
                                (diagonal, from),
                                x,
                                |own| weight.mul(own),
                                S::clone,
                            );
                        }
                    }
                }
            },
        );
    }

    /// Adds |`weight`| |A| |`x`| to `out`.
    #[inline(never)]
    pub fn add_sizes(&self, weight: &S, x: &[S], out: &mut [S]) {
        let (weight, size) = (weight.size(), |own: &S| S::from_f64(own.size()));
        for (loose, stencil) in self.stretches(0..out.len()) {
            for row in loose {
                let (columns, values) = self.loose_row(row);
                let terms = columns.iter().zip(values);
                let sum: f64 = terms
                    .map(|(&j, own)| own.size() * x[j as usize].size())
                    .sum();
                out[row] = out[row].add(&S::from_f64(weight * sum));
            }

            let Some(stencil) = stencil else { continue };
            for (diagonal, &column) in stencil.columns.iter().enumerate() {
                let sums = &mut out[stencil.first_row..][..stencil.length];
                let weighted = |own: &S| S::from_f64(weight * own.size());
                add_diagonal(
                    sums,
                    &stencil,
                    (diagonal, 0),
                    &x[column as usize..],
                    weighted,
                    size,
                );
            }
        }
    }
}

/// Adds a diagonal from one of its rows on, times `x`, each as a function changes it.
#[inline(always)]
fn add_diagonal<S: Field>(
    sums: &mut [S],
    stencil: &Stencil<'_, S>,
    (diagonal, from): (usize, usize),
    x: &[S],
    of_value: impl Fn(&S) -> S,
    of_x: impl Fn(&S) -> S,
) {
    let values = &stencil.values[diagonal * stencil.length..];
    if stencil.is_steady(diagonal) {
        let value = of_value(&values[0]);
        for (sum, x) in sums.iter_mut().zip(x) {
            *sum = sum.add(&value.mul(&of_x(x)));
        }
    } else {
        for ((sum, x), value) in sums.iter_mut().zip(x).zip(&values[from..]) {
            *sum = sum.add(&of_value(value).mul(&of_x(x)));
        }
    }
}

/// For a stencil of at least `LANES` rows, whose first is that of `out`. The last lanes overlap those before.
#[inline(always)]
fn by_lanes<S: Field, const LANES: usize>(
    stencil: &Stencil<'_, S>,
    weight: &S,
    x: &Piece<S>,
    start: Start,
    out: &mut [S],
) {
    let (mut done, count) = (0, stencil.rows.len());
    while done < count {
        let at = done.min(count - LANES);
        let row = stencil.rows.start + at;
        let mut sums: [S; LANES] = std::array::from_fn(|_| S::zero());
        for (diagonal, &column) in stencil.columns.iter().enumerate() {
            let x = &x.values[column as usize + row - x.first..][..LANES];
            let first = diagonal * stencil.length;
            if stencil.is_steady(diagonal) {
                let value = stencil.values[first].clone();
                for lane in 0..LANES {
                    sums[lane] = sums[lane].add(&value.mul(&x[lane]));
                }
            } else {
                let values = &stencil.values[first + row..][..LANES];
                for lane in 0..LANES {
                    sums[lane] = sums[lane].add(&values[lane].mul(&x[lane]));
                }
            }
        }
        if at == done {
            store(&mut out[at..][..LANES], weight, &sums, start);
        } else {
            store(
                &mut out[done..count],
                weight,
                &sums.clone()[done - at..],
                start,
            );
        }
        done = at + LANES;
    }
}

#[inline(always)]
fn store<S: Field>(out: &mut [S], weight: &S, sums: &[S], start: Start) {
    let (weight, pairs) = (weight.clone(), out.iter_mut().zip(sums));
    match start {
        Start::Destination => pairs.for_each(|(out, sum)| *out = out.add(&weight.mul(sum))),
        Start::Constant(value) => {
            pairs.for_each(|(out, sum)| *out = S::from_f64(value).add(&weight.mul(sum)));
        }
    }
}
