//! A solution in closed form, as the caller sees it.

use super::mode::{Mode, Part, Term};
use crate::error::Result;
use crate::number::{Field, Magnitude, Number, Scaled};
use crate::sorting::SortOnce;
use faer::c64;

/// What must be right in a closed form in floating point.
#[derive(Clone, Copy, PartialEq)]
pub enum Need {
    /// The sum of the terms. One that is soon negligible may be left to the transient.
    Sum,
    /// The terms of each multiplier, as a solution of their own. Their sum may cancel.
    EachMode,
}

/// A solution in closed form: from `valid_from` on, Y(`start` + k `period` + i) is the sum over the terms of
/// k^degree multiplier^k vectors\[i\].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Formula {
    /// The index of the first initial value.
    pub start: i64,
    /// The common period of the coefficients and the forcing.
    pub period: usize,
    /// The first index at which the transients of zero multipliers and inputs have ended.
    pub valid_from: i64,
    /// Least modulus first.
    pub terms: Vec<Term>,
    /// At most how many multipliers the rank tolerance has taken for zero.
    pub(crate) faded: usize,
    /// Whether each entry is right to its own size, and not only beside the largest of its vector.
    pub(crate) is_confirmed: bool,
    /// The same terms, in the form that is written for people.
    pub(crate) modes: Vec<Mode>,
    pub(crate) dimension: usize,
    pub(crate) real: bool,
    /// Whether powers are written from index 0, as 2^k. From a far start, 2^(k - 2020) reads better.
    pub(crate) starts_near_zero: bool,
}

impl Formula {
    /// The formula's value, summed in 53 bits with no error estimate; `None` before `valid_from`.
    pub fn at(&self, index: i64) -> Option<Vec<Scaled<c64>>> {
        (index >= self.valid_from)
            .then(|| self.sum((i128::from(index) - i128::from(self.start)) as u128))
    }

    /// The period from which its powers are counted when it is written.
    pub(crate) fn origin(&self) -> i128 {
        let first = i128::from(self.start).div_euclid(self.period as i128);
        if self.starts_near_zero { -first } else { 0 }
    }

    /// A formula of the same shape, with these modes and their terms.
    pub(crate) fn with_modes(&self, mut modes: Vec<Mode>) -> Result<Self> {
        modes.order_by(|a, b| Number::order(&b.base.root(0).value, &a.base.root(0).value));
        let mut terms = Vec::new();
        for mode in &modes {
            terms.extend(mode.terms(self.dimension)?);
        }
        terms.order_by(|a, b| Number::order(&b.multiplier.value, &a.multiplier.value));
        Ok(Self {
            terms,
            modes,
            ..*self
        })
    }

    /// A formula of the same shape, with these terms in floating point.
    pub(crate) fn with_parts(&self, mut parts: Vec<Part>) -> Self {
        parts.order_by(|a, b| Number::order(&b.multiplier, &a.multiplier));
        let (mut terms, mut modes) = (Vec::new(), Vec::new());
        for part in parts.iter().filter(|part| !part.rows.is_zero()) {
            terms.extend(part.terms(self.dimension));
            match self.real {
                true => modes.extend(part.mode().in_real_form()),
                false => modes.push(part.mode()),
            }
        }
        Self {
            terms,
            modes,
            ..*self
        }
    }

    /// Makes a formula that starts at 0 that of every `period`-th value.
    pub(crate) fn keep_first_phase(&mut self) {
        self.valid_from = (self.valid_from as usize).div_ceil(self.period) as i64;
        self.period = 1;
        for term in &mut self.terms {
            term.vectors.truncate(1);
        }
        for row in self.modes.iter_mut().flat_map(|mode| &mut mode.rows) {
            row.truncate(self.dimension);
        }
    }

    pub(crate) fn sum<S: Field>(&self, offset: u128) -> Vec<S> {
        self.sum_of(offset, Number::to)
    }

    /// For each entry at an offset, the sum of the moduli of its terms.
    pub(crate) fn bulks(&self, offset: usize) -> Vec<Magnitude> {
        self.sum_of(offset as u128, |number| number.value.magnitude())
    }

    fn sum_of<S: Field>(&self, offset: u128, value: impl Fn(&Number) -> S) -> Vec<S> {
        let k = offset / self.period as u128;
        let phase = (offset % self.period as u128) as usize;
        let mut sums = vec![S::zero(); self.dimension];
        for term in &self.terms {
            let power = S::from_f64(k as f64).powi(term.degree as u128);
            let factor = power.mul(&value(&term.multiplier).powi(k));
            for (sum, entry) in sums.iter_mut().zip(&term.vectors[phase]) {
                *sum = sum.add(&factor.mul(&value(entry)));
            }
        }
        sums
    }
}
