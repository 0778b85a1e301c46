//! One analysis of many jobs, on all threads. A job that fails gives its exception.

use crate::errors::bad_input;
use crate::problem::{Initial, Problem, tree_of, with_initial};
use crate::request::Request;
use crate::source::{Arrays, Source, with_arrays};
use crate::tree::Tree;
use monodromy::io::Loaded;
use monodromy::report::{Context, Groups};
use monodromy::{Options, Result};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

fn run(
    py: Python<'_>,
    Request { analysis, settings }: Request,
    initial: Option<Initial>,
    count: usize,
    job: impl Fn(usize) -> Result<Arc<Loaded>> + Send + Sync + 'static,
) -> PyResult<Vec<Tree>> {
    settings.run(py, move |options, stop| {
        let work = |group: Vec<usize>, options: &Options| {
            let group = group.into_iter().take_while(|_| !stop.load(Relaxed));
            let jobs = group.map(|at| with_initial(job(at)?, initial.as_ref()));
            let reports = analysis.report_each(jobs, &Context::new(options.clone()));
            let tree = |report: Result<_>| report.map_or_else(Tree::Failure, tree_of);
            reports.into_iter().map(tree).collect()
        };
        let jobs = (0..count).take_while(|_| !stop.load(Relaxed));
        Ok(Groups::new(jobs, work, &options).collect())
    })
}

#[pyfunction]
pub fn analyse_each(
    py: Python<'_>,
    problems: Vec<Py<Problem>>,
    command: &str,
    arguments: &Bound<'_, PyDict>,
    options: &Bound<'_, PyDict>,
    initial: Option<Initial>,
) -> PyResult<Vec<Tree>> {
    let request = Request::new(command, arguments, options)?;
    let loaded = Vec::from_iter(problems.iter().map(|own| Arc::clone(&own.get().loaded)));
    let trees = run(py, request, initial, loaded.len(), move |at| {
        Ok(Arc::clone(&loaded[at]))
    });
    let raised = Vec::from_iter(problems.iter().map(|own| own.get().raised.take()));
    raised.into_iter().collect::<PyResult<()>>().and(trees)
}

/// The first axis of each of the `stacked` arrays counts the jobs.
#[pyfunction]
pub fn analyse_stack(
    py: Python<'_>,
    source: Source,
    stacked: Arrays,
    command: &str,
    arguments: &Bound<'_, PyDict>,
    options: &Bound<'_, PyDict>,
    initial: Option<Initial>,
) -> PyResult<Vec<Tree>> {
    let counts = Vec::from_iter(
        stacked
            .iter()
            .filter_map(|own| own.1.shape.first().copied()),
    );
    let count = counts.first().copied().unwrap_or(0);
    if counts != vec![count; stacked.len()] {
        return Err(bad_input(format!(
            "the arrays hold {counts:?} jobs; make them alike"
        )));
    }

    let job = move |at: usize| {
        let arrays = stacked
            .iter()
            .map(|(name, array)| (name.clone(), array.slice(at)));
        source
            .load(&with_arrays(source.reader.clone(), arrays)?)
            .map(Arc::new)
    };
    run(
        py,
        Request::new(command, arguments, options)?,
        initial,
        count,
        job,
    )
}
