//! Sparse matrices: their patterns, their products with vectors, and their factors.

mod blocks;
mod cholesky;
mod compressed;
mod factors;
mod packed;
mod pattern;
mod products;

pub use blocks::{Blocks, Layout};
pub use compressed::Compressed;
pub use factors::{Factors, singular_leading};
pub use packed::summed_sizes;
pub use pattern::{MAX_INDEX, Pattern, Patterns};
pub use products::Piece;
