//! The constants of a weak delay in terms of its history, and its values before the solutions merge (2025 paper,
//! Theorem 23).

use super::closed_form::{Formula, Need};
use super::coefficient::Coefficient;
use super::columns::{formulas_from, unit_values};
use super::mode::{Mode, Share};
use super::mode_space::{Constant, ModeSpace, constants, space_of};
use super::spectral::Spectral;
use crate::dense::Matrix;
use crate::error::{ErrorKind, Result};
use crate::model::{Initial, Recurrence};
use crate::number::Number;
use crate::options::RunOptions;
use crate::solve::{Solver, evaluate};
use crate::weak_delay::analysis::delay;
use faer::Mat;

/// Each entry of the history costs a formula, and adds a term to about N lines.
const MAX_SIZE: usize = 128;

/// Everything here has a weight for each entry of the history, newest first.
#[derive(Clone, Debug)]
pub struct History {
    /// The index of the newest value.
    pub newest: i64,
    /// For each constant, a mode of one row whose value at its origin is the weights.
    pub constants: Vec<Mode>,
    pub constant_map: Mat<Number>,
    /// The values after the newest and before the formula holds, each d x N.
    pub early: Vec<Mat<Number>>,
}

/// `Ok(None)` unless the equation is an unforced weak delay, and otherwise the history or why it was not found.
pub fn history<T: Spectral>(
    system: &Recurrence<T>,
    spaces: &[ModeSpace],
    valid_from: i64,
    options: &RunOptions,
) -> Result<Result<Option<History>, String>> {
    let is_unforced = system.forcing.is_empty() && system.inputs.is_empty();
    let found = || delay(system, &options.with(|o| o.factors(false)));
    if !is_unforced || !found().is_ok_and(|found| found.weak.is_some()) {
        return Ok(Ok(None));
    }
    if system.state_size() > MAX_SIZE {
        return Ok(Err(format!(
            "it has over {MAX_SIZE} entries; ask delay for its factors"
        )));
    }
    let cure = if T::EXACT {
        "ask delay for its factors"
    } else {
        "use exact arithmetic"
    };
    match of_weak_delay(system, spaces, valid_from, options) {
        Ok(Some(history)) => Ok(Ok(Some(history))),
        Err(error) if error.kind() == ErrorKind::Cancelled => Err(error),
        _ => Ok(Err(format!("their weights were not found; {cure}"))),
    }
}

fn of_weak_delay<T: Spectral>(
    system: &Recurrence<T>,
    spaces: &[ModeSpace],
    valid_from: i64,
    options: &RunOptions,
) -> Result<Option<History>> {
    let size = system.state_size();
    let unit = |row| unit_values(system, row);
    let formulas = formulas_from(system, size, &unit, Need::EachMode, options)?;
    let Some(constants) = weights(&formulas, spaces) else {
        return Ok(None);
    };

    let newest = system.start + system.order as i64 - 1;
    let indices = Vec::from_iter(newest + 1..valid_from);
    let units = Initial::from_state(Matrix::identity(size), system.order);
    let mut solver = Solver::new(system, &units, options)?;
    let mut early = Vec::new();
    if !indices.is_empty() {
        for value in evaluate(&mut solver, &indices)?.values {
            let entry = |i: usize, j: usize| match value.get(i, j) {
                exact if T::EXACT => Number::of(&exact.mantissa),
                rounded => Number::of(&rounded),
            };
            early.push(Mat::from_fn(system.dimension, size, entry));
        }
    }
    let numbers = constants.iter().map(numbers).collect::<Result<Vec<_>>>()?;
    Ok(Some(History {
        newest,
        constant_map: Mat::from_fn(numbers.len(), size, |i, j| numbers[i][j].clone()),
        constants,
        early,
    }))
}

/// For each constant, its weights in the `formulas`. `None` unless the spaces hold those.
fn weights(formulas: &[Formula], spaces: &[ModeSpace]) -> Option<Vec<Mode>> {
    for mode in formulas.iter().flat_map(|formula| &formula.modes) {
        space_of(spaces, &mode.base)?;
    }
    let of_constant = |constant: &Constant| {
        // The real part of w v is re(w) re(v) - im(w) im(v), and a sum over the roots has it twice.
        let base = &spaces[constant.space].base;
        let twice = if base.degree() > 2 { 2.0 } else { 1.0 };
        let factor = match constant.share {
            Share::Real(_) => twice,
            Share::Imaginary(_) => -twice,
            _ => 1.0,
        };
        let weight = |formula| Some(weight(formula, spaces, constant)?.scaled(factor));
        let row = formulas.iter().map(weight).collect::<Option<_>>()?;
        let mut mode = Mode::new(base.clone(), vec![row], Coefficient::of(1.0));
        mode.share = constant.share;
        Some(mode)
    };
    constants(spaces, formulas[0].real)
        .iter()
        .map(of_constant)
        .collect()
}

/// How much of a constant's basis solution a formula holds. No other is nonzero at its pivot.
fn weight(formula: &Formula, spaces: &[ModeSpace], constant: &Constant) -> Option<Coefficient> {
    let (base, member) = (&spaces[constant.space].base, constant.member);
    let (power, entry) = constant.pivot;
    let mut sum = Coefficient::of(0.0);
    for mode in &formula.modes {
        if space_of(spaces, &mode.base) == Some(constant.space)
            && let Some(row) = mode.entry(entry).moved(member.origin).rows.get(power)
        {
            let divisor =
                base.inverse(&base.times(&member.rows[power][entry], &mode.denominator))?;
            sum = sum.plus(&base.times(&base.times(&row[0], &member.denominator), &divisor));
        }
    }
    Some(sum)
}

fn numbers(constant: &Mode) -> Result<Vec<Number>> {
    let Some(root) = constant.share.root() else {
        return Ok(Vec::new());
    };
    let part = |number: Number| match (constant.share, &number.exact) {
        (Share::Real(_), Some(exact)) => Number::of(&exact.re),
        (Share::Real(_), None) => Number::of(&number.value.re()),
        (Share::Imaginary(_), Some(exact)) => Number::of(&exact.im),
        (Share::Imaginary(_), None) => Number::of(&number.value.im()),
        _ => number,
    };
    let (weights, below) = (&constant.rows[0], &constant.denominator);
    let numbers = constant.base.numbers(weights, below, root)?;
    Ok(numbers.into_iter().map(part).collect())
}
