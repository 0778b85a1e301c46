//! A problem as the Python half states it: JSON, and the arrays that the JSON names.

use crate::errors::raise;
use crate::problem::Problem;
use crate::runner::Settings;
use monodromy::io::{Family, Loaded, Reader};
use monodromy::{Options, Result, Vary, c64};
use numpy::{PyReadonlyArrayDyn, PyUntypedArrayMethods};
use pyo3::prelude::*;
use std::path::PathBuf;

/// A longer text, or any that may name a file, is read where Ctrl-C can stop it.
const SMALL_TEXT_BYTES: usize = 4096;

/// A copy of a NumPy array, which Python may change while the library runs.
pub struct Array {
    pub shape: Vec<usize>,
    values: Values,
}

enum Values {
    Real(Vec<f64>),
    Complex(Vec<c64>),
}

impl<'py> FromPyObject<'_, 'py> for Array {
    type Error = PyErr;

    /// The Python half has made it contiguous, aligned and of one of the two types.
    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        if let Ok(real) = object.extract::<PyReadonlyArrayDyn<'py, f64>>() {
            let values = Values::Real(real.as_slice()?.to_vec());
            return Ok(Self {
                shape: real.shape().to_vec(),
                values,
            });
        }
        let complex = object.extract::<PyReadonlyArrayDyn<'py, c64>>()?;
        let values = Values::Complex(complex.as_slice()?.to_vec());
        Ok(Self {
            shape: complex.shape().to_vec(),
            values,
        })
    }
}

impl Array {
    /// One place along the first axis.
    pub fn slice(&self, index: usize) -> Self {
        let shape = self.shape[1..].to_vec();
        let length: usize = shape.iter().product();
        let range = index * length..(index + 1) * length;
        let values = match &self.values {
            Values::Real(values) => Values::Real(values[range].to_vec()),
            Values::Complex(values) => Values::Complex(values[range].to_vec()),
        };
        Self { shape, values }
    }
}

pub type Arrays = Vec<(String, Array)>;

pub fn with_arrays(
    reader: Reader,
    arrays: impl IntoIterator<Item = (String, Array)>,
) -> Result<Reader> {
    let add = |reader: Reader, (name, array): (String, Array)| match array.values {
        Values::Real(values) => reader.with_array(&name, &array.shape, values),
        Values::Complex(values) => reader.with_complex_array(&name, &array.shape, values),
    };
    arrays.into_iter().try_fold(reader, add)
}

#[derive(FromPyObject)]
enum Parameter {
    Text(String),
    Float(f64),
}

pub struct Source {
    /// `None` if `path` is the problem's file. Otherwise `path` is the folder of the files that it names.
    text: Option<String>,
    path: PathBuf,
    pub reader: Reader,
}

impl<'py> FromPyObject<'_, 'py> for Source {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        let parameters: Vec<(String, Parameter)> = object.getattr("parameters")?.extract()?;
        let options = Options::default().as_written(object.getattr("as_written")?.extract()?);
        let reader = Reader::new(object.getattr("exact")?.extract()?, &options);
        let set = |reader: Reader, (name, value): &(String, Parameter)| match value {
            Parameter::Text(text) => reader.set(name, text),
            Parameter::Float(value) => reader.set_float(name, *value),
        };
        let arrays: Arrays = object.getattr("arrays")?.extract()?;
        Ok(Self {
            text: object.getattr("text")?.extract()?,
            path: object.getattr("path")?.extract()?,
            reader: with_arrays(parameters.iter().fold(reader, set), arrays).map_err(raise)?,
        })
    }
}

impl Source {
    pub fn load(&self, reader: &Reader) -> Result<Loaded> {
        match &self.text {
            Some(text) => reader.load_text(text, &self.path),
            None => reader.load(&self.path),
        }
    }

    pub fn family(&self, axes: &[Vary]) -> Result<Family> {
        match &self.text {
            Some(text) => self.reader.parse_family(text, &self.path, axes),
            None => self.reader.family(&self.path, axes),
        }
    }
}

/// `is_plain` says that the problem is numbers alone, with no files or formulas.
#[pyfunction]
pub fn load(py: Python<'_>, source: Source, is_plain: bool) -> PyResult<Problem> {
    let is_short = |text: &String| text.len() <= SMALL_TEXT_BYTES;
    let settings = Settings {
        is_small: is_plain && source.text.as_ref().is_some_and(is_short),
        ..Settings::default()
    };
    let loaded = settings.run(py, move |_, _| source.load(&source.reader))?;
    Ok(Problem::new(loaded))
}
