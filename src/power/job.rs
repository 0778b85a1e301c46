//! What a computation of values offers to the climb, and what one run of it is given.

use crate::dense::{Block, Matrix};
use crate::driver::{Precision, Technique, Work};
use crate::error::{Attempt, Setback};
use crate::kernel::{Element, extent};
use crate::model::{Initial, Recurrence, Rounding};
use crate::number::{ComplexRational, Field, Noise};
use crate::options::RunOptions;

/// Under 2 to this power, the low word of a rounded datum loses digits in double-double.
const LEAST_EXPONENT: i128 = -900;

/// A run that flushes and is not checked may have this estimate. What it flushed is then far below rounding.
pub const UNCHECKED_ERROR: f64 = 1e-3;

/// A computation that can run in any arithmetic.
pub trait Job {
    /// `None` for a route that the job does not have.
    fn work(&self, route: Route) -> Option<Work>;

    fn run<S: Element>(&mut self, run: &Run<'_, S>) -> Attempt<Outcome<S>>
    where
        Self: Sized;

    /// The precision at which the climb starts.
    fn lowest(&self) -> Precision {
        Precision::Native
    }

    /// Whether data in floats may be run in exact fractions.
    fn takes_fractions(&self) -> bool {
        false
    }

    /// The relative error that no estimate sees, in units of rounding; see [`Sums::bias`](super::Sums::bias).
    fn bias(&mut self, _allowance: f64) -> f64 {
        0.0
    }

    /// Units of rounding that any estimate is sure to count, so that a hopeless run can be skipped.
    fn least_error(&self, _route: Route) -> f64 {
        0.0
    }

    /// Whether it has data beside the [`Given`] ones that f64 may have rounded.
    fn rounds_other_data(&self) -> bool {
        false
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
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
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    Answer,
    /// With noise far above rounding, in the data and after each matrix product.
    Witness(Noise),
    /// With noise of a few units, which makes every operation round anew.
    Rerun(Noise),
}

/// What tells the runs in one arithmetic apart.
#[derive(Clone, Copy, Debug, PartialEq)]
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
}

/// The data of a job, in the caller's arithmetic.
pub struct Given<'a, T> {
    pub system: &'a Recurrence<T>,
    pub initial: Option<&'a Initial<T>>,
}

impl<T: Field> Given<'_, T> {
    /// Whether some float may differ from what it stands for.
    pub fn is_rounded(&self) -> bool {
        self.system.is_rounded() || self.initial.is_some_and(Initial::is_rounded)
    }

    /// Whether fractions hold the data exactly.
    pub fn is_rational(&self) -> bool {
        let is_rational = |initial: &Initial<T>| initial.meaning.is_rational();
        self.system.meaning.is_rational() && self.initial.is_none_or(is_rational)
    }
}

/// Data in the arithmetic `S`, before any noise. This hides the caller's arithmetic, so that a run is compiled for `S` alone.
///
/// The setback is `Range` if `S` holds fewer digits of a rounded datum than of other numbers.
pub trait Data<S> {
    fn system(&self, bits: u32) -> Attempt<Recurrence<S>>;
    /// For a [`Regular`](crate::product::Regular), which refuses or flushes such a datum itself.
    fn system_to_step(&self, bits: u32) -> Attempt<Recurrence<S>>;
    fn state(&self, bits: u32) -> Attempt<Matrix<S>>;
}

impl<T: Field, S: Element> Data<S> for Given<'_, T> {
    fn system(&self, bits: u32) -> Attempt<Recurrence<S>> {
        let arrays = self.system.arrays();
        if S::BOUNDED && !S::HARDWARE && has_tiny_value(&arrays) && self.system.is_rounded() {
            return Err(Setback::Range);
        }
        Ok(self.system.imported(Rounding { bits, twin: 0 }))
    }

    fn system_to_step(&self, bits: u32) -> Attempt<Recurrence<S>> {
        let system = self.system;
        match system.leading.is_empty() && system.inputs.is_empty() {
            true => Ok(system.imported(Rounding { bits, twin: 0 })),
            false => self.system(bits),
        }
    }

    fn state(&self, bits: u32) -> Attempt<Matrix<S>> {
        let Some(initial) = self.initial else {
            return Ok(Matrix::zeros(self.system.state_size(), 0));
        };
        let arrays = [initial.state.entries()];
        if S::BOUNDED && !S::HARDWARE && has_tiny_value(&arrays) && initial.is_rounded() {
            return Err(Setback::Range);
        }
        Ok(initial.imported(bits))
    }
}

