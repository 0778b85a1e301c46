//! What stands in for an enclosure where the coefficients are closures: dense samples over the period.

use super::sampler::Sampler;
use super::times::SAME_TIME;
use crate::error::{Result, ensure};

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
    /// For each time the blocks, divided by M, and then the delays.
    samples: Vec<f64>,
    length: usize,
}

impl Scan {
    /// `Input` unless the closures repeat with the period, or a break at its end says that they start again there.
    pub fn new(sampler: &mut Sampler<'_, f64>, period: f64) -> Result<Self> {
        let mut scan = Self {
            step: period / SAMPLES as f64,
            samples: Vec::new(),
            length: 0,
        };
        for at in 0..SAMPLES {
            let values = sampler.at(&scan.time(at))?;
            scan.samples
                .extend(values.blocks.iter().chain(&values.delays));
        }
        scan.length = scan.samples.len() / SAMPLES;

        let is_at_end = |time: &f64| (time / period - (time / period).round()).abs() < SAME_TIME;
        if !sampler.equation.breaks.iter().any(is_at_end) {
            scan.require_periodic(sampler, period)?;
        }
        Ok(scan)
    }

    /// The numbers that a scan of so many `entries` holds.
    pub fn footprint(entries: usize) -> f64 {
        (SAMPLES * entries) as f64
    }

    fn time(&self, at: usize) -> f64 {
        (at as f64 + OFFSET) * self.step
    }

    fn sample(&self, at: usize) -> &[f64] {
        &self.samples[at * self.length..][..self.length]
    }

    /// The samples between two times, each with its own.
    pub fn between(&self, from: f64, to: f64) -> impl Iterator<Item = (f64, &[f64])> {
        let [first, end] = [from, to].map(|time| (time / self.step - OFFSET).ceil() as usize);
        (first..end.min(SAMPLES)).map(|at| (self.time(at), self.sample(at)))
    }

    /// Looks at even times, and where each entry is least and largest.
    fn require_periodic(&self, sampler: &mut Sampler<'_, f64>, period: f64) -> Result<()> {
        let mut places = Vec::from_iter((0..REPEATS).map(|at| at * (SAMPLES / REPEATS)));
        let mut peaks = Vec::new();
        for entry in 0..self.length {
            let by_value =
                |a: &usize, b: &usize| self.sample(*a)[entry].total_cmp(&self.sample(*b)[entry]);
            let extremes = [(0..SAMPLES).min_by(by_value), (0..SAMPLES).max_by(by_value)]
                .map(Option::unwrap_or_default);
            peaks.push(
                extremes
                    .iter()
                    .map(|&at| self.sample(at)[entry].abs())
                    .fold(0.0, f64::max),
            );
            places.extend(extremes);
        }
        places.sort_unstable();
        places.dedup();

        let noise = REPEAT_NOISE * peaks.iter().copied().fold(0.0, f64::max);
        for at in places {
            let time = self.time(at);
            let later = sampler.at(&(time + period))?;
            let pairs = later
                .blocks
                .iter()
                .chain(&later.delays)
                .zip(self.sample(at));
            let mut changes = pairs.map(|(later, now)| (later - now).abs()).zip(&peaks);
            ensure!(
                changes.all(|(change, peak)| change <= REPEAT_TOLERANCE * peak + noise),
                Input,
                "a coefficient does not repeat with the period {period:?}: it differs between t = {time:.6e} and \
                 a period later; correct the period, or name 0 in breaks if it is meant to start again there"
            );
        }
        Ok(())
    }
}
