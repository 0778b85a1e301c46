//! Formulas with their derivatives by one parameter: forward automatic differentiation, in any arithmetic.

use super::operations::Binary::{self, Add, Divide, Multiply, Power, Subtract};
use super::operations::Unary;
use super::tape::{Arithmetic, Literal, Ordered};
use std::cmp::Ordering;

/// A value and its derivative.
#[derive(Clone, Debug)]
pub struct Dual<V> {
    pub value: V,
    /// `None` if the value stays the same as the parameter moves. Undefined at a jump or a kink.
    pub slope: Option<V>,
}

impl<V> Dual<V> {
    pub fn constant(value: V) -> Self {
        Self { value, slope: None }
    }
}

pub struct Differentiating<A>(pub A);

impl<A: Ordered> Differentiating<A> {
    pub fn whole(&self, value: i64) -> A::Value {
        self.0.exact(&value.into())
    }

    fn undefined(&self) -> A::Value {
        self.0.binary(Divide, &self.whole(1), &self.whole(0))
    }

    fn may_be_zero(&self, value: &A::Value) -> bool {
        self.0.sign(value).is_none_or(Ordering::is_eq)
    }

    fn may_be_equal(&self, x: &A::Value, y: &A::Value) -> bool {
        self.may_be_zero(&self.0.binary(Subtract, x, y))
    }

    fn is_constant_zero(&self, x: &Dual<A::Value>) -> bool {
        x.slope.is_none() && self.0.sign(&x.value) == Some(Ordering::Equal)
    }

    /// The slope of a step function of a number that moves.
    fn step(&self, is_at_jump: bool) -> Option<A::Value> {
        is_at_jump.then(|| self.undefined())
    }

    /// The slope of `value`, which is the `operation` of `x`.
    fn unary_slope(&self, operation: Unary, [x, value, slope]: [&A::Value; 3]) -> Option<A::Value> {
        let of = |operation, x: &A::Value| self.0.unary(operation, x);
        let both = |operation, x: &A::Value, y: &A::Value| self.0.binary(operation, x, y);
        let one_and_square = |operation, x| both(operation, &self.whole(1), &both(Multiply, x, x));
        let times = |factor: &A::Value| both(Multiply, slope, factor);
        let over = |divisor: &A::Value| both(Divide, slope, divisor);
        Some(match operation {
            Unary::Negate => of(Unary::Negate, slope),
            Unary::Sin => times(&of(Unary::Cos, x)),
            Unary::Cos => times(&of(Unary::Negate, &of(Unary::Sin, x))),
            Unary::Tan => times(&one_and_square(Add, value)),
            Unary::Asin => over(&of(Unary::Cos, value)),
            Unary::Acos => over(&of(Unary::Negate, &of(Unary::Sin, value))),
            Unary::Atan => over(&one_and_square(Add, x)),
            Unary::Sinh => times(&of(Unary::Cosh, x)),
            Unary::Cosh => times(&of(Unary::Sinh, x)),
            Unary::Tanh => times(&one_and_square(Subtract, value)),
            Unary::Exp => times(value),
            Unary::Log => over(x),
            Unary::Sqrt => over(&both(Add, value, value)),
            Unary::Abs if self.0.sign(slope) == Some(Ordering::Equal) => slope.clone(),
            Unary::Abs => over(&of(Unary::Sign, x)),
            Unary::Not | Unary::Sign => self.step(self.may_be_zero(x))?,
            Unary::Floor => self.step(self.may_be_equal(x, value))?,
        })
    }

