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
/// With sparse blocks, which stay in f64, it is this share of the first.
const SPARSE_SHARPENING: f64 = 1e-2;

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
    /// The M of a problem of the form Y(n+1) = M Y(n), unless it is sparse and too large to write out.
    pub fn matrix(&self) -> Option<Mat<T>> {
        let system = self
            .is_matrix()
            .then(|| self.system.dense("a matrix", &Options::default()))?;
        Some(system.ok()?.full_row(0).to_faer())
    }

    fn is_matrix(&self) -> bool {
        let system = &self.system;
        system.order == 1 && system.period() == 1 && system.leading_count() == 0
    }

    fn outline(&self) -> (usize, &[String], &[PathBuf]) {
        (self.system.size_at(0), &self.labels, &self.files)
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
        if slopes.differentiate(&mut floquet, self.system.sparse.is_some())
            || options.tolerance <= SHARP_TOLERANCE
        {
            return Ok(floquet);
        }

        // A derivative by a parameter sums many sensitivities, and may cancel.
        let finest = self
            .system
            .sparse
            .as_ref()
            .map_or(0.0, |_| SPARSE_SHARPENING * options.tolerance);
        let sharper = options.clone().tolerance(SHARP_TOLERANCE.max(finest));
        match self.system.floquet(&sharper) {
            Ok(mut sharp) if sharp.multipliers.len() >= floquet.multipliers.len() => {
                let multipliers = sharp.multipliers.iter_mut();
                for sensitivity in multipliers.flat_map(|found| &mut found.sensitivity) {
                    sensitivity.tolerance = options.tolerance;
                }
                slopes.differentiate(&mut sharp, self.system.sparse.is_some());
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
            self.is_matrix(),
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

    /// The size of an initial value, the labels and the files.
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
    pub fn into_problem(self, exact: bool, options: &Options) -> Result<AnyProblem> {
        let is_complex =
            self.arrays().any(Numbers::is_complex) || self.equation.holds(Numbers::is_complex);
        Ok(match (exact, is_complex) {
            (false, false) => AnyProblem::Real(self.typed(options)?),
            (false, true) => AnyProblem::Complex(self.typed(options)?),
            (true, false) => AnyProblem::Exact(self.typed(options)?),
            (true, true) => AnyProblem::ComplexExact(self.typed(options)?),
        })
    }

    fn arrays(&self) -> impl Iterator<Item = &Numbers> {
        let initial = self.initial.iter().flat_map(InitialValues::arrays);
        self.equation.arrays().into_iter().chain(initial)
    }

    fn typed<T: Field>(self, options: &Options) -> Result<Problem<T>> {
        let mut source = self.source.clone().with_floats_of(self.arrays());
        source.floats = self.equation.counted(&source.floats);
        let slopes = Slopes::new(&source, &self.equation).map(Arc::new);
        let system = source.system(self.equation, options)?;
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
