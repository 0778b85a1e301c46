//! The eigenvalues of J as those of the pencil, from their left and right vectors there.
//!
//! With those as rows of Y and columns of X, and Y E X = I, the pencil's finite part is diag(values) + G, where
//! G = Y (A X - E X diag(values)). To second order, value i then moves by G_ii + sum of G_ij G_ji / (value i - value j).
//! No term counts for more than sqrt(G_ij G_ji), which is what it would give if the two values were equal.

use super::eigenpairs::{Eigenpairs, conjugate_pairs};
use super::residual::quotient;
use super::split::Split;
use crate::dense::{Lu, Matrix};
use crate::kernel::{Element, norm};
use crate::number::Field;
use faer::c64;

/// The errors of first and second order, times this, cover those of higher order.
pub const SAFETY: f64 = 4.0;

/// An eigenvalue and its absolute error.
pub type Estimated = (c64, f64);

/// Y and X. A conjugate pair of a real pencil has two real rows and columns, as in [`Eigenpairs`].
pub struct Bases<S> {
    pub left: Matrix<S>,
    pub right: Matrix<S>,
}

impl<S: Element> Bases<S> {
    /// `None` if the eigenvectors are dependent.
    pub fn new(split: &Split<S>, pairs: &Eigenpairs<S>, threads: usize) -> Option<Self> {
        let (finite, size) = (split.j.rows(), split.p.rows());
        let vectors = Lu::new(pairs.vectors.clone(), threads)?;
        let right = split.q.sub_matrix(0..size, 0..finite);
        Some(Self {
            left: vectors.solve(split.p.part(0..finite, 0..size)),
            right: right.times_on(&pairs.vectors, threads),
        })
    }
}

pub fn estimated<S: Element>(
    pencil: &[Matrix<S>; 2],
    bases: &Bases<S>,
    values: &[c64],
    threads: usize,
) -> Vec<Estimated> {
    // The rounding of the data and of the residual may hide as much as a unit in the largest entry.
    let [largest_a, largest_e] = pencil.each_ref().map(|matrix| matrix.extent().largest);
    let left_lengths = lengths(&bases.left, values, 0.5);
    let right_lengths = lengths(&bases.right.transpose(), values, 1.0);
    let rounding = |i: usize| {
        let largest = largest_a + values[i].norm() * largest_e;
        S::UNIT * left_lengths[i] * right_lengths[i] * largest
    };

    let [misses, _] = residuals(pencil, &bases.right, values, threads);
    let coupling = complex_parts(&bases.left.times_on(&misses, threads), values, values);
    let size = |i, j| coupling[(i, j)].l1_norm();
    let second_order = |i: usize| -> f64 {
        let through = |j: usize| {
            let product = size(i, j) * size(j, i);
            quotient(product, (values[i] - values[j]).size().max(product.sqrt()))
        };
        (0..values.len()).filter(|&j| j != i).map(through).sum()
    };
    let error = |i: usize| (SAFETY * (rounding(i) + size(i, i) + second_order(i))).min(f64::MAX);
    Vec::from_iter((0..values.len()).map(|i| (values[i], error(i))))
}

/// A X - E X diag(`values`), and E X. A conjugate pair acts on its two real columns as a block of order two.
pub fn residuals<S: Element>(
    [a, e]: &[Matrix<S>; 2],
    right: &Matrix<S>,
    values: &[c64],
    threads: usize,
) -> [Matrix<S>; 2] {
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
    [residuals, images]
}

/// A product of left and right vectors, whose first rows and columns belong to these eigenvalues. Each pair's real
/// columns u and v are turned into u + i v and u - i v, and its rows the inverse way.
pub fn complex_parts<S: Field>(product: &Matrix<S>, rows: &[c64], columns: &[c64]) -> Matrix<c64> {
    let mut parts = product.convert::<c64>(0);
    let column_pairs = conjugate_pairs::<S>(columns);
    for i in 0..parts.rows() {
        let row = parts.row_mut(i);
        for &j in &column_pairs {
            let (u, v) = (row[j], row[j + 1] * c64::I);
            (row[j], row[j + 1]) = (u + v, u - v);
        }
    }
    for i in conjugate_pairs::<S>(rows) {
        let (first, second) = parts.row_pair(i, i + 1);
        for (u, v) in first.iter_mut().zip(second) {
            (*u, *v) = ((*u - *v * c64::I) / 2.0, (*u + *v * c64::I) / 2.0);
        }
    }
    parts
}

/// Of the vectors in these rows. Those of a conjugate pair are `share` times u + i v and u - i v.
pub fn lengths<S: Field>(vectors: &Matrix<S>, values: &[c64], share: f64) -> Vec<f64> {
    let mut lengths = Vec::from_iter((0..values.len()).map(|i| norm(vectors.row(i))));
    for j in conjugate_pairs::<S>(values) {
        let length = share * lengths[j].hypot(lengths[j + 1]);
        lengths[j..j + 2].fill(length);
    }
    lengths
}
