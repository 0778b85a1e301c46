//! The error of repeated squaring, forecast from the row and column norms of the powers met on the way.
//!
//! A rounding error D in B^m reaches B^k as a sum of k/m terms B^a D B^b with a + b = k - m. The forecast takes the middle
//! term for all of them, and D as independent errors in proportion to the norms of the row and the column that made each
//! entry. Heavy cancellation in any squaring voids that model, and the forecast is then infinite.

use super::skeleton::Omission;
use crate::dense::Block;
use crate::kernel::{Element, View, add_squares, dot};

/// One rounding is uniform within half a last place, so its deviation is 0.29 of that place.
const ENTRY_ROUNDING: f64 = 0.3;
/// N terms of one sign round N partial sums that grow linearly, which gives 0.29 sqrt(N / 3).
const SUM_ROUNDING: f64 = 0.2;
const SAFETY: f64 = 4.0;
const MAX_CANCELLATION: f64 = 30.0;
/// Beyond this the logarithms of the norms have too few digits.
const MAX_LOG_NORM: f64 = 1e12;

/// The binary logarithm of the Frobenius norm.
pub fn log_norm<S: Element>(block: &Block<S>) -> f64 {
    block.matrix.norm().log2() + block.exponent as f64
}

/// The squared norms of the rows and columns of one power, without its power of two.
pub struct Profile {
    rows: Vec<f64>,
    cols: Vec<f64>,
    exponent: i128,
}

impl Profile {
    pub fn new(size: usize, exponent: i128) -> Self {
        Self {
            rows: vec![0.0; size],
            cols: vec![0.0; size],
            exponent,
        }
    }

    pub fn of<S: Element>(power: &Block<S>) -> Self {
        let mut profile = Self::new(power.matrix.cols(), power.exponent);
        profile.include(power.matrix.view(), &|i| i);
        profile
    }

    /// Takes in some rows, whose places in the power `place` gives.
    pub fn include<S: Element>(&mut self, rows: View<'_, S>, place: &dyn Fn(usize) -> usize) {
        add_squares(rows, &mut self.cols, |i, sum| self.rows[place(i)] = sum);
    }

    pub fn merge(&mut self, other: &Self) {
        for i in 0..self.rows.len() {
            self.rows[i] += other.rows[i];
            self.cols[i] += other.cols[i];
        }
    }

    /// The norms of the rows, and those of the columns over that of the whole.
    pub fn scales(&self) -> [Vec<f64>; 2] {
        let total = self.rows.iter().sum::<f64>().sqrt();
        let rows = self.rows.iter().map(|row| row.sqrt());
        let cols = self.cols.iter().map(|col| col.sqrt() / total);
        [rows.collect(), cols.collect()]
    }

    /// The share of each column in the squared norm.
    pub fn into_columns(self) -> Vec<f64> {
        shares(self.cols)
    }
}

/// Each of the `squares` over their sum.
fn shares(mut squares: Vec<f64>) -> Vec<f64> {
    let weight = squares.iter().sum::<f64>().recip();
    squares.iter_mut().for_each(|square| *square *= weight);
    squares
}

/// The root of the sum of products of two sets of shares.
fn overlap(first: &[f64], second: &[f64]) -> f64 {
    dot(first, second).sqrt()
}

/// The error of a power relative to its Frobenius norm, and the binary logarithm of that norm.
#[derive(Clone, Copy)]
pub struct PowerError {
    pub relative: f64,
    pub log_norm: f64,
}

/// B^`count`, as far as the forecast knows it.
pub struct Power {
    count: f64,
    log_norm: f64,
    /// The shares of the rows and of the columns in the squared norm.
    rows: Vec<f64>,
    cols: Vec<f64>,
}

#[derive(Default)]
pub struct Forecast {
    /// A count is twice the one before, or one more.
    pub powers: Vec<Power>,
    /// For each power that a skeleton stood for: its count, and what that missed.
    pub skeletons: Vec<(f64, Omission)>,
    /// The Frobenius norm of the error in B, as a logarithm; `None` if B is exact.
    pub base_error: Option<f64>,
    /// The shares of the columns of B in its squared norm.
    pub base_columns: Vec<f64>,
    /// The relative error of one operation in a squaring.
    pub unit: f64,
    /// The relative error that each period may add with one sign, which no random model sees.
    pub drift: f64,
    /// The rows that stand for a power in structured squaring.
    pub kept_rows: Option<usize>,
}

impl Forecast {
    /// Whether B^`count` is higher than all powers on record.
    pub fn lacks(&self, count: u128) -> bool {
        let last = self.powers.last();
        last.is_none_or(|last| last.count < count as f64)
    }

