//! Values of solutions of an equation with sparse blocks: by steps, by the dominant modes, or left to the dense routes.

mod checks;
mod equations;
mod modes;
mod track;
mod wide;

use super::engine::Request;
use crate::dense::{Block, FLUSHED, Matrix, ScaledMatrix, flush};
use crate::driver::{
    Accuracy, CLIMB_SECONDS, Hardware, MAX_SECONDS, Precision, Technique, Work, require_time,
};
use crate::error::{Attempt, Result, Setback, cures, error};
use crate::model::{Initial, Recurrence};
use crate::number::Scaled;
use crate::options::{Method, RunOptions};
use crate::sparse::singular_leading;
use checks::Run;
use equations::Equations;

/// The dense routes stand in for sparse steps only if they take no longer.
const FALLBACK_SECONDS: f64 = 1e3;
/// The dominant modes are tried where the other routes take at least this long. They get this share of that time, and at
/// most the usual cap or so many periods.
const WORTH_MODES: f64 = 0.2;
const MODES_SHARE: f64 = 0.25;
const MODES_PERIODS: f64 = 500.0;

pub type Values<T> = (Vec<ScaledMatrix<T>>, Accuracy);

/// [`Marcher`], for a solver of any scalar.
pub trait Marching<T>: Send + Sync {
    /// For `requests` in order of steps. `None` if the dense routes are to take over.
    fn values(
        &mut self,
        initial: &Initial<T>,
        requests: &[Request],
        options: &RunOptions,
    ) -> Result<Option<Values<T>>>;

    /// Forgets the solutions, and keeps the factors.
    fn restart(&mut self);

    /// The same equation, with nothing made yet.
    fn fresh(&self) -> Box<dyn Marching<T>>;
}

/// For an equation that steps faster with sparse blocks, if the options allow that.
pub fn marcher<T: Hardware>(
    system: &Recurrence<T>,
    options: &RunOptions,
) -> Option<Box<dyn Marching<T>>> {
    let is_allowed = !options.certify && options.method != Method::Squaring;
    let system = is_allowed.then(|| system.sparse_if_faster())??;
    Some(Marcher::boxed(system.into_owned()))
}

/// The solutions, each under the same check.
struct Runs<T> {
    runs: Vec<Box<dyn Run<T>>>,
    technique: Technique,
    precision: Precision,
}

struct Marcher<T: Hardware> {
    equations: Equations<T>,
    stepped: Option<Runs<T>>,
    modal: Option<Runs<T>>,
    /// What has failed for these initial values.
    failed: Vec<Precision>,
    lacks_modes: bool,
}

impl<T: Hardware> Marching<T> for Marcher<T> {
    fn values(
        &mut self,
        initial: &Initial<T>,
        requests: &[Request],
        options: &RunOptions,
    ) -> Result<Option<Values<T>>> {
        let last = requests[requests.len() - 1].0;
        let dense_seconds = self.dense_seconds(last, options);
        match self.equations.factor(options) {
            Ok(()) => {}
            Err(Setback::Final(error)) => return Err(error),
            Err(_) if dense_seconds < FALLBACK_SECONDS => return Ok(None),
            Err(_) => return Err(singular_leading(self.equations.system.state_size())),
        }

        let mut values = Vec::new();
        let mut accuracy = None::<Accuracy>;
        for &(step, age) in requests {
            let Some((value, own)) = self.value(initial, (step, age), last, options)? else {
                return Ok(None);
            };
            values.push(value);
            accuracy = Some(accuracy.map_or(own.clone(), |before| before.worse(own)));
        }
        Ok(accuracy.map(|accuracy| (values, accuracy)))
    }

    fn restart(&mut self) {
        (self.stepped, self.modal, self.lacks_modes) = (None, None, false);
        self.failed.clear();
    }

    fn fresh(&self) -> Box<dyn Marching<T>> {
        Self::boxed(self.equations.system.clone())
    }
}

impl<T: Hardware> Marcher<T> {
    fn boxed(system: Recurrence<T>) -> Box<dyn Marching<T>> {
        Box::new(Self {
            equations: Equations::new(system),
            stepped: None,
            modal: None,
            failed: Vec::new(),
            lacks_modes: false,
        })
    }

    /// To square up to a step. Infinite if dense blocks do not fit.
    fn dense_seconds(&self, step: u128, options: &RunOptions) -> f64 {
        let system = &self.equations.system;
        let (d, size, period) = (
            system.dimension as f64,
            system.state_size() as f64,
            system.period() as f64,
        );
        let blocks = d * d * (system.lags.len() + 1) as f64 * period;
        let flops = 2.0 * size * (blocks + size * size * (step as f64 / period + 2.0).log2());
        match options.reserve::<T>(2.0 * blocks + 4.0 * size * size, "dense blocks") {
            Ok(()) => Work { flops, steps: 0.0 }.seconds::<T>(Precision::Native),
            Err(_) => f64::INFINITY,
        }
    }

