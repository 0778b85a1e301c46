//! The numbers of a closed form: in floating point, or exact as polynomials in the multiplier.

use crate::algebra::conjugates::{Conjugates, Exact, plus, quotient};
use crate::dense::Polynomial;
use crate::error::Result;
use crate::number::{ComplexRational, Field, Magnitude, Number, Scaled};
use faer::c64;
use std::sync::Arc;

/// Up to this degree a quotient of polynomials in a root is divided out. Beyond it, the result would
/// have far more digits than the two together.
const DIVIDED_DEGREE: usize = 6;
/// A real or imaginary part this far below the terms that made it is their rounding.
const ROUNDING: f64 = 1e-14;

/// The multiplier of a [`Mode`](super::mode::Mode). An exact one stands for each root of a polynomial.
#[derive(Clone, Debug)]
pub enum Base {
    Float(Scaled<c64>),
    Exact(Arc<Conjugates>),
}

/// A constant is exact, and becomes a float when it meets one.
#[derive(Clone, Debug)]
pub enum Coefficient {
    Float(Scaled<c64>),
    Exact(Exact),
}

fn without_rounding(value: Scaled<c64>, scale: Magnitude) -> Coefficient {
    let kept = |part: f64| {
        let size = Magnitude::new(part.abs(), value.exponent);
        if size.ratio(scale) < ROUNDING {
            0.0
        } else {
            part
        }
    };
    let mantissa = c64::new(kept(value.mantissa.re), kept(value.mantissa.im));
    Coefficient::Float(Scaled::new(mantissa, value.exponent))
}

impl Coefficient {
    pub fn constant(value: ComplexRational) -> Self {
        Self::Exact(Polynomial::new(vec![value]))
    }

    pub fn of(value: f64) -> Self {
        Self::constant(Field::from_f64(value))
    }

    pub fn is_zero(&self) -> bool {
        match self {
            Self::Float(value) => value.is_zero(),
            Self::Exact(value) => value.0.is_empty(),
        }
    }

    /// The value, if it is exact and does not depend on the root.
    pub fn as_constant(&self) -> Option<ComplexRational> {
        match self {
            Self::Exact(value) if value.degree() == 0 => Some(value.at(&Field::zero())),
            _ => None,
        }
    }

    /// Of a float or a constant.
    pub fn rounded(&self) -> Scaled<c64> {
        match self {
            Self::Float(value) => *value,
            Self::Exact(value) => value.at(&Field::zero()).approx(),
        }
    }

    pub fn plus(&self, other: &Self) -> Self {
        if let (Self::Exact(own), Self::Exact(other)) = (self, other) {
            return Self::Exact(plus(own, other));
        }
        let [own, other] = [self, other].map(Self::rounded);
        without_rounding(own.add(&other), own.magnitude().larger(other.magnitude()))
    }

    /// Times a real number that f64 holds exactly.
    pub fn scaled(&self, factor: f64) -> Self {
        match self {
            Self::Float(value) => Self::Float(value.mul(&Scaled::from_f64(factor))),
            Self::Exact(value) => {
                Self::Exact(value.times(&Polynomial(vec![Field::from_f64(factor)])))
            }
        }
    }
}

impl Base {
    /// The number of multipliers that it stands for.
    pub fn degree(&self) -> usize {
        match self {
            Self::Float(_) => 1,
            Self::Exact(roots) => roots.degree(),
        }
    }

    pub fn root(&self, root: usize) -> Number {
        match self {
            Self::Float(value) => Number::of(value),
            Self::Exact(roots) => roots.root(root),
        }
    }

    /// Relative in floating point. Exact bases are equal, or infinitely far apart.
    pub fn distance(&self, other: &Self) -> f64 {
        match (self, other) {
            (Self::Exact(own), Self::Exact(other)) if own.polynomial.0 == other.polynomial.0 => 0.0,
            (Self::Float(own), Self::Float(other)) => {
                own.sub(other).magnitude().ratio(own.magnitude())
            }
            _ => f64::INFINITY,
        }
    }

    pub fn times(&self, left: &Coefficient, right: &Coefficient) -> Coefficient {
        if let (Self::Exact(roots), Coefficient::Exact(left), Coefficient::Exact(right)) =
            (self, left, right)
        {
            return Coefficient::Exact(roots.reduced(&left.times(right)));
        }
        let product = left.rounded().mul(&right.rounded());
        without_rounding(product, product.magnitude())
    }

    /// The inverse of a value other than zero, if it is short enough to write.
    pub fn inverse(&self, value: &Coefficient) -> Option<Coefficient> {
        match (self, value) {
            (Self::Exact(roots), Coefficient::Exact(value)) => {
                let is_short = roots.degree() <= DIVIDED_DEGREE || value.degree() == 0;
                is_short
                    .then(|| roots.inverse(value))?
                    .map(Coefficient::Exact)
            }
            _ => Some(Coefficient::Float(Scaled::one().div(&value.rounded()))),
        }
    }

    /// The multiplier to a power of either sign.
    pub fn power(&self, exponent: i128) -> Coefficient {
        let factor = match self {
            Self::Float(value) if exponent < 0 => Coefficient::Float(Scaled::one().div(value)),
            Self::Float(value) => Coefficient::Float(*value),
            // The root times the polynomial's higher terms over x is minus its constant term.
            Self::Exact(roots) if exponent < 0 => {
                let terms = &roots.polynomial.0;
                let over = |term| Field::div(term, &terms[0].neg());
                Coefficient::Exact(Polynomial(terms[1..].iter().map(over).collect()))
            }
            Self::Exact(roots) => {
                Coefficient::Exact(roots.reduced(&Polynomial::linear(&Field::zero())))
            }
        };
        let exponent = exponent.unsigned_abs();
        let bits = (0..u128::BITS - exponent.leading_zeros()).rev();
        bits.fold(Coefficient::of(1.0), |power, bit| {
            let square = self.times(&power, &power);
            match exponent >> bit & 1 {
                1 => self.times(&square, &factor),
                _ => square,
            }
        })
    }

    /// The `values` over their `denominator`, at one root.
    pub fn numbers(
        &self,
        values: &[Coefficient],
        denominator: &Coefficient,
        root: usize,
    ) -> Result<Vec<Number>> {
        let (Self::Exact(roots), Coefficient::Exact(below)) = (self, denominator) else {
            let number =
                |value: &Coefficient| Number::of(&value.rounded().div(&denominator.rounded()));
            return Ok(values.iter().map(number).collect());
        };
        let exact = values.iter().filter_map(|value| match value {
            Coefficient::Exact(value) => Some(value),
            Coefficient::Float(_) => None,
        });
        if roots.degree() == 1 {
            let number =
                |value: &Exact| Number::of(&Field::div(&value.at(&Field::zero()), &below.0[0]));
            return Ok(exact.map(number).collect());
        }
        let below = roots.evaluate(below, root)?;
        let number = |value| Ok(Number::of(&quotient(&roots.evaluate(value, root)?, &below)));
        exact.map(number).collect()
    }
}
