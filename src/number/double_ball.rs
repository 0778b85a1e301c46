//! Balls around double-double numbers: enclosures at the speed of hardware, within the range of f64.

use super::{ComplexRational, Double, Field, Magnitude, Scaled};
use faer::c64;

/// Bounds the relative error of one operation in double-double (Joldes, Muller and Popescu 2017).
const ROUNDING: f64 = 1.0 / (1u128 << 100) as f64;
/// Covers the rounding of a radius and of the moduli in it.
const UPWARD: f64 = 1.0 + 16.0 * f64::EPSILON;
/// From this size on, underflow takes nothing from the low word of a product.
const LEAST_EXACT: f64 = 1e-280;

/// Sums and products of floats keep a radius of zero. After an overflow it is not [finite](Field::is_finite).
#[derive(Clone, Copy, Debug)]
pub struct DoubleBall {
    midpoint: Double,
    radius: f64,
}

impl DoubleBall {
    pub const PI: Self = Self {
        midpoint: Double {
            hi: std::f64::consts::PI,
            lo: 1.224_646_799_147_353_2e-16,
        },
        radius: ROUNDING,
    };

    fn point(midpoint: Double) -> Self {
        Self {
            midpoint,
            radius: 0.0,
        }
    }

    /// The result of an operation whose operands' radii move it by at most `inherited`.
    fn rounded(midpoint: Double, inherited: f64) -> Self {
        Self {
            midpoint,
            radius: (inherited + ROUNDING * midpoint.size() + f64::MIN_POSITIVE) * UPWARD,
        }
    }

    fn is_float(&self) -> bool {
        self.radius == 0.0 && self.midpoint.lo == 0.0
    }
}

impl Field for DoubleBall {
    const BOUNDED: bool = true;
    const ENCLOSES: bool = true;

    fn from_c64(value: c64) -> Self {
        Self::point(Double::from_c64(value))
    }
    fn from_exact(value: &ComplexRational, bits: u32) -> Self {
        match value.re.as_floats() {
            Some([above, below]) => Self::from_f64(above).div(&Self::from_f64(below)),
            None => Self::rounded(Double::from_exact(value, bits), 0.0),
        }
    }
    fn to_exact(&self) -> ComplexRational {
        self.midpoint.to_exact()
    }
    fn approx(&self) -> Scaled<c64> {
        self.midpoint.approx()
    }
    #[inline(never)]
    fn add(&self, other: &Self) -> Self {
        let sum = self.midpoint.add(&other.midpoint);
        match self.is_float() && other.is_float() {
            true => Self::point(sum),
            false => Self::rounded(sum, self.radius + other.radius),
        }
    }
    #[inline(never)]
    fn mul(&self, other: &Self) -> Self {
        let product = self.midpoint.mul(&other.midpoint);
        let of_floats = self.is_float() && other.is_float() && product.size() > LEAST_EXACT;
        if of_floats || self.is_zero() || other.is_zero() {
            return Self::point(product);
        }
        let reach = self.size() + self.radius;
        Self::rounded(product, reach * other.radius + other.size() * self.radius)
    }
    #[inline(never)]
    fn div(&self, other: &Self) -> Self {
        let quotient = self.midpoint.div(&other.midpoint);
        if 4.0 * other.radius >= other.size() {
            return Self::rounded(quotient, f64::INFINITY);
        }
        let of_floats = self.is_float() && other.is_float() && quotient.lo == 0.0;
        if self.is_zero() || of_floats && self.size().min(quotient.size()) > LEAST_EXACT {
            return Self::point(quotient);
        }

        // As for `Ball`. The remainder of the division may have underflowed.
        let moved = self.radius + quotient.size() * other.radius + f64::MIN_POSITIVE;
        Self::rounded(quotient, 2.0 * moved / other.size())
    }
    fn neg(&self) -> Self {
        Self {
            midpoint: self.midpoint.neg(),
            ..*self
        }
    }
    fn is_zero(&self) -> bool {
        self.midpoint.is_zero() && self.radius == 0.0
    }
    #[inline(never)]
    fn ldexp(&self, shift: i128) -> Self {
        let midpoint = self.midpoint.ldexp(shift);
        match self.is_zero() || self.is_float() && midpoint.size() > LEAST_EXACT {
            true => Self::point(midpoint),
            false => Self::rounded(midpoint, self.radius.ldexp(shift)),
        }
    }
    fn size(&self) -> f64 {
        self.midpoint.size()
    }
    fn magnitude(&self) -> Magnitude {
        self.size().into()
    }
    fn is_finite(&self) -> bool {
        self.midpoint.is_finite() && self.radius.is_finite()
    }
    fn precision(&self) -> u32 {
        self.midpoint.precision()
    }
    fn radius(&self) -> Magnitude {
        self.radius.into()
    }
    fn widened(self, radius: Magnitude) -> Self {
        match radius.is_zero() {
            true => self,
            false => Self::rounded(self.midpoint, self.radius + radius.saturated()),
        }
    }
}
