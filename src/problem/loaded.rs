//! A problem file of either kind: a recurrence, or a differential equation.

use super::continuous::{Instance, Template};
use super::document::Document;
use super::shapes::Load;
use super::statement::Statement;
use super::typed::AnyProblem;
use crate::continuous::Continuous;
use crate::error::{Error, Result, error};
use crate::expression::{Evaluator, Input};
use crate::floquet::Floquet;
use crate::formats::reading::Reading;
use crate::model::Recurrence;
use crate::number::{Field, Rational};
use crate::options::Options;
use std::borrow::Borrow;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// The result of [`Reader::load`](super::reader::Reader::load).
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
    /// Unless the equation was made of closures.
    instance: Option<Arc<Instance>>,
}

impl Loaded {
    /// With `inputs` in place of some parameters. An owned document is freed before its arrays are converted.
    pub(crate) fn read(
        document: impl Borrow<Document>,
        inputs: &[Input],
        load: Load<'_>,
        reading: &Reading<'_>,
    ) -> Result<Self> {
        let mut statement = Statement::new(document.borrow(), inputs, load, reading)?;
        if let Some(template) = statement.continuous()? {
            return ContinuousProblem::new(&template, inputs.to_vec()).map(Self::Continuous);
        }
        let parts = statement.recurrence()?;
        drop(document);
        parts
            .into_problem(reading.exact, reading.options)
            .map(Self::Recurrence)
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
            "the problem is in continuous time, where floquet, chart, steady and solve at times apply; make a \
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

    /// The equation, if it is a real recurrence in floats.
    pub(crate) fn real_system(&self) -> Option<&Recurrence<f64>> {
        match self {
            Self::Recurrence(AnyProblem::Real(problem)) => Some(&problem.system),
            _ => None,
        }
    }

    /// As for [`AnyProblem::files`].
    pub fn files(&self) -> impl Iterator<Item = &Path> {
        let files = match self {
            Self::Recurrence(problem) => problem.outline().2,
            Self::Continuous(ContinuousProblem { instance, .. }) => match instance {
                Some(instance) => &instance.template.files[..],
                None => &[],
            },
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
            instance: None,
        }
    }
}

impl ContinuousProblem {
    /// With `inputs` in place of some parameters.
    pub(crate) fn new(template: &Arc<Template>, inputs: Vec<Input>) -> Result<Self> {
        let instance = Instance::new(template, inputs);
        Ok(Self {
            equation: instance.equation()?,
            name: template.name.clone(),
            labels: template.labels.clone(),
            instance: Some(instance),
        })
    }

    /// [`Continuous::floquet`]. With [`Options::sensitivities`], each simple multiplier also gets its
    /// [`derivatives`](crate::Multiplier::derivatives) by the parameters that are plain numbers.
    ///
    /// # Errors
    ///
    /// As for that function.
    pub fn floquet(&self, options: &Options) -> Result<Floquet> {
        let Some(instance) = self.instance.as_ref().filter(|_| options.sensitivities) else {
            return self.equation.floquet(options);
        };
        let (formulas, inputs) = (&instance.template.formulas, &instance.inputs);
        let mut evaluator = Evaluator::new(&formulas.tape, inputs, None);
        let mut value = |register| evaluator.nearest(register).unwrap_or(f64::INFINITY);
        let named = formulas.inputs.iter();
        let parameters = Vec::from_iter(named.map(|(name, at)| (name.as_str(), value(*at))));

        // Those that have not moved keep all their digits.
        let model = |values: &[f64]| {
            let moved = (0..values.len()).filter(|&at| values[at] != parameters[at].1);
            let moved = moved.map(|at| (formulas.inputs[at].1, Rational::from_f64(values[at])));
            Instance::new(&instance.template, moved.chain(inputs.clone()).collect()).equation()
        };
        Continuous::floquet_with_derivatives(&parameters, model, options)
    }
}
