//! The keys of a problem file, format 1.

use super::continuous::Template;
use super::document::Document;
use super::equation::Equation;
use super::shapes::{Load, Shapes};
use super::source::Source;
use super::typed::Parts;
use crate::error::{Result, ensure, error};
use crate::expression::Input;
use crate::formats::array::{Array, Numbers};
use crate::formats::json::{Node, Place};
use crate::formats::names::{Components, require_decoded};
use crate::formats::reading::Reading;
use crate::model::rectangular;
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
/// A summand takes the memory of so many entries.
const SUMMAND_ENTRIES: usize = 8;
const WHOLE: &str = "a whole number";
const POSITIVE: &str = "a positive whole number";

/// A document whose keys are known to go together.
pub struct Statement<'a> {
    document: &'a Document,
    /// The key that states the equation, and its value.
    form: (&'static str, &'a Node),
    shapes: Shapes<'a>,
}

impl<'a> Statement<'a> {
    /// With `inputs` in place of some parameters.
    pub fn new(
        document: &'a Document,
        inputs: &'a [Input],
        load: Load<'a>,
        reading: &'a Reading<'a>,
    ) -> Result<Self> {
        let node = &document.node;
        let mut shapes = Shapes::new(&document.formulas, inputs, load, reading);

        // A bare list of rows is a matrix.
        let forms = if let Node::List(_) = node {
            vec![("matrix", node)]
        } else {
            node.members(KEYS, Place::Key("the problem"))?;
            let stated = |&key| Some((key, node.member(key)?));
            KEYS[..FORMS].iter().filter_map(stated).collect()
        };

        // A later format may have other rules, so it is refused first.
        if let Some(format) = node.member("format") {
            let version: u64 = shapes.integer(format, Place::Key("format"), WHOLE)?;
            ensure!(
                version == 1,
                Input,
                "format is {version}, and this version reads format 1; use a later version of \
                 monodromy"
            );
        }
        ensure!(
            forms.len() == 1,
            Input,
            "the problem has {:?}; give exactly one of coefficients, polynomial, delay, matrix and \
             continuous",
            forms.iter().map(|form| form.0).collect::<Vec<_>>()
        );

        if let Some(labels) = node.member("labels") {
            let labels = labels.each_item("labels", Node::text)?;
            labels.iter().try_for_each(|label| require_decoded(label))?;
            shapes.components = Components::with_labels(labels);
        }
        Ok(Self {
            document,
            form: forms[0],
            shapes,
        })
    }

