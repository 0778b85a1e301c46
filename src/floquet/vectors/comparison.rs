//! The vectors of a run, with their errors from the angles to those of its twin.

use super::check::step_misses;
use super::orbit::{Orbit, orthonormal};
use super::twins::Twins;
use crate::dense::{Matrix, map_tasks};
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
        let all_groups = equal_rows(twins, run);
        let mut groups = all_groups.clone();
        groups.retain(|group| group.iter().any(|row| rows.contains(row)));
        let counterparts = Vec::from_iter(groups.iter().map(|group| counterpart(twins, group)));
        let floors = Vec::from_iter(groups.iter().map(|group| least_error(twins, group, run)));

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
            let bases = bases.into_iter().collect::<Attempt<Vec<_>>>()?;

            let mut chosen = vec![&bases[0][0][0]; rows.len()];
            for (at, group) in groups.iter().enumerate() {
                let (basis, others) = (&bases[0][at], &bases[twins.last()][at]);
                let is_borne_out = |exact| bears_out(exact, &all_groups, group.len(), basis.len());
                let is_sound = exact.is_none_or(is_borne_out) && basis.len() == others.len();

                // A defective multiplier has fewer vectors than places, and repeats them.
                let places = (0..rows.len()).filter(|&place| group.contains(&rows[place]));
                for (place, orbit) in places.zip(basis.iter().cycle()) {
                    let error = if is_sound {
                        floors[at].max(SAFETY * orbit.angle_to(others))
                    } else {
                        1.0
                    };
                    let vectors = &mut found[place];
                    (vectors.error, vectors.repeated) = (vectors.error.max(error), group.len() > 1);
                    match side {
                        Side::Right => vectors.right = Some(orbit.states.clone()),
                        Side::Left => vectors.left = Some(orbit.states.clone()),
                    }
                    chosen[place] = orbit;
                }
            }

            if side == Side::Right && options.checked {
                let misses = step_misses(self.given, &chosen, run.threads);
                for (vectors, miss) in found.iter_mut().zip(misses) {
                    vectors.error = vectors.error.max(miss);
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
            let basis = orthonormal(group.iter().map(member).collect());
            let is_sound = !basis.is_empty() && basis.iter().all(Orbit::is_sound);
            is_sound.then_some(basis).ok_or(Setback::Precision)
        };
        groups.iter().map(basis).collect()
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

/// The distances from a multiplier of the first run to all of the twin's.
fn to_twin(twins: &dyn Twins, row: usize) -> impl Iterator<Item = f64> {
    let twin = twins.last();
    (0..twins.rows(twin).0.len()).map(move |other| twins.distance(row, twin, other))
}

/// As many rows of the twin as the `group` has, and the nearest.
fn counterpart(twins: &dyn Twins, group: &Group) -> Group {
    let mut near = Vec::from_iter(to_twin(twins, group[0]).zip(0..));
    let count = group.len().min(near.len());
    near.select_nth_unstable_by(count - 1, |a, b| a.0.total_cmp(&b.0));
    near[..count].iter().map(|pair| pair.1).collect()
}

/// The angle by which rounding a multiplier turns its vector towards that of the nearest other. A twin misses this if its
/// data happen to move by a multiple of the identity.
fn least_error(twins: &dyn Twins, group: &Group, run: Run<'_>) -> f64 {
    let others = (0..twins.rows(0).0.len()).filter(|row| !group.contains(row));
    let gaps = others.map(|other| twins.distance(group[0], 0, other));
    match run.options.checked {
        true => ROUNDINGS.ldexp(-i128::from(run.bits())) / gaps.fold(1.0, f64::min),
        false => 0.0,
    }
}

/// All rows of the first run, in their groups.
fn equal_rows(twins: &dyn Twins, run: Run<'_>) -> Vec<Group> {
    let (values, _) = twins.rows(0);
    let roundoff = 1f64.ldexp(-i128::from(run.bits()));
    let radius = |row| EQUAL * (to_twin(twins, row).fold(1.0, f64::min) + roundoff);
    let radii = Vec::from_iter((0..values.len()).map(|row| radius(row).min(run.options.tolerance)));

    let are_equal = |&row: &usize, &other: &usize| {
        let is_finite = !values[row].is_zero() && !is_infinite(&values[row]);
        is_finite && twins.distance(row, 0, other) <= radii[row].max(radii[other])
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
