//! One problem file at many values of its parameters. It is parsed and compiled once.

use super::arrays::array_file;
use super::formulas::Formulas;
use super::loaded::{Loaded, OpenProblem};
use super::settings::{Given, Reader};
use super::statement::{Document, Origin, Statement};
use crate::chart::{Chart, Vary, chart};
use crate::error::{Error, Result, ensure, error};
use crate::expression::{Evaluator, Input, Names, Register, Rounded, Tape, compile};
use crate::formats::array::{Array, Wanted};
use crate::formats::errors::located;
use crate::formats::files::{named_file, split_name};
use crate::formats::json::Node;
use crate::formats::reading::Reading;
use crate::number::Rational;
use crate::options::Options;
use std::borrow::Cow;
use std::collections::btree_map::{BTreeMap, Entry};
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

/// The precision of an irrational end of an axis.
const END_BITS: u32 = 512;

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
pub struct Family(Arc<Shared>);

#[derive(Debug)]
struct Shared {
    exact: bool,
    node: Node,
    name: String,
    formulas: Arc<Formulas>,
    axes: Vec<Vary>,
    /// That of each axis's parameter.
    registers: Vec<Register>,
    continuous: Option<OpenProblem>,
    given: Given,
    /// The array files that have been read.
    arrays: Mutex<BTreeMap<(String, Wanted), Array>>,
}

/// The recurrence at one point.
struct Member<'a> {
    shared: &'a Shared,
    inputs: Vec<Input>,
}

impl Family {
    /// The `reader` of the `origin` sets the parameter of each axis.
    pub(crate) fn new(reader: &Reader, axes: &[Vary], origin: &dyn Origin) -> Result<Self> {
        let read = || {
            let reading = Reading::new(reader.exact, &reader.options);
            let document = origin.open(&reading)?;
            let statement = Statement::new(&document, &reading)?;
            let continuous = OpenProblem::read(&statement, &reading)?;
            let name = statement.name()?;

            // A misspelt formula would fail every point alike.
            let formulas = Arc::clone(&document.formulas);
            for (text, _) in document.node.file_names() {
                if let Some(cause) = formulas.fault(text).filter(|_| !formulas.is_formula(text)) {
                    return Err(located(format_args!("{text:.200?}"), &cause));
                }
            }
            let register =
                |axis: &Vary| formulas.inputs.iter().find(|input| input.0 == axis.name());
            Ok(Shared {
                exact: reader.exact,
                node: document.node.clone().into_owned(),
                name,
                axes: axes.to_vec(),
                registers: axes
                    .iter()
                    .filter_map(register)
                    .map(|input| input.1)
                    .collect(),
                formulas,
                continuous,
                given: reader.given.clone(),
                arrays: Mutex::default(),
            })
        };
        let shared = read().map_err(|cause| origin.locate(cause))?;
        Ok(Self(Arc::new(shared)))
    }

    /// The problem's name, or an empty string.
    pub fn name(&self) -> &str {
        &self.0.name
    }

    /// The parameters that vary.
    pub fn axes(&self) -> &[Vary] {
        &self.0.axes
    }

    /// The array files that the problem names.
    pub fn files(&self) -> Vec<PathBuf> {
        let Shared { node, formulas, .. } = &*self.0;
        let names = node
            .file_names()
            .into_iter()
            .filter(|(name, _)| !formulas.is_formula(name));
        names
            .map(|(name, _)| split_name(&named_file(&formulas.folder, name)).0)
            .collect()
    }

    pub(crate) fn node(&self) -> &Node {
        &self.0.node
    }

    /// The problem with a value for each axis, read within the memory limit of `options`.
    ///
    /// # Errors
    ///
    /// `Input` unless there is one finite value for each axis, and as for [`Reader::read`].
    pub fn at(&self, values: &[f64], options: &Options) -> Result<Loaded> {
        ensure!(
            values.len() == self.0.axes.len() && values.iter().all(|value| value.is_finite()),
            Input,
            "the values are {values:?}; give a finite one for each of the {} axes",
            self.0.axes.len()
        );
        let exact = self
            .0
            .axes
            .iter()
            .zip(values)
            .map(|(axis, &value)| axis.meant(value));
        self.at_exact(exact.collect(), options)
    }

