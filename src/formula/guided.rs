//! Closed forms of floating-point data as they are meant, by the partial fractions of the exact method.
//!
//! No term is too small to be found, and a repeated root is found as one. But in computed floats rounding may have split a
//! repeated root into several, whose huge terms cancel, or a chain at zero into a ring. So they get plainer formulas too.

use super::check::{Rows, Versions, nearest_to_one};
use super::mode::Part;
use super::orbit::Orbit;
use super::outline::Meant;
use super::problem::Problem;
use crate::algebra::guided::{confirm, disturbed, drop_unconfirmed, twice};
use crate::algebra::nearness::{Rounded, STEADY, gap, largest, stays};
use crate::algebra::partial_fractions::chain_at;
use crate::algebra::roots::{Precise, float_roots, without_noise};
use crate::dense::{Matrix, Polynomial};
use crate::driver::Precision;
use crate::error::{Attempt, Setback};
use crate::model::Recurrence;
use crate::number::{Field, Guided, Magnitude};
use crate::options::RunOptions;
use crate::product::Regular;
use crate::sorting::linked;
use std::cell::OnceCell;

/// The relative distances within which multipliers are joined, tried in turn. Rounding splits a root of multiplicity k
/// by about eps^(1/k). The first is for all data, as f64 cannot write such multipliers apart.
const JOINING_DISTANCES: [f64; 6] = [4e-16, 1e-10, 1e-6, 1e-4, 1e-2, 1e-1];
/// Irrational data are taken to the usual 256 bits, and again to more than these. What changes is their rounding.
const FINER_BITS: u32 = 384;

/// The part of the solution that belongs to one multiplier.
struct Mode {
    multiplier: Precise,
    /// Column j is (M / multiplier - I)^j times the state's part.
    chain: Matrix<Precise>,
    part: Part,
}

/// The modes in one precision.
struct Run {
    modes: Vec<Mode>,
    regular: Regular<Precise>,
    bits: u32,
    /// The periods until the zero multipliers have died.
    transient: usize,
}

pub struct Modes<'a> {
    problem: &'a Problem<'a>,
    /// The second is the twin.
    runs: [Run; 2],
    /// For irrational data, the modes of coarser fractions.
    coarser: Option<Box<Self>>,
    moved: OnceCell<Vec<Rounded>>,
}

/// Requires that the `twin` confirms the terms of one multiplier, and the highest by its own size.
fn confirm_part(part: &mut Part, twin: &Part) -> Attempt<()> {
    let highest = |part: &Part| part.rows.row(part.rows.rows() - 1).to_vec();
    confirm(&mut [part.multiplier], &[twin.multiplier])?;
    confirm(&mut highest(part), &highest(twin))?;
    confirm(part.rows.entries_mut(), twin.rows.entries())
}

/// The results of `run` and of its twin, on the solution as it is meant. Irrational data are right to `data_bits`.
fn with_twin<R: Send>(
    problem: &Problem,
    data_bits: u32,
    precision: Precision,
    run: impl Fn(Meant<Guided>, u32, &RunOptions) -> Attempt<R> + Sync,
) -> Attempt<[R; 2]> {
    let orbit = problem.source();
    let system = &orbit.system;
    let numbers =
        3 * system.rows.len() + 6 * (system.state_size() + 1) * (problem.outline.terms + 1);
    twice(precision, numbers, problem.options, &|bits, options| {
        run(Meant::new(orbit, data_bits, options)?, bits, options)
    })
}

/// Each root other than zero, with its multiplicity.
fn multipliers(minimal: &Polynomial<Guided>, bits: u32) -> Attempt<Vec<(Precise, usize)>> {
    let mut found = Vec::new();
    for (factor, multiplicity) in minimal.without_zeros().1.square_free_factors() {
        let roots = float_roots(&factor.map(|entry| entry.value.clone()), bits)?;
        found.extend(roots.into_iter().map(|root| (root, multiplicity)));
    }
    Ok(found)
}

