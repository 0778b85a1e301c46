//! The multipliers on finer and finer meshes, and in finer arithmetics, until they agree.
//!
//! The spectral radius may take all the work that the cap allows. Lesser multipliers get a limited effort after that.

use super::equation::Continuous;
use super::mesh::Mesh;
use super::real::{PRECISIONS, in_precision};
use super::run::{Account, LONE_CHANGE, NO_DIGITS, Run, SAFETY};
use super::scheme::{Steps, steps};
use super::survey::Survey;
use crate::driver::{CLIMB_SECONDS, Precision, Work};
use crate::error::{Error, ErrorKind, Result, ensure, error};
use crate::floquet::{Spectrum, spectrum};
use crate::number::{Field, Magnitude, UNIT};
use crate::options::Options;

/// The share of the tolerance that the recurrence's own analysis may use.
pub const RECURRENCE_SHARE: f64 = 1.0 / 16.0;
/// In one arithmetic, and how many of them may bring no gain.
const MAX_MESHES: usize = 10;
const MAX_STALLS: usize = 3;
/// Once the spectral radius is known, the mesh is refined for lesser multipliers only up to this
/// many times its elements, or to this many elements if that is more.
const LESSER_GROWTH: f64 = 4.0;
const LESSER_ELEMENTS: f64 = 64.0;
/// It may grow so much again for one that has changed by less than this.
const CONVERGING: f64 = 1e-3;
/// With a delay, multipliers under this share of the radius get no effort of their own. Sampled and act-and-wait control
/// have only a few that are not zero, and the rest are the rounding of the blocks.
pub const FAINT_SHARE: f64 = 1e-7;
/// A radius that has no digit in a finer arithmetic is given as a bound, if that is under this.
const VANISHED: f64 = 1e-3;
/// A mesh in a finer arithmetic aims at this share of the error that moves multipliers that meet by the tolerance.
const MEETING_SHARE: f64 = 1e-3;

pub struct Ladder<'a> {
    pub equation: &'a Continuous,
    pub survey: Survey,
    wanted: usize,
    options: &'a Options,
    /// The finest run whose spectral radius is sound.
    best: Option<Outcome>,
    most_elements: f64,
    least_error: f64,
}

pub struct Outcome {
    pub run: Run,
    pub account: Account,
}

/// What follows a run.
enum Next {
    End,
    Mesh { must_halve: bool },
    Precision,
}

impl<'a> Ladder<'a> {
    pub fn new(
        equation: &'a Continuous,
        survey: Survey,
        wanted: usize,
        options: &'a Options,
    ) -> Self {
        Self {
            equation,
            survey,
            wanted,
            options,
            best: None,
            most_elements: f64::INFINITY,
            least_error: f64::INFINITY,
        }
    }

    pub fn climb(&mut self) -> Result<Outcome> {
        let tolerance = self.options.tolerance;
        if !self.options.checked {
            let mesh =
                Mesh::new(self.equation, &self.survey, tolerance)?.refined(false, &self.survey)?;
            let run = self.run(mesh, Precision::Native, false)?;
            let (sure, below) = (run.found.len().min(self.wanted), run.vanished(&self.survey));
            let below = below.filter(|_| sure == 0);
            return Ok(Outcome {
                run,
                account: Account { sure, below },
            });
        }

        for precision in PRECISIONS {
            match self.refine(precision) {
                Ok(true) => break,
                Ok(false) => {}
                Err(cause) if cause.kind() == ErrorKind::Cancelled => return Err(cause),
                Err(cause) if self.best.is_none() && precision == Precision::Native => {
                    return Err(cause);
                }
                Err(_) => break,
            }
        }
        self.best
            .take()
            .ok_or_else(|| inaccurate(self.least_error, tolerance))
    }

    /// The error that a mesh aims at. Two multipliers that meet move by its square root, and four by its fourth root.
    fn goal(&self, precision: Precision) -> f64 {
        let tolerance = self.options.tolerance;
        let goal = match precision {
            Precision::Native | Precision::Wide => tolerance,
            Precision::Double => MEETING_SHARE * tolerance.powi(2),
            Precision::Big(_) => MEETING_SHARE * tolerance.powi(4),
        };
        goal.max(64.0 * precision.unit())
    }

