//! All multipliers of a long period, from a product whose rows keep their own scales.

mod matrix;
mod multipliers;
mod radius;
mod stretch;
mod treppeniteration;

pub use multipliers::graded;
