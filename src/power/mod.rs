//! Powers and long products, their error estimates, and the climb in precision that all values share.

mod bias;
mod climb;
mod evidence;
mod forecast;
mod job;
mod matrix;
mod rungs;
mod skeleton;
mod squaring;

pub use bias::{Sums, leaning_terms};
pub use climb::{Computed, ROUNDED_DATA, climb, compute};
pub use evidence::OUTPUT_ERROR;
pub use forecast::{Forecast, PowerError, Profile, log_norm};
pub use job::{Given, Job, Outcome, Pass, Role, Route, Run, UNCHECKED_ERROR};
pub use matrix::{product, product_in, require_monodromy};
pub use rungs::FRACTION_BITS;
#[cfg(test)]
pub use rungs::rungs;
pub use squaring::{Base, splits_well, squaring_flops};
