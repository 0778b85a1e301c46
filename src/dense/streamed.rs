//! Products of a wide matrix, or its adjoint, with a few columns. Memory bounds them, so the matrix is read once and where it
//! lies, a band of rows at a time, while the next band is fetched.

use super::{Matrix, share_bands, share_count, share_rows};
use crate::kernel::{Element, Stream, View, ViewMut};
use std::ops::Range;

/// The most columns that count as few.
const NARROW: usize = 16;
/// The rows and columns of the matrix in one small product, for itself and for its adjoint. Each is a fair number of tiles,
/// and no more than can be on its way from memory at once.
const PIECE: [usize; 2] = [8, 64];
const ADJOINT_PIECE: [usize; 2] = [16, 32];

/// Sets `out` to `matrix` times `right`.
pub fn times_narrow<S: Element>(
    out: ViewMut<'_, S>,
    matrix: View<'_, S>,
    right: View<'_, S>,
    threads: usize,
) {
    share_rows(out, matrix, threads, &|mut out, matrix| {
        let width = right.cols();
        if !S::HARDWARE || !is_streamed(matrix, width) {
            return out.set_product(matrix, right);
        }
        for_each_piece(matrix, PIECE, |rows, cols| {
            let piece = matrix.part(rows.clone(), cols.clone());
            let mut sums = out.reborrow().part(rows, 0..width);
            match cols.start {
                0 => sums.set_product(piece, right.row_range(cols)),
                _ => sums.add_product(piece, right.row_range(cols)),
            }
        });
    });
}

/// Sets `out` to the adjoint of `matrix` times `right`.
pub fn adjoint_times<S: Element>(
    mut out: ViewMut<'_, S>,
    matrix: View<'_, S>,
    right: &Matrix<S>,
    threads: usize,
) {
    let (rows, cols, width) = (matrix.rows(), matrix.cols(), right.cols());
    if width > NARROW || (!S::HARDWARE && width > 1) {
        let adjoint = Matrix::from_view(matrix).adjoint();
        return out.set_product(adjoint.view(), right.view());
    }

    // M* R is the adjoint of R* M, which reads M by rows.
    let weights = right.adjoint();
    let strip = |columns: Range<usize>, mut out: ViewMut<'_, S>| {
        let matrix = matrix.col_range(columns);
        let mut sums = Matrix::zeros(width, matrix.cols());
        if S::HARDWARE && is_streamed(matrix, width) {
            for_each_piece(matrix, ADJOINT_PIECE, |rows, cols| {
                let piece = matrix.part(rows.clone(), cols.clone());
                let mut sums = sums.part_mut(0..width, cols);
                sums.add_product(weights.part(0..width, rows), piece);
            });
        } else {
            sums.view_mut().set_product(weights.view(), matrix);
        }
        for i in 0..width {
            for (j, sum) in sums.row(i).iter().enumerate() {
                out.row(j)[i] = sum.conj();
            }
        }
    };

    let threads = share_count(cols, rows * width, threads);
    if threads == 1 {
        return strip(0..cols, out);
    }
    let length = cols.div_ceil(threads).next_multiple_of(ADJOINT_PIECE[1]);
    share_bands(out, length, threads, &strip);
}

/// The kernels for a single column read one stream anyway.
fn is_streamed<S>(matrix: View<'_, S>, width: usize) -> bool {
    (2..=NARROW).contains(&width) && matrix.cols() >= 4 * PIECE[1]
}

/// Visits the rows and columns of pieces of this shape, band by band.
fn for_each_piece<S>(
    matrix: View<'_, S>,
    [height, length]: [usize; 2],
    mut visit: impl FnMut(Range<usize>, Range<usize>),
) {
    for top in (0..matrix.rows()).step_by(height) {
        let rows = top..matrix.rows().min(top + height);
        let mut ahead = Stream::new(matrix, rows.end);
        for first in (0..matrix.cols()).step_by(length) {
            ahead.fetch(height * length * size_of::<S>());
            visit(rows.clone(), first..matrix.cols().min(first + length));
        }
    }
}
