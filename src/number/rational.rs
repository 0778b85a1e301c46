//! Exact fractions.

use super::{ComplexRational, Field, Scaled};
use crate::error::{Error, Result, ensure, error};
use dashu_base::{BitTest, UnsignedAbs};
use dashu_int::{IBig, UBig};
use dashu_ratio::RBig;
use faer::c64;
use std::{fmt, ops, str::FromStr};

/// The most digits in a number that is read, and the largest decimal exponent.
const MAX_INPUT_DIGITS: usize = 100_000;

/// A fraction of any size, in lowest terms.
///
/// # Example
///
/// ```
/// use monodromy::Rational;
/// let tenth: Rational = "0.1".parse()?;
/// assert_eq!((&tenth + &"1/3".parse()?).to_string(), "13/30");
/// # Ok::<(), monodromy::Error>(())
/// ```
#[derive(Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Rational(RBig);

impl Clone for Rational {
    #[inline(never)]
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl Rational {
    /// The nearest f64, which is infinite or zero beyond the range of f64.
    pub fn to_f64(&self) -> f64 {
        self.0.to_f64().value()
    }

    /// The exact value of a finite f64.
    pub fn from_float(value: f64) -> Option<Self> {
        RBig::try_from(value).ok().map(Self)
    }

    /// The quotient, unless `divisor` is zero.
    pub fn checked_div(&self, divisor: &Self) -> Option<Self> {
        (!divisor.is_zero()).then(|| self.div(divisor))
    }

    pub(crate) fn from_parts(numerator: IBig, denominator: UBig) -> Self {
        Self(RBig::from_parts(numerator, denominator))
    }

    pub(crate) fn parts(&self) -> (&IBig, &UBig) {
        (self.0.numerator(), self.0.denominator())
    }

    /// The numerator and the denominator, if both are short enough for f64.
    pub(crate) fn as_floats(&self) -> Option<[f64; 2]> {
        let (above, below) = self.parts();
        let (above, below) = (i64::try_from(above).ok()?, u64::try_from(below).ok()?);
        let fit = above.unsigned_abs().max(below) >> f64::MANTISSA_DIGITS == 0;
        fit.then_some([above as f64, below as f64])
    }

    /// The fraction with the least denominator within `radius`.
    pub(crate) fn simplest_within(&self, radius: &Self) -> Self {
        Self(RBig::simplest_in(&self.0 - &radius.0, &self.0 + &radius.0))
    }

    /// If that is a fraction.
    #[cfg(feature = "io")]
    pub(crate) fn square_root(&self) -> Option<Self> {
        use dashu_base::SquareRoot;
        let (above, below) = self.parts();
        let root = Self::from_parts(above.unsigned_abs().sqrt().into(), below.sqrt());
        (&root * &root == *self).then_some(root)
    }

    pub(crate) fn nearest_integer(&self) -> Self {
        Self(self.0.round().into())
    }

    fn from_decimal(text: &str) -> Result<Self> {
        let malformed = || {
            error!(
                Input,
                "{:?} is not a number; write one as 1.5, 2e-3 or \"1/3\"",
                shortened(text)
            )
        };
        let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
        let unsigned = mantissa.strip_prefix(['-', '+']).unwrap_or(mantissa);
        let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
        let digits = [whole, fraction].concat();
        if digits.is_empty() || !digits.bytes().all(|byte| byte.is_ascii_digit()) {
            return Err(malformed());
        }
        let exponent: i64 = exponent.parse().map_err(|_| malformed())?;
        ensure!(
            digits.len() <= MAX_INPUT_DIGITS && exponent.unsigned_abs() <= MAX_INPUT_DIGITS as u64,
            Limit,
            "{} has more than {MAX_INPUT_DIGITS} digits; shorten or rescale it",
            shortened(text)
        );
        let magnitude = IBig::from_str(&digits).map_err(|_| malformed())?;
        let signed = if mantissa.starts_with('-') {
            -magnitude
        } else {
            magnitude
        };
        let shift = exponent - fraction.len() as i64;
        let power = UBig::from(10u8).pow(shift.unsigned_abs() as usize);
        Ok(if shift >= 0 {
            Self::from_parts(signed * power, UBig::ONE)
        } else {
            Self::from_parts(signed, power)
        })
    }
}

fn shortened(text: &str) -> String {
    text.chars().take(40).collect()
}

impl FromStr for Rational {
    type Err = Error;

