//! Solutions that repeat with the period, up to their multiplier: a state for each phase.

use crate::dense::Matrix;
use crate::error::{Attempt, Setback};
use crate::floquet::modes::cycle::{Modes, Part, turn_to_real};
use crate::floquet::modes::factors::{Node, steps_from};
use crate::floquet::modes::stepper::{States, Step, Stepper};
use crate::floquet::structure::blocks::Arranged;
use crate::kernel::{Element, axpy, dot, normalize, sine, turn};
use crate::model::Recurrence;
use crate::number::{Field, Float, Magnitude, Scaled, convert};
use crate::schur::Side;
use faer::c64;
use num_complex::Complex;

/// A vector that leaves less than this beside the others is one of them again: rounding has split a
/// defective multiplier. At the precision where that multiplier meets a tolerance, it leaves less.
const DEPENDENT: f64 = 1e-6;
/// The largest exponent of a unit that is applied in f64.
const MODERATE_UNIT: i128 = 100;

/// The state at phase k is row k, which has unit length, times `lengths[k]`.
#[derive(Clone)]
pub struct Orbit {
    pub states: Matrix<c64>,
    lengths: Vec<Magnitude>,
}

impl Orbit {
    /// Only the directions of these states count.
    pub fn of_directions(states: Matrix<c64>) -> Self {
        let mut orbit = Self {
            lengths: vec![Magnitude::one(); states.rows()],
            states,
        };
        (0..orbit.lengths.len()).for_each(|phase| orbit.normalize(phase));
        orbit
    }

    /// Moves the orbit out, and leaves one with no states.
    pub fn take(&mut self) -> Self {
        Self {
            states: std::mem::replace(&mut self.states, Matrix::zeros(0, 0)),
            lengths: std::mem::take(&mut self.lengths),
        }
    }

    fn normalize(&mut self, phase: usize) {
        let length = normalize(self.states.row_mut(phase), c64::ONE);
        self.lengths[phase] = self.lengths[phase].mul(&length.into());
    }

    /// Changes every entry by a real linear map.
    pub fn mapped(&self, change: fn(&c64) -> c64) -> Self {
        let mut orbit = Self {
            states: self.states.map(change),
            lengths: self.lengths.clone(),
        };
        (0..orbit.lengths.len()).for_each(|phase| orbit.normalize(phase));
        orbit
    }

    pub fn is_sound(&self) -> bool {
        // A state that is not finite has left its mark on its length.
        self.lengths
            .iter()
            .all(|own| own.is_finite() && !own.is_zero())
    }

    /// Gives the first state unit length, and its largest entry no angle.
    pub fn standardized(mut self) -> Self {
        let (factor, first) = (turn_to_real(self.states.row(0)), self.lengths[0]);
        if factor != c64::ONE {
            turn(self.states.entries_mut(), factor);
        }
        if first != Magnitude::one() {
            let lengths = self.lengths.iter_mut();
            lengths.for_each(|length| {
                *length = Magnitude::new(
                    length.mantissa / first.mantissa,
                    length.exponent - first.exponent,
                );
            });
        }
        self
    }

    /// Adds `weight` times `other`.
    fn add(&mut self, weight: Scaled<c64>, other: &Self) {
        if weight.is_zero() {
            return;
        }
        let direction = weight.mantissa / weight.mantissa.norm();
        for phase in 0..self.lengths.len() {
            let own = self.lengths[phase];
            let added = other.lengths[phase].mul(&weight.magnitude());
            let top = own.larger(added);
            let (state, kept) = (self.states.row_mut(phase), own.ratio(top));
            state.iter_mut().for_each(|entry| *entry *= kept);
            axpy(
                state,
                &(direction * added.ratio(top)),
                other.states.row(phase),
            );
            self.lengths[phase] = top;
            self.normalize(phase);
        }
    }

    /// How much of `unit`, whose first state has unit length, this orbit's first state holds.
    fn share(&self, unit: &Self) -> Scaled<c64> {
        Scaled::from_c64(dot(unit.states.row(0), self.states.row(0))).mul(&self.lengths[0].approx())
    }

    /// The largest angle, over the phases, to the combination of `basis` that starts nearest.
    pub fn angle_to(&self, basis: &[Self]) -> f64 {
        let combined;
        let nearest = if let [only] = basis {
            only
        } else {
            let mut sum = self.mapped(|_| c64::ZERO);
            basis
                .iter()
                .for_each(|unit| sum.add(self.share(unit), unit));
            combined = sum;
            &combined
        };
        let angle = |phase| sine(self.states.row(phase), nearest.states.row(phase));
        (0..self.lengths.len()).map(angle).fold(0.0, f64::max)
    }
}

