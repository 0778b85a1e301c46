//! What the pattern of an equation shows before any multiplier is sought.

pub mod blocks;
pub mod cores;
pub mod lifetimes;
