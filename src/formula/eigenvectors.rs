//! Closed forms from the multipliers and their vectors in f64. The residues of the solution say how many terms it has.

use super::check::FAR_PERIOD;
use super::closed_form::{Formula, Need};
use super::mode::Part;
use super::orbit::Orbit;
use super::problem::Problem;
use crate::algebra::nearness::{Rounded, STEADY, largest, stays, without_parts_under};
use crate::dense::{Eigenvectors, Lu, Matrix};
use crate::driver::{Hardware, Trial};
use crate::error::{Attempt, Setback};
use crate::floquet::spectrum;
use crate::jordan::clusters::{Balanced, Cluster, total_multiplicity};
use crate::jordan::float::moved_multipliers;
use crate::jordan::structure::links;
use crate::model::Rounding;
use crate::number::{Field, Magnitude, Scaled, UNIT};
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
    multiplier: Rounded,
    links: Matrix<Rounded>,
    /// For each link, the largest of it and the later ones, relative to what rounding could leave.
    sizes: Vec<f64>,
}

/// The `given` orbit is the problem's, in its own scalar type.
pub fn from_eigenvectors<T: Hardware>(
    problem: &Problem,
    given: &Orbit<T>,
    solver: &mut Solver<T>,
) -> Attempt<Trial<Formula>> {
    let (orbit, outline, options) = (&problem.orbit, &problem.outline, problem.options);
    let map = given.period_map(solver, options)?;
    let (system, state) = (&given.system, &map.state.map(Field::approx));
    let (d, size) = (system.dimension, system.state_size());
    let is_typed = system.rank_tolerance(options) == 0.0;
    let mut balanced = Balanced::new(&map.monodromy.map(Field::approx), options);

    // The multipliers over the common period, and 1 for the forcing.
    let repeats = orbit.period / system.period();
    let power = |value: Rounded| value.powi(repeats as u128);
    let moved = || moved_multipliers(system, options).into_iter().map(power);
    let moved = LazyCell::new(|| Vec::from_iter(moved()));
    let mut multipliers = spectrum(system, size, options)?.multipliers;
    for (value, error) in &mut multipliers {
        (*value, *error) = (power(*value), *error * repeats as f64);
    }
    multipliers.extend((state.rows() > size).then_some((Scaled::one(), UNIT)));
    multipliers.retain(|(value, _)| !value.is_zero());

    // Those that count, with the repeated ones joined.
    let least = NEGLIGIBLE * balanced.matrix.norm();
    let counts = |member: &Cluster| balanced.plain(member.value).norm() > least;
    let members = Cluster::simple(&multipliers).into_iter();
    let (members, negligible): (Vec<_>, Vec<_>) = members.partition(counts);
    let is_genuine = |member: &Cluster| is_typed || stays(member.value, &moved, STEADY);
    if problem.need == Need::EachMode && negligible.iter().any(is_genuine) {
        return Err(Setback::Precision);
    }
    let mut clusters = match is_typed {
        true => balanced.repeated(members, &|_| None)?,
        false => balanced.clusters(members, &mut || moved.clone())?,
    };
    clusters.retain(|cluster| !cluster.value.is_zero());
    let lasting = total_multiplicity(&clusters);

    // Terms may be missing for the multipliers that were left out or joined. Rounded data may add some.
    let mut chains = Vec::new();
    for cluster in &clusters {
        chains.push(chain(state, &balanced, cluster).ok_or(Setback::Precision)?);
    }
    let links: usize = chains.iter().map(|chain| chain.sizes.len()).sum();
    let unlinked = |count: usize| state.rows().saturating_sub(outline.zeros + count);
    let is_faithful = problem.stand_in.is_none() && orbit.is_rational();
    let fewest = match is_typed {
        _ if !is_faithful => 0,
        true => outline.terms.saturating_sub(negligible.len()),
        false => outline.terms.saturating_sub(unlinked(links)),
    };
    cut_to_count(&mut chains, fewest.min(outline.terms), outline.terms)?;
    let lengths = chains.iter().map(|chain| chain.sizes.len());
    let longest = lengths.max().unwrap_or(0);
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
    let mut check = problem.check(solver, transient, far)?;
    check.hold_each_component(system.order);

    let regular = Regular::new(map.system.imported(Rounding::default()), options)?;
    let part = |chain: &Chain| orbit.part(&regular, &chain.multiplier, &chain.links, orbit.skipped);
    let parts = chains.iter().map(part).collect::<Attempt<Vec<_>>>()?;
    let (rows, first_period) = (&problem.rows, problem.first_period(transient));
    let checked = |noise: f64| {
        let versions = |part: &Part| vec![without_noise(part, d, noise), part.clone()];
        let chosen = rows.choose(parts.iter().map(versions).collect(), first_period)?;
        let mut formula = orbit.blank(0).with_parts(chosen);
        formula.faded = if is_typed { 0 } else { unlinked(lasting) };
        check.passed(formula, !is_sure)
    };
    match [ENTRY_NOISE, 0.0].into_iter().find_map(checked) {
        Some(formula) if is_sure => Ok(Trial::Accepted(formula)),
        partial if check.far_count() < far.len() || partial.is_none() => Err(Setback::Precision),
        Some(formula) if problem.stand_in.is_some() => Ok(Trial::Accepted(formula)),
        partial => Ok(Trial::Short { estimate, partial }),
    }
}

