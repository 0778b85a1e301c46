//! Floquet vectors, left and right: for each phase a unit state.
//!
//! A vector can be far more sensitive than its multiplier, so it has a climb of its own. It must
//! satisfy every step of the equation as given, and agree at every phase with that of a twin run,
//! whose data are moved in the last place. A repeated multiplier is compared by its eigenspace.

use super::check::step_misses;
use super::orbit::{Orbit, orbits, orthonormal};
use super::zero::of_zeros;
use crate::dense::{Matrix, map_tasks};
use crate::driver::{Candidate, Hardware, Precision, Trial, drive};
use crate::error::{Attempt, Result, Setback};
use crate::floquet::dense::climb::{Climb, at_precision, threads_for};
use crate::floquet::dense::plan::{Parts, Route, Wanted, formed_seconds, plan};
use crate::floquet::dense::problem::Problem;
use crate::floquet::found::answered;
use crate::floquet::krylov::largest;
use crate::floquet::krylov::restart::Copies;
use crate::floquet::modes::arithmetic::{bits, imported};
use crate::floquet::modes::cycle::{Modes, Part, is_infinite};
use crate::floquet::modes::factors::Node;
use crate::floquet::order::{Estimated, distance};
use crate::floquet::plan::KRYLOV_SHARE;
use crate::floquet::structure::blocks::Arranged;
use crate::kernel::Element;
use crate::model::Recurrence;
use crate::modular::Structure;
use crate::number::{Field, Float, Scaled, UNIT};
use crate::options::Options;
use crate::product::leading_is_singular;
use crate::schur::Side;
use faer::c64;
use num_complex::Complex;

/// Vectors are promised to this many tolerances.
pub const VECTOR_TOLERANCES: f64 = 10.0;
/// The angle between twins, times this, is the estimate.
const SAFETY: f64 = 20.0;
/// Multipliers count as equal at a precision if they are within this many times their distance from
/// the twin's. The exact structure must then bear that out.
const EQUAL: f64 = 1e3;
/// From this precision on, it need not.
const CONCLUSIVE: Precision = Precision::Big(256);

/// The largest error of a vector that may be given.
pub fn allowed_angle(options: &Options) -> f64 {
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

/// One run: the equation in its arithmetic, and what it found.
struct Sample<S> {
    system: Recurrence<S>,
    nodes: Vec<Node>,
    modes: Modes<S>,
    /// The multipliers at the working precision.
    products: Vec<Scaled<Complex<S>>>,
}

impl<S: Float + Element> Sample<S> {
    fn new(system: Recurrence<S>, nodes: Vec<Node>, modes: Modes<S>) -> Self {
        let products = (0..modes.values.len())
            .map(|row| modes.product(row))
            .collect();
        Self {
            system,
            nodes,
            modes,
            products,
        }
    }

    /// From a multiplier of this run to one of `other`, at the working precision where they are close.
    fn distance(&self, row: usize, other: &Self, other_row: usize) -> f64 {
        let rough = distance(&self.modes.values[row], &other.modes.values[other_row]);
        if S::HARDWARE || rough > UNIT.sqrt() {
            return rough;
        }
        let own = &self.products[row];
        own.sub(&other.products[other_row])
            .magnitude()
            .ratio(own.magnitude())
    }

    /// For each group of rows, an orthonormal basis of its orbits.
    fn bases<T: Hardware>(
        &self,
        arranged: &Arranged<T>,
        groups: &[Vec<usize>],
        side: Side,
    ) -> Attempt<Vec<Vec<Orbit>>> {
        let rows = self.modes.whole_lanes(groups.iter().flatten().copied());
        let chosen = (rows.len() < self.modes.parts.len()).then(|| self.modes.select(&rows));
        let modes = chosen.as_ref().unwrap_or(&self.modes);
        let mut orbits = orbits(arranged, &self.system, &self.nodes, modes, side)?;
        let mut uses = vec![0; self.modes.parts.len()];
        groups.iter().flatten().for_each(|&row| uses[row] += 1);

        let partners = self.modes.partners();
        let basis = |group: &Vec<usize>| {
            // A group that holds both members of a pair is real, and so are the parts of their vector.
            let member = |&row: &usize| {
                let orbit = &mut orbits[rows.partition_point(|&other| other < row)];
                match (self.modes.parts[row], group.contains(&partners[row])) {
                    (Part::Real, true) => orbit.mapped(|entry| entry.re.into()),
                    (Part::Imaginary, true) => orbit.mapped(|entry| entry.im.into()),
                    _ if uses[row] == 1 => orbit.take(),
                    _ => orbit.clone(),
                }
            };
            let basis = orthonormal(group.iter().map(member).collect());
            let sound = !basis.is_empty() && basis.iter().all(Orbit::is_sound);
            if sound {
                Ok(basis)
            } else {
                Err(Setback::Precision)
            }
        };
        groups.iter().map(basis).collect()
    }
}

/// What all runs share.
struct Task<'a, T> {
    given: Recurrence<c64>,
    arranged: Arranged<T>,
    problem: Problem<T>,
    /// The nonzero multipliers that need vectors.
    targets: &'a [Estimated],
}

