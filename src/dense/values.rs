//! The matrix in which results reach the caller.

use super::{Block, Matrix};
use crate::number::{Field, Scaled, lower};
use faer::Mat;
use std::any::Any;

/// A matrix whose entries may lie beyond the range of f64.
#[derive(Clone, Debug)]
pub struct ScaledMatrix<T>(Entries<T>);

#[derive(Clone, Debug)]
enum Entries<T> {
    Shared(Block<T>),
    Separate(Matrix<Scaled<T>>),
}

impl<T: Field> ScaledMatrix<T> {
    pub(crate) fn from_block<S: Field>(block: Block<S>) -> Self {
        let mut slot = Some(block);
        if let Some(same) = (&mut slot as &mut dyn Any)
            .downcast_mut::<Option<Block<T>>>()
            .and_then(Option::take)
        {
            return Self(Entries::Shared(same));
        }
        let lowered = slot.map(|block| block.matrix.map(|value| lower(value, block.exponent)));
        Self(Entries::Separate(
            lowered.unwrap_or_else(|| Matrix::zeros(0, 0)),
        ))
    }

    pub(crate) fn from_entries(entries: Matrix<Scaled<T>>) -> Self {
        Self(Entries::Separate(entries))
    }

    pub(crate) fn entries(&self) -> Matrix<Scaled<T>> {
        Matrix::from_fn(self.nrows(), self.ncols(), |i, j| self.get(i, j))
    }

    /// The entries as a matrix times a number, if that is known to be within the range of f64.
    #[cfg(feature = "report")]
    pub(crate) fn in_range(&self) -> Option<(&Matrix<T>, f64)> {
        use super::block::{CEILING, FLOOR};
        let Entries::Shared(block) = &self.0 else {
            return None;
        };
        let scale = 1.0.ldexp(block.exponent);
        let fits = (FLOOR * scale).is_normal() && (CEILING * scale).is_normal();
        fits.then_some((&block.matrix, scale))
    }

    /// The first so many rows and columns.
    pub(crate) fn corner(&self, rows: usize, cols: usize) -> Self {
        Self(match &self.0 {
            Entries::Shared(block) => Entries::Shared(Block {
                matrix: block.matrix.sub_matrix(0..rows, 0..cols),
                exponent: block.exponent,
            }),
            Entries::Separate(matrix) => Entries::Separate(matrix.sub_matrix(0..rows, 0..cols)),
        })
    }

    fn shape(&self) -> (usize, usize) {
        match &self.0 {
            Entries::Shared(block) => (block.matrix.rows(), block.matrix.cols()),
            Entries::Separate(matrix) => (matrix.rows(), matrix.cols()),
        }
    }

    /// The number of rows.
    pub fn nrows(&self) -> usize {
        self.shape().0
    }

    /// The number of columns.
    pub fn ncols(&self) -> usize {
        self.shape().1
    }

    /// One entry.
    ///
    /// # Panics
    ///
    /// If the position is outside the matrix, as indexing does.
    pub fn get(&self, row: usize, col: usize) -> Scaled<T> {
        assert!(
            row < self.nrows() && col < self.ncols(),
            "({row}, {col}) is outside the matrix"
        );
        match &self.0 {
            Entries::Shared(block) => Scaled::new(block.matrix[(row, col)].clone(), block.exponent),
            Entries::Separate(matrix) => matrix[(row, col)].clone(),
        }
    }

    /// The plain matrix, unless an entry would overflow or lose digits to underflow.
    pub fn to_mat(&self) -> Option<Mat<T>> {
        let mut in_range = true;
        let plain = Mat::from_fn(self.nrows(), self.ncols(), |i, j| {
            self.get(i, j).value().unwrap_or_else(|| {
                in_range = false;
                T::zero()
            })
        });
        in_range.then_some(plain)
    }
}
