//! Gauss-Jordan elimination, for arithmetics that know their zeros: rationals and [`Fuzzy`](crate::number::Fuzzy).

use super::Matrix;
use crate::kernel::axpy;
use crate::number::{Field, Magnitude};
use std::ops::Range;

/// The first entry within this factor of the best becomes the pivot. It is no round number, so that data with ties
/// get the same pivots, and hence the same bases, in every precision.
pub const PIVOT_THRESHOLD: f64 = 0.437;

fn size<S: Field>(value: &S) -> f64 {
    match value.is_zero() {
        true => 0.0,
        false if S::EXACT => 1.0,
        false => value.size().clamp(f64::MIN_POSITIVE, f64::MAX),
    }
}

/// The place of the first entry that is nearly the largest, unless all are zero.
pub fn leading_entry<S: Field>(vector: &[S]) -> Option<usize> {
    if S::EXACT {
        return vector.iter().position(|entry| !entry.is_zero());
    }
    let mut sizes = Vec::with_capacity(vector.len());
    for entry in vector {
        sizes.push(entry.magnitude());
    }
    first_large(&sizes)
}

fn first_large(sizes: &[Magnitude]) -> Option<usize> {
    let largest = sizes.iter().fold(Magnitude::zero(), |a, &b| a.larger(b));
    sizes
        .iter()
        .position(|size| size.ratio(largest) > PIVOT_THRESHOLD)
}

/// Brings the `columns` to reduced echelon form by row operations, with complete pivoting.
///
/// Row k gets a one in the k-th returned column. The rows after the pivots' are zero in all `columns`.
#[inline(never)]
pub fn reduce<S: Field>(matrix: &mut Matrix<S>, columns: Range<usize>) -> Vec<usize> {
    let rows = matrix.rows();
    let largest = |row: &[S]| largest_size(&row[columns.clone()]);
    let mut current = Vec::with_capacity(rows);
    for i in 0..rows {
        current.push(largest(matrix.row(i)));
    }
    let mut original = current.clone();

    let mut pivots = Vec::new();
    while let Some(row) = pivot_row(&current, &original, pivots.len()) {
        let is_large = |&j: &usize| size(&matrix[(row, j)]) > PIVOT_THRESHOLD * current[row];
        let Some(column) = columns.clone().find(is_large) else {
            break;
        };

        let k = pivots.len();
        matrix.swap_rows(k, row);
        current.swap(k, row);
        original.swap(k, row);
        for changed in normalize_and_clear(matrix, k, column) {
            if changed > k {
                current[changed] = largest(matrix.row(changed));
            }
        }
        pivots.push(column);
    }
    pivots
}

fn largest_size<S: Field>(values: &[S]) -> f64 {
    let mut largest: f64 = 0.0;
    for value in values {
        largest = largest.max(size(value));
    }
    largest
}

/// The first row from `first` on that has kept nearly the largest share of its original size.
fn pivot_row(current: &[f64], original: &[f64], first: usize) -> Option<usize> {
    let share = |i: usize| match current[i] > 0.0 {
        true => (current[i] / original[i]).max(f64::MIN_POSITIVE),
        false => 0.0,
    };
    let best = (first..current.len()).map(share).fold(0.0, f64::max);
    (first..current.len()).find(|&i| share(i) > PIVOT_THRESHOLD * best)
}

/// Makes the entry a one, and clears the rest of its column. Returns the other rows that changed.
#[inline(never)]
pub fn normalize_and_clear<S: Field>(
    matrix: &mut Matrix<S>,
    row: usize,
    column: usize,
) -> Vec<usize> {
    normalize(matrix.row_mut(row), column);
    let mut changed = Vec::new();
    for i in 0..matrix.rows() {
        if i != row && !matrix[(i, column)].is_zero() {
            let (target, pivot_row) = matrix.row_pair(i, row);
            eliminate(target, pivot_row, column);
            changed.push(i);
        }
    }
    changed
}

fn normalize<S: Field>(row: &mut [S], column: usize) {
    let pivot = row[column].clone();
    for value in row.iter_mut() {
        if !value.is_zero() {
            *value = value.div(&pivot);
        }
    }
    row[column] = S::one();
}

#[inline(never)]
fn eliminate<S: Field>(target: &mut [S], pivot_row: &[S], column: usize) {
    let factor = target[column].neg();
    if !factor.is_zero() {
        axpy(target, &factor, pivot_row);
        target[column] = S::zero();
    }
}

/// A basis of the kernel, as columns, and the pivot columns. The basis is the identity in the other rows.
pub fn null_space<S: Field>(matrix: &Matrix<S>) -> (Matrix<S>, Vec<usize>) {
    let (mut reduced, cols) = (matrix.clone(), matrix.cols());
    let pivots = reduce(&mut reduced, 0..cols);
    let mut basis = Matrix::zeros(cols, cols - pivots.len());
    for (k, free) in free_columns(&pivots, cols).into_iter().enumerate() {
        basis[(free, k)] = S::one();
        for (row, &pivot) in pivots.iter().enumerate() {
            basis[(pivot, k)] = reduced[(row, free)].neg();
        }
    }
    (basis, pivots)
}

fn free_columns(pivots: &[usize], cols: usize) -> Vec<usize> {
    (0..cols).filter(|j| !pivots.contains(j)).collect()
}

/// The solution of `matrix * x = right` whose free unknowns are zero, if there is any.
pub fn solve_any<S: Field>(matrix: &Matrix<S>, right: &Matrix<S>) -> Option<Matrix<S>> {
    let (mut joined, cols) = (matrix.beside(right), matrix.cols());
    let pivots = reduce(&mut joined, 0..cols);
    let mut solution = Matrix::zeros(cols, right.cols());
    for (row, &pivot) in pivots.iter().enumerate() {
        solution.paste(pivot, 0, joined.part(row..row + 1, cols..joined.cols()));
    }
    let left_over = &joined.entries()[pivots.len() * joined.cols()..];
    left_over.iter().all(S::is_zero).then_some(solution)
}

/// A subspace that grows a vector at a time.
pub struct Span<S> {
    /// Each vector's pivot, and the vector followed by its coordinates in the vectors as they were given.
    reduced: Vec<(usize, Vec<S>)>,
}

impl<S: Field> Span<S> {
    pub fn new() -> Self {
        Self {
            reduced: Vec::new(),
        }
    }

    pub fn dimension(&self) -> usize {
        self.reduced.len()
    }

    /// Adds `vector`, or returns its coordinates in the vectors added before if it depends on them.
    pub fn insert(&mut self, vector: &[S]) -> Option<Vec<S>> {
        let length = vector.len();
        let mut row = vector.to_vec();
        row.resize(length + self.dimension(), S::zero());
        for (pivot, earlier) in &self.reduced {
            eliminate(&mut row, earlier, *pivot);
        }
        let Some(pivot) = leading_entry(&row[..length]) else {
            return Some(row[length..].iter().map(S::neg).collect());
        };
        row.push(S::one());
        normalize(&mut row, pivot);
        self.reduced.push((pivot, row));
        None
    }
}
