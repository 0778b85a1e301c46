//! Values of solutions at indices, for every kind of equation.

mod engine;
mod flattening;
mod indices;
mod invariant;
mod ladder;
mod modulus;
mod remainder;
mod solver;
mod stepper;
mod stretch;
mod trajectory;
mod varying;

pub use solver::{Solution, Solver, evaluate, stretch};
pub use stepper::Stepper;
pub use trajectory::{PlainValues, Sample, Trajectory};
pub use varying::{Coefficients, step_varying};
