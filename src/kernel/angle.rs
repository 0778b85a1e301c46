//! Lengths and angles of complex vectors in f64. Floquet vectors are many and short, so each takes one dispatch.

use super::{Level, norm};
use faer::c64;
use pulp::{Simd, WithSimd};

/// Sums of squares in this range have lost nothing to underflow or overflow.
const SAFE_SQUARES: std::ops::Range<f64> = 1e-280..1e280;

/// Multiplies `vector` by `factor`.
pub fn turn(vector: &mut [c64], factor: c64) {
    Level::current().dispatch(Turn(vector, factor));
}

/// Makes `vector` a unit vector and multiplies it by `factor`, unless it is zero. Returns the length that it had.
pub fn normalize(vector: &mut [c64], factor: c64) -> f64 {
    if let Some(length) = Level::current().dispatch(Normalize(vector, factor)) {
        return length;
    }
    let length = norm(vector);
    if length > 0.0 {
        for entry in vector {
            *entry = *entry / length * factor;
        }
    }
    length
}

/// The length of the part of `vector` across `direction`, which is zero or of moderate length. Never NaN.
pub fn sine(vector: &[c64], direction: &[c64]) -> f64 {
    let square = Level::current().dispatch(Across(vector, direction));
    square.sqrt().min(f64::INFINITY)
}

/// Calls `visit` on matching vectors of two slices of one length. The last are filled up with zeros.
#[inline(always)]
fn for_each_pair<V: Simd>(
    simd: V,
    left: &[c64],
    right: &[c64],
    mut visit: impl FnMut(V::c64s, V::c64s),
) {
    let (left, left_tail) = V::as_simd_c64s(left);
    let (right, right_tail) = V::as_simd_c64s(right);
    for (&a, &b) in left.iter().zip(right) {
        visit(a, b);
    }
    if !left_tail.is_empty() {
        let last = simd.partial_load_c64s(left_tail);
        visit(last, simd.partial_load_c64s(right_tail));
    }
}

#[inline(always)]
fn add_squares<V: Simd>(simd: V, sums: V::f64s, values: V::c64s) -> V::f64s {
    simd.mul_add_e_f64s(pulp::cast(values), pulp::cast(values), sums)
}

struct Turn<'a>(&'a mut [c64], c64);

impl WithSimd for Turn<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<V: Simd>(self, simd: V) {
        let (whole, tail) = V::as_mut_simd_c64s(self.0);
        let factor = simd.splat_c64s(self.1);
        for entries in whole {
            *entries = simd.mul_e_c64s(*entries, factor);
        }
        for entry in tail {
            *entry *= self.1;
        }
    }
}

struct Normalize<'a>(&'a mut [c64], c64);

impl WithSimd for Normalize<'_> {
    type Output = Option<f64>;

    #[inline(always)]
    fn with_simd<V: Simd>(self, simd: V) -> Option<f64> {
        let mut sums = simd.splat_f64s(0.0);
        for_each_pair(
            simd,
            self.0,
            self.0,
            #[inline(always)]
            |entries, _| sums = add_squares(simd, sums, entries),
        );
        let square = simd.reduce_sum_f64s(sums);
        if !SAFE_SQUARES.contains(&square) {
            return None;
        }
        let length = square.sqrt();
        Turn(self.0, self.1 / length).with_simd(simd);
        Some(length)
    }
}

/// Gives the square of the sine.
struct Across<'a>(&'a [c64], &'a [c64]);

impl WithSimd for Across<'_> {
    type Output = f64;

    #[inline(always)]
    fn with_simd<V: Simd>(self, simd: V) -> f64 {
        let mut shares = simd.splat_c64s(c64::ZERO);
        let mut squares = simd.splat_f64s(0.0);
        for_each_pair(
            simd,
            self.0,
            self.1,
            #[inline(always)]
            |entries, direction| {
                shares = simd.conj_mul_add_e_c64s(direction, entries, shares);
                squares = add_squares(simd, squares, direction);
            },
        );
        let square = simd.reduce_sum_f64s(squares).max(f64::MIN_POSITIVE);
        let less_share = simd.splat_c64s(-simd.reduce_sum_c64s(shares) / square);

        let mut across = simd.splat_f64s(0.0);
        for_each_pair(
            simd,
            self.0,
            self.1,
            #[inline(always)]
            |entries, direction| {
                let rest = simd.mul_add_e_c64s(direction, less_share, entries);
                across = add_squares(simd, across, rest);
            },
        );
        simd.reduce_sum_f64s(across)
    }
}