fn has_tiny_value<T: Field>(arrays: &[&[T]]) -> bool {
    let limit = 1f64.ldexp(LEAST_EXPONENT);
    arrays.iter().any(|values| extent(values).least < limit)
}

/// One run of a job, in the arithmetic `S`.
pub struct Run<'a, S> {
    pub pass: Pass,
    /// They carry the meter of this run and the rules for its products.
    pub options: &'a RunOptions,
    pub data: &'a dyn Data<S>,
}

impl<S: Field> Run<'_, S> {
    /// Whether the run should bring an estimate of its own.
    pub fn estimates(&self) -> bool {
        S::BOUNDED && self.options.checked && self.pass.role == Role::Answer
    }

    /// The equation, with the run's noise.
    pub fn system(&self) -> Attempt<Recurrence<S>> {
        let system = self.data.system(self.pass.bits)?;
        Ok(system.perturbed(self.pass.noise(), true))
    }

    /// The initial state, with the run's noise.
    pub fn state(&self) -> Attempt<Matrix<S>> {
        Ok(self.perturbed(self.data.state(self.pass.bits)?))
    }

    /// The M of the equation Y(n+1) = M Y(n), with the run's noise.
    pub fn matrix(&self) -> Attempt<Matrix<S>> {
        Ok(self.perturbed(self.data.system(self.pass.bits)?.full_row(0)))
    }

    /// Further data, with the run's noise. `Range` if the arithmetic would lose digits of some fraction.
    pub fn rounded(&self, exact: &Matrix<ComplexRational>) -> Attempt<Matrix<S>> {
        if S::BOUNDED && !exact.entries().iter().all(is_in_range) {
            return Err(Setback::Range);
        }
        Ok(self.perturbed(exact.convert(self.pass.bits)))
    }

    /// The matrix with the run's noise in each entry.
    pub fn perturbed(&self, mut matrix: Matrix<S>) -> Matrix<S> {
        if let Some(noise) = self.pass.noise() {
            noise.perturb_terms(matrix.entries_mut(), 1, &mut noise.random(0));
        }
        matrix
    }
}

fn is_in_range(fraction: &ComplexRational) -> bool {
    fraction.is_zero() || fraction.exponent().abs() <= -LEAST_EXPONENT
}

pub struct Outcome<S> {
    /// The error of each is relative to its largest entry.
    pub parts: Vec<Block<S>>,
    /// How many rows of each part are the answer, if not all.
    pub rows: Option<usize>,
    /// From probes or a forecast, if the run had them.
    pub estimate: Option<f64>,
    pub method: Technique,
    /// Whether each rounding of the run is like the noise of a witness. That fails for an elimination, for a method
    /// that is not backward stable, and where a matrix that was formed by several steps is a factor in a product.
    pub is_stable: bool,
}

impl<S> Outcome<S> {
    pub fn stable(parts: Vec<Block<S>>, method: Technique) -> Self {
        Self {
            parts,
            rows: None,
            estimate: None,
            method,
            is_stable: true,
        }
    }

    /// For a run whose steps flushed tiny entries. Only its own estimate covers those, so it counts even in a run that is
    /// not checked. `Range` if it has none, or none that serves.
    pub fn covered(mut self, options: &RunOptions) -> Attempt<Self> {
        let limit = if options.checked {
            f64::MAX
        } else {
            UNCHECKED_ERROR
        };
        self.is_stable = false;
        match self.estimate {
            Some(estimate) if estimate <= limit => Ok(self),
            _ => Err(Setback::Range),
        }
    }

    pub fn unstable(parts: Vec<Block<S>>, method: Technique) -> Self {
        let mut outcome = Self::stable(parts, method);
        outcome.is_stable = false;
        outcome
    }
}
