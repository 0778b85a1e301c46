//! From a problem file to its equation.

mod blocks;
pub mod continuous;
mod discretized;
pub mod document;
pub mod equation;
pub mod evaluation;
pub mod family;
pub mod formulas;
pub mod loaded;
pub mod reader;
pub mod shapes;
pub mod slopes;
pub mod source;
pub mod statement;
mod sums;
pub mod typed;
