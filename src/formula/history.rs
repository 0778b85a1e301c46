//! The constants of a weak delay in terms of its history, and its values before the solutions merge (2025 paper,
//! Theorem 23).

use super::closed_form::{Formula, Need};
use super::coefficient::Coefficient;
use super::columns::{formulas_from, unit_values};
use super::family::{GeneralFormula, History};
use super::mode::{Mode, Share};
use super::mode_space::{ModeSpace, Place, space_of};
use super::spectral::Spectral;
use crate::dense::Matrix;
use crate::error::{ErrorKind, Result};
use crate::model::{Initial, Recurrence};
use crate::number::Number;
use crate::options::Options;
use crate::solve::{Solver, evaluate};
use crate::weak_delay::analysis::delay;
use faer::Mat;

/// Each entry of the history costs a formula, and adds a term to about N lines.
const MAX_SIZE: usize = 128;

/// `Ok(None)` unless the equation is an unforced weak delay, and otherwise the history or why it was not found.
pub fn history<T: Spectral>(
    system: &Recurrence<T>,
    spaces: &[ModeSpace],
    general: &GeneralFormula,
    options: &Options,
) -> Result<Result<Option<History>, String>> {
    let is_unforced = system.forcing.is_empty() && system.inputs.is_empty();
    let found = || delay(system, &options.clone().factors(false));
    if !is_unforced || !found().is_ok_and(|found| found.weak.is_some()) {
        return Ok(Ok(None));
    }
    if system.state_size() > MAX_SIZE {
        return Ok(Err(format!(
            "it has over {MAX_SIZE} entries; use delay with Options::factors"
        )));
    }
    let cure = if T::EXACT {
        "use delay with Options::factors"
    } else {
        "use Rational arithmetic"
    };
    match of_weak_delay(system, spaces, general, options) {
        Ok(Some(history)) => Ok(Ok(Some(history))),
        Err(error) if error.kind() == ErrorKind::Cancelled => Err(error),
        _ => Ok(Err(format!("their weights were not found; {cure}"))),
    }
}

fn of_weak_delay<T: Spectral>(
    system: &Recurrence<T>,
    spaces: &[ModeSpace],
    general: &GeneralFormula,
    options: &Options,
) -> Result<Option<History>> {
    let size = system.state_size();
    let units = Matrix::identity(size);
    let unit = |row| unit_values(system, row);
    let formulas = formulas_from(system, size, &unit, Need::EachMode, options)?;
    let mut modes = formulas.iter().flat_map(|formula| &formula.modes);
    if modes.any(|mode| space_of(spaces, &mode.base).is_none()) {
        return Ok(None);
    }

    let mut constants = Vec::new();
    for (at, space) in spaces.iter().enumerate() {
        for (place, member) in &space.basis {
            let weight = |formula| weight(formula, spaces, at, (*place, member));
            let Some(weights) = formulas.iter().map(weight).collect::<Option<Vec<_>>>() else {
                return Ok(None);
            };

            // The real part of w v is re(w) re(v) - im(w) im(v), and a sum over the roots has it twice.
            for share in space.shares(general.particular.real) {
                let twice = if space.base.degree() > 2 { 2.0 } else { 1.0 };
                let factor = match share {
                    Share::Real(_) => twice,
                    Share::Imaginary(_) => -twice,
                    _ => 1.0,
                };
                let row = weights.iter().map(|weight| weight.scaled(factor)).collect();
                let mode = Mode::new(space.base.clone(), vec![row], Coefficient::of(1.0));
                constants.push(Mode { share, ..mode });
            }
        }
    }
    let numbers = constants.iter().map(numbers).collect::<Result<Vec<_>>>()?;

    let newest = system.start + system.order as i64 - 1;
    let indices = Vec::from_iter(newest + 1..general.valid_from);
    let mut solver = Solver::new(system, &Initial::from_state(units, system.order), options)?;
    let values = match indices.len() {
        0 => Vec::new(),
        _ => evaluate(&mut solver, &indices)?.values,
    };
    let early = values.iter().map(|value| {
        Mat::from_fn(system.dimension, size, |i, j| match value.get(i, j) {
            exact if T::EXACT => Number::of(&exact.mantissa),
            rounded => Number::of(&rounded),
        })
    });
    Ok(Some(History {
        newest,
        constant_map: Mat::from_fn(numbers.len(), size, |i, j| numbers[i][j].clone()),
        constants,
        early: early.collect(),
    }))
}

/// How much of a basis solution of space `at` a formula holds. No other is nonzero at its pivot.
fn weight(
    formula: &Formula,
    spaces: &[ModeSpace],
    at: usize,
    (place, member): (Place, &Mode),
) -> Option<Coefficient> {
    let base = &spaces[at].base;
    let pivot = &member.rows[place.0][place.1];
    let mut sum = Coefficient::of(0.0);
    for mode in &formula.modes {
        if space_of(spaces, &mode.base) == Some(at)
            && let Some(row) = mode.entry(place.1).moved(member.origin).rows.get(place.0)
        {
            let divisor = base.inverse(&base.times(pivot, &mode.denominator))?;
            sum = sum.plus(&base.times(&base.times(&row[0], &member.denominator), &divisor));
        }
    }
    Some(sum)
}

fn numbers(constant: &Mode) -> Result<Vec<Number>> {
    let (Share::Whole(root) | Share::Real(root) | Share::Imaginary(root)) = constant.share else {
        return Ok(Vec::new());
    };
    let part = |number: Number| match (constant.share, &number.exact) {
        (Share::Real(_), Some(exact)) => Number::of(&exact.re),
        (Share::Real(_), None) => Number::of(&number.value.re()),
        (Share::Imaginary(_), Some(exact)) => Number::of(&exact.im),
        (Share::Imaginary(_), None) => Number::of(&number.value.im()),
        _ => number,
    };
    let numbers = constant
        .base
        .numbers(&constant.rows[0], &constant.denominator, root)?;
    Ok(numbers.into_iter().map(part).collect())
}
