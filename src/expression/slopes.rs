//! Derivatives by one parameter: forward automatic differentiation, in any arithmetic.

use super::evaluator::Lazy;
use super::operations::Binary::{self, Add, Divide, Multiply, Power, Subtract};
use super::operations::Unary;
use super::tape::{Operation, Ordered, Register};
use std::cmp::Ordering;

impl<A: Ordered> Lazy<'_, A> {
    /// The slope of an `operation` with this `value`, from the values and slopes of its operands.
    pub fn slope(&self, operation: Operation, value: &A::Value) -> Option<A::Value> {
        operation.operands().find(|&at| self.slopes[at].is_some())?;
        match operation {
            Operation::Literal(_) | Operation::Time => None,
            Operation::Unary(operation, x) => self.of_unary(operation, x, value),
            Operation::Binary(operation, x, y) => self.of_binary(operation, [x, y], value),
            Operation::If(condition, yes, no) => {
                let is_false = self.may_be_zero(&self.values[condition]);
                match &self.slopes[condition] {
                    Some(_) if is_false => Some(self.undefined()),
                    // A comparison at its jump has an undefined slope, whichever way it falls.
                    Some(lost) if self.arithmetic.sign(lost).is_none() => Some(lost.clone()),
                    _ => self.slopes[if is_false { no } else { yes }].clone(),
                }
            }
        }
    }

    pub fn whole(&self, value: i64) -> A::Value {
        self.arithmetic.exact(&value.into())
    }

    fn undefined(&self) -> A::Value {
        let [zero, one] = [0, 1].map(|whole| self.whole(whole));
        self.arithmetic.binary(Divide, &one, &zero)
    }

    fn may_be_zero(&self, value: &A::Value) -> bool {
        self.arithmetic.sign(value).is_none_or(Ordering::is_eq)
    }

    fn may_be_equal(&self, x: &A::Value, y: &A::Value) -> bool {
        self.may_be_zero(&self.arithmetic.binary(Subtract, x, y))
    }

    fn is_zero(&self, value: &A::Value) -> bool {
        self.arithmetic.sign(value) == Some(Ordering::Equal)
    }

    /// The slope of a step function of a number that moves.
    fn step(&self, is_at_jump: bool) -> Option<A::Value> {
        is_at_jump.then(|| self.undefined())
    }

    fn of_unary(&self, operation: Unary, operand: Register, value: &A::Value) -> Option<A::Value> {
        let (x, slope) = (&self.values[operand], self.slopes[operand].as_ref()?);
        let of = |operation, x: &A::Value| self.arithmetic.unary(operation, x);
        let both = |operation, x: &A::Value, y: &A::Value| self.arithmetic.binary(operation, x, y);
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
            Unary::Abs if self.is_zero(slope) => slope.clone(),
            Unary::Abs => over(&of(Unary::Sign, x)),
            Unary::Not | Unary::Sign => self.step(self.may_be_zero(x))?,
            Unary::Floor => self.step(self.may_be_equal(x, value))?,
        })
    }

    fn of_binary(
        &self,
        operation: Binary,
        sides: [Register; 2],
        value: &A::Value,
    ) -> Option<A::Value> {
        let [x, y] = sides.map(|at| &self.values[at]);
        let [left, right] = sides.map(|at| self.slopes[at].as_ref());
        let of = |operation, x: &A::Value| self.arithmetic.unary(operation, x);
        let both = |operation, x: &A::Value, y: &A::Value| self.arithmetic.binary(operation, x, y);
        let [zero, one] = [0, 1].map(|whole| self.whole(whole));
        let [x_slope, y_slope] = [left, right].map(|side| side.unwrap_or(&zero));
        let is_positive = |value| self.arithmetic.sign(value) == Some(Ordering::Greater);
        let x_vanishes = || left.is_none() && self.is_zero(x);
        let y_vanishes = || right.is_none() && self.is_zero(y);

        // The partial derivative by a constant is left out, as it may be undefined.
        let chain = |by_x: &A::Value, join: Binary, by_y: &A::Value| {
            let term = |slope: Option<_>, partial| match slope {
                Some(slope) => both(Multiply, partial, slope),
                None => zero.clone(),
            };
            both(join, &term(left, by_x), &term(right, by_y))
        };
        Some(match operation {
            Add | Subtract => both(operation, x_slope, y_slope),
            Multiply if x_vanishes() || y_vanishes() => None?,
            Multiply => chain(y, Add, x),
            Divide | Binary::Mod if x_vanishes() => None?,
            Divide => both(Divide, &chain(&one, Subtract, value), y),
            Power if y_vanishes() || x_vanishes() => None?,
            Power => {
                let lower = both(Power, x, &both(Subtract, y, &one));
                let by_exponent = both(Multiply, value, &of(Unary::Log, x));
                chain(&both(Multiply, y, &lower), Add, &by_exponent)
            }
            Binary::Less | Binary::AtMost | Binary::Equal => self.step(self.may_be_equal(x, y))?,
            // The angle jumps across its cut.
            Binary::Atan2 if left.is_some() && self.may_be_zero(x) && !is_positive(y) => {
                self.undefined()
            }
            Binary::Atan2 => {
                let square = both(Add, &both(Multiply, x, x), &both(Multiply, y, y));
                both(Divide, &chain(y, Subtract, x), &square)
            }
            Binary::Mod if self.may_be_zero(value) => self.undefined(),
            Binary::Mod => chain(&one, Subtract, &of(Unary::Floor, &both(Divide, x, y))),
            Binary::Min | Binary::Max if self.may_be_equal(x, y) => {
                let has_kink = !self.is_zero(&both(Subtract, x_slope, y_slope));
                self.step(has_kink).unwrap_or_else(|| x_slope.clone())
            }
            Binary::Min | Binary::Max if self.may_be_equal(value, x) => left?.clone(),
            Binary::Min | Binary::Max => right?.clone(),
        })
    }
}
