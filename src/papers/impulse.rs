//! rho(n, r), the impulse response of a recurrence of matrices, and solutions from it (Ben Taher and Rachidi 2001).

use super::annihilator::{compare, finer};
use super::multinomial::by_multinomials;
use crate::dense::{Block, Matrix, Products, ScaledMatrix};
use crate::driver::{Accuracy, Precision, Technique, Tower, Work};
use crate::error::{Attempt, Result, cures, ensure, error};
use crate::formula::closed_form::Formula;
use crate::formula::spectral::Spectral;
use crate::kernel::{Element, Update};
use crate::model::{Initial, Recurrence};
use crate::number::{ComplexRational, Field, Scaled, lower};
use crate::options::{Method, RunOptions};
use crate::power::{Computed, Job, Outcome, Route, Run, compute, product_in};
use crate::solve::{Solver, evaluate};
use faer::c64;

/// How [`Recurrence::rho`] is computed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum RhoMethod {
    /// By the recurrence, for any coefficients.
    Recurrence,
    /// By the multinomial sum, for coefficients that commute.
    Multinomial,
    /// By the value of [`Recurrence::binet`], from the roots. Where that formula does not hold yet, by the recurrence.
    Binet,
}

/// rho(n) obeys the recurrence, and is I at n = r and zero before, so the equation is started at index 1.
fn impulse<T: Field>(system: &Recurrence<T>) -> Result<(Recurrence<T>, Initial<T>)> {
    ensure!(
        system.period() == 1 && system.leading.is_empty(),
        Input,
        "rho needs constant coefficients and no leading coefficient; use solve"
    );
    let mut state = Matrix::zeros(system.state_size(), system.dimension);
    state.add_to_diagonal(&T::one());
    let initial = Initial::from_state(state, system.order);
    Ok((system.unforced().with_start(1), initial))
}

pub fn rho<T: Spectral>(
    system: &Recurrence<T>,
    n: u64,
    method: RhoMethod,
    options: &RunOptions,
) -> Result<Computed<T>> {
    let numbers = system.state_size() as f64 * system.dimension as f64;
    options.reserve::<T>(numbers, "the impulse")?;
    if method == RhoMethod::Binet {
        return by_binet(system, n, options);
    }
    let (system, mut initial) = impulse(system)?;
    if method == RhoMethod::Multinomial && n >= system.order as u64 {
        return by_multinomials(&system, n, options);
    }

    let index = i64::try_from(n).map_err(|_| error!(Input, "n is {n}; give at most 2^63 - 1"))?;
    if n == 0 {
        initial.state.entries_mut().fill(T::zero());
    }
    let mut solver = Solver::new(&system, &initial, options)?;
    let mut solution = evaluate(&mut solver, &[index.max(1)])?;
    Ok(Computed {
        matrix: solution.values.remove(0),
        accuracy: solution.accuracy,
    })
}

/// The closed form of each column of rho(n), with n for its index.
pub fn binet<T: Spectral>(system: &Recurrence<T>, options: &RunOptions) -> Result<Vec<Formula>> {
    options.reserve::<T>((system.state_size() as f64).powi(2), "the formula")?;
    let (system, initial) = impulse(system)?;
    let column = |j: usize| {
        let initial = Initial::from_state(initial.state.select_columns(&[j]), system.order);
        T::formula(&system, &initial, options)
    };
    (0..system.dimension).map(column).collect()
}

fn by_binet<T: Spectral>(
    system: &Recurrence<T>,
    n: u64,
    options: &RunOptions,
) -> Result<Computed<T>> {
    // The recurrence refuses an index that is too far, and measures the formula's error.
    let reference = rho(system, n, RhoMethod::Recurrence, &finer(options))?;
    let formulas = binet(system, options)?;
    let holds = |formula: &Formula| i128::from(n) >= formula.valid_from.into();
    if !formulas.iter().all(holds) || (!T::EXACT && reference.matrix.entries().is_zero()) {
        return Ok(reference);
    }

    let d = system.dimension;
    let mut matrix = Matrix::<Scaled<T>>::zeros(d, d);
    for (j, formula) in formulas.iter().enumerate() {
        if T::EXACT {
            set_column(&mut matrix, j, &exact_value(formula, n - 1)?);
        } else {
            let sums = formula.sum::<Scaled<c64>>(u128::from(n) - 1);
            set_column(&mut matrix, j, &sums);
        }
    }

    let estimate = options.checked.then_some(0.0);
    let mut result = Computed {
        matrix: ScaledMatrix::from_entries(matrix),
        accuracy: Accuracy::new::<T>(Technique::Binet, Precision::Native, estimate),
    };
    let cause = (
        "the roots are known",
        cures![Use(RhoByRecurrence), Use(Exact)],
    );
    compare(&mut result, &|_| Ok(reference.clone()), cause, options)?;
    Ok(result)
}

