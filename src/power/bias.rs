//! Rounding errors that lean one way. Probes and the forecast take errors to be independent, and miss these.
//!
//! Equal terms of a sum round alike, and terms far below it are all absorbed. Either can cost a whole unit for each term,
//! in every entry and at every step. So each coefficient that may do so is charged that unit.

use crate::kernel::{View, extent};
use crate::model::Recurrence;
use crate::number::Field;

/// The estimates cover this many terms already.
const COVERED: usize = 4;
/// The product of two numbers this far below their neighbours is near a unit of rounding, or less.
const FAINT: f64 = 3e-8;
/// Sizes that differ in these last bits only round alike too.
const IGNORED_BITS: u32 = 13;
/// Where each coefficient is used this often, a count of the terms costs little beside the run.
const MANY_USES: f64 = 100.0;

/// A row of up to this length is first screened in a table of `SCREEN` marks, where its sizes seldom collide.
const SHORT_ROW: usize = 24;
const SCREEN: usize = 1 << 12;

/// Sizes that round alike have the same key.
#[inline(always)]
fn key(size: f64) -> u64 {
    (size.to_bits() >> IGNORED_BITS).wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

/// The sizes met in one row, in a table with open addressing.
struct Sizes {
    /// Each size with the number of its row, so that the table is never cleared.
    slots: Vec<(u64, usize)>,
    /// For each place, the last bits of the number of the row that met it last.
    marks: [u8; SCREEN],
    row: usize,
}

impl Sizes {
    fn new(length: usize) -> Self {
        Self {
            slots: vec![(0, 0); (8 * length).next_power_of_two().max(2)],
            marks: [0; SCREEN],
            row: 0,
        }
    }

    /// Adds `size`, and says whether the row had it already.
    #[inline]
    fn repeats(&mut self, size: f64) -> bool {
        let key = key(size);
        let mut at = (key >> (u64::BITS - self.slots.len().ilog2())) as usize;
        while self.slots[at].1 == self.row {
            if self.slots[at].0 == key {
                return true;
            }
            at = (at + 1) & (self.slots.len() - 1);
        }
        self.slots[at] = (key, self.row);
        false
    }

    /// False only if the row has no zero, no faint term and no repeated one.
    #[inline]
    fn may_lean<T: Field>(&mut self, row: &[T]) -> bool {
        let mut collides = false;
        let mut largest = 0;
        let mut least = u64::MAX;
        for size in row.iter().map(T::size) {
            let mark = &mut self.marks[(key(size) >> (u64::BITS - SCREEN.ilog2())) as usize];
            collides |= std::mem::replace(mark, self.row as u8) == self.row as u8;
            largest = largest.max(size.to_bits());
            least = least.min(size.to_bits());
        }
        collides || f64::from_bits(least) <= FAINT * f64::from_bits(largest)
    }

    /// A faint coefficient makes a faint value, which any row may then read.
    fn leaning_terms<T: Field>(&mut self, rows: View<'_, T>) -> usize {
        let mut longest = 0;
        let mut most_repeated = 0;
        let mut faint = 0;
        for row in (0..rows.rows()).map(|i| rows.row(i)) {
            self.row += 1;
            if row.len() <= SHORT_ROW && !self.may_lean(row) {
                longest = row.len();
                continue;
            }
            let floor = FAINT * extent(row).largest;
            let (mut terms, mut repeated) = (0, 0);
            for size in row.iter().map(T::size).filter(|&size| size > 0.0) {
                terms += 1;
                faint += usize::from(size < floor);
                repeated += usize::from(self.repeats(size));
            }
            longest = longest.max(terms);
            most_repeated = most_repeated.max(repeated);
        }
        longest.min(most_repeated + faint)
    }
}

/// The most terms of one row's sum that may lean.
pub fn leaning_terms_of<T: Field>(rows: View<'_, T>) -> usize {
    Sizes::new(rows.cols()).leaning_terms(rows)
}

/// The same for an equation, at its worst phase.
pub fn leaning_terms<T: Field>(system: &Recurrence<T>) -> usize {
    let mut sizes = Sizes::new(system.row_length());
    let phases = (0..system.row_count()).map(|phase| sizes.leaning_terms(system.row(phase)));
    phases.max().unwrap_or(0)
}

/// Products by rows of coefficients, one after another.
pub struct Sums {
    pub steps: f64,
    /// The steps after which the rows repeat.
    pub period: usize,
    pub row_length: usize,
}

impl Sums {
    pub fn of<T: Field>(system: &Recurrence<T>, steps: f64) -> Self {
        Self {
            steps,
            period: system.period(),
            row_length: system.row_length(),
        }
    }

    /// The units of rounding, beyond those covered, that they may lose.
    ///
    /// If the worst case is within the `allowance` it is charged, and the leaning `terms` are not
    /// counted. Where counting is cheap, it must be far within.
    pub fn bias(&self, mut allowance: f64, terms: &mut dyn FnMut() -> usize) -> f64 {
        if self.steps >= MANY_USES * self.period as f64 {
            allowance /= 50.0;
        }
        let units = |terms: usize| self.steps * terms.saturating_sub(COVERED) as f64;
        match units(self.row_length) {
            worst if worst <= allowance => worst,
            _ => units(terms()),
        }
    }
}
