//! Closed forms of floating-point data as they are meant, by the partial fractions of the exact method.
//!
//! No term is too small to be found, and a repeated root is found as one. But in computed floats rounding may have split a
//! repeated root into several, whose huge terms cancel, or a chain at zero into a ring. So they get plainer formulas too.

use super::check::{Rows, Versions, largest};
use super::closed_form::Orbit;
use super::eigenvectors::stays;
use super::mode::Term;
use super::outline::{Meant, Outline};
use crate::algebra::guided::{confirm, disturbed, drop_unconfirmed, twice};
use crate::algebra::partial_fractions::chain_at;
use crate::algebra::roots::{float_roots, without_noise};
use crate::dense::{Matrix, Polynomial};
use crate::driver::Precision;
use crate::error::{Attempt, Setback};
use crate::model::Recurrence;
use crate::number::{Big, Field, Guided, Magnitude, Scaled};
use crate::options::Options;
use crate::product::Regular;
use faer::c64;
use num_complex::Complex;
use std::cell::OnceCell;

type Value = Complex<Big>;

/// The relative distances within which multipliers are joined, tried in turn. Rounding splits a root of multiplicity k
/// by about eps^(1/k). The first is for all data, as f64 cannot write such multipliers apart.
const JOINING_DISTANCES: [f64; 6] = [4e-16, 1e-10, 1e-6, 1e-4, 1e-2, 1e-1];
/// Irrational data are taken to the usual 256 bits, and again to more than these. What changes is their rounding.
const FINER_BITS: u32 = 384;

/// The part of the solution that belongs to one multiplier.
struct Mode {
    multiplier: Value,
    /// Column j is (M / multiplier - I)^j times the state's part.
    chain: Matrix<Value>,
    terms: Vec<Term>,
}

/// The modes in one precision.
struct Run {
    modes: Vec<Mode>,
    regular: Regular<Value>,
    bits: u32,
    /// The periods until the zero multipliers have died.
    transient: usize,
}

pub struct Modes<'a, T> {
    orbit: &'a Orbit<T>,
    outline: &'a Outline,
    options: &'a Options,
    /// The second is the twin.
    runs: [Run; 2],
    /// For irrational data, the modes of coarser fractions.
    coarser: Option<Box<Self>>,
    moved: OnceCell<Vec<Scaled<c64>>>,
}

fn gap(own: &Scaled<c64>, other: &Scaled<c64>) -> f64 {
    own.sub(other).magnitude().ratio(own.magnitude())
}

fn entries(terms: &[Term]) -> Vec<Scaled<c64>> {
    let vectors = terms.iter().flat_map(|term| &term.vectors);
    vectors.flatten().map(|entry| entry.value).collect()
}

fn set_entries(terms: &mut [Term], values: Vec<Scaled<c64>>) {
    let vectors = terms.iter_mut().flat_map(|term| &mut term.vectors);
    for (entry, value) in vectors.flatten().zip(values) {
        entry.value = value;
    }
}

/// Requires that the `twin` confirms the terms of one multiplier, and the highest by its own size.
fn confirm_terms(terms: &mut [Term], twin: &[Term]) -> Attempt<()> {
    confirm(
        &mut [terms[0].multiplier.value],
        &[twin[0].multiplier.value],
    )?;
    confirm(
        &mut entries(&terms[terms.len() - 1..]),
        &entries(&twin[twin.len() - 1..]),
    )?;
    let mut values = entries(terms);
    confirm(&mut values, &entries(twin))?;
    set_entries(terms, values);
    Ok(())
}

/// Each root other than zero, with its multiplicity.
fn multipliers(minimal: &Polynomial<Guided>, bits: u32) -> Attempt<Vec<(Value, usize)>> {
    let mut found = Vec::new();
    for (factor, multiplicity) in minimal.without_zeros().1.square_free_factors() {
        let roots = float_roots(&factor.map(|entry| entry.value.clone()), bits)?;
        found.extend(roots.into_iter().map(|root| (root, multiplicity)));
    }
    Ok(found)
}

