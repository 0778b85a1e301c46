//! One stretch of time: the sizes of the coefficients there, and what polynomials miss of them.
//!
//! Samples alone prove nothing, as a pulse may lie between them. But a formula that is analytic and bounded on a disc around the
//! stretch has Chebyshev coefficients that decay at a known rate (Bernstein 1912), and so has no narrow feature.

use super::equation::{Enclosures, Values};
use super::quadrature::Basis;
use super::rates::{perron_root, units};
use super::sampler::Sampler;
use super::scan::Scan;
use super::times::INSET;
use crate::dense::{Lu, Matrix};
use crate::error::Result;
use crate::kernel::View;
use crate::number::UNIT;
use std::f64::consts::PI;
use std::sync::LazyLock;

/// The degree of the Chebyshev interpolant that judges a stretch.
const DEGREE: usize = 16;
/// The coefficients that are looked at, in pairs, as symmetry can cancel every other one.
const DEGREES: [[usize; 2]; 2] = [[6, 7], [14, 15]];
/// Chebyshev coefficients under this share of the rate may be the rounding of a formula.
const NOISE: f64 = 1e-13;
/// A disc whose radius is the stretch's length holds the ellipse of 2 + sqrt(3). This is that to the power of twice the
/// degree, as far as Gauss points integrate.
const ANALYTIC_DECAY: f64 = 5e-19;
/// A sample of a closure strays if it is so many times farther from the interpolant than its last coefficients allow.
const STRAY: f64 = 16.0;
/// The share of a stretch at which its rounding is sampled. Its middle may be a special point.
const TYPICAL: f64 = 0.45;

type Samples = [f64; DEGREE + 1];

/// The weight of each sample in each coefficient of `DEGREES`.
static TRANSFORM: LazyLock<[[Samples; 2]; 2]> = LazyLock::new(|| {
    let weight = |degree: usize, sample: usize| {
        let share = if sample.is_multiple_of(DEGREE) {
            1.0
        } else {
            2.0
        };
        share / DEGREE as f64 * (PI * (degree * sample) as f64 / DEGREE as f64).cos()
    };
    DEGREES.map(|pair| pair.map(|degree| std::array::from_fn(|sample| weight(degree, sample))))
});
static PLACES: LazyLock<Samples> = LazyLock::new(|| {
    std::array::from_fn(|sample| (1.0 - (PI * sample as f64 / DEGREE as f64).cos()) / 2.0)
});
static INTERPOLANT: LazyLock<Basis<f64>> = LazyLock::new(|| Basis::new(PLACES.to_vec()));

#[derive(Clone, Default)]
pub struct Stretch {
    pub from: f64,
    pub to: f64,
    /// The largest modulus of each entry of A and of each B.
    pub peaks: Vec<f64>,
    /// For each delay, its value at some increasing times.
    pub delays: Vec<Vec<(f64, f64)>>,
    /// For each delay, whether it can pass an oscillation on for ever.
    pub sustains: Vec<bool>,
    /// A bound on the frequency of solutions that do not decay.
    pub rate: f64,
    /// The radians through which the coefficients themselves turn.
    pub variation: f64,
    /// The relative error of a solution from the rounding of the coefficients in f64.
    pub noise: f64,
}

impl Stretch {
    /// From the values of the blocks and the delays at these `times`, a row for each.
    fn of_samples(from: f64, to: f64, times: &Samples, rows: &[Samples], terms: usize) -> Self {
        let (blocks, delays) = rows.split_at(rows.len() - terms);
        let timed = |row: &Samples| times.iter().copied().zip(*row).collect();
        Self {
            from,
            to,
            peaks: blocks.iter().map(peak).collect(),
            delays: delays.iter().map(timed).collect(),
            sustains: vec![true; terms],
            ..Self::default()
        }
    }

    pub fn length(&self) -> f64 {
        self.to - self.from
    }

    pub fn longest_delay(&self, term: usize) -> f64 {
        let values = self.delays[term].iter().map(|sample| sample.1);
        values.fold(0.0, f64::max)
    }

    /// |A| + sum of |B| e^(`decay` tau): the past of a decaying solution outweighs its present.
    pub fn sizes(&self, d: usize, decay: f64) -> Matrix<f64> {
        let mut sizes = Matrix::zeros(d, d);
        for (block, peaks) in self.peaks.chunks_exact(d * d).enumerate() {
            let term = block.checked_sub(1).filter(|&term| self.sustains[term]);
            let tau = term.map_or(0.0, |term| self.longest_delay(term));
            let gain = (decay * tau).exp().min(f64::MAX);
            for (size, peak) in sizes.entries_mut().iter_mut().zip(peaks) {
                *size += gain * peak;
            }
        }
        sizes
    }

