//! The true values of formulas and of their derivatives, to whatever precision is asked for.
//!
//! Balls in double-double settle nearly all. The others are evaluated in fractions, and in longer and longer balls.

use super::balls::Lost;
use super::precise::{Precise, Real};
use super::tape::{Ordered, Register, Tape};
use crate::number::{DoubleBall, Elementary, Field, Magnitude, Rational, sign};
use std::cmp::Ordering;

/// A float is the midpoint of a ball that is right to so many bits.
const FLOAT_BITS: u32 = 62;
/// The precisions double from this one, and each has the spare bits too.
const LEAST_BITS: u32 = 256;
const SPARE_BITS: u32 = 64;
/// A formula may lose so many bits to cancellation.
const MOST_LOST_BITS: u32 = 1 << 13;

/// A register, and a value that replaces its own.
pub type Input = (Register, Rational);

/// What is wanted of a formula.
#[derive(Clone, Copy)]
enum Part {
    Value,
    Slope,
}

/// A formula's value, and whether it is exactly that.
pub struct Fraction {
    pub value: Rational,
    pub is_exact: bool,
}

/// An evaluation in one arithmetic, of only those registers that are asked for.
pub struct Lazy<'a, A: Ordered> {
    tape: &'a Tape,
    inputs: &'a [Input],
    /// The parameter by which slopes are taken.
    variable: Option<Register>,
    /// The phase, and the same in the arithmetic.
    time: (i64, A::Value),
    is_known: Vec<bool>,
    pub arithmetic: A,
    pub values: Vec<A::Value>,
    /// `None` if the value stays the same as the parameter moves. Undefined at a jump or a kink.
    pub slopes: Vec<Option<A::Value>>,
}

impl<'a, A: Ordered> Lazy<'a, A> {
    fn new(arithmetic: A, tape: &'a Tape, inputs: &'a [Input], variable: Option<Register>) -> Self {
        let zero = arithmetic.exact(&Rational::zero());
        Self {
            tape,
            inputs,
            variable,
            time: (0, zero.clone()),
            is_known: vec![false; tape.registers()],
            arithmetic,
            values: vec![zero; tape.registers()],
            slopes: vec![None; tape.registers()],
        }
    }

    /// `None` is the slope of what does not move.
    fn get(&mut self, register: Register, part: Part, phase: i64) -> Option<A::Value> {
        let tape = self.tape;
        if phase != self.time.0 {
            self.time = (phase, self.whole(phase));
            for &at in &tape.varying {
                self.is_known[at] = false;
            }
        }

        let mut waiting = vec![register];
        while let Some(next) = waiting.pop().filter(|&at| !self.is_known[at]) {
            let operation = tape.operations[next];
            if let Some((_, value)) = self.inputs.iter().find(|input| input.0 == next) {
                self.values[next] = self.arithmetic.exact(value);
            } else if let Some(unknown) = operation.operands().find(|&at| !self.is_known[at]) {
                waiting.extend([next, unknown]);
                continue;
            } else {
                self.values[next] = tape.result(&self.arithmetic, next, &self.values, &self.time.1);
                self.slopes[next] = self.slope(operation, &self.values[next]);
            }
            if self.variable == Some(next) {
                self.slopes[next] = Some(self.whole(1));
            }
            self.is_known[next] = true;
        }
        match part {
            Part::Value => Some(self.values[register].clone()),
            Part::Slope => self.slopes[register].clone(),
        }
    }
}

pub struct Evaluator<'a> {
    phase: i64,
    quick: Lazy<'a, Elementary<DoubleBall>>,
    /// One for each precision that has been needed.
    precise: Vec<Lazy<'a, Precise>>,
}

fn is_sharp<B: Field>(ball: &B, bits: u32) -> bool {
    ball.radius().ldexp(bits.into()) <= ball.magnitude()
}

impl<'a> Evaluator<'a> {
    /// At phase 0. Slopes are by the `variable`.
    pub fn new(tape: &'a Tape, inputs: &'a [Input], variable: Option<Register>) -> Self {
        let quick = Elementary::new(DoubleBall::PI.precision(), Some(DoubleBall::PI));
        Self {
            phase: 0,
            quick: Lazy::new(quick, tape, inputs, variable),
            precise: Vec::new(),
        }
    }

    pub fn at(&mut self, phase: i64) -> &mut Self {
        self.phase = phase;
        self
    }

    /// The nearest float, but for a tie within a thousandth of a unit. It is zero after an underflow.
    pub fn nearest(&mut self, register: Register) -> Result<f64, Lost> {
        self.float(register, Part::Value)
    }

    /// The same for the derivative.
    pub fn slope(&mut self, register: Register) -> Result<f64, Lost> {
        self.float(register, Part::Slope)
    }

    /// Whether the value changes with the variable.
    pub fn moves(&mut self, register: Register) -> bool {
        self.quick.get(register, Part::Slope, self.phase).is_some()
    }

    /// The value to so many `bits`.
    pub fn fraction(&mut self, register: Register, bits: u32) -> Result<Fraction, Lost> {
        self.refined(register, Part::Value, bits)
    }

    fn float(&mut self, register: Register, part: Part) -> Result<f64, Lost> {
        let value = match self.quick.get(register, part, self.phase) {
            None => 0.0,
            Some(Ok(ball)) if is_sharp(&ball, FLOAT_BITS) => ball.approx().re().saturated(),
            _ => self.refined(register, part, FLOAT_BITS)?.value.to_f64(),
        };
        match value.is_finite() {
            true => Ok(value + 0.0),
            false => Err(Lost::Undefined),
        }
    }

    fn refined(&mut self, register: Register, part: Part, bits: u32) -> Result<Fraction, Lost> {
        let precisions = (0..).map(|level| LEAST_BITS << level);
        let precisions = precisions.take_while(|&precision| precision <= 2 * bits + MOST_LOST_BITS);
        for (level, precision) in precisions.enumerate() {
            if level == self.precise.len() {
                let arithmetic = Precise(Elementary::new(precision + SPARE_BITS, None));
                let quick = &self.quick;
                let lazy = Lazy::new(arithmetic, quick.tape, quick.inputs, quick.variable);
                self.precise.push(lazy);
            }
            if precision < bits {
                continue;
            }

            let lazy = &mut self.precise[level];
            let (value, is_exact) = match lazy.get(register, part, self.phase) {
                None => (Rational::zero(), true),
                Some(Real::Fraction(value)) => (value, true),
                Some(value) => match lazy.arithmetic.ball(&value) {
                    Ok(ball) if sign(&ball) == Some(Ordering::Equal) => (Rational::zero(), true),
                    Ok(ball) if is_sharp(&ball, bits) => (midpoint(&ball)?, false),
                    Err(Lost::Undefined) => return Err(Lost::Undefined),
                    _ => continue,
                },
            };
            return Ok(Fraction { value, is_exact });
        }
        Err(Lost::Undecided)
    }
}

/// As a fraction, which must be short enough to write: beyond the range of f64 it is zero, or an overflow.
fn midpoint(ball: &impl Field) -> Result<Rational, Lost> {
    match Magnitude::saturated(&ball.magnitude()) {
        0.0 => Ok(Rational::zero()),
        f64::INFINITY => Err(Lost::Undefined),
        _ => Ok(ball.to_exact().re),
    }
}
