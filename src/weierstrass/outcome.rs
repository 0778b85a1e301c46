//! What a route in floating point has found, and the caller's result from the best of those.

use super::form::{Weierstrass, WeierstrassFactors, condition, in_jordan_form};
use super::residual::{Residual, residual};
use super::split::Split;
use crate::algebra::nearness::largest;
use crate::dense::{Matrix, block_sizes, map_tasks};
use crate::driver::{Accuracy, Hardware, Precision, Technique};
use crate::error::{Result, ensure, error};
use crate::floquet::Unresolved;
use crate::jordan::clusters::{Balanced, Cluster, total_multiplicity};
use crate::jordan::float::moved_multipliers;
use crate::jordan::structure::Jordan;
use crate::model::Recurrence;
use crate::modular::{Structure, structure};
use crate::number::{Double, Field, Number, Scaled};
use crate::options::RunOptions;
use crate::sorting::SortOnce;
use faer::c64;
use num_complex::Complex;

/// The largest eigenvalue bounds the rest only if it has a digit.
const MOST_TOP_ERROR: f64 = 0.1;

#[derive(Clone)]
pub struct Found<T> {
    pub split: Split<T>,
    /// Largest first. Each error is relative to the eigenvalue itself, and zero is given only where it is certain.
    pub eigenvalues: Vec<Cluster>,
    pub residual: Residual,
    pub method: Technique,
    pub precision: Precision,
}

pub fn largest_first(mut eigenvalues: Vec<Cluster>) -> Vec<Cluster> {
    eigenvalues.order_by(|a, b| Number::order(&a.value, &b.value));
    eigenvalues
}

impl<T: Field> Found<T> {
    /// The eigenvalues before the first that misses the tolerance, and the rest.
    pub fn listed(&self, options: &RunOptions) -> (&[Cluster], &[Cluster]) {
        let is_resolved = |eigenvalue: &&Cluster| eigenvalue.is_resolved(options);
        let count = self.eigenvalues.iter().take_while(is_resolved).count();
        self.eigenvalues.split_at(count)
    }

    /// The error of the largest eigenvalue. If that is small, none is so large that it may be infinite.
    pub fn top_error(&self) -> f64 {
        self.eigenvalues.first().map_or(0.0, |top| top.error)
    }

    pub fn has_factors(&self, options: &RunOptions) -> bool {
        !options.checked || !options.factors || self.residual.excess <= options.tolerance
    }

    /// The eigenvalues that are not listed. Factors that miss count for more than all of them.
    pub fn shortfall(&self, options: &RunOptions) -> usize {
        let factors = usize::from(!self.has_factors(options)) * (self.split.p.rows() + 1);
        factors + self.listed(options).1.len()
    }
}

pub fn outcome<T: Hardware>(
    found: Found<T>,
    pencil: &[Matrix<T>; 2],
    system: &Recurrence<T>,
    threads: usize,
    options: &RunOptions,
) -> Result<Weierstrass<T>> {
    if !found.has_factors(options) {
        let figure = found.residual.relative;
        let refusal = error!(
            Accuracy,
            [
                Omit(Factors),
                Change(RankTolerance),
                Raise(Tolerance),
                Use(Exact)
            ],
            "P and Q leave a residual of {figure:.1e}: the finite and infinite parts are nearly inseparable, or beyond \
         the range of f64"
        );
        return Err(refusal.with_estimate(figure, options.tolerance));
    }
    if found.top_error() > MOST_TOP_ERROR {
        let figure = found.top_error().min(f64::MAX);
        let refusal = error!(
            Accuracy,
            [Change(RankTolerance), Use(Exact)],
            "the largest eigenvalue has an estimated error of {figure:.1e}, and more precision would pass the cap on \
         work"
        );
        return Err(refusal.with_estimate(figure, options.tolerance));
    }

    let jordan = options.jordan.then(|| jordan_of(&found, system, options));
    let jordan = jordan.transpose()?;
    let split = &found.split;
    let (jordan_factors, residual, conditions) = match &jordan {
        Some(jordan) if options.factors => {
            let pencil = [pencil[0].convert(0), pencil[1].convert(0)];
            let (factors, miss, conditions) =
                turned(&split.convert(), jordan, &pencil, threads, options)?;
            (Some(factors), miss, conditions)
        }
        _ => {
            let conditions = map_tasks(threads, 2, &|i| condition([&split.p, &split.q][i]));
            (None, found.residual, [conditions[0], conditions[1]])
        }
    };

    let (listed, rest) = found.listed(options);
    let (mut eigenvalues, mut estimate) = (Vec::new(), f64::EPSILON);
    for cluster in listed {
        let count = eigenvalues.len() + cluster.multiplicity();
        eigenvalues.resize(count, Number::of(&cluster.value));
        estimate = estimate.max(cluster.error);
    }
    let estimate = options.checked.then_some(estimate);
    let close = jordan.as_ref().map(|jordan| jordan.close_decisions.clone());
    Ok(Weierstrass {
        eigenvalues,
        unresolved: unresolved(rest),
        infinite_blocks: block_sizes(&split.heights),
        factors: options.factors.then(|| split.factors()),
        jordan,
        jordan_factors,
        residual: residual.relative,
        conditions,
        close_decisions: close.unwrap_or_default(),
        accuracy: Accuracy::new::<T>(found.method, found.precision, estimate),
    })
}

