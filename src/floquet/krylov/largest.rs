//! The largest multipliers of a large state, from Krylov spaces of the equation and of its adjoint.
//!
//! The projected matrices only propose pairs. Each is accepted on its residual in the equation, and
//! on the condition that its left vector shows. A [bound](super::bound) shows that none was missed.

use super::restart::{Dominant, dominant};
use super::search::{Copies, Search, Space};
use crate::dense::map_tasks;
use crate::driver::{Hardware, Precision};
use crate::error::{Attempt, Setback};
use crate::floquet::modes::cycle::{Modes, Node};
use crate::floquet::modes::residual;
use crate::floquet::modes::run::Run;
use crate::floquet::order::{Estimated, distance, if_all_sound, nearest};
use crate::number::Scaled;
use crate::options::RunOptions;
use crate::step::Steps;
use faer::c64;

/// A left vector that only measures the condition is believed if its residual times that condition is under this.
pub const LEFT_SLACK: f64 = 1e-4;
/// A search over periods of this modelled time is worth a thread.
const PARALLEL_PERIOD_SECONDS: f64 = 5e-6;
/// In a power of B, rounding drowns the eigenvalues under this share of the largest.
const LEAST_POWERED_SHARE: f64 = 1e-6;

/// The `count` largest multipliers and those tied with them, in order of modulus. `Precision` if
/// they do not converge, or miss the tolerance.
pub fn largest<T: Hardware>(
    steps: &dyn Steps<T>,
    count: usize,
    space: Space,
    options: &RunOptions,
) -> Attempt<Vec<Estimated>> {
    let search = Search::new(space, count, options.tolerance);
    if !options.checked && !space.is_tentative {
        let right = dominant(steps, search, options)?;
        let values = paired(steps, &right, &right, true)?.values;
        let found = values.into_iter().map(|value| (value, 0.0)).collect();
        return if_all_sound(found, options.tolerance).ok_or(Setback::Precision);
    }

    for searches in [search.quick(), search.thorough()] {
        let [right, left] = both_sides(steps, searches, options)?;
        if !has_all_copies(&right, &left, searches[1]) {
            continue;
        }
        let modes = paired(steps, &right, &left, false)?;
        let run = Run::new(Precision::Native, 1, options);
        let evidence = residual::in_equation(steps, &modes, run)?;
        let errors = evidence.iter().map(|evidence| evidence.alone(LEFT_SLACK));
        let found = modes.values.into_iter().zip(errors).collect();
        if let Some(found) = if_all_sound(found, options.tolerance) {
            let decay = found[found.len() - 1].0.ln_abs() - found[0].0.ln_abs();
            if space.is_tentative && decay * (space.periods as f64) < LEAST_POWERED_SHARE.ln() {
                break;
            }
            return Ok(found);
        }
    }
    Err(Setback::Precision)
}

/// The `count` largest modes with all their copies. Unless left vectors are asked for, the right ones stand in for them.
pub fn unchecked_modes<T: Hardware>(
    steps: &dyn Steps<T>,
    count: usize,
    space: Space,
    run: Run<'_>,
) -> Attempt<Modes<T>> {
    let mut search = Search::new(space, count, run.options.tolerance);
    search.copies = Copies::Sought;
    search.seed += 2 * run.twin;
    if !run.options.left_vectors {
        let right = dominant(steps, search, run.options)?;
        return paired(steps, &right, &right, true);
    }
    let [right, left] = both_sides(steps, [search, search.on_the_left()], run.options)?;
    paired(steps, &right, &left, true)
}

/// If the left `search` answers for the copies: whether it looked for those of each value on the right, and found none
/// that the right one lacks.
fn has_all_copies(right: &Dominant, left: &Dominant, search: Search) -> bool {
    let copies = |side: &Dominant, value: &Scaled<c64>| {
        let is_copy = |other: &&Scaled<c64>| distance(value, other) <= search.tolerance;
        side.ritz_values.iter().filter(is_copy).count()
    };
    let is_complete = |value| (1..=copies(right, value)).contains(&copies(left, value));
    search.copies != Copies::Sought || right.ritz_values.iter().all(is_complete)
}

/// The right and the left search, side by side.
fn both_sides<T: Hardware>(
    steps: &dyn Steps<T>,
    [right, left]: [Search; 2],
    options: &RunOptions,
) -> Attempt<[Dominant; 2]> {
    let threads = match steps.work().seconds >= PARALLEL_PERIOD_SECONDS {
        true => options.threads(),
        false => 1,
    };
    let mut sides = map_tasks(threads, 2, &|at| {
        dominant(steps, [left, right][at], options)
    });
    let mut next = || sides.pop().ok_or(Setback::Precision)?;
    Ok([next()?, next()?])
}

/// Gives each right vector the left one of the nearest value. That serves all copies of a multiplier, unless `one_each`.
fn paired<T: Hardware>(
    steps: &dyn Steps<T>,
    right: &Dominant,
    left: &Dominant,
    one_each: bool,
) -> Attempt<Modes<T>> {
    let mut free = Vec::from_iter(&left.pairs);
    let mut found = Vec::new();
    for (value, x) in &right.pairs {
        let others = free.iter().map(|pair| Scaled::new(pair.0, left.exponent));
        let at = nearest(&Scaled::new(*value, right.exponent), others).ok_or(Setback::Precision)?;
        let (_, y) = if one_each { free.remove(at) } else { free[at] };
        found.push((*value, &x[..], &y[..]));
    }
    let whole_state = (0..steps.size(0)).collect();
    let node = Node::new(0..steps.period(), whole_state, right.exponent);
    Ok(Modes::from_vectors(node, &found))
}
