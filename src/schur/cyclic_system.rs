//! Cyclic block-bidiagonal systems, by rotations, in time linear in the period. Substitution round the cycle would
//! multiply errors by the ratio of two multipliers.

use crate::dense::Matrix;
use crate::kernel::{Rotation, extent, rotate_rows, subtract_terms};
use crate::number::Float;

/// Solves D_k x_k + U_k x_(k+1) = b_k, where `fill(k, rows)` writes the m rows [D_k | U_k | b_k]. Row k of the result is
/// x_k. A pivot that vanishes is replaced by a tiny one, which is what equal eigenvalues need.
pub fn solve_cyclic<S: Float>(
    count: usize,
    m: usize,
    mut fill: impl FnMut(usize, &mut Matrix<S>),
) -> Matrix<S> {
    // Block row k ends as a triangular equation in [x_k | x_(k+1) | x_last | b]. The last equation travels down.
    let (current, next, last, right) = (0, m, 2 * m, 3 * m);
    let mut work = Matrix::zeros(count * m, right + 1);

    // Writes equation k from row `top` on, with D_k and U_k from these columns, scaled to a largest entry of one.
    let mut rows = Matrix::zeros(m, 2 * m + 1);
    let mut load = |work: &mut Matrix<S>, k: usize, top: usize, [diagonal, upper]: [usize; 2]| {
        rows.entries_mut().fill(S::zero());
        fill(k, &mut rows);
        let sizes = (0..m).map(|i| extent(&rows.row(i)[..2 * m]).largest);
        let largest = sizes.fold(0.0, f64::max);
        let inverse = S::from_f64(1.0 / if largest.is_normal() { largest } else { 1.0 });
        for i in 0..m {
            let (to, from) = (work.row_mut(top + i), rows.row(i));
            for j in 0..m {
                to[diagonal + j] = from[j].mul(&inverse);
                to[upper + j] = from[m + j].mul(&inverse);
            }
            to[right] = from[2 * m].mul(&inverse);
        }
    };

    // Rotations eliminate x_k from the travelling equation, one k after another.
    load(&mut work, count - 1, 0, [last, current]);
    for k in 0..count {
        let (top, end) = (k * m, count.min(k + 2) * m);
        if k + 1 < count {
            load(&mut work, k, top + m, [current, next]);
        } else {
            // Here x_k is x_last.
            for i in top..end {
                let row = work.row_mut(i);
                for j in 0..m {
                    row[j] = std::mem::replace(&mut row[last + j], S::zero()).add(&row[j]);
                }
            }
        }
        for j in 0..m {
            for i in (top + j..end - 1).rev() {
                let chain = [Rotation::along(&work[(i, j)], &work[(i + 1, j)])];
                rotate_rows(work.part_mut(i..i + 2, j..right + 1), &chain);
            }
        }
        for i in top + m..end {
            work.row_mut(i)[..last].rotate_left(m);
            work.row_mut(i)[next..last].fill(S::zero());
        }
    }

    // Back substitution, from the last unknown to the first.
    let mut solution = Matrix::<S>::zeros(count, m);
    let tiny = S::from_f64(f64::EPSILON);
    for k in (0..count).rev() {
        for i in (0..m).rev() {
            let row = work.row(k * m + i);
            let rest = subtract_terms(row[right].clone(), &row[i + 1..], &solution.row(k)[i + 1..]);
            let rest = subtract_terms(rest, &row[next..], solution.row((k + 1) % count));
            let rest = subtract_terms(rest, &row[last..], solution.row(count - 1));
            let pivot = if row[i].exceeds(&tiny) {
                &row[i]
            } else {
                &tiny
            };
            solution[(k, i)] = rest.div(pivot);
        }
    }
    solution
}
