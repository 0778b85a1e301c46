//! Characteristic roots to as many digits as they need, by the Ehrlich-Aberth iteration on the determinant.
//!
//! A multiplier e^(s span) needs s to an absolute tolerance, and the verdict needs it to a relative one.

use super::characteristic::Characteristic;
use super::roots::Root;
use crate::continuous::equation::real::{PRECISIONS, Real};
use crate::continuous::numerics::defect::CLEARANCE;
use crate::continuous::survey::Survey;
use crate::continuous::survey::request::Request;
use crate::driver::{Precision, Work};
use crate::error::{Result, Setback};
use crate::kernel::Element;
use crate::number::{Big, Double, Field, Random};
use faer::c64;
use num_complex::Complex;

/// Roots that meet converge only linearly.
const MAX_SWEEPS: usize = 200;
/// The iteration goes on to this share of the error that is allowed.
const GOAL_SHARE: f64 = 1.0 / 64.0;
/// There is a root within k Newton steps of each of k that meet. This factor allows for the farther ones.
const SAFETY: f64 = 4.0;
/// Points count as one cluster within so many Newton steps.
const CLUSTER_STEPS: f64 = 20.0;
/// The modelled time that one finer arithmetic may take.
const PATIENCE_SECONDS: f64 = 5.0;

/// The places of some roots, each with the error to aim at.
type Goals = Vec<(usize, f64)>;

/// Polishes those of the first `count` roots that need it. Without a delay they come with true errors. With one they
/// are guesses, whose errors only say how far to look.
pub fn polish(roots: &mut [Root], count: usize, request: &Request<'_>) -> Result<()> {
    for precision in PRECISIONS {
        let goal = |at| Some((at, goal(&roots[at], roots, precision, request)?));
        let goals = Vec::from_iter((0..count).filter_map(goal));
        match precision {
            _ if goals.is_empty() => {}
            Precision::Native | Precision::Wide => iterate::<f64>(roots, goals, request)?,
            Precision::Double => iterate::<Double>(roots, goals, request)?,
            Precision::Big(_) => iterate::<Big>(roots, goals, request)?,
        }
    }
    if !request.survey.equation.is_complex() {
        make_symmetric(roots);
    }
    Ok(())
}

/// The error to aim at in this `precision`, unless the root is good as it is.
fn goal(root: &Root, roots: &[Root], precision: Precision, request: &Request<'_>) -> Option<f64> {
    let (survey, tolerance) = (&request.survey, request.options.tolerance);
    let absolute = tolerance / survey.span / 2.0;
    let allowed = absolute.min(tolerance * root.plain().norm());
    if !survey.has_delay() {
        return (root.error > absolute && precision > Precision::Native).then_some(absolute);
    }

    // Only the noise of a finer arithmetic shows that a root is zero, or that two on the axis are one.
    let is_doubtful = root.is_zero() || root.is_on_axis(tolerance) && root.cluster(roots).is_some();
    match precision {
        Precision::Native => Some(allowed),
        Precision::Double if is_doubtful => Some(0.0),
        _ if is_doubtful => (root.error > absolute).then_some(absolute.min(root.error * tolerance)),
        _ => (root.error > allowed).then_some(allowed),
    }
}

/// Whether one of the `suspects` is defective, together with those of the `roots` that may be equal to it.
pub fn is_any_defective(suspects: &[Root], roots: &[Root], survey: &Survey) -> Result<bool> {
    for root in suspects {
        let Some(width) = root.cluster(roots) else {
            continue;
        };
        let distance = CLEARANCE * width.max(Precision::Double.unit() * root.plain().norm());
        let is_defective = match root.precision > Some(Precision::Double) {
            true => Characteristic::<Big>::new(survey)?.is_defective(lifted(root), distance)?,
            false => Characteristic::<Double>::new(survey)?.is_defective(lifted(root), distance)?,
        };
        if is_defective {
            return Ok(true);
        }
    }
    Ok(false)
}

fn lifted<S: Real>(root: &Root) -> Complex<S> {
    let part = |value: Double| S::of(value.hi).add(&S::of(value.lo));
    Complex::new(part(root.value.re), part(root.value.im))
}

fn lowered<S: Real>(point: &Complex<S>) -> Complex<Double> {
    let part = |value: &S| {
        let high = value.rounded();
        Double::sum_of(high, value.sub(&S::of(high)).rounded())
    };
    Complex::new(part(&point.re), part(&point.im))
}

