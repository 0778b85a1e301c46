//! One number of a result, whatever its scalar type.

use crate::forms::Number;
use crate::{ComplexRational, Rational, Scalar, Scaled, c64};
use std::fmt::{self, Display, Formatter};

/// A real number, written as input numbers are.
#[derive(Clone)]
pub enum Real {
    Plain(f64),
    Scaled(Scaled<f64>),
    Exact(Rational),
}

#[derive(Clone)]
pub struct Cell {
    pub re: Real,
    pub im: Option<Real>,
}

/// The four scalars, as the output needs them.
pub trait Printable: Scalar {
    fn plain(&self) -> Cell;

    fn scaled(value: &Scaled<Self>) -> Cell {
        value.mantissa().plain()
    }

    /// The real and any imaginary parts of values in f64. Empty for exact ones.
    fn parts(_values: &[Self]) -> &[f64] {
        &[]
    }
}

impl Printable for f64 {
    fn plain(&self) -> Cell {
        Cell::real(Real::Plain(*self))
    }

    fn scaled(value: &Scaled<Self>) -> Cell {
        Cell::real(Real::Scaled(*value))
    }

    fn parts(values: &[Self]) -> &[f64] {
        values
    }
}

impl Printable for c64 {
    fn plain(&self) -> Cell {
        Cell::complex(Real::Plain(self.re), Real::Plain(self.im))
    }

    fn scaled(value: &Scaled<Self>) -> Cell {
        Cell::complex(Real::Scaled(value.re()), Real::Scaled(value.im()))
    }

    fn parts(values: &[Self]) -> &[f64] {
        bytemuck::cast_slice(values)
    }
}

impl Printable for Rational {
    fn plain(&self) -> Cell {
        Cell::real(Real::Exact(self.clone()))
    }
}

impl Printable for ComplexRational {
    fn plain(&self) -> Cell {
        Cell::complex(Real::Exact(self.re.clone()), Real::Exact(self.im.clone()))
    }
}

impl<T: Printable> From<Scaled<T>> for Cell {
    fn from(value: Scaled<T>) -> Self {
        T::scaled(&value)
    }
}

impl From<f64> for Cell {
    fn from(value: f64) -> Self {
        value.plain()
    }
}

impl Real {
    /// The nearest f64, unless it would overflow or underflow.
    pub fn to_f64(&self) -> Option<f64> {
        match self {
            Self::Plain(value) => Some(*value),
            _ => self.rounded().value(),
        }
    }

    pub fn rounded(&self) -> Scaled<f64> {
        match self {
            Self::Plain(value) => (*value).into(),
            Self::Scaled(value) => *value,
            Self::Exact(value) => value.into(),
        }
    }

    pub fn is_zero(&self) -> bool {
        *self.rounded().mantissa() == 0.0
    }
}

impl Display for Real {
    fn fmt(&self, formatter: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Plain(value) => write!(formatter, "{:?}", value + 0.0),
            Self::Scaled(value) => value.fmt(formatter),
            Self::Exact(value) => value.fmt(formatter),
        }
    }
}

impl Cell {
    fn real(re: Real) -> Self {
        Self { re, im: None }
    }

    fn complex(re: Real, im: Real) -> Self {
        Self { re, im: Some(im) }
    }

    /// Always with an imaginary part.
    pub fn of(number: &Number) -> Self {
        match &number.exact {
            Some(exact) => exact.plain(),
            None => number.value.into(),
        }
    }

    /// The real part, and then any imaginary one.
    pub fn parts(self) -> impl Iterator<Item = Real> {
        std::iter::once(self.re).chain(self.im)
    }

    /// Without an imaginary part of zero.
    pub fn trimmed(mut self) -> Self {
        self.im.take_if(|im| im.is_zero());
        self
    }

    /// Such as `1.5-2.0i`, with each part as `show` writes it.
    pub fn text(&self, show: &dyn Fn(&Real) -> String) -> String {
        let re = show(&self.re);
        match self.im.as_ref().map(show) {
            None => re,
            Some(im) if im.starts_with('-') => format!("{re}{im}i"),
            Some(im) => format!("{re}+{im}i"),
        }
    }
}

/// The numerator and the denominator in two's complement, with the least byte first.
pub fn signed_bytes(value: &Rational) -> [Box<[u8]>; 2] {
    let (numerator, denominator) = value.parts();
    [numerator, denominator.as_ibig()].map(|part| part.to_le_bytes())
}
