//! All eigenvalues and eigenvectors of a matrix in f64. Nothing here is checked.

use crate::dense::{Matrix, balance_cycle};
use crate::driver::Hardware;
use crate::error::{Attempt, Setback};
use crate::number::Field;
use crate::schur::{Cycle, Plan};
use faer::c64;

pub struct Eigenpairs<T> {
    pub values: Vec<c64>,
    /// A column for each value. A conjugate pair of a real matrix has the real and the imaginary part of its first vector.
    pub vectors: Matrix<T>,
}

impl<T: Hardware> Eigenpairs<T> {
    pub fn new(matrix: &Matrix<T>, threads: usize) -> Attempt<Self> {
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
        let vectors = cycle
            .decompose(Plan::whole(threads))
            .and_then(|()| cycle.eigenvectors(false, threads));
        let mut vectors = vectors.map_err(|_| Setback::Precision)?.right[0].transpose();

        let values = cycle.eigenvalues().into_iter();
        let values = values.map(|value| Some(value.finite()?.saturated()).filter(Field::is_finite));
        let values = values.collect::<Option<_>>().ok_or(Setback::Precision)?;
        for (i, &unit) in units.iter().enumerate() {
            crate::dense::scale(vectors.row_mut(i), unit);
        }
        Ok(Self { values, vectors })
    }
}

/// The first of each conjugate pair among the eigenvalues of a matrix, if its entries are real.
pub fn conjugate_pairs<S: Field>(values: &[c64]) -> Vec<usize> {
    let complex = (0..values.len()).filter(|&i| !S::COMPLEX && values[i].im != 0.0);
    complex.step_by(2).collect()
}
