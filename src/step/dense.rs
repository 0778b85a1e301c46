//! [`Steps`] and [`Monodromy`] for an equation with dense blocks.
//!
//! The checks use single steps of the equation as it was given, and not the product kernel: nothing is divided out
//! beforehand, and each step reports the size of the terms that it rounded.

use super::periods::by_single_steps;
use super::transposed::{transposed, weights_of_entries};
use super::{Monodromy, Sides, States, Step, Steps, Visitor, Workload};
use crate::dense::{Block, Lu, Matrix, adjoint_times, scale, times_narrow};
use crate::driver::Hardware;
use crate::error::{Attempt, Setback};
use crate::kernel::{Element, Lookahead, Update, View, extent};
use crate::model::{Recurrence, Rounding};
use crate::number::{Field, convert};
use crate::options::{Algorithm, RunOptions};
use crate::product::{Regular, Window, form};
use crate::rates::{ENTRY_SECONDS, STEP_SECONDS};
use crate::schur::Side;
use faer::c64;
use std::ops::Range;
use std::sync::OnceLock;

/// Up to so many multiplications in a step, plain loops on the states beat the product kernel.
const TINY_STEP: usize = 128;
/// From this order of the blocks on, a step is a fair matrix product. Smaller ones run faster inside the product kernel.
const LARGE_BLOCKS: usize = 24;
/// A step of so many multiplications is worth several threads.
const PARALLEL_STEP: usize = 1 << 19;

/// A real number of the same arithmetic, within a factor of sqrt(2) of the modulus.
#[inline(always)]
pub fn absolute<S: Field>(value: &S) -> S {
    if S::BOUNDED {
        S::from_f64(value.size())
    } else {
        convert(&value.magnitude(), 0)
    }
}

pub struct DenseSteps<'a, S> {
    system: &'a Recurrence<S>,
    /// Factored at the first step. `None` if one is singular.
    leading: OnceLock<Option<Vec<Leading<S>>>>,
    /// For each column of a block row, the entry of the state that it multiplies. Only a tiny step has them all.
    sources: Vec<usize>,
    threads: usize,
}

impl<'a, S: Element> DenseSteps<'a, S> {
    pub fn new(system: &'a Recurrence<S>) -> Self {
        Self {
            system,
            leading: OnceLock::new(),
            sources: sources(&system.lags, system.dimension),
            threads: 1,
        }
    }

    /// Shares each large step among so many threads.
    pub fn on_threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    fn leading(&self) -> Attempt<&[Leading<S>]> {
        let factored = || {
            let mut all = Vec::new();
            for phase in 0..self.system.leading_count() {
                all.push(Leading::new(self.system.leading_at(phase))?);
            }
            Some(all)
        };
        let all = self.leading.get_or_init(factored);
        all.as_deref().ok_or(Setback::Precision)
    }

    fn is_tiny(&self, width: usize) -> bool {
        S::HARDWARE && self.system.dimension * self.sources.len() * width <= TINY_STEP
    }

    /// `row` times the states, read where they lie, and the sizes of the terms.
    #[inline(always)]
    fn sum_in_place(&self, row: View<'_, S>, states: &States<S>, sums: &mut [S], sizes: &mut [S]) {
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
                sums[i * width + j] = sum;
                sizes[i * width + j] = S::from_f64(size);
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
                if share.size() > largest {
                    largest = share.size();
                }
                let entry = &mut states.ring.entries_mut()[place + j];
                *entry = entry.add(&share);
            }
        }
        largest
    }
}