    fn get(&self, key: &str) -> Option<&'a Node> {
        self.document.node.member(key)
    }

    /// The differential equation, if that is what the problem states.
    pub fn continuous(&mut self) -> Result<Option<Arc<Template>>> {
        let ("continuous", node) = self.form else {
            return Ok(None);
        };
        ensure!(
            self.get("period").is_none(),
            Input,
            "period counts the phases of a recurrence; move it into continuous"
        );
        for key in ["lags", "leading", "forcing", "inputs", "initial", "start"] {
            let cure = match key {
                "forcing" => "move it into continuous",
                "initial" => "give a history in continuous",
                _ => "drop it",
            };
            ensure!(
                self.get(key).is_none(),
                Input,
                "{key} belongs to a recurrence, and cannot go with continuous; {cure}"
            );
        }
        let mut template = Template::read(node, &mut self.shapes, &self.document.formulas)?;
        template.name = self.name()?;

        // The names of x serve its rates too.
        let (form, listed) = (template.form, self.get("labels").and_then(Node::items));
        let names_all = listed.is_some_and(|names| names.len() == form.states());
        template.labels = self.labels(if names_all { form.states() } else { form.size })?;
        if form.is_second_order && template.labels.len() == form.size {
            let rates = Vec::from_iter(template.labels.iter().map(|name| format!("{name}'")));
            template.labels.extend(rates);
        }
        template.files = self.shapes.reading.files();
        Ok(Some(Arc::new(template)))
    }

    pub fn recurrence(mut self) -> Result<Parts> {
        let mut equation = self.unforced()?;
        equation.counts = self.shapes.evaluation.counts.clone();
        let (d, sizes) = (equation.dimension, &equation.sizes.clone());
        let forcing =
            self.over_period("forcing", false, |this| this.vectors("forcing", sizes, d))?;
        equation.forcing = forcing.numbers;
        equation.inputs = self.vectors("inputs", sizes, d)?.numbers;
        if let Some(node) = self.get("start") {
            equation.start = self.shapes.integer(node, Place::Key("start"), WHOLE)?;
        }

        let first_size = rectangular::size_at(sizes, d, 0);
        let initial = self
            .get("initial")
            .map(|node| self.shapes.initial(node, first_size));
        Ok(Parts {
            equation,
            initial: initial.transpose()?,
            name: self.name()?,
            // The names in the tables of one phase do not fit another.
            labels: if sizes.is_empty() || self.get("labels").is_some() {
                self.labels(d)?
            } else {
                Vec::new()
            },
            files: self.shapes.reading.files(),
            source: Source {
                formulas: Arc::clone(&self.document.formulas),
                inputs: self.shapes.evaluation.inputs.to_vec(),
                floats: Default::default(),
            },
        })
    }

    /// The coefficients and the leading coefficient alone.
    fn unforced(&mut self) -> Result<Equation> {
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
                let blocks = self.over_period(form, true, |this| this.shapes.coefficients(node))?;
                Equation::new(self.lags(blocks.shape[1])?, blocks)
            }
            "polynomial" => self.polynomial(node)?,
            "delay" => self.delay(node)?,
            _ => {
                let place = Place::Key(form);
                let block = |this: &mut Self| Ok(one_phase(1, this.shapes.block(node, place)?));
                Equation::new(self.lags(1)?, self.over_period(form, true, block)?)
            }
        };

        let d = equation.dimension;
        if let Some(node) = self.get("leading") {
            let blocks = |this: &mut Self| this.shapes.blocks(node, Place::Key("leading"), Some(d));
            let array = self.over_period("leading", false, blocks)?;
            ensure!(
                array.shape[1] == d || array.is_held() || equation.blocks.is_held(),
                Input,
                "leading has blocks of {0} x {0}; make them {d} x {d}, like the coefficients",
                array.shape[1]
            );
            equation.leading = array;
        }
        equation.settle()?;
        Ok(equation)
    }

    /// An array whose first axis is the phase. With the key `period`, it is read for each n if it
    /// depends on n. Otherwise it keeps its own period, unless it `sets_period`.
    fn over_period(
        &mut self,
        key: &str,
        sets_period: bool,
        read: impl Fn(&mut Self) -> Result<Array>,
    ) -> Result<Array> {
        let Some(node) = self.get("period") else {
            return read(self);
        };
        let period: usize = self.shapes.integer(node, Place::Key("period"), POSITIVE)?;
        ensure!(period > 0, Input, "period is 0; write {POSITIVE}");

        let at_phase = |this: &mut Self, phase| {
            this.shapes.evaluation.begin_phase(phase);
            let array = read(this);
            this.shapes.evaluation.phase = None;
            array
        };
        let first = at_phase(self, 0)?;
        let varies = !self.shapes.evaluation.varying.is_empty();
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
        let summands: usize = first
            .held
            .iter()
            .map(|sum| SUMMAND_ENTRIES * sum.summands.len())
            .sum();
        let entries = period as f64 * ((first.numbers.len() + summands) / phases) as f64;
        let bytes = if varies { entries * FORMULA_BYTES } else { 0.0 };
        let options = self.shapes.reading.options;
        options.reserve_bytes(bytes, "evaluating the phases")?;
        self.shapes.reading.reserve(entries)?;

        let mut all = first.slice(0);
        for phase in 1..period {
            let next = match varies {
                true => at_phase(self, phase)?.slice(phase % phases),
                false => first.slice(phase % phases),
            };
            all.append(&next);
        }
        if varies {
            self.shapes.evaluation.require_periodic(key, period)?;
        }
        all.shape.insert(0, period);
        Ok(all)
    }

    fn polynomial(&mut self, node: &Node) -> Result<Equation> {
        let all = self.over_period("polynomial", true, |this| {
            let mut blocks = this.shapes.blocks(node, Place::Key("polynomial"), None)?;
            blocks.shape.insert(0, 1);
            Ok(blocks)
        })?;
        let order = all.shape[1] - 1;
        ensure!(
            order > 0,
            Input,
            "polynomial has one block; give P_0 and P_1 at least"
        );

        // The last block of each phase leads.
        let (phases, d) = (all.shape[0], all.shape[2]);
        let part = |leads: bool, shape: Vec<usize>| {
            let is_taken = |block: usize| (block % (order + 1) == order) == leads;
            let held = all.held.iter().enumerate().filter(|own| is_taken(own.0));
            let places = (0..all.numbers.len()).filter(|at| is_taken(at / (d * d)));
            Array {
                held: held.map(|own| own.1.clone()).collect(),
                ..Array::new(shape, all.numbers.gather(places))
            }
        };
        Ok(Equation {
            negated: true,
            leading: part(true, vec![phases, d, d]),
            ..Equation::new(
                (1..=order).rev().collect(),
                part(false, vec![phases, order, d, d]),
            )
        })
    }

    fn delay(&mut self, node: &Node) -> Result<Equation> {
        let [Some(a), Some(b), Some(m)] = node.members(["a", "b", "m"], Place::Key("delay"))?
        else {
            return Err(error!(Input, "delay lacks a key; give a, b and m"));
        };
        let both = |this: &mut Self| {
            let mut a = this.shapes.block(a, Place::Key("delay.a"))?;
            let b = this.shapes.block(b, Place::Key("delay.b"))?;
            ensure!(
                a.shape == b.shape || a.shape[0] == 0 || b.shape[0] == 0,
                Input,
                "delay.a has shape {:?} and delay.b {:?}; make them alike",
                a.shape,
                b.shape
            );
            a.append(&b);
            Ok(one_phase(2, a))
        };
        let blocks = self.over_period("delay", true, both)?;
        let m: usize = self.shapes.integer(m, Place::Key("delay.m"), POSITIVE)?;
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

    fn lags(&mut self, terms: usize) -> Result<Vec<usize>> {
        let Some(node) = self.get("lags") else {
            return Ok((1..=terms).collect());
        };
        let lag = |lag: &Node, place: Place<'_>| self.shapes.integer(lag, place, POSITIVE);
        let lags = node.each_item("lags", lag)?;
        ensure!(
            lags.len() == terms,
            Input,
            "lags has {} entries and each phase {terms} terms; give one lag for each term",
            lags.len()
        );
        Ok(lags)
    }

    fn vectors(&mut self, key: &str, sizes: &[usize], d: usize) -> Result<Array> {
        match self
            .get(key)
            .filter(|node| !matches!(node.items(), Some([])))
        {
            Some(node) if sizes.is_empty() => self.shapes.vectors(node, key, d, false),
            Some(node) => self.shapes.padded_vectors(node, key, sizes, d),
            _ => Ok(Array::new(vec![0, d], Numbers::default())),
        }
    }

    pub fn name(&self) -> Result<String> {
        let checked = |key| self.get(key).map(|node| node.text(Place::Key(key)));
        checked("comment").transpose()?;
        Ok(checked("name").transpose()?.unwrap_or_default())
    }

    /// Without that key, the names in the arrays that have been read.
    fn labels(&self, d: usize) -> Result<Vec<String>> {
        let labels = match self.get("labels") {
            Some(node) => node.each_item("labels", Node::text)?,
            None => return Ok(self.shapes.components.labels.clone()),
        };
        ensure!(
            labels.len() == d,
            Input,
            "labels has {} names; give one for each of the d = {d} components",
            labels.len()
        );
        Ok(labels)
    }
}

/// The coefficients of one phase, from the entries of so many blocks and the shape of one.
fn one_phase(terms: usize, blocks: Array) -> Array {
    let shape = [&[1, terms], &blocks.shape[..]].concat();
    Array { shape, ..blocks }
}
