//! The eigenvalues of J as those of the pencil, from their left and right vectors there.
//!
//! With those as rows of Y and columns of X, and Y E X = I, the pencil's finite part is diag(values) + G, where
//! G = Y (A X - E X diag(values)). To second order, value i then moves by G_ii + sum of G_ij G_ji / (value i - value j).
//! No term counts for more than sqrt(G_ij G_ji), which is what it would give if the two values were equal.

use super::eigenpairs::{Eigenpairs, conjugate_pairs};
use super::residual::quotient;
use super::split::Split;
use crate::dense::{Lu, Matrix};
use crate::driver::Hardware;
use crate::kernel::{Element, norm};
use crate::number::{Field, UNIT};
use faer::c64;

/// An eigenvalue's error is relative to itself, or to this share of the largest if that is more.
pub const LEAST_SCALE: f64 = 1.0 / 1024.0;
/// The errors of first and second order, times this, cover those of higher order.
const SAFETY: f64 = 4.0;
/// Y E X is the identity only to within rounding, so a correction is trusted to leave no less than this share of an error.
const UNCORRECTED_SHARE: f64 = 1e-3;
/// Under this order, the exact method in big floats is cheap enough.
const LEAST_CORRECTED_SIZE: usize = 64;

/// Each eigenvalue with its absolute error.
pub fn estimated<T: Hardware>(
    pencil: &[Matrix<T>; 2],
    split: &Split<T>,
    pairs: &Eigenpairs<T>,
    tolerance: f64,
    threads: usize,
) -> Vec<(c64, f64)> {
    let finite = split.j.rows();
    let size = pencil[0].rows();
    let values = &pairs.values;
    let Some(vectors) = Lu::new(pairs.vectors.clone(), threads) else {
        return values.iter().map(|&value| (value, f64::MAX)).collect();
    };
    let left = vectors.solve(split.p.part(0..finite, 0..size));
    let right = split.q.sub_matrix(0..size, 0..finite);
    let right = right.times_on(&pairs.vectors, threads);
    let evidence = Evidence::new(pencil, [&left, &right], values, threads);
    let mut found = Vec::from_iter((0..finite).map(|i| (values[i], evidence.error(i))));

    // With an infinite part, G does not hold all that a correction would leave.
    if finite < size || size < LEAST_CORRECTED_SIZE {
        return found;
    }

    // Values that are a few digits short are corrected, if that settles them all.
    let floor = LEAST_SCALE * values.iter().map(|value| value.norm()).fold(0.0, f64::max);
    let allowed = |i: usize| tolerance * values[i].norm().max(floor);
    let mut is_short = Vec::from_iter((0..finite).map(|i| found[i].1 > allowed(i) / 2.0));
    for j in conjugate_pairs::<T>(values) {
        let either = is_short[j] || is_short[j + 1];
        is_short[j..j + 2].fill(either);
    }
    let short = Vec::from_iter((0..finite).filter(|&i| is_short[i]));
    if !short.is_empty()
        && short
            .iter()
            .all(|&i| evidence.once_corrected(i) <= allowed(i))
    {
        let vectors = [left.select_rows(&short), right.select_columns(&short)];
        let values = Vec::from_iter(short.iter().map(|&i| values[i]));
        for (&i, better) in short
            .iter()
            .zip(corrected(pencil, &vectors, &values, threads))
        {
            found[i] = (better, evidence.once_corrected(i));
        }
    }
    found
}

/// G as computed in f64, and what bounds its rounding.
struct Evidence<'a> {
    values: &'a [c64],
    coupling: Matrix<c64>,
    /// Of each left vector, and of the rounding in each right vector's residual.
    left_lengths: Vec<f64>,
    residual_rounding: Vec<f64>,
}

impl<'a> Evidence<'a> {
    fn new<T: Hardware>(
        pencil: &[Matrix<T>; 2],
        [left, right]: [&Matrix<T>; 2],
        values: &'a [c64],
        threads: usize,
    ) -> Self {
        // The residual's own rounding may hide as much as rounding the entries would do.
        let [largest_a, largest_e] = pencil.each_ref().map(|matrix| matrix.extent().largest);
        let rounding =
            |(length, value): (f64, &c64)| UNIT * length * (largest_a + value.norm() * largest_e);
        let right_lengths = lengths(&right.transpose(), values, 1.0).into_iter();

        let residual = residuals(pencil, right, values, threads);
        Self {
            values,
            coupling: coupling(left, &residual, values, threads),
            left_lengths: lengths(left, values, 0.5),
            residual_rounding: right_lengths.zip(values).map(rounding).collect(),
        }
    }

