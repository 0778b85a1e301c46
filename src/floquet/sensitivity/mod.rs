//! Derivatives of the multipliers.

pub mod analysis;
mod blocks;
mod chain_rule;
pub mod entries;
pub mod parameter;
pub mod step;
