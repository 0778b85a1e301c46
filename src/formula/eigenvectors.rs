//! Closed forms from the multipliers and their vectors in f64. The residues of the solution say how many terms it has.

use super::check::{Check, FAR_PERIOD, largest};
use super::closed_form::{Formula, Need};
use super::mode::Term;
use super::problem::Problem;
use crate::dense::{Eigenvectors, Lu, Matrix};
use crate::driver::{Hardware, Trial};
use crate::error::{Attempt, Setback};
use crate::floquet::spectrum;
use crate::jordan::clusters::{Balanced, Cluster};
use crate::jordan::float::moved_multipliers;
use crate::model::Rounding;
use crate::number::{Field, Magnitude, Scaled, UNIT};
use crate::options::Options;
use crate::product::Regular;
use crate::solve::Solver;
use crate::sorting::SortOnce;
use faer::c64;
use std::cell::LazyCell;

/// The period by which a term of 1e-16 has outgrown the rest, if its multiplier is larger by 3 parts in a million.
const FARTHER_PERIOD: usize = 1 << 24;
/// Multipliers this far below the matrix's norm are left to the transient.
const NEGLIGIBLE: f64 = 1e-13;
/// A link this far below the state may be rounding,
const LINK_NOISE: f64 = 1e-12;
/// unless it is this far above those that are,
const LINK_GAP: f64 = 1e3;
/// and so may an entry this far below the largest of its vector.
const ENTRY_NOISE: f64 = 1e-14;

/// The state's part along one multiplier.
struct Chain {
    multiplier: Scaled<c64>,
    links: Matrix<Scaled<c64>>,
    /// For each link, the largest of it and the later ones, relative to what rounding could leave.
    sizes: Vec<f64>,
}

