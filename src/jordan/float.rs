//! Jordan structure in floating point.
//!
//! The data stand for exact rationals, so their own structure is known modulo primes. The eigenvalues come from the
//! invariant factors where that is cheap or needed, and otherwise from the multipliers. Last, if there are computed floats,
//! those that their rounding may have split are joined.

use super::clusters::{Balanced, Cluster, undecided};
use super::guided::{confirm_eigenspaces, eigenspaces};
use super::structure::Jordan;
use crate::algebra::guided::{disturbed, krylov_flops, ladder, stepped, twice};
use crate::dense::Matrix;
use crate::driver::{CLIMB_SECONDS, Candidate, Hardware, Plan, Precision, Trial, Work, drive};
use crate::error::{Attempt, ErrorKind, Result, Setback, error};
use crate::floquet::spectrum;
use crate::model::{Recurrence, Rounding};
use crate::modular::{Structure, structure, structure_seconds};
use crate::number::{Field, Scaled};
use crate::options::Options;
use crate::power::{product, require_monodromy};
use crate::product::Regular;
use faer::c64;

/// The invariant factors come first if they are modelled to take no longer than this,
const INSTANT_SECONDS: f64 = 0.02;
/// or than this where there are chains to find.
const PATIENT_SECONDS: f64 = 1.0;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Route {
    Multipliers,
    InvariantFactors,
}

/// The attempts `by_factors` come first if they begin within the `patience`.
fn plan<T: Hardware>(
    size: f64,
    mut by_factors: Vec<Candidate<Route>>,
    patience: f64,
) -> Plan<Route> {
    let least = by_factors[0].seconds;
    let work = Work {
        flops: 12.0 * size.powi(3),
        steps: size * size,
    };
    by_factors.push(Candidate::new::<T>(
        Route::Multipliers,
        Precision::Native,
        work,
    ));

    let mut plan = Plan::cheapest_first(by_factors);
    if least <= patience {
        let wait = (30.0 * least).clamp(PATIENT_SECONDS, CLIMB_SECONDS);
        plan.postpone(|attempt| attempt.route == Route::Multipliers, wait);
    }
    plan
}

