//! Problem files, array files, batches of jobs and pictures. Needs the feature `io`.
//!
//! The formats are described in `docs/problem-files.md`.

pub use crate::jobs::{Job, Jobs};
pub use crate::picture::plot::{TrajectoryPlot, multiplier_plot};
pub use crate::picture::sampled::StabilityChart;
pub use crate::picture::svg::Axis;
pub use crate::problem::family::Family;
pub use crate::problem::loaded::{ContinuousProblem, Loaded};
pub use crate::problem::reader::Reader;
pub use crate::problem::typed::{AnyProblem, Problem};
