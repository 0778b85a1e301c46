//! Results as SVG.

pub mod chart;
pub mod plot;
mod regions;
pub mod sampled;
pub mod svg;
