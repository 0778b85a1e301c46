//! One sparse matrix.

use super::Pattern;
use crate::kernel::{Extent, extent};
use crate::number::Field;
use std::ops::Range;
use std::sync::Arc;

/// Clones share their storage.
#[derive(Clone, Debug)]
pub struct Compressed<S> {
    pub pattern: Arc<Pattern>,
    /// At the places that the pattern gives.
    pub values: Arc<Vec<S>>,
    /// For each stencil, a bit for each of its first diagonals that holds one value throughout. A product reads that once.
    pub(super) steady: Arc<[u64]>,
    pub extent: Extent,
    /// Whether all values are real and none is negative. Known only in the fast arithmetics.
    pub is_nonnegative: bool,
}

pub(super) fn is_nonnegative<S: Field>(value: &S) -> bool {
    let value = value.rounded_c64();
    value.re >= 0.0 && value.im == 0.0
}

impl<S: Field> Compressed<S> {
    #[inline(never)]
    pub fn new(pattern: Arc<Pattern>, values: Vec<S>) -> Self {
        let is_steady =
            |diagonal: &[S]| S::FAST && diagonal.iter().all(|own| own.sub(&diagonal[0]).is_zero());
        let steady = pattern.stencils.iter().map(|rows| {
            let [first, end] = [rows.start, rows.end].map(|row| pattern.starts[row as usize]);
            let diagonals = values[first as usize..end as usize].chunks_exact(rows.len());
            let bits = (0..u64::BITS).zip(diagonals);
            bits.fold(0, |all, (bit, own)| all | u64::from(is_steady(own)) << bit)
        });
        Self {
            steady: steady.collect(),
            extent: extent(if S::BOUNDED { &values } else { &[] }),
            is_nonnegative: S::FAST && values.iter().all(is_nonnegative),
            values: Arc::new(values),
            pattern,
        }
    }

    /// From values that come row by row.
    pub fn by_rows(pattern: Arc<Pattern>, values: &[S]) -> Self {
        let numbers = pattern.numbers().into_iter();
        let placed = numbers.map(|number| values[number as usize].clone());
        Self::new(pattern, placed.collect())
    }

    /// Ones on the diagonal.
    pub fn identity(size: usize) -> Self {
        let pattern = Pattern::from_rows((size, size), &mut |i, columns| columns.push(i as u32));
        Self::new(Arc::new(pattern), vec![S::one(); size])
    }

    /// The nonzero entries of a dense matrix, whose rows `row` gives.
    pub fn of_dense<'a>(shape: (usize, usize), row: &dyn Fn(usize) -> &'a [S]) -> Self {
        let mut values = Vec::new();
        let pattern = Pattern::from_rows(shape, &mut |i, columns| {
            for (value, column) in row(i).iter().zip(0..).filter(|own| !own.0.is_zero()) {
                columns.push(column);
                values.push(value.clone());
            }
        });
        Self::by_rows(Arc::new(pattern), &values)
    }

    /// The column and the value of each entry of a row.
    #[inline]
    pub fn row(&self, row: usize) -> impl Iterator<Item = (usize, &S)> {
        let values = &self.values[..];
        let entries = self.pattern.row(row);
        entries.map(move |(column, place)| (column, &values[place]))
    }

    /// Visits the row, the column and the value of each entry, row by row.
    #[inline]
    pub fn for_each(&self, mut visit: impl FnMut(usize, usize, &S)) {
        for i in 0..self.pattern.rows() {
            self.row(i).for_each(|(j, value)| visit(i, j, value));
        }
    }

    pub fn with_values<U: Field>(&self, values: Vec<U>) -> Compressed<U> {
        Compressed::new(Arc::clone(&self.pattern), values)
    }

    /// Entry (i, j) times 2^(`units[j]` - `units[i]`).
    pub fn in_units(&self, units: &[i128]) -> Self {
        let mut values = Vec::clone(&self.values);
        for i in 0..self.pattern.rows() {
            for (j, place) in self.pattern.row(i) {
                values[place] = values[place].ldexp(units[j] - units[i]);
            }
        }
        self.with_values(values)
    }

    /// Adds the `share` of each value to its place in `sums`, which lie on a pattern that has all our entries.
    #[inline]
    pub fn add_to<U: Field>(&self, union: &Pattern, sums: &mut [U], share: impl Fn(&S) -> U) {
        if std::ptr::eq(union, &*self.pattern) {
            for (sum, value) in sums.iter_mut().zip(self.values.iter()) {
                *sum = sum.add(&share(value));
            }
            return;
        }
        for i in 0..union.rows() {
            let mut places = union.row(i);
            for (j, value) in self.row(i) {
                if let Some((_, place)) = places.find(|own| own.0 == j) {
                    sums[place] = sums[place].add(&share(value));
                }
            }
        }
    }
}

/// The sizes of the entries of some matrices, each times its factor, summed on a pattern that has them all.
pub fn summed_sizes<S: Field>(union: &Pattern, matrices: &[(f64, &Compressed<S>)]) -> Vec<f64> {
    let mut sums = vec![0.0; union.entries()];
    let (mut alike, mut done) = (Vec::new(), 0);
    for &(factor, matrix) in matrices {
        match std::ptr::eq(union, &*matrix.pattern) {
            true => alike.push((factor, matrix)),
            false => matrix.add_to(union, &mut sums, |value| factor * value.size()),
        }
    }

    // All matrices take a diagonal in turn while its sums are in cache, and a steady one is read once.
    let mut add = |places: Range<usize>, steady: &dyn Fn(&Compressed<S>) -> bool| {
        let mut constant = 0.0;
        for &(factor, matrix) in &alike {
            if steady(matrix) {
                constant += factor * matrix.values[places.start].size();
                continue;
            }
            for (sum, value) in sums[places.clone()]
                .iter_mut()
                .zip(&matrix.values[places.clone()])
            {
                *sum += factor * value.size();
            }
        }
        sums[places].iter_mut().for_each(|sum| *sum += constant);
    };
    for (at, rows) in union.stencils.iter().enumerate() {
        let [first, end] = [rows.start, rows.end].map(|row| union.starts[row as usize] as usize);
        add(done..first, &|_| false);
        for (diagonal, first) in (first..end).step_by(rows.len()).enumerate() {
            add(first..first + rows.len(), &|own| {
                diagonal < 64 && own.steady[at] >> diagonal & 1 == 1
            });
        }
        done = end;
    }
    add(done..union.entries(), &|_| false);
    sums
}
