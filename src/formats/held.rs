//! Blocks that an array holds one by one: sparse matrices, sums, and blocks that differ in shape.

use super::array::{Array, Numbers, entry_count};
use super::entry::Entry;
use super::reading::Reading;
use crate::error::{Result, ensure, error};
use crate::model::Floats;
use crate::number::Field;
use crate::sparse::{Compressed, Pattern};
use std::sync::Arc;

/// A sparse matrix, before the problem's scalar type is known.
#[derive(Debug)]
pub struct Stored {
    pub values: Values,
    /// Its own floats, counted once for all the problems that share it.
    pub floats: Floats,
}

#[derive(Debug)]
pub enum Values {
    /// A real equation takes it as it is.
    Real(Compressed<f64>),
    Other(Arc<Pattern>, Numbers),
}

impl Stored {
    /// The `numbers` are at the places that the `pattern` gives.
    pub fn new(pattern: Arc<Pattern>, numbers: Numbers) -> Self {
        Self {
            floats: numbers.counted(&Floats::default()),
            values: match numbers {
                Numbers::Real(values) => Values::Real(Compressed::new(pattern, values)),
                numbers => Values::Other(pattern, numbers),
            },
        }
    }

    /// The entries that are not plainly zero, of the dense block that begins at `first`.
    fn of_dense(numbers: &Numbers, first: usize, (rows, cols): (usize, usize)) -> Self {
        let mut places = Vec::new();
        let pattern = Pattern::from_rows((rows, cols), &mut |i, columns| {
            for (at, j) in (first + i * cols..).zip(0..cols as u32) {
                if !matches!(numbers.get(at), Entry::Float(value) if value.is_zero()) {
                    columns.push(j);
                    places.push(at);
                }
            }
        });
        let placed = numbers.gather(pattern.numbers().into_iter().map(|at| places[at as usize]));
        Self::new(Arc::new(pattern), placed)
    }

    pub fn pattern(&self) -> &Arc<Pattern> {
        match &self.values {
            Values::Real(matrix) => &matrix.pattern,
            Values::Other(pattern, _) => pattern,
        }
    }

    /// Its numbers, unless they are real floats.
    pub fn others(&self) -> Option<&Numbers> {
        match &self.values {
            Values::Real(_) => None,
            Values::Other(_, numbers) => Some(numbers),
        }
    }

    pub fn get(&self, place: usize) -> Entry {
        match &self.values {
            Values::Real(matrix) => Entry::real(matrix.values[place]),
            Values::Other(_, numbers) => numbers.get(place),
        }
    }

    /// The row and the column of an entry that is not finite.
    pub fn first_not_finite(&self) -> Option<(usize, usize)> {
        let place = match &self.values {
            Values::Real(matrix) if matrix.extent.largest.is_finite() => None,
            Values::Real(matrix) => matrix.values.iter().position(|own| !own.is_finite()),
            Values::Other(_, numbers) => numbers.first_not_finite(),
        }?;
        let in_row = |i: usize| Some((i, self.pattern().row(i).find(|own| own.1 == place)?.0));
        (0..self.pattern().rows()).find_map(in_row)
    }
}

/// Weights times matrices of one shape.
#[derive(Clone, Debug)]
pub struct Sum {
    /// No matrix stands for the identity.
    pub summands: Vec<(Entry, Option<Arc<Stored>>)>,
    /// `None` while there are only identities, whose size is that of the other blocks.
    pub shape: Option<(usize, usize)>,
}

impl Sum {
    fn of(matrix: Stored) -> Self {
        Self {
            shape: Some(matrix.pattern().shape()),
            summands: vec![(Entry::real(1.0), Some(Arc::new(matrix)))],
        }
    }

    /// The matrix, if that is all.
    pub fn matrix(&self) -> Option<&Arc<Stored>> {
        match &self.summands[..] {
            [(Entry::Float(weight), matrix)] if *weight == 1.0.into() => matrix.as_ref(),
            _ => None,
        }
    }
}

impl Array {
    pub fn of_stored(matrix: Stored) -> Self {
        Self::of_sum(Sum::of(matrix))
    }

    pub fn of_sum(sum: Sum) -> Self {
        let (rows, cols) = sum.shape.unwrap_or((0, 0));
        Self {
            shape: vec![rows, cols],
            held: vec![sum],
            ..Self::default()
        }
    }

    pub fn is_held(&self) -> bool {
        !self.held.is_empty()
    }

    /// The blocks of an array whose last two axes are those of a block.
    pub fn blocks(&self) -> Vec<Sum> {
        match self.shape[..] {
            [.., rows, cols] if !self.is_held() && rows * cols > 0 => {
                let firsts = (0..self.numbers.len()).step_by(rows * cols);
                firsts
                    .map(|first| Sum::of(Stored::of_dense(&self.numbers, first, (rows, cols))))
                    .collect()
            }
            _ => self.held.clone(),
        }
    }

    /// Holds the blocks one by one from now on.
    pub fn hold(&mut self) {
        if !self.is_held() {
            (self.held, self.numbers) = (self.blocks(), Numbers::default());
        }
    }

    /// Appends the blocks of an `other` array. The caller mends the shape.
    pub fn append(&mut self, other: &Self) {
        if self.is_held()
            || other.is_held()
            || self.shape.last_chunk::<2>() != other.shape.last_chunk()
        {
            self.hold();
            self.held.extend(other.blocks());
        } else {
            self.numbers.append(&other.numbers);
        }
    }

    /// With all its entries written out, for what is not a block of a recurrence.
    pub fn into_dense(self, reading: &Reading<'_>) -> Result<Self> {
        let ([.., rows, cols], true) = (&self.shape[..], self.is_held()) else {
            return Ok(self);
        };
        let count = entry_count(&self.shape)?;
        let room = reading.reserve(count as f64);
        room.map_err(|cause| {
            cause.at(format_args!(
                "it must be dense here, and is {rows} x {cols}"
            ))
        })?;

        let mut numbers = Numbers::Real(vec![0.0; count]);
        for (at, sum) in self.held.iter().enumerate() {
            let refusal = || {
                error!(
                    Input,
                    "a sum stands only for a block of an equation; write the entries out"
                )
            };
            let matrix = sum.matrix().ok_or_else(refusal)?;
            ensure!(
                sum.shape == Some((*rows, *cols)),
                Input,
                "its blocks differ in shape; make them alike"
            );
            for i in 0..*rows {
                for (j, place) in matrix.pattern().row(i) {
                    numbers.set((at * rows + i) * cols + j, matrix.get(place));
                }
            }
        }
        Ok(Self::new(self.shape, numbers))
    }
}
