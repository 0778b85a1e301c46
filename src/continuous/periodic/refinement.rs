//! The multipliers on finer and finer meshes, and in finer arithmetics, until they agree.
//!
//! The spectral radius may take all the work that the cap allows. Lesser multipliers get a limited effort after that.

use super::run::{Found, NO_DIGITS, Run, rivals};
use crate::continuous::collocation::{Collocated, FAINT_SHARE, Mesh};
use crate::continuous::equation::real::PRECISIONS;
use crate::continuous::survey::Survey;
use crate::continuous::survey::request::Request;
use crate::driver::{CLIMB_SECONDS, Precision, Work};
use crate::error::{ErrorKind, Result, ensure};
use crate::number::{Magnitude, UNIT};
use crate::options::RunOptions;
use std::rc::Rc;

/// In one arithmetic, and how many of them may bring no gain.
const MAX_MESHES: usize = 10;
const MAX_STALLS: usize = 3;
/// Once the spectral radius is known, the mesh is refined for lesser multipliers only up to this
/// many times its elements, or to this many elements if that is more.
const LESSER_GROWTH: f64 = 4.0;
const LESSER_ELEMENTS: f64 = 64.0;
/// It may grow so much again for one that has changed by less than this.
const CONVERGING: f64 = 1e-3;
/// A radius that has no digit in a finer arithmetic is given as a bound, if that is under this.
const VANISHED: f64 = 1e-3;
/// A mesh in a finer arithmetic aims at this share of the error that moves multipliers that meet by the tolerance.
const MEETING_SHARE: f64 = 1e-3;

struct Refinement<'a> {
    wanted: usize,
    options: &'a RunOptions,
    /// The finest run whose spectral radius is sound.
    best: Option<Run>,
    most_elements: f64,
    least_error: f64,
}

/// What follows a run.
#[derive(PartialEq)]
enum Next {
    End,
    Mesh,
    Precision,
}

/// The run that gives the most of the wanted multipliers.
pub fn refined(request: &Request<'_>) -> Result<Run> {
    let (wanted, options) = (request.wanted, request.options);
    let mut refinement = Refinement {
        wanted,
        options,
        best: None,
        most_elements: f64::INFINITY,
        least_error: f64::INFINITY,
    };
    if !options.checked {
        let mesh = Mesh::new(&request.survey, options.tolerance)?.refined(false);
        let mut run = refinement.run(mesh, Precision::Native, false)?;
        run.sure = run.found.len().min(wanted);
        run.below = run.vanished().filter(|_| run.sure == 0);
        return Ok(run);
    }

    let mut survey = Rc::clone(&request.survey);
    for precision in PRECISIONS {
        let next = refinement.refine(&mut survey, precision);
        let is_first = precision == Precision::Native && refinement.best.is_none();
        match next {
            Ok(Next::Precision) => {}
            Err(cause) if is_first || cause.kind() == ErrorKind::Cancelled => return Err(cause),
            _ => break,
        }
    }
    let refusal = || request.refusal(refinement.least_error);
    refinement.best.ok_or_else(refusal)
}

/// The error that a mesh aims at. Two multipliers that meet move by its square root, and four by its fourth root.
fn goal(tolerance: f64, precision: Precision) -> f64 {
    let goal = match precision {
        Precision::Native | Precision::Wide => tolerance,
        Precision::Double => MEETING_SHARE * tolerance.powi(2),
        Precision::Big(_) => MEETING_SHARE * tolerance.powi(4),
    };
    goal.max(64.0 * precision.unit())
}

