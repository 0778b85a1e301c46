//! The equation on one mesh, as a recurrence with a phase for each element.

mod echoes;
mod element;
mod grid;
mod history;
mod mesh;
mod polynomials;
mod quadrature;
mod scheme;

pub use mesh::Mesh;
pub use polynomials::{Causes, Polynomials};
pub use quadrature::{Rule, step_error};
pub use scheme::{Collocated, FAINT_SHARE};
