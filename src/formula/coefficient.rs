//! The numbers of a closed form: in floating point, or exact as polynomials in the multiplier.

use crate::algebra::conjugates::{Conjugates, Exact, plus, quotient};
use crate::algebra::nearness::{Rounded, gap, without_parts_under};
use crate::dense::Polynomial;
use crate::error::Result;
use crate::number::{ComplexRational, Field, Number, Powering, Scaled};
use std::sync::Arc;

/// Up to this degree a quotient of polynomials in a root is divided out. Beyond it, the result would
/// have far more digits than the two together.
const DIVIDED_DEGREE: usize = 6;
/// A real or imaginary part this far below the terms that made it is their rounding.
const ROUNDING: f64 = 1e-14;

/// The multiplier of a [`Mode`](super::mode::Mode). An exact one stands for each root of a polynomial.
#[derive(Clone, Debug)]
pub enum Base {
    Float(Rounded),
    Exact(Arc<Conjugates>),
}

/// A constant is exact, and becomes a float when it meets one.
#[derive(Clone, Debug)]
pub enum Coefficient {
    Float(Rounded),
    Exact(Exact),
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

    pub fn exact(&self) -> Option<&Exact> {
        match self {
            Self::Float(_) => None,
            Self::Exact(value) => Some(value),
        }
    }

    /// The value, if it is exact and does not depend on the root.
    pub fn as_constant(&self) -> Option<ComplexRational> {
        let value = self.exact()?;
        (value.degree() == 0).then(|| value.at(&Field::zero()))
    }

    /// Of a float or a constant.
    pub fn rounded(&self) -> Rounded {
        match self {
            Self::Float(value) => *value,
            Self::Exact(value) => value.at(&Field::zero()).approx(),
        }
    }

    pub fn plus(&self, other: &Self) -> Self {
        if let (Self::Exact(left), Self::Exact(right)) = (self, other) {
            return Self::Exact(plus(left, right));
        }
        let (left, right) = (self.rounded(), other.rounded());
        let scale = left.magnitude().larger(right.magnitude());
        Self::Float(without_parts_under(left.add(&right), ROUNDING, scale))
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
    pub fn exact(&self) -> Option<&Arc<Conjugates>> {
        match self {
            Self::Float(_) => None,
            Self::Exact(roots) => Some(roots),
        }
    }

    /// The number of multipliers that it stands for.
    pub fn degree(&self) -> usize {
        self.exact().map_or(1, |roots| roots.degree())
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
            (Self::Exact(a), Self::Exact(b)) if a.polynomial.0 == b.polynomial.0 => 0.0,
            (Self::Float(a), Self::Float(b)) => gap(*a, *b),
            _ => f64::INFINITY,
        }
    }

    pub fn times(&self, left: &Coefficient, right: &Coefficient) -> Coefficient {
        if let (Self::Exact(roots), Some(left), Some(right)) = (self, left.exact(), right.exact()) {
            return Coefficient::Exact(roots.reduced(&left.times(right)));
        }
        let product = left.rounded().mul(&right.rounded());
        Coefficient::Float(without_parts_under(product, ROUNDING, product.magnitude()))
    }

    /// The inverse of a value other than zero, if it is short enough to write.
    pub fn inverse(&self, value: &Coefficient) -> Option<Coefficient> {
        let (Self::Exact(roots), Coefficient::Exact(value)) = (self, value) else {
            return Some(Coefficient::Float(Scaled::one().div(&value.rounded())));
        };
        let is_short = roots.degree() <= DIVIDED_DEGREE || value.degree() == 0;
        Some(Coefficient::Exact(is_short.then(|| roots.inverse(value))??))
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
        let mut power = Coefficient::of(1.0);
        for next in Powering::to(exponent.unsigned_abs()) {
            power = self.times(&power, &power);
            if next % 2 == 1 {
                power = self.times(&power, &factor);
            }
        }
        power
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
        let exact = values.iter().filter_map(Coefficient::exact);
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
