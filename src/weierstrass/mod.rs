//! The Weierstrass form of a regular pencil: P E Q = diag(I, H) and P A Q = diag(J, I).

mod eigenpairs;
mod estimate;
mod exact;
mod exact_spectrum;
mod float;
mod form;
mod guided;
mod orthogonal;
mod residual;
mod split;

pub use form::{Weierstrass, WeierstrassFactors, pencil};

use crate::dense::Matrix;
use crate::error::Result;
use crate::number::{ComplexRational, Rational};
use crate::options::Options;

pub trait Decompose: Sized {
    /// For the pencil [A, E].
    fn weierstrass(pencil: [Matrix<Self>; 2], options: &Options) -> Result<Weierstrass<Self>>;
}

macro_rules! decompose {
    ($method:path: $($type:ty),*) => {$(
        impl Decompose for $type {
            fn weierstrass(pencil: [Matrix<Self>; 2], options: &Options) -> Result<Weierstrass<Self>> {
                $method(pencil, options)
            }
        }
    )*};
}
decompose!(float::weierstrass: f64, faer::c64);
decompose!(exact::weierstrass: Rational, ComplexRational);
