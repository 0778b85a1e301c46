//! The error of repeated squaring, forecast from the row and column norms of the powers met on the way.
//!
//! A rounding error D in B^m reaches B^k as a sum of k/m terms B^a D B^b with a + b = k - m. The forecast takes the middle
//! term for all of them, and D as independent errors in proportion to the norms of the row and the column that made each
//! entry. Heavy cancellation in any squaring voids that model, and the forecast is then infinite.

use crate::kernel::{Element, View, add_squares};
use std::sync::OnceLock;

/// One rounding is uniform within half a last place, so its deviation is 0.29 of that place.
const ENTRY_ROUNDING: f64 = 0.3;
/// N terms of one sign round N partial sums that grow linearly, which gives 0.29 sqrt(N / 3).
const SUM_ROUNDING: f64 = 0.2;
const SAFETY: f64 = 4.0;
const MAX_CANCELLATION: f64 = 30.0;
/// Beyond this the logarithms of the norms have too few digits.
const MAX_LOG_NORM: f64 = 1e12;

/// The squared norms of the rows and columns of one power.
#[derive(Clone)]
pub struct Profile {
    rows: Vec<f64>,
    cols: Vec<f64>,
    exponent: i128,
    /// Of the whole power, once it has been asked for.
    log_norm: OnceLock<f64>,
}

impl Profile {
    pub fn new(size: usize, exponent: i128) -> Self {
        Self {
            rows: vec![0.0; size],
            cols: vec![0.0; size],
            exponent,
            log_norm: OnceLock::new(),
        }
    }

    pub fn of<S: Element>(matrix: View<'_, S>, exponent: i128) -> Self {
        let mut profile = Self::new(matrix.cols(), exponent);
        profile.include(matrix, |i| i);
        profile
    }

    /// Takes in some rows, whose places in the power `place` gives.
    pub fn include<S: Element>(&mut self, rows: View<'_, S>, place: impl Fn(usize) -> usize) {
        self.log_norm.take();
        add_squares(rows, &mut self.cols, |i, sum| self.rows[place(i)] = sum);
    }

    pub fn merge(&mut self, other: &Self) {
        self.log_norm.take();
        let own = self.rows.iter_mut().chain(&mut self.cols);
        own.zip(other.rows.iter().chain(&other.cols))
            .for_each(|(sum, more)| *sum += more);
    }

    /// The norms of the rows, and those of the columns over that of the whole.
    pub fn scales(&self) -> [Vec<f64>; 2] {
        let total = self.rows.iter().sum::<f64>().sqrt();
        [
            self.rows.iter().map(|row| row.sqrt()).collect(),
            self.cols.iter().map(|col| col.sqrt() / total).collect(),
        ]
    }

    pub fn log_norm(&self) -> f64 {
        let log_norm = || self.rows.iter().sum::<f64>().log2() / 2.0 + self.exponent as f64;
        *self.log_norm.get_or_init(log_norm)
    }
}

/// The root of the sum of products of two sets of shares.
fn overlap(first: &[f64], second: &[f64]) -> f64 {
    let (first_total, second_total) = (first.iter().sum::<f64>(), second.iter().sum::<f64>());
    let (first_weight, second_weight) = (first_total.recip(), second_total.recip());
    let shares = first.iter().zip(second);
    let products = shares.map(|(a, b)| a * first_weight * (b * second_weight));
    products.sum::<f64>().sqrt()
}

#[derive(Default)]
pub struct Forecast {
    /// Each power with its count. A count is twice the one before, or one more.
    pub rungs: Vec<(f64, Profile)>,
    /// For each power that a skeleton stood for: its count, and the logarithm of the norm of that error.
    pub skeletons: Vec<(f64, f64)>,
    /// The Frobenius norm of the error in B, as a logarithm; `None` if B is exact.
    pub base_error: Option<f64>,
    /// The squared column norms of B.
    pub base_columns: Vec<f64>,
    /// The relative error of one operation in a squaring.
    pub unit: f64,
    /// The relative error that each period may add with one sign, which no random model sees.
    pub drift: f64,
    /// The rows that stand for a power in structured squaring.
    pub kept_rows: Option<usize>,
}

