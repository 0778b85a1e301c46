//! Equations with constant coefficients, whose exponents are characteristic roots. Their verdict knows no unit of time.

use super::equation::{Continuous, Values};
use super::ladder::inaccurate;
use super::polish::{Polisher, Root};
use super::real::Real;
use super::rightmost::{Roots, rightmost};
use super::sampler::Sampler;
use super::survey::Survey;
use crate::driver::{Accuracy, Precision};
use crate::error::{Result, ensure};
use crate::floquet::{
    Floquet, Multiplier, REACH_CAP, Stability, Unresolved, by_modulus_and_angle, spectrum,
};
use crate::model::{Fractions, Meaning, Recurrence, Rounding, Written};
use crate::number::{Double, Field, Scaled, UNIT};
use crate::options::Options;
use crate::sorting::SortOnce;
use faer::c64;
use std::f64::consts::{LN_2, TAU};

/// Beyond this, a multiplier's power of two is not known to within one.
const MAX_LOGARITHM: f64 = 1e15;
/// The rounding of a multiplier that is made from its logarithm.
const FINAL_ROUNDING: f64 = 8.0 * UNIT;
const DOUBLE_LN_2: Double = Double {
    hi: LN_2,
    lo: 2.319_046_813_846_299_6e-17,
};
const DOUBLE_TAU: Double = Double {
    hi: TAU,
    lo: 2.449_293_598_294_706_4e-16,
};

pub fn floquet(
    equation: &Continuous,
    survey: &Survey,
    wanted: usize,
    options: &Options,
) -> Result<Floquet> {
    let polisher = Polisher {
        equation,
        survey,
        options,
    };
    let (span, tolerance) = (survey.span, options.tolerance);
    let system = survey
        .delayed
        .is_empty()
        .then(|| undelayed(equation))
        .transpose()?;
    let roots = match &system {
        Some(system) => eigenvalues(system, &polisher, wanted)?,
        None => rightmost(&polisher, wanted)?,
    };

    let (mut sure, mut floor) = roots.sure(span, tolerance - FINAL_ROUNDING.min(tolerance / 2.0));
    if sure == 0 {
        let errors = roots
            .found
            .iter()
            .map(|own| own.error * span)
            .find(|&own| own > tolerance);
        return Err(inaccurate(errors.unwrap_or(1.0), tolerance));
    }
    if let Some(first) = roots.found[..sure]
        .iter()
        .position(|own| own.plain().norm() * span >= MAX_LOGARITHM)
    {
        ensure!(
            first > 0,
            Limit,
            "an exponent is beyond {MAX_LOGARITHM:e}; take a shorter unit of time"
        );
        (sure, floor) = (
            first,
            (roots.found[first].plain().re * span).max(-MAX_LOGARITHM),
        );
    }

    let true_span = true_span(equation, &roots, survey)?;
    let multiplier = |root: &Root| {
        let root = if root.is_zero() {
            Root::new(c64::ZERO, 2.0 * root.error)
        } else {
            *root
        };
        let value = exponential([root.value.re, root.value.im].map(|part| part.mul(&true_span)));
        let error = (root.error * span + FINAL_ROUNDING).min(tolerance);
        Multiplier::new(value, root.plain(), options.checked.then_some(error))
    };
    let mut multipliers = Vec::from_iter(roots.found[..sure].iter().map(multiplier));
    by_modulus_and_angle(&mut multipliers, |own| own.value, tolerance);
    multipliers.truncate(wanted);

    let is_short = sure < wanted && floor > f64::NEG_INFINITY;
    let unresolved = is_short.then(|| {
        let floor = floor
            .min(roots.found[sure - 1].plain().re * span)
            .max(-MAX_LOGARITHM);
        Unresolved {
            below: exponential([floor + f64::EPSILON * floor.abs(), 0.0].map(Double::from_f64))
                .magnitude(),
            count: system.as_ref().map(|_| equation.dimension - sure),
        }
    });

    let stability = by_signs(&roots.found, tolerance);
    let is_defective =
        stability == Stability::Marginal && is_defective(&roots.found, system.as_ref(), &polisher)?;
    let floquet = Floquet::of_list(multipliers, unresolved, roots.accuracy, tolerance);
    Ok(Floquet {
        stability,
        ..floquet
    }
    .with_defect(is_defective))
}

/// The longest delay, to more digits than a float has if the roots have them too.
fn true_span(equation: &Continuous, roots: &Roots, survey: &Survey) -> Result<Double> {
    let mut span = Double::from_f64(survey.span);
    if equation.delays > 0 && roots.accuracy.precision > Precision::Native {
        let mut sampler = Sampler::<Double>::new(equation);
        let delays = sampler.undivided(&Double::zero())?.delays.iter();
        span = delays
            .copied()
            .find(|own| own.rounded() == survey.span)
            .unwrap_or(span);
    }
    Ok(span)
}

