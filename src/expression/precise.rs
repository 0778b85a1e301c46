//! Formulas in fractions as far as those reach, and in balls of big floats beyond.

use super::balls::{Enclosed, Lost};
use super::operations::{Binary, Unary};
use super::tape::{Arithmetic, Literal, Ordered};
use crate::number::{Ball, Elementary, Field, Rational};
use std::cmp::Ordering;

/// The most bits in a fraction. It holds the longest number that can be read, and keeps a tower of
/// powers from filling the memory.
const MAX_BITS: usize = 1 << 20;

#[derive(Clone, Debug)]
pub enum Real {
    Fraction(Rational),
    /// A nonzero fraction times pi, whose sine may be a fraction again.
    TimesPi(Rational),
    Other(Enclosed<Ball>),
}

impl Real {
    fn times_pi(share: Rational) -> Self {
        match share.is_zero() {
            true => Self::Fraction(share),
            false => Self::TimesPi(share),
        }
    }

    fn over_pi(&self) -> Option<&Rational> {
        match self {
            Self::TimesPi(share) => Some(share),
            Self::Fraction(zero) if zero.is_zero() => Some(zero),
            _ => None,
        }
    }

    /// A ball without a radius, such as exp(0), is a fraction.
    fn of_ball(ball: Enclosed<Ball>) -> Self {
        match ball {
            Ok(point) if point.radius().is_zero() && point.exponent().abs() < MAX_BITS as i128 => {
                Self::Fraction(point.to_exact().re)
            }
            ball => Self::Other(ball),
        }
    }
}

fn bits(value: &Rational) -> usize {
    let (above, below) = value.stored_bits();
    above.max(below)
}

fn floor(value: &Rational) -> Rational {
    let nearest = value.nearest_integer();
    &nearest - &i64::from(nearest > *value).into()
}

fn whole(value: &Rational) -> Option<i64> {
    let (above, below) = value.parts();
    i64::try_from(above).ok().filter(|_| below.is_one())
}

fn power(base: &Rational, exponent: &Rational) -> Option<Rational> {
    let count = whole(exponent)?;
    let fits = (bits(base).max(1) - 1) as f64 * count.unsigned_abs() as f64 <= MAX_BITS as f64;
    let power = fits.then(|| base.powi(count.unsigned_abs().into()))?;
    match count < 0 {
        true => Rational::one().checked_div(&power),
        false => Some(power),
    }
}

/// The result, if it is a fraction of at most `MAX_BITS`. The same holds for the next function.
fn of_fraction(operation: Unary, x: &Rational) -> Option<Rational> {
    Some(match operation {
        Unary::Negate => x.neg(),
        Unary::Not => i64::from(x.is_zero()).into(),
        Unary::Abs => x.neg().max(x.clone()),
        Unary::Sign => (x.cmp(&Rational::zero()) as i64).into(),
        Unary::Floor => floor(x),
        Unary::Sqrt => x.square_root()?,
        _ => return None,
    })
}

fn of_fractions(operation: Binary, x: &Rational, y: &Rational) -> Option<Rational> {
    let value = match operation {
        Binary::Add => x + y,
        Binary::Subtract => x - y,
        Binary::Multiply => x * y,
        Binary::Divide => x.checked_div(y)?,
        Binary::Mod => x - &(y * &floor(&x.checked_div(y)?)),
        Binary::Min => x.min(y).clone(),
        Binary::Max => x.max(y).clone(),
        Binary::Power => power(x, y)?,
        Binary::Less => i64::from(x < y).into(),
        Binary::AtMost => i64::from(x <= y).into(),
        Binary::Equal => i64::from(x == y).into(),
        Binary::Atan2 => return None,
    };
    (bits(&value) <= MAX_BITS).then_some(value)
}