/// A basis of the orbits' span that is orthonormal at phase 0, by Gram-Schmidt with pivoting. Their
/// first states must have lengths of at most one.
pub fn orthonormal(mut orbits: Vec<Orbit>) -> Vec<Orbit> {
    let mut basis: Vec<Orbit> = Vec::new();
    while !orbits.is_empty() {
        let length = |at: usize| orbits[at].lengths[0].saturated();
        let longest = (0..orbits.len()).map(length).fold(0.0, f64::max);
        let Some(at) = (0..orbits.len()).find(|&at| length(at) > (longest / 2.0).max(DEPENDENT))
        else {
            break;
        };

        // A second pass removes what the rounding of the first one left.
        let mut next = orbits.remove(at);
        basis
            .iter()
            .for_each(|unit| next.add(next.share(unit).neg(), unit));
        let next = next.standardized();
        orbits
            .iter_mut()
            .for_each(|other| other.add(other.share(&next).neg(), &next));
        basis.push(next);
    }
    basis
}

/// Collects the states of some modes, in the order and the units of the equation as given.
struct Recorder {
    /// For each entry of a state, its place as given and the exponent of its unit.
    places: Vec<(usize, i128)>,
    /// The units themselves, if no product with them can leave the range of f64.
    units: Option<Vec<f64>>,
    /// The first row of each lane, and whether it has a second.
    lanes: Vec<(usize, bool)>,
    orbits: Vec<Orbit>,
}

impl Recorder {
    /// The lanes' states at `phase` are the columns of `states` times the `scales`.
    fn record<S: Element>(&mut self, phase: usize, states: &States<S>, scales: &[Scaled<c64>]) {
        let entry = |row: &[S], (lane, paired): (usize, bool)| {
            let imaginary = if paired {
                row[lane + 1].clone()
            } else {
                S::zero()
            };
            Complex::new(row[lane].clone(), imaginary)
        };
        let rows = Vec::from_iter((0..self.places.len()).map(|i| states.row(i)));
        let lanes = self.lanes.iter().zip(scales);
        for ((&lane, scale), orbit) in lanes.zip(&mut self.orbits) {
            let state = orbit.states.row_mut(phase);
            let mut top = 0;
            if let Some(units) = self.units.as_ref().filter(|_| S::BOUNDED) {
                for ((row, place), unit) in rows.iter().zip(&self.places).zip(units) {
                    let Complex { re, im } = entry(row, lane);
                    let (re, im) = (convert::<S, c64>(&re, 0), convert::<S, c64>(&im, 0));
                    let value = if S::COMPLEX {
                        re
                    } else {
                        c64::new(re.re, im.re)
                    };
                    state[place.0] = value * unit;
                }
            } else {
                // Units may take entries beyond the range of f64, so the largest sets the scale.
                let in_unit = |(row, place): (&&[S], &(usize, i128))| {
                    entry(row, lane).approx().ldexp(place.1)
                };
                let entries = Vec::from_iter(rows.iter().zip(&self.places).map(in_unit));
                let nonzero = entries.iter().filter(|entry| !entry.is_zero());
                top = nonzero.map(|entry| entry.exponent).max().unwrap_or(0);
                for (entry, &(place, _)) in entries.iter().zip(&self.places) {
                    state[place] = entry.ldexp(-top).saturated();
                }
            }

            let modulus = scale.mantissa.norm_sqr().sqrt();
            let length = modulus * normalize(state, scale.mantissa / modulus);
            orbit.lengths[phase] =
                Magnitude::from(length).ldexp(top + scale.exponent + states.exponent);
        }
    }
}