pub fn jordan<T: Hardware>(system: &Recurrence<T>, options: &Options) -> Result<Jordan> {
    let size = system.state_size() as f64;
    options.reserve::<c64>(12.0 * size * size, "the Jordan structure")?;
    require_monodromy(system, options)?;
    let system = &system.unforced();

    // The exact structure says which route is the more promising, and checks that of the multipliers.
    let by_factors = ladder(
        Route::InvariantFactors,
        krylov_flops(system, system.period(), system.state_size()),
    );
    let least = by_factors[0].seconds;
    let exact = (least > INSTANT_SECONDS && structure_seconds(system) <= CLIMB_SECONDS)
        .then(|| structure(system, options))
        .transpose()?;
    // The eigenvectors of a long product's lesser multipliers are lost in its f64 matrix.
    let has_chains = exact.as_ref().is_some_and(|exact| {
        !exact.is_simple() || (options.factors && (exact.zeros() > 1 || system.period() > 1))
    });
    let plan = plan::<T>(
        size,
        by_factors,
        if has_chains {
            PATIENT_SECONDS
        } else {
            INSTANT_SECONDS
        },
    );

    let mut refusal = error!(
        Accuracy,
        "the Jordan blocks cannot be told within the cap on work; use Rational arithmetic, or floquet for the multipliers alone"
    );
    let cure = "use floquet with Options::top for the largest multipliers";
    let outcome = drive(&plan, cure, options, |candidate, options| {
        let found = match candidate.route {
            Route::Multipliers => from_multipliers(system, exact.as_ref(), options),
            Route::InvariantFactors => from_factors(system, candidate.precision, options),
        };
        match found {
            Err(Setback::Final(error))
                if matches!(error.kind(), ErrorKind::Accuracy | ErrorKind::NoConvergence) =>
            {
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
    options: &Options,
) -> Vec<Scaled<c64>> {
    let rough = options.clone().tolerance(1e-2).rank_tolerance(0.0);
    let found = spectrum(&disturbed(system, options), system.state_size(), &rough);
    let multipliers = found.into_iter().flat_map(|found| found.multipliers);
    multipliers.map(|multiplier| multiplier.0).collect()
}

fn from_factors<T: Hardware>(
    system: &Recurrence<T>,
    precision: Precision,
    options: &Options,
) -> Attempt<Jordan> {
    let decompose = |system: &Recurrence<T>, with_chains: bool| {
        twice(
            precision,
            8 * system.state_size().pow(2),
            options,
            |bits, options| {
                let identity = Matrix::identity(system.state_size());
                let regular = Regular::new(system.imported(Rounding::default()), options)?;
                let matrix = stepped(&regular, &identity, Field::zero(), system.period())?;
                let found = eigenspaces(&matrix, bits, with_chains)?;
                Ok((matrix.map(Field::approx), found))
            },
        )
    };
    let [(matrix, mut members), (_, twin)] = decompose(system, options.factors)?;
    confirm_eigenspaces(&mut members, &twin)?;
    let mut balanced = Balanced::new(&matrix, options);
    if system.rank_tolerance(options) == 0.0 {
        return Ok(balanced.into_jordan(members, options)?);
    }

    // Without the moved eigenvalues the ranks would decide alone, so this precision has failed.
    let mut setback = None;
    let moved = || match decompose(&disturbed(system, options), false) {
        Ok([(_, moved), _]) => moved.iter().map(|cluster| cluster.value).collect(),
        Err(cause) => {
            setback = Some(cause);
            Vec::new()
        }
    };
    let clusters = balanced.clusters(members, moved);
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
    options: &Options,
) -> Attempt<Jordan> {
    let fine = options.clone().tolerance(1e-13);
    let monodromy = product(system, system.period() as u128, &fine)?.matrix;
    let mut balanced = Balanced::new(&monodromy.entries().map(Field::approx), options);

    // The blocks at zero are known if the zeros are those of the data as they stand.
    let multipliers = spectrum(system, system.state_size(), options)?.multipliers;
    if multipliers.len() < system.state_size() {
        return Err(Setback::Precision);
    }
    let simple = |&(value, error): &(Scaled<c64>, f64)| Cluster::new(value, vec![1], error);
    let mut members: Vec<_> = multipliers.iter().map(simple).collect();
    let zeros = members.iter().filter(|m| m.value.is_zero()).count();
    if let Some(exact) = exact.filter(|exact| zeros > 0 && exact.zeros() == zeros) {
        members.retain(|member| !member.value.is_zero());
        members.push(Cluster::new(Scaled::zero(), exact.zero_blocks.clone(), 0.0));
    }
    let has_exact_ranks = system.rank_tolerance(options) == 0.0;
    let clusters = match exact {
        _ if !has_exact_ranks => {
            balanced.clusters(members, || moved_multipliers(system, options))?
        }
        Some(exact) if exact.is_simple() => members,
        _ => balanced.repeated(members, |multiplicity| only_blocks(exact?, multiplicity))?,
    };

    // Simple eigenvalues that lie apart need no ranks, but any others of typed data do, whatever those cost.
    let is_unproved = has_exact_ranks && exact.is_none() && clusters.len() < system.state_size();
    let late = is_unproved
        .then(|| structure(system, options))
        .transpose()?;
    let exact = exact.or(late.as_ref());

    // Rounding computed data can only have split eigenvalues, so the structure is the exact one or a coarser one.
    let misses = |cluster: &&Cluster| options.checked && cluster.error > options.tolerance;
    if let Some(doubtful) = clusters.iter().find(misses) {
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
        let first = |patience| {
            plan::<f64>(40.0, ladder(Route::InvariantFactors, 1e6), patience).begins_with(1)[0].0
        };
        assert_eq!(first(INSTANT_SECONDS), Route::Multipliers);
        assert_eq!(first(PATIENT_SECONDS), Route::InvariantFactors);
    }
}
