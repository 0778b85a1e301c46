//! One problem file at many values of its parameters. It is parsed and compiled once.

use super::continuous::Template;
use super::document::{Document, Given, array_file};
use super::loaded::{ContinuousProblem, Loaded};
use super::statement::Statement;
use crate::api::with_lanes;
use crate::chart::{Chart, Points, Vary, chart_by_groups};
use crate::error::{Result, ensure};
use crate::expression::Register;
use crate::formats::array::{Array, Wanted};
use crate::formats::files::{named_file, split_name};
use crate::formats::reading::Reading;
use crate::number::Rational;
use crate::options::Options;
use std::collections::btree_map::{BTreeMap, Entry};
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

/// A problem file, some of whose parameters vary.
///
/// # Example
///
/// ```
/// use monodromy::{Boundary, Options, io::Reader};
/// let text = r#"{"parameters": {"b": -1}, "continuous": {"a": 0, "delays": [{"tau": 1, "b": "b"}]}}"#;
/// let family = Reader::default().parse_family(text, ".".as_ref(), &["b=-2..-1:5".parse()?])?;
/// let Boundary::Values(values) = family.chart(&Options::default())?.boundary else { panic!() };
/// assert!((values[0].at + std::f64::consts::FRAC_PI_2).abs() < 1e-8);
/// # Ok::<(), monodromy::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Family {
    pub(crate) document: Arc<Document>,
    exact: bool,
    name: String,
    axes: Vec<Vary>,
    /// That of each axis's parameter.
    registers: Vec<Register>,
    continuous: Option<Arc<Template>>,
    given: Given,
    /// The array files that have been read.
    arrays: Arc<Mutex<BTreeMap<(String, Wanted), Array>>>,
}

impl Family {
    /// In the `document`, the parameter of each axis is a plain number.
    pub(crate) fn new(
        document: Document,
        axes: &[Vary],
        given: &Given,
        reading: &Reading<'_>,
    ) -> Result<Self> {
        let document = Arc::new(document);
        let inputs = &document.formulas.inputs;
        let register = |axis: &Vary| Some(inputs.iter().find(|input| input.0 == axis.name())?.1);
        let family = Self {
            document: Arc::clone(&document),
            exact: reading.exact,
            name: String::new(),
            axes: axes.to_vec(),
            registers: axes.iter().filter_map(register).collect(),
            continuous: None,
            given: given.clone(),
            arrays: Arc::default(),
        };
        let load = |name: &str, wanted: &Wanted| family.array(name, wanted, reading);
        let mut statement = Statement::new(&document, &[], &load, reading)?;
        let (continuous, name) = (statement.continuous()?, statement.name()?);

        // A misspelt formula would fail every point alike.
        for (text, _) in document.file_names() {
            if let Some(cause) = document.formulas.fault(text) {
                return Err(cause.at(format_args!("{text:.200?}")));
            }
        }
        Ok(Self {
            name,
            continuous,
            ..family
        })
    }

    /// The problem's name, or an empty string.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The parameters that vary.
    pub fn axes(&self) -> &[Vary] {
        &self.axes
    }

    /// The array files that the problem names.
    pub fn files(&self) -> Vec<PathBuf> {
        let file = |(name, _)| split_name(&named_file(&self.document.formulas.folder, name)).0;
        self.document.file_names().into_iter().map(file).collect()
    }

    /// The problem with a value for each axis, read within the memory limit of `options`.
    ///
    /// # Errors
    ///
    /// `Input` unless there is one finite value for each axis, and as for [`Reader::read`](crate::io::Reader::read).
    pub fn at(&self, values: &[f64], options: &Options) -> Result<Loaded> {
        ensure!(
            values.len() == self.axes.len() && values.iter().all(|value| value.is_finite()),
            Input,
            "the values are {values:?}; give a finite one for each of the {} axes",
            self.axes.len()
        );
        let exact = self.axes.iter().zip(values).map(|(axis, &x)| axis.meant(x));
        self.at_exact(exact.collect(), options)
    }

    pub(crate) fn at_exact(&self, values: Vec<Rational>, options: &Options) -> Result<Loaded> {
        let values = (self.axes.iter().zip(values)).map(|(axis, value)| axis.unrounded(value));
        let inputs = Vec::from_iter(self.registers.iter().copied().zip(values));
        if let Some(template) = &self.continuous {
            return ContinuousProblem::new(template, inputs).map(Loaded::Continuous);
        }
        let reading = Reading::new(self.exact, options);
        let load = |name: &str, wanted: &Wanted| self.array(name, wanted, &reading);
        Loaded::read(&*self.document, &inputs, &load, &reading)
    }

    /// The [stability chart](crate::chart()) over the one or two axes.
    ///
    /// # Errors
    ///
    /// As for that function.
    pub fn chart(&self, options: &Options) -> Result<Chart> {
        let floquet = |points: Points<'_>, options: &Options| {
            let finish = |loaded: Result<Loaded>, found: Option<_>| {
                found.map_or_else(|| loaded?.floquet(options), Ok)
            };
            let loaded = points.map(|values| self.at(&values, options));
            with_lanes(
                loaded,
                |loaded| loaded.as_ref().ok()?.real_system(),
                finish,
                options,
            )
        };
        chart_by_groups(&self.axes, &floquet, options)
    }

    fn array(&self, name: &str, wanted: &Wanted, reading: &Reading<'_>) -> Result<Array> {
        if let Some(array) = self.given.get(name) {
            return Ok(Array::clone(array));
        }
        let path = named_file(&self.document.formulas.folder, name);
        let mut arrays = self.arrays.lock().unwrap_or_else(PoisonError::into_inner);
        Ok(match arrays.entry((name.to_owned(), wanted.clone())) {
            Entry::Occupied(known) => known.get().clone(),
            Entry::Vacant(place) => place.insert(array_file(&path, wanted, reading)?).clone(),
        })
    }
}
