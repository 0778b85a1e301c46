//! The eigenvalues of J as those of the pencil, from their left and right vectors there.
//!
//! With those as rows of Y and columns of X, and Y E X = I, the pencil's finite part is diag(values) + G, where
//! G = Y (A X - E X diag(values)). To second order, value i then moves by G_ii + sum of G_ij G_ji / (value i - value j).
//! No term counts for more than sqrt(G_ij G_ji), which is what it would give if the two values were equal.

use super::residual::quotient;
use super::split::Split;
use crate::dense::{Lu, Matrix};
use crate::kernel::{Element, norm};
use crate::number::{Field, UNIT};
use faer::c64;

/// The errors of first and second order, times this, cover those of higher order.
const SAFETY: f64 = 4.0;

/// An eigenvalue and its absolute error.
pub type Estimated = (c64, f64);

/// Y and X. A conjugate pair of a real pencil has two real rows and columns.
pub struct Bases<'a, S> {
    split: &'a Split<S>,
    values: &'a [c64],
    left: Matrix<S>,
    right: Matrix<S>,
    threads: usize,
}

impl<'a, S: Element> Bases<'a, S> {
    /// From the eigenpairs of J. `None` if the `vectors` are dependent.
    pub fn new(
        split: &'a Split<S>,
        values: &'a [c64],
        vectors: &Matrix<S>,
        threads: usize,
    ) -> Option<Self> {
        let (finite, size) = (split.j.rows(), split.p.rows());
        let lu = Lu::new(vectors.clone(), threads)?;
        let right = split.q.sub_matrix(0..size, 0..finite);
        Some(Self {
            split,
            values,
            left: lu.solve(split.p.part(0..finite, 0..size)),
            right: right.times_on(vectors, threads),
            threads,
        })
    }

    pub fn estimated(&self, pencil: &[Matrix<S>; 2]) -> Vec<Estimated> {
        let (values, threads) = (self.values, self.threads);

        // The rounding of the data and of the residual may hide as much as a unit in the largest entry.
        let (largest_a, largest_e) = (pencil[0].extent().largest, pencil[1].extent().largest);
        let left_lengths = lengths(&self.left, values, 0.5);
        let right_lengths = lengths(&self.right.transpose(), values, 1.0);
        let mut rounding = Vec::new();
        for (i, value) in values.iter().enumerate() {
            let largest = largest_a + value.norm() * largest_e;
            rounding.push(S::UNIT * left_lengths[i] * right_lengths[i] * largest);
        }

        let [misses, _] = residuals(pencil, &self.right, values, threads);
        let coupling = complex_parts(&self.left.times_on(&misses, threads), values, values);
        with_errors(values, &coupling, &rounding)
    }

    /// The `short` ones of the eigenvalues that were `found`, corrected by their residuals in the `finer` pencil. That
    /// squares their errors, and costs far less than another decomposition. No conjugate pair may be parted.
    ///
    /// With r = (A - z E) x and s = y (A - z E), the value z moves by y r / y E x. What is left is s (A - z E)^-1 r on
    /// the other eigenvectors and on the chains at infinity, where the Weierstrass form gives the inverse.
    pub fn corrected<F: Element>(
        &self,
        finer: &[Matrix<F>; 2],
        found: &[Estimated],
        short: &[usize],
    ) -> Vec<Estimated> {
        let (split, all, threads) = (self.split, self.values, self.threads);
        let (finite, size) = (all.len(), split.p.rows());
        let values = Vec::from_iter(short.iter().map(|&i| all[i]));
        let conjugates = Vec::from_iter(values.iter().map(Field::conj));
        let left = self.left.select_rows(short);
        let right = self.right.select_columns(short);

        let [right_misses, images] = residuals(finer, &right.convert(0), &values, threads);
        let (right_misses, images) = (right_misses.convert(0), images.convert(0));
        let adjoints = [finer[0].adjoint(), finer[1].adjoint()];
        let left_columns = left.adjoint().convert(0);
        let [left_misses, _] = residuals(&adjoints, &left_columns, &conjugates, threads);
        let left_misses = left_misses.convert::<S>(0).adjoint();

        // The residuals in the bases of the form, a column for each short value.
        let rows = self.left.above(&split.p.sub_matrix(finite..size, 0..size));
        let columns = self
            .right
            .beside(&split.q.sub_matrix(0..size, finite..size));
        let right_parts = complex_parts(&rows.times_on(&right_misses, threads), all, &values);
        let left_parts = complex_parts(&left_misses.times_on(&columns, threads), &values, all);
        let overlaps = complex_parts(&left.times_on(&images, threads), &values, &values);

        let left_lengths = lengths(&left, &values, 0.5);
        let right_lengths = lengths(&right.transpose(), &values, 1.0);
        let miss_lengths = lengths(&right_misses.transpose(), &values, 1.0);
        let image_lengths = lengths(&images.transpose(), &values, 1.0);
        let (largest_a, largest_e) = (finer[0].extent().largest, finer[1].extent().largest);
        let links = split.links();

        let mut better = Vec::new();
        for (k, &i) in short.iter().enumerate() {
            let shift = right_parts[(i, k)] / overlaps[(k, k)];
            let (value, modulus) = (values[k] + shift, values[k].norm());
            let data = F::UNIT * right_lengths[k] * (largest_a + modulus * largest_e);
            let products = UNIT * (miss_lengths[k] + shift.norm() * image_lengths[k]);
            let rounding = left_lengths[k] * (data + products) + UNIT * value.norm();

            let left_size = |j: usize| left_parts[(k, j)].l1_norm();
            let right_size = |j: usize| right_parts[(j, k)].l1_norm();
            let mut second_order = 0.0;
            for j in (0..finite).filter(|&j| j != i) {
                let gap = (all[i] - all[j]).size() - shift.norm() - found[j].1;
                second_order += interaction(left_size(j) * right_size(j), gap);
            }

            // The inverse of I - z H adds each later link of a chain, times a power of z.
            let mut later = 0.0;
            for j in (finite..size).rev() {
                let is_linked = links.get(j + 1 - finite).is_some_and(|&link| link > 0);
                later = right_size(j) + if is_linked { modulus * later } else { 0.0 };
                second_order += left_size(j) * later;
            }
            let error = SAFETY * (rounding + second_order) / overlaps[(k, k)].norm().min(1.0);
            better.push((value, error));
        }
        for k in conjugate_pairs(&values, S::COMPLEX) {
            better[k + 1] = (better[k].0.conj(), better[k].1);
        }
        better
    }
}

