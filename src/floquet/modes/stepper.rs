//! Steps of the equation as it was given, forward on states and backward on left vectors.
//!
//! The checks use these, and not the product kernel: nothing is divided out beforehand, and each
//! step reports the size of the terms that it rounded.

use crate::dense::{Lu, Matrix, adjoint_times, scale, times_narrow};
use crate::error::{Attempt, Setback};
use crate::kernel::{Element, Lookahead, Update, View, ViewMut, axpy, extent};
use crate::model::Recurrence;
use crate::number::{Field, Magnitude, convert};
use std::ops::Range;

/// States are rescaled once they are this many bits from one.
const DRIFT_BITS: i128 = 64;
/// Up to so many multiplications in a step, plain loops on the states beat the product kernel.
const TINY_STEP: usize = 128;

/// A real number of the same arithmetic, within a factor of sqrt(2) of the modulus.
#[inline(always)]
pub fn absolute<S: Field>(value: &S) -> S {
    if S::BOUNDED {
        S::from_f64(value.size())
    } else {
        convert(&value.magnitude(), 0)
    }
}

/// States as columns, times 2^`exponent`. Their blocks form a ring, so that a step moves none.
pub struct States<S> {
    ring: Matrix<S>,
    /// The row of the ring that holds the first entry.
    head: usize,
    pub exponent: i128,
}

impl<S: Field> States<S> {
    pub fn new(columns: Matrix<S>) -> Self {
        Self {
            ring: columns,
            head: 0,
            exponent: 0,
        }
    }

    #[inline(always)]
    fn place(&self, entry: usize) -> usize {
        let place = self.head + entry;
        place.checked_sub(self.ring.rows()).unwrap_or(place)
    }

    /// Entry `entry` of every state.
    #[inline(always)]
    pub fn row(&self, entry: usize) -> &[S] {
        self.ring.row(self.place(entry))
    }

    /// The newest values of all states, for blocks of this `order`.
    pub fn newest(&self, order: usize) -> &[S] {
        &self.ring.entries()[self.head * self.ring.cols()..][..order * self.ring.cols()]
    }

    /// The `count` entries from `first`, which lie in one block.
    #[inline(always)]
    fn block(&mut self, first: usize, count: usize) -> &mut [S] {
        let (place, width) = (self.place(first), self.ring.cols());
        &mut self.ring.entries_mut()[place * width..(place + count) * width]
    }

    /// Rescales if the `newest` entries are large, or if the ring has come round and all are small.
    #[inline(always)]
    fn keep_in_range(&mut self, newest: f64) {
        let may_be_small = self.head == 0 && newest < 1f64.ldexp(-DRIFT_BITS);
        if S::BOUNDED && (may_be_small || newest > 1f64.ldexp(DRIFT_BITS)) {
            self.rescale();
        }
    }

    fn rescale(&mut self) {
        let largest = extent(self.ring.entries()).largest;
        if largest > 0.0 && largest.exponent().abs() >= DRIFT_BITS {
            scale(self.ring.entries_mut(), -largest.exponent());
            self.exponent += largest.exponent();
        }
    }
}

/// One step, as a visitor sees it.
pub struct Step<'a, S> {
    pub phase: usize,
    /// The states at that phase.
    pub states: &'a States<S>,
}

/// For each step of a run, |A| |x| + |E| |new value|, and the residual of the solve with E in units
/// of the roundoff. Left vectors weight these into a bound on the run's rounding errors.
pub struct Terms<S> {
    sizes: Matrix<S>,
    exponents: Vec<i128>,
    /// The inverse of the unit roundoff, as a power of two.
    bits: i128,
}

impl<S: Field> Terms<S> {
    pub fn new(steps: usize, dimension: usize, columns: usize, bits: u32) -> Self {
        Self {
            sizes: Matrix::zeros(steps * dimension, columns),
            exponents: Vec::with_capacity(steps),
            bits: bits.into(),
        }
    }
}

pub struct Stepper<'a, S> {
    system: &'a Recurrence<S>,
    leading: Vec<Leading<S>>,
    /// For each column of a block row, the entry of the state that it multiplies. Only a tiny step has them all.
    sources: Vec<usize>,
    threads: usize,
}

struct Leading<S> {
    matrix: Matrix<S>,
    sizes: Matrix<S>,
    factors: Lu<S>,
    inverse_adjoint: Matrix<S>,
}

impl<'a, S: Element> Stepper<'a, S> {
    /// `Precision` if a leading coefficient is singular.
    pub fn new(system: &'a Recurrence<S>) -> Attempt<Self> {
        let leading = |phase| {
            let matrix = system.leading_at(phase);
            let factors = Lu::new(matrix.clone(), 1).ok_or(Setback::Precision)?;
            Ok(Leading {
                inverse_adjoint: factors.inverse().adjoint(),
                sizes: matrix.map(absolute),
                matrix,
                factors,
            })
        };
        let leading = (0..system.leading_count())
            .map(leading)
            .collect::<Attempt<_>>()?;
        let d = system.dimension;
        let blocks = system.lags.iter().map(|lag| (lag - 1) * d..lag * d);
        Ok(Self {
            system,
            leading,
            sources: blocks.flatten().take(TINY_STEP + 1).collect(),
            threads: 1,
        })
    }

