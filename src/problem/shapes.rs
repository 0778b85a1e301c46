//! From a key's value, inline or in files, to an array of the shape that the key needs.

use super::equation::InitialValues;
use super::evaluation::Evaluation;
use super::formulas::Formulas;
use crate::error::{Result, ensure, error};
use crate::expression::Input;
use crate::formats::array::{Array, Expected, Names, Numbers, Wanted};
use crate::formats::declared::Declared;
use crate::formats::entry::Entry;
use crate::formats::json::{Node, Place};
use crate::formats::names::Components;
use crate::formats::reading::Reading;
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

    fn file_name<'n>(&self, node: &'n Node) -> Option<&'n str> {
        node.file_name()
            .filter(|name| !self.evaluation.formulas.is_formula(name))
    }

    /// Whether the node is a whole array that came with its shape, and is not spelt out.
    fn is_array(&self, node: &Node) -> bool {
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
            .map_err(|cause| cause.at(format_args!("{place}: {name:.200?}")))?;
        if self.evaluation.phase.is_some() {
            self.loaded.insert(key, array.clone());
        }
        Ok(array)
    }

    /// A vector or a matrix with the names of its rows and columns.
    fn named(&mut self, node: &Node, place: Place<'_>, expected: Expected) -> Result<Array> {
        let [values, rows, columns] = node.members(["named", "rows", "columns"], place)?;
        let array = self.array(values.unwrap_or(&Node::Null), place, Expected::Any)?;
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
        if let Some(name) = self.file_name(node) {
            self.file(name, shape.into(), place)
        } else if node.member("table").is_some() {
            let (name, table) = Declared::read(node, place)?;
            self.file(name, Wanted { shape, table }, place)
        } else if node.member("named").is_some() {
            self.named(node, place, shape)
        } else if let Some(("pages", inner)) = wrapper(node) {
            Ok(self.array(inner, place, shape)?.pages_first())
        } else if let Node::List(items) = node {
            self.list(items, place, shape)
        } else {
            let entry = self.entry(node, place)?;
            Ok(Array::new(Vec::new(), Numbers::from_iter([entry])))
        }
    }

    fn list(&mut self, items: &[Node], place: Place<'_>, expected: Expected) -> Result<Array> {
        ensure!(
            !items.is_empty(),
            Input,
            "{place} is an empty list; give at least one item"
        );
        let mut numbers = Numbers::default();
        let mut first = Vec::new();
        for (at, item) in items.iter().enumerate() {
            let mut shape = Vec::new();
            if let Node::Number(_) = item {
                numbers.push(self.entry(item, Place::Item(&place, at))?);
            } else {
                let array = self.array(item, Place::Item(&place, at), expected)?;
                numbers.append(&array.numbers);
                shape = array.shape;
            }

            // The items must agree in shape, but for further axes of length 1.
            let axes = shape.len().max(first.len());
            let agree = |axis| shape.get(axis).unwrap_or(&1) == first.get(axis).unwrap_or(&1);
            ensure!(
                at == 0 || (0..axes).all(agree),
                Input,
                "{place}[{at}] has shape {shape:?} and {place}[0] has {first:?}; make them alike"
            );
            if shape.len() > first.len() {
                first = shape;
            }
        }
        first.insert(0, items.len());
        Ok(Array::new(first, numbers))
    }

    /// An array of `axes` axes of square blocks. With d = 1 the blocks may be bare numbers.
    fn square_blocks(mut array: Array, axes: usize, place: Place<'_>, form: &str) -> Result<Array> {
        if array.shape.len() == axes {
            array.shape.extend([1, 1]);
        }
        let shape = &array.shape;
        ensure!(
            shape.len() == axes + 2,
            Input,
            "{place} has shape {shape:?}; write {form}, where a block is a list of rows, or a \
             number when d = 1"
        );
        let (rows, columns) = (shape[axes], shape[axes + 1]);
        let cure = match axes > 0 && shape[0] == shape[1] {
            true => ", or write {\"pages\": ...} if the blocks are its first two axes",
            false => "",
        };
        ensure!(
            rows == columns,
            Input,
            "{place} has blocks of {rows} x {columns}; make them square{cure}"
        );
        ensure!(
            array.numbers.len() > 0,
            Input,
            "{place} has shape {shape:?}, which is empty; give at least one block"
        );
        Ok(array)
    }

    pub fn block(&mut self, node: &Node, place: Place<'_>) -> Result<Array> {
        let array = self.array(node, place, Expected::Square)?;
        Self::square_blocks(array, 0, place, "one block")
    }

    /// Shape (count, d, d). `d` is given where a single block may stand for a list of one.
    pub fn blocks(&mut self, node: &Node, place: Place<'_>, d: Option<usize>) -> Result<Array> {
        let explicit = wrapper(node).filter(|(key, _)| *key != "pages");
        let inner = explicit.map_or(node, |(_, inner)| inner);
        let expected = square_if(node.items().is_some() || d.is_some_and(|d| d > 1));
        let mut array = self.array(inner, place, expected)?;

        // Only the lengths of its axes could show which way round a MATLAB array is meant.
        if let (&[a, b, c], true, None) = (&array.shape[..], array.from_matlab, explicit) {
            let cure = "write {\"pages\": ...} if its last axis counts the blocks, or {\"phases\": \
                ...} if its first does";
            ensure!(
                a != b || b != c,
                Input,
                "{place} is a MATLAB array of {a} x {a} x {a}; {cure}"
            );
        }

        // One block stands for a list of one, and a row or a column for blocks with d = 1.
        match array.shape[..] {
            [rows, cols] if d == Some(rows) && rows == cols => array.shape.insert(0, 1),
            [count, 1] | [1, count] if self.is_array(node) => array.shape = vec![count],
            [] if d == Some(1) => array.shape = vec![1],
            _ => {}
        }
        Self::square_blocks(array, 1, place, "a list of blocks")
    }

    /// Shape (p, terms, d, d).
    pub fn coefficients(&mut self, node: &Node) -> Result<Array> {
        let place = Place::Key("coefficients");
        let key = wrapper(node).map(|(key, _)| key);
        let mut array = match key {
            Some("phases" | "terms") => self.blocks(node, place, None)?,
            Some(_) => self.array(node, place, Expected::Square)?,
            None => self.array(node, place, square_if(node.items().is_some()))?,
        };
        match (array.shape.len(), key) {
            (2, Some(_)) => array.shape = [&[1, 1], &array.shape[..]].concat(),
            (3, Some("terms")) => array.shape.insert(0, 1),
            (3, Some(_)) => array.shape.insert(1, 1),
            (3, None) => {
                return Err(error!(
                    Input,
                    "coefficients has three axes {:?}, which could be phases or lags. For one block \
                     in each phase write [[A], [B]] or {{\"phases\": ...}}; for one block at each lag \
                     write [[A, B]] or {{\"terms\": ...}}. For a MATLAB array of d x d x p, write \
                     {{\"pages\": \"file.mat:A\"}}",
                    array.shape
                ));
            }
            _ => {}
        }
        let form = "a list of phases, each a list of blocks, such as [[1, 1]]";
        Self::square_blocks(array, 2, place, form)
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

fn square_if(square: bool) -> Expected {
    if square {
        Expected::Square
    } else {
        Expected::Any
    }
}

/// The key and the value of an object that says how to read an array's axes.
fn wrapper(node: &Node) -> Option<(&str, &Node)> {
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
