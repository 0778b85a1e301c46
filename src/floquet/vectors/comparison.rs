//! The vectors of a run, with their errors from the angles to those of its twin.

use super::check::{ENTRY_COST, step_misses};
use super::orbit::{Orbit, orthonormal};
use super::twins::Twins;
use crate::dense::{Matrix, map_tasks, row_shares};
use crate::driver::Precision;
use crate::error::{Attempt, Setback};
use crate::floquet::modes::cycle::is_infinite;
use crate::floquet::modes::run::Run;
use crate::floquet::order::{Estimated, distance, nearest};
use crate::floquet::structure::blocks::Arrangement;
use crate::modular::Structure;
use crate::number::{Field, UNIT};
use crate::options::RunOptions;
use crate::schur::Side;
use crate::sorting::linked;
use crate::step::Steps;
use faer::c64;

/// Vectors are promised to this many tolerances.
pub const VECTOR_TOLERANCES: f64 = 10.0;
/// The angle between twins, times this, is the estimate.
const SAFETY: f64 = 20.0;
/// The units of rounding that a multiplier carries at the least.
const ROUNDINGS: f64 = 4.0;
/// Multipliers count as equal at a precision if they are within this many times their distance from
/// the twin's. The exact structure must then bear that out.
const EQUAL: f64 = 1e3;
/// From this precision on, it need not.
const CONCLUSIVE: Precision = Precision::Big(256);

/// The work on a pair of multipliers, in multiplications of a matrix product.
const PAIR_COST: usize = 128;

/// The largest error of a vector that may be given.
pub fn allowed_angle(options: &RunOptions) -> f64 {
    (VECTOR_TOLERANCES * options.tolerance).max(SAFETY * 8.0 * UNIT)
}

/// The vectors of one multiplier, with a row for each phase.
#[derive(Clone, Default)]
pub struct Vectors {
    pub right: Option<Matrix<c64>>,
    pub left: Option<Matrix<c64>>,
    pub error: f64,
    pub repeated: bool,
}

/// Rows whose multipliers a precision cannot tell apart.
type Group = Vec<usize>;

/// What all runs are compared with.
pub struct Comparison<'a> {
    /// The equation as given, and the arrangement of it that the runs see.
    pub given: &'a dyn Steps<c64>,
    pub arrangement: &'a Arrangement,
    /// The nonzero multipliers that need vectors.
    pub targets: &'a [Estimated],
    pub exact: &'a (dyn Fn(&RunOptions) -> Option<&'a Structure> + Sync),
}

