//! The native half of `pymonodromy`. It moves arguments and results, and holds no mathematics.

mod batch;
mod callables;
mod callbacks;
mod chart;
mod errors;
mod problem;
mod request;
mod runner;
mod source;
mod tree;

use pyo3::prelude::*;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

// The pools of threads rely on the GIL to be sound at a fork.
#[pymodule(gil_used = true)]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<problem::Problem>()?;
    module.add_function(wrap_pyfunction!(source::load, module)?)?;
    module.add_function(wrap_pyfunction!(callables::from_callables, module)?)?;
    module.add_function(wrap_pyfunction!(callbacks::finish_callbacks, module)?)?;
    module.add_function(wrap_pyfunction!(callbacks::forget_callbacks, module)?)?;
    module.add_function(wrap_pyfunction!(chart::chart, module)?)?;
    module.add_function(wrap_pyfunction!(chart::chart_of_model, module)?)?;
    module.add_function(wrap_pyfunction!(batch::analyse_each, module)?)?;
    module.add_function(wrap_pyfunction!(batch::analyse_stack, module)?)
}
