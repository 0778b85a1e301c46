//! The matrix products of one run: on its threads, counted by its meter, and rounded by its rules.

use super::flushing::Flushing;
use super::{Block, Matrix, multiply, share_rows};
use crate::error::{Attempt, Setback};
use crate::kernel::{Element, Update, View, ViewMut, split_unit};
use crate::number::{Field, Noise, Random};
use crate::options::{Rules, RunOptions};
use crate::progress::Meter;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// The time of a split product over that of one in double-double.
pub const SPLIT_SHARE: f64 = 0.27;
/// Lower streams of noise are for the data.
const FIRST_STREAM: u64 = 1 << 40;

pub struct Products {
    pub threads: usize,
    pub meter: Meter,
    rules: Rules,
    streams: AtomicU64,
    flushing: Option<Flushing>,
}

impl Products {
    pub fn new(options: &RunOptions) -> Self {
        Self {
            threads: options.threads(),
            meter: options.meter.clone(),
            rules: options.rules,
            streams: AtomicU64::new(FIRST_STREAM),
            flushing: None,
        }
    }

    /// Products that flush tiny entries, if the rules allow it. The caller must make every step from the data to the result
    /// here, or say by how much it [magnifies](Self::magnify) errors.
    pub fn flushing(options: &RunOptions) -> Self {
        Self {
            flushing: options.rules.may_flush.then(Flushing::default),
            ..Self::new(options)
        }
    }

    /// For a further run, with what has been flushed.
    pub fn renew(&mut self, options: &RunOptions) {
        *self = Self {
            flushing: self.flushing.take(),
            ..Self::new(options)
        };
    }

    pub fn has_flushed(&self) -> bool {
        self.flushing
            .as_ref()
            .is_some_and(|flushing| flushing.share() > 0.0)
    }

    /// For factors that lack this `share` of their norm already.
    pub fn inherit(&self, share: f64) -> Attempt<()> {
        self.flushing
            .as_ref()
            .ok_or(Setback::Range)?
            .raise_to(share)
    }

    /// For a step that may magnify relative errors by this `factor`.
    pub fn magnify(&self, factor: f64) -> Attempt<()> {
        self.flushing
            .as_ref()
            .map_or(Ok(()), |flushing| flushing.magnify(factor))
    }

    /// As [`Block::new`].
    pub fn block<S: Element>(&self, matrix: Matrix<S>, exponent: i128) -> Attempt<Block<S>> {
        match &self.flushing {
            Some(flushing) if S::BOUNDED => flushing.block(matrix, exponent),
            _ => Block::new(matrix, exponent),
        }
    }

    /// The threads that may ask for products at once. Noise is drawn in order, so that runs repeat.
    pub fn tasks(&self) -> usize {
        if self.rules.noise.is_some() {
            1
        } else {
            self.threads
        }
    }

    pub fn is_split(&self) -> bool {
        self.rules.split
    }

    /// The relative error of one operation in a product of square matrices of this size.
    pub fn unit<S: Element>(&self, size: usize) -> f64 {
        if self.rules.split {
            split_unit(if S::COMPLEX { 2 * size } else { size })
        } else {
            S::UNIT
        }
    }

    pub fn times<S: Element>(&self, left: &Block<S>, right: &Block<S>) -> Attempt<Block<S>> {
        let product = self.product(left, right)?;
        if S::BOUNDED && self.has_flushed() {
            // Twice for the two factors, and a little for the product of their errors.
            self.magnify(2.01 * left.matrix.norm() * right.matrix.norm() / product.norm())?;
        }
        self.block(product, left.exponent + right.exponent)
    }

    /// The same where a sample of errors is on the right, or states whose probes get one in every entry. Such errors are
    /// far above what has been flushed, so the bound need not follow.
    pub fn times_probed<S: Element>(&self, left: &Block<S>, right: &Block<S>) -> Attempt<Block<S>> {
        self.block(self.product(left, right)?, left.exponent + right.exponent)
    }

    fn product<S: Element>(&self, left: &Block<S>, right: &Block<S>) -> Attempt<Matrix<S>> {
        let mut product = Matrix::zeros(left.matrix.rows(), right.matrix.cols());
        let factors = [left.matrix.view(), right.matrix.view()];
        self.update_on(self.threads, product.view_mut(), Update::Set, factors)?;
        self.require_short(&product)?;
        Ok(product)
    }

    /// Updates `out` by `left * right`, on the calling thread.
    pub fn update<S: Element>(
        &self,
        out: ViewMut<'_, S>,
        update: Update,
        left: View<'_, S>,
        right: View<'_, S>,
    ) -> Attempt<()> {
        self.update_on(1, out, update, [left, right])
    }

    fn update_on<S: Element>(
        &self,
        threads: usize,
        mut out: ViewMut<'_, S>,
        update: Update,
        [left, right]: [View<'_, S>; 2],
    ) -> Attempt<()> {
        let mut flops = 2.0 * left.rows() as f64 * left.cols() as f64 * right.cols() as f64;
        if self.rules.split && update == Update::Set && right.cols() >= left.cols() {
            flops *= SPLIT_SHARE;
            let part = |out: ViewMut<'_, S>, left: View<'_, S>| S::split_product(out, left, right);
            share_rows(out.reborrow(), left, threads, &part);
        } else {
            multiply(out.reborrow(), update, left, right, threads);
        }

        if let Some((noise, mut random)) = self.next_noise() {
            // Rounding errs by a share of each term, with a random sign, and by a share of the sum.
            let left = with_random_factors(left, &mut random);
            let errors = left.times_on(&with_random_factors(right, &mut random), threads);
            for i in 0..errors.rows() {
                for (entry, error) in out.row(i).iter_mut().zip(errors.row(i)) {
                    noise.add_to(entry, error.clone());
                }
                noise.perturb_sums(out.row(i), left.cols(), &mut random);
            }
        }
        Ok(self.meter.advance(flops)?)
    }

    /// `first + second`, with the run's noise if it has any.
    pub fn plus<S: Element>(&self, first: &Block<S>, second: &Block<S>) -> Attempt<Block<S>> {
        let mut sum = first.plus(second)?;
        if S::BOUNDED && self.has_flushed() {
            let norm = |term: &Block<S>| term.matrix.norm().ldexp(term.exponent - sum.exponent);
            self.magnify((norm(first) + norm(second)) / sum.matrix.norm())?;
        }
        if let Some((noise, mut random)) = self.next_noise() {
            noise.perturb_sums(sum.matrix.entries_mut(), 2, &mut random);
        }
        Ok(sum)
    }

    /// The noise of the run, if it has any, with numbers that no other product draws.
    pub fn next_noise(&self) -> Option<(Noise, Random)> {
        let noise = self.rules.noise?;
        Some((noise, noise.random(self.streams.fetch_add(1, Relaxed))))
    }

    /// Gives up on exact fractions that have outgrown the run's rules.
    pub fn require_short<S: Element>(&self, matrix: &Matrix<S>) -> Attempt<()> {
        let is_long = |limit: usize| {
            let mut lengths = matrix.entries().iter().map(S::stored_bits);
            lengths.any(|(above, below)| above.max(below) > limit)
        };
        if S::EXACT && self.rules.fraction_bits.is_some_and(is_long) {
            return Err(Setback::Precision);
        }
        Ok(())
    }
}

fn with_random_factors<S: Element>(matrix: View<'_, S>, random: &mut Random) -> Matrix<S> {
    let mut changed = Matrix::from_view(matrix);
    for entry in changed.entries_mut() {
        *entry = entry.mul(&Noise::factor(random));
    }
    changed
}
