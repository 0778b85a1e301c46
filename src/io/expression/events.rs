//! The times at which formulas jump, bend or have a narrow peak.
//!
//! Bounds over a stretch of time show where nothing happens. The other stretches are halved, so a
//! short pulse is found where samples would miss it.

use super::interval::{Bounds, Interval};
use super::operations::{Binary, Unary};
use super::tape::{Arithmetic, Operation, Register, Rounded, Tape};
use crate::error::{Result, ensure};

/// Stretches are halved this often, which separates events that are 1e-11 of a period apart.
const HALVINGS: usize = 36;
/// Bounds that stay wide, as where a formula subtracts a thing from itself, would keep every stretch
/// open. At this many the search stops, and takes the ends of the stretches as samples.
const MAX_OPEN: usize = 1 << 13;
const MAX_JUMPS: usize = MAX_OPEN / 4;
/// The search begins this share of the period early and ends as late, to see a jump at 0.
const MARGIN: f64 = 1e-7;
/// The search for peaks begins with this many stretches. A wider peak needs no help to be seen.
const PEAK_STRETCHES: usize = 16;
/// A peak counts if it reaches this share of the range of the operation that makes it.
const PEAK_SHARE: f64 = 0.05;
/// A range counts as at least this share of its values. Where terms cancel, less is only rounding.
const LEAST_RANGE: f64 = 1e-11;
/// Up to this exponent, a power of a smooth function has no narrow peak.
const GENTLE_POWER: f64 = 8.0;

/// A value that changes just where the operation passes from one smooth branch to another.
fn branch<A: Arithmetic>(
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
        let operations = self.tape.varying.iter().map(|&at| self.tape.operations[at]);
        let switches =
            Vec::from_iter(operations.filter(|&own| branch(&Rounded, own, &self.values).is_some()));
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
            while after - from > 2.0 * f64::EPSILON * self.period {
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

    fn may_peak(&self, register: Register) -> bool {
        match self.tape.operations[register] {
            Operation::Unary(operation, _) => {
                use Unary::{Atan, Cosh, Exp, Log, Sinh, Tan, Tanh};
                matches!(operation, Atan | Cosh | Exp | Log | Sinh | Tan | Tanh)
            }
            Operation::Binary(Binary::Divide, _, y) => self.tape.varies(y),
            Operation::Binary(Binary::Power, _, y) => {
                self.tape.varies(y) || !(0.0..=GENTLE_POWER).contains(&self.values[y])
            }
            _ => false,
        }
    }

    /// Times on the narrow peaks of smooth operations.
    pub fn spikes(&mut self) -> Vec<f64> {
        let watched = Vec::from_iter(
            self.tape
                .varying
                .iter()
                .copied()
                .filter(|&at| self.may_peak(at)),
        );
        if watched.is_empty() {
            return Vec::new();
        }
        let mut ranges = vec![Interval::point(f64::NAN); watched.len()];
        let sample = |events: &mut Self, ranges: &mut [Interval], time: f64| {
            events.tape.advance(&Rounded, &mut events.values, &time);
            let values = Vec::from_iter(watched.iter().map(|&at| events.values[at]));
            for (range, &value) in ranges.iter_mut().zip(&values) {
                *range = Interval::spanning([range.low, range.high, value]);
            }
            (time, values)
        };
        let step = self.period / PEAK_STRETCHES as f64;
        let first = (0..=PEAK_STRETCHES).map(|at| sample(self, &mut ranges, at as f64 * step));
        let first = Vec::from_iter(first);
        let mut open = Vec::from_iter(
            first
                .windows(2)
                .map(|pair| [pair[0].clone(), pair[1].clone()]),
        );

        let mut spikes = Vec::new();
        for _ in 0..HALVINGS {
            for [from, to] in std::mem::take(&mut open).into_iter().take(MAX_OPEN / 16) {
                // How far an operation goes beyond its values at the two ends, as a share of its range.
                let excess = |at: usize, reach: Interval, range: Interval| {
                    let ends = Interval::spanning([from.1[at], to.1[at]]);
                    let rounding = LEAST_RANGE * range.high.abs().max(range.low.abs());
                    let width = (range.high - range.low).max(rounding);
                    (reach.high - ends.high).max(ends.low - reach.low) / width
                };
                self.enclose(from.0, to.0);
                let may_escape =
                    |at: usize| excess(at, self.bounds[watched[at]], ranges[at]) > 2.0 * PEAK_SHARE;
                if !(0..watched.len()).any(may_escape) {
                    continue;
                }

                let middle = sample(self, &mut ranges, from.0.midpoint(to.0));
                let escapes =
                    |at: usize| excess(at, Interval::point(middle.1[at]), ranges[at]) > PEAK_SHARE;
                spikes.extend((0..watched.len()).any(escapes).then_some(middle.0));
                open.extend([[from, middle.clone()], [middle, to]]);
            }
        }
        spikes
    }
}
