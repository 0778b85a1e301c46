//! Derivatives of the multipliers.

pub mod analysis;
pub mod entries;
pub mod parameter;
pub mod step;
