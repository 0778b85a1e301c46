//! The evidence on which a run's values are accepted. None of it rounds as the run does.
//!
//! - Exact arithmetic, and the radii of balls, are proofs.
//! - A run in f64 or double-double may bring an estimate: from probes that get fresh errors at each
//!   step, or from a forecast by the norms of its powers.
//! - Otherwise witnesses are run. They suffer noise of a known multiple of the unit of rounding, and
//!   their distance from the run is that multiple of a sample of its error.

use super::Role;
use crate::dense::Block;
use crate::driver::Precision;
use crate::error::Attempt;
use crate::kernel::Element;
use crate::number::{Field, Magnitude, Noise, UNIT};
use crate::product::safety;

/// The rounding of a result to f64, for both parts of a complex number, and a series' truncation.
pub const OUTPUT_ERROR: f64 = 3.0 * UNIT;
const MAX_SAMPLES: usize = 6;
/// A witness's noise is 2 to such a power times the unit of rounding.
const WITNESS_GAINS: std::ops::RangeInclusive<i32> = 4..=20;
const RERUN_GAIN: i32 = 1;
/// Up to this distance a witness's error is in proportion to its noise.
const LINEAR_DISTANCE: f64 = 0.1;

/// A ball around zero is taken for zero if its radius is under 2 to this power.
const VANISHED: i128 = -4000;

/// Makes zero each part that thousands of bits cannot tell from it. No precision proves that of irrational data, as when
/// a sine is summed over its period.
pub fn clear_vanished<S: Element>(parts: &mut [Block<S>]) {
    for part in parts {
        let limit = Magnitude::one().ldexp(VANISHED - part.exponent);
        let has_vanished =
            |entry: &S| entry.magnitude() <= entry.radius() && entry.radius() < limit;
        if part.matrix.entries().iter().all(has_vanished) {
            part.matrix.entries_mut().fill(S::zero());
        }
    }
}

/// A proven bound on the error, relative to the true largest entry of each part.
pub fn enclosure<S: Element>(parts: &[Block<S>]) -> f64 {
    let mut bound = 0.0f64;
    for Block { matrix, .. } in parts {
        let radii = matrix.entries().iter().map(Field::radius);
        let radius = radii.fold(Magnitude::zero(), Magnitude::larger);

        // The true largest entry may be smaller than the computed one by the radius.
        let share = radius.ratio(matrix.largest()) * (1.0 + 16.0 * UNIT);
        if share.is_nan() || share >= 0.5 {
            return f64::INFINITY;
        }
        bound = bound.max(share / (1.0 - share));
    }
    bound + OUTPUT_ERROR
}

/// The largest relative distance between the parts of two runs.
pub fn distance<S: Element>(parts: &[Block<S>], others: &[Block<S>]) -> f64 {
    if parts.len() != others.len() {
        return f64::INFINITY;
    }
    let pairs = parts.iter().zip(others);
    pairs.fold(0.0, |most, (part, other)| part.distance(other).max(most))
}

/// The further runs that measure one that has been made.
pub struct Witnesses<'a> {
    pub precision: Precision,
    pub tolerance: f64,
    /// The error that is known already.
    pub floor: f64,
    /// Makes a run in this role, and returns its distance from the first.
    pub distance: &'a mut dyn FnMut(Role) -> Attempt<f64>,
}

impl Witnesses<'_> {
    /// The error by witnesses, and for a run that is not stable also by reruns.
    pub fn estimate(mut self, is_stable: bool) -> Attempt<f64> {
        // Big floats are moved by up to three units in the last place when they round.
        let (unit, bits) = match self.precision {
            Precision::Big(bits) => (3 - bits as i32, bits),
            Precision::Native => (UNIT.exponent() as i32, 0),
            Precision::Wide | Precision::Double => (Precision::Double.unit().exponent() as i32, 0),
        };
        let noise = |gain: i32, seed: u64| Noise {
            level: unit + gain,
            bits,
            seed,
        };

        // An error at the tolerance must leave a witness well within the linear range.
        let gain = (0.1 * LINEAR_DISTANCE / self.tolerance).log2() as i32;
        let gain = gain.clamp(*WITNESS_GAINS.start(), *WITNESS_GAINS.end());
        let witness = |number| Role::Witness(noise(gain, 2 * number));
        let by_witnesses = self.sampled(&witness, f64::from(-gain).exp2())?;
        if is_stable || by_witnesses > self.tolerance {
            return Ok(by_witnesses);
        }
        let rerun = |number| Role::Rerun(noise(RERUN_GAIN, 2 * number + 1));
        Ok(by_witnesses.max(self.sampled(&rerun, 1.0)?))
    }

    /// The error by the fewest runs that settle the matter, where it is `weight` times their distance.
    fn sampled(&mut self, role: &dyn Fn(u64) -> Role, weight: f64) -> Attempt<f64> {
        let mut error = 0.0f64;
        for samples in 1..=MAX_SAMPLES {
            let distance = (self.distance)(role(samples as u64))?;
            if distance > LINEAR_DISTANCE {
                return Ok(f64::INFINITY);
            }
            error = error.max(distance * weight);

            // Each further sample lowers the factor of safety, down to a limit.
            let estimate = error * safety(samples) + self.floor;
            if estimate <= self.tolerance {
                return Ok(estimate);
            }
            if error * safety(MAX_SAMPLES) + self.floor > self.tolerance {
                break;
            }
        }
        Ok(error * safety(MAX_SAMPLES) + self.floor)
    }
}
