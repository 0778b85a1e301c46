//! Loops over vectors, written once and compiled for each instruction set.

use super::{Level, View, inlined_if_hardware, vectorized, vectorized_if_hardware};
use crate::number::Field;
use pulp::{Simd, WithSimd};

/// `sums += factor * terms`.
#[inline(always)]
pub fn axpy<S: Field>(sums: &mut [S], factor: &S, terms: &[S]) {
    inlined_if_hardware::<S, _>(
        #[inline(always)]
        || inlined_axpy(sums, factor, terms),
    );
}

#[inline(always)]
pub(super) fn inlined_axpy<S: Field>(sums: &mut [S], factor: &S, terms: &[S]) {
    let factor = factor.clone();
    for (sum, term) in sums.iter_mut().zip(terms) {
        if S::BOUNDED || !term.is_zero() {
            *sum = sum.add(&factor.mul(term));
        }
    }
}

/// Of two f64 slices of one length. Written in vectors, as the compiler's own choice of lanes varies with the caller.
struct PlainDot<'a>(&'a [f64], &'a [f64]);

impl WithSimd for PlainDot<'_> {
    type Output = f64;

    #[inline(always)]
    fn with_simd<V: Simd>(self, simd: V) -> f64 {
        let (left, left_tail) = V::as_simd_f64s(self.0);
        let (right, right_tail) = V::as_simd_f64s(self.1);
        let (left, left_rest) = left.as_chunks::<4>();
        let (right, right_rest) = right.as_chunks::<4>();
        let mut sums = [simd.splat_f64s(0.0); 4];
        for (&a, &b) in left_rest.iter().zip(right_rest) {
            sums[0] = simd.mul_add_e_f64s(a, b, sums[0]);
        }
        for (a, b) in left.iter().zip(right) {
            for k in 0..4 {
                sums[k] = simd.mul_add_e_f64s(a[k], b[k], sums[k]);
            }
        }
        let [a, b, c, d] = sums;
        let total = simd.add_f64s(simd.add_f64s(a, b), simd.add_f64s(c, d));
        let mut tail = 0.0;
        for (a, b) in left_tail.iter().zip(right_tail) {
            tail += a * b;
        }
        simd.reduce_sum_f64s(total) + tail
    }
}

/// The sum of `conj(left) * right`.
#[inline(always)]
pub fn dot<S: Field>(left: &[S], right: &[S]) -> S {
    let length = left.len().min(right.len());
    let (left, right) = (&left[..length], &right[..length]);
    if S::FAST && length >= 16 {
        return long_dot(left, right);
    }
    inlined_if_hardware::<S, _>(
        #[inline(always)]
        || add_products(S::zero(), left, right),
    )
}

#[inline(always)]
fn add_products<S: Field>(mut total: S, left: &[S], right: &[S]) -> S {
    for (a, b) in left.iter().zip(right) {
        total = total.add(&a.conj().mul(b));
    }
    total
}

/// `value` less each product of two matching entries in turn.
#[inline]
pub fn subtract_terms<S: Field>(mut value: S, left: &[S], right: &[S]) -> S {
    for (a, b) in left.iter().zip(right) {
        value = value.sub(&a.mul(b));
    }
    value
}

/// In several partial sums, for slices of one length.
#[inline(never)]
fn long_dot<S: Field>(left: &[S], right: &[S]) -> S {
    if let (Some(left), Some(right)) = (S::as_plain(left), S::as_plain(right)) {
        return S::from_f64(Level::current().dispatch(PlainDot(left, right)));
    }
    let (left, left_rest) = left.as_chunks::<8>();
    let (right, right_rest) = right.as_chunks::<8>();
    vectorized::<S, _>(
        #[inline(always)]
        || {
            let mut sums: [S; 8] = std::array::from_fn(|_| S::zero());
            for (a, b) in left.iter().zip(right) {
                for lane in 0..8 {
                    sums[lane] = sums[lane].add(&a[lane].conj().mul(&b[lane]));
                }
            }
            add_products(fold_lanes(sums), left_rest, right_rest)
        },
    )
}

/// Out of line, or the compiler shapes the loop that feeds it after this sum and uses two lanes only.
#[inline(never)]
fn fold_lanes<S: Field>(sums: [S; 8]) -> S {
    let quarter = |k: usize| sums[k].add(&sums[k + 4]);
    quarter(0)
        .add(&quarter(2))
        .add(&quarter(1).add(&quarter(3)))
}

