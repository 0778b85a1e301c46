//! Jordan structure in floating point.
//!
//! The data stand for exact rationals, so their own structure is known modulo primes. The eigenvalues come from the
//! invariant factors where that is cheap or needed, and otherwise from the multipliers. Last, if there are computed floats,
//! those that their rounding may have split are joined.

use super::clusters::{Balanced, Cluster, undecided};
use super::guided::{confirm_eigenspaces, eigenspaces};
use super::structure::Jordan;
use crate::algebra::guided::{self, Route, disturbed, is_route_specific, krylov_flops};
use crate::algebra::guided::{least_seconds, stepped, twice};
use crate::algebra::nearness::Rounded;
use crate::dense::Matrix;
use crate::driver::{CLIMB_SECONDS, Hardware, Plan, Precision, Trial, Work, drive};
use crate::error::{Attempt, Result, Setback, cures, error};
use crate::floquet::spectrum;
use crate::model::{Recurrence, Rounding};
use crate::modular::{Structure, structure, structure_seconds};
use crate::number::{Field, Scaled};
use crate::options::RunOptions;
use crate::power::{product, require_monodromy};
use crate::product::Regular;
use faer::c64;

/// The invariant factors come first if they are modelled to take no longer than this,
const INSTANT_SECONDS: f64 = 0.02;
/// or than this where there are chains to find.
const PATIENT_SECONDS: f64 = 1.0;

/// The invariant factors take so many `flops`.
fn plan<T: Hardware>(size: f64, flops: f64, has_chains: bool) -> Plan<Route> {
    let work = Work {
        flops: 12.0 * size.powi(3),
        steps: size * size,
    };
    let patience = match has_chains {
        true => PATIENT_SECONDS,
        false => INSTANT_SECONDS,
    };
    let wait = (30.0 * least_seconds(flops)).clamp(PATIENT_SECONDS, CLIMB_SECONDS);
    guided::plan::<T>(work, flops, patience, wait)
}

pub fn jordan<T: Hardware>(system: &Recurrence<T>, options: &RunOptions) -> Result<Jordan> {
    let size = system.state_size() as f64;
    options.reserve::<c64>(12.0 * size * size, "the Jordan structure")?;
    require_monodromy(system, options)?;
    let system = &system.unforced();

    // The exact structure says which route is the more promising, and checks that of the multipliers.
    let flops = krylov_flops(system, system.period(), system.state_size());
    let is_instant = least_seconds(flops) <= INSTANT_SECONDS;
    let exact = (!is_instant && structure_seconds(system) <= CLIMB_SECONDS)
        .then(|| structure(system, options))
        .transpose()?;
    // The eigenvectors of a long product's lesser multipliers are lost in its f64 matrix.
    let has_chains = exact.as_ref().is_some_and(|exact| {
        !exact.is_simple() || (options.factors && (exact.zeros() > 1 || system.period() > 1))
    });
    let plan = plan::<T>(size, flops, has_chains);
    let complex = system.imported(Rounding::default());

    let mut refusal = error!(
        Accuracy,
        [Use(Exact), Other("use floquet for the multipliers alone")],
        "the Jordan blocks cannot be told within the cap on work"
    );
    let cure = cures![With("ask floquet for the largest multipliers", Top)];
    let outcome = drive(&plan, cure, options, |candidate, options| {
        let found = match candidate.route {
            Route::Multipliers => from_multipliers(system, exact.as_ref(), options),
            Route::Guided => from_factors(&complex, candidate.precision, options),
        };
        match found {
            Err(Setback::Final(error)) if is_route_specific(&error) => {
                refusal = error;
                Err(Setback::Precision)
            }
            found => found.map(Trial::Accepted),
        }
    })?;
    match outcome {
        Trial::Accepted(jordan) => Ok(jordan),
        Trial::Short { .. } => Err(refusal),
    }
}

/// The multipliers of slightly different data, or none if they are not found.
pub fn moved_multipliers<T: Hardware>(
    system: &Recurrence<T>,
    options: &RunOptions,
) -> Vec<Rounded> {
    let rough = options.with(|o| o.tolerance(1e-2).rank_tolerance(0.0));
    let found = spectrum(&disturbed(system, options), system.state_size(), &rough);
    let multipliers = found.into_iter().flat_map(|found| found.multipliers);
    multipliers.map(|multiplier| multiplier.0).collect()
}

