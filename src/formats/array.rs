//! Arrays as the readers deliver them, before the problem's scalar type is known.

use super::declared::Declared;
use super::entry::Entry;
use super::held::Sum;
use super::reading::Reading;
use crate::error::{Result, ensure, error};
use crate::model::Floats;
use crate::number::Field;
use faer::c64;

pub const MAX_AXES: usize = 8;

#[derive(Clone, Debug)]
pub enum Numbers {
    Real(Vec<f64>),
    Complex(Vec<c64>),
    Mixed(Vec<Entry>),
}

impl Default for Numbers {
    fn default() -> Self {
        Self::Real(Vec::new())
    }
}

impl FromIterator<Entry> for Numbers {
    fn from_iter<I: IntoIterator<Item = Entry>>(entries: I) -> Self {
        let mut numbers = Self::default();
        entries.into_iter().for_each(|entry| numbers.push(entry));
        numbers
    }
}

impl Numbers {
    pub fn len(&self) -> usize {
        match self {
            Self::Real(values) => values.len(),
            Self::Complex(values) => values.len(),
            Self::Mixed(values) => values.len(),
        }
    }

    #[inline]
    pub fn get(&self, at: usize) -> Entry {
        match self {
            Self::Real(values) => Entry::real(values[at]),
            Self::Complex(values) => Entry::Float(values[at]),
            Self::Mixed(values) => values[at].clone(),
        }
    }

    pub fn entries(&self) -> impl Iterator<Item = Entry> {
        (0..self.len()).map(|at| self.get(at))
    }

    /// Widens the type if the entry needs it.
    pub fn set(&mut self, at: usize, entry: Entry) {
        match (&mut *self, entry) {
            (Self::Real(values), Entry::Float(value)) if value.im == 0.0 => values[at] = value.re,
            (Self::Complex(values), Entry::Float(value)) => values[at] = value,
            (Self::Mixed(values), entry) => values[at] = entry,
            (_, entry) => {
                *self = match entry {
                    Entry::Float(_) => Self::Complex(self.clone().into_floats()),
                    _ => Self::Mixed(self.entries().collect()),
                };
                self.set(at, entry);
            }
        }
    }

    #[inline]
    pub fn push(&mut self, entry: Entry) {
        match self {
            Self::Real(values)
                if let Entry::Float(value) = entry
                    && value.im == 0.0 =>
            {
                return values.push(value.re);
            }
            Self::Real(values) => values.push(0.0),
            Self::Complex(values) => values.push(c64::ZERO),
            Self::Mixed(values) => values.push(Entry::real(0.0)),
        }
        self.set(self.len() - 1, entry);
    }

    pub fn append(&mut self, other: &Self) {
        match (self, other) {
            (Self::Real(values), Self::Real(more)) => values.extend_from_slice(more),
            (all, _) => other.entries().for_each(|entry| all.push(entry)),
        }
    }

    pub fn gather(&self, places: impl Iterator<Item = usize>) -> Self {
        match self {
            Self::Real(values) => Self::Real(places.map(|at| values[at]).collect()),
            Self::Complex(values) => Self::Complex(places.map(|at| values[at]).collect()),
            Self::Mixed(values) => Self::Mixed(places.map(|at| values[at].clone()).collect()),
        }
    }

    pub fn is_complex(&self) -> bool {
        match self {
            Self::Real(_) => false,
            Self::Complex(values) => values.iter().any(|value| value.im != 0.0),
            Self::Mixed(values) => values.iter().any(Entry::is_complex),
        }
    }

    /// Whether some entry is no float.
    pub fn is_written(&self) -> bool {
        let is_float = |entry: &Entry| matches!(entry, Entry::Float(_));
        matches!(self, Self::Mixed(values) if !values.iter().all(is_float))
    }

    /// The `others`, with the floats among these counted too.
    pub fn counted(&self, others: &Floats) -> Floats {
        match self {
            Self::Real(values) => others.beside(values),
            _ => others.beside(self.entries().flat_map(|entry| entry.floats())),
        }
    }

