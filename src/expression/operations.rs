//! The operations of a formula, and their values in f64.
//!
//! NaN stands for a value that is undefined. It passes through every operation that depends on it,
//! comparisons included, so that a formula cannot hide a division by zero.

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Unary {
    Negate,
    Not,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Sinh,
    Cosh,
    Tanh,
    Exp,
    Log,
    Sqrt,
    Abs,
    Sign,
    Floor,
}

/// The parser turns `>` and `>=` round, and writes `!=` with `not`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Binary {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    Less,
    AtMost,
    Equal,
    Atan2,
    Mod,
    Min,
    Max,
}

impl Unary {
    #[inline]
    pub fn of(self, x: f64) -> f64 {
        match self {
            _ if x.is_nan() => x,
            Self::Negate => -x,
            Self::Not => f64::from(x == 0.0),
            Self::Sin => x.sin(),
            Self::Cos => x.cos(),
            Self::Tan => x.tan(),
            Self::Asin => x.asin(),
            Self::Acos => x.acos(),
            Self::Atan => x.atan(),
            Self::Sinh => x.sinh(),
            Self::Cosh => x.cosh(),
            Self::Tanh => x.tanh(),
            Self::Exp => x.exp(),
            Self::Log if x == 0.0 => f64::NAN,
            Self::Log => x.ln(),
            Self::Sqrt => x.sqrt(),
            Self::Abs => x.abs(),
            Self::Sign => f64::from(x > 0.0) - f64::from(x < 0.0),
            Self::Floor => x.floor(),
        }
    }
}

impl Binary {
    #[inline]
    pub fn of(self, x: f64, y: f64) -> f64 {
        match self {
            Self::Add => x + y,
            Self::Subtract => x - y,
            Self::Multiply => x * y,
            _ if x.is_nan() || y.is_nan() => f64::NAN,
            Self::Divide if y == 0.0 => f64::NAN,
            Self::Divide => x / y,
            Self::Power if y == 2.0 => x * x,
            Self::Power if x == 0.0 && y < 0.0 => f64::NAN,
            Self::Power => x.powf(y),
            Self::Less => f64::from(x < y),
            Self::AtMost => f64::from(x <= y),
            Self::Equal => f64::from(x == y),
            // Adding zero turns -0 into 0, whose angle is on the upper side of the cut.
            Self::Atan2 => (x + 0.0).atan2(y + 0.0),
            Self::Mod => modulo(x, y),
            Self::Min => x.min(y),
            Self::Max => x.max(y),
        }
    }
}

/// The remainder with the sign of the divisor.
fn modulo(x: f64, y: f64) -> f64 {
    let remainder = x % y;
    if remainder != 0.0 && (remainder < 0.0) != (y < 0.0) {
        remainder + y
    } else {
        remainder
    }
}
