//! The equation on one mesh, as a recurrence with a phase for each element.

mod echoes;
mod element;
mod grid;
mod history;
mod mesh;
mod quadrature;
mod scheme;

pub use mesh::Mesh;
pub use quadrature::{Rule, step_error};
pub use scheme::{Collocated, FAINT_SHARE};
