//! The arithmetics in which an equation is discretised.

use super::equation::{Evaluation, Formulas};
use super::quadrature::{MAX_STAGES, Rule};
use crate::driver::Precision;
use crate::kernel::Element;
use crate::number::{Big, Double, Elementary, Field, Float, Rational};
use faer::c64;
use num_complex::Complex;
use std::sync::OnceLock;

const BIG_BITS: u32 = 256;
/// In the order in which they are tried.
pub const PRECISIONS: [Precision; 3] = [Precision::Native, Precision::Double, Big::PRECISION];

pub trait Real: Float + Element {
    const PRECISION: Precision;

    fn rule(stages: usize) -> &'static Rule<Self>;
    fn evaluation(formulas: &dyn Formulas) -> Box<dyn Evaluation<Self> + '_>;

    #[inline]
    fn of(value: f64) -> Self {
        Self::from_f64(value).with_bits(BIG_BITS)
    }

    fn of_fraction(value: &Rational) -> Self {
        Self::from_exact(&value.to_exact(), BIG_BITS)
    }

    fn of_double(value: Double) -> Self {
        Self::of(value.hi).add(&Self::of(value.lo))
    }

    #[inline]
    fn rounded(&self) -> f64 {
        Self::as_plain(std::slice::from_ref(self))
            .map_or_else(|| self.approx().re().saturated(), |plain| plain[0])
    }

    fn to_double(&self) -> Double {
        let high = self.rounded();
        Double::sum_of(high, self.sub(&Self::of(high)).rounded())
    }

    fn functions() -> Elementary<Self> {
        Elementary::new(Self::of(1.0).precision(), None)
    }

    /// e^`z`, unless it overflows.
    fn exp(z: &Complex<Self>, functions: &Elementary<Self>) -> Option<Complex<Self>> {
        if Self::HARDWARE {
            let value = c64::new(z.re.rounded(), z.im.rounded()).exp();
            return Some(Complex::new(Self::of(value.re), Self::of(value.im)));
        }
        let modulus = functions.exp(&z.re)?;
        let part = |quarters| Some(functions.sin(&z.im, quarters)?.mul(&modulus));
        Some(Complex::new(part(1.0)?, part(0.0)?))
    }
}

macro_rules! real {
    ($type:ty, $precision:expr, $evaluation:ident) => {
        impl Real for $type {
            const PRECISION: Precision = $precision;

            fn rule(stages: usize) -> &'static Rule<Self> {
                static RULES: [OnceLock<Rule<$type>>; MAX_STAGES + 1] =
                    [const { OnceLock::new() }; _];
                RULES[stages].get_or_init(|| Rule::new(stages))
            }

            fn evaluation(formulas: &dyn Formulas) -> Box<dyn Evaluation<Self> + '_> {
                formulas.$evaluation()
            }
        }
    };
}
real!(f64, Precision::Native, in_f64);
real!(Double, Precision::Double, in_double);
real!(Big, Precision::Big(BIG_BITS), in_big);

/// Calls a function that is generic over the arithmetic of a precision.
macro_rules! in_precision {
    ($precision:expr, $function:ident($($argument:expr),*)) => {
        match $precision {
            Precision::Double => $function::<$crate::number::Double>($($argument),*),
            Precision::Big(_) => $function::<$crate::number::Big>($($argument),*),
            _ => $function::<f64>($($argument),*),
        }
    };
}
pub(super) use in_precision;