impl Forecast {
    /// The error of the last rung, relative to its Frobenius norm.
    ///
    /// `alignment` is the norm of that power times the error in B, over the product of their norms.
    pub fn relative_error(&self, alignment: f64) -> f64 {
        let [.., (middle_count, middle), (count, last)] = &self.rungs[..] else {
            return f64::INFINITY;
        };
        let (first, size) = (&self.rungs[0].1, last.rows.len() as f64);
        let log_rate = (last.log_norm() - middle.log_norm()) / (count - middle_count);
        let log_reach =
            2.0 * middle.log_norm() + (count - 2.0 * middle_count) * log_rate - last.log_norm();

        // The relative effect of an error of norm 2^`log_size` in the m-th power, spread over rows and columns as given.
        let effect = |m: f64, log_size: f64, spread: f64| {
            count / m * (log_size + log_reach - m * log_rate).exp2() * spread
        };

        // The error of B itself. `variance` gathers the middle terms of each sum, and `ends` the
        // first and last.
        let mut variance = 0.0;
        let mut ends = 0.0;
        let mut cancellation = 1.0f64;
        if let Some(log_size) = self.base_error {
            variance += effect(
                1.0,
                log_size,
                alignment * overlap(&middle.rows, &self.base_columns),
            )
            .powi(2);
            ends += (log_size - first.log_norm() + (self.rungs[0].0 - 1.0) * log_rate).exp2()
                * self.rungs[0].0;
        }

        // The rounding of each squaring.
        for pair in self.rungs.windows(2) {
            let ((from, factor), (to, result)) = (&pair[0], &pair[1]);
            let log_bound = 2.0 * factor.log_norm() + (to - 2.0 * from) * log_rate;
            let lost = (log_bound - result.log_norm()).exp2();
            cancellation = cancellation.max(lost / size.sqrt());
            // Terms of one sign round worse than terms of mixed signs.
            let mut rounding =
                self.unit * (ENTRY_ROUNDING + SUM_ROUNDING * size.sqrt() / lost.max(1.0));
            if let Some(kept) = self.kept_rows {
                // An error in the kept rows returns in every row made from them, and grows as the first power does.
                let kept_share = factor.rows.iter().rev().take(kept).sum::<f64>()
                    / factor.rows.iter().sum::<f64>();
                let growth = first.log_norm().exp2() * (kept_share / kept as f64).sqrt();
                rounding *= 2.0 * (size / kept as f64).sqrt() * growth.max(1.0);
            } else if to > &(2.0 * from) {
                let spread =
                    overlap(&middle.cols, &result.rows) * overlap(&middle.rows, &first.cols);
                variance += effect(
                    *to,
                    rounding.log2() + result.log_norm() + first.log_norm() - log_rate,
                    spread,
                )
                .powi(2);
            }
            let spread = overlap(&middle.cols, &factor.rows) * overlap(&middle.rows, &factor.cols);
            variance += effect(*to, rounding.log2() + log_bound, spread).powi(2);
            ends += rounding * lost;
        }

        // What a skeleton leaves out is not random, so it counts in full.
        let omitted: f64 = self
            .skeletons
            .iter()
            .map(|&(m, log_size)| effect(m, log_size, 1.0))
            .sum();
        let rounded = variance.sqrt() + 2.0 * ends * log_reach.exp2().max(1.0);
        let error = SAFETY * (cancellation * rounded + omitted) + count * self.drift;
        if error.is_finite()
            && cancellation <= MAX_CANCELLATION
            && last.log_norm().abs() <= MAX_LOG_NORM
        {
            error
        } else {
            f64::INFINITY
        }
    }
}
