//! The product over a long period, as a matrix whose rows keep their own scales.

mod matrix;
mod stretch;
mod treppeniteration;

pub use stretch::Stretch;
pub use treppeniteration::Treppeniteration;
