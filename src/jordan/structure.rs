//! The Jordan structure, as both arithmetics report it.

use crate::dense::{Matrix, RankDecision, Ranks, Stairs, block_sizes};
use crate::kernel::Element;
use crate::number::{ComplexRational, Field, Number, Scaled};
use crate::sorting::SortOnce;
use faer::Mat;

/// One distinct eigenvalue.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct JordanEigenvalue {
    /// The eigenvalue; in floating point, the mean of its cluster.
    pub value: Number,
    /// The sizes of its Jordan blocks, largest first.
    pub blocks: Vec<usize>,
    /// For an exact problem, a monic square-free polynomial that it satisfies, constant term first. It is linear if the
    /// eigenvalue is rational, and otherwise shared by the irrational eigenvalues with the same blocks.
    pub polynomial: Option<Vec<ComplexRational>>,
}

/// Eigenvalues of the data as they stand that are given as one, because rounding the data may have split them.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Join {
    /// The eigenvalue that stands for them.
    pub value: Number,
    /// How many they are, each as often as it occurs.
    pub count: usize,
    /// The largest distance of one from `value`.
    pub distance: Scaled<f64>,
    /// That distance relative to `value`. At zero it is relative to the farthest one, or to a thousandth of the spectral
    /// radius if that is more.
    pub relative: f64,
}

/// The result of [`Recurrence::jordan`](crate::Recurrence::jordan).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Jordan {
    /// Largest modulus first.
    pub eigenvalues: Vec<JordanEigenvalue>,
    /// With [`Options::factors`](crate::Options::factors): V, such that B V = V [`form`](Self::form).
    pub basis: Option<Mat<Number>>,
    /// The floating-point rank decisions that came near their threshold. Slightly different data may have other blocks.
    pub close_decisions: Vec<RankDecision>,
    /// The joins that moved an eigenvalue by more than the tolerance, the largest relative move first.
    pub joins: Vec<Join>,
}

impl Jordan {
    /// The Jordan matrix, with ones above the diagonal.
    pub fn form(&self) -> Mat<Number> {
        let mut places = Vec::new();
        for eigenvalue in &self.eigenvalues {
            places.extend(
                links(&eigenvalue.blocks)
                    .iter()
                    .map(|&link| (eigenvalue, link)),
            );
        }
        Mat::from_fn(places.len(), places.len(), |i, j| {
            let (eigenvalue, link) = places[j];
            let constant = f64::from(link > 0 && i + 1 == j);
            match (i == j, eigenvalue.polynomial.is_some()) {
                (true, _) => eigenvalue.value.clone(),
                (false, true) => Number::of(&ComplexRational::from_f64(constant)),
                (false, false) => Number::of(&constant),
            }
        })
    }

    /// Each eigenvalue as often as it occurs.
    pub(crate) fn repeated_values(&self) -> Vec<Number> {
        let mut values = Vec::new();
        for JordanEigenvalue { value, blocks, .. } in &self.eigenvalues {
            values.extend(std::iter::repeat_n(value, blocks.iter().sum()).cloned());
        }
        values
    }

    /// From each eigenvalue with its columns of the basis.
    pub(crate) fn assemble(mut parts: Vec<(JordanEigenvalue, Vec<Vec<Number>>)>) -> Self {
        parts.order_by(|a, b| Number::order(&a.0.value.value, &b.0.value.value));
        let (eigenvalues, columns): (Vec<_>, Vec<_>) = parts.into_iter().unzip();
        let columns = columns.concat();
        let basis = (!columns.is_empty())
            .then(|| Mat::from_fn(columns.len(), columns.len(), |i, j| columns[j][i].clone()));
        Self {
            eigenvalues,
            basis,
            close_decisions: Vec::new(),
            joins: Vec::new(),
        }
    }
}

pub fn columns<S: Field>(matrix: &Matrix<S>) -> Vec<Vec<Number>> {
    let column = |j: usize| matrix.column(j).iter().map(Number::of).collect();
    (0..matrix.cols()).map(column).collect()
}

/// For each column of these Jordan blocks, its place in its chain. An eigenvector has place zero.
pub fn links(blocks: &[usize]) -> Vec<usize> {
    blocks.iter().flat_map(|&block| 0..block).collect()
}

/// The staircase of `matrix` - `value` I, whose heights are Weyr's ranks.
pub fn stairs_at<S: Element>(
    matrix: &Matrix<S>,
    value: &S,
    ranks: &mut impl Ranks<S>,
) -> Option<Stairs<S>> {
    let (unit, scale) = (Matrix::identity(matrix.rows()), matrix.norm());
    Stairs::new(unit, matrix.shifted(value), Some(scale), ranks, 1)
}

/// The sizes of the Jordan blocks at `value`, largest first.
pub fn blocks_at<S: Element>(
    matrix: &Matrix<S>,
    value: &S,
    ranks: &mut impl Ranks<S>,
) -> Option<Vec<usize>> {
    Some(block_sizes(&stairs_at(matrix, value, ranks)?.heights))
}

/// The Jordan chains at `value` as columns, if they have these block sizes.
pub fn chains<S: Element>(
    matrix: &Matrix<S>,
    value: &S,
    blocks: &[usize],
    ranks: &mut impl Ranks<S>,
) -> Option<Matrix<S>> {
    let stairs = stairs_at(matrix, value, ranks)?;
    if block_sizes(&stairs.heights) != blocks {
        return None;
    }
    let space = stairs
        .right
        .sub_matrix(0..matrix.rows(), 0..stairs.infinite());
    Some(space.times(&stairs.chains(ranks)?.2))
}
