//! The staircase form of a pencil at infinity (Van Dooren 1979), and the Jordan chains that it reveals.
//!
//! Each stair moves the kernel of E to the front and compresses A on it. The stairs' heights are the Weyr characteristic.

use super::pivoted::RowSpace;
use super::{Lu, Matrix, null_space};
use crate::kernel::{Element, norm};
use crate::number::{Field, Float};

/// From this order on, a square matrix is first tested for being clearly invertible: by a hundred
/// times the threshold, where a decision is no longer close, and ten times more for the estimate.
const LU_ORDER: usize = 64;
const CLEAR_MARGIN: f64 = 1e3;

/// One decision on a rank, in sizes relative to the scaled matrix.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct RankDecision {
    /// The least size that was taken for nonzero.
    pub kept: f64,
    /// The largest size that was taken for zero.
    pub dropped: f64,
    /// The threshold between them.
    pub threshold: f64,
}

impl RankDecision {
    /// `kept` over `dropped`, the latter taken as no less than the unit roundoff.
    pub fn gap(&self) -> f64 {
        self.kept / self.dropped.max(f64::EPSILON / 2.0)
    }
}

/// A way to find kernels.
pub trait Ranks<S> {
    /// The nullity, and an invertible matrix whose first columns span the kernel.
    ///
    /// `scale` is the size of the matrix that this one was cut from; `None` says that its rows are independent.
    fn kernel_first(&mut self, matrix: &Matrix<S>, scale: Option<f64>) -> (usize, Matrix<S>);
}

/// For arithmetics that know their zeros.
pub struct Elimination;

impl<S: Field> Ranks<S> for Elimination {
    fn kernel_first(&mut self, matrix: &Matrix<S>, _scale: Option<f64>) -> (usize, Matrix<S>) {
        let (kernel, pivots) = null_space(matrix);
        let others = Matrix::identity(matrix.cols()).select_columns(&pivots);
        (kernel.cols(), kernel.beside(&others))
    }
}

/// For floating point, by pivoted QR and one threshold for all stairs.
pub struct Orthogonal {
    threshold: f64,
    /// The decisions within a factor of a hundred above, or ten below, their threshold.
    pub close: Vec<RankDecision>,
}

impl Orthogonal {
    pub fn new(threshold: Option<f64>) -> Self {
        Self {
            threshold: threshold.unwrap_or(1e-12),
            close: Vec::new(),
        }
    }
}

impl<S: Float + Element> Ranks<S> for Orthogonal {
    fn kernel_first(&mut self, matrix: &Matrix<S>, scale: Option<f64>) -> (usize, Matrix<S>) {
        let (rows, cols) = (matrix.rows(), matrix.cols());
        let Some(scale) = scale.filter(|_| !matrix.is_zero()) else {
            return with_rank(matrix, rows);
        };

        // No pivot is under the least singular value, which an LU factorization shows at far less cost.
        let threshold = self.threshold;
        if rows == cols && rows >= LU_ORDER {
            let clear = CLEAR_MARGIN * threshold * scale;
            if Lu::new(matrix.clone(), 1).is_some_and(|lu| lu.inverse_norm() * clear < 1.0) {
                return (0, Matrix::identity(cols));
            }
        }

        let space = RowSpace::new(matrix, rows, threshold * scale);
        let kept = space.kept.last().map_or(1.0, |size| size / scale);
        let dropped = space.dropped / scale;
        if kept < 100.0 * threshold || dropped > threshold / 10.0 {
            self.close.push(RankDecision {
                kept,
                dropped,
                threshold,
            });
        }
        (cols - space.kept.len(), space.kernel_first)
    }
}

/// For floating point, where the heights of the stairs are known.
pub struct Known {
    /// Those that the staircase has yet to ask for, the next one last.
    nullities: Vec<usize>,
}

impl Known {
    /// For a regular pencil of this `size`.
    pub fn new(heights: &[usize], size: usize) -> Self {
        let (mut nullities, mut rest) = (Vec::new(), size);
        for &height in heights {
            rest -= height;
            nullities.extend([height, rest]);
        }
        nullities.push(0);
        nullities.reverse();
        Self { nullities }
    }
}

impl<S: Float + Element> Ranks<S> for Known {
    fn kernel_first(&mut self, matrix: &Matrix<S>, scale: Option<f64>) -> (usize, Matrix<S>) {
        match scale.and_then(|_| self.nullities.pop()) {
            None => with_rank(matrix, matrix.rows()),
            Some(0) => (0, Matrix::identity(matrix.cols())),
            Some(nullity) => (nullity, with_rank(matrix, matrix.cols() - nullity).1),
        }
    }
}

/// The kernel of the `rank` rows that pivoting picks, or of fewer if the others are left with nothing at all.
fn with_rank<S: Float + Element>(matrix: &Matrix<S>, rank: usize) -> (usize, Matrix<S>) {
    let space = RowSpace::new(matrix, rank, 0.0);
    (matrix.cols() - space.kept.len(), space.kernel_first)
}

/// `left` A `right` = `a` and likewise for `e`. Both are block triangular with the infinite part first, where `a` is
/// invertible and `e` is strictly triangular by stairs.
pub struct Stairs<S> {
    pub a: Matrix<S>,
    pub e: Matrix<S>,
    pub left: Matrix<S>,
    pub right: Matrix<S>,
    pub heights: Vec<usize>,
}