    /// The slope of `value`, which is the `operation` of two numbers that are not both constant.
    fn binary_slope(
        &self,
        operation: Binary,
        [left, right]: [&Dual<A::Value>; 2],
        value: &A::Value,
    ) -> Option<A::Value> {
        let (x, y) = (&left.value, &right.value);
        let of = |operation, x: &A::Value| self.0.unary(operation, x);
        let both = |operation, x: &A::Value, y: &A::Value| self.0.binary(operation, x, y);
        let [zero, one] = [0, 1].map(|whole| self.whole(whole));
        let [x_slope, y_slope] = [left, right].map(|side| side.slope.as_ref().unwrap_or(&zero));
        let is_on_cut = || self.may_be_zero(x) && self.0.sign(y) != Some(Ordering::Greater);
        let has_kink = || self.0.sign(&both(Subtract, x_slope, y_slope)) != Some(Ordering::Equal);

        // The partial derivative by a constant is left out, as it may be undefined.
        let chain = |by_x: &A::Value, join: Binary, by_y: &A::Value| {
            let term = |side: &Dual<_>, partial| match &side.slope {
                Some(slope) => both(Multiply, partial, slope),
                None => zero.clone(),
            };
            both(join, &term(left, by_x), &term(right, by_y))
        };
        Some(match operation {
            Add | Subtract => both(operation, x_slope, y_slope),
            Multiply if self.is_constant_zero(left) || self.is_constant_zero(right) => None?,
            Multiply => chain(y, Add, x),
            Divide | Binary::Mod if self.is_constant_zero(left) => None?,
            Divide => both(Divide, &chain(&one, Subtract, value), y),
            Power if self.is_constant_zero(right) || self.is_constant_zero(left) => None?,
            Power => {
                let lower = both(Power, x, &both(Subtract, y, &one));
                let by_exponent = both(Multiply, value, &of(Unary::Log, x));
                chain(&both(Multiply, y, &lower), Add, &by_exponent)
            }
            Binary::Less | Binary::AtMost | Binary::Equal => self.step(self.may_be_equal(x, y))?,
            Binary::Atan2 if left.slope.is_some() && is_on_cut() => self.undefined(),
            Binary::Atan2 => {
                let square = both(Add, &both(Multiply, x, x), &both(Multiply, y, y));
                both(Divide, &chain(y, Subtract, x), &square)
            }
            Binary::Mod if self.may_be_zero(value) => self.undefined(),
            Binary::Mod => chain(&one, Subtract, &of(Unary::Floor, &both(Divide, x, y))),
            Binary::Min | Binary::Max if self.may_be_equal(x, y) => {
                self.step(has_kink()).unwrap_or_else(|| x_slope.clone())
            }
            Binary::Min | Binary::Max if self.may_be_equal(value, x) => left.slope.clone()?,
            Binary::Min | Binary::Max => right.slope.clone()?,
        })
    }
}

impl<A: Ordered> Arithmetic for Differentiating<A> {
    type Value = Dual<A::Value>;

    fn literal(&self, literal: &Literal) -> Self::Value {
        Dual::constant(self.0.literal(literal))
    }

    fn unary(&self, operation: Unary, x: &Self::Value) -> Self::Value {
        let value = self.0.unary(operation, &x.value);
        let slope = x.slope.as_ref();
        let slope = slope.and_then(|slope| self.unary_slope(operation, [&x.value, &value, slope]));
        Dual { value, slope }
    }

    fn binary(&self, operation: Binary, x: &Self::Value, y: &Self::Value) -> Self::Value {
        let value = self.0.binary(operation, &x.value, &y.value);
        let moves = x.slope.as_ref().or(y.slope.as_ref());
        let slope = moves.and_then(|_| self.binary_slope(operation, [x, y], &value));
        Dual { value, slope }
    }

    fn choose(&self, condition: &Self::Value, yes: &Self::Value, no: &Self::Value) -> Self::Value {
        let is_false = self.may_be_zero(&condition.value);
        let chosen = if is_false { no } else { yes };
        let slope = match &condition.slope {
            Some(_) if is_false => Some(self.undefined()),
            // A comparison at its jump has an undefined slope, whichever way it falls.
            Some(lost) if self.0.sign(lost).is_none() => Some(lost.clone()),
            _ => chosen.slope.clone(),
        };
        let value = self.0.choose(&condition.value, &yes.value, &no.value);
        Dual { value, slope }
    }
}
