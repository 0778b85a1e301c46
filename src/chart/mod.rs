//! Stability over one or two parameters, with the boundary between the grid's points.

mod arc;
mod crossing;
mod grid;
mod tracing;
mod vary;

pub use crossing::{Crossing, Loss};
pub use grid::{Boundary, Chart, ChartPoint, chart};
#[cfg(feature = "io")]
pub use grid::{Points, chart_by_groups, parameters};
pub use vary::Vary;