    /// Refines the mesh in one arithmetic. False if a finer one is needed.
    fn refine(&mut self, precision: Precision) -> Result<bool> {
        let goal = self.goal(precision);
        if precision == Precision::Double {
            self.survey = Survey::new(self.equation, goal.max(UNIT), self.options)?;
        }

        // The first mesh only checks the second, so in f64 it needs no check of its own.
        let mesh = Mesh::new(self.equation, &self.survey, goal)?;
        let mut last = self.run(mesh, precision, precision > Precision::Native)?;
        let (mut must_halve, mut least_change, mut stalls) = (false, f64::INFINITY, 0);
        for _ in 1..MAX_MESHES {
            let mesh = last.mesh.refined(must_halve, &self.survey)?;
            let next = self
                .best
                .as_ref()
                .and_then(|best| last.found.get(best.account.sure)?.change);
            let allowance = if next.is_some_and(|change| change < CONVERGING) {
                LESSER_GROWTH
            } else {
                1.0
            };
            if mesh.elements() > allowance * self.most_elements {
                return Ok(true);
            }
            let mut run = self.run(mesh, precision, true)?;
            self.add_third_mesh(&run, &mut last)?;
            run.estimate(&last, &self.survey);
            match self.judge(&run) {
                Next::End => return Ok(true),
                Next::Precision => return Ok(false),
                Next::Mesh { must_halve: halve } => must_halve = halve,
            }

            let change = run.found.first().and_then(|own| own.change).unwrap_or(1.0);
            stalls += usize::from(self.best.is_none() && !must_halve && change >= least_change);
            if stalls == MAX_STALLS && !run.is_erratic(&self.survey) {
                return Ok(false);
            }
            (least_change, last) = (least_change.min(change), run);
        }
        Ok(true)
    }

    /// Keeps the run if its spectral radius is sound, and says what may improve on it.
    fn judge(&mut self, run: &Run) -> Next {
        let (survey, tolerance) = (&self.survey, self.options.tolerance);
        let account = run.account(self.wanted, survey, tolerance);
        let Account { sure, below } = account;
        let obstacles = Vec::from_iter(run.obstacles(sure, tolerance));
        let is_rounding = obstacles.iter().any(|own| own.rounding > tolerance / 2.0);
        let is_lost = obstacles.iter().any(|own| own.rounding >= NO_DIGITS);
        let must_halve = run
            .found
            .get(sure)
            .is_none_or(|own| !run.follows(own, survey));

        if sure == 0 {
            let error = obstacles.iter().map(|own| own.error).fold(0.0, f64::max);
            self.least_error = self.least_error.min(if error > 0.0 { error } else { 1.0 });
            let bound = run
                .vanished(survey)
                .filter(|_| run.precision > Precision::Native);
            if let Some(bound) =
                bound.filter(|bound| *bound <= Magnitude::from(VANISHED) && self.best.is_none())
            {
                let account = Account {
                    sure,
                    below: Some(bound),
                };
                self.best = Some(Outcome {
                    run: run.clone(),
                    account,
                });
                return Next::End;
            }

            // A multiplier that is all the error of the mesh may yet vanish with it.
            let has_digits = obstacles.iter().all(|own| own.change < Some(NO_DIGITS));
            let is_hopeless =
                is_rounding && (run.precision == Precision::Native || has_digits && !must_halve);
            return match is_lost || is_hopeless || run.found.is_empty() {
                true => Next::Precision,
                false => Next::Mesh { must_halve },
            };
        }

        let allowed =
            (LESSER_GROWTH * run.mesh.elements().max(self.wanted as f64)).max(LESSER_ELEMENTS);
        self.most_elements = self.most_elements.min(allowed);
        if self
            .best
            .as_ref()
            .is_none_or(|best| sure >= best.account.sure)
        {
            self.best = Some(Outcome {
                run: run.clone(),
                account,
            });
        }
        let has_delay = !survey.delayed.is_empty();
        let is_faint =
            |size: Magnitude| has_delay && size.ratio(run.found[0].value.magnitude()) < FAINT_SHARE;
        let is_next_faint = !must_halve && is_faint(run.found[sure].value.magnitude());
        match below {
            _ if below.is_none_or(is_faint) || is_next_faint || sure == run.sought => Next::End,
            _ if !is_rounding
                || must_halve
                || run.found[sure].rounding < tolerance / 2.0 && has_delay =>
            {
                Next::Mesh { must_halve }
            }
            _ if has_delay && run.precision > Precision::Native => Next::End,
            _ => Next::Precision,
        }
    }

