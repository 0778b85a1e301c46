//! LU of a small real matrix, with whole columns in vectors and no exchange of rows.

use super::vectorized;

/// The largest order that [`factor_small`] takes.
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

/// Each column ends with its part of U in the rows that were pivots, and of L in the others.
#[inline(always)]
fn eliminate<const W: usize>(columns: &mut [[f64; W]], order: &mut [usize]) -> bool {
    let mut taken = [-1; W];
    taken[..columns.len()].fill(0i64);
    for (k, pivot_row) in order.iter_mut().enumerate() {
        let Some((own, later)) = columns[k..].split_first_mut() else {
            break;
        };

        // Sizes order as their bits do, and of equals the first row wins.
        let mut best = 0;
        for i in 0..W {
            let size = own[i].abs().to_bits() & !ROW_BITS;
            best = best.max((size | (ROW_BITS - i as u64)) as i64 | taken[i]);
        }
        let row = (ROW_BITS - (best as u64 & ROW_BITS)) as usize;
        if best as u64 <= ROW_BITS || row >= W {
            return false;
        }
        *pivot_row = row;

        let pivot = own[row];
        let mut multipliers = [0.0; W];
        for i in 0..W {
            taken[i] |= -i64::from(i == row);
            let quotient = own[i] / pivot;
            multipliers[i] = if taken[i] == 0 { quotient } else { 0.0 };
            own[i] = if taken[i] == 0 { quotient } else { own[i] };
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
