//! LU with partial pivoting, recursive so that most of its work is matrix products (Toledo 1997).

use super::{Matrix, equilibrate, map_tasks, multiply};
use crate::kernel::{
    Element, SMALL_ORDER, Update, View, ViewMut, axpy, factor_columns, factor_small, solve_small,
    subtract_terms, vectorized,
};
use crate::number::{Field, Random, Scaled, same_type};
use std::any::Any;
use std::ops::Range;

const PANEL: usize = 8;
/// Up to this order, a matrix is one panel.
const SMALL: usize = 16;

pub struct Lu<S> {
    factors: Matrix<S>,
    /// The row of the original that each row came from.
    order: Vec<usize>,
    threads: usize,
}

#[derive(Clone, Copy, PartialEq)]
enum Triangle {
    /// With ones on its diagonal.
    Lower,
    Upper,
}

/// The matrix itself, if its entries are f64.
fn in_f64<S: Field>(matrix: &mut Matrix<S>) -> Option<&mut Matrix<f64>> {
    if S::HARDWARE {
        (matrix as &mut dyn Any).downcast_mut()
    } else {
        None
    }
}

/// The sign of a permutation, from its inversions.
fn sign_of(order: &[usize]) -> f64 {
    let inversions = |i: usize| order[..i].iter().filter(|&&row| row > order[i]).count();
    let count: usize = (0..order.len()).map(inversions).sum();
    if count.is_multiple_of(2) { 1.0 } else { -1.0 }
}

/// Factors these `columns` in a transposed copy. False if a pivot is zero.
fn factor_real_panel(
    factors: &mut Matrix<f64>,
    order: &mut [usize],
    columns: Range<usize>,
) -> bool {
    let (first, height) = (columns.start, factors.rows() - columns.start);
    let mut panel = vec![0.0; height * columns.len()];
    for i in 0..height {
        let row = &factors.row(first + i)[columns.clone()];
        for (j, entry) in row.iter().enumerate() {
            panel[j * height + i] = *entry;
        }
    }
    let pivots = &mut [0; SMALL][..columns.len()];
    if !factor_columns(&mut panel, height, pivots) {
        return false;
    }

    for (k, pivot_row) in columns.clone().zip(pivots) {
        factors.swap_rows(k, first + *pivot_row);
        order.swap(k, first + *pivot_row);
    }
    for i in 0..height {
        let row = &mut factors.row_mut(first + i)[columns.clone()];
        for (j, entry) in row.iter_mut().enumerate() {
            *entry = panel[j * height + i];
        }
    }
    true
}

impl<S: Element> Lu<S> {
    /// `None` if a pivot is zero. The rows must not be padded.
    #[inline(never)]
    pub fn new(factors: Matrix<S>, threads: usize) -> Option<Self> {
        let size = factors.rows();
        let mut lu = Self {
            factors,
            order: (0..size).collect(),
            threads,
        };
        if let Some(plain) = in_f64(&mut lu.factors)
            && size <= SMALL_ORDER
        {
            if factor_small(plain.entries_mut(), &mut lu.order) {
                return Some(lu);
            }
            lu.order = (0..size).collect();
        }
        lu.factor(0..size).then_some(lu)
    }

    fn factor(&mut self, columns: Range<usize>) -> bool {
        if columns.len() <= PANEL || self.factors.rows() <= SMALL {
            return self.factor_panel(columns);
        }
        let size = self.factors.rows();
        let middle = columns.start + (columns.len() / 2).next_multiple_of(PANEL);
        let (left, right) = (columns.start..middle, middle..columns.end);
        if !self.factor(left.clone()) {
            return false;
        }

        // The rows of U beside the left half follow from its triangle, and are taken out of those below.
        let done = self.factors.sub_matrix(left.start..size, left.clone());
        let triangle = done.view().row_range(0..left.len());
        let lower = done.view().row_range(left.len()..done.rows());
        let mut rest = self.factors.part_mut(left.start..size, right.clone());
        let mut upper = rest.take_rows(left.len());
        substitute(triangle, upper.reborrow(), Triangle::Lower);
        multiply(rest, Update::Subtract, lower, upper.view(), self.threads);
        self.factor(right)
    }

    fn factor_panel(&mut self, columns: Range<usize>) -> bool {
        if let Some(plain) = in_f64(&mut self.factors) {
            return factor_real_panel(plain, &mut self.order, columns);
        }
        let mut multipliers = Vec::new();
        vectorized::<S, _>(
            #[inline(always)]
            || {
                for k in columns.clone() {
                    let pivot_row = self.best_pivot(k);
                    if self.factors[(pivot_row, k)].is_zero() {
                        return false;
                    }
                    self.factors.swap_rows(k, pivot_row);
                    self.order.swap(k, pivot_row);
                    eliminate(self.factors.view_mut(), k, columns.end, &mut multipliers);
                }
                true
            },
        )
    }

