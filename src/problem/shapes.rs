//! From a key's value, inline or in files, to an array of the shape that the key needs.

use super::evaluation::Evaluation;
use crate::error::{Error, Result, ensure, error};
use crate::formats::array::{Array, Expected, Names, Numbers, Wanted};
use crate::formats::declared::Declared;
use crate::formats::entry::Entry;
use crate::formats::errors::located;
use crate::formats::json::{Node, Place};
use crate::formats::names::Components;
use crate::formats::reading::Reading;
use crate::number::Rational;
use std::cell::RefCell;
use std::collections::BTreeMap;

/// Gives the array in a named file.
pub type Load<'a> = &'a dyn Fn(&str, &Wanted) -> Result<Array>;

pub struct Shapes<'a> {
    load: Load<'a>,
    pub reading: &'a Reading<'a>,
    pub evaluation: Evaluation<'a>,
    /// The files of keys that are read once for each phase.
    loaded: RefCell<BTreeMap<(String, Wanted), Array>>,
    pub components: RefCell<Components>,
}

fn three_axes(shape: &[usize]) -> Error {
    let matlab = "For a MATLAB array of d x d x p, write {\"pages\": \"file.mat:A\"}";
    error!(
        Input,
        "coefficients has three axes {shape:?}, which could be phases or lags. For one block in \
         each phase write [[A], [B]] or {{\"phases\": ...}}; for one block at each lag write [[A, \
         B]] or {{\"terms\": ...}}. {matlab}"
    )
}

impl<'a> Shapes<'a> {
    pub fn new(load: Load<'a>, reading: &'a Reading<'a>, evaluation: Evaluation<'a>) -> Self {
        Self {
            load,
            reading,
            evaluation,
            loaded: RefCell::default(),
            components: RefCell::default(),
        }
    }

    /// What a node that is a formula gives as an entry.
    fn formula(&self, node: &Node, place: Place<'_>) -> Option<Result<Entry>> {
        let register = self.evaluation.formulas.register(node)?;
        Some(at_formula(self.evaluation.entry(register), node, place))
    }

    /// The value of a node that is a formula for a whole number.
    pub fn count(&self, node: &Node, place: Place<'_>) -> Option<Result<Rational>> {
        let register = self.evaluation.formulas.register(node)?;
        Some(at_formula(self.evaluation.count(register), node, place))
    }

    /// The fault of a string as a formula if it seems meant as one, and otherwise `cause`.
    fn explained(&self, text: &str, cause: Error) -> Error {
        self.evaluation.formulas.fault(text).unwrap_or(cause)
    }