    /// Reads a decimal such as `-1.5e3`, or a quotient of two such as `1/3`.
    fn from_str(text: &str) -> Result<Self> {
        let Some((above, below)) = text.split_once('/') else {
            return Self::from_decimal(text.trim());
        };
        let quotient =
            Self::from_decimal(above.trim())?.checked_div(&Self::from_decimal(below.trim())?);
        quotient.ok_or_else(|| {
            error!(
                Input,
                "{:?} divides by zero; change the denominator",
                shortened(text)
            )
        })
    }
}

impl From<i64> for Rational {
    fn from(value: i64) -> Self {
        Self(value.into())
    }
}

/// Rounded to 53 bits, at any size.
impl From<&Rational> for Scaled<f64> {
    fn from(value: &Rational) -> Self {
        value.approx().re()
    }
}

impl fmt::Display for Rational {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(formatter)
    }
}

impl fmt::Debug for Rational {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, formatter)
    }
}

macro_rules! operator {
    ($name:ident, $method:ident, $symbol:tt) => {
        impl ops::$name for &Rational {
            type Output = Rational;
            fn $method(self, other: Self) -> Rational {
                Rational(&self.0 $symbol &other.0)
            }
        }
    };
}
operator!(Add, add, +);
operator!(Sub, sub, -);
operator!(Mul, mul, *);

impl Field for Rational {
    const EXACT: bool = true;

    #[inline(never)]
    fn from_c64(value: c64) -> Self {
        Self::from_float(value.re).unwrap_or_default()
    }
    fn from_exact(value: &ComplexRational, _bits: u32) -> Self {
        value.re.clone()
    }
    #[inline(never)]
    fn to_exact(&self) -> ComplexRational {
        ComplexRational::new(self.clone(), Self::default())
    }
    #[inline(never)]
    fn approx(&self) -> Scaled<c64> {
        // The leading hundred bits of the quotient.
        let (above, below) = self.stored_bits();
        let exponent = above as i128 - below as i128 - 100;
        let (numerator, denominator) = self.parts();
        let shifted = match exponent {
            0.. => numerator >> exponent as usize,
            _ => numerator << -exponent as usize,
        };
        Scaled::new((shifted / denominator).to_f64().value().into(), exponent)
    }
    fn zero() -> Self {
        Self::default()
    }
    #[inline(never)]
    fn add(&self, other: &Self) -> Self {
        self + other
    }
    #[inline(never)]
    fn sub(&self, other: &Self) -> Self {
        self - other
    }
    #[inline(never)]
    fn mul(&self, other: &Self) -> Self {
        self * other
    }
    #[inline(never)]
    fn div(&self, other: &Self) -> Self {
        Self(&self.0 / &other.0)
    }
    #[inline(never)]
    fn neg(&self) -> Self {
        Self(-&self.0)
    }
    fn is_zero(&self) -> bool {
        self.0.is_zero()
    }
    #[inline(never)]
    fn ldexp(&self, shift: i128) -> Self {
        if shift == 0 {
            return self.clone();
        }
        let power = RBig::from(UBig::ONE << shift.unsigned_abs() as usize);
        Self(if shift > 0 {
            &self.0 * power
        } else {
            &self.0 / power
        })
    }
    #[inline(never)]
    fn stored_bits(&self) -> (usize, usize) {
        (
            self.0.numerator().unsigned_abs().bit_len(),
            self.0.denominator().bit_len(),
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::number::Random;

    #[test]
    fn a_fraction_rounds_to_the_nearest_float_at_any_size() {
        let mut random = Random::new(1);
        for shift in (-5000..5000).step_by(100) {
            let [above, below] = [(); 2].map(|()| Rational::from_f64(random.off_zero()).powi(7));
            let fraction = above.div(&below);
            let wanted = Scaled::new(fraction.to_f64(), shift);
            assert_eq!(Scaled::from(&fraction.ldexp(shift)), wanted);
        }
        assert!(Rational::zero().approx().is_zero());
    }
}