pub fn from_eigenvectors<T: Hardware>(
    problem: &Problem<T>,
    solver: &mut Solver<T>,
    options: &Options,
) -> Attempt<Trial<Formula>> {
    let Problem {
        orbit,
        outline,
        rows,
        need,
        ..
    } = problem;
    let system = &orbit.system;
    let size = system.state_size();
    let is_typed = system.rank_tolerance(options) == 0.0;
    let map = orbit.period_map(solver, options)?;
    let mut balanced = Balanced::new(&map.monodromy.map(Field::approx), options);

    // The multipliers over the common period, and 1 for the forcing.
    let repeats = orbit.period / system.period();
    let one = (map.state.rows() > size).then_some(Scaled::one());
    let moved = LazyCell::new(|| {
        let moved = moved_multipliers(system, options).into_iter();
        Vec::from_iter(moved.map(|value| value.powi(repeats as u128)))
    });
    let multipliers = spectrum(system, size, options)?.multipliers.into_iter();
    let least = NEGLIGIBLE * balanced.matrix.norm();
    let (members, negligible): (Vec<_>, Vec<_>) = multipliers
        .map(|(value, error)| (value.powi(repeats as u128), error * repeats as f64))
        .chain(one.map(|one| (one, UNIT)))
        .filter(|(value, _)| !value.is_zero())
        .map(|(value, error)| Cluster::new(value, vec![1], error))
        .partition(|member| balanced.plain(member.value).norm() > least);
    let is_own = |member: &Cluster| is_typed || stays(member.value, &moved);
    if *need == Need::EachMode && negligible.iter().any(is_own) {
        return Err(Setback::Precision);
    }
    let mut clusters = match is_typed {
        true => balanced.repeated(members, |_| None)?,
        false => balanced.clusters(members, || moved.clone())?,
    };
    clusters.retain(|cluster| !cluster.value.is_zero());
    let lasting: usize = clusters.iter().map(Cluster::multiplicity).sum();

    // Terms may be missing for the multipliers that were left out or joined. Rounded data may add some.
    let state = map.state.map(Field::approx);
    let chains = clusters.iter().map(|own| chain(&state, &balanced, own));
    let mut chains = chains
        .collect::<Option<Vec<_>>>()
        .ok_or(Setback::Precision)?;
    let links: usize = chains.iter().map(|chain| chain.sizes.len()).sum();
    let unlinked = |count: usize| state.rows().saturating_sub(outline.zeros + count);
    let is_faithful = problem.stand_in.is_none() && orbit.is_rational();
    let fewest = match is_typed {
        _ if !is_faithful => 0,
        true => outline.terms.saturating_sub(negligible.len()),
        false => outline.terms.saturating_sub(unlinked(links)),
    };
    cut_to_count(&mut chains, fewest.min(outline.terms), outline.terms)?;
    let longest = chains
        .iter()
        .map(|chain| chain.sizes.len())
        .max()
        .unwrap_or(0);
    if is_faithful && (longest < outline.longest || (is_typed && longest > outline.longest)) {
        return Err(Setback::Precision);
    }

    // The terms of the largest multipliers outgrow the rest, so they must stand well above the rounding of the state.
    // Otherwise only a farther period can show whether they are right.
    let modulus = |chain: &Chain| chain.multiplier.magnitude();
    let radius = match fewest == outline.terms {
        true => largest(chains.iter().map(modulus)),
        false => largest(clusters.iter().map(|cluster| cluster.value.magnitude())),
    };
    let dominant = chains
        .iter()
        .filter(|chain| modulus(chain).ratio(radius) >= 1.0 - options.tolerance)
        .filter_map(|chain| chain.sizes.last().copied());
    let estimate = 100.0 * UNIT / dominant.fold(0.0, f64::max);
    let is_sure = estimate <= options.tolerance || radius.is_zero();
    let far = &[FAR_PERIOD, FARTHER_PERIOD][..if is_sure { 1 } else { 2 }];
    let transient = size + 1 - lasting;
    let check = Check::new(orbit, outline, solver, transient, far, options)?;
    let check = check.by_component(system.order);

    let regular = Regular::new(map.system.imported(Rounding::default()), options)?;
    let terms = |own: &Chain| orbit.terms(&regular, &own.multiplier, &own.links, orbit.skipped);
    let groups = chains.iter().map(terms).collect::<Attempt<Vec<_>>>()?;
    let from_period = (*need == Need::Sum).then_some(orbit.skipped + transient);
    let checked = |noise: f64| {
        let versions = groups
            .iter()
            .map(|own| vec![without_noise(own, noise), own.clone()]);
        let formula = Formula {
            faded: if is_typed { 0 } else { unlinked(lasting) },
            ..orbit.formula(rows.choose(versions.collect(), from_period)?, 0)
        };
        check.passed(formula, !is_sure)
    };
    match [ENTRY_NOISE, 0.0].into_iter().find_map(checked) {
        Some(formula) if is_sure => Ok(Trial::Accepted(formula)),
        partial if check.far_count() < far.len() || partial.is_none() => Err(Setback::Precision),
        Some(formula) if problem.stand_in.is_some() => Ok(Trial::Accepted(formula)),
        partial => Ok(Trial::Short { estimate, partial }),
    }
}

/// Whether slightly different data, whose multipliers have `moved`, have this one too. If none are known, they do.
pub fn stays(multiplier: Scaled<c64>, moved: &[Scaled<c64>]) -> bool {
    let gap = |other: &Scaled<c64>| other.sub(&multiplier).magnitude();
    moved.is_empty()
        || moved
            .iter()
            .any(|other| gap(other).ratio(multiplier.magnitude()) < 1e-3)
}

