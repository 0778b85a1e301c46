//! The analysis as the caller sees it: the choice of method, and the verdict on stability.

use super::multipliers::estimated;
use super::result::Floquet;
use super::sensitivity::analysis::with_sensitivities;
use super::vectors::allowed_angle;
use crate::driver::Hardware;
use crate::error::{Result, ensure, error};
use crate::model::{Recurrence, Rounding};
use crate::number::Field;
use crate::options::RunOptions;

/// For exact equations: multipliers are irrational, so runs start in f64. Finer ones take the fractions.
pub fn floquet_of_rounded<T: Field, H: Hardware>(
    system: &Recurrence<T>,
    options: &RunOptions,
) -> Result<Floquet> {
    let representable = |value: &T| value.is_zero() || value.approx().value().is_some();
    ensure!(
        system
            .rows
            .iter()
            .chain(system.leading.iter())
            .all(representable),
        Input,
        "a coefficient is beyond the range of f64; rescale it"
    );
    floquet::<H>(&system.unforced().imported(Rounding::default()), options)
}

pub fn floquet<T: Hardware>(system: &Recurrence<T>, options: &RunOptions) -> Result<Floquet> {
    // The equation is split into its diagonal blocks, balanced, and packed for stepping each way.
    options.reserve::<T>(
        4.0 * (system.rows.len() + system.leading.len()) as f64,
        "the Floquet analysis",
    )?;
    let found = match options.sensitivities {
        true => with_sensitivities(system, options)?,
        false => estimated(system, options)?,
    };
    let angles = found
        .multipliers
        .iter()
        .filter_map(|multiplier| multiplier.vector_error_estimate);
    let worst = angles.fold(0.0, f64::max);
    if worst > allowed_angle(options) {
        return Err(error!(
            Accuracy,
            [With("ask for fewer", Top), Raise(Tolerance)],
            "a vector has an estimated error of {worst:.1e}, and more precision would pass the cap on work"
        )
        .with_estimate(worst, allowed_angle(options)));
    }
    Ok(found)
}
