//! The multipliers and the verdict, as the caller sees them.

use super::sensitivity::entries::{NoDerivative, Sensitivity};
use super::sensitivity::parameter::Derivative;
use super::unresolved::Unresolved;
use crate::driver::Accuracy;
use crate::number::{Field, Magnitude, Scaled};
use faer::{Mat, c64};

/// How the solutions of the unforced equation behave in the long run.
///
/// A multiplier is on the unit circle if the logarithm of its modulus is within the tolerance of zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stability {
    /// All decay: every multiplier is inside the circle.
    Stable,
    /// All are bounded: none is outside, and none on the circle is defective.
    Marginal,
    /// Some grow.
    Unstable,
}

impl Stability {
    /// `stable`, `marginal` or `unstable`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Stable => "stable",
            Self::Marginal => "marginal",
            Self::Unstable => "unstable",
        }
    }

    /// If no multiplier on the circle is defective.
    pub(super) fn of_radius(spectral_radius: Magnitude, tolerance: f64) -> Self {
        match spectral_radius.ln_abs() {
            growth if growth > tolerance => Self::Unstable,
            growth if growth < -tolerance => Self::Stable,
            _ => Self::Marginal,
        }
    }
}

/// An eigenvalue of the monodromy matrix.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Multiplier {
    /// The multiplier.
    pub value: Scaled<c64>,
    /// The Floquet exponent for one step: the principal logarithm over the period. Its real part is minus infinity for zero.
    pub exponent: c64,
    /// In continuous time: that of the harmonic of its mode in which x is largest, in radians per unit time. A real equation's
    /// are not negative.
    pub frequency: Option<f64>,
    /// The estimated relative error, unless the check was switched off.
    pub error_estimate: Option<f64>,
    /// With [`Options::vectors`](crate::Options::vectors): N x p, a unit state for each phase. Real for a real multiplier of a real equation.
    ///
    /// Those of a repeated multiplier are orthonormal at phase 0. A defective one has too few, and
    /// repeats them. Where phases differ in size, a state has the [entries of its phase](crate::Recurrence::size_at), and
    /// zeros fill its column.
    ///
    /// In continuous time: the state of the mode at each of [`Options::times`](crate::Options::times), with a largest entry of 1.
    pub vectors: Option<Mat<c64>>,
    /// With [`Options::left_vectors`](crate::Options::left_vectors), unless the multiplier is zero: N x p, a unit vector y(k) for
    /// each phase, such that y(k+1)* C(k) is a multiple of y(k)*, where C(k) is the step. Repeated
    /// multipliers have them as they have [`vectors`](Self::vectors).
    pub left_vectors: Option<Mat<c64>>,
    /// The estimated angle between these vectors and the true ones, at the worst phase.
    pub vector_error_estimate: Option<f64>,
    /// With [`Options::sensitivities`](crate::Options::sensitivities), for a simple multiplier: its derivatives by the coefficients.
    pub sensitivity: Option<Sensitivity>,
    /// With [`Options::sensitivities`](crate::Options::sensitivities), for any other: why it has none.
    pub no_derivative: Option<NoDerivative>,
    /// With [`Options::sensitivities`](crate::Options::sensitivities), for a simple multiplier of a problem file, or from
    /// [`Continuous::floquet_with_derivatives`](crate::Continuous::floquet_with_derivatives): its
    /// derivatives by the parameters.
    pub derivatives: Vec<Derivative>,
    /// Whether the search for its vectors found it more than once.
    pub(super) repeated: bool,
}

impl Multiplier {
    pub(crate) fn new(value: Scaled<c64>, exponent: c64, error_estimate: Option<f64>) -> Self {
        Self {
            value,
            exponent,
            frequency: None,
            error_estimate,
            vectors: None,
            left_vectors: None,
            vector_error_estimate: None,
            sensitivity: None,
            no_derivative: None,
            derivatives: Vec::new(),
            repeated: false,
        }
    }
}

/// The result of [`Recurrence::floquet`](crate::Recurrence::floquet).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Floquet {
    /// The finite multipliers, largest modulus first. Those whose moduli agree within the tolerance
    /// come by increasing angle from the positive axis.
    ///
    /// Each is within the tolerance of itself. The list ends before the first that is not.
    pub multipliers: Vec<Multiplier>,
    /// Those that [`Options::trivial`](crate::Options::trivial) set aside, in the same order.
    pub trivial: Vec<Multiplier>,
    /// The rest, if the list ended early.
    pub unresolved: Option<Unresolved>,
    /// The number of infinite multipliers, which a singular leading coefficient causes.
    pub infinite: usize,
    /// The largest modulus of a finite multiplier. If none is listed, it cannot be told from zero, and this is a bound.
    pub spectral_radius: Scaled<f64>,
    /// The verdict.
    pub stability: Stability,
    /// The method, and the largest of the error estimates of the multipliers and the radius.
    pub accuracy: Accuracy,
    /// Whether the verdict is due to a defective multiplier on the unit circle.
    pub(crate) is_defective: bool,
}

impl Floquet {
    /// With the radius, the verdict and the estimate that the list gives, or if it is empty the bound.
    pub(crate) fn of_list(
        multipliers: Vec<Multiplier>,
        unresolved: Option<Unresolved>,
        mut accuracy: Accuracy,
        tolerance: f64,
    ) -> Self {
        let moduli = multipliers
            .iter()
            .map(|multiplier| multiplier.value.magnitude());
        let bound = unresolved.map_or_else(Magnitude::zero, |rest| rest.below);
        let spectral_radius = moduli.reduce(Magnitude::larger).unwrap_or(bound);
        accuracy.error_estimate = multipliers
            .iter()
            .filter_map(|multiplier| multiplier.error_estimate)
            .reduce(f64::max);
        Self {
            multipliers,
            trivial: Vec::new(),
            unresolved,
            infinite: 0,
            spectral_radius,
            stability: Stability::of_radius(spectral_radius, tolerance),
            accuracy,
            is_defective: false,
        }
    }

    /// With the verdict that a defective multiplier on the circle brings, if there is one.
    pub(crate) fn with_defect(mut self, is_defective: bool) -> Self {
        if is_defective {
            (self.stability, self.is_defective) = (Stability::Unstable, true);
        }
        self
    }
}