    pub fn record(&mut self, count: u128, profile: Profile) {
        self.powers.push(Power {
            count: count as f64,
            log_norm: profile.rows.iter().sum::<f64>().log2() / 2.0 + profile.exponent as f64,
            rows: shares(profile.rows),
            cols: shares(profile.cols),
        });
    }

    /// Of the last power on record. `log_gain` is the logarithm of the factor by which that power stretches the error in B.
    pub fn error(&self, log_gain: f64) -> Option<PowerError> {
        let log_norm = self.powers.last()?.log_norm;
        let relative = self.relative_error((log_gain - log_norm).exp2());
        Some(PowerError { relative, log_norm })
    }

    /// The error of the last power, relative to its Frobenius norm.
    ///
    /// `alignment` is the norm of that power times the error in B, over the product of their norms.
    pub fn relative_error(&self, alignment: f64) -> f64 {
        let [.., middle, last] = &self.powers[..] else {
            return f64::INFINITY;
        };
        let (first, count, size) = (&self.powers[0], last.count, last.rows.len() as f64);
        let log_rate = (last.log_norm - middle.log_norm) / (count - middle.count);
        let log_reach =
            2.0 * middle.log_norm + (count - 2.0 * middle.count) * log_rate - last.log_norm;

        // The relative effect of an error of norm 2^`log_size` in the m-th power, spread over rows and columns as given.
        let effect = |m: f64, log_size: f64, spread: f64| {
            count / m * (log_size + log_reach - m * log_rate).exp2() * spread
        };

        // The error of B itself. `variance` gathers the middle terms of each sum, and `ends` the first and last.
        let mut variance = 0.0;
        let mut ends = 0.0;
        if let Some(log_size) = self.base_error {
            let spread = alignment * overlap(&middle.rows, &self.base_columns);
            variance += effect(1.0, log_size, spread).powi(2);
            let log_share = log_size - first.log_norm + (first.count - 1.0) * log_rate;
            ends += log_share.exp2() * first.count;
        }

        // The rounding of each squaring.
        let mut cancellation = 1.0f64;
        for (factor, result) in self.powers.iter().zip(&self.powers[1..]) {
            let further_factors = result.count - 2.0 * factor.count;
            let log_bound = 2.0 * factor.log_norm + further_factors * log_rate;
            let lost = (log_bound - result.log_norm).exp2();
            cancellation = cancellation.max(lost / size.sqrt());

            // Terms of one sign round worse than terms of mixed signs.
            let mut rounding =
                self.unit * (ENTRY_ROUNDING + SUM_ROUNDING * size.sqrt() / lost.max(1.0));
            if let Some(kept) = self.kept_rows {
                // An error in the kept rows returns in every row made from them, and grows as the first power does.
                let kept_share = factor.rows.iter().rev().take(kept).sum::<f64>();
                let growth = first.log_norm.exp2() * (kept_share / kept as f64).sqrt();
                rounding *= 2.0 * (size / kept as f64).sqrt() * growth.max(1.0);
            } else if further_factors > 0.0 {
                let log_size = result.log_norm + first.log_norm - log_rate;
                let spread =
                    overlap(&middle.cols, &result.rows) * overlap(&middle.rows, &first.cols);
                variance += effect(result.count, log_size, rounding * spread).powi(2);
            }

            // The rows of a product by a skeleton all share the errors of its few rows.
            let over_rows = match self.skeletons.iter().find(|(m, _)| *m == factor.count) {
                Some((_, omission)) => (omission.terms - factor.log_norm).exp2(),
                None => overlap(&middle.cols, &factor.rows),
            };
            let spread = over_rows * overlap(&middle.rows, &factor.cols);
            variance += effect(result.count, log_bound, rounding * spread).powi(2);
            ends += rounding * lost;
        }

        // What a skeleton leaves out is not random, so it counts in full: all of it in the first and last terms.
        let omissions = self.skeletons.iter();
        let omitted: f64 = omissions
            .map(|&(m, lost)| effect(m, lost.lasting, 1.0) + effect(m, lost.whole, 2.0 * m / count))
            .sum();
        let rounded = variance.sqrt() + 2.0 * ends * log_reach.exp2().max(1.0);
        let error = SAFETY * (cancellation * rounded + omitted) + count * self.drift;
        let is_modelled = cancellation <= MAX_CANCELLATION && last.log_norm.abs() <= MAX_LOG_NORM;
        if is_modelled && error.is_finite() {
            error
        } else {
            f64::INFINITY
        }
    }
}
