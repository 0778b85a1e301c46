//! Floating point that knows when it is zero, so that exact algorithms can make rank decisions on rounded data.
//!
//! Each input carries two shadows, moved at random by the rank tolerance, through the same operations. A sum that is
//! no larger than its distance from a shadow is zero for all that the data can tell, and becomes zero. The test does not
//! depend on the scaling of rows or columns. The idea is that of Vignes's stochastic arithmetic.

use super::{ComplexRational, Field, Random, Scaled};
use faer::c64;

#[derive(Debug)]
pub struct Fuzzy<S> {
    pub value: S,
    /// `None` for a constant, and in exact arithmetic.
    shadows: Option<[S; 2]>,
}

impl<S: Field> Clone for Fuzzy<S> {
    #[inline(never)]
    fn clone(&self) -> Self {
        self.map(S::clone)
    }
}

impl<S: Field> Fuzzy<S> {
    pub fn certain(value: S) -> Self {
        Self::with_shadows(value, None)
    }

    /// A value with its like from two copies of the data that were moved at random.
    pub fn with_shadows(value: S, shadows: Option<[S; 2]>) -> Self {
        Self { value, shadows }
    }

    /// A datum known to a relative `tolerance`.
    pub fn uncertain(value: S, tolerance: f64, random: &mut Random) -> Self {
        if S::EXACT || value.is_zero() {
            return Self::certain(value);
        }
        let mut shadow = || value.add(&value.mul(&S::from_f64(tolerance * random.off_zero())));
        let shadows = [shadow(), shadow()];
        Self::with_shadows(value, Some(shadows))
    }

    /// How many times the value exceeds its uncertainty.
    pub fn significance(&self) -> f64 {
        let Some([first, second]) = &self.shadows else {
            return f64::INFINITY;
        };
        let size = self.value.magnitude();
        let ratio = |shadow: &S| size.ratio(shadow.sub(&self.value).magnitude());
        f64::INFINITY.min(ratio(first)).min(ratio(second))
    }

    /// Whether `amount` is no more than the uncertainty of this number.
    #[inline(never)]
    fn doubts(&self, amount: &S) -> bool {
        let covers = |shadow: &S| !amount.exceeds(&shadow.sub(&self.value));
        matches!(&self.shadows, Some([first, second]) if covers(first) || covers(second))
    }

    /// Whether `amount` lies in the last few bits of this number.
    fn is_rounding(&self, amount: &S) -> bool {
        let bits = self.value.precision();
        let last_bits = i128::from((bits / 6).min(40)) - i128::from(bits);
        self.shadows.is_some() && !amount.exceeds(&self.value.ldexp(last_bits))
    }

    fn shadow(&self, which: usize) -> &S {
        match &self.shadows {
            Some(shadows) => &shadows[which],
            None => &self.value,
        }
    }

    fn map(&self, operation: impl Fn(&S) -> S) -> Self {
        let value = operation(&self.value);
        match &self.shadows {
            Some([a, b]) if !S::EXACT => {
                Self::with_shadows(value, Some([operation(a), operation(b)]))
            }
            _ => Self::certain(value),
        }
    }

    fn zip(&self, other: &Self, operation: impl Fn(&S, &S) -> S) -> Self {
        let value = operation(&self.value, &other.value);
        if S::EXACT || (self.shadows.is_none() && other.shadows.is_none()) {
            return Self::certain(value);
        }
        let shadow = |which| operation(self.shadow(which), other.shadow(which));
        Self::with_shadows(value, Some([shadow(0), shadow(1)]))
    }
}

impl<S: Field> Field for Fuzzy<S> {
    const COMPLEX: bool = S::COMPLEX;
    const BOUNDED: bool = S::BOUNDED;
    const EXACT: bool = S::EXACT;

    fn from_c64(value: c64) -> Self {
        Self::certain(S::from_c64(value))
    }
    fn from_exact(value: &ComplexRational, bits: u32) -> Self {
        Self::certain(S::from_exact(value, bits))
    }
    fn to_exact(&self) -> ComplexRational {
        self.value.to_exact()
    }
    fn approx(&self) -> Scaled<c64> {
        self.value.approx()
    }
    #[inline(never)]
    fn add(&self, other: &Self) -> Self {
        let sum = self.zip(other, S::add);
        if S::EXACT {
            return sum;
        }
        // A sum that vanishes for all data leaves only rounding, in its shadows as well.
        let lost =
            sum.doubts(&sum.value) || (self.is_rounding(&sum.value) && self.doubts(&sum.value));
        if lost && sum.value.is_finite() {
            Self::zero()
        } else {
            sum
        }
    }
    #[inline(never)]
    fn mul(&self, other: &Self) -> Self {
        self.zip(other, S::mul)
    }
    #[inline(never)]
    fn div(&self, other: &Self) -> Self {
        self.zip(other, |above, below| {
            if below.is_zero() {
                S::zero()
            } else {
                above.div(below)
            }
        })
    }
    #[inline(never)]
    fn neg(&self) -> Self {
        self.map(S::neg)
    }
    #[inline(never)]
    fn conj(&self) -> Self {
        self.map(S::conj)
    }
    fn is_zero(&self) -> bool {
        self.value.is_zero()
    }
    #[inline(never)]
    fn ldexp(&self, shift: i128) -> Self {
        self.map(|value| value.ldexp(shift))
    }
    fn size(&self) -> f64 {
        self.value.size()
    }
    fn is_finite(&self) -> bool {
        self.value.is_finite()
    }
    fn with_bits(self, bits: u32) -> Self {
        self.map(|value| value.clone().with_bits(bits))
    }
    fn stored_bits(&self) -> (usize, usize) {
        self.value.stored_bits()
    }
}
