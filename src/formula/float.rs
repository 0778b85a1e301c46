//! Closed forms in floating point. Each is checked before it is given.
//!
//! A solution with few terms gets the partial fractions of its data as they are meant. Any other gets the eigenvectors of
//! its multipliers first, which cost far less but cannot see a term that starts below rounding.

use super::check::{Check, FAR_PERIOD, Rows};
use super::closed_form::{Formula, Need, Orbit, values_at};
use super::eigenvectors::from_eigenvectors;
use super::guided::Modes;
use super::outline::Outline;
use super::problem::Problem;
use crate::algebra::guided::ladder;
use crate::dense::Matrix;
use crate::descriptor::shuffle;
use crate::driver::{Candidate, Hardware, Plan, Precision, Trial, Work, drive};
use crate::error::{Attempt, ErrorKind, Result, Setback, error};
use crate::model::{Initial, Recurrence};
use crate::modular::residues;
use crate::number::Scaled;
use crate::options::Options;
use crate::solve::Solver;
use std::cell::OnceCell;

/// Partial fractions come first if they are modelled to take no longer than this,
const INSTANT_SECONDS: f64 = 0.05;
/// or than this if the solution has fewer terms than the state has entries.
const PATIENT_SECONDS: f64 = 1.0;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Route {
    Eigenvectors,
    PartialFractions,
}

/// The partial fractions come first if they take no longer than the `patience`.
fn plan<T: Hardware>(
    state_size: usize,
    period: f64,
    fraction_flops: f64,
    patience: f64,
) -> Plan<Route> {
    // Each multiplier costs a factorization on one route, and its terms cost a period on both.
    let size = state_size as f64;
    let work = Work {
        flops: 6.0 * size.powi(4),
        steps: size * period,
    };
    let mut candidates = ladder(Route::PartialFractions, fraction_flops);
    let are_quick = candidates[0].seconds <= patience;
    candidates.push(Candidate::new::<T>(
        Route::Eigenvectors,
        Precision::Native,
        work,
    ));

    let mut plan = Plan::cheapest_first(candidates);
    if are_quick {
        plan.postpone(
            |attempt| attempt.route == Route::Eigenvectors,
            4.0 * PATIENT_SECONDS,
        );
    }
    plan
}

pub fn formula<T: Hardware>(
    system: &Recurrence<T>,
    initial: &Initial<T>,
    need: Need,
    options: &Options,
) -> Result<Formula> {
    let (orbit, mut solver) = Orbit::new(system, initial, options)?;
    let stand_in = stand_in(&orbit, &mut solver, options)?;
    let problem = Problem {
        outline: Outline::new(stand_in.as_ref().unwrap_or(&orbit), options)?,
        rows: Rows::new(system, options),
        orbit,
        stand_in,
        need,
    };
    let (orbit, outline) = (&problem.orbit, &problem.outline);

    // Fewer terms than states mean repeated or absent multipliers, which cost the eigenvectors most. But the partial
    // fractions of a stand-in are not the data's.
    let patience = match problem.stand_in {
        Some(_) => 0.0,
        None if outline.terms < system.state_size() => PATIENT_SECONDS,
        None => INSTANT_SECONDS,
    };
    let plan = plan::<T>(
        system.state_size(),
        orbit.period as f64,
        outline.flops(orbit),
        patience,
    );

    let mut fractions_known = false;
    let cure = "use solve for the values";
    let outcome = drive(&plan, cure, options, |candidate, _| {
        let trial = match candidate.route {
            Route::Eigenvectors => from_eigenvectors(&problem, &mut solver, options),
            // Once they are confirmed, more precision would find the same ones.
            Route::PartialFractions if fractions_known => Err(Setback::Precision),
            Route::PartialFractions => {
                let found = from_fractions(&problem, candidate.precision, &mut solver, options);
                fractions_known = matches!(found, Ok(None) | Err(Setback::Final(_)));
                found.and_then(|found| found.map(Trial::Accepted).ok_or(Setback::Precision))
            }
        };
        trial.map_err(|setback| match setback {
            Setback::Final(error)
                if matches!(error.kind(), ErrorKind::Accuracy | ErrorKind::NoConvergence) =>
            {
                Setback::Precision
            }
            other => other,
        })
    })?;
    match outcome {
        Trial::Accepted(formula) => Ok(formula),
        Trial::Short { partial, .. } => partial.ok_or_else(|| {
            error!(
                Accuracy,
                "no closed form in floating point meets the tolerance: its terms cancel too far; use Rational arithmetic, or solve for the values"
            )
        }),
    }
}