    pub fn first_not_finite(&self) -> Option<usize> {
        let is_finite = |entry: Entry| entry.floats().iter().all(|part| part.is_finite());
        match self {
            Self::Real(values) if crate::kernel::extent(values).largest.is_finite() => None,
            _ => self.entries().position(|entry| !is_finite(entry)),
        }
    }

    /// The nearest floats.
    pub fn into_floats<T: Field>(self) -> Vec<T> {
        fn change<A: 'static, T: Field>(mut values: Vec<A>, convert: impl Fn(&A) -> T) -> Vec<T> {
            match (&mut values as &mut dyn std::any::Any).downcast_mut::<Vec<T>>() {
                Some(same) => std::mem::take(same),
                None => values.iter().map(convert).collect(),
            }
        }
        match self {
            Self::Real(values) => change(values, |&value| T::from_f64(value)),
            Self::Complex(values) => change(values, |&value| T::from_c64(value)),
            Self::Mixed(values) => change(values, |entry| T::from_c64(entry.nearest())),
        }
    }
}

/// The shape that the problem needs of an array. It settles some doubts about a table.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Expected {
    Square,
    /// Rows of this many entries, or one such column.
    Vectors(usize),
    /// Columns of this many entries, or one such row.
    Columns(usize),
    Any,
}

impl Expected {
    pub fn is_met_by(self, rows: usize, columns: usize) -> bool {
        matches!(self, Self::Vectors(d) if columns == d) || self.is_filled_by(rows, columns)
    }

    /// Whether it is met, and leaves no room for another row.
    pub fn is_filled_by(self, rows: usize, columns: usize) -> bool {
        match self {
            Self::Square => rows == columns,
            Self::Vectors(d) => d > 1 && (rows, columns) == (d, 1),
            Self::Columns(d) => rows == d || (rows, columns) == (1, d),
            Self::Any => false,
        }
    }
}

/// All that a problem says of an array that it names.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Wanted {
    pub shape: Expected,
    pub table: Declared,
}

impl From<Expected> for Wanted {
    fn from(shape: Expected) -> Self {
        let table = Declared::default();
        Self { shape, table }
    }
}

/// The last axis varies fastest.
#[derive(Clone, Debug, Default)]
pub struct Array {
    pub shape: Vec<usize>,
    pub numbers: Numbers,
    /// In place of the numbers, a block for each place along all axes but the last two. Those have the lengths of the first.
    pub held: Vec<Sum>,
    /// Whether this is a numeric MATLAB array, whose user may think of its last axis as the phase.
    pub from_matlab: bool,
    pub names: Names,
}

pub fn entry_count(shape: &[usize]) -> Result<usize> {
    ensure!(
        shape.len() <= MAX_AXES,
        Limit,
        "the array has {} axes, over the limit of {MAX_AXES}; reshape it",
        shape.len()
    );
    let count = shape
        .iter()
        .try_fold(1usize, |count, &length| count.checked_mul(length.max(1)));
    let count = count.ok_or_else(|| {
        error!(
            Input,
            "the header promises an array of shape {shape:?}, which no file holds; save it again"
        )
    })?;
    Ok(if shape.contains(&0) { 0 } else { count })
}

/// A cell array of matrices, which `next` gives with the first axis varying fastest. The cells'
/// axes come first, and a row or a column of cells has one axis.
pub fn stacked_cells(
    shape: &[usize],
    mut next: impl FnMut() -> Result<Array>,
    reading: &Reading<'_>,
) -> Result<Array> {
    let count = entry_count(shape)?;
    ensure!(count > 0, Input, "the cell array is empty; fill it");
    let mut cells: Vec<Array> = Vec::new();
    for number in 1..=count {
        let cell = next()?.require_finite()?;
        let first = cells.first().unwrap_or(&cell);
        ensure!(
            first.shape == cell.shape || first.shape.len() == 2 && cell.shape.len() == 2,
            Input,
            "cell {number} has shape {:?} and the first {:?}; make them alike",
            cell.shape,
            first.shape
        );
        reading.reserve(number as f64 * cell.numbers.len() as f64)?;
        cells.push(cell);
    }

    let outer = if shape.contains(&count) {
        &[count]
    } else {
        shape
    };
    let mut all = Array::new(cells[0].shape.clone(), Numbers::default());
    for at in places(column_major_steps(shape)) {
        all.append(&cells[at]);
    }
    all.shape = [outer, &all.shape].concat();
    Ok(all)
}