    /// One value, on the way to the `last` step.
    fn value(
        &mut self,
        initial: &Initial<T>,
        (step, age): Request,
        last: u128,
        options: &RunOptions,
    ) -> Result<Option<(ScaledMatrix<T>, Accuracy)>> {
        let (mut estimate, may_leap) = (f64::INFINITY, options.method == Method::Auto);
        let dense_seconds = self.dense_seconds(step, options);
        // Steps in double-double that are under way serve a nearer index too.
        self.stepped.take_if(|own| own.runs[0].step() > step);
        let under_way = self
            .stepped
            .as_ref()
            .map(|own| own.precision)
            .filter(|&own| own == Precision::Double);
        let precisions = self
            .equations
            .precisions(initial, step, options)
            .iter()
            .copied();
        let mut precisions = Vec::from_iter(
            precisions.filter(|own| !self.failed.contains(own) && Some(*own) != under_way),
        );
        precisions.splice(..0, under_way);
        for precision in precisions {
            self.stepped.take_if(|own| own.precision != precision);
            let steps = step - self.stepped.as_ref().map_or(0, |own| own.runs[0].step());
            let (flops, seconds) = self
                .equations
                .work(steps as f64 * initial.state.cols() as f64, precision);

            let quickest = seconds.min(dense_seconds);
            if may_leap && quickest > WORTH_MODES && !self.lacks_modes {
                match self.by_modes(initial, (step, age), last, quickest, options) {
                    Err(Setback::Final(error)) => return Err(error),
                    Err(_) => {}
                    Ok(found) => return Ok(Some(found)),
                }
            }
            if may_leap && dense_seconds < seconds {
                return Ok(None);
            }
            let cures = cures![Other(
                "the dominant modes do not give it either, so ask for a nearer index"
            )];
            require_time(
                Some(seconds),
                MAX_SECONDS,
                if may_leap {
                    cures
                } else {
                    cures![Use(AutoMethod)]
                },
            )?;

            let runs = match &mut self.stepped {
                Some(runs) => runs,
                none => none.insert(self.equations.stepped(initial, precision, options)?),
            };
            match runs.value(
                (step, age),
                step,
                &options.for_pass(flops, seconds),
                &mut estimate,
            ) {
                Ok(found) => return Ok(Some(found)),
                Err(Setback::Final(error)) => {
                    self.stepped = None;
                    return Err(error);
                }
                Err(_) => self.stepped = None,
            }
            self.failed.push(precision);
        }
        self.failed.clear();

        if dense_seconds < CLIMB_SECONDS {
            return Ok(None);
        }
        if estimate > 1.0 {
            return Err(error!(
                Accuracy,
                "the solution has decayed so far, or cancels so much, that no digit is left in double-double, and higher \
                 precision takes dense blocks, which are too large; ask for a nearer index"
            ));
        }
        let refusal = error!(
            Accuracy,
            [Raise(Tolerance), Other("ask for a nearer index")],
            "the steps magnify their rounding or underflow to {estimate:.1e} even in double-double, and higher precision \
             takes dense blocks, which are too large"
        );
        Err(refusal.with_estimate(estimate, options.tolerance))
    }

    /// For a value that other routes would take so many `seconds` for.
    fn by_modes(
        &mut self,
        initial: &Initial<T>,
        request: Request,
        last: u128,
        seconds: f64,
        options: &RunOptions,
    ) -> Attempt<(ScaledMatrix<T>, Accuracy)> {
        if self.modal.is_none() {
            let period = self.equations.system.forced_period() as f64;
            let each = self
                .equations
                .work(period * initial.state.cols() as f64, Precision::Double)
                .1;
            let periods =
                (MODES_SHARE * seconds / each).min((CLIMB_SECONDS / each).max(MODES_PERIODS));
            let outcome = self
                .equations
                .modal(initial, periods as u128, last, options);
            self.lacks_modes =
                matches!(outcome, Err(Setback::Precision | Setback::Range)) && request.0 == last;
            self.modal = Some(outcome?);
        }
        let serves = |own: &&mut Runs<T>| own.runs.iter().all(|run| run.step() <= request.0);
        let modal = self
            .modal
            .as_mut()
            .filter(serves)
            .ok_or(Setback::Precision)?;
        let outcome = modal.value(request, last, options, &mut 0.0);
        self.modal.take_if(|_| outcome.is_err());
        outcome
    }
}

impl<T: Hardware> Runs<T> {
    /// `Precision` if the `estimate` misses the tolerance.
    fn value(
        &mut self,
        (step, age): Request,
        last: u128,
        options: &RunOptions,
        estimate: &mut f64,
    ) -> Attempt<(ScaledMatrix<T>, Accuracy)> {
        let (mut columns, mut worst) = (Vec::new(), 0.0f64);
        for run in &mut self.runs {
            *estimate = run.reach(step, last, options)?.min(f64::INFINITY);
            if *estimate > options.tolerance {
                return Err(Setback::Precision);
            }
            worst = worst.max(*estimate);
            let (mut value, exponent) = run.value(age);
            let floor = FLUSHED * crate::kernel::extent(&value).largest;
            flush(&mut value, floor);
            columns.push((value, exponent));
        }

        let value = match &columns[..] {
            [(value, exponent)] => {
                ScaledMatrix::from_block(Block::new(Matrix::from_column(value), *exponent)?)
            }
            _ => {
                let entry = |i: usize, j: usize| Scaled::new(columns[j].0[i], columns[j].1);
                ScaledMatrix::from_entries(Matrix::from_fn(
                    columns[0].0.len(),
                    columns.len(),
                    entry,
                ))
            }
        };
        Ok((
            value,
            Accuracy::new::<T>(
                self.technique,
                self.precision,
                options.checked.then_some(worst),
            ),
        ))
    }
}