impl<'a> Modes<'a> {
    /// Confirmed by a twin, and with all the digits that the smallest component needs.
    pub fn new(problem: &'a Problem, precision: Precision) -> Attempt<Self> {
        let found = Self::of_data(problem, 0, precision)?;
        if !problem.source().is_rational() {
            let mut finer = Self::of_data(problem, FINER_BITS, precision)?;
            finer.coarser = Some(Box::new(found));
            return Ok(finer);
        }

        let rows = Rows::new(&problem.source().system, problem.options);
        let modes = &found.runs[0].modes;
        let forced = nearest_to_one(modes.iter().map(|mode| mode.multiplier.clone()));
        let solves = |at: usize| rows.are_solved_by(&modes[at].part, forced == Some(at));
        let all_solve = (0..modes.len()).all(solves);
        all_solve.then_some(found).ok_or(Setback::Precision)
    }

    fn of_data(problem: &'a Problem, data_bits: u32, precision: Precision) -> Attempt<Self> {
        let [mut run, twin] = with_twin(problem, data_bits, precision, |meant, bits, options| {
            Run::new(
                problem.source(),
                &meant,
                problem.outline.zeros,
                bits,
                options,
            )
        })?;
        if (run.modes.len(), run.transient) != (twin.modes.len(), twin.transient) {
            return Err(Setback::Precision);
        }
        for (mode, other) in run.modes.iter_mut().zip(&twin.modes) {
            confirm_part(&mut mode.part, &other.part)?;
        }
        Ok(Self {
            problem,
            runs: [run, twin],
            coarser: None,
            moved: OnceCell::new(),
        })
    }

    pub fn count(&self) -> usize {
        self.runs[0].modes.len()
    }

    pub fn transient(&self) -> usize {
        self.runs[0].transient
    }

    fn multiplier(&self, mode: usize) -> Rounded {
        self.runs[0].modes[mode].part.multiplier
    }

    pub fn has_exact_ranks(&self) -> bool {
        let system = &self.problem.source().system;
        system.rank_tolerance(self.problem.options) == 0.0
    }

    /// The periods after which the modes are taken.
    fn skipped(&self) -> usize {
        self.problem.orbit.skipped + self.problem.outline.zeros
    }

    /// The modes other than those that rounding has split from zero. Such a one has faded beside a larger one within N
    /// periods, and slightly different data have no multiplier near it.
    pub fn lasting(&self) -> Vec<usize> {
        let modes = &self.runs[0].modes;
        let weigh = |mode: &Mode| {
            let modulus = mode.multiplier.magnitude();
            let periods = (mode.chain.rows() - self.problem.outline.zeros) as u128;
            (modulus, mode.chain.largest().mul(&modulus.powi(periods)))
        };
        let weights = Vec::from_iter(modes.iter().map(weigh));
        let tolerance = self.problem.options.tolerance;
        let has_faded = |i: usize| {
            let (modulus, weight) = weights[i];
            let outweighs = |other: &(Magnitude, Magnitude)| {
                other.0 > modulus && weight.ratio(other.1) < tolerance / 100.0
            };
            modes[i].chain.cols() == 1 && weights.iter().any(outweighs)
        };
        let are_exact = self.has_exact_ranks();
        let lasts = |&i: &usize| {
            are_exact || !has_faded(i) || stays(self.multiplier(i), self.moved(), STEADY)
        };
        (0..modes.len()).filter(lasts).collect()
    }

    /// Whether rounding has split all the multipliers from zero, as in a deadbeat loop that was computed. Their ring
    /// then widens as the data move.
    pub fn are_all_faded(&self) -> bool {
        let radius = largest((0..self.count()).map(|mode| self.multiplier(mode).magnitude()));
        let moved = || largest(self.moved().iter().map(Field::magnitude));
        let (orbit, tolerance) = (self.problem.source(), self.problem.options.tolerance);
        let norm = Magnitude::from_f64(orbit.system.extent.largest).powi(orbit.period as u128);
        let is_faint = radius.ratio(norm).powi(self.count() as i32) < tolerance;
        !self.has_exact_ranks() && is_faint && moved().ratio(radius) >= 2.0
    }

    /// The multipliers of the equation with its data moved by the rank tolerance, or none if they are not found.
    fn moved(&self) -> &[Rounded] {
        let (skipped, period) = (self.skipped(), self.problem.orbit.period);
        let run = |mut meant: Meant<Guided>, bits: u32, options: &RunOptions| {
            meant.system = disturbed(&meant.system, options);
            let roots = multipliers(&meant.minimal_after(skipped, period, options)?.0, bits)?;
            Ok(roots.iter().map(|root| root.0.approx()).collect())
        };
        self.moved.get_or_init(|| {
            let runs = with_twin(self.problem, 0, Precision::Big(self.runs[0].bits), run);
            runs.map(|[moved, _]| moved).unwrap_or_default()
        })
    }

