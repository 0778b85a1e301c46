//! All multipliers, by QR on the formed product or by periodic QZ on its factors.

mod chains;
pub mod climb;
pub mod factors;
pub mod plan;
pub mod problem;
mod repeated;
pub mod search;
mod smallest;
