//! Initial values.

use super::Recurrence;
use super::meaning::Meaning;
use crate::dense::Matrix;
use crate::error::{Result, ensure};
use crate::number::{ComplexRational, Field};
use faer::{Mat, MatRef};

/// The r initial values, oldest first. Each is a d x c matrix, for c solutions at once, or unknown.
#[derive(Clone, Debug)]
pub struct Initial<T> {
    /// The values stacked newest first, with zeros where unknown.
    pub(crate) state: Matrix<T>,
    /// For each row of the state.
    pub(crate) known: Vec<bool>,
    count: usize,
    /// Whether zeros fill it up to the largest phase of an equation.
    is_padded: bool,
    pub(crate) meaning: Meaning<Matrix<ComplexRational>>,
}

impl<T: Field> Initial<T> {
    /// One solution, from r vectors.
    ///
    /// # Errors
    ///
    /// `Input` if the values differ in shape or are not finite. The same holds for [`Initial::matrices`].
    pub fn vectors(values: &[impl AsRef<[T]>]) -> Result<Self> {
        let column = |value| MatRef::from_column_major_slice(value, <[T]>::len(value), 1);
        let columns = values.iter().map(|value| Some(column(value.as_ref())));
        Self::from_views(&Vec::from_iter(columns))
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
        let mut initial = Self::from_state(Matrix::zeros(count * d, cols), count);
        initial.known.fill(false);
        initial
    }

    pub(crate) fn from_state(state: Matrix<T>, count: usize) -> Self {
        Self {
            known: vec![true; state.rows()],
            state,
            count,
            is_padded: false,
            meaning: Meaning::Themselves,
        }
    }

    /// Of complete values, those for [`Recurrence::decimated`].
    pub(crate) fn decimated(&self, stride: usize, class: usize) -> Self {
        let d = self.state.rows() / self.count;
        let blocks = (stride - 1 - class..self.count).step_by(stride);
        let rows = Vec::from_iter(blocks.flat_map(|block| block * d..(block + 1) * d));
        let mut initial = Self::from_state(self.state.select_rows(&rows), self.count / stride);
        let select = move |state: &Matrix<_>| state.select_rows(&rows);
        initial.meaning = self.meaning.rearranged(select);
        initial
    }

    /// Whether no value is unknown.
    pub fn is_complete(&self) -> bool {
        !self.known.contains(&false)
    }

    /// Checks the shape against the equation, from which values that are all unknown take theirs.
    pub(crate) fn fitted(&self, system: &Recurrence<T>) -> Result<Self> {
        let (d, r, count) = (system.dimension, system.order, self.count);
        ensure!(
            count == r,
            Input,
            "initial has {count} values; give r = {r}, oldest first, with null for an unknown one"
        );
        ensure!(
            !system.is_rectangular() || !self.known.is_empty() && self.is_complete(),
            Input,
            "the phases differ in size, and the initial value is unknown; give it"
        );
        if self.known.is_empty() {
            return Ok(Self::unknown(r, d, 1));
        }
        let (given, size) = (self.state.rows() / r, system.size_at(0));
        let is_padded = given == d && self.is_padded;
        ensure!(
            given == size || is_padded,
            Input,
            "each initial value has {given} rows; give d = {size}"
        );

        let mut fitted = self.clone();
        if given < d {
            fitted.state = padded(&self.state, d);
            fitted.meaning = self.meaning.rearranged(move |state| padded(state, d));
            (fitted.known, fitted.is_padded) = (vec![true; d], true);
        }
        if let (Meaning::Floats(floats), Meaning::Floats(others)) =
            (&mut fitted.meaning, &system.meaning)
            && others.are_many()
        {
            *floats = others.in_units(Vec::new());
        }
        Ok(fitted)
    }
}

fn padded<S: Field>(state: &Matrix<S>, rows: usize) -> Matrix<S> {
    state.above(&Matrix::zeros(rows - state.rows(), state.cols()))
}
