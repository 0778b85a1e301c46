//! What stands in for an enclosure where the coefficients are closures: dense samples over the period.

use super::sizes::peak;
use crate::continuous::equation::sampler::Sampler;
use crate::continuous::equation::times::SAME_TIME;
use crate::dense::Matrix;
use crate::error::{Result, ensure};
use crate::options::RunOptions;

/// A pulse of a thousandth of the period holds two of them.
const SAMPLES: usize = 2048;
/// So many of them are taken again a period later.
const REPEATS: usize = 64;
/// A closure repeats if it then differs by less than this share of its largest value.
const REPEAT_TOLERANCE: f64 = 1e-9;
/// The same for the largest of any entry, as terms may cancel.
const REPEAT_NOISE: f64 = 1e-14;
/// The samples lie this share of a step after the even times, at which coefficients tend to jump.
const OFFSET: f64 = 0.381_966_011_250_105;

pub struct Scan {
    pub step: f64,
    pub times: Vec<f64>,
    /// See [`Sampler::table`].
    pub table: Matrix<f64>,
}

impl Scan {
    /// `Input` unless the closures repeat with the period, or a break at its end says that they start again there.
    pub fn new(sampler: &mut Sampler<'_, f64>, period: f64, options: &RunOptions) -> Result<Self> {
        let entries = sampler.equation.zeros::<f64>().entries().count();
        options.reserve::<f64>((SAMPLES * entries) as f64, "sampling the coefficients")?;
        let step = period / SAMPLES as f64;
        let times = Vec::from_iter((0..SAMPLES).map(|at| (at as f64 + OFFSET) * step));
        let table = sampler.table(&times)?;
        let scan = Self { step, times, table };

        let is_at_end = |time: &f64| (time / period - (time / period).round()).abs() < SAME_TIME;
        if !sampler.equation.breaks.iter().any(is_at_end) {
            scan.require_periodic(sampler, period)?;
        }
        Ok(scan)
    }

    /// Looks at even times, and where each entry is least and largest.
    fn require_periodic(&self, sampler: &mut Sampler<'_, f64>, period: f64) -> Result<()> {
        let mut places = Vec::from_iter((0..SAMPLES).step_by(SAMPLES / REPEATS));
        let mut peaks = Vec::new();
        for entry in 0..self.table.cols() {
            let values = self.table.column(entry);
            let by_value = |&a: &usize, &b: &usize| values[a].total_cmp(&values[b]);
            places.extend((0..SAMPLES).min_by(by_value));
            places.extend((0..SAMPLES).max_by(by_value));
            peaks.push(peak(&values));
        }
        places.sort_unstable();
        places.dedup();

        let noise = REPEAT_NOISE * peak(&peaks);
        for at in places {
            let (time, now) = (self.times[at], self.table.row(at));
            let later = sampler.table(&[time + period])?;
            let change = |entry: usize| (later[(0, entry)] - now[entry]).abs();
            ensure!(
                (0..now.len())
                    .all(|entry| change(entry) <= REPEAT_TOLERANCE * peaks[entry] + noise),
                Input,
                "a coefficient does not repeat with the period {period:?}: it differs between t = {time:.6e} and \
                 a period later; correct the period, or name 0 in breaks if it is meant to start again there"
            );
        }
        Ok(())
    }
}
