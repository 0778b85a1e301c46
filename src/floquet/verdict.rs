//! Whether a multiplier on the unit circle is defective.
//!
//! Multipliers whose error bounds keep them apart are simple. For the rest, exact ranks say whether
//! anything is defective, and higher precision says where.

use super::dense::climb::climb;
use super::dense::factors::Factors;
use super::dense::plan::{Parts, Route, Wanted, plan, run_of};
use super::dense::problem::Problem;
use super::modes::run::{Run, at_precision};
use super::order::{Estimated, overlapping};
use super::spectrum::of_block;
use super::structure::blocks::arranged;
use crate::driver::{Candidate, Hardware, Precision, Trial};
use crate::error::{Attempt, Result, Setback, cures, ensure, error};
use crate::kernel::Element;
use crate::model::Recurrence;
use crate::number::{Field, Float};
use crate::options::RunOptions;
use crate::product::leading_is_singular;

/// The precision that decides, where the cap on work allows it.
const DECIDING: Precision = Precision::Big(256);
pub const UNDECIDED: &str = "a multiplier on the unit circle is repeated, and the problem is too large \
                         to tell whether it is defective; analyse its subsystems apart";

/// How many of the `multipliers` are on the circle, if some of those may be equal.
pub fn meeting_on_circle(multipliers: &[Estimated], options: &RunOptions) -> Option<usize> {
    let is_on_circle = |pair: &&Estimated| pair.0.ln_abs() >= -options.tolerance;
    // Without estimates, rounding may have split a double multiplier by the root of the roundoff.
    let floor = if options.checked { 0.0 } else { 1e-6 };
    let widened = multipliers
        .iter()
        .take_while(is_on_circle)
        .map(|pair| (pair.0, pair.1.max(floor)));
    let on_circle = Vec::from_iter(widened);
    let has_equals = on_circle.windows(2).any(|pair| pair[0].0 == pair[1].0);
    (has_equals || overlapping(&on_circle).contains(&true)).then_some(on_circle.len())
}

/// `multipliers` are in order of modulus, and none is outside the circle. They may lack some inside.
pub fn is_defective_on_circle<T: Hardware>(
    system: &Recurrence<T>,
    multipliers: &[Estimated],
    options: &RunOptions,
) -> Result<bool> {
    let Some(count) = meeting_on_circle(multipliers, options) else {
        return Ok(false);
    };
    let inside = &multipliers[count..];
    let (system, _) = &arranged(system);
    let problem = Problem::new(system, leading_is_singular(system, options), options);
    let is_sound = |pair: &Estimated| pair.1 <= options.tolerance;
    let Some(exact) = problem.exact(options) else {
        // A coupling over the tolerance would make the multipliers of the whole equation miss it.
        let whole = of_block(system, count, 1, options)?;
        let are_sound = whole.multipliers.iter().take(count).all(is_sound);
        ensure!(
            are_sound && whole.precision == Precision::Native,
            Accuracy,
            "{UNDECIDED}"
        );
        return Ok(false);
    };
    let defective = exact.nonzero.iter().filter(|blocks| blocks[0] > 1);
    let defective: usize = defective.flatten().sum();
    // The fractions that stand in for irrational data may lack a coincidence that those have.
    if defective == 0 && system.meaning.is_rational() {
        return Ok(false);
    }

    // If too few multipliers inside the circle can be repeated, a defective one is on it.
    let nonzero: usize = exact.nonzero.iter().flatten().sum();
    let listed = Vec::from_iter(inside.iter().copied().filter(|pair| !pair.0.is_zero()));
    let complete = options.checked && count + listed.len() == nonzero;
    let repeated_inside = match complete && listed.iter().all(is_sound) {
        true => overlapping(&listed).into_iter().map(usize::from).sum(),
        false => nonzero.saturating_sub(count),
    };
    if defective > repeated_inside {
        return Ok(true);
    }
    by_condition(&problem, count, options)
}

/// Decides by the condition of the `count` multipliers on the circle, at the highest precision that
/// is affordable.
fn by_condition<T: Hardware>(
    problem: &Problem<'_, T>,
    count: usize,
    options: &RunOptions,
) -> Result<bool> {
    let options = &options.with(|o| o.unchecked(false));
    let parts = Parts::Vectors { spread: 1.0 };
    let plan = plan::<T>(&problem.outline, Wanted::Largest, parts, options);
    let attempt = |candidate: &Candidate<Route>, options: &RunOptions| {
        let run = run_of(candidate, options);
        let test = at_precision!(run.precision, is_ill_conditioned::<T>);
        let is_defective = test(problem, count, candidate.route, run)?;

        // A condition that is still growing with the precision cannot be told from an infinite one.
        if run.precision >= DECIDING || (is_defective && run.precision == Precision::Double) {
            return Ok(Trial::Accepted(is_defective));
        }
        Ok(Trial::Short {
            estimate: f64::from(run.bits()).recip(),
            partial: Some(is_defective),
        })
    };
    let outcome = climb(
        &plan,
        cures![Other("analyse the subsystems apart")],
        options,
        &|_| false,
        attempt,
    )?;
    outcome.map_err(|_| error!(Accuracy, "{UNDECIDED}"))
}

/// A semisimple multiplier has the same condition at every precision. Rounding splits a defective
/// one into neighbours whose condition is at least the root of the inverse roundoff, for a coupling
/// of one. The line is drawn at the fourth root, and at the third in double-double.
fn is_ill_conditioned<T: Hardware, S: Float + Element>(
    problem: &Problem<'_, T>,
    count: usize,
    route: Route,
    run: Run<'_>,
) -> Attempt<bool> {
    let factors = Factors::<S>::new(problem, route, run)?;
    let modes = factors.modes(false, true)?;
    let is_near = |row: usize| modes.values[row].ln_abs().abs() <= 2.0 * run.options.tolerance;
    let rows = modes.packing.whole_lanes(&is_near);
    if rows.len() < count {
        return Err(Setback::Precision);
    }

    let root = match run.precision {
        Precision::Double => 3.0,
        _ => 4.0,
    };
    let line = (f64::from(run.bits()) / root).exp2();
    let evidence = factors.evidence(&modes.select(&rows))?;
    Ok(evidence.iter().any(|evidence| evidence.condition > line))
}
