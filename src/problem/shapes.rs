//! From a key's value, inline or in files, to an array of the shape that the key needs.

use super::document::BARE_FILE;
use super::equation::InitialValues;
use super::evaluation::Evaluation;
use super::formulas::Formulas;
use crate::error::{Result, ensure, error};
use crate::expression::Input;
use crate::formats::array::{Array, Expected, Names, Numbers, Wanted};
use crate::formats::declared::Declared;
use crate::formats::entry::Entry;
use crate::formats::held::Sum;
use crate::formats::json::{Node, Place};
use crate::formats::names::Components;
use crate::formats::reading::Reading;
use crate::model::rectangular;
use crate::number::Rational;
use std::collections::BTreeMap;

/// Gives the array in a named file.
pub type Load<'a> = &'a dyn Fn(&str, &Wanted) -> Result<Array>;

pub struct Shapes<'a> {
    load: Load<'a>,
    pub reading: &'a Reading<'a>,
    pub evaluation: Evaluation<'a>,
    /// The files of keys that are read once for each phase.
    loaded: BTreeMap<(String, Wanted), Array>,
    /// Those that are blocks of sums.
    pub(super) summed: BTreeMap<String, Sum>,
    pub components: Components,
}

impl<'a> Shapes<'a> {
    /// With `inputs` in place of some parameters of the `formulas`.
    pub fn new(
        formulas: &'a Formulas,
        inputs: &'a [Input],
        load: Load<'a>,
        reading: &'a Reading<'a>,
    ) -> Self {
        Self {
            load,
            reading,
            evaluation: Evaluation::new(formulas, inputs, reading.exact),
            loaded: BTreeMap::new(),
            summed: BTreeMap::new(),
            components: Components::default(),
        }
    }

    /// A number or a formula that counts. `kind` names the range of `N`.
    pub fn integer<N: TryFrom<i64>>(
        &mut self,
        node: &Node,
        place: Place<'_>,
        kind: &str,
    ) -> Result<N> {
        // 1e3 and 4.0 are whole too.
        let whole = |value: Rational| value.to_string().parse::<i64>().ok();
        let formulas = self.evaluation.formulas;
        let mut result = String::new();
        let value = match (formulas.register(node), node) {
            (Some(register), _) => {
                let value = at_formula(self.evaluation.count(register), node, place)?;
                result = format!(", or {}", value.to_f64());
                whole(value)
            }
            (_, Node::Number(text) | Node::Text(text)) => match text.parse() {
                Ok(value) => Some(value),
                Err(_) if let Some(cause) = formulas.fault(text) => return Err(cause.at(place)),
                Err(_) => text.parse().ok().and_then(whole),
            },
            _ => None,
        };
        let value = value.and_then(|value| N::try_from(value).ok());
        value.ok_or_else(|| {
            let found = node.describe();
            error!(Input, "{place} is {found}{result}; write {kind} below 2^63")
        })
    }

