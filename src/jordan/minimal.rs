//! The minimal polynomial, from the Jordan structure.

use super::method::JordanMethod;
use super::structure::JordanEigenvalue;
use crate::algebra::characteristic::times_power;
use crate::dense::Polynomial;
use crate::error::Result;
use crate::model::Recurrence;
use crate::number::{ComplexRational, Scaled, lower};
use crate::options::RunOptions;
use faer::c64;

/// Constant term first.
pub fn minimal_polynomial<T: JordanMethod>(
    system: &Recurrence<T>,
    options: &RunOptions,
) -> Result<Vec<Scaled<T>>> {
    let eigenvalues = T::jordan(system, &options.with(|o| o.factors(false)))?.eigenvalues;
    Ok(if const { T::EXACT } {
        exact(&eigenvalues).0.iter().map(|c| lower(c, 0)).collect()
    } else {
        rounded(&eigenvalues)
            .0
            .iter()
            .map(|c| lower(c, 0))
            .collect()
    })
}

fn rounded(eigenvalues: &[JordanEigenvalue]) -> Polynomial<Scaled<c64>> {
    let mut product = Polynomial::one();
    for eigenvalue in eigenvalues {
        let factor = Polynomial::linear(&eigenvalue.value.value);
        product = times_power(product, &factor, eigenvalue.blocks[0]);
    }
    product
}

/// The roots of one polynomial have the same blocks, and the first stands for all.
fn exact(eigenvalues: &[JordanEigenvalue]) -> Polynomial<ComplexRational> {
    let mut product = Polynomial::one();
    for (i, eigenvalue) in eigenvalues.iter().enumerate() {
        let is_conjugate = |other: &JordanEigenvalue| other.polynomial == eigenvalue.polynomial;
        if let Some(factor) = &eigenvalue.polynomial
            && !eigenvalues[..i].iter().any(is_conjugate)
        {
            product = times_power(product, &Polynomial(factor.clone()), eigenvalue.blocks[0]);
        }
    }
    product
}
