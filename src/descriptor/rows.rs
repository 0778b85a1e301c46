//! Equations under row operations, which know their zeros and their uncertain entries apart.
//!
//! An entry that a change of the data by the rank tolerance could remove must not be a pivot. It must not be dropped
//! either: with steps of length h, terms in h^2 look like rounding, but a later division by h or a million steps bring
//! them out. So the same operations run on the residues of the data, which say what is zero, and on two copies of the data
//! moved by the rank tolerance, which say what is uncertain.

use crate::dense::{FLOOR, Matrix, PIVOT_THRESHOLD, normalize_and_clear, scale};
use crate::kernel::extent;
use crate::number::{Field, Fuzzy, Random, Residue};
use std::ops::Range;

pub struct Rows<S> {
    pub values: Matrix<S>,
    /// `None` in exact arithmetic.
    guides: Option<(Matrix<Residue>, [Matrix<S>; 2])>,
}

/// Applies an expression to each matrix of some rows, with `other` bound to its like in other rows.
macro_rules! each {
    ($rows:expr, $others:expr, |$matrix:ident, $other:ident| $result:expr) => {{
        let (rows, others) = ($rows, $others);
        let guides = rows.guides.as_ref().zip(others.guides.as_ref());
        let guides = guides.map(|(own, others)| {
            let shadows = [0, 1].map(|which| {
                let ($matrix, $other) = (&own.1[which], &others.1[which]);
                $result
            });
            let ($matrix, $other) = (&own.0, &others.0);
            ($result, shadows)
        });
        let ($matrix, $other) = (&rows.values, &others.values);
        Rows {
            values: $result,
            guides,
        }
    }};
}

/// A change that is the same in every arithmetic.
pub trait Change {
    fn apply<F: Field>(&self, row: &mut [F]);
}

impl<S: Field> Rows<S> {
    /// From data that are known to a relative `tolerance`. Exact ones need no `residues`.
    pub fn new(
        values: Matrix<S>,
        residues: Option<Matrix<Residue>>,
        tolerance: f64,
        random: &mut Random,
    ) -> Self {
        let mut shadow = || {
            values.map(|value| value.add(&value.mul(&S::from_f64(tolerance * random.off_zero()))))
        };
        let guides = residues.map(|residues| (residues, [shadow(), shadow()]));
        Self { values, guides }
    }

    /// Whether no entry has overflowed, and no product of two from one row's `columns` can underflow beside its largest.
    pub fn is_in_range(&self, columns: Range<usize>) -> bool {
        let is_narrow = |i: usize| {
            let extent = extent(&self.values.row(i)[columns.clone()]);
            extent.largest == 0.0 || extent.least / extent.largest >= FLOOR
        };
        !S::BOUNDED || (self.values.is_finite() && (0..self.count()).all(is_narrow))
    }

    pub fn count(&self) -> usize {
        self.values.rows()
    }

    pub fn above(&self, below: &Self) -> Self {
        each!(self, below, |own, below| own.above(below))
    }

    pub fn select(&self, rows: &[usize]) -> Self {
        each!(self, self, |own, _same| own.select_rows(rows))
    }

    /// Whether these entries of a row are exactly zero.
    pub fn is_zero(&self, i: usize, columns: Range<usize>) -> bool {
        match &self.guides {
            Some((residues, _)) => residues.row(i)[columns].iter().all(Residue::is_zero),
            None => self.values.row(i)[columns].iter().all(S::is_zero),
        }
    }

    /// Whether the entry is zero for all that the data can tell.
    pub fn is_negligible(&self, i: usize, j: usize) -> bool {
        let value = &self.values[(i, j)];
        let doubts = |shadow: &Matrix<S>| !value.exceeds(&shadow[(i, j)].sub(value));
        value.is_zero() || self.guides.iter().flat_map(|guides| &guides.1).any(doubts)
    }

    /// For further rank decisions. Negligible entries become zero.
    pub fn fuzzy(&self) -> Matrix<Fuzzy<S>> {
        Matrix::from_fn(self.count(), self.values.cols(), |i, j| {
            if self.is_negligible(i, j) {
                return Fuzzy::zero();
            }
            let shadows = self.guides.as_ref().map(|guides| guides.1.each_ref());
            let shadows = shadows.map(|shadows| shadows.map(|shadow| shadow[(i, j)].clone()));
            Fuzzy::with_shadows(self.values[(i, j)].clone(), shadows)
        })
    }

