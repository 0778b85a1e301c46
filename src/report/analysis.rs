//! The choice of analysis, for a problem of any scalar type.

use super::formula::{FormulaKind, Notation};
use super::product::Span;
use super::{Context, Printable, Report};
use super::{delay, expm, floquet, formula, jordan, product, rho, solve, weierstrass};
use crate::error::{Result, ensure};
use crate::problem::loaded::Loaded;
use crate::problem::typed::{AnyProblem, Problem};
use crate::{Options, Rational, RhoMethod};

/// An analysis, with those of its arguments that are not [`Options`].
#[derive(Clone, Debug)]
pub enum Analysis {
    /// At some indices. If they are all of a `range` or its two ends, a person is told that range.
    Solve {
        indices: Vec<i64>,
        range: Option<(i64, i64)>,
    },
    /// At every index from `first` to `last`, with the values alone held in memory.
    Trajectory {
        first: i64,
        last: i64,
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
            Loaded::Continuous(problem) if matches!(self, Self::Floquet) => {
                floquet::continuous(problem, context)
            }
            Loaded::Continuous(_) => Err(Loaded::not_a_recurrence()),
            Loaded::Recurrence(any) => match any {
                AnyProblem::Real(problem) => self.typed(problem, any, context),
                AnyProblem::Complex(problem) => self.typed(problem, any, context),
                AnyProblem::Exact(problem) => self.typed(problem, any, context),
                AnyProblem::ComplexExact(problem) => self.typed(problem, any, context),
            },
        }?;
        report.fields.extend(context.seconds());
        Ok(report)
    }

    fn typed<T: Printable>(
        &self,
        problem: &Problem<T>,
        any: &AnyProblem,
        context: &Context,
    ) -> Result<Report> {
        match *self {
            Self::Solve { ref indices, range } => solve::report(problem, indices, range, context),
            Self::Trajectory { first, last } => solve::trajectory(problem, first, last, context),
            Self::Product(span) => product::report(problem, span, context),
            Self::Floquet => floquet::report(problem, context),
            Self::Weierstrass => weierstrass::report(problem, context),
            Self::Jordan => jordan::report(problem, context),
            Self::Delay => delay::report(problem, context),
            Self::Formula(kind, notation) => formula::report(problem, kind, notation, context),
            Self::Expm { ref time } => expm::report(any, time, context),
            Self::Rho { at, method } => rho::report(problem, at, method, context),
        }
    }
}

/// Refuses options that `command` would otherwise ignore.
pub fn require_applicable(options: &Options, command: &str) -> Result<()> {
    ensure!(
        !options.certify || ["solve", "product", "expm"].contains(&command),
        Input,
        "--certify goes with solve, product and expm, not with {command}; drop it"
    );
    ensure!(
        options.checked || !options.certify,
        Input,
        "--certify proves the bound that --unchecked skips; drop one"
    );
    Ok(())
}
