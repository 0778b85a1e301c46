//! The exponential as a polynomial in its matrix, by the Cayley-Hamilton theorem.

use crate::algebra::characteristic::berkowitz;
use crate::dense::{Block, Matrix, Products};
use crate::driver::Technique;
use crate::error::{Attempt, Setback};
use crate::kernel::{Element, axpy};
use crate::number::Field;
use crate::papers::annihilator::Relation;
use crate::papers::cayley_hamilton::{joined, polynomial_at};
use crate::power::{Outcome, Run};

/// Fujiwara's bound on the roots of the polynomial.
pub fn root_bound(relation: &Relation) -> f64 {
    let lower = relation.lower.row(0);
    let root = |j: usize| (lower[j].magnitude().ln_abs() / (lower.len() - j) as f64).exp();
    2.0 * (0..lower.len()).map(root).fold(0.0, f64::max)
}

/// The exponential and Omega. By the 2001 paper's Proposition 3.1, Omega is the sum of t^n / n! times x^n, reduced by
/// the `relation` or else the characteristic polynomial. `norm` bounds t times the matrix and the roots.
pub fn by_series<S: Element>(
    run: &Run<'_, S>,
    relation: Option<&Relation>,
    time: &S,
    norm: f64,
) -> Attempt<Outcome<S>> {
    let (matrix, products) = (run.matrix()?, Products::new(run.options));
    let lower = match relation {
        Some(relation) => run.rounded(&relation.lower)?,
        None => joined(&berkowitz(&matrix, 1)[1..]),
    };
    let size = lower.cols();
    let mut term = Matrix::zeros(1, size);
    term[(0, 0)] = S::one();
    let mut omega = term.clone();

    let bits = run.pass.bits.max(if S::HARDWARE { 53 } else { 106 });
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
        axpy(row, &carried.neg(), lower.row(0));
        for entry in row {
            *entry = entry.mul(&factor);
        }
        omega.add_multiple(&S::one(), &term);
        products.meter.advance(8.0 * size as f64)?;
        log_bound += (2.0 * norm / n as f64).log2();
    }

    // No exponential is zero, unless all its digits have cancelled.
    let result = polynomial_at(&omega, 0, &Block::new(matrix, 0)?, &products)?;
    if result.largest().is_zero() {
        return Err(Setback::Precision);
    }
    let method = relation.map_or(Technique::CayleyHamilton, |relation| relation.method);
    let parts = vec![result, Block::new(omega, 0)?];
    Ok(Outcome::unstable(parts, method))
}
