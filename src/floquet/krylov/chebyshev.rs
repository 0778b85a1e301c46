//! A Chebyshev polynomial of a power of B, which spreads out a crowd of real multipliers (Saad 1984).
//!
//! The levels of |T(w / c)| are ellipses whose long axis is real. So on a circle outside the foci it is least on the real
//! axis, and a bound on the eigenvalues of the polynomial that is taken there holds for the moduli of all multipliers.

use crate::dense::{Matrix, scale};
use crate::driver::Hardware;
use crate::error::{Attempt, Setback};
use crate::kernel::vectorized;
use crate::number::{Field, Magnitude, Scaled};
use crate::step::Monodromy;
use faer::c64;
use std::f64::consts::{LN_2, PI};

/// Vectors that have grown by this factor are rescaled.
const GROWN: f64 = 1e30;

/// T(w / c), where w is the power of B that a space has.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Chebyshev {
    /// Odd, so that opposite multipliers stay apart.
    pub degree: u128,
    /// The logarithm of c.
    pub ln_focus: f64,
}

/// The real part of acosh(e^`z`), for z with a real part of at least zero.
fn acosh_of_exp(z: c64) -> f64 {
    z.re + (1.0 + (1.0 - (-2.0 * z).exp()).sqrt()).norm().ln()
}

impl Chebyshev {
    /// The one that is about e^`growth` at the real point with the logarithm `ln_point`, or that of the nearest of `degrees`.
    pub fn rising(ln_focus: f64, ln_point: f64, growth: f64, degrees: [u128; 2]) -> Self {
        let degree = growth / acosh_of_exp((ln_point - ln_focus).max(0.0).into());
        let degree = (degree as u128).clamp(degrees[0], degrees[1]) | 1;
        Self { degree, ln_focus }
    }

    /// The logarithm of its value at a real point with this logarithm, or zero within the foci.
    pub fn ln_value(self, ln_point: f64) -> f64 {
        let angle = self.degree as f64 * acosh_of_exp((ln_point - self.ln_focus).max(0.0).into());
        angle + (-2.0 * angle).exp().ln_1p() - LN_2
    }

    /// The inverse of that.
    pub fn ln_point(self, ln_value: f64) -> f64 {
        let angle = acosh_of_exp(ln_value.max(0.0).into()) / self.degree as f64;
        self.ln_focus + angle + (-2.0 * angle).exp().ln_1p() - LN_2
    }

    /// Whether this power of a `multiplier` lies outside the foci, and so near the real axis that the polynomial there is
    /// within a share `tie` of its least on that circle.
    pub fn is_least_at(self, multiplier: Scaled<c64>, power: u128, tie: f64) -> bool {
        let outside = multiplier.ln_abs() * power as f64 - self.ln_focus;
        let angle = multiplier.arg().abs();
        let point = c64::new(outside, angle.min(PI - angle) * power as f64);
        outside > 0.0
            && self.degree as f64 * (acosh_of_exp(point) - acosh_of_exp(outside.into())) <= tie
    }
}

/// The operator whose `power`-th power is the polynomial, or B itself if there is none.
pub struct Filtered<'a, T> {
    pub monodromy: &'a mut dyn Monodromy<T>,
    pub polynomial: Option<Chebyshev>,
    pub power: u128,
}

impl<T: Hardware> Monodromy<T> for Filtered<'_, T> {
    fn apply(&mut self, columns: &mut Matrix<T>, periods: u128) -> Attempt<i128> {
        let Some(Chebyshev { degree, ln_focus }) = self.polynomial else {
            return self.monodromy.apply(columns, periods);
        };
        let bits = (ln_focus / LN_2).round();
        let inverse = Magnitude::from((bits * LN_2 - ln_focus).exp()).ldexp(-(bits as i128));
        let (mut before, mut image, mut exponent) = (columns.clone(), columns.clone(), 0);
        for order in (0..periods / self.power).flat_map(|_| 0..degree) {
            // T(1) = x, and T(k+1) = 2 x T(k) - T(k-1).
            image.entries_mut().copy_from_slice(columns.entries());
            let taken = self.monodromy.apply(&mut image, self.power)?;
            let factor =
                <T as Field>::from_f64(inverse.ldexp(taken + i128::from(order > 0)).saturated());
            let share = <T as Field>::from_f64(f64::from(order > 0));
            vectorized::<T, _>(
                #[inline(always)]
                || {
                    for (next, image) in before.entries_mut().iter_mut().zip(image.entries()) {
                        *next = Field::sub(&Field::mul(&factor, image), &Field::mul(&share, next));
                    }
                },
            );
            std::mem::swap(&mut before, columns);

            let largest = columns.extent().largest;
            if !largest.is_finite() {
                return Err(Setback::Range);
            } else if largest > GROWN {
                scale(before.entries_mut(), -largest.exponent());
                scale(columns.entries_mut(), -largest.exponent());
                exponent += largest.exponent();
            }
        }
        Ok(exponent)
    }

    fn floquet_vector(&self, eigenvector: Vec<c64>) -> Vec<c64> {
        self.monodromy.floquet_vector(eigenvector)
    }
}