/// How far two eigenvalues that lie a `gap` apart move each other, given the `product` of their couplings.
fn interaction(product: f64, gap: f64) -> f64 {
    quotient(product, gap.max(product.sqrt()))
}

/// The `coupling` is G.
fn with_errors(values: &[c64], coupling: &Matrix<c64>, rounding: &[f64]) -> Vec<Estimated> {
    let size = |i, j| coupling[(i, j)].l1_norm();
    let estimated = |i: usize| {
        let through = |j| interaction(size(i, j) * size(j, i), (values[i] - values[j]).size());
        let second_order: f64 = (0..values.len()).filter(|&j| j != i).map(through).sum();
        let error = SAFETY * (rounding[i] + size(i, i) + second_order);
        (values[i], error.min(f64::MAX))
    };
    (0..values.len()).map(estimated).collect()
}

/// The first of each conjugate pair among the eigenvalues of a matrix, unless that `is_complex`.
pub fn conjugate_pairs(values: &[c64], is_complex: bool) -> Vec<usize> {
    let paired = (0..values.len()).filter(|&i| !is_complex && values[i].im != 0.0);
    paired.step_by(2).collect()
}

/// A X - E X diag(`values`), and E X. A conjugate pair acts on its two real columns as a block of order two.
fn residuals<S: Element>(
    [a, e]: &[Matrix<S>; 2],
    right: &Matrix<S>,
    values: &[c64],
    threads: usize,
) -> [Matrix<S>; 2] {
    let pairs = conjugate_pairs(values, S::COMPLEX);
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
fn complex_parts<S: Field>(product: &Matrix<S>, rows: &[c64], columns: &[c64]) -> Matrix<c64> {
    let mut parts = product.convert::<c64>(0);
    let column_pairs = conjugate_pairs(columns, S::COMPLEX);
    for i in 0..parts.rows() {
        let row = parts.row_mut(i);
        for &j in &column_pairs {
            let (u, v) = (row[j], row[j + 1] * c64::I);
            (row[j], row[j + 1]) = (u + v, u - v);
        }
    }
    for i in conjugate_pairs(rows, S::COMPLEX) {
        let (first, second) = parts.row_pair(i, i + 1);
        for (u, v) in first.iter_mut().zip(second) {
            (*u, *v) = ((*u - *v * c64::I) / 2.0, (*u + *v * c64::I) / 2.0);
        }
    }
    parts
}

/// Of the vectors in these rows. Those of a conjugate pair are `share` times u + i v and u - i v.
fn lengths<S: Field>(vectors: &Matrix<S>, values: &[c64], share: f64) -> Vec<f64> {
    let mut lengths = Vec::from_iter((0..values.len()).map(|i| norm(vectors.row(i))));
    for j in conjugate_pairs(values, S::COMPLEX) {
        let length = share * lengths[j].hypot(lengths[j + 1]);
        lengths[j..j + 2].fill(length);
    }
    lengths
}
