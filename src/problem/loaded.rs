//! A problem file of either kind: a recurrence, or a differential equation.

use super::coefficients::equation;
use super::continuous::Template;
use super::statement::{Origin, Statement};
use super::typed::{AnyProblem, Parts};
use crate::continuous::{Continuous, Discretization};
use crate::error::{Error, Result, error};
use crate::expression::{Evaluator, Input};
use crate::floquet::Floquet;
use crate::formats::reading::Reading;
use crate::number::{Field, Rational};
use crate::options::Options;
use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// The result of [`Reader::load`](super::settings::Reader::load).
#[derive(Debug)]
#[allow(clippy::large_enum_variant)] // There is one at a time, and a box would hinder patterns.
pub enum Loaded {
    /// A problem in discrete time.
    Recurrence(AnyProblem),
    /// A problem with the key `continuous`.
    Continuous(ContinuousProblem),
}

/// The content of a problem file with the key `continuous`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ContinuousProblem {
    /// The equation, with the jumps that its formulas show among its breaks.
    pub equation: Continuous,
    /// The name, or an empty string.
    pub name: String,
    /// The names of the d components, or none.
    pub labels: Vec<String>,
    files: Vec<PathBuf>,
    /// Unless the equation was made of closures.
    template: Option<Arc<Template>>,
    /// The parameters that differ from what the template holds.
    inputs: Vec<Input>,
}

/// Such a problem, with its parameters still open.
#[derive(Debug)]
pub struct OpenProblem {
    pub template: Arc<Template>,
    name: String,
    labels: Vec<String>,
    files: Vec<PathBuf>,
}

impl OpenProblem {
    /// `None` for a recurrence.
    pub fn read(statement: &Statement<'_>, reading: &Reading<'_>) -> Result<Option<Self>> {
        let Some(template) = statement.continuous()? else {
            return Ok(None);
        };
        Ok(Some(Self {
            name: statement.name()?,
            labels: statement.labels(template.dimension)?,
            template: Arc::new(template),
            files: reading.files(),
        }))
    }

    pub fn at(&self, inputs: Vec<Input>) -> Result<ContinuousProblem> {
        Ok(ContinuousProblem {
            equation: equation(&self.template, inputs.clone())?,
            name: self.name.clone(),
            labels: self.labels.clone(),
            files: self.files.clone(),
            template: Some(Arc::clone(&self.template)),
            inputs,
        })
    }
}

impl Loaded {
    pub(crate) fn read(origin: &dyn Origin, exact: bool, options: &Options) -> Result<Self> {
        let read = || {
            let reading = Reading::new(exact, options);
            let document = origin.open(&reading)?;
            let statement = Statement::new(&document, &reading)?;
            if let Some(open) = OpenProblem::read(&statement, &reading)? {
                return open.at(Vec::new()).map(Self::Continuous);
            }

            // The tree of JSON is freed before the arrays are converted.
            let parts = Parts::read(&statement, &reading)?;
            drop(statement);
            drop(document);
            parts.into_problem(exact).map(Self::Recurrence)
        };
        read().map_err(|cause| origin.locate(cause))
    }

    /// The problem in discrete time.
    ///
    /// # Errors
    ///
    /// `Input` if it is in continuous time.
    pub fn recurrence(self) -> Result<AnyProblem> {
        match self {
            Self::Recurrence(problem) => Ok(problem),
            Self::Continuous(_) => Err(Self::not_a_recurrence()),
        }
    }

    pub(crate) fn not_a_recurrence() -> Error {
        error!(
            Input,
            "the problem is in continuous time, where only floquet and chart apply; make a \
             recurrence of it with discretize"
        )
    }

    /// [`Problem::floquet`](super::typed::Problem::floquet) or [`ContinuousProblem::floquet`].
    ///
    /// # Errors
    ///
    /// As for those.
    pub fn floquet(&self, options: &Options) -> Result<Floquet> {
        match self {
            Self::Continuous(problem) => problem.floquet(options),
            Self::Recurrence(AnyProblem::Real(problem)) => problem.floquet(options),
            Self::Recurrence(AnyProblem::Complex(problem)) => problem.floquet(options),
            Self::Recurrence(AnyProblem::Exact(problem)) => problem.floquet(options),
            Self::Recurrence(AnyProblem::ComplexExact(problem)) => problem.floquet(options),
        }
    }