    pub(crate) fn at_exact(&self, values: Vec<Rational>, options: &Options) -> Result<Loaded> {
        let values = self
            .0
            .axes
            .iter()
            .zip(values)
            .map(|(axis, value)| axis.unrounded(value));
        let inputs = self.0.registers.iter().copied().zip(values).collect();
        if let Some(open) = &self.0.continuous {
            return open.at(inputs).map(Loaded::Continuous);
        }
        let member = Member {
            shared: &self.0,
            inputs,
        };
        Loaded::read(&member, self.0.exact, options)
    }

    /// The [stability chart](crate::chart()) over the one or two axes.
    ///
    /// # Errors
    ///
    /// As for that function.
    pub fn chart(&self, options: &Options) -> Result<Chart> {
        let floquet =
            |values: &[f64], options: &Options| self.at(values, options)?.floquet(options);
        chart(&self.0.axes, floquet, options)
    }
}

impl Shared {
    fn array(&self, name: &str, wanted: &Wanted, reading: &Reading<'_>) -> Result<Array> {
        if let Some(array) = self.given.get(name) {
            return Ok(Array::clone(array));
        }
        let path = named_file(&self.formulas.folder, name);
        let mut arrays = self.arrays.lock().unwrap_or_else(PoisonError::into_inner);
        Ok(match arrays.entry((name.to_owned(), wanted.clone())) {
            Entry::Occupied(known) => known.get().clone(),
            Entry::Vacant(place) => place.insert(array_file(&path, wanted, reading)?).clone(),
        })
    }
}

impl Origin for Member<'_> {
    fn open<'a>(&'a self, reading: &'a Reading<'a>) -> Result<Document<'a>> {
        Ok(Document {
            node: Cow::Borrowed(&self.shared.node),
            load: Box::new(|name, wanted| self.shared.array(name, wanted, reading)),
            formulas: Arc::clone(&self.shared.formulas),
            inputs: &self.inputs,
        })
    }
}

impl std::str::FromStr for Vary {
    type Err = Error;

    /// Reads `name=from..to:count`. The ends may be formulas without names, such as `2*pi`.
    fn from_str(text: &str) -> Result<Self> {
        let parts = || {
            let (name, rest) = text.split_once('=')?;
            let (ends, count) = rest.rsplit_once(':')?;
            let count = count.parse::<Rational>().ok()?.to_string().parse().ok()?;
            Some((name, ends.split_once("..")?, count))
        };
        let (name, (from, to), count) = parts().ok_or_else(|| {
            error!(
                Input,
                "give a parameter, its two ends and its number of values, such as depth=0..4:50"
            )
        })?;
        let [(from, true_from), (to, true_to)] = [constant(from)?, constant(to)?];
        let is_rounded = from != true_from || to != true_to;
        let mut axis = Self::between(name.trim(), from, to, count)?;
        axis.true_ends = is_rounded.then_some([true_from, true_to]);
        Ok(axis)
    }
}

/// The value of a formula that has no parameters, twice: exact if it is rational, and else as a float and to many bits.
fn constant(formula: &str) -> Result<(Rational, Rational)> {
    let mut tape = Tape::default();
    let register = compile(formula, &Names::new(), &mut tape)?;
    let fraction = Evaluator::new(&tape, &[], None).fraction(register, END_BITS);
    let rounded = Rational::from_float(tape.evaluate(&Rounded, &[], &0.0)[register]);
    match (fraction, rounded) {
        (Ok(fraction), _) if fraction.is_exact => Ok((fraction.value.clone(), fraction.value)),
        (Ok(fraction), Some(rounded)) => Ok((rounded, fraction.value)),
        _ => Err(error!(
            Input,
            "{formula:.40?} has no finite value; give a number"
        )),
    }
}