    /// A bound on the frequency of solutions that decay no faster than e^(-`decay` t).
    pub fn rate_at(&self, d: usize, decay: f64) -> f64 {
        if decay <= 0.0 || !self.sustains.contains(&true) {
            return self.rate;
        }
        perron_root(&self.sizes(d, decay))
    }
}

fn peak(row: &Samples) -> f64 {
    row.iter().fold(0.0, |most, own| own.abs().max(most))
}

/// What polynomials miss on a stretch, as relative errors of a solution.
pub struct Misses {
    /// Of what the samples show.
    pub sampled: f64,
    /// Of what may lie between them.
    pub hidden: f64,
    /// A bound on both, if the coefficients were taken for constant. It is given where the others are not small.
    pub flat: f64,
}

/// What rules out a feature between the samples.
pub enum Watch<'a> {
    Formulas(Box<dyn Enclosures + 'a>),
    Closures(Scan),
}

pub struct Examiner<'a, 'b> {
    pub sampler: &'b mut Sampler<'a, f64>,
    pub watch: Watch<'a>,
    pub period: f64,
    /// A miss up to this is small.
    pub allowed: f64,
    /// For each entry of the blocks: its first value, or NaN once it has had another.
    pub constants: Vec<f64>,
}

impl Examiner<'_, '_> {
    pub fn examine(&mut self, from: f64, to: f64) -> Result<(Stretch, Misses)> {
        let (d, terms) = (
            self.sampler.equation.dimension,
            self.sampler.equation.delays,
        );
        let inset = (INSET * self.period).min((to - from) / 2.0);
        let times = PLACES.map(|place| from + inset + place * (to - from - 2.0 * inset));
        let rows = self.samples(&times)?;
        let mut stretch = Stretch::of_samples(from, to, &times, &rows, terms);
        let sizes = stretch.sizes(d, 0.0);
        stretch.rate = perron_root(&sizes);

        // In balanced units an entry is a share of the rate, and a delay is an angle.
        let rate = stretch.rate.max(self.period.recip());
        let units = units(&sizes, rate);
        let scale = |at: usize| match at < stretch.peaks.len() {
            true => units[at % d] / units[at / d % d] / rate,
            false => rate,
        };
        let scales = Vec::from_iter((0..rows.len()).map(scale));
        let phase = rate * (to - from);
        let effect = |errors: &[f64]| {
            let scaled = errors
                .iter()
                .zip(&scales)
                .map(|(error, scale)| error * scale);
            phase * scaled.fold(0.0, |most, own| own.min(f64::INFINITY).max(most))
        };

        let typical = from + TYPICAL * (to - from);
        let quotient = Quotient::new(self.sampler, typical, &stretch.peaks)?;
        let noise = self.noise(typical, &quotient)?;
        let series = Series::new(&rows, &scales, &noise);
        stretch.noise = effect(&noise).min(phase);
        // A wave of z radians has a sixth coefficient of (z/4)^6 / 6!.
        stretch.variation = 4.0 * (720.0 * series.roughness).powf(1.0 / 6.0);
        for (peak, noise) in stretch
            .peaks
            .iter_mut()
            .zip(&noise)
            .filter(|own| own.1.is_finite())
        {
            *peak = peak.max(*noise);
        }

        let mut misses = Misses {
            sampled: phase * series.unresolved,
            hidden: 0.0,
            flat: f64::INFINITY,
        };
        let mut widths = self.sampler.equation.zeros();
        match &mut self.watch {
            Watch::Closures(scan) => misses.hidden = effect(&series.strays(scan, &times, &rows)),
            Watch::Formulas(formulas) => {
                formulas.radii(from.midpoint(to), to - from, &mut widths);
                misses.hidden = ANALYTIC_DECAY * effect(&quotient.errors(&widths));
                if misses.hidden.max(misses.sampled) > self.allowed {
                    formulas.spreads(times[0], times[DEGREE], &mut widths);
                    misses.flat = effect(&quotient.errors(&widths));
                }
            }
        }
        Ok((stretch, misses))
    }

    /// A row for each entry of the blocks, and then for each delay.
    fn samples(&mut self, times: &Samples) -> Result<Vec<Samples>> {
        let mut rows = Vec::new();
        for (at, time) in times.iter().enumerate() {
            let values = self.sampler.at(time)?;
            rows.resize(values.blocks.len() + values.delays.len(), [0.0; DEGREE + 1]);
            for (row, &value) in rows
                .iter_mut()
                .zip(values.blocks.iter().chain(&values.delays))
            {
                row[at] = value;
            }
            if self.constants.is_empty() {
                self.constants.clone_from(&values.blocks);
            }
        }
        for (constant, row) in self.constants.iter_mut().zip(&rows) {
            if row.iter().any(|value| value != constant) {
                *constant = f64::NAN;
            }
        }
        Ok(rows)
    }

