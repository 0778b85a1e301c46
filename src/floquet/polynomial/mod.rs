//! The multipliers of small blocks with long lags, as the roots of the characteristic polynomial.

pub mod aberth;
pub mod determinant;
pub mod gapped;
pub mod repulsion;
pub mod square_free;