/// The vectors that the options ask for, of these multipliers of an unforced equation.
pub fn vectors<T: Hardware>(
    system: &Recurrence<T>,
    multipliers: &[Estimated],
    options: &Options,
) -> Result<Vec<Vectors>> {
    let nonzero = multipliers
        .iter()
        .take_while(|pair| !pair.0.is_zero())
        .count();
    let arranged = Arranged::new(system);
    let singular = leading_is_singular(&arranged.system, options);
    let task = Task {
        given: imported(system, Precision::Native, 0),
        problem: Problem::new(arranged.system.clone(), singular, options),
        arranged,
        targets: &multipliers[..nonzero],
    };
    let mut found = if nonzero > 0 {
        of_nonzero(&task, options)?
    } else {
        Vec::new()
    };

    let zeros = multipliers.len() - nonzero;
    if zeros > 0 && options.vectors {
        let states = of_zeros(&task.given, zeros, options)?.into_iter();
        let orbits =
            Vec::from_iter(states.map(|states| Orbit::of_directions(states).standardized()));
        let misses = step_misses(&task.given, &Vec::from_iter(&orbits), options.threads());
        let vectors = |(orbit, error): (Orbit, f64)| Vectors {
            right: Some(orbit.states),
            left: None,
            error,
            repeated: false,
        };
        found.extend(orbits.into_iter().zip(misses).map(vectors));
    }
    found.resize(multipliers.len(), Vectors::default());
    Ok(found)
}

fn of_nonzero<T: Hardware>(task: &Task<'_, T>, options: &Options) -> Result<Vec<Vectors>> {
    let (problem, count) = (&task.problem, task.targets.len());
    let misses = |found: &[Vectors]| {
        let misses = |own: &&Vectors| options.checked && own.error > allowed_angle(options);
        found.iter().filter(misses).count()
    };

    let few = largest::suits(problem.system.state_size(), count) && !problem.shape.singular;
    let mut by_krylov = None;
    let spanning = largest::over_the_delay(&problem.system, options).filter(|_| options.checked);
    for options in spanning.iter().chain([options]).filter(|_| few) {
        match answered(from_krylov(task, options))? {
            Some(found) if misses(&found) == 0 => return Ok(found),
            found => by_krylov = found.or(by_krylov),
        }
    }

    let mut climb = Climb::new();
    let for_vectors = options
        .clone()
        .tolerance(VECTOR_TOLERANCES * options.tolerance);
    let [largest, least] = [0, count - 1].map(|at| task.targets[at].0.magnitude());
    let parts = Parts::Vectors {
        spread: largest.ratio(least),
    };
    let wanted = if few { Wanted::Largest } else { Wanted::All };
    let outcome = drive(
        &plan::<T>(&problem.outline(), wanted, parts, &for_vectors),
        "ask for fewer with Options::top",
        options,
        |candidate, options| {
            let precision = candidate.precision;
            let run = || at_precision!(precision, by_route::<T>(task, candidate, options));
            let found = climb.run(candidate, run)?;
            Ok(match misses(&found) {
                0 => Trial::Accepted(found),
                misses => {
                    climb.usable(candidate);
                    Trial::Short {
                        estimate: misses as f64,
                        partial: Some(found),
                    }
                }
            })
        },
    );
    match outcome {
        Ok(Trial::Accepted(found)) => Ok(found),
        Ok(Trial::Short { partial, .. }) => {
            partial.or(by_krylov).ok_or_else(|| climb.failure.into())
        }
        Err(error) if error.kind() == crate::ErrorKind::Limit => by_krylov.ok_or(error),
        Err(error) => Err(error),
    }
}

