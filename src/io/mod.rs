//! Problem files, array files, batches of jobs and pictures. Needs the feature `io`.
//!
//! The formats are described in `docs/problem-files.md`.

mod array;
mod binary;
mod chart_plot;
mod coefficients;
mod continuous;
mod entry;
mod equation;
mod errors;
mod evaluation;
mod expression;
mod family;
mod files;
mod formulas;
mod given;
mod jobs;
mod json;
mod loaded;
mod market;
mod matlab;
mod names;
mod npy;
mod octave;
mod plot;
mod problem;
mod reader;
mod reading;
mod shapes;
mod slopes;
mod source;
mod sparse;
mod statement;
mod svg;
mod table;
mod text;

pub use family::Family;
pub use jobs::{Job, Jobs};
pub use loaded::{ContinuousProblem, Loaded};
pub use plot::{Axis, StabilityChart, TrajectoryPlot, multiplier_plot};
pub use problem::{AnyProblem, Problem};
pub use reader::Reader;