    /// Shares each large step among so many threads.
    pub fn on_threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    fn is_tiny(&self, width: usize) -> bool {
        S::HARDWARE && self.system.dimension * self.sources.len() * width <= TINY_STEP
    }

    pub fn system(&self) -> &Recurrence<S> {
        self.system
    }

    fn leading_at(&self, phase: usize) -> Option<&Leading<S>> {
        self.leading.get(phase.checked_rem(self.leading.len())?)
    }

    /// Takes the states through `phases`. `visit` sees them before each step.
    pub fn forward(
        &self,
        states: &mut States<S>,
        phases: Range<usize>,
        mut terms: Option<&mut Terms<S>>,
        visit: &mut dyn FnMut(Step<'_, S>),
    ) {
        let system = self.system;
        let d = system.dimension;
        let length = system.row_length();
        let width = states.ring.cols();
        let is_tiny = self.is_tiny(width);
        let mut read = Matrix::zeros(if is_tiny { 0 } else { length }, width);
        let mut row_sizes = Matrix::zeros(if is_tiny || terms.is_none() { 0 } else { d }, length);
        let mut value = Matrix::zeros(d, width);
        for (count, phase) in phases.enumerate() {
            visit(Step { phase, states });

            // The new value, and the sizes of its terms.
            let row = system.row(phase);
            let mut sizes = terms.as_deref_mut().map(|terms| {
                terms.exponents.push(states.exponent);
                let sizes = &mut terms.sizes.entries_mut()[count * d * width..][..d * width];
                (sizes, terms.bits)
            });
            let own_sizes = sizes.as_mut().map(|sizes| &mut *sizes.0);
            if is_tiny {
                self.sum_in_place(row, states, value.entries_mut(), own_sizes);
            } else {
                let blocks = read.entries_mut().chunks_mut(d * width);
                for (lag, block) in system.lags.iter().zip(blocks) {
                    block.clone_from_slice(states.block((lag - 1) * d, d));
                }
                times_narrow(value.view_mut(), row, read.view(), self.threads);
                if let Some(sizes) = own_sizes {
                    let sizes = ViewMut::new(sizes, d, width, width);
                    product_of_sizes(sizes, row, &mut row_sizes, &mut read);
                }
            }
            if let Some(leading) = self.leading_at(phase) {
                value = leading.solve(&value, sizes);
            }

            // It takes the place of the oldest.
            states.head = states.place(states.ring.rows() - d);
            let mut newest = 0.0f64;
            for (entry, value) in states.block(0, d).iter_mut().zip(value.entries()) {
                newest = newest.max(bounded_size(value));
                entry.clone_from(value);
            }
            states.keep_in_range(newest);
        }
    }

    /// `row` times the states, read where they lie.
    #[inline(always)]
    fn sum_in_place(
        &self,
        row: View<'_, S>,
        states: &States<S>,
        values: &mut [S],
        mut sizes: Option<&mut [S]>,
    ) {
        let (ring, width) = (states.ring.entries(), states.ring.cols());
        for i in 0..row.rows() {
            for j in 0..width {
                let mut sum = S::zero();
                let mut size = 0.0;
                for (coefficient, &source) in row.row(i).iter().zip(&self.sources) {
                    let entry = &ring[states.place(source) * width + j];
                    sum = sum.add(&coefficient.mul(entry));
                    size += coefficient.size() * entry.size();
                }
                values[i * width + j] = sum;
                if let Some(sizes) = &mut sizes {
                    sizes[i * width + j] = S::from_f64(size);
                }
            }
        }
    }

    /// Adds the adjoint of `row` times the `weights` to the states, where they lie. Returns the largest share.
    #[inline(always)]
    fn share_in_place(&self, row: View<'_, S>, weights: &[S], states: &mut States<S>) -> f64 {
        let width = states.ring.cols();
        let mut largest = 0.0;
        for (k, &source) in self.sources.iter().enumerate() {
            let place = states.place(source) * width;
            for j in 0..width {
                let mut share = S::zero();
                for i in 0..row.rows() {
                    share = share.add(&row.row(i)[k].conj().mul(&weights[i * width + j]));
                }
                largest = if share.size() > largest {
                    share.size()
                } else {
                    largest
                };
                let entry = &mut states.ring.entries_mut()[place + j];
                *entry = entry.add(&share);
            }
        }
        largest
    }

    /// Takes left vectors back through `phases`, by the adjoints. `visit` sees them after each step.
    ///
    /// Returns, for each column, the `terms` of a forward run weighted by the left vector. Column j
    /// and column `partners[j]` are the parts of one vector.
    pub fn backward(
        &self,
        states: &mut States<S>,
        phases: Range<usize>,
        terms: Option<(&Terms<S>, &[usize])>,
        visit: &mut dyn FnMut(Step<'_, S>),
    ) -> Vec<Magnitude> {
        let system = self.system;
        let d = system.dimension;
        let length = system.row_length();
        let width = states.ring.cols();
        let mut weights = Matrix::zeros(d, width);
        let is_tiny = self.is_tiny(width);
        let mut shares = Matrix::zeros(if is_tiny { 0 } else { length }, width);
        let mut weighted = Weighted::new(width);
        let lookahead = Lookahead::new(d * length * size_of::<S>() / 8, phases.len());
        for (count, phase) in phases.enumerate().rev() {
            // The newest block weights the step's equations, and leaves the state.
            for (weight, entry) in weights.entries_mut().iter_mut().zip(states.block(0, d)) {
                *weight = std::mem::replace(entry, S::zero());
            }
            states.head = states.place(d);
            if let Some(leading) = self.leading_at(phase) {
                weights = leading.inverse_adjoint.times(&weights);
            }

            if let Some((terms, partners)) = terms {
                let sizes = terms.sizes.part(count * d..(count + 1) * d, 0..width);
                weighted.add(
                    &weights,
                    partners,
                    sizes,
                    terms.exponents[count] + states.exponent,
                );
            }

            // Each value that the step read gets its share.
            let row = system.row(phase);
            lookahead.fetch_earlier(row.row(0).as_ptr().cast());
            let largest = if is_tiny {
                self.share_in_place(row, weights.entries(), states)
            } else {
                adjoint_times(shares.view_mut(), row, &weights, self.threads);
                for (lag, share) in system.lags.iter().zip(shares.entries().chunks(d * width)) {
                    let block = states.block((lag - 1) * d, d).iter_mut().zip(share);
                    block.for_each(|(entry, share)| *entry = entry.add(share));
                }
                extent(if S::BOUNDED { shares.entries() } else { &[] }).largest
            };
            states.keep_in_range(largest);
            visit(Step { phase, states });
        }
        weighted.settle();
        weighted.totals
    }
}

impl<S: Element> Leading<S> {
    /// The value for this `sum`. Adds the rounding of the solve to the `sizes` of the sum's terms, which come with
    /// the bits of the arithmetic.
    fn solve(&self, sum: &Matrix<S>, sizes: Option<(&mut [S], i128)>) -> Matrix<S> {
        let value = self.factors.solve(sum.view());
        if let Some((sizes, bits)) = sizes {
            let residual = sum.minus(&self.matrix.times(&value));
            let mut more = residual.map(|entry| absolute(entry).ldexp(bits));
            more.add_multiple(&S::one(), &self.sizes.times(&value.map(absolute)));
            axpy(sizes, &S::one(), more.entries());
        }
        value
    }
}

/// Zero in the arithmetics that need no rescaling.
#[inline(always)]
fn bounded_size<S: Field>(value: &S) -> f64 {
    if S::BOUNDED { value.size() } else { 0.0 }
}

/// Sets `out` to |`row`| |`read`|, and leaves those factors in `row_sizes` and `read`.
fn product_of_sizes<S: Element>(
    out: ViewMut<'_, S>,
    row: View<'_, S>,
    row_sizes: &mut Matrix<S>,
    read: &mut Matrix<S>,
) {
    for i in 0..row.rows() {
        let entries = row_sizes.row_mut(i).iter_mut().zip(row.row(i));
        entries.for_each(|(size, entry)| *size = absolute(entry));
    }
    for entry in read.entries_mut() {
        *entry = absolute(entry);
    }
    S::gemm(out, Update::Set, row_sizes.view(), read.view());
}

/// Sums of any size, of which the terms that share an exponent are added in plain arithmetic.
struct Weighted<S> {
    totals: Vec<Magnitude>,
    recent: Vec<S>,
    exponent: i128,
}

impl<S: Field> Weighted<S> {
    fn new(width: usize) -> Self {
        Self {
            totals: vec![Magnitude::zero(); width],
            recent: vec![S::zero(); width],
            exponent: 0,
        }
    }

    #[inline]
    fn add(&mut self, weights: &Matrix<S>, partners: &[usize], sizes: View<'_, S>, exponent: i128) {
        if exponent != self.exponent {
            self.settle();
            self.exponent = exponent;
        }
        for i in 0..weights.rows() {
            let (weights, sizes) = (weights.row(i), sizes.row(i));
            for (j, sum) in self.recent.iter_mut().enumerate() {
                let mut weight = absolute(&weights[j]);
                if partners[j] != j {
                    weight = weight.add(&absolute(&weights[partners[j]]));
                }
                *sum = sum.add(&weight.mul(&sizes[j]));
            }
        }
    }

    fn settle(&mut self) {
        for (total, recent) in self.totals.iter_mut().zip(&mut self.recent) {
            let recent = std::mem::replace(recent, S::zero());
            *total = total.add(&recent.magnitude().ldexp(self.exponent));
        }
    }
}
