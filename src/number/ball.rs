//! Ball arithmetic: a big float with a radius that is proven to reach the true value.
//!
//! The rules for radii are those of van der Hoeven, "Ball arithmetic" (2009). A computation that
//! never rounds keeps a radius of zero.

use super::big::Rounded;
use super::{Big, ComplexRational, Field, Magnitude, Scaled};
use faer::c64;

/// Covers the rounding of a radius and of the moduli in it, which is under 16 units of 2^-53.
const UPWARD: f64 = 1.0 + 16.0 * f64::EPSILON;
/// The exponent of a radius that says nothing. No true value comes near it.
const UNBOUNDED: i128 = 1 << 122;

#[derive(Clone, Debug)]
pub struct Ball {
    midpoint: Big,
    radius: Magnitude,
}

impl Ball {
    fn point(midpoint: Big) -> Self {
        let radius = Magnitude::zero();
        Self { midpoint, radius }
    }

    /// The result of an operation whose operands' radii move it by at most `inherited`.
    fn enclosing(result: Rounded, inherited: Magnitude) -> Self {
        let radius = inherited.add(&result.error_bound());
        Self {
            midpoint: result.value,
            radius: Magnitude::new(radius.mantissa * UPWARD, radius.exponent),
        }
    }
}

impl Field for Ball {
    const ENCLOSES: bool = true;

    #[inline(never)]
    fn from_c64(value: c64) -> Self {
        Self::point(Big::from_c64(value))
    }
    #[inline(never)]
    fn from_exact(value: &ComplexRational, bits: u32) -> Self {
        let (numerator, denominator) = value.re.parts();
        let ball =
            |integer| Self::enclosing(Big::rounded_integer(integer, bits), Magnitude::zero());
        ball(numerator.clone()).div(&ball(denominator.clone().into()))
    }
    fn to_exact(&self) -> ComplexRational {
        self.midpoint.to_exact()
    }
    fn approx(&self) -> Scaled<c64> {
        self.midpoint.approx()
    }
    #[inline(never)]
    fn add(&self, other: &Self) -> Self {
        let inherited = self.radius.add(&other.radius);
        Self::enclosing(self.midpoint.sum(&other.midpoint), inherited)
    }
    #[inline(never)]
    fn mul(&self, other: &Self) -> Self {
        // |xy - ab| <= (|a| + r) s + |b| r, for x within r of a and y within s of b.
        let reach = self.midpoint.modulus_near().add(&self.radius);
        let inherited = reach
            .mul(&other.radius)
            .add(&other.midpoint.modulus_near().mul(&self.radius));
        Self::enclosing(self.midpoint.product(&other.midpoint), inherited)
    }
    #[inline(never)]
    fn div(&self, other: &Self) -> Self {
        // A divisor that is hardly known to differ from zero bounds nothing.
        let divisor = other.midpoint.modulus_near();
        if other.radius.ldexp(2) >= divisor {
            return Self {
                midpoint: self.midpoint.clone(),
                radius: Magnitude::one().ldexp(UNBOUNDED),
            };
        }

        // |x/y - a/b| <= (r + |a/b| s) / (|b| - s), and the denominator is at least |b| / 2.
        let quotient = self.midpoint.modulus_near().div(&divisor);
        let moved = self.radius.add(&quotient.mul(&other.radius));
        let inherited = moved.div(&divisor).ldexp(1);
        Self::enclosing(self.midpoint.quotient(&other.midpoint), inherited)
    }
    #[inline(never)]
    fn neg(&self) -> Self {
        let midpoint = self.midpoint.neg();
        Self { midpoint, ..*self }
    }
    /// Only a certain zero, as callers skip what is zero.
    fn is_zero(&self) -> bool {
        self.midpoint.is_zero() && self.radius.is_zero()
    }
    #[inline(never)]
    fn ldexp(&self, shift: i128) -> Self {
        Self {
            midpoint: self.midpoint.ldexp(shift),
            radius: self.radius.ldexp(shift),
        }
    }
    #[inline(never)]
    fn magnitude(&self) -> Magnitude {
        self.midpoint.modulus_near()
    }
    fn precision(&self) -> u32 {
        self.midpoint.precision()
    }
    fn with_bits(self, bits: u32) -> Self {
        let midpoint = self.midpoint.with_bits(bits);
        Self { midpoint, ..self }
    }
    fn radius(&self) -> Magnitude {
        self.radius
    }

    #[inline(never)]
    fn widened(self, radius: Magnitude) -> Self {
        let radius = self.radius.add(&radius).mul(&UPWARD.into());
        Self { radius, ..self }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::number::{Random, Rational};
    use num_complex::Complex;

    fn contains(ball: &Ball, exact: &Rational) -> bool {
        let miss = ball.to_exact().re.sub(exact);
        miss.magnitude() <= ball.radius
    }

    #[test]
    fn balls_contain_the_exact_results_of_random_formulas() {
        let mut random = Random::new(1);
        let mut tight = 0;
        for _ in 0..300 {
            let mut fraction = || {
                let above = Rational::from_f64(random.off_zero()).ldexp(random.below(400) as i128);
                above.div(&Rational::from(1 + random.below(9) as i64))
            };
            let mut pool: Vec<(Ball, Rational)> = std::iter::repeat_with(&mut fraction)
                .map(|exact| (Ball::from_exact(&exact.to_exact(), 256), exact))
                .take(3)
                .collect();
            for _ in 0..12 {
                let (a, x) = pool[random.below(pool.len())].clone();
                let (b, y) = pool[random.below(pool.len())].clone();
                let (ball, exact) = match random.below(4) {
                    0 => (a.add(&b), x.add(&y)),
                    1 => (a.mul(&b), x.mul(&y)),
                    2 if !y.is_zero() => (a.div(&b), x.div(&y)),
                    _ => (a.sub(&b), x.sub(&y)),
                };
                assert!(contains(&ball, &exact), "{ball:?} misses {exact}");
                tight += usize::from(ball.radius.ratio(exact.magnitude()) < 1e-60);
                pool.push((ball, exact));
            }
        }
        assert!(tight > 2500, "only {tight} of 3600 balls are tight");
    }

    #[test]
    fn an_imaginary_part_that_may_not_be_zero_is_not_skipped() {
        let radius = Magnitude::from(1e-30);
        let real = Complex::<Ball>::from_f64(3.0);
        let doubtful = Complex::new(Ball::one(), Ball::zero().widened(radius));
        assert!(Field::mul(&real, &real).im.is_zero());
        assert!(Field::mul(&real, &doubtful).im.radius >= radius * 3.0);
        assert!(Field::add(&real, &doubtful).im.radius >= radius);
    }

    #[test]
    fn a_computation_that_never_rounds_has_no_radius() {
        let [a, b] = [0.1, 3.0].map(Ball::from_f64);
        assert!(a.mul(&b).div(&b).sub(&a).is_zero());
        assert!(!a.div(&b).mul(&b).sub(&a).is_zero());
    }
}
