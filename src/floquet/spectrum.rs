//! The multipliers with their error estimates: block by block, each by the route that suits it.

use super::dense::plan::{Problem, formed_seconds};
use super::dense::search::all_multipliers;
use super::krylov::largest;
use super::krylov::largest::largest;
use super::order::{Estimated, sort_by_modulus};
use super::polynomial::aberth::Roots;
use super::structure::blocks::diagonal_blocks;
use super::structure::lifetimes::{Lifetimes, couplings, natural_units};
use crate::dense::Matrix;
use crate::driver::{CLIMB_SECONDS, Hardware, Precision, Technique};
use crate::error::{Attempt, Result, Setback, ensure};
use crate::model::Recurrence;
use crate::number::{Field, Scaled};
use crate::options::Options;
use crate::product::leading_is_singular;

/// Where no bound is known, a multiplier that has lost its digits is taken to be within this many
/// times its own modulus. Rounding spreads a defective multiplier over a ring about the true one.
pub const REACH_CAP: f64 = 10.0;
/// A Krylov space gives up after this share of the time that all multipliers would take.
pub const KRYLOV_SHARE: f64 = 0.6;
/// If they take this long, they do not stand in for the largest.
const FALLBACK_SECONDS: f64 = 1e3;
/// The roots of the polynomial come before a Krylov space if they take no longer.
const QUICK_ROOTS_SECONDS: f64 = 0.5;

pub struct Spectrum {
    /// The finite multipliers, largest first, each with its estimated relative error. If only the
    /// largest were wanted, the others may be missing.
    pub multipliers: Vec<Estimated>,
    pub infinite: usize,
    pub precision: Precision,
    /// Whether an estimate may be less than what rounding the coefficients would change.
    pub is_refined: bool,
    pub method: Technique,
}

impl Spectrum {
    fn in_f64(multipliers: Vec<Estimated>, method: Technique) -> Self {
        Self {
            multipliers,
            infinite: 0,
            precision: Precision::Native,
            is_refined: method == Technique::Aberth,
            method,
        }
    }

    /// The spectrum of a block triangular equation. It is named after its largest block.
    pub fn joined<'a>(parts: impl IntoIterator<Item = &'a Self>) -> Self {
        let mut whole = Self::in_f64(Vec::new(), Technique::Qr);
        let mut longest = 0;
        for part in parts {
            let nonzero = part
                .multipliers
                .iter()
                .filter(|pair| !pair.0.is_zero())
                .count();
            if nonzero + part.infinite > longest {
                (longest, whole.method) = (nonzero + part.infinite, part.method);
            }
            whole.multipliers.extend(&part.multipliers);
            whole.infinite += part.infinite;
            whole.is_refined |= part.is_refined;
            whole.precision = whole.precision.max(part.precision);
        }
        sort_by_modulus(&mut whole.multipliers);
        whole
    }
}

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

/// `None` where another route may yet answer.
pub fn answered<A>(attempt: Attempt<A>) -> Result<Option<A>> {
    match attempt {
        Ok(answer) => Ok(Some(answer)),
        Err(Setback::Final(error)) => Err(error),
        Err(_) => Ok(None),
    }
}