    /// The ways to group the `chosen` modes, as ever more distant multipliers are joined.
    pub fn groupings(&self, chosen: &[usize]) -> impl Iterator<Item = Vec<Vec<usize>>> {
        let distances = match self.has_exact_ranks() {
            true => &JOINING_DISTANCES[..1],
            false => &JOINING_DISTANCES,
        };
        let grouped = |&distance: &f64| {
            let are_near = |&a: &_, &b: &_| gap(self.multiplier(a), self.multiplier(b)) <= distance;
            linked(chosen.to_vec(), are_near)
        };
        let mut count = usize::MAX;
        (distances.iter().map(grouped))
            .filter(move |groups| std::mem::replace(&mut count, groups.len()) > groups.len())
            .filter(|groups| groups.iter().all(|group| self.may_be_one(group)))
    }

    /// Multipliers that are apart for another reason than rounding stay where they are when the data move.
    fn may_be_one(&self, group: &[usize]) -> bool {
        let from_first = |&mode: &usize| gap(self.multiplier(group[0]), self.multiplier(mode));
        let width = group.iter().map(from_first).fold(0.0, f64::max);
        let stays = |&&mode: &&usize| stays(self.multiplier(mode), self.moved(), width / 100.0);
        width <= JOINING_DISTANCES[0] * group.len() as f64 || group.iter().filter(stays).count() < 2
    }

    /// The multipliers that these `groups` take for zero.
    pub fn faded(&self, groups: &[Vec<usize>]) -> usize {
        let is_lasting = |&&mode: &&usize| !self.is_rounding(mode);
        self.count() - groups.iter().flatten().filter(is_lasting).count()
    }

    /// Whether a multiplier is zero for the true values of irrational data.
    fn is_rounding(&self, mode: usize) -> bool {
        self.coarser.as_ref().is_some_and(|coarser| {
            (0..coarser.count())
                .all(|other| gap(self.multiplier(mode), coarser.multiplier(other)) > 0.5)
        })
    }

    /// The terms of each group that has any. `None` if the rounding of irrational data shows in a group's multiplier.
    pub fn versions(&self, groups: &[Vec<usize>]) -> Attempt<Option<Vec<Versions>>> {
        let mut found = Vec::new();
        for group in groups.iter().filter(|group| !self.is_rounding(group[0])) {
            let (mut part, telling) = self.joined(group, usize::MAX)?;
            if let Some(coarser) = &self.coarser {
                let Some(other) = coarser.part_at(part.multiplier)? else {
                    return Ok(None);
                };
                drop_unconfirmed(part.rows.entries_mut(), other.rows.entries());
                found.extend((!part.rows.is_zero()).then(|| vec![part]));
            } else if telling < part.rows.rows() {
                found.push(vec![self.joined(group, telling)?.0, part]);
            } else {
                found.push(vec![part]);
            }
        }
        Ok(Some(found))
    }

    /// The terms of the fewest modes whose mean is this `multiplier`. Coarser data split a repeated root further.
    fn part_at(&self, multiplier: Rounded) -> Attempt<Option<Part>> {
        for distance in JOINING_DISTANCES {
            let near = |&mode: &usize| gap(multiplier, self.multiplier(mode)) <= distance;
            let group = Vec::from_iter((0..self.count()).filter(near));
            if !group.is_empty() {
                let part = self.joined(&group, usize::MAX)?.0;
                if gap(multiplier, part.multiplier) <= JOINING_DISTANCES[0] {
                    return Ok(Some(part));
                }
            }
        }
        Ok(None)
    }

