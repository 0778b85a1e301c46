//! Stability over one or two parameters, with the boundary between the grid's points.

mod arc;
mod crossing;
mod grid;
mod tracing;
mod vary;

pub use crossing::{Crossing, Loss};
#[cfg(feature = "io")]
pub use grid::parameters;
pub use grid::{Boundary, Chart, ChartPoint, chart};
pub use vary::Vary;
