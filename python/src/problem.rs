//! A problem that has been read, and its analyses.

use crate::errors::{Raised, bad_input, raise};
use crate::request::Request;
use crate::source::{Arrays, with_arrays};
use crate::tree::Tree;
use monodromy::io::{AnyProblem, Loaded, Reader};
use monodromy::report::{Analysis, Context, Report, Value};
use monodromy::{Result, Scalar};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use std::sync::Arc;

/// A rounded problem is small if its state, the entries of its block rows over a period, and the
/// indices that are asked for are within these. No step of its analyses is then long.
const SMALL_STATE: usize = 16;
const SMALL_ENTRIES: usize = 1024;
const SMALL_INDICES: u64 = 1024;

#[pyclass(frozen, module = "pymonodromy._native")]
pub struct Problem {
    pub loaded: Arc<Loaded>,
    /// What a callable among its coefficients has raised.
    pub raised: Raised,
    facts: Facts,
}

#[derive(Clone, IntoPyObject)]
struct Facts {
    name: String,
    labels: Vec<String>,
    dimension: usize,
    /// The order and the period of a recurrence.
    order_and_period: Option<(usize, usize)>,
    /// The period of a differential equation.
    duration: Option<f64>,
    exact: bool,
}

impl Facts {
    fn of<T: Scalar>(problem: &monodromy::io::Problem<T>, exact: bool) -> Self {
        let system = &problem.system;
        Self {
            name: problem.name.clone(),
            labels: problem.labels.clone(),
            dimension: system.dimension(),
            order_and_period: Some((system.order(), system.period())),
            duration: None,
            exact,
        }
    }

    fn is_small(&self) -> bool {
        self.order_and_period.is_some_and(|(order, period)| {
            let state = order.saturating_mul(self.dimension);
            !self.exact
                && state <= SMALL_STATE
                && period <= SMALL_ENTRIES / (state * self.dimension)
        })
    }
}

/// Initial values that replace those of a problem: JSON, and a reader with the arrays that it names.
pub struct Initial(String, Reader);

impl<'py> FromPyObject<'_, 'py> for Initial {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        let (text, arrays): (String, Arrays) = object.extract()?;
        Ok(Self(
            text,
            with_arrays(Reader::default(), arrays).map_err(raise)?,
        ))
    }
}

/// The problem with other initial values, if there are any.
pub fn with_initial(loaded: Arc<Loaded>, initial: Option<&Initial>) -> Result<Arc<Loaded>> {
    Ok(match (&*loaded, initial) {
        (Loaded::Recurrence(problem), Some(Initial(text, reader))) => {
            Arc::new(Loaded::Recurrence(reader.with_initial(problem, text)?))
        }
        _ => loaded,
    })
}

pub fn tree_of(report: Report) -> Tree {
    Tree::new(&Value::Object(report.fields))
}

impl Problem {
    pub fn new(loaded: Loaded) -> Self {
        let facts = match &loaded {
            Loaded::Recurrence(AnyProblem::Real(problem)) => Facts::of(problem, false),
            Loaded::Recurrence(AnyProblem::Complex(problem)) => Facts::of(problem, false),
            Loaded::Recurrence(AnyProblem::Exact(problem)) => Facts::of(problem, true),
            Loaded::Recurrence(AnyProblem::ComplexExact(problem)) => Facts::of(problem, true),
            Loaded::Continuous(problem) => Facts {
                name: problem.name.clone(),
                labels: problem.labels.clone(),
                dimension: problem.equation.dimension(),
                order_and_period: None,
                duration: problem.equation.period(),
                exact: false,
            },
        };
        Self {
            loaded: Arc::new(loaded),
            raised: Raised::default(),
            facts,
        }
    }
}

#[pymethods]
impl Problem {
    fn facts(&self) -> Facts {
        self.facts.clone()
    }

    fn analyse(
        &self,
        py: Python<'_>,
        command: &str,
        arguments: &Bound<'_, PyDict>,
        options: &Bound<'_, PyDict>,
        initial: Option<Initial>,
    ) -> PyResult<Tree> {
        let Request {
            analysis,
            mut settings,
        } = Request::new(command, arguments, options)?;
        settings.is_small = self.facts.is_small()
            && match &analysis {
                Analysis::Solve { indices, .. } => indices.len() as u64 <= SMALL_INDICES,
                Analysis::Trajectory { first, last } => last.abs_diff(*first) < SMALL_INDICES,
                Analysis::Product(_)
                | Analysis::Floquet
                | Analysis::Expm { .. }
                | Analysis::Weierstrass => true,
                _ => false,
            };

        let loaded = Arc::clone(&self.loaded);
        let tree = settings.run(py, move |options, _| {
            let loaded = with_initial(loaded, initial.as_ref())?;
            analysis
                .report(&loaded, &Context::new(options))
                .map(tree_of)
        });
        self.raised.take().and(tree)
    }

    /// The text of a problem file.
    fn discretize(
        &self,
        py: Python<'_>,
        arguments: &Bound<'_, PyDict>,
        options: &Bound<'_, PyDict>,
    ) -> PyResult<String> {
        let Loaded::Continuous(problem) = &*self.loaded else {
            return Err(bad_input("the problem is a recurrence already".to_owned()));
        };
        let problem = problem.clone();
        let settings = Request::new("discretize", arguments, options)?.settings;
        let file = settings.run(py, move |options, _| {
            let steps = problem.equation.discretize(&options)?;
            Ok(problem.problem_file(&steps))
        });
        self.raised.take().and(file)
    }
}
