//! A matrix with one shared power of two.
//!
//! Invariant, in arithmetics of bounded range: nonzero entries lie between [`FLOOR`] and [`CEILING`], so the product of
//! two neither overflows nor underflows. Entries too far apart for that end the attempt, unless the run [flushes](super::flushing) them.

use super::Matrix;
use crate::error::{Attempt, Result, Setback, ensure};
use crate::kernel::{Element, Extent, vectorized_if_hardware};
use crate::number::{Field, Magnitude};

/// About 2^-450.
pub const FLOOR: f64 = 3.4e-136;
/// About 2^100.
pub const CEILING: f64 = 1.3e30;

/// It takes any entry of a block to zero.
const VANISHING_SHIFT: i128 = -1250;

const MAX_NUMERATOR_DIGITS: f64 = 1e7;
/// Lower, because each operation on a fraction takes a gcd, whose cost is quadratic.
const MAX_DENOMINATOR_DIGITS: f64 = 2.5e5;
const MAX_TOTAL_DIGITS: f64 = 1e9;

#[derive(Clone, Debug)]
pub struct Block<S> {
    pub matrix: Matrix<S>,
    pub exponent: i128,
}

/// The power of two to take out of values of this extent to restore the invariant.
pub fn rescaling(extent: Extent) -> Attempt<i128> {
    if extent.largest == 0.0
        || ((CEILING.recip()..=CEILING).contains(&extent.largest) && extent.least >= FLOOR)
    {
        return Ok(0);
    }
    let shift = extent.largest.exponent();
    if extent.largest.is_finite() && extent.least.ldexp(-shift) >= FLOOR {
        Ok(shift)
    } else {
        Err(Setback::Range)
    }
}

/// Multiplies by 2^`shift`.
#[inline(never)]
pub fn scale<S: Field>(values: &mut [S], shift: i128) {
    if shift != 0 {
        vectorized_if_hardware::<S, _>(
            #[inline(always)]
            || {
                for value in values {
                    *value = value.ldexp(shift);
                }
            },
        );
    }
}

impl<S: Element> Block<S> {
    #[inline(never)]
    pub fn new(mut matrix: Matrix<S>, mut exponent: i128) -> Attempt<Self> {
        if S::BOUNDED {
            let shift = rescaling(matrix.extent())?;
            scale(matrix.entries_mut(), -shift);
            exponent += shift;
        }
        let block = Self { matrix, exponent };
        block.foresee_digits(1.0)?;
        Ok(block)
    }

    /// Refuses exact work whose numbers, once `growth` times as long, would pass the limits.
    pub fn foresee_digits(&self, growth: f64) -> Result<()> {
        if !S::EXACT {
            return Ok(());
        }
        let (mut above, mut below, mut total) = (0, 0, 0);
        for entry in self.matrix.entries() {
            let (numerator, denominator) = entry.stored_bits();
            (above, below) = (above.max(numerator), below.max(denominator));
            total += numerator + denominator;
        }
        // Only long numbers are extrapolated: short ones may be growing like a polynomial.
        let growth = if above.max(below) > 8192 { growth } else { 1.0 };
        let digits = |bits: usize| bits as f64 * std::f64::consts::LOG10_2 * growth;
        ensure!(
            digits(above) <= MAX_NUMERATOR_DIGITS
                && digits(below) <= MAX_DENOMINATOR_DIGITS
                && digits(total) <= MAX_TOTAL_DIGITS,
            Limit,
            [Other("ask for a nearer index"), Omit(Exact)],
            "the exact result would have about {:.1e} digits in a numerator, {:.1e} in a denominator and {:.1e} in \
         all, over the limits of {MAX_NUMERATOR_DIGITS:e}, {MAX_DENOMINATOR_DIGITS:e} and {MAX_TOTAL_DIGITS:e}",
            digits(above),
            digits(below),
            digits(total)
        );
        Ok(())
    }

    pub fn times(&self, right: &Self, threads: usize) -> Attempt<Self> {
        let product = self.matrix.times_on(&right.matrix, threads);
        Self::new(product, self.exponent + right.exponent)
    }

    #[inline(never)]
    pub fn plus(&self, other: &Self) -> Attempt<Self> {
        let self_leads =
            other.matrix.is_zero() || (!self.matrix.is_zero() && self.exponent >= other.exponent);
        let (high, low) = if self_leads {
            (self, other)
        } else {
            (other, self)
        };
        let mut sum = high.matrix.clone();
        let shift = low.exponent - high.exponent;

        // An entry is lost if it has only the smaller term, and that underflows in the shift.
        let mut is_lost = false;
        if S::BOUNDED
            && sum
                .entries()
                .iter()
                .fold(false, |any, entry| any | entry.is_zero())
        {
            let least_kept = (FLOOR * FLOOR).ldexp(-shift);
            for i in 0..sum.rows() {
                for (entry, term) in sum.row(i).iter().zip(low.matrix.row(i)) {
                    is_lost |= entry.is_zero() & !term.is_zero() & (term.size() < least_kept);
                }
            }
        }
        if !S::BOUNDED || shift > VANISHING_SHIFT {
            let terms = low.at_exponent(high.exponent);
            for (entry, term) in sum.entries_mut().iter_mut().zip(terms.entries()) {
                *entry = entry.add(term);
            }
        }
        if is_lost {
            return Err(Setback::Range);
        }
        Self::new(sum, high.exponent)
    }

    /// The entries times 2^(own exponent - `exponent`), for comparisons; they may saturate.
    pub fn at_exponent(&self, exponent: i128) -> Matrix<S> {
        let mut entries = self.matrix.clone();
        scale(entries.entries_mut(), self.exponent - exponent);
        entries
    }

    pub fn largest(&self) -> Magnitude {
        self.matrix.largest().ldexp(self.exponent)
    }

    /// The largest difference from `other`, relative to the largest entry.
    #[inline(never)]
    pub fn distance(&self, other: &Self) -> f64 {
        if (self.matrix.rows(), self.matrix.cols()) != (other.matrix.rows(), other.matrix.cols()) {
            return f64::INFINITY;
        }

        if self.matrix.is_zero() {
            return if other.matrix.is_zero() {
                0.0
            } else {
                f64::INFINITY
            };
        }
        let difference = other.at_exponent(self.exponent).minus(&self.matrix);
        if difference.is_finite() {
            difference.largest().ratio(self.matrix.largest())
        } else {
            f64::INFINITY
        }
    }
}
