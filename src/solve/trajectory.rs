//! Consecutive values, a batch at a time.

use super::{Solution, Solver};
use crate::dense::ScaledMatrix;
use crate::driver::Accuracy;
use crate::error::Result;
use crate::number::Field;
use std::ops::RangeInclusive;

/// The value of the solutions at one index.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Sample<T> {
    /// The index.
    pub index: i64,
    /// As in [`Solution::values`].
    pub value: ScaledMatrix<T>,
    /// As in [`Solution::basis`].
    pub basis: Option<ScaledMatrix<T>>,
}

type Evaluate<T> = fn(&mut Solver<T>, &[i64]) -> Result<Solution<T>>;
pub type PlainValues<T> = fn(&mut Solver<T>, (i64, usize), &mut Vec<T>) -> Option<f64>;

/// The numbers in a stretch of plain values: at first, and after some have succeeded.
const STRETCH_NUMBERS: RangeInclusive<usize> = 1 << 10..=1 << 16;

/// An iterator over consecutive values, in constant memory. It ends after its first error. Made by [`Solver::range`].
#[derive(Debug)]
pub struct Trajectory<'a, T> {
    solver: &'a mut Solver<T>,
    evaluate: Evaluate<T>,
    stretch: PlainValues<T>,
    stretch_numbers: usize,
    remaining: Option<RangeInclusive<i64>>,
    ready: std::vec::IntoIter<Sample<T>>,
    summary: Option<(Accuracy, f64)>,
}

impl<'a, T: Field> Trajectory<'a, T> {
    pub(crate) fn new(
        solver: &'a mut Solver<T>,
        indices: RangeInclusive<i64>,
        evaluate: Evaluate<T>,
        stretch: PlainValues<T>,
    ) -> Self {
        Self {
            solver,
            evaluate,
            stretch,
            stretch_numbers: *STRETCH_NUMBERS.start(),
            remaining: Some(indices),
            ready: Vec::new().into_iter(),
            summary: None,
        }
    }

    /// Appends some of the next values to `plain`, each row by row, and returns how many.
    ///
    /// This is tens of times as fast as [`next`](Self::next), and as well checked. It serves only where
    /// f64 both holds the values and is precise enough. When it returns zero, call `next`, and then
    /// try it again.
    ///
    /// ```
    /// # use monodromy::{Initial, Options, Recurrence, faer::mat};
    /// let system = Recurrence::from_matrix(&mat![[0.5]])?.with_forcing(&[[1.0]])?;
    /// let mut solver = system.solve(&Initial::vectors(&[[0.0]])?, &Options::default())?;
    /// let mut trajectory = solver.range(0..=99_999);
    /// let mut values = Vec::new();
    /// loop {
    ///     if trajectory.extend_plain(&mut values) == 0 {
    ///         let Some(sample) = trajectory.next() else { break };
    ///         values.extend(sample?.value.get(0, 0).value());
    ///     }
    /// }
    /// assert_eq!((values.len(), values[99_999]), (100_000, 2.0));
    /// # Ok::<(), monodromy::Error>(())
    /// ```
    pub fn extend_plain(&mut self, plain: &mut Vec<T>) -> usize {
        let width = self.width();
        let (remaining, accuracy) = match (&mut self.remaining, &mut self.summary) {
            (Some(remaining), Some((accuracy, _))) => (remaining, accuracy),
            _ => return 0,
        };
        if self.ready.len() > 0 || RangeInclusive::is_empty(remaining) {
            return 0;
        }

        // A stretch that fails is wasted, so their lengths grow only while they succeed.
        let first = *remaining.start();
        let left = remaining.end().abs_diff(first).saturating_add(1);
        let count = left.min(self.stretch_numbers.div_ceil(width) as u64) as usize;
        let Some(error) = (self.stretch)(self.solver, (first, count), plain) else {
            self.stretch_numbers = *STRETCH_NUMBERS.start();
            return 0;
        };
        self.stretch_numbers = (2 * self.stretch_numbers).min(*STRETCH_NUMBERS.end());
        remaining.nth(count - 1);
        accuracy.error_estimate = accuracy.error_estimate.map(|before| before.max(error));
        count
    }

    /// The method and the error estimate over the values so far; `None` before the first.
    pub fn accuracy(&self) -> Option<&Accuracy> {
        self.summary.as_ref().map(|summary| &summary.0)
    }

    /// As [`Solution::distance`]; `None` before the first value.
    pub fn distance(&self) -> Option<f64> {
        self.summary.as_ref().map(|summary| summary.1)
    }

    /// The numbers in one value.
    fn width(&self) -> usize {
        self.solver.system.dimension * self.solver.initial.state.cols()
    }

    /// Computes the values at these indices, and takes their accuracy into the summary.
    fn batch(&mut self, indices: &[i64]) -> Result<Vec<Sample<T>>> {
        let solution = (self.evaluate)(self.solver, indices)?;
        let accuracy = match self.summary.take() {
            Some((so_far, _)) => so_far.worse(solution.accuracy),
            None => solution.accuracy,
        };
        self.summary = Some((accuracy, solution.distance));

        let mut basis = solution.basis.into_iter();
        let sample = |(&index, value)| Sample {
            index,
            value,
            basis: basis.next(),
        };
        Ok(indices.iter().zip(solution.values).map(sample).collect())
    }
}

impl<T: Field> Iterator for Trajectory<'_, T> {
    type Item = Result<Sample<T>>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.ready.len() == 0 {
            let count = (16384 / self.width()).clamp(1, 1024);
            let indices = Vec::from_iter(self.remaining.as_mut()?.take(count));
            indices.first()?;
            match self.batch(&indices) {
                Ok(samples) => self.ready = samples.into_iter(),
                Err(error) => {
                    self.remaining = None;
                    return Some(Err(error));
                }
            }
        }
        self.ready.next().map(Ok)
    }
}
