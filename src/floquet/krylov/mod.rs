//! The largest multipliers of a large state, by stepping a few vectors through the period.

pub mod arnoldi;
pub mod bound;
pub mod budget;
pub mod filter;
pub mod largest;
pub mod operator;
pub mod restart;
pub mod ritz;
