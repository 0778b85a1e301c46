//! A sparse matrix, gathered from a file that lists its entries with their places.

use super::array::{Array, Numbers};
use super::entry::Entry;
use super::held::Stored;
use super::reading::Reading;
use crate::error::{Result, error};
use crate::model::{SMALL_BLOCKS, require_indices};
use crate::number::Field;
use crate::sparse::{Pattern, Patterns};
use std::sync::Arc;

pub struct Sparse {
    shape: (usize, usize),
    pub positions: Vec<[u32; 2]>,
    numbers: Numbers,
}

impl Sparse {
    /// For at most so many `entries`, which the file is known to hold.
    pub fn new(shape: (usize, usize), entries: usize, reading: &Reading<'_>) -> Result<Self> {
        require_indices(shape, entries)?;
        reading.reserve(2.0 * entries as f64 + shape.0 as f64)?;
        Ok(Self {
            shape,
            positions: Vec::with_capacity(entries),
            numbers: Numbers::Real(Vec::with_capacity(entries)),
        })
    }

    /// The place from 0 of a row and a column that count from 1.
    pub fn place(&self, row: Option<usize>, column: Option<usize>) -> Result<(usize, usize)> {
        let index = |index: Option<usize>, bound| index?.checked_sub(1).filter(|&at| at < bound);
        let (rows, columns) = self.shape;
        index(row, rows).zip(index(column, columns)).ok_or_else(|| {
            error!(
                Input,
                "the position is outside the {rows} x {columns} matrix; count from 1"
            )
        })
    }

    #[inline]
    pub fn add(&mut self, (row, column): (usize, usize), entry: Entry) {
        self.positions.push([row as u32, column as u32]);
        self.numbers.push(entry);
    }

    pub fn into_array(self, reading: &Reading<'_>) -> Result<Array> {
        self.among(&mut reading.patterns.borrow_mut(), reading)
    }

    /// The same, with a pattern that may be one of these. Entries for one place add up, as in SciPy and MATLAB.
    pub fn among(self, patterns: &mut Patterns, reading: &Reading<'_>) -> Result<Array> {
        let (pattern, places) = Pattern::of_positions(self.shape, &self.positions);
        drop(self.positions);
        let mut floats = vec![0.0; pattern.entries()];
        let numbers = match self.numbers {
            Numbers::Real(values) if values.len() == floats.len() => {
                for (value, place) in values.into_iter().zip(places) {
                    floats[place as usize] = value;
                }
                Numbers::Real(floats)
            }
            listed => summed(&listed, places, Numbers::Real(floats), reading),
        };

        let array = Array::of_stored(Stored::new(patterns.shared(Arc::new(pattern)), numbers));
        match self.shape.0.max(self.shape.1) <= SMALL_BLOCKS {
            true => array.into_dense(reading),
            false => Ok(array),
        }
    }
}

/// Adds each of the `listed` numbers to the one of the `sums` at its place.
fn summed(listed: &Numbers, places: Vec<u32>, mut sums: Numbers, reading: &Reading<'_>) -> Numbers {
    for (entry, place) in listed.entries().zip(places) {
        let sum = match sums.get(place as usize) {
            Entry::Float(held) if held.is_zero() => entry,
            held => match held.plus(&entry) {
                sum if reading.exact || sum.nearest().is_finite() => sum,
                overflow => Entry::Float(overflow.nearest()),
            },
        };
        sums.set(place as usize, sum);
    }
    sums
}
