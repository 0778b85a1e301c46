//! The Weierstrass form of a regular pencil: P E Q = diag(I, H) and P A Q = diag(J, I).

mod correction;
mod eigenpairs;
mod estimate;
mod exact;
mod exact_spectrum;
mod float;
mod form;
mod found;
mod guided;
mod orthogonal;
mod outcome;
mod residual;
mod split;
mod structure;

pub use form::{Weierstrass, WeierstrassFactors};

use crate::error::Result;
use crate::model::Recurrence;
use crate::number::{ComplexRational, Rational};
use crate::options::Options;

pub trait Decompose: Sized {
    /// For the first-order form of the equation.
    fn weierstrass(system: &Recurrence<Self>, options: &Options) -> Result<Weierstrass<Self>>;
}

macro_rules! decompose {
    ($method:path: $($type:ty),*) => {$(
        impl Decompose for $type {
            fn weierstrass(system: &Recurrence<Self>, options: &Options) -> Result<Weierstrass<Self>> {
                $method(system, options)
            }
        }
    )*};
}
decompose!(float::weierstrass: f64, faer::c64);
decompose!(exact::weierstrass: Rational, ComplexRational);
