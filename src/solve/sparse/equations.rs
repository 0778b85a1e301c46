//! The equation in each form that a run needs, made once.

use super::Runs;
use super::checks::{FINER, Majorized, Run, Witnessed, fine_rounding};
use super::modes::{MOST_MODES, Modal, Reach};
use super::track::{Forced, Track};
use crate::driver::{Hardware, Precision, Technique};
use crate::error::{Attempt, ErrorKind, Result, Setback};
use crate::floquet::{Stability, floquet};
use crate::kernel::Element;
use crate::model::{Initial, Recurrence, Rounding, SparseBlocks};
use crate::number::UNIT;
use crate::options::RunOptions;
use crate::rates::{DOUBLE_SPARSE_FACTOR, WIDE_SPARSE_FACTOR};
use crate::sparse::Factors;
use crate::step::Passes;
use std::sync::Arc;

/// A refined division errs by this share of what the witness is allowed.
const REFINED_SHARE: f64 = 1e-2;

/// The equation in double-double, and that of its witness.
type WithWitness<D, T> = (Arc<Forced<D, T>>, Arc<Forced<T, T>>);

pub struct Equations<T: Hardware> {
    /// Its blocks are sparse.
    pub system: Recurrence<T>,
    factors: Option<Arc<Factors<T>>>,
    majorized: Option<Option<Majorized<T>>>,
    witnessed: Option<WithWitness<T::Double, T>>,
}

impl<T: Hardware> Equations<T> {
    pub fn new(system: Recurrence<T>) -> Self {
        Self {
            system,
            factors: None,
            majorized: None,
            witnessed: None,
        }
    }

    fn sparse(&self) -> &SparseBlocks<T> {
        self.system
            .sparse
            .as_ref()
            .expect("a marcher is made for sparse blocks")
    }

    /// `Precision` if a leading block is singular.
    pub fn factor(&mut self, options: &RunOptions) -> Attempt<()> {
        if self.factors.is_none() && self.system.leading_count() > 0 {
            self.factors = Some(Arc::new(Factors::new(&self.sparse().blocks, options)?));
        }
        Ok(())
    }

    /// The operations and the modelled time of so many `steps`.
    pub fn work(&self, steps: f64, precision: Precision) -> (f64, f64) {
        let (entries, products) = self.sparse().blocks.work();
        let periods = steps / self.system.period() as f64;
        let solves = self.factors.as_ref().map_or(0.0, |own| own.seconds * steps);
        let seconds = match precision {
            Precision::Native => products * periods + solves,
            Precision::Wide => WIDE_SPARSE_FACTOR * products * periods,
            _ => DOUBLE_SPARSE_FACTOR * products * periods + 3.0 * solves,
        };
        (2.0 * entries as f64 * periods, seconds)
    }

    /// Whether a majorant can meet the tolerance at this step.
    fn has_majorant(&mut self, step: u128, options: &RunOptions) -> bool {
        if self.majorized.is_none() && self.factors.is_none() {
            self.majorized = Some(Majorized::new(&self.system, &self.sparse().blocks, options));
        }
        matches!(&self.majorized, Some(Some(own)) if (step + 1) as f64 * own.rounding <= options.tolerance)
    }

