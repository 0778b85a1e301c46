//! Derivatives of the multipliers.

pub mod entries;
pub mod parameter;
pub mod step;
