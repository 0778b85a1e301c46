//! The states of modes at every phase, from their vectors at the nodes.

use super::orbit::Orbit;
use crate::dense::Matrix;
use crate::error::{Attempt, Setback};
use crate::floquet::modes::cycle::{Modes, Node};
use crate::floquet::structure::blocks::Arrangement;
use crate::kernel::{Element, normalize};
use crate::number::{Field, Float, Magnitude, Scaled, convert};
use crate::schur::{Lane, Side};
use crate::step::{States, Steps};
use faer::c64;
use num_complex::Complex;

/// The largest exponent of a unit that is applied in f64.
const MODERATE_UNIT: i128 = 100;

/// An orbit for each row of the `modes`, whose first state has unit length. The `steps` are in this `arrangement`.
pub fn orbits<S: Float + Element>(
    steps: &dyn Steps<S>,
    modes: &Modes<S>,
    side: Side,
    arrangement: &Arrangement,
) -> Attempt<Vec<Orbit>> {
    let (nodes, lanes) = (&modes.nodes, modes.packing.lanes());
    let scales = scales(nodes, &lanes, side, &|k, lane| modes.gain(k, lane).approx())?;
    let sizes = (0..steps.period()).map(|phase| steps.size(phase)).collect();
    let mut recorder = Recorder::new(lanes, sizes, side, arrangement);
    let size_at = |node: &Node| steps.size(node.steps().start);
    let zeros = |k: usize| Matrix::zeros(size_at(&nodes[k]), modes.values.len());
    let load = |k: usize, columns| match side {
        Side::Right => nodes[k].scatter(&modes.right[k], side, columns),
        Side::Left => nodes[k].scatter(&modes.left[k], side, columns),
    };

    if nodes.iter().any(|node| node.is_inverted) {
        // Both sides of every step are factors, so that every phase has its node.
        for (k, node) in nodes.iter().enumerate() {
            if let Some(phases) = &node.phases {
                recorder.record(phases.start, &load(k, zeros(k)), &scales[k]);
            }
        }
    } else if side == Side::Left {
        for (k, node) in nodes.iter().enumerate() {
            let next = (k + 1) % nodes.len();
            let mut states = load(next, zeros(next));
            steps.adjoint(&mut states, node.steps(), &mut |step| {
                recorder.record(step.phase, step.states, &scales[k + 1]);
            })?;
        }
    } else {
        // Entries that no step reads are not in the nodes. They come from the steps of some periods before.
        let is_complete = nodes.iter().all(|node| node.entries.len() == size_at(node));
        let rounds = if is_complete {
            0
        } else {
            steps.work().delay.ceil() as usize
        };
        let mut carried = None;
        for round in 0..=rounds {
            for (k, node) in nodes.iter().enumerate() {
                let mut states = load(k, carried.unwrap_or_else(|| zeros(k)));
                steps.forward(&mut states, node.steps(), None, &mut |step| {
                    if round == rounds {
                        recorder.record(step.phase, step.states, &scales[k]);
                    }
                })?;
                carried = (!is_complete).then(|| over_gains(states, modes, k));
            }
        }
    }
    Ok(recorder.into_orbits())
}

/// For each node and then the first again, what the vector of each lane is multiplied by to make a solution: the gains
/// so far, or on the left the inverse of their conjugate.
fn scales(
    nodes: &[Node],
    lanes: &[Lane],
    side: Side,
    gain: &dyn Fn(usize, Lane) -> Scaled<c64>,
) -> Attempt<Vec<Vec<Scaled<c64>>>> {
    let mut scales = vec![vec![Scaled::<c64>::one(); lanes.len()]];
    for (k, node) in nodes.iter().enumerate() {
        let grown = |(&lane, before): (&Lane, &Scaled<c64>)| {
            let gain = gain(k, lane).ldexp(node.exponent);
            match (side, node.is_inverted) {
                (Side::Right, false) => before.mul(&gain),
                (Side::Right, true) => before.div(&gain),
                (Side::Left, false) => before.div(&gain.conj()),
                (Side::Left, true) => before.mul(&gain.conj()),
            }
        };
        scales.push(lanes.iter().zip(&scales[k]).map(grown).collect());
    }
    let is_sound = |scale: &Scaled<c64>| scale.is_finite() && !scale.is_zero();
    let are_sound = scales[nodes.len()].iter().all(is_sound);
    are_sound.then_some(scales).ok_or(Setback::Precision)
}