impl Comparison<'_> {
    /// For each target.
    pub fn vectors(&self, twins: &dyn Twins, run: Run<'_>) -> Attempt<Vec<Vectors>> {
        let options = run.options;
        let rows = matched(twins, self.targets)?;
        let distances = Distances::new(twins, run);
        let all_groups = equal_rows(twins, &distances, run);
        let mut groups = all_groups.clone();
        groups.retain(|group| group.iter().any(|row| rows.contains(row)));
        let counterpart = |group: &Group| match group[..] {
            [row] => vec![distances.to_twin[row].1],
            _ => counterpart(twins, group),
        };
        let counterparts = Vec::from_iter(groups.iter().map(counterpart));
        let floor = |group: &Group| least_error(twins, &distances, group, run);
        let floors = Vec::from_iter(groups.iter().map(floor));

        // A mode that is not at its multiplier is another's, or noise.
        let mut found = vec![Vectors::default(); rows.len()];
        for (place, (value, error)) in self.targets.iter().enumerate() {
            let away = distance(value, &twins.rows(0).0[rows[place]]);
            if away > 2.0 * error + options.tolerance {
                found[place].error = away;
            } else if run.precision == Precision::Native {
                // A twin is one sample, and may be near by chance. In f64 a vector has its multiplier's error too.
                found[place].error = error.min(options.tolerance);
            }
        }

        let is_repeated = options.checked && groups.iter().any(|group| group.len() > 1);
        let exact = (is_repeated && run.precision < CONCLUSIVE)
            .then(|| (self.exact)(options))
            .flatten();
        let sides = [
            (Side::Right, options.vectors),
            (Side::Left, options.left_vectors),
        ];
        for (side, _) in sides.into_iter().filter(|side| side.1) {
            let of_run = |at: usize| self.bases(twins, at, [&groups, &counterparts][at], side);
            let bases = map_tasks(run.threads, twins.last() + 1, &of_run);
            let mut bases = bases.into_iter().collect::<Attempt<Vec<_>>>()?;

            // The group of each target, and its orbit there. A defective multiplier has fewer than places, and repeats them.
            let mut choices = vec![(0, 0); rows.len()];
            for (at, group) in groups.iter().enumerate() {
                let places = (0..rows.len()).filter(|&place| group.contains(&rows[place]));
                for (count, place) in places.enumerate() {
                    choices[place] = (at, count % bases[0][at].len());
                }
            }

            // The lower member of a conjugate pair has the errors of the upper.
            let upper = |place: usize| {
                let partner = twins.rows(0).1.partner(rows[place]);
                let other = rows
                    .iter()
                    .position(|&row| row == partner && row < rows[place])?;
                let (own, its) = (
                    &counterparts[choices[place].0],
                    &counterparts[choices[other].0],
                );
                let are_single = own.len() == 1 && its.len() == 1;
                (are_single && twins.rows(twins.last()).1.partner(own[0]) == its[0])
                    .then_some(other)
            };
            let uppers = Vec::from_iter((0..rows.len()).map(|place| upper(place).unwrap_or(place)));
            let measured = Vec::from_iter((0..rows.len()).filter(|&place| uppers[place] == place));
            let orbit = |&place: &usize| &bases[0][choices[place].0][choices[place].1];
            let chosen = Vec::from_iter(measured.iter().map(orbit));

            let error = |index: usize| {
                let at = choices[measured[index]].0;
                let (count, others) = (bases[0][at].len(), &bases[twins.last()][at]);
                let is_borne_out = |exact| bears_out(exact, &all_groups, groups[at].len(), count);
                match exact.is_none_or(is_borne_out) && count == others.len() {
                    true => floors[at].max(SAFETY * chosen[index].angle_to(others)),
                    false => 1.0,
                }
            };
            let each = ENTRY_COST * self.given.period() * self.given.size(0);
            let mut errors = in_shares(chosen.len(), each, run.threads, &error);
            if side == Side::Right && options.checked {
                let misses = step_misses(self.given, &chosen, run.threads);
                for (error, miss) in errors.iter_mut().zip(misses) {
                    *error = error.max(miss);
                }
            }

            for (place, vectors) in found.iter_mut().enumerate() {
                let (at, own) = choices[place];
                let index = measured.partition_point(|&other| other < uppers[place]);
                vectors.error = vectors.error.max(errors[index]);
                vectors.repeated = groups[at].len() > 1;
                let states = Some(match vectors.repeated {
                    true => bases[0][at][own].states.clone(),
                    false => bases[0][at][own].take().states,
                });
                match side {
                    Side::Right => vectors.right = states,
                    Side::Left => vectors.left = states,
                }
            }
        }
        Ok(found)
    }

    /// For each group of a run, an orthonormal basis of its orbits.
    fn bases(
        &self,
        twins: &dyn Twins,
        run: usize,
        groups: &[Group],
        side: Side,
    ) -> Attempt<Vec<Vec<Orbit>>> {
        let (_, packing) = twins.rows(run);
        let mut uses = vec![0; packing.rows()];
        groups.iter().flatten().for_each(|&row| uses[row] += 1);
        let rows = packing.whole_lanes(&|row| uses[row] > 0);
        let mut orbits = twins.orbits(run, &rows, side, self.arrangement)?;

        let basis = |group: &Group| {
            // A group that holds both members of a pair is real, and so are the parts of their vector.
            let member = |&row: &usize| {
                let orbit = &mut orbits[rows.partition_point(|&other| other < row)];
                let partner = packing.partner(row);
                match group.contains(&partner) {
                    true if row < partner => orbit.mapped(|entry| entry.re.into()),
                    true if row > partner => orbit.mapped(|entry| entry.im.into()),
                    _ if uses[row] == 1 => orbit.take(),
                    _ => orbit.clone(),
                }
            };
            let mut basis = Vec::from_iter(group.iter().map(member));
            if basis.len() > 1 {
                basis = orthonormal(basis);
            }
            let is_sound = !basis.is_empty() && basis.iter().all(Orbit::is_sound);
            is_sound.then_some(basis).ok_or(Setback::Precision)
        };
        groups.iter().map(basis).collect()
    }
}

/// The `value` of each of `count` items, which cost so many multiplications `each`.
fn in_shares<A: Send + Clone>(
    count: usize,
    each: usize,
    threads: usize,
    value: &(dyn Fn(usize) -> A + Sync),
) -> Vec<A> {
    let shares = row_shares(count, each, threads);
    let share = |at: usize| Vec::from_iter(shares[at].clone().map(value));
    map_tasks(threads, shares.len(), &share).concat()
}

