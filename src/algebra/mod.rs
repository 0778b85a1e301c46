//! Exact algorithms on polynomials, and their runs on floating-point data.

pub mod characteristic;
pub mod conjugates;
pub mod guided;
pub mod nearness;
pub mod partial_fractions;
pub mod roots;
