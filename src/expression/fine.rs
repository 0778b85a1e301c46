//! Formulas as functions of time, in double-double or big floats.

use super::balls::{Enclosed, Lost};
use super::events::branches;
use super::tape::{Rounded, Tape};
use crate::continuous::Real;
use crate::number::Elementary;

pub struct FineTape<'a, S> {
    tape: &'a Tape,
    functions: Elementary<S>,
    /// The value of each register.
    pub values: Vec<Enclosed<S>>,
    /// The same in f64, whose infinities carry a formula through an overflow, as in 1 / (1 + exp(1000)).
    floats: Vec<f64>,
}

impl<'a, S: Real> FineTape<'a, S> {
    /// From an evaluation in f64, and the true values of the registers that do not depend on time.
    pub fn new(tape: &'a Tape, floats: &[f64], values: Vec<Enclosed<S>>) -> Self {
        Self {
            tape,
            functions: S::functions(),
            values,
            floats: floats[..tape.registers()].to_vec(),
        }
    }

    pub fn advance(&mut self, time: &S) {
        let (tape, floats) = (self.tape, &mut self.floats);
        tape.advance(&Rounded, floats, &time.rounded());
        let time = Ok(time.clone());
        for &at in &tape.varying {
            self.values[at] = match tape.result(&self.functions, at, &self.values, &time) {
                Ok(value) => Ok(value),
                Err(_) if floats[at].is_finite() => Ok(S::of(floats[at])),
                Err(_) => Err(Lost::Undefined),
            };
        }
    }

    fn branches_at(&mut self, time: &S) -> Vec<Option<f64>> {
        self.advance(time);
        let branches = branches(self.tape, &self.functions, &self.values);
        Vec::from_iter(branches.map(|branch| Some(branch.ok()?.rounded())))
    }

    /// The first and the last time between the two `ends` at which an operation changes its branch.
    pub fn switches(&mut self, ends: [S; 2]) -> Option<[S; 2]> {
        let at_ends = ends.each_ref().map(|time| self.branches_at(time));
        if at_ends[0] == at_ends[1] {
            return None;
        }

        // The ends agree to about the precision of f64 already.
        let halvings = ends[0].precision() - f64::MANTISSA_DIGITS + 10;
        Some([0, 1].map(|side| {
            let mut bracket = ends.clone();
            for _ in 0..halvings {
                let middle = bracket[0].add(&bracket[1]).ldexp(-1);
                let is_alike = self.branches_at(&middle) == at_ends[side];
                bracket[if is_alike { side } else { 1 - side }] = middle;
            }
            bracket[side].clone()
        }))
    }
}
