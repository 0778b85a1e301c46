//! A report on its way to Python. Regular lists of numbers are gathered into arrays without the GIL,
//! and Python's objects are made from those.

use crate::errors::exception;
use monodromy::report::{Cell, Fields, Printable, Real, Value, signed_bytes};
use monodromy::{Error, Scaled, c64};
use numpy::{Element, PyArray1, PyArrayMethods};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyBytes, PyComplex, PyDict, PyString, PyType};
use std::borrow::Cow;
use std::cell::RefCell;

pub enum Tree {
    Null,
    Boolean(bool),
    Integer(i128),
    Real(f64),
    Complex(c64),
    Text(String),
    /// With no axes it is one number.
    Array(Vec<usize>, Numbers),
    List(Vec<Tree>),
    Object(Vec<(Cow<'static, str>, Tree)>),
    Failure(Error),
}

/// In the narrowest form that holds them all, with the last axis varying fastest.
pub enum Numbers {
    Integers(Vec<i64>),
    Real(Vec<f64>),
    /// Each real part is followed by its imaginary part.
    Complex(Vec<f64>),
    /// Some are exact, or beyond the range of f64.
    Cells(Vec<Cell>),
}

/// The shape of a number, a grid, or a list of those that are all alike.
fn shape_of(value: &Value) -> Option<Vec<usize>> {
    match value {
        Value::Null | Value::Number(_) => Some(Vec::new()),
        Value::Integer(value) => i64::try_from(*value).ok().map(|_| Vec::new()),
        Value::Grid(grid) => Some(vec![grid.rows, grid.cols]),
        Value::Flat(grid) => Some(vec![grid.rows * grid.cols]),
        Value::Integers(count, _) => Some(vec![*count]),
        Value::List(items) => {
            let mut shape = shape_of(items.first()?)?;
            let is_regular = items[1..]
                .iter()
                .all(|item| shape_of(item).as_ref() == Some(&shape));
            shape.insert(0, items.len());
            is_regular.then_some(shape)
        }
        _ => None,
    }
}

fn plain(part: &Real) -> Option<f64> {
    part.to_f64().filter(|_| !matches!(part, Real::Exact(_)))
}

impl Numbers {
    /// `value` has a shape. Null marks a point that failed, and becomes NaN.
    fn extend(&mut self, value: &Value) {
        match (value, &mut *self) {
            (Value::Integer(value), Self::Integers(all)) => all.push(*value as i64),
            (Value::Integer(value), _) => self.push((*value as f64).plain()),
            (Value::Number(cell), _) => self.push(cell.clone()),
            (Value::List(items), _) => items.iter().for_each(|item| self.extend(item)),
            (Value::Integers(_, make), _) => {
                make().into_iter().for_each(|own| self.extend(&own.into()))
            }
            (Value::Grid(grid) | Value::Flat(grid), _) => {
                let count = grid.rows * grid.cols;
                match (grid.quick_parts(), &mut *self) {
                    (Some(parts), Self::Integers(none)) if none.is_empty() => {
                        let kind = if parts.len() == count {
                            Self::Real
                        } else {
                            Self::Complex
                        };
                        *self = kind(parts);
                    }
                    (Some(parts), Self::Real(all)) if parts.len() == count => all.extend(parts),
                    (Some(parts), Self::Complex(all)) if parts.len() > count => all.extend(parts),
                    _ => grid.entries().for_each(|cell| self.push(cell)),
                }
            }
            _ => self.push(f64::NAN.plain()),
        }
    }

    fn push(&mut self, cell: Cell) {
        let parts = (plain(&cell.re), cell.im.as_ref().map(plain));
        loop {
            // Each turn that does not return widens the form.
            *self = match (&mut *self, parts) {
                (Self::Real(all), (Some(re), None)) => return all.push(re),
                (Self::Complex(all), (Some(re), None)) => return all.extend([re, 0.0]),
                (Self::Complex(all), (Some(re), Some(Some(im)))) => return all.extend([re, im]),
                (Self::Cells(all), _) => return all.push(cell),
                (Self::Integers(all), _) => Self::Real(all.iter().map(|&own| own as f64).collect()),
                (Self::Real(all), (Some(_), Some(Some(_)))) => {
                    Self::Complex(all.iter().flat_map(|&re| [re, 0.0]).collect())
                }
                (Self::Real(all), _) => Self::Cells(all.iter().map(f64::plain).collect()),
                (Self::Complex(all), _) => {
                    Self::Cells(complex(all).iter().map(c64::plain).collect())
                }
            };
        }
    }
}

fn complex(parts: &[f64]) -> &[c64] {
    bytemuck::cast_slice(parts)
}

/// The number that an object with the keys `re` and `im` stands for.
fn complex_value(fields: &Fields) -> Option<Value> {
    let [("re", Value::Number(re)), ("im", Value::Number(im)), ..] = &fields[..] else {
        return None;
    };
    Some(Value::Number(Cell {
        re: re.re.clone(),
        im: Some(im.re.clone()),
    }))
}

impl Tree {
    pub fn new(value: &Value) -> Self {
        match value {
            Value::Null => Self::Null,
            Value::Boolean(value) => Self::Boolean(*value),
            Value::Integer(value) => Self::Integer(*value),
            Value::Text(text) => Self::Text(text.clone()),
            Value::Number(Cell { re, im: None }) if let Some(value) = plain(re) => {
                Self::Real(value)
            }
            Value::Number(Cell { re, im: Some(im) })
                if let Some((re, im)) = plain(re).zip(plain(im)) =>
            {
                Self::Complex(c64::new(re, im))
            }
            Value::Object(fields) => Self::object(fields),
            Value::Named(members) => {
                let member =
                    |(name, value): &(String, Value)| (name.clone().into(), Self::new(value));
                Self::Object(members.iter().map(member).collect())
            }
            _ if let Some(shape) = shape_of(value) => {
                let mut numbers = Numbers::Integers(Vec::new());
                numbers.extend(value);
                match numbers {
                    Numbers::Integers(none) if none.is_empty() => {
                        Self::Array(shape, Numbers::Real(Vec::new()))
                    }
                    numbers => Self::Array(shape, numbers),
                }
            }
            Value::List(items) => Self::List(items.iter().map(Self::new).collect()),
            _ => Self::Null,
        }
    }

    /// Multipliers become one array, and their objects follow as `details`.
    fn object(fields: &Fields) -> Self {
        let mut members = Vec::with_capacity(fields.len() + 1);
        members.extend(complex_value(fields).map(|value| ("value".into(), Self::new(&value))));
        for (key, value) in fields {
            if let ("multipliers", Value::List(items)) = (*key, value) {
                let mut numbers = Numbers::Complex(Vec::with_capacity(2 * items.len()));
                for item in items {
                    if let Value::Object(own) = item {
                        numbers.extend(&complex_value(own).unwrap_or(Value::Null));
                    }
                }
                members.push((
                    "multipliers".into(),
                    Self::Array(vec![items.len()], numbers),
                ));
                members.push(("details".into(), Self::new(value)));
            } else {
                members.push(((*key).into(), Self::new(value)));
            }
        }
        Self::Object(members)
    }
}

fn array<'py, T: Element>(
    py: Python<'py>,
    shape: &[usize],
    values: Vec<T>,
) -> PyResult<Bound<'py, PyAny>> {
    let flat = PyArray1::from_vec(py, values);
    match shape {
        [_] => Ok(flat.into_any()),
        _ => Ok(flat.reshape(shape)?.into_any()),
    }
}

