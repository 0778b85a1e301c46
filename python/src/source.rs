//! A problem as the Python half states it: JSON, and the arrays that the JSON names.

use crate::errors::raise;
use crate::problem::Problem;
use crate::runner::Settings;
use monodromy::io::{Family, Loaded, Reader};
use monodromy::{Options, Result, Vary, c64};
use numpy::{PyArrayMethods, PyReadonlyArray1, PyReadonlyArrayDyn, PyUntypedArrayMethods};
use pyo3::prelude::*;
use pyo3::types::PyTuple;
use std::path::PathBuf;

/// A longer text, or any that may name a file, is read where Ctrl-C can stop it.
const SMALL_TEXT_BYTES: usize = 4096;

/// A copy of a NumPy array, which Python may change while the library runs.
pub struct Array {
    pub shape: Vec<usize>,
    values: Values,
    /// The row and the column of each value, if it is a sparse matrix.
    positions: Option<[Vec<u32>; 2]>,
}

enum Values {
    Real(Vec<f64>),
    Complex(Vec<c64>),
}

impl<'py> FromPyObject<'_, 'py> for Array {
    type Error = PyErr;

    /// The Python half has made it contiguous, aligned and of one of the two types.
    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        if let Ok(sparse) = object.cast::<PyTuple>() {
            let (shape, rows, columns, values): (
                _,
                PyReadonlyArray1<u32>,
                PyReadonlyArray1<u32>,
                Self,
            ) = sparse.extract()?;
            let positions = Some([rows.to_vec()?, columns.to_vec()?]);
            return Ok(Self {
                shape,
                positions,
                ..values
            });
        }
        if let Ok(real) = object.extract::<PyReadonlyArrayDyn<'py, f64>>() {
            let values = Values::Real(real.as_slice()?.to_vec());
            return Ok(Self {
                shape: real.shape().to_vec(),
                positions: None,
                values,
            });
        }
        let complex = object.extract::<PyReadonlyArrayDyn<'py, c64>>()?;
        let values = Values::Complex(complex.as_slice()?.to_vec());
        Ok(Self {
            shape: complex.shape().to_vec(),
            positions: None,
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
        Self {
            shape,
            values,
            positions: None,
        }
    }
}

pub type Arrays = Vec<(String, Array)>;

pub fn with_arrays(
    reader: Reader,
    arrays: impl IntoIterator<Item = (String, Array)>,
) -> Result<Reader> {
    let add = |reader: Reader, (name, array): (String, Array)| match (
        array.values,
        &array.positions,
        &array.shape[..],
    ) {
        (Values::Real(values), Some([rows, columns]), &[height, width]) => {
            reader.with_sparse_array(&name, [height, width], [rows, columns], &values)
        }
        (Values::Complex(values), Some([rows, columns]), &[height, width]) => {
            reader.with_complex_sparse_array(&name, [height, width], [rows, columns], &values)
        }
        (Values::Real(values), _, shape) => reader.with_array(&name, shape, values),
        (Values::Complex(values), _, shape) => reader.with_complex_array(&name, shape, values),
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

        // One copy at a time is held beside the reader's own.
        let mut reader = parameters.iter().fold(reader, set);
        for array in object.getattr("arrays")?.try_iter()? {
            let array = array?.extract()?;
            reader = object
                .py()
                .detach(|| with_arrays(reader, [array]))
                .map_err(raise)?;
        }
        Ok(Self {
            text: object.getattr("text")?.extract()?,
            path: object.getattr("path")?.extract()?,
            reader,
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
