//! The elementary functions of balls, at any precision.
//!
//! Each is a Taylor series with its remainder. The inverse ones correct their value in f64 by a series in what it misses.

use super::{Field, Magnitude};
use std::cell::OnceCell;
use std::cmp::Ordering;

/// A ball around zero that lies within 2 to this power is taken for zero, as no float would tell the two apart.
const NEGLIGIBLE: i128 = -1100;
/// Beyond this argument, the exponential leaves the range of every arithmetic.
const LARGEST_EXPONENT: f64 = (1u64 << 60) as f64;

/// The largest modulus in a ball, but for the rounding that the callers' factors of two cover.
fn reach<B: Field>(x: &B) -> Magnitude {
    x.magnitude().add(&x.radius())
}

/// `None` if the ball is too wide to tell.
pub fn sign<B: Field>(x: &B) -> Option<Ordering> {
    if x.radius().ldexp(3) < x.magnitude() {
        return x.approx().mantissa.re.partial_cmp(&0.0);
    }
    (reach(x) < Magnitude::one().ldexp(NEGLIGIBLE)).then_some(Ordering::Equal)
}

/// The functions on balls `B` of so many bits. They give `None` where a ball is too wide or too large.
pub struct Elementary<B> {
    pub bits: u32,
    pi: OnceCell<B>,
}

impl<B: Field> Elementary<B> {
    /// `pi` is computed if it is needed and not given.
    pub fn new(bits: u32, pi: Option<B>) -> Self {
        Self {
            bits,
            pi: pi.map(OnceCell::from).unwrap_or_default(),
        }
    }

    pub fn number(&self, value: f64) -> B {
        B::from_f64(value).with_bits(self.bits)
    }

    pub fn pi(&self) -> &B {
        self.pi.get_or_init(|| {
            let guess = self.number(std::f64::consts::FRAC_PI_4);
            let [sin, cos] = [false, true].map(|is_cosine| self.near_zero(&guess, is_cosine));
            let miss = cos.sub(&sin).div(&cos.add(&sin));
            guess.add(&self.odd_powers(&miss, -1.0)).ldexp(2)
        })
    }

    /// The sum of terms that each are at most half the last. Term k is the last times `factor` and the `fraction` of k.
    fn series(&self, first: B, factor: &B, fraction: impl Fn(f64) -> [f64; 2]) -> B {
        let small = reach(&first).ldexp(-i128::from(self.bits));
        let (mut sum, mut term) = (first.clone(), first);
        for k in 1..=self.bits {
            let [above, below] = fraction(k.into()).map(B::from_f64);
            term = term.mul(factor).mul(&above).div(&below);
            sum = sum.add(&term);
            if term.magnitude() <= small {
                break;
            }
        }
        sum.widened(reach(&term).ldexp(1))
    }

    /// The sine or cosine of |x| <= 1.
    fn near_zero(&self, x: &B, is_cosine: bool) -> B {
        let (first, power) = match is_cosine {
            true => (self.number(1.0), 0.0),
            false => (x.clone(), 1.0),
        };
        self.series(first, &x.mul(x), |k| {
            [-1.0, (2.0 * k + power) * (2.0 * k + power - 1.0)]
        })
    }

    /// For |z| <= 1/2: atanh z if the `sign` is 1, and atan z if it is -1.
    fn odd_powers(&self, z: &B, sign: f64) -> B {
        self.series(z.clone(), &z.mul(z), |k| {
            [sign * (2.0 * k - 1.0), 2.0 * k + 1.0]
        })
    }

    fn correction(&self, z: &B, sign: f64) -> Option<B> {
        (z.is_finite() && reach(z) < 0.5.into()).then(|| self.odd_powers(z, sign))
    }

    pub fn exp(&self, x: &B) -> Option<B> {
        if reach(x) > LARGEST_EXPONENT.into() {
            let tiny = Magnitude::one().ldexp(-(LARGEST_EXPONENT as i128));
            return (sign(x)? == Ordering::Less).then(|| B::zero().widened(tiny));
        }
        let halvings = (reach(x).exponent + 1 + i128::from(self.bits.isqrt() / 2)).max(0);
        let small = self.series(self.number(1.0), &x.ldexp(-halvings), |k| [1.0, k]);
        let value = (0..halvings).fold(small, |root, _| root.mul(&root));
        value.is_finite().then_some(value)
    }

