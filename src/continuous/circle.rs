//! Whether multipliers that meet on the unit circle are defective.
//!
//! A multiplier is defective just if the resolvent has a pole of second order or more there. At a distance delta from it, the
//! resolvent takes any vector into the invariant subspace of the cluster. A second application then stretches that by the
//! order of the pole over delta. That holds however many multipliers meet, and however an error has split them.

use super::ladder::{Ladder, Outcome};
use super::real::Real;
use super::run::{Account, Run};
use super::survey::Survey;
use crate::dense::{Lu, Matrix};
use crate::driver::Precision;
use crate::error::{Attempt, ErrorKind, Result, Setback};
use crate::floquet::Estimated;
use crate::kernel::Element;
use crate::model::Rounding;
use crate::number::{Big, Double, Field, Random};
use crate::options::{Algorithm, Options};
use crate::product::{Regular, form};
use faer::c64;
use num_complex::Complex;

/// The multipliers within this of the circle are looked at, since a mesh may have split a defective one so far.
const NEIGHBOURHOOD: f64 = 1e-3;
/// Those that may meet are found again to this tolerance. A coupling of about thirty times that is then seen.
const SHARP_TOLERANCE: f64 = 1e-11;
/// The resolvent is taken at so many times the width of a cluster.
pub const CLEARANCE: f64 = 30.0;

/// Whether a matrix function has an inverse with a multiple pole, given its value and its slope at a small `distance` from it.
pub fn has_multiple_pole<C: Element>(
    value: Matrix<C>,
    slope: Option<&Matrix<C>>,
    distance: f64,
    threads: usize,
) -> Attempt<bool> {
    let mut random = Random::new(5);
    let probes = Matrix::from_fn(value.rows(), 2, |_, _| C::from_f64(random.off_zero()));
    let factors = Lu::new(value, threads).ok_or(Setback::Precision)?;
    let once = factors.solve(probes.view());
    let twice = factors.solve(
        slope
            .map_or_else(|| once.clone(), |slope| slope.times(&once))
            .view(),
    );
    let order = distance * twice.largest().ratio(once.largest());
    order
        .is_finite()
        .then_some(order > 1.5)
        .ok_or(Setback::Precision)
}

/// For an `outcome` whose spectral radius is one. If a closer look finds it larger, that replaces the outcome.
pub fn is_defective(ladder: &Ladder<'_>, outcome: &mut Outcome, options: &Options) -> Result<bool> {
    let near = near_circle(ladder, &outcome.run, options)?;
    if meetings(&near, NEIGHBOURHOOD).is_empty() {
        return Ok(false);
    }

    let sharp = match outcome.run.precision {
        Precision::Native => sharper(ladder, near.len(), options)?,
        _ => None,
    };
    if let Some(run) = &sharp
        && let Some(first) = run.found.first()
        && first.value.ln_abs() > options.tolerance
    {
        outcome.account = Account {
            sure: 1,
            below: Some(first.value.magnitude()),
        };
        outcome.run = run.clone();
        return Ok(false);
    }

    let meetings = meetings(
        &sharp.as_ref().map_or(near, Run::estimated),
        options.tolerance,
    );
    let run = sharp.as_ref().unwrap_or(&outcome.run);
    Ok(match run.precision {
        _ if meetings.is_empty() => false,
        Precision::Big(bits) => {
            any_multiple_pole::<Big>(run, &ladder.survey, &meetings, bits, options)?
        }
        _ => any_multiple_pole::<Double>(run, &ladder.survey, &meetings, 0, options)?,
    })
}

/// The `count` largest multipliers to a tighter tolerance, if that can be met.
fn sharper(ladder: &Ladder<'_>, count: usize, options: &Options) -> Result<Option<Run>> {
    let sharply = options
        .clone()
        .unchecked(false)
        .tolerance(SHARP_TOLERANCE.min(options.tolerance));
    let survey = Survey::new(ladder.equation, sharply.tolerance, options);
    match survey.and_then(|survey| Ladder::new(ladder.equation, survey, count, &sharply).climb()) {
        Err(cause) if cause.kind() == ErrorKind::Cancelled => Err(cause),
        outcome => Ok(outcome.ok().map(|outcome| outcome.run)),
    }
}

