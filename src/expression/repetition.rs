//! Whether formulas in the phase n repeat with the period.
//!
//! A comparison of n itself that switches within the period, such as n >= 8, picks phases. So it keeps its value a period later.

use super::evaluator::{Evaluator, Input};
use super::operations::Binary::{AtMost, Equal, Less, Mod};
use super::operations::Unary::{Cos, Sin, Tan};
use super::tape::{Operation, Register, Rounded, Tape};
use crate::number::Rational;

/// A formula repeats if its values a period apart differ by less than this share of its largest.
pub const REPEAT_TOLERANCE: f64 = 1e-9;
/// The most numbers of periods that are tried.
const MAX_SHIFTS: usize = 8;
/// So many periods on, any change for good has set in. It is prime, so that no other cycle is likely to divide it.
const FAR_SHIFT: i64 = 100_003;
/// Phases stay whole in f64.
const LAST_PHASE: f64 = (1u64 << 52) as f64;

/// A formula, and two phases at which it should have one value and has not.
pub struct Change {
    pub register: Register,
    pub phases: [i64; 2],
}

/// Looks at the formulas in these `registers`, which are defined at each phase of the first period.
pub fn first_change(
    tape: &Tape,
    inputs: &[Input],
    registers: &[Register],
    period: i64,
) -> Option<Change> {
    let rounded = Vec::from_iter(inputs.iter().map(|(at, value)| (*at, value.to_f64())));
    let first = tape.evaluate(&Rounded, &rounded, &0.0);
    let (mut now, mut later) = (first.clone(), first.clone());

    let cycles = cycles(tape);
    let mut peaks = vec![0.0f64; tape.registers()];
    let mut picks = vec![false; tape.registers()];
    for phase in 0..period {
        tape.advance(&Rounded, &mut now, &(phase as f64));
        for &at in &tape.varying {
            peaks[at] = peaks[at].max(now[at].abs());
            if let Operation::Binary(Less | AtMost | Equal, ..) = tape.operations[at] {
                picks[at] |= !cycles[at] && now[at] != first[at];
            }
        }
    }

    let shifts = shifts(tape, &first, &cycles, period as f64);
    for phase in 0..period {
        tape.advance(&Rounded, &mut now, &(phase as f64));
        for &shift in &shifts {
            let phases = [phase, phase + shift * period];
            for &at in &tape.varying {
                later[at] = match picks[at] {
                    true => now[at],
                    false => tape.result(&Rounded, at, &later, &(phases[1] as f64)),
                };
            }

            // Rounding may move a jump, so the true values have the last word.
            let differ = |at: Register, [now, later]: [f64; 2]| {
                let change = (now - later).abs();
                change.is_nan() || change > REPEAT_TOLERANCE * shift as f64 * peaks[at]
            };
            let changes = |&at: &Register| {
                differ(at, [now[at], later[at]])
                    && differ(at, true_values(tape, inputs, &picks, at, phases))
            };
            if let Some(register) = registers.iter().copied().find(changes) {
                return Some(Change { register, phases });
            }
        }
    }
    None
}

/// For each register, whether it goes through a cycle of its own.
fn cycles(tape: &Tape) -> Vec<bool> {
    let mut cycles = vec![false; tape.registers()];
    for &at in &tape.varying {
        cycles[at] = match tape.operations[at] {
            Operation::Unary(Sin | Cos | Tan, _) | Operation::Binary(Mod, ..) => true,
            other => other.operands().any(|operand| cycles[operand]),
        };
    }
    cycles
}

/// One period, very many, and those that end around a constant at which a formula may switch, as n < 100 does.
fn shifts(tape: &Tape, values: &[f64], cycles: &[bool], period: f64) -> Vec<i64> {
    let mut shifts = vec![1];
    for &at in &tape.varying {
        let Operation::Binary(_, x, y) = tape.operations[at] else {
            continue;
        };
        for operand in [x, y] {
            let constant = values[operand].abs();
            let may_switch = !tape.varies(operand) && !cycles[x] && !cycles[y];
            if may_switch && (period..LAST_PHASE).contains(&constant) {
                let before = (constant / period) as i64;
                shifts.extend([before, before + 1]);
            }
        }
    }
    shifts.sort_unstable();
    shifts.dedup();
    shifts.truncate(MAX_SHIFTS);
    shifts.push(FAR_SHIFT);
    shifts
}

/// At both `phases`, with the comparisons that `pick` phases held as they are at the first. NaN if undefined.
fn true_values(
    tape: &Tape,
    inputs: &[Input],
    picks: &[bool],
    register: Register,
    [phase, later]: [i64; 2],
) -> [f64; 2] {
    let mut evaluator = Evaluator::new(tape, inputs, None);
    let now = evaluator.at(phase).nearest(register);
    let mut held = inputs.to_vec();
    for &at in tape.varying.iter().filter(|&&at| picks[at]) {
        let value = evaluator.nearest(at).ok().and_then(Rational::from_float);
        held.extend(value.map(|value| (at, value)));
    }
    let mut evaluator = Evaluator::new(tape, &held, None);
    let later = evaluator.at(later).nearest(register);
    [now, later].map(|value| value.unwrap_or(f64::NAN))
}
