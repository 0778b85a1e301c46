//! Gaussian elimination in f64 on small matrices and narrow panels, with the lanes along the columns.

use super::{View, ViewMut, vectorized};

/// The largest order that [`factor_small`] takes. From 24 on it is twice as fast as [`factor_columns`].
pub const SMALL_ORDER: usize = 32;
/// The last bits of a candidate's size, which give way to the number of its row.
const ROW_BITS: u64 = SMALL_ORDER as u64 - 1;

/// Overwrites the rows in `entries` with L and U, and gives in `order` the row that each came from.
/// False, and `entries` stay as they were, if a pivot is zero or nearly underflows.
pub fn factor_small(entries: &mut [f64], order: &mut [usize]) -> bool {
    match order.len() {
        ..=8 => padded::<8>(entries, order),
        9..=16 => padded::<16>(entries, order),
        17..=24 => padded::<24>(entries, order),
        _ => padded::<SMALL_ORDER>(entries, order),
    }
}

fn padded<const W: usize>(entries: &mut [f64], order: &mut [usize]) -> bool {
    let size = order.len();
    let mut columns = [[0.0; W]; W];
    let columns = &mut columns[..size];
    for i in 0..size {
        for (column, entry) in columns.iter_mut().zip(&entries[i * size..]) {
            column[i] = *entry;
        }
    }

    let is_factored = vectorized::<f64, _>(
        #[inline(always)]
        || eliminate(columns, order),
    );
    for (i, &from) in order.iter().enumerate().filter(|_| is_factored) {
        for (entry, column) in entries[i * size..].iter_mut().zip(&*columns) {
            *entry = column[from];
        }
    }
    is_factored
}

/// No rows are exchanged. Each column ends with its part of U in the rows that were pivots, and of L in the others.
#[inline(always)]
fn eliminate<const W: usize>(columns: &mut [[f64; W]], order: &mut [usize]) -> bool {
    let mut taken = [-1; W];
    taken[..columns.len()].fill(0i64);
    for (k, pivot_row) in order.iter_mut().enumerate() {
        let (done, later) = columns.split_at_mut(k + 1);
        let current = &mut done[k];

        // Sizes order as their bits do, and of equals the first row wins.
        let mut best = 0;
        for i in 0..W {
            let size = current[i].abs().to_bits() & !ROW_BITS;
            best = best.max((size | (ROW_BITS - i as u64)) as i64 | taken[i]);
        }
        let row = (ROW_BITS - (best as u64 & ROW_BITS)) as usize;
        if best as u64 <= ROW_BITS || row >= W {
            return false;
        }
        *pivot_row = row;

        let pivot = current[row];
        let mut multipliers = [0.0; W];
        for i in 0..W {
            taken[i] |= -i64::from(i == row);
            let quotient = current[i] / pivot;
            multipliers[i] = if taken[i] == 0 { quotient } else { 0.0 };
            current[i] = if taken[i] == 0 { quotient } else { current[i] };
        }
        for column in later {
            let upper = column[row];
            for i in 0..W {
                column[i] -= multipliers[i] * upper;
            }
        }
    }
    true
}

/// Factors a panel that is stored by columns of this `height`, and gives for each column the row that was exchanged
/// with its own. False if a pivot is zero.
pub fn factor_columns(entries: &mut [f64], height: usize, pivots: &mut [usize]) -> bool {
    vectorized::<f64, _>(
        #[inline(always)]
        || {
            for (k, pivot_row) in pivots.iter_mut().enumerate() {
                let candidates = &entries[k * height..][k..height];
                let mut largest = 0;
                for entry in candidates {
                    largest = largest.max(entry.abs().to_bits() as i64);
                }
                let is_largest = |entry: &f64| entry.abs().to_bits() as i64 == largest;
                match candidates.iter().position(is_largest) {
                    Some(at) if largest > 0 => *pivot_row = k + at,
                    _ => return false,
                }
                for column in entries.chunks_exact_mut(height) {
                    column.swap(k, *pivot_row);
                }

                let (current, later) = entries[k * height..].split_at_mut(height);
                let pivot = current[k];
                let multipliers = &mut current[k + 1..];
                for entry in multipliers.iter_mut() {
                    *entry /= pivot;
                }
                for column in later.chunks_exact_mut(height) {
                    let upper = column[k];
                    for (entry, multiplier) in column[k + 1..].iter_mut().zip(&*multipliers) {
                        *entry -= multiplier * upper;
                    }
                }
            }
            true
        },
    )
}

/// Solves in place with both triangles of small `factors`. A strip of each row stays in registers.
pub fn solve_small(factors: View<'_, f64>, mut values: ViewMut<'_, f64>) {
    const STRIP: usize = 16;
    let size = factors.rows;
    for first in (0..values.cols).step_by(STRIP) {
        let width = STRIP.min(values.cols - first);
        let mut strip = [[0.0; STRIP]; SMALL_ORDER];
        for (i, row) in strip[..size].iter_mut().enumerate() {
            row[..width].copy_from_slice(&values.row(i)[first..][..width]);
        }
        vectorized::<f64, _>(
            #[inline(always)]
            || {
                for i in 0..size {
                    strip[i] = less_multiples(strip[i], &factors.row(i)[..i], &strip);
                }
                for i in (0..size).rev() {
                    let row = factors.row(i);
                    strip[i] = less_multiples(strip[i], &row[i + 1..], &strip[i + 1..]);
                    for entry in &mut strip[i] {
                        *entry /= row[i];
                    }
                }
            },
        );
        for (i, row) in strip[..size].iter().enumerate() {
            values.row(i)[first..][..width].copy_from_slice(&row[..width]);
        }
    }
}

#[inline(always)]
fn less_multiples<const W: usize>(
    mut rest: [f64; W],
    weights: &[f64],
    rows: &[[f64; W]],
) -> [f64; W] {
    for (weight, row) in weights.iter().zip(rows) {
        for j in 0..W {
            rest[j] -= weight * row[j];
        }
    }
    rest
}
