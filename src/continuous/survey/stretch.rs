//! One stretch of time, and the sizes of the coefficients there.

use super::sizes::{peak, perron_root};
use crate::continuous::equation::sampler::square;
use crate::continuous::equation::times::HELD;
use crate::dense::Matrix;

#[derive(Default)]
pub struct Stretch {
    pub from: f64,
    pub to: f64,
    /// The largest modulus of each entry of A and of each B.
    pub peaks: Vec<f64>,
    /// The value of each, or NaN if it varies.
    pub constants: Vec<f64>,
    pub delays: Vec<Delay>,
    /// A bound on the frequency of solutions that do not decay.
    pub rate: f64,
    /// The radians through which the coefficients themselves turn.
    pub variation: f64,
    /// The relative error of a solution from the rounding of the coefficients in f64.
    pub noise: f64,
    /// The same from what no mesh resolves, if the coefficients are not smooth.
    pub rough_error: f64,
}

/// One delay on a stretch.
pub struct Delay {
    /// t and tau(t), at some increasing times.
    pub samples: Vec<(f64, f64)>,
    pub longest: f64,
    pub is_constant: bool,
    /// Whether its term can pass an oscillation on for ever.
    sustains: bool,
}

pub fn is_constant(samples: &[f64]) -> bool {
    samples.iter().all(|&sample| sample == samples[0])
}

impl Stretch {
    /// From the `samples` at these `times`: a row for each entry of the blocks, and then for each of the delayed `terms`.
    pub fn new(from: f64, to: f64, times: &[f64], samples: &Matrix<f64>, terms: usize) -> Self {
        let mut stretch = Self {
            from,
            to,
            ..Self::default()
        };
        for at in 0..samples.rows() {
            let row = samples.row(at);
            if at + terms < samples.rows() {
                let constant = if is_constant(row) { row[0] } else { f64::NAN };
                stretch.constants.push(constant);
                stretch.peaks.push(peak(row));
            } else {
                stretch.delays.push(Delay {
                    samples: (0..times.len()).map(|at| (times[at], row[at])).collect(),
                    longest: peak(row),
                    is_constant: is_constant(row),
                    sustains: true,
                });
            }
        }
        stretch.rate = perron_root(&stretch.sizes(0.0));
        stretch
    }

    pub fn length(&self) -> f64 {
        self.to - self.from
    }

    /// The peaks of A for `term` 0, and then those of each B.
    pub fn block(&self, term: usize) -> &[f64] {
        let area = self.peaks.len() / (self.delays.len() + 1);
        &self.peaks[term * area..][..area]
    }

    /// |A| + sum of |B| e^(`decay` tau): the past of a decaying solution outweighs its present.
    pub fn sizes(&self, decay: f64) -> Matrix<f64> {
        let mut sizes = square(self.block(0));
        for (term, delay) in self.delays.iter().enumerate() {
            let tau = if delay.sustains { delay.longest } else { 0.0 };
            let gain = (decay * tau).exp().min(f64::MAX);
            for (size, peak) in sizes.entries_mut().iter_mut().zip(self.block(term + 1)) {
                *size += gain * peak;
            }
        }
        sizes
    }

    /// A bound on the frequency of solutions that decay no faster than e^(-`decay` t).
    pub fn rate_at(&self, decay: f64) -> f64 {
        match decay > 0.0 && self.sustains() {
            true => perron_root(&self.sizes(decay)),
            false => self.rate,
        }
    }

    fn sustains(&self) -> bool {
        self.delays.iter().any(|delay| delay.sustains)
    }
}

impl Delay {
    /// The earliest time that it reads, and how much later the latest is.
    fn past(&self) -> (f64, f64) {
        let pasts = self.samples.iter().map(|(time, tau)| time - tau);
        let earliest = pasts.clone().fold(f64::INFINITY, f64::min);
        (earliest, pasts.fold(earliest, f64::max) - earliest)
    }
}

/// A delayed term sustains no oscillation if it is zero, if its past is held, or if that past lies where no term sustains
/// one, as under act-and-wait control.
pub fn find_sustaining(stretches: &mut [Stretch], period: f64) {
    for stretch in stretches.iter_mut() {
        for term in 0..stretch.delays.len() {
            let delay = &stretch.delays[term];
            let is_held = delay.samples.len() > 1 && delay.past().1 < HELD * stretch.length();
            stretch.delays[term].sustains = !is_held && peak(stretch.block(term + 1)) > 0.0;
        }
    }

    for _ in 0..stretches.len() {
        let busy = stretches.iter().filter(|stretch| stretch.sustains());
        let busy = Vec::from_iter(busy.map(|stretch| stretch.from..stretch.to));
        let mut has_changed = false;
        let delays = stretches.iter_mut().flat_map(|stretch| &mut stretch.delays);
        for delay in delays.filter(|delay| delay.sustains) {
            let (earliest, length) = delay.past();
            let from = earliest.rem_euclid(period);
            let next = busy.get(busy.partition_point(|times| times.end <= from));
            let next_busy = next.map_or(busy[0].start + period, |times| times.start);
            delay.sustains = next_busy <= from + length;
            has_changed |= !delay.sustains;
        }
        if !has_changed {
            break;
        }
    }
}
