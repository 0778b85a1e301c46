//! Equations with constant coefficients, whose exponents are characteristic roots. Their verdict knows no unit of time.

mod characteristic;
mod polish;
mod rightmost;
mod roots;
mod undelayed;

use super::equation::sampler::Sampler;
use super::survey::Survey;
use super::survey::request::Request;
use crate::driver::Precision;
use crate::error::{Result, ensure};
use crate::floquet::{Floquet, Multiplier, Stability, by_modulus_and_angle};
use crate::number::{Double, Field, Scaled, UNIT};
use faer::c64;
use roots::{Root, Roots};
use std::f64::consts::{LN_2, TAU};

/// Beyond this, a multiplier's power of two is not known to within one.
const MAX_LOGARITHM: f64 = 1e15;
/// The rounding of a multiplier that is made from its logarithm.
const FINAL_ROUNDING: f64 = 8.0 * UNIT;
/// What the floats of these constants lack.
const LN_2_REST: f64 = 2.319_046_813_846_299_6e-17;
const TAU_REST: f64 = 2.449_293_598_294_706_4e-16;

pub fn floquet(request: &Request<'_>) -> Result<Floquet> {
    let (survey, options) = (&request.survey, request.options);
    let pencil = (!survey.has_delay()).then(|| undelayed::pencil(&survey.equation));
    let pencil = pencil.transpose()?;
    let roots = match &pencil {
        Some(pencil) => undelayed::eigenvalues(pencil, request)?,
        None => rightmost::rightmost(request, request.wanted)?,
    };

    let mut floquet = listed(&roots, request)?;
    floquet.stability = roots.stability(options.tolerance);
    if floquet.stability != Stability::Marginal {
        return Ok(floquet);
    }
    let mut on_axis = roots.found.clone();
    let has_no_partner = |root: &Root| root.plain().im >= 0.0 || survey.equation.is_complex();
    on_axis.retain(|root| root.is_on_axis(options.tolerance) && has_no_partner(root));
    let may_meet = |root: &Root| root.cluster(&roots.found).is_some();
    Ok(floquet.with_defect(match &pencil {
        None => polish::is_any_defective(&on_axis, &roots.found, survey)?,
        Some(_) if options.checked && !on_axis.iter().any(may_meet) => false,
        Some(pencil) => undelayed::is_defective(pencil, &on_axis, options)?,
    }))
}

/// The multipliers of the roots that are sure, and a bound on the rest.
fn listed(roots: &Roots, request: &Request<'_>) -> Result<Floquet> {
    let (found, span, tolerance) = (&roots.found, request.survey.span, request.options.tolerance);
    let mut sure = roots.sure(span, tolerance - FINAL_ROUNDING.min(tolerance / 2.0));
    if sure == 0 {
        let mut errors = found.iter().map(|root| root.error * span);
        let error = errors.find(|&error| error > tolerance).unwrap_or(1.0);
        return Err(request.refusal(error));
    }
    let reaches = found[sure..].iter().map(|root| root.reach() * span);
    let mut floor = reaches.fold(roots.floor, f64::max);
    let is_huge = |root: &Root| root.plain().norm() * span >= MAX_LOGARITHM;
    if let Some(first) = found[..sure].iter().position(is_huge) {
        ensure!(
            first > 0,
            Limit,
            "an exponent is beyond {MAX_LOGARITHM:e}; take a shorter unit of time"
        );
        (sure, floor) = (first, (found[first].plain().re * span).max(-MAX_LOGARITHM));
    }

    let true_span = true_span(&request.survey, roots.accuracy.precision)?;
    let mut multipliers = Vec::new();
    for &(mut root) in &found[..sure] {
        if root.is_zero() {
            root = Root::new(c64::ZERO, 2.0 * root.error);
        }
        let value = exponential(root.value.re.mul(&true_span), root.value.im.mul(&true_span));
        let error = (root.error * span + FINAL_ROUNDING).min(tolerance);
        let error = request.options.checked.then_some(error);
        let (mut multiplier, frequency) =
            (Multiplier::new(value, root.plain(), error), root.plain().im);
        multiplier.frequency = Some(if request.survey.equation.is_complex() {
            frequency
        } else {
            frequency.abs()
        });
        multipliers.push(multiplier);
    }
    by_modulus_and_angle(&mut multipliers, |multiplier| multiplier.value, tolerance);
    multipliers.truncate(request.wanted);

    let below = (sure < request.wanted && floor > f64::NEG_INFINITY).then(|| {
        let last = found[sure - 1].plain().re * span;
        let floor = floor.min(last).max(-MAX_LOGARITHM);
        let rounded_up = Double::from_f64(floor + f64::EPSILON * floor.abs());
        exponential(rounded_up, Double::zero()).abs()
    });
    Ok(request.answer(multipliers, below, roots.accuracy.clone()))
}

/// The longest delay, to more digits than a float has if the roots' `precision` has them too.
fn true_span(survey: &Survey, precision: Precision) -> Result<Double> {
    let mut span = None;
    if survey.equation.delays > 0 && precision > Precision::Native {
        let mut sampler = Sampler::<Double>::new(&survey.equation);
        let delays = &sampler.undivided(&Double::zero())?.delays;
        span = delays.iter().copied().find(|tau| tau.hi == survey.span);
    }
    Ok(span.unwrap_or(Double::from_f64(survey.span)))
}

/// e^(`growth` + i `angle`), at any size.
fn exponential(growth: Double, angle: Double) -> Scaled<c64> {
    let reduced = |value: Double, hi: f64, lo: f64| {
        let count = (value.hi / hi).round();
        let whole = Double { hi, lo }.mul(&Double::from_f64(count));
        (value.sub(&whole).hi, count)
    };
    let (rest, twos) = reduced(growth, LN_2, LN_2_REST);
    let (angle, _) = reduced(angle, TAU, TAU_REST);
    Scaled::new(c64::from_polar(rest.exp(), angle), twos as i128)
}
