//! The Weierstrass form of a regular pencil: P E Q = diag(I, H) and P A Q = diag(J, I).

mod estimate;
pub mod exact;
pub mod float;
mod form;
mod guided;
mod orthogonal;
mod outcome;
mod residual;
mod schur;
mod split;
mod structure;

pub use form::{Weierstrass, WeierstrassFactors};
