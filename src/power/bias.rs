//! Rounding errors that lean one way. Probes and the forecast take errors to be independent, and miss these.
//!
//! Equal terms of a sum round alike, and terms far below it are all absorbed. Either can cost a whole unit for each term,
//! in every entry and at every step. So each coefficient that may do so is charged that unit.

use crate::dense::Matrix;
use crate::kernel::{Extent, extent, vectorized_if_hardware};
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

/// A row of up to this length is first screened in a table of marks, where its sizes seldom collide.
const SCREENED_ROW: usize = 1024;
const MARKS_PER_TERM: usize = 64;
/// After so many collisions the screen gives up.
const SUSPECTS: usize = 24;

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
    marks: Vec<u8>,
    /// Those of the entries at hand.
    places: Vec<u16>,
    row: usize,
}

impl Sizes {
    fn new(length: usize) -> Self {
        Self {
            slots: vec![(0, 0); (8 * length).next_power_of_two().max(2)],
            marks: vec![
                0;
                (MARKS_PER_TERM * length.clamp(64, SCREENED_ROW / 2)).next_power_of_two()
            ],
            places: Vec::new(),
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

    /// The repeated sizes of a `row` whose places begin at `first`, if few of those collide.
    #[inline(always)]
    fn screen<T: Field>(&mut self, row: &[T], first: usize) -> Option<usize> {
        let (marks, number) = (&mut self.marks[..], self.row as u8);
        let (mut suspects, mut repeated) = (0, 0);
        for (at, &place) in self.places[first..][..row.len()].iter().enumerate() {
            if std::mem::replace(&mut marks[usize::from(place)], number) == number {
                suspects += 1;
                if suspects > SUSPECTS || row[at].is_zero() {
                    return None;
                }
                let bits = |entry: &T| entry.size().to_bits() >> IGNORED_BITS;
                let mut is_repeated = false;
                for earlier in &row[..at] {
                    is_repeated |= bits(earlier) == bits(&row[at]);
                }
                repeated += usize::from(is_repeated);
            }
        }
        Some(repeated)
    }

    /// The most repeated sizes in any of the `rows` of this `length`, unless they have faint ones or the screen gives up.
    fn most_repeated<T: Field>(
        &mut self,
        rows: &[T],
        length: usize,
        extent: Extent,
    ) -> Option<usize> {
        if length > SCREENED_ROW || extent.least < FAINT * extent.largest {
            return None;
        }
        let shift = u64::BITS - self.marks.len().ilog2();
        vectorized_if_hardware::<T, _>(
            #[inline(always)]
            || {
                let mut most = 0;
                for rows in rows.chunks(SCREENED_ROW / length * length) {
                    self.places.resize(rows.len(), 0);
                    for (place, entry) in self.places.iter_mut().zip(rows) {
                        *place = (key(entry.size()) >> shift) as u16;
                    }
                    for (i, row) in rows.chunks(length).enumerate() {
                        self.row += 1;
                        most = most.max(self.screen(row, i * length)?);
                    }
                }
                Some(most)
            },
        )
    }

    /// A faint coefficient makes a faint value, which any row may then read.
    fn leaning_terms<T: Field>(&mut self, rows: &[T], length: usize) -> usize {
        if T::HARDWARE
            && let Some(most) = self.most_repeated(rows, length, extent(rows))
        {
            return most;
        }

        let mut longest = 0;
        let mut most_repeated = 0;
        let mut faint = 0;
        for row in rows.chunks(length) {
            self.row += 1;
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
pub fn leaning_terms_of<T: Field>(matrix: &Matrix<T>) -> usize {
    let length = matrix.entries().len() / matrix.rows();
    Sizes::new(length).leaning_terms(matrix.entries(), length)
}

/// The same for an equation, at its worst phase.
pub fn leaning_terms<T: Field>(system: &Recurrence<T>) -> usize {
    let length = system.row_length();
    let mut sizes = Sizes::new(length);

    // Only faint terms are counted over a phase. Without any, all rows can be taken at once.
    if T::HARDWARE
        && let Some(most) = sizes.most_repeated(&system.rows, length, system.extent)
    {
        return most;
    }
    let phases = system.rows.chunks(system.dimension * length);
    phases
        .map(|rows| sizes.leaning_terms(rows, length))
        .max()
        .unwrap_or(0)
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::number::Random;
    use std::collections::HashSet;

    #[test]
    fn the_screen_counts_as_many_repeats_as_a_set() {
        let mut random = Random::new(1);
        for length in [3, 16, 200, 1024, 1500] {
            for copies in [0, 1, 7, 100] {
                let mut matrix = Matrix::from_fn(300, length, |_, _| random.off_zero());
                for _ in 0..copies {
                    matrix[(290, random.below(length))] = -matrix[(290, random.below(length))];
                }
                let key = |entry: &f64| entry.abs().to_bits() >> IGNORED_BITS;
                let distinct = |i| HashSet::<u64>::from_iter(matrix.row(i).iter().map(key)).len();
                let repeats = (0..300).map(|i| length - distinct(i)).max();
                assert_eq!(Some(leaning_terms_of(&matrix)), repeats);
            }
        }
    }
}