fn stand_in<T: Hardware>(
    orbit: &Orbit<T>,
    solver: &mut Solver<T>,
    options: &Options,
) -> Result<Option<Orbit<T>>> {
    let system = &orbit.system;
    if !orbit.singular || system.rank_tolerance(options) == 0.0 {
        return Ok(None);
    }
    let reduction = shuffle(system, system, options)?;
    let exact = shuffle(system, &residues(system), options);
    if exact.is_ok_and(|exact| exact.counts == reduction.counts) {
        return Ok(None);
    }
    let values = values_at(solver, (0..system.order).rev())?.concat();
    let state = Matrix::from_column(&values).map(Scaled::saturated);
    Ok(Some(Orbit {
        system: reduction.plain_system(),
        initial: Initial::from_state(state, system.order),
        singular: false,
        ..*orbit
    }))
}

/// The plainest formula that passes the checks. `None` if more precision would not help.
fn from_fractions<T: Hardware>(
    problem: &Problem<T>,
    precision: Precision,
    solver: &mut Solver<T>,
    options: &Options,
) -> Attempt<Option<Formula>> {
    let Problem {
        orbit,
        outline,
        rows,
        need,
        ..
    } = problem;
    let source = problem.stand_in.as_ref().unwrap_or(orbit);
    let modes = Modes::new(source, outline, precision, options)?;
    let all = Vec::from_iter(0..modes.count());
    let formula_of = |groups: &[Vec<usize>], from_period| -> Attempt<_> {
        let versions = modes.versions(groups)?;
        let terms = versions.and_then(|versions| rows.choose(versions, from_period));
        Ok(terms.map(|terms| Formula {
            faded: modes.faded(groups),
            is_confirmed: true,
            ..orbit.formula(terms, outline.valid_from)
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
    let is_certain = source.system.rank_tolerance(options) == 0.0 && orbit.is_rational();
    let lasting = modes.lasting();
    let mut choices = vec![
        (&lasting, 1 + all.len() - lasting.len()),
        (&all, 1),
        (&all, all.len().max(1)),
    ];
    choices.dedup();
    if is_certain && (*need == Need::EachMode || all.is_empty()) {
        choices.clear();
    }
    for (chosen, fading) in choices {
        let transient = modes.transient() + fading;
        let far: &[usize] = if is_certain { &[] } else { &[FAR_PERIOD] };
        let check = OnceCell::new();
        for groups in modes.groupings(chosen) {
            let from_period = (*need == Need::Sum).then_some(orbit.skipped + transient);
            let Some(formula) = formula_of(&groups, from_period)? else {
                continue;
            };
            let check =
                check.get_or_init(|| Check::new(orbit, outline, solver, transient, far, options));
            if let Some(formula) = check.as_ref().map_err(Clone::clone)?.passed(formula, false) {
                return Ok(Some(formula));
            }
        }
    }

    // Each mode is a solution, however far they cancel in their sum.
    match modes.groupings(&all).next() {
        Some(groups) if *need == Need::EachMode || all.is_empty() => formula_of(&groups, None),
        _ => Ok(None),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn partial_fractions_come_first_only_if_they_are_quick() {
        let first = |flops| plan::<f64>(30, 1.0, flops, INSTANT_SECONDS).begins_with(1)[0].0;
        assert_eq!(first(1e5), Route::PartialFractions);
        assert_eq!(first(1e7), Route::Eigenvectors);
    }
}
