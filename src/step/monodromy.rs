//! The fast way through whole periods of an equation with dense blocks.

use super::{DenseSteps, Monodromy, States, Step, Steps};
use crate::dense::{FLOOR, Matrix, scale};
use crate::driver::Hardware;
use crate::error::{Attempt, Setback};
use crate::kernel::{Element, extent};
use crate::model::{Recurrence, Rounding};
use crate::number::Field;
use crate::options::RunOptions;
use crate::product::{Regular, Window};
use crate::progress::Meter;
use crate::schur::Side;
use faer::c64;

/// From this order of the blocks on, a step is a fair matrix product. Smaller ones run faster inside the product kernel.
const LARGE_BLOCKS: usize = 24;
/// A step of so many multiplications is worth several threads.
const PARALLEL_STEP: usize = 1 << 19;

pub struct DenseMonodromy<'a, T: Hardware> {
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
    pub fn new(system: &Recurrence<T>, side: Side, options: &'a RunOptions) -> Attempt<Self> {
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

/// Applies B, or on the left side its transpose, for any layout. Returns the power of two that it took out.
fn by_single_steps<S: Element>(
    steps: &dyn Steps<S>,
    side: Side,
    columns: &mut Matrix<S>,
    periods: u128,
    meter: &Meter,
) -> Attempt<i128> {
    // The transpose is the adjoint between two conjugations.
    let sided = |columns: Matrix<S>| match side {
        Side::Left if S::COMPLEX => columns.map(S::conj),
        _ => columns,
    };
    let mut states = States::new(sided(columns.clone()));

    // As in a window, no product has underflowed while all values stay well above that.
    let mut least = f64::INFINITY;
    let mut watch = |step: Step<'_, S>| {
        if S::BOUNDED {
            let newest = step.equations.rows().min(step.states.ring.rows());
            least = least.min(extent(step.states.block(0, newest)).least);
        }
    };
    for _ in 0..periods {
        match side {
            Side::Right => steps.forward(&mut states, 0..steps.period(), None, &mut watch)?,
            Side::Left => steps.adjoint(&mut states, 0..steps.period(), &mut |_| {})?,
        }
        meter.advance((2 * steps.work().coefficients * columns.cols()) as f64)?;
    }
    if !states.ring.is_finite() || least < FLOOR * FLOOR.sqrt() {
        return Err(Setback::Range);
    }

    let exponent = states.exponent;
    *columns = sided(states.into_columns());
    Ok(exponent)
}

/// The recurrence w(n) = sum of A_l(n + l)^T w(n + l), which runs backwards from n = -1. It has the
/// same multipliers, and steps as fast as the equation itself.
fn transposed<T: Hardware>(system: &Recurrence<T>) -> Recurrence<T> {
    let (d, length, period) = (system.dimension, system.row_length(), system.row_count());
    let area = d * length;
    let mut rows = vec![Field::zero(); system.rows.len()];
    for (term, lag) in system.lags.iter().enumerate() {
        let mut phase = (lag - 1) % period;
        for to in rows.chunks_exact_mut(area) {
            let from = &system.rows[phase * area + term * d..];
            for i in 0..d {
                for (j, entry) in to[i * length + term * d..][..d].iter_mut().enumerate() {
                    *entry = from[j * length + i];
                }
            }
            phase = phase.checked_sub(1).unwrap_or(period - 1);
        }
    }
    Recurrence::from_rows(d, system.order, system.lags.clone(), rows)
}

/// The weight of each entry of the state at phase 0 in the steps that will still read it, given the `weights`
/// w(0), ..., w(r-1) of those steps.
fn weights_of_entries<T: Hardware>(system: &Recurrence<T>, weights: &[c64]) -> Vec<c64> {
    let (d, length) = (system.dimension, system.row_length());
    let mut sums = vec![c64::ZERO; weights.len()];
    let phases = system.rows.chunks_exact(d * length).cycle();
    for (step, (weights, rows)) in weights.chunks_exact(d).zip(phases).enumerate() {
        let first = system.lags.partition_point(|&lag| lag <= step);
        for (term, lag) in system.lags.iter().enumerate().skip(first) {
            let block = &mut sums[(lag - 1 - step) * d..][..d];
            for (weight, row) in weights.iter().zip(rows.chunks_exact(length)) {
                for (sum, entry) in block.iter_mut().zip(&row[term * d..]) {
                    *sum += weight * entry.to_c64();
                }
            }
        }
    }
    sums
}
