//! The minimal polynomial, from the Jordan structure.

use super::method::JordanMethod;
use crate::dense::Polynomial;
use crate::error::Result;
use crate::model::Recurrence;
use crate::number::Scaled;
use crate::options::Options;
use faer::c64;

/// Constant term first.
pub fn minimal_polynomial<T: JordanMethod>(
    system: &Recurrence<T>,
    options: &Options,
) -> Result<Vec<Scaled<T>>> {
    let eigenvalues = T::jordan(system, &options.clone().factors(false))?.eigenvalues;
    if !T::EXACT {
        let roots = eigenvalues.iter().flat_map(|eigenvalue| {
            std::iter::repeat_n(&eigenvalue.value.value, eigenvalue.blocks[0])
        });
        let product = roots.fold(Polynomial::<Scaled<c64>>::one(), |product, root| {
            product.times(&Polynomial::linear(root))
        });
        return Ok(product
            .0
            .iter()
            .map(|coefficient| crate::number::lower(coefficient, 0))
            .collect());
    }
    let mut factors: Vec<_> = Vec::new();
    for factor in eigenvalues
        .into_iter()
        .filter_map(|eigenvalue| Some((eigenvalue.polynomial?, eigenvalue.blocks[0])))
    {
        if !factors.contains(&factor) {
            factors.push(factor);
        }
    }
    let powers = factors
        .into_iter()
        .flat_map(|(factor, power)| std::iter::repeat_n(Polynomial(factor), power));
    Ok(powers
        .fold(Polynomial::one(), |product, factor| product.times(&factor))
        .0
        .iter()
        .map(|c| crate::number::lower(c, 0))
        .collect())
}
