//! Singular leading coefficients.

mod consistency;
mod forms;
mod layout;
mod projection;
mod rows;
mod shuffle;

pub use consistency::{Consistency, Start, consistency, settle};
pub use forms::{first_order, full_leading, reversed};
pub use projection::exact_projection;
pub use shuffle::{heights_by_entries, heights_modulo_prime, shuffle, singular_pencil};
