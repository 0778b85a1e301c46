//! Multipliers with their vectors, and the check that every route shares: residuals in the equation as given.

pub mod comparison;
pub mod cycle;
pub mod estimate;
pub mod residual;
pub mod run;
