//! From a path or a text to a problem.

use super::document::{Document, Given, array_file, bare_matrix};
use super::family::Family;
use super::formulas::{Formulas, Settings};
use super::loaded::Loaded;
use super::shapes::Shapes;
use super::typed::AnyProblem;
use crate::chart::Vary;
use crate::error::{Error, Result, ensure, error};
use crate::formats::array::{Array, Expected, Numbers, Wanted, entry_count};
use crate::formats::entry::Entry;
use crate::formats::files::{Content, folder_of, load, named_file};
use crate::formats::json::Node;
use crate::formats::names::Components;
use crate::formats::reading::Reading;
use crate::formats::sparse::Sparse;
use crate::options::Options;
use crate::sparse::Patterns;
use faer::c64;
use std::cell::Cell;
use std::path::Path;
use std::sync::Arc;

/// Reads problems.
///
/// # Example
///
/// ```
/// use monodromy::io::{AnyProblem, Reader};
/// let problem = Reader::default().parse(r#"{"coefficients": [[1, "1/3"]]}"#, ".".as_ref())?;
/// assert!(matches!(problem, AnyProblem::Real(problem) if problem.system.order() == 2));
/// # Ok::<(), monodromy::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Reader {
    pub(crate) exact: bool,
    pub(crate) options: Options,
    pub(crate) settings: Settings,
    pub(crate) given: Given,
    /// Of the sparse ones among those.
    patterns: Patterns,
}

impl Reader {
    /// A reader that keeps to the memory limit of `options`. With `exact`, its problems are in fractions.
    /// With that or with [`Options::as_written`], long decimals count digit for digit.
    pub fn new(exact: bool, options: &Options) -> Self {
        Self {
            exact,
            options: options.clone(),
            ..Self::default()
        }
    }

    /// Replaces a parameter, in every problem that is read, by a number or a formula. It is an error
    /// then if a problem has no such parameter.
    ///
    /// # Example
    ///
    /// ```
    /// use monodromy::io::{AnyProblem, Reader};
    /// let text = r#"{"parameters": {"w": 3, "v": "w/2"}, "matrix": [["v"]]}"#;
    /// let problem = Reader::default().set("w", "8").parse(text, ".".as_ref())?;
    /// assert!(matches!(problem, AnyProblem::Real(problem) if problem.matrix().unwrap()[(0, 0)] == 4.0));
    /// # Ok::<(), monodromy::Error>(())
    /// ```
    #[must_use]
    pub fn set(mut self, name: &str, value: &str) -> Self {
        self.settings
            .values
            .push((name.into(), Node::Text(value.into())));
        self
    }

    /// As [`set`](Self::set), by a float. It stands for its decimal form if that is short, and else for its binary value.
    #[must_use]
    pub fn set_float(mut self, name: &str, value: f64) -> Self {
        let number = Node::Number(format!("{value:e}").into());
        self.settings.values.push((name.into(), number));
        self
    }

    /// Makes `name` stand for these values in a problem, as a file's name stands for its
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

    /// Makes `name` stand for a sparse matrix of this `shape`, as the name of a sparse file does. Each of the `values` has
    /// its row and its column among the `positions`, which count from 0. Values at one position add up.
    ///
    /// # Errors
    ///
    /// `Input` unless there is a position within the shape for each value, and `Limit`.
    pub fn with_sparse_array(
        self,
        name: &str,
        shape: [usize; 2],
        positions: [&[u32]; 2],
        values: &[f64],
    ) -> Result<Self> {
        self.with_entries(
            name,
            shape,
            positions,
            &mut values.iter().map(|&value| value.into()),
        )
    }

    /// As [`with_sparse_array`](Self::with_sparse_array), for complex values.
    ///
    /// # Errors
    ///
    /// As for that function.
    pub fn with_complex_sparse_array(
        self,
        name: &str,
        shape: [usize; 2],
        positions: [&[u32]; 2],
        values: &[c64],
    ) -> Result<Self> {
        self.with_entries(name, shape, positions, &mut values.iter().copied())
    }

    fn with_entries(
        mut self,
        name: &str,
        shape: [usize; 2],
        [rows, columns]: [&[u32]; 2],
        values: &mut dyn ExactSizeIterator<Item = c64>,
    ) -> Result<Self> {
        let (count, reading) = (values.len(), Reading::new(self.exact, &self.options));
        let is_within = |(indices, bound): (&[u32], usize)| {
            indices.len() == count && indices.iter().all(|&at| (at as usize) < bound)
        };
        ensure!(
            [rows, columns].into_iter().zip(shape).all(is_within),
            Input,
            "{name:.40} has {count} values; give a row and a column within the shape {shape:?} for each"
        );
        let mut matrix = Sparse::new(shape.into(), count, &reading)?;
        for ((&row, &column), value) in rows.iter().zip(columns).zip(values) {
            matrix.add((row as usize, column as usize), Entry::Float(value));
        }
        let array = matrix.among(&mut self.patterns, &reading)?;
        self.given.insert(name.to_owned(), Arc::new(array));
        Ok(self)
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
        let load = |name: &str, _: &Wanted| match self.given.get(name) {
            Some(array) => Ok(Array::clone(array)),
            None => Err(error!(Input, "it is no number and no array; give one")),
        };
        let (d, labels, _) = problem.outline();
        let no_formulas = Formulas::default();
        let mut shapes = Shapes::new(&no_formulas, &[], &load, &reading);
        shapes.components = Components::with_labels(labels.to_vec());
        problem.with_initial(shapes.initial(&Node::parse(text)?, d)?)
    }

