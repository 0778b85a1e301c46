//! Where the entries of a sparse matrix are, and in which order their values lie.
//!
//! Values lie row by row, but for stencils: consecutive rows that are shifts of each other, as on a grid or in a band. Theirs
//! lie diagonal by diagonal, so that a product runs in vectors and reads no index.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

/// The most rows, columns or entries.
pub const MAX_INDEX: usize = i32::MAX as usize;
/// The fewest and the most rows of a stencil.
pub const STENCIL_ROWS: [usize; 2] = [8, 1024];

#[derive(Debug)]
pub struct Pattern {
    cols: usize,
    /// Compressed rows, with increasing columns.
    pub(super) starts: Vec<u32>,
    pub(super) columns: Vec<u32>,
    /// The rows of each stencil, in order.
    pub(super) stencils: Vec<Range<u32>>,
    /// For each row, the place of its first value and the distance to the next.
    origins: Vec<u32>,
    strides: Vec<u16>,
    /// The largest distance of an entry from the diagonal.
    pub reach: usize,
    /// The entries outside the stencils.
    pub loose: usize,
}

impl Pattern {
    /// From compressed rows with increasing columns.
    fn new(cols: usize, starts: Vec<u32>, columns: Vec<u32>) -> Self {
        let rows = starts.len() - 1;
        let mut pattern = Self {
            cols,
            origins: starts[..rows].to_vec(),
            strides: vec![1; rows],
            stencils: Vec::new(),
            reach: 0,
            loose: columns.len(),
            starts,
            columns,
        };
        let mut first = 0;
        for row in 0..rows {
            if let own @ [leftmost, ..] = pattern.columns_of(row) {
                let ends = [*leftmost, own[own.len() - 1]];
                let [left, right] = ends.map(|column| row.abs_diff(column as usize));
                pattern.reach = pattern.reach.max(left).max(right);
            }
            let next = row + 1;
            if next == rows || next - first == STENCIL_ROWS[1] || !pattern.is_shifted(next) {
                pattern.add_stencil(first..next);
                first = next;
            }
        }
        pattern
    }

    /// `row(i, columns)` appends the increasing columns of a row.
    pub fn from_rows(
        (rows, cols): (usize, usize),
        row: &mut dyn FnMut(usize, &mut Vec<u32>),
    ) -> Self {
        let (mut starts, mut columns) = (vec![0], Vec::new());
        for i in 0..rows {
            row(i, &mut columns);
            starts.push(columns.len() as u32);
        }
        columns.shrink_to_fit();
        Self::new(cols, starts, columns)
    }

    /// From the row and the column of each entry, in any order and with repeats. Also returns the place of each.
    pub fn of_positions((rows, cols): (usize, usize), positions: &[[u32; 2]]) -> (Self, Vec<u32>) {
        let mut ends = vec![0u32; rows + 1];
        positions
            .iter()
            .for_each(|own| ends[own[0] as usize + 1] += 1);
        (1..=rows).for_each(|row| ends[row] += ends[row - 1]);

        // Compressed rows come in order, and need neither sorting nor a search.
        if positions.is_sorted_by(|a, b| a < b) {
            let pattern = Self::new(cols, ends, positions.iter().map(|own| own[1]).collect());
            let mut places = Vec::with_capacity(positions.len());
            for row in 0..rows {
                places.extend(pattern.row(row).map(|(_, place)| place as u32));
            }
            return (pattern, places);
        }

        let mut listed = vec![0; positions.len()];
        for &[row, column] in positions {
            listed[ends[row as usize] as usize] = column;
            ends[row as usize] += 1;
        }

        let mut first = 0;
        let pattern = Self::from_rows((rows, cols), &mut |row, columns| {
            let own = &mut listed[first..ends[row] as usize];
            own.sort_unstable();
            columns.extend(own.chunk_by(u32::eq).map(|same| same[0]));
            first += own.len();
        });
        for (place, &[row, column]) in listed.iter_mut().zip(positions) {
            *place = pattern.find(row as usize, column as usize).unwrap_or(0) as u32;
        }
        (pattern, listed)
    }

    /// Whether a row is the one before, moved along the diagonals.
    fn is_shifted(&self, row: usize) -> bool {
        let (above, own) = (self.columns_of(row - 1), self.columns_of(row));
        above.len() == own.len() && above.iter().zip(own).all(|(&above, &own)| above + 1 == own)
    }

    fn add_stencil(&mut self, rows: Range<usize>) {
        if rows.len() < STENCIL_ROWS[0] {
            return;
        }
        let first = self.starts[rows.start];
        for (origin, place) in self.origins[rows.clone()].iter_mut().zip(first..) {
            *origin = place;
        }
        self.strides[rows.clone()].fill(rows.len() as u16);
        self.loose -= (self.starts[rows.end] - first) as usize;
        self.stencils.push(rows.start as u32..rows.end as u32);
    }

    pub fn shape(&self) -> (usize, usize) {
        (self.rows(), self.cols)
    }

    pub fn rows(&self) -> usize {
        self.origins.len()
    }

    pub fn entries(&self) -> usize {
        self.columns.len()
    }

    #[inline]
    pub fn columns_of(&self, row: usize) -> &[u32] {
        &self.columns[self.starts[row] as usize..self.starts[row + 1] as usize]
    }

    /// The place of the value of a row's entry with this number.
    #[inline]
    pub fn place(&self, row: usize, number: usize) -> usize {
        self.origins[row] as usize + number * usize::from(self.strides[row])
    }

