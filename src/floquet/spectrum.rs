//! The multipliers with their error estimates: block by block, each by the method that suits it.

use super::dense::problem::Problem;
use super::dense::search::all_multipliers;
use super::found::Spectrum;
use super::krylov::largest;
use super::order::Estimated;
use super::plan::{Method, Request};
use super::polynomial::aberth::Roots;
use super::structure::blocks::{among, couplings, diagonal_blocks, natural_units};
use super::structure::lifetimes::Lifetimes;
use crate::dense::Matrix;
use crate::driver::{Hardware, Technique, Trial, drive};
use crate::error::{Result, Setback, ensure};
use crate::model::Recurrence;
use crate::number::{Field, Scaled};
use crate::options::RunOptions;
use crate::step::DenseSteps;

/// A spectrum whose `wanted` largest multipliers meet the tolerance, or else the best that the cap
/// on work allows. Only multipliers that are exactly zero are given as zero, with no error.
pub fn spectrum<T: Hardware>(
    system: &Recurrence<T>,
    wanted: usize,
    options: &RunOptions,
) -> Result<Spectrum> {
    crowded_spectrum(system, wanted, 1, options)
}

/// The same, where the largest multipliers crowd, and lie apart in the power `krylov_periods` of B.
pub fn crowded_spectrum<T: Hardware>(
    system: &Recurrence<T>,
    wanted: usize,
    krylov_periods: u128,
    options: &RunOptions,
) -> Result<Spectrum> {
    by_blocks(system, &couplings(system), wanted, krylov_periods, options)
}

/// The same, given the equation's `couplings`.
pub fn by_blocks<T: Hardware>(
    system: &Recurrence<T>,
    couplings: &Matrix<f64>,
    wanted: usize,
    krylov_periods: u128,
    options: &RunOptions,
) -> Result<Spectrum> {
    let mut parts = Vec::new();
    for components in diagonal_blocks(couplings) {
        let units = natural_units(among(couplings, &components));
        let block = system.restricted(&components).trimmed().in_units(&units);
        let mut found = of_block(&block, wanted, krylov_periods, options)?;

        // The lags that this block lacks give zeros.
        let zeros = (system.order - block.order).saturating_mul(block.dimension);
        add_zeros(&mut found.multipliers, zeros.min(wanted), options)?;
        parts.push(found);
    }
    Ok(Spectrum::joined(&parts))
}

/// For an equation in balanced units.
pub fn of_block<T: Hardware>(
    system: &Recurrence<T>,
    wanted: usize,
    krylov_periods: u128,
    options: &RunOptions,
) -> Result<Spectrum> {
    let request = Request::new(system, wanted, krylov_periods, options);
    let (wanted, is_singular) = (request.wanted, request.is_singular);
    let roots = match is_singular {
        true => None,
        false => Roots::new(system, request.dense_seconds, options)?,
    };
    let plan = request.for_values(roots.as_ref().map(Roots::seconds), options.finest.is_some());

    let with_zeros = |mut found: Vec<Estimated>, technique| {
        let zeros = wanted.saturating_sub(found.len());
        add_zeros(&mut found, zeros, options).map(|()| Spectrum::in_f64(found, technique))
    };
    let dies_out = || !is_singular && Lifetimes::new(system).fewest_live() == 0;
    let outcome = drive(&plan, &[], options, |candidate, _| {
        Ok(Trial::Accepted(match (candidate.route, &roots) {
            (Method::Aberth, Some(roots)) => with_zeros(roots.all(options)?, Technique::Aberth)?,
            (Method::Krylov(space), _) => {
                let found = largest(&DenseSteps::new(system), wanted, space, options)?;
                Spectrum::in_f64(found, Technique::Krylov)
            }
            (Method::Dense, _) if !dies_out() => {
                let entries = 12.0 * (system.state_size() as f64).powi(2);
                options.reserve::<T>(entries, "finding all multipliers")?;
                all_multipliers(&Problem::new(system, is_singular, options), wanted, options)?
            }
            _ => return Err(Setback::Precision),
        }))
    })?;
    if let Trial::Accepted(spectrum) = outcome {
        return Ok(spectrum);
    }
    ensure!(
        dies_out(),
        NoConvergence,
        [With("ask for another number", Top), Raise(Tolerance)],
        "the {wanted} largest multipliers did not separate from the rest, and the problem is too large to find all"
    );
    with_zeros(Vec::new(), Technique::Qr)
}

fn add_zeros(multipliers: &mut Vec<Estimated>, count: usize, options: &RunOptions) -> Result<()> {
    options.reserve::<Estimated>(count as f64, "the list of multipliers")?;
    multipliers.resize(multipliers.len() + count, (Scaled::zero(), 0.0));
    Ok(())
}
