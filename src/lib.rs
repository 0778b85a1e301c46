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

mod model;

mod product;

mod step;

mod power;

mod descriptor;

mod modular;

mod solve;

mod floquet;

mod algebra;

mod jordan;

mod papers;

mod exponential;

mod weak_delay;

mod formula;

mod weierstrass;

mod api;

mod continuous;

mod chart;

#[cfg(feature = "io")]
mod expression;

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
pub use chart::{Boundary, Chart, ChartPoint, Crossing, Loss, Vary, chart};
pub use continuous::{Continuous, Discretization};
pub use dense::{RankDecision, ScaledMatrix};
pub use descriptor::Consistency;
pub use driver::{Accuracy, Arithmetic, Collocation, Technique};
pub use error::{Error, ErrorDetail, ErrorKind, Result};
pub use exponential::Exponential;
pub use faer::{self, c64};
pub use floquet::{
    Derivative, Floquet, Multiplier, NoDerivative, Sensitivity, Stability, Unresolved,
};
pub use formula::closed_form::Formula;
pub use formula::columns::{MatrixTerm, PowerFormula};
pub use formula::general::GeneralFormula;
pub use formula::mode::Term;
pub use jordan::structure::{Join, Jordan, JordanEigenvalue};
pub use memory::machine_memory;
pub use model::{Initial, Recurrence, Written};
pub use number::{ComplexRational, Number, Rational, Scaled};
pub use options::{Algorithm, Annihilator, Inconsistent, Method, Options};
pub use papers::impulse::RhoMethod;
pub use power::Computed;
pub use product::Plan;
pub use progress::Progress;
pub use schur::{Eigenvalue, Factor, PeriodicSchur, Residuals};
pub use solve::{Sample, Solution, Solver, Stepper, Trajectory};
pub use weak_delay::analysis::{Delay, WeakDelay};
pub use weak_delay::paper::{PaperCase, Subcase};
pub use weak_delay::reduction::Undelayed;
pub use weierstrass::{Weierstrass, WeierstrassFactors};

/// The Rust in the README and the manual runs as documentation tests.
#[cfg(all(doctest, feature = "io"))]
#[doc = include_str!("../README.md")]
#[doc = include_str!("../docs/library.md")]
#[doc = include_str!("../docs/sensitivities.md")]
#[doc = include_str!("../docs/continuous.md")]
#[doc = include_str!("../docs/charts.md")]
struct Manual;