/// The sizes of the Jordan blocks, largest first, from the Weyr characteristic.
pub fn block_sizes(heights: &[usize]) -> Vec<usize> {
    (0..heights.first().copied().unwrap_or(0))
        .map(|block| heights.iter().filter(|&&height| height > block).count())
        .collect()
}

/// The length of the longest row, against which floating point judges ranks.
fn scale_of<S: Field>(matrix: &Matrix<S>) -> f64 {
    if !S::HARDWARE {
        return 1.0;
    }
    let lengths = (0..matrix.rows()).map(|i| norm(matrix.row(i)));
    lengths.fold(0.0, f64::max)
}

#[inline(never)]
fn turn_last_columns<S: Element>(matrix: &mut Matrix<S>, turn: &Matrix<S>, threads: usize) {
    let (size, first) = (matrix.rows(), matrix.rows() - turn.rows());
    let turned = matrix
        .sub_matrix(0..size, first..size)
        .times_on(turn, threads);
    matrix.paste(0, first, turned.view());
}

#[inline(never)]
fn turn_last_rows<S: Element>(matrix: &mut Matrix<S>, turn: &Matrix<S>, threads: usize) {
    let (size, first) = (matrix.rows(), matrix.rows() - turn.rows());
    let turned = turn.times_on(&matrix.sub_matrix(first..size, 0..size), threads);
    matrix.paste(first, 0, turned.view());
}

impl<S: Element> Stairs<S> {
    /// `None` if the pencil is singular. `scale_e` overrides the size against which E's ranks are judged.
    pub fn new(
        a: Matrix<S>,
        e: Matrix<S>,
        scale_e: Option<f64>,
        ranks: &mut impl Ranks<S>,
        threads: usize,
    ) -> Option<Self> {
        let size = a.rows();
        let scale_a = scale_of(&a);
        let scale_e = scale_e.unwrap_or_else(|| scale_of(&e));

        let mut stairs = Self {
            a,
            e,
            left: Matrix::identity(size),
            right: Matrix::identity(size),
            heights: Vec::new(),
        };

        // Each round splits off one stair: the kernel of what is left of E.
        let mut done = 0;
        while done < size {
            let rest = done..size;
            let trailing = stairs.e.sub_matrix(rest.clone(), rest.clone());
            let (height, columns) = ranks.kernel_first(&trailing, Some(scale_e));
            drop(trailing);
            if height == 0 {
                break;
            }
            if stairs.heights.last().is_some_and(|&last| height > last) {
                return None;
            }

            // The columns are turned so that this kernel comes first.
            turn_last_columns(&mut stairs.a, &columns, threads);
            turn_last_columns(&mut stairs.e, &columns, threads);

            // The rows are turned so that its image under A comes first. In a regular pencil that has full rank.
            let image = stairs.a.sub_matrix(rest.clone(), done..done + height);
            let (spare, rows) = ranks.kernel_first(&image.adjoint(), Some(scale_a));
            if spare + height != rest.len() {
                return None;
            }
            let mut order = Vec::from_iter(0..rest.len());
            order.rotate_left(spare);
            let rows = rows.select_columns(&order).adjoint();
            turn_last_rows(&mut stairs.a, &rows, threads);
            turn_last_rows(&mut stairs.e, &rows, threads);

            if done == 0 {
                (stairs.left, stairs.right) = (rows, columns);
            } else {
                turn_last_rows(&mut stairs.left, &rows, threads);
                turn_last_columns(&mut stairs.right, &columns, threads);
            }

            // What the two rank decisions called zero becomes zero.
            let zeros = Matrix::zeros(rest.len(), height);
            stairs.e.paste(done, done, zeros.view());
            stairs
                .a
                .paste(done + height, done, zeros.part(0..spare, 0..height));
            stairs.heights.push(height);
            done += height;
        }
        Some(stairs)
    }

    pub fn infinite(&self) -> usize {
        self.heights.iter().sum()
    }

    /// The infinite part's A factored, the nilpotent A^-1 E, and a basis that takes that to its 0/1 Jordan form.
    pub fn chains(&self, ranks: &mut impl Ranks<S>) -> Option<(Lu<S>, Matrix<S>, Matrix<S>)> {
        let size = self.infinite();
        let lu = Lu::new(self.a.sub_matrix(0..size, 0..size), 1)?;
        let nilpotent = lu.solve(self.e.part(0..size, 0..size));
        let mut starts = vec![0];
        for (chain, length) in block_sizes(&self.heights).into_iter().enumerate() {
            starts.push(starts[chain] + length);
        }
        let mut basis = Matrix::zeros(size, size);
        let mut current = Matrix::zeros(size, 0);
        let mut end = size;
        for (level, &height) in self.heights.iter().enumerate().rev() {
            // New chains begin with whatever the longer ones leave of this stair.
            let taken = current.sub_matrix(end - height..end, 0..current.cols());
            let (fresh, complement) = ranks.kernel_first(&taken.adjoint(), None);
            if fresh + current.cols() != height {
                return None;
            }
            let mut heads = Matrix::zeros(size, fresh);
            heads.paste(end - height, 0, complement.part(0..height, 0..fresh));
            current = current.beside(&heads);
            for (chain, start) in starts[..height].iter().enumerate() {
                basis.paste(0, start + level, current.part(0..size, chain..chain + 1));
            }
            (current, end) = (nilpotent.times(&current), end - height);
        }
        Some((lu, nilpotent, basis))
    }
}