fn set_column<T: Field, S: Field>(matrix: &mut Matrix<Scaled<T>>, j: usize, values: &[S]) {
    for (i, value) in values.iter().enumerate() {
        matrix[(i, j)] = lower(value, 0);
    }
}

/// Of an exact formula of period one, `k` steps after its start.
fn exact_value(formula: &Formula, k: u64) -> Result<Vec<ComplexRational>> {
    let undefined = || {
        error!(
            NoConvergence,
            [Use(RhoByRecurrence)],
            "Binet's formula has no value"
        )
    };
    let mut sums = vec![ComplexRational::zero(); formula.dimension];
    for mode in &formula.modes {
        let values = mode.exact_at(k.into()).ok_or_else(undefined)?;
        for (sum, value) in sums.iter_mut().zip(values) {
            *sum = Field::add(sum, &value);
        }
    }
    Ok(sums)
}

/// Proposition 2.1: Y(n) is the sum of rho(n - s) W_s, with W_s the sum of A_j Y(r + s - j) over j > s.
pub fn solution_from_rho<T: Tower>(
    system: &Recurrence<T>,
    initial: &Initial<T>,
    n: u64,
    options: &RunOptions,
) -> Result<Computed<T>> {
    options.reserve::<T>(4.0 * (system.state_size() as f64).powi(2), "the responses")?;
    ensure!(
        system.forcing.is_empty() && system.inputs.is_empty(),
        Input,
        "the formula is for unforced equations; use solve"
    );
    let initial = initial.fitted(system)?;
    let order = system.order as u64;
    ensure!(
        n >= order && initial.is_complete(),
        Input,
        "the formula needs all initial values and n of at least r = {order}; use solve"
    );
    let mut job = ResponseSum {
        size: system.state_size(),
        steps: (n - order).into(),
    };
    let plain = options.with(|o| o.method(Method::Auto));
    compute(&mut job, &impulse(system)?.0, Some(&initial), &plain)
}

struct ResponseSum {
    size: usize,
    steps: u128,
}

impl Job for ResponseSum {
    fn work(&self, route: Route) -> Option<Work> {
        let flops = 2.0 * (self.size as f64).powi(3) * (self.steps as f64 + 2.0).log2();
        (route == Route::Squaring).then_some(Work { flops, steps: 1e3 })
    }

    fn run<S: Element>(&mut self, run: &Run<'_, S>) -> Attempt<Outcome<S>> {
        let (system, state) = (run.system()?, run.state()?);
        let (d, size, cols) = (system.dimension, self.size, state.cols());
        let row = system.full_row(0);
        let power = product_in(system, self.steps, run.options)?;

        // The first block column of C^(n-r) is rho(n), rho(n - 1), ...
        let (mut responses, mut weights) = (Matrix::zeros(d, size), Matrix::zeros(size, cols));
        for s in (0..size).step_by(d) {
            responses.paste(0, s, power.matrix.part(s..s + d, 0..d));
            let (terms, values) = (row.part(0..d, s..size), state.part(0..size - s, 0..cols));
            let weight = weights.part_mut(s..s + d, 0..cols);
            S::gemm(weight, Update::Set, terms, values);
        }
        let responses = Block::new(responses, power.exponent)?;
        let sum = Products::new(run.options).times(&responses, &Block::new(weights, 0)?)?;
        Ok(Outcome::unstable(vec![sum], Technique::Rho))
    }
}
