//! The multipliers that a result does not list.

use crate::number::Scaled;

/// What stands for the multipliers or eigenvalues from the first that could not be found to the tolerance.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Unresolved {
    /// A bound on the moduli of all that are not listed.
    pub below: Scaled<f64>,
    /// Their number, those beyond [`Options::top`](crate::Options::top) included. `None` if they have no end, as with a
    /// delay in continuous time.
    pub count: Option<usize>,
}