    /// The rounding error of each row at one time.
    fn noise(&mut self, time: f64, quotient: &Quotient) -> Result<Vec<f64>> {
        let mut errors = self.sampler.equation.zeros();
        match &mut self.watch {
            Watch::Formulas(formulas) => formulas.spreads(time, time, &mut errors),
            Watch::Closures(_) => {
                let values = self.sampler.undivided(&time)?.entries();
                errors
                    .entries_mut()
                    .zip(values)
                    .for_each(|(error, value)| *error = UNIT * value.abs());
            }
        }
        Ok(quotient.errors(&errors))
    }
}

/// The decay of the Chebyshev coefficients of all rows.
struct Series {
    /// The largest in the middle, in balanced units.
    roughness: f64,
    /// What is left beyond twice the degree, likewise.
    unresolved: f64,
    /// For each row, how far the interpolant may be off.
    allowances: Vec<f64>,
}

impl Series {
    fn new(rows: &[Samples], scales: &[f64], noise: &[f64]) -> Self {
        let (mut roughness, mut unresolved) = (0.0f64, 0.0f64);
        let mut allowances = Vec::with_capacity(rows.len());
        for ((row, scale), noise) in rows.iter().zip(scales).zip(noise) {
            let noise = (NOISE * peak(row).max(scale.recip())).max(4.0 * noise);
            if row.iter().all(|&value| value == row[0]) {
                allowances.push(noise);
                continue;
            }
            let size = |weights: &Samples| {
                let terms = weights
                    .iter()
                    .zip(row)
                    .map(|(weight, value)| weight * value);
                terms.sum::<f64>().abs()
            };
            let [middle, tail] = TRANSFORM
                .each_ref()
                .map(|[one, other]| size(one).max(size(other)));
            allowances.push(STRAY * tail + noise);
            if middle > noise {
                roughness = roughness.max(scale * middle);
            }

            // Gauss points integrate to twice their degree, so the decay is continued that far.
            if tail > noise {
                unresolved = unresolved.max(scale * tail * (tail / middle).min(1.0).powi(2));
            }
        }
        Self {
            roughness,
            unresolved,
            allowances,
        }
    }

    /// For each row, the mean distance from the interpolant of the samples of the `scan` that stray.
    fn strays(&self, scan: &Scan, times: &Samples, rows: &[Samples]) -> Vec<f64> {
        let (from, length) = (times[0], times[DEGREE] - times[0]);
        let mut sums = vec![0.0; rows.len()];
        let mut weights = [0.0; DEGREE + 1];
        for (time, values) in scan.between(from, from + length) {
            INTERPOLANT.at(&((time - from) / length), &mut weights);
            for (at, row) in rows.iter().enumerate() {
                let fitted: f64 = weights
                    .iter()
                    .zip(row)
                    .map(|(weight, own)| weight * own)
                    .sum();
                let distance = (values[at] - fitted).abs();
                if distance > self.allowances[at] {
                    sums[at] += distance * scan.step / length;
                }
            }
        }
        sums
    }
}

/// Takes errors of the coefficients as given to errors of their quotients by M.
struct Quotient {
    /// |M^-1|, unless M is the identity.
    inverse: Option<Matrix<f64>>,
    /// Bounds on the quotients.
    peaks: Vec<f64>,
}

impl Quotient {
    fn new(sampler: &mut Sampler<'_, f64>, time: f64, peaks: &[f64]) -> Result<Self> {
        let (d, mut inverse) = (sampler.equation.dimension, None);
        if sampler.equation.has_mass {
            let mass = Matrix::from_view(View::new(&sampler.undivided(&time)?.mass, d, d, d));
            let unbounded = || Matrix::from_fn(d, d, |_, _| f64::INFINITY);
            inverse = Some(
                Lu::new(mass, 1).map_or_else(unbounded, |lu| lu.inverse().map(|own| own.abs())),
            );
        }
        Ok(Self {
            peaks: if inverse.is_some() {
                peaks.to_vec()
            } else {
                Vec::new()
            },
            inverse,
        })
    }

    /// Those of the blocks, and then those of the delays. They are infinite if M may be singular within its own.
    fn errors(&self, given: &Values<f64>) -> Vec<f64> {
        let mut errors = [&given.blocks[..], &given.delays].concat();
        let Some(inverse) = &self.inverse else {
            return errors;
        };
        let d = inverse.rows();
        let square = |entries: &[f64]| Matrix::from_view(View::new(entries, d, d, d));
        let change = inverse.times(&square(&given.mass));
        let is_invertible = change.is_finite() && perron_root(&change) < 0.5;
        for (block, peaks) in errors
            .chunks_exact_mut(d * d)
            .zip(self.peaks.chunks_exact(d * d))
        {
            let mut sum = inverse.times(&square(block));
            sum.add_multiple(&1.0, &change.times(&square(peaks)));
            for (error, first_order) in block.iter_mut().zip(sum.entries()) {
                *error = if is_invertible {
                    2.0 * first_order
                } else {
                    f64::INFINITY
                };
            }
        }
        errors
    }
}
