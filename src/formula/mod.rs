//! Solutions in closed form.

mod check;
pub mod closed_form;
mod coefficient;
pub mod columns;
mod eigenvectors;
mod exact;
mod float;
pub mod general;
mod guided;
mod history;
pub mod mode;
mod mode_space;
pub mod notation;
mod orbit;
mod outline;
mod problem;
pub mod spectral;