    /// The arithmetics that may reach a step, in the order in which they are tried.
    pub fn precisions(
        &mut self,
        initial: &Initial<T>,
        step: u128,
        options: &RunOptions,
    ) -> &'static [Precision] {
        use Precision::{Double, Native, Wide};
        match (
            options.checked && self.has_majorant(step, options),
            &self.majorized,
        ) {
            _ if !options.checked => &[Native],
            (true, Some(Some(own))) if own.is_plain(initial.state.entries()) => &[Native, Wide],
            (true, _) => &[Native, Double, Wide],
            (false, _) => &[Double],
        }
    }

    fn passes<S: Element>(&self, twin: u64, options: &RunOptions) -> Passes<S, T> {
        let blocks = self.sparse().meant(Rounding { bits: 0, twin });
        Passes::new(blocks, self.factors.clone(), options.threads())
    }

    /// Room for so many `copies` of the blocks and `states` of each solution, in f64.
    fn reserve(
        &self,
        initial: &Initial<T>,
        copies: f64,
        states: f64,
        options: &RunOptions,
    ) -> Result<()> {
        let numbers = copies * self.sparse().blocks.entries() as f64
            + states * initial.state.entries().len() as f64;
        options.reserve_bytes(numbers * size_of::<T>() as f64, "stepping the solution")
    }

    /// The solutions at their start: in double-double beside a witness, and else under any majorant.
    pub fn stepped(
        &mut self,
        initial: &Initial<T>,
        precision: Precision,
        options: &RunOptions,
    ) -> Result<Runs<T>> {
        let are_fine = precision == Precision::Double;
        let (columns, state) = (0..initial.state.cols(), &initial.state);
        self.reserve(initial, if are_fine { 4.0 } else { 1.0 }, 16.0, options)?;
        let runs = if are_fine {
            let (fine, witness) = self.witnessed.clone().unwrap_or_else(|| {
                let mut fine = self.passes(0, options);
                fine.goal = REFINED_SHARE * FINER * fine.contraction();
                (
                    Forced::of(fine, &self.system, 0),
                    Forced::of(self.passes(1, options), &self.system, 1),
                )
            });
            let (rounding, exact) = (fine_rounding(&fine.passes), initial.imported(0));
            let run = |column: usize| -> Box<dyn Run<T>> {
                Box::new(Witnessed {
                    fine: Track::new(&fine, &exact, column, 0),
                    witness: Track::new(&witness, state, column, 1),
                    rounding,
                })
            };
            let runs = columns.map(run).collect();
            self.witnessed = Some((fine, witness));
            runs
        } else if let Some(Some(majorized)) = &self.majorized {
            let run = |column: usize| match precision {
                Precision::Wide => majorized.wide_run(&state.column(column)),
                _ => majorized.run(state, column),
            };
            columns.map(run).collect()
        } else {
            let plain = Forced::of(self.passes(0, options), &self.system, 0);
            columns
                .map(|column| Box::new(Track::new(&plain, state, column, 0)) as Box<dyn Run<T>>)
                .collect()
        };
        Ok(Runs {
            runs,
            technique: Technique::Stepping,
            precision,
        })
    }

    /// The solutions by their dominant modes, up to the `last` step. `Precision` unless the others die out within the
    /// periods of `patience`.
    pub fn modal(
        &self,
        initial: &Initial<T>,
        patience: u128,
        last: u128,
        options: &RunOptions,
    ) -> Attempt<Runs<T>> {
        let (system, period) = (&self.system, self.system.forced_period() as u128);
        let states = 4.0 * (MOST_MODES + 8) as f64;
        if patience < 4 * MOST_MODES as u128 || self.reserve(initial, 5.0, states, options).is_err()
        {
            return Err(Setback::Precision);
        }
        let reach = Reach {
            period,
            first_step: (system.input_steps() as u128).next_multiple_of(period),
            patience,
            periods: (last / period) as f64,
        };
        let twins = [0, 1].map(|twin| {
            let mut passes = self.passes(twin, options);
            passes.goal = <T::Double as Element>::UNIT;
            Forced::of(passes, system, twin)
        });
        let (rounding, state) = (fine_rounding(&twins[0].passes), initial.imported(0));
        let mut all = Vec::new();
        for column in 0..state.cols() {
            let tracks = [0, 1].map(|twin| Track::new(&twins[twin], &state, column, twin as u64));
            all.push(Modal::new(tracks, reach, rounding, options)?);
        }

        if !all.iter().all(Modal::has_ended) {
            let found = match floquet(system, &options.with(|o| o.top(1).unchecked(false))) {
                Err(error) if error.kind() == ErrorKind::Cancelled => return Err(error.into()),
                outcome => outcome.map_err(|_| Setback::Precision)?,
            };
            let (repeats, ln_radius) = (
                (period / system.period() as u128) as f64,
                found.spectral_radius.ln_abs(),
            );
            let error = 2.0 * found.accuracy.error_estimate.unwrap_or(0.0)
                + 8.0 * UNIT * ln_radius.abs().min(1e9);
            let bounds = [ln_radius - error, ln_radius + error].map(|own| own * repeats);
            let is_bounded = found.stability != Stability::Unstable && bounds[0] <= 0.0;
            if !all
                .iter_mut()
                .all(|own| own.has_ended() || own.is_dominant(bounds, is_bounded))
            {
                return Err(Setback::Precision);
            }
        }
        Ok(Runs {
            runs: all
                .into_iter()
                .map(|own| Box::new(own) as Box<dyn Run<T>>)
                .collect(),
            technique: Technique::DominantModes,
            precision: Precision::Double,
        })
    }
}