    /// Reads a problem file or a bare matrix file. `-` is standard input, and `file:name` an array
    /// in an archive.
    ///
    /// # Errors
    ///
    /// `Input`, naming the file, the place in it and the cure, or if the problem is in
    /// continuous time; and `Limit`.
    pub fn read(&self, path: &Path) -> Result<AnyProblem> {
        self.load(path)?.recurrence()
    }

    /// Reads the text of a problem file, whose file names are relative to `folder`.
    ///
    /// # Errors
    ///
    /// As for [`Reader::read`].
    pub fn parse(&self, text: &str, folder: &Path) -> Result<AnyProblem> {
        self.load_text(text, folder)?.recurrence()
    }

    /// As [`read`](Self::read), for a problem in discrete or in continuous time.
    ///
    /// # Errors
    ///
    /// `Input`, naming the file, the place in it and the cure; and `Limit`.
    pub fn load(&self, path: &Path) -> Result<Loaded> {
        let (reading, folder) = (&self.reading(), folder_of(path));
        let read = || match load(path, &Expected::Square.into(), reading)? {
            Content::Json(node) => self.load_node(node, folder, reading),
            Content::Array(array) => {
                // The array may be most of the memory, so it is moved and not copied.
                let array = Cell::new(Some(array));
                let take = |_: &str, _: &Wanted| Ok(array.take().expect("it is named once"));
                let document = self.document(bare_matrix(), folder)?;
                Loaded::read(document, &[], &take, reading)
            }
        };
        read().map_err(|cause| in_file(path, &cause))
    }

    /// As [`parse`](Self::parse), for a problem in discrete or in continuous time.
    ///
    /// # Errors
    ///
    /// As for [`Reader::load`].
    pub fn load_text(&self, text: &str, folder: &Path) -> Result<Loaded> {
        self.load_node(Node::parse(text)?, folder, &self.reading())
    }

    /// Reads a problem file whose parameters are to vary along these axes.
    ///
    /// # Errors
    ///
    /// As for [`Reader::load`], and `Input` if an axis names no parameter.
    pub fn family(&self, path: &Path, axes: &[Vary]) -> Result<Family> {
        let (reader, reading) = (self.varying(axes)?, self.reading());
        let read = || {
            let node = match load(path, &Expected::Square.into(), &reading)? {
                Content::Json(node) => node,
                Content::Array(_) => bare_matrix(),
            };
            let document = reader.document(node, folder_of(path))?;
            Family::new(document, axes, &self.given, &reading)
        };
        read().map_err(|cause| in_file(path, &cause))
    }

    /// As [`family`](Self::family), for the text of a problem file.
    ///
    /// # Errors
    ///
    /// As for [`Reader::family`].
    pub fn parse_family(&self, text: &str, folder: &Path, axes: &[Vary]) -> Result<Family> {
        let document = self.varying(axes)?.document(Node::parse(text)?, folder)?;
        Family::new(document, axes, &self.given, &self.reading())
    }

    /// With the parameter of each axis a plain number.
    fn varying(&self, axes: &[Vary]) -> Result<Self> {
        Vary::points(axes)?;
        axes.iter().try_fold(self.clone(), |mut reader, axis| {
            let settings = &mut reader.settings;
            settings.has_irrational_axis |= axis.true_ends.is_some();
            ensure!(
                settings.values.iter().all(|(name, _)| name != axis.name()),
                Input,
                "{:.40} is both set and varied; drop one",
                axis.name()
            );
            Ok(reader.set(axis.name(), "0"))
        })
    }

    pub(crate) fn reading(&self) -> Reading<'_> {
        Reading::new(self.exact, &self.options)
    }

    /// Compiles a problem whose files are in `folder`, with the parameters that are set here.
    pub(crate) fn document(&self, node: Node, folder: &Path) -> Result<Document> {
        let keeps_digits = self.reading().keeps_digits();
        let formulas = Arc::new(Formulas::new(&node, folder, &self.settings, keeps_digits)?);
        Ok(Document { node, formulas })
    }

    pub(crate) fn load_node(&self, node: Node, folder: &Path, reading: &Reading) -> Result<Loaded> {
        let load = |name: &str, wanted: &Wanted| match self.given.get(name) {
            Some(array) => Ok(Array::clone(array)),
            None => array_file(&named_file(folder, name), wanted, reading),
        };
        Loaded::read(self.document(node, folder)?, &[], &load, reading)
    }
}

fn in_file(path: &Path, cause: &Error) -> Error {
    match path.to_str() {
        Some("-") => cause.at("standard input"),
        _ => cause.at(path.display()),
    }
}
