//! How well the factors fit the pencil as given.

use super::split::Split;
use crate::dense::{Matrix, scale};
use crate::driver::Hardware;
use crate::number::Field;
use crate::options::RunOptions;

/// A residual of the factors may be this multiple of the tolerance.
const RESIDUAL_ALLOWANCE: f64 = 100.0;

#[derive(Clone, Copy, Default)]
pub struct Residual {
    /// The largest entry of the residuals of P E Q and P A Q, each relative to the largest that it should have, or to 1.
    pub relative: f64,
    /// A tolerance that the factors meet. An entry may miss by the allowance, and by the tolerance of the terms of its
    /// sum: in mixed units these dwarf the sum, and rounding the true factors to f64 would leave that much.
    pub excess: f64,
}

/// The residual, after a change of scale between the finite and the infinite part if that is needed.
///
/// Multiplying the finite rows of P and dividing the finite columns of Q changes neither J nor H. It trades the rounding
/// in one off-diagonal block of the products against that in the other, and mixed units can leave them far apart.
pub fn balanced_residual<T: Hardware>(
    pencil: &[Matrix<T>; 2],
    split: &mut Split<T>,
    threads: usize,
    options: &RunOptions,
) -> Residual {
    let found = residual(pencil, split, threads, options);
    if !options.factors || found.relative <= options.tolerance {
        return found;
    }

    // The largest terms in each off-diagonal block, relative to the entries wanted.
    let (finite, size) = (split.j.rows(), split.p.rows());
    let (mut upper, mut lower) = (1.0f64, 1.0f64);
    for (matrix, wanted) in pencil.iter().zip([split.j.extent().largest.max(1.0), 1.0]) {
        let terms = terms(split, matrix, threads);
        let largest = |rows, cols| quotient(terms.sub_matrix(rows, cols).extent().largest, wanted);
        upper = upper.max(largest(0..finite, finite..size));
        lower = lower.max(largest(finite..size, 0..finite));
    }

    let shift = (lower.exponent() - upper.exponent()) / 2;
    (0..finite).for_each(|i| scale(split.p.row_mut(i), shift));
    (0..size).for_each(|i| scale(&mut split.q.row_mut(i)[..finite], -shift));
    residual(pencil, split, threads, options)
}

/// |P| |`matrix`| |Q|.
fn terms<T: Hardware>(split: &Split<T>, matrix: &Matrix<T>, threads: usize) -> Matrix<f64> {
    let rows = split.p.map(T::size).times_on(&matrix.map(T::size), threads);
    rows.times_on(&split.q.map(T::size), threads)
}

pub fn residual<T: Hardware>(
    pencil: &[Matrix<T>; 2],
    split: &Split<T>,
    threads: usize,
    options: &RunOptions,
) -> Residual {
    let mut worst = Residual::default();
    for (matrix, wanted) in pencil.iter().zip(split.canonical()) {
        let rows = split.p.times_on(matrix, threads);
        let miss = rows.times_on(&split.q, threads).minus(&wanted);
        let (largest, scale) = (miss.extent().largest, wanted.extent().largest);

        // The terms matter only if the allowance alone is not enough.
        let mut excess = quotient(largest, RESIDUAL_ALLOWANCE * scale);
        if options.factors && excess > options.tolerance && miss.is_finite() {
            let terms = terms(split, matrix, threads);
            let entries = miss.entries().iter().zip(terms.entries());
            excess = entries
                .map(|(miss, terms)| quotient(miss.size(), RESIDUAL_ALLOWANCE * scale + terms))
                .fold(0.0, f64::max);
        }
        worst.relative = worst.relative.max(quotient(largest, scale.max(1.0)));
        worst.excess = worst.excess.max(excess);
    }
    worst
}

/// Zero for 0/0, and the largest number in place of infinity or NaN.
pub fn quotient(above: f64, below: f64) -> f64 {
    if above == 0.0 {
        0.0
    } else {
        (above / below).min(f64::MAX)
    }
}
