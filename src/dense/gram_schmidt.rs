//! QR factors of a well-conditioned real matrix by Gram-Schmidt, recursive so that most of its work is matrix products.
//!
//! Q R is the matrix to within rounding. Q is orthonormal only to rounding times a power of the condition number.

use super::Matrix;
use crate::kernel::{PanelQr, in_lanes};
use std::ops::Range;

/// The columns of a panel, whose rows stay in vectors.
const PANEL: usize = 16;

/// Replaces the matrix by Q, and returns R. `None` if a column depends on those before it.
pub fn gram_schmidt(matrix: &mut Matrix<f64>) -> Option<Matrix<f64>> {
    let mut upper = Matrix::zeros(matrix.cols(), matrix.cols());
    let mut transposed = Matrix::zeros(matrix.cols() / PANEL * PANEL, matrix.rows());
    by_halves(matrix, &mut transposed, &mut upper, 0..matrix.cols())?;
    Some(upper)
}

/// Also writes the rows of its transpose that later columns need.
fn by_halves(
    matrix: &mut Matrix<f64>,
    transposed: &mut Matrix<f64>,
    upper: &mut Matrix<f64>,
    columns: Range<usize>,
) -> Option<()> {
    let rows = 0..matrix.rows();
    if columns.len() <= PANEL {
        let (panel, triangle) = (
            matrix.part_mut(rows.clone(), columns.clone()),
            upper.part_mut(columns.clone(), columns.clone()),
        );
        in_lanes(PanelQr { panel, triangle })?;
        if columns.end < matrix.cols() {
            transposed.paste(
                columns.start,
                0,
                matrix.sub_matrix(rows, columns).transpose().view(),
            );
        }
        return Some(());
    }

    let middle = columns.start + (columns.len() / 2).next_multiple_of(PANEL);
    let (left, right) = (columns.start..middle, middle..columns.end);
    by_halves(matrix, transposed, upper, left.clone())?;
    let mut shares = upper.part_mut(left.clone(), right.clone());
    shares.set_product(
        transposed.part(left.clone(), rows.clone()),
        matrix.part(rows.clone(), right.clone()),
    );
    let done = matrix.sub_matrix(rows.clone(), left);
    matrix
        .part_mut(rows, right.clone())
        .subtract_product(done.view(), shares.view());
    by_halves(matrix, transposed, upper, right)
}
