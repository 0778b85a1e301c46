//! Closed forms of several solutions side by side, and so of the powers of the monodromy matrix.

use super::closed_form::{Formula, Need};
use super::mode::Term;
use super::spectral::Spectral;
use crate::algebra::nearness::gap;
use crate::dense::{Matrix, map_tasks};
use crate::descriptor::first_order;
use crate::error::Result;
use crate::model::{Initial, Recurrence};
use crate::number::{ComplexRational, Field, Number};
use crate::options::RunOptions;
use crate::power::{product_in, require_monodromy};
use crate::sorting::SortOnce;
use faer::{Mat, Par};

/// Rounded multipliers of different columns that are this close are one. It is how well each is confirmed.
const SAME: f64 = 4.0 * f64::EPSILON;

/// One term of a [`GeneralFormula`](crate::GeneralFormula) or a [`PowerFormula`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct MatrixTerm {
    /// Never zero.
    pub multiplier: Number,
    /// The power of k.
    pub degree: usize,
    /// A matrix for each phase, with a column for each solution. A power has one phase.
    pub matrices: Vec<Mat<Number>>,
}

/// B^k in closed form: from `valid_from` on, the sum over the terms of k^degree multiplier^k matrices\[0\].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PowerFormula {
    /// The first k at which the chains of zero multipliers have ended.
    pub valid_from: i64,
    /// Least modulus first.
    pub terms: Vec<MatrixTerm>,
    /// The formula of each column, whose index is k.
    pub columns: Vec<Formula>,
}

impl MatrixTerm {
    fn takes(&self, term: &Term) -> bool {
        let is_same = match (&term.multiplier.exact, &self.multiplier.exact) {
            (None, None) => gap(term.multiplier.value, self.multiplier.value) <= SAME,
            (exact, other) => exact == other,
        };
        is_same && self.degree == term.degree
    }
}

/// The terms of formulas of one shape, with a column for each.
pub fn side_by_side(columns: &[&Formula]) -> Vec<MatrixTerm> {
    let mut gathered: Vec<MatrixTerm> = Vec::new();
    for (column, formula) in columns.iter().enumerate() {
        // A gathered term takes at most one term of each formula.
        let mut filled = vec![false; gathered.len()];
        for term in &formula.terms {
            let fits = |&at: &usize| !filled[at] && gathered[at].takes(term);
            let at = (0..filled.len()).find(fits).unwrap_or(gathered.len());
            if at == gathered.len() {
                let zero = match term.multiplier.exact {
                    Some(_) => Number::of(&ComplexRational::zero()),
                    None => Number::of(&0.0),
                };
                let zeros = Mat::from_fn(formula.dimension, columns.len(), |_, _| zero.clone());
                gathered.push(MatrixTerm {
                    multiplier: term.multiplier.clone(),
                    degree: term.degree,
                    matrices: vec![zeros; formula.period],
                });
            } else {
                filled[at] = true;
            }

            for (matrix, vector) in gathered[at].matrices.iter_mut().zip(&term.vectors) {
                let entries = vector.iter().enumerate();
                entries.for_each(|(i, entry)| matrix[(i, column)] = entry.clone());
            }
        }
    }

    gathered.order_by(|a, b| {
        Number::order(&b.multiplier.value, &a.multiplier.value).then(a.degree.cmp(&b.degree))
    });
    gathered
}

/// The formulas of `count` solutions, each from its `initial` values.
pub fn formulas_from<T: Spectral>(
    system: &Recurrence<T>,
    count: usize,
    initial: &(dyn Fn(usize) -> Initial<T> + Sync),
    need: Need,
    options: &RunOptions,
) -> Result<Vec<Formula>> {
    let alone = options.with(|o| o.par(Par::Seq));
    let formula = |column: usize| {
        alone.meter.advance(0.0)?;
        T::formula_for(system, &initial(column), need, &alone)
    };
    all_columns(count, &formula, options.threads())
}

/// What refuses the first column most likely refuses all, and should not be waited for N times.
fn all_columns(
    count: usize,
    formula: &(dyn Fn(usize) -> Result<Formula> + Sync),
    threads: usize,
) -> Result<Vec<Formula>> {
    let first = (count > 0).then(|| formula(0)).transpose()?;
    let others = map_tasks(threads, count.saturating_sub(1), &|at| formula(at + 1));
    first.map(Ok).into_iter().chain(others).collect()
}

/// The first index from which all these hold, and no earlier than `least`.
pub fn all_valid_from(formulas: &[Formula], least: i64) -> i64 {
    formulas
        .iter()
        .map(|formula| formula.valid_from)
        .fold(least, i64::max)
}

/// The initial values whose state has a single one, in this `row`.
pub fn unit_values<T: Field>(system: &Recurrence<T>, row: usize) -> Initial<T> {
    let mut state = Matrix::zeros(system.state_size(), 1);
    state[(row, 0)] = T::one();
    Initial::from_state(state, system.order)
}

pub fn power_formula<T: Spectral>(
    system: &Recurrence<T>,
    options: &RunOptions,
) -> Result<PowerFormula> {
    let (size, period) = (system.state_size(), system.period());
    let numbers = (size as f64).powi(3) * (4.0 + if T::EXACT { size } else { period } as f64);
    options.reserve::<Number>(numbers, "the formula of the powers")?;
    require_monodromy(system, options)?;

    // A rounded B would be another problem, so floating point keeps the steps.
    let of_states = if const { T::EXACT } {
        Recurrence::of_matrix(&product_in(system.unforced(), period as u128, options)?.matrix)
    } else {
        first_order(system)
    };
    let unit = |column| unit_values(&of_states, column);
    let mut columns = formulas_from(&of_states, size, &unit, Need::Sum, options)?;
    columns.iter_mut().for_each(Formula::keep_first_phase);
    Ok(PowerFormula {
        valid_from: all_valid_from(&columns, 0),
        terms: side_by_side(&Vec::from_iter(&columns)),
        columns,
    })
}
