//! Powers and solutions by the formulas of the papers in `docs/papers.md`.

pub mod annihilator;
pub mod cayley_hamilton;
pub mod impulse;
mod multinomial;
