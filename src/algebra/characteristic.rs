//! The characteristic polynomial without division, and the Kronecker product.

use crate::dense::Matrix;
use crate::kernel::{Element, Update};
use crate::number::Field;

/// The d x d coefficients of det(S I - `matrix`), highest power first, by Berkowitz's method, which never divides.
pub fn berkowitz<S: Element>(matrix: &Matrix<S>, d: usize) -> Vec<Matrix<S>> {
    let mut coefficients = vec![Matrix::identity(d)];
    for end in (0..matrix.rows()).step_by(d) {
        let (known, own) = (0..end, end..end + d);
        // The corner, and then row * known^k * column.
        let mut column = matrix.sub_matrix(known.clone(), own.clone());
        let mut moments = vec![matrix.sub_matrix(own.clone(), own.clone())];
        for _ in 0..end / d {
            let mut image = Matrix::zeros(own.end, d);
            S::gemm(
                image.view_mut(),
                Update::Set,
                matrix.part(0..own.end, known.clone()),
                column.view(),
            );
            moments.push(image.sub_matrix(own.clone(), 0..d));
            column = image.sub_matrix(known.clone(), 0..d);
        }
        coefficients.push(Matrix::zeros(d, d));
        for k in (1..coefficients.len()).rev() {
            let (higher, rest) = coefficients.split_at_mut(k);
            (0..k).for_each(|j| {
                S::gemm(
                    rest[0].view_mut(),
                    Update::Subtract,
                    moments[k - 1 - j].view(),
                    higher[j].view(),
                )
            });
        }
    }
    coefficients
}

pub fn kronecker<S: Field>(left: &Matrix<S>, right: &Matrix<S>) -> Matrix<S> {
    let (rows, cols) = (right.rows(), right.cols());
    Matrix::from_fn(left.rows() * rows, left.cols() * cols, |i, j| {
        left[(i / rows, j / cols)].mul(&right[(i % rows, j % cols)])
    })
}
