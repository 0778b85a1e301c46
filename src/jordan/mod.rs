//! The Jordan structure of the monodromy matrix.

pub mod clusters;
pub mod exact;
pub mod float;
pub mod guided;
pub mod structure;
