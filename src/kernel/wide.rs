//! Products of matrices with an exponent for each entry, through the kernel of their mantissas.
//!
//! Scaling the rows and columns brings most such matrices within one range. The entries that still
//! underflow are left out, and the few sums that could miss them are taken again term by term.

use super::gemm::{assert_shapes, reference};
use super::{Element, Update, View, ViewMut};
use crate::number::{Field, Scaled};

/// With fewer rows or columns than this, scaling costs more than it saves.
const LEAST_SIDE: usize = 4;
/// Scaled entries under this power of two are left out. A product of two others keeps 106 bits.
const LEFT_OUT: i128 = -450;
/// A scaled sum above this power of two is right to 106 bits, even if 2^40 terms were left out.
const TRUSTED: i128 = -300;

#[inline(never)]
pub fn product<S: Element>(
    mut out: ViewMut<'_, Scaled<S>>,
    update: Update,
    left: View<'_, Scaled<S>>,
    right: View<'_, Scaled<S>>,
) {
    assert_shapes(&out, left, right);
    let (rows, terms, cols) = (left.rows, left.cols, right.cols);
    if !S::BOUNDED || rows.min(terms).min(cols) < LEAST_SIDE {
        return reference(out, update, left, right);
    }

    // Each column and then each row of `right`, and each row of `left`, gets a largest entry near 1.
    let mut col_scales = Vec::with_capacity(cols);
    for j in 0..cols {
        col_scales.push(largest(terms, |k| exponent(&right.row(k)[j])).unwrap_or(0));
    }
    let mut term_scales = Vec::with_capacity(terms);
    for k in 0..terms {
        let row = right.row(k);
        term_scales.push(largest(cols, |j| Some(exponent(&row[j])? - col_scales[j])));
    }
    let mut row_scales = Vec::with_capacity(rows);
    for i in 0..rows {
        let row = left.row(i);
        row_scales
            .push(largest(terms, |k| Some(exponent(&row[k])? + term_scales[k]?)).unwrap_or(0));
    }

    // The scaled mantissas, and the rows and columns that lost one.
    let mut row_lost = vec![false; rows];
    let mut col_lost = vec![false; cols];
    let mut left_mantissas = vec![S::zero(); rows * terms];
    let mut right_mantissas = vec![S::zero(); terms * cols];
    for (k, scale) in term_scales.iter().enumerate() {
        let Some(scale) = scale else { continue };
        for i in 0..rows {
            let shift = scale - row_scales[i];
            left_mantissas[i * terms + k] = scaled(&left.row(i)[k], shift, &mut row_lost[i]);
        }
        for j in 0..cols {
            let shift = -scale - col_scales[j];
            right_mantissas[k * cols + j] = scaled(&right.row(k)[j], shift, &mut col_lost[j]);
        }
    }

    let mut sums = vec![S::zero(); rows * cols];
    ViewMut::packed(&mut sums, rows, cols).set_product(
        View::packed(&left_mantissas, rows, terms),
        View::packed(&right_mantissas, terms, cols),
    );

    // A small sum in a row or column that lost an entry is taken again.
    for (at, sum) in sums.into_iter().enumerate() {
        let (i, j) = (at / cols, at % cols);
        let is_small = sum.is_zero() || sum.exponent() < TRUSTED;
        if is_small && (row_lost[i] || col_lost[j]) {
            let entry = out.reborrow().part(i..i + 1, j..j + 1);
            let (row, column) = (left.row_range(i..i + 1), right.col_range(j..j + 1));
            reference(entry, update, row, column);
            continue;
        }
        let sum = Scaled::new(sum, row_scales[i] + col_scales[j]);
        update.apply(&mut out.row(i)[j], sum);
    }
}

/// `None` for zero.
fn exponent<S: Field>(value: &Scaled<S>) -> Option<i128> {
    (!value.is_zero()).then_some(value.exponent)
}

fn largest(count: usize, exponent: impl Fn(usize) -> Option<i128>) -> Option<i128> {
    let mut largest = None;
    for at in 0..count {
        largest = largest.max(exponent(at));
    }
    largest
}

/// `value` times 2^`shift`, or zero with `lost` set if that is too small.
fn scaled<S: Field>(value: &Scaled<S>, shift: i128, lost: &mut bool) -> S {
    if value.is_zero() {
        return S::zero();
    }
    if value.exponent + shift < LEFT_OUT {
        *lost = true;
        return S::zero();
    }
    value.mantissa.ldexp(value.exponent + shift)
}
