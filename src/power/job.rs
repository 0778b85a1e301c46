//! What a computation of values offers to the driver, and what one run of it is told.

use crate::dense::{Block, Matrix};
use crate::driver::{Technique, Tower, Work};
use crate::error::{Attempt, Setback};
use crate::kernel::Element;
use crate::model::{Initial, Recurrence, Rounding};
use crate::number::{ComplexRational, Field, Noise};
use crate::options::Options;

/// Fractions beyond 2 to this power, either way, may lose digits on their way into f64.
const WRITTEN_RANGE: i128 = 900;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Route {
    Stepping,
    Squaring,
    /// Squaring in double-double, by split products.
    SplitSquaring,
    /// Squaring modulo the characteristic polynomial, by Fourier transforms.
    Fourier,
    /// An exact relation among the states of the first periods.
    Invariant,
    /// The exponential's approximant for f64.
    Pade,
}

impl Route {
    pub fn squares(self) -> bool {
        matches!(self, Self::Squaring | Self::SplitSquaring)
    }
}

/// Why a job is run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Role {
    Answer,
    /// With noise far above rounding, in the data and after each matrix product.
    Witness(Noise),
    /// With noise of a few units, which makes every operation round anew.
    Rerun(Noise),
}

/// One run of a job.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Pass {
    pub route: Route,
    pub role: Role,
    /// The precision, for balls.
    pub bits: u32,
    /// Whether the data are those as written, which the run must then round.
    pub written: bool,
}

impl Pass {
    pub fn noise(self) -> Option<Noise> {
        match self.role {
            Role::Answer => None,
            Role::Witness(noise) | Role::Rerun(noise) => Some(noise),
        }
    }

    /// Whether the run should bring an estimate of its own. Such estimates take the data to be exact.
    pub fn estimates<S: Field>(self, options: &Options) -> bool {
        options.checked && S::BOUNDED && self.role == Role::Answer && !self.written
    }

    /// The equation in the run's arithmetic, before any noise.
    pub fn quiet_system<T: Field, S: Field>(self, given: &Recurrence<T>) -> Attempt<Recurrence<S>> {
        let rounding = Rounding {
            bits: self.bits,
            twin: 0,
        };
        let Some(written) = given.written.as_ref().filter(|_| self.written) else {
            return Ok(given.imported(rounding));
        };
        let written = written.get()?;
        for values in [
            &written.rows[..],
            &written.leading,
            &written.forcing,
            &written.inputs,
        ] {
            require_range::<S>(values)?;
        }
        Ok(written.imported(rounding))
    }

    pub fn system<T: Field, S: Field>(self, given: &Recurrence<T>) -> Attempt<Recurrence<S>> {
        Ok(self.quiet_system(given)?.perturbed(self.noise()))
    }

    /// The initial state in the run's arithmetic, before any noise.
    pub fn quiet_state<T: Field, S: Field>(self, given: &Initial<T>) -> Attempt<Matrix<S>> {
        match given.written.as_ref().filter(|_| self.written) {
            Some(written) => self.rounded(&written.get()?.state),
            None => Ok(given.state.convert(self.bits)),
        }
    }

    pub fn state<T: Field, S: Field>(self, given: &Initial<T>) -> Attempt<Matrix<S>> {
        Ok(self.perturbed(self.quiet_state(given)?))
    }

    pub fn rounded<S: Field>(self, written: &Matrix<ComplexRational>) -> Attempt<Matrix<S>> {
        require_range::<S>(written.entries())?;
        Ok(written.convert(self.bits))
    }

    /// The matrix with the run's noise in each entry.
    pub fn perturbed<S: Field>(self, mut matrix: Matrix<S>) -> Matrix<S> {
        if let Some(noise) = self.noise() {
            noise.perturb_terms(matrix.entries_mut(), 1, &mut noise.random(0));
        }
        matrix
    }
}

fn require_range<S: Field>(values: &[ComplexRational]) -> Attempt<()> {
    let fits = |value: &ComplexRational| value.is_zero() || value.exponent().abs() <= WRITTEN_RANGE;
    if !S::BOUNDED || values.iter().all(fits) {
        Ok(())
    } else {
        Err(Setback::Range)
    }
}

pub struct Part<S> {
    /// Errors are relative to the largest entry of all of it.
    pub block: Block<S>,
    /// How many of its rows are the answer.
    pub rows: usize,
}

pub struct Outcome<S> {
    pub parts: Vec<Part<S>>,
    /// From probes or a forecast, if the run had them.
    pub estimate: Option<f64>,
    pub method: Technique,
    /// Whether each rounding of the run is like the noise of a witness. That fails for an elimination,
    /// for an approximation of low rank, and for a method that is not backward stable. It also fails
    /// where a matrix that was formed by several steps is a factor in a product.
    pub is_stable: bool,
}

impl<S: Element> Outcome<S> {
    pub fn of(
        blocks: impl IntoIterator<Item = Block<S>>,
        estimate: Option<f64>,
        method: Technique,
    ) -> Self {
        let whole = |block: Block<S>| Part {
            rows: block.matrix.rows(),
            block,
        };
        Self {
            parts: blocks.into_iter().map(whole).collect(),
            estimate,
            method,
            is_stable: true,
        }
    }

    /// The outcome of a method that is not backward stable.
    pub fn unstable(blocks: impl IntoIterator<Item = Block<S>>, method: Technique) -> Self {
        Self {
            is_stable: false,
            ..Self::of(blocks, None, method)
        }
    }
}

pub trait Job {
    type Data: Tower;

    /// Whether the job can run in exact fractions.
    fn is_rational(&self) -> bool {
        false
    }

    /// `None` for a route that the job does not have.
    fn work(&self, route: Route) -> Option<Work>;

    /// `options` carry the meter of this run and the rules for its products.
    fn run<S: Element>(&mut self, pass: Pass, options: &Options) -> Attempt<Outcome<S>>;

    /// The relative error that no estimate sees, in units of rounding; see [`Sums::bias`](super::Sums::bias).
    fn bias(&mut self, _allowance: f64) -> f64 {
        0.0
    }

    /// Units of rounding that any estimate is sure to count, so that a hopeless run can be skipped.
    fn least_error(&self, _route: Route) -> f64 {
        0.0
    }

    /// If the data were rounded from others as written: how many times the steps meet each of
    /// them, which is zero for initial values.
    fn uses_of_written(&self) -> Option<f64> {
        None
    }
}
