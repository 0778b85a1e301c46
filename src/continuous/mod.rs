//! Differential equations with periodic coefficients and delays, as block recurrences.

mod analysis;
mod characteristic;
mod circle;
mod constant;
mod derivative;
mod equation;
mod history;
mod ladder;
mod mesh;
mod polish;
mod quadrature;
mod rates;
mod real;
mod rightmost;
mod root;
mod run;
mod sampler;
mod scan;
mod scheme;
mod stretch;
mod survey;
mod times;

pub use analysis::Discretization;
pub use equation::Continuous;
#[cfg(feature = "io")]
pub use equation::{Enclosures, Evaluation, Formulas, Values};
#[cfg(feature = "io")]
pub use real::Real;
pub use root::root;
