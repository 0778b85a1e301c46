//! Formulas over a stretch of time: bounds on all their values there.
//!
//! `Bounds` does not round the ends outwards, as it only guides a search. `Outward` does.

use super::operations::{Binary, Unary};
use super::tape::{Arithmetic, Literal};
use std::f64::consts::{FRAC_PI_2, PI, TAU};

/// The ends are NaN if the value is undefined throughout.
#[derive(Clone, Copy, Debug)]
pub struct Interval {
    pub low: f64,
    pub high: f64,
}

const EVERYTHING: Interval = Interval {
    low: f64::NEG_INFINITY,
    high: f64::INFINITY,
};

impl Interval {
    pub fn point(value: f64) -> Self {
        Self::spanning([value])
    }

    /// The least interval that holds those of the values that are defined.
    pub fn spanning<const N: usize>(values: [f64; N]) -> Self {
        Self {
            low: values.into_iter().fold(f64::NAN, f64::min),
            high: values.into_iter().fold(f64::NAN, f64::max),
        }
    }

    pub fn holds(self, value: f64) -> bool {
        self.low <= value && value <= self.high
    }

    /// Infinite if the value is undefined or overflows.
    pub fn width(self) -> f64 {
        (self.high - self.low).min(f64::INFINITY)
    }

    /// With room for a rounding on either side.
    pub fn rounded(self) -> Self {
        let moved = |end: f64, side: f64| end * (1.0 + side * end.signum() * f64::EPSILON);
        Self {
            low: moved(self.low, -1.0),
            high: moved(self.high, 1.0),
        }
    }

    /// False if the value is the same throughout, or undefined.
    pub fn is_wide(self) -> bool {
        self.low < self.high
    }

    /// Whether it holds `value` plus some multiple of `period`.
    fn meets(self, value: f64, period: f64) -> bool {
        ((self.low - value) / period).ceil() * period + value <= self.high
    }

    /// For a function that rises or falls from `least` to `most`, and is undefined beyond.
    fn within(self, operation: Unary, least: f64, most: f64) -> Self {
        if self.high < least || self.low > most {
            return Self::point(f64::NAN);
        }
        Self::spanning([self.low, self.high].map(|end| operation.of(end.clamp(least, most))))
    }

    /// For a function that rises or falls throughout.
    fn monotone(self, operation: Unary) -> Self {
        Self::spanning([operation.of(self.low), operation.of(self.high)])
    }

    /// For a function that rises or falls throughout in each argument.
    #[inline(always)]
    fn corners(self, operation: Binary, other: Self) -> Self {
        let at = |x: f64, y: f64| operation.of(x, y);
        Self::spanning([
            at(self.low, other.low),
            at(self.low, other.high),
            at(self.high, other.low),
            at(self.high, other.high),
        ])
    }

    /// Widened to hold `value` if `condition` holds.
    fn with(self, condition: bool, value: f64) -> Self {
        let value = if condition { value } else { f64::NAN };
        Self::spanning([self.low, self.high, value])
    }

    /// For a wave that has a crest at `crest`.
    fn wave(self, operation: Unary, crest: f64) -> Self {
        self.monotone(operation)
            .with(self.meets(crest, TAU), 1.0)
            .with(self.meets(crest + PI, TAU), -1.0)
    }
}

pub struct Bounds;

impl Arithmetic for Bounds {
    type Value = Interval;

    fn literal(&self, literal: &Literal) -> Interval {
        Interval::point(literal.rounded)
    }

    fn unary(&self, operation: Unary, x: &Interval) -> Interval {
        match operation {
            Unary::Sin => x.wave(operation, FRAC_PI_2),
            Unary::Cos => x.wave(operation, 0.0),
            Unary::Tan if x.meets(FRAC_PI_2, PI) => EVERYTHING,
            Unary::Asin | Unary::Acos => x.within(operation, -1.0, 1.0),
            Unary::Sqrt => x.within(operation, 0.0, f64::INFINITY),
            Unary::Log => x.within(operation, f64::MIN_POSITIVE, f64::INFINITY),
            Unary::Not | Unary::Cosh | Unary::Abs => {
                x.monotone(operation).with(x.holds(0.0), operation.of(0.0))
            }
            _ => x.monotone(operation),
        }
    }

    fn binary(&self, operation: Binary, x: &Interval, y: &Interval) -> Interval {
        // Most operations are these, and a constant one is chosen once for all four corners.
        let corners = match operation {
            Binary::Add => x.corners(Binary::Add, *y),
            Binary::Subtract => x.corners(Binary::Subtract, *y),
            Binary::Multiply => x.corners(Binary::Multiply, *y),
            Binary::Divide => x.corners(Binary::Divide, *y),
            _ => x.corners(operation, *y),
        };
        let quotient = || x.corners(Binary::Divide, *y).monotone(Unary::Floor);
        match operation {
            _ if x.low.is_nan() || y.low.is_nan() => corners,
            Binary::Divide | Binary::Mod if y.holds(0.0) => EVERYTHING,
            Binary::Power if x.holds(0.0) && y.low < 0.0 => EVERYTHING,
            Binary::Power => corners.with(x.holds(0.0), 0.0),
            Binary::Equal => corners.with(x.low <= y.high && y.low <= x.high, 1.0),
            Binary::Atan2 if x.holds(0.0) && y.low <= 0.0 => Interval::spanning([-PI, PI]),
            Binary::Mod if quotient().is_wide() => Interval::spanning([0.0, y.low, y.high]),
            _ => corners,
        }
    }

    fn choose(&self, condition: &Interval, yes: &Interval, no: &Interval) -> Interval {
        match (condition.holds(0.0), condition.is_wide()) {
            (true, true) => Interval::spanning([yes.low, yes.high, no.low, no.high]),
            (true, false) => *no,
            (false, _) => *yes,
        }
    }
}

/// Bounds that hold the true value, whatever the operations round.
pub struct Outward;

impl Arithmetic for Outward {
    type Value = Interval;

    fn literal(&self, literal: &Literal) -> Interval {
        let point = Interval::point(literal.rounded);
        let is_whole = matches!(&literal.exact, Some(value) if value.parts().1.is_one());
        let is_exact = is_whole && literal.rounded.abs() < 1e15;
        if is_exact { point } else { point.rounded() }
    }

    fn unary(&self, operation: Unary, x: &Interval) -> Interval {
        use Unary::{Abs, Floor, Negate, Not, Sign};
        match operation {
            Abs | Floor | Negate | Not | Sign => Bounds.unary(operation, x),
            _ => Bounds.unary(operation, x).rounded(),
        }
    }

    fn binary(&self, operation: Binary, x: &Interval, y: &Interval) -> Interval {
        use Binary::{AtMost, Equal, Less, Max, Min};
        match operation {
            AtMost | Equal | Less | Max | Min => Bounds.binary(operation, x, y),
            _ => Bounds.binary(operation, x, y).rounded(),
        }
    }

    fn choose(&self, condition: &Interval, yes: &Interval, no: &Interval) -> Interval {
        Bounds.choose(condition, yes, no)
    }
}
