//! The largest multipliers of a large state, from Krylov spaces of the equation and of its adjoint.
//!
//! The projected matrices only propose pairs. Each is accepted on its residual in the equation, and
//! on the condition that its left vector shows.

use super::factors::Node;
use super::krylov::{Search, dominant};
use super::modes::Modes;
use super::operator::{LARGE_BLOCKS, period_seconds};
use super::order::{Estimated, distance, sort_by_modulus};
use super::residual;
use super::routes::bits;
use super::stepper::Stepper;
use crate::dense::map_tasks;
use crate::driver::{Hardware, Precision};
use crate::error::{Attempt, Setback};
use crate::model::Recurrence;
use crate::number::{Field, Scaled};
use crate::options::Options;
use crate::product::Regular;
use crate::schur::Side;
use faer::c64;

/// Periods of the power method before the search for one multiplier, on the right and on the left.
const POWER_STEPS: [u128; 2] = [32, 12];
/// The first search allows for a condition number of some hundreds. If the check finds more, the
/// second takes the residuals down to rounding.
const SHARPNESS: [f64; 2] = [1.0, 1e-4];
/// A left vector that only measures the condition is found to this tolerance, and is believed if
/// its residual times that condition is under `LEFT_SLACK`.
const LEFT_TOLERANCE: f64 = 1e-4;
const LEFT_SLACK: f64 = 1e-4;
/// A search over periods of this modelled time is worth a thread.
const PARALLEL_PERIOD_SECONDS: f64 = 5e-6;
/// A delay of so many periods crowds the multipliers on a circle.
const LONG_DELAY: usize = 8;
/// To orthogonalize a vector is to read about so many others.
const ORTHOGONALIZING_READS: usize = 100;
/// In a power of B, rounding drowns the eigenvalues under this share of the largest.
const LEAST_POWERED_SHARE: f64 = 1e-6;

/// Whether so few multipliers of so large a state are worth a Krylov space.
pub fn suits(size: usize, count: usize) -> bool {
    size >= 4 * count + 20
}

/// The whole state, as the one node of a cycle.
pub fn whole_state(size: usize) -> [Node; 1] {
    [Node::new(Some(0), (0..size).collect())]
}

/// The `count` largest multipliers and those tied with them, in order of modulus. `Precision` if
/// they do not converge, or miss the tolerance.
pub fn largest<T: Hardware>(
    system: &Recurrence<T>,
    count: usize,
    patience: f64,
    options: &Options,
) -> Attempt<Vec<Estimated>> {
    let Some(spanning) = over_the_delay(system, options) else {
        return with_errors(system, count, patience, options);
    };
    let is_resolved = |found: &[Estimated]| {
        let decay = found[found.len() - 1].0.ln_abs() - found[0].0.ln_abs();
        decay * spanning.krylov_periods as f64 >= LEAST_POWERED_SHARE.ln()
    };
    match with_errors(system, count, patience / 2.0, &spanning) {
        Ok(found) if is_resolved(&found) => Ok(found),
        Ok(_) | Err(Setback::Precision | Setback::Range) => {
            with_errors(system, count, patience / 2.0, options)
        }
        failure => failure,
    }
}

/// The options for a search in the power of B that spans a long delay, which spreads the crowd out again. `None` if
/// the delay is short, or a period costs more than the rest of a Krylov step.
///
/// Two multipliers may have the same power, and then their vectors mix. So such a search is always checked.
pub fn over_the_delay<T: Hardware>(system: &Recurrence<T>, options: &Options) -> Option<Options> {
    let periods = system.order.div_ceil(system.period());
    let is_cheap = system.rows.len() <= ORTHOGONALIZING_READS * system.state_size();
    (options.krylov_periods == 1 && periods >= LONG_DELAY && is_cheap).then(|| Options {
        krylov_periods: periods as u128,
        ..options.clone().unchecked(false)
    })
}

fn with_errors<T: Hardware>(
    system: &Recurrence<T>,
    count: usize,
    patience: f64,
    options: &Options,
) -> Attempt<Vec<Estimated>> {
    for sharpness in SHARPNESS {
        let search = Search {
            sharpness,
            ..search(count, patience, options)
        };
        let modes = modes(system, search, false, options)?;
        let mut errors = vec![0.0; modes.values.len()];
        if options.checked {
            let (stepper, nodes) = (Stepper::new(system)?, whole_state(system.state_size()));
            let bits = bits(Precision::Native);
            let evidence = residual::in_equation(&stepper, &nodes, &modes, bits, (1, options))?;
            errors = evidence
                .iter()
                .map(|evidence| evidence.alone(LEFT_SLACK))
                .collect();
        }

        let mut found = Vec::from_iter(modes.values.into_iter().zip(errors));
        if found
            .iter()
            .all(|(value, error)| *error <= options.tolerance && !value.is_zero())
        {
            sort_by_modulus(&mut found);
            return Ok(found);
        }
    }
    Err(Setback::Precision)
}

pub fn search(count: usize, patience: f64, options: &Options) -> Search {
    Search {
        side: Side::Right,
        count,
        periods: options.krylov_periods,
        tolerance: options.tolerance * options.krylov_periods as f64,
        sharpness: SHARPNESS[0],
        power_steps: POWER_STEPS[0].div_ceil(options.krylov_periods),
        copies: count > 1,
        decides: true,
        patience,
        seed: 9,
    }
}

