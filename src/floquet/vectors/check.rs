//! The check that Floquet vectors satisfy every step of the equation as given.

use super::orbit::Orbit;
use crate::dense::{map_tasks, row_shares};
use crate::kernel::{normalize, sine, turn};
use crate::step::{Sides, Steps};
use faer::c64;
use std::ops::Range;

/// The work on one entry of a state, in multiplications of a matrix product.
pub const ENTRY_COST: usize = 32;

/// For each orbit, the most by which a step takes a state off the next, relative to the step.
pub fn step_misses(steps: &dyn Steps<c64>, orbits: &[&Orbit], threads: usize) -> Vec<f64> {
    let each = orbits.len() * steps.size(0) * (steps.work().equations + ENTRY_COST);
    let shares = row_shares(steps.period(), each, threads);
    let share = |at: usize| in_phases(steps, orbits, shares[at].clone());
    let parts = map_tasks(threads, shares.len(), &share);
    let worst = |j: usize| parts.iter().map(|misses| misses[j]).fold(0.0, f64::max);
    (0..orbits.len()).map(worst).collect()
}

fn in_phases(steps: &dyn Steps<c64>, orbits: &[&Orbit], phases: Range<usize>) -> Vec<f64> {
    let solutions = Vec::from_iter(orbits.iter().map(|orbit| &orbit.states));
    let period = steps.period();
    let mut misses = vec![0.0f64; orbits.len()];
    let (mut image, mut next) = (Vec::new(), Vec::new());
    steps.sides(&solutions, phases, &mut |sides: Sides<'_, c64>| {
        // Beside its new values, a step only shifts the state.
        let following = (sides.phase + 1) % period;
        let (size, new) = (steps.size(following), sides.right.cols());
        let least_scale = if size > new { 1.0 } else { f64::MIN_POSITIVE };
        let shrinking = sides.norm.max(least_scale).recip();
        image.resize(size, c64::ZERO);
        next.resize(size, c64::ZERO);

        for (j, (states, miss)) in solutions.iter().zip(&mut misses).enumerate() {
            image[..new].copy_from_slice(sides.right.row(j));
            image[new..].copy_from_slice(&states.row(sides.phase)[..size - new]);
            turn(&mut image, shrinking.into());
            let mut direction = &states.row(following)[..size];
            if let Some(left) = sides.left {
                next[..new].copy_from_slice(left.row(j));
                next[new..].copy_from_slice(&direction[new..]);
                normalize(&mut next, c64::ONE);
                direction = &next;
            }
            *miss = miss.max(sine(&image, direction));
        }
    });
    misses
}
