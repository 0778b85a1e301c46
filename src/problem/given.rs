//! Arrays and initial values that a program hands over in memory.

use super::equation::InitialValues;
use super::evaluation::Evaluation;
use super::formulas::Formulas;
use super::settings::{Given, Reader};
use super::shapes::Shapes;
use super::statement::initial_values;
use super::typed::AnyProblem;
use crate::error::{Result, ensure, error};
use crate::formats::array::{Array, Numbers, Wanted, entry_count};
use crate::formats::json::Node;
use crate::formats::names::Components;
use crate::formats::reading::Reading;
use faer::c64;
use std::sync::Arc;

impl Reader {
    /// Makes `name` stand for these values in the text of a problem, as a file's name stands for its
    /// array. The last axis varies fastest.
    ///
    /// # Errors
    ///
    /// `Input` unless the values fill the shape.
    ///
    /// # Example
    ///
    /// ```
    /// use monodromy::io::{AnyProblem, Reader};
    /// let reader = Reader::default().with_array("a.npy", &[2, 2], vec![1.0, 2.0, 3.0, 4.0])?;
    /// let problem = reader.parse(r#"{"matrix": "a.npy"}"#, ".".as_ref())?;
    /// assert!(matches!(problem, AnyProblem::Real(problem) if problem.matrix().unwrap()[(1, 0)] == 3.0));
    /// # Ok::<(), monodromy::Error>(())
    /// ```
    pub fn with_array(self, name: &str, shape: &[usize], values: Vec<f64>) -> Result<Self> {
        self.with_numbers(name, shape, Numbers::Real(values))
    }

    /// As [`with_array`](Self::with_array), for complex values.
    ///
    /// # Errors
    ///
    /// As for that function.
    pub fn with_complex_array(self, name: &str, shape: &[usize], values: Vec<c64>) -> Result<Self> {
        self.with_numbers(name, shape, Numbers::Complex(values))
    }

    fn with_numbers(mut self, name: &str, shape: &[usize], numbers: Numbers) -> Result<Self> {
        let count = numbers.len();
        ensure!(
            entry_count(shape)? == count,
            Input,
            "{name:.40} has {count} values and the shape {shape:?}; make them agree"
        );
        let array = Array::new(shape.to_vec(), numbers);
        self.given.insert(name.to_owned(), Arc::new(array));
        Ok(self)
    }

    /// The same problem with other initial values. `text` is JSON, as under the key `initial`, and may
    /// name the arrays of this reader. The coefficients are shared, unless complex values make them
    /// complex too.
    ///
    /// # Errors
    ///
    /// `Input` if the values do not fit the problem.
    pub fn with_initial(&self, problem: &AnyProblem, text: &str) -> Result<AnyProblem> {
        let is_exact = matches!(problem, AnyProblem::Exact(_) | AnyProblem::ComplexExact(_));
        let reading = Reading::new(is_exact, &self.options);
        let node = Node::parse(text)?;
        let d = problem.dimension();
        let values = read_initial(&node, &self.given, &reading, d, problem.labels())?;

        problem.with_initial(values)
    }
}

fn read_initial(
    node: &Node,
    given: &Given,
    reading: &Reading<'_>,
    d: usize,
    labels: &[String],
) -> Result<InitialValues> {
    let load = |name: &str, _: &Wanted| match given.get(name) {
        Some(array) => Ok(Array::clone(array)),
        None => Err(error!(Input, "it is no number and no array; give one")),
    };
    let no_formulas = Formulas::default();
    let evaluation = Evaluation::new(&no_formulas, &[], reading);
    let shapes = Shapes::new(&load, reading, evaluation);
    shapes
        .components
        .replace(Components::with_labels(labels.to_vec()));
    initial_values(&shapes, node, d)
}
