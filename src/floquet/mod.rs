//! Floquet analysis: multipliers, stability and vectors.

mod analysis;
mod dense;
mod found;
mod graded;
mod krylov;
pub mod lockstep;
mod modes;
mod multipliers;
mod order;
mod plan;
mod polynomial;
mod result;
mod sensitivity;
mod sparse;
mod spectrum;
mod structure;
mod trivial;
mod unresolved;
mod vectors;
mod verdict;

pub use analysis::{floquet, floquet_of_rounded};
pub use found::{REACH_CAP, Spectrum};
pub use order::{Estimated, arrange, by_modulus_and_angle};
pub use result::{Floquet, Multiplier, Stability};
pub use sensitivity::entries::{NoDerivative, Sensitivity};
pub use sensitivity::parameter::Derivative;
pub use spectrum::{crowded_spectrum, spectrum};
pub use trivial::{Measure, set_aside};
pub use unresolved::{Unresolved, highest_reach, resolved};
