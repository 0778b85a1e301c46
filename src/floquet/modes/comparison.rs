//! The errors of multipliers, from their distances to those of another run.

use crate::floquet::order::distance;
use crate::number::{Field, Scaled, UNIT};
use faer::c64;

/// The difference between twins, times this, is the estimate.
const SAFETY: f64 = 5.0;
/// Two multipliers this close may be a defective one, which both runs split alike.
pub const CLOSE: f64 = 1e-6;

/// Whether two values, largest first, are within `limit` of each other.
pub fn has_close_pair(values: &[Scaled<c64>], limit: f64) -> bool {
    let sizes = Vec::from_iter(values.iter().map(Field::magnitude));
    (0..values.len()).any(|at| {
        let mut near =
            (at + 1..values.len()).take_while(|&j| sizes[j].ratio(sizes[at]) > 1.0 - limit);
        near.any(|j| distance(&values[at], &values[j]) < limit)
    })
}

/// The estimate for each value of the first of the `runs`, from its largest difference to a twin.
pub fn errors_by_twins(runs: &[Vec<Scaled<c64>>]) -> Vec<f64> {
    let mut errors = vec![SAFETY * UNIT; runs[0].len()];
    for twin in &runs[1..] {
        for (error, difference) in errors.iter_mut().zip(differences(&runs[0], twin)) {
            *error = error.max(SAFETY * (difference + UNIT));
        }
    }
    errors
}

/// For each value, its relative distance from the nearest of the `others` not yet taken.
pub fn differences(values: &[Scaled<c64>], others: &[Scaled<c64>]) -> Vec<f64> {
    let mut left = others.to_vec();
    let nearest = |value: &Scaled<c64>| {
        let scale = value.magnitude();
        let plain = |value: &Scaled<c64>| value.ldexp(-scale.exponent).saturated();
        let centre = plain(value);
        let distances = left.iter().map(|other| (plain(other) - centre).l1_norm());
        let by_distance = |a: &(usize, f64), b: &(usize, f64)| a.1.abs().total_cmp(&b.1.abs());
        let Some((at, distance)) = distances.enumerate().min_by(by_distance) else {
            return f64::INFINITY;
        };
        left.remove(at);
        match distance {
            0.0 => 0.0,
            _ => (distance / scale.mantissa).min(f64::INFINITY),
        }
    };
    values.iter().map(nearest).collect()
}
