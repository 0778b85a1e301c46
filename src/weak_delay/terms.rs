//! The two blocks of a delay equation.

use crate::dense::Matrix;
use crate::kernel::Element;
use crate::model::{Recurrence, Rounding};
use crate::number::Field;

pub fn with_delay<S: Field>(
    first: &Matrix<S>,
    second: &Matrix<S>,
    lags: [usize; 2],
) -> Recurrence<S> {
    Recurrence::from_rows(
        first.rows(),
        lags[1],
        lags.to_vec(),
        first.beside(second).entries().to_vec(),
    )
}

/// A and B.
pub fn terms<T: Field>(system: &Recurrence<T>) -> [Matrix<T>; 2] {
    let d = system.dimension;
    [1, system.order].map(|lag| match system.lags.iter().position(|&own| own == lag) {
        Some(term) => Matrix::from_view(system.row(0).col_range(term * d..(term + 1) * d)),
        None => Matrix::zeros(d, d),
    })
}

/// A and B as they are meant, in the arithmetic `S`.
pub fn meant_terms<T: Field, S: Field>(system: &Recurrence<T>, bits: u32) -> [Matrix<S>; 2] {
    terms(&system.unforced().imported(Rounding { bits, twin: 0 }))
}

/// x(k+1) = A x(k).
pub fn without_delay<T: Field>(system: &Recurrence<T>) -> Recurrence<T> {
    Recurrence {
        meaning: system.meaning.rearranged(without_delay),
        ..Recurrence::of_matrix(&terms(system)[0])
    }
}

pub fn power<S: Element>(matrix: &Matrix<S>, exponent: usize) -> Matrix<S> {
    (0..usize::BITS - exponent.leading_zeros()).rev().fold(
        Matrix::identity(matrix.rows()),
        |power, bit| {
            let square = power.times(&power);
            if exponent >> bit & 1 == 1 {
                square.times(matrix)
            } else {
                square
            }
        },
    )
}
