//! The entries of a differential equation while they are read: numbers, and formulas on a tape that grows.

use crate::expression::{Register, Tape};
use crate::formats::array::Numbers;
use crate::formats::entry::Entry;
use crate::model::Floats;
use crate::number::{Field, Rational};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Part {
    #[default]
    Zero,
    Formula(Register),
    /// Its place among the numbers.
    Number(usize),
}

/// The real and the imaginary part.
pub type Cell = [Part; 2];

#[derive(Debug, Default)]
pub struct Entries {
    pub tape: Tape,
    /// All real.
    pub numbers: Numbers,
    /// What the floats among those stand for, and those that are on the tape.
    pub floats: Floats,
    /// Whether some number on the tape was computed, and not typed.
    pub has_computed: bool,
}

impl Entries {
    /// From an entry that is no formula.
    pub fn cell(&mut self, entry: &Entry) -> Cell {
        entry.parts().map(|part| self.number(part))
    }

    pub fn number(&mut self, real: Entry) -> Part {
        if matches!(real, Entry::Float(value) if value.is_zero()) {
            return Part::Zero;
        }
        self.numbers.push(real);
        Part::Number(self.numbers.len() - 1)
    }

    /// What a real entry that is no formula stands for.
    pub fn exact(&mut self, real: Entry) -> Rational {
        if let Entry::Exact(value) = real {
            return *value;
        }
        let float = real.nearest().re;
        self.has_computed |= !self.floats.are_typed(&[float]);
        self.floats.exact(float)
    }

    /// `None` for zero.
    pub fn on_tape(&mut self, part: Part) -> Option<Register> {
        match part {
            Part::Zero => None,
            Part::Formula(register) => Some(register),
            Part::Number(at) => {
                let value = self.exact(self.numbers.get(at));
                Some(self.tape.number(value))
            }
        }
    }

    pub fn negated(&mut self, part: Part) -> Part {
        match part {
            Part::Zero => part,
            Part::Formula(register) => Part::Formula(self.tape.negated(register)),
            Part::Number(at) => self.number(self.numbers.get(at).negated()),
        }
    }

    /// Adds `x` times `y` to the `sum`.
    pub fn add_product(&mut self, sum: &mut Cell, x: Cell, y: Cell) {
        let [x, y] = [x, y].map(|cell| cell.map(|part| self.on_tape(part)));
        for (i, j) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
            let Some((x, y)) = x[i].zip(y[j]) else {
                continue;
            };
            let mut term = self.tape.product(x, y);
            if i + j == 2 {
                term = self.tape.negated(term);
            }
            let earlier = self.on_tape(sum[i ^ j]);
            sum[i ^ j] = Part::Formula(earlier.map_or(term, |own| self.tape.sum(own, term)));
        }
    }

    pub fn varies(&self, part: Part) -> bool {
        matches!(part, Part::Formula(register) if self.tape.varies(register))
    }

    /// The place of a value once the tape has stopped growing: one of its registers, or after those a zero and the numbers.
    pub fn register(&self, part: Part) -> Register {
        match part {
            Part::Formula(register) => register,
            Part::Zero => self.tape.registers(),
            Part::Number(at) => self.tape.registers() + 1 + at,
        }
    }

    /// See [`Tape::needed_by`].
    pub fn needed_by(&self, outputs: &[Register], is_reversed: bool) -> Self {
        Self {
            tape: self.tape.needed_by(outputs, is_reversed),
            numbers: self.numbers.clone(),
            floats: self.floats.clone(),
            has_computed: self.has_computed,
        }
    }

    /// The values that follow the tape's registers.
    pub fn after_tape(&self) -> impl Iterator<Item = Entry> {
        std::iter::once(Entry::real(0.0)).chain(self.numbers.entries())
    }

    /// The one of those at a `register`, unless that is the tape's.
    pub fn number_at(&self, register: Register) -> Option<Entry> {
        Some(match register.checked_sub(self.tape.registers())? {
            0 => Entry::real(0.0),
            after => self.numbers.get(after - 1),
        })
    }
}