    /// Of a positive number.
    pub fn ln(&self, x: &B) -> Option<B> {
        let guess = self.number(x.approx().ln_abs());
        let power = self.exp(&guess)?;
        let miss = x.sub(&power).div(&x.add(&power));
        Some(guess.add(&self.correction(&miss, 1.0)?.ldexp(1)))
    }

    /// Of a positive number, by Newton's steps. The root lies between any y and x / y.
    pub fn sqrt(&self, x: &B) -> B {
        let size = x.magnitude();
        let half = size.exponent.div_euclid(2);
        let mut root = self.number(size.ldexp(-2 * half).saturated().sqrt());
        root = root.ldexp(half);
        for _ in 0..=(self.bits / 52).ilog2() {
            root = root.add(&x.div(&root)).ldexp(-1);
        }
        let miss = reach(&x.div(&root).sub(&root));
        root.widened(miss.ldexp(1))
    }

    /// The sine of x plus so many `quarters` of a turn.
    pub fn sin(&self, x: &B, mut quarters: f64) -> Option<B> {
        // Each pass takes off some fifty bits of the argument.
        let mut rest = x.clone();
        for _ in 0..=self.bits / 32 {
            if reach(&rest) <= Magnitude::one() {
                let quarters = quarters.rem_euclid(4.0);
                let value = self.near_zero(&rest, quarters % 2.0 == 1.0);
                return Some(if quarters < 2.0 { value } else { value.neg() });
            }
            let count = rest.approx().re().div(&std::f64::consts::FRAC_PI_2.into());
            let count = count.value()?.round();
            rest = rest.sub(&self.pi().mul(&self.number(count / 2.0)));
            quarters += count % 4.0;
        }
        None
    }

    /// The angle of the point (`x`, `y`), which is not the origin. The sign of `y` is known if `x` is negative.
    pub fn angle(&self, y: &B, x: &B) -> Option<B> {
        let shift = -x.magnitude().larger(y.magnitude()).exponent;
        let [x, y] = [x, y].map(|part| part.ldexp(shift));
        let [near_x, near_y] = [&x, &y].map(|part| part.approx().re().saturated());
        let guess = self.number(near_y.atan2(near_x));
        let (sin, cos) = (self.sin(&guess, 0.0)?, self.sin(&guess, 1.0)?);
        let across = y.mul(&cos).sub(&x.mul(&sin));
        let along = x.mul(&cos).add(&y.mul(&sin));
        Some(guess.add(&self.correction(&across.div(&along), -1.0)?))
    }
}

#[cfg(all(test, feature = "io"))]
mod tests {
    use super::*;
    use crate::number::{Ball, DoubleBall};

    /// Each is zero by an identity, so its ball must hold zero, and is narrow unless the bounds are wasteful.
    fn identities_hold<B: Field>(functions: &Elementary<B>) {
        let mut random = fastrand::Rng::with_seed(1);
        let one = functions.number(1.0);
        for _ in 0..40 {
            let value = 10f64.powf(4.0 * random.f64() - 3.0);
            let x = functions.number(3.0 * value).div(&functions.number(3.0));
            let [sin, cos] = [0.0, 1.0].map(|turn| functions.sin(&x, turn).unwrap());
            let (exp, root) = (functions.exp(&x).unwrap(), functions.sqrt(&x));
            let angle = functions.angle(&sin, &cos).unwrap();

            for (found, plain) in [
                (&sin, value.sin()),
                (&exp, value.exp()),
                (&root, value.sqrt()),
            ] {
                let found = found.approx().re().saturated();
                assert!((found - plain).abs() < 1e-13 * plain.abs().max(1.0));
            }
            for zero in [
                sin.mul(&sin).add(&cos.mul(&cos)).sub(&one),
                functions.ln(&exp).unwrap().sub(&x),
                root.mul(&root).sub(&x),
                functions.sin(&angle.sub(&x), 0.0).unwrap(),
                functions.sin(functions.pi(), 0.0).unwrap(),
            ] {
                assert!(zero.magnitude() <= zero.radius(), "{value}: {zero:?}");
                assert!(zero.radius().exponent < 30 - i128::from(functions.bits));
            }
        }
    }

    #[test]
    fn identities_hold_within_the_radii() {
        identities_hold(&Elementary::new(103, Some(DoubleBall::PI)));
        identities_hold(&Elementary::<Ball>::new(300, None));
    }
}
