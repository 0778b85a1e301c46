//! Delays that leave the characteristic polynomial as it is.

pub mod analysis;
mod factors;
pub mod paper;
pub mod reduction;
mod rounding;
mod terms;
