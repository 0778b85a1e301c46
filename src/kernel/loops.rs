//! Loops over vectors, written once and compiled for each instruction set.

use super::{Element, Level, View, ViewMut};
use crate::number::{Field, Float};
use pulp::{Simd, WithSimd};

/// Runs `work` with the machine's vector instructions enabled. It gains only where `work` is inlined whole.
#[inline(always)]
pub fn vectorized<S: Field, R>(work: impl FnOnce() -> R) -> R {
    if S::BOUNDED {
        Level::current().dispatch(work)
    } else {
        work()
    }
}

/// `sums += factor * terms`.
#[inline(always)]
pub fn axpy<S: Field>(sums: &mut [S], factor: &S, terms: &[S]) {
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
        let ((left, left_tail), (right, right_tail)) =
            (V::as_simd_f64s(self.0), V::as_simd_f64s(self.1));
        let ((left, left_rest), (right, right_rest)) =
            (left.as_chunks::<4>(), right.as_chunks::<4>());
        let mut sums = [simd.splat_f64s(0.0); 4];
        for (&a, &b) in left_rest.iter().zip(right_rest) {
            sums[0] = simd.mul_add_e_f64s(a, b, sums[0]);
        }
        for (a, b) in left.iter().zip(right) {
            for k in 0..4 {
                sums[k] = simd.mul_add_e_f64s(a[k], b[k], sums[k]);
            }
        }
        let total = simd.add_f64s(
            simd.add_f64s(sums[0], sums[1]),
            simd.add_f64s(sums[2], sums[3]),
        );
        simd.reduce_sum_f64s(total)
            + left_tail
                .iter()
                .zip(right_tail)
                .fold(0.0, |sum, (a, b)| sum + a * b)
    }
}

/// The sum of `conj(left) * right`.
#[inline(always)]
pub fn dot<S: Field>(left: &[S], right: &[S]) -> S {
    let length = left.len().min(right.len());
    let (left, right) = (&left[..length], &right[..length]);
    if let (Some(left), Some(right), 16..) = (S::as_plain(left), S::as_plain(right), length) {
        return S::from_f64(Level::current().dispatch(PlainDot(left, right)));
    }
    let mut total = S::zero();
    let mut done = 0;
    if S::BOUNDED && length >= 16 {
        let mut sums: [S; 8] = std::array::from_fn(|_| S::zero());
        for (a, b) in left.as_chunks::<8>().0.iter().zip(right.as_chunks::<8>().0) {
            for lane in 0..8 {
                sums[lane] = sums[lane].add(&a[lane].conj().mul(&b[lane]));
            }
            done += 8;
        }
        total = fold_lanes(sums);
    }
    for (a, b) in left[done..].iter().zip(&right[done..]) {
        total = total.add(&a.conj().mul(b));
    }
    total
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
pub fn norm<S: Field>(values: &[S]) -> f64 {
    let square = match S::as_parts(values) {
        Some(parts) => dot(parts, parts),
        None => vectorized::<S, _>(
            #[inline(always)]
            || dot(values, values).size(),
        ),
    };
    if (1e-280..1e280).contains(&square) {
        return square.sqrt();
    }
    let largest = extent(values).largest;
    if !largest.is_normal() {
        return largest;
    }
    largest
        * values
            .iter()
            .map(|value| (value.magnitude().saturated() / largest).powi(2))
            .sum::<f64>()
            .sqrt()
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
                let size = simd.abs_f64s(pair[k]);
                largest[k] = simd.max_f64s(largest[k], size);
                least[k] = simd.min_f64s(
                    least[k],
                    simd.select_f64s(simd.equal_f64s(size, zero), infinity, size),
                );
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

#[inline]
pub fn extent<S: Field>(values: &[S]) -> Extent {
    let finite =
        S::as_plain(values).and_then(|plain| Level::current().dispatch(FiniteExtent(plain)));
    finite.unwrap_or_else(|| any_extent(values))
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
pub fn add_squares<S: Element>(
    matrix: View<'_, S>,
    columns: &mut [f64],
    mut row_sum: impl FnMut(usize, f64),
) {
    vectorized::<S, _>(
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

/// The unitary matrix with first column (c, s) and determinant one.
#[derive(Clone, Debug)]
pub struct Rotation<S> {
    pub c: S,
    pub s: S,
}

impl<S: Float> Rotation<S> {
    /// The rotation whose first column is along (a, b).
    #[inline(always)]
    pub fn along(a: &S, b: &S) -> Self {
        if b.is_zero() {
            return Self {
                c: S::one(),
                s: S::zero(),
            };
        }
        let square = a.abs2().add(&b.abs2());
        if S::BOUNDED && !(1e-250..1e250).contains(&square.size()) {
            return Self::along_rescaled(a, b);
        }
        let length = square.real_sqrt();
        Self {
            c: a.div(&length),
            s: b.div(&length),
        }
    }

    #[cold]
    fn along_rescaled(a: &S, b: &S) -> Self {
        let shift = -a.size().max(b.size()).exponent();
        let (a, b) = (a.ldexp(shift), b.ldexp(shift));
        let length = a.abs2().add(&b.abs2()).real_sqrt();
        Self {
            c: a.div(&length),
            s: b.div(&length),
        }
    }

    /// The rotation of two columns that clears `a` in the row (a, b).
    #[inline(always)]
    pub fn clearing_left(a: &S, b: &S) -> Self {
        Self::along(b, &a.neg())
    }

    /// Multiplies the column (x, y) by the adjoint.
    #[inline]
    pub fn on_rows(&self, x: &mut S, y: &mut S) {
        (*x, *y) = (
            self.c.conj().mul(x).add(&self.s.conj().mul(y)),
            self.c.mul(y).sub(&self.s.mul(x)),
        );
    }

    /// Multiplies the row (x, y) by the rotation.
    #[inline]
    pub fn on_columns(&self, x: &mut S, y: &mut S) {
        (*x, *y) = (
            x.mul(&self.c).add(&y.mul(&self.s)),
            y.mul(&self.c.conj()).sub(&x.mul(&self.s.conj())),
        );
    }
}

/// Rotates the `K + 1` rows, for K of 1 or 2. `chain[k]` acts on rows k and k + 1, and the last acts first.
#[inline(always)]
pub fn rotate_rows<S: Float, const K: usize>(rows: ViewMut<'_, S>, chain: &[Rotation<S>; K]) {
    let (chain, cols) = (chain.clone(), rows.cols);
    let (first, rest) = rows.data.split_at_mut(rows.stride);
    if K == 1 {
        for (x, y) in first[..cols].iter_mut().zip(&mut rest[..cols]) {
            chain[0].on_rows(x, y);
        }
    } else {
        let (second, third) = rest.split_at_mut(rows.stride);
        for ((x, y), z) in first[..cols]
            .iter_mut()
            .zip(&mut second[..cols])
            .zip(&mut third[..cols])
        {
            chain[K - 1].on_rows(y, z);
            chain[0].on_rows(x, y);
        }
    }
}

/// As [`rotate_rows`], for the `K + 1` columns.
#[inline(always)]
pub fn rotate_columns<S: Float, const K: usize>(columns: ViewMut<'_, S>, chain: &[Rotation<S>; K]) {
    let chain = chain.clone();
    for row in columns.data.chunks_mut(columns.stride) {
        match row {
            [x, y, ..] if K == 1 => chain[0].on_columns(x, y),
            [x, y, z, ..] => {
                chain[K - 1].on_columns(y, z);
                chain[0].on_columns(x, y);
            }
            _ => {}
        }
    }
}
