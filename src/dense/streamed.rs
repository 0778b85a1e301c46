//! Products of a wide matrix, or its adjoint, with a few columns. Memory bounds them, so the matrix is read once and where it
//! lies, a band of rows at a time, while the next band is fetched.

use super::{Matrix, row_shares, share_jobs, share_rows};
use crate::kernel::{Element, Stream, Update, View, ViewMut};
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
        if !is_streamed(matrix, width) {
            return S::gemm(out, Update::Set, matrix, right);
        }
        for_each_piece(matrix, PIECE, |rows, cols| {
            let update = if cols.start == 0 {
                Update::Set
            } else {
                Update::Add
            };
            let piece = matrix.part(rows.clone(), cols.clone());
            S::gemm(
                out.reborrow().part(rows, 0..width),
                update,
                piece,
                right.row_range(cols),
            );
        });
    });
}

/// Sets `out` to the adjoint of `matrix` times `right`.
pub fn adjoint_times<S: Element>(
    out: ViewMut<'_, S>,
    matrix: View<'_, S>,
    right: &Matrix<S>,
    threads: usize,
) {
    let (rows, cols, width) = (matrix.rows(), matrix.cols(), right.cols());
    if width > NARROW || (!S::HARDWARE && width > 1) {
        let adjoint = Matrix::from_view(matrix).adjoint();
        return S::gemm(out, Update::Set, adjoint.view(), right.view());
    }

    // A narrow product is the adjoint of a flat one.
    let weights = right.adjoint();
    let strip = |first: usize, mut out: ViewMut<'_, S>| {
        let matrix = matrix.col_range(first..first + out.shape().0);
        let mut sums = Matrix::zeros(width, matrix.cols());
        if is_streamed(matrix, width) {
            for_each_piece(matrix, ADJOINT_PIECE, |rows, cols| {
                let piece = matrix.part(rows.clone(), cols.clone());
                S::gemm(
                    sums.part_mut(0..width, cols),
                    Update::Add,
                    weights.part(0..width, rows),
                    piece,
                );
            });
        } else {
            S::gemm(sums.view_mut(), Update::Set, weights.view(), matrix);
        }
        for i in 0..width {
            for (j, sum) in sums.row(i).iter().enumerate() {
                out.row(j)[i] = sum.conj();
            }
        }
    };

    let threads = if threads > 1 {
        row_shares(cols, rows * width, threads).len()
    } else {
        1
    };
    if threads == 1 {
        return strip(0, out);
    }
    let length = cols.div_ceil(threads).next_multiple_of(ADJOINT_PIECE[1]);
    let jobs = Vec::from_iter(out.bands(length).into_iter().enumerate());
    share_jobs(jobs, threads, &|(at, out)| strip(at * length, out));
}

/// The kernels for a single column read one stream anyway.
fn is_streamed<S: Element>(matrix: View<'_, S>, width: usize) -> bool {
    S::HARDWARE && (2..=NARROW).contains(&width) && matrix.cols() >= 4 * PIECE[1]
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
