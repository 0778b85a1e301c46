//! One sparse matrix.

use super::Pattern;
use super::packed::Packed;
use crate::kernel::{Extent, extent};
use crate::number::Field;
use std::sync::Arc;

/// Clones share their storage.
#[derive(Clone, Debug)]
pub struct Compressed<S> {
    pub pattern: Arc<Pattern>,
    /// At the places that the pattern gives.
    pub values: Arc<Vec<S>>,
    pub(super) packed: Arc<Packed<S>>,
    pub extent: Extent,
    /// Whether all values are real and none is negative. Known only in the fast arithmetics.
    pub is_nonnegative: bool,
    /// Known only in f64.
    pub is_symmetric: bool,
}

#[inline(always)]
pub(super) fn is_nonnegative<S: Field>(value: &S) -> bool {
    let value = value.rounded_c64();
    value.re >= 0.0 && value.im == 0.0
}

impl<S: Field> Compressed<S> {
    #[inline(never)]
    pub fn new(pattern: Arc<Pattern>, values: Vec<S>) -> Self {
        let values = Arc::new(values);
        Self {
            packed: Arc::new(Packed::new(&pattern, &values)),
            extent: extent(if S::BOUNDED { &values } else { &[] }),
            is_nonnegative: S::FAST && values.iter().all(|own| is_nonnegative(own)),
            is_symmetric: S::as_plain(&values)
                .is_some_and(|own| pattern.is_symmetric(own, f64::clone)),
            values,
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
