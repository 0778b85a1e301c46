//! Complex numbers over any real [`Field`].

use super::{ComplexRational, Field, Float, Magnitude, Random, Scaled, inlined_if_bounded};
use faer::c64;
use num_complex::Complex;

impl<R: Field> Field for Complex<R> {
    const COMPLEX: bool = true;
    const BOUNDED: bool = R::BOUNDED;
    const EXACT: bool = R::EXACT;
    const ENCLOSES: bool = R::ENCLOSES;

    #[inline]
    fn from_c64(value: c64) -> Self {
        Self::new(R::from_f64(value.re), R::from_f64(value.im))
    }
    fn from_exact(value: &ComplexRational, bits: u32) -> Self {
        Self::new(
            R::from_exact(&value.re.to_exact(), bits),
            R::from_exact(&value.im.to_exact(), bits),
        )
    }
    fn to_exact(&self) -> ComplexRational {
        Complex::new(self.re.to_exact().re, self.im.to_exact().re)
    }
    fn approx(&self) -> Scaled<c64> {
        let (re, im) = (self.re.approx(), self.im.approx());
        re.add(&Scaled::new(c64::new(0.0, im.mantissa.re), im.exponent))
    }
    #[inline]
    fn add(&self, other: &Self) -> Self {
        inlined_if_bounded::<R, _>(
            #[inline(always)]
            || Self::new(self.re.add(&other.re), self.im.add(&other.im)),
        )
    }
    #[inline]
    fn mul(&self, other: &Self) -> Self {
        inlined_if_bounded::<R, _>(
            #[inline(always)]
            || {
                Self::new(
                    self.re.mul(&other.re).sub(&self.im.mul(&other.im)),
                    self.re.mul(&other.im).add(&self.im.mul(&other.re)),
                )
            },
        )
    }
    fn div(&self, other: &Self) -> Self {
        if other.im.is_zero() {
            return Self::new(self.re.div(&other.re), self.im.div(&other.re));
        }
        let shift = if R::BOUNDED && !(1e-30..1e30).contains(&other.size()) {
            -other.exponent()
        } else {
            0
        };
        let divisor = if shift == 0 {
            other.clone()
        } else {
            other.ldexp(shift)
        };
        let square = divisor
            .re
            .mul(&divisor.re)
            .add(&divisor.im.mul(&divisor.im));
        let product = self.mul(&Field::conj(&divisor));
        let quotient = Self::new(product.re.div(&square), product.im.div(&square));
        if shift == 0 {
            quotient
        } else {
            quotient.ldexp(shift)
        }
    }
    #[inline]
    fn neg(&self) -> Self {
        Self::new(self.re.neg(), self.im.neg())
    }
    #[inline]
    fn conj(&self) -> Self {
        Self::new(self.re.clone(), self.im.neg())
    }
    #[inline]
    fn is_zero(&self) -> bool {
        self.re.is_zero() && self.im.is_zero()
    }
    #[inline]
    fn ldexp(&self, shift: i128) -> Self {
        Self::new(self.re.ldexp(shift), self.im.ldexp(shift))
    }
    #[inline]
    fn size(&self) -> f64 {
        let (re, im) = (self.re.size(), self.im.size());
        // On the bits, so that NaN in either part shows.
        f64::from_bits(re.to_bits().max(im.to_bits()))
    }
    #[inline]
    fn exponent(&self) -> i128 {
        if R::BOUNDED {
            self.size().exponent()
        } else {
            self.approx().exponent
        }
    }
    #[inline]
    fn as_parts(values: &[Self]) -> Option<&[f64]> {
        R::parts_of(values)
    }
    fn is_finite(&self) -> bool {
        self.re.is_finite() && self.im.is_finite()
    }
    fn precision(&self) -> u32 {
        self.re.precision().max(self.im.precision())
    }
    fn with_bits(self, bits: u32) -> Self {
        Self::new(self.re.with_bits(bits), self.im.with_bits(bits))
    }
    fn nudged(self, random: &mut Random) -> Self {
        Self::new(self.re.nudged(random), self.im.nudged(random))
    }
    fn radius(&self) -> Magnitude {
        self.re.radius().add(&self.im.radius())
    }
    fn widened(self, radius: Magnitude) -> Self {
        Self::new(self.re.widened(radius), self.im.widened(radius))
    }

    fn stored_bits(&self) -> (usize, usize) {
        let (re, im) = (self.re.stored_bits(), self.im.stored_bits());
        (re.0.max(im.0), re.1.max(im.1))
    }
}

impl<R: Float> Float for Complex<R> {
    #[inline]
    fn real_part(&self) -> Self {
        Self::new(self.re.clone(), R::zero())
    }
    #[inline]
    fn real_sqrt(&self) -> Self {
        Self::new(self.re.real_sqrt(), R::zero())
    }
    fn epsilon(&self) -> Self {
        Self::new(self.re.add(&self.im).epsilon(), R::zero())
    }
}
