//! Results that may be irrational even when the problem is exact.

use super::{ComplexRational, Field, Scaled};
use faer::c64;

/// A complex number to the precision of f64, with its exact value where that is known and rational.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Number {
    /// The value, rounded.
    pub value: Scaled<c64>,
    /// The value itself, if the problem was exact and the value is rational.
    pub exact: Option<ComplexRational>,
}

impl Number {
    pub(crate) fn of<S: Field>(value: &S) -> Self {
        Self {
            value: value.approx(),
            exact: S::EXACT.then(|| value.to_exact()),
        }
    }

    /// Exact if the number is.
    pub(crate) fn to<S: Field>(&self) -> S {
        match &self.exact {
            Some(exact) => S::from_exact(exact, 0),
            None => super::convert(&self.value, 0),
        }
    }

    /// Largest modulus first, and of a conjugate pair the upper one first.
    pub(crate) fn order(a: &Scaled<c64>, b: &Scaled<c64>) -> std::cmp::Ordering {
        let key = |z: &Scaled<c64>| {
            let modulus = z.magnitude();
            (!z.is_zero(), modulus.exponent, modulus.mantissa.to_bits())
        };
        key(b)
            .cmp(&key(a))
            .then(b.mantissa.re.total_cmp(&a.mantissa.re))
            .then(b.mantissa.im.total_cmp(&a.mantissa.im))
    }
}
