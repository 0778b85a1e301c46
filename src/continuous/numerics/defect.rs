//! Whether eigenvalues that meet are one that is defective.
//!
//! An eigenvalue is defective just if the resolvent has a pole of second order or more there. At a distance delta from it, the
//! resolvent takes any vector into the invariant subspace of the cluster. A second application then stretches that by the
//! order of the pole over delta. That holds however many eigenvalues meet, and however an error has split them.

use crate::dense::{Lu, Matrix};
use crate::error::{Attempt, Setback};
use crate::kernel::Element;
use crate::number::Random;

/// The resolvent is taken at so many times the width of a cluster.
pub const CLEARANCE: f64 = 30.0;

/// If others may be equal to an eigenvalue with this `error`, a radius that holds them.
/// `all` has the distance and the error of each eigenvalue, this one included.
pub fn cluster_width(error: f64, all: &mut dyn Iterator<Item = (f64, f64)>) -> Option<f64> {
    let (mut members, mut width) = (0, 0.0f64);
    for (distance, other_error) in all {
        if distance <= 2.0 * (error + other_error) {
            members += 1;
            width = width.max(distance + other_error);
        }
    }
    (members > 1).then_some(width)
}

/// Whether a matrix function has an inverse with a multiple pole, given its value and its slope at a small `distance`
/// from it. A slope of `None` is the identity.
pub fn has_multiple_pole<C: Element>(
    value: Matrix<C>,
    slope: Option<&Matrix<C>>,
    distance: f64,
    threads: usize,
) -> Attempt<bool> {
    let mut random = Random::new(5);
    let probes = Matrix::from_fn(value.rows(), 2, |_, _| C::from_f64(random.off_zero()));
    let factors = Lu::new(value, threads).ok_or(Setback::Precision)?;
    let once = factors.solve(probes.view());
    let pushed = slope.map_or_else(|| once.clone(), |slope| slope.times(&once));
    let twice = factors.solve(pushed.view());
    match distance * twice.largest().ratio(once.largest()) {
        order if order.is_finite() => Ok(order > 1.5),
        _ => Err(Setback::Precision),
    }
}
