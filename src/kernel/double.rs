//! Double-double products. Sums are compensated as in Ogita, Rump and Oishi's Dot2, a lane to a column.

use super::gemm::{assert_shapes, reference};
use super::sweep::{Ring, Sweep, with_product};
use super::tile::{load, store};
use super::{Level, Update, View, ViewMut};
use crate::number::{Double, Field};
use num_complex::Complex;
use pulp::{Simd, WithSimd};
use std::slice::{from_raw_parts, from_raw_parts_mut};

/// Terms between two normalisations, which keeps the low word's own rounding near 2^-104.
const DEPTH: usize = 64;

pub fn real(
    level: Level,
    out: ViewMut<'_, Double>,
    update: Update,
    left: View<'_, Double>,
    right: View<'_, Double>,
) {
    if left.cols == 0 || out.data.is_empty() {
        return reference(out, update, left, right);
    }
    level.dispatch(&Product::new(out, update, left, right));
}

/// Takes `steps` steps of the recurrence in one dispatch, which would show in each short step.
pub fn sweep(
    level: Level,
    sweep: &mut Sweep<'_, Double>,
    ring: &mut Ring<'_, Double>,
    steps: usize,
) {
    level.dispatch(Steps(sweep, ring, steps));
}

struct Steps<'a, 'b, 'c>(&'a mut Sweep<'b, Double>, &'a mut Ring<'c, Double>, usize);

impl WithSimd for Steps<'_, '_, '_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<V: Simd>(self, simd: V) {
        with_product(
            self.0,
            self.1,
            self.2,
            #[inline(always)]
            |out, update, left, right| Product::new(out, update, left, right).with_simd(simd),
        );
    }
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
        for z in right.row(k) {
            blocks.extend_from_slice(&[z.re, z.im]);
        }
        for z in right.row(k) {
            blocks.extend_from_slice(&[z.im.neg(), z.re]);
        }
    }
    // SAFETY: `Complex<Double>` is `repr(C)` with two `Double` and no padding.
    let out_parts = unsafe { from_raw_parts_mut(out.data.as_mut_ptr().cast(), 2 * out.data.len()) };
    // SAFETY: the same.
    let left_parts = unsafe { from_raw_parts(left.data.as_ptr().cast(), 2 * left.data.len()) };
    real_product(
        ViewMut::new(out_parts, out.rows, 2 * out.cols, 2 * out.stride),
        View::new(left_parts, left.rows, 2 * left.cols, 2 * left.stride),
        View::packed(&blocks, 2 * right.rows, 2 * right.cols),
    );
}

/// Invariant: the pointers cover `rows`, `terms` and `cols`, as the views did.
#[derive(Clone, Copy)]
struct Product {
    out: *mut Double,
    out_stride: usize,
    update: Update,
    left: *const Double,
    left_stride: usize,
    right: *const Double,
    right_stride: usize,
    rows: usize,
    terms: usize,
    cols: usize,
}

/// The words in each of two vectors, if there are only so many `values`.
#[inline(always)]
fn word_counts<V: Simd>(values: Option<usize>) -> [Option<usize>; 2] {
    match values {
        None => [None; 2],
        Some(count) => [
            Some(V::F64_LANES.min(2 * count)),
            Some((2 * count).saturating_sub(V::F64_LANES)),
        ],
    }
}

/// The high and the low words of one vector of values, or of the first `partial`, in the lane order that pulp chooses.
///
/// # Safety
/// Those values are readable.
#[inline(always)]
unsafe fn split_words<V: Simd>(
    simd: V,
    values: *const Double,
    partial: Option<usize>,
) -> [V::f64s; 2] {
    let (words, [first, second]) = (values.cast::<f64>(), word_counts::<V>(partial));
    // SAFETY: the caller's promise; `Double` is `repr(C)` with two f64.
    unsafe {
        let rest = words.add(first.unwrap_or(V::F64_LANES));
        simd.deinterleave_shfl_f64s([load(simd, words, first), load(simd, rest, second)])
    }
}

/// # Safety
/// As for [`split_words`], and the values are writable.
#[inline(always)]
unsafe fn join_words<V: Simd>(
    simd: V,
    values: *mut Double,
    partial: Option<usize>,
    split: [V::f64s; 2],
) {
    let (words, [first, second]) = (values.cast::<f64>(), word_counts::<V>(partial));
    let joined = simd.interleave_shfl_f64s(split);
    // SAFETY: the caller's promise; `Double` is `repr(C)` with two f64.
    unsafe {
        store(simd, words, first, joined[0]);
        let rest = words.add(first.unwrap_or(V::F64_LANES));
        store(simd, rest, second, joined[1]);
    }
}

