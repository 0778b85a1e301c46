//! The derivative of a multiplier by a parameter of the model.

use crate::floquet::vectors::VECTOR_TOLERANCES;
use crate::number::Scaled;
use faer::c64;

/// The derivative of a simple multiplier by one parameter.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Derivative {
    /// The parameter's name.
    pub parameter: String,
    /// `None` if there is none, as at a jump or a kink, or if it was not found to ten times the tolerance.
    pub value: Option<Scaled<c64>>,
    /// The estimated error, relative to the larger of the derivative and |multiplier| / max(|parameter|, 1).
    /// The second allows for a derivative of zero.
    pub error_estimate: Option<f64>,
    /// 1 / max(|parameter|, 1).
    #[cfg_attr(
        not(feature = "report"),
        allow(dead_code, reason = "only a report looks at it")
    )]
    pub(crate) least_scale: f64,
}

impl Derivative {
    pub(crate) fn none(parameter: &str) -> Self {
        Self {
            parameter: parameter.to_owned(),
            value: None,
            error_estimate: None,
            least_scale: 1.0,
        }
    }

    /// Without its value, if that misses ten times the `tolerance`.
    pub(crate) fn new(
        (parameter, at): (&str, f64),
        value: Scaled<c64>,
        error_estimate: Option<f64>,
        tolerance: f64,
    ) -> Self {
        match error_estimate {
            Some(error) if error.is_nan() || error > Self::allowed(tolerance) => {
                Self::none(parameter)
            }
            _ => Self {
                parameter: parameter.to_owned(),
                value: Some(value),
                error_estimate,
                least_scale: Self::least_scale(at),
            },
        }
    }

    /// The least size against which the derivative of a multiplier's logarithm is measured.
    pub(crate) fn least_scale(parameter: f64) -> f64 {
        parameter.abs().max(1.0).recip()
    }

    /// The largest error estimate of one that is given.
    pub(crate) fn allowed(tolerance: f64) -> f64 {
        VECTOR_TOLERANCES * tolerance
    }
}
