//! Initial values.

use super::Recurrence;
use super::meaning::Meaning;
use crate::dense::Matrix;
use crate::error::{Result, ensure};
use crate::number::{ComplexRational, Field};
use faer::Mat;

/// The r initial values, oldest first. Each is a d x c matrix, for c solutions at once, or unknown.
#[derive(Clone, Debug)]
pub struct Initial<T> {
    /// The values stacked newest first, with zeros where unknown.
    pub(crate) state: Matrix<T>,
    /// For each row of the state.
    pub(crate) known: Vec<bool>,
    count: usize,
    pub(crate) meaning: Meaning<Matrix<ComplexRational>>,
}

impl<T: Field> Initial<T> {
    /// One solution, from r vectors.
    ///
    /// # Errors
    ///
    /// `Input` if the values differ in shape or are not finite. The same holds for [`Initial::matrices`].
    pub fn vectors(values: &[impl AsRef<[T]>]) -> Result<Self> {
        let column = |value: &[T]| Some(Mat::from_fn(value.len(), 1, |i, _| value[i].clone()));
        Self::matrices(
            &values
                .iter()
                .map(|value| column(value.as_ref()))
                .collect::<Vec<_>>(),
        )
    }

    /// From r matrices, with `None` for a value that is unknown.
    ///
    /// # Errors
    ///
    /// As for [`Initial::vectors`].
    pub fn matrices(values: &[Option<Mat<T>>]) -> Result<Self> {
        let views = values.iter().map(|value| value.as_ref().map(Mat::as_ref));
        Self::from_views(&Vec::from_iter(views))
    }

    pub(super) fn unknown(count: usize, d: usize, cols: usize) -> Self {
        Self {
            state: Matrix::zeros(count * d, cols),
            known: vec![false; count * d],
            count,
            meaning: Meaning::Themselves,
        }
    }

    pub(crate) fn from_state(state: Matrix<T>, count: usize) -> Self {
        Self {
            known: vec![true; state.rows()],
            state,
            count,
            meaning: Meaning::Themselves,
        }
    }

    /// Complete values, from some rows of the state that make `count` values.
    pub(crate) fn selected(&self, rows: &[usize], count: usize) -> Self {
        let chosen = rows.to_vec();
        Self {
            meaning: self.meaning.rearranged(move |own| own.select_rows(&chosen)),
            ..Self::from_state(self.state.select_rows(rows), count)
        }
    }

    /// Whether no value is unknown.
    pub fn is_complete(&self) -> bool {
        !self.known.contains(&false)
    }

    /// Checks the shape against the equation, from which values that are all unknown take theirs.
    pub(crate) fn fitted(&self, system: &Recurrence<T>) -> Result<Self> {
        let d = system.dimension;
        let r = system.order;
        let count = self.count;
        ensure!(
            count == r,
            Input,
            "initial has {count} values; give r = {r}, oldest first, with null for an unknown one"
        );
        if self.known.is_empty() {
            return Ok(Self::unknown(r, d, 1));
        }
        let given = self.state.rows() / r;
        ensure!(
            given == d,
            Input,
            "each initial value has {given} rows; give d = {d}"
        );

        let mut fitted = self.clone();
        if let (Meaning::Floats(own), Meaning::Floats(others)) =
            (&mut fitted.meaning, &system.meaning)
            && others.are_many()
        {
            *own = others.in_units(Vec::new());
        }
        Ok(fitted)
    }
}