    /// As for [`AnyProblem::files`].
    pub fn files(&self) -> impl Iterator<Item = &Path> {
        let files = match self {
            Self::Recurrence(problem) => problem.file_list(),
            Self::Continuous(problem) => &problem.files,
        };
        files.iter().map(PathBuf::as_path)
    }
}

/// A problem with no name, labels or parameters.
impl From<Continuous> for ContinuousProblem {
    fn from(equation: Continuous) -> Self {
        Self {
            equation,
            name: String::new(),
            labels: Vec::new(),
            files: Vec::new(),
            template: None,
            inputs: Vec::new(),
        }
    }
}

impl ContinuousProblem {
    /// [`Continuous::floquet`]. With [`Options::sensitivities`], each simple multiplier also gets its
    /// [`derivatives`](crate::Multiplier::derivatives) by the parameters that are plain numbers.
    ///
    /// # Errors
    ///
    /// As for that function.
    pub fn floquet(&self, options: &Options) -> Result<Floquet> {
        let Some(template) = self.template.as_ref().filter(|_| options.sensitivities) else {
            return self.equation.floquet(options);
        };
        let formulas = &template.formulas;
        let mut evaluator = Evaluator::new(&formulas.tape, &self.inputs, None);
        let inputs = formulas.inputs.iter();
        let parameters = inputs.map(|(name, at)| {
            (
                name.as_str(),
                evaluator.nearest(*at).unwrap_or(f64::INFINITY),
            )
        });
        let parameters = Vec::from_iter(parameters);

        // Those that have not moved keep all their digits.
        let model = |values: &[f64]| {
            let pairs = formulas.inputs.iter().zip(&parameters).zip(values);
            let moved = pairs.filter(|((_, own), value)| own.1 != **value);
            let moved = moved.map(|((input, _), &value)| (input.1, Rational::from_f64(value)));
            equation(template, moved.chain(self.inputs.iter().cloned()).collect())
        };
        Continuous::floquet_with_derivatives(&parameters, model, options)
    }

    /// The text of a problem file for a [discretization](Continuous::discretize) of this equation.
    pub fn problem_file(&self, discretization: &Discretization) -> String {
        let Discretization {
            system,
            times,
            stages,
            delayed,
            accuracy,
        } = discretization;
        let label = |at: usize| {
            self.labels
                .get(at)
                .cloned()
                .unwrap_or_else(|| format!("x{}", at + 1))
        };
        let at_stages =
            |&at: &usize| (1..=stages.len()).map(move |k| format!("{} at stage {k}", label(at)));
        let labels = (0..self.equation.dimension()).map(label);
        let labels = Vec::from_iter(labels.chain(delayed.iter().flat_map(at_stages)));

        let mut comment = format!(
            "Phase k steps from t[k] to t[k+1], where t = {times:?}. A value holds x at the end of \
             its step, then each delayed component at these shares of the step: {stages:?}."
        );
        if let Some(estimate) = accuracy.error_estimate {
            comment +=
                &format!(" The largest multipliers have an estimated error of {estimate:.1e}.");
        }

        let header = [
            ("name", serde_json::Value::from(self.name.as_str())),
            ("comment", comment.into()),
            ("labels", labels.into()),
            ("lags", system.lags.clone().into()),
        ];
        let mut text = String::from("{\n");
        for (key, value) in header {
            let _ = writeln!(text, "\"{key}\": {value},");
        }

        // The debug form of a list of finite floats is JSON, with every digit.
        let d = system.dimension;
        let phase = |step: usize| {
            let rows = system.row(step);
            let block = |term: usize| Vec::from_iter((0..d).map(|i| &rows.row(i)[term * d..][..d]));
            format!("{:?}", Vec::from_iter((0..system.lags.len()).map(block)))
        };
        let phases = Vec::from_iter((0..system.period()).map(phase));
        text + "\"coefficients\": [\n" + &phases.join(",\n") + "\n]}\n"
    }
}