impl<S: Element> Steps<S> for DenseSteps<'_, S> {
    fn period(&self) -> usize {
        self.system.period()
    }

    fn size(&self, _phase: usize) -> usize {
        self.system.state_size()
    }

    fn work(&self) -> Workload {
        let (system, period) = (self.system, self.period() as f64);
        let step = (system.dimension * system.row_length()) as f64 * ENTRY_SECONDS + STEP_SECONDS;
        Workload {
            coefficients: system.rows.len(),
            seconds: step * period,
            equations: system.dimension,
            delay: system.order as f64 / period,
            takes_blocks: true,
        }
    }

    fn forward(
        &self,
        states: &mut States<S>,
        phases: Range<usize>,
        bits: Option<u32>,
        visit: Visitor<'_, S>,
    ) -> Attempt<()> {
        let (system, leading) = (self.system, self.leading()?);
        let (d, length, width) = (system.dimension, system.row_length(), states.ring.cols());
        let is_tiny = self.is_tiny(width);
        let mut read = Matrix::zeros(if is_tiny { 0 } else { length }, width);
        let mut row_sizes = Matrix::zeros(if is_tiny || bits.is_none() { 0 } else { d }, length);
        let mut value = Matrix::zeros(d, width);
        let mut sizes = Matrix::zeros(d, width);
        for phase in phases {
            // The new value, and the sizes of its terms.
            let row = system.row(phase);
            if S::HARDWARE && is_tiny {
                self.sum_in_place(row, states, value.entries_mut(), sizes.entries_mut());
            } else {
                for (term, lag) in system.lags.iter().enumerate() {
                    let block = &mut read.entries_mut()[term * d * width..][..d * width];
                    block.clone_from_slice(states.block((lag - 1) * d, d));
                }
                times_narrow(value.view_mut(), row, read.view(), self.threads);
                if bits.is_some() {
                    product_of_sizes(&mut sizes, row, &mut row_sizes, &mut read);
                }
            }
            if !leading.is_empty() {
                value = leading[phase % leading.len()].solve(&value, bits, &mut sizes);
            }
            visit(Step {
                phase,
                states,
                equations: &sizes,
                exponent: states.exponent,
            });

            // It takes the place of the oldest.
            states.head = states.place(states.ring.rows() - d);
            let mut newest = 0.0f64;
            for (entry, value) in states.block_mut(0, d).iter_mut().zip(value.entries()) {
                if S::BOUNDED {
                    newest = newest.max(value.size());
                }
                entry.clone_from(value);
            }
            states.keep_in_range(newest);
        }
        Ok(())
    }

    fn adjoint(
        &self,
        states: &mut States<S>,
        phases: Range<usize>,
        visit: Visitor<'_, S>,
    ) -> Attempt<()> {
        let (system, leading) = (self.system, self.leading()?);
        let (d, length, width) = (system.dimension, system.row_length(), states.ring.cols());
        let is_tiny = self.is_tiny(width);
        let mut weights = Matrix::zeros(d, width);
        let mut shares = Matrix::zeros(if is_tiny { 0 } else { length }, width);
        let lookahead = Lookahead::new(d * length * size_of::<S>() / 8, phases.len());
        for phase in phases.rev() {
            // The newest block weights the step's equations, and leaves the state.
            for (weight, entry) in weights.entries_mut().iter_mut().zip(states.block_mut(0, d)) {
                *weight = std::mem::replace(entry, S::zero());
            }
            states.head = states.place(d);
            if !leading.is_empty() {
                let inverse = &leading[phase % leading.len()].inverse_adjoint;
                weights = inverse.times(&weights);
            }
            let exponent = states.exponent;

            // Each value that the step read gets its share.
            let row = system.row(phase);
            lookahead.fetch_earlier(row.row(0).as_ptr().cast());
            let largest = if S::HARDWARE && is_tiny {
                self.share_in_place(row, weights.entries(), states)
            } else {
                adjoint_times(shares.view_mut(), row, &weights, self.threads);
                for (term, lag) in system.lags.iter().enumerate() {
                    let block = states.block_mut((lag - 1) * d, d);
                    let shares = &shares.entries()[term * d * width..];
                    for (entry, share) in block.iter_mut().zip(shares) {
                        *entry = entry.add(share);
                    }
                }
                extent(if S::BOUNDED { shares.entries() } else { &[] }).largest
            };
            states.keep_in_range(largest);
            visit(Step {
                phase,
                states,
                equations: &weights,
                exponent,
            });
        }
        Ok(())
    }

    fn sides(
        &self,
        solutions: &[&Matrix<S>],
        phases: Range<usize>,
        visit: &mut dyn FnMut(Sides<'_, S>),
    ) where
        S: Hardware,
    {
        let (system, count) = (self.system, solutions.len());
        let (d, period) = (system.dimension, system.period());
        let mut read = Matrix::zeros(count, system.row_length());
        let mut right = Matrix::zeros(count, d);
        for phase in phases {
            for (j, solution) in solutions.iter().enumerate() {
                let state = solution.row(phase);
                if state.len() == read.cols() {
                    read.row_mut(j).copy_from_slice(state);
                    continue;
                }
                for (block, lag) in read.row_mut(j).chunks_exact_mut(d).zip(&system.lags) {
                    block.copy_from_slice(&state[(lag - 1) * d..lag * d]);
                }
            }
            let row = Matrix::from_view(system.row(phase)).transpose();
            S::gemm(right.view_mut(), Update::Set, read.view(), row.view());

            let left = (!system.leading.is_empty()).then(|| {
                let newest = |j: usize, i| solutions[j][((phase + 1) % period, i)];
                Matrix::from_fn(count, d, newest).times(&system.leading_at(phase).transpose())
            });
            visit(Sides {
                phase,
                left: left.as_ref(),
                right: &right,
                norm: row.norm(),
            });
        }
    }

    fn is_nonnegative(&self) -> bool
    where
        S: Hardware,
    {
        let mut entries = self.system.rows.iter().map(|entry| entry.to_c64());
        self.system.leading.is_empty() && entries.all(|entry| entry.re >= 0.0 && entry.im == 0.0)
    }

    fn monodromy<'a>(
        &'a self,
        side: Side,
        options: &'a RunOptions,
    ) -> Attempt<Box<dyn Monodromy<S> + 'a>>
    where
        S: Hardware,
    {
        Ok(Box::new(DenseMonodromy::new(self.system, side, options)?))
    }

    fn formed(&self, options: &RunOptions) -> Attempt<Block<S>>
    where
        S: Hardware,
    {
        let regular = Regular::new(self.system.clone(), options)?;
        let steps = 0..self.period() as u128;
        form(&regular, steps, Algorithm::Auto, false, options.threads())?.into_full()
    }
}

