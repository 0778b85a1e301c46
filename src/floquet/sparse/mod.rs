//! The multipliers of an equation with sparse blocks, in time and memory that are linear in its entries.
//!
//! It is split into its diagonal blocks as a dense one is. A large block takes a Krylov space, and the others are made dense.

mod couplings;
mod spectrum;
mod verdict;

pub use couplings::Couplings;
pub use spectrum::{Split, patience};

/// The largest state whose Jordan structure exact ranks decide.
pub const EXACT_STATE: usize = 1800;
