//! A dense matrix, filled from a file that lists its entries with their places.

use super::array::{Array, Numbers, entry_count};
use super::entry::Entry;
use super::reading::Reading;
use crate::error::{Result, ensure, error};
use crate::number::Field;

/// The most entries of a sparse matrix once it is dense. Its file's size says nothing of that.
const MAX_ENTRIES: usize = 1 << 28;

pub struct Sparse {
    rows: usize,
    columns: usize,
    numbers: Numbers,
    is_exact: bool,
}

impl Sparse {
    pub fn new(rows: usize, columns: usize, reading: &Reading<'_>) -> Result<Self> {
        let count = entry_count(&[rows, columns])?;
        ensure!(
            count <= MAX_ENTRIES,
            Limit,
            "the sparse matrix has {count} entries once it is dense, over the limit of 2^28; use a \
             smaller one"
        );
        reading.reserve(count as f64)?;
        Ok(Self {
            rows,
            columns,
            numbers: Numbers::Real(vec![0.0; count]),
            is_exact: reading.exact,
        })
    }

    /// The place from 0 of a row and a column that count from 1.
    pub fn place(&self, row: Option<usize>, column: Option<usize>) -> Result<(usize, usize)> {
        let index = |index: Option<usize>, bound| index?.checked_sub(1).filter(|&at| at < bound);
        let Self { rows, columns, .. } = *self;
        index(row, rows).zip(index(column, columns)).ok_or_else(|| {
            error!(
                Input,
                "the position is outside the {rows} x {columns} matrix; count from 1"
            )
        })
    }

    /// Entries for one place add up, as in SciPy and MATLAB.
    pub fn add(&mut self, (row, column): (usize, usize), entry: Entry) {
        let at = row * self.columns + column;
        let sum = match self.numbers.get(at) {
            Entry::Float(held) if held.is_zero() => entry,
            held => match held.plus(&entry) {
                sum if self.is_exact || sum.nearest().is_finite() => sum,
                overflow => Entry::Float(overflow.nearest()),
            },
        };
        self.numbers.set(at, sum);
    }

    pub fn into_array(self) -> Array {
        Array::new(vec![self.rows, self.columns], self.numbers)
    }
}
