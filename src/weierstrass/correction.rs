//! Single eigenvalues, corrected by their left and right residuals in double-double. That squares their errors, and
//! costs far less than another decomposition.
//!
//! With r = (A - z E) x and s = y (A - z E), the value z moves by y r / y E x. What is left is s (A - z E)^-1 r on the
//! other eigenvectors and on the chains at infinity, where the Weierstrass form gives the inverse.

use super::eigenpairs::conjugate_pairs;
use super::estimate::{Bases, Estimated, SAFETY, complex_parts, lengths, residuals};
use super::residual::quotient;
use super::split::Split;
use crate::dense::Matrix;
use crate::kernel::Element;
use crate::number::{Field, UNIT};

/// The `short` eigenvalues, among which no conjugate pair is parted, after their correction in the `finer` pencil.
pub fn corrected<S: Element, F: Element>(
    finer: &[Matrix<F>; 2],
    split: &Split<S>,
    bases: &Bases<S>,
    found: &[Estimated],
    short: &[usize],
    threads: usize,
) -> Vec<Estimated> {
    let (finite, size) = (found.len(), finer[0].rows());
    let all = Vec::from_iter(found.iter().map(|own| own.0));
    let values = Vec::from_iter(short.iter().map(|&i| all[i]));
    let conjugates = Vec::from_iter(values.iter().map(Field::conj));
    let (left, right) = (
        bases.left.select_rows(short),
        bases.right.select_columns(short),
    );

    let rounded = |pair: [Matrix<F>; 2]| pair.map(|matrix| matrix.convert::<S>(0));
    let [right_misses, images] = rounded(residuals(finer, &right.convert(0), &values, threads));
    let adjoints = finer.each_ref().map(Matrix::adjoint);
    let left_columns = left.adjoint().convert(0);
    let [left_misses, _] = rounded(residuals(&adjoints, &left_columns, &conjugates, threads));

    // The residuals in the bases of the form, a column for each short value.
    let rows = bases.left.above(&split.p.sub_matrix(finite..size, 0..size));
    let columns = bases
        .right
        .beside(&split.q.sub_matrix(0..size, finite..size));
    let right_parts = complex_parts(&rows.times_on(&right_misses, threads), &all, &values);
    let left_parts = left_misses.adjoint().times_on(&columns, threads);
    let left_parts = complex_parts(&left_parts, &values, &all);
    let overlaps = complex_parts(&left.times_on(&images, threads), &values, &values);

    let left_lengths = lengths(&left, &values, 0.5);
    let [right_lengths, miss_lengths, image_lengths] =
        [&right, &right_misses, &images].map(|own| lengths(&own.transpose(), &values, 1.0));
    let [largest_a, largest_e] = finer.each_ref().map(|matrix| matrix.extent().largest);

    let correct = |(k, &i): (usize, &usize)| {
        let shift = right_parts[(i, k)] / overlaps[(k, k)];
        let (value, modulus) = (values[k] + shift, values[k].norm());
        let data = F::UNIT * right_lengths[k] * (largest_a + modulus * largest_e);
        let products = UNIT * (miss_lengths[k] + shift.norm() * image_lengths[k]);
        let rounding = left_lengths[k] * (data + products) + UNIT * value.norm();

        let sizes = |j: usize| (left_parts[(k, j)].l1_norm(), right_parts[(j, k)].l1_norm());
        let through = |j: usize| {
            let product = sizes(j).0 * sizes(j).1;
            let gap = (all[i] - all[j]).size() - shift.norm() - found[j].1;
            quotient(product, gap.max(product.sqrt()))
        };
        let mut second_order: f64 = (0..finite).filter(|&j| j != i).map(through).sum();

        // The inverse of I - z H adds each later link of a chain, times a power of z.
        let mut later = 0.0;
        for j in (finite..size).rev() {
            let is_linked = j + 1 < size && !split.h[(j - finite, j + 1 - finite)].is_zero();
            later = sizes(j).1 + if is_linked { modulus * later } else { 0.0 };
            second_order += sizes(j).0 * later;
        }
        let error = SAFETY * (rounding + second_order) / overlaps[(k, k)].norm().min(1.0);
        (value, error)
    };
    let mut better = Vec::from_iter(short.iter().enumerate().map(correct));

    for k in conjugate_pairs::<S>(&values) {
        better[k + 1] = (better[k].0.conj(), better[k].1);
    }
    better
}
