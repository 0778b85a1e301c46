//! A problem in its scalar type.

use super::equation::{Equation, InitialValues};
use super::slopes::Slopes;
use super::source::Source;
use crate::api::exponential_of;
use crate::error::{ErrorKind, Result, ensure};
use crate::exponential::Exponential;
use crate::formats::array::Numbers;
use crate::model::{Initial, Recurrence, Rounding};
use crate::number::{ComplexRational, Field, Rational};
use crate::{FloatScalar, Floquet, Options, Scalar};
use faer::{Mat, c64};
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// The tolerance of a second analysis, where a derivative misses its own.
const SHARP_TOLERANCE: f64 = 1e-13;

/// The content of a problem file.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Problem<T> {
    /// The equation.
    pub system: Recurrence<T>,
    /// The initial values, if the file has them.
    pub initial: Option<Initial<T>>,
    /// The name, or an empty string.
    pub name: String,
    /// The names of the d components, or none.
    pub labels: Vec<String>,
    files: Vec<PathBuf>,
    /// If the problem has parameters.
    slopes: Option<Arc<Slopes>>,
}

impl<T: Field> Problem<T> {
    /// The M of a problem of the form Y(n+1) = M Y(n).
    pub fn matrix(&self) -> Option<Mat<T>> {
        let system = &self.system;
        (system.order == 1 && system.period() == 1 && system.leading.is_empty())
            .then(|| system.full_row(0).to_faer())
    }

    fn outline(&self) -> (usize, &[String], &[PathBuf]) {
        (self.system.dimension, &self.labels, &self.files)
    }

    fn with_initial<S: Field>(&self, values: InitialValues) -> Result<Problem<S>> {
        let system = self.system.imported(Rounding::default());
        let source = Source::default().with_floats_of(values.arrays());
        let initial = source.initial(values, &system)?;
        Ok(Problem {
            system,
            initial: Some(initial),
            name: self.name.clone(),
            labels: self.labels.clone(),
            files: self.files.clone(),
            slopes: self.slopes.clone(),
        })
    }
}

impl<T: Scalar> Problem<T> {
    /// [`Recurrence::floquet`]. With [`Options::sensitivities`], each simple multiplier also gets its
    /// [`derivatives`](crate::Multiplier::derivatives) by the parameters that are plain numbers.
    ///
    /// # Errors
    ///
    /// As for that function.
    pub fn floquet(&self, options: &Options) -> Result<Floquet> {
        let mut floquet = self.system.floquet(options)?;
        let Some(slopes) = self.slopes.as_ref().filter(|_| options.sensitivities) else {
            return Ok(floquet);
        };
        if slopes.differentiate(&mut floquet, self.system.dimension)
            || options.tolerance <= SHARP_TOLERANCE
        {
            return Ok(floquet);
        }

        // A derivative by a parameter sums many sensitivities, and may cancel.
        let sharper = options.clone().tolerance(SHARP_TOLERANCE);
        match self.system.floquet(&sharper) {
            Ok(mut sharp) if sharp.multipliers.len() >= floquet.multipliers.len() => {
                let multipliers = sharp.multipliers.iter_mut();
                for sensitivity in multipliers.flat_map(|found| &mut found.sensitivity) {
                    sensitivity.tolerance = options.tolerance;
                }
                slopes.differentiate(&mut sharp, self.system.dimension);
                Ok(Floquet {
                    stability: floquet.stability,
                    is_defective: floquet.is_defective,
                    ..sharp
                })
            }
            Err(cause) if cause.kind() == ErrorKind::Cancelled => Err(cause),
            _ => Ok(floquet),
        }
    }
}

impl<T: FloatScalar> Problem<T> {
    /// e^(`time` M) for the M of [`Problem::matrix`], with both remembered as they were written.
    ///
    /// # Errors
    ///
    /// `Input` if the problem is not one matrix, and otherwise as for [`expm`](crate::expm).
    pub fn expm(&self, time: &Rational, options: &Options) -> Result<Exponential<T>> {
        ensure!(
            self.matrix().is_some(),
            Input,
            "expm takes one matrix; state the problem with the key \"matrix\""
        );
        exponential_of(&self.system, time, options)
    }
}

/// A problem in the scalar type that its file and the [`Reader`](super::reader::Reader) call for.
#[derive(Debug)]
pub enum AnyProblem {
    /// Rounded to f64.
    Real(Problem<f64>),
    /// Rounded, and with some entry that is not real.
    Complex(Problem<c64>),
    /// Exact.
    Exact(Problem<Rational>),
    /// Exact, and with some entry that is not real.
    ComplexExact(Problem<ComplexRational>),
}

impl AnyProblem {
    /// The files that were read. Standard input is not among them.
    pub fn files(&self) -> impl Iterator<Item = &Path> {
        self.outline().2.iter().map(PathBuf::as_path)
    }

    /// The dimension, the labels and the files.
    pub(crate) fn outline(&self) -> (usize, &[String], &[PathBuf]) {
        match self {
            Self::Real(problem) => problem.outline(),
            Self::Complex(problem) => problem.outline(),
            Self::Exact(problem) => problem.outline(),
            Self::ComplexExact(problem) => problem.outline(),
        }
    }

    pub(crate) fn with_initial(&self, values: InitialValues) -> Result<Self> {
        let is_real = !values.arrays().any(Numbers::is_complex);
        Ok(match self {
            Self::Real(problem) if is_real => Self::Real(problem.with_initial(values)?),
            Self::Real(problem) => Self::Complex(problem.with_initial(values)?),
            Self::Complex(problem) => Self::Complex(problem.with_initial(values)?),
            Self::Exact(problem) if is_real => Self::Exact(problem.with_initial(values)?),
            Self::Exact(problem) => Self::ComplexExact(problem.with_initial(values)?),
            Self::ComplexExact(problem) => Self::ComplexExact(problem.with_initial(values)?),
        })
    }
}

/// The problem before its scalar type is chosen.
pub(crate) struct Parts {
    pub equation: Equation,
    pub initial: Option<InitialValues>,
    pub name: String,
    pub labels: Vec<String>,
    pub files: Vec<PathBuf>,
    pub source: Source,
}

impl Parts {
    pub fn into_problem(self, exact: bool) -> Result<AnyProblem> {
        let is_complex = self.arrays().any(Numbers::is_complex);
        Ok(match (exact, is_complex) {
            (false, false) => AnyProblem::Real(self.typed()?),
            (false, true) => AnyProblem::Complex(self.typed()?),
            (true, false) => AnyProblem::Exact(self.typed()?),
            (true, true) => AnyProblem::ComplexExact(self.typed()?),
        })
    }

    fn arrays(&self) -> impl Iterator<Item = &Numbers> {
        let initial = self.initial.iter().flat_map(InitialValues::arrays);
        self.equation.arrays().into_iter().chain(initial)
    }

    fn typed<T: Field>(self) -> Result<Problem<T>> {
        let source = self.source.clone().with_floats_of(self.arrays());
        let slopes = Slopes::new(&source, &self.equation).map(Arc::new);
        let system = source.system(self.equation)?;
        let initial = self.initial.map(|values| source.initial(values, &system));
        Ok(Problem {
            initial: initial.transpose()?,
            system,
            name: self.name,
            labels: self.labels,
            files: self.files,
            slopes,
        })
    }
}