    /// At most so many terms of a group, as those of one repeated multiplier at its mean. Also how many of them are more
    /// than the rounding of f64 leaves of the one before.
    fn joined(&self, group: &[usize], most: usize) -> Attempt<(Part, usize)> {
        let modes = &self.runs[0].modes;
        if let [alone] = *group {
            return Ok((modes[alone].part.clone(), modes[alone].chain.cols()));
        }
        let (orbit, skipped) = (self.problem.source(), self.skipped());
        let of_run = |run: &Run| -> Attempt<_> {
            let (mean, chain) = run.joint_chain(group)?;
            let chain = chain.sub_matrix(0..chain.rows(), 0..chain.cols().min(most));
            Ok((orbit.part(&run.regular, &mean, &chain, skipped)?, chain))
        };
        let (mut part, chain) = of_run(&self.runs[0])?;
        let (twin, _) = of_run(&self.runs[1])?;
        confirm(part.rows.entries_mut(), twin.rows.entries())?;

        // The chain of a member is the data's own, however small its links.
        let size = |link: usize| chain.select_columns(&[link]).largest();
        let is_rounding = |&link: &usize| size(link).ratio(size(link - 1)) <= 4.0 * f64::EPSILON;
        let longest = group.iter().map(|&mode| modes[mode].chain.cols()).max();
        let telling = match self.has_exact_ranks() {
            true => None,
            false => (longest.unwrap_or(1)..chain.cols()).find(is_rounding),
        };
        Ok((part, telling.unwrap_or(chain.cols())))
    }
}

impl Run {
    /// From the state after the inputs and so many more periods. Nothing is rounded to f64 but the terms.
    fn new(
        orbit: &Orbit,
        meant: &Meant<Guided>,
        later: usize,
        bits: u32,
        options: &RunOptions,
    ) -> Attempt<Self> {
        let skipped = orbit.skipped + later;
        let (minimal, krylov) = meant.minimal_after(skipped, orbit.period, options)?;
        let multipliers = multipliers(&minimal, bits)?;
        let transient = later + minimal.without_zeros().0;

        let value = |entry: &Guided| entry.value.clone();
        let values = |entries: &[Guided]| Vec::from_iter(entries.iter().map(value));
        let system = meant.periodic(options)?.system;
        let rows = values(&system.rows);
        let system = Recurrence {
            forcing: values(&system.forcing),
            ..Recurrence::from_rows(system.dimension, system.order, system.lags, rows)
        };
        let regular = Regular::new(system, options)?;

        let (minimal, krylov) = (minimal.map(value), krylov.map(value));
        let mode = |(multiplier, multiplicity)| {
            let chain = chain_at(&minimal, &krylov, &multiplier, multiplicity)?;
            Ok(Mode {
                part: orbit.part(&regular, &multiplier, &chain, skipped)?,
                multiplier,
                chain,
            })
        };
        Ok(Self {
            modes: multipliers.into_iter().map(mode).collect::<Attempt<_>>()?,
            regular,
            bits,
            transient,
        })
    }

    /// The mean of a group's multipliers, and the chain there of the group's part of the state.
    fn joint_chain(&self, group: &[usize]) -> Attempt<(Precise, Matrix<Precise>)> {
        // Every link of the group, and the multiplier that it belongs to.
        let mut links = Matrix::zeros(self.modes[group[0]].chain.rows(), 0);
        let mut places = Vec::new();
        for mode in group.iter().map(|&mode| &self.modes[mode]) {
            links = links.beside(&mode.chain);
            places.extend((0..mode.chain.cols()).map(|link| (&mode.multiplier, link)));
        }
        let count = places.len();
        let add = |sum: Precise, place: &(&Precise, _)| sum.add(place.0);
        let sum = places.iter().fold(Precise::zero(), add);
        let mean = without_noise(sum.div(&Precise::from_f64(count as f64)), self.bits);
        if mean.is_zero() {
            return Err(Setback::Precision);
        }

        // The joint chain, from its weights on those links. M takes a link to its multiplier times itself and the next.
        let first = |i: usize, _| Precise::from_f64(f64::from(places[i].1 == 0));
        let mut weights = Matrix::from_fn(count, 1, first);
        let mut chain = links.times(&weights);
        while chain.cols() < count {
            weights = Matrix::from_fn(count, 1, |i, _| {
                let (multiplier, link) = places[i];
                let sum = match link {
                    0 => weights[(i, 0)].clone(),
                    _ => weights[(i, 0)].add(&weights[(i - 1, 0)]),
                };
                sum.mul(multiplier).div(&mean).sub(&weights[(i, 0)])
            });
            chain = chain.beside(&links.times(&weights));
        }
        Ok((mean, chain))
    }
}