fn sources(lags: &[usize], d: usize) -> Vec<usize> {
    let entries = lags.iter().flat_map(|lag| (lag - 1) * d..lag * d);
    entries.take(TINY_STEP + 1).collect()
}

/// Sets `out` to |`row`| |`read`|, and leaves those factors in `row_sizes` and `read`.
fn product_of_sizes<S: Element>(
    out: &mut Matrix<S>,
    row: View<'_, S>,
    row_sizes: &mut Matrix<S>,
    read: &mut Matrix<S>,
) {
    for i in 0..row.rows() {
        for (size, entry) in row_sizes.row_mut(i).iter_mut().zip(row.row(i)) {
            *size = absolute(entry);
        }
    }
    for entry in read.entries_mut() {
        *entry = absolute(entry);
    }
    S::gemm(out.view_mut(), Update::Set, row_sizes.view(), read.view());
}

/// The leading coefficient of one phase.
struct Leading<S> {
    matrix: Matrix<S>,
    sizes: Matrix<S>,
    factors: Lu<S>,
    inverse_adjoint: Matrix<S>,
}

impl<S: Element> Leading<S> {
    fn new(matrix: Matrix<S>) -> Option<Self> {
        let factors = Lu::new(matrix.clone(), 1)?;
        Some(Self {
            inverse_adjoint: factors.inverse().adjoint(),
            sizes: matrix.map(absolute),
            matrix,
            factors,
        })
    }

    /// The value for this `sum`. Given the `bits` of the arithmetic, it adds its rounding to the `sizes` of the terms.
    fn solve(&self, sum: &Matrix<S>, bits: Option<u32>, sizes: &mut Matrix<S>) -> Matrix<S> {
        let value = self.factors.solve(sum.view());
        if let Some(bits) = bits {
            let residual = sum.minus(&self.matrix.times(&value));
            let mut more = residual.map(|entry| absolute(entry).ldexp(bits.into()));
            more.add_multiple(&S::one(), &self.sizes.times(&value.map(absolute)));
            sizes.add_multiple(&S::one(), &more);
        }
        value
    }
}

