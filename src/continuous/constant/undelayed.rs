//! Without a delay, the roots are the eigenvalues of the pencil M x' = A x, and there is no mesh.

use super::polish::polish;
use super::roots::{Root, Roots, sort};
use crate::continuous::equation::sampler::Sampler;
use crate::continuous::equation::{Continuous, Formulas, Values};
use crate::continuous::survey::request::Request;
use crate::error::Result;
use crate::floquet::{Estimated, REACH_CAP, spectrum};
use crate::model::{Floats, Fractions, Meaning, Recurrence, Rounding, Written};
use crate::number::{Field, Rational, UNIT};
use crate::options::{Options, RunOptions};

/// Any delayed term is zero, or has no delay.
pub fn pencil(equation: &Continuous) -> Result<Recurrence<f64>> {
    let (d, formulas) = (equation.dimension, equation.formulas.clone());
    let floats = Sampler::<f64>::new(equation).undivided(&0.0)?.clone();
    let given = formulas.as_deref();
    if equation.delays == 0 && given.is_none_or(Formulas::has_only_floats) {
        return summed(floats, d);
    }
    let written = Written::on_demand(move |bits| {
        let fractions = match &formulas {
            Some(formulas) => formulas.fractions(&floats, bits),
            None => meant(&floats),
        };
        let pencil = summed(fractions.values.map(Field::to_exact), d);
        Fractions {
            values: pencil.expect("its blocks are square"),
            are_exact: fractions.are_exact,
            are_typed: fractions.are_typed,
        }
    });
    let mut pencil = written.get(0).values.imported::<f64>(Rounding::default());
    pencil.meaning = Meaning::Written(written);
    Ok(pencil)
}

/// The pencil whose A is the sum of all blocks.
fn summed<T: Field>(values: Values<T>, d: usize) -> Result<Recurrence<T>> {
    let mut sum = vec![T::zero(); d * d];
    for (at, entry) in values.blocks.iter().enumerate() {
        sum[at % (d * d)] = sum[at % (d * d)].add(entry);
    }
    Ok(Recurrence::from_blocks(d, &[1], sum)?.with_leading_blocks(values.mass))
}

/// What the `floats` of closures stand for.
fn meant(floats: &Values<f64>) -> Fractions<Values<Rational>> {
    let meaning = Floats::default().beside(floats.entries());
    Fractions {
        values: floats.map(|&float| meaning.exact(float)),
        are_exact: true,
        are_typed: floats.entries().all(|&float| meaning.are_typed(&[float])),
    }
}

/// All roots, of which the rightmost that are wanted are polished.
pub fn eigenvalues(pencil: &Recurrence<f64>, request: &Request<'_>) -> Result<Roots> {
    let (survey, tolerance) = (&request.survey, request.options.tolerance);
    let rate = survey.stretches[0].rate;

    // A multiplier's relative error is its eigenvalue's absolute one, so large ones need more digits.
    let relative = tolerance / 4.0 / (rate * survey.span).max(1.0);
    let relative = relative.clamp(tolerance.min(1e-12), 1.0);
    let options = request.options.with(|o| o.tolerance(relative));
    let d = survey.equation.dimension();
    let spectrum = match survey.equation.is_complex() {
        true => spectrum(
            &pencil.paired((0..d).map(|i| [2 * i, 2 * i + 1]).collect()),
            d,
            &options,
        )?,
        false => spectrum(pencil, d, &options)?,
    };
    let root = |&(value, error): &Estimated| {
        let size = match value.is_zero() {
            true => UNIT * rate,
            false => value.saturated().norm(),
        };
        let error = if error < f64::MAX { error } else { REACH_CAP };
        Root::new(value.saturated(), size * error)
    };
    let mut found = Vec::from_iter(spectrum.multipliers.iter().map(root));
    sort(&mut found);

    if let Some(last) = found.get(request.wanted - 1) {
        let cut = last.plain().re - last.error - tolerance / survey.span;
        let last_rival = found.iter().rposition(|root| root.reach() >= cut);
        polish(&mut found, last_rival.map_or(0, |at| at + 1), request)?;
    }
    let mut roots = Roots::new(found, f64::NEG_INFINITY, &spectrum);
    roots.accuracy.method.insert_str(0, "eigenvalues by ");
    Ok(roots)
}

/// Whether the Jordan form has a block of two or more on the axis, where the roots `on_axis` were found.
pub fn is_defective(
    pencil: &Recurrence<f64>,
    on_axis: &[Root],
    options: &RunOptions,
) -> Result<bool> {
    let tolerance = options.tolerance;
    // `jordan` refuses the options that belong to `floquet`.
    let jordan = pencil.jordan(&Options {
        top: None,
        trivial: 0,
        times: None,
        vectors: false,
        sensitivities: false,
        ..Options::clone(options)
    })?;
    Ok(jordan.eigenvalues.iter().any(|eigenvalue| {
        let value = eigenvalue.value.value.saturated();
        let is_near =
            |root: &Root| (root.plain() - value).norm() <= root.error + tolerance * value.norm();
        let is_on_axis = Root::new(value, 0.0).is_on_axis(tolerance) || on_axis.iter().any(is_near);
        eigenvalue.blocks[0] > 1 && is_on_axis
    }))
}
