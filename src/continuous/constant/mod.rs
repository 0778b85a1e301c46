//! Equations with constant coefficients, whose exponents are characteristic roots. Their verdict knows no unit of time.

mod characteristic;
mod polish;
mod rightmost;
mod roots;
mod undelayed;

use super::periodic::inaccurate;
use super::sampler::Sampler;
use super::survey::Survey;
use crate::driver::Precision;
use crate::error::{Result, ensure};
use crate::floquet::{Floquet, Multiplier, Stability, Unresolved, by_modulus_and_angle};
use crate::model::Recurrence;
use crate::number::{Double, Field, Scaled, UNIT};
use crate::options::Options;
use faer::c64;
use roots::{Root, Roots};
use std::f64::consts::{LN_2, TAU};
use std::rc::Rc;

/// Beyond this, a multiplier's power of two is not known to within one.
const MAX_LOGARITHM: f64 = 1e15;
/// The rounding of a multiplier that is made from its logarithm.
const FINAL_ROUNDING: f64 = 8.0 * UNIT;
/// What the floats of these constants lack.
const LN_2_REST: f64 = 2.319_046_813_846_299_6e-17;
const TAU_REST: f64 = 2.449_293_598_294_706_4e-16;

pub fn floquet(survey: &Rc<Survey>, wanted: usize, options: &Options) -> Result<Floquet> {
    let pencil = (!survey.has_delay()).then(|| undelayed::pencil(&survey.equation));
    let pencil = pencil.transpose()?;
    let roots = match &pencil {
        Some(pencil) => undelayed::eigenvalues(pencil, survey, wanted, options)?,
        None => rightmost::rightmost(survey, wanted, options)?,
    };

    let mut floquet = listed(&roots, survey, wanted, options)?;
    floquet.stability = roots.stability(options.tolerance);
    let is_defective = floquet.stability == Stability::Marginal
        && is_defective(&roots.found, pencil.as_ref(), survey, options)?;
    Ok(floquet.with_defect(is_defective))
}

/// The multipliers of the roots that are sure, and a bound on the rest.
fn listed(roots: &Roots, survey: &Survey, wanted: usize, options: &Options) -> Result<Floquet> {
    let (found, span, tolerance) = (&roots.found, survey.span, options.tolerance);
    let mut sure = roots.sure(span, tolerance - FINAL_ROUNDING.min(tolerance / 2.0));
    if sure == 0 {
        let mut errors = found.iter().map(|root| root.error * span);
        let error = errors.find(|&error| error > tolerance).unwrap_or(1.0);
        return Err(inaccurate(error, tolerance));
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

    let true_span = true_span(survey, roots.accuracy.precision)?;
    let mut multipliers = Vec::new();
    for &(mut root) in &found[..sure] {
        if root.is_zero() {
            root = Root::new(c64::ZERO, 2.0 * root.error);
        }
        let value = exponential(root.value.re.mul(&true_span), root.value.im.mul(&true_span));
        let error = (root.error * span + FINAL_ROUNDING).min(tolerance);
        multipliers.push(Multiplier::new(
            value,
            root.plain(),
            options.checked.then_some(error),
        ));
    }
    by_modulus_and_angle(&mut multipliers, |multiplier| multiplier.value, tolerance);
    multipliers.truncate(wanted);

    let unresolved = (sure < wanted && floor > f64::NEG_INFINITY).then(|| {
        let floor = floor
            .min(found[sure - 1].plain().re * span)
            .max(-MAX_LOGARITHM);
        let rounded_up = Double::from_f64(floor + f64::EPSILON * floor.abs());
        Unresolved {
            below: exponential(rounded_up, Double::zero()).abs(),
            count: (!survey.has_delay()).then(|| survey.equation.dimension - sure),
        }
    });
    let accuracy = roots.accuracy.clone();
    Ok(Floquet::of_list(
        multipliers,
        unresolved,
        accuracy,
        tolerance,
    ))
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

/// Whether a root on the axis is.
fn is_defective(
    roots: &[Root],
    pencil: Option<&Recurrence<f64>>,
    survey: &Survey,
    options: &Options,
) -> Result<bool> {
    let mut on_axis = roots.to_vec();
    on_axis.retain(|root| root.is_on_axis(options.tolerance) && root.plain().im >= 0.0);
    if let Some(pencil) = pencil {
        let may_meet = !options.checked || on_axis.iter().any(|root| root.cluster(roots).is_some());
        return Ok(may_meet && undelayed::is_defective(pencil, &on_axis, options)?);
    }
    for root in &on_axis {
        if let Some(width) = root.cluster(roots)
            && polish::is_defective(root, width, survey)?
        {
            return Ok(true);
        }
    }
    Ok(false)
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
