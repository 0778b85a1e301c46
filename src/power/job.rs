//! What a computation of values offers to the driver, and what one run of it is told.

use crate::dense::{Block, Matrix};
use crate::driver::{Technique, Tower, Work};
use crate::error::{Attempt, Setback};
use crate::kernel::{Element, extent};
use crate::model::{Initial, Recurrence, Rounding};
use crate::number::{ComplexRational, Field, Noise};
use crate::options::Options;

/// Under 2 to this power, the low word of a rounded datum loses digits in double-double.
const LEAST_EXPONENT: i128 = -900;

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
}

impl Pass {
    pub fn noise(self) -> Option<Noise> {
        match self.role {
            Role::Answer => None,
            Role::Witness(noise) | Role::Rerun(noise) => Some(noise),
        }
    }

    /// Whether the run should bring an estimate of its own.
    pub fn estimates<S: Field>(self, options: &Options) -> bool {
        options.checked && S::BOUNDED && self.role == Role::Answer
    }

    /// The equation in the run's arithmetic, before any noise.
    pub fn quiet_system<T: Field, S: Field>(self, given: &Recurrence<T>) -> Attempt<Recurrence<S>> {
        for values in [
            &given.rows[..],
            &given.leading,
            &given.forcing,
            &given.inputs,
        ] {
            require_range::<T, S>(values, &|| given.is_rounded())?;
        }
        Ok(given.imported(Rounding {
            bits: self.bits,
            twin: 0,
        }))
    }

    pub fn system<T: Field, S: Field>(self, given: &Recurrence<T>) -> Attempt<Recurrence<S>> {
        Ok(self.quiet_system(given)?.perturbed(self.noise()))
    }

    /// The initial state in the run's arithmetic, before any noise.
    pub fn quiet_state<T: Field, S: Field>(self, given: &Initial<T>) -> Attempt<Matrix<S>> {
        require_range::<T, S>(given.state.entries(), &|| given.is_rounded())?;
        Ok(given.imported(self.bits))
    }

    pub fn state<T: Field, S: Field>(self, given: &Initial<T>) -> Attempt<Matrix<S>> {
        Ok(self.perturbed(self.quiet_state(given)?))
    }

    /// `Range` if the arithmetic would lose digits of some fraction.
    pub fn rounded<S: Field>(self, exact: &Matrix<ComplexRational>) -> Attempt<Matrix<S>> {
        let fits = |own: &ComplexRational| own.is_zero() || own.exponent().abs() <= -LEAST_EXPONENT;
        match S::BOUNDED && !exact.entries().iter().all(fits) {
            true => Err(Setback::Range),
            false => Ok(exact.convert(self.bits)),
        }
    }

    /// The matrix with the run's noise in each entry.
    pub fn perturbed<S: Field>(self, mut matrix: Matrix<S>) -> Matrix<S> {
        if let Some(noise) = self.noise() {
            noise.perturb_terms(matrix.entries_mut(), 1, &mut noise.random(0));
        }
        matrix
    }
}

/// `Range` if the arithmetic holds fewer digits of a rounded datum than of other numbers.
fn require_range<T: Field, S: Field>(values: &[T], is_rounded: &dyn Fn() -> bool) -> Attempt<()> {
    let is_double = S::BOUNDED && S::one().precision() > f64::MANTISSA_DIGITS;
    match is_double && extent(values).least < 1f64.ldexp(LEAST_EXPONENT) && is_rounded() {
        true => Err(Setback::Range),
        false => Ok(()),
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

pub type Given<'a, T> = (Option<&'a Recurrence<T>>, Option<&'a Initial<T>>);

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

    /// The equation, unless it comes from a closure, and the initial values if there are any.
    fn given(&self) -> Given<'_, Self::Data>;

    /// Whether some float of the data may differ from what it stands for.
    fn is_rounded(&self) -> bool {
        let (system, initial) = self.given();
        system.is_none_or(Recurrence::is_rounded) || initial.is_some_and(Initial::is_rounded)
    }

    /// Whether fractions hold the data exactly.
    fn has_rational_data(&self) -> bool {
        let (system, initial) = self.given();
        system.is_none_or(|own| own.meaning.is_rational())
            && initial.is_none_or(|own| own.meaning.is_rational())
    }
}
