//! The multipliers with their error estimates: block by block, each by the route that suits it.

use super::dense::plan::{Problem, formed_seconds};
use super::dense::search::all_multipliers;
use super::found::{Spectrum, answered};
use super::krylov::largest;
use super::krylov::largest::largest;
use super::order::Estimated;
use super::polynomial::aberth::Roots;
use super::structure::blocks::diagonal_blocks;
use super::structure::lifetimes::{Lifetimes, couplings, natural_units};
use crate::dense::Matrix;
use crate::driver::{CLIMB_SECONDS, Hardware, Technique};
use crate::error::{Result, ensure};
use crate::model::Recurrence;
use crate::number::{Field, Scaled};
use crate::options::Options;
use crate::product::leading_is_singular;

/// A Krylov space gives up after this share of the time that all multipliers would take.
pub const KRYLOV_SHARE: f64 = 0.6;
/// If they take this long, they do not stand in for the largest.
const FALLBACK_SECONDS: f64 = 1e3;
/// The roots of the polynomial come before a Krylov space if they take no longer.
const QUICK_ROOTS_SECONDS: f64 = 0.5;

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
    let roots_seconds = roots.as_ref().map(Roots::seconds);

    let quick_roots = roots_seconds.is_some_and(|seconds| seconds <= QUICK_ROOTS_SECONDS);
    let by_roots = || -> Result<_> {
        let found = roots.as_ref().map(|roots| answered(roots.all(options)));
        let mut found = found.transpose()?.flatten();
        if let Some(found) = found.as_mut().filter(|found| found.len() < wanted) {
            options.reserve::<Estimated>(
                wanted as f64,
                "the list of multipliers (try Options::top)",
            )?;
            found.resize(wanted, (Scaled::zero(), 0.0));
        }
        Ok(found)
    };
    if quick_roots && let Some(found) = by_roots()? {
        return Ok(Spectrum::in_f64(found, Technique::Aberth));
    }
    let few = largest::suits(size, wanted) && !singular;
    let untried_roots = roots_seconds.filter(|_| !quick_roots);

    // A discretised equation has no end of lesser multipliers, and none of them is worth a long wait.
    let longest = match options.finest.is_some() && wanted > 1 {
        true => CLIMB_SECONDS,
        false => FALLBACK_SECONDS,
    };
    let mut patience = KRYLOV_SHARE * untried_roots.unwrap_or_else(|| formed_seconds(&system));
    if longest < FALLBACK_SECONDS {
        patience = patience.min(longest);
    }
    if few && let Some(found) = answered(largest(&system, wanted, patience, options))? {
        return Ok(Spectrum::in_f64(found, Technique::Krylov));
    }
    let slow_roots = !quick_roots && roots_seconds.is_some_and(|seconds| seconds < longest);
    if slow_roots && let Some(found) = by_roots()? {
        return Ok(Spectrum::in_f64(found, Technique::Aberth));
    }

    if !singular && Lifetimes::new(&system).fewest_live() == 0 {
        options
            .reserve::<Estimated>(wanted as f64, "the list of multipliers (try Options::top)")?;
        return Ok(Spectrum::in_f64(
            vec![(Scaled::zero(), 0.0); wanted],
            Technique::Qr,
        ));
    }
    ensure!(
        !few || formed_seconds(&system) < longest,
        NoConvergence,
        "the {wanted} largest multipliers did not separate from the rest, and the problem is too large to find all; \
         ask for another number with Options::top, or raise Options::tolerance"
    );
    options.reserve::<T>(
        12.0 * (size as f64).powi(2),
        "finding all multipliers (try Options::top)",
    )?;
    all_multipliers(&Problem::new(system, singular, options), wanted, options)
}
