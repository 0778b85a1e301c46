//! The choice between the exact and the floating-point method, by the scalar type.

use super::structure::Jordan;
use super::{exact, float};
use crate::driver::Tower;
use crate::error::Result;
use crate::model::Recurrence;
use crate::number::{ComplexRational, Rational};
use crate::options::RunOptions;

pub trait JordanMethod: Tower {
    fn jordan(system: &Recurrence<Self>, options: &RunOptions) -> Result<Jordan>;
}

macro_rules! jordan_by {
    ($method:path: $($type:ty),*) => {$(
        impl JordanMethod for $type {
            fn jordan(system: &Recurrence<Self>, options: &RunOptions) -> Result<Jordan> {
                $method(system, options)
            }
        }
    )*};
}
jordan_by!(float::jordan: f64, faer::c64);
jordan_by!(exact::jordan: Rational, ComplexRational);
