//! A block as a caller gives it to an equation that is to stay sparse.

use super::sparse::Exactly;
use crate::dense::Matrix;
use crate::error::{ErrorDetail, Result, ensure, error};
use crate::number::Field;
use crate::sparse::{Compressed, MAX_INDEX, Pattern};
use faer::sparse::{SparseColMatRef, SparseRowMatRef};
use faer::{Index, MatRef};
use std::sync::Arc;

/// A sparse matrix, or a sum of numbers times such matrices. Clones and sums share their storage.
///
/// See [`Recurrence::from_sparse_blocks`](crate::Recurrence::from_sparse_blocks).
#[derive(Clone, Debug)]
pub struct SparseBlock<T> {
    /// At least one, and all of one shape.
    pub(crate) summands: Vec<Weighted<T>>,
}

/// A weight times a matrix, each with its fractions if its floats do not say what it stands for.
#[derive(Clone, Debug)]
pub struct Weighted<T> {
    pub weight: T,
    pub matrix: Compressed<T>,
    pub written_weight: Option<Exactly>,
    pub written_matrix: Option<Exactly>,
}

impl<T: Field> From<Compressed<T>> for Weighted<T> {
    fn from(matrix: Compressed<T>) -> Self {
        Self {
            weight: T::one(),
            matrix,
            written_weight: None,
            written_matrix: None,
        }
    }
}

#[cfg(feature = "io")]
impl<T: Field> Weighted<T> {
    pub fn negate(&mut self) {
        self.weight = self.weight.neg();
        if let Some(written) = &mut self.written_weight {
            *written = written.map(|values| values.iter().map(Field::neg).collect());
        }
    }
}

impl<T: Field> SparseBlock<T> {
    /// A copy of faer's compressed columns. Entries at one position add up.
    ///
    /// # Errors
    ///
    /// `Input` if the matrix is empty or an entry is not finite, and `Limit` for over 2^31 - 1 rows, columns or entries. The same
    /// holds for the other constructors.
    pub fn from_columns<I: Index>(matrix: SparseColMatRef<'_, I, T>) -> Result<Self> {
        let entries = matrix.triplet_iter().map(|own| (own.row, own.col, own.val));
        Self::from_entries(matrix.shape(), &mut { entries })
    }

    /// A copy of faer's compressed rows.
    ///
    /// # Errors
    ///
    /// As for [`SparseBlock::from_columns`].
    pub fn from_rows<I: Index>(matrix: SparseRowMatRef<'_, I, T>) -> Result<Self> {
        let entries = matrix.triplet_iter().map(|own| (own.row, own.col, own.val));
        Self::from_entries(matrix.shape(), &mut { entries })
    }

    /// The nonzero entries of a dense matrix.
    ///
    /// # Errors
    ///
    /// As for [`SparseBlock::from_columns`].
    pub fn from_dense(matrix: MatRef<'_, T>) -> Result<Self> {
        let copy = super::checked(matrix, matrix.shape(), &|| "the block".to_owned())?;
        Ok(Self::of_dense(&copy))
    }

    /// The identity of this order.
    ///
    /// # Errors
    ///
    /// As for [`SparseBlock::from_columns`].
    pub fn identity(order: usize) -> Result<Self> {
        require_indices((order, order), order)?;
        Ok(Self::of(Compressed::identity(order)))
    }

    /// The sum of these numbers times these matrices. It is not multiplied out, so that the phases can share the matrices.
    ///
    /// # Errors
    ///
    /// `Input` if there is no term, a number is not finite, or the blocks differ in shape or are sums themselves.
    pub fn sum(terms: &[(T, &Self)]) -> Result<Self> {
        ensure!(
            !terms.is_empty(),
            Input,
            "the sum is empty; give at least one term"
        );
        let expected = terms[0].1.shape();
        let mut summands = Vec::new();
        for (at, (weight, block)) in terms.iter().enumerate() {
            super::require_shape(block.shape(), expected, &|| format!("term {at} of the sum"))?;
            ensure!(
                weight.is_finite(),
                Input,
                "term {at} of the sum has the weight {weight:?}; give a finite one"
            );
            ensure!(
                matches!(&block.summands[..], [only] if only.weight.sub(&T::one()).is_zero()),
                Input,
                "term {at} of the sum is a sum; give its terms one by one"
            );
            summands.push(Weighted {
                weight: weight.clone(),
                ..block.summands[0].clone()
            });
        }
        Ok(Self { summands })
    }

    /// The rows and the columns.
    pub fn shape(&self) -> (usize, usize) {
        self.summands[0].matrix.pattern.shape()
    }

    fn of(matrix: Compressed<T>) -> Self {
        let summands = vec![matrix.into()];
        Self { summands }
    }

    pub(super) fn of_dense(matrix: &Matrix<T>) -> Self {
        Self::of(Compressed::of_dense((matrix.rows(), matrix.cols()), &|i| {
            matrix.row(i)
        }))
    }

    fn from_entries(
        shape: (usize, usize),
        entries: &mut dyn Iterator<Item = (usize, usize, &T)>,
    ) -> Result<Self> {
        let (mut positions, mut given) = (Vec::new(), Vec::new());
        for (row, column, value) in entries {
            positions.push([row as u32, column as u32]);
            given.push(value);
        }
        require_indices(shape, positions.len())?;

        let (pattern, places) = Pattern::of_positions(shape, &positions);
        let mut values = vec![T::zero(); pattern.entries()];
        for ((value, place), [row, column]) in given.into_iter().zip(places).zip(positions) {
            let (sum, row, column) = (&mut values[place as usize], row as usize, column as usize);
            *sum = sum.add(value);
            ensure!(
                sum.is_finite(),
                Input(ErrorDetail::NotFinite { row, column }),
                "the block has {sum:?} at [{row}][{column}]; give a finite number"
            );
        }
        Ok(Self::of(Compressed::new(Arc::new(pattern), values)))
    }
}

/// Refuses a sparse matrix that is empty, or too large for its indices.
pub fn require_indices((rows, cols): (usize, usize), entries: usize) -> Result<()> {
    ensure!(
        rows > 0 && cols > 0,
        Input,
        "the sparse matrix is empty; give it at least one row and one column"
    );
    match rows.max(cols).max(entries) <= MAX_INDEX {
        true => Ok(()),
        false => Err(error!(
            Limit,
            "a sparse matrix of {rows} x {cols} with {entries} entries passes the limit of 2^31 - 1 for each; use a smaller one"
        )),
    }
}