    /// Of G_ij.
    fn rounding(&self, i: usize, j: usize) -> f64 {
        self.left_lengths[i] * self.residual_rounding[j]
    }

    /// For value `i`, given the sizes of the entries of G.
    fn second_order(&self, i: usize, size: impl Fn(usize, usize) -> f64) -> f64 {
        let through = |j: usize| {
            let product = size(i, j) * size(j, i);
            let gap = (self.values[i] - self.values[j]).size();
            quotient(product, gap.max(product.sqrt()))
        };
        (0..self.values.len())
            .filter(|&j| j != i)
            .map(through)
            .sum()
    }

    fn error(&self, i: usize) -> f64 {
        let size = |i, j| self.coupling[(i, j)].l1_norm();
        (SAFETY * (self.rounding(i, i) + size(i, i) + self.second_order(i, size))).min(f64::MAX)
    }

    /// What is left after adding the true G_ii. The other entries of G may still be hidden by rounding.
    fn once_corrected(&self, i: usize) -> f64 {
        let bound = |i, j| self.coupling[(i, j)].l1_norm() + self.rounding(i, j);
        let error = self.second_order(i, bound) + UNIT * self.values[i].norm();
        SAFETY * error + UNCORRECTED_SHARE * self.error(i)
    }
}

/// The `values` plus G_ii, from residuals in double-double.
fn corrected<T: Hardware>(
    pencil: &[Matrix<T>; 2],
    [left, right]: &[Matrix<T>; 2],
    values: &[c64],
    threads: usize,
) -> Vec<c64> {
    let pencil = pencil.each_ref().map(|own| own.convert::<T::Double>(0));
    let residual = residuals(&pencil, &right.convert(0), values, threads);
    let coupling = coupling(left, &residual.convert(0), values, threads);

    let mut better = Vec::from_iter((0..values.len()).map(|i| values[i] + coupling[(i, i)]));
    for j in conjugate_pairs::<T>(values) {
        better[j + 1] = better[j].conj();
    }
    better
}

/// A X - E X diag(`values`). A conjugate pair acts on its two real columns as a block of order two.
fn residuals<S: Element>(
    [a, e]: &[Matrix<S>; 2],
    right: &Matrix<S>,
    values: &[c64],
    threads: usize,
) -> Matrix<S> {
    let pairs = conjugate_pairs::<S>(values);
    let mut residuals = a.times_on(right, threads);
    let images = e.times_on(right, threads);
    for i in 0..a.rows() {
        let (row, image) = (residuals.row_mut(i), images.row(i));
        for (j, &value) in values.iter().enumerate() {
            row[j] = row[j].sub(&image[j].mul(&S::from_c64(value)));
        }
        for &j in &pairs {
            let im = S::from_f64(values[j].im);
            row[j] = row[j].add(&image[j + 1].mul(&im));
            row[j + 1] = row[j + 1].sub(&image[j].mul(&im));
        }
    }
    residuals
}

/// G, with each pair's real columns u and v turned into u + i v and u - i v.
fn coupling<T: Hardware>(
    left: &Matrix<T>,
    residuals: &Matrix<T>,
    values: &[c64],
    threads: usize,
) -> Matrix<c64> {
    let mut coupling = left.times_on(residuals, threads).map(|x| x.to_c64());
    for j in conjugate_pairs::<T>(values) {
        for i in 0..values.len() {
            let (u, v) = (coupling[(i, j)], coupling[(i, j + 1)] * c64::I);
            (coupling[(i, j)], coupling[(i, j + 1)]) = (u + v, u - v);
        }
        let (first, second) = coupling.row_pair(j, j + 1);
        for (u, v) in first.iter_mut().zip(second) {
            (*u, *v) = ((*u - *v * c64::I) / 2.0, (*u + *v * c64::I) / 2.0);
        }
    }
    coupling
}

/// Of the vectors in these rows. Those of a conjugate pair are `share` times u + i v and u - i v.
fn lengths<T: Hardware>(vectors: &Matrix<T>, values: &[c64], share: f64) -> Vec<f64> {
    let mut lengths = Vec::from_iter((0..values.len()).map(|i| norm(vectors.row(i))));
    for j in conjugate_pairs::<T>(values) {
        let length = share * lengths[j].hypot(lengths[j + 1]);
        lengths[j..j + 2].fill(length);
    }
    lengths
}