/// The length and the stride of each axis, if the first varies fastest.
fn column_major_steps(shape: &[usize]) -> Vec<(usize, usize)> {
    let step = |axis: usize| (shape[axis], shape[..axis].iter().product());
    (0..shape.len()).map(step).collect()
}

/// The places of all entries along axes with these lengths and strides, with the last varying fastest.
fn places(steps: Vec<(usize, usize)>) -> impl Iterator<Item = usize> {
    (0..steps.iter().map(|step| step.0).product()).map(move |mut rest: usize| {
        let mut place = 0;
        for (length, stride) in steps.iter().rev() {
            place += rest % length * stride;
            rest /= length;
        }
        place
    })
}

impl Array {
    pub fn new(shape: Vec<usize>, numbers: Numbers) -> Self {
        Self {
            shape,
            numbers,
            ..Self::default()
        }
    }

    /// From entries whose first axis varies fastest.
    pub fn from_column_major(shape: &[usize], numbers: Numbers) -> Self {
        Self::new(
            shape.to_vec(),
            numbers.gather(places(column_major_steps(shape))),
        )
    }

    /// The same, for a numeric array of MATLAB or Octave.
    pub fn from_matlab(shape: &[usize], numbers: Numbers) -> Self {
        Self {
            from_matlab: true,
            ..Self::from_column_major(shape, numbers)
        }
    }

    /// Axis k of the result is axis `axes[k]` of this one.
    pub fn permuted(&self, axes: &[usize]) -> Self {
        let step = |&axis: &usize| (self.shape[axis], self.shape[axis + 1..].iter().product());
        let numbers = self.numbers.gather(places(axes.iter().map(step).collect()));
        Self::new(axes.iter().map(|&axis| self.shape[axis]).collect(), numbers)
    }

    /// MATLAB's pages, rows x columns x ..., with the page axes moved to the front and the last one
    /// first.
    pub fn pages_first(&self) -> Self {
        let count = self.shape.len();
        self.permuted(&(2..count).rev().chain(0..count.min(2)).collect::<Vec<_>>())
    }

    /// One place along the first axis.
    pub fn slice(&self, index: usize) -> Self {
        if self.is_held() {
            let count = self.held.len() / self.shape[0];
            let held = self.held[index * count..][..count].to_vec();
            return Self {
                held,
                ..Self::new(self.shape[1..].to_vec(), Numbers::default())
            };
        }
        let length: usize = self.shape[1..].iter().product();
        let numbers = self.numbers.gather(index * length..(index + 1) * length);
        Self::new(self.shape[1..].to_vec(), numbers)
    }

    pub fn require_finite(self) -> Result<Self> {
        let mut place = String::new();
        if let Some((i, j)) = self
            .held
            .iter()
            .find_map(|sum| sum.matrix()?.first_not_finite())
        {
            place = format!("[{i}][{j}]");
        } else if let Some(mut at) = self.numbers.first_not_finite() {
            for length in self.shape.iter().rev() {
                (place, at) = (format!("[{}]{place}", at % length), at / length);
            }
        } else {
            return Ok(self);
        }
        Err(error!(
            Input,
            "the entry {place}, counting from 0, is NaN or infinite; give a finite number"
        ))
    }
}

/// Either may be empty.
#[derive(Clone, Debug, Default)]
pub struct Names {
    pub rows: Vec<String>,
    pub columns: Vec<String>,
    /// Whether those of the columns stood in a comment, and so may be prose.
    pub are_remarks: bool,
}
