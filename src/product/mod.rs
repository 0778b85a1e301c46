//! Products of companion matrices, and the stepping that they are made of.

mod algorithms;
mod cover;
mod pairwise;
mod plan;
mod probes;
mod regular;
mod window;

pub use algorithms::{Formed, form};
pub use pairwise::longest_stretch;
pub use plan::Plan;
pub use probes::{Probes, estimate, safety};
pub use regular::{Regular, burst, leading_is_singular};
pub use window::{Window, after_period};
