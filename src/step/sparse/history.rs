//! One state of an equation with sparse blocks.

use crate::dense::scale;
use crate::error::{Attempt, Setback};
use crate::kernel::{Extent, extent};
use crate::number::Field;
use std::collections::VecDeque;

/// A state is rescaled once it is this many bits from one.
const DRIFT_BITS: i128 = 64;
/// Added to every new entry, it outweighs all that underflows, and keeps the steps clear of subnormal numbers.
pub const UNDERFLOW_COVER: f64 = 1e-250;

/// The r latest values, newest first, times 2^`exponent`.
#[derive(Clone)]
pub struct History<S> {
    pub(super) values: VecDeque<Vec<S>>,
    /// Room for the next.
    pub(super) spare: Vec<S>,
    pub exponent: i128,
    /// No rescaling takes the exponent lower.
    pub least_exponent: i128,
    /// What each step adds to each of its sums.
    pub cover: f64,
    /// The steps since the whole state was last looked at.
    unseen: usize,
}

impl<S: Field> History<S> {
    pub fn zeros(dimension: usize, order: usize) -> Self {
        Self {
            values: (0..order).map(|_| vec![S::zero(); dimension]).collect(),
            spare: vec![S::zero(); dimension],
            exponent: 0,
            least_exponent: i128::MIN,
            cover: 0.0,
            unseen: 0,
        }
    }

    /// The value so many steps before the newest.
    pub fn value(&self, age: usize) -> &[S] {
        &self.values[age]
    }

    pub fn values(&self) -> impl Iterator<Item = &[S]> {
        self.values.iter().map(Vec::as_slice)
    }

    pub fn values_mut(&mut self) -> impl Iterator<Item = &mut [S]> {
        self.values.iter_mut().map(Vec::as_mut_slice)
    }

    pub fn extent(&self) -> Extent {
        self.values()
            .map(extent)
            .fold(extent::<S>(&[]), Extent::join)
    }

    /// Makes the spare value the newest, and the oldest one spare.
    pub(super) fn turn(&mut self) {
        let oldest = self.values.len() - 1;
        std::mem::swap(&mut self.values[oldest], &mut self.spare);
        self.values.rotate_right(1);
    }

    /// After so many `steps`, whose last value has this extent. `Range` if that is not finite.
    pub(super) fn keep_in_range(&mut self, steps: usize, newest: Extent) -> Attempt<()> {
        if !newest.largest.is_finite() {
            return Err(Setback::Range);
        }
        self.unseen += steps;
        let may_be_small =
            self.unseen >= self.values.len() && newest.largest < 1f64.ldexp(-DRIFT_BITS);
        if may_be_small || newest.largest > 1f64.ldexp(DRIFT_BITS) {
            self.normalize();
        }
        Ok(())
    }

    /// Brings the largest entry near one, as far as the least exponent allows.
    pub fn normalize(&mut self) {
        let largest = self.extent().largest;
        let own = (largest > 0.0).then(|| self.exponent + largest.exponent());
        let exponent = own.unwrap_or(self.exponent).max(self.least_exponent);
        let shift = self.exponent - exponent;
        self.values_mut().for_each(|value| scale(value, shift));
        (self.exponent, self.unseen) = (exponent, 0);
    }
}
