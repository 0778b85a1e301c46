//! The choice between the exact and the floating-point method, by the scalar type.

use super::closed_form::{Formula, Need};
use crate::driver::Tower;
use crate::error::Result;
use crate::jordan::structure::Jordan;
use crate::model::{Initial, Recurrence};
use crate::number::{ComplexRational, Rational};
use crate::options::Options;

/// The analyses whose exact and floating-point methods differ.
pub trait Spectral: Tower {
    fn jordan(system: &Recurrence<Self>, options: &Options) -> Result<Jordan>;
    fn formula_for(
        system: &Recurrence<Self>,
        initial: &Initial<Self>,
        need: Need,
        options: &Options,
    ) -> Result<Formula>;

    fn formula(
        system: &Recurrence<Self>,
        initial: &Initial<Self>,
        options: &Options,
    ) -> Result<Formula> {
        Self::formula_for(system, initial, Need::Sum, options)
    }
}

macro_rules! spectral {
    ($jordan:path, $formula:path: $($type:ty),*) => {$(
        impl Spectral for $type {
            fn jordan(system: &Recurrence<Self>, options: &Options) -> Result<Jordan> {
                $jordan(system, options)
            }
            fn formula_for(system: &Recurrence<Self>, initial: &Initial<Self>, need: Need, options: &Options) -> Result<Formula> {
                $formula(system, initial, need, options)
            }
        }
    )*};
}
spectral!(crate::jordan::float::jordan, super::float::formula: f64, faer::c64);
spectral!(crate::jordan::exact::jordan, super::exact::formula: Rational, ComplexRational);