impl Refinement<'_> {
    /// Refines the mesh in one arithmetic.
    fn refine(&mut self, survey: &mut Rc<Survey>, precision: Precision) -> Result<Next> {
        let tolerance = self.options.tolerance;
        let goal = goal(tolerance, precision);
        if precision == Precision::Double {
            *survey = Survey::new(&survey.equation, goal.max(UNIT), self.options)?;
        }

        // The first mesh only checks the second, so in f64 it needs no check of its own.
        let is_fine = precision > Precision::Native;
        let mut last = self.run(Mesh::new(survey, goal)?, precision, is_fine)?;
        let (mut must_halve, mut least_change, mut stalls) = (false, f64::INFINITY, 0);
        for _ in 1..MAX_MESHES {
            let mesh = last.mesh().refined(must_halve);
            if mesh.elements() > self.allowed_elements(&last) {
                break;
            }
            let mut run = self.run(mesh, precision, true)?;
            if let Some(mesh) = run.third_mesh(&last, tolerance) {
                match self.run(mesh, precision, is_fine) {
                    Ok(coarsest) => last.compare(&coarsest),
                    Err(cause) if cause.kind() == ErrorKind::Cancelled => return Err(cause),
                    Err(_) => {}
                }
            }
            run.compare(&last);
            run.settle(self.wanted, tolerance);

            // More stages do not help where the mesh does not even follow the next multiplier.
            let next = run.found.get(run.sure);
            must_halve = next.is_none_or(|next| !run.mesh().follows(next.value.ln_abs()));
            let next = match run.sure {
                0 => self.judge_radius(&run, must_halve),
                _ => self.judge_lesser(&run, must_halve),
            };
            if next != Next::Mesh {
                return Ok(next);
            }

            let change = run.found.first().and_then(|first| first.change);
            let change = change.unwrap_or(1.0);
            stalls += usize::from(self.best.is_none() && !must_halve && change >= least_change);
            if stalls == MAX_STALLS && !run.mesh().is_erratic {
                return Ok(Next::Precision);
            }
            (least_change, last) = (least_change.min(change), run);
        }
        Ok(Next::End)
    }

    fn allowed_elements(&self, last: &Run) -> f64 {
        let best = self.best.as_ref();
        match best.and_then(|best| last.found.get(best.sure)?.change) {
            Some(change) if change < CONVERGING => LESSER_GROWTH * self.most_elements,
            _ => self.most_elements,
        }
    }

    /// For a run whose spectral radius misses the tolerance.
    fn judge_radius(&mut self, run: &Run, must_halve: bool) -> Next {
        let obstacles = run.obstacles(self.options.tolerance);
        let error = obstacles.iter().map(|found| found.error).reduce(f64::max);
        self.least_error = self.least_error.min(error.unwrap_or(1.0));

        let is_fine = run.collocated.precision > Precision::Native;
        if is_fine
            && self.best.is_none()
            && let below @ Some(bound) = run.vanished()
            && bound <= Magnitude::from(VANISHED)
        {
            self.best.insert(run.clone()).below = below;
            return Next::End;
        }

        // A multiplier that is all the error of the mesh may yet vanish with it.
        let has_digits = obstacles.iter().all(|found| found.change < Some(NO_DIGITS));
        let roundings = obstacles.iter().map(|found| found.rounding);
        let rounding = roundings.fold(0.0, f64::max);
        let is_hopeless =
            rounding > self.options.tolerance / 2.0 && (!is_fine || has_digits && !must_halve);
        match rounding >= NO_DIGITS || is_hopeless || run.found.is_empty() {
            true => Next::Precision,
            false => Next::Mesh,
        }
    }

    /// For a run whose spectral radius is sound. It is kept, unless an earlier one has a longer list.
    fn judge_lesser(&mut self, run: &Run, must_halve: bool) -> Next {
        let allowed = LESSER_GROWTH * run.mesh().elements().max(self.wanted as f64);
        self.most_elements = self.most_elements.min(allowed.max(LESSER_ELEMENTS));
        if self.best.as_ref().is_none_or(|best| run.sure >= best.sure) {
            self.best = Some(run.clone());
        }

        let (has_delay, tolerance) = (run.mesh().survey.has_delay(), self.options.tolerance);
        let is_faint =
            |size: Magnitude| has_delay && size.ratio(run.found[0].value.abs()) < FAINT_SHARE;
        if run.below.is_none_or(is_faint) || run.sure == run.sought {
            return Next::End;
        }
        if must_halve {
            return Next::Mesh;
        }

        let is_rounded = |found: &Found| found.rounding > tolerance / 2.0;
        let is_rounding = run.obstacles(tolerance).iter().any(is_rounded);
        let next = run.found[run.sure];
        if is_faint(next.value.abs()) {
            Next::End
        } else if !is_rounding || has_delay && next.rounding < tolerance / 2.0 {
            Next::Mesh
        } else if has_delay && run.collocated.precision > Precision::Native {
            Next::End
        } else {
            Next::Precision
        }
    }

    fn run(&self, mesh: Mesh, precision: Precision, is_checked: bool) -> Result<Run> {
        let unknowns = (mesh.stages * mesh.survey.equation.dimension) as f64;
        let work = Work {
            flops: mesh.elements() * unknowns.powi(3),
            steps: mesh.elements() * unknowns,
        };
        ensure!(
            precision == Precision::Native || work.seconds::<f64>(precision) <= CLIMB_SECONDS,
            Limit,
            "more precision would pass the cap on work"
        );
        let collocated = Collocated::new(mesh, precision, self.options)?;
        let options = self.options.with(|o| o.unchecked(!is_checked));
        let spectrum = |count| {
            let found = collocated.spectrum(count, options.clone())?;

            // A finer arithmetic serves only those that are asked for, and their rivals are compared too.
            let more = rivals(&found.multipliers, count);
            match (more > count && precision > Precision::Native)
                .then(|| collocated.spectrum(more, options.clone()))
            {
                Some(Err(cause)) if cause.kind() == ErrorKind::Cancelled => Err(cause),
                Some(Ok(all)) => Ok(all),
                _ => Ok(found),
            }
        };

        // Trouble with a lesser multiplier must not cost the largest.
        let may_ask_less = self.wanted > 1 && self.best.is_none();
        let (spectrum, sought) = match spectrum(self.wanted) {
            Err(cause) if may_ask_less && cause.kind() != ErrorKind::Cancelled => (spectrum(1)?, 1),
            spectrum => (spectrum?, self.wanted),
        };
        Ok(Run::new(collocated, spectrum, sought, options.tolerance))
    }
}