    fn run(&self, mesh: Mesh, precision: Precision, is_checked: bool) -> Result<Run> {
        let unknowns = (mesh.stages * self.equation.dimension) as f64;
        let work = Work {
            flops: mesh.elements() * unknowns.powi(3),
            steps: mesh.elements() * unknowns,
        };
        ensure!(
            precision == Precision::Native || work.seconds::<f64>(precision) <= CLIMB_SECONDS,
            Limit,
            "more precision would pass the cap on work"
        );
        let grid = (&mesh.nodes()[..], mesh.stages);
        let steps = in_precision!(
            precision,
            steps(self.equation, &self.survey, grid, self.options)
        )?;

        // Trouble with a lesser multiplier must not cost the largest.
        let (spectrum, sought) = match self.spectrum(&steps, precision, self.wanted, is_checked) {
            Err(cause)
                if self.wanted > 1
                    && self.best.is_none()
                    && cause.kind() != ErrorKind::Cancelled =>
            {
                (self.spectrum(&steps, precision, 1, is_checked)?, 1)
            }
            spectrum => (spectrum?, self.wanted),
        };
        let tolerance = self.options.tolerance;
        Ok(Run::new(
            (mesh, precision, steps),
            spectrum,
            sought,
            &self.survey,
            tolerance,
        ))
    }

    /// The `count` largest multipliers of blocks that were made in this `precision`.
    pub fn spectrum(
        &self,
        steps: &Steps,
        precision: Precision,
        count: usize,
        is_checked: bool,
    ) -> Result<Spectrum> {
        let tolerance = (RECURRENCE_SHARE * self.options.tolerance).max(1e-15);
        let options = Options {
            faint_share: if self.survey.delayed.is_empty() {
                0.0
            } else {
                FAINT_SHARE
            },
            finest: Some(precision),
            ..self
                .options
                .clone()
                .tolerance(tolerance)
                .unchecked(!is_checked)
        };
        spectrum(&steps.system, count, &options)
    }

    /// Compares the `first` mesh with a coarser one, if only the lack of a third keeps `run` from
    /// being accepted. That costs less than a finer one.
    fn add_third_mesh(&self, run: &Run, first: &mut Run) -> Result<()> {
        if first.found.iter().any(|own| own.change.is_some()) || run.is_erratic(&self.survey) {
            return Ok(());
        }
        let allowed = self.options.tolerance / SAFETY;
        let changes = run.partners(first).into_iter().take(run.sought);
        let changes = Vec::from_iter(changes.map(|partner| partner.map_or(1.0, |own| own.1)));
        let is_lone = |change: &f64| LONE_CHANGE * change > allowed / 2.0;
        let Some(mesh) = first
            .mesh
            .coarsened()
            .filter(|_| changes.iter().any(is_lone))
        else {
            return Ok(());
        };

        // It is of no use if, by the model of the error, it would itself be too far off.
        let growth = (mesh.modelled_error() / first.mesh.modelled_error()).max(1.0);
        if changes[0].max(first.foretold(growth * changes[0])) > allowed {
            return Ok(());
        }
        match self.run(mesh, run.precision, run.precision > Precision::Native) {
            Ok(coarsest) => {
                let partners = first.partners(&coarsest);
                for (own, partner) in first.found.iter_mut().zip(partners) {
                    own.change = partner.map(|partner| partner.1);
                }
            }
            Err(cause) if cause.kind() == ErrorKind::Cancelled => return Err(cause),
            Err(_) => {}
        }
        Ok(())
    }
}

pub fn inaccurate(estimate: f64, tolerance: f64) -> Error {
    let estimate = estimate.min(f64::MAX);
    error!(
        Accuracy,
        "the spectral radius has an estimated error of {estimate:.1e}, and neither a finer mesh nor more \
         precision lowers it within the cap on work; raise Options::tolerance"
    )
    .with_estimate(estimate, tolerance)
}