    fn file_name<'n>(&self, node: &'n Node) -> Option<&'n str> {
        node.file_name()
            .filter(|name| !self.evaluation.formulas.is_formula(name))
    }

    /// Whether the node is a whole array that came with its shape, and is not spelt out.
    fn is_array(&self, node: &Node) -> bool {
        self.file_name(node).is_some() || node.member("table").or(node.member("named")).is_some()
    }

    fn file(&self, name: &str, wanted: Wanted, place: Place<'_>) -> Result<Array> {
        let key = (name.to_owned(), wanted);
        if let Some(array) = self.loaded.borrow().get(&key) {
            return Ok(array.clone());
        }
        let array = (self.load)(name, &key.1).map_err(|cause| self.explained(name, cause));
        let array = array
            .and_then(Array::require_finite)
            .and_then(|array| self.components.borrow_mut().aligned(array, key.1.shape));
        let array =
            array.map_err(|cause| located(format_args!("{place}: {name:.200?}"), &cause))?;
        if self.evaluation.is_in_phase() {
            self.loaded.borrow_mut().insert(key, array.clone());
        }
        Ok(array)
    }

    /// A vector or a matrix with the names of its rows and columns.
    fn named(&self, node: &Node, place: Place<'_>, expected: Expected) -> Result<Array> {
        let [values, rows, columns] = node.members(["named", "rows", "columns"], place)?;
        let array = self.array(values.unwrap_or(&Node::Null), place, Expected::Any)?;
        let along = |axis: usize, node: Option<&Node>| -> Result<_> {
            let names = node.map_or(Ok(Vec::new()), |node| {
                node.each_item("a list of names", Node::text)
            })?;
            let fits = names.is_empty() || array.shape.get(axis) == Some(&names.len());
            ensure!(
                fits,
                Input,
                "{place} has {} names for the shape {:?}; make them agree",
                names.len(),
                array.shape
            );
            Ok(names)
        };
        let names = Names {
            rows: along(0, rows)?,
            columns: along(1, columns)?,
            are_remarks: false,
        };
        self.components
            .borrow_mut()
            .aligned(Array { names, ..array }, expected)
            .map_err(|cause| located(place, &cause))
    }

    pub fn entry(&self, node: &Node, place: Place<'_>) -> Result<Entry> {
        if let Some(value) = self.formula(node, place) {
            return value;
        }
        match node {
            Node::Number(text) => self
                .reading
                .number(text)
                .map_err(|cause| located(place, &cause)),
            Node::Text(text) => self
                .reading
                .digit_for_digit(text)
                .map_err(|cause| located(place, &self.explained(text, cause))),
            Node::Object(_) => {
                let part = |node: Option<&Node>| match node {
                    Some(Node::Object(_)) => Err(error!(
                        Input,
                        "{place} has an object for a part; give re and im as real numbers"
                    )),
                    _ => node.map_or(Ok(Entry::real(0.0)), |node| self.entry(node, place)),
                };
                let [re, im] = node.members(["re", "im"], place)?;
                ensure!(
                    re.or(im).is_some(),
                    Input,
                    "{place} is an empty object; write a number"
                );
                Ok(part(re)?.with_imaginary(part(im)?))
            }
            _ => Err(error!(
                Input,
                "{place} is {}; write a number",
                node.describe()
            )),
        }
    }

    /// Nested lists, whose leaves are numbers or files. A number is 1 x 1 where its neighbours are.
    pub fn array(&self, node: &Node, place: Place<'_>, expected: Expected) -> Result<Array> {
        if let Some(name) = self.file_name(node) {
            return self.file(name, expected.into(), place);
        }
        if node.member("table").is_some() {
            let (name, table) = Declared::read(node, place)?;
            return self.file(
                name,
                Wanted {
                    shape: expected,
                    table,
                },
                place,
            );
        }
        if node.member("named").is_some() {
            return self.named(node, place, expected);
        }
        if let Some(("pages", inner)) = wrapper(node) {
            return Ok(self.array(inner, place, expected)?.pages_first());
        }
        let Node::List(items) = node else {
            let mut numbers = Numbers::new();
            numbers.push(self.entry(node, place)?);
            return Ok(Array::new(Vec::new(), numbers));
        };
        ensure!(
            !items.is_empty(),
            Input,
            "{place} is an empty list; give at least one item"
        );

        let mut numbers = Numbers::new();
        let mut inner = None::<Vec<usize>>;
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
            let first = inner.get_or_insert_with(|| shape.clone());
            let (short, long) = if shape.len() < first.len() {
                (&shape, &*first)
            } else {
                (&*first, &shape)
            };
            let alike =
                long.starts_with(short) && long[short.len()..].iter().all(|&length| length == 1);
            ensure!(
                alike,
                Input,
                "{place}[{at}] has shape {shape:?} and {place}[0] has {first:?}; make them alike"
            );
            *first = long.clone();
        }
        Ok(Array::new(
            [vec![items.len()], inner.unwrap_or_default()].concat(),
            numbers,
        ))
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
        let cure = if axes > 0 && shape[0] == shape[1] {
            ", or write {\"pages\": ...} if the blocks are its first two axes"
        } else {
            ""
        };
        ensure!(
            shape[axes] == shape[axes + 1],
            Input,
            "{place} has blocks of {} x {}; make them square{cure}",
            shape[axes],
            shape[axes + 1]
        );
        ensure!(
            array.numbers.len() > 0,
            Input,
            "{place} has shape {shape:?}, which is empty; give at least one block"
        );
        Ok(array)
    }

    pub fn block(&self, node: &Node, place: Place<'_>) -> Result<Array> {
        Self::square_blocks(
            self.array(node, place, Expected::Square)?,
            0,
            place,
            "one block",
        )
    }

    /// Shape (count, d, d). `d` is given where a single block may stand for a list of one.
    pub fn blocks(&self, node: &Node, place: Place<'_>, d: Option<usize>) -> Result<Array> {
        let explicit = wrapper(node)
            .filter(|(key, _)| *key != "pages")
            .map(|(_, inner)| inner);
        let mut array = self.array(
            explicit.unwrap_or(node),
            place,
            square_if(matches!(node, Node::List(_)) || d.is_some_and(|d| d > 1)),
        )?;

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
    pub fn coefficients(&self, node: &Node) -> Result<Array> {
        let place = Place::Key("coefficients");
        let (mut array, missing_axis) = match wrapper(node) {
            Some((key @ ("phases" | "terms"), _)) => (
                self.blocks(node, place, None)?,
                Some(usize::from(key == "phases")),
            ),
            Some(_) => (self.array(node, place, Expected::Square)?, Some(1)),
            None => (
                self.array(node, place, square_if(matches!(node, Node::List(_))))?,
                None,
            ),
        };
        match (array.shape.len(), missing_axis) {
            (2, Some(_)) => array.shape = [&[1, 1], &array.shape[..]].concat(),
            (3, Some(axis)) => array.shape.insert(axis, 1),
            (3, None) => return Err(three_axes(&array.shape)),
            _ => {}
        }
        Self::square_blocks(
            array,
            2,
            place,
            "a list of phases, each a list of blocks, such as [[1, 1]]",
        )
    }

    /// Shape (count, d), or with `matrices` (count, d, c).
    pub fn vectors(
        &self,
        node: &Node,
        place: Place<'_>,
        d: usize,
        matrices: bool,
    ) -> Result<Array> {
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

    /// Shape (d, c), from a vector or a matrix.
    pub fn columns(&self, node: &Node, place: Place<'_>, d: usize) -> Result<Array> {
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
        Node::Object(members)
            if members.len() == 1
                && ["pages", "phases", "terms"].contains(&members[0].0.as_str()) =>
        {
            Some((&members[0].0, &members[0].1))
        }
        _ => None,
    }
}

fn at_formula<V>(value: Result<V>, node: &Node, place: Place<'_>) -> Result<V> {
    value.map_err(|cause| located(format_args!("{place}: {}", node.describe()), &cause))
}
