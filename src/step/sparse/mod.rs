//! [`Steps`] and [`Monodromy`] for an equation with sparse blocks.
//!
//! A stiff leading block magnifies the rounding of a step, and that of its own entries, by its condition number. Such steps
//! are taken in double-double and rounded once.

mod history;
mod passes;

pub use history::{History, UNDERFLOW_COVER};
pub use passes::Passes;

use super::{Monodromy, Sides, States, Step, Steps, Visitor, Workload};
use crate::dense::{Block, FLUSHED, Matrix, conjugate, flush, scale};
use crate::driver::Hardware;
use crate::error::Attempt;
use crate::kernel::{Element, Start, extent};
use crate::model::{Rounding, SparseBlocks};
use crate::number::{Field, UNIT, convert};
use crate::options::RunOptions;
use crate::progress::Meter;
use crate::schur::Side;
use crate::sparse::{Blocks, Factors, Piece};
use faer::c64;
use std::ops::Range;
use std::sync::Arc;

/// Steps are refined if the rounding of their divisions may pass this share of the tolerance.
const STIFF_SHARE: f64 = 0.1;

pub enum SparseSteps<T: Hardware> {
    Plain(Passes<T, T>),
    Refined(Passes<T::Double, T>),
}

impl<T: Hardware> SparseSteps<T> {
    /// With the components in these `units`, if there are any. `Precision` if a leading block is singular.
    pub fn new(
        sparse: &SparseBlocks<T>,
        units: &[i128],
        twin: u64,
        options: &RunOptions,
    ) -> Attempt<Self> {
        let (rounding, threads) = (Rounding { bits: 0, twin }, options.threads());
        let is_copied = twin > 0 || units.iter().any(|&unit| unit != 0);
        let reserve = |copies: f64| {
            options.reserve::<T>(copies * sparse.blocks.entries() as f64, "the sparse blocks")
        };
        reserve(if is_copied { 1.5 } else { 0.5 })?;
        let blocks = sparse.meant::<T>(rounding).in_units(units);
        if blocks.layout.leading.is_empty() {
            return Ok(Self::Plain(Passes::new(blocks, None, threads)));
        }

        let factors = Some(Arc::new(Factors::new(&blocks, options)?));
        let plain = Passes::new(blocks, factors, threads);
        if plain.contraction() * plain.period() as f64 <= STIFF_SHARE * options.tolerance {
            return Ok(Self::Plain(plain));
        }
        reserve(3.0)?;
        let blocks = sparse.meant(rounding).in_units(units);
        Ok(Self::Refined(Passes::new(blocks, plain.factors, threads)))
    }

    /// For [`Steps::sides`] alone, which solves nothing.
    pub fn unfactored(blocks: Blocks<T>) -> Self {
        Self::Plain(Passes::new(blocks, None, 1))
    }

    pub fn boxed(self) -> Box<dyn Steps<T> + Send> {
        match self {
            Self::Plain(steps) => Box::new(steps),
            Self::Refined(steps) => Box::new(steps),
        }
    }

    /// Divides by the leading block of a step, or by its transpose. Returns the relative error of that.
    pub fn divide(&self, step: usize, side: Side, values: &mut Vec<T>) -> Attempt<f64> {
        match self {
            Self::Plain(steps) => steps
                .divide(step, side, values)
                .map(|()| steps.contraction()),
            Self::Refined(steps) => {
                let mut fine = changed(values);
                steps.divide(step, side, &mut fine)?;
                *values = changed(&fine);
                Ok(2.0 * UNIT)
            }
        }
    }
}

fn changed<A: Field, B: Field>(values: &[A]) -> Vec<B> {
    values.iter().map(|value| convert(value, 0)).collect()
}

/// Column `j` of rows of this `width`.
fn column<T: Field, S: Field>(rows: &[T], width: usize, j: usize) -> Vec<S> {
    match width {
        1 => changed(rows),
        _ => rows
            .chunks_exact(width)
            .map(|row| convert(&row[j], 0))
            .collect(),
    }
}

/// Changes column `j` of rows of this `width` by the `values`.
#[inline(always)]
fn update<T: Field, S: Field>(
    rows: &mut [T],
    width: usize,
    j: usize,
    values: &[S],
    change: impl Fn(&mut T, T),
) {
    if width == 1 {
        let values = &values[..rows.len()];
        for at in 0..rows.len() {
            change(&mut rows[at], convert(&values[at], 0));
        }
        return;
    }
    for (row, value) in rows.chunks_exact_mut(width).zip(values) {
        change(&mut row[j], convert(value, 0));
    }
}

fn set_column<T: Field, S: Field>(rows: &mut [T], width: usize, j: usize, values: &[S]) {
    update(rows, width, j, values, |entry, value| *entry = value);
}

