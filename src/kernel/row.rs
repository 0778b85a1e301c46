//! One row times a wide matrix, whose own rows stream by four at a time.

use super::{Update, View, vectorized};
use crate::number::Field;

/// A tile that walks down rows of this length would defeat the prefetcher.
pub const LEAST_WIDTH: usize = 256;

pub fn product<S: Field + Copy>(out: &mut [S], update: Update, row: &[S], right: View<'_, S>) {
    if update == Update::Set {
        out.fill(S::zero());
    }
    let weight = |k: usize| match row.get(k) {
        None => S::zero(),
        Some(weight) if update == Update::Subtract => weight.neg(),
        Some(weight) => *weight,
    };

    // A short last group repeats its last row, with no weight.
    for first in (0..row.len()).step_by(4) {
        let places = [first, first + 1, first + 2, first + 3];
        let weights = places.map(weight);
        let [a, b, c, d] = places.map(|k| right.row(k.min(row.len() - 1)));
        vectorized::<S, _>(
            #[inline(always)]
            || {
                let length = out.len();
                let rows = [&a[..length], &b[..length], &c[..length], &d[..length]];
                for (j, sum) in out.iter_mut().enumerate() {
                    let term = |i: usize| rows[i][j].mul(&weights[i]);
                    *sum = sum.add(&term(0).add(&term(1)).add(&term(2).add(&term(3))));
                }
            },
        );
    }
}
