//! The choice between the exact and the floating-point method, by the scalar type.

use super::closed_form::{Formula, Need};
use crate::error::Result;
use crate::jordan::method::JordanMethod;
use crate::model::{Initial, Recurrence};
use crate::number::{ComplexRational, Rational};
use crate::options::RunOptions;

pub trait Spectral: JordanMethod {
    fn formula_for(
        system: &Recurrence<Self>,
        initial: &Initial<Self>,
        need: Need,
        options: &RunOptions,
    ) -> Result<Formula>;

    fn formula(
        system: &Recurrence<Self>,
        initial: &Initial<Self>,
        options: &RunOptions,
    ) -> Result<Formula> {
        Self::formula_for(system, initial, Need::Sum, options)
    }
}

macro_rules! spectral {
    ($formula:path: $($type:ty),*) => {$(
        impl Spectral for $type {
            fn formula_for(system: &Recurrence<Self>, initial: &Initial<Self>, need: Need, options: &RunOptions) -> Result<Formula> {
                $formula(system, initial, need, options)
            }
        }
    )*};
}
spectral!(super::float::formula: f64, faer::c64);
spectral!(super::exact::formula: Rational, ComplexRational);
