//! M x' = A x with constant coefficients, whose exponents are eigenvalues and need no mesh.

use super::analysis::{exponential, finish};
use super::equation::Sampler;
use crate::error::{Result, ensure, error};
use crate::floquet::{Floquet, Multiplier, Stability, estimated};
use crate::model::Recurrence;
use crate::options::Options;
use crate::sorting::SortOnce;

/// Beyond this, a multiplier's power of two is not known to within one.
const MAX_LOGARITHM: f64 = 1e15;

/// `span` is the time over which a multiplier is taken. Any delayed term is zero, or has no delay.
pub fn floquet(sampler: &mut Sampler<'_>, span: f64, options: &Options) -> Result<Floquet> {
    let d = sampler.equation.dimension;
    let values = sampler.undivided(0.0)?;
    let sum = |at: usize| values.blocks[at..].iter().step_by(d * d).sum();
    let system = Recurrence::from_blocks(d, &[1], (0..d * d).map(sum).collect())?
        .with_leading_blocks(values.mass.clone());

    // A multiplier's relative error is its eigenvalue's absolute one, so large ones need more digits.
    let all = Options {
        top: None,
        sensitivities: false,
        ..options.clone()
    };
    let mut found = estimated(&system, f64::INFINITY, &all)?;
    let largest = found.spectral_radius.saturated() * span;
    let sharper = (options.tolerance / largest / 4.0).max(1e-15);
    if options.checked && found.accuracy.error_estimate > Some(sharper) {
        found = estimated(
            &system,
            f64::INFINITY,
            &all.clone().tolerance(sharper.min(options.tolerance)),
        )?;
    }

    let multipliers = &mut found.multipliers;
    for multiplier in multipliers.iter_mut() {
        let exponent = multiplier.value.saturated();
        let absolute =
            |relative: f64| relative.max(f64::EPSILON) * (exponent.norm() * span).max(1.0);
        ensure!(
            exponent.norm() * span < MAX_LOGARITHM,
            Limit,
            "an exponent is beyond {MAX_LOGARITHM:e}; take a shorter unit of time"
        );
        multiplier.value = exponential(exponent * span);
        multiplier.exponent = exponent;
        multiplier.error_estimate = multiplier.error_estimate.map(absolute);
    }
    multipliers.order_by(|a, b| b.exponent.re.total_cmp(&a.exponent.re));

    // The radius must not rest on an exponent that may, within its error, be the rightmost.
    let growth = multipliers[0].exponent.re * span;
    let error_of = |own: &Multiplier| own.error_estimate.unwrap_or(0.0);
    let rivals = multipliers
        .iter()
        .filter(|own| own.exponent.re * span + error_of(own) >= growth);
    let error = rivals.map(error_of).fold(0.0, f64::max);
    if error > options.tolerance {
        return Err(error!(
            Accuracy,
            "the spectral radius has an estimated error of {error:.1e}; raise Options::tolerance, or take \
             a shorter unit of time"
        )
        .with_estimate(error, options.tolerance));
    }

    // Ties come by increasing frequency.
    let is_tied = |a: &Multiplier, b: &Multiplier| {
        (a.exponent.re - b.exponent.re) * span <= options.tolerance
    };
    for ties in multipliers.chunk_by_mut(is_tied) {
        ties.order_by(|a, b| {
            let [a, b] = [a, b].map(|own| own.exponent.im);
            a.abs().total_cmp(&b.abs()).then(b.total_cmp(&a))
        });
    }

    let on_axis = |rate: f64| (rate * span).abs() <= options.tolerance;
    let on_axis_count = multipliers
        .iter()
        .filter(|own| on_axis(own.exponent.re))
        .count();
    found.accuracy.method = format!("eigenvalues by {}", found.accuracy.method);
    finish(
        &mut found,
        options.top.unwrap_or(d),
        Some(d),
        options.tolerance,
    );
    if found.stability == Stability::Marginal && on_axis_count > 1 {
        let eigenvalues = system.jordan(&all)?.eigenvalues;
        let mut defective = eigenvalues.iter().filter(|own| own.blocks[0] > 1);
        if defective.any(|own| on_axis(own.value.value.saturated().re)) {
            found.stability = Stability::Unstable;
        }
    }
    Ok(found)
}
