//! All multipliers, by QR on the formed product or by periodic QZ on its factors.

pub mod chains;
pub mod climb;
pub mod plan;
pub mod problem;
pub mod repeated;
pub mod search;
pub mod smallest;
