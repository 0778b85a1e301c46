//! The largest multipliers of a large state, from Krylov spaces of the equation and of its adjoint.
//!
//! The projected matrices only propose pairs. Each is accepted on its residual in the equation, and
//! on the condition that its left vector shows. A [bound](super::bound) shows that none was missed.

use super::operator::{LARGE_BLOCKS, period_seconds};
use super::restart::{Copies, Dominant, Search, dominant};
use crate::dense::map_tasks;
use crate::driver::{Hardware, Precision};
use crate::error::{Attempt, Setback};
use crate::floquet::modes::arithmetic::bits;
use crate::floquet::modes::cycle::Modes;
use crate::floquet::modes::factors::Node;
use crate::floquet::modes::residual;
use crate::floquet::modes::stepper::Stepper;
use crate::floquet::order::{Estimated, distance, sort_by_modulus};
use crate::model::Recurrence;
use crate::number::Field;
use crate::options::Options;
use crate::product::Regular;
use crate::schur::Side;
use faer::c64;

/// The first attempt allows for a condition number of some hundreds. The second takes the residuals down by this factor,
/// to rounding.
const SHARPER: f64 = 1e-4;
/// A residual must be this share of the tolerance: on the right, and for a rough left vector.
const RESIDUAL_SHARES: [f64; 2] = [2e-3, 1e-2];
/// Periods of the power method before the search for one multiplier, on the right and on the left.
const POWER_STEPS: [u128; 2] = [32, 12];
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
    let search = search(count, patience, options);
    if !options.checked {
        let values = modes(system, search, false, options)?.values;
        let found = values.into_iter().map(|value| (value, 0.0)).collect();
        return accepted(found, options).ok_or(Setback::Precision);
    }

    let divided = divided(system, options)?;
    for searches in [quick(search), thorough(search)] {
        let [right, left] = both_sides(system, &divided, searches, options)?;
        if searches[1].copies == Copies::Sought
            && !has_all_copies(&right, &left, searches[1].tolerance)
        {
            continue;
        }
        let modes = paired(&right, &left, false)?;
        let (stepper, nodes) = (Stepper::new(system)?, whole_state(system.state_size()));
        let bits = bits(Precision::Native);
        let evidence = residual::in_equation(&stepper, &nodes, &modes, bits, (1, options))?;
        let errors = evidence.iter().map(|evidence| evidence.alone(LEFT_SLACK));
        if let Some(found) = accepted(modes.values.into_iter().zip(errors).collect(), options) {
            return Ok(found);
        }
    }
    Err(Setback::Precision)
}

/// In order of modulus, if all meet the tolerance. No residual shows that a multiplier is zero.
fn accepted(mut found: Vec<Estimated>, options: &Options) -> Option<Vec<Estimated>> {
    sort_by_modulus(&mut found);
    let is_sound = |(value, error): &Estimated| *error <= options.tolerance && !value.is_zero();
    found.iter().all(is_sound).then_some(found)
}

pub fn search(count: usize, patience: f64, options: &Options) -> Search {
    let tolerance = options.tolerance * options.krylov_periods as f64;
    Search {
        side: Side::Right,
        count,
        periods: options.krylov_periods,
        tolerance,
        residual: RESIDUAL_SHARES[0] * tolerance,
        power_steps: POWER_STEPS[0].div_ceil(options.krylov_periods),
        is_bounded: true,
        copies: if count > 1 {
            Copies::Sought
        } else {
            Copies::OnCircle
        },
        patience,
        seed: 9,
    }
}

/// The search for the left vectors that belong to this one.
fn on_the_left(search: Search) -> Search {
    Search {
        power_steps: POWER_STEPS[1].min(search.power_steps),
        seed: search.seed + 1,
        ..search
    }
}

/// The same, where they only measure the condition.
fn roughly_on_the_left(search: Search) -> Search {
    Search {
        tolerance: LEFT_TOLERANCE.max(search.tolerance),
        residual: RESIDUAL_SHARES[1] * LEFT_TOLERANCE,
        copies: Copies::Elsewhere,
        ..on_the_left(search)
    }
}

