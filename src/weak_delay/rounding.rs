//! Parameters in which the system without delay survives rounding to f64.
//!
//! A fast mode that still counts at the merge step must start huge: by the ratio of the rates to the power of that step.
//! Parameters that mix it with the slow modes lose those to rounding. So the rounded factors are compared with stepping,
//! and if they miss, the modes are parted by modulus, and each group gets a basis whose solutions are orthonormal.

use super::factors::Factors;
use super::terms::Terms;
use crate::algebra::nearness::{Rounded, largest};
use crate::dense::{Lu, Matrix, eliminate};
use crate::number::{Field, Guided, Random};
use std::collections::VecDeque;
use std::f64::consts::LN_2;

/// The random histories on which factors are tried.
pub const PROBES: usize = 3;
/// The steps, from the merge step on, over which factors must meet the tolerance.
pub const CHECKED_STEPS: usize = 32;
/// Modes are parted if their ratio changes by more than e to this power until the merge step. Closer ones would cancel.
const PARTING_GROWTH: f64 = 2.0;
/// An earlier merge step counts as this one, so that moduli a quarter apart are always parted.
const LEAST_SPAN: usize = 8;
/// Each squaring doubles the logarithm of the ratio of two groups, so this many part any that f64 can tell.
const MAX_SQUARINGS: usize = 80;

/// Solutions of the delayed equation, by plain stepping.
pub struct Probes {
    /// As columns, newest first.
    histories: Matrix<Rounded>,
    /// From x(-m) on, with a column for each history.
    values: Vec<Matrix<Rounded>>,
    m: usize,
    merge_step: usize,
}

impl Probes {
    pub fn new(terms: &Terms<Guided>, merge_step: usize) -> Self {
        let (d, m) = (terms.a.rows(), terms.m);
        let mut random = Random::new(22);
        let histories = Matrix::from_fn(d * (m + 1), PROBES, |_, _| {
            Guided::from_f64(random.off_zero())
        });

        let value = |age: usize| histories.sub_matrix(age * d..(age + 1) * d, 0..PROBES);
        let mut window: VecDeque<_> = (0..=m).rev().map(value).collect();
        let mut values: Vec<_> = window.iter().map(|x| x.map(Field::approx)).collect();
        for _ in 0..merge_step + CHECKED_STEPS {
            let mut next = terms.a.times(&window[m]);
            next.add_multiple(&Guided::one(), &terms.b.times(&window[0]));
            values.push(next.map(Field::approx));
            window.pop_front();
            window.push_back(next);
        }
        Self {
            histories: histories.map(Field::approx),
            values,
            m,
            merge_step,
        }
    }

    /// The largest error of the factors, used in 53 bits, relative to the value and the `older` ones before it.
    pub fn miss(&self, factors: &Factors<Rounded>, older: usize) -> f64 {
        let size = |value: &Matrix<Rounded>, probe: usize| value.select_columns(&[probe]).largest();
        let mut parameters = factors.map.times(&self.histories);
        let mut worst = 0.0f64;
        for (k, value) in self.values[self.m..].iter().enumerate() {
            if k >= self.merge_step {
                let error = factors.output.times(&parameters).minus(value);
                let recent = &self.values[self.m + k - older.min(self.m)..=self.m + k];
                for probe in 0..PROBES {
                    let scale = largest(recent.iter().map(|value| size(value, probe)));
                    worst = worst.max(size(&error, probe).ratio(scale));
                }
            }
            parameters = factors.matrix.times(&parameters);
        }
        worst
    }
}

