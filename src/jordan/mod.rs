//! The Jordan structure of the monodromy matrix.

pub mod clusters;
pub mod exact;
pub mod float;
pub mod guided;
pub mod method;
pub mod minimal;
pub mod structure;