/// The states after factor `k`, at the scale of the vectors there.
fn over_gains<S: Float + Element>(states: States<S>, modes: &Modes<S>, k: usize) -> Matrix<S> {
    let shift = states.exponent - modes.nodes[k].exponent;
    let mut columns = states.into_columns();
    for lane in modes.packing.lanes() {
        let factor = Complex::<S>::one().div(&modes.gain(k, lane)).ldexp(shift);
        for i in 0..columns.rows() {
            let entry = lane.entry(columns.row(i)).mul(&factor);
            lane.set_entry(columns.row_mut(i), entry);
        }
    }
    columns
}

/// Collects an orbit for each lane, in the order and the units of the equation as given.
struct Recorder {
    /// Of the state at each phase.
    sizes: Vec<usize>,
    /// For each entry of the largest state, its place as given and the exponent of its unit.
    places: Vec<(usize, i128)>,
    /// The units themselves, if no product with them can leave the range of f64.
    units: Option<Vec<f64>>,
    lanes: Vec<Lane>,
    orbits: Vec<Orbit>,
}

impl Recorder {
    fn new(lanes: Vec<Lane>, sizes: Vec<usize>, side: Side, arrangement: &Arrangement) -> Self {
        let (period, size) = (sizes.len(), sizes.iter().copied().max().unwrap_or(0));
        let Arrangement { components, units } = arrangement;
        let (d, sign) = (units.len(), if side == Side::Right { 1 } else { -1 });
        let place = |i: usize| (i / d * d + components[i % d], sign * units[i % d]);
        let is_moderate = units.iter().all(|unit| unit.abs() <= MODERATE_UNIT);
        let blank = |_| Orbit {
            states: Matrix::zeros(period, size),
            lengths: vec![Magnitude::zero(); period],
        };
        Self {
            places: (0..size).map(place).collect(),
            units: is_moderate.then(|| (0..size).map(|i| 1.0.ldexp(place(i).1)).collect()),
            orbits: lanes.iter().map(blank).collect(),
            lanes,
            sizes,
        }
    }

    /// The lanes' states at `phase` are the columns of `states` times the `scales`.
    fn record<S: Element>(&mut self, phase: usize, states: &States<S>, scales: &[Scaled<c64>]) {
        let places = &self.places[..self.sizes[phase]];
        let rows = Vec::from_iter((0..places.len()).map(|i| states.row(i)));
        for ((lane, scale), orbit) in self.lanes.iter().zip(scales).zip(&mut self.orbits) {
            let state = orbit.states.row_mut(phase);
            let mut exponent = scale.exponent + states.exponent;
            if S::BOUNDED
                && let Some(units) = &self.units
            {
                for ((row, place), unit) in rows.iter().zip(places).zip(units) {
                    let Complex { re, im } = lane.entry(row);
                    let (re, im) = (convert::<S, c64>(&re, 0), convert::<S, c64>(&im, 0));
                    state[place.0] = if S::COMPLEX {
                        re
                    } else {
                        c64::new(re.re, im.re)
                    } * unit;
                }
            } else {
                exponent += at_any_range(state, places, &|i| lane.entry(rows[i]).approx());
            }

            let modulus = scale.mantissa.norm_sqr().sqrt();
            let length = modulus * normalize(state, scale.mantissa / modulus);
            orbit.lengths[phase] = Magnitude::from(length).ldexp(exponent);
        }
    }

    /// One for each row.
    fn into_orbits(self) -> Vec<Orbit> {
        let mut found = Vec::new();
        for (orbit, lane) in self.orbits.into_iter().zip(self.lanes) {
            let orbit = orbit.standardized();
            let conjugate = lane.is_pair.then(|| Orbit {
                states: orbit.states.map(Field::conj),
                lengths: orbit.lengths.clone(),
            });
            found.push(orbit);
            found.extend(conjugate);
        }
        found
    }
}

/// Writes each `entry` to its place and in its unit, over the power of two of the largest, which it returns.
fn at_any_range(
    state: &mut [c64],
    places: &[(usize, i128)],
    entry: &dyn Fn(usize) -> Scaled<c64>,
) -> i128 {
    let entries = Vec::from_iter((0..places.len()).map(|i| entry(i).ldexp(places[i].1)));
    let nonzero = entries.iter().filter(|entry| !entry.is_zero());
    let top = nonzero.map(|entry| entry.exponent).max().unwrap_or(0);
    for (entry, &(place, _)) in entries.iter().zip(places) {
        state[place] = entry.ldexp(-top).saturated();
    }
    top
}