impl<S: Element, T: Hardware> Passes<S, T> {
    /// The new value from those that the terms `read`. Given the `bits` of the arithmetic, also what the step rounds.
    fn checked_step(
        &self,
        phase: usize,
        read: &[Vec<S>],
        bits: Option<u32>,
    ) -> Attempt<[Vec<S>; 2]> {
        let (layout, d) = (&self.blocks.layout, read[0].len());
        let mut value = vec![S::zero(); d];
        self.sum(
            phase,
            &|term| Piece::whole(&read[term]),
            Start::Constant(0.0),
            0,
            &mut value,
        );
        let leading = layout
            .leading_at(phase)
            .filter(|_| bits.is_some() && S::HARDWARE);
        let mut sizes = leading.map_or_else(|| vec![S::zero(); d], |_| value.clone());
        self.divide(phase, Side::Right, &mut value)?;
        let Some(bits) = bits else {
            return Ok([value, sizes]);
        };

        // A refined step is the one equation x' = C x, which is right to the rounding of the largest entry.
        if !S::HARDWARE {
            let doubt = self.goal / UNIT * extent(&value).largest;
            let sizes = value
                .iter()
                .map(|own| S::from_f64(own.size() + doubt))
                .collect();
            return Ok([value, sizes]);
        }
        if leading.is_some() {
            self.subtract_leading(phase, Side::Right, &value, &mut sizes);
            sizes
                .iter_mut()
                .for_each(|own| *own = S::from_f64(own.size().ldexp(bits.into())));
        }
        let terms = layout.terms_at(phase).iter().zip(read);
        for (block, x) in terms.chain(leading.zip(Some(&value))) {
            let x = Vec::from_iter(x.iter().map(|own| S::from_f64(own.size())));
            for (weight, matrix) in self.blocks.summands(block) {
                matrix.add_sizes(weight, &x, &mut sizes);
            }
        }
        Ok([value, sizes])
    }

    /// A bound on the sums of sizes along the rows of these blocks.
    fn norm(&self, blocks: &[Range<usize>]) -> f64 {
        let d = self.blocks.layout.dimension;
        let (ones, mut sums) = (vec![S::one(); d], vec![S::zero(); d]);
        for (weight, matrix) in blocks.iter().flat_map(|own| self.blocks.summands(own)) {
            matrix.add_sizes(weight, &ones, &mut sums);
        }
        extent(&sums).largest
    }
}

impl<S: Element, T: Hardware> Steps<T> for Passes<S, T> {
    fn period(&self) -> usize {
        self.blocks.layout.period()
    }

    fn size(&self, _phase: usize) -> usize {
        self.blocks.layout.dimension * self.blocks.layout.order
    }

    fn work(&self) -> Workload {
        let ((coefficients, seconds), layout) = (Passes::work(self), &self.blocks.layout);
        Workload {
            coefficients,
            seconds,
            equations: layout.dimension,
            delay: layout.order as f64 / layout.period() as f64,
            takes_blocks: false,
        }
    }

    fn forward(
        &self,
        states: &mut States<T>,
        phases: Range<usize>,
        bits: Option<u32>,
        visit: Visitor<'_, T>,
    ) -> Attempt<()> {
        let layout = &self.blocks.layout;
        let (d, width) = (layout.dimension, states.ring.cols());
        let (mut values, mut sizes) = (Matrix::zeros(d, width), Matrix::zeros(d, width));
        for phase in phases {
            for j in 0..width {
                let read = |lag: &usize| column(states.block((lag - 1) * d, d), width, j);
                let [value, size] =
                    self.checked_step(phase, &Vec::from_iter(layout.lags.iter().map(read)), bits)?;
                set_column(values.entries_mut(), width, j, &value);
                set_column(sizes.entries_mut(), width, j, &size);
            }
            visit(Step {
                phase,
                states,
                equations: &sizes,
                exponent: states.exponent,
            });
            states.head = states.place(states.ring.rows() - d);
            states.block_mut(0, d).copy_from_slice(values.entries());
            states.keep_in_range(values.extent().largest);
        }
        Ok(())
    }

