//! Real numbers as a person writes them: decimals, fractions and square roots.

use super::style::{Style, Summand};
use crate::modular::{common_denominator, integer};
use crate::number::{Field, Number, Rational, Scaled};
use dashu_base::{SquareRoot, UnsignedAbs};
use dashu_int::UBig;

/// A floating-point value prints as a fraction if one with at most this denominator agrees with it to `AGREEMENT`.
const MAX_DENOMINATOR_BITS: usize = 10;
const AGREEMENT: f64 = 1e-14;
/// Squares of numbers up to this are taken out of a square root. A larger one only makes it longer.
const TRIAL_DIVISORS: u32 = 2000;

#[derive(Clone)]
pub enum Real {
    Decimal(Scaled<f64>),
    /// The first fraction, plus the second times the square root of the whole number.
    Surd(Rational, Rational, UBig),
}

/// The square root of a fraction that is not negative, as a factor and a whole number that stays under the root.
pub fn square_root(square: &Rational) -> (Rational, UBig) {
    let (above, below) = square.parts();
    let mut outside = UBig::ONE;
    let mut radicand = UBig::ONE;
    for mut rest in [above.unsigned_abs(), below.clone()] {
        for divisor in (2..=TRIAL_DIVISORS).take_while(|_| !square.is_zero()) {
            while (&rest % (divisor * divisor)) == 0 {
                rest /= divisor * divisor;
                outside *= divisor;
            }
        }
        match rest.sqrt() {
            root if root.sqr() == rest => outside *= root,
            _ => radicand *= rest,
        }
    }
    let factor = Rational::from_parts(outside.into(), below.clone());
    (factor, radicand)
}

pub fn is_negative(value: &Rational) -> bool {
    *value < Rational::default()
}

impl Real {
    pub fn fraction(rational: Rational) -> Self {
        Self::Surd(rational, Rational::zero(), UBig::ONE)
    }

    pub fn root_of(square: &Rational) -> Self {
        match square_root(square) {
            (factor, radicand) if radicand.is_one() => Self::fraction(factor),
            (factor, radicand) => Self::Surd(Rational::zero(), factor, radicand),
        }
    }

    /// A simple fraction if the value is one to within rounding.
    pub fn rounded(value: Scaled<f64>) -> Self {
        let recognized = || {
            let plain = value.value().filter(|plain| plain.abs() < 1e9)?;
            let radius = Rational::from_float((AGREEMENT * plain.abs()).max(1e-320))?;
            let near = Rational::from_float(plain)?.simplest_within(&radius);
            let bits = near.stored_bits().1;
            (bits == 1 || (bits <= MAX_DENOMINATOR_BITS && plain.abs() < 1e3)).then_some(near)
        };
        recognized().map_or(Self::Decimal(value), Self::fraction)
    }

    /// The real and the imaginary part.
    pub fn parts(number: &Number) -> [Self; 2] {
        match number.exact.clone() {
            Some(exact) => [exact.re, exact.im].map(Self::fraction),
            None => [number.value.re(), number.value.im()].map(Self::rounded),
        }
    }

    pub fn is_zero(&self) -> bool {
        match self {
            Self::Decimal(value) => value.is_zero(),
            Self::Surd(rational, factor, _) => rational.is_zero() && factor.is_zero(),
        }
    }

    /// Its sign, and the rest as one factor. `None` for zero.
    pub fn summand(&self, style: Style) -> Option<Summand> {
        (!self.is_zero()).then(|| match self {
            Self::Decimal(x) => Summand::new(x.mantissa < 0.0, decimal(x.magnitude(), style)),
            Self::Surd(rational, factor, radicand) => surd(rational, factor, radicand, style),
        })
    }

    pub fn text(&self, style: Style) -> String {
        style.sum(self.summand(style))
    }

    /// As the base of a power: in brackets, unless it is a plain number or a bare square root.
    pub fn base(&self, style: Style) -> String {
        let text = self.text(style);
        let radicand = text.strip_prefix("sqrt(").and_then(|x| x.strip_suffix(')'));
        let digits = radicand.unwrap_or(&text);
        let is_bracketed = text.starts_with(style.pick("(", "\\left(")) && text.ends_with(')');
        if is_bracketed || digits.chars().all(|c| c.is_ascii_digit() || c == '.') {
            text
        } else {
            style.bracket(&text)
        }
    }
}

/// To fifteen digits.
fn decimal(size: Scaled<f64>, style: Style) -> String {
    let round = |value: f64| format!("{value:.14e}").parse::<f64>().ok();
    let rounded = size.value().and_then(round);
    let text = rounded.map_or_else(|| size.to_string(), |value| format!("{value:?}"));
    match (style, text.split_once('e')) {
        (Style::Latex, Some((digits, exponent))) => format!("{digits} \\cdot 10^{{{exponent}}}"),
        _ => text,
    }
}

/// Over one denominator, such as `(1 + sqrt(5))/2`. The sign is taken out if both parts have it.
fn surd(rational: &Rational, factor: &Rational, radicand: &UBig, style: Style) -> Summand {
    let below = common_denominator([rational, factor]);
    let root = style.call("sqrt", &radicand.to_string());
    let parts = [(rational, ""), (factor, &root[..])];
    let parts = Vec::from_iter(parts.into_iter().filter(|part| !part.0.is_zero()));
    let negative = parts.iter().all(|part| is_negative(part.0));
    let whole = |&(part, unit): &(&Rational, &str)| {
        let size = part.mul(&integer(below.clone())).parts().0.unsigned_abs();
        Summand::new(is_negative(part) != negative, size.to_string()).times(unit)
    };
    let above = style.sum(parts.iter().map(whole));
    let grouped = match parts.len() {
        1 => above.clone(),
        _ => style.bracket(&above),
    };
    let text = match style {
        _ if below.is_one() => grouped,
        Style::Text => format!("{grouped}/{below}"),
        Style::Latex => format!("\\frac{{{above}}}{{{below}}}"),
    };
    Summand::new(negative, text)
}

/// A complex number as one summand. `None` for zero.
pub fn complex([re, im]: &[Real; 2], style: Style) -> Option<Summand> {
    let imaginary = im.summand(style).map(|part| part.times("i"));
    let whole = style.grouped(re.summand(style).into_iter().chain(imaginary).collect())?;
    let negative = whole.negative;
    Some(Summand::new(
        negative,
        style.sum([whole.negated_if(negative)]),
    ))
}
