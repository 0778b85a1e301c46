//! Arithmetic on results of any size. Each operation rounds as in f64, and none overflows.

use super::{Field, Scaled};
use faer::c64;
use std::ops;

macro_rules! operators {
    ($type:ty) => {
        operators!($type, Add::add, Sub::sub, Mul::mul, Div::div);

        impl ops::Neg for Scaled<$type> {
            type Output = Self;
            fn neg(self) -> Self {
                Field::neg(&self)
            }
        }

        impl Scaled<$type> {
            /// The modulus.
            pub fn abs(&self) -> Scaled<f64> {
                self.magnitude()
            }
        }
    };
    ($type:ty, $($name:ident :: $method:ident),*) => {$(
        impl ops::$name for Scaled<$type> {
            type Output = Self;
            fn $method(self, other: Self) -> Self {
                // An infinity or a NaN has no exponent to keep apart.
                let plain = ops::$name::$method(self.mantissa, other.mantissa);
                if Field::is_finite(&plain) && self.is_finite() && other.is_finite() {
                    Field::$method(&self, &other)
                } else {
                    Self::from(plain)
                }
            }
        }

        impl ops::$name<$type> for Scaled<$type> {
            type Output = Self;
            fn $method(self, other: $type) -> Self {
                ops::$name::$method(self, Self::from(other))
            }
        }
    )*};
}

operators!(f64);
operators!(c64);
