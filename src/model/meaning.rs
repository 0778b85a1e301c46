//! What the floats of a problem stand for.
//!
//! Each float is the nearest to the number that it stands for. So a run in f64 takes the floats and counts one more
//! rounding, and only a finer or an exact arithmetic asks what they mean.

use super::Written;
use crate::error::Error;
use crate::kernel::vectorized;
use crate::number::{ComplexRational, Decimal, Field, Rational, convert};
use faer::c64;
use std::borrow::Borrow;
use std::sync::OnceLock;

/// A float with no more significant digits than this was typed.
pub const TYPED_DIGITS: u32 = 12;

/// Among many longer floats such forms arise by chance, and the bound is lower.
pub const DIGITS_BESIDE_MANY: u32 = 7;
const MANY: usize = 100;

/// `V` holds the same data in fractions.
#[derive(Clone, Debug)]
pub enum Meaning<V> {
    /// The numbers are exact, or were computed here, and stand for themselves.
    Themselves,
    Floats(Floats),
    Written(Written<V>),
    /// The caller gave exact data that the floats are not the rounding of.
    Mismatched(Error),
}

/// A caller's floats: each stands for its decimal form if that is short, and otherwise for its binary value.
#[derive(Clone, Debug, Default)]
pub struct Floats {
    /// Those of the whole problem that have no short form. The count stops once they are many.
    longer: usize,
    /// The exponents of the units to which the components have been changed since, or none.
    pub(super) units: Vec<i128>,
    /// Whether any differs from its decimal, once that has been asked.
    pub(super) are_rounded: OnceLock<bool>,
}

/// The real and imaginary parts of data in f64. Other arithmetics have none.
pub(super) fn parts<T: Field>(values: &[T]) -> &[f64] {
    T::as_parts(values).unwrap_or_default()
}

impl Floats {
    /// With these floats counted too.
    #[must_use]
    pub fn beside(&self, floats: impl IntoIterator<Item: Borrow<f64>>) -> Self {
        let mut last_short = 0.0;
        let longer = floats.into_iter().map(|x| *x.borrow()).filter(|&x| {
            if x != last_short && is_short(x) {
                last_short = x;
            }
            x != last_short
        });
        let room = (MANY + 1).saturating_sub(self.longer);
        Self {
            longer: self.longer + longer.take(room).count(),
            ..Self::default()
        }
    }

    /// With the floats that an `other` has counted too.
    #[cfg(feature = "io")]
    #[must_use]
    pub fn joined(&self, other: &Self) -> Self {
        Self {
            longer: self.longer + other.longer,
            ..Self::default()
        }
    }

    /// Whether short forms arise by chance among them.
    pub fn are_many(&self) -> bool {
        self.longer > MANY
    }

    /// For a part or a rearrangement of the same floats, in these `units`.
    pub(super) fn in_units(&self, units: Vec<i128>) -> Self {
        let are_rounded = match self.are_rounded.get() {
            Some(false) => false.into(),
            _ => OnceLock::new(),
        };
        Self {
            longer: self.longer,
            units,
            are_rounded,
        }
    }

    fn digits(&self) -> u32 {
        match self.are_many() {
            true => DIGITS_BESIDE_MANY,
            false => TYPED_DIGITS,
        }
    }

    /// Whether all of these, which have been counted, stand for decimals.
    pub fn are_typed(&self, floats: &[f64]) -> bool {
        let digits = self.digits();
        let is_typed = |&value: &f64| value == 0.0 || Decimal::of(value, digits).is_some();
        self.longer == 0 || floats.iter().all(is_typed)
    }

    pub(super) fn rounds_any(&self, floats: &[f64]) -> bool {
        let digits = self.digits();
        let is_rounded =
            |&value: &f64| value != 0.0 && Decimal::rounded_to(value, digits).is_some();
        if digits > DIGITS_BESIDE_MANY {
            return floats.iter().any(is_rounded);
        }

        // A screen passes over most computed floats.
        let (pieces, rest) = floats.as_chunks::<32>();
        let screened = vectorized::<f64, _>(
            #[inline(always)]
            || {
                for piece in pieces {
                    let suspects: u64 = piece
                        .iter()
                        .map(|&value| u64::from(Decimal::may_have_seven_digits(value)))
                        .sum();
                    if suspects > 0 && piece.iter().any(is_rounded) {
                        return true;
                    }
                }
                false
            },
        );
        screened || rest.iter().any(is_rounded)
    }

    /// What one float stands for.
    pub fn exact(&self, value: f64) -> Rational {
        self.real(value, 0)
    }

    /// The same, rounded to the arithmetic `S`.
    pub fn real<S: Field>(&self, value: f64, bits: u32) -> S {
        match Decimal::rounded_to(value, self.digits()) {
            Some(decimal) => decimal.to(bits),
            None => convert(&value, bits),
        }
    }

    /// What the `values` stand for, rounded to the arithmetic `S`.
    pub(super) fn import<T: Field, S: Field>(&self, values: &[T], bits: u32) -> Vec<S> {
        self.import_parts(parts(values), T::COMPLEX, bits)
    }

    fn import_parts<S: Field>(&self, parts: &[f64], are_complex: bool, bits: u32) -> Vec<S> {
        let real = |&value: &f64| self.real::<S>(value, bits);
        if !are_complex {
            // The diagonals of a stencil repeat their values.
            let mut values = Vec::with_capacity(parts.len());
            for same in parts.chunk_by(f64::eq) {
                values.resize(values.len() + same.len(), real(&same[0]));
            }
            return values;
        }
        let unit = S::from_c64(c64::I);
        let complex = |[re, im]: &[f64; 2]| real(re).add(&real(im).mul(&unit));
        parts.as_chunks().0.iter().map(complex).collect()
    }
}

/// Whether the float has a short decimal form.
pub fn is_short(value: f64) -> bool {
    value == 0.0 || Decimal::of(value, TYPED_DIGITS).is_some()
}

/// Whether each float is the nearest to its fraction.
pub(super) fn rounds_to<T: Field>(exact: &[ComplexRational], floats: &[T]) -> bool {
    let is_nearest = |(exact, float): (_, &T)| c64::from_exact(exact, 0) == convert(float, 0);
    exact.len() == floats.len() && exact.iter().zip(floats).all(is_nearest)
}

impl<V: Send + Sync + 'static> Meaning<V> {
    /// That of numbers from a caller.
    pub fn of_given<T: Field>(values: &[T]) -> Self {
        match T::as_parts(values) {
            None => Self::Themselves,
            Some(parts) => Self::Floats(Floats::default().beside(parts)),
        }
    }

    /// For data that are selected from these, or rearranged. `change` does the same to the fractions.
    pub fn rearranged(&self, change: impl Fn(&V) -> V + Send + Sync + 'static) -> Self {
        match self {
            Self::Themselves => Self::Themselves,
            Self::Floats(floats) => Self::Floats(floats.in_units(floats.units.clone())),
            Self::Written(written) => Self::Written(written.map(change)),
            Self::Mismatched(error) => Self::Mismatched(error.clone()),
        }
    }

    /// Whether fractions hold all the data exactly.
    pub fn is_rational(&self) -> bool {
        !matches!(self, Self::Written(written) if !written.get(0).are_exact)
    }

    pub fn validate(&self) -> Result<(), Error> {
        match self {
            Self::Mismatched(error) => Err(error.clone()),
            _ => Ok(()),
        }
    }
}
