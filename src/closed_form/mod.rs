//! Exact answers and closed forms.

mod annihilator;
mod cayley_hamilton;
mod clusters;
mod coefficient;
mod columns;
mod conjugates;
mod delay;
mod delay_reduction;
mod delay_rounding;
mod exponential;
mod formula;
mod formula_check;
mod formula_eigenvectors;
mod formula_exact;
mod formula_float;
mod formula_guided;
mod formula_outline;
mod general;
pub mod guided;
mod history;
mod impulse;
mod jordan;
mod jordan_exact;
mod jordan_float;
mod jordan_guided;
mod mode;
mod mode_space;
mod notation;
mod partial_fractions;
mod roots;
mod subcase;

pub use cayley_hamilton::{characteristic_polynomial, kronecker, power};
pub use clusters::{Balanced, Cluster};
pub use columns::{MatrixTerm, PowerFormula, power_formula};
pub use delay::{Delay, PaperCase, WeakDelay, delay};
pub use delay_reduction::Undelayed;
pub use exponential::{Exponential, exponential};
pub use formula::{Formula, Term};
pub use general::{GeneralFormula, general_formula};
pub use impulse::{RhoMethod, binet, rho, solution_from_rho};
pub use jordan::{Join, Jordan, JordanEigenvalue, minimal_polynomial};
pub use jordan_exact::{jordan_of_matrix, require_exact_size};
pub use jordan_float::moved_multipliers;
pub use jordan_guided::{confirm_eigenspaces, eigenspaces};
#[cfg(feature = "report")]
pub use notation::tex_escaped;
pub use subcase::Subcase;

use crate::driver::Tower;
use crate::error::Result;
use crate::model::{Initial, Recurrence};
use crate::number::{ComplexRational, Rational};
use crate::options::Options;
use formula::Need;

/// The analyses whose exact and floating-point methods differ.
pub trait Spectral: Tower {
    fn jordan(system: &Recurrence<Self>, options: &Options) -> Result<Jordan>;
    fn formula_for(
        system: &Recurrence<Self>,
        initial: &Initial<Self>,
        need: Need,
        options: &Options,
    ) -> Result<Formula>;

    fn formula(
        system: &Recurrence<Self>,
        initial: &Initial<Self>,
        options: &Options,
    ) -> Result<Formula> {
        Self::formula_for(system, initial, Need::Sum, options)
    }
}

macro_rules! spectral {
    ($jordan:path, $formula:path: $($type:ty),*) => {$(
        impl Spectral for $type {
            fn jordan(system: &Recurrence<Self>, options: &Options) -> Result<Jordan> {
                $jordan(system, options)
            }
            fn formula_for(system: &Recurrence<Self>, initial: &Initial<Self>, need: Need, options: &Options) -> Result<Formula> {
                $formula(system, initial, need, options)
            }
        }
    )*};
}
spectral!(jordan_float::jordan, formula_float::formula: f64, faer::c64);
spectral!(jordan_exact::jordan, formula_exact::formula: Rational, ComplexRational);