    fn adjoint(
        &self,
        states: &mut States<T>,
        phases: Range<usize>,
        visit: Visitor<'_, T>,
    ) -> Attempt<()> {
        let layout = &self.blocks.layout;
        let (d, width) = (layout.dimension, states.ring.cols());
        let (mut weights, mut share) = (Matrix::zeros(d, width), vec![S::zero(); d]);
        for phase in phases.rev() {
            weights.entries_mut().copy_from_slice(states.block(0, d));
            states.block_mut(0, d).fill(Field::zero());
            states.head = states.place(d);
            let (exponent, mut largest) = (states.exponent, 0.0f64);

            // The adjoint is the transpose between two conjugations.
            for j in 0..width {
                let mut own = column::<T, S>(weights.entries(), width, j);
                conjugate(&mut own);
                self.divide(phase, Side::Left, &mut own)?;
                for (block, lag) in layout.terms_at(phase).iter().zip(&layout.lags) {
                    self.transposed(
                        block,
                        &Piece::whole(&own),
                        Start::Constant(0.0),
                        0,
                        &mut share,
                    );
                    largest = largest.max(extent(&share).largest);
                    update(
                        states.block_mut((lag - 1) * d, d),
                        width,
                        j,
                        &share,
                        |entry, share| {
                            *entry = Field::add(entry, &Field::conj(&share));
                        },
                    );
                }
                if S::HARDWARE && self.factors.is_some() {
                    conjugate(&mut own);
                    set_column(weights.entries_mut(), width, j, &own);
                }
            }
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
        solutions: &[&Matrix<T>],
        phases: Range<usize>,
        visit: &mut dyn FnMut(Sides<'_, T>),
    ) {
        let (layout, period) = (&self.blocks.layout, self.period());
        let (d, count) = (layout.dimension, solutions.len());
        let (mut left, mut right) = (Matrix::zeros(count, d), Matrix::zeros(count, d));
        for phase in phases {
            let (leading, mut gain) = (layout.leading_at(phase), f64::INFINITY);
            for (j, solution) in solutions.iter().enumerate() {
                let (state, mut sums) = (changed::<T, S>(solution.row(phase)), vec![S::zero(); d]);
                let read = |term: usize| Piece::whole(&state[(layout.lags[term] - 1) * d..]);
                self.sum(phase, &read, Start::Constant(0.0), 0, &mut sums);
                set_column(right.row_mut(j), 1, 0, &sums);

                sums.fill(S::zero());
                let newest = changed::<T, S>(&solution.row((phase + 1) % period)[..d]);
                self.subtract_leading(phase, Side::Right, &newest, &mut sums);
                update(left.row_mut(j), 1, 0, &sums, |entry, value| {
                    *entry = Field::neg(&value)
                });
                gain = gain.min(extent(right.row(j)).largest / extent(&sums).largest);
            }

            // A stiff E magnifies the rounding of the new value as A does that of the old.
            let of_leading = leading
                .filter(|_| gain.is_finite())
                .map(|own| gain * self.norm(std::slice::from_ref(own)));
            visit(Sides {
                phase,
                left: leading.map(|_| &left),
                right: &right,
                norm: self.norm(layout.terms_at(phase)) + of_leading.unwrap_or(0.0),
            });
        }
    }

    fn is_nonnegative(&self) -> bool {
        self.blocks.layout.leading.is_empty() && self.blocks.has_nonnegative_terms()
    }

    fn monodromy<'a>(
        &'a self,
        side: Side,
        options: &'a RunOptions,
    ) -> Attempt<Box<dyn Monodromy<T> + 'a>> {
        let layout = &self.blocks.layout;
        let mut history = History::zeros(layout.dimension, layout.order);
        history.cover = UNDERFLOW_COVER;
        Ok(Box::new(SparseMonodromy {
            passes: self,
            side,
            history,
            flops: 2.0 * self.blocks.work().0 as f64,
            meter: &options.meter,
        }))
    }

    fn formed(&self, options: &RunOptions) -> Attempt<Block<T>> {
        let mut columns = Matrix::identity(self.size(0));
        let exponent = self
            .monodromy(Side::Right, options)?
            .apply(&mut columns, 1)?;
        let floor = FLUSHED * columns.extent().largest;
        flush(columns.entries_mut(), floor);
        Block::new(columns, exponent)
    }
}

/// On the left side it is the transpose. The check adds no cover, and so fails if anything that underflows could matter.
struct SparseMonodromy<'a, S, T> {
    passes: &'a Passes<S, T>,
    side: Side,
    history: History<S>,
    /// Of a period.
    flops: f64,
    meter: &'a Meter,
}

impl<S: Element, T: Hardware> Monodromy<T> for SparseMonodromy<'_, S, T> {
    fn apply(&mut self, columns: &mut Matrix<T>, periods: u128) -> Attempt<i128> {
        let (layout, width) = (&self.passes.blocks.layout, columns.cols());
        let (period, length) = (layout.period(), layout.dimension * width);
        let mut exponents = Vec::new();
        for j in 0..width {
            for (value, rows) in self
                .history
                .values_mut()
                .zip(columns.entries().chunks(length))
            {
                match width {
                    1 => set_column(value, 1, 0, rows),
                    _ => value.clone_from_slice(&column(rows, width, j)),
                }
            }
            self.history.exponent = 0;

            let mut steps = 0..period.saturating_mul(periods as usize);
            while !steps.is_empty() {
                let (count, _) = self.passes.advance(
                    &mut self.history,
                    self.side,
                    steps.clone(),
                    &|_, _, _| {},
                )?;
                match self.side {
                    Side::Right => steps.start += count,
                    Side::Left => steps.end -= count,
                }
                self.meter
                    .advance(self.flops * count as f64 / period as f64)?;
            }
            for (value, rows) in self
                .history
                .values()
                .zip(columns.entries_mut().chunks_mut(length))
            {
                set_column(rows, width, j, value);
            }
            exponents.push(self.history.exponent);
        }

        let largest = exponents.iter().copied().max().unwrap_or(0);
        if exponents.iter().any(|&own| own < largest) {
            for row in columns.entries_mut().chunks_mut(width) {
                for (entry, own) in row.chunks_mut(1).zip(&exponents) {
                    scale(entry, own - largest);
                }
            }
        }
        Ok(largest)
    }

    fn floquet_vector(&self, mut eigenvector: Vec<c64>) -> Vec<c64> {
        if self.side == Side::Left {
            conjugate(&mut eigenvector);
        }
        eigenvector
    }
}
