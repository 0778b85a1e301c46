//! What is asked of a surveyed equation, and the form of the answer.

use super::Survey;
use crate::continuous::equation::Continuous;
use crate::driver::Accuracy;
use crate::error::{Error, Result, ensure, error};
use crate::floquet::{Floquet, Multiplier, Unresolved};
use crate::number::Magnitude;
use crate::options::RunOptions;
use std::rc::Rc;

/// The multipliers that are listed where a delay makes them infinitely many.
const DEFAULT_TOP: usize = 6;
/// With a period, the errors of a recurrence's multipliers in f64 may alone add up to 7e-15, on any mesh.
pub const LEAST_PERIODIC_TOLERANCE: f64 = 1e-14;

pub struct Request<'a> {
    pub survey: Rc<Survey>,
    /// The number of multipliers.
    pub wanted: usize,
    pub options: &'a RunOptions,
}

impl<'a> Request<'a> {
    pub fn new(equation: &Continuous, options: &'a RunOptions) -> Result<Self> {
        let tolerance = options.tolerance;
        ensure!(
            equation.period.is_none() || !options.checked || tolerance >= LEAST_PERIODIC_TOLERANCE,
            Accuracy,
            [Raise(Tolerance)],
            "the tolerance is {tolerance:e}, and a differential equation with a period takes none under {LEAST_PERIODIC_TOLERANCE:e}"
        );
        Ok(Self::of_survey(
            Survey::new(equation, tolerance, options)?,
            options,
        ))
    }

    /// For the same equation and tolerance.
    pub fn under<'b>(&self, options: &'b RunOptions) -> Request<'b> {
        Request::of_survey(Rc::clone(&self.survey), options)
    }

    fn of_survey(survey: Rc<Survey>, options: &'a RunOptions) -> Self {
        let wanted = match survey.has_delay() {
            true => options.top.unwrap_or(DEFAULT_TOP),
            false => options
                .top
                .unwrap_or(usize::MAX)
                .min(survey.equation.dimension()),
        };
        Self {
            survey,
            wanted,
            options,
        }
    }

    /// The `listed` multipliers and a bound on the rest, with the verdict of the spectral radius alone.
    pub fn answer(
        &self,
        listed: Vec<Multiplier>,
        below: Option<Magnitude>,
        accuracy: Accuracy,
    ) -> Floquet {
        let d = self.survey.equation.dimension();
        let count = (!self.survey.has_delay()).then(|| d - listed.len());
        let unresolved = below.map(|below| Unresolved { below, count });
        Floquet::of_list(listed, unresolved, accuracy, self.options.tolerance)
    }

    pub fn refusal(&self, estimate: f64) -> Error {
        let estimate = estimate.min(f64::MAX);
        error!(
            Accuracy,
            [Raise(Tolerance)],
            "the spectral radius has an estimated error of {estimate:.1e}, and neither a finer mesh nor more precision \
         lowers it within the cap on work"
        )
        .with_estimate(estimate, self.options.tolerance)
    }
}
