//! LU with partial pivoting, recursive so that most of its work is matrix products (Toledo 1997).

use super::{Matrix, equilibrate, map_tasks, multiply};
use crate::kernel::{
    Element, SMALL_ORDER, Update, View, ViewMut, axpy, factor_columns, factor_small, solve_small,
    vectorized,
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

/// The matrix itself, if its entries are f64.
fn in_f64<S: Field>(matrix: &mut Matrix<S>) -> Option<&mut Matrix<f64>> {
    (matrix as &mut dyn Any).downcast_mut()
}

/// Factors these `columns` in a transposed copy. False if a pivot is zero.
fn factor_real_panel(
    factors: &mut Matrix<f64>,
    order: &mut [usize],
    columns: Range<usize>,
) -> bool {
    let height = factors.rows() - columns.start;
    let mut panel = vec![0.0; height * columns.len()];
    for i in 0..height {
        for (j, entry) in factors.row(columns.start + i)[columns.clone()]
            .iter()
            .enumerate()
        {
            panel[j * height + i] = *entry;
        }
    }
    let pivots = &mut [0; SMALL][..columns.len()];
    if !factor_columns(&mut panel, height, pivots) {
        return false;
    }

    for (k, pivot_row) in columns.clone().zip(pivots) {
        factors.swap_rows(k, columns.start + *pivot_row);
        order.swap(k, columns.start + *pivot_row);
    }
    for i in 0..height {
        for (j, entry) in factors.row_mut(columns.start + i)[columns.clone()]
            .iter_mut()
            .enumerate()
        {
            *entry = panel[j * height + i];
        }
    }
    true
}

impl<S: Element> Lu<S> {
    /// `None` if a pivot is zero. The rows must not be padded.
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
        let lower = self.factors.sub_matrix(left.start..size, left.clone());
        let (mut upper, rest) = self
            .factors
            .part_mut(left.start..size, right.clone())
            .split(left.len());
        substitute(
            lower.view().row_range(0..left.len()),
            upper.reborrow(),
            false,
        );
        multiply(
            rest,
            Update::Subtract,
            lower.view().row_range(left.len()..lower.rows()),
            upper.view(),
            self.threads,
        );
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
                    if pivot_row != k {
                        self.factors.swap_rows(k, pivot_row);
                        self.order.swap(k, pivot_row);
                    }
                    eliminate(self.factors.view_mut(), k, columns.end, &mut multipliers);
                }
                true
            },
        )
    }

    #[inline]
    fn best_pivot(&self, k: usize) -> usize {
        (k + 1..self.factors.rows()).fold(k, |best, i| {
            let (held, other) = (&self.factors[(best, k)], &self.factors[(i, k)]);
            if if S::EXACT {
                held.is_zero()
            } else {
                other.exceeds(held)
            } {
                i
            } else {
                best
            }
        })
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
        let mut known: Vec<S> = self
            .order
            .iter()
            .map(|&from| vector[from].clone())
            .collect();
        let less = |own: &S, row: &[S], known: &[S]| {
            row.iter()
                .zip(known)
                .fold(own.clone(), |rest, (a, x)| rest.sub(&a.mul(x)))
        };
        (0..size).for_each(|i| known[i] = less(&known[i], &factors.row(i)[..i], &known));
        for i in (0..size).rev() {
            vector[i] =
                less(&known[i], &factors.row(i)[i + 1..], &vector[i + 1..]).div(&factors[(i, i)]);
        }
    }

    pub fn solve(&self, right: View<'_, S>) -> Matrix<S> {
        let (size, cols) = (right.rows(), right.cols());
        let solve_columns = |columns: Range<usize>| {
            let mut solution = Matrix::zeros(size, columns.len());
            for (i, &from) in self.order.iter().enumerate() {
                solution
                    .row_mut(i)
                    .clone_from_slice(&right.row(from)[columns.clone()]);
            }
            match same_type::<_, Matrix<f64>>(&self.factors).zip(in_f64(&mut solution)) {
                Some((factors, values)) if size <= SMALL_ORDER => {
                    solve_small(factors.view(), values.view_mut());
                }
                _ => {
                    substitute(self.factors.view(), solution.view_mut(), false);
                    substitute(self.factors.view(), solution.view_mut(), true);
                }
            }
            solution
        };
        if self.threads < 2 || size * size * cols < 1 << 19 {
            return solve_columns(0..cols);
        }
        let width = cols.div_ceil(self.threads).next_multiple_of(32).min(128);
        let strips = map_tasks(self.threads, cols.div_ceil(width), &|s| {
            solve_columns(s * width..cols.min((s + 1) * width))
        });
        let mut solution = Matrix::zeros(size, cols);
        strips
            .iter()
            .enumerate()
            .for_each(|(s, strip)| solution.paste(0, s * width, strip.view()));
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

    pub fn inverse(&self) -> Matrix<S> {
        self.solve(Matrix::identity(self.order.len()).view())
    }

    pub fn determinant(&self) -> Scaled<S> {
        // Each exchange that sorts the rows changes the sign.
        let mut order = self.order.clone();
        let mut sign = 1.0;
        for i in 0..order.len() {
            while order[i] != i {
                let home = order[i];
                order.swap(i, home);
                sign = -sign;
            }
        }
        let sign = Scaled::from_f64(sign);
        (0..self.order.len()).fold(sign, |product, i| {
            product.mul(&Scaled::new(self.factors[(i, i)].clone(), 0))
        })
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
    S::gemm(
        below.part(0..count, k + 1..end),
        Update::Subtract,
        View::new(multipliers, count, 1, 1),
        pivot_row.col_range(1..end - k),
    );
}

/// Solves in place with the upper triangle, or with the lower one and a unit diagonal.
fn substitute<S: Element>(triangle: View<'_, S>, mut values: ViewMut<'_, S>, upper: bool) {
    let size = triangle.rows();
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
            || {
                for i in (0..size).map(|i| if upper { size - 1 - i } else { i }) {
                    let (coefficients, (mut above, mut below)) = (
                        triangle.row(i),
                        values.reborrow().split(i + usize::from(upper)),
                    );
                    let (row, known, first) = if upper {
                        (above.row(i), below.view(), i + 1)
                    } else {
                        (below.row(0), above.view(), 0)
                    };
                    (0..known.rows())
                        .for_each(|j| axpy(row, &coefficients[first + j].neg(), known.row(j)));
                    if upper {
                        let pivot = coefficients[i].clone();
                        row.iter_mut().for_each(|value| *value = value.div(&pivot));
                    }
                }
            },
        );
    }

    // Solve for one half, take its share out of the other by a matrix product, and solve for that.
    let middle = if size > 24 {
        (size / 2).next_multiple_of(6)
    } else {
        size / 2
    };
    let (top, bottom) = values.split(middle);
    let (top, bottom) = ((top, 0..middle), (bottom, middle..size));
    let ((mut known, first), (mut rest, second)) =
        if upper { (bottom, top) } else { (top, bottom) };
    substitute(
        triangle.part(first.clone(), first.clone()),
        known.reborrow(),
        upper,
    );
    S::gemm(
        rest.reborrow(),
        Update::Subtract,
        triangle.part(second.clone(), first),
        known.view(),
    );
    substitute(triangle.part(second.clone(), second), rest, upper);
}

/// A quick test that spares most matrices a rank decision: the condition number, after scaling, is under 1/`margin`.
pub fn clearly_invertible<S: Element>(matrix: &Matrix<S>, margin: f64) -> bool {
    if S::EXACT {
        return Lu::new(matrix.clone(), 1).is_some();
    }
    let mut scaled = [matrix.clone()];
    equilibrate(&mut scaled, 1);
    let [scaled] = scaled;
    let norm = scaled.norm();
    Lu::new(scaled, 1).is_some_and(|lu| norm * lu.inverse_norm() * margin < 1.0)
}
