//! Whether the formulas of a differential equation repeat with its period.

use super::Template;
use crate::error::{Result, ensure};
use crate::expression::{REPEAT_TOLERANCE, Rounded};

/// A formula also repeats if it changes by less than this share of the largest of any entry, as terms may cancel.
const REPEAT_NOISE: f64 = 1e-14;
/// The relative error of a time that has been moved by whole periods.
const TIME_ROUNDING: f64 = 8.0 * f64::EPSILON;
/// The periods by which the trial times are moved in turn. Their places step by the golden ratio.
const REPEAT_SHIFTS: [f64; 6] = [1.0, -1.0, 1.0, 2.0, 1.0, 7.0];
const GOLDEN: f64 = 0.618_033_988_749_895;

impl Template {
    /// Compares the formulas with themselves some periods later: at scattered times, and between any two `jumps`.
    pub fn require_periodic(
        &self,
        jumps: &[f64],
        period: f64,
        mut registers: Vec<f64>,
    ) -> Result<()> {
        let scattered = (1..)
            .zip(REPEAT_SHIFTS)
            .map(|(k, shift)| ((f64::from(k) * GOLDEN).fract() * period, shift));
        let jumps = [&[0.0], jumps, &[period]].concat();
        let pieces = jumps
            .windows(2)
            .filter(|pair| pair[1] - pair[0] > REPEAT_TOLERANCE * period);
        let inside = pieces.map(|pair| pair[0] + GOLDEN * (pair[1] - pair[0]));
        let special = inside.map(|time| (time, 1.0));

        // For each entry: its largest value, and its largest change with the time of that.
        let varying = Vec::from_iter(self.varying());
        let mut peaks = vec![0.0f64; varying.len()];
        let mut changes = vec![(0.0, 0.0, 0.0); varying.len()];
        let (mut later, mut beside) = (registers.clone(), registers.clone());
        for (time, shift) in scattered.chain(special) {
            let tape = &self.values.tape;
            let rounding = TIME_ROUNDING * (time + f64::abs(shift) * period);
            tape.advance(&Rounded, &mut registers, &time);
            tape.advance(&Rounded, &mut later, &(time + shift * period));
            tape.advance(&Rounded, &mut beside, &(time + rounding));
            for ((&at, peak), worst) in varying.iter().zip(&mut peaks).zip(&mut changes) {
                let [now, then, near] =
                    [&registers, &later, &beside].map(|values| values[self.entries[at]]);

                // A value that the rounding of its time spoils, as at a pole, shows nothing.
                if (now - near).abs() > REPEAT_TOLERANCE * now.abs() {
                    continue;
                }
                let change = match then.is_nan() {
                    true => f64::INFINITY,
                    false => (now - then).abs(),
                };
                *peak = peak.max(now.abs());
                if now.is_finite() && change > worst.0 {
                    *worst = (change, time, time + shift * period);
                }
            }
        }

        let sizes = self.entries.iter().map(|&at| registers[at].abs());
        let largest = sizes.fold(0.0, f64::max);
        for ((&at, peak), (change, time, then)) in varying.iter().zip(peaks).zip(changes) {
            ensure!(
                change <= REPEAT_TOLERANCE * peak + REPEAT_NOISE * largest,
                Input,
                "{} does not repeat with the period {period:?}: it differs by {change:.1e} between \
                 t = {time:.6e} and {then:.6e}; correct the period, or write mod(t, period) for t",
                self.place(at)
            );
        }
        Ok(())
    }
}
