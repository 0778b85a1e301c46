//! The largest multipliers of a large state, from Krylov spaces of the equation and of its adjoint.
//!
//! The projected matrices only propose pairs. Each is accepted on its residual in the equation, and
//! on the condition that its left vector shows. A [bound](super::bound) shows that none was missed.

use super::chebyshev::Chebyshev;
use super::power::Power;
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
/// The share of the patience that a power gets before the steps have their turn.
const POWER_PATIENCE: f64 = 0.25;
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
    if space.products() == 1 {
        match by_power(steps, search, options) {
            Err(Setback::Precision | Setback::Range) => {}
            outcome => return outcome,
        }
    }

    if !options.checked && !space.is_tentative {
        let right = dominant(steps, None, search, options)?;
        let values = paired(steps, &right, &right, true)?.values;
        let found = values.into_iter().map(|value| (value, 0.0)).collect();
        return if_all_sound(found, options.tolerance).ok_or(Setback::Precision);
    }
    checked(steps, None, &[search.quick(), search.thorough()], options)
}

/// In a power that is written out. What that cannot resolve is left to the steps, which round less.
fn by_power<T: Hardware>(
    steps: &dyn Steps<T>,
    search: Search,
    options: &RunOptions,
) -> Attempt<Vec<Estimated>> {
    let power = Power::new(steps, &search, options)?;
    let space = Space {
        periods: power.periods,
        polynomial: None,
        is_tentative: true,
        patience: POWER_PATIENCE * search.space.patience,
    };
    let search = Search::new(space, search.count, options.tolerance);

    // Multipliers that lie apart may be close in the power. A vector then has a larger residual in the equation.
    let quick = search.quick().map(|side| Search {
        residual: side.residual / (2 * power.periods) as f64,
        ..side
    });
    checked(steps, Some(&power), &[quick, search.thorough()], options)
}

/// From the first of the `attempts`, each a right and a left search, that the check accepts.
fn checked<T: Hardware>(
    steps: &dyn Steps<T>,
    power: Option<&Power<T>>,
    attempts: &[[Search; 2]],
    options: &RunOptions,
) -> Attempt<Vec<Estimated>> {
    for &searches in attempts {
        let [right, left] = both_sides(steps, power, searches, options)?;
        if !has_all_copies(&right, &left, searches[1]) {
            continue;
        }
        let modes = paired(steps, &right, &left, false)?;
        let run = Run::new(Precision::Native, threads(steps, options), options);
        let evidence = residual::in_equation(steps, &modes, run)?;
        let errors = evidence.iter().map(|evidence| evidence.alone(LEFT_SLACK));
        let found = modes.values.into_iter().zip(errors).collect();
        if let Some(found) = if_all_sound(found, options.tolerance) {
            let space = searches[0].space;
            let [first, last] = [0, found.len() - 1].map(|at| space.ln_image(found[at].0.ln_abs()));
            let is_bounded = |polynomial: Chebyshev| {
                let is_least = |own: &Estimated| {
                    polynomial.is_least_at(own.0, space.periods, searches[0].tolerance)
                };
                found.iter().all(is_least)
            };
            if space.is_tentative && last - first < LEAST_POWERED_SHARE.ln()
                || !space.polynomial.is_none_or(is_bounded)
            {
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
    search.seed += 2 * run.twin + 4 * run.options.draw;
    if !run.options.left_vectors {
        let right = dominant(steps, None, search, run.options)?;
        return paired(steps, &right, &right, true);
    }
    let [right, left] = both_sides(steps, None, [search, search.on_the_left()], run.options)?;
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

fn threads<T: Hardware>(steps: &dyn Steps<T>, options: &RunOptions) -> usize {
    match steps.work().seconds >= PARALLEL_PERIOD_SECONDS {
        true => options.threads(),
        false => 1,
    }
}

/// The right and the left search, side by side.
fn both_sides<T: Hardware>(
    steps: &dyn Steps<T>,
    power: Option<&Power<T>>,
    [right, left]: [Search; 2],
    options: &RunOptions,
) -> Attempt<[Dominant; 2]> {
    let mut sides = map_tasks(threads(steps, options), 2, &|at| {
        dominant(steps, power, [left, right][at], options)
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Recurrence;
    use crate::number::Random;

    fn agree<T: Hardware>(seed: u64, [d, order, period]: [usize; 3], count: usize) {
        let mut random = Random::new(seed);
        let spread = ((d * order) as f64).sqrt();
        let entry = |_| T::from_c64(c64::new(random.off_zero(), random.off_zero()) / spread);
        let rows = Vec::from_iter((0..period * d * d * order).map(entry));
        let system = Recurrence::from_rows(d, order, (1..=order).collect(), rows);
        let (steps, options) = (crate::step::DenseSteps::new(&system), RunOptions::default());
        let space = Space {
            periods: 1,
            polynomial: None,
            is_tentative: false,
            patience: 10.0,
        };
        let search = Search::new(space, count, options.tolerance);

        let Ok(powered) = by_power(&steps, search, &options) else {
            panic!("seed {seed}: no power");
        };
        let Ok(stepped) = checked(&steps, None, &[search.quick(), search.thorough()], &options)
        else {
            panic!("seed {seed}: no steps");
        };
        assert_eq!(powered.len(), stepped.len());
        for (value, _) in &stepped {
            let is_same = |other: &Estimated| distance(value, &other.0) < 1e-9;
            assert!(powered.iter().any(is_same), "seed {seed}");
        }
    }

    /// The last has so many coefficients that its steps take blocks of vectors.
    #[test]
    fn a_power_that_is_written_out_gives_the_multipliers_of_the_steps() {
        agree::<f64>(1, [6, 20, 60], 1);
        agree::<f64>(2, [40, 4, 7], 5);
        agree::<c64>(3, [30, 4, 9], 4);
        agree::<c64>(4, [96, 3, 76], 2);
    }
}