    /// The row of the largest candidate, or in exact arithmetic of the first that is not zero.
    #[inline]
    fn best_pivot(&self, k: usize) -> usize {
        let mut best = k;
        for i in k + 1..self.factors.rows() {
            let (held, other) = (&self.factors[(best, k)], &self.factors[(i, k)]);
            let is_better = if S::EXACT {
                held.is_zero()
            } else {
                other.exceeds(held)
            };
            if is_better {
                best = i;
            }
        }
        best
    }

    /// Solves in place for one vector, with the matrix or with its adjoint.
    pub fn solve_vector(&self, vector: &mut [S], adjoint: bool) {
        let (size, factors) = (vector.len(), &self.factors);
        if adjoint {
            // Conjugated, the system is that of the transpose, whose columns are our rows.
            let mut rest: Vec<S> = vector.iter().map(S::conj).collect();
            for i in 0..size {
                rest[i] = rest[i].div(&factors[(i, i)]);
                let factor = rest[i].neg();
                axpy(&mut rest[i + 1..], &factor, &factors.row(i)[i + 1..]);
            }
            for i in (0..size).rev() {
                let factor = rest[i].neg();
                vector[self.order[i]] = rest[i].conj();
                axpy(&mut rest[..i], &factor, &factors.row(i)[..i]);
            }
            return;
        }
        let mut known = Vec::with_capacity(size);
        for (i, &from) in self.order.iter().enumerate() {
            known.push(subtract_terms(vector[from].clone(), factors.row(i), &known));
        }
        for i in (0..size).rev() {
            let rest = subtract_terms(known[i].clone(), &factors.row(i)[i + 1..], &vector[i + 1..]);
            vector[i] = rest.div(&factors[(i, i)]);
        }
    }

    #[inline(never)]
    pub fn solve(&self, right: View<'_, S>) -> Matrix<S> {
        let (size, cols) = (right.rows(), right.cols());
        if self.threads < 2 || size * size * cols < 1 << 19 {
            return self.solve_strip(right);
        }
        let width = cols.div_ceil(self.threads).next_multiple_of(32).min(128);
        let solve_strip =
            |at: usize| self.solve_strip(right.col_range(at * width..cols.min((at + 1) * width)));
        let strips = map_tasks(self.threads, cols.div_ceil(width), &solve_strip);
        let mut solution = Matrix::zeros(size, cols);
        for (at, strip) in strips.iter().enumerate() {
            solution.paste(0, at * width, strip.view());
        }
        solution
    }

    #[inline(never)]
    fn solve_strip(&self, right: View<'_, S>) -> Matrix<S> {
        let mut solution = Matrix::zeros(right.rows(), right.cols());
        for (i, &from) in self.order.iter().enumerate() {
            solution.row_mut(i).clone_from_slice(right.row(from));
        }
        if right.rows() <= SMALL_ORDER
            && let Some(values) = in_f64(&mut solution)
            && let Some(factors) = same_type::<_, Matrix<f64>>(&self.factors)
        {
            solve_small(factors.view(), values.view_mut());
        } else {
            substitute(self.factors.view(), solution.view_mut(), Triangle::Lower);
            substitute(self.factors.view(), solution.view_mut(), Triangle::Upper);
        }
        solution
    }

    /// Returns U, and writes L with its rows in their original order.
    pub fn split_into(mut self, lower: &mut Matrix<S>) -> Matrix<S> {
        lower.entries_mut().fill(S::zero());
        for (i, &original) in self.order.iter().enumerate() {
            let row = lower.row_mut(original);
            row[..i].swap_with_slice(&mut self.factors.row_mut(i)[..i]);
            row[i] = S::one();
        }
        self.factors
    }

    #[inline(never)]
    pub fn inverse(&self) -> Matrix<S> {
        self.solve(Matrix::identity(self.order.len()).view())
    }

    pub fn determinant(&self) -> Scaled<S> {
        let mut product = Scaled::from_f64(sign_of(&self.order));
        for i in 0..self.order.len() {
            product = product.mul(&Scaled::new(self.factors[(i, i)].clone(), 0));
        }
        product
    }

    pub fn least_pivot(&self) -> f64 {
        (0..self.order.len())
            .map(|i| self.factors[(i, i)].size())
            .fold(f64::INFINITY, f64::min)
    }

