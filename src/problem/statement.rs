//! The keys of a problem file, format 1.

use super::continuous::Template;
use super::equation::{Equation, InitialValues};
use super::evaluation::Evaluation;
use super::formulas::Formulas;
use super::shapes::Shapes;
use super::source::Source;
use crate::error::{Error, Result, ensure, error};
use crate::expression::Input;
use crate::formats::array::{Array, Numbers, Wanted};
use crate::formats::errors::located;
use crate::formats::json::{Node, Place};
use crate::formats::names::{Components, require_decoded};
use crate::formats::reading::Reading;
use crate::number::Rational;
use std::borrow::Cow;
use std::sync::Arc;

/// The first five state the equation, each in its own way.
const KEYS: [&str; 17] = [
    "coefficients",
    "polynomial",
    "delay",
    "matrix",
    "continuous",
    "lags",
    "leading",
    "forcing",
    "inputs",
    "initial",
    "start",
    "format",
    "name",
    "comment",
    "labels",
    "parameters",
    "period",
];
const FORMS: usize = 5;
/// The memory of an entry that remembers its formula, in a list that grows by doubling.
const FORMULA_BYTES: f64 = 128.0;

/// The name by which the problem of a bare matrix file refers to that file.
pub const BARE_FILE: &str = "the file";

/// The problem that a bare matrix file stands for.
pub fn bare_matrix() -> Node {
    Node::Object(vec![("matrix".into(), Node::Text(BARE_FILE.into()))])
}

/// Where a problem is stated: a file, a text or a job.
pub trait Origin {
    fn open<'a>(&'a self, reading: &'a Reading<'a>) -> Result<Document<'a>>;

    /// Adds the origin's name to an error.
    fn locate(&self, cause: Error) -> Error {
        cause
    }
}

type Loader<'a> = Box<dyn Fn(&str, &Wanted) -> Result<Array> + 'a>;

/// A problem's JSON, and the way to the arrays that it names.
pub struct Document<'a> {
    pub node: Cow<'a, Node>,
    pub load: Loader<'a>,
    pub formulas: Arc<Formulas>,
    /// Parameters that differ from what the formulas hold.
    pub inputs: &'a [Input],
}

/// A document whose keys are known to go together.
pub struct Statement<'a> {
    values: [Option<&'a Node>; KEYS.len()],
    /// The key that states the equation, and its value.
    form: (&'static str, &'a Node),
    shapes: Shapes<'a>,
    formulas: &'a Arc<Formulas>,
}

impl<'a> Statement<'a> {
    pub fn new(document: &'a Document<'a>, reading: &'a Reading<'a>) -> Result<Self> {
        // A bare list of rows is a matrix.
        let node = &*document.node;
        let values = match node {
            Node::List(_) => KEYS.map(|key| (key == "matrix").then_some(node)),
            _ => node.members(KEYS, Place::Key("the problem"))?,
        };
        let values = values.map(|value| value.filter(|value| !matches!(value, Node::Null)));

        let evaluation = Evaluation::new(&document.formulas, document.inputs, reading);
        let shapes = Shapes::new(&*document.load, reading, evaluation);

        // A later format may have other rules, so it is refused first.
        if let Some(format) = value_of(&values, "format") {
            let version: u64 = integer(&shapes, format, Place::Key("format"), "a whole number")?;
            ensure!(
                version == 1,
                Input,
                "format is {version}, and this version reads format 1; use a later version of \
                 monodromy"
            );
        }

        let given = KEYS.into_iter().zip(values).take(FORMS);
        let forms: Vec<_> = given.filter_map(|(key, node)| Some((key, node?))).collect();
        ensure!(
            forms.len() == 1,
            Input,
            "the problem has {:?}; give exactly one of coefficients, polynomial, delay, matrix and \
             continuous",
            forms.iter().map(|form| form.0).collect::<Vec<_>>()
        );

        if let Some(node) = value_of(&values, "labels") {
            let labels = node.each_item("labels", Node::text)?;
            labels.iter().try_for_each(|label| require_decoded(label))?;
            shapes.components.replace(Components::with_labels(labels));
        }
        Ok(Self {
            values,
            form: forms[0],
            shapes,
            formulas: &document.formulas,
        })
    }