/// The right and the left search that usually serve. The left is the shorter, so it looks for the copies.
fn quick(mut right: Search) -> [Search; 2] {
    let mut left = Search {
        is_bounded: false,
        ..roughly_on_the_left(right)
    };
    if right.copies == Copies::Sought {
        (right.copies, left.copies) = (Copies::Elsewhere, Copies::Sought);
    }
    [right, left]
}

/// For multipliers that are repeated or ill-conditioned, or that the quick left search overlooks.
fn thorough(right: Search) -> [Search; 2] {
    [right, roughly_on_the_left(right)].map(|search| Search {
        residual: SHARPER * search.residual,
        ..search
    })
}

/// Whether the left search looked for copies of each value on the right, and found none that the right one lacks.
fn has_all_copies(right: &Dominant, left: &Dominant, tolerance: f64) -> bool {
    right.ritz_values.iter().all(|value| {
        let copies = |side: &Dominant| {
            let values = side.ritz_values.iter();
            values
                .filter(|other| distance(value, other) <= tolerance)
                .count()
        };
        (1..=copies(right)).contains(&copies(left))
    })
}

/// Nothing is checked here. Unless `with_left`, the right vectors stand in for the left ones.
pub fn modes<T: Hardware>(
    system: &Recurrence<T>,
    search: Search,
    with_left: bool,
    options: &Options,
) -> Attempt<Modes<T>> {
    if !with_left {
        let right = dominant(system, search, options)?;
        return paired(&right, &right, true);
    }
    let (divided, searches) = (divided(system, options)?, [search, on_the_left(search)]);
    let [right, left] = both_sides(system, &divided, searches, options)?;
    paired(&right, &left, true)
}

/// The equation without a leading coefficient.
fn divided<T: Hardware>(system: &Recurrence<T>, options: &Options) -> Attempt<Recurrence<T>> {
    Ok(match system.leading.is_empty() {
        true => system.clone(),
        false => Regular::new(system.clone(), options)?.system,
    })
}

/// The right and the left search, side by side.
fn both_sides<T: Hardware>(
    system: &Recurrence<T>,
    divided: &Recurrence<T>,
    [right, left]: [Search; 2],
    options: &Options,
) -> Attempt<[Dominant; 2]> {
    let threads = match period_seconds(system) >= PARALLEL_PERIOD_SECONDS {
        true => options.threads(),
        false => 1,
    };
    let mut sides = map_tasks(threads, 2, &|side| match side {
        0 => left_dominant(divided, left, options),
        _ => dominant(system, right, options),
    });
    let mut next = || sides.pop().ok_or(Setback::Precision)?;
    Ok([next()?, next()?])
}

/// On large blocks the search reads the coefficients where they lie, and shares the cache with the
/// right one. Smaller blocks step faster in a transposed copy.
fn left_dominant<T: Hardware>(
    divided: &Recurrence<T>,
    search: Search,
    options: &Options,
) -> Attempt<Dominant> {
    let is_shared = divided.dimension >= LARGE_BLOCKS;
    let mut found = match is_shared {
        true => dominant(
            divided,
            Search {
                side: Side::Left,
                ..search
            },
            options,
        ),
        false => dominant(&transposed(divided), search, options),
    }?;
    for (_, vector) in &mut found.pairs {
        *vector = match is_shared {
            true => vector.iter().map(Field::conj).collect(),
            false => left_vector(divided, vector),
        };
    }
    Ok(found)
}

/// Gives each right vector the left one of the nearest value. That serves all copies of a multiplier, unless `one_each`.
fn paired<T: Hardware>(right: &Dominant, left: &Dominant, one_each: bool) -> Attempt<Modes<T>> {
    let others = left.values();
    let mut taken = vec![false; others.len()];
    let mut found = Vec::new();
    for (value, (mantissa, x)) in right.values().iter().zip(&right.pairs) {
        let free = (0..others.len()).filter(|&at| !taken[at]);
        let away = |at: &usize| distance(value, &others[*at]);
        let nearest = free
            .min_by(|a, b| away(a).total_cmp(&away(b)))
            .ok_or(Setback::Precision)?;
        taken[nearest] = one_each;
        found.push((*mantissa, &x[..], &left.pairs[nearest].1[..]));
    }
    Ok(Modes::from_vectors(&found, right.exponent))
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
