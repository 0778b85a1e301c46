//! All multipliers of a long period, from a product whose rows keep their own scales.

pub mod matrix;
pub mod multipliers;
pub mod radius;
pub mod treppeniteration;
