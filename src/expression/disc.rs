//! Formulas over a disc of complex times with a real centre.
//!
//! An operation with branches keeps the one that it has at the centre. So between two jumps, these are bounds on the
//! analytic continuation.

use super::operations::{Binary, Unary};
use super::tape::{Arithmetic, Literal};

/// The logarithm of a function without zeros moves by at most so many times the spread of its real part, on four fifths
/// of the disc (Borel and Caratheodory).
const WINDING: f64 = 8.0;

#[derive(Clone, Copy, Debug)]
pub struct Disc {
    pub centre: f64,
    /// A bound on the distance from the centre. It is infinite after an overflow, and NaN unless the value is analytic.
    pub radius: f64,
    /// A lower bound on the modulus, which keeps the reciprocal of a huge exponential small.
    least: f64,
}

impl Disc {
    pub fn new(centre: f64, radius: f64) -> Self {
        Self {
            centre,
            radius,
            least: (centre.abs() - radius).max(0.0),
        }
    }

    fn most(self) -> f64 {
        self.centre.abs() + self.radius
    }

    fn at_least(self, least: f64) -> Self {
        Self {
            least: self.least.max(least),
            ..self
        }
    }

    /// NaN if the operand may be zero.
    fn away_from_zero(self, radius: f64) -> f64 {
        if self.least > 0.0 && !self.radius.is_nan() {
            radius
        } else {
            f64::NAN
        }
    }

    fn plus(self, other: Self) -> Self {
        let apart = (self.least - other.most()).max(other.least - self.most());
        Self::new(self.centre + other.centre, self.radius + other.radius).at_least(apart)
    }

    fn times(self, other: Self) -> Self {
        // Zero times an overflow is zero.
        let product = |a: f64, b: f64| match (a == 0.0 || b == 0.0) && !(a + b).is_nan() {
            true => 0.0,
            false => a * b,
        };
        let radius = product(self.most(), other.radius) + product(other.centre.abs(), self.radius);
        Self::new(self.centre * other.centre, radius).at_least(self.least * other.least)
    }

    fn inverse(self) -> Self {
        let centre = self.centre.recip();
        let radius =
            (self.radius * centre.abs() / self.least).min(self.least.recip() + centre.abs());
        Self::new(centre, self.away_from_zero(radius)).at_least(self.most().recip())
    }

    fn scaled(self, factor: f64) -> Self {
        self.times(Self::new(factor, 0.0))
    }

    /// For a function whose Taylor coefficients at `from` have no opposite signs.
    fn rise(self, function: impl Fn(f64) -> f64, from: f64) -> f64 {
        let top = function(from + self.radius);
        if top == f64::INFINITY {
            top
        } else {
            top - function(from)
        }
    }

    fn exp(self) -> Self {
        Self::new(self.centre.exp(), self.rise(f64::exp, self.centre))
            .at_least((self.centre - self.radius).exp())
    }

    fn log(self) -> Self {
        let near = -(-self.radius / self.centre).ln_1p();
        let far = WINDING * (self.most() / self.least).ln();
        let radius = near.min(far).min(f64::INFINITY);
        Self::new(self.centre.ln(), self.away_from_zero(radius))
    }

    /// Of a function with the `value` and the `slope` of a sine at the centre.
    fn wave(self, value: f64, slope: f64) -> Self {
        let bend = 2.0 * (self.radius / 2.0).sinh().powi(2);
        let radius =
            (slope.abs() * self.radius.sinh() + value.abs() * bend).min(self.radius.exp_m1());
        Self::new(value, radius)
    }

    /// The poles of its slope are at i and -i.
    fn atan(self) -> Self {
        let clearance = self.centre.hypot(1.0) - self.radius;
        let radius = if clearance > 0.0 {
            self.radius / clearance.powi(2)
        } else {
            f64::NAN
        };
        Self::new(self.centre.atan(), radius)
    }

    fn power(self, exponent: Self) -> Self {
        let count = exponent.centre.abs();
        if exponent.radius != 0.0 || count.fract() != 0.0 {
            return exponent.times(self.log()).exp();
        }
        let radius = self.rise(|size| size.powf(count), self.centre.abs());
        let power = Self::new(self.centre.powf(count), radius).at_least(self.least.powf(count));
        if exponent.centre < 0.0 {
            power.inverse()
        } else {
            power
        }
    }
}

pub struct Analytic;

impl Arithmetic for Analytic {
    type Value = Disc;

    fn literal(&self, literal: &Literal) -> Disc {
        Disc::new(literal.rounded, 0.0)
    }