fn unresolved(rest: &[Cluster]) -> Option<Unresolved> {
    let reach = |eigenvalue: &Cluster| {
        let factor = 1.0 + eigenvalue.error.min(f64::MAX);
        eigenvalue.value.magnitude().mul(&factor.into())
    };
    (!rest.is_empty()).then(|| Unresolved {
        below: largest(rest.iter().map(reach)),
        count: Some(total_multiplicity(rest)),
    })
}

/// The factors with J in Jordan form, their residual and their condition numbers.
fn turned(
    split: &Split<c64>,
    jordan: &Jordan,
    pencil: &[Matrix<c64>; 2],
    threads: usize,
    options: &RunOptions,
) -> Result<(WeierstrassFactors<Number>, Residual, [f64; 2])> {
    let (mut factors, mut plain) = in_jordan_form::<Scaled<c64>>(split.convert(), jordan)?;
    let mut miss = residual(pencil, &plain, threads, options);

    // The change to a Jordan basis can cost digits of its own. Those lost in inverting it, double-double keeps.
    if options.checked && miss.excess.max(miss.relative) > options.tolerance {
        (factors, plain) = in_jordan_form::<Scaled<Complex<Double>>>(split.convert(), jordan)?;
        miss = residual(pencil, &plain, threads, options);
    }
    ensure!(
        !options.checked || miss.excess <= options.tolerance,
        Accuracy,
        [Omit(Jordan), Omit(Factors), Raise(Tolerance), Use(Exact)],
        "with J in Jordan form, P and Q leave a residual of {:.1e}",
        miss.relative
    );
    Ok((factors, miss, [condition(&plain.p), condition(&plain.q)]))
}

/// The Jordan structure of J: the exact one for typed data, and otherwise that within the rank tolerance.
fn jordan_of<T: Hardware>(
    found: &Found<T>,
    system: &Recurrence<T>,
    options: &RunOptions,
) -> Result<Jordan> {
    ensure!(
        found.split.j.is_finite(),
        Accuracy,
        [Other("rescale the pencil"), Omit(Jordan), Use(Exact)],
        "J is beyond the range of f64"
    );
    let mut balanced = Balanced::new(&found.split.j.map(Field::approx), options);
    let members = found.eigenvalues.clone();
    let clusters = if !options.checked || system.rank_tolerance(options) > 0.0 {
        Some(balanced.clusters(members, &mut || moved_multipliers(system, options))?)
    } else if found.method == Technique::StaircaseInvariantFactors {
        Some(members)
    } else {
        with_exact_blocks(members, &mut balanced, structure(system, options)?)?
    };
    let is_resolved = |cluster: &Cluster| cluster.is_resolved(options);
    let clusters = clusters.filter(|clusters| clusters.iter().all(is_resolved));
    let clusters = clusters.ok_or_else(|| {
        error!(
            Accuracy,
            [Omit(Jordan), Use(Exact)],
            "the Jordan blocks cannot be told within the cap on work"
        )
    })?;
    balanced.into_jordan(clusters, options)
}

/// The eigenvalues, joined as the structure modulo primes says. `None` if the ranks of J do not bear that out.
fn with_exact_blocks(
    mut members: Vec<Cluster>,
    balanced: &mut Balanced,
    exact: Structure,
) -> Result<Option<Vec<Cluster>>> {
    members.retain(|member| !member.value.is_zero());
    if !exact.is_simple() {
        members = balanced.clusters(members, &mut Vec::new)?;
    }
    let mut blocks = Vec::from_iter(members.iter().map(|member| member.blocks.clone()));
    blocks.order_by(|a, b| b.cmp(a));
    if exact.zeros() > 0 {
        members.push(Cluster::new(Scaled::zero(), exact.zero_blocks, 0.0));
    }
    Ok((blocks == exact.nonzero).then_some(members))
}