/// M x' = A x as a pencil. Any delayed term is zero, or has no delay.
fn undelayed(equation: &Continuous) -> Result<Recurrence<f64>> {
    fn pencil<T: Field>(values: Values<T>, d: usize) -> Result<Recurrence<T>> {
        let sum = |at: usize| {
            values.blocks[at..]
                .iter()
                .step_by(d * d)
                .fold(T::zero(), |sum, own| sum.add(own))
        };
        Ok(
            Recurrence::from_blocks(d, &[1], (0..d * d).map(sum).collect())?
                .with_leading_blocks(values.mass),
        )
    }

    let d = equation.dimension;
    let floats = Sampler::<f64>::new(equation).undivided(&0.0)?.clone();
    if equation.delays == 0
        && equation
            .formulas
            .as_ref()
            .is_none_or(|own| own.has_only_floats())
    {
        return pencil(floats, d);
    }
    let equation = equation.clone();
    let written = Written::on_demand(move |bits| {
        let fractions = equation.fractions(&floats, bits);
        Fractions {
            values: pencil(fractions.values.map(Field::to_exact), d)
                .expect("its blocks are square"),
            are_exact: fractions.are_exact,
            are_typed: fractions.are_typed,
        }
    });
    let rounded = written.get(0).values.imported::<f64>(Rounding::default());
    Ok(Recurrence {
        meaning: Meaning::Written(written),
        ..rounded
    })
}

/// All roots of an equation without a delay.
fn eigenvalues(system: &Recurrence<f64>, polisher: &Polisher<'_>, wanted: usize) -> Result<Roots> {
    let Polisher {
        survey, options, ..
    } = *polisher;
    let rate = survey.stretches[0].rate;

    // A multiplier's relative error is its eigenvalue's absolute one, so large ones need more digits.
    let tolerance = (options.tolerance / 4.0 / (rate * survey.span).max(1.0))
        .clamp(1e-12_f64.min(options.tolerance), 1.0);
    let spectrum = spectrum(
        system,
        system.dimension,
        &options.clone().tolerance(tolerance),
    )?;
    let root = |&(value, error): &(Scaled<c64>, f64)| {
        let size = if value.is_zero() {
            UNIT * rate
        } else {
            value.saturated().norm()
        };
        Root::new(
            value.saturated(),
            size * if error < f64::MAX { error } else { REACH_CAP },
        )
    };
    let mut found = Vec::from_iter(spectrum.multipliers.iter().map(root));
    let by_growth = |a: &Root, b: &Root| b.plain().re.total_cmp(&a.plain().re);
    found.order_by(by_growth);

    if let Some(last) = found.get(wanted - 1).copied() {
        let cut = last.plain().re - last.error - options.tolerance / survey.span;
        let count = found
            .iter()
            .rposition(|own| own.plain().re + own.error >= cut);
        polisher.polish(&mut found, count.map_or(0, |last| last + 1))?;
        found.order_by(by_growth);
    }
    let precision = found
        .iter()
        .filter_map(|own| own.precision)
        .fold(spectrum.precision, Precision::max);
    let mut accuracy = Accuracy::new::<f64>(spectrum.method, precision, None);
    accuracy.method = format!("eigenvalues by {}", accuracy.method);
    Ok(Roots {
        found,
        floor: f64::NEG_INFINITY,
        accuracy,
    })
}

/// The verdict, if no root on the axis is defective. The `roots` come by decreasing real part.
fn by_signs(roots: &[Root], tolerance: f64) -> Stability {
    let grows = |own: &Root| own.plain().re > own.error && !own.is_on_axis(tolerance);
    let lasts = |own: &Root| {
        own.is_on_axis(tolerance) && own.plain().re + own.error >= roots[0].plain().re.min(0.0)
    };
    if roots.iter().any(grows) {
        Stability::Unstable
    } else if roots.iter().any(lasts) {
        Stability::Marginal
    } else {
        Stability::Stable
    }
}

fn is_defective(
    roots: &[Root],
    undelayed: Option<&Recurrence<f64>>,
    polisher: &Polisher<'_>,
) -> Result<bool> {
    let options = polisher.options;
    let on_axis = roots
        .iter()
        .filter(|own| own.is_on_axis(options.tolerance) && own.plain().im >= 0.0);
    let Some(system) = undelayed else {
        for (root, width) in on_axis.filter_map(|own| Some((own, own.cluster(roots)?))) {
            if polisher.is_defective(root, width)? {
                return Ok(true);
            }
        }
        return Ok(false);
    };

    if options.checked && on_axis.clone().all(|own| own.cluster(roots).is_none()) {
        return Ok(false);
    }
    let eigenvalues = system.jordan(&options.clone().factors(false))?.eigenvalues;
    let mut defective = eigenvalues.iter().filter(|own| own.blocks[0] > 1);
    let is_on_axis = |value: c64| {
        let is_near = |own: &Root| {
            (own.plain() - value).norm() <= own.error + options.tolerance * value.norm()
        };
        Root::new(value, 0.0).is_on_axis(options.tolerance) || on_axis.clone().any(is_near)
    };
    Ok(defective.any(|own| is_on_axis(own.value.value.saturated())))
}

/// e to the power with these two parts, at any size.
fn exponential([growth, angle]: [Double; 2]) -> Scaled<c64> {
    let reduced = |value: Double, unit: Double| {
        let count = (value.hi / unit.hi).round();
        (value.sub(&unit.mul(&Double::from_f64(count))).hi, count)
    };
    let ((rest, twos), (angle, _)) = (reduced(growth, DOUBLE_LN_2), reduced(angle, DOUBLE_TAU));
    Scaled::new(c64::from_polar(rest.exp(), angle), twos as i128)
}
