//! Floquet analysis: multipliers, stability and vectors.

mod analysis;
mod dense;
mod graded;
mod krylov;
mod modes;
mod order;
mod polynomial;
mod sensitivity;
mod spectrum;
mod structure;
mod unresolved;
mod vectors;
mod verdict;

pub use analysis::{Floquet, Multiplier, Stability, floquet, floquet_of_rounded};
pub use order::{Estimated, arrange, by_modulus_and_angle};
pub use sensitivity::entries::{NoDerivative, Sensitivity};
pub use sensitivity::parameter::Derivative;
pub use spectrum::{REACH_CAP, Spectrum, spectrum};
pub use unresolved::{Unresolved, highest_reach, resolved};