/// Keeps the links that stand above rounding, but from `fewest` to `most` of them.
fn cut_to_count(chains: &mut Vec<Chain>, fewest: usize, most: usize) -> Attempt<()> {
    let mut sizes = Vec::from_iter(chains.iter().flat_map(|chain| &chain.sizes).copied());
    sizes.order_by(|a, b| b.total_cmp(a));
    let above_noise = sizes.partition_point(|&size| size > LINK_NOISE);
    let count = above_noise.clamp(fewest, most);
    let least = match count {
        0 => f64::INFINITY,
        _ => *sizes.get(count - 1).ok_or(Setback::Precision)?,
    };
    let next = sizes.get(count);
    if least <= LINK_NOISE && next.is_some_and(|next| least <= LINK_GAP * next) {
        return Err(Setback::Precision);
    }
    for chain in chains.iter_mut() {
        chain.sizes.retain(|&size| size >= least);
        let (rows, kept) = (chain.links.rows(), chain.sizes.len());
        chain.links = chain.links.sub_matrix(0..rows, 0..kept);
    }
    chains.retain(|chain| !chain.sizes.is_empty());
    Ok(())
}

/// Drops the parts of entries that are under `noise` times the largest of their phase, in their term or a later one.
fn without_noise(part: &Part, d: usize, noise: f64) -> Part {
    let mut part = part.clone();
    let mut tops = vec![Magnitude::zero(); part.rows.cols() / d];
    for degree in (0..part.rows.rows()).rev() {
        for (vector, top) in part.rows.row_mut(degree).chunks_mut(d).zip(&mut tops) {
            *top = top.larger(largest(vector.iter().map(Field::magnitude)));
            for entry in vector {
                *entry = without_parts_under(*entry, noise, *top);
            }
        }
    }
    part
}

fn chain(state: &Matrix<Rounded>, balanced: &Balanced, cluster: &Cluster) -> Option<Chain> {
    let (state, exponent) = balanced.balanced_column(state, 0);
    let matrix = &balanced.matrix;

    // The state's coordinates along the cluster's right chains, which the left chains pick out.
    let value = balanced.plain(cluster.value);
    let (right, left) = if cluster.blocks == [1] {
        let [right, left] = Eigenvectors::new(matrix, value)?.in_every_entry()?;
        let left = Matrix::from_column(&left).adjoint();
        (Matrix::from_column(&right), left)
    } else {
        let left = balanced.chains_of(&matrix.transpose(), cluster).ok()?;
        (balanced.chains_of(matrix, cluster).ok()?, left.transpose())
    };
    let mut weights = Lu::new(left.times(&right), 1)?.solve(left.times(&state).view());

    // Each link shifts the coordinates by one place within their Jordan blocks.
    let places = links(&cluster.blocks);
    let mut links = Matrix::zeros(right.rows(), 0);
    let mut sizes = Vec::new();
    for j in 0..cluster.blocks[0] {
        let link = right.times(&weights);
        let growth = (value.norm() / matrix.norm()).powi(j as i32);
        let size = link.norm() * growth / state.norm().max(f64::MIN_POSITIVE);
        sizes.push(size);
        for earlier in &mut sizes {
            *earlier = size.max(*earlier);
        }
        links = links.beside(&Matrix::from_fn(link.rows(), 1, |i, _| {
            Scaled::new(link[(i, 0)], exponent + balanced.units[i])
        }));
        weights = Matrix::from_fn(places.len(), 1, |i, _| match places.get(i + 1) {
            Some(1..) => weights[(i + 1, 0)] / value,
            _ => c64::ZERO,
        });
    }
    Some(Chain {
        multiplier: cluster.value,
        links,
        sizes,
    })
}
