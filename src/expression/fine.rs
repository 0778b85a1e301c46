//! Formulas as functions of time, in double-double or big floats.

use super::balls::{Enclosed, Lost};
use super::events::{branch, switches};
use super::tape::{Operation, Rounded, Tape};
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
        let (exact_time, mut has_floats) = (Ok(time.clone()), false);
        for &register in &self.tape.varying {
            let result =
                self.tape
                    .result_among(&self.functions, register, &self.values, &exact_time);
            self.values[register] = result.or_else(|_| {
                if !std::mem::replace(&mut has_floats, true) {
                    self.tape
                        .advance(&Rounded, &mut self.floats, &time.rounded());
                }
                let float = self.floats[register];
                float
                    .is_finite()
                    .then(|| S::of(float))
                    .ok_or(Lost::Undefined)
            });
        }
    }

    fn branches(&mut self, switches: &[Operation], time: &S) -> Vec<Option<f64>> {
        self.advance(time);
        let branches = switches
            .iter()
            .filter_map(|&own| branch(&self.functions, own, &self.values));
        branches
            .map(|own| own.ok().map(|own| own.rounded()))
            .collect()
    }

    /// The first and the last time between the two `ends` at which an operation changes its branch.
    pub fn switches(&mut self, ends: [S; 2]) -> Option<[S; 2]> {
        let switches = switches(self.tape, &self.floats);
        let at_ends = ends.each_ref().map(|time| self.branches(&switches, time));
        if at_ends[0] == at_ends[1] {
            return None;
        }

        // The ends agree to about the precision of f64 already.
        let halvings = ends[0].precision() - f64::MANTISSA_DIGITS + 10;
        Some([0, 1].map(|side| {
            let mut bracket = ends.clone();
            for _ in 0..halvings {
                let middle = bracket[0].add(&bracket[1]).ldexp(-1);
                let is_alike = self.branches(&switches, &middle) == at_ends[side];
                bracket[if is_alike { side } else { 1 - side }] = middle;
            }
            bracket[side].clone()
        }))
    }
}
