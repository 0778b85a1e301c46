//! The values of a problem's formulas during one reading, phase by phase.

use super::formulas::Formulas;
use crate::error::{Error, Result, ensure, error};
use crate::expression::{Evaluator, Input, Lost, Register, first_change};
use crate::formats::entry::{Entry, Formula};
use crate::number::{Field, Rational};

/// Why a formula may have no value.
pub const CAUSES: &str =
    "look for a division by zero, an overflow, or a root or logarithm of a negative number";

pub struct Evaluation<'a> {
    pub formulas: &'a Formulas,
    pub inputs: &'a [Input],
    is_exact: bool,
    evaluator: Evaluator<'a>,
    /// The value of n, or `None` while a key is read that has no phases.
    pub phase: Option<i64>,
    /// The formulas in n that the last phase read.
    pub varying: Vec<Register>,
    /// The formulas that have stood for whole numbers.
    pub counts: Vec<Register>,
}

impl<'a> Evaluation<'a> {
    pub fn new(formulas: &'a Formulas, inputs: &'a [Input], is_exact: bool) -> Self {
        Self {
            formulas,
            inputs,
            is_exact,
            evaluator: Evaluator::new(&formulas.tape, inputs, None),
            phase: None,
            varying: Vec::new(),
            counts: Vec::new(),
        }
    }

    pub fn begin_phase(&mut self, phase: usize) {
        self.varying.clear();
        self.evaluator.at(phase as i64);
        self.phase = Some(phase as i64);
    }

    /// Refuses the formulas of the last phase unless they repeat with the `period`.
    pub fn require_periodic(&self, key: &str, period: usize) -> Result<()> {
        let (tape, varying) = (&self.formulas.tape, &self.varying);
        let Some(change) = first_change(tape, self.inputs, varying, period as i64) else {
            return Ok(());
        };
        let (text, [first, later]) = (self.formulas.text(change.register), change.phases);
        let cure = match key {
            "forcing" => {
                "correct the period, write mod(n, period) for n, or list the values under inputs"
            }
            _ => "correct the period, or write mod(n, period) for n",
        };
        Err(error!(
            Input,
            "{key} has {text:.60?}, which does not repeat with the period {period}: it differs \
             between n = {first} and {later}; {cure}"
        ))
    }

    /// What the formula in a register gives as an entry of an array.
    pub fn entry(&mut self, register: Register) -> Result<Entry> {
        let nearest = match self.is_exact {
            true => match self.fraction(register)? {
                zero if zero.is_zero() => 0.0,
                value => value.to_f64().abs().max(f64::MIN_POSITIVE),
            },
            false => self.evaluated(register, |values| values.nearest(register))?,
        };
        Ok(Entry::Formula(Formula {
            register,
            phase: self.phase.unwrap_or(0),
            nearest,
        }))
    }

    /// The value of a formula that counts, such as a lag.
    pub fn count(&mut self, register: Register) -> Result<Rational> {
        self.counts.push(register);
        if self.is_exact {
            return self.fraction(register);
        }

        // With computed floats as parameters, a count is whole only to within their rounding.
        let value = self.evaluated(register, |values| values.fraction(register, i64::BITS))?;
        let (value, whole) = (&value.value, value.value.nearest_integer());
        let is_whole = value.sub(&whole).size() <= 4.0 * f64::EPSILON * whole.size();
        Ok(if is_whole { whole } else { value.clone() })
    }

    fn fraction(&mut self, register: Register) -> Result<Rational> {
        let fraction = self.evaluated(register, |values| values.fraction(register, 0))?;
        ensure!(
            fraction.is_exact,
            Input,
            [Omit(Exact)],
            "it is not a rational formula, as it needs pi, a root, a function such as sin, or over a million bits"
        );
        Ok(fraction.value)
    }

    fn evaluated<V>(
        &mut self,
        register: Register,
        part: impl Fn(&mut Evaluator<'a>) -> Result<V, Lost>,
    ) -> Result<V> {
        let varies = self.formulas.tape.varies(register);
        ensure!(
            !varies || self.phase.is_some(),
            Input,
            "it changes with time, and must be constant here; write it without t and n"
        );
        self.varying.extend(varies.then_some(register));
        let phase = self.phase.filter(|_| varies);
        part(&mut self.evaluator).map_err(|lost| refusal(lost, phase))
    }
}

fn refusal(lost: Lost, phase: Option<i64>) -> Error {
    let when = phase.map_or_else(String::new, |phase| format!(" at n = {phase}"));
    match lost {
        Lost::Undefined => error!(Input, "it has no finite value{when}; {CAUSES}"),
        Lost::Undecided => error!(
            Input,
            "thousands of digits do not find its value{when}; look for an overflow, or for huge \
             terms that cancel"
        ),
    }
}
