//! The true values of formulas and of their derivatives, to whatever precision is asked for.
//!
//! Balls in double-double settle nearly all. The others are evaluated in fractions, and in longer and longer balls.

use super::balls::Lost;
use super::dual::{Differentiating, Dual};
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

/// Where the formulas are evaluated.
#[derive(Clone, Copy)]
struct Point<'a> {
    tape: &'a Tape,
    inputs: &'a [Input],
    /// The parameter by which slopes are taken.
    variable: Option<Register>,
    phase: i64,
}

/// The registers that have been needed so far, in one arithmetic.
struct Known<A: Ordered> {
    arithmetic: Differentiating<A>,
    values: Vec<Option<Dual<A::Value>>>,
}

impl<A: Ordered> Known<A> {
    fn new(arithmetic: A, tape: &Tape) -> Self {
        Self {
            arithmetic: Differentiating(arithmetic),
            values: vec![None; tape.registers()],
        }
    }

    fn forget_varying(&mut self, tape: &Tape) {
        tape.varying.iter().for_each(|&at| self.values[at] = None);
    }

    /// `None` is the slope of what does not move.
    fn get(&mut self, register: Register, part: Part, point: Point<'_>) -> Option<A::Value> {
        let mut waiting = vec![register];
        while let Some(&next) = waiting.last() {
            if self.values[next].is_none() {
                self.values[next] = self.result(next, point, &mut waiting);
            } else {
                waiting.pop();
            }
        }
        let dual = self.values[register].as_ref()?;
        match part {
            Part::Value => Some(dual.value.clone()),
            Part::Slope => dual.slope.clone(),
        }
    }

    /// `None`, with an operand added to those `waiting`, unless all are known.
    fn result(
        &self,
        register: Register,
        point: Point<'_>,
        waiting: &mut Vec<Register>,
    ) -> Option<Dual<A::Value>> {
        let arithmetic = &self.arithmetic;
        let mut result = match point.inputs.iter().find(|input| input.0 == register) {
            Some((_, value)) => Dual::constant(arithmetic.0.exact(value)),
            None => {
                let operand = |at: Register| self.values[at].as_ref().ok_or(at);
                let time = || Dual::constant(arithmetic.whole(point.phase));
                let result = point.tape.result(arithmetic, register, operand, time);
                result.map_err(|unknown| waiting.push(unknown)).ok()?
            }
        };
        if point.variable == Some(register) {
            result.slope = Some(arithmetic.whole(1));
        }
        Some(result)
    }
}

pub struct Evaluator<'a> {
    point: Point<'a>,
    quick: Known<Elementary<DoubleBall>>,
    /// One for each precision that has been needed.
    precise: Vec<Known<Precise>>,
}

fn is_sharp<B: Field>(ball: &B, bits: u32) -> bool {
    ball.radius().ldexp(bits.into()) <= ball.magnitude()
}

impl<'a> Evaluator<'a> {
    /// At phase 0. Slopes are by the `variable`.
    pub fn new(tape: &'a Tape, inputs: &'a [Input], variable: Option<Register>) -> Self {
        let quick = Elementary::new(DoubleBall::PI.precision(), Some(DoubleBall::PI));
        Self {
            point: Point {
                tape,
                inputs,
                variable,
                phase: 0,
            },
            quick: Known::new(quick, tape),
            precise: Vec::new(),
        }
    }

    pub fn at(&mut self, phase: i64) -> &mut Self {
        if std::mem::replace(&mut self.point.phase, phase) != phase {
            self.quick.forget_varying(self.point.tape);
            for known in &mut self.precise {
                known.forget_varying(self.point.tape);
            }
        }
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
        self.quick.get(register, Part::Slope, self.point).is_some()
    }

    /// The value to so many `bits`.
    pub fn fraction(&mut self, register: Register, bits: u32) -> Result<Fraction, Lost> {
        self.refined(register, Part::Value, bits)
    }

    fn float(&mut self, register: Register, part: Part) -> Result<f64, Lost> {
        let value = match self.quick.get(register, part, self.point) {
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
        let exact = |value| Fraction {
            value,
            is_exact: true,
        };
        let precisions = (0..).map(|level| LEAST_BITS << level).enumerate();
        for (level, precision) in precisions.take_while(|own| own.1 <= 2 * bits + MOST_LOST_BITS) {
            if level == self.precise.len() {
                let arithmetic = Precise::new(precision + SPARE_BITS);
                self.precise.push(Known::new(arithmetic, self.point.tape));
            }
            if precision < bits {
                continue;
            }

            let known = &mut self.precise[level];
            let ball = match known.get(register, part, self.point) {
                None => return Ok(exact(Rational::zero())),
                Some(Real::Fraction(value)) => return Ok(exact(value)),
                Some(value) => known.arithmetic.0.ball(&value),
            };
            match ball {
                Err(Lost::Undefined) => return Err(Lost::Undefined),
                Ok(ball) if sign(&ball) == Some(Ordering::Equal) => {
                    return Ok(exact(Rational::zero()));
                }
                Ok(ball) if is_sharp(&ball, bits) => return midpoint(&ball),
                _ => {}
            }
        }
        Err(Lost::Undecided)
    }
}

/// As a fraction, which must be short enough to write: beyond the range of f64 it is zero, or an overflow.
fn midpoint(ball: &impl Field) -> Result<Fraction, Lost> {
    let value = match Magnitude::saturated(&ball.magnitude()) {
        0.0 => Rational::zero(),
        f64::INFINITY => return Err(Lost::Undefined),
        _ => ball.to_exact().re,
    };
    Ok(Fraction {
        value,
        is_exact: false,
    })
}
