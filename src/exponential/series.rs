//! The exponential as a polynomial in its matrix, by the Cayley-Hamilton theorem.

use crate::algebra::characteristic::berkowitz;
use crate::dense::{Block, Matrix, Products};
use crate::error::{Attempt, Setback};
use crate::kernel::{Element, axpy};
use crate::number::{ComplexRational, Field, Magnitude};

/// The coefficients of the characteristic polynomial below the leading one, constant term first.
pub fn characteristic<S: Element>(matrix: &Matrix<S>) -> Vec<S> {
    let coefficients = berkowitz(matrix, 1);
    coefficients[1..]
        .iter()
        .rev()
        .map(|block| block[(0, 0)].clone())
        .collect()
}

/// Fujiwara's bound on the roots of the monic polynomial with this row of `lower` coefficients.
pub fn root_bound(lower: &Matrix<ComplexRational>) -> f64 {
    let root = |(j, coefficient): (usize, &ComplexRational)| {
        (coefficient.magnitude().ln_abs() / (lower.cols() - j) as f64).exp()
    };
    2.0 * lower
        .row(0)
        .iter()
        .enumerate()
        .map(root)
        .fold(0.0, f64::max)
}

/// The exponential and Omega. By the 2001 paper's Proposition 3.1, Omega is the sum of t^n / n! times x^n, reduced by
/// a monic polynomial that the matrix satisfies. `norm` bounds t times the matrix and the roots.
pub fn by_series<S: Element>(
    matrix: Matrix<S>,
    lower: &[S],
    time: &S,
    norm: f64,
    bits: u32,
    products: &Products,
) -> Attempt<[Block<S>; 2]> {
    let size = lower.len();
    let mut term = Matrix::from_fn(1, size, |_, k| S::from_f64(f64::from(k == 0)));
    let mut omega = term.clone();

    // The n-th term is at most 2^N binomial(n, N) norm^n / n! in the scale of its power, and the sum at least e^-norm.
    let mut log_bound = 2.0 * size as f64;
    let goal = -f64::from(bits) - 10.0 - 1.5 * norm;
    for n in 1..(8.0 * norm) as usize + 4 * size + bits as usize + 20 {
        if log_bound < goal && n > 2 * size + bits as usize / 8 {
            break;
        }
        let (row, factor) = (term.row_mut(0), time.div(&S::from_f64(n as f64)));
        row.rotate_right(1);
        let carried = std::mem::replace(&mut row[0], S::zero());
        axpy(row, &carried.neg(), lower);
        row.iter_mut().for_each(|entry| *entry = entry.mul(&factor));
        omega.add_multiple(&S::one(), &term);
        products.meter.advance(8.0 * size as f64)?;
        log_bound += (2.0 * norm / n as f64).log2();
    }

    // The exponential is the polynomial Omega at the matrix, by Horner's rule.
    let order = matrix.rows();
    let base = Block::new(matrix, 0)?;
    let mut result = Block {
        matrix: Matrix::zeros(order, order),
        exponent: 0,
    };
    for weight in omega.row(0).iter().rev() {
        let mut constant = Matrix::zeros(order, order);
        constant.add_to_diagonal(weight);
        result = products
            .times(&result, &base)?
            .plus(&Block::new(constant, 0)?)?;
    }

    // No exponential is zero: all its digits cancelled.
    if result.largest() == Magnitude::zero() {
        return Err(Setback::Precision);
    }
    Ok([result, Block::new(omega, 0)?])
}
