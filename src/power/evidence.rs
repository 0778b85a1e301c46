//! The evidence on which a run's values are accepted. None of it rounds as the run does.
//!
//! - Exact arithmetic, and the radii of balls, are proofs.
//! - A run in f64 or double-double may bring an estimate: from probes that get fresh errors at each
//!   step, or from a forecast by the norms of its powers.
//! - Otherwise witnesses are run. They suffer noise of a known multiple of the unit of rounding, and
//!   their distance from the run is that multiple of a sample of its error.

use super::{Job, Outcome, Part, Pass, Role};
use crate::driver::Precision;
use crate::error::Attempt;
use crate::kernel::Element;
use crate::number::{Field, Magnitude, Noise, UNIT};
use crate::options::Options;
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
pub fn clear_vanished<S: Element>(outcome: &mut Outcome<S>) {
    for Part { block, .. } in &mut outcome.parts {
        let limit = Magnitude::one().ldexp(VANISHED - block.exponent);
        let has_vanished =
            |entry: &S| entry.magnitude() <= entry.radius() && entry.radius() < limit;
        if block.matrix.entries().iter().all(has_vanished) {
            block.matrix.entries_mut().fill(S::zero());
        }
    }
}

/// A proven bound on the error, relative to the true largest entry of each part.
pub fn enclosure<S: Element>(outcome: &Outcome<S>) -> f64 {
    let bounds = outcome.parts.iter().map(|part| {
        let matrix = &part.block.matrix;
        let radii = matrix.entries().iter().map(Field::radius);
        let radius = radii.fold(Magnitude::zero(), Magnitude::larger);

        // The true largest entry may be smaller than the computed one by the radius.
        let share = radius.ratio(matrix.largest()) * (1.0 + 16.0 * UNIT);
        if share < 0.5 {
            share / (1.0 - share)
        } else {
            f64::INFINITY
        }
    });
    bounds.fold(0.0, f64::max) + OUTPUT_ERROR
}

/// A run that has been made, to be measured by further runs.
pub struct Measured<'a, S> {
    pub outcome: &'a Outcome<S>,
    pub pass: Pass,
    pub precision: Precision,
    /// The error that is known already.
    pub floor: f64,
}

impl<S: Element> Measured<'_, S> {
    /// The error by witnesses, and for a run that is not stable also by reruns. `options_for` gives
    /// the options of each.
    pub fn estimate(
        &self,
        job: &mut impl Job,
        tolerance: f64,
        options_for: &dyn Fn(Pass) -> Options,
    ) -> Attempt<f64> {
        // An error at the tolerance must leave a witness well within the linear range.
        let gain = (0.1 * LINEAR_DISTANCE / tolerance).log2() as i32;
        let gain = gain.clamp(*WITNESS_GAINS.start(), *WITNESS_GAINS.end());

        let mut sampled = |role: &dyn Fn(u64) -> Role, weight: f64| {
            let mut largest = 0.0f64;
            let mut estimate = f64::INFINITY;
            for samples in 1..=MAX_SAMPLES {
                let pass = Pass {
                    role: role(samples as u64),
                    ..self.pass
                };
                let distance = self.distance(&job.run::<S>(pass, &options_for(pass))?);
                largest = largest.max(if distance <= LINEAR_DISTANCE {
                    distance
                } else {
                    f64::INFINITY
                });

                // Each further sample lowers the factor of safety, down to a limit.
                let with = |samples| largest * weight * safety(samples) + self.floor;
                estimate = with(samples);
                if estimate <= tolerance {
                    break;
                }
                if with(MAX_SAMPLES) > tolerance {
                    return Attempt::Ok(with(MAX_SAMPLES));
                }
            }
            Ok(estimate)
        };
        let witness = |number| Role::Witness(self.noise(gain, 2 * number));
        let by_witnesses = sampled(&witness, f64::from(-gain).exp2())?;
        if self.outcome.is_stable || by_witnesses > tolerance {
            return Ok(by_witnesses);
        }
        let rerun = |number| Role::Rerun(self.noise(RERUN_GAIN, 2 * number + 1));
        Ok(by_witnesses.max(sampled(&rerun, 1.0)?))
    }

    fn noise(&self, gain: i32, seed: u64) -> Noise {
        // Big floats are moved by up to three units in the last place when they round.
        let unit = match self.precision {
            Precision::Big(bits) => 3 - bits as i32,
            _ if S::HARDWARE => UNIT.exponent() as i32,
            _ => Precision::Double.unit().exponent() as i32,
        };
        Noise {
            level: unit + gain,
            bits: self.pass.bits,
            seed,
        }
    }

    fn distance(&self, other: &Outcome<S>) -> f64 {
        if other.parts.len() != self.outcome.parts.len() {
            return f64::INFINITY;
        }
        let pairs = self.outcome.parts.iter().zip(&other.parts);
        pairs
            .map(|(own, other)| own.block.distance(&other.block))
            .fold(0.0, f64::max)
    }
}
