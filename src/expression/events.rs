//! The times at which formulas jump or bend.
//!
//! Bounds over a stretch of time show where nothing happens. The other stretches are halved, so a
//! short pulse is found where samples would miss it.

use super::interval::{Bounds, Interval};
use super::operations::{Binary, Unary};
use super::tape::{Arithmetic, Operation, Rounded, Tape};
use crate::error::{Result, ensure};

/// Stretches are halved this often, which separates events that are 1e-14 of a period apart.
const HALVINGS: usize = 46;
/// Bounds that stay wide, as where a formula subtracts a thing from itself, would keep every stretch
/// open. At this many the search stops, and takes the ends of the stretches as samples.
const MAX_OPEN: usize = 1 << 13;
const MAX_JUMPS: usize = MAX_OPEN / 4;
/// The search begins this share of the period early and ends as late, to see a jump at 0.
const MARGIN: f64 = 1e-7;

/// For each operation that depends on time and has smooth branches, a value that changes just where it passes from one
/// to another.
pub(super) fn branches<A: Arithmetic>(
    tape: &Tape,
    arithmetic: &A,
    values: &[A::Value],
) -> impl Iterator<Item = A::Value> {
    use Binary::{AtMost, Atan2, Divide, Less, Max, Min, Mod};
    use Unary::{Abs, Floor, Sign};
    let of = |operation, x: usize| arithmetic.unary(operation, &values[x]);
    let both = |operation, x: usize, y: usize| arithmetic.binary(operation, &values[x], &values[y]);
    let branch = move |&register: &usize| match tape.operations[register] {
        Operation::Unary(Floor, x) => Some(of(Floor, x)),
        Operation::Unary(Abs | Sign, x) | Operation::Binary(Atan2, x, _) => Some(of(Sign, x)),
        Operation::Binary(Less | Min | Max, x, y) => Some(both(Less, x, y)),
        Operation::Binary(AtMost, x, y) => Some(both(AtMost, x, y)),
        Operation::Binary(Mod, x, y) => Some(arithmetic.unary(Floor, &both(Divide, x, y))),
        _ => None,
    };
    tape.varying.iter().filter_map(branch)
}

/// The formulas of a tape as functions of time.
pub struct Events<'a> {
    tape: &'a Tape,
    period: f64,
    values: Vec<f64>,
    bounds: Vec<Interval>,
}

impl<'a> Events<'a> {
    /// `values` is an evaluation of the tape at any time.
    pub fn new(tape: &'a Tape, values: &[f64], period: f64) -> Self {
        Self {
            tape,
            period,
            values: values.to_vec(),
            bounds: values.iter().map(|&value| Interval::point(value)).collect(),
        }
    }

    fn may_switch(&mut self, stretch: [f64; 2]) -> bool {
        let time = Interval::spanning(stretch);
        self.tape.advance(&Bounds, &mut self.bounds, &time);
        branches(self.tape, &Bounds, &self.bounds).any(Interval::is_wide)
    }

    /// `None` for a branch that is undefined, so that it equals itself.
    fn branches_at(&mut self, time: f64) -> Vec<Option<f64>> {
        self.tape.advance(&Rounded, &mut self.values, &time);
        let defined = |branch: f64| (!branch.is_nan()).then_some(branch);
        Vec::from_iter(branches(self.tape, &Rounded, &self.values).map(defined))
    }

    /// The times from 0 to the period at which some operation changes its branch.
    pub fn jumps(&mut self) -> Result<Vec<f64>> {
        if branches(self.tape, &Rounded, &self.values).count() == 0 {
            return Ok(Vec::new());
        }

        let mut open = vec![[-MARGIN * self.period, (1.0 + MARGIN) * self.period]];
        for _ in 0..HALVINGS {
            if 2 * open.len() > MAX_OPEN {
                break;
            }
            let halve =
                |&[from, to]: &[f64; 2]| [[from, from.midpoint(to)], [from.midpoint(to), to]];
            open = open.iter().flat_map(halve).collect();
            open.retain(|&stretch| self.may_switch(stretch));
        }

        let mut jumps = Vec::new();
        for [from, to] in open {
            self.bisect(from, to, &mut jumps)?;
        }
        Ok(jumps)
    }

    /// Adds the jumps between two times, until the branches are those of the second.
    fn bisect(&mut self, mut from: f64, to: f64, jumps: &mut Vec<f64>) -> Result<()> {
        let last = self.branches_at(to);
        let mut first = self.branches_at(from);
        while first != last {
            let mut after = to;
            while after - from > f64::EPSILON.powi(2) * self.period && from.next_up() < after {
                let middle = from.midpoint(after);
                if self.branches_at(middle) == first {
                    from = middle;
                } else {
                    after = middle;
                }
            }
            jumps.push(after);
            ensure!(
                jumps.len() <= MAX_JUMPS,
                Limit,
                "the formulas jump or bend over {MAX_JUMPS} times in a period; simplify them"
            );
            from = after;
            first = self.branches_at(from);
        }
        Ok(())
    }
}
