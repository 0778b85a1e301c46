//! The analyses of a differential equation, as the caller sees them.

use super::equation::Continuous;
use super::ladder::{Ladder, Outcome};
use super::real::Real;
use super::survey::Survey;
use super::{circle, constant};
use crate::driver::Accuracy;
use crate::error::{Result, ensure};
use crate::floquet::{Floquet, Multiplier, Stability, Unresolved};
use crate::model::Recurrence;
use crate::options::Options;
use faer::c64;

/// The multipliers that are listed where a delay makes them infinitely many.
const DEFAULT_TOP: usize = 6;

/// The result of [`Continuous::discretize`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Discretization {
    /// The recurrence, with a phase for each element. Its value Y holds x at the element's end, and
    /// then for each of `delayed` that component at each of `stages`.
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
    /// discretisation. The list ends before the first that misses it; see [`Floquet::unresolved`]. An exponent is for unit time. With constant coefficients it is the
    /// characteristic root itself, and the multiplier is over the longest delay, or over 1.
    ///
    /// # Errors
    ///
    /// `Input` for a coefficient that is not finite or not d x d, a closure that does not repeat, a negative delay or a singular M,
    /// and if vectors are asked for. `Accuracy` if the spectral radius misses the tolerance. `Limit`
    /// if the mesh would be too fine.
    pub fn floquet(&self, options: &Options) -> Result<Floquet> {
        ensure!(
            !options.vectors && !options.left_vectors,
            Input,
            "vectors are those of a recurrence; use discretize, and ask for the vectors of its result"
        );
        let (survey, wanted) = self.surveyed(options)?;
        if self.period.is_none() {
            return constant::floquet(self, &survey, wanted, options);
        }

        let mut ladder = Ladder::new(self, survey, wanted, options);
        let mut outcome = ladder.climb()?;
        let mut floquet = described(&outcome, &ladder.survey, options);
        if floquet.stability == Stability::Marginal {
            let is_defective = circle::is_defective(&ladder, &mut outcome, options)?;
            floquet = described(&outcome, &ladder.survey, options).with_defect(is_defective);
        }
        Ok(floquet)
    }

    /// A recurrence whose [`top`](Options::top) largest multipliers are those of the equation.
    ///
    /// # Errors
    ///
    /// As for [`floquet`](Self::floquet).
    pub fn discretize(&self, options: &Options) -> Result<Discretization> {
        let (survey, wanted) = self.surveyed(options)?;
        let mut ladder = Ladder::new(self, survey, wanted, options);
        let outcome = ladder.climb()?;
        let accuracy = described(&outcome, &ladder.survey, options).accuracy;
        let (mesh, system) = (outcome.run.mesh, outcome.run.steps.system);
        Ok(Discretization {
            system,
            times: mesh.nodes(),
            stages: f64::rule(mesh.stages).points.clone(),
            delayed: ladder.survey.delayed,
            accuracy,
        })
    }

    /// Also returns the number of multipliers that are wanted.
    fn surveyed(&self, options: &Options) -> Result<(Survey, usize)> {
        options.validate()?;
        options.require_uncertified()?;
        let survey = Survey::new(self, options.tolerance, options)?;
        let wanted = match survey.delayed.is_empty() {
            true => options.top.unwrap_or(usize::MAX).min(self.dimension),
            false => options.top.unwrap_or(DEFAULT_TOP),
        };
        Ok((survey, wanted))
    }
}

/// The verdict is that of the spectral radius alone.
fn described(Outcome { run, account }: &Outcome, survey: &Survey, options: &Options) -> Floquet {
    let multipliers = run.found[..account.sure].iter().map(|own| {
        let exponent = c64::new(own.value.ln_abs(), own.value.arg()) / survey.span;
        Multiplier::new(own.value, exponent, options.checked.then_some(own.error))
    });
    let unresolved = account.below.map(|below| Unresolved {
        below,
        count: survey
            .delayed
            .is_empty()
            .then(|| survey.units.len() - account.sure),
    });
    let mut accuracy = Accuracy::new::<f64>(run.technique, run.precision, None);
    accuracy.note_mesh(run.mesh.stages, run.mesh.elements() as usize);
    Floquet::of_list(
        multipliers.collect(),
        unresolved,
        accuracy,
        options.tolerance,
    )
}
