//! Double-double products. Sums are compensated as in Ogita, Rump and Oishi's Dot2, a lane to a column.

use super::gemm::assert_shapes;
use super::{Level, Update, View, ViewMut};
use crate::number::{Double, Field};
use num_complex::Complex;
use pulp::{Simd, WithSimd};

/// Terms between two normalisations, which keeps the low word's own rounding near 2^-104.
const DEPTH: usize = 64;
/// A product with no more terms than this would spend most of its time clearing a deep strip.
const SHALLOW: usize = 16;

pub fn real(
    level: Level,
    out: ViewMut<'_, Double>,
    update: Update,
    left: View<'_, Double>,
    right: View<'_, Double>,
) {
    assert_shapes(&out, left, right);
    level.dispatch(Product {
        out,
        update,
        left,
        right,
    });
}

pub fn complex(
    level: Level,
    out: ViewMut<'_, Complex<Double>>,
    update: Update,
    left: View<'_, Complex<Double>>,
    right: View<'_, Complex<Double>>,
) {
    as_real_product(out, left, right, |out, left, right| {
        real(level, out, update, left, right);
    });
}

/// One real product, with each entry a + bi on the right written as the block [a b; -b a].
pub fn as_real_product(
    out: ViewMut<'_, Complex<Double>>,
    left: View<'_, Complex<Double>>,
    right: View<'_, Complex<Double>>,
    real_product: impl FnOnce(ViewMut<'_, Double>, View<'_, Double>, View<'_, Double>),
) {
    let mut blocks = Vec::with_capacity(4 * right.rows * right.cols);
    for k in 0..right.rows {
        blocks.extend(right.row(k).iter().flat_map(|z| [z.re, z.im]));
        blocks.extend(right.row(k).iter().flat_map(|z| [z.im.neg(), z.re]));
    }
    // SAFETY: `Complex<Double>` is `repr(C)` with two `Double` and no padding.
    let (out_parts, left_parts) = unsafe {
        (
            std::slice::from_raw_parts_mut(
                out.data.as_mut_ptr().cast::<Double>(),
                2 * out.data.len(),
            ),
            std::slice::from_raw_parts(left.data.as_ptr().cast::<Double>(), 2 * left.data.len()),
        )
    };
    real_product(
        ViewMut::new(out_parts, out.rows, 2 * out.cols, 2 * out.stride),
        View::new(left_parts, left.rows, 2 * left.cols, 2 * left.stride),
        View::new(&blocks, 2 * right.rows, 2 * right.cols, 2 * right.cols),
    );
}

struct Product<'a, 'b, 'c> {
    out: ViewMut<'a, Double>,
    update: Update,
    left: View<'b, Double>,
    right: View<'c, Double>,
}

/// The high and the low words of up to one vector of values, in the lane order that pulp chooses.
#[inline(always)]
fn split_words<V: Simd>(simd: V, values: &[Double]) -> [V::f64s; 2] {
    // SAFETY: `Double` is `repr(C)` with two f64.
    let words =
        unsafe { std::slice::from_raw_parts(values.as_ptr().cast::<f64>(), 2 * values.len()) };
    if let ([first, second], _) = V::as_simd_f64s(words) {
        return simd.deinterleave_shfl_f64s([*first, *second]);
    }
    let (first, second) = words.split_at(words.len().min(V::F64_LANES));
    simd.deinterleave_shfl_f64s([
        simd.partial_load_f64s(first),
        simd.partial_load_f64s(second),
    ])
}

#[inline(always)]
fn join_words<V: Simd>(simd: V, values: &mut [Double], split: [V::f64s; 2]) {
    // SAFETY: `Double` is `repr(C)` with two f64.
    let words = unsafe {
        std::slice::from_raw_parts_mut(values.as_mut_ptr().cast::<f64>(), 2 * values.len())
    };
    let joined = simd.interleave_shfl_f64s(split);
    if let ([first, second], _) = V::as_mut_simd_f64s(words) {
        [*first, *second] = joined;
        return;
    }
    let (first, second) = words.split_at_mut(words.len().min(V::F64_LANES));
    simd.partial_store_f64s(first, joined[0]);
    simd.partial_store_f64s(second, joined[1]);
}

#[inline(always)]
fn two_sum<V: Simd>(simd: V, a: V::f64s, b: V::f64s) -> [V::f64s; 2] {
    let sum = simd.add_f64s(a, b);
    let from_b = simd.sub_f64s(sum, a);
    [
        sum,
        simd.add_f64s(
            simd.sub_f64s(a, simd.sub_f64s(sum, from_b)),
            simd.sub_f64s(b, from_b),
        ),
    ]
}

/// A two-sum with the rounded product, whose second remainder is taken from the exact one.
#[inline(always)]
fn add_product<V: Simd>(
    simd: V,
    [high, low]: [V::f64s; 2],
    coefficient: &Double,
    [term_high, term_low]: [V::f64s; 2],
) -> [V::f64s; 2] {
    let factor = simd.splat_f64s(coefficient.hi);
    let sum = simd.add_f64s(high, simd.mul_f64s(factor, term_high));
    let less_added = simd.sub_f64s(high, sum);
    let lost_of_high = simd.sub_f64s(high, simd.add_f64s(sum, less_added));

    let lost = simd.mul_add_f64s(factor, term_high, less_added);
    let lost = simd.mul_add_e_f64s(factor, term_low, lost);
    let lost = simd.mul_add_e_f64s(simd.splat_f64s(coefficient.lo), term_high, lost);
    [sum, simd.add_f64s(low, simd.add_f64s(lost_of_high, lost))]
}

impl WithSimd for Product<'_, '_, '_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<V: Simd>(self, simd: V) {
        if self.left.cols <= SHALLOW {
            self.in_strips::<V, SHALLOW>(simd);
        } else {
            self.in_strips::<V, DEPTH>(simd);
        }
    }
}

impl Product<'_, '_, '_> {
    /// Takes `TERMS` rows of the right operand at a time, one vector wide.
    #[inline(always)]
    fn in_strips<V: Simd, const TERMS: usize>(mut self, simd: V) {
        if self.update == Update::Set && self.left.cols == 0 {
            (0..self.left.rows).for_each(|i| self.out.row(i).fill(Double::zero()));
        }
        let sign = simd.splat_f64s(if self.update == Update::Subtract {
            -1.0
        } else {
            1.0
        });

        let mut strip = [[sign; 2]; TERMS];
        for first in (0..self.left.cols).step_by(TERMS) {
            let terms = first..self.left.cols.min(first + TERMS);
            for column in (0..self.right.cols).step_by(V::F64_LANES) {
                let columns = column..self.right.cols.min(column + V::F64_LANES);
                // The strip holds the high and low words of the right operand, with the update's
                // sign.
                for (words, k) in strip.iter_mut().zip(terms.clone()) {
                    let [high, low] = split_words(simd, &self.right.row(k)[columns.clone()]);
                    *words = [simd.mul_f64s(sign, high), simd.mul_f64s(sign, low)];
                }

                // The rounding errors of each product and each sum gather in the low word.
                for i in 0..self.left.rows {
                    let out = &mut self.out.row(i)[columns.clone()];
                    let mut sum = match self.update {
                        Update::Set if first == 0 => [simd.splat_f64s(0.0); 2],
                        _ => split_words(simd, out),
                    };
                    for (coefficient, term) in self.left.row(i)[terms.clone()].iter().zip(&strip) {
                        sum = add_product(simd, sum, coefficient, *term);
                    }
                    let [high, low] = sum;
                    join_words(simd, out, two_sum(simd, high, low));
                }
            }
        }
    }
}
