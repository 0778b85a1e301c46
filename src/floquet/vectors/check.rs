//! The check that Floquet vectors satisfy every step of the equation as given.

use super::orbit::Orbit;
use crate::dense::{Matrix, map_tasks, row_shares};
use crate::kernel::{Element, Update, normalize, sine, turn};
use crate::model::Recurrence;
use faer::c64;
use std::ops::Range;

/// The work on one entry of a state, in multiplications of a matrix product.
const ENTRY_COST: usize = 32;

/// For each orbit, the most by which a step takes a state off the next, relative to the step.
pub fn step_misses(system: &Recurrence<c64>, orbits: &[&Orbit], threads: usize) -> Vec<f64> {
    let each = orbits.len() * system.state_size() * (system.dimension + ENTRY_COST);
    let shares = row_shares(system.period(), each, threads);
    let parts = map_tasks(threads, shares.len(), &|at| {
        in_phases(system, orbits, shares[at].clone())
    });
    let worst = |j: usize| parts.iter().map(|misses| misses[j]).fold(0.0, f64::max);
    (0..orbits.len()).map(worst).collect()
}

fn in_phases(system: &Recurrence<c64>, orbits: &[&Orbit], phases: Range<usize>) -> Vec<f64> {
    let d = system.dimension;
    let size = system.state_size();
    let period = system.period();
    let mut misses = vec![0.0f64; orbits.len()];
    let mut image = vec![c64::ZERO; size];
    let mut next = vec![c64::ZERO; size];
    let mut read = Matrix::zeros(orbits.len(), system.row_length());
    let mut values = Matrix::zeros(orbits.len(), d);
    for phase in phases {
        // The newest values by the right side of the equation, as rows.
        for (j, orbit) in orbits.iter().enumerate() {
            let state = orbit.states.row(phase);
            if system.row_length() == size {
                read.row_mut(j).copy_from_slice(state);
                continue;
            }
            for (block, lag) in read.row_mut(j).chunks_exact_mut(d).zip(&system.lags) {
                block.copy_from_slice(&state[(lag - 1) * d..lag * d]);
            }
        }
        let row = Matrix::from_view(system.row(phase)).transpose();
        c64::gemm(values.view_mut(), Update::Set, read.view(), row.view());

        // The same by its left side.
        let following = (phase + 1) % period;
        let led = (!system.leading.is_empty()).then(|| {
            let newest = Matrix::from_fn(orbits.len(), d, |j, i| orbits[j].states[(following, i)]);
            newest.times(&system.leading_at(phase).transpose())
        });

        let least_scale = if system.order > 1 {
            1.0
        } else {
            f64::MIN_POSITIVE
        };
        let shrinking = row.norm().max(least_scale).recip();
        for (j, (orbit, miss)) in orbits.iter().zip(&mut misses).enumerate() {
            image[..d].copy_from_slice(values.row(j));
            image[d..].copy_from_slice(&orbit.states.row(phase)[..size - d]);
            turn(&mut image, shrinking.into());
            let mut direction = orbit.states.row(following);
            if let Some(led) = &led {
                next[..d].copy_from_slice(led.row(j));
                next[d..].copy_from_slice(&direction[d..]);
                normalize(&mut next, c64::ONE);
                direction = &next;
            }
            *miss = miss.max(sine(&image, direction));
        }
    }
    misses
}
