//! Equations that are not periodic: coefficients come from a closure, a stretch at a time.

use super::Solution;
use crate::driver::{Technique, Tower, Work};
use crate::error::{Attempt, Result, ensure};
use crate::kernel::Element;
use crate::model::{Initial, Recurrence};
use crate::options::RunOptions;
use crate::power::{Given, Job, Outcome, Route, Run, Sums, climb, leaning_terms};
use crate::product::{Regular, Window};
use faer::Mat;

const STRETCH: u64 = 256;

/// Fills the blocks and the forcing of step n, which arrive as zeros.
pub type Coefficients<'a, T> = &'a dyn Fn(u64, &mut [Mat<T>], &mut [T]);

pub fn step_varying<T: Tower>(
    lags: &[usize],
    coefficients: Coefficients<'_, T>,
    initial: &Initial<T>,
    indices: &[u64],
    options: &RunOptions,
) -> Result<Solution<T>> {
    let order = lags.iter().copied().max().unwrap_or(0);
    ensure!(
        order > 0 && initial.is_complete() && !initial.known.is_empty(),
        Input,
        "give at least one lag, and all initial values"
    );
    ensure!(
        !indices.is_empty() && indices.is_sorted(),
        Input,
        "give at least one index, and the indices in increasing order"
    );
    let mut job = Varying {
        lags,
        dimension: (initial.state.rows() / order).max(1),
        order,
        solutions: initial.state.cols(),
        coefficients,
        indices,
    };
    let first_step = job.stretch(0, 1)?;
    initial.fitted(&first_step)?;
    let (values, accuracy) = climb(&mut job, &first_step, Some(initial), options)?;
    Ok(Solution {
        values,
        basis: Vec::new(),
        distance: 0.0,
        accuracy,
    })
}

struct Varying<'a, T> {
    lags: &'a [usize],
    dimension: usize,
    order: usize,
    solutions: usize,
    coefficients: Coefficients<'a, T>,
    indices: &'a [u64],
}

impl<T: Tower> Varying<'_, T> {
    /// The steps from `first` on, as one period of an equation.
    fn stretch(&self, first: u64, count: u64) -> Result<Recurrence<T>> {
        let (d, count) = (self.dimension, count as usize);
        let zero = Mat::from_fn(d, d, |_, _| T::zero());
        let mut phases = vec![vec![zero; self.lags.len()]; count];
        let mut forcing = vec![vec![T::zero(); d]; count];
        for k in 0..count {
            (self.coefficients)(first + k as u64, &mut phases[k], &mut forcing[k]);
        }
        let system = Recurrence::sparse(self.lags, &phases)
            .and_then(|system| system.with_forcing(&forcing))
            .map_err(|cause| cause.at(format_args!("counting from step {first}")))?;
        ensure!(
            system.dimension == d,
            Input,
            "the closure resized the blocks at step {first}; keep them {d} x {d}"
        );
        Ok(system)
    }

    fn last_index(&self) -> u64 {
        self.indices[self.indices.len() - 1]
    }

    /// The steps after which the state holds the value at `index`.
    fn steps_to(&self, index: u64) -> u64 {
        index.saturating_sub(self.order as u64 - 1)
    }
}

impl<T: Tower> Job for Varying<'_, T> {
    fn work(&self, route: Route) -> Option<Work> {
        let steps = self.last_index() as f64;
        let flops = steps * (2 * self.dimension.pow(2) * self.lags.len() * self.solutions) as f64;
        (route == Route::Stepping).then_some(Work { flops, steps })
    }

    fn run<S: Element>(&mut self, run: &Run<'_, S>) -> Attempt<Outcome<S>> {
        let mut window = Window::new(self.dimension, self.order, self.solutions);
        window.weights = vec![S::one(); self.solutions];
        window.load(run.state()?.view(), 0, 0)?;

        let mut outcome = Outcome::stable(Vec::new(), Technique::Stepping);
        outcome.rows = Some(self.dimension);
        let mut done = 0;
        for &index in self.indices {
            while done < self.steps_to(index) {
                let count = STRETCH.min(self.steps_to(index) - done);
                let data = &Given {
                    system: &self.stretch(done, count)?,
                    initial: None,
                };
                let stretch = Run { data, ..*run }.system()?;
                window.step = 0;
                window.advance(&Regular::new(stretch, run.options)?, count.into())?;
                done += count;
            }
            let block = (self.order as u64 - 1).saturating_sub(index) as usize;
            outcome.parts.push(window.blocks(block..self.order));
        }
        Ok(outcome)
    }

    fn takes_fractions(&self) -> bool {
        true
    }

    fn bias(&mut self, allowance: f64) -> f64 {
        let sums = Sums {
            steps: self.last_index() as f64,
            period: usize::MAX,
            row_length: self.dimension * self.lags.len(),
        };
        let taken = self.steps_to(self.last_index());
        sums.bias(allowance, &mut || {
            let mut most = 0;
            for first in (0..taken).step_by(STRETCH as usize) {
                let stretch = self.stretch(first, STRETCH.min(taken - first));
                most = most.max(stretch.map_or(sums.row_length, |system| leaning_terms(&system)));
            }
            most
        })
    }

    fn rounds_other_data(&self) -> bool {
        true
    }
}