    fn unary(&self, operation: Unary, &x: &Disc) -> Disc {
        let (centre, size) = (operation.of(x.centre), x.centre.abs());
        let moved = match operation {
            _ if x.radius == 0.0 => return Disc::new(centre, 0.0),
            Unary::Not | Unary::Sign | Unary::Floor => return Disc::new(centre, 0.0),
            Unary::Negate | Unary::Abs => x,
            Unary::Sin => x.wave(centre, x.centre.cos()),
            Unary::Cos => x.wave(centre, x.centre.sin()),
            Unary::Tan => {
                let [sin, cos] = [Unary::Sin, Unary::Cos].map(|wave| self.unary(wave, &x));
                sin.times(cos.inverse())
            }
            Unary::Asin | Unary::Acos => Disc::new(centre, x.radius / (1.0 - x.most()).sqrt()),
            Unary::Atan => x.atan(),
            Unary::Sinh | Unary::Cosh => {
                let radius = x.rise(|size| operation.of(size), size);
                Disc::new(centre, radius).at_least((size - x.radius).sinh())
            }
            Unary::Tanh => {
                let decay = Disc::new(-2.0 * size, 2.0 * x.radius).exp();
                let logistic = decay.plus(Disc::new(1.0, 0.0)).inverse();
                Disc::new(centre, 2.0 * logistic.radius)
            }
            Unary::Exp => x.exp(),
            Unary::Log => x.log(),
            Unary::Sqrt => x.power(Disc::new(0.5, 0.0)),
        };
        Disc { centre, ..moved }
    }

    fn binary(&self, operation: Binary, &x: &Disc, &y: &Disc) -> Disc {
        let centre = operation.of(x.centre, y.centre);
        let moved = match operation {
            _ if x.radius == 0.0 && y.radius == 0.0 => return Disc::new(centre, 0.0),
            Binary::Less | Binary::AtMost | Binary::Equal => return Disc::new(centre, 0.0),
            Binary::Add => x.plus(y),
            Binary::Subtract => x.plus(y.scaled(-1.0)),
            Binary::Multiply => x.times(y),
            Binary::Divide => x.times(y.inverse()),
            Binary::Power => x.power(y),
            Binary::Mod => {
                let multiple = y.scaled((x.centre / y.centre).floor());
                Disc::new(centre, x.plus(multiple).radius)
            }
            Binary::Min | Binary::Max if centre == x.centre => x,
            Binary::Min | Binary::Max => y,
            Binary::Atan2 => {
                // The angle from the centre's own direction.
                let across = x.scaled(y.centre).plus(y.scaled(-x.centre));
                let along = y.scaled(y.centre).plus(x.scaled(x.centre));
                Disc::new(centre, across.times(along.inverse()).atan().radius)
            }
        };
        Disc { centre, ..moved }
    }

    fn choose(&self, condition: &Disc, yes: &Disc, no: &Disc) -> Disc {
        if condition.centre == 0.0 { *no } else { *yes }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::expression::{Names, Tape, compile};
    use faer::c64;

    type Function = fn(c64) -> c64;

    #[test]
    fn discs_hold_the_values_on_their_rims() {
        let formulas: [(&str, Function); 7] = [
            ("sin(3*t)*cos(t)^2", |t| (3.0 * t).sin() * t.cos().powi(2)),
            ("tanh(4*t - 3) - tanh(t)", |t| {
                (4.0 * t - 3.0).tanh() - t.tanh()
            }),
            ("1/(1 + exp(9*t))", |t| (1.0 + (9.0 * t).exp()).inv()),
            ("sqrt(t)*log(t + 1)", |t| t.sqrt() * (t + 1.0).ln()),
            ("atan(t) + tan(t/3)", |t| t.atan() + (t / 3.0).tan()),
            ("asin(t/4) + t^-3", |t| (t / 4.0).asin() + t.powi(-3)),
            ("sinh(t)/cosh(2*t)", |t| t.sinh() / (2.0 * t).cosh()),
        ];
        let mut random = fastrand::Rng::with_seed(1);
        for (text, function) in formulas {
            let mut tape = Tape::default();
            let names = Names::from([("t".to_owned(), tape.time())]);
            let register = compile(text, &names, &mut tape).unwrap();
            let mut finite = 0;
            for _ in 0..200 {
                let time = Disc::new(3.0 * random.f64(), random.f64().powi(3));
                let value = tape.evaluate(&Analytic, &[], &time)[register];
                finite += usize::from(value.radius.is_finite());
                for angle in (0..16).filter(|_| value.radius.is_finite()) {
                    let on_rim =
                        function(time.centre + c64::from_polar(time.radius, f64::from(angle)));
                    let rounding = 1e-13 * (1.0 + on_rim.norm());
                    assert!(
                        (on_rim - value.centre).norm() <= value.radius + rounding,
                        "{text} at {time:?}"
                    );
                    assert!(
                        on_rim.norm() + rounding >= value.least,
                        "{text} at {time:?}"
                    );
                }
            }
            assert!(finite > 100, "{text}");
        }
    }
}
