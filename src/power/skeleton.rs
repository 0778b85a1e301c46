//! A high power of a matrix is often of low rank to within its rounding errors, as only the largest multipliers remain.
//! A few of its rows and columns then stand for it (cross approximation; Bebendorf 2000), and squaring costs O(N^2).
//! For the 100,000th power of a Markov matrix that mixes quickly, that more than halves the time.
//!
//! Entry (i, j) is measured against the norm of row i times the norm of column j over the norm of the matrix, so small
//! rows and columns keep their digits.

use super::Profile;
use crate::dense::{Block, Matrix};
use crate::kernel::{Element, Update, View, axpy, dot, norm, vectorized};
use crate::number::UNIT;

/// Below this size a dense product costs no more than the search.
const MIN_SIZE: usize = 64;
const MAX_RANK: usize = 16;
/// What is left of an entry when the search stops, and the most that may be left of any.
const SETTLED: f64 = 256.0 * UNIT;
const ACCEPTED: f64 = 2048.0 * UNIT;

pub struct Skeleton<S> {
    pub columns: Block<S>,
    pub rows: Block<S>,
    pub omission: Omission,
}

/// What a skeleton misses of its power, as binary logarithms of norms.
#[derive(Clone, Copy)]
pub struct Omission {
    pub whole: f64,
    /// The part that further powers on both sides keep.
    pub lasting: f64,
    /// The sum of the norms of the skeleton's terms, to which its rounding is in proportion.
    pub terms: f64,
}

/// The place and size of the largest value in units of `scales`.
fn largest_share<S: Element>(values: &[S], scales: &[f64]) -> (usize, f64) {
    let shares = values.iter().zip(scales).map(|(x, scale)| x.size() / scale);
    let larger = |best: (usize, f64), next: (usize, f64)| if next.1 > best.1 { next } else { best };
    shares.enumerate().fold((0, 0.0), larger)
}

/// `line`, less the sum of the first rows of `found`, each times the entry at `place` of the same row of `weights`.
fn remainder<S: Element>(
    line: &[S],
    found: &Matrix<S>,
    weights: &Matrix<S>,
    place: usize,
    rank: usize,
) -> Matrix<S> {
    let mut rest = Matrix::from_view(View::of_row(line));
    let weights = Matrix::from_fn(1, rank, |_, k| weights[(k, place)].clone());
    let found = found.part(0..rank, 0..line.len());
    S::gemm(rest.view_mut(), Update::Subtract, weights.view(), found);
    rest
}

impl<S: Element> Skeleton<S> {
    /// `None` unless every entry is reproduced, and every zero exactly.
    pub fn of(power: &Block<S>, profile: &Profile) -> Option<Self> {
        let (matrix, size) = (&power.matrix, power.matrix.rows());
        if size < MIN_SIZE {
            return None;
        }

        let (most, [row_scales, col_scales]) = (MAX_RANK.min(size / 16), profile.scales());
        let (mut columns, mut rows) = (Matrix::zeros(most, size), Matrix::zeros(most, size));
        let mut rank = 0;
        let mut trial = (0..size).max_by(|&a, &b| row_scales[a].total_cmp(&row_scales[b]))?;

        // Each round takes the largest entry of a trial row's remainder, and then of that column's,
        // as its pivot.
        loop {
            let row = remainder(matrix.row(trial), &rows, &columns, trial, rank);
            let (j, _) = largest_share(row.row(0), &col_scales);
            let column = remainder(&matrix.column(j), &columns, &rows, j, rank);
            let (i, share) = largest_share(column.row(0), &row_scales);
            let left = share / col_scales[j];
            if left.is_nan() || left <= SETTLED {
                break;
            }
            // Pivots that fall too slowly will not settle in time.
            if rank == most || left > 1e3 * SETTLED.powf(rank as f64 / most as f64) {
                return None;
            }

            let row = remainder(matrix.row(i), &rows, &columns, i, rank);
            let multipliers = column.map(|value| value.div(&column[(0, i)]));
            rows.paste(rank, 0, row.view());
            columns.paste(rank, 0, multipliers.view());
            let mut others = column;
            others[(0, i)] = S::zero();
            (rank, trial) = (rank + 1, largest_share(others.row(0), &row_scales).0);
        }

        // The pivots saw only some rows and columns, so all entries are compared at the end.
        let term_norm = |k: usize| norm(columns.row(k)) * norm(rows.row(k));
        let reach: f64 = (0..rank).map(term_norm).sum();
        let columns = columns.sub_matrix(0..rank, 0..size).transpose();
        let rows = rows.sub_matrix(0..rank, 0..size);
        if rank == 0 {
            return None;
        }
        let [whole, lasting] = miss(matrix, &columns, &rows, [&row_scales, &col_scales])?;
        let log = |norm: f64| norm.log2() + power.exponent as f64;
        Some(Self {
            columns: Block::new(columns, 0).ok()?,
            rows: Block::new(rows, power.exponent).ok()?,
            omission: Omission {
                whole: log(whole),
                lasting: log(lasting),
                terms: log(reach),
            },
        })
    }
}

/// Orthonormal rows with the same span, by Gram-Schmidt in two passes.
fn orthonormal<S: Element>(mut rows: Matrix<S>) -> Matrix<S> {
    for k in 0..rows.rows() {
        for j in (0..k).chain(0..k) {
            let (earlier, row) = rows.row_pair(j, k);
            axpy(row, &dot(earlier, row).neg(), earlier);
        }
        let inverse = S::from_f64(norm(rows.row(k)).recip());
        let row = rows.row_mut(k);
        row.iter_mut()
            .for_each(|entry| *entry = entry.mul(&inverse));
    }
    rows
}

/// The norm of `matrix` less `columns` times `rows`, if every entry of that is acceptable. Also its norm between the spans
/// of the `rows` and of the `columns`, which is all that a power on either side sees of it.
fn miss<S: Element>(
    matrix: &Matrix<S>,
    columns: &Matrix<S>,
    rows: &Matrix<S>,
    scales: [&[f64]; 2],
) -> Option<[f64; 2]> {
    const BAND: usize = 12;
    let (size, rank) = (matrix.rows(), rows.rows());
    let span = orthonormal(columns.transpose()).transpose();
    let mut images = Matrix::zeros(size, rank);
    let mut missed = 0.0f64;
    let mut band = Matrix::zeros(BAND, size);
    for first in (0..size).step_by(BAND) {
        let (lines, height) = (first..size.min(first + BAND), BAND.min(size - first));
        band.paste(0, 0, matrix.view().row_range(lines.clone()));
        let (rest, weights) = (band.part_mut(0..height, 0..size), columns.view());
        S::gemm(
            rest,
            Update::Subtract,
            weights.row_range(lines.clone()),
            rows.view(),
        );
        let mut fits = true;
        vectorized::<S, _>(
            #[inline(always)]
            || {
                for i in 0..height {
                    let allowed = ACCEPTED * scales[0][first + i];
                    let entries = band.row(i).iter().zip(matrix.row(first + i));
                    for ((rest, entry), scale) in entries.zip(scales[1]) {
                        let scale = if entry.is_zero() { 0.0 } else { *scale };
                        fits &= rest.size() <= allowed * scale;
                    }
                }
            },
        );
        missed = fits.then(|| missed.hypot(norm(&band.entries()[..height * size])))?;
        let (image, rest) = (
            images.part_mut(lines, 0..rank),
            band.part(0..height, 0..size),
        );
        S::gemm(image, Update::Set, rest, span.view());
    }
    Some([missed, orthonormal(rows.clone()).times(&images).norm()])
}
