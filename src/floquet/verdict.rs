//! Whether a multiplier on the unit circle is defective.
//!
//! Multipliers whose error bounds keep them apart are simple. For the rest, exact ranks say whether
//! anything is defective, and higher precision says where.

use super::dense::climb::{Climb, at_precision, threads_for};
use super::dense::plan::{Parts, Route, Wanted, plan};
use super::dense::problem::Problem;
use super::modes::arithmetic::{bits, imported};
use super::modes::factors::Origin;
use super::modes::residual;
use super::modes::stepper::Stepper;
use super::order::{Estimated, overlapping};
use super::spectrum::of_block;
use super::structure::blocks::Arranged;
use crate::driver::{Candidate, Hardware, Precision, Trial, drive};
use crate::error::{Attempt, Result, Setback, ensure, error};
use crate::kernel::Element;
use crate::model::Recurrence;
use crate::number::{Field, Float};
use crate::options::Options;
use crate::product::leading_is_singular;

/// The precision that decides, where the cap on work allows it.
const DECIDING: Precision = Precision::Big(256);
const UNDECIDED: &str = "a multiplier on the unit circle is repeated, and the problem is too large \
                         to tell whether it is defective; analyse its subsystems apart";

/// `multipliers` are in order of modulus, and none is outside the circle. They may lack some inside.
pub fn is_defective_on_circle<T: Hardware>(
    system: &Recurrence<T>,
    multipliers: &[Estimated],
    options: &Options,
) -> Result<bool> {
    let count = multipliers
        .iter()
        .take_while(|pair| pair.0.ln_abs() >= -options.tolerance)
        .count();
    let (on_circle, inside) = multipliers.split_at(count);
    // Without estimates, rounding may have split a double multiplier by the root of the roundoff.
    let floor = if options.checked { 0.0 } else { 1e-6 };
    let widened = Vec::from_iter(
        on_circle
            .iter()
            .map(|&(value, error)| (value, error.max(floor))),
    );
    if !overlapping(&widened).contains(&true) {
        return Ok(false);
    }

    let arranged = Arranged::new(system).system;
    let singular = leading_is_singular(&arranged, options);
    let problem = Problem::new(arranged, singular, options);
    let Some(exact) = problem.exact(options) else {
        // A coupling over the tolerance would make the multipliers of the whole equation miss it.
        let whole = of_block(problem.system, count, options)?;
        let sound = whole
            .multipliers
            .iter()
            .take(count)
            .all(|pair| pair.1 <= options.tolerance);
        ensure!(
            sound && whole.precision == Precision::Native,
            Accuracy,
            "{UNDECIDED}"
        );
        return Ok(false);
    };
    let defective = exact.nonzero.iter().filter(|blocks| blocks[0] > 1);
    let defective: usize = defective.flatten().sum();
    // The fractions that stand in for irrational data may lack a coincidence that those have.
    if defective == 0 && problem.system.meaning.is_rational() {
        return Ok(false);
    }

    // If too few multipliers inside the circle can be repeated, a defective one is on it.
    let nonzero: usize = exact.nonzero.iter().flatten().sum();
    let listed = Vec::from_iter(inside.iter().copied().filter(|pair| !pair.0.is_zero()));
    let complete = options.checked && count + listed.len() == nonzero;
    let repeated_inside = if complete && listed.iter().all(|pair| pair.1 <= options.tolerance) {
        overlapping(&listed)
            .into_iter()
            .filter(|&shared| shared)
            .count()
    } else {
        nonzero.saturating_sub(count)
    };
    if defective > repeated_inside {
        return Ok(true);
    }
    by_condition(&problem, count, options)
}

/// Decides by the condition of the `count` multipliers on the circle, at the highest precision that
/// is affordable.
fn by_condition<T: Hardware>(
    problem: &Problem<T>,
    count: usize,
    options: &Options,
) -> Result<bool> {
    let options = &options.clone().unchecked(false);
    let plan = plan::<T>(
        &problem.outline(),
        Wanted::Largest,
        Parts::Vectors { spread: 1.0 },
        options,
    );
    let mut climb = Climb::new();
    let outcome = drive(&plan, UNDECIDED, options, |candidate, options| {
        let precision = candidate.precision;
        let defective = climb.run(candidate, || {
            at_precision!(precision, run::<T>(problem, candidate, count, options))
        })?;
        // A condition that is still growing with the precision cannot be told from an infinite one.
        Ok(
            match precision >= DECIDING || (defective && precision == Precision::Double) {
                true => Trial::Accepted(defective),
                false => Trial::Short {
                    estimate: f64::from(bits(precision)).recip(),
                    partial: Some(defective),
                },
            },
        )
    })?;
    match outcome {
        Trial::Accepted(defective) => Ok(defective),
        Trial::Short { partial, .. } => partial.ok_or_else(|| error!(Accuracy, "{UNDECIDED}")),
    }
}

/// A semisimple multiplier has the same condition at every precision. Rounding splits a defective
/// one into neighbours whose condition is at least the root of the inverse roundoff, for a coupling
/// of one. The line is drawn at the fourth root, and at the third in double-double.
fn run<T: Hardware, S: Float + Element>(
    problem: &Problem<T>,
    candidate: &Candidate<Route>,
    count: usize,
    options: &Options,
) -> Attempt<bool> {
    let (threads, bits) = (threads_for(candidate, options), bits(candidate.precision));
    let system = imported::<T, S>(&problem.system, candidate.precision, 0);
    let factors = problem.factors(&system, candidate.route, threads, options)?;
    let modes = problem.modes(&factors, None, true, (threads, options))?;
    let near = |&row: &usize| modes.values[row].ln_abs().abs() <= 2.0 * options.tolerance;
    let rows = modes.whole_lanes((0..modes.values.len()).filter(near));
    if rows.len() < count {
        return Err(Setback::Precision);
    }

    let modes = modes.select(&rows);
    let evidence = match factors.origin {
        Origin::Steps => residual::in_factors(&factors, &modes, bits, threads),
        Origin::Products => {
            let stepper = Stepper::new(&system)?;
            residual::in_equation(&stepper, &factors.nodes, &modes, bits, (threads, options))?
        }
    };
    let root = if candidate.precision == Precision::Double {
        3.0
    } else {
        4.0
    };
    let line = (f64::from(bits) / root).exp2();
    Ok(evidence.iter().any(|evidence| evidence.condition > line))
}
