//! Double-double arithmetic: about 104 bits from two f64 (Dekker 1971; Knuth's two-sum).

use super::{ComplexRational, Field, Float, Random, Scaled};
use faer::c64;

/// The sum `hi + lo`, with `hi` the f64 nearest to it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[repr(C)]
pub struct Double {
    pub hi: f64,
    pub lo: f64,
}

/// The exact sum, if `large` is at least as large as `small`.
#[inline(always)]
fn ordered_sum(large: f64, small: f64) -> Double {
    let hi = large + small;
    let lo = small - (hi - large);
    Double { hi, lo }
}

impl Double {
    /// `a + b`, exactly.
    #[inline(always)]
    pub fn sum_of(a: f64, b: f64) -> Self {
        let hi = a + b;
        let from_b = hi - a;
        let lo = (a - (hi - from_b)) + (b - from_b);
        Self { hi, lo }
    }
}

impl Field for Double {
    const BOUNDED: bool = true;
    const FAST: bool = true;

    #[inline]
    fn from_c64(value: c64) -> Self {
        Self {
            hi: value.re,
            lo: 0.0,
        }
    }
    #[inline(never)]
    fn from_exact(value: &ComplexRational, _bits: u32) -> Self {
        if let Some([above, below]) = value.re.as_floats() {
            return Self::from_f64(above).div(&Self::from_f64(below));
        }
        let hi = value.re.to_f64();
        Self {
            hi,
            lo: value.sub(&hi.to_exact()).re.to_f64(),
        }
    }
    #[inline(never)]
    fn to_exact(&self) -> ComplexRational {
        self.hi.to_exact().add(&self.lo.to_exact())
    }
    fn approx(&self) -> Scaled<c64> {
        self.hi.approx()
    }
    #[inline]
    fn add(&self, other: &Self) -> Self {
        let high = Self::sum_of(self.hi, other.hi);
        let low = Self::sum_of(self.lo, other.lo);
        let partial = ordered_sum(high.hi, high.lo + low.hi);
        ordered_sum(partial.hi, partial.lo + low.lo)
    }
    #[inline]
    fn sub(&self, other: &Self) -> Self {
        self.add(&other.neg())
    }
    #[inline]
    fn mul(&self, other: &Self) -> Self {
        let product = self.hi * other.hi;
        let rounding = self.hi.mul_add(other.hi, -product);
        ordered_sum(
            product,
            rounding + (self.hi * other.lo + self.lo * other.hi),
        )
    }
    #[inline]
    fn div(&self, other: &Self) -> Self {
        let first = self.hi / other.hi;
        let rest = self.sub(&other.mul(&Self::from_f64(first)));
        ordered_sum(first, rest.hi / other.hi)
    }
    #[inline]
    fn neg(&self) -> Self {
        Self {
            hi: -self.hi,
            lo: -self.lo,
        }
    }
    #[inline]
    fn is_zero(&self) -> bool {
        self.hi == 0.0
    }
    #[inline]
    fn ldexp(&self, shift: i128) -> Self {
        Self {
            hi: self.hi.ldexp(shift),
            lo: self.lo.ldexp(shift),
        }
    }
    #[inline]
    fn size(&self) -> f64 {
        self.hi.abs()
    }
    #[inline]
    fn rounded_c64(&self) -> c64 {
        c64::new(self.hi, 0.0)
    }
    #[inline]
    fn exponent(&self) -> i128 {
        self.hi.exponent()
    }
    fn is_finite(&self) -> bool {
        self.hi.is_finite()
    }
    fn precision(&self) -> u32 {
        103
    }
    #[inline]
    fn nudged(self, random: &mut Random) -> Self {
        ordered_sum(self.hi, self.lo + (self.hi * random.off_zero()).ldexp(-101))
    }
}

impl Float for Double {
    fn real_part(&self) -> Self {
        *self
    }
    fn real_sqrt(&self) -> Self {
        if self.is_zero() {
            return *self;
        }
        let root = Self::from_f64(self.hi.sqrt());
        ordered_sum(root.hi, self.sub(&root.mul(&root)).hi / (2.0 * root.hi))
    }
    fn epsilon(&self) -> Self {
        Self::one().ldexp(-102)
    }
}
