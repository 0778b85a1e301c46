//! Solutions in closed form.

pub mod check;
pub mod closed_form;
pub mod coefficient;
pub mod columns;
pub mod eigenvectors;
pub mod exact;
pub mod family;
pub mod float;
pub mod general;
pub mod guided;
pub mod history;
pub mod mode;
pub mod mode_space;
pub mod notation;
pub mod outline;
pub mod problem;
pub mod spectral;
