//! The indices at which values are wanted, and the place from which a run can go on to them.

use super::engine::Request;
use crate::driver::Precision;
use crate::kernel::Element;
use crate::model::{Initial, Recurrence};
use crate::options::RunOptions;
use crate::power::Route;

/// Where the last values left the solutions.
#[derive(Clone, Copy)]
pub struct Place {
    /// The last step evaluated, and the route and the precision by which it was reached.
    pub step: u128,
    pub route: Route,
    pub precision: Precision,
    /// The farthest step that the powers reach.
    pub reach: u128,
}

impl Place {
    pub const START: Self = Self {
        step: 0,
        route: Route::Stepping,
        precision: Precision::Native,
        reach: 0,
    };
}

/// What is asked of one class.
pub struct Question<'a, T> {
    pub system: &'a Recurrence<T>,
    pub initial: &'a Initial<T>,
    pub singular: bool,
    pub place: Place,
    /// In increasing order of steps. There is at least one.
    pub requests: &'a [Request],
    pub options: &'a RunOptions,
}

impl<T: Element> Question<'_, T> {
    pub fn last_step(&self) -> u128 {
        self.requests[self.requests.len() - 1].0
    }

    /// Whether the first request is for the last step evaluated, or the next.
    pub fn goes_on(&self) -> bool {
        self.requests[0].0.wrapping_sub(self.place.step) <= 1
    }

    /// Whether the solution follows by steps alone, with no rank decision.
    pub fn is_determined(&self) -> bool {
        !self.singular && self.initial.is_complete()
    }
}
