//! The analyses of a differential equation, as the caller sees them.

use super::collocation::{Collocated, Rule};
use super::equation::Continuous;
use super::response::{self, Response};
use super::survey::request::Request;
use super::{constant, periodic};
use crate::driver::Accuracy;
use crate::error::Setting::{Sensitivities, Times, Top, Trivial, Vectors};
use crate::error::{Result, ensure};
use crate::floquet::{Floquet, Measure, set_aside};
use crate::model::Recurrence;
use crate::options::{Analysis, Options, RunOptions};

/// The result of [`Continuous::discretize`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Discretization {
    /// The recurrence, with a phase for each element. Its value Y holds x at the element's end, and
    /// then for each of `delayed` that component at each of `stages`.
    ///
    /// A complex component is two neighbours here, its real and its imaginary part. So the conjugates join the multipliers.
    pub system: Recurrence<f64>,
    /// The ends of the elements, from 0 to the time over which a multiplier is taken.
    pub times: Vec<f64>,
    /// The Gauss points, as shares of an element.
    pub stages: Vec<f64>,
    /// The components of x that a delayed term reads.
    pub delayed: Vec<usize>,
    /// How far the recurrence's largest multipliers are from those of the equation.
    pub accuracy: Accuracy,
}

impl Continuous {
    /// The [`top`](Options::top) largest multipliers: by default six, or all d where there is no delay.
    ///
    /// The mesh, the order and the precision are chosen to meet the tolerance, and the error estimates include the
    /// discretisation. The list ends before the first that misses it; see [`Floquet::unresolved`]. An exponent is for
    /// unit time. With constant coefficients it is the characteristic root itself, and the multiplier is over the longest
    /// delay, or over 1.
    ///
    /// # Errors
    ///
    /// `Input` for a coefficient that is not finite or not d x d, a closure that does not repeat, a negative delay or a singular M.
    /// `Accuracy` if the spectral radius or a mode that is asked for misses the tolerance, or if that is under 1e-14
    /// and there is a period. `Limit` if the mesh would be too fine.
    pub fn floquet(&self, options: &Options) -> Result<Floquet> {
        self.multipliers(&Self::checked(options)?)
    }

    pub(super) fn checked(options: &Options) -> Result<RunOptions> {
        let options = RunOptions::new(
            options,
            Analysis("floquet", &[Top, Trivial, Vectors, Times, Sensitivities]),
        )?;
        ensure!(
            options.vectors || options.times.is_none(),
            Input,
            [Use(Vectors), Omit(Times)],
            "the times are those of the vectors"
        );
        Ok(options)
    }

    pub(super) fn multipliers(&self, options: &RunOptions) -> Result<Floquet> {
        let whole = Request::new(self, options)?;
        let analyse = |options: &RunOptions| {
            let request = whole.under(options);
            match self.period {
                Some(_) => periodic::floquet(&request),
                None => constant::floquet(&request),
            }
        };
        let measure = self
            .period
            .map_or(Measure::Root(whole.survey.span), |_| Measure::Value);
        let mut floquet = set_aside(Some(whole.wanted), measure, options, &analyse)?;
        if options.vectors {
            response::add_vectors(&mut floquet.multipliers, &whole)?;
        }
        Ok(floquet)
    }

    /// The state at some `times`, from the [history](Self::with_history) and under any [forcing](Self::with_forcing).
    ///
    /// The error is relative to the largest entry of the state near each time, and of the past that it reads there.
    ///
    /// # Errors
    ///
    /// `Input` if there is neither a history nor a forcing, and for faults of the coefficients as in [`floquet`](Self::floquet).
    /// `Accuracy` if the tolerance is missed, as where rounding adds up over millions of periods. `Limit` if the mesh would be too fine.
    pub fn solve(&self, times: &[f64], options: &Options) -> Result<Response> {
        response::solve(
            self,
            times,
            &RunOptions::new(options, Analysis("solve in continuous time", &[]))?,
        )
    }

    /// The solution that repeats with the [forcing](Self::with_forcing), stable or not, at some `times`.
    ///
    /// The error is relative to the largest entry over the period.
    ///
    /// # Errors
    ///
    /// As for [`solve`](Self::solve). `Input` also without a forcing, and `Accuracy` at resonance.
    pub fn steady(&self, times: &[f64], options: &Options) -> Result<Response> {
        response::steady(
            self,
            times,
            &RunOptions::new(options, Analysis("steady", &[]))?,
        )
    }

    /// A recurrence whose [`top`](Options::top) largest multipliers are those of the equation.
    ///
    /// # Errors
    ///
    /// As for [`floquet`](Self::floquet).
    pub fn discretize(&self, options: &Options) -> Result<Discretization> {
        let options = &RunOptions::new(options, Analysis("discretize", &[Top]))?;
        let request = Request::new(self, options)?;
        let run = periodic::refined(&request)?;
        let accuracy = run.floquet(&request).accuracy;
        let Collocated { mesh, system, .. } = run.collocated;
        Ok(Discretization {
            system,
            times: mesh.nodes(),
            stages: Rule::of(mesh.stages).points.clone(),
            delayed: mesh.survey.delayed.clone(),
            accuracy,
        })
    }
}
