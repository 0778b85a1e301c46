//! The choice of analysis, for a problem of any scalar type.

use super::{Context, FormulaKind, Keyed, Notation, Printable, Report, Span, Subject};
use super::{delay, floquet, formula, matrix, response, solve, structure};
use crate::api::with_lanes;
use crate::error::{Result, Setting, error};
use crate::options::{self, RunOptions};
use crate::problem::loaded::Loaded;
use crate::problem::typed::{AnyProblem, Problem};
use crate::{Options, Rational, RhoMethod};
use std::borrow::Borrow;

/// An analysis, with those of its arguments that are not [`Options`].
#[derive(Clone, Debug)]
pub enum Analysis {
    /// At some indices, or if there are none at all those of `range`. A person is told that range.
    Solve {
        indices: Vec<i64>,
        range: Option<(i64, i64)>,
    },
    /// At every index from `first` to `last`, with the values alone held in memory.
    Trajectory {
        first: i64,
        last: i64,
    },
    /// In continuous time: the solution from the history, and the periodic one.
    Transient {
        times: Vec<f64>,
    },
    Steady {
        times: Vec<f64>,
    },
    Product(Span),
    Floquet,
    Weierstrass,
    Jordan,
    Delay,
    Formula(FormulaKind, Notation),
    Expm {
        time: Rational,
    },
    Rho {
        at: u64,
        method: RhoMethod,
    },
}

impl Analysis {
    pub fn report(&self, loaded: &Loaded, context: &Context) -> Result<Report> {
        let mut report = match loaded {
            Loaded::Continuous(problem) => {
                let subject = Subject {
                    name: &problem.name,
                    labels: &problem.labels,
                    dimension: problem.equation.dimension(),
                    sizes: &[],
                    is_real: !problem.equation.is_complex(),
                };
                let (equation, options) = (&problem.equation, &context.options);
                match self {
                    Self::Floquet => floquet::report(loaded, &subject, context),
                    Self::Transient { times } => response::report(
                        "The solution is:",
                        times,
                        &|| equation.solve(times, options),
                        &subject,
                        context,
                    ),
                    Self::Steady { times } => response::report(
                        "The periodic solution is:",
                        times,
                        &|| equation.steady(times, options),
                        &subject,
                        context,
                    ),
                    _ => Err(Loaded::not_a_recurrence()),
                }
            }
            Loaded::Recurrence(any) => match any {
                AnyProblem::Real(problem) => self.typed(problem, loaded, context),
                AnyProblem::Complex(problem) => self.typed(problem, loaded, context),
                AnyProblem::Exact(problem) => self.typed(problem, loaded, context),
                AnyProblem::ComplexExact(problem) => self.typed(problem, loaded, context),
            },
        }?;
        report.fields.add_some("seconds", context.seconds());
        Ok(report)
    }

    /// The reports of several jobs, which share the processor's lanes where they can.
    pub fn report_each<L: Borrow<Loaded>>(
        &self,
        jobs: impl Iterator<Item = Result<L>>,
        context: &Context,
    ) -> Vec<Result<Report>> {
        let finish = |job: Result<L>, found| {
            let job = job?;
            match (job.borrow(), found) {
                (loaded @ Loaded::Recurrence(AnyProblem::Real(problem)), Some(found)) => Ok(
                    floquet::described(found, loaded, &Subject::of(problem), context),
                ),
                (loaded, _) => self.report(loaded, &context.clone()),
            }
        };
        if !matches!(self, Self::Floquet) || context.repeat.is_some() {
            return jobs.map(|job| finish(job, None)).collect();
        }
        with_lanes(
            jobs,
            |job| job.as_ref().ok()?.borrow().real_system(),
            finish,
            &context.options,
        )
    }

    fn typed<T: Printable>(
        &self,
        problem: &Problem<T>,
        loaded: &Loaded,
        context: &Context,
    ) -> Result<Report> {
        let system = &problem.system;
        match *self {
            Self::Solve { ref indices, range } => solve::report(problem, indices, range, context),
            Self::Trajectory { first, last } => solve::trajectory(problem, first, last, context),
            Self::Transient { .. } | Self::Steady { .. } => Err(error!(
                Input,
                "times belong to a problem with the key \"continuous\"; solve a recurrence at indices"
            )),
            Self::Product(span) => matrix::product(system, span, context),
            Self::Floquet => floquet::report(loaded, &Subject::of(problem), context),
            Self::Weierstrass => structure::weierstrass(system, context),
            Self::Jordan => structure::jordan(&|| system.jordan(&context.options), context),
            Self::Delay => delay::report(system, context),
            Self::Formula(kind, notation) => formula::report(problem, kind, notation, context),
            Self::Expm { ref time } => matrix::expm(loaded, time, context),
            Self::Rho { at, method } => matrix::rho(system, at, method, context),
        }
    }
}

/// Tests the options that all commands share, before a problem is read or a batch begins.
pub fn require_applicable(options: &Options, command: &str) -> Result<()> {
    let read: &[Setting] = match command {
        "solve" | "product" | "expm" => &[Setting::Certify],
        "chart" => &[Setting::Trivial],
        _ => &[],
    };
    RunOptions::new(options, options::Analysis(command, read)).map(drop)
}