/// For each row of the first run, the distance to the nearest multiplier, and the row of that.
struct Distances {
    to_twin: Vec<(f64, usize)>,
    /// Among the other rows of its own run.
    to_other: Vec<(f64, usize)>,
}

impl Distances {
    fn new(twins: &dyn Twins, run: Run<'_>) -> Self {
        let count = twins.rows(0).0.len();
        let nearest = |of_run: usize, skips_itself: bool| {
            in_shares(count, PAIR_COST * count, run.threads, &|row| {
                let others =
                    (0..twins.rows(of_run).0.len()).filter(|&other| !skips_itself || other != row);
                let distances = others.map(|other| (twins.distance(row, of_run, other), other));
                distances
                    .min_by(|a, b| a.0.total_cmp(&b.0))
                    .unwrap_or((f64::INFINITY, row))
            })
        };
        Self {
            to_twin: nearest(twins.last(), false),
            to_other: nearest(0, true),
        }
    }
}

/// For each target, a row of its own. Of the rows within its error, the largest comes first.
fn matched(twins: &dyn Twins, targets: &[Estimated]) -> Attempt<Vec<usize>> {
    let (values, _) = twins.rows(0);
    let mut free = Vec::from_iter((0..values.len()).filter(|&row| !values[row].is_zero()));
    let row_for = |(value, error): &Estimated| {
        let is_within = |&at: &usize| distance(value, &values[free[at]]) <= error.min(UNIT.sqrt());
        let larger = |a: usize, b: usize| {
            if twins.is_smaller(free[a], free[b]) {
                b
            } else {
                a
            }
        };
        let largest = (0..free.len()).filter(is_within).reduce(larger);
        let at = largest.or_else(|| nearest(value, free.iter().map(|&row| values[row])));
        Ok(free.remove(at.ok_or(Setback::Precision)?))
    };
    targets.iter().map(row_for).collect()
}

/// As many rows of the twin as the `group` has, and the nearest.
fn counterpart(twins: &dyn Twins, group: &Group) -> Group {
    let twin = twins.last();
    let distance = |other: usize| (twins.distance(group[0], twin, other), other);
    let mut near = Vec::from_iter((0..twins.rows(twin).0.len()).map(distance));
    let count = group.len().min(near.len());
    near.select_nth_unstable_by(count - 1, |a, b| a.0.total_cmp(&b.0));
    near[..count].iter().map(|pair| pair.1).collect()
}

/// The angle by which rounding a multiplier turns its vector towards that of the nearest other. A twin misses this if its
/// data happen to move by a multiple of the identity.
fn least_error(twins: &dyn Twins, distances: &Distances, group: &Group, run: Run<'_>) -> f64 {
    let others = (0..twins.rows(0).0.len()).filter(|row| !group.contains(row));
    let gaps = others.map(|other| twins.distance(group[0], 0, other));
    let gap = match group[..] {
        [row] => distances.to_other[row].0.min(1.0),
        _ => gaps.fold(1.0, f64::min),
    };
    match run.options.checked {
        true => ROUNDINGS.ldexp(-i128::from(run.bits())) / gap,
        false => 0.0,
    }
}

/// All rows of the first run, in their groups.
fn equal_rows(twins: &dyn Twins, distances: &Distances, run: Run<'_>) -> Vec<Group> {
    let (values, _) = twins.rows(0);
    let roundoff = 1f64.ldexp(-i128::from(run.bits()));
    let radius = |row: usize| EQUAL * (distances.to_twin[row].0.min(1.0) + roundoff);
    let radii = Vec::from_iter((0..values.len()).map(|row| radius(row).min(run.options.tolerance)));

    let are_equal = |&row: &usize, &other: &usize| {
        let is_finite = !values[row].is_zero() && !is_infinite(&values[row]);
        let radius = radii[row].max(radii[other]);
        is_finite && distances.to_other[row].0 <= radius && twins.distance(row, 0, other) <= radius
    };
    linked((0..values.len()).collect(), are_equal)
}

/// Whether the exact structure has a multiplier of this multiplicity and with so many vectors, and
/// as many of that multiplicity as there are `groups`.
fn bears_out(exact: &Structure, groups: &[Group], multiplicity: usize, vectors: usize) -> bool {
    let is_alike = |blocks: &&Vec<usize>| blocks.iter().sum::<usize>() == multiplicity;
    let alike = || exact.nonzero.iter().filter(is_alike);
    let seen = groups.iter().filter(|group| group.len() == multiplicity);
    multiplicity == 1
        || (seen.count() <= alike().count() && alike().any(|blocks| blocks.len() == vectors))
}
