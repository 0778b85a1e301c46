//! Sums over vectors of packs, for callers that are [vectorized](Pack::vectorized).

use super::Pack;
use pulp::Simd;

/// In several partial sums, which do not wait for each other.
#[inline(always)]
pub fn dot<V: Simd>(left: &[Pack<V>], right: &[Pack<V>]) -> Pack<V> {
    let mut sums = [left[0].filled(0.0); 4];
    let ((left, left_rest), (right, right_rest)) = (left.as_chunks::<4>(), right.as_chunks::<4>());
    for (left, right) in left.iter().zip(right) {
        for k in 0..4 {
            sums[k] = left[k].mul_add(right[k], sums[k]);
        }
    }
    for (left, right) in left_rest.iter().zip(right_rest) {
        sums[0] = left.mul_add(*right, sums[0]);
    }
    (sums[0] + sums[1]) + (sums[2] + sums[3])
}

#[inline(always)]
pub fn length<V: Simd>(vector: &[Pack<V>]) -> Pack<V> {
    dot(vector, vector).map(f64::sqrt)
}

/// `sums += factor * terms`.
#[inline(always)]
pub fn axpy<V: Simd>(sums: &mut [Pack<V>], factor: Pack<V>, terms: &[Pack<V>]) {
    for (sum, term) in sums.iter_mut().zip(terms) {
        *sum = factor.mul_add(*term, *sum);
    }
}

#[inline(always)]
pub fn multiply<V: Simd>(vector: &mut [Pack<V>], factor: Pack<V>) {
    for entry in vector {
        *entry = factor * *entry;
    }
}
