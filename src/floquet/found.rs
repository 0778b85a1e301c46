//! What a route to the multipliers gives.

use super::order::{Estimated, sort_by_modulus};
use crate::driver::{Precision, Technique};
use crate::number::Field;

/// Where no bound is known, a multiplier that has lost its digits is taken to be within this many
/// times its own modulus. Rounding spreads a defective multiplier over a ring about the true one.
pub const REACH_CAP: f64 = 10.0;

pub struct Spectrum {
    /// The finite multipliers, largest first, each with its estimated relative error. If only the
    /// largest were wanted, the others may be missing.
    pub multipliers: Vec<Estimated>,
    pub infinite: usize,
    pub precision: Precision,
    /// Whether an estimate may be less than what rounding the coefficients would change.
    pub is_refined: bool,
    pub method: Technique,
}

impl Spectrum {
    pub fn in_f64(multipliers: Vec<Estimated>, method: Technique) -> Self {
        Self {
            multipliers,
            infinite: 0,
            precision: Precision::Native,
            is_refined: method == Technique::Aberth,
            method,
        }
    }

    /// The spectrum of a block triangular equation. It is named after its largest block.
    pub fn joined<'a>(parts: impl IntoIterator<Item = &'a Self>) -> Self {
        let mut whole = Self::in_f64(Vec::new(), Technique::Qr);
        let mut longest = 0;
        for part in parts {
            let nonzero = part.multipliers.iter().filter(|pair| !pair.0.is_zero());
            let length = nonzero.count() + part.infinite;
            if length > longest {
                (longest, whole.method) = (length, part.method);
            }
            whole.multipliers.extend(&part.multipliers);
            whole.infinite += part.infinite;
            whole.is_refined |= part.is_refined;
            whole.precision = whole.precision.max(part.precision);
        }
        sort_by_modulus(&mut whole.multipliers);
        whole
    }
}

/// An eigenvalue of the factors.
#[derive(Clone, Copy)]
pub struct Computed {
    pub estimated: Estimated,
    /// Its relative change for a relative change in the coefficients.
    pub sensitivity: f64,
}

impl Computed {
    pub fn new(estimated: Estimated, sensitivity: f64) -> Self {
        Self {
            estimated,
            sensitivity,
        }
    }
}
