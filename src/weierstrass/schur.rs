//! Schur forms, eigenvalues and eigenvectors of the finite part. Nothing here is checked.

use crate::dense::{Matrix, balance_cycle, scale};
use crate::error::{Attempt, Error, ErrorKind, Setback};
use crate::kernel::Element;
use crate::number::{Field, Float};
use crate::options::RunOptions;
use crate::schur::{Cycle, Plan};
use faer::c64;

/// Another route may answer where one has failed, unless the caller has cancelled.
pub fn setback(cause: Error) -> Setback {
    match cause.kind() {
        ErrorKind::Cancelled => Setback::Final(cause),
        _ => Setback::Precision,
    }
}

/// The Schur form of one matrix, or the generalized one of [E, A]. Its bases are the adjoints of those of the rows
/// and, for a pencil, of the columns.
pub fn schur<S: Float + Element>(
    factors: Vec<Matrix<S>>,
    threads: usize,
    options: &RunOptions,
) -> Attempt<Cycle<S>> {
    let inverted = [true, false][2 - factors.len()..].to_vec();
    let mut cycle = Cycle::new(factors, inverted, true);
    cycle.meter = options.meter.clone();
    cycle.decompose(Plan::whole(threads)).map_err(setback)?;
    Ok(cycle)
}

/// One triangular factor of a [`schur`] form, at its true scale.
pub fn triangle<S: Field>(cycle: &Cycle<S>, factor: usize) -> Matrix<S> {
    cycle.factors[factor].map(|entry| entry.ldexp(cycle.exponents[factor]))
}

fn eigenvalues<S: Float + Element>(cycle: &Cycle<S>) -> Attempt<Vec<c64>> {
    let mut values = Vec::new();
    for value in cycle.eigenvalues() {
        let value = value.finite().map(|value| value.saturated());
        values.push(value.filter(Field::is_finite).ok_or(Setback::Precision)?);
    }
    Ok(values)
}

/// Of the pencil [E, A]. Without its bases QZ takes less than half the time.
pub fn qz_eigenvalues<S: Float + Element>(
    pencil: Vec<Matrix<S>>,
    threads: usize,
) -> Attempt<Vec<c64>> {
    let mut cycle = Cycle::new(pencil, vec![true, false], false);
    cycle
        .decompose(Plan::eigenvalues(threads))
        .map_err(setback)?;
    eigenvalues(&cycle)
}

/// The eigenvalues, and a column for each. A conjugate pair of a real matrix has the real and the imaginary part of its
/// first vector.
pub fn eigenpairs<S: Float + Element>(
    matrix: &Matrix<S>,
    threads: usize,
    options: &RunOptions,
) -> Attempt<(Vec<c64>, Matrix<S>)> {
    let size = matrix.rows();
    if !matrix.is_finite() {
        return Err(Setback::Range);
    }
    if matrix.is_zero() {
        return Ok((vec![c64::ZERO; size], Matrix::identity(size)));
    }

    let mut balanced = vec![matrix.clone()];
    let units = balance_cycle(&mut balanced, &[false]).remove(0);
    let cycle = schur(balanced, threads, options)?;
    let vectors = cycle.eigenvectors(false, threads).map_err(setback)?;
    let mut vectors = vectors.right[0].transpose();
    for (i, &unit) in units.iter().enumerate() {
        scale(vectors.row_mut(i), unit);
    }
    Ok((eigenvalues(&cycle)?, vectors))
}