/// The Euclidean norm, saturated to the range of f64.
#[inline(never)]
pub fn norm<S: Field>(values: &[S]) -> f64 {
    let square = match S::as_parts(values) {
        Some(parts) => dot(parts, parts),
        None => dot(values, values).size(),
    };
    if (1e-280..1e280).contains(&square) {
        return square.sqrt();
    }
    let largest = extent(values).largest;
    if !largest.is_normal() {
        return largest;
    }
    let mut square = 0.0;
    for value in values {
        square += (value.magnitude().saturated() / largest).powi(2);
    }
    largest * square.sqrt()
}

/// The largest and the least nonzero [`Field::size`].
#[derive(Clone, Copy, Debug)]
pub struct Extent {
    /// NaN if any value is.
    pub largest: f64,
    /// Infinite if all values are zero.
    pub least: f64,
}

impl Extent {
    pub fn join(self, other: Self) -> Self {
        let largest = f64::from_bits(self.largest.to_bits().max(other.largest.to_bits()));
        Self {
            largest,
            least: self.least.min(other.least),
        }
    }
}

/// For finite f64. Most instruction sets order floats faster than 64-bit integers.
struct FiniteExtent<'a>(&'a [f64]);

impl WithSimd for FiniteExtent<'_> {
    type Output = Option<Extent>;

    #[inline(always)]
    fn with_simd<V: Simd>(self, simd: V) -> Option<Extent> {
        let (zero, infinity) = (simd.splat_f64s(0.0), simd.splat_f64s(f64::INFINITY));
        // In place of pulp's `abs`, which stays a call when the crate is compiled in many units.
        let unsigned = simd.splat_f64s(f64::from_bits(u64::MAX >> 1));
        let whole = V::as_simd_f64s(self.0).0;
        let last = self.0.rchunks_exact(V::F64_LANES).next()?;
        // The last vector overlaps the one before. Each of two sets of extremes hides the other's latency.
        let (last, (pairs, odd)) = (V::as_simd_f64s(last).0[0], whole.as_chunks::<2>());
        let (mut largest, mut least, mut total) = ([zero; 2], [infinity; 2], [zero; 2]);
        // Indexed, since a chained iterator takes twice as long on short slices with AVX-512.
        let end = [odd.first().copied().unwrap_or(last), last];
        for at in 0..pairs.len() + 1 {
            let pair = if at < pairs.len() { pairs[at] } else { end };
            for k in 0..2 {
                let size = simd.and_f64s(pair[k], unsigned);
                largest[k] = simd.max_f64s(largest[k], size);
                let nonzero = simd.select_f64s(simd.equal_f64s(size, zero), infinity, size);
                least[k] = simd.min_f64s(least[k], nonzero);
                total[k] = simd.add_f64s(total[k], size);
            }
        }
        let extent = Extent {
            largest: simd.reduce_max_f64s(simd.max_f64s(largest[0], largest[1])),
            least: simd.reduce_min_f64s(simd.min_f64s(least[0], least[1])),
        };
        simd.reduce_sum_f64s(simd.add_f64s(total[0], total[1]))
            .is_finite()
            .then_some(extent)
    }
}

#[inline(never)]
pub fn extent<S: Field>(values: &[S]) -> Extent {
    if S::HARDWARE
        && let Some(plain) = S::as_plain(values)
        && let Some(finite) = Level::current().dispatch(FiniteExtent(plain))
    {
        return finite;
    }
    any_extent(values)
}

pub(super) fn any_extent<S: Field>(values: &[S]) -> Extent {
    // On the bits: they order as the sizes do, NaN is largest, and zero less one wraps out of the minimum.
    let (largest, least) = vectorized::<S, _>(
        #[inline(always)]
        || {
            let mut largest = 0;
            let mut least = f64::INFINITY.to_bits() - 1;
            for value in values {
                let bits = value.size().to_bits();
                (largest, least) = (largest.max(bits), least.min(bits.wrapping_sub(1)));
            }
            (largest, least)
        },
    );
    Extent {
        largest: f64::from_bits(largest),
        least: f64::from_bits(least + 1),
    }
}

/// Adds the squared sizes of the entries to their column's sum, and reports each row's sum.
pub fn add_squares<S: Field>(
    matrix: View<'_, S>,
    columns: &mut [f64],
    mut row_sum: impl FnMut(usize, f64),
) {
    squares_by_rows(matrix, columns, &mut row_sum);
}

#[inline(never)]
fn squares_by_rows<S: Field>(
    matrix: View<'_, S>,
    columns: &mut [f64],
    row_sum: &mut dyn FnMut(usize, f64),
) {
    vectorized_if_hardware::<S, _>(
        #[inline(always)]
        || {
            for i in 0..matrix.rows {
                let row = matrix.row(i);
                for (sum, value) in columns.iter_mut().zip(row) {
                    *sum += value.size() * value.size();
                }
                row_sum(i, dot(row, row).size());
            }
        },
    );
}
