//! Powers and long products, their error estimates, and the climb in precision.

mod bias;
mod climb;
mod evidence;
mod forecast;
mod job;
mod matrix;
mod rungs;
mod skeleton;
mod squaring;

pub use bias::{Sums, equation_terms, leaning_terms};
pub use climb::{ROUNDED_DATA, climb};
pub use evidence::OUTPUT_ERROR;
pub use forecast::{Forecast, Profile};
pub use job::{Given, Job, Outcome, Part, Pass, Role, Route};
pub use matrix::{Computed, product, product_in, require_monodromy};
pub use rungs::FRACTION_BITS;
pub use squaring::{Base, splits_well, squaring_flops};
