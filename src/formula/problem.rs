//! A solution whose closed form is sought in floating point.

use super::check::{Check, Rows, Values};
use super::closed_form::Need;
use super::orbit::Orbit;
use super::outline::Outline;
use crate::error::Result;
use crate::options::RunOptions;

/// What both routes work from.
pub struct Problem<'a> {
    pub orbit: Orbit,
    /// For a leading coefficient that is singular only within the rank tolerance: the rounded regular equation.
    pub stand_in: Option<Orbit>,
    /// Of the stand-in, if there is one.
    pub outline: Outline,
    pub rows: Rows,
    pub need: Need,
    pub options: &'a RunOptions,
}

impl Problem<'_> {
    /// The solution whose partial fractions are taken.
    pub fn source(&self) -> &Orbit {
        self.stand_in.as_ref().unwrap_or(&self.orbit)
    }

    /// The period from which the terms of a formula count, if only their sum is needed.
    pub fn first_period(&self, transient: usize) -> Option<usize> {
        (self.need == Need::Sum).then_some(self.orbit.skipped + transient)
    }

    pub fn check(&self, solver: &mut dyn Values, transient: usize, far: &[usize]) -> Result<Check> {
        Check::new(
            &self.orbit,
            &self.outline,
            solver,
            transient,
            far,
            self.options,
        )
    }
}
