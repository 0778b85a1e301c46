//! From a key's value to the entries of one block: written out, in a file, as a sum, or as samples.

use super::entries::{Cell, Entries, Part};
use super::samples::interpolant;
use crate::error::{Result, ensure, error};
use crate::formats::array::{Array, Expected, Numbers};
use crate::formats::entry::Entry;
use crate::formats::json::{Node, Place};
use crate::problem::formulas::Formulas;
use crate::problem::shapes::Shapes;
use std::collections::HashMap;

/// An operation on the tape takes the memory of so many entries, in all the arithmetics that evaluate it.
const OPERATION_ENTRIES: f64 = 40.0;

/// A square block.
#[derive(Default)]
pub struct Block {
    /// Row by row. There are none if the block is a sum of identities alone.
    cells: Vec<Cell>,
    /// The weights of the identities that are still to be added.
    identities: Vec<Cell>,
}

impl Block {
    fn of(cells: Vec<Cell>) -> Self {
        let identities = Vec::new();
        Self { cells, identities }
    }

    /// Unless it takes that of the other blocks.
    pub fn size(&self) -> Option<usize> {
        (!self.cells.is_empty()).then(|| self.cells.len().isqrt())
    }

    pub fn is_complex(&self) -> bool {
        let mut cells = self.cells.iter().chain(&self.identities);
        cells.any(|cell| cell[1] != Part::Zero)
    }

    /// Its cells, if it has this `size`.
    pub fn into_cells(mut self, size: usize, entries: &mut Entries) -> Vec<Cell> {
        self.cells.resize(size * size, Cell::default());
        for weight in self.identities {
            let one = entries.cell(&Entry::real(1.0));
            for cell in self.cells.iter_mut().step_by(size + 1) {
                entries.add_product(cell, weight, one);
            }
        }
        self.cells
    }
}

pub struct Blocks<'a, 'b> {
    pub shapes: &'b mut Shapes<'a>,
    pub formulas: &'b Formulas,
    pub entries: Entries,
    pub period: Option<Part>,
    /// Where the values that may have a fault first stand in the file.
    pub places: HashMap<Part, String>,
}

impl Blocks<'_, '_> {
    fn has_formula(&self, node: &Node) -> bool {
        let mut found = false;
        node.each_text(false, &mut |text, _| {
            found |= self.formulas.is_formula(text)
        });
        found
    }

    pub fn note_place(&mut self, part: Part, place: &dyn Fn() -> String) {
        let is_plain = match part {
            Part::Zero => true,
            Part::Formula(_) => false,
            Part::Number(at) => matches!(self.entries.numbers.get(at), Entry::Float(_)),
        };
        if !is_plain {
            self.places.entry(part).or_insert_with(place);
        }
    }

    fn cell(&mut self, node: &Node, place: Place<'_>) -> Result<Cell> {
        if let Some(register) = self.formulas.register(node) {
            return Ok([Part::Formula(register), Part::Zero]);
        }
        if !self.has_formula(node) {
            let entry = self.shapes.entry(node, place)?;
            self.entries.floats = self.entries.floats.beside(entry.floats());
            return Ok(self.entries.cell(&entry));
        }
        let Node::Object(_) = node else {
            return Err(node.is_not(place, "one number or formula"));
        };
        let mut part =
            |node: Option<&Node>| node.map_or(Ok(Part::Zero), |own| self.real(own, place));
        let [re, im] = node.members(["re", "im"], place)?;
        Ok([part(re)?, part(im)?])
    }

    pub fn real(&mut self, node: &Node, place: Place<'_>) -> Result<Part> {
        let [re, im] = self.cell(node, place)?;
        ensure!(
            im == Part::Zero,
            Input,
            "{place} is complex; give a real number or formula"
        );
        self.note_place(re, &|| place.to_string());
        Ok(re)
    }

    pub fn constant(&mut self, node: &Node, place: Place<'_>) -> Result<Part> {
        let part = self.real(node, place)?;
        ensure!(
            !self.entries.varies(part),
            Input,
            "{place} depends on t; give a constant"
        );
        Ok(part)
    }

    pub fn block(&mut self, node: &Node, place: Place<'_>) -> Result<Block> {
        if node.member("sum").is_some() {
            return self.sum(node, place);
        } else if node.member("samples").is_some() {
            return self.samples(node, place);
        } else if !self.has_formula(node) {
            let array = self.shapes.block(node, place)?;
            let numbers = self.dense(array, place)?.numbers;
            return Ok(Block::of(
                numbers
                    .entries()
                    .map(|own| self.entries.cell(&own))
                    .collect(),
            ));
        }
        let Node::List(rows) = node else {
            return Ok(Block::of(vec![self.cell(node, place)?]));
        };
        let mut cells = Vec::new();
        for (i, row) in rows.iter().enumerate() {
            let place = Place::Item(&place, i);
            let (entries, d) = (row.items().unwrap_or_default(), rows.len());
            if entries.len() != d {
                return Err(row.is_not(place, &format!("a list of {d}, as the block is square")));
            }
            for (j, entry) in entries.iter().enumerate() {
                cells.push(self.cell(entry, Place::Item(&place, j))?);
            }
        }
        Ok(Block::of(cells))
    }

