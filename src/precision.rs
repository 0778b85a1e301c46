//! The arithmetics that an analysis can run in, and what they cost.

use crate::kernel::Element;
use crate::number::{Ball, Big, ComplexRational, Double, Float, Rational, Scaled, UNIT};
use faer::c64;
use num_complex::Complex;

/// The arithmetics above a problem's own.
pub trait Tower: Element {
    type Wide: Element;
    type Double: Element;
    type Big: Element;
    /// Double-double, with an exponent for each entry.
    type WideDouble: Element;
    type Ball: Element;
    type Exact: Element;
}

macro_rules! tower {
    ($type:ty: $double:ty, $big:ty, $ball:ty, $exact:ty) => {
        impl Tower for $type {
            type Wide = Scaled<$type>;
            type Double = $double;
            type Big = $big;
            type WideDouble = Scaled<$double>;
            type Ball = $ball;
            type Exact = $exact;
        }
    };
    (exact $type:ty) => {
        impl Tower for $type {
            type Wide = Self;
            type Double = Self;
            type Big = Self;
            type WideDouble = Self;
            type Ball = Self;
            type Exact = Self;
        }
    };
}
tower!(f64: Double, Big, Ball, Rational);
tower!(c64: Complex<Double>, Complex<Big>, Complex<Ball>, ComplexRational);
tower!(exact Rational);
tower!(exact ComplexRational);

/// f64 or complex f64.
pub trait Hardware:
    Tower<Double: Float, Big: Float> + Float + Copy + faer::traits::ComplexField + Into<c64>
{
    fn to_c64(self) -> c64 {
        self.into()
    }
}
impl Hardware for f64 {}
impl Hardware for c64 {}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Precision {
    Native,
    /// With an exponent for each entry: 53 bits, or for values double-double.
    Wide,
    Double,
    Big(u32),
}

impl Precision {
    /// The relative error of one operation.
    pub fn unit(self) -> f64 {
        match self {
            Self::Native | Self::Wide => UNIT,
            Self::Double => 4.0 * UNIT * UNIT,
            Self::Big(bits) => (-f64::from(bits)).exp2(),
        }
    }
}

/// The size of one run: operations on real numbers, and steps that each wait for the one before.
#[derive(Clone, Copy, Debug)]
pub struct Work {
    pub flops: f64,
    pub steps: f64,
}

impl Work {
    /// A model, the same on every machine, so that the choice of method is too.
    pub fn seconds<T: Element>(self, precision: Precision) -> f64 {
        let (flop, step) = match precision {
            _ if T::EXACT => (1e-7, 1e-7),
            Precision::Native => (2e-11, 1e-8),
            Precision::Wide => (2e-9, 5e-8),
            Precision::Double => (3e-10, 2e-7),
            Precision::Big(bits) => (5e-8 * (1.0 + (f64::from(bits) / 700.0).powf(1.7)), 1e-7),
        };
        self.flops * flop * if T::COMPLEX { 4.0 } else { 1.0 } + self.steps * step
    }
}