    /// Changes every row, and scales it so that its largest entry in `columns` is near one.
    pub fn change(&mut self, change: &impl Change, columns: Range<usize>) {
        for i in 0..self.count() {
            change.apply(self.values.row_mut(i));
            let Some((residues, shadows)) = &mut self.guides else {
                continue;
            };
            change.apply(residues.row_mut(i));
            shadows
                .iter_mut()
                .for_each(|shadow| change.apply(shadow.row_mut(i)));
            if S::BOUNDED {
                let extent = extent(&self.values.row(i)[columns.clone()]);
                for matrix in shadows.iter_mut().chain([&mut self.values]) {
                    scale(matrix.row_mut(i), -extent.largest.exponent());
                }
            }
        }
    }

    /// The largest entry of a row's first `width` that may be a pivot, and the first such that is nearly as large.
    fn candidate(&self, i: usize, width: usize) -> Option<(f64, usize)> {
        if S::EXACT {
            return Some((1.0, (0..width).find(|&j| !self.is_negligible(i, j))?));
        }
        let size = |j: usize| {
            self.values[(i, j)]
                .size()
                .clamp(f64::MIN_POSITIVE, f64::MAX)
        };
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
    /// Returns the rows with pivots, in the order of their columns, and the other rows, which are zero in those columns.
    /// Also says whether they had to be made so, by dropping an entry that is not zero.
    pub fn reduce(mut self, width: usize, spare: Range<usize>) -> ([Self; 2], bool) {
        let count = self.count();
        let goes_first = |i: usize| self.values.row(i)[spare.clone()].iter().all(S::is_zero);
        let first: Vec<bool> = (0..count).map(goes_first).collect();
        let mut current: Vec<_> = (0..count).map(|i| self.candidate(i, width)).collect();
        let original = current.clone();
        let mut pivots: Vec<(usize, usize)> = Vec::new();
        loop {
            // Among its like, the row that has lost least to cancellation.
            let priority = (0..count).any(|i| first[i] && current[i].is_some());
            let weight = |i: usize| match current[i].filter(|_| first[i] == priority) {
                Some((size, _)) => {
                    (size / original[i].map_or(size, |own| own.0)).clamp(1e-300, 1e300)
                }
                None => 0.0,
            };
            let best = (0..count).map(weight).fold(0.0, f64::max);
            let row = (0..count).find(|&i| weight(i) > PIVOT_THRESHOLD * best);
            let Some((row, (_, column))) = row.and_then(|row| Some((row, current[row]?))) else {
                break;
            };
            pivots.push((column, row));
            current[row] = None;

            let touched: Vec<usize> = (0..count)
                .filter(|&i| !self.values[(i, column)].is_zero())
                .collect();
            self.eliminate(row, column, &touched);
            for i in touched {
                if pivots.iter().all(|pivot| pivot.1 != i) {
                    current[i] = self.candidate(i, width);
                }
            }
        }

        // This is the one place where an entry is dropped that need not be zero.
        pivots.sort_unstable();
        let kept: Vec<usize> = pivots.iter().map(|pivot| pivot.1).collect();
        let others: Vec<usize> = (0..count).filter(|i| !kept.contains(i)).collect();
        let others = self.select(&others);
        let has_dropped = (0..others.count()).any(|i| !others.is_zero(i, 0..width));
        let others = each!(&others, &others, |own, _same| {
            let mut cleared = own.clone();
            cleared.paste(0, 0, Matrix::zeros(own.rows(), width).view());
            cleared
        });
        ([self.select(&kept), others], has_dropped)
    }

    fn eliminate(&mut self, row: usize, column: usize, touched: &[usize]) {
        normalize_and_clear(&mut self.values, row, column);
        let Some((residues, shadows)) = &mut self.guides else {
            return;
        };
        normalize_and_clear(residues, row, column);
        for shadow in shadows {
            normalize_and_clear(shadow, row, column);
        }
        for &i in touched {
            let entries = self.values.row_mut(i).iter_mut().zip(residues.row(i));
            for (value, _) in entries.filter(|(_, residue)| residue.is_zero()) {
                *value = S::zero();
            }
        }
    }
}
