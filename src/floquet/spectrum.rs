//! The multipliers with their error estimates: block by block, each by the route that suits it.

use super::dense::plan::formed_seconds;
use super::dense::problem::Problem;
use super::dense::search::all_multipliers;
use super::found::{Spectrum, answered};
use super::krylov::largest::largest;
use super::order::Estimated;
use super::plan::{Method, Request, methods};
use super::polynomial::aberth::Roots;
use super::structure::blocks::diagonal_blocks;
use super::structure::lifetimes::{Lifetimes, couplings, natural_units};
use crate::dense::Matrix;
use crate::driver::{Hardware, Technique};
use crate::error::{Result, ensure};
use crate::model::Recurrence;
use crate::number::{Field, Scaled};
use crate::options::Options;
use crate::product::leading_is_singular;

/// A spectrum whose `wanted` largest multipliers meet the tolerance, or else the best that the cap
/// on work allows. Only multipliers that are exactly zero are given as zero, with no error.
pub fn spectrum<T: Hardware>(
    system: &Recurrence<T>,
    wanted: usize,
    options: &Options,
) -> Result<Spectrum> {
    by_blocks(system, &couplings(system), wanted, options)
}

/// The same, given the equation's `couplings`.
pub fn by_blocks<T: Hardware>(
    system: &Recurrence<T>,
    couplings: &Matrix<f64>,
    wanted: usize,
    options: &Options,
) -> Result<Spectrum> {
    let of_components = |components: &Vec<usize>| {
        let block = system.restricted(components).trimmed();
        let units = natural_units(couplings.select_rows(components).select_columns(components));
        let mut found = of_block(block.in_units(&units), wanted, options)?;

        // The lags that this block lacks give zeros.
        let zeros = (system.order - block.order)
            .saturating_mul(block.dimension)
            .min(wanted);
        options.reserve::<Estimated>(zeros as f64, "the list of multipliers (try Options::top)")?;
        found
            .multipliers
            .extend(std::iter::repeat_n((Scaled::zero(), 0.0), zeros));
        Ok(found)
    };
    let parts = diagonal_blocks(couplings)
        .iter()
        .map(of_components)
        .collect::<Result<Vec<_>>>()?;
    Ok(Spectrum::joined(&parts))
}

/// For an equation in balanced units.
pub fn of_block<T: Hardware>(
    system: Recurrence<T>,
    wanted: usize,
    options: &Options,
) -> Result<Spectrum> {
    let size = system.state_size();
    let wanted = wanted.min(size);
    let singular = leading_is_singular(&system, options);
    let roots = (!singular).then(|| Roots::new(&system, formed_seconds(&system), options));
    let roots = roots.transpose()?.flatten();
    let request = Request {
        state_size: size,
        wanted,
        is_singular: singular,
        is_discretised: options.finest.is_some(),
        aberth_seconds: roots.as_ref().map(Roots::seconds),
        dense_seconds: formed_seconds(&system),
    };
    let with_zeros = |mut found: Vec<Estimated>, technique| {
        options
            .reserve::<Estimated>(wanted as f64, "the list of multipliers (try Options::top)")?;
        found.resize(wanted.max(found.len()), (Scaled::zero(), 0.0));
        Ok(Spectrum::in_f64(found, technique))
    };
    let dies_out = || !singular && Lifetimes::new(&system).fewest_live() == 0;

    for method in methods(&request) {
        match (method, &roots) {
            (Method::Aberth, Some(roots)) if let Some(found) = answered(roots.all(options))? => {
                return with_zeros(found, Technique::Aberth);
            }
            (Method::Krylov { patience }, _)
                if let Some(found) = answered(largest(&system, wanted, patience, options))? =>
            {
                return Ok(Spectrum::in_f64(found, Technique::Krylov));
            }
            (Method::Dense, _) if !dies_out() => {
                options.reserve::<T>(
                    12.0 * (size as f64).powi(2),
                    "finding all multipliers (try Options::top)",
                )?;
                return all_multipliers(&Problem::new(system, singular, options), wanted, options);
            }
            _ => {}
        }
    }
    ensure!(
        dies_out(),
        NoConvergence,
        "the {wanted} largest multipliers did not separate from the rest, and the problem is too large to find all; \
         ask for another number with Options::top, or raise Options::tolerance"
    );
    with_zeros(Vec::new(), Technique::Qr)
}