    /// A list of `count` entries, or a file of them.
    pub fn vector(&mut self, node: &Node, key: &str, count: usize) -> Result<Vec<Cell>> {
        let place = Place::Key(key);
        let cells = match node {
            _ if !self.has_formula(node) => {
                let array = self.shapes.array(node, place, Expected::Columns(count))?;
                let Array { shape, numbers, .. } = self.dense(array, place)?;
                let is_flat = shape.iter().all(|&own| own == 1 || own == numbers.len());
                ensure!(
                    is_flat,
                    Input,
                    "{key} has shape {shape:?}; give a vector of {count} entries"
                );
                numbers
                    .entries()
                    .map(|own| self.entries.cell(&own))
                    .collect()
            }
            Node::List(_) => node.each_item(key, |node, place| self.cell(node, place))?,
            _ => vec![self.cell(node, place)?],
        };
        ensure!(
            cells.len() == count,
            Input,
            "{key} has {} entries; give {count}",
            cells.len()
        );
        for (i, cell) in cells.iter().enumerate() {
            cell.iter()
                .for_each(|&part| self.note_place(part, &|| format!("{key}[{i}]")));
        }
        Ok(cells)
    }

    /// With its floats counted, so that it is known what they stand for.
    fn dense(&mut self, array: Array, place: Place<'_>) -> Result<Array> {
        let array = array
            .into_dense(self.shapes.reading)
            .map_err(|cause| cause.at(place))?;
        self.entries.floats = array.numbers.counted(&self.entries.floats);
        Ok(array)
    }

    fn reserve(&self, products: usize, place: Place<'_>) -> Result<()> {
        let entries = 3.0 * OPERATION_ENTRIES * products as f64;
        self.shapes
            .reading
            .reserve(entries)
            .map_err(|cause| cause.at(place))
    }

    fn sum(&mut self, node: &Node, place: Place<'_>) -> Result<Block> {
        let [terms] = node.members(["sum"], place)?;
        let (key, mut sum) = (format!("{place}.sum"), Block::default());
        let add = |term: &Node, place: Place<'_>| {
            let (weight, block) = Shapes::summand(term, place)?;
            let weight = self.cell(weight, Place::Item(&place, 0))?;
            if block.is_identity() {
                sum.identities.push(weight);
                return Ok(());
            }
            let block = self.block(block, Place::Item(&place, 1))?;
            if let Some((first, own)) = sum.size().zip(block.size()) {
                ensure!(
                    own == first,
                    Input,
                    "{place} has a block of {own} x {own}, and an earlier term one of {first} x {first}; make them alike"
                );
            }
            let is_given = |cell: &&Cell| **cell != Cell::default();
            self.reserve(block.cells.iter().filter(is_given).count(), place)?;
            sum.cells
                .resize(sum.cells.len().max(block.cells.len()), Cell::default());
            for (total, cell) in sum.cells.iter_mut().zip(block.cells) {
                self.entries.add_product(total, weight, cell);
            }
            for inner in block.identities {
                let mut product = Cell::default();
                self.entries.add_product(&mut product, weight, inner);
                sum.identities.push(product);
            }
            Ok(())
        };
        let count = terms.unwrap_or(&Node::Null).each_item(&key, add)?.len();
        ensure!(
            count > 0,
            Input,
            "{key} is an empty list; give at least one term"
        );
        Ok(sum)
    }

    fn samples(&mut self, node: &Node, place: Place<'_>) -> Result<Block> {
        let [samples] = node.members(["samples"], place)?;
        let (samples, key) = (samples.unwrap_or(&Node::Null), format!("{place}.samples"));
        let place = Place::Key(&key);
        ensure!(
            !self.has_formula(samples),
            Input,
            "{place} has a formula; give numbers, and put any factor in a sum with them"
        );
        let period = self.period.and_then(|period| self.entries.on_tape(period));
        let period = period.ok_or_else(|| {
            error!(Input, "{place} lie over a period, and there is none; add a positive \"period\" to continuous")
        })?;
        let array = self.shapes.blocks(samples, place, None)?;
        let Array { shape, numbers, .. } = self.dense(array, place)?;
        let (count, area) = (shape[0], numbers.len() / shape[0]);
        self.reserve(numbers.len(), place)?;

        let series =
            |entry: usize| -> Numbers { numbers.gather((entry..numbers.len()).step_by(area)) };
        let cells = interpolant((0..area).map(series), count, period, &mut self.entries);
        cells.map(Block::of).map_err(|cause| cause.at(place))
    }
}
