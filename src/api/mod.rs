//! The public calls. Each checks its options and goes through a table of the algorithms, so that those are compiled once,
//! in this crate, and not again in every crate that calls them.

mod analyses;
mod batch;
mod lanes;
mod matrices;
mod scalar;

#[cfg(feature = "report")]
pub use batch::Groups;
pub use batch::{Batch, batch};
#[cfg(feature = "io")]
pub use lanes::with_lanes;
#[cfg(feature = "io")]
pub use matrices::exponential_of;
pub use matrices::{
    characteristic_polynomial, expm, expm_written, kronecker, minimal_polynomial, periodic_schur,
    solve_varying, weierstrass,
};
pub use scalar::{FloatScalar, Scalar};
