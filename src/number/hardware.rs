//! f64 as a [`Field`].

use super::{ComplexRational, Field, Float, Random, Rational, Scaled};
use faer::c64;

#[inline(always)]
fn power_of_two(exponent: i32) -> f64 {
    f64::from_bits(((exponent + 1023) as u64) << 52)
}

/// Out of line, as thousands of callers would each compile it.
#[cold]
#[inline(never)]
fn shifted_far(value: f64, shift: i128) -> f64 {
    let shift = shift.clamp(-2400, 2400) as i32;
    let third = power_of_two(shift / 3);
    value * third * third * power_of_two(shift - 2 * (shift / 3))
}

/// The odd integer and the power of two whose product is `value`, or two zeros.
pub fn odd_part(value: f64) -> (i64, i128) {
    if value == 0.0 {
        return (0, 0);
    }
    let exponent = value.exponent() - 52;
    let whole = value.ldexp(-exponent) as i64;
    let zeros = whole.trailing_zeros() % 64;
    (whole >> zeros, exponent + i128::from(zeros))
}

impl Field for f64 {
    const BOUNDED: bool = true;
    const HARDWARE: bool = true;
    const FAST: bool = true;

    #[inline(always)]
    fn from_c64(value: c64) -> Self {
        value.re
    }
    fn from_exact(value: &ComplexRational, _bits: u32) -> Self {
        value.re.to_f64()
    }
    #[inline(never)]
    fn to_exact(&self) -> ComplexRational {
        Rational::from_c64(c64::new(*self, 0.0)).to_exact()
    }
    #[inline]
    fn approx(&self) -> Scaled<c64> {
        Scaled::new(c64::new(*self, 0.0), 0)
    }
    #[inline(always)]
    fn add(&self, other: &Self) -> Self {
        self + other
    }
    #[inline(always)]
    fn sub(&self, other: &Self) -> Self {
        self - other
    }
    #[inline(always)]
    fn mul(&self, other: &Self) -> Self {
        self * other
    }
    #[inline(always)]
    fn div(&self, other: &Self) -> Self {
        self / other
    }
    #[inline(always)]
    fn neg(&self) -> Self {
        -self
    }
    #[inline(always)]
    fn is_zero(&self) -> bool {
        *self == 0.0
    }
    #[inline(always)]
    fn ldexp(&self, shift: i128) -> Self {
        if (-1022..=1023).contains(&shift) {
            self * power_of_two(shift as i32)
        } else {
            shifted_far(*self, shift)
        }
    }
    #[inline(always)]
    fn size(&self) -> f64 {
        self.abs()
    }
    #[inline(always)]
    fn rounded_c64(&self) -> c64 {
        c64::new(*self, 0.0)
    }
    #[inline(always)]
    fn exponent(&self) -> i128 {
        let bits = self.abs().to_bits();
        if bits >> 52 == 0 {
            -1011 - i128::from(bits.leading_zeros())
        } else {
            i128::from(bits >> 52) - 1023
        }
    }
    #[inline(always)]
    fn as_plain(values: &[Self]) -> Option<&[f64]> {
        Some(values)
    }
    #[inline(always)]
    fn parts_of(values: &[c64]) -> Option<&[f64]> {
        Some(bytemuck::cast_slice(values))
    }
    #[inline(always)]
    fn is_finite(&self) -> bool {
        f64::is_finite(*self)
    }
    #[inline]
    fn nudged(self, random: &mut Random) -> Self {
        // By -2, -1, 1 or 2 units, without a table, so that a loop of these runs in vectors.
        let draw = random.below(4) as i64;
        let moved = f64::from_bits(self.to_bits().wrapping_add_signed(draw - 2 + draw / 2));
        if self.is_normal() && moved.is_normal() {
            moved
        } else {
            self
        }
    }
}

impl Float for f64 {
    #[inline(always)]
    fn real_part(&self) -> Self {
        *self
    }
    #[inline(always)]
    fn real_sqrt(&self) -> Self {
        self.sqrt()
    }
    #[inline(always)]
    fn epsilon(&self) -> Self {
        f64::EPSILON
    }
    #[inline(always)]
    fn modulus(&self) -> Self {
        self.abs()
    }
    #[inline(always)]
    fn is_negative(&self) -> bool {
        *self < 0.0
    }
}
