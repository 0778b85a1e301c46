//! The rightmost roots of a delay equation with constant coefficients.
//!
//! All elements of an even mesh are alike, and the multipliers of one are guesses at e^(s h). The mesh answers only for
//! none being missed, down to the decay that it follows. Their digits come from the characteristic matrix.

use super::polish::polish;
use super::roots::{Root, Roots};
use crate::continuous::collocation::{Collocated, Mesh, step_error};
use crate::continuous::survey::request::Request;
use crate::driver::Precision;
use crate::error::{ErrorKind, Result, Setback};
use crate::floquet::{Estimated, Spectrum, highest_reach};
use crate::number::Field;
use crate::options::RunOptions;
use faer::c64;

const MAX_ROUNDS: usize = 24;
/// For lesser roots the state may grow to this many times its first size, to this size, or to this size for each root.
const LESSER_GROWTH: f64 = 4.0;
const LESSER_STATE: f64 = 1600.0;
const STATE_FOR_EACH_ROOT: f64 = 30.0;
/// Guesses are sought to this tolerance where the caller's cannot be met, as where roots meet.
const LOOSE_TOLERANCE: f64 = 1e-4;
/// A guess that is off by this much, over the span, may have led to another root.
const ASTRAY: f64 = 0.3;

/// The `wanted` rightmost roots, or as many as a limited effort gives.
pub fn rightmost(request: &Request<'_>, wanted: usize) -> Result<Roots> {
    let (survey, options) = (&request.survey, request.options);
    let state_size = |mesh: &Mesh| mesh.elements() * (mesh.stages * survey.delayed.len()) as f64;
    let least_allowed = LESSER_STATE.max(STATE_FOR_EACH_ROOT * wanted as f64);
    let (mut mesh, mut count, mut most_state) = (Mesh::single(survey), wanted, f64::INFINITY);
    let (mut best, mut most_sure) = (None, 0);
    for _ in 0..MAX_ROUNDS {
        let (roots, is_cut_by_count) = match on_mesh(&mesh, count, request) {
            Err(cause) if cause.kind() == ErrorKind::Cancelled => return Err(cause),
            Err(_) if best.is_some() => break,
            // Trouble with a lesser root must not cost the first.
            Err(_) if count > 1 => return rightmost(request, 1),
            found => found?,
        };

        let sure = roots.sure(survey.span, options.tolerance);
        let lacks_digits = |next: &Root| next.error * survey.span > options.tolerance;
        let is_stuck =
            is_cut_by_count && count > wanted && roots.found.get(sure).is_some_and(lacks_digits);
        let is_over = sure >= wanted || roots.floor == f64::NEG_INFINITY || is_stuck;
        if sure >= most_sure {
            (best, most_sure) = (Some(roots), sure);
        }
        if sure > 0 {
            most_state = most_state.min(least_allowed.max(LESSER_GROWTH * state_size(&mesh)));
        }
        match is_cut_by_count {
            true => count = 2 * count + 2,
            false => mesh = mesh.refined(true),
        }
        if is_over || state_size(&mesh) > most_state {
            break;
        }
    }
    Ok(best.ok_or(Setback::Precision)?)
}

/// The `count` largest multipliers of one step.
fn step_spectrum(mesh: &Mesh, count: usize, options: &RunOptions) -> Result<Spectrum> {
    let step = Collocated::new(mesh.clone(), Precision::Native, options)?;
    let checked = options.with(|o| o.unchecked(false));
    let within = |tolerance| step.spectrum(count, checked.with(|o| o.tolerance(tolerance)));
    match within(options.tolerance) {
        Err(cause) if cause.kind() == ErrorKind::NoConvergence => within(LOOSE_TOLERANCE),
        found => found,
    }
}

/// From `count` guesses. Also returns whether it is their number, and not the mesh, that sets the floor.
fn on_mesh(mesh: &Mesh, count: usize, request: &Request<'_>) -> Result<(Roots, bool)> {
    let (span, elements, options) = (mesh.survey.span, mesh.elements(), request.options);
    let mut spectrum = step_spectrum(mesh, count, options)?;
    let growth = |(value, _): &Estimated| value.ln_abs() * elements;
    let multipliers = &mut spectrum.multipliers;
    multipliers.retain(|(value, _)| !value.is_zero());
    let last = multipliers.get(count - 1).map(growth);
    multipliers.retain(|pair| last.is_none_or(|last| growth(pair) >= last - options.tolerance));

    let followed = multipliers.partition_point(|pair| mesh.follows(growth(pair)));
    let (step, mut guesses) = (span / elements, Vec::new());
    let is_usable = |(_, error): &&Estimated| error * elements < ASTRAY;
    for (value, error) in multipliers[..followed].iter().take_while(is_usable) {
        let logarithm = c64::new(value.ln_abs(), value.arg());
        guesses.push(Root::new(logarithm / step, error / step));
    }
    let mut found = guesses.clone();
    polish(&mut found, guesses.len(), request)?;

    // What was not guessed lies below the last guess, or decays faster than the mesh can follow.
    let moved = |at: usize| (found[at].plain() - guesses[at].plain()).norm() * span;
    let stayed = (0..found.len()).take_while(|&at| moved(at) < ASTRAY);
    let kept = stayed.count();
    let is_cut_by_count = kept == multipliers.len() && last.is_some();
    let floor = if is_cut_by_count {
        let last = &multipliers[kept - 1];
        let by_model = elements * step_error(mesh.stages, mesh.longest_phase(growth(last)));
        growth(last) + 2.0 * (moved(kept - 1) + by_model) + last.1 * elements
    } else {
        let dropped = highest_reach(&multipliers[kept..followed]).ln_abs() * elements + ASTRAY;
        dropped.max(mesh.least_growth())
    };
    found.truncate(kept);

    // The precision of the guesses does not bear on the roots.
    spectrum.precision = Precision::Native;
    let mut roots = Roots::new(found, floor, &spectrum);
    roots.accuracy.note_mesh(mesh.stages, elements as usize);
    Ok((roots, is_cut_by_count))
}
