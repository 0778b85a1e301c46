//! Products of double-double matrices to about 70 bits, from three products in f64.
//!
//! Each factor is split into a head and a tail. The heads of a row or column are short multiples of
//! one power of two, so their product is exact, and the other products are small (Ozaki, Ogita,
//! Oishi and Rump 2012).

use super::gemm::assert_shapes;
use super::{View, ViewMut};
use crate::number::{Double, Field, UNIT};

/// The bits of a head, so that a sum of `terms` products of two heads fits in 53.
fn head_bits(terms: usize) -> u32 {
    (f64::MANTISSA_DIGITS - terms.next_power_of_two().ilog2()) / 2
}

/// The error of an entry with `terms` real terms, over the norms of its row and its column.
///
/// A tail is at most 2^-`head_bits` of the largest entry beside it, so a row of tails has at most
/// sqrt(`terms`) times that norm. The two products with tails are rounded in f64.
pub fn split_unit(terms: usize) -> f64 {
    2.0 * UNIT * (terms as f64).sqrt() / f64::from(1u32 << head_bits(terms))
}

/// The number that rounds to a head's last place what is added to it, for entries up to `largest`.
fn rounder(largest: f64, bits: u32) -> f64 {
    1.5f64.ldexp(largest.exponent() + i128::from(f64::MANTISSA_DIGITS - bits))
}

/// The head and the tail of `value`.
#[inline(always)]
fn split(value: &Double, rounder: f64) -> (f64, f64) {
    let head = (value.hi + rounder) - rounder;
    (head, (value.hi - head) + value.lo)
}

/// Sets `out` to `left * right`.
pub fn real(mut out: ViewMut<'_, Double>, left: View<'_, Double>, right: View<'_, Double>) {
    assert_shapes(&out, left, right);
    let (rows, terms, cols) = (left.rows, left.cols, right.cols);
    if rows * terms * cols == 0 {
        return out.set_product(left, right);
    }
    let bits = head_bits(terms);

    // Each row of the left factor becomes its heads and then its tails.
    let mut left_parts = vec![0.0; rows * 2 * terms];
    for (i, parts) in left_parts.chunks_exact_mut(2 * terms).enumerate() {
        let largest = left.row(i).iter().map(Field::size).fold(0.0, f64::max);
        let rounder = rounder(largest, bits);
        let (heads, tails) = parts.split_at_mut(terms);
        for ((head, tail), value) in heads.iter_mut().zip(tails).zip(left.row(i)) {
            (*head, *tail) = split(value, rounder);
        }
    }

    // The right factor becomes its heads, over its tails, over its high words.
    let mut rounders = vec![0.0f64; cols];
    for k in 0..terms {
        for (largest, value) in rounders.iter_mut().zip(right.row(k)) {
            *largest = largest.max(value.size());
        }
    }
    for largest in &mut rounders {
        *largest = rounder(*largest, bits);
    }
    let mut right_parts = vec![0.0; 3 * terms * cols];
    let (heads, rest) = right_parts.split_at_mut(terms * cols);
    let (tails, highs) = rest.split_at_mut(terms * cols);
    for k in 0..terms {
        let [heads, tails, highs] =
            [&mut *heads, &mut *tails, &mut *highs].map(|part| &mut part[k * cols..][..cols]);
        for (j, (value, rounder)) in right.row(k).iter().zip(&rounders).enumerate() {
            (heads[j], tails[j]) = split(value, *rounder);
            highs[j] = value.hi;
        }
    }

    // Heads times heads is exact. The rest is heads times tails, plus tails times high words.
    let left_parts = View::packed(&left_parts, rows, 2 * terms);
    let right_parts = View::packed(&right_parts, 3 * terms, cols);
    let (left_heads, right_heads) = (
        left_parts.col_range(0..terms),
        right_parts.row_range(0..terms),
    );
    let mut sums = vec![0.0; 2 * rows * cols];
    let (exact, small) = sums.split_at_mut(rows * cols);
    ViewMut::packed(exact, rows, cols).set_product(left_heads, right_heads);
    ViewMut::packed(small, rows, cols)
        .set_product(left_parts, right_parts.row_range(terms..3 * terms));
    for (i, (exact, small)) in exact.chunks(cols).zip(small.chunks(cols)).enumerate() {
        for ((entry, &exact), &small) in out.row(i).iter_mut().zip(exact).zip(small) {
            *entry = Double::sum_of(exact, small);
        }
    }
}
