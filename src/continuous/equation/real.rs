//! The arithmetics in which an equation is discretised.

use super::{Evaluation, Formulas};
use crate::driver::Precision;
use crate::kernel::Element;
use crate::model::Floats;
use crate::number::{Big, Double, Elementary, Float};
#[cfg(feature = "io")]
use crate::number::{Field, Rational};

const BIG_BITS: u32 = 256;
/// In the order in which they are tried.
pub const PRECISIONS: [Precision; 3] = [f64::PRECISION, Double::PRECISION, Big::PRECISION];

pub trait Real: Float + Element {
    const PRECISION: Precision;

    fn evaluation(formulas: &dyn Formulas) -> Box<dyn Evaluation<Self> + '_>;

    /// Exactly this float.
    #[inline]
    fn of(value: f64) -> Self {
        Self::from_f64(value).with_bits(BIG_BITS)
    }

    /// The decimal that this float stands for, if it is a short one.
    fn meant(value: f64) -> Self {
        match Self::HARDWARE {
            true => Self::of(value),
            false => Floats::default().real(value, Self::of(1.0).precision()),
        }
    }

    #[cfg(feature = "io")]
    fn of_fraction(value: &Rational) -> Self {
        Self::from_exact(&value.to_exact(), BIG_BITS)
    }

    #[inline]
    fn rounded(&self) -> f64 {
        Self::as_plain(std::slice::from_ref(self))
            .map_or_else(|| self.approx().re().saturated(), |plain| plain[0])
    }

    fn functions() -> Elementary<Self> {
        Elementary::new(Self::of(1.0).precision(), None)
    }
}

impl Real for f64 {
    const PRECISION: Precision = Precision::Native;

    fn evaluation(formulas: &dyn Formulas) -> Box<dyn Evaluation<Self> + '_> {
        formulas.in_f64()
    }
}

impl Real for Double {
    const PRECISION: Precision = Precision::Double;

    fn evaluation(formulas: &dyn Formulas) -> Box<dyn Evaluation<Self> + '_> {
        formulas.in_double()
    }
}

impl Real for Big {
    const PRECISION: Precision = Precision::Big(BIG_BITS);

    fn evaluation(formulas: &dyn Formulas) -> Box<dyn Evaluation<Self> + '_> {
        formulas.in_big()
    }
}