impl<'a, T: Field> Modes<'a, T> {
    /// Confirmed by a twin, and with all the digits that the smallest component needs.
    pub fn new(
        orbit: &'a Orbit<T>,
        outline: &'a Outline,
        precision: Precision,
        options: &'a Options,
    ) -> Attempt<Self> {
        let of_data = |data_bits| Self::of_data(orbit, outline, data_bits, precision, options);
        let found = of_data(0)?;
        if !orbit.is_rational() {
            let coarser = Some(Box::new(found));
            return Ok(Self {
                coarser,
                ..of_data(FINER_BITS)?
            });
        }

        let rows = Rows::new(&orbit.system, options);
        let modes = &found.runs[0].modes;
        let from_one = |at: &usize| modes[*at].multiplier.sub(&Value::one()).approx().ln_abs();
        let forced = (0..modes.len()).min_by(|a, b| from_one(a).total_cmp(&from_one(b)));
        let solves = |at: usize| rows.are_solved_by(&modes[at].terms, forced == Some(at));
        (0..modes.len())
            .all(solves)
            .then_some(found)
            .ok_or(Setback::Precision)
    }

    fn of_data(
        orbit: &'a Orbit<T>,
        outline: &'a Outline,
        data_bits: u32,
        precision: Precision,
        options: &'a Options,
    ) -> Attempt<Self> {
        let [mut own, twin] = twice(
            precision,
            numbers(orbit, outline),
            options,
            |bits, options| {
                let meant = Meant::new(orbit, data_bits, options)?;
                Run::new(orbit, &meant, outline.zeros, bits, options)
            },
        )?;
        if (own.modes.len(), own.transient) != (twin.modes.len(), twin.transient) {
            return Err(Setback::Precision);
        }
        for (own, other) in own.modes.iter_mut().zip(&twin.modes) {
            confirm_terms(&mut own.terms, &other.terms)?;
        }
        Ok(Self {
            orbit,
            outline,
            options,
            runs: [own, twin],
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

    fn multiplier(&self, mode: usize) -> Scaled<c64> {
        self.runs[0].modes[mode].terms[0].multiplier.value
    }

    fn has_exact_ranks(&self) -> bool {
        self.orbit.system.rank_tolerance(self.options) == 0.0
    }

    /// The modes other than those that rounding has split from zero. Such a one has faded beside a larger one within N
    /// periods, and slightly different data have no multiplier near it.
    pub fn lasting(&self) -> Vec<usize> {
        let modes = &self.runs[0].modes;
        let weigh = |mode: &Mode| {
            let modulus = mode.multiplier.magnitude();
            let periods = (mode.chain.rows() - self.outline.zeros) as u128;
            (modulus, mode.chain.largest().mul(&modulus.powi(periods)))
        };
        let weights: Vec<(Magnitude, Magnitude)> = modes.iter().map(weigh).collect();
        let has_faded = |i: usize| {
            let (modulus, weight) = weights[i];
            let outweighs = |other: &(Magnitude, Magnitude)| {
                other.0 > modulus && weight.ratio(other.1) < self.options.tolerance / 100.0
            };
            modes[i].chain.cols() == 1 && weights.iter().any(outweighs)
        };
        let has_exact_ranks = self.has_exact_ranks();
        (0..modes.len())
            .filter(|&i| {
                has_exact_ranks || !has_faded(i) || stays(self.multiplier(i), self.moved())
            })
            .collect()
    }

    /// Whether rounding has split all the multipliers from zero, as in a deadbeat loop that was computed. Their ring
    /// then widens as the data move.
    pub fn are_all_faded(&self) -> bool {
        let radius = largest((0..self.count()).map(|mode| self.multiplier(mode).magnitude()));
        let moved = || largest(self.moved().iter().map(Field::magnitude));
        let norm =
            Magnitude::from_f64(self.orbit.system.extent.largest).powi(self.orbit.period as u128);
        let is_faint = radius.ratio(norm).powi(self.count() as i32) < self.options.tolerance;
        !self.has_exact_ranks() && is_faint && moved().ratio(radius) >= 2.0
    }

    /// The multipliers of the equation with its data moved by the rank tolerance, or none if they are not found.
    fn moved(&self) -> &[Scaled<c64>] {
        let (orbit, outline) = (self.orbit, self.outline);
        let run = |bits: u32, options: &Options| {
            let mut meant = Meant::<Guided>::new(orbit, 0, options)?;
            meant.system = disturbed(&meant.system, options);
            let minimal =
                meant.minimal_after(orbit.skipped + outline.zeros, orbit.period, options)?;
            let roots = multipliers(&minimal.0, bits)?;
            Ok(roots.iter().map(|root| root.0.approx()).collect())
        };
        self.moved.get_or_init(|| {
            let precision = Precision::Big(self.runs[0].bits);
            let runs = twice(precision, numbers(orbit, outline), self.options, run);
            runs.map(|[moved, _]| moved).unwrap_or_default()
        })
    }

    /// The ways to group the `chosen` modes, as ever more distant multipliers are joined.
    pub fn groupings(&self, chosen: &[usize]) -> impl Iterator<Item = Vec<Vec<usize>>> {
        let distances = if self.has_exact_ranks() {
            1
        } else {
            JOINING_DISTANCES.len()
        };
        let mut count = usize::MAX;
        JOINING_DISTANCES[..distances]
            .iter()
            .map(|&distance| self.linked(chosen, distance))
            .filter(move |groups| std::mem::replace(&mut count, groups.len()) > groups.len())
            .filter(|groups| groups.iter().all(|group| self.may_be_one(group)))
    }

    /// Groups by single linkage.
    fn linked(&self, chosen: &[usize], distance: f64) -> Vec<Vec<usize>> {
        let mut groups: Vec<Vec<usize>> = Vec::new();
        for &mode in chosen {
            let near =
                |&other: &usize| gap(&self.multiplier(mode), &self.multiplier(other)) <= distance;
            let linked = groups.extract_if(.., |group| group.iter().any(near));
            let group = linked.flatten().chain([mode]).collect();
            groups.push(group);
        }
        groups
    }

    /// Multipliers that are apart for another reason than rounding stay where they are when the data move.
    fn may_be_one(&self, group: &[usize]) -> bool {
        let members = Vec::from_iter(group.iter().map(|&mode| self.multiplier(mode)));
        let width = members
            .iter()
            .map(|own| gap(&members[0], own))
            .fold(0.0, f64::max);
        let stays = |own: &&Scaled<c64>| {
            let moved = self.moved();
            moved.is_empty() || moved.iter().any(|other| gap(own, other) < width / 100.0)
        };
        width <= JOINING_DISTANCES[0] * group.len() as f64
            || members.iter().filter(stays).count() < 2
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
                .all(|other| gap(&self.multiplier(mode), &coarser.multiplier(other)) > 0.5)
        })
    }

    /// The terms of each group that has any. `None` if the rounding of irrational data shows in a group's multiplier.
    pub fn versions(&self, groups: &[Vec<usize>]) -> Attempt<Option<Vec<Versions>>> {
        let mut found = Vec::new();
        for group in groups.iter().filter(|group| !self.is_rounding(group[0])) {
            let (mut terms, telling) = self.joined(group, usize::MAX)?;
            let Some(coarser) = &self.coarser else {
                let plain = (telling < terms.len()).then(|| self.joined(group, telling));
                let plain = plain.transpose()?.map(|plain| plain.0);
                found.push(plain.into_iter().chain([terms]).collect());
                continue;
            };

            let multiplier = terms[0].multiplier.value;
            let Some(others) = coarser.terms_at(multiplier)? else {
                return Ok(None);
            };
            let mut values = entries(&terms);
            drop_unconfirmed(&mut values, &entries(&others));
            set_entries(&mut terms, values);
            terms.retain(|term| !term.is_zero());
            found.extend((!terms.is_empty()).then(|| vec![terms]));
        }
        Ok(Some(found))
    }

    /// The terms of the fewest modes whose mean is this `multiplier`. Coarser data split a repeated root further.
    fn terms_at(&self, multiplier: Scaled<c64>) -> Attempt<Option<Vec<Term>>> {
        for distance in JOINING_DISTANCES {
            let near = |&mode: &usize| gap(&multiplier, &self.multiplier(mode)) <= distance;
            let group = Vec::from_iter((0..self.count()).filter(near));
            if !group.is_empty() {
                let terms = self.joined(&group, usize::MAX)?.0;
                if gap(&multiplier, &terms[0].multiplier.value) <= JOINING_DISTANCES[0] {
                    return Ok(Some(terms));
                }
            }
        }
        Ok(None)
    }

    /// At most so many terms of a group, as those of one repeated multiplier at its mean. Also how many of them are more
    /// than the rounding of f64 leaves of the one before.
    fn joined(&self, group: &[usize], most: usize) -> Attempt<(Vec<Term>, usize)> {
        if let [alone] = *group {
            let terms = &self.runs[0].modes[alone].terms;
            return Ok((terms.clone(), terms.len()));
        }
        let skipped = self.orbit.skipped + self.outline.zeros;
        let [own, twin] = self.runs.each_ref().map(|run| -> Attempt<_> {
            let (mean, chain) = run.joint_chain(group)?;
            let chain = chain.sub_matrix(0..chain.rows(), 0..chain.cols().min(most));
            Ok((
                self.orbit.terms(&run.regular, &mean, &chain, skipped)?,
                chain,
            ))
        });
        let (mut terms, chain) = own?;
        let mut values = entries(&terms);
        confirm(&mut values, &entries(&twin?.0))?;
        set_entries(&mut terms, values);

        // The chain of a member is the data's own, however small its links.
        let size = |link: usize| chain.select_columns(&[link]).largest();
        let is_rounding = |&link: &usize| size(link).ratio(size(link - 1)) <= 4.0 * f64::EPSILON;
        let lengths = group
            .iter()
            .map(|&mode| self.runs[0].modes[mode].chain.cols());
        let first = if self.has_exact_ranks() {
            usize::MAX
        } else {
            lengths.max().unwrap_or(1)
        };
        let telling = (first..chain.cols()).find(is_rounding);
        Ok((terms, telling.unwrap_or(chain.cols())))
    }
}

/// The big floats that a run holds at a time.
fn numbers<T: Field>(orbit: &Orbit<T>, outline: &Outline) -> usize {
    3 * orbit.system.rows.len() + 6 * (orbit.system.state_size() + 1) * (outline.terms + 1)
}

impl Run {
    /// From the state after the inputs and so many more periods. Nothing is rounded to f64 but the terms.
    fn new<T: Field>(
        orbit: &Orbit<T>,
        meant: &Meant<Guided>,
        later: usize,
        bits: u32,
        options: &Options,
    ) -> Attempt<Self> {
        let skipped = orbit.skipped + later;
        let (minimal, krylov) = meant.minimal_after(skipped, orbit.period, options)?;
        let multipliers = multipliers(&minimal, bits)?;
        let transient = later + minimal.without_zeros().0;

        let value = |entry: &Guided| entry.value.clone();
        let values = |entries: &[Guided]| Vec::from_iter(entries.iter().map(value));
        let Recurrence {
            dimension,
            order,
            lags,
            rows,
            forcing,
            ..
        } = meant.periodic(options)?.system;
        let system = Recurrence {
            forcing: values(&forcing),
            ..Recurrence::from_rows(dimension, order, lags, values(&rows))
        };
        let regular = Regular::new(system, options)?;

        let (minimal, krylov) = (minimal.map(value), krylov.map(value));
        let mode = |(multiplier, multiplicity)| {
            let chain = chain_at(&minimal, &krylov, &multiplier, multiplicity)?;
            Ok(Mode {
                terms: orbit.terms(&regular, &multiplier, &chain, skipped)?,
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
    fn joint_chain(&self, group: &[usize]) -> Attempt<(Value, Matrix<Value>)> {
        // Every link of the group, and the multiplier that it belongs to.
        let mut links = Matrix::zeros(self.modes[group[0]].chain.rows(), 0);
        let mut places = Vec::new();
        for mode in group.iter().map(|&mode| &self.modes[mode]) {
            links = links.beside(&mode.chain);
            places.extend((0..mode.chain.cols()).map(|link| (&mode.multiplier, link)));
        }
        let count = places.len();
        let sum = places
            .iter()
            .fold(Value::zero(), |sum, place| sum.add(place.0));
        let mean = without_noise(sum.div(&Value::from_f64(count as f64)), self.bits);
        if mean.is_zero() {
            return Err(Setback::Precision);
        }

        // The joint chain, from its weights on those links. M takes a link to its multiplier times itself and the next.
        let mut weights = Matrix::from_fn(count, 1, |i, _| {
            Value::from_f64(f64::from(places[i].1 == 0))
        });
        let mut chain = links.times(&weights);
        while chain.cols() < count {
            weights = Matrix::from_fn(count, 1, |i, _| {
                let (multiplier, link) = places[i];
                let own = &weights[(i, 0)];
                let sum = if link > 0 {
                    own.add(&weights[(i - 1, 0)])
                } else {
                    own.clone()
                };
                sum.mul(multiplier).div(&mean).sub(own)
            });
            chain = chain.beside(&links.times(&weights));
        }
        Ok((mean, chain))
    }
}
