//! All eigenvalues and eigenvectors of a matrix. Nothing here is checked.

use crate::dense::{Matrix, balance_cycle};
use crate::error::{Attempt, Error, ErrorKind, Setback};
use crate::kernel::Element;
use crate::number::{Field, Float};
use crate::options::Options;
use crate::schur::{Cycle, Plan};
use faer::c64;

pub struct Eigenpairs<T> {
    pub values: Vec<c64>,
    /// A column for each value. A conjugate pair of a real matrix has the real and the imaginary part of its first vector.
    pub vectors: Matrix<T>,
}

impl<T: Float + Element> Eigenpairs<T> {
    pub fn new(matrix: &Matrix<T>, threads: usize, options: &Options) -> Attempt<Self> {
        let size = matrix.rows();
        if !matrix.is_finite() {
            return Err(Setback::Range);
        }
        if matrix.is_zero() {
            return Ok(Self {
                values: vec![c64::ZERO; size],
                vectors: Matrix::identity(size),
            });
        }

        let mut balanced = [matrix.clone()];
        let units = balance_cycle(&mut balanced, &[false]).remove(0);
        let mut cycle = Cycle::new(balanced.into(), vec![false], true);
        cycle.meter = options.meter.clone();
        let vectors = cycle
            .decompose(Plan::whole(threads))
            .and_then(|()| cycle.eigenvectors(false, threads));
        let mut vectors = vectors.map_err(setback)?.right[0].transpose();

        let values = cycle.eigenvalues().into_iter();
        let values = values.map(|value| Some(value.finite()?.saturated()).filter(Field::is_finite));
        let values = values.collect::<Option<_>>().ok_or(Setback::Precision)?;
        for (i, &unit) in units.iter().enumerate() {
            crate::dense::scale(vectors.row_mut(i), unit);
        }
        Ok(Self { values, vectors })
    }
}

/// Another route may answer where one has failed, unless the caller has cancelled.
pub fn setback(cause: Error) -> Setback {
    match cause.kind() {
        ErrorKind::Cancelled => Setback::Final(cause),
        _ => Setback::Precision,
    }
}

/// The first of each conjugate pair among the eigenvalues of a matrix, if its entries are real.
pub fn conjugate_pairs<S: Field>(values: &[c64]) -> Vec<usize> {
    let complex = (0..values.len()).filter(|&i| !S::COMPLEX && values[i].im != 0.0);
    complex.step_by(2).collect()
}