/// Keeps the links that stand above rounding, but from `fewest` to `most` of them.
fn cut_to_count(chains: &mut Vec<Chain>, fewest: usize, most: usize) -> Attempt<()> {
    let mut sizes = Vec::from_iter(chains.iter().flat_map(|chain| &chain.sizes).copied());
    sizes.order_by(|a, b| b.total_cmp(a));
    let count = sizes
        .partition_point(|&size| size > LINK_NOISE)
        .clamp(fewest, most);
    let least = match count {
        0 => f64::INFINITY,
        _ => *sizes.get(count - 1).ok_or(Setback::Precision)?,
    };
    if least <= LINK_NOISE
        && sizes
            .get(count)
            .is_some_and(|next| least <= LINK_GAP * next)
    {
        return Err(Setback::Precision);
    }
    for chain in chains.iter_mut() {
        chain.sizes.retain(|&size| size >= least);
        chain.links = chain
            .links
            .sub_matrix(0..chain.links.rows(), 0..chain.sizes.len());
    }
    chains.retain(|chain| !chain.sizes.is_empty());
    Ok(())
}

/// Drops the parts of entries that are under `noise` times the largest of their phase, in their term or a later one.
fn without_noise(terms: &[Term], noise: f64) -> Vec<Term> {
    let mut terms = terms.to_vec();
    let mut tops = vec![Magnitude::zero(); terms[0].vectors.len()];
    for term in terms.iter_mut().rev() {
        for (vector, top) in term.vectors.iter_mut().zip(&mut tops) {
            *top = top.larger(largest(vector.iter().map(|entry| entry.value.magnitude())));
            for entry in vector {
                let Scaled { mantissa, exponent } = entry.value;
                let kept = |part: f64| match Magnitude::new(part.abs(), exponent).ratio(*top) {
                    share if share < noise => 0.0,
                    _ => part,
                };
                entry.value = Scaled::new(c64::new(kept(mantissa.re), kept(mantissa.im)), exponent);
            }
        }
    }
    terms
}

fn chain(state: &Matrix<Scaled<c64>>, balanced: &Balanced, cluster: &Cluster) -> Option<Chain> {
    // The state in balanced units, scaled to a largest entry near one.
    let state = Matrix::from_fn(state.rows(), 1, |i, _| {
        state[(i, 0)].ldexp(-balanced.units[i])
    });
    let exponent = state.largest().exponent;
    let state = state.map(|entry| entry.ldexp(-exponent).saturated());

    // Its coordinates along the cluster's right chains, which the left chains pick out.
    let value = balanced.plain(cluster.value);
    let (right, left) = if cluster.blocks == [1] {
        let [right, left] = Eigenvectors::new(&balanced.matrix, value)?.in_every_entry()?;
        (
            Matrix::from_column(&right),
            Matrix::from_column(&left).adjoint(),
        )
    } else {
        let left = balanced
            .chains_of(&balanced.matrix.transpose(), cluster)
            .ok()?;
        (
            balanced.chains_of(&balanced.matrix, cluster).ok()?,
            left.transpose(),
        )
    };
    let mut weights = Lu::new(left.times(&right), 1)?.solve(left.times(&state).view());

    // Each link shifts the coordinates by one place within their Jordan blocks.
    let places: Vec<usize> = cluster
        .blocks
        .iter()
        .flat_map(|&block| (0..block).rev())
        .collect();
    let mut links = Matrix::zeros(right.rows(), 0);
    let mut sizes = Vec::new();
    for j in 0..cluster.blocks[0] {
        let link = right.times(&weights);
        let growth = (value.norm() / balanced.matrix.norm()).powi(j as i32);
        let size = link.norm() * growth / state.norm().max(f64::MIN_POSITIVE);
        sizes.push(size);
        sizes
            .iter_mut()
            .for_each(|earlier| *earlier = size.max(*earlier));
        links = links.beside(&Matrix::from_fn(link.rows(), 1, |i, _| {
            Scaled::new(link[(i, 0)], exponent + balanced.units[i])
        }));
        weights = Matrix::from_fn(places.len(), 1, |i, _| {
            if places[i] > 0 {
                weights[(i + 1, 0)] / value
            } else {
                c64::ZERO
            }
        });
    }
    Some(Chain {
        multiplier: cluster.value,
        links,
        sizes,
    })
}
