//! Equations under row operations, which know their zeros and their uncertain entries apart.
//!
//! An entry that a change of the data by the rank tolerance could remove must not be a pivot. It must not be dropped
//! either: with steps of length h, terms in h^2 look like rounding, but a later division by h or a million steps bring
//! them out. So the same operations run on the residues of the data, which say what is zero, and on two copies of the data
//! moved by the rank tolerance, which say what is uncertain.

use super::layout::Layout;
use crate::dense::{FLOOR, Matrix, PIVOT_THRESHOLD, normalize_and_clear, scale};
use crate::kernel::extent;
use crate::number::{Field, Fuzzy, Random, Residue};
use crate::sorting::SortOnce;
use std::ops::Range;

pub struct Rows<S> {
    /// The values, and then their two moved copies, the shadows. Exact arithmetic needs no shadows.
    copies: Vec<Matrix<S>>,
    /// `None` in exact arithmetic.
    residues: Option<Matrix<Residue>>,
}

/// The size of the largest entry of a row that may be a pivot, and the column of the first such that is nearly as large.
type Candidate = Option<(f64, usize)>;

impl<S: Field> Rows<S> {
    /// From data that are known to a relative `tolerance`. Exact ones need no `residues`.
    pub fn new(
        values: Matrix<S>,
        residues: Option<Matrix<Residue>>,
        tolerance: f64,
        random: &mut Random,
    ) -> Self {
        let mut copies = vec![values];
        while !S::EXACT && copies.len() < 3 {
            copies.push(copies[0].disturbed(tolerance, random));
        }
        Self { copies, residues }
    }

    pub fn values(&self) -> &Matrix<S> {
        &self.copies[0]
    }

    pub fn into_values(mut self) -> Matrix<S> {
        self.copies.swap_remove(0)
    }

    pub fn count(&self) -> usize {
        self.values().rows()
    }

    /// Whether no entry has overflowed, and no product of two from one row's `columns` can underflow beside its largest.
    pub fn is_in_range(&self, columns: Range<usize>) -> bool {
        let is_narrow = |i: usize| {
            let extent = extent(&self.values().row(i)[columns.clone()]);
            extent.largest == 0.0 || extent.least / extent.largest >= FLOOR
        };
        !S::BOUNDED || (self.values().is_finite() && (0..self.count()).all(is_narrow))
    }

    /// Puts the rows `below` after these.
    pub fn append(&mut self, below: &Self) {
        for (copy, below) in self.copies.iter_mut().zip(&below.copies) {
            *copy = copy.above(below);
        }
        if let (Some(residues), Some(below)) = (&mut self.residues, &below.residues) {
            *residues = residues.above(below);
        }
    }

    pub fn select(&self, rows: &[usize]) -> Self {
        let mut copies = Vec::new();
        for copy in &self.copies {
            copies.push(copy.select_rows(rows));
        }
        let residues = self.residues.as_ref().map(|all| all.select_rows(rows));
        Self { copies, residues }
    }

    /// Whether these entries of a row are exactly zero.
    pub fn is_zero(&self, i: usize, columns: Range<usize>) -> bool {
        match &self.residues {
            Some(residues) => residues.row(i)[columns].iter().all(Residue::is_zero),
            None => self.values().row(i)[columns].iter().all(S::is_zero),
        }
    }

    /// Whether the entry is zero for all that the data can tell.
    pub fn is_negligible(&self, i: usize, j: usize) -> bool {
        let value = &self.values()[(i, j)];
        let doubts = |shadow: &Matrix<S>| !value.exceeds(&shadow[(i, j)].sub(value));
        value.is_zero() || self.copies[1..].iter().any(doubts)
    }

    /// For further rank decisions. Negligible entries become zero.
    pub fn fuzzy(&self) -> Matrix<Fuzzy<S>> {
        Matrix::from_fn(self.count(), self.values().cols(), |i, j| {
            let entry = |copy: usize| self.copies[copy][(i, j)].clone();
            match self.is_negligible(i, j) {
                true => Fuzzy::zero(),
                false => Fuzzy::with_shadows(entry(0), (!S::EXACT).then(|| [entry(1), entry(2)])),
            }
        })
    }

    /// [`Layout::shift_back`] for every row. Each is then scaled so that its largest coefficient is near one.
    pub fn shift_back(&mut self, layout: &Layout, across_start: bool) {
        for i in 0..self.count() {
            let coefficients = &self.values().row(i)[..layout.forcing];
            let shift = match S::BOUNDED {
                true => -extent(coefficients).largest.exponent(),
                false => 0,
            };
            for copy in &mut self.copies {
                layout.shift_back(copy.row_mut(i), across_start);
                scale(copy.row_mut(i), shift);
            }
            if let Some(residues) = &mut self.residues {
                layout.shift_back(residues.row_mut(i), across_start);
            }
        }
    }

