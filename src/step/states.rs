//! Some states on their way through the period.

use crate::dense::{Matrix, scale};
use crate::kernel::extent;
use crate::number::Field;

/// States are rescaled once they are this many bits from one.
const DRIFT_BITS: i128 = 64;

/// States as columns, times 2^`exponent`. Their rows form a ring, so that a step moves none.
pub struct States<S> {
    pub(super) ring: Matrix<S>,
    /// The row of the ring that holds the first entry.
    pub(super) head: usize,
    pub exponent: i128,
}

impl<S: Field> States<S> {
    pub fn new(columns: Matrix<S>) -> Self {
        Self {
            ring: columns,
            head: 0,
            exponent: 0,
        }
    }

    /// The states, without their power of two.
    pub fn into_columns(mut self) -> Matrix<S> {
        let first = self.head * self.ring.cols();
        self.ring.entries_mut().rotate_left(first);
        self.ring
    }

    /// The row of the ring that holds an entry.
    #[inline(always)]
    pub(super) fn place(&self, entry: usize) -> usize {
        let place = self.head + entry;
        place.checked_sub(self.ring.rows()).unwrap_or(place)
    }

    /// Entry `entry` of every state.
    #[inline(always)]
    pub fn row(&self, entry: usize) -> &[S] {
        self.ring.row(self.place(entry))
    }

    /// The `count` entries from `first`, which lie in one block.
    #[inline(always)]
    pub(super) fn block(&self, first: usize, count: usize) -> &[S] {
        let (place, width) = (self.place(first), self.ring.cols());
        &self.ring.entries()[place * width..(place + count) * width]
    }

    #[inline(always)]
    pub(super) fn block_mut(&mut self, first: usize, count: usize) -> &mut [S] {
        let (place, width) = (self.place(first), self.ring.cols());
        &mut self.ring.entries_mut()[place * width..(place + count) * width]
    }

    /// Rescales if the `newest` entries are large, or if the ring has come round and all are small.
    #[inline(always)]
    pub(super) fn keep_in_range(&mut self, newest: f64) {
        let may_be_small = self.head == 0 && newest < 1f64.ldexp(-DRIFT_BITS);
        if S::BOUNDED && (may_be_small || newest > 1f64.ldexp(DRIFT_BITS)) {
            self.rescale();
        }
    }

    fn rescale(&mut self) {
        let largest = extent(self.ring.entries()).largest;
        if largest > 0.0 && largest.exponent().abs() >= DRIFT_BITS {
            scale(self.ring.entries_mut(), -largest.exponent());
            self.exponent += largest.exponent();
        }
    }
}