/// All multipliers near the circle. Those that were compared on no other mesh may be off by the root of the tolerance.
fn near_circle(ladder: &Ladder<'_>, run: &Run, options: &Options) -> Result<Vec<Estimated>> {
    let is_near = |own: &Estimated| own.0.ln_abs() >= -NEIGHBOURHOOD;
    let unknown = options.tolerance.sqrt().min(NEIGHBOURHOOD);
    let error = |change: Option<f64>, error: f64| if change.is_some() { error } else { unknown };
    let mut all = Vec::from_iter(
        run.found
            .iter()
            .map(|own| (own.value, error(own.change, own.error))),
    );

    let (size, mut count) = (run.steps.system.state_size(), run.sought);
    while all.len() < size && count < size && all.get(count - 1).is_some_and(is_near) {
        count = 2 * count + 1;
        let more = ladder
            .spectrum(&run.steps, run.precision, count, true)?
            .multipliers;
        let is_new = |own: &&Estimated| is_near(own);
        if more.iter().filter(is_new).count() > all.iter().filter(is_new).count() {
            all = more.iter().map(|own| (own.0, unknown)).collect();
        }
    }
    all.retain(is_near);
    Ok(all)
}

/// Each place in the upper half plane, within `reach` of the circle, at which multipliers may be equal; and their width.
fn meetings(multipliers: &[Estimated], reach: f64) -> Vec<(c64, f64)> {
    let near = multipliers.iter().filter(|own| own.0.ln_abs() >= -reach);
    let near = Vec::from_iter(near.map(|own| (own.0.saturated(), own.1)));
    let mut meetings: Vec<(c64, f64)> = Vec::new();
    for &(value, error) in near.iter().filter(|own| own.0.im >= 0.0) {
        let distances = near.iter().map(|other| ((other.0 - value).norm(), other.1));
        let cluster = Vec::from_iter(
            distances.filter(|(distance, other)| *distance <= 2.0 * (error + other)),
        );
        if cluster.len() > 1 && meetings.iter().all(|own| (own.0 - value).norm() > own.1) {
            meetings.push((
                value,
                cluster.iter().map(|own| own.0 + own.1).fold(0.0, f64::max),
            ));
        }
    }
    meetings
}

fn any_multiple_pole<S: Real>(
    run: &Run,
    survey: &Survey,
    meetings: &[(c64, f64)],
    bits: u32,
    options: &Options,
) -> Attempt<bool>
where
    Complex<S>: Element,
{
    let stages = survey
        .delayed
        .iter()
        .flat_map(|&own| std::iter::repeat_n(own, run.mesh.stages));
    let components = (0..survey.units.len()).chain(stages);
    let units = Vec::from_iter(components.map(|own| survey.mean_units[own].exponent()));
    let system = run
        .steps
        .system
        .in_units(&units)
        .imported::<Complex<S>>(Rounding { bits, twin: 0 });
    let (size, period, threads) = (system.state_size(), system.period(), options.threads());
    options.reserve::<Complex<S>>(
        3.0 * (size as f64).powi(2),
        "the verdict on a repeated multiplier",
    )?;

    let formed = form(
        &Regular::new(system, options)?,
        0..period as u128,
        Algorithm::Auto,
        false,
        threads,
    )?;
    let monodromy = formed.into_full()?.at_exponent(0);
    for &(value, width) in meetings {
        let distance = CLEARANCE * width;
        let mut shifted = monodromy.clone();
        shifted.add_to_diagonal(&Complex::<S>::from_c64(-value * (1.0 + distance)));
        if has_multiple_pole(shifted, None, distance, threads)? {
            return Ok(true);
        }
    }
    Ok(false)
}
