//! Formulas that are put together without a text.

use super::operations::{Binary, Unary};
use super::tape::{Literal, Operation, Register, Tape};
use crate::number::{Field, Rational};

impl Tape {
    pub fn number(&mut self, value: Rational) -> Register {
        self.literal(Literal::new(value))
    }

    pub fn negated(&mut self, x: Register) -> Register {
        self.push(Operation::Unary(Unary::Negate, x))
    }

    pub fn sum(&mut self, x: Register, y: Register) -> Register {
        self.push(Operation::Binary(Binary::Add, x, y))
    }

    pub fn product(&mut self, x: Register, y: Register) -> Register {
        self.push(Operation::Binary(Binary::Multiply, x, y))
    }

    /// The cosine and the sine of 2 pi `order` t / `period`.
    pub fn harmonic(&mut self, order: usize, period: Register) -> [Register; 2] {
        let halves = self.number(Rational::from_f64(2.0 * order as f64));
        let (pi, time) = (self.literal(Literal::PI), self.time());
        let turn = self.product(halves, pi);
        let frequency = self.push(Operation::Binary(Binary::Divide, turn, period));
        let angle = self.product(frequency, time);
        [Unary::Cos, Unary::Sin].map(|wave| self.push(Operation::Unary(wave, angle)))
    }
}
