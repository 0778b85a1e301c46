//! QR with pivoting (Businger and Golub 1965), by panels (Quintana-Orti, Sun and Bischof 1998).
//!
//! Within a panel the lengths that choose the pivots are downdated, which cancels. So each panel computes them again,
//! and ends before they have lost their digits (Drmac and Bujanovic 2008).

use super::{Matrix, PANEL_WIDTH, Panel};
use crate::kernel::{Element, View, norm};
use crate::number::Float;
use crate::sorting::{SortOnce, inverse_order};

/// A length that has fallen to this share of a panel's first still has about five digits.
const LEAST_SHARE: f64 = 1e-5;

/// The rows of a matrix, taken one by one: always that which is farthest from the span of those before.
pub struct RowSpace<S> {
    /// That distance for each row taken.
    pub kept: Vec<f64>,
    /// The largest distance of another row.
    pub dropped: f64,
    /// A unitary matrix. The rows taken vanish on its first columns, and span the others.
    pub kernel_first: Matrix<S>,
}

impl<S: Float + Element> RowSpace<S> {
    /// Takes up to `most` rows, as long as their distance is over `least`.
    pub fn new(matrix: &Matrix<S>, most: usize, least: f64) -> Self {
        let cols = matrix.cols();
        let most = most.min(matrix.rows()).min(cols);

        // With the large columns first, the small ones keep their digits (Cox and Higham 1998), and zero ones stay exact.
        let order = columns_by_size(matrix);
        let mut rest = matrix.select_columns(&order);
        let (mut kept, mut panels) = (Vec::new(), Vec::new());
        let dropped = loop {
            let first = kept.len();
            let lengths = (first..rest.rows()).map(|i| norm(&rest.row(i)[first..]));
            let lengths = Vec::from_iter(lengths);
            let longest = lengths.iter().copied().fold(0.0, f64::max);
            if first == most || longest <= least {
                break longest;
            }
            let least = least.max(LEAST_SHARE * longest);
            panels.push(next_panel(&mut rest, lengths, most, least, &mut kept));
        };

        let adjoint = Panel::adjoint_of_product(&panels, cols, 1);
        let rank = kept.len();
        let turned = Vec::from_iter((rank..cols).chain(0..rank));
        let places = inverse_order(&order);
        Self {
            kernel_first: adjoint.select_rows(&turned).adjoint().select_rows(&places),
            kept,
            dropped,
        }
    }
}

fn columns_by_size<S: Float>(matrix: &Matrix<S>) -> Vec<usize> {
    let mut sizes = vec![0.0f64; matrix.cols()];
    for i in 0..matrix.rows() {
        for (size, entry) in sizes.iter_mut().zip(matrix.row(i)) {
            *size = size.max(entry.size());
        }
    }
    let mut order = Vec::from_iter(0..sizes.len());
    order.order_by(|&a, &b| sizes[b].total_cmp(&sizes[a]));
    order
}

/// Takes further rows, at least one, and turns those that are left. `lengths` belong to the rows that are not yet `kept`.
fn next_panel<S: Float + Element>(
    matrix: &mut Matrix<S>,
    mut lengths: Vec<f64>,
    most: usize,
    least: f64,
    kept: &mut Vec<f64>,
) -> Panel<S> {
    let (first, rows, cols) = (kept.len(), matrix.rows(), matrix.cols());
    let count = rows - first;
    let mut panel = Panel::new(first..cols);

    // The rows times W. The turned rows are the rows less this times V*.
    let mut shares = Matrix::zeros(count, PANEL_WIDTH);
    for step in 0..PANEL_WIDTH.min(most - first) {
        let longer = |best: usize, i: usize| if lengths[i] > lengths[best] { i } else { best };
        let pivot = (step..count).fold(step, longer);
        if step > 0 && lengths[pivot] <= least {
            break;
        }
        kept.push(lengths[pivot]);
        lengths.swap(step, pivot);
        shares.swap_rows(step, pivot);
        matrix.swap_rows(first + step, first + pivot);
        let mut row = Vec::from_iter(matrix.row(first + step)[first..].iter().map(S::conj));
        panel.clear(&mut row, step);

        let (below, others) = (step + 1..count, first + step + 1..rows);
        if below.is_empty() {
            break;
        }
        let mut share = Matrix::zeros(below.len(), 1);
        let other_rows = matrix.part(others.clone(), first..cols);
        share
            .view_mut()
            .set_product(other_rows, View::of_column(&panel.newest()));
        shares.paste(step + 1, step, share.view());

        // Each row loses its entry in the pivot's column.
        let mut lost = matrix.sub_matrix(others, first + step..first + step + 1);
        let weights = Matrix::from_view(panel.vectors().col_range(step..step + 1));
        let earlier = shares.part(below, 0..step + 1);
        lost.view_mut().subtract_product(earlier, weights.view());
        for (length, entry) in lengths[step + 1..].iter_mut().zip(lost.entries()) {
            let share = norm(std::slice::from_ref(entry)) / *length;
            *length *= (1.0 - share * share).max(0.0).sqrt();
        }
    }

    let taken = panel.len();
    if taken < count && first + taken < cols {
        let vectors = panel.vectors().col_range(taken..cols - first);
        let mut rest = matrix.part_mut(first + taken..rows, first + taken..cols);
        rest.subtract_product(shares.part(taken..count, 0..taken), vectors);
    }
    panel
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::number::{Field, Random};
    use faer::c64;

    #[test]
    fn a_faint_direction_is_told_from_rounding() {
        let mut random = Random::new(3);
        for (rows, cols, strong) in [(3, 3, 1), (6, 10, 1), (50, 45, 33), (70, 90, 64)].repeat(8) {
            let mut entry = |_, _| c64::new(random.off_zero(), random.off_zero());
            let left = Matrix::from_fn(rows, strong + 1, &mut entry);
            let mut right = Matrix::from_fn(strong + 1, cols, &mut entry);
            crate::dense::scale(right.row_mut(strong), -30);
            let matrix = left.times(&right);

            let space = RowSpace::new(&matrix, rows, 1e-13 * matrix.norm());
            assert_eq!(space.kept.len(), strong + 1);
            assert!(space.kept.is_sorted_by(|a, b| *a >= b * 0.999));
            let basis = &space.kernel_first;
            let kernel = basis.sub_matrix(0..cols, 0..cols - strong - 1);
            assert!(matrix.times(&kernel).norm() < 1e-14 * matrix.norm());
            let mut gram = basis.adjoint().times(basis);
            gram.add_to_diagonal(&c64::one().neg());
            assert!(gram.norm() < 1e-13);
        }
    }
}