/// A cell's mantissa and exponent, which its two parts share. `None` if it is exact or its exponent is too long.
fn mantissa_and_exponent(cell: &Cell) -> Option<(c64, i64)> {
    let rounded = |part: &Real| (!matches!(part, Real::Exact(_))).then(|| part.rounded());
    let parts = [
        rounded(&cell.re)?,
        rounded(cell.im.as_ref().unwrap_or(&Real::Plain(0.0)))?,
    ];
    let nonzero = parts.iter().filter(|part| *part.mantissa() != 0.0);
    let shared = nonzero.map(Scaled::exponent).max().unwrap_or(0);
    let [re, im] =
        parts.map(|part| part.mantissa() * ((part.exponent() - shared).min(0) as f64).exp2());
    Some((c64::new(re, im), shared.try_into().ok()?))
}

/// The cells as a `Scaled` of Python, if they have that form with exponents in int64.
fn scaled<'py>(
    py: Python<'py>,
    shape: &[usize],
    cells: &[Cell],
) -> PyResult<Option<Bound<'py, PyAny>>> {
    static CLASS: PyOnceLock<Py<PyType>> = PyOnceLock::new();
    let split: Option<(Vec<_>, Vec<_>)> = cells.iter().map(mantissa_and_exponent).collect();
    let Some((mantissas, exponents)) = split else {
        return Ok(None);
    };
    let mantissas = match cells.iter().any(|cell| cell.im.is_some()) {
        true => array(py, shape, mantissas)?,
        false => array(py, shape, mantissas.iter().map(|own| own.re).collect())?,
    };
    let class = CLASS.import(py, "pymonodromy._numbers", "Scaled")?;
    class
        .call1((mantissas, array(py, shape, exponents)?))
        .map(Some)
}

