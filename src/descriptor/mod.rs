//! Singular leading coefficients.

mod consistency;
mod layout;
mod projection;
mod rows;
mod shuffle;

pub use consistency::{Consistency, Start, consistency, settle};
pub use projection::exact_projection;
pub use shuffle::{shuffle, singular_pencil};