    fn get(&self, key: &str) -> Option<&'a Node> {
        value_of(&self.values, key)
    }

    /// The differential equation, if that is what the problem states.
    pub fn continuous(&self) -> Result<Option<Template>> {
        let ("continuous", node) = self.form else {
            return Ok(None);
        };
        ensure!(
            self.get("period").is_none(),
            Input,
            "period counts the phases of a recurrence; move it into continuous"
        );
        for key in ["lags", "leading", "forcing", "inputs", "initial", "start"] {
            ensure!(
                self.get(key).is_none(),
                Input,
                "{key} belongs to a recurrence, and cannot go with continuous; drop it"
            );
        }
        Template::read(node, &self.shapes, self.formulas).map(Some)
    }

    /// The formulas, at the parameters of this reading.
    pub fn source(&self) -> Source {
        Source::new(
            Arc::clone(self.formulas),
            self.shapes.evaluation.inputs.to_vec(),
        )
    }

    pub fn equation(&self) -> Result<Equation> {
        let mut equation = self.unforced()?;
        equation.counts = self.shapes.evaluation.counts();
        let d = equation.dimension();
        let forcing = self.over_period("forcing", false, || self.vectors("forcing", d))?;
        equation.forcing = forcing.numbers;
        equation.inputs = self.vectors("inputs", d)?.numbers;
        if let Some(node) = self.get("start") {
            equation.start = integer(&self.shapes, node, Place::Key("start"), "a whole number")?;
        }
        Ok(equation)
    }

    /// The coefficients and the leading coefficient alone.
    fn unforced(&self) -> Result<Equation> {
        let (form, node) = self.form;
        ensure!(
            self.get("lags").is_none() || ["coefficients", "matrix"].contains(&form),
            Input,
            "lags cannot go with {form}; use coefficients"
        );
        ensure!(
            self.get("leading").is_none() || form != "polynomial",
            Input,
            "leading cannot go with polynomial, whose last block it is; drop one"
        );

        let mut equation = match form {
            "coefficients" => {
                let blocks = self.over_period(form, true, || self.shapes.coefficients(node))?;
                Equation::new(self.lags(blocks.shape[1])?, blocks)
            }
            "polynomial" => self.polynomial(node)?,
            "delay" => self.delay(node)?,
            _ => {
                let block = || self.shapes.block(node, Place::Key(form)).map(one_phase);
                Equation::new(self.lags(1)?, self.over_period(form, true, block)?)
            }
        };

        let d = equation.dimension();
        if let Some(node) = self.get("leading") {
            let blocks = || self.shapes.blocks(node, Place::Key("leading"), Some(d));
            let array = self.over_period("leading", false, blocks)?;
            ensure!(
                array.shape[1] == d,
                Input,
                "leading has blocks of {0} x {0}; make them {d} x {d}, like the coefficients",
                array.shape[1]
            );
            equation.leading = array.numbers;
        }
        Ok(equation)
    }

    /// An array whose first axis is the phase. With the key `period`, it is read for each n if it
    /// depends on n. Otherwise it keeps its own period, unless it `sets_period`.
    fn over_period(
        &self,
        key: &str,
        sets_period: bool,
        read: impl Fn() -> Result<Array>,
    ) -> Result<Array> {
        let Some(node) = self.get("period") else {
            return read();
        };
        let kind = "a positive whole number";
        let period: usize = integer(&self.shapes, node, Place::Key("period"), kind)?;
        ensure!(period > 0, Input, "period is 0; write {kind}");

        let evaluation = &self.shapes.evaluation;
        let (first, varies) = evaluation.at_phase(0, &read)?;
        if !varies && !sets_period {
            return Ok(first);
        }
        let phases = first.shape[0];
        ensure!(
            period.is_multiple_of(phases),
            Input,
            "{key} has {phases} phases, and period is {period}; give one phase, or a number that \
             divides the period"
        );
        let entries = first.numbers.len() / phases;
        let bytes = period as f64 * entries as f64 * if varies { FORMULA_BYTES } else { 0.0 };
        self.shapes
            .reading
            .options
            .reserve_bytes(bytes, "evaluating the phases")?;
        self.shapes
            .reading
            .reserve(period as f64 * entries as f64)?;

        let mut all = first.slice(0);
        for phase in 1..period {
            let own = match varies {
                true => evaluation.at_phase(phase, &read)?.0.slice(phase % phases),
                false => first.slice(phase % phases),
            };
            all.numbers.append(&own.numbers);
        }
        if varies {
            evaluation.require_periodic(key, period)?;
        }
        all.shape.insert(0, period);
        Ok(all)
    }

    fn polynomial(&self, node: &Node) -> Result<Equation> {
        let blocks = || self.shapes.blocks(node, Place::Key("polynomial"), None);
        let all = self.over_period("polynomial", true, || blocks().map(one_phase))?;
        let order = all.shape[1] - 1;
        ensure!(
            order > 0,
            Input,
            "polynomial has one block; give P_0 and P_1 at least"
        );

        // The last block of each phase leads.
        let d = all.shape[2];
        let places = 0..all.numbers.len();
        let leads = |at: &usize| at / (d * d) % (order + 1) == order;
        let lower = all.numbers.gather(places.clone().filter(|at| !leads(at)));
        let lower = Array::new(vec![all.shape[0], order, d, d], lower);
        Ok(Equation {
            negated: true,
            leading: all.numbers.gather(places.filter(leads)),
            ..Equation::new((1..=order).rev().collect(), lower)
        })
    }

    fn delay(&self, node: &Node) -> Result<Equation> {
        let [Some(a), Some(b), Some(m)] = node.members(["a", "b", "m"], Place::Key("delay"))?
        else {
            return Err(error!(Input, "delay lacks a key; give a, b and m"));
        };
        let both = || {
            let mut a = self.shapes.block(a, Place::Key("delay.a"))?;
            let b = self.shapes.block(b, Place::Key("delay.b"))?;
            ensure!(
                a.shape == b.shape,
                Input,
                "delay.a has shape {:?} and delay.b {:?}; make them alike",
                a.shape,
                b.shape
            );
            a.numbers.append(&b.numbers);
            a.shape.insert(0, 2);
            Ok(one_phase(a))
        };
        let blocks = self.over_period("delay", true, both)?;
        let m: usize = integer(
            &self.shapes,
            m,
            Place::Key("delay.m"),
            "a positive whole number",
        )?;
        ensure!(
            m > 0,
            Input,
            "delay.m is 0; give a delay of at least 1, or use matrix with a + b"
        );

        Ok(Equation {
            start: -(m as i64),
            ..Equation::new(vec![1, m + 1], blocks)
        })
    }

    fn lags(&self, terms: usize) -> Result<Vec<usize>> {
        let Some(node) = self.get("lags") else {
            return Ok((1..=terms).collect());
        };
        let lags = node.each_item("lags", |lag, place| {
            integer(&self.shapes, lag, place, "a positive whole number")
        })?;
        ensure!(
            lags.len() == terms,
            Input,
            "lags has {} entries and each phase {terms} terms; give one lag for each term",
            lags.len()
        );
        Ok(lags)
    }

    fn vectors(&self, key: &str, d: usize) -> Result<Array> {
        let is_empty = |node: &Node| matches!(node, Node::List(items) if items.is_empty());
        match self.get(key) {
            Some(node) if !is_empty(node) => self.shapes.vectors(node, Place::Key(key), d, false),
            _ => Ok(Array::new(vec![0, d], Numbers::new())),
        }
    }

    /// Each value as d x c, or `None` for null.
    pub fn initial(&self, d: usize) -> Result<Option<InitialValues>> {
        let values = |node| initial_values(&self.shapes, node, d);
        self.get("initial").map(values).transpose()
    }

    pub fn name(&self) -> Result<String> {
        let checked = |key| self.get(key).map(|node| node.text(Place::Key(key)));
        checked("comment").transpose()?;
        Ok(checked("name").transpose()?.unwrap_or_default())
    }

    /// Without that key, the names in the arrays that have been read.
    pub fn labels(&self, d: usize) -> Result<Vec<String>> {
        let Some(node) = self.get("labels") else {
            return Ok(self.shapes.components.borrow().labels.clone());
        };
        let labels = node.each_item("labels", Node::text)?;
        ensure!(
            labels.len() == d,
            Input,
            "labels has {} names; give one for each of the d = {d} components",
            labels.len()
        );
        Ok(labels)
    }
}