/// A dictionary's key. Those of the library are made once, with their hashes.
fn key<'py>(py: Python<'py>, name: Cow<'static, str>) -> Bound<'py, PyString> {
    thread_local! {
        static KNOWN: RefCell<Vec<(&'static str, Py<PyString>)>> = const { RefCell::new(Vec::new()) };
    }
    let Cow::Borrowed(name) = name else {
        return PyString::new(py, &name);
    };
    KNOWN.with_borrow_mut(|known| {
        let at = known.iter().position(|own| std::ptr::eq(own.0, name));
        let at = at.unwrap_or_else(|| {
            known.push((name, PyString::intern(py, name).unbind()));
            known.len() - 1
        });
        known[at].1.bind(py).clone()
    })
}

/// The bytes of a fraction's two parts, or a mantissa and an exponent.
fn wide_part<'py>(py: Python<'py>, part: &Real) -> PyResult<Bound<'py, PyAny>> {
    if let Real::Exact(value) = part {
        let [numerator, denominator] = signed_bytes(value).map(|bytes| PyBytes::new(py, &bytes));
        return (numerator, denominator).into_bound_py_any(py);
    }
    let scaled = part.rounded();
    (*scaled.mantissa(), scaled.exponent()).into_bound_py_any(py)
}

impl<'py> IntoPyObject<'py> for Tree {
    type Target = PyAny;
    type Output = Bound<'py, PyAny>;
    type Error = PyErr;

    fn into_pyobject(self, py: Python<'py>) -> PyResult<Self::Output> {
        match self {
            Self::Null => Ok(py.None().into_bound(py)),
            Self::Boolean(value) => value.into_bound_py_any(py),
            Self::Integer(value) => value.into_bound_py_any(py),
            Self::Real(value) => value.into_bound_py_any(py),
            Self::Complex(value) => Ok(PyComplex::from_doubles(py, value.re, value.im).into_any()),
            Self::Text(text) => text.into_bound_py_any(py),
            Self::List(items) => items.into_bound_py_any(py),
            Self::Failure(error) => exception(py, &error),
            Self::Object(members) => {
                let object = PyDict::new(py);
                for (name, value) in members {
                    object.set_item(key(py, name), value)?;
                }
                Ok(object.into_any())
            }
            Self::Array(shape, Numbers::Integers(values)) => array(py, &shape, values),
            Self::Array(shape, Numbers::Real(values)) => array(py, &shape, values),
            Self::Array(shape, Numbers::Complex(parts)) => {
                array(py, &shape, complex(&parts).to_vec())
            }
            Self::Array(shape, Numbers::Cells(cells)) => {
                if let Some(scaled) = scaled(py, &shape, &cells)? {
                    return Ok(scaled);
                }
                let entry = |cell: &Cell| {
                    let im = cell.im.as_ref().map(|im| wide_part(py, im));
                    Ok((wide_part(py, &cell.re)?, im.transpose()?))
                };
                let entries = cells.iter().map(entry).collect::<PyResult<Vec<_>>>()?;
                py.import("pymonodromy._numbers")?
                    .call_method1("from_parts", (shape, entries))
            }
        }
    }
}
