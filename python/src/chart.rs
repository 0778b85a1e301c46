//! Stability charts, of a problem with parameters or of a model written in Python.

use crate::callbacks::{in_python, until};
use crate::errors::{Raised, bad_input, cancelled};
use crate::problem::Problem;
use crate::request::settings;
use crate::source::Source;
use crate::tree::Tree;
use monodromy::report::{self, Context, Form, Value, chart_title};
use monodromy::{Chart, Error, ErrorKind, Options, Vary};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use std::sync::atomic::Ordering::Relaxed;

/// From texts of the form `name=from..to:count`.
fn parsed(axes: &[String]) -> PyResult<Vec<Vary>> {
    let axis = |text: &String| {
        let name = text.split('=').next().unwrap_or_default();
        let refusal = |cause| bad_input(format!("the axis {name:.40}: {cause}"));
        text.parse().map_err(refusal)
    };
    axes.iter().map(axis).collect()
}

fn described(chart: &Chart, title: &str, options: Options) -> Tree {
    let mut fields = report::chart(chart, Form::Fields, &Context::new(options)).fields;
    fields.push(("svg", chart.to_svg(title).into()));
    Tree::new(&Value::Object(fields))
}

#[pyfunction]
pub fn chart(
    py: Python<'_>,
    source: Source,
    axes: Vec<String>,
    title: Option<String>,
    options: &Bound<'_, PyDict>,
) -> PyResult<Tree> {
    let axes = parsed(&axes)?;
    settings("chart", options)?.run(py, move |options, _| {
        let family = source.family(&axes)?;
        let title = chart_title(title.as_deref(), family.name());
        Ok(described(&family.chart(&options)?, title, options))
    })
}

/// `model` takes a list of the axes' values, and gives the problem there or the reason why there is none.
#[pyfunction]
pub fn chart_of_model(
    py: Python<'_>,
    model: Py<PyAny>,
    axes: Vec<String>,
    title: Option<String>,
    options: &Bound<'_, PyDict>,
) -> PyResult<Tree> {
    let axes = parsed(&axes)?;
    let first_raised = Raised::default();
    let raised = first_raised.clone();
    let tree = settings("chart", options)?.run(py, move |options, stop| {
        let abandon = |error| {
            raised.keep(error);
            cancelled()
        };
        let floquet = |at: &[f64], options: &Options| {
            let make = |py: Python<'_>| {
                let made = model.bind(py).call1((at,)).map_err(abandon)?;
                let problem = made.cast::<Problem>();
                let problem = problem
                    .map_err(|_| Error::new(ErrorKind::Input, made.to_string()))?
                    .get();
                Ok((problem.loaded.clone(), problem.raised.clone()))
            };
            if stop.load(Relaxed) || raised.is_set() {
                return Err(cancelled());
            }
            let (loaded, own_raised) = in_python(make).unwrap_or_else(|| Err(cancelled()))?;
            let floquet = until(stop, || loaded.floquet(options));
            own_raised.take().map_err(abandon).and(floquet)
        };
        let chart = monodromy::chart(&axes, floquet, &options)?;
        let title = chart_title(title.as_deref(), "");
        Ok(described(&chart, title, options))
    });
    first_raised.take().and(tree)
}