    /// The Frobenius norm of the inverse, estimated from eight random right-hand sides.
    pub fn inverse_norm(&self) -> f64 {
        let mut random = Random::new(7);
        let probes = Matrix::from_fn(self.order.len(), 8, |_, _| S::from_f64(random.off_zero()));
        let norm = self.solve(probes.view()).norm() / 8f64.sqrt();
        if norm.is_nan() { f64::INFINITY } else { norm }
    }
}

/// Clears column `k` below its pivot, in the columns before `end`, and leaves the multipliers in the cleared places.
/// `multipliers` is room for a copy of them.
#[inline(always)]
pub fn eliminate<S: Element>(
    matrix: ViewMut<'_, S>,
    k: usize,
    end: usize,
    multipliers: &mut Vec<S>,
) {
    let (above, mut below) = matrix.split(k + 1);
    let count = below.shape().0;
    let pivot_row = above.view().part(k..k + 1, k..end);
    multipliers.clear();
    for i in 0..count {
        multipliers.push(below.row(i)[k].clone());
    }

    // Side by side, the divisions run in vectors.
    let pivot = pivot_row.row(0)[0].clone();
    for entry in multipliers.iter_mut() {
        if S::BOUNDED || !entry.is_zero() {
            *entry = entry.div(&pivot);
        }
    }
    for (i, multiplier) in multipliers.iter().enumerate() {
        below.row(i)[k] = multiplier.clone();
    }
    let mut rest = below.part(0..count, k + 1..end);
    rest.subtract_product(
        View::of_column(multipliers),
        pivot_row.col_range(1..end - k),
    );
}

/// Solves in place with one triangle of `factors`.
fn substitute<S: Element>(factors: View<'_, S>, values: ViewMut<'_, S>, triangle: Triangle) {
    let size = factors.rows();
    // Only the product kernel runs double-double in vectors.
    let is_narrow = values.shape().1 <= 32 && (S::HARDWARE || !S::BOUNDED);
    let unblocked_size = match is_narrow {
        true => PANEL,
        false if S::HARDWARE => 2,
        false => 1,
    };
    if size <= unblocked_size {
        return vectorized::<S, _>(
            #[inline(always)]
            || substitute_by_rows(factors, values, triangle),
        );
    }

    // Solve for one half, take its share out of the other by a matrix product, and solve for that.
    let middle = (size / 2).next_multiple_of(if size > 24 { 6 } else { 1 });
    let (top, bottom) = values.split(middle);
    let (mut known, first, mut rest, second) = match triangle {
        Triangle::Lower => (top, 0..middle, bottom, middle..size),
        Triangle::Upper => (bottom, middle..size, top, 0..middle),
    };
    let diagonal = |half: &Range<usize>| factors.part(half.clone(), half.clone());
    substitute(diagonal(&first), known.reborrow(), triangle);
    let coupling = factors.part(second.clone(), first);
    multiply(rest.reborrow(), Update::Subtract, coupling, known.view(), 1);
    substitute(diagonal(&second), rest, triangle);
}

#[inline(always)]
fn substitute_by_rows<S: Field>(
    factors: View<'_, S>,
    mut values: ViewMut<'_, S>,
    triangle: Triangle,
) {
    let size = factors.rows();
    for step in 0..size {
        let (i, known) = match triangle {
            Triangle::Lower => (step, 0..step),
            Triangle::Upper => (size - 1 - step, size - step..size),
        };
        let coefficients = factors.row(i);
        for j in known {
            let (row, known_row) = values.reborrow().into_row_pair(i, j);
            axpy(row, &coefficients[j].neg(), known_row);
        }
        if triangle == Triangle::Upper {
            let pivot = coefficients[i].clone();
            for value in values.row(i) {
                *value = value.div(&pivot);
            }
        }
    }
}

/// An estimate of the condition number in the Frobenius norm. It is infinite for a singular matrix, and never NaN.
pub fn condition<S: Element>(matrix: Matrix<S>) -> f64 {
    let norm = matrix.norm();
    let inverse_norm = Lu::new(matrix, 1).map_or(f64::INFINITY, |lu| lu.inverse_norm());
    (norm * inverse_norm).min(f64::INFINITY)
}

/// A quick test that spares most matrices a rank decision: the condition number, after scaling, is under 1/`margin`.
pub fn clearly_invertible<S: Element>(matrix: &Matrix<S>, margin: f64) -> bool {
    if S::EXACT {
        return Lu::new(matrix.clone(), 1).is_some();
    }
    let mut scaled = [matrix.clone()];
    equilibrate(&mut scaled, 1);
    let [scaled] = scaled;
    condition(scaled) * margin < 1.0
}
