//! Big floats on dashu's integers.
//!
//! Two things set them apart from dashu's own. The exponent has 128 bits, as 1e300^(2^63) needs. And an inexact result
//! is always moved by at least a quarter of a unit in the last place, so that two precisions cannot agree by absorbing
//! the same small term, while a computation that never rounds stays exact.

use super::hardware::odd_part;
use super::{ComplexRational, Field, Float, Magnitude, Outlined, Rational, Scaled};
use dashu_base::{BitTest, DivRem, Sign, SquareRoot, UnsignedAbs};
use dashu_int::{IBig, UBig, Word};
use faer::c64;

/// The precision of operations on constants alone.
const LEAST_BITS: u32 = 192;

/// `mantissa` times 2^`exponent`. An operation is rounded to the larger `bits` of its operands.
#[derive(Clone, Debug)]
pub struct Big {
    mantissa: Outlined<IBig>,
    exponent: i128,
    bits: u32,
}

fn length(integer: &IBig) -> usize {
    let words = integer.as_sign_words().1;
    words.last().map_or(0, |top| {
        words.len() * 8 * size_of_val(top) - top.leading_zeros() as usize
    })
}

/// The result of one operation.
pub(super) struct Rounded {
    pub value: Big,
    is_exact: bool,
}

impl Rounded {
    /// `truncated` says that the caller has already dropped something nonzero below the mantissa.
    fn new(mantissa: IBig, exponent: i128, bits: u32, truncated: bool) -> Self {
        let excess = length(&mantissa) as i128 - i128::from(bits);
        let is_exact = !truncated
            && mantissa
                .trailing_zeros()
                .is_none_or(|zeros| zeros as i128 >= excess);

        // A short exact mantissa stays short. Any other gets just `bits` bits.
        let shift = if is_exact { excess.max(0) } else { excess };
        let mut mantissa = match shift {
            0 => mantissa,
            1.. => mantissa >> shift as usize,
            _ => mantissa << -shift as usize,
        };
        if !is_exact {
            let upward = mantissa.as_sign_words().1[0].count_ones() % 2 == 0;
            mantissa += if upward { 2 } else { -1 };
        }

        let exponent = if mantissa.is_zero() {
            0
        } else {
            exponent + shift
        };
        let value = Big::new(mantissa, exponent, bits);
        Self { value, is_exact }
    }

    /// Four units in the last place: under one for the bits cut off, two for the move, and under one
    /// for what the caller dropped.
    pub fn error_bound(&self) -> Magnitude {
        Magnitude::new(if self.is_exact { 0.0 } else { 4.0 }, self.value.exponent)
    }
}

impl Big {
    fn new(mantissa: IBig, exponent: i128, bits: u32) -> Self {
        Self {
            mantissa: mantissa.into(),
            exponent,
            bits,
        }
    }

    pub fn from_integer(integer: IBig, bits: u32) -> Self {
        Self::rounded_integer(integer, bits).value
    }

    pub(super) fn rounded_integer(integer: IBig, bits: u32) -> Rounded {
        Rounded::new(integer, 0, bits.max(LEAST_BITS), false)
    }

    /// With fewer bits, so that operations on it cost less.
    pub fn rounded_to(&self, bits: u32) -> Self {
        let bits = bits.max(LEAST_BITS);
        Rounded::new(IBig::clone(&self.mantissa), self.exponent, bits, false).value
    }

    fn top(&self) -> i128 {
        self.exponent + length(&self.mantissa) as i128
    }

    /// The modulus within three units of f64, read from the leading words alone.
    pub(super) fn modulus_near(&self) -> Magnitude {
        let words = self.mantissa.as_sign_words().1;
        let skipped = words
            .len()
            .saturating_sub(1 + (u64::BITS / Word::BITS) as usize);
        let base = Word::MAX as f64 + 1.0;
        let leading = words[skipped..].iter().rev();
        Magnitude::new(
            leading.fold(0.0, |sum, &word| sum * base + word as f64),
            self.exponent + skipped as i128 * i128::from(Word::BITS),
        )
    }

