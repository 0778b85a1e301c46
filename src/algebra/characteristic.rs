//! The characteristic polynomial without division, and the Kronecker product.

use crate::dense::{Matrix, Polynomial};
use crate::kernel::{Element, Update};
use crate::number::Field;

/// The d x d coefficients of det(S I - `matrix`), highest power first, by Berkowitz's method, which never divides.
pub fn berkowitz<S: Element>(matrix: &Matrix<S>, d: usize) -> Vec<Matrix<S>> {
    let mut coefficients = vec![Matrix::identity(d)];
    for end in (0..matrix.rows()).step_by(d) {
        let (known, new) = (0..end, end..end + d);
        // The corner, and then row * known^k * column.
        let mut column = matrix.sub_matrix(known.clone(), new.clone());
        let mut moments = vec![matrix.sub_matrix(new.clone(), new.clone())];
        for _ in 0..end / d {
            let mut image = Matrix::zeros(new.end, d);
            let rows = matrix.part(0..new.end, known.clone());
            S::gemm(image.view_mut(), Update::Set, rows, column.view());
            moments.push(image.sub_matrix(new.clone(), 0..d));
            column = image.sub_matrix(known.clone(), 0..d);
        }
        coefficients.push(Matrix::zeros(d, d));
        for k in (1..coefficients.len()).rev() {
            let (higher, rest) = coefficients.split_at_mut(k);
            for (moment, earlier) in moments[..k].iter().rev().zip(higher) {
                let sum = rest[0].view_mut();
                S::gemm(sum, Update::Subtract, moment.view(), earlier.view());
            }
        }
    }
    coefficients
}

pub fn characteristic<S: Element>(matrix: &Matrix<S>) -> Polynomial<S> {
    let blocks = berkowitz(matrix, 1);
    Polynomial(blocks.iter().rev().map(|c| c[(0, 0)].clone()).collect())
}

/// `product` times `factor`^`power`.
pub fn times_power<S: Field>(
    product: Polynomial<S>,
    factor: &Polynomial<S>,
    power: usize,
) -> Polynomial<S> {
    (0..power).fold(product, |product, _| product.times(factor))
}

pub fn kronecker<S: Field>(left: &Matrix<S>, right: &Matrix<S>) -> Matrix<S> {
    let (rows, cols) = (right.rows(), right.cols());
    Matrix::from_fn(left.rows() * rows, left.cols() * cols, |i, j| {
        left[(i / rows, j / cols)].mul(&right[(i % rows, j % cols)])
    })
}
