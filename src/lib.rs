//! Linear matrix difference equations with periodic coefficients:
//!
//! ```text
//! E(n) Y(n+r) = A_1(n) Y(n+r-1) + ... + A_r(n) Y(n) + f(n)
//! ```
//!
//! State the equation as a [`Recurrence`], and ask it for its [monodromy matrix](Recurrence::monodromy), its
//! [solutions](Recurrence::solve) at any index, its [stability](Recurrence::floquet), its
//! [Weierstrass form](Recurrence::weierstrass) or a [closed form](Recurrence::formula). Every call takes the same
//! [`Options`]. A result is within its tolerance or it is an [`Error`].
//!
//! ```
//! use monodromy::{Initial, Options, Recurrence, Stability, faer::mat};
//!
//! // phases[n][j] is A_(j+1)(n)
//! let phases = [[mat![[1.4]], mat![[-0.8]]], [mat![[1.2]], mat![[-0.5]]]];
//! let system = Recurrence::periodic(&phases)?.with_forcing(&[[10.0]])?;
//! let options = Options::default();
//! let far = system.solve(&Initial::vectors(&[[25.0], [26.0]])?, &options)?.at(1_000_000_000_000)?;
//! println!("{}", far.get(0, 0));
//! assert_eq!(system.floquet(&options)?.stability, Stability::Stable);
//! # Ok::<(), monodromy::Error>(())
//! ```
//!
//! A differential equation with periodic coefficients and delays is a [`Continuous`], and [`chart()`] gives the stability
//! of either kind over one or two parameters.
//!
//! The scalar is `f64`, [`c64`], [`Rational`] or [`ComplexRational`]. Values may lie beyond the range of f64, so they come
//! as [`Scaled`] numbers.
//!
//! # Features
//!
//! - `cli` (default): the `monodromy` binary. It includes `io`.
//! - `io`: the module `io`, which reads problem files and array files.
//! - `mpi`: batches under `mpirun`.

// In the order of their imports: a module uses only those above it.
pub mod error;
mod memory;
mod progress;
mod sorting;

mod number;

mod kernel;

mod precision;

mod rates;

mod options;

mod driver;

mod dense;

mod schur;

mod sparse;

mod model;

mod product;

mod step;

mod power;

mod descriptor;

mod modular;

mod floquet;

mod solve;

mod algebra;

mod jordan;

mod papers;

mod exponential;

mod weak_delay;

mod formula;

mod weierstrass;

mod api;

mod continuous;

#[cfg(feature = "io")]
mod expression;

mod chart;

#[cfg(feature = "io")]
mod formats;

#[cfg(feature = "io")]
mod picture;

#[cfg(feature = "io")]
mod problem;

#[cfg(feature = "io")]
mod jobs;

#[cfg(feature = "io")]
pub mod io;

#[cfg(feature = "report")]
#[doc(hidden)]
pub mod report;

#[cfg(feature = "kernels")]
#[doc(hidden)]
pub mod kernels;

pub use api::{
    Batch, FloatScalar, Scalar, batch, characteristic_polynomial, expm, expm_written, kronecker,
    minimal_polynomial, periodic_schur, solve_varying, weierstrass,
};
pub use chart::{Boundary, Chart, Vary, chart};
pub use continuous::Continuous;
pub use dense::ScaledMatrix;
pub use driver::{Accuracy, Arithmetic, Collocation, Technique};
pub use error::{Error, ErrorDetail, ErrorKind, Result};
pub use faer::{self, c64};
pub use floquet::{Floquet, Multiplier, Sensitivity, Stability};
pub use formula::general::GeneralFormula;
pub use jordan::structure::Jordan;
pub use model::{Initial, Recurrence, SparseBlock, Written};
pub use number::{ComplexRational, Rational, Scaled};
pub use options::{Algorithm, Annihilator, Inconsistent, Method, Options};
pub use papers::impulse::RhoMethod;
pub use progress::Progress;
pub use schur::Factor;
pub use solve::Solver;
pub use weak_delay::analysis::{Delay, WeakDelay};
pub use weak_delay::paper::PaperCase;
pub use weak_delay::reduction::Undelayed;

/// What products, solutions and exponentials return.
pub mod values {
    pub use crate::continuous::Response;
    pub use crate::descriptor::Consistency;
    pub use crate::exponential::Exponential;
    pub use crate::power::Computed;
    pub use crate::product::Plan;
    pub use crate::solve::{Sample, Solution, Stepper, Trajectory};
}

/// The parts of a [`Floquet`] analysis, a [`Chart`] and a [`periodic_schur`] form.
pub mod multipliers {
    pub use crate::chart::{ChartPoint, Crossing, Loss};
    pub use crate::continuous::Discretization;
    pub use crate::floquet::{Derivative, NoDerivative, Unresolved};
    pub use crate::schur::{Eigenvalue, PeriodicSchur, Residuals};
}

/// Closed forms, and the Jordan and Weierstrass forms.
pub mod forms {
    pub use crate::dense::RankDecision;
    pub use crate::formula::closed_form::Formula;
    pub use crate::formula::columns::{MatrixTerm, PowerFormula};
    pub use crate::formula::mode::Term;
    pub use crate::jordan::structure::{Join, JordanEigenvalue};
    pub use crate::number::Number;
    pub use crate::weak_delay::paper::Subcase;
    pub use crate::weierstrass::{Weierstrass, WeierstrassFactors};
}

/// The Rust in the README and the manual runs as documentation tests.
#[cfg(all(doctest, feature = "io"))]
#[doc = include_str!("../README.md")]
#[doc = include_str!("../docs/library.md")]
#[doc = include_str!("../docs/sensitivities.md")]
#[doc = include_str!("../docs/sparse.md")]
#[doc = include_str!("../docs/continuous.md")]
#[doc = include_str!("../docs/charts.md")]
struct Manual;
