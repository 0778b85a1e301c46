//! The largest multipliers of a large state, by stepping a few vectors through the period.
//!
//! It sees the equation only as [`Steps`](crate::step::Steps).

mod arnoldi;
mod bound;
mod chebyshev;
mod crowd;
mod filter;
mod largest;
mod operator;
mod power;
mod restart;
mod ritz;
mod search;
mod tuning;

pub use bound::NEEDED_GAIN;
pub use crowd::by_rising_degree;
pub use largest::{LEFT_SLACK, largest, unchecked_modes};
pub use search::Space;
