//! Results as SVG.

pub mod chart;
pub mod plot;
pub mod svg;
