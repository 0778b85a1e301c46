//! The library's errors as Python's exceptions, and Python's on their way through the library.

use monodromy::error::Setting;
use monodromy::{Error, ErrorKind};
use pyo3::prelude::*;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// The instance of the exception class of the error's kind.
pub fn exception<'py>(py: Python<'py>, error: &Error) -> PyResult<Bound<'py, PyAny>> {
    let arguments = (error.kind().name(), error.message(&keyword), error.figure());
    py.import("pymonodromy._errors")?
        .call_method1("from_library", arguments)
}

fn keyword(setting: Setting) -> &'static str {
    match setting {
        Setting::Exact => "exact=True",
        Setting::Tolerance => "tolerance",
        Setting::RankTolerance => "rank_tolerance",
        Setting::MaxMemory => "max_memory",
        Setting::Unchecked => "unchecked=True",
        Setting::Certify => "certify=True",
        Setting::Method => "method",
        Setting::Annihilator => "polynomial",
        Setting::BlockSize => "block_size",
        Setting::Inconsistent => "inconsistent",
        Setting::Top => "top",
        Setting::Vectors => "vectors=True",
        Setting::Sensitivities => "sensitivities=True",
        Setting::Factors => "factors=True",
        Setting::Jordan => "jordan=True",
        Setting::ForceQz => "qz=True",
        Setting::GeneralFormula => "general=True",
        Setting::PowerFormula => "power=True",
        Setting::AutoMethod => r#"method="auto""#,
        Setting::CayleyHamilton => r#"method="cayley-hamilton""#,
        Setting::RhoByRecurrence => r#"method="recurrence""#,
        Setting::Project => r#"inconsistent="project""#,
        Setting::Family => r#"inconsistent="family""#,
        _ => setting.name(),
    }
}

pub fn raise(error: Error) -> PyErr {
    Python::attach(|py| exception(py, &error).map_or_else(|other| other, PyErr::from_value))
}

pub fn bad_input(message: String) -> PyErr {
    raise(Error::new(ErrorKind::Input, message))
}

pub fn cancelled() -> Error {
    Error::new(ErrorKind::Cancelled, "the computation was cancelled")
}

/// Holds the first exception of Python code that the library called, until the library returns.
#[derive(Clone, Default)]
pub struct Raised(Arc<Mutex<Option<PyErr>>>);

impl Raised {
    fn slot(&self) -> MutexGuard<'_, Option<PyErr>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn keep(&self, error: PyErr) {
        self.slot().get_or_insert(error);
    }

    pub fn is_set(&self) -> bool {
        self.slot().is_some()
    }

    pub fn take(&self) -> PyResult<()> {
        self.slot().take().map_or(Ok(()), Err)
    }
}