    /// The column of each entry of a row, and the place of its value.
    #[inline]
    pub fn row(&self, row: usize) -> impl Iterator<Item = (usize, usize)> {
        let (origin, stride) = (self.origins[row] as usize, usize::from(self.strides[row]));
        let columns = self.columns_of(row).iter().enumerate();
        columns.map(move |(number, &column)| (column as usize, origin + number * stride))
    }

    /// The place of the value at a position, if there is an entry.
    #[inline]
    pub fn find(&self, row: usize, column: usize) -> Option<usize> {
        let number = self.columns_of(row).binary_search(&(column as u32)).ok()?;
        Some(self.place(row, number))
    }

    /// Whether the pattern is symmetric, and each of the `values` on it is what `mirrored` makes of the opposite one.
    pub fn is_symmetric<S: PartialEq>(&self, values: &[S], mirrored: impl Fn(&S) -> S) -> bool {
        if self.rows() != self.cols {
            return false;
        }

        // The rows meet the entries of each column in the order in which its own row has them.
        let mut met = vec![0u32; self.rows()];
        for i in 0..self.rows() {
            let columns = self.columns_of(i);
            for own in met[i] as usize..columns.len() {
                let j = columns[own] as usize;
                let number = met[j] as usize;
                let is_paired = j >= i && self.columns_of(j).get(number) == Some(&(i as u32));
                if !is_paired
                    || values[self.place(i, own)] != mirrored(&values[self.place(j, number)])
                {
                    return false;
                }
                met[j] += 1;
            }
        }
        true
    }

    pub fn longest_row(&self) -> usize {
        let lengths = self.starts.windows(2).map(|pair| pair[1] - pair[0]);
        lengths.max().unwrap_or(0) as usize
    }

    /// For each place, the number of its entry when they are counted row by row.
    pub fn numbers(&self) -> Vec<u32> {
        let mut numbers = vec![0; self.entries()];
        for row in 0..self.rows() {
            for ((_, place), number) in self.row(row).zip(self.starts[row]..) {
                numbers[place] = number;
            }
        }
        numbers
    }

    /// With the entries of all, which are at least one and of one shape.
    pub fn union<'a>(patterns: impl IntoIterator<Item = &'a Arc<Self>>) -> Arc<Self> {
        let mut distinct = Vec::from_iter(patterns);
        distinct.sort_unstable_by_key(|pattern| Arc::as_ptr(pattern));
        distinct.dedup_by_key(|pattern| Arc::as_ptr(pattern));
        if let [only] = distinct[..] {
            return Arc::clone(only);
        }

        let mut merged = Vec::new();
        let union = Self::from_rows(distinct[0].shape(), &mut |row, columns| {
            merged.clear();
            for pattern in &distinct {
                merged.extend_from_slice(pattern.columns_of(row));
            }
            merged.sort_unstable();
            merged.dedup();
            columns.extend_from_slice(&merged);
        });
        let same = distinct.iter().find(|own| own.entries() == union.entries());
        same.map_or_else(|| Arc::new(union), |&own| Arc::clone(own))
    }

    /// The same entries at the same places, in a square of this `size`.
    pub fn padded(&self, size: usize) -> Self {
        let rows = self.rows();
        let lengthened = |values: &[u32], filler: u32| {
            let fillers = std::iter::repeat_n(filler, size - rows);
            values.iter().copied().chain(fillers).collect()
        };
        let mut strides = self.strides.clone();
        strides.resize(size, 1);
        Self {
            cols: size,
            starts: lengthened(&self.starts, self.starts[rows]),
            origins: lengthened(&self.origins, 0),
            strides,
            columns: self.columns.clone(),
            stencils: self.stencils.clone(),
            ..*self
        }
    }

    /// The square pattern of these increasing `components`, and for each of its places the place here.
    pub fn restricted(&self, components: &[usize]) -> (Self, Vec<u32>) {
        // Most parts that are large are one range of components, and need no search.
        let (size, first) = (components.len(), components[0]);
        let is_range = components[size - 1] - first + 1 == size;
        let number_of = |column: usize| match is_range {
            true => column.checked_sub(first).filter(|&number| number < size),
            false => components.binary_search(&column).ok(),
        };

        let mut places = Vec::new();
        let part = Self::from_rows((size, size), &mut |row, columns| {
            for (column, place) in self.row(components[row]) {
                if let Some(number) = number_of(column) {
                    columns.push(number as u32);
                    places.push(place as u32);
                }
            }
        });
        let numbers = part.numbers().into_iter();
        (part, numbers.map(|at| places[at as usize]).collect())
    }
}

/// The patterns met so far, so that equal ones are held once.
#[derive(Clone, Debug, Default)]
pub struct Patterns(HashMap<[usize; 4], Vec<Arc<Pattern>>>);

impl Patterns {
    pub fn shared(&mut self, pattern: Arc<Pattern>) -> Arc<Pattern> {
        let sum = pattern.columns.iter().map(|&column| column as usize).sum();
        let key = [pattern.rows(), pattern.cols, pattern.entries(), sum];
        let alike = self.0.entry(key).or_default();
        let is_same = |own: &&Arc<Pattern>| {
            own.starts == pattern.starts
                && own.columns == pattern.columns
                && own.stencils == pattern.stencils
        };
        alike.iter().find(is_same).cloned().unwrap_or_else(|| {
            alike.push(Arc::clone(&pattern));
            pattern
        })
    }
}