/// By Niven's theorem, these are all the rational sines, cosines and tangents of `share` times pi.
fn of_angle(operation: Unary, share: &Rational) -> Option<Real> {
    let steps = |count: i64| whole(&(share * &count.into()));
    let sine = |sixths: i64| {
        let halves: i64 = match sixths.rem_euclid(6) {
            0 => 0,
            1 | 5 => 1,
            3 => 2,
            _ => return None,
        };
        let sign = if sixths.rem_euclid(12) < 6 { 1 } else { -1 };
        Some(Real::Fraction(Rational::from(sign * halves).ldexp(-1)))
    };
    match operation {
        Unary::Negate | Unary::Abs => of_fraction(operation, share).map(Real::TimesPi),
        Unary::Sin => sine(steps(6)?),
        Unary::Cos => sine(steps(6)? % 12 + 3),
        Unary::Tan => Some(match steps(4)?.rem_euclid(4) {
            2 => Real::Other(Err(Lost::Undefined)),
            3 => Real::Fraction((-1).into()),
            quarters => Real::Fraction(quarters.into()),
        }),
        _ => None,
    }
}

fn exactly(operation: Binary, x: &Real, y: &Real) -> Option<Real> {
    use Binary::{Add, AtMost, Divide, Equal, Less, Max, Min, Mod, Multiply, Subtract};
    use Real::{Fraction, TimesPi};
    let of_shares = || of_fractions(operation, x.over_pi()?, y.over_pi()?);
    match (operation, x, y) {
        (_, Fraction(x), Fraction(y)) => of_fractions(operation, x, y).map(Fraction),
        (Multiply | Divide, TimesPi(x), Fraction(y)) | (Multiply, Fraction(x), TimesPi(y)) => {
            of_fractions(operation, x, y).map(Real::times_pi)
        }
        (Add | Subtract | Mod | Min | Max, ..) => of_shares().map(Real::times_pi),
        (Divide | Less | AtMost | Equal, ..) => of_shares().map(Fraction),
        _ => None,
    }
}

pub struct Precise(pub Elementary<Ball>);

impl Precise {
    pub fn ball(&self, value: &Real) -> Enclosed<Ball> {
        match value {
            Real::Fraction(value) => self.0.exact(value),
            Real::TimesPi(share) => Ok(self.0.exact(share)?.mul(self.0.pi())),
            Real::Other(ball) => ball.clone(),
        }
    }
}

impl Arithmetic for Precise {
    type Value = Real;

    fn literal(&self, literal: &Literal) -> Real {
        let pi = || Real::TimesPi(Rational::one());
        literal.exact.clone().map_or_else(pi, Real::Fraction)
    }

    fn unary(&self, operation: Unary, x: &Real) -> Real {
        let exact = match x {
            Real::Fraction(x) => of_fraction(operation, x).map(Real::Fraction),
            Real::TimesPi(share) => of_angle(operation, share),
            Real::Other(_) => None,
        };
        exact.unwrap_or_else(|| Real::of_ball(self.0.unary(operation, &self.ball(x))))
    }

    fn binary(&self, operation: Binary, x: &Real, y: &Real) -> Real {
        exactly(operation, x, y).unwrap_or_else(|| {
            Real::of_ball(self.0.binary(operation, &self.ball(x), &self.ball(y)))
        })
    }

    fn choose(&self, condition: &Real, yes: &Real, no: &Real) -> Real {
        match self.unary(Unary::Not, condition) {
            Real::Fraction(is_false) if is_false.is_zero() => yes.clone(),
            Real::Fraction(_) => no.clone(),
            lost => lost,
        }
    }
}

impl Ordered for Precise {
    fn exact(&self, value: &Rational) -> Real {
        Real::Fraction(value.clone())
    }

    fn sign(&self, value: &Real) -> Option<Ordering> {
        match value {
            Real::Fraction(value) | Real::TimesPi(value) => Some(value.cmp(&Rational::zero())),
            Real::Other(ball) => self.0.sign(ball),
        }
    }
}