/// Moves each `open` root until it meets its goal, or rounding hides the determinant. The others only repel.
fn iterate<S: Real>(roots: &mut [Root], mut open: Goals, request: &Request<'_>) -> Result<()>
where
    Complex<S>: Element,
{
    let survey = &request.survey;
    let characteristic = Characteristic::<S>::new(survey)?;
    let flops = 8.0 * (survey.equation.dimension as f64 + 2.0).powi(3);
    let mut evaluations = match S::HARDWARE {
        true => f64::INFINITY,
        false => PATIENCE_SECONDS / Work { flops, steps: 0.0 }.seconds::<f64>(S::PRECISION),
    };
    open.truncate((evaluations / 3.0) as usize);

    // No root is told from zero more finely than the resolution.
    let (unit, finest) = (S::PRECISION.unit(), Precision::Double.unit());
    let rate = survey.stretches[0].rate.max(finest / survey.span);
    let resolution = unit.max(finest * f64::EPSILON) * rate * f64::EPSILON.sqrt();
    let least = |point: &Complex<S>| 4.0 * unit * point.size() + resolution;

    // A start off the real axis lets two real guesses become a complex pair, and parts equal ones.
    let mut random = Random::new(7);
    let mut nudged = |point: &Complex<S>, size: f64| {
        let nudge = size.max(least(point)) * c64::new(random.off_zero(), random.off_zero());
        point.add(&Field::from_c64(nudge))
    };
    let mut points = Vec::from_iter(roots.iter().map(lifted::<S>));
    let mut steps = vec![f64::INFINITY; roots.len()];
    let moved = open.clone();
    for &(at, _) in &moved {
        points[at] = nudged(&points[at], roots[at].error / 16.0);
    }

    for _ in 0..MAX_SWEEPS {
        evaluations -= open.len() as f64;
        if open.is_empty() || evaluations < 0.0 {
            break;
        }
        request.options.meter.advance(0.0)?;
        open.retain(|&(at, goal)| {
            let (mut pull, noise) = match characteristic.logarithmic_slope(&points[at]) {
                Ok(found) => found,
                Err(setback) => {
                    points[at] = nudged(&points[at], 0.0);
                    return matches!(setback, Setback::Precision);
                }
            };
            steps[at] = (1.0 + noise) / pull.magnitude().saturated() + least(&points[at]);
            if noise >= 0.5 {
                return false;
            }
            let one = Complex::<S>::one();
            for gap in points.iter().map(|other| points[at].sub(other)) {
                if !gap.is_zero() {
                    pull = pull.sub(&one.div(&gap));
                }
            }
            if !pull.is_zero() {
                points[at] = points[at].sub(&one.div(&pull));
            }
            steps[at] > (GOAL_SHARE * goal).max(2.0 * least(&points[at]))
        });
    }

    for &(at, _) in &moved {
        let is_near = |&&(other, _): &&(usize, f64)| {
            points[at].sub(&points[other]).size() <= CLUSTER_STEPS * steps[at].min(steps[other])
        };
        let error = SAFETY * moved.iter().filter(is_near).count().max(1) as f64 * steps[at];
        let root = &mut roots[at];
        let is_guess = root.precision.is_none() && survey.has_delay();
        if error < root.error || is_guess && error.is_finite() {
            root.value = lowered(&points[at]);
            root.error = error + finest * root.value.size();
            root.precision = Some(S::PRECISION);
        } else if is_guess {
            root.error = survey.span.recip();
        }
    }
    Ok(())
}

/// The roots of a real equation are real, or come in pairs.
fn make_symmetric(roots: &mut [Root]) {
    let mut mirrored = Vec::new();
    for root in roots.iter_mut() {
        let frequency = root.plain().im;
        if frequency.abs() <= root.error {
            root.error += frequency.abs();
            root.value.im = Field::zero();
        } else if frequency > 0.0 {
            let value = root.value.conj();
            mirrored.push(Root { value, ..*root });
        }
    }
    for lower in roots.iter_mut().filter(|root| root.plain().im < 0.0) {
        let is_partner = |upper: &Root| lower.distance(upper) <= lower.error + upper.error;
        if let Some(at) = mirrored.iter().position(is_partner) {
            *lower = mirrored.swap_remove(at);
        }
    }
}
