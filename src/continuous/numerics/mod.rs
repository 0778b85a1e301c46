//! Numerical methods that know no differential equation.

pub mod bracket;
pub mod defect;
pub mod lagrange;
