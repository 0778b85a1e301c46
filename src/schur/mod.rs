//! The periodic Schur (QZ) decomposition of a product of factors and inverses of factors.
//!
//! After Bojanczyk, Golub and Van Dooren (1992), Hench and Laub (1994) and Kressner (2001).

mod blocked;
mod chain;
mod cycle;
mod cyclic_system;
mod decomposition;
mod deflate;
mod early;
mod eigenvalues;
mod iterate;
mod lanes;
mod pair;
mod panels;
mod recurrences;
mod reduce;
mod reorder;
mod substitute;
mod sweep;
#[cfg(test)]
mod tests;
mod vectors;
mod window;

pub use blocked::Plan;
pub use cycle::Cycle;
pub use decomposition::{Factor, PeriodicSchur, Residuals, decompose, reorder, verify};
pub use eigenvalues::Eigenvalue;
pub use lanes::{Lane, Packing};
pub use vectors::Side;
