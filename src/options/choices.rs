//! The values of the options that choose among methods.

use crate::number::ComplexRational;
use std::sync::Arc;

/// How the product over a period is formed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Algorithm {
    /// The cheapest for the shape; see [`Recurrence::plan`](crate::Recurrence::plan).
    #[default]
    Auto,
    /// Block columns from the sequences D_j, with no product by an identity or zero block.
    Algorithm1,
    /// The recurrence, run from the identity.
    Algorithm2,
    /// Dense companion matrices, multiplied by faer.
    Direct,
}

/// How powers and far indices are reached.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// The cheapest route and precision that meet the tolerance.
    #[default]
    Auto,
    /// Binary exponentiation, without a climb in precision.
    Squaring,
    /// One step at a time, without a climb in precision.
    Stepping,
    /// From the characteristic polynomial.
    CayleyHamilton,
    /// From the block characteristic polynomial. The blocks must commute.
    BlockCayleyHamilton,
}

/// The polynomial by which [`Method::CayleyHamilton`] reduces powers and exponentials.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Annihilator {
    /// The characteristic polynomial.
    #[default]
    Characteristic,
    /// The minimal polynomial; see [`minimal_polynomial`](crate::minimal_polynomial).
    Minimal,
    /// Any that the matrix satisfies, constant term first. Another is an `Input` error.
    Given(Arc<[ComplexRational]>),
}

/// What to do with initial values that no solution takes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Inconsistent {
    /// Return an error that gives their distance from the consistent set.
    #[default]
    Refuse,
    /// Drop their part along the infinite deflating subspace.
    Project,
    /// Return all solutions that take the known values or, where none does, all solutions.
    Family,
}