fn from_krylov<T: Hardware>(task: &Task<'_, T>, options: &Options) -> Attempt<Vec<Vectors>> {
    let patience = KRYLOV_SHARE * formed_seconds(&task.problem.system);
    let samples = map_tasks(
        options.threads(),
        1 + usize::from(options.checked),
        &|twin| {
            let system = imported::<T, T>(&task.problem.system, Precision::Native, twin);
            let mut search = largest::search(task.targets.len(), patience, options);
            search.copies = Copies::Sought;
            search.seed += 2 * twin as u64;
            let unchecked = options.clone().unchecked(true);
            let modes = largest::modes(&system, search, options.left_vectors, &unchecked)?;
            let nodes = largest::whole_state(system.state_size()).into();
            Ok(Sample::new(system, nodes, modes))
        },
    );
    let samples = samples.into_iter().collect::<Attempt<Vec<_>>>()?;
    compared(
        task,
        &samples,
        Precision::Native,
        options.threads(),
        options,
    )
}

fn by_route<T: Hardware, S: Float + Element>(
    task: &Task<'_, T>,
    candidate: &Candidate<Route>,
    options: &Options,
) -> Attempt<Vec<Vectors>> {
    let (problem, threads) = (&task.problem, threads_for(candidate, options));
    let count = 1 + usize::from(options.checked);
    let samples = map_tasks(threads, count, &|twin| {
        let system = imported::<T, S>(&problem.system, candidate.precision, twin);
        let threads = (threads / count).max(1);
        let factors = problem.factors(&system, candidate.route, threads, options)?;
        let modes = problem.modes(&factors, None, options.left_vectors, (threads, options))?;
        Ok(Sample::new(system, factors.nodes, modes))
    });
    let samples = samples.into_iter().collect::<Attempt<Vec<_>>>()?;
    compared(task, &samples, candidate.precision, threads, options)
}

/// The vectors of the first sample, with their errors from the last.
fn compared<T: Hardware, S: Float + Element>(
    task: &Task<'_, T>,
    samples: &[Sample<S>],
    precision: Precision,
    threads: usize,
    options: &Options,
) -> Attempt<Vec<Vectors>> {
    let (own, twin) = (&samples[0], &samples[samples.len() - 1]);
    let rows = matched(own, task.targets)?;
    let all_groups = equal_rows(own, twin, precision, options.tolerance);
    let groups = all_groups
        .iter()
        .filter(|group| group.iter().any(|row| rows.contains(row)));
    let groups = Vec::from_iter(groups.cloned());
    let counterparts = groups.iter().map(|group| {
        let mut near =
            Vec::from_iter((0..twin.products.len()).map(|j| (own.distance(group[0], twin, j), j)));
        let count = group.len().min(near.len());
        near.select_nth_unstable_by(count - 1, |a, b| a.0.total_cmp(&b.0));
        near[..count].iter().map(|pair| pair.1).collect()
    });
    let groups = [groups.clone(), counterparts.collect()];

    // A mode that is not at its multiplier is another's, or noise.
    let mut found = vec![Vectors::default(); rows.len()];
    for ((vectors, &row), (value, error)) in found.iter_mut().zip(&rows).zip(task.targets) {
        let away = distance(value, &own.modes.values[row]);
        vectors.error = if away > 2.0 * error + options.tolerance {
            away
        } else {
            0.0
        };
    }

    let repeated = options.checked && groups[0].iter().any(|group| group.len() > 1);
    let exact = repeated.then(|| task.problem.exact(options)).flatten();
    let sides = [
        (Side::Right, options.vectors),
        (Side::Left, options.left_vectors),
    ];
    for (side, _) in sides.into_iter().filter(|side| side.1) {
        let bases = map_tasks(threads, samples.len(), &|at| {
            samples[at].bases(&task.arranged, &groups[at], side)
        });
        let bases = bases.into_iter().collect::<Attempt<Vec<_>>>()?;
        let mut chosen = vec![&bases[0][0][0]; rows.len()];
        for ((group, basis), others) in groups[0]
            .iter()
            .zip(&bases[0])
            .zip(&bases[samples.len() - 1])
        {
            let doubted = precision < CONCLUSIVE
                && exact
                    .is_some_and(|exact| !bears_out(exact, &all_groups, group.len(), basis.len()));
            let sound = !doubted && basis.len() == others.len();

            // A defective multiplier has fewer vectors than places, and repeats them.
            let places = (0..rows.len()).filter(|&place| group.contains(&rows[place]));
            for (place, orbit) in places.zip(basis.iter().cycle()) {
                let error = if sound {
                    SAFETY * orbit.angle_to(others)
                } else {
                    1.0
                };
                found[place].error = found[place].error.max(error);
                found[place].repeated = group.len() > 1;
                chosen[place] = orbit;
            }
        }

        if side == Side::Right && options.checked {
            let misses = found
                .iter_mut()
                .zip(step_misses(&task.given, &chosen, threads));
            misses.for_each(|(vectors, miss)| vectors.error = vectors.error.max(miss));
        }
        for (vectors, orbit) in found.iter_mut().zip(chosen) {
            let slot = if side == Side::Right {
                &mut vectors.right
            } else {
                &mut vectors.left
            };
            *slot = Some(orbit.states.clone());
        }
    }
    Ok(found)
}