#[inline(always)]
fn two_sum<V: Simd>(simd: V, a: V::f64s, b: V::f64s) -> [V::f64s; 2] {
    let sum = simd.add_f64s(a, b);
    let from_b = simd.sub_f64s(sum, a);
    let lost_of_a = simd.sub_f64s(a, simd.sub_f64s(sum, from_b));
    [sum, simd.add_f64s(lost_of_a, simd.sub_f64s(b, from_b))]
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

impl WithSimd for &Product {
    type Output = ();

    #[inline(always)]
    fn with_simd<V: Simd>(self, simd: V) {
        let mut slab = *self;
        let mut first = 0;
        while first < self.terms {
            slab.terms = DEPTH.min(self.terms - first);
            slab.left = self.left.wrapping_add(first);
            let mut column = 0;
            while column < self.cols {
                slab.out = self.out.wrapping_add(column);
                slab.right = self.right.wrapping_add(first * self.right_stride + column);
                match self.cols - column {
                    rest if rest < V::F64_LANES => slab.strip(simd, Some(rest)),
                    _ => slab.strip(simd, None),
                }
                column += V::F64_LANES;
            }
            first += DEPTH;
            if slab.update == Update::Set {
                slab.update = Update::Add;
            }
        }
    }
}

impl Product {
    /// It must be run while the views are alive, and have at least one term.
    #[inline(always)]
    fn new(
        out: ViewMut<'_, Double>,
        update: Update,
        left: View<'_, Double>,
        right: View<'_, Double>,
    ) -> Self {
        assert_shapes(&out, left, right);
        Self {
            out: out.data.as_mut_ptr(),
            out_stride: out.stride,
            update,
            left: left.data.as_ptr(),
            left_stride: left.stride,
            right: right.data.as_ptr(),
            right_stride: right.stride,
            rows: left.rows,
            terms: left.cols,
            cols: right.cols,
        }
    }

    /// All rows, one vector wide or only `partial` columns.
    #[inline(always)]
    fn strip<V: Simd>(mut self, simd: V, partial: Option<usize>) {
        while self.rows >= 4 {
            self.take_rows::<V, 4>(simd, partial);
        }
        if self.rows >= 2 {
            self.take_rows::<V, 2>(simd, partial);
        }
        if self.rows == 1 {
            self.take_rows::<V, 1>(simd, partial);
        }
    }

    /// The rows share each load of the right operand, and hide the latency of each other's sums.
    #[inline(always)]
    #[allow(
        clippy::needless_range_loop,
        reason = "plain loops are what the compiler unrolls into registers"
    )]
    fn take_rows<V: Simd, const ROWS: usize>(&mut self, simd: V, partial: Option<usize>) {
        assert!(ROWS <= self.rows);
        // A difference is the negative of a sum.
        let subtracts = self.update == Update::Subtract;
        let sign = simd.splat_f64s(if subtracts { -1.0 } else { 1.0 });
        let mut sums = [[simd.splat_f64s(0.0); 2]; ROWS];

        // SAFETY: the invariant of `Product`; it has `ROWS` rows, and is as wide as the strip.
        unsafe {
            if self.update != Update::Set {
                for i in 0..ROWS {
                    let [high, low] = split_words(simd, self.out.add(i * self.out_stride), partial);
                    sums[i] = [simd.mul_f64s(sign, high), simd.mul_f64s(sign, low)];
                }
            }

            // The rounding errors of each product and each sum gather in the low word.
            for k in 0..self.terms {
                let term = split_words(simd, self.right.add(k * self.right_stride), partial);
                for i in 0..ROWS {
                    let coefficient = &*self.left.add(i * self.left_stride + k);
                    sums[i] = add_product(simd, sums[i], coefficient, term);
                }
            }

            for i in 0..ROWS {
                let [high, low] = sums[i];
                let sum = two_sum(simd, simd.mul_f64s(sign, high), simd.mul_f64s(sign, low));
                join_words(simd, self.out.add(i * self.out_stride), partial, sum);
            }
        }
        self.rows -= ROWS;
        self.out = self.out.wrapping_add(ROWS * self.out_stride);
        self.left = self.left.wrapping_add(ROWS * self.left_stride);
    }
}
