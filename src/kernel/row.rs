//! One row times a wide matrix, whose own rows stream by one at a time.

use super::{Level, Update, View, axpy, vectorized};
use crate::number::Field;
use bytemuck::{Pod, cast_slice, cast_slice_mut};
use pulp::{Simd, WithSimd};

/// A tile that walks down rows of this length would defeat the prefetcher.
pub const LEAST_WIDTH: usize = 256;
/// So much of the result stays in the first-level cache.
const PIECE_BYTES: usize = 24 << 10;

/// Rows that share each pass over the result.
const ROWS: usize = 4;

pub fn product<S: Field + Pod>(out: &mut [S], update: Update, row: &[S], right: View<'_, S>) {
    if update == Update::Set {
        out.fill(S::zero());
    }
    let pieces = size_of_val(out).div_ceil(PIECE_BYTES);
    let length = out.len().div_ceil(pieces).next_multiple_of(8);
    for (at, piece) in out.chunks_mut(length).enumerate() {
        let right = right.col_range(at * length..at * length + piece.len());
        let mut done = 0;
        if !S::COMPLEX {
            let sign = if update == Update::Subtract {
                -1.0
            } else {
                1.0
            };
            let right = View::new(cast_slice(right.data), right.rows, right.cols, right.stride);
            let (sums, weights) = (cast_slice_mut(piece), cast_slice(row));
            done = Level::current().dispatch(Groups {
                sums,
                sign,
                weights,
                right,
            });
        }
        vectorized::<S, _>(
            #[inline(always)]
            || {
                for (k, weight) in row.iter().enumerate().skip(done) {
                    let weight = if update == Update::Subtract {
                        weight.neg()
                    } else {
                        *weight
                    };
                    axpy(piece, &weight, right.row(k));
                }
            },
        );
    }
}

/// Adds the whole groups of real rows to the `sums`, and gives the number of rows in them.
struct Groups<'a> {
    sums: &'a mut [f64],
    sign: f64,
    weights: &'a [f64],
    right: View<'a, f64>,
}

impl WithSimd for Groups<'_> {
    type Output = usize;

    #[inline(always)]
    fn with_simd<V: Simd>(self, simd: V) -> usize {
        // A group takes a row from each part of the matrix, so that each of its streams runs on unbroken.
        let part = self.weights.len() / ROWS;
        let (sums, tail) = V::as_mut_simd_f64s(self.sums);
        for first in 0..part {
            let mut weights = [simd.splat_f64s(0.0); ROWS];
            let mut rows = [&[][..]; ROWS];
            for k in 0..ROWS {
                let weight = self.sign * self.weights[first + k * part];
                let (whole, rest) = V::as_simd_f64s(self.right.row(first + k * part));
                (weights[k], rows[k]) = (simd.splat_f64s(weight), &whole[..sums.len()]);
                for (sum, entry) in tail.iter_mut().zip(rest) {
                    *sum += weight * entry;
                }
            }
            for (at, sum) in sums.iter_mut().enumerate() {
                let mut total = *sum;
                for k in 0..ROWS {
                    total = simd.mul_add_e_f64s(weights[k], rows[k][at], total);
                }
                *sum = total;
            }
        }
        part * ROWS
    }
}
