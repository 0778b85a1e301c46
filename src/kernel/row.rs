//! One row times a wide matrix, whose own rows stream by one at a time.

use super::{Update, View, axpy, vectorized};
use crate::number::Field;

/// A tile that walks down rows of this length would defeat the prefetcher.
pub const LEAST_WIDTH: usize = 256;
/// So much of the result stays in the first-level cache.
const PIECE_BYTES: usize = 24 << 10;

pub fn product<S: Field + Copy>(out: &mut [S], update: Update, row: &[S], right: View<'_, S>) {
    if update == Update::Set {
        out.fill(S::zero());
    }
    let pieces = size_of_val(out).div_ceil(PIECE_BYTES);
    let length = out.len().div_ceil(pieces).next_multiple_of(8);
    for (at, piece) in out.chunks_mut(length).enumerate() {
        vectorized::<S, _>(
            #[inline(always)]
            || {
                for (k, weight) in row.iter().enumerate() {
                    let weight = if update == Update::Subtract {
                        weight.neg()
                    } else {
                        *weight
                    };
                    axpy(piece, &weight, &right.row(k)[at * length..]);
                }
            },
        );
    }
}