/// The same system with a block diagonal matrix. `logs` are those of its eigenvalues' moduli, largest first.
pub fn parted(
    factors: &Factors<Guided>,
    logs: &[f64],
    merge_step: usize,
    bits: u32,
) -> Option<Factors<Guided>> {
    let (matrix, output) = (&factors.matrix, &factors.output);
    let count = matrix.rows();
    let least_gap = PARTING_GROWTH / merge_step.max(LEAST_SPAN) as f64;
    let mut blocks = Matrix::zeros(count, count);
    let (mut to_new, mut to_old) = (blocks.clone(), blocks.clone());

    // The projector of a group is the difference of those on what lies inside two circles.
    let mut outer = Matrix::identity(count);
    let mut first = 0;
    for group in logs.chunk_by(|larger, smaller| larger - smaller <= least_gap) {
        let end = first + group.len();
        let inner = match logs.get(end) {
            Some(next) => inside_circle(&divided(matrix, (logs[end - 1] + next) / 2.0), bits)?,
            None => Matrix::zeros(count, count),
        };
        let [right, left] = rank_factors(outer.minus(&inner), group.len())?;

        // In a basis whose solutions are orthonormal, no power of the block is large beside its rate.
        let block = left.times(matrix).times(&right);
        let steps = merge_step + CHECKED_STEPS;
        let change = gram_factor(divided(&block, group[0]), &output.times(&right), steps)?;
        let inverse = Lu::new(change.clone(), 1)?.inverse();
        blocks.paste(first, first, change.times(&block).times(&inverse).view());
        to_new.paste(first, 0, change.times(&left).view());
        to_old.paste(0, first, right.times(&inverse).view());
        outer = inner;
        first = end;
    }
    Some(Factors {
        matrix: blocks,
        output: output.times(&to_old),
        map: to_new.times(&factors.map),
    })
}

/// `matrix` over e^`log`.
fn divided(matrix: &Matrix<Guided>, log: f64) -> Matrix<Guided> {
    let exponent = -log / LN_2;
    let factor = Guided::from_f64(exponent.fract().exp2()).ldexp(exponent as i128);
    matrix.map(|entry| entry.mul(&factor))
}

/// The spectral projector on the eigenvalues inside the unit circle: the limit of (I + `matrix`^n)^-1, as n doubles.
fn inside_circle(matrix: &Matrix<Guided>, bits: u32) -> Option<Matrix<Guided>> {
    let mut projector = Lu::new(matrix.shifted(&Guided::one().neg()), 1)?.inverse();
    for _ in 0..MAX_SQUARINGS {
        let square = projector.times(&projector);
        let rest = Matrix::identity(matrix.rows()).minus(&projector);
        let mut sum = rest.times(&rest);
        sum.add_multiple(&Guided::one(), &square);
        let next = Lu::new(sum, 1)?.solve(square.view());

        // Convergence is quadratic, so a step under half of the bits is the last.
        if next.minus(&projector).largest() <= next.largest().ldexp(-i128::from(bits / 2)) {
            return Some(next);
        }
        projector = next;
    }
    None
}

/// Columns and rows whose product is `rest`, by elimination with complete pivoting.
fn rank_factors(mut rest: Matrix<Guided>, rank: usize) -> Option<[Matrix<Guided>; 2]> {
    let size = rest.rows();
    let (mut columns, mut rows) = (Matrix::zeros(size, rank), Matrix::zeros(rank, size));
    for next in 0..rank {
        let largest = rest.largest();
        let is_pivot = |entry: &Guided| entry.magnitude().ratio(largest) > 0.6;
        let at = rest.entries().iter().position(is_pivot)?;
        let pivot = &rest.entries()[at];
        let row = rest.select_rows(&[at / size]).map(|entry| entry.div(pivot));
        let column = rest.select_columns(&[at % size]);
        rest = rest.minus(&column.times(&row));
        columns.paste(0, next, column.view());
        rows.paste(next, 0, row.view());
    }
    Some([columns, rows])
}

/// Up to a factor of two in each row, the Cholesky factor of the Gram matrix of the solutions `output` `matrix`^k, over
/// at least so many `steps`.
fn gram_factor(
    mut matrix: Matrix<Guided>,
    output: &Matrix<Guided>,
    steps: usize,
) -> Option<Matrix<Guided>> {
    let mut gram = output.adjoint().times(output);
    for _ in 0..=steps.ilog2() {
        let later = matrix.adjoint().times(&gram).times(&matrix);
        gram.add_multiple(&Guided::one(), &later);
        matrix = matrix.times(&matrix);
    }

    let size = gram.rows();
    let mut factor = Matrix::zeros(size, size);
    for i in 0..size {
        let pivot = Some(gram[(i, i)].clone()).filter(|pivot| !pivot.is_zero())?;
        eliminate(gram.view_mut(), i, size, &mut Vec::new());
        for j in i..size {
            factor[(i, j)] = gram[(i, j)].div(&pivot).ldexp(pivot.exponent() / 2);
        }
    }
    Some(factor)
}