/// The left vectors are rough unless `exact_left`.
pub fn modes<T: Hardware>(
    system: &Recurrence<T>,
    search: Search,
    exact_left: bool,
    options: &Options,
) -> Attempt<Modes<T>> {
    if !options.checked && !exact_left {
        let right = dominant(system, search, options)?;
        let found = right
            .pairs
            .iter()
            .map(|(value, x)| (*value, &x[..], &x[..]));
        return Ok(Modes::from_vectors(&Vec::from_iter(found), right.exponent));
    }

    // The two searches run side by side. A rough one is the shorter, so it alone looks for copies.
    let divided = match system.leading.is_empty() {
        true => system.clone(),
        false => Regular::new(system.clone(), options)?.system,
    };
    let right_search = Search {
        copies: search.copies && exact_left,
        ..search
    };
    // On large blocks the left search reads the coefficients where they lie, and shares the cache with the
    // right one. Smaller blocks step faster in a transposed copy.
    let is_shared = system.dimension >= LARGE_BLOCKS;
    let left_search = Search {
        side: if is_shared { Side::Left } else { Side::Right },
        tolerance: if exact_left {
            search.tolerance
        } else {
            LEFT_TOLERANCE
        },
        power_steps: POWER_STEPS[1].min(search.power_steps),
        decides: false,
        seed: search.seed + 1,
        ..search
    };
    let threads = match period_seconds(system) >= PARALLEL_PERIOD_SECONDS {
        true => options.threads(),
        false => 1,
    };
    let mut sides = map_tasks(threads, 2, &|side| match side {
        0 if is_shared => dominant(&divided, left_search, options),
        0 => dominant(&transposed(&divided), left_search, options),
        _ => dominant(system, right_search, options),
    });
    let mut right = sides.pop().ok_or(Setback::Precision)??;
    let left = sides.pop().ok_or(Setback::Precision)??;

    // The left search is also a second look for a larger multiplier.
    let others = left.values();
    if !right_search.copies && has_more(&others, &right.values()) {
        let search = Search {
            copies: true,
            ..search
        };
        right = dominant(system, search, options)?;
    }
    let values = right.values();
    let least = values[values.len() - 1].magnitude();
    let is_missed = |other: &Scaled<c64>| {
        other.magnitude().ratio(least) > 1.0 + LEFT_SLACK
            && values
                .iter()
                .all(|value| distance(value, other) > LEFT_SLACK)
    };
    if others.iter().any(is_missed) {
        return Err(Setback::Precision);
    }

    // One left vector serves all copies of a multiplier, unless the vectors are wanted themselves.
    let mut taken = vec![false; others.len()];
    let mut vectors = Vec::new();
    for value in &values {
        let free = (0..others.len()).filter(|&at| !taken[at]);
        let away = |at: &usize| distance(value, &others[*at]);
        let nearest = free
            .min_by(|a, b| away(a).total_cmp(&away(b)))
            .ok_or(Setback::Precision)?;
        taken[nearest] = exact_left;
        let vector = &left.pairs[nearest].1;
        vectors.push(match is_shared {
            true => vector.iter().map(Field::conj).collect(),
            false => left_vector(&divided, vector),
        });
    }
    let found = right
        .pairs
        .iter()
        .zip(&vectors)
        .map(|((value, x), y)| (*value, &x[..], &y[..]));
    Ok(Modes::from_vectors(&Vec::from_iter(found), right.exponent))
}

/// Whether the `rough` values have one that is not among the `values`, and is above their least or a
/// further copy of one.
fn has_more(rough: &[Scaled<c64>], values: &[Scaled<c64>]) -> bool {
    let least = values[values.len() - 1].magnitude();
    rough.iter().any(|value| {
        let copies = |list: &[Scaled<c64>]| {
            let near = list
                .iter()
                .filter(|other| distance(value, other) <= LEFT_SLACK);
            near.count()
        };
        match copies(values) {
            0 => value.magnitude().ratio(least) > 1.0 + LEFT_SLACK,
            known => copies(rough) > known,
        }
    })
}

/// The recurrence w(n) = sum of A_l(n + l)^T w(n + l), which runs backwards from n = -1. It has the
/// same multipliers, and steps as fast as the equation itself.
fn transposed<T: Hardware>(system: &Recurrence<T>) -> Recurrence<T> {
    let d = system.dimension;
    let length = system.row_length();
    let period = system.row_count();
    let area = d * length;
    let mut rows = vec![Field::zero(); system.rows.len()];
    for (term, lag) in system.lags.iter().enumerate() {
        let mut phase = (lag - 1) % period;
        for to in rows.chunks_exact_mut(area) {
            let from = &system.rows[phase * area + term * d..];
            for i in 0..d {
                for (j, entry) in to[i * length + term * d..][..d].iter_mut().enumerate() {
                    *entry = from[j * length + i];
                }
            }
            phase = phase.checked_sub(1).unwrap_or(period - 1);
        }
    }
    Recurrence::from_rows(d, system.order, system.lags.clone(), rows)
}

/// The left vector at phase 0 that belongs to a state w(0), ..., w(r-1) of the transposed
/// recurrence: each entry's weight in the steps that will still read it.
fn left_vector<T: Hardware>(system: &Recurrence<T>, weights: &[c64]) -> Vec<c64> {
    let (d, length) = (system.dimension, system.row_length());
    let mut vector = vec![c64::ZERO; weights.len()];
    let phases = system.rows.chunks_exact(d * length).cycle();
    for (step, (weights, rows)) in weights.chunks_exact(d).zip(phases).enumerate() {
        for (term, lag) in system
            .lags
            .iter()
            .enumerate()
            .rev()
            .take_while(|(_, lag)| **lag > step)
        {
            let block = &mut vector[(lag - 1 - step) * d..][..d];
            for (weight, row) in weights.iter().zip(rows.chunks_exact(length)) {
                for (sum, entry) in block.iter_mut().zip(&row[term * d..]) {
                    *sum += weight * entry.to_c64();
                }
            }
        }
    }
    vector
        .iter_mut()
        .for_each(|entry| *entry = Field::conj(entry));
    vector
}