/// An orbit for each row of the `modes`, whose first state has unit length. `system` is the
/// `arranged` equation in their arithmetic.
pub fn orbits<T: Field, S: Float + Element>(
    arranged: &Arranged<T>,
    system: &Recurrence<S>,
    nodes: &[Node],
    modes: &Modes<S>,
    side: Side,
) -> Attempt<Vec<Orbit>> {
    let size = system.state_size();
    let period = system.period();
    let count = modes.parts.len();
    let lanes = Vec::from_iter(
        modes
            .lanes()
            .map(|lane| (lane, modes.parts[lane] == Part::Real)),
    );

    let blank = |_| Orbit {
        states: Matrix::zeros(period, size),
        lengths: vec![Magnitude::zero(); period],
    };
    let d = system.dimension;
    let sign = if side == Side::Right { 1 } else { -1 };
    let place = |i: usize| {
        (
            i / d * d + arranged.components[i % d],
            sign * arranged.units[i % d],
        )
    };
    let is_moderate = arranged
        .units
        .iter()
        .all(|unit| unit.abs() <= MODERATE_UNIT);
    let mut recorder = Recorder {
        places: (0..size).map(place).collect(),
        units: is_moderate.then(|| (0..size).map(|i| 1.0.ldexp(place(i).1)).collect()),
        orbits: lanes.iter().map(blank).collect(),
        lanes: lanes.clone(),
    };

    // A solution is the vector at a node times the gains so far, and a left one is over their conjugate.
    let mut growths = vec![vec![Scaled::<c64>::one(); lanes.len()]];
    for (k, &inverted) in modes.inverted.iter().enumerate() {
        let grown = |(&(lane, _), before): (&(usize, bool), &Scaled<c64>)| {
            let gain = modes.gain(k, lane).approx().ldexp(modes.exponents[k]);
            let gain = if side == Side::Left {
                gain.conj()
            } else {
                gain
            };
            if inverted == (side == Side::Left) {
                before.mul(&gain)
            } else {
                before.div(&gain)
            }
        };
        growths.push(lanes.iter().zip(&growths[k]).map(grown).collect());
    }
    if growths[nodes.len()]
        .iter()
        .any(|growth| growth.is_zero() || !growth.is_finite())
    {
        return Err(Setback::Precision);
    }

    // The vectors at the nodes are stepped to the phases between them.
    let vectors = if side == Side::Right {
        &modes.right
    } else {
        &modes.left
    };
    let load = |k: usize, mut columns: Matrix<S>| {
        nodes[k].scatter(&vectors[k], side, &mut columns);
        States::new(columns)
    };
    let zeros = || Matrix::zeros(size, count);
    if modes.inverted.contains(&true) {
        // Both sides of every step are factors, so that every phase has its node.
        for (k, phase) in nodes
            .iter()
            .enumerate()
            .filter_map(|(k, node)| Some((k, node.phase?)))
        {
            recorder.record(phase, &load(k, zeros()), &growths[k]);
        }
    } else if side == Side::Left {
        let stepper = Stepper::new(system)?;
        for k in 0..nodes.len() {
            let mut visit =
                |step: Step<'_, S>| recorder.record(step.phase, step.states, &growths[k + 1]);
            let mut states = load((k + 1) % nodes.len(), zeros());
            stepper.backward(&mut states, steps_from(nodes, k, period), None, &mut visit);
        }
    } else {
        // Entries that no step reads are not in the nodes. They come from the r steps before.
        let stepper = Stepper::new(system)?;
        let complete = nodes.iter().all(|node| node.entries.len() == size);
        let rounds = if complete {
            0
        } else {
            system.order.div_ceil(period)
        };
        let mut carried = zeros();
        for (round, k) in (0..=rounds).flat_map(|round| (0..nodes.len()).map(move |k| (round, k))) {
            let mut visit = |step: Step<'_, S>| {
                if round == rounds {
                    recorder.record(step.phase, step.states, &growths[k]);
                }
            };
            let mut states = load(k, carried);
            stepper.forward(&mut states, steps_from(nodes, k, period), None, &mut visit);
            carried = if complete {
                zeros()
            } else {
                over_gains(&states, modes, k, size)
            };
        }
    }

    // A complex pair of a real equation was carried as one lane.
    let mut found = Vec::with_capacity(count);
    for (orbit, (_, paired)) in recorder.orbits.into_iter().zip(lanes) {
        let orbit = orbit.standardized();
        let conjugate = paired.then(|| Orbit {
            states: orbit.states.map(Field::conj),
            lengths: orbit.lengths.clone(),
        });
        found.extend([orbit].into_iter().chain(conjugate));
    }
    Ok(found)
}

/// The states after factor `k`, at the scale of the vectors there.
fn over_gains<S: Float + Element>(
    states: &States<S>,
    modes: &Modes<S>,
    k: usize,
    size: usize,
) -> Matrix<S> {
    let mut columns = Matrix::zeros(size, modes.parts.len());
    for lane in modes.lanes() {
        let paired = modes.parts[lane] == Part::Real;
        let inverse = Complex::<S>::one().div(&modes.gain(k, lane));
        let factor = inverse.ldexp(states.exponent - modes.exponents[k]);
        for i in 0..size {
            let row = states.row(i);
            let imaginary = if paired {
                row[lane + 1].clone()
            } else {
                S::zero()
            };
            let entry = Complex::new(row[lane].clone(), imaginary).mul(&factor);
            columns[(i, lane)] = entry.re;
            if paired {
                columns[(i, lane + 1)] = entry.im;
            }
        }
    }
    columns
}
