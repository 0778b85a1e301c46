//! The account that comes with a result.

use super::{Arithmetic, Collocation, Precision, Technique};
use crate::kernel::Element;

/// How a result was reached, and how far it can be trusted.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Accuracy {
    /// The next three fields in words, such as `squaring, double-double`. It leaves out f64.
    pub method: String,
    /// The algorithm that answered.
    pub technique: Technique,
    /// The numbers that it ran in.
    pub arithmetic: Arithmetic,
    /// The mesh, if the equation is a differential one and needed it.
    pub collocation: Option<Collocation>,
    /// The estimated error, relative to the largest entry of the state or matrix. It is meant as an upper bound. Zero in
    /// exact arithmetic, and `None` if the check was switched off.
    pub error_estimate: Option<f64>,
    /// Whether the error estimate is a proven bound, as [`Options::certify`](crate::Options::certify)
    /// asks.
    pub certified: bool,
    /// Always `None`: a result that may be wrong is an error.
    pub warning: Option<String>,
    pub(crate) precision: Precision,
}

impl Accuracy {
    pub(crate) fn new<T: Element>(
        technique: Technique,
        precision: Precision,
        error_estimate: Option<f64>,
    ) -> Self {
        let arithmetic = if T::EXACT {
            Arithmetic::Exact
        } else {
            precision.into()
        };
        Self {
            method: words(technique, arithmetic),
            technique,
            arithmetic,
            collocation: None,
            error_estimate,
            certified: false,
            warning: None,
            precision,
        }
    }

    pub(crate) fn note_split_products(&mut self) {
        self.arithmetic = Arithmetic::SplitProducts;
        self.method = words(self.technique, self.arithmetic);
    }

    pub(crate) fn note_mesh(&mut self, stages: usize, elements: usize) {
        self.collocation = Some(Collocation { stages, elements });
        let plural = if elements == 1 { "" } else { "s" };
        self.method = format!(
            "{stages} Gauss stages on {elements} element{plural}, {}",
            self.method
        );
    }

    /// What holds for two results taken together.
    pub(crate) fn worse(self, other: Self) -> Self {
        let error_estimate = self
            .error_estimate
            .zip(other.error_estimate)
            .map(|(a, b)| a.max(b));
        Self {
            error_estimate,
            certified: self.certified && other.certified,
            ..if other.precision > self.precision {
                other
            } else {
                self
            }
        }
    }
}

fn words(technique: Technique, arithmetic: Arithmetic) -> String {
    match arithmetic {
        Arithmetic::F64 => technique.name().to_owned(),
        _ => format!("{technique}, {arithmetic}"),
    }
}
