//! One number of a problem, as it was read.

use crate::expression::Register;
use crate::model::{DIGITS_BESIDE_MANY, Floats, TYPED_DIGITS, is_short};
use crate::number::{Decimal, Field, Rational};
use faer::c64;

#[derive(Clone, Debug)]
pub enum Entry {
    /// Each part stands for its short decimal form, or else for its binary value.
    Float(c64),
    /// A real number that no float is sure to stand for.
    Exact(Box<Rational>),
    Formula(Formula),
    /// The real and the imaginary part, which are not both floats.
    Parts(Box<[Entry; 2]>),
}

/// A formula at one phase.
#[derive(Clone, Copy, Debug)]
pub struct Formula {
    pub register: Register,
    pub phase: i64,
    /// Zero only if the formula is taken to be zero. An exact reading has no other use for it.
    pub nearest: f64,
}

impl Entry {
    pub fn real(value: f64) -> Self {
        Self::Float(value.into())
    }

    /// A float, wherever that stands for the same number in any problem.
    pub fn exact(value: Rational) -> Self {
        let nearest = value.to_f64();
        let decimal = nearest
            .is_finite()
            .then(|| Decimal::of(nearest, DIGITS_BESIDE_MANY));
        match decimal.flatten().is_some_and(|own| own.exact() == value) {
            true => Self::real(nearest),
            false => Self::Exact(Box::new(value)),
        }
    }

    /// An integer of a binary file.
    pub fn integer(value: i128) -> Self {
        match value.unsigned_abs() < 10u128.pow(TYPED_DIGITS) {
            true => Self::real(value as f64),
            false => Self::exact(Rational::from_parts(value.into(), 1u8.into())),
        }
    }

    /// From two real entries.
    pub fn with_imaginary(self, im: Self) -> Self {
        match (self, im) {
            (Self::Float(re), Self::Float(im)) => Self::Float(c64::new(re.re, im.re)),
            (re, im) => Self::Parts(Box::new([re, im])),
        }
    }

    /// The real and the imaginary part, as real entries.
    pub fn parts(&self) -> [Self; 2] {
        match self {
            Self::Float(value) => [value.re, value.im].map(Self::real),
            Self::Parts(parts) => (**parts).clone(),
            real => [real.clone(), Self::real(0.0)],
        }
    }

    pub fn nearest(&self) -> c64 {
        match self {
            Self::Float(value) => *value,
            Self::Exact(value) => value.to_f64().into(),
            Self::Formula(formula) => formula.nearest.into(),
            Self::Parts(parts) => c64::new(parts[0].nearest().re, parts[1].nearest().re),
        }
    }

    /// The parts that are floats, and zero for the others.
    pub fn floats(&self) -> [f64; 2] {
        match self {
            Self::Float(value) => [value.re, value.im],
            Self::Parts(parts) => parts.each_ref().map(|part| part.floats()[0]),
            _ => [0.0; 2],
        }
    }

    pub fn is_complex(&self) -> bool {
        match self {
            Self::Float(value) => value.im != 0.0,
            Self::Parts(parts) => matches!(parts[1], Self::Exact(_)) || self.nearest().im != 0.0,
            _ => false,
        }
    }

    /// For the entries of array files, which hold no formulas. So are the next two.
    pub fn negated(&self) -> Self {
        match self {
            Self::Exact(value) => Self::Exact(Box::new(value.neg())),
            Self::Parts(parts) => Self::Parts(Box::new(parts.each_ref().map(Self::negated))),
            float => Self::Float(-float.nearest()),
        }
    }

    pub fn conjugate(&self) -> Self {
        let [re, im] = self.parts();
        re.with_imaginary(im.negated())
    }

    /// Typed numbers add exactly, and computed floats as floats.
    pub fn plus(&self, other: &Self) -> Self {
        let typed = |part: &Self| match part {
            Self::Exact(value) => Some(Rational::clone(value)),
            float => Some(float.nearest().re)
                .filter(|&value| value.is_finite() && is_short(value))
                .map(|value| Floats::default().exact(value)),
        };
        let (own, others) = (self.parts(), other.parts());
        let [re, im] = [0, 1].map(|at| match typed(&own[at]).zip(typed(&others[at])) {
            Some((x, y)) => Self::exact(&x + &y),
            None => Self::Float(own[at].nearest() + others[at].nearest()),
        });
        re.with_imaginary(im)
    }
}
