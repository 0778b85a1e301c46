//! All multipliers, by QR on the formed or the graded product, or by periodic QZ on its factors.

mod chains;
pub mod climb;
pub mod factors;
mod long_period;
pub mod plan;
pub mod problem;
mod radius;
mod repeated;
pub mod search;
mod smallest;
