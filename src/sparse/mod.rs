//! Sparse matrices: their patterns, their products with vectors, and their factors.

mod blocks;
mod compressed;
mod factors;
mod pattern;
mod products;

pub use blocks::{Blocks, Layout};
pub use compressed::{Compressed, summed_sizes};
pub use factors::{Factors, singular_leading};
pub use pattern::{MAX_INDEX, Pattern, Patterns};
pub use products::{Piece, Start};
