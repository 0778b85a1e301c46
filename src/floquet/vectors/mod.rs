//! Floquet vectors at every phase.

pub mod check;
pub mod orbit;
pub mod search;
pub mod zero;
