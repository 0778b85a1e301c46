//! Complex numbers over any real [`Field`].

use super::{ComplexRational, Field, Float, Magnitude, Random, Rational, Scaled, inlined_if_fast};
use faer::c64;
use num_complex::Complex;

/// Slow arithmetics skip the imaginary parts of such numbers. A ball is zero only if its radius is too.
fn are_real<R: Field>(left: &Complex<R>, right: &Complex<R>) -> bool {
    left.im.is_zero() && right.im.is_zero()
}

#[inline(never)]
fn slow_sum<R: Field>(left: &Complex<R>, right: &Complex<R>) -> Complex<R> {
    let im = match are_real(left, right) {
        true => left.im.clone().with_bits(right.im.precision()),
        false => left.im.add(&right.im),
    };
    Complex::new(left.re.add(&right.re), im)
}

#[inline(never)]
fn slow_product<R: Field>(left: &Complex<R>, right: &Complex<R>) -> Complex<R> {
    if !are_real(left, right) {
        return product(left, right);
    }
    let bits = left.precision().max(right.precision());
    Complex::new(left.re.mul(&right.re), R::zero()).with_bits(bits)
}

#[inline(always)]
fn product<R: Field>(left: &Complex<R>, right: &Complex<R>) -> Complex<R> {
    let re = left.re.mul(&right.re).sub(&left.im.mul(&right.im));
    let im = left.re.mul(&right.im).add(&left.im.mul(&right.re));
    Complex::new(re, im)
}

/// The square of the divisor must be within range.
#[inline]
fn quotient<R: Field>(above: &Complex<R>, below: &Complex<R>) -> Complex<R> {
    let square = below.re.mul(&below.re).add(&below.im.mul(&below.im));
    let product = Field::mul(above, &Field::conj(below));
    Complex::new(product.re.div(&square), product.im.div(&square))
}

impl<R: Field> Field for Complex<R> {
    const COMPLEX: bool = true;
    const BOUNDED: bool = R::BOUNDED;
    const HARDWARE: bool = R::HARDWARE;
    const FAST: bool = R::FAST;
    const EXACT: bool = R::EXACT;
    const ENCLOSES: bool = R::ENCLOSES;

    #[inline]
    fn from_c64(value: c64) -> Self {
        Self::new(R::from_f64(value.re), R::from_f64(value.im))
    }
    #[inline(never)]
    fn from_exact(value: &ComplexRational, bits: u32) -> Self {
        let part = |part: &Rational| R::from_exact(&part.to_exact(), bits);
        Self::new(part(&value.re), part(&value.im))
    }
    #[inline(never)]
    fn to_exact(&self) -> ComplexRational {
        Complex::new(self.re.to_exact().re, self.im.to_exact().re)
    }
    #[inline(never)]
    fn approx(&self) -> Scaled<c64> {
        let (re, im) = (self.re.approx(), self.im.approx());
        re.add(&Scaled::new(c64::new(0.0, im.mantissa.re), im.exponent))
    }
    #[inline]
    fn add(&self, other: &Self) -> Self {
        if R::FAST {
            Self::new(self.re.add(&other.re), self.im.add(&other.im))
        } else {
            slow_sum(self, other)
        }
    }
    #[inline]
    fn sub(&self, other: &Self) -> Self {
        inlined_if_fast::<R, _>(
            #[inline(always)]
            || self.add(&other.neg()),
        )
    }
    #[inline]
    fn mul(&self, other: &Self) -> Self {
        if R::FAST {
            product(self, other)
        } else {
            slow_product(self, other)
        }
    }
    fn div(&self, other: &Self) -> Self {
        if other.im.is_zero() {
            return Self::new(self.re.div(&other.re), self.im.div(&other.re));
        }

        if !R::BOUNDED || (1e-30..1e30).contains(&other.size()) {
            return quotient(self, other);
        }
        let shift = -other.exponent();
        quotient(self, &other.ldexp(shift)).ldexp(shift)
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
    fn rounded_c64(&self) -> c64 {
        c64::new(self.re.rounded_c64().re, self.im.rounded_c64().re)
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
