//! Mantissa and exponent: results beyond the range of f64, and the arithmetic that computes them.

use super::{ComplexRational, Field, Float, Random};
use faer::c64;
use std::cmp::Ordering;

/// A number of any size: `mantissa` times 2^`exponent`.
///
/// A floating-point mantissa is zero, or its larger part lies in [1, 2). An exact one has exponent 0.
///
/// # Example
///
/// ```
/// use monodromy::Scaled;
/// let huge = Scaled::from(2e300) * 3e300;
/// assert_eq!(format!("{huge:.3}"), "6.000e600");
/// assert_eq!(format!("{:.2}", huge / huge / 3.0), "0.33");
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Scaled<T> {
    pub(crate) mantissa: T,
    pub(crate) exponent: i128,
}

/// A modulus that neither overflows nor underflows.
pub type Magnitude = Scaled<f64>;

impl<T: Field> Scaled<T> {
    #[inline(never)]
    pub(crate) fn new(mantissa: T, exponent: i128) -> Self {
        Self::normalized(mantissa, exponent)
    }

    /// The same, inlined in sums, products and quotients.
    #[inline(always)]
    fn normalized(mantissa: T, exponent: i128) -> Self {
        if mantissa.is_zero() {
            return Self::raw(mantissa, 0);
        }
        if !T::BOUNDED {
            return Self::raw(mantissa, exponent);
        }
        let shift = mantissa.exponent();
        Self::raw(mantissa.ldexp(-shift), exponent + shift)
    }

    /// The mantissa is taken as it is.
    #[inline]
    fn raw(mantissa: T, exponent: i128) -> Self {
        Self { mantissa, exponent }
    }

    /// An infinity or a NaN stays as it is.
    fn of_any(value: T) -> Self {
        match value.is_finite() {
            true => Self::new(value, 0),
            false => Self::raw(value, 0),
        }
    }

    /// The number without its power of two.
    pub fn mantissa(&self) -> &T {
        &self.mantissa
    }

    /// The power of two.
    pub fn exponent(&self) -> i128 {
        self.exponent
    }

    /// The plain number, unless it would overflow or lose digits to underflow.
    pub fn value(&self) -> Option<T> {
        (-1022..=1023)
            .contains(&self.exponent)
            .then(|| self.saturated())
    }

    /// The natural logarithm of the modulus; minus infinity for zero.
    #[inline(never)]
    pub fn ln_abs(&self) -> f64 {
        let magnitude = self.magnitude();
        match magnitude.value() {
            Some(plain) => plain.ln(),
            None => magnitude.mantissa.ln() + magnitude.exponent as f64 * std::f64::consts::LN_2,
        }
    }

    #[inline(never)]
    pub(crate) fn saturated(&self) -> T {
        self.mantissa.ldexp(self.exponent)
    }
}

impl Scaled<c64> {
    /// The real part.
    pub fn re(&self) -> Scaled<f64> {
        Scaled::new(self.mantissa.re, self.exponent)
    }

    /// The imaginary part.
    pub fn im(&self) -> Scaled<f64> {
        Scaled::new(self.mantissa.im, self.exponent)
    }

    /// The argument, in (-pi, pi].
    pub fn arg(&self) -> f64 {
        (self.mantissa.im + 0.0).atan2(self.mantissa.re + 0.0)
    }
}

impl From<f64> for Scaled<f64> {
    fn from(value: f64) -> Self {
        Self::of_any(value)
    }
}

impl From<c64> for Scaled<c64> {
    fn from(value: c64) -> Self {
        Self::of_any(value)
    }
}

impl Magnitude {
    pub(crate) fn larger(self, other: Self) -> Self {
        if other > self { other } else { self }
    }

    /// `self / other` as a plain number, with 0/0 = 0.
    #[inline(never)]
    pub(crate) fn ratio(self, other: Self) -> f64 {
        if self.is_zero() {
            0.0
        } else {
            (self.mantissa / other.mantissa).ldexp(self.exponent - other.exponent)
        }
    }
}

impl PartialOrd for Scaled<f64> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        self.sub(other).mantissa.partial_cmp(&0.0)
    }
}

impl<T: Field> Field for Scaled<T> {
    const COMPLEX: bool = T::COMPLEX;

    fn from_c64(value: c64) -> Self {
        Self::new(T::from_c64(value), 0)
    }
    #[inline(never)]
    fn from_exact(value: &ComplexRational, bits: u32) -> Self {
        let shift = if T::BOUNDED { value.exponent() } else { 0 };
        Self::new(T::from_exact(&value.ldexp(-shift), bits), shift)
    }
    #[inline(never)]
    fn to_exact(&self) -> ComplexRational {
        self.mantissa.to_exact().ldexp(self.exponent)
    }
    #[inline(never)]
    fn approx(&self) -> Scaled<c64> {
        self.mantissa.approx().ldexp(self.exponent)
    }
    #[inline(never)]
    fn add(&self, other: &Self) -> Self {
        let self_leads = other.is_zero() || (!self.is_zero() && self.exponent >= other.exponent);
        let (high, low) = if self_leads {
            (self, other)
        } else {
            (other, self)
        };
        let aligned = low.mantissa.ldexp(low.exponent - high.exponent);
        Self::normalized(high.mantissa.add(&aligned), high.exponent)
    }
    #[inline(never)]
    fn mul(&self, other: &Self) -> Self {
        let exponent = (self.exponent + other.exponent).clamp(i128::MIN / 4, i128::MAX / 4);
        Self::normalized(self.mantissa.mul(&other.mantissa), exponent)
    }
    #[inline(never)]
    fn div(&self, other: &Self) -> Self {
        let exponent = self.exponent - other.exponent;
        Self::normalized(self.mantissa.div(&other.mantissa), exponent)
    }
    #[inline]
    fn neg(&self) -> Self {
        Self::raw(self.mantissa.neg(), self.exponent)
    }
    fn conj(&self) -> Self {
        Self::raw(self.mantissa.conj(), self.exponent)
    }
    #[inline]
    fn zero() -> Self {
        Self::raw(T::zero(), 0)
    }
    #[inline]
    fn is_zero(&self) -> bool {
        self.mantissa.is_zero()
    }
    fn ldexp(&self, shift: i128) -> Self {
        let exponent = if self.is_zero() {
            0
        } else {
            self.exponent + shift
        };
        Self::raw(self.mantissa.clone(), exponent)
    }
    fn is_finite(&self) -> bool {
        self.mantissa.is_finite()
    }
    fn precision(&self) -> u32 {
        self.mantissa.precision()
    }
    fn nudged(self, random: &mut Random) -> Self {
        Self::new(self.mantissa.nudged(random), self.exponent)
    }
}

impl<T: Float> Float for Scaled<T> {
    fn real_part(&self) -> Self {
        Self::new(self.mantissa.real_part(), self.exponent)
    }
    #[inline(never)]
    fn real_sqrt(&self) -> Self {
        let square = self.mantissa.ldexp(self.exponent.rem_euclid(2));
        Self::new(square.real_sqrt(), self.exponent.div_euclid(2))
    }
    fn epsilon(&self) -> Self {
        Self::new(self.mantissa.epsilon(), 0)
    }
    fn is_negative(&self) -> bool {
        self.mantissa.is_negative()
    }
}