/// The fast way through whole periods.
struct DenseMonodromy<'a, T: Hardware> {
    /// The equation that is stepped, and the side on which it is.
    system: Recurrence<T>,
    side: Side,
    /// The equation of which that is the [`transposed`] one, if any.
    original: Option<Recurrence<T>>,
    /// Until the entries lie too far apart for one exponent, and from then on.
    plain: Option<Kernel<T>>,
    wide: Option<Kernel<T::Wide>>,
    options: &'a RunOptions,
}

impl<'a, T: Hardware> DenseMonodromy<'a, T> {
    fn new(system: &Recurrence<T>, side: Side, options: &'a RunOptions) -> Attempt<Self> {
        let mut operator = Self {
            system: system.clone(),
            side,
            original: None,
            plain: None,
            wide: None,
            options,
        };

        // Large blocks are read where they lie, so that both sides share the cache. Small ones step faster in a copy.
        if side == Side::Left && system.dimension < LARGE_BLOCKS {
            let divided = match system.leading.is_empty() {
                true => system.clone(),
                false => Regular::new(system.clone(), options)?.system,
            };
            (operator.system, operator.side) = (transposed(&divided), Side::Right);
            operator.original = Some(divided);
        }
        Ok(operator)
    }
}

impl<T: Hardware> Monodromy<T> for DenseMonodromy<'_, T> {
    fn apply(&mut self, columns: &mut Matrix<T>, periods: u128) -> Attempt<i128> {
        if self.wide.is_none() {
            let plain = Kernel::get_or_make(&mut self.plain, &self.system, self.options);
            match plain.and_then(|kernel| kernel.apply(self.side, columns, periods)) {
                Err(Setback::Range) => self.plain = None,
                outcome => return outcome,
            }
        }

        let wide = Kernel::get_or_make(&mut self.wide, &self.system, self.options)?;
        let mut images = columns.convert(0);
        let exponent = wide.apply(self.side, &mut images, periods)?;
        let shift = images.largest().exponent;
        scale(images.entries_mut(), -shift);
        *columns = images.convert(0);
        Ok(exponent + shift)
    }

    fn floquet_vector(&self, eigenvector: Vec<c64>) -> Vec<c64> {
        let row = match (&self.original, self.side) {
            (Some(original), _) => weights_of_entries(original, &eigenvector),
            (None, Side::Left) => eigenvector,
            (None, Side::Right) => return eigenvector,
        };
        row.iter().map(Field::conj).collect()
    }
}

/// The equation in one arithmetic, with the window of the last call.
struct Kernel<S> {
    regular: Regular<S>,
    window: Option<Window<S>>,
}

impl<S: Element> Kernel<S> {
    fn get_or_make<'a, T: Hardware>(
        slot: &'a mut Option<Self>,
        system: &Recurrence<T>,
        options: &RunOptions,
    ) -> Attempt<&'a mut Self> {
        match slot {
            Some(kernel) => Ok(kernel),
            None => Ok(slot.insert(Self {
                regular: Regular::new(system.imported(Rounding::default()), options)?,
                window: None,
            })),
        }
    }

    /// After a setback, the `columns` are as they were.
    fn apply(&mut self, side: Side, columns: &mut Matrix<S>, periods: u128) -> Attempt<i128> {
        let (system, products) = (&self.regular.system, &self.regular.products);
        let (d, width) = (system.dimension, columns.cols());
        let is_large = d >= LARGE_BLOCKS && (width > 1 || d * system.row_length() >= PARALLEL_STEP);
        if side == Side::Left || is_large {
            let steps = DenseSteps::new(system).on_threads(products.threads);
            return by_single_steps(&steps, side, columns, periods, &products.meter);
        }

        let window = match &mut self.window {
            Some(window) if window.columns() == width => window,
            other => other.insert(Window::new(d, system.order, width)),
        };
        window.load(columns.view(), 0, 0)?;
        window.advance(&self.regular, periods * self.regular.period as u128)?;
        window.copy_rows(0, columns);
        Ok(window.exponent())
    }
}
