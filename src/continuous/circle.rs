//! Multipliers that meet on the unit circle.
//!
//! Discretising splits a defective multiplier into neighbours, whose vectors are nearly parallel.
//! The angle between those says how far rounding moves them.

use crate::error::Result;
use crate::floquet::{Multiplier, estimated};
use crate::model::Recurrence;
use crate::options::Options;
use faer::c64;

/// Rounding splits a double multiplier by about 1e-7 at most, and only neighbours within this are
/// looked at.
pub const NEIGHBOURHOOD: f64 = 1e-5;
/// Vectors at a larger angle belong to a multiplier that is simple or semisimple.
const PARALLEL: f64 = 1e-3;

/// Two multipliers near the circle whose vectors are nearly parallel.
pub struct Meeting {
    /// Relative to their size.
    pub distance: f64,
    /// The sine of the angle between the vectors.
    pub angle: f64,
}

/// The closest meeting among the multipliers of a recurrence whose first components are x, in
/// these units. `periods` of the recurrence make the time over which a multiplier is taken.
pub fn meeting(
    system: &Recurrence<f64>,
    units: &[f64],
    periods: f64,
    options: &Options,
) -> Result<Option<Meeting>> {
    let options = options.clone().top(units.len() + 1);
    let reach = NEIGHBOURHOOD.max(options.tolerance) / periods;
    if neighbours(
        &estimated(system, f64::INFINITY, &options)?.multipliers,
        reach,
    )
    .is_empty()
    {
        return Ok(None);
    }

    let multipliers = estimated(system, f64::INFINITY, &options.vectors(true))?.multipliers;
    let meetings = neighbours(&multipliers, reach)
        .into_iter()
        .map(|[a, b]| Meeting {
            distance: distance(a, b) * periods,
            angle: angle(a, b, units),
        });
    let parallel = meetings.filter(|meeting| meeting.angle < PARALLEL);
    Ok(parallel.min_by(|a, b| a.angle.total_cmp(&b.angle)))
}

fn distance(a: &Multiplier, b: &Multiplier) -> f64 {
    (a.value.saturated() - b.value.saturated()).norm()
}

fn neighbours(multipliers: &[Multiplier], reach: f64) -> Vec<[&Multiplier; 2]> {
    let near = Vec::from_iter(
        multipliers
            .iter()
            .filter(|own| own.value.ln_abs().abs() <= reach),
    );
    let pairs = (0..near.len()).flat_map(|i| (0..i).map(move |j| [i, j]));
    let pairs = pairs.map(|pair| pair.map(|at| near[at]));
    pairs
        .filter(|[a, b]| distance(a, b) <= 2.0 * reach)
        .collect()
}

/// The largest over the phases, between the values of x.
fn angle(a: &Multiplier, b: &Multiplier, units: &[f64]) -> f64 {
    let (Some(a), Some(b)) = (&a.vectors, &b.vectors) else {
        return 0.0;
    };
    let at_phase = |phase: usize| {
        // In one dimension all values are parallel, so there the whole state is compared.
        let length = if units.len() > 1 {
            units.len()
        } else {
            a.nrows()
        };
        let [u, v] = [a, b].map(|states| {
            let balanced = |i: usize| states[(i, phase)] / units[i % units.len()];
            let vector = Vec::from_iter((0..length).map(balanced));
            let norm = vector.iter().map(c64::norm_sqr).sum::<f64>().sqrt();
            Vec::from_iter(vector.iter().map(|entry| entry / norm))
        });
        let share: c64 = u.iter().zip(&v).map(|(u, v)| u.conj() * v).sum();
        let rest = u.iter().zip(&v).map(|(u, v)| (v - share * u).norm_sqr());
        rest.sum::<f64>().sqrt()
    };
    (0..a.ncols()).map(at_phase).fold(0.0, f64::max)
}
