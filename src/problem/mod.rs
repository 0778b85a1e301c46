//! From a problem file to its equation.

pub mod arrays;
pub mod coefficients;
pub mod continuous;
pub mod equation;
pub mod evaluation;
pub mod family;
pub mod formulas;
pub mod given;
pub mod loaded;
pub mod reader;
pub mod settings;
pub mod shapes;
pub mod slopes;
pub mod source;
pub mod statement;
pub mod typed;
