//! What the Chebyshev interpolants of the coefficients miss on one stretch.

use super::scan::Scan;
use super::sizes::peak;
use super::stretch::is_constant;
use crate::continuous::numerics::lagrange::Basis;
use crate::dense::Matrix;
use std::array::from_fn;
use std::f64::consts::PI;
use std::sync::LazyLock;

pub const DEGREE: usize = 16;
/// The coefficients that are looked at: two in the middle and two in the tail, as symmetry can cancel every other one.
const DEGREES: [usize; 4] = [6, 7, 14, 15];
/// Coefficients under this share of the rate may be the rounding of a formula.
const NOISE: f64 = 1e-13;
/// A sample of a closure strays if it is so many times farther from the interpolant than its last coefficients allow.
const STRAY: f64 = 16.0;

/// Those of the samples, as shares of a stretch.
pub static PLACES: LazyLock<[f64; DEGREE + 1]> =
    LazyLock::new(|| from_fn(|sample| (1.0 - cosine(1, sample)) / 2.0));
static INTERPOLANT: LazyLock<Basis<f64>> = LazyLock::new(|| Basis::new(PLACES.to_vec()));
/// The weight of each sample in each coefficient of `DEGREES`.
static TRANSFORM: LazyLock<[[f64; DEGREE + 1]; 4]> = LazyLock::new(|| {
    let share = |sample| if sample % DEGREE == 0 { 1.0 } else { 2.0 } / DEGREE as f64;
    DEGREES.map(|degree| from_fn(|sample| share(sample) * cosine(degree, sample)))
});

fn cosine(degree: usize, sample: usize) -> f64 {
    (PI * (degree * sample) as f64 / DEGREE as f64).cos()
}

fn weighted(weights: &[f64], samples: &[f64]) -> f64 {
    weights.iter().zip(samples).map(|(a, b)| a * b).sum()
}

/// The decay of the Chebyshev coefficients of all entries.
#[derive(Default)]
pub struct Series {
    /// The largest in the middle, in balanced units.
    pub roughness: f64,
    /// What is left beyond twice the degree, likewise.
    pub unresolved: f64,
    /// For each entry, how far the interpolant may be off.
    allowances: Vec<f64>,
}

impl Series {
    /// Each entry has a row of `samples`, one of the `scales` to balanced units, and one of the `roundings`.
    pub fn new(samples: &Matrix<f64>, scales: &[f64], roundings: &[f64]) -> Self {
        let mut series = Self::default();
        for (at, scale) in scales.iter().enumerate() {
            let row = samples.row(at);
            let noise = (NOISE * peak(row).max(scale.recip())).max(4.0 * roundings[at]);
            if is_constant(row) {
                series.allowances.push(noise);
                continue;
            }
            let terms = TRANSFORM.each_ref().map(|weights| weighted(weights, row));
            let (middle, tail) = (peak(&terms[..2]), peak(&terms[2..]));
            series.allowances.push(STRAY * tail + noise);
            if middle > noise {
                series.roughness = series.roughness.max(scale * middle);
            }

            // Gauss points integrate to twice their degree, so the decay is continued that far.
            if tail > noise {
                let rest = scale * tail * (tail / middle).min(1.0).powi(2);
                series.unresolved = series.unresolved.max(rest);
            }
        }
        series
    }

    /// For each entry, the mean distance from the interpolant of the samples of the `scan` that stray.
    pub fn strays(&self, scan: &Scan, from: f64, to: f64, samples: &Matrix<f64>) -> Vec<f64> {
        let mut means = vec![0.0; samples.rows()];
        let first_after = |end: f64| scan.times.partition_point(|&time| time < end);
        for sample in first_after(from)..first_after(to) {
            let weights = INTERPOLANT.at(&((scan.times[sample] - from) / (to - from)));
            for (at, value) in scan.table.row(sample).iter().enumerate() {
                let distance = (value - weighted(&weights, samples.row(at))).abs();
                if distance > self.allowances[at] {
                    means[at] += distance * scan.step / (to - from);
                }
            }
        }
        means
    }
}