    pub(super) fn file_name<'n>(&self, node: &'n Node) -> Option<&'n str> {
        node.file_name()
            .filter(|name| !self.evaluation.formulas.is_formula(name))
    }

    /// Whether the node is a whole array that came with its shape, and is not spelt out.
    pub(super) fn is_array(&self, node: &Node) -> bool {
        self.file_name(node).is_some() || node.member("table").or(node.member("named")).is_some()
    }

    fn file(&mut self, name: &str, wanted: Wanted, place: Place<'_>) -> Result<Array> {
        let key = (name.to_owned(), wanted);
        if let Some(array) = self.loaded.get(&key) {
            return Ok(array.clone());
        }
        let array = (self.load)(name, &key.1)
            .map_err(|cause| self.evaluation.formulas.fault(name).unwrap_or(cause))
            .and_then(Array::require_finite)
            .and_then(|array| self.components.aligned(array, key.1.shape))
            .map_err(|cause| match name {
                BARE_FILE => cause,
                _ => cause.at(format_args!("{place}: {name:.200?}")),
            })?;
        if self.evaluation.phase.is_some() {
            self.loaded.insert(key, array.clone());
        }
        Ok(array)
    }

    /// A vector or a matrix with the names of its rows and columns.
    fn named(&mut self, node: &Node, place: Place<'_>, expected: Expected) -> Result<Array> {
        let [values, rows, columns] = node.members(["named", "rows", "columns"], place)?;
        let array = self.array(values.unwrap_or(&Node::Null), place, Expected::Any)?;
        let array = array
            .into_dense(self.reading)
            .map_err(|cause| cause.at(place))?;
        let along = |axis: usize, node: Option<&Node>| -> Result<_> {
            let names = node.map(|node| node.each_item("a list of names", Node::text));
            let names = names.transpose()?.unwrap_or_default();
            let (count, shape) = (names.len(), &array.shape);
            ensure!(
                count == 0 || shape.get(axis) == Some(&count),
                Input,
                "{place} has {count} names for the shape {shape:?}; make them agree"
            );
            Ok(names)
        };
        let names = Names {
            rows: along(0, rows)?,
            columns: along(1, columns)?,
            are_remarks: false,
        };
        let array = self.components.aligned(Array { names, ..array }, expected);
        array.map_err(|cause| cause.at(place))
    }

    pub fn entry(&mut self, node: &Node, place: Place<'_>) -> Result<Entry> {
        let (formulas, reading) = (self.evaluation.formulas, self.reading);
        if let Some(register) = formulas.register(node) {
            return at_formula(self.evaluation.entry(register), node, place);
        }
        match node {
            Node::Number(text) => reading.number(text).map_err(|cause| cause.at(place)),
            Node::Text(text) => reading
                .digit_for_digit(text)
                .map_err(|cause| formulas.fault(text).unwrap_or(cause).at(place)),
            Node::Object(members) if members.is_empty() => {
                Err(error!(Input, "{place} is an empty object; write a number"))
            }
            Node::Object(_) => {
                let mut part = |node: Option<&Node>| match node {
                    Some(Node::Object(_)) => Err(error!(
                        Input,
                        "{place} has an object for a part; give re and im as real numbers"
                    )),
                    Some(node) => self.entry(node, place),
                    None => Ok(Entry::real(0.0)),
                };
                let [re, im] = node.members(["re", "im"], place)?;
                Ok(part(re)?.with_imaginary(part(im)?))
            }
            _ => Err(node.is_not(place, "a number")),
        }
    }

    /// Nested lists, whose leaves are numbers or files. A number is 1 x 1 where its neighbours are.
    pub fn array(&mut self, node: &Node, place: Place<'_>, shape: Expected) -> Result<Array> {
        let array = if let Some(name) = self.file_name(node) {
            self.file(name, shape.into(), place)?
        } else if node.member("table").is_some() {
            let (name, table) = Declared::read(node, place)?;
            self.file(name, Wanted { shape, table }, place)?
        } else if node.member("named").is_some() {
            self.named(node, place, shape)?
        } else if node.member("sum").is_some() {
            self.sum(node, place)?
        } else if let Some(("pages", inner)) = wrapper(node) {
            match self.array(inner, place, shape)? {
                block if block.is_held() && block.shape.len() == 2 => block,
                array => array
                    .into_dense(self.reading)
                    .map_err(|cause| cause.at(place))?
                    .pages_first(),
            }
        } else if let Node::List(items) = node {
            self.list(items, place, shape)?
        } else {
            Array::new(Vec::new(), Numbers::from_iter([self.entry(node, place)?]))
        };
        match shape {
            Expected::Square | Expected::Any => Ok(array),
            _ => array
                .into_dense(self.reading)
                .map_err(|cause| cause.at(place)),
        }
    }

    fn list(&mut self, items: &[Node], place: Place<'_>, expected: Expected) -> Result<Array> {
        ensure!(
            !items.is_empty(),
            Input,
            "{place} is an empty list; give at least one item"
        );
        let mut all = Array::default();
        for (at, item) in items.iter().enumerate() {
            if let (Node::Number(_), true) = (item, all.shape.is_empty()) {
                all.numbers.push(self.entry(item, Place::Item(&place, at))?);
                continue;
            }
            let mut array = self.array(item, Place::Item(&place, at), expected)?;
            if at == 0 {
                all = Array {
                    held: array.held,
                    ..Array::new(array.shape, array.numbers)
                };
                continue;
            }

            // The items must agree in shape, but for further axes of length 1, and for the last two of blocks.
            let (shape, first) = (&array.shape, &all.shape);
            let axes = shape.len().max(first.len());
            let is_alike = shape.len() == first.len()
                || [shape, first]
                    .iter()
                    .any(|own| own.iter().all(|&own| own == 1));
            let are_blocks =
                matches!(expected, Expected::Square | Expected::Any) && axes >= 2 && is_alike;
            let agree = |axis| shape.get(axis).unwrap_or(&1) == first.get(axis).unwrap_or(&1);
            ensure!(
                (0..if are_blocks { axes - 2 } else { axes }).all(agree),
                Input,
                "{place}[{at}] has shape {shape:?} and {place}[0] has {first:?}; make them alike"
            );
            array.shape.resize(axes, 1);
            all.shape.resize(axes, 1);
            all.append(&array);
        }
        all.shape.insert(0, items.len());
        Ok(all)
    }

    /// Shape (count, d), for the right sides of steps whose phases have these `sizes`.
    pub fn padded_vectors(
        &mut self,
        node: &Node,
        key: &str,
        sizes: &[usize],
        d: usize,
    ) -> Result<Array> {
        let mut phase = 0;
        let vectors = node.each_item(key, |vector, place| {
            phase += 1;
            let expected = Expected::Columns(rectangular::size_at(sizes, d, phase));
            let Array { shape, numbers, .. } = self.array(vector, place, expected)?;
            ensure!(
                shape.iter().all(|&own| own == 1 || own == numbers.len()),
                Input,
                "{place} has shape {shape:?}; give a vector"
            );
            Ok(numbers)
        })?;
        let lengths = Vec::from_iter(vectors.iter().map(Numbers::len));
        rectangular::require_lengths((sizes, d), &lengths, key == "forcing", key)?;
        let padded = |own: &Numbers| {
            Vec::from_iter(
                own.entries()
                    .chain(std::iter::repeat(Entry::real(0.0)))
                    .take(d),
            )
        };
        Ok(Array::new(
            vec![vectors.len(), d],
            vectors.iter().flat_map(padded).collect(),
        ))
    }

    /// Shape (count, d), or with `matrices` (count, d, c).
    pub fn vectors(&mut self, node: &Node, key: &str, d: usize, matrices: bool) -> Result<Array> {
        let place = Place::Key(key);
        let mut array = self.array(node, place, Expected::Vectors(d))?;
        let total = array.numbers.len();
        let in_file = !matches!(node, Node::List(_));
        // A file of one row or one column can only mean one thing.
        if array.shape.len() <= 1 + usize::from(in_file)
            && (array.shape.contains(&total) || array.shape.is_empty())
            && (d == 1 || in_file && total == d)
        {
            array.shape = vec![total / d, d];
        }
        if array.shape.len() == 2 {
            array.shape.push(1);
        }

        let fits = match array.shape[..] {
            [_, rows, cols] => rows == d && (cols == 1 || matrices && cols > 0),
            _ => false,
        };
        ensure!(
            fits,
            Input,
            "{place} has shape {:?}; give a list of vectors of d = {d} entries each",
            array.shape.strip_suffix(&[1]).unwrap_or(&array.shape)
        );
        Ok(array)
    }

    /// The value of the key `initial`.
    pub fn initial(&mut self, node: &Node, d: usize) -> Result<InitialValues> {
        if let Node::List(_) = node {
            let values = node.each_item("initial", |value, place| match value {
                Node::Null => Ok(None),
                _ => self.columns(value, place, d).map(Some),
            });
            return values.map(InitialValues);
        }
        let all = self.vectors(node, "initial", d, true)?;
        let values = (0..all.shape[0]).map(|at| Some(all.slice(at)));
        Ok(InitialValues(values.collect()))
    }

    /// Shape (d, c), from a vector or a matrix.
    fn columns(&mut self, node: &Node, place: Place<'_>, d: usize) -> Result<Array> {
        let mut array = self.array(node, place, Expected::Columns(d))?;
        let in_file = self.is_array(node);
        let fits = match array.shape[..] {
            [] => d == 1,
            [rows] => rows == d,
            [rows, cols] => rows == d && cols > 0 || in_file && (rows, cols) == (1, d),
            _ => false,
        };
        ensure!(
            fits,
            Input,
            "{place} has shape {:?}; give a vector of d = {d} entries, a matrix of {d} rows, or \
             null",
            array.shape
        );
        array.shape = vec![d, array.numbers.len() / d];
        Ok(array)
    }
}

/// The key and the value of an object that says how to read an array's axes.
pub(super) fn wrapper(node: &Node) -> Option<(&str, &Node)> {
    match node {
        Node::Object(members) if let [(key, inner)] = &members[..] => {
            matches!(key.as_str(), "pages" | "phases" | "terms").then_some((key, inner))
        }
        _ => None,
    }
}

fn at_formula<V>(value: Result<V>, node: &Node, place: Place<'_>) -> Result<V> {
    value.map_err(|cause| cause.at(format_args!("{place}: {}", node.describe())))
}
