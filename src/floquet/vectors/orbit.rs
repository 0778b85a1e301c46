//! Solutions that repeat with the period, up to their multiplier: a state for each phase.

use crate::dense::Matrix;
use crate::floquet::modes::cycle::turn_to_real;
use crate::kernel::{axpy, dot, normalize, sine, turn};
use crate::number::{Field, Magnitude, Scaled};
use faer::c64;
use std::ops::Range;

/// A vector that leaves less than this beside the others is one of them again: rounding has split a
/// defective multiplier. At the precision where that multiplier meets a tolerance, it leaves less.
const DEPENDENT: f64 = 1e-6;

/// The state at phase k is row k, which has unit length, times `lengths[k]`. Zeros pad a state that is
/// smaller than the largest.
#[derive(Clone)]
pub struct Orbit {
    pub states: Matrix<c64>,
    pub lengths: Vec<Magnitude>,
}

impl Orbit {
    /// From states of any length, each times its entry of `lengths`.
    pub fn new(states: Matrix<c64>, lengths: Vec<Magnitude>) -> Self {
        let mut orbit = Self { states, lengths };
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
        Self::new(self.states.map(change), self.lengths.clone())
    }

    pub fn is_sound(&self) -> bool {
        // A state that is not finite has left its mark on its length.
        let is_sound = |length: &Magnitude| length.is_finite() && !length.is_zero();
        self.lengths.iter().all(is_sound)
    }

    /// Gives the first state unit length, and its largest entry no angle.
    pub fn standardized(mut self) -> Self {
        let (factor, first) = (turn_to_real(self.states.row(0)), self.lengths[0]);
        if factor != c64::ONE {
            turn(self.states.entries_mut(), factor);
        }
        if first != Magnitude::one() {
            for length in &mut self.lengths {
                *length = *length / first;
            }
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
            let (length, added) = (self.lengths[phase], other.lengths[phase] * weight.abs());
            let top = length.larger(added);
            let (state, kept) = (self.states.row_mut(phase), length.ratio(top));
            state.iter_mut().for_each(|entry| *entry *= kept);
            let share = direction * added.ratio(top);
            axpy(state, &share, other.states.row(phase));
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
        let angle_to = |other: &Self| {
            let angle = |phase| sine(self.states.row(phase), other.states.row(phase));
            (0..self.lengths.len()).map(angle).fold(0.0, f64::max)
        };
        if let [only] = basis {
            return angle_to(only);
        }
        let mut nearest = self.mapped(|_| c64::ZERO);
        for unit in basis {
            nearest.add(self.share(unit), unit);
        }
        angle_to(&nearest)
    }
}

/// A basis of the orbits' span that is orthonormal at phase 0, by Gram-Schmidt with pivoting. Their
/// first states must have lengths of at most one.
pub fn orthonormal(orbits: Vec<Orbit>) -> Vec<Orbit> {
    let mut members = Vec::from_iter(orbits.into_iter().map(Member::new));
    let mut basis: Vec<Member> = Vec::new();
    while !members.is_empty() {
        let length = |at: usize| members[at].orbit.lengths[0].saturated();
        let longest = (0..members.len()).map(length).fold(0.0, f64::max);
        let Some(at) = (0..members.len()).find(|&at| length(at) > (longest / 2.0).max(DEPENDENT))
        else {
            break;
        };

        // A second pass removes what the rounding of the first one left.
        let mut next = members.remove(at);
        for unit in &basis {
            next.project_out(unit);
        }
        next.orbit = next.orbit.standardized();
        for other in &mut members {
            other.project_out(&next);
        }
        basis.push(next);
    }
    basis.into_iter().map(|member| member.orbit).collect()
}

/// An orbit whose first state is zero outside `support`. A multiplier is seldom repeated often, unless it belongs to as
/// many parts of the equation, whose vectors do not meet.
struct Member {
    orbit: Orbit,
    support: Range<usize>,
}

impl Member {
    fn new(orbit: Orbit) -> Self {
        let (state, is_used) = (orbit.states.row(0), |entry: &c64| *entry != c64::ZERO);
        let start = state.iter().position(is_used).unwrap_or(0);
        let support = start..state.iter().rposition(is_used).map_or(0, |last| last + 1);
        Self { orbit, support }
    }

    fn project_out(&mut self, unit: &Self) {
        let (own, other) = (&self.support, &unit.support);
        if own.start < other.end && other.start < own.end {
            self.support = own.start.min(other.start)..own.end.max(other.end);
            self.orbit.add(-self.orbit.share(&unit.orbit), &unit.orbit);
        }
    }
}
