//! From the best form in floating point to the caller's result.

use super::form::{Weierstrass, condition, plain, turned};
use super::found::Found;
use super::residual::residual;
use super::split::Split;
use crate::dense::{Matrix, map_tasks};
use crate::driver::{Accuracy, Hardware, Technique};
use crate::error::{Result, ensure, error};
use crate::jordan::clusters::{Balanced, Cluster};
use crate::jordan::float::moved_multipliers;
use crate::jordan::structure::Jordan;
use crate::model::Recurrence;
use crate::modular::structure;
use crate::number::{Double, Field, Number, Scaled};
use crate::options::Options;
use crate::sorting::SortOnce;
use num_complex::Complex;

/// The largest eigenvalue bounds the rest only if it has a digit.
const MOST_TOP_ERROR: f64 = 0.1;

pub fn outcome<T: Hardware>(
    mut found: Found<T>,
    pencil: &[Matrix<T>; 2],
    system: &Recurrence<T>,
    threads: usize,
    options: &Options,
) -> Result<Weierstrass<T>> {
    if !found.has_factors(options) {
        let figure = found.residual.relative;
        let cure = "the finite and infinite parts are nearly inseparable, or beyond the range of f64; drop Options::factors, change Options::rank_tolerance, raise Options::tolerance or use Rational arithmetic";
        let refusal = error!(Accuracy, "P and Q leave a residual of {figure:.1e}: {cure}");
        return Err(refusal.with_estimate(figure, options.tolerance));
    }
    if found.top_error() > MOST_TOP_ERROR {
        let figure = found.top_error().min(f64::MAX);
        let cure = "more precision would pass the cap on work; change Options::rank_tolerance or use Rational arithmetic";
        let refusal = error!(
            Accuracy,
            "the largest eigenvalue has an estimated error of {figure:.1e}, and {cure}"
        );
        return Err(refusal.with_estimate(figure, options.tolerance));
    }

    let jordan = options.jordan.then(|| jordan_of(&found, system, options));
    let listed = found.listed(options).0;
    let errors = listed.iter().map(|own| own.error);
    let estimate = options.checked.then(|| errors.fold(f64::EPSILON, f64::max));
    let accuracy = Accuracy::new::<T>(found.method, found.precision, estimate);
    let split = &found.split;
    let jordan = jordan.transpose()?;
    let mut form = Weierstrass::new(split, &found.heights, jordan, accuracy, options)?;
    let copies = |own: &Cluster| std::iter::repeat_n(Number::of(&own.value), own.multiplicity());
    form.eigenvalues = listed.iter().flat_map(copies).collect();
    form.unresolved = found.unresolved(options);

    // The change to a Jordan basis can cost digits of its own. Those lost in inverting it, double-double keeps.
    let mut conditions = map_tasks(threads, 2, &|which| condition([&split.p, &split.q][which]));
    if let (Some(jordan), Some(factors)) = (&form.jordan, &mut form.jordan_factors) {
        let pencil = pencil.each_ref().map(|matrix| matrix.map(|x| x.to_c64()));
        let mut miss = residual(&pencil, &plain(factors), threads, options);
        if options.checked && miss.excess.max(miss.relative) > options.tolerance {
            *factors = turned::<T, Scaled<Complex<Double>>>(split, jordan)?;
            miss = residual(&pencil, &plain(factors), threads, options);
        }
        ensure!(
            !options.checked || miss.excess <= options.tolerance,
            Accuracy,
            "with J in Jordan form, P and Q leave a residual of {:.1e}; drop Options::jordan or Options::factors, raise Options::tolerance or use Rational arithmetic",
            miss.relative
        );
        let Split { p, q, .. } = plain(factors);
        conditions = vec![condition(&p), condition(&q)];
        found.residual = miss;
    }

    let close = form.jordan.iter().flat_map(|own| &own.close_decisions);
    Ok(Weierstrass {
        residual: found.residual.relative,
        conditions: [conditions[0], conditions[1]],
        close_decisions: close.copied().collect(),
        ..form
    })
}

/// The Jordan structure of J: the exact one for typed data, and otherwise that within the rank tolerance.
fn jordan_of<T: Hardware>(
    found: &Found<T>,
    system: &Recurrence<T>,
    options: &Options,
) -> Result<Jordan> {
    ensure!(
        found.split.j.is_finite(),
        Accuracy,
        "J is beyond the range of f64; rescale the pencil, drop Options::jordan or use Rational arithmetic"
    );
    let mut balanced = Balanced::new(&found.split.j.map(Field::approx), options);
    let members = found.eigenvalues.clone();
    let clusters = if !options.checked || system.rank_tolerance(options) > 0.0 {
        Some(balanced.clusters(members, || moved_multipliers(system, options))?)
    } else if found.method == Technique::StaircaseInvariantFactors {
        Some(members)
    } else {
        with_exact_blocks(members, &mut balanced, system, options)?
    };
    let is_resolved = |own: &Cluster| !options.checked || own.error <= options.tolerance;
    let clusters = clusters.filter(|clusters| clusters.iter().all(is_resolved));
    let clusters = clusters.ok_or_else(|| {
        error!(
            Accuracy,
            "the Jordan blocks cannot be told within the cap on work; drop Options::jordan or use Rational arithmetic"
        )
    })?;
    balanced.into_jordan(clusters, options)
}

/// The eigenvalues, joined as the structure modulo primes says. `None` if the ranks of J do not bear that out.
fn with_exact_blocks<T: Hardware>(
    mut members: Vec<Cluster>,
    balanced: &mut Balanced,
    system: &Recurrence<T>,
    options: &Options,
) -> Result<Option<Vec<Cluster>>> {
    let exact = structure(system, options)?;
    members.retain(|own| !own.value.is_zero());
    if !exact.is_simple() {
        members = balanced.clusters(members, Vec::new)?;
    }
    let mut blocks = Vec::from_iter(members.iter().map(|own| own.blocks.clone()));
    blocks.order_by(|a, b| b.cmp(a));
    if exact.zeros() > 0 {
        members.push(Cluster::new(Scaled::zero(), exact.zero_blocks, 0.0));
    }
    Ok((blocks == exact.nonzero).then_some(members))
}
