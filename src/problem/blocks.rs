//! From a key's value to the blocks that it stands for.

use super::shapes::{Shapes, wrapper};
use crate::error::{Result, ensure, error};
use crate::formats::array::{Array, Expected};
use crate::formats::held::Sum;
use crate::formats::json::{Node, Place};

impl Shapes<'_> {
    /// An array of `axes` axes of square blocks. With d = 1 the blocks may be bare numbers. Whether held ones fit each other
    /// shows later.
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
            rows == columns || axes > 0 && array.is_held(),
            Input,
            "{place} has blocks of {rows} x {columns}; make them square{cure}"
        );
        ensure!(
            array.numbers.len() > 0 || array.is_held(),
            Input,
            "{place} has shape {shape:?}, which is empty; give at least one block"
        );
        Ok(array)
    }

    pub fn block(&mut self, node: &Node, place: Place<'_>) -> Result<Array> {
        let array = self.array(node, place, Expected::Square)?;
        Self::square_blocks(array, 0, place, "one block")
    }

    /// Shape (count, d, d). `d` is given where a single block may stand for a list of one, and is zero if it is
    /// not known yet.
    pub fn blocks(&mut self, node: &Node, place: Place<'_>, d: Option<usize>) -> Result<Array> {
        let explicit = wrapper(node).filter(|(key, _)| *key != "pages");
        let inner = explicit.map_or(node, |(_, inner)| inner);
        let expected = square_if(node.items().is_some() || d.is_some_and(|d| d != 1));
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
            [_, _] if array.is_held() => array.shape.insert(0, 1),
            [rows, cols] if d.is_some_and(|d| d == rows || d == 0) && rows == cols => {
                array.shape.insert(0, 1)
            }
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
            (2, None) if array.is_held() => {
                return Err(error!(
                    Input,
                    "coefficients is one block; write [[A]], or give it under the key \"matrix\""
                ));
            }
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

    /// The weight and the block of one term of a sum.
    pub(super) fn summand<'n>(term: &'n Node, place: Place<'_>) -> Result<(&'n Node, &'n Node)> {
        let form = r#"a number or a formula and its block, such as [0.5, "k.mtx"]"#;
        match term.items() {
            Some([weight, block]) => Ok((weight, block)),
            _ => Err(term.is_not(place, form)),
        }
    }

    /// The value of `{"sum": ...}`.
    pub(super) fn sum(&mut self, node: &Node, place: Place<'_>) -> Result<Array> {
        let [terms] = node.members(["sum"], place)?;
        let key = format!("{place}.sum");
        let mut shape = None;
        let term = |term: &Node, place: Place<'_>| {
            let (weight, block) = Self::summand(term, place)?;
            let weight = self.entry(weight, Place::Item(&place, 0))?;
            if block.is_identity() {
                return Ok((weight, None));
            }
            let own = self.summed_block(block, Place::Item(&place, 1))?;
            let refusal = || {
                error!(
                    Input,
                    "{place} has a sum for its block; give the terms of that one by one"
                )
            };
            let matrix = own.matrix().ok_or_else(refusal)?;
            let (found, first) = (
                matrix.pattern().shape(),
                *shape.get_or_insert(matrix.pattern().shape()),
            );
            ensure!(
                found == first,
                Input,
                "{place} has a block of {} x {}, and an earlier term one of {} x {}; make them alike",
                found.0,
                found.1,
                first.0,
                first.1
            );
            Ok((weight, Some(matrix.clone())))
        };
        let summands = terms.unwrap_or(&Node::Null).each_item(&key, term)?;
        ensure!(
            !summands.is_empty(),
            Input,
            "{key} is an empty list; give at least one term"
        );
        ensure!(
            shape.is_none_or(|own| own.0 == own.1) || summands.iter().all(|own| own.1.is_some()),
            Input,
            "{key} has the identity beside a block that is not square; give it as a matrix"
        );
        Ok(Array::of_sum(Sum { summands, shape }))
    }

    /// One block of a sum. All phases share that of a file.
    fn summed_block(&mut self, node: &Node, place: Place<'_>) -> Result<Sum> {
        let name = self.file_name(node);
        if let Some(known) = name.and_then(|name| self.summed.get(name)) {
            return Ok(known.clone());
        }
        let mut array = self.array(node, place, Expected::Square)?;
        if array.shape.is_empty() {
            array.shape = vec![1, 1];
        }
        let (2, Some(sum)) = (array.shape.len(), array.blocks().pop()) else {
            return Err(error!(
                Input,
                "{place} has shape {:?}; give one block", array.shape
            ));
        };
        self.summed
            .extend(name.map(|name| (name.to_owned(), sum.clone())));
        Ok(sum)
    }
}

fn square_if(square: bool) -> Expected {
    if square {
        Expected::Square
    } else {
        Expected::Any
    }
}
