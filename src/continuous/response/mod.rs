//! The state over time: from a history, in the periodic response, and in a mode.
//!
//! Each is found on one mesh after another, until the values at the times that were asked for agree.

mod agreement;
mod cyclic;
mod frequency;
mod modes;
mod setting;
mod steady;
mod transient;

pub use frequency::add_frequencies;
pub use modes::add_vectors;
pub use steady::steady;
pub use transient::solve;

use crate::driver::Accuracy;
use crate::number::Scaled;
use faer::c64;

/// The result of [`Continuous::solve`](crate::Continuous::solve) and [`Continuous::steady`](crate::Continuous::steady).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Response {
    /// The state at each time, in the order asked. A real equation's have no imaginary parts.
    pub values: Vec<Vec<Scaled<c64>>>,
    /// The method and the error estimate, which includes the discretisation.
    pub accuracy: Accuracy,
}
