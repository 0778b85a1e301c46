//! Floquet vectors, left and right: for each phase a unit state.
//!
//! A vector can be far more sensitive than its multiplier, so it has a climb of its own. It must
//! satisfy every step of the equation as given, and agree at every phase with that of a twin run,
//! whose data are moved in the last place. A repeated multiplier is compared by its eigenspace.

mod check;
mod comparison;
mod orbit;
mod record;
mod search;
mod sparse;
mod twins;
mod zero;

pub use comparison::{VECTOR_TOLERANCES, Vectors, allowed_angle};
pub use search::vectors;
