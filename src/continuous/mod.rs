//! Differential equations with periodic coefficients and delays, as block recurrences.
//!
//! A `survey` finds where the coefficients are smooth, and how large. `collocation` on a mesh makes a recurrence of them.
//! `periodic` refines the mesh until its multipliers agree, and `constant` takes them as guesses at characteristic roots.

mod analysis;
mod bracket;
mod collocation;
mod constant;
mod defect;
mod equation;
mod lagrange;
mod periodic;
mod real;
mod request;
mod sampler;
mod sensitivity;
mod survey;
mod times;

pub use analysis::Discretization;
pub use bracket::sign_change;
pub use equation::Continuous;
#[cfg(feature = "io")]
pub use equation::{Enclosures, Evaluation, Formulas, Values};
#[cfg(feature = "io")]
pub use real::Real;
