//! Differential equations with periodic coefficients and delays, as block recurrences.
//!
//! A `survey` finds where the coefficients are smooth, and how large. `collocation` on a mesh makes a recurrence of them.
//! `periodic` refines the mesh until its multipliers agree, and `constant` takes them as guesses at characteristic roots.
//! A `response` is the state over time.

mod analysis;
mod collocation;
mod constant;
mod equation;
mod numerics;
mod periodic;
mod response;
mod sensitivity;
mod survey;

pub use analysis::Discretization;
pub use equation::Continuous;
#[cfg(feature = "io")]
pub use equation::form::{Form, Role};
#[cfg(feature = "io")]
pub use equation::real::Real;
#[cfg(feature = "io")]
pub use equation::signal::Signal;
#[cfg(feature = "io")]
pub use equation::{Enclosures, Evaluation, Formulas, Values};
pub use numerics::bracket::sign_change;
pub use response::Response;
pub use survey::request::LEAST_PERIODIC_TOLERANCE;
