//! Differential equations with periodic coefficients and delays, as block recurrences.

mod analysis;
mod circle;
mod constant;
mod derivative;
mod equation;
mod history;
mod mesh;
mod quadrature;
mod rates;
mod root;
mod scheme;
mod survey;
mod witness;

pub use analysis::Discretization;
pub use equation::Continuous;
#[cfg(feature = "io")]
pub use equation::Values;
pub use root::root;
