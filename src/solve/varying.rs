//! Equations that are not periodic: coefficients come from a closure, a stretch at a time.

use super::Solution;
use crate::driver::{Precision, Technique, Tower, Work};
use crate::error::{Attempt, Result, ensure};
use crate::kernel::Element;
use crate::model::{Initial, Recurrence};
use crate::options::Options;
use crate::power::{Given, Job, Outcome, Part, Pass, Route, Sums, climb, equation_terms};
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
    options: &Options,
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
    let dimension = (initial.state.rows() / order).max(1);
    let mut job = Varying {
        lags,
        dimension,
        order,
        coefficients,
        initial,
        indices,
    };
    initial.fitted(&job.stretch(0, 1)?)?;
    let (values, accuracy) = climb(&mut job, Precision::Native, options)?;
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
    coefficients: Coefficients<'a, T>,
    initial: &'a Initial<T>,
    indices: &'a [u64],
}

impl<T: Tower> Varying<'_, T> {
    /// The steps from `first` on, as one period of an equation.
    fn stretch(&self, first: u64, count: u64) -> Result<Recurrence<T>> {
        let d = self.dimension;
        let mut phases =
            vec![vec![Mat::from_fn(d, d, |_, _| T::zero()); self.lags.len()]; count as usize];
        let mut forcing = vec![vec![T::zero(); d]; count as usize];
        (first..)
            .zip(phases.iter_mut().zip(&mut forcing))
            .for_each(|(n, (blocks, force))| (self.coefficients)(n, blocks, force));
        let system =
            Recurrence::sparse(self.lags, &phases).and_then(|system| system.with_forcing(&forcing));
        let system =
            system.map_err(|cause| cause.at(format_args!("counting from step {first}")))?;
        ensure!(
            system.dimension == d,
            Input,
            "the closure resized the blocks at step {first}; keep them {d} x {d}"
        );
        Ok(system)
    }
}

impl<T: Tower> Job for Varying<'_, T> {
    type Data = T;

    fn is_rational(&self) -> bool {
        true
    }

    fn work(&self, route: Route) -> Option<Work> {
        let steps = self.indices[self.indices.len() - 1] as f64;
        let flops = steps
            * (2 * self.dimension.pow(2) * self.lags.len() * self.initial.state.cols()) as f64;
        (route == Route::Stepping).then_some(Work { flops, steps })
    }

    fn given(&self) -> Given<'_, T> {
        (None, Some(self.initial))
    }

    fn bias(&mut self, allowance: f64) -> f64 {
        let steps = self.indices[self.indices.len() - 1];
        let length = self.dimension * self.lags.len();
        let taken = (steps + 1).saturating_sub(self.order as u64);
        let terms = |first: u64| {
            let stretch = self.stretch(first, STRETCH.min(taken - first));
            stretch.map_or(length, |system| equation_terms(&system))
        };
        let most = || {
            (0..taken)
                .step_by(STRETCH as usize)
                .map(terms)
                .max()
                .unwrap_or(0)
        };
        let sums = Sums {
            steps: steps as f64,
            period: usize::MAX,
            row_length: length,
        };
        sums.bias(allowance, most)
    }

    fn run<S: Element>(&mut self, pass: Pass, options: &Options) -> Attempt<Outcome<S>> {
        let state = pass.state::<T, S>(self.initial)?;
        let mut window = Window::new(self.dimension, self.order, state.cols());
        window.weights = vec![S::one(); state.cols()];
        window.load(state.view(), 0, 0)?;
        let mut parts = Vec::new();
        let mut done = 0;
        let order = self.order as u64;
        for &index in self.indices {
            while done < index.saturating_sub(order - 1) {
                let count = STRETCH.min(index - (order - 1) - done);
                window.step = 0;
                let stretch = pass.system(&self.stretch(done, count)?)?;
                window.advance(&Regular::new(stretch, options)?, count.into())?;
                done += count;
            }
            parts.push(Part {
                block: window.blocks((order - 1).saturating_sub(index) as usize..self.order),
                rows: self.dimension,
            });
        }
        Ok(Outcome {
            parts,
            ..Outcome::of([], None, Technique::Stepping)
        })
    }
}
