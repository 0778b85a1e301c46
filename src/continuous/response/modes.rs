//! The shape of a mode over time.
//!
//! Near an exponent of the equation, the response to a kick in every period is all but that mode.

use super::Response;
use super::agreement::{State, agreed};
use super::cyclic::Cyclic;
use super::setting::{Setting, by_element, require_times};
use crate::continuous::collocation::{Collocated, Mesh, Polynomials};
use crate::continuous::survey::request::Request;
use crate::driver::Technique;
use crate::error::{Attempt, ErrorKind, Result, Setback};
use crate::floquet::Multiplier;
use crate::kernel::{axpy, extent};
use crate::number::{Field, Magnitude, Random, Scaled};
use crate::options::RunOptions;
use faer::{Mat, c64};
use std::f64::consts::LN_2;

/// The exponent on one mesh is found by a secant through two that are so far off, over the period.
const SECANT_STEP: f64 = 1e-8;
/// The system is singular at that exponent, and may be so to the last bit. Then one so far off serves.
const LEAST_OFFSETS: [f64; 2] = [0.0, 1e-14];
/// At a repeated exponent, rounding would choose among its modes. There the mode is the residue of the response, from four
/// points on a circle of this radius over the period.
const RADIUS: f64 = 1e-4;
const SHRINKING: f64 = 0.75;
const CLOSE: &str =
    "the multiplier may be too close to another, or the times too many periods apart";

/// Gives each of the `multipliers` its mode at the times of the request, with a largest entry of one.
pub fn add_vectors(multipliers: &mut [Multiplier], request: &Request<'_>) -> Result<()> {
    let (options, form) = (request.options, request.survey.equation.form);
    let times = options.times.as_deref().unwrap_or(&[0.0]);
    require_times(times)?;
    let entries = (multipliers.len() + 6) as f64 * times.len() as f64 * form.reals() as f64;
    options.reserve::<c64>(entries, "the modes")?;
    let setting = Setting::new(request.survey.clone());
    let mesh = setting.first_mesh(options)?;
    for (seed, multiplier) in multipliers.iter_mut().enumerate() {
        let mut found = shape(
            &setting,
            &mesh,
            multiplier.exponent,
            (seed, 0.0),
            times,
            options,
        );
        if found
            .as_ref()
            .is_err_and(|cause| cause.kind() == ErrorKind::Accuracy)
        {
            found = shape(
                &setting,
                &mesh,
                multiplier.exponent,
                (seed, RADIUS),
                times,
                options,
            );
        }
        let found = found?;

        // Without a period, a complex root may have a real multiplier.
        let imaginary = match request.survey.equation.period {
            Some(_) => multiplier.value.mantissa.im,
            None => multiplier.exponent.im,
        };
        let is_real = !form.is_complex && imaginary == 0.0;
        let entry = |i: usize, at: usize| match found.values[at][i].saturated() {
            value if is_real => value.re.into(),
            value => value,
        };
        multiplier.vectors = Some(Mat::from_fn(form.states(), times.len(), entry));
        multiplier.vector_error_estimate = found.accuracy.error_estimate;
    }
    Ok(())
}

/// The mode of the exponent that is `near`, at some `times`.
fn shape(
    setting: &Setting,
    mesh: &Mesh,
    near: c64,
    (seed, mut radius): (usize, f64),
    times: &[f64],
    options: &RunOptions,
) -> Result<Response> {
    let (form, mut pivot) = (setting.survey.equation.form, None);
    let evaluate = &mut |collocated: &Collocated| {
        // Each mesh has its own circle, so that their difference shows what other modes add.
        radius *= SHRINKING;
        let (exponent, unknowns) = mode(collocated, near, (seed, radius), options)?;
        let cyclic = Cyclic::new(collocated, exponent);
        let polynomials = &mut Polynomials::new(&collocated.mesh, None)?;
        let moments = setting.moments(times, &cyclic.nodes)?;
        let mut states = vec![State::default(); times.len()];
        for at in by_element(&moments) {
            let moment = &moments[at];
            let start = (moment.periods - moments[0].periods) as f64 * setting.period
                + cyclic.nodes[moment.element];
            let twos = (exponent.re * start / LN_2).round();
            let growth = (exponent * start - twos * LN_2).exp();
            let values = cyclic.value(polynomials, &unknowns, moment.element, moment.share)?;
            let values = Vec::from_iter(values.into_iter().map(|own| own * growth));
            states[at] = State::new(form, &values, 0.0, twos as i128);
        }
        Ok((normalized(states, &mut pivot)?, 0.0))
    };
    agreed(mesh.clone(), Technique::Cyclic, CLOSE, options, evaluate)
}

/// The mesh's own exponent near the given one, and the unknowns of its mode. Each `seed` gives another of a repeated one.
fn mode(
    collocated: &Collocated,
    near: c64,
    (seed, radius): (usize, f64),
    options: &RunOptions,
) -> Attempt<(c64, Vec<c64>)> {
    let (system, survey, mut random) = (
        &collocated.system,
        &collocated.mesh.survey,
        Random::new(seed as u64 + 1),
    );
    let mut kick = vec![c64::ZERO; system.dimension * system.period()];
    for (entry, unit) in kick[system.dimension * (system.period() - 1)..]
        .iter_mut()
        .zip(&survey.mean_units)
    {
        *entry = (unit * random.off_zero()).into();
    }
    let response = |exponent: c64| {
        Cyclic::new(collocated, exponent)
            .factored(options)?
            .solve(kick.clone())
    };

    // The inverse of the response passes zero at the exponent.
    let step = SECANT_STEP / survey.span;
    let (below, above) = (response(near - step)?, response(near + step)?);
    let largest = extent(&above).largest;
    let at = above
        .iter()
        .position(|own| own.size() >= largest / 2.0)
        .ok_or(Setback::Precision)?;
    let ratio = below[at] / above[at];
    let shift = step * (1.0 + ratio) / (1.0 - ratio);
    let exponent = near
        + if shift.norm() < options.tolerance.sqrt() / survey.span {
            shift
        } else {
            c64::ZERO
        };
    if radius > 0.0 {
        let mut residue = vec![c64::ZERO; kick.len()];
        for turn in [c64::ONE, c64::I, -c64::ONE, -c64::I] {
            axpy(
                &mut residue,
                &turn,
                &response(exponent + turn * radius / survey.span)?,
            );
        }
        return Ok((exponent, residue));
    }
    let mut outcome = Err(Setback::Precision);
    for offset in LEAST_OFFSETS {
        if matches!(outcome, Err(Setback::Precision)) {
            outcome = response(exponent + offset / survey.span);
        }
    }
    Ok((exponent, outcome?))
}

/// Over the entry at the `pivot`, which the first call sets to the largest.
fn normalized(mut states: Vec<State>, pivot: &mut Option<(usize, usize)>) -> Attempt<Vec<State>> {
    let d = states[0].values.len();
    let size = |&(at, i): &(usize, usize)| states[at].values[i].abs();
    let places = (0..states.len() * d).map(|place| (place / d, place % d));
    let largest = || {
        places.fold(
            (0, 0),
            |best, own| if size(&own) > size(&best) { own } else { best },
        )
    };
    let &mut (at, i) = pivot.get_or_insert_with(largest);
    let divisor: Scaled<c64> = states[at].values[i];
    (!divisor.is_zero())
        .then_some(())
        .ok_or(Setback::Precision)?;
    for state in &mut states {
        state
            .values
            .iter_mut()
            .for_each(|value| *value = value.div(&divisor));
        state.size = Some(Magnitude::one());
    }
    Ok(states)
}
