//! The equation and its initial values, as validated data.

mod import;
mod initial;
mod meaning;
mod recurrence;
mod transform;
mod views;
mod written;

pub use import::Rounding;
pub use initial::Initial;
#[cfg(feature = "io")]
pub use meaning::{DIGITS_BESIDE_MANY, TYPED_DIGITS, is_short};
pub use meaning::{Floats, Meaning};
pub use recurrence::Recurrence;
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
    let found = (rows, cols);
    ensure!(
        found == expected,
        Input(ErrorDetail::Shape { found, expected }),
        "{} is {rows} x {cols}; make it {} x {}",
        name(),
        expected.0,
        expected.1
    );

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

pub fn checked_square<T: Field>(matrix: MatRef<'_, T>, name: &str) -> Result<Matrix<T>> {
    let size = matrix.nrows();
    checked(matrix, (size, size), &|| name.to_owned())
}
