//! The equation and its initial values, as validated data.

mod dense;
mod import;
mod initial;
mod layouts;
mod meaning;
pub mod rectangular;
mod recurrence;
mod sparse;
mod sparse_block;
mod transform;
mod views;
mod written;

pub use import::Rounding;
pub use initial::Initial;
#[cfg(feature = "io")]
pub use layouts::{SMALL_BLOCKS, summed};
#[cfg(feature = "io")]
pub use meaning::{DIGITS_BESIDE_MANY, TYPED_DIGITS, is_short};
pub use meaning::{Floats, Meaning};
pub use recurrence::Recurrence;
pub use sparse::SparseBlocks;
pub use sparse_block::SparseBlock;
#[cfg(feature = "io")]
pub use sparse_block::{Weighted, require_indices};
pub(crate) use written::Fractions;
pub use written::Written;

use crate::dense::Matrix;
use crate::error::{ErrorDetail, Result, ensure, error};
use crate::number::Field;
use faer::MatRef;

/// Checks the shape and the entries of a caller's matrix, which `name` describes.
pub fn checked<T: Field>(
    matrix: MatRef<'_, T>,
    expected: (usize, usize),
    name: &dyn Fn() -> String,
) -> Result<Matrix<T>> {
    let (rows, cols) = (matrix.nrows(), matrix.ncols());
    ensure!(
        rows > 0 && cols > 0,
        Input,
        "{} is empty; give it at least one row and one column",
        name()
    );
    require_shape((rows, cols), expected, name)?;

    let copy = Matrix::from_faer(matrix);
    if let Some(at) = copy.entries().iter().position(|value| !value.is_finite()) {
        let (row, column) = (at / cols, at % cols);
        let refusal = error!(
            Input,
            "{} has {:?} at [{row}][{column}]; give a finite number",
            name(),
            copy[(row, column)]
        );
        return Err(refusal.with_detail(ErrorDetail::NotFinite { row, column }));
    }
    Ok(copy)
}

fn require_shape(
    found: (usize, usize),
    expected: (usize, usize),
    name: &dyn Fn() -> String,
) -> Result<()> {
    ensure!(
        found == expected,
        Input(ErrorDetail::Shape { found, expected }),
        "{} is {} x {}; make it {} x {}",
        name(),
        found.0,
        found.1,
        expected.0,
        expected.1
    );
    Ok(())
}

fn require_terms(phase: usize, terms: usize, lags: &[usize]) -> Result<()> {
    ensure!(
        terms == lags.len(),
        Input,
        "phase {phase} has {terms} terms; give {}, one for each lag",
        lags.len()
    );
    Ok(())
}

pub fn checked_square<T: Field>(matrix: MatRef<'_, T>, name: &str) -> Result<Matrix<T>> {
    let size = matrix.nrows();
    checked(matrix, (size, size), &|| name.to_owned())
}