    pub(super) fn sum(&self, other: &Self) -> Rounded {
        let bits = self.bits.max(other.bits);
        if self.is_zero() || other.is_zero() {
            let value = if self.is_zero() { other } else { self };
            return Rounded {
                value: value.clone().with_bits(bits),
                is_exact: true,
            };
        }

        // A term below the other's last place only makes it inexact.
        let (large, small) = if self.top() >= other.top() {
            (self, other)
        } else {
            (other, self)
        };
        if large.top() - small.top() > i128::from(bits) + 2 {
            return Rounded::new(IBig::clone(&large.mantissa), large.exponent, bits, true);
        }

        let (high, low) = if self.exponent >= other.exponent {
            (self, other)
        } else {
            (other, self)
        };
        let sum = (&*high.mantissa << (high.exponent - low.exponent) as usize) + &*low.mantissa;
        Rounded::new(sum, low.exponent, bits, false)
    }

    pub(super) fn product(&self, other: &Self) -> Rounded {
        let exponent = self
            .exponent
            .saturating_add(other.exponent)
            .clamp(i128::MIN / 4, i128::MAX / 4);
        let bits = self.bits.max(other.bits);
        Rounded::new(&*self.mantissa * &*other.mantissa, exponent, bits, false)
    }

    pub(super) fn quotient(&self, other: &Self) -> Rounded {
        let bits = self.bits.max(other.bits);
        let shift =
            (bits as usize + 2 + length(&other.mantissa)).saturating_sub(length(&self.mantissa));
        let (quotient, rest) = (&*self.mantissa << shift).div_rem(&*other.mantissa);
        let exponent = self.exponent - other.exponent - shift as i128;
        Rounded::new(quotient, exponent, bits, !rest.is_zero())
    }
}

impl Field for Big {
    #[inline(never)]
    fn from_c64(value: c64) -> Self {
        let (whole, exponent) = odd_part(value.re);
        Self::new(whole.into(), exponent, LEAST_BITS)
    }
    #[inline(never)]
    fn from_exact(value: &ComplexRational, bits: u32) -> Self {
        let (numerator, denominator) = value.re.parts();
        Self::from_integer(numerator.clone(), bits)
            .div(&Self::from_integer(denominator.clone().into(), bits))
    }
    #[inline(never)]
    fn to_exact(&self) -> ComplexRational {
        Rational::from_parts(IBig::clone(&self.mantissa), UBig::ONE)
            .ldexp(self.exponent)
            .to_exact()
    }
    #[inline(never)]
    fn approx(&self) -> Scaled<c64> {
        let dropped = length(&self.mantissa).saturating_sub(100);
        let leading = (&*self.mantissa >> dropped).to_f64().value();
        Scaled::new(c64::new(leading, 0.0), self.exponent + dropped as i128)
    }
    #[inline(never)]
    fn add(&self, other: &Self) -> Self {
        self.sum(other).value
    }
    #[inline(never)]
    fn mul(&self, other: &Self) -> Self {
        self.product(other).value
    }
    #[inline(never)]
    fn div(&self, other: &Self) -> Self {
        self.quotient(other).value
    }
    #[inline(never)]
    fn neg(&self) -> Self {
        Self::new(-&*self.mantissa, self.exponent, self.bits)
    }
    fn is_zero(&self) -> bool {
        self.mantissa.is_zero()
    }
    #[inline(never)]
    fn ldexp(&self, shift: i128) -> Self {
        let mut shifted = self.clone();
        if !self.is_zero() {
            shifted.exponent += shift;
        }
        shifted
    }
    fn precision(&self) -> u32 {
        self.bits.max(LEAST_BITS)
    }
    fn with_bits(self, bits: u32) -> Self {
        let bits = bits.max(self.bits);
        Self { bits, ..self }
    }
}

impl Float for Big {
    fn real_part(&self) -> Self {
        self.clone()
    }
    fn real_sqrt(&self) -> Self {
        let shift = 2 * self.bits as usize + 4 + self.exponent.rem_euclid(2) as usize;
        let square = (&*self.mantissa).unsigned_abs() << shift;
        let root = square.sqrt();
        let truncated = root.bit_len() > 0 && root.sqr() != square;
        let exponent = (self.exponent - shift as i128) / 2;
        Rounded::new(root.into(), exponent, self.bits, truncated).value
    }
    fn epsilon(&self) -> Self {
        Self::one().ldexp(4 - i128::from(self.bits))
    }
    fn is_negative(&self) -> bool {
        self.mantissa.sign() == Sign::Negative
    }
}
