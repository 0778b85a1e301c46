//! Compiled formulas: one list of operations, each of which reads the results of earlier ones.

use super::operations::{Binary, Unary};
use crate::number::{Field, Rational};
use std::cmp::Ordering;
use std::collections::HashMap;

/// The place of an operation on the tape, and of its result.
pub type Register = usize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operation {
    /// The place of a literal in the tape's list.
    Literal(usize),
    /// t, or the phase n.
    Time,
    Unary(Unary, Register),
    Binary(Binary, Register, Register),
    If(Register, Register, Register),
}

impl Operation {
    pub fn operands(self) -> impl Iterator<Item = Register> {
        let operands = match self {
            Self::Literal(_) | Self::Time => [None; 3],
            Self::Unary(_, x) => [Some(x), None, None],
            Self::Binary(_, x, y) => [Some(x), Some(y), None],
            Self::If(condition, yes, no) => [condition, yes, no].map(Some),
        };
        operands.into_iter().flatten()
    }
}

#[derive(Clone, Debug)]
pub struct Literal {
    /// NaN beyond the range of f64.
    pub rounded: f64,
    /// `None` for pi.
    pub exact: Option<Rational>,
}

impl Literal {
    pub const PI: Self = Self {
        rounded: std::f64::consts::PI,
        exact: None,
    };

    pub fn new(exact: Rational) -> Self {
        let nearest = exact.to_f64();
        let is_in_range = nearest.is_finite() && (nearest != 0.0 || exact.is_zero());
        Self {
            rounded: if is_in_range { nearest } else { f64::NAN },
            exact: Some(exact),
        }
    }
}

/// What a tape can be evaluated in.
pub trait Arithmetic {
    type Value: Clone;

    fn literal(&self, literal: &Literal) -> Self::Value;
    fn unary(&self, operation: Unary, x: &Self::Value) -> Self::Value;
    fn binary(&self, operation: Binary, x: &Self::Value, y: &Self::Value) -> Self::Value;
    fn choose(&self, condition: &Self::Value, yes: &Self::Value, no: &Self::Value) -> Self::Value;
}

/// One whose values are the true ones.
pub trait Ordered: Arithmetic {
    fn exact(&self, value: &Rational) -> Self::Value;
    /// `None` if the value is undefined, or not known well enough.
    fn sign(&self, value: &Self::Value) -> Option<Ordering>;
}

/// f64, with each operation rounded.
pub struct Rounded;

impl Arithmetic for Rounded {
    type Value = f64;

    fn literal(&self, literal: &Literal) -> f64 {
        literal.rounded
    }

    #[inline]
    fn unary(&self, operation: Unary, x: &f64) -> f64 {
        operation.of(*x)
    }

    #[inline]
    fn binary(&self, operation: Binary, x: &f64, y: &f64) -> f64 {
        operation.of(*x, *y)
    }

    #[inline]
    fn choose(&self, condition: &f64, yes: &f64, no: &f64) -> f64 {
        match *condition {
            0.0 => *no,
            _ if condition.is_nan() => f64::NAN,
            _ => *yes,
        }
    }
}

/// All formulas of a problem share one tape, so what they have in common is evaluated once.
#[derive(Clone, Debug, Default)]
pub struct Tape {
    pub(super) operations: Vec<Operation>,
    literals: Vec<Literal>,
    /// The registers that depend on time, in order.
    pub(super) varying: Vec<Register>,
    /// Whether t is minus the time that an evaluation is given.
    is_reversed: bool,
    shared_operations: HashMap<Operation, Register>,
    /// The places of the literals that are not inputs.
    shared_literals: HashMap<Option<Rational>, usize>,
}

impl Tape {
    pub(super) fn push(&mut self, operation: Operation) -> Register {
        if let Some(&register) = self.shared_operations.get(&operation) {
            return register;
        }
        let varies = operation == Operation::Time || operation.operands().any(|at| self.varies(at));

        let register = self.operations.len();
        self.operations.push(operation);
        self.varying.extend(varies.then_some(register));
        self.shared_operations.insert(operation, register);
        register
    }

    pub(super) fn literal(&mut self, literal: Literal) -> Register {
        let place = self.shared_literals.entry(literal.exact.clone());
        let place = *place.or_insert_with(|| {
            self.literals.push(literal);
            self.literals.len() - 1
        });
        self.push(Operation::Literal(place))
    }

    /// A number that an evaluation may replace.
    pub fn input(&mut self, value: Rational) -> Register {
        self.literals.push(Literal::new(value));
        self.push(Operation::Literal(self.literals.len() - 1))
    }

    pub fn time(&mut self) -> Register {
        self.push(Operation::Time)
    }

    /// With zero in place of all that varies and that the `outputs` do not need. No more may be put on it.
    pub fn needed_by(&self, outputs: &[Register], is_reversed: bool) -> Self {
        let mut is_needed = vec![false; self.registers()];
        outputs
            .iter()
            .filter(|&&at| at < self.registers())
            .for_each(|&at| is_needed[at] = true);
        let mut tape = Self {
            operations: self.operations.clone(),
            literals: self.literals.clone(),
            is_reversed,
            ..Self::default()
        };
        tape.literals.push(Literal::new(Rational::default()));
        for &at in self.varying.iter().rev() {
            if is_needed[at] {
                self.operations[at]
                    .operands()
                    .for_each(|own| is_needed[own] = true);
                tape.varying.push(at);
            } else {
                tape.operations[at] = Operation::Literal(self.literals.len());
            }
        }
        tape.varying.reverse();
        tape
    }

    pub fn registers(&self) -> usize {
        self.operations.len()
    }

    /// Whether the register depends on time.
    pub fn varies(&self, register: Register) -> bool {
        self.varying.binary_search(&register).is_ok()
    }

    /// The value of every register, with some of the inputs replaced.
    pub fn evaluate<A: Arithmetic>(
        &self,
        arithmetic: &A,
        inputs: &[(Register, A::Value)],
        time: &A::Value,
    ) -> Vec<A::Value> {
        let mut values = Vec::with_capacity(self.operations.len());
        for register in 0..self.operations.len() {
            values.push(match inputs.iter().find(|input| input.0 == register) {
                Some((_, value)) => value.clone(),
                None => self.result(arithmetic, register, &values, time),
            });
        }
        values
    }

    /// Brings the values of an earlier evaluation to another time.
    pub fn advance<A: Arithmetic>(&self, arithmetic: &A, values: &mut [A::Value], time: &A::Value) {
        for &register in &self.varying {
            values[register] = self.result(arithmetic, register, values, time);
        }
    }

    /// One operation, on the `values` of the earlier ones.
    #[inline]
    pub(super) fn result<A: Arithmetic>(
        &self,
        arithmetic: &A,
        register: Register,
        values: &[A::Value],
        time: &A::Value,
    ) -> A::Value {
        match self.operations[register] {
            Operation::Literal(at) => arithmetic.literal(&self.literals[at]),
            Operation::Time if self.is_reversed => arithmetic.unary(Unary::Negate, time),
            Operation::Time => time.clone(),
            Operation::Unary(operation, x) => arithmetic.unary(operation, &values[x]),
            Operation::Binary(operation, x, y) => {
                arithmetic.binary(operation, &values[x], &values[y])
            }
            Operation::If(x, yes, no) => arithmetic.choose(&values[x], &values[yes], &values[no]),
        }
    }
}