/// For each target, a row of its own. Of the rows within its error, the largest comes first.
fn matched<S: Float + Element>(sample: &Sample<S>, targets: &[Estimated]) -> Attempt<Vec<usize>> {
    let values = &sample.modes.values;
    let mut free = Vec::from_iter((0..values.len()).filter(|&row| !values[row].is_zero()));
    let row_for = |(value, error): &Estimated| {
        let away = |at: usize| distance(value, &values[free[at]]);
        let square = |at: usize| {
            let Scaled { mantissa, exponent } = &sample.products[free[at]];
            Scaled::new(mantissa.re.abs2().add(&mantissa.im.abs2()), 2 * exponent)
        };
        let within = (0..free.len()).filter(|&at| away(at) <= error.min(UNIT.sqrt()));
        let largest = within.reduce(|a, b| {
            if square(a).sub(&square(b)).is_negative() {
                b
            } else {
                a
            }
        });
        let nearest = || (0..free.len()).min_by(|&a, &b| away(a).total_cmp(&away(b)));
        let at = largest.or_else(nearest).ok_or(Setback::Precision)?;
        Ok(free.remove(at))
    };
    targets.iter().map(row_for).collect()
}

/// The rows of `own`, in groups whose multipliers this precision cannot tell apart.
fn equal_rows<S: Float + Element>(
    own: &Sample<S>,
    twin: &Sample<S>,
    precision: Precision,
    tolerance: f64,
) -> Vec<Vec<usize>> {
    let roundoff = 1f64.ldexp(-i128::from(bits(precision)));
    let radius = |row: usize| {
        let distances = (0..twin.products.len()).map(|other| own.distance(row, twin, other));
        (EQUAL * (distances.fold(1.0, f64::min) + roundoff)).min(tolerance)
    };
    let values = &own.modes.values;
    let finite = |&row: &usize| !values[row].is_zero() && !is_infinite(&values[row]);
    let radii = Vec::from_iter((0..values.len()).map(radius));
    let mut groups: Vec<Vec<usize>> = Vec::new();
    for row in 0..values.len() {
        let equal = |&other: &usize| own.distance(row, own, other) <= radii[row].max(radii[other]);
        let met = groups.extract_if(.., |group| finite(&row) && group.iter().any(equal));
        let mut group = Vec::from_iter(met.flatten());
        group.push(row);
        groups.push(group);
    }
    groups
}

/// Whether the exact structure has a multiplier of this multiplicity and with so many vectors, and
/// as many of that multiplicity as there are `groups`.
fn bears_out(
    exact: &Structure,
    groups: &[Vec<usize>],
    multiplicity: usize,
    vectors: usize,
) -> bool {
    let alike = || {
        exact
            .nonzero
            .iter()
            .filter(|blocks| blocks.iter().sum::<usize>() == multiplicity)
    };
    let seen = groups
        .iter()
        .filter(|group| group.len() == multiplicity)
        .count();
    multiplicity == 1 || (seen <= alike().count() && alike().any(|blocks| blocks.len() == vectors))
}
