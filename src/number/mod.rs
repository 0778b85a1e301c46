//! The arithmetics that every algorithm is generic over.
//!
//! Operations are `#[inline(never)]` in all but the [fast](Field::FAST) ones. Inlining them gains no speed, and each algorithm
//! would compile them again.

mod ball;
mod big;
mod complex;
mod decimal;
mod double;
#[cfg(feature = "io")]
mod double_ball;
#[cfg_attr(not(feature = "io"), allow(dead_code))]
mod elementary;
mod fuzzy;
mod guided;
mod hardware;
mod irrational;
mod noise;
mod outlined;
mod powering;
mod random;
mod rational;
mod residue;
mod scaled;
mod scaled_operators;
mod scaled_text;

pub use ball::Ball;
pub use big::Big;
pub use decimal::Decimal;
pub use double::Double;
#[cfg(feature = "io")]
pub use double_ball::DoubleBall;
pub use elementary::Elementary;
#[cfg(feature = "io")]
pub use elementary::sign;
pub use fuzzy::Fuzzy;
pub use guided::Guided;
pub use irrational::Number;
pub use noise::Noise;
pub use outlined::Outlined;
pub use powering::Powering;
pub use random::Random;
pub use rational::Rational;
pub use residue::{PRIMES, Prime, Residue};
pub use scaled::{Magnitude, Scaled};

use faer::c64;
use num_complex::Complex;
use std::any::Any;
use std::fmt::Debug;

/// A complex number with [`Rational`] parts.
pub type ComplexRational = Complex<Rational>;

/// The unit roundoff of f64.
pub const UNIT: f64 = f64::EPSILON / 2.0;

/// Arithmetic by reference, so that big numbers pass through without copies.
pub trait Field: Clone + Debug + Send + Sync + 'static {
    const COMPLEX: bool = false;
    /// Whether the exponent has the range of f64, so that long products need rescaling.
    const BOUNDED: bool = false;
    /// Whether this is f64 or complex f64.
    const HARDWARE: bool = false;
    /// Whether this is f64 or double-double, real or complex, so that loops gain from inlining and from vectors.
    const FAST: bool = false;
    const EXACT: bool = false;
    /// Whether each value carries a proven [radius](Field::radius).
    const ENCLOSES: bool = false;

    /// Exact. A real type ignores the imaginary part.
    fn from_c64(value: c64) -> Self;
    /// Rounded to the type's precision, which for big floats is `bits`.
    fn from_exact(value: &ComplexRational, bits: u32) -> Self;
    fn to_exact(&self) -> ComplexRational;
    /// Rounded to 53 bits, at any exponent.
    fn approx(&self) -> Scaled<c64>;

    fn add(&self, other: &Self) -> Self;
    fn mul(&self, other: &Self) -> Self;
    /// The caller rules out a zero divisor.
    fn div(&self, other: &Self) -> Self;
    fn neg(&self) -> Self;
    fn is_zero(&self) -> bool;
    /// Times 2^`shift`.
    fn ldexp(&self, shift: i128) -> Self;

    #[inline(never)]
    fn sub(&self, other: &Self) -> Self {
        self.add(&other.neg())
    }
    #[inline]
    fn conj(&self) -> Self {
        self.clone()
    }
    #[inline]
    fn zero() -> Self {
        Self::from_f64(0.0)
    }
    #[inline]
    fn one() -> Self {
        Self::from_f64(1.0)
    }
    #[inline]
    fn from_f64(value: f64) -> Self {
        Self::from_c64(c64::new(value, 0.0))
    }
    /// The larger of |re| and |im|, saturated to the range of f64.
    #[inline(never)]
    fn size(&self) -> f64 {
        let value = self.approx();
        value.mantissa.size().ldexp(value.exponent)
    }
    /// Rounded to 53 bits, and saturated to the range of f64.
    fn rounded_c64(&self) -> c64 {
        self.approx().saturated()
    }
    /// The floor of log2 of [`Field::size`], without saturation. Meaningless for zero.
    fn exponent(&self) -> i128 {
        self.approx().exponent
    }
    #[inline(never)]
    fn magnitude(&self) -> Magnitude {
        let Scaled { mantissa, exponent } = self.approx();
        let modulus = match Self::COMPLEX {
            true => mantissa.norm(),
            false => mantissa.re.abs(),
        };
        Scaled::new(modulus, exponent)
    }
    /// Orders by modulus, within a factor of sqrt(2) for complex numbers.
    #[inline]
    fn exceeds(&self, other: &Self) -> bool {
        if Self::BOUNDED {
            self.size() > other.size()
        } else {
            self.magnitude() > other.magnitude()
        }
    }
    /// The values themselves, if they are f64.
    #[inline]
    fn as_plain(_values: &[Self]) -> Option<&[f64]> {
        None
    }
    /// The same, or their real and imaginary parts if they are complex f64.
    #[inline]
    fn as_parts(values: &[Self]) -> Option<&[f64]> {
        Self::as_plain(values)
    }
    /// The real and imaginary parts, if this is f64.
    #[inline]
    fn parts_of(_values: &[Complex<Self>]) -> Option<&[f64]> {
        None
    }
    fn is_finite(&self) -> bool {
        true
    }
    /// The bits that operations on this value keep. Meaningless for exact types.
    fn precision(&self) -> u32 {
        f64::MANTISSA_DIGITS
    }
    /// The same value, with later operations rounded to `bits` if the type has a choice.
    #[inline]
    fn with_bits(self, _bits: u32) -> Self {
        self
    }
    /// Moved by a few units in the last place, in types whose own rounding can hide an error.
    fn nudged(self, _random: &mut Random) -> Self {
        self
    }
    /// The most by which a ball may miss the true value.
    fn radius(&self) -> Magnitude {
        Magnitude::zero()
    }
    /// A ball that reaches further by `radius`. Other numbers stay as they are.
    fn widened(self, _radius: Magnitude) -> Self {
        self
    }

    /// The bits of the numerator and denominator of an exact number.
    fn stored_bits(&self) -> (usize, usize) {
        (0, 0)
    }
    #[inline(never)]
    fn powi(&self, exponent: u128) -> Self {
        let mut power = Self::one();
        for next in Powering::to(exponent) {
            power = power.mul(&power);
            if next % 2 == 1 {
                power = power.mul(self);
            }
        }
        power
    }
}