pub fn initial_values(shapes: &Shapes<'_>, node: &Node, d: usize) -> Result<InitialValues> {
    if let Node::List(_) = node {
        let values = node.each_item("initial", |value, place| match value {
            Node::Null => Ok(None),
            _ => shapes.columns(value, place, d).map(Some),
        });
        return values.map(InitialValues);
    }
    let all = shapes.vectors(node, Place::Key("initial"), d, true)?;
    let values = (0..all.shape[0]).map(|at| Some(all.slice(at)));
    Ok(InitialValues(values.collect()))
}

fn value_of<'a>(values: &[Option<&'a Node>; KEYS.len()], key: &str) -> Option<&'a Node> {
    values[KEYS.iter().position(|known| *known == key)?]
}

fn one_phase(mut array: Array) -> Array {
    array.shape.insert(0, 1);
    array
}

fn integer<N: TryFrom<i64>>(
    shapes: &Shapes<'_>,
    node: &Node,
    place: Place<'_>,
    kind: &str,
) -> Result<N> {
    // 1e3 and 4.0 are whole too.
    let whole = |value: Rational| value.to_string().parse().ok();
    let computed = shapes.count(node, place).transpose()?;
    let value: Option<i64> = match (&computed, node) {
        (Some(value), _) => whole(value.clone()),
        (_, Node::Number(text) | Node::Text(text)) => match text.parse() {
            Ok(value) => Some(value),
            Err(_) => match shapes.evaluation.formulas.fault(text) {
                Some(cause) => return Err(located(place, &cause)),
                None => text.parse().ok().and_then(whole),
            },
        },
        _ => None,
    };

    let value = value.and_then(|value| N::try_from(value).ok());
    value.ok_or_else(|| {
        let found = node.describe();
        let result = computed.map_or_else(String::new, |value| format!(", or {}", value.to_f64()));
        error!(Input, "{place} is {found}{result}; write {kind} below 2^63")
    })
}
