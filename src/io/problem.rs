//! A problem in its scalar type, with the way back to its numbers as they were written.

use super::array::{Array, Numbers};
use super::reading::Reading;
use super::replay::Replay;
use super::statement::{Equation, Origin, Statement};
use crate::closed_form::Exponential;
use crate::error::{Result, error};
use crate::model::{Initial, Recurrence, Rounding};
use crate::number::{ComplexRational, Field, Rational};
use crate::{FloatScalar, Floquet, Options, Scalar};
use faer::{Mat, c64};
use std::path::{Path, PathBuf};
use std::sync::Arc;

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
    notes: Notes,
    /// If the problem has parameters.
    replay: Option<Arc<Replay>>,
}

/// What the reader leaves with a problem.
#[derive(Clone, Debug, Default)]
pub(super) struct Notes {
    pub warnings: Vec<String>,
    pub files: Vec<PathBuf>,
}

impl Notes {
    pub fn of(reading: &Reading<'_>) -> Self {
        Self {
            warnings: reading.take_warnings(),
            files: reading.files(),
        }
    }
}

fn matrix_of<T: Field>(system: &Recurrence<T>) -> Option<Mat<T>> {
    (system.order == 1 && system.period() == 1 && system.leading.is_empty())
        .then(|| system.full_row(0).to_faer())
}

fn one_matrix<T: Field>(system: &Recurrence<T>) -> Result<Mat<T>> {
    matrix_of(system).ok_or_else(|| {
        error!(
            Input,
            "expm takes one matrix; state the problem with the key \"matrix\""
        )
    })
}

impl<T: Field> Problem<T> {
    /// The M of a problem of the form Y(n+1) = M Y(n).
    pub fn matrix(&self) -> Option<Mat<T>> {
        matrix_of(&self.system)
    }

    fn with_initial<S: Field>(&self, values: Vec<Option<Array>>) -> Result<Problem<S>> {
        let system = self.system.imported(Rounding::default());
        let initial = typed_initial(values)?.fitted(&system)?;
        Ok(Problem {
            system,
            initial: Some(initial),
            name: self.name.clone(),
            labels: self.labels.clone(),
            notes: self.notes.clone(),
            replay: self.replay.clone(),
        })
    }
}

impl<T: Scalar> Problem<T> {
    /// [`Recurrence::floquet`]. With [`Options::sensitivities`], each simple multiplier also gets its
    /// [`derivatives`](crate::Multiplier::derivatives) by the parameters that are plain numbers.
    ///
    /// # Errors
    ///
    /// As for that function, and `Input` if a file has changed since it was read.
    pub fn floquet(&self, options: &Options) -> Result<Floquet> {
        let mut floquet = self.system.floquet(options)?;
        if let Some(replay) = self.replay.as_ref().filter(|_| options.sensitivities) {
            replay.differentiate(&mut floquet, options)?;
        }
        Ok(floquet)
    }
}

impl<T: FloatScalar> Problem<T> {
    /// e^(`time` M) for the M of [`Problem::matrix`], with both remembered as they were written.
    ///
    /// # Errors
    ///
    /// `Input` if the problem is not one matrix, and otherwise as for [`expm`](crate::expm).
    pub fn expm(&self, time: &Rational, options: &Options) -> Result<Exponential<T>> {
        one_matrix(&self.system)?;
        options.validate()?;
        (T::float_table().exponential)(&self.system, time, options)
    }
}

/// A problem in the scalar type that its file and the [`Reader`](super::Reader) call for.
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
    /// What the reader had to assume, each with its cure. They should be shown to the user.
    pub fn warnings(&self) -> &[String] {
        &self.notes().warnings
    }

    /// The files that were read. Standard input is not among them.
    pub fn files(&self) -> impl Iterator<Item = &Path> {
        self.notes().files.iter().map(PathBuf::as_path)
    }

    pub(super) fn dimension(&self) -> usize {
        match self {
            Self::Real(problem) => problem.system.dimension,
            Self::Complex(problem) => problem.system.dimension,
            Self::Exact(problem) => problem.system.dimension,
            Self::ComplexExact(problem) => problem.system.dimension,
        }
    }

    pub(super) fn with_initial(&self, values: Vec<Option<Array>>) -> Result<Self> {
        let is_real = !values.iter().flatten().any(|own| own.numbers.is_complex());
        Ok(match self {
            Self::Real(own) if is_real => Self::Real(own.with_initial(values)?),
            Self::Real(own) => Self::Complex(own.with_initial(values)?),
            Self::Complex(own) => Self::Complex(own.with_initial(values)?),
            Self::Exact(own) if is_real => Self::Exact(own.with_initial(values)?),
            Self::Exact(own) => Self::ComplexExact(own.with_initial(values)?),
            Self::ComplexExact(own) => Self::ComplexExact(own.with_initial(values)?),
        })
    }

    pub(super) fn notes(&self) -> &Notes {
        match self {
            Self::Real(problem) => &problem.notes,
            Self::Complex(problem) => &problem.notes,
            Self::Exact(problem) => &problem.notes,
            Self::ComplexExact(problem) => &problem.notes,
        }
    }
}

/// The problem before its scalar type is chosen.
pub(super) struct Parts {
    equation: Equation,
    initial: Option<Vec<Option<Array>>>,
    name: String,
    labels: Vec<String>,
    notes: Notes,
    replay: Option<Arc<Replay>>,
}

impl Parts {
    pub fn read(
        origin: &Arc<dyn Origin>,
        statement: &Statement<'_>,
        reading: &Reading<'_>,
    ) -> Result<Self> {
        let equation = statement.equation()?;
        let d = equation.dimension();
        let initial = statement.initial(d)?;

        let replay = || Replay {
            origin: Arc::clone(origin),
            record: reading.record(),
        };
        Ok(Self {
            equation,
            initial,
            name: statement.name()?,
            labels: statement.labels(d)?,
            notes: Notes::of(reading),
            replay: (!statement.parameters().is_empty()).then(|| Arc::new(replay())),
        })
    }

    pub fn into_problem(self, exact: bool) -> Result<AnyProblem> {
        Ok(match (exact, self.is_complex()) {
            (false, false) => AnyProblem::Real(self.typed()?),
            (false, true) => AnyProblem::Complex(self.typed()?),
            (true, false) => AnyProblem::Exact(self.typed()?),
            (true, true) => AnyProblem::ComplexExact(self.typed()?),
        })
    }

    fn is_complex(&self) -> bool {
        let initial = self.initial.iter().flatten().flatten();
        let mut initial = initial.map(|value| &value.numbers);
        self.equation.is_complex() || initial.any(Numbers::is_complex)
    }

    fn typed<T: Field>(self) -> Result<Problem<T>> {
        let system = self.equation.typed()?;
        let fitted = |values| typed_initial::<T>(values)?.fitted(&system);
        let initial: Option<Result<_>> = self.initial.map(fitted);
        Ok(Problem {
            initial: initial.transpose()?,
            system,
            name: self.name,
            labels: self.labels,
            notes: self.notes,
            replay: self.replay,
        })
    }
}

pub(super) fn typed_initial<T: Field>(values: Vec<Option<Array>>) -> Result<Initial<T>> {
    let matrix = |value: Array| {
        let rows = value.shape[0];
        let cols = value.shape[1];
        let entries = value.numbers.into_vec::<T>();
        Mat::from_fn(rows, cols, |i, j| entries[i * cols + j].clone())
    };
    let matrices: Vec<_> = values.into_iter().map(|value| value.map(matrix)).collect();
    Initial::matrices(&matrices)
}
