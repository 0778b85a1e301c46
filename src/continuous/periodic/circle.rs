//! A closer look at multipliers that meet on the unit circle.

use super::refinement::refined;
use super::run::Run;
use crate::continuous::collocation::Collocated;
use crate::continuous::equation::real::Real;
use crate::continuous::numerics::defect::{CLEARANCE, cluster_width, has_multiple_pole};
use crate::continuous::survey::Survey;
use crate::continuous::survey::request::Request;
use crate::driver::Precision;
use crate::error::{Attempt, ErrorKind, Result};
use crate::floquet::{Estimated, Floquet};
use crate::kernel::Element;
use crate::model::Rounding;
use crate::number::{Big, Double, Field};
use crate::options::{Algorithm, RunOptions};
use crate::product::{Regular, form};
use faer::c64;
use num_complex::Complex;

/// The multipliers within this of the circle are looked at, since a mesh may have split a defective one so far.
const NEIGHBOURHOOD: f64 = 1e-3;
/// Those that may meet are found again to this tolerance. A coupling of about thirty times that is then seen.
const SHARP_TOLERANCE: f64 = 1e-11;

/// The `marginal` result of a `run`, made unstable if a multiplier is defective or turns out to be outside the circle.
pub fn reviewed(marginal: Floquet, mut run: Run, request: &Request<'_>) -> Result<Floquet> {
    let (options, is_real) = (request.options, !request.survey.equation.is_complex());
    let mut near = near_circle(&run, options)?;
    if meetings(&near, NEIGHBOURHOOD, is_real).is_empty() {
        return Ok(marginal);
    }

    if run.collocated.precision == Precision::Native
        && let Some(sharp) = sharper(request, near.len())?
    {
        (near, run) = (sharp.estimated(), sharp);
        if let Some((first, _)) = near.first()
            && first.ln_abs() > options.tolerance
        {
            (run.sure, run.below) = (1, Some(first.magnitude()));
            return Ok(run.floquet(request));
        }
    }

    let meetings = meetings(&near, options.tolerance, is_real);
    Ok(marginal.with_defect(match run.collocated.precision {
        _ if meetings.is_empty() => false,
        Precision::Big(bits) => is_defective::<Big>(&run.collocated, &meetings, bits, options)?,
        _ => is_defective::<Double>(&run.collocated, &meetings, 0, options)?,
    }))
}

/// The `count` largest multipliers to a tighter tolerance, if that can be met.
fn sharper(request: &Request<'_>, count: usize) -> Result<Option<Run>> {
    let tolerance = SHARP_TOLERANCE.min(request.options.tolerance);
    let options = request.options.with(|o| o.unchecked(false));
    let survey = Survey::new(&request.survey.equation, tolerance, &options);
    let options = &options.with(|o| o.tolerance(tolerance));
    match survey.and_then(|survey| {
        refined(&Request {
            survey,
            wanted: count,
            options,
        })
    }) {
        Err(cause) if cause.kind() == ErrorKind::Cancelled => Err(cause),
        sharp => Ok(sharp.ok()),
    }
}

/// All multipliers near the circle. Those that were compared on no other mesh may be off by the root of the tolerance.
fn near_circle(run: &Run, options: &RunOptions) -> Result<Vec<Estimated>> {
    let unknown = options.tolerance.sqrt().min(NEIGHBOURHOOD);
    let mut near = Vec::new();
    for found in &run.found {
        near.push((found.value, found.change.map_or(unknown, |_| found.error)));
    }
    let is_near = |(value, _): &Estimated| value.ln_abs() >= -NEIGHBOURHOOD;
    near.retain(is_near);

    // If all that were sought are near, more may be.
    let (size, mut count) = (run.collocated.state_size(), run.sought);
    while run.found.len() < size && (count..size).contains(&near.len()) {
        count = 2 * count + 1;
        let checked = options.with(|o| o.unchecked(false));
        let mut more = run.collocated.spectrum(count, checked)?.multipliers;
        more.retain(is_near);
        if more.len() > near.len() {
            near = more.iter().map(|&(value, _)| (value, unknown)).collect();
        }
    }
    Ok(near)
}

/// Each place within `reach` of the circle at which multipliers may be equal, and their width. Of a real equation, those in
/// the upper half plane.
fn meetings(multipliers: &[Estimated], reach: f64, is_real: bool) -> Vec<(c64, f64)> {
    let near = multipliers.iter().filter(|pair| pair.0.ln_abs() >= -reach);
    let near = Vec::from_iter(near.map(|(value, error)| (value.saturated(), *error)));
    let mut meetings: Vec<(c64, f64)> = Vec::new();
    for &(value, error) in &near {
        let distance = |&(other, size): &(c64, f64)| ((other - value).norm(), size);
        let is_new = meetings
            .iter()
            .map(distance)
            .all(|(gap, width)| gap > width);
        if (value.im >= 0.0 || !is_real) && is_new {
            let width = cluster_width(error, &mut near.iter().map(distance));
            meetings.extend(width.map(|width| (value, width)));
        }
    }
    meetings
}

/// Whether the resolvent of the monodromy matrix has a multiple pole at one of the `meetings`.
fn is_defective<S: Real>(
    Collocated { mesh, system, .. }: &Collocated,
    meetings: &[(c64, f64)],
    bits: u32,
    options: &RunOptions,
) -> Attempt<bool>
where
    Complex<S>: Element,
{
    let (size, period, threads) = (system.state_size(), system.period(), options.threads());
    let entries = 3.0 * (size as f64).powi(2);
    options.reserve::<Complex<S>>(entries, "the verdict on a repeated multiplier")?;

    let unit = |component: usize| mesh.survey.mean_units[component].exponent();
    let balanced = system.in_units(&Vec::from_iter(mesh.components().into_iter().map(unit)));
    let regular = Regular::new(balanced.imported::<S>(Rounding { bits, twin: 0 }), options)?;
    let formed = form(&regular, 0..period as u128, Algorithm::Auto, false, threads)?;
    let monodromy = formed.into_full()?.at_exponent(0);
    for &(value, width) in meetings {
        let distance = CLEARANCE * width;
        let mut shifted = monodromy.map(|entry| Complex::new(entry.clone(), S::of(0.0)));
        shifted.add_to_diagonal(&Complex::<S>::from_c64(-value * (1.0 + distance)));
        if has_multiple_pole(shifted, None, distance, threads)? {
            return Ok(true);
        }
    }
    Ok(false)
}
