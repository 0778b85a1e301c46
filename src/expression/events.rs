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

/// A value that changes just where the operation passes from one smooth branch to another.
pub(super) fn branch<A: Arithmetic>(
    arithmetic: &A,
    operation: Operation,
    values: &[A::Value],
) -> Option<A::Value> {
    Some(match operation {
        Operation::Unary(Unary::Floor, x) => arithmetic.unary(Unary::Floor, &values[x]),
        Operation::Unary(Unary::Abs | Unary::Sign, x) | Operation::Binary(Binary::Atan2, x, _) => {
            arithmetic.unary(Unary::Sign, &values[x])
        }
        Operation::Binary(Binary::Less | Binary::Min | Binary::Max, x, y) => {
            arithmetic.binary(Binary::Less, &values[x], &values[y])
        }
        Operation::Binary(Binary::AtMost, x, y) => {
            arithmetic.binary(Binary::AtMost, &values[x], &values[y])
        }
        Operation::Binary(Binary::Mod, x, y) => arithmetic.unary(
            Unary::Floor,
            &arithmetic.binary(Binary::Divide, &values[x], &values[y]),
        ),
        _ => return None,
    })
}

/// The operations that depend on time and have branches. `values` is any evaluation of the tape.
pub(super) fn switches(tape: &Tape, values: &[f64]) -> Vec<Operation> {
    let operations = tape.varying.iter().map(|&at| tape.operations[at]);
    operations
        .filter(|&own| branch(&Rounded, own, values).is_some())
        .collect()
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

    fn enclose(&mut self, from: f64, to: f64) {
        self.tape
            .advance(&Bounds, &mut self.bounds, &Interval::spanning([from, to]));
    }

    /// The times from 0 to the period at which some operation changes its branch.
    pub fn jumps(&mut self) -> Result<Vec<f64>> {
        let switches = switches(self.tape, &self.values);
        if switches.is_empty() {
            return Ok(Vec::new());
        }

        let mut open = vec![[-MARGIN * self.period, (1.0 + MARGIN) * self.period]];
        for _ in 0..HALVINGS {
            if 2 * open.len() > MAX_OPEN {
                break;
            }
            let halves =
                |&[from, to]: &[f64; 2]| [[from, from.midpoint(to)], [from.midpoint(to), to]];
            let may_switch = |&[from, to]: &[f64; 2]| {
                self.enclose(from, to);
                let mut branches = switches
                    .iter()
                    .filter_map(|&own| branch(&Bounds, own, &self.bounds));
                branches.any(Interval::is_wide)
            };
            open = open.iter().flat_map(halves).filter(may_switch).collect();
        }

        let mut jumps = Vec::new();
        for [from, to] in open {
            self.bisect(&switches, from, to, &mut jumps)?;
        }
        Ok(jumps)
    }

    /// The bits of each switch's branch, so that an undefined one equals itself.
    fn branches(&mut self, switches: &[Operation], time: f64) -> Vec<u64> {
        self.tape.advance(&Rounded, &mut self.values, &time);
        let branches = switches
            .iter()
            .filter_map(|&own| branch(&Rounded, own, &self.values));
        let bits = |value: f64| {
            if value.is_nan() {
                u64::MAX
            } else {
                (value + 0.0).to_bits()
            }
        };
        branches.map(bits).collect()
    }

    /// Adds the jumps between two times, until the branches are those of the second.
    fn bisect(
        &mut self,
        switches: &[Operation],
        mut from: f64,
        to: f64,
        jumps: &mut Vec<f64>,
    ) -> Result<()> {
        let last = self.branches(switches, to);
        let mut first = self.branches(switches, from);
        while first != last {
            let mut after = to;
            while after - from > f64::EPSILON.powi(2) * self.period && from.next_up() < after {
                let middle = from.midpoint(after);
                if self.branches(switches, middle) == first {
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
            first = self.branches(switches, from);
        }
        Ok(())
    }
}