/// Floating point of any precision: what orthogonal transformations need.
pub trait Float: Field {
    fn real_part(&self) -> Self;
    /// The square root of the real part, which must not be negative.
    fn real_sqrt(&self) -> Self;
    /// The spacing of numbers near one, at this value's precision.
    fn epsilon(&self) -> Self;

    #[inline]
    fn abs2(&self) -> Self {
        self.conj().mul(self).real_part()
    }
    #[inline(never)]
    fn modulus(&self) -> Self {
        if self.is_zero() {
            return Self::zero();
        }
        let shift = self.exponent();
        self.ldexp(-shift).abs2().real_sqrt().ldexp(shift)
    }
    fn is_negative(&self) -> bool {
        self.approx().mantissa.re < 0.0
    }
}

/// Runs `work`, which in a slow arithmetic is compiled once and called.
#[inline(always)]
pub fn inlined_if_fast<S: Field, R>(work: impl FnOnce() -> R) -> R {
    #[inline(never)]
    fn apart<R>(work: impl FnOnce() -> R) -> R {
        work()
    }
    if S::FAST { work() } else { apart(work) }
}

/// The value itself, if `A` and `B` are one type.
#[inline]
pub fn same_type<A: Any, B: Any>(value: &A) -> Option<&B> {
    (value as &dyn Any).downcast_ref()
}

/// Changes arithmetic. Exact from f64; otherwise rounded to `bits` for big floats and to 53 bits for the rest.
#[inline]
pub fn convert<A: Field, B: Field>(value: &A, bits: u32) -> B {
    if let Some(same) = same_type::<A, B>(value) {
        same.clone().with_bits(bits)
    } else if A::FAST && B::BOUNDED {
        B::from_c64(value.rounded_c64())
    } else if A::EXACT {
        B::from_exact(&value.to_exact(), bits)
    } else {
        from_scaled(value.approx(), bits)
    }
}

#[inline(never)]
fn from_scaled<S: Field>(value: Scaled<c64>, bits: u32) -> S {
    S::from_c64(value.mantissa)
        .ldexp(value.exponent)
        .with_bits(bits)
}

/// `value` times 2^`exponent`, in the arithmetic of the problem and at any range.
pub fn lower<S: Field, T: Field>(value: &S, exponent: i128) -> Scaled<T> {
    if T::EXACT {
        return Scaled::new(convert(value, 0), 0);
    }
    let rounded = value.approx();
    Scaled::new(T::from_c64(rounded.mantissa), rounded.exponent + exponent)
}

pub fn gcd(mut a: usize, mut b: usize) -> usize {
    while b != 0 {
        (a, b) = (b, a % b);
    }
    a
}

/// Saturates, so that a memory check refuses the result.
pub fn lcm(a: usize, b: usize) -> usize {
    (a / gcd(a, b)).saturating_mul(b)
}