    /// Among the first `width` entries of a row.
    fn candidate(&self, i: usize, width: usize) -> Candidate {
        if S::EXACT {
            return Some((1.0, (0..width).find(|&j| !self.is_negligible(i, j))?));
        }
        let row = self.values().row(i);
        let size = |j: usize| row[j].size().clamp(f64::MIN_POSITIVE, f64::MAX);
        let mut largest = 0.0;
        for j in 0..width {
            if size(j) > largest && !self.is_negligible(i, j) {
                largest = size(j);
            }
        }
        let serves = |&j: &usize| size(j) > PIVOT_THRESHOLD * largest && !self.is_negligible(i, j);
        Some((largest, (0..width).find(serves)?))
    }

    /// Gauss-Jordan elimination on the first `width` columns. Rows that are zero in the `spare` columns go first.
    ///
    /// Keeps the rows with pivots, in the order of their columns. Returns the other rows, which are zero in those
    /// columns, and whether they had to be made so by dropping an entry that is not zero.
    pub fn reduce(&mut self, width: usize, spare: Range<usize>) -> (Self, bool) {
        let mut pivots = Pivots::default();
        for i in 0..self.count() {
            let goes_first = self.values().row(i)[spare.clone()].iter().all(S::is_zero);
            pivots.add_row(self.candidate(i, width), goes_first);
        }
        while let Some((row, column)) = pivots.choose() {
            for i in self.eliminate(row, column) {
                if pivots.columns[i].is_none() {
                    pivots.current[i] = self.candidate(i, width);
                }
            }
        }

        // This is the one place where an entry is dropped that need not be zero.
        let (kept, others) = pivots.rows();
        let has_dropped = others.iter().any(|&i| !self.is_zero(i, 0..width));
        let mut others = self.select(&others);
        for i in 0..others.count() {
            for copy in &mut others.copies {
                copy.row_mut(i)[..width].fill(S::zero());
            }
            if let Some(residues) = &mut others.residues {
                residues.row_mut(i)[..width].fill(Residue::zero());
            }
        }
        *self = self.select(&kept);
        (others, has_dropped)
    }

    /// Returns the rows that it changed.
    fn eliminate(&mut self, row: usize, column: usize) -> Vec<usize> {
        let mut touched = Vec::new();
        for i in 0..self.count() {
            if !self.values()[(i, column)].is_zero() {
                touched.push(i);
            }
        }
        for copy in &mut self.copies {
            normalize_and_clear(copy, row, column);
        }
        if let Some(residues) = &mut self.residues {
            normalize_and_clear(residues, row, column);
            for &i in &touched {
                for (value, residue) in self.copies[0].row_mut(i).iter_mut().zip(residues.row(i)) {
                    if residue.is_zero() {
                        *value = S::zero();
                    }
                }
            }
        }
        touched
    }
}

/// The choice of pivots. Each list has an entry for each row.
#[derive(Default)]
struct Pivots {
    current: Vec<Candidate>,
    original: Vec<Candidate>,
    goes_first: Vec<bool>,
    /// Of the pivot, once the row has one.
    columns: Vec<Option<usize>>,
}

impl Pivots {
    fn add_row(&mut self, candidate: Candidate, goes_first: bool) {
        self.current.push(candidate);
        self.original.push(candidate);
        self.goes_first.push(goes_first);
        self.columns.push(None);
    }

    /// The row and column of the next pivot. Among its like, that row has lost least to cancellation.
    fn choose(&mut self) -> Option<(usize, usize)> {
        let mut rows = 0..self.current.len();
        let is_urgent = |i: usize| self.goes_first[i] && self.current[i].is_some();
        let priority = rows.clone().any(is_urgent);
        let weight = |i: usize| match self.current[i] {
            Some((size, _)) if self.goes_first[i] == priority => {
                let original = self.original[i].map_or(size, |original| original.0);
                (size / original).clamp(1e-300, 1e300)
            }
            _ => 0.0,
        };
        let best = rows.clone().map(weight).fold(0.0, f64::max);
        let row = rows.find(|&i| weight(i) > PIVOT_THRESHOLD * best)?;
        let (_, column) = self.current[row].take()?;
        self.columns[row] = Some(column);
        Some((row, column))
    }

    /// Those with pivots, in the order of their columns, and the others.
    fn rows(&self) -> (Vec<usize>, Vec<usize>) {
        let rows = 0..self.columns.len();
        let (mut kept, others): (Vec<_>, _) = rows.partition(|&i| self.columns[i].is_some());
        kept.order_by_key(|&i| self.columns[i]);
        (kept, others)
    }
}
