//! The arithmetics that an analysis can run in.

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
    #[inline]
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
