//! Closed forms in floating point. Each is checked before it is given.
//!
//! A solution with few terms gets the partial fractions of its data as they are meant. Any other gets the eigenvectors of
//! its multipliers first, which cost far less but cannot see a term that starts below rounding.

use super::check::{FAR_PERIOD, Rows, Values};
use super::closed_form::{Formula, Need};
use super::eigenvectors::from_eigenvectors;
use super::guided::Modes;
use super::orbit::{Orbit, reserve_terms, state_at};
use super::outline::Outline;
use super::problem::Problem;
use crate::algebra::guided::{self, Route, is_route_specific};
use crate::descriptor::shuffle;
use crate::driver::{Hardware, Plan, Precision, Trial, Work, drive};
use crate::error::{Attempt, Result, Setback, cures, error};
use crate::model::{Initial, Recurrence, Rounding};
use crate::modular::residues;
use crate::number::Scaled;
use crate::options::RunOptions;
use crate::solve::Solver;
use std::cell::OnceCell;

/// Partial fractions come first if they are modelled to take no longer than this,
const INSTANT_SECONDS: f64 = 0.05;
/// or than this if the solution has fewer terms than the state has entries.
const PATIENT_SECONDS: f64 = 1.0;

/// The partial fractions take so many `flops`, and come first if they begin within the `patience`.
fn plan<T: Hardware>(size: f64, period: f64, flops: f64, patience: f64) -> Plan<Route> {
    // Each multiplier costs a factorization on one route, and its terms cost a period on both.
    let work = Work {
        flops: 6.0 * size.powi(4),
        steps: size * period,
    };
    guided::plan::<T>(work, flops, patience, 4.0 * PATIENT_SECONDS)
}

pub fn formula<T: Hardware>(
    system: &Recurrence<T>,
    initial: &Initial<T>,
    need: Need,
    options: &RunOptions,
) -> Result<Formula> {
    let (orbit, mut solver) = Orbit::new(system, initial, options)?;
    let stand_in = stand_in(&orbit, &mut solver, options)?;
    let complex = orbit.complex();
    let problem = Problem {
        outline: Outline::new(stand_in.as_ref().unwrap_or(&complex), options)?,
        rows: Rows::new(&complex.system, options),
        orbit: complex,
        stand_in,
        need,
        options,
    };

    // Fewer terms than states mean repeated or absent multipliers, which cost the eigenvectors most. But the partial
    // fractions of a stand-in are not the data's.
    let patience = match problem.stand_in {
        Some(_) => 0.0,
        None if problem.outline.terms < system.state_size() => PATIENT_SECONDS,
        None => INSTANT_SECONDS,
    };
    let (size, flops) = (
        system.state_size() as f64,
        problem.outline.flops(&problem.orbit),
    );
    let plan = plan::<T>(size, orbit.period as f64, flops, patience);

    let mut fractions_known = false;
    let cure = cures![Other("use solve for the values")];
    let outcome = drive(&plan, cure, options, |candidate, _| {
        let trial = match candidate.route {
            Route::Multipliers => {
                reserve_terms(system.state_size(), system.state_size(), options)?;
                from_eigenvectors(&problem, &orbit, &mut solver)
            }
            // Once they are confirmed, more precision would find the same ones.
            Route::Guided if fractions_known => Err(Setback::Precision),
            Route::Guided => {
                let found = from_fractions(&problem, candidate.precision, &mut solver);
                fractions_known = matches!(found, Ok(None) | Err(Setback::Final(_)));
                found.and_then(|found| found.map(Trial::Accepted).ok_or(Setback::Precision))
            }
        };
        trial.map_err(|setback| match setback {
            Setback::Final(error) if is_route_specific(&error) => Setback::Precision,
            other => other,
        })
    })?;
    match outcome {
        Trial::Accepted(formula) => Ok(formula),
        Trial::Short { partial, .. } => partial.ok_or_else(|| {
            error!(
                Accuracy,
                [Use(Exact), Other("solve for the values")],
                "no closed form in floating point meets the tolerance: its terms cancel too far"
            )
        }),
    }
}

fn stand_in<T: Hardware>(
    orbit: &Orbit<T>,
    solver: &mut Solver<T>,
    options: &RunOptions,
) -> Result<Option<Orbit>> {
    let system = &orbit.system;
    if !orbit.singular || system.rank_tolerance(options) == 0.0 {
        return Ok(None);
    }
    let reduction = shuffle(system, system, options)?;
    let exact = shuffle(system, &residues(system), options);
    if exact.is_ok_and(|exact| exact.counts == reduction.counts) {
        return Ok(None);
    }
    let state = state_at(solver, 0)?.map(Scaled::saturated);
    Ok(Some(Orbit {
        system: reduction.plain_system().imported(Rounding::default()),
        initial: Initial::from_state(state.convert(0), system.order),
        singular: false,
        ..orbit.complex()
    }))
}

/// The plainest formula that passes the checks. `None` if more precision would not help.
fn from_fractions(
    problem: &Problem,
    precision: Precision,
    solver: &mut dyn Values,
) -> Attempt<Option<Formula>> {
    let orbit = &problem.orbit;
    let modes = Modes::new(problem, precision)?;
    let all = Vec::from_iter(0..modes.count());
    let formula_of = |groups: &[Vec<usize>], from_period| -> Attempt<_> {
        let versions = modes.versions(groups)?;
        let parts = versions.and_then(|versions| problem.rows.choose(versions, from_period));
        Ok(parts.map(|parts| Formula {
            faded: modes.faded(groups),
            is_confirmed: true,
            ..orbit.blank(problem.outline.valid_from).with_parts(parts)
        }))
    };

    if modes.are_all_faded() {
        let periods = orbit.skipped + modes.transient() + all.len();
        return Ok(Some(Formula {
            faded: all.len(),
            ..orbit.blank(periods * orbit.period)
        }));
    }

    // Terms that cancel at first may still serve later, so the last choice allows the longest transient.
    let is_certain = modes.has_exact_ranks() && orbit.is_rational();
    let may_cancel = problem.need == Need::EachMode || all.is_empty();
    let lasting = modes.lasting();
    let mut choices = vec![
        (&lasting, 1 + all.len() - lasting.len()),
        (&all, 1),
        (&all, all.len().max(1)),
    ];
    choices.dedup();
    if is_certain && may_cancel {
        choices.clear();
    }
    for (chosen, fading) in choices {
        let transient = modes.transient() + fading;
        let far: &[usize] = if is_certain { &[] } else { &[FAR_PERIOD] };
        let check = OnceCell::new();
        for groups in modes.groupings(chosen) {
            let Some(formula) = formula_of(&groups, problem.first_period(transient))? else {
                continue;
            };
            let check = check.get_or_init(|| problem.check(solver, transient, far));
            if let Some(formula) = check.as_ref().map_err(Clone::clone)?.passed(formula, false) {
                return Ok(Some(formula));
            }
        }
    }

    // Each mode is a solution, however far they cancel in their sum.
    match modes.groupings(&all).next() {
        Some(groups) if may_cancel => formula_of(&groups, None),
        _ => Ok(None),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn partial_fractions_come_first_only_if_they_are_quick() {
        let first = |flops| plan::<f64>(30.0, 1.0, flops, INSTANT_SECONDS).begins_with(1)[0].0;
        assert_eq!(first(1e5), Route::Guided);
        assert_eq!(first(1e7), Route::Multipliers);
    }
}
