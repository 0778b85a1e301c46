//! Values of solutions at indices, for every kind of equation.

mod class;
mod cost;
mod engine;
mod invariant;
mod jumps;
mod leap;
mod modulus;
mod question;
mod solver;
mod sparse;
mod stepper;
mod stretch;
mod trajectory;
mod varying;

pub use solver::{Solution, Solver, evaluate, stretch};
pub use sparse::marcher;
pub use stepper::Stepper;
pub use trajectory::{PlainValues, Sample, Trajectory};
pub use varying::{Coefficients, step_varying};
