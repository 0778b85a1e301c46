//! Delays that leave the characteristic polynomial as it is.

pub mod analysis;
pub mod reduction;
pub mod rounding;
pub mod subcase;
pub mod terms;