fn from_factors(
    system: &Recurrence<c64>,
    precision: Precision,
    options: &RunOptions,
) -> Attempt<Jordan> {
    let size = system.state_size();
    let decompose = |system: &Recurrence<c64>, with_chains: bool| {
        twice(precision, 8 * size * size, options, &|bits, options| {
            let regular = Regular::new(system.imported(Rounding::default()), options)?;
            let matrix = stepped(&regular, &Matrix::identity(size), system.period())?;
            let found = eigenspaces(&matrix, bits, with_chains)?;
            Ok((matrix.map(Field::approx), found))
        })
    };
    let [(matrix, mut members), (_, twin)] = decompose(system, options.factors)?;
    confirm_eigenspaces(&mut members, &twin)?;
    let mut balanced = Balanced::new(&matrix, options);
    if system.rank_tolerance(options) == 0.0 {
        return Ok(balanced.into_jordan(members, options)?);
    }

    // Without the moved eigenvalues the ranks would decide alone, so this precision has failed.
    let mut setback = None;
    let mut moved = || match decompose(&disturbed(system, options), false) {
        Ok([(_, moved), _]) => moved.iter().map(|cluster| cluster.value).collect(),
        Err(cause) => {
            setback = Some(cause);
            Vec::new()
        }
    };
    let clusters = balanced.clusters(members, &mut moved);
    setback.map_or(Ok(()), Err)?;
    Ok(balanced.into_jordan(clusters?, options)?)
}

/// The blocks of the nonzero eigenvalues of this multiplicity, if they all have the same.
fn only_blocks(exact: &Structure, multiplicity: usize) -> Option<Vec<usize>> {
    let fits = |blocks: &&Vec<usize>| blocks.iter().sum::<usize>() == multiplicity;
    let mut all = exact.nonzero.iter().filter(fits);
    let first = all.next()?;
    all.all(|other| other == first).then(|| first.clone())
}

fn from_multipliers<T: Hardware>(
    system: &Recurrence<T>,
    exact: Option<&Structure>,
    options: &RunOptions,
) -> Attempt<Jordan> {
    let fine = options.with(|o| o.tolerance(1e-13));
    let monodromy = product(system, system.period() as u128, &fine)?.matrix;
    let mut balanced = Balanced::new(&monodromy.entries().map(Field::approx), options);

    // The blocks at zero are known if the zeros are those of the data as they stand.
    let multipliers = spectrum(system, system.state_size(), options)?.multipliers;
    if multipliers.len() < system.state_size() {
        return Err(Setback::Precision);
    }
    let mut members = Cluster::simple(&multipliers);
    let zeros = members.iter().filter(|m| m.value.is_zero()).count();
    if let Some(exact) = exact.filter(|exact| zeros > 0 && exact.zeros() == zeros) {
        members.retain(|member| !member.value.is_zero());
        members.push(Cluster::new(Scaled::zero(), exact.zero_blocks.clone(), 0.0));
    }
    let has_exact_ranks = system.rank_tolerance(options) == 0.0;
    let clusters = match exact {
        _ if !has_exact_ranks => {
            balanced.clusters(members, &mut || moved_multipliers(system, options))?
        }
        Some(exact) if exact.is_simple() => members,
        _ => balanced.repeated(members, &|multiplicity| only_blocks(exact?, multiplicity))?,
    };

    // Simple eigenvalues that lie apart need no ranks, but any others of typed data do, whatever those cost.
    let is_unproved = has_exact_ranks && exact.is_none() && clusters.len() < system.state_size();
    let late = is_unproved.then(|| structure(system, options));
    let late = late.transpose()?;
    let exact = exact.or(late.as_ref());

    // Rounding computed data can only have split eigenvalues, so the structure is the exact one or a coarser one.
    if let Some(doubtful) = clusters.iter().find(|found| !found.is_resolved(options)) {
        return Err(undecided(doubtful.value).into());
    }
    if let Some(exact) = exact {
        let mut found: Vec<_> = clusters.iter().map(|cluster| &cluster.blocks).collect();
        let mut wanted: Vec<_> = exact.nonzero.iter().collect();
        wanted.extend(Some(&exact.zero_blocks).filter(|blocks| !blocks.is_empty()));
        found.sort();
        wanted.sort();
        if (has_exact_ranks || found.len() >= wanted.len()) && found != wanted {
            return Err(Setback::Precision);
        }

        // If the structure is the exact one, only the computation had split what was joined.
        if found == wanted {
            balanced.joins.clear();
        }
    }
    Ok(balanced.into_jordan(clusters, options)?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn invariant_factors_get_more_patience_where_there_are_chains() {
        let first = |has_chains| plan::<f64>(40.0, 1e6, has_chains).begins_with(1)[0].0;
        assert_eq!(first(false), Route::Multipliers);
        assert_eq!(first(true), Route::Guided);
    }
}
