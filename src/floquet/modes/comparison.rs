//! The errors of multipliers, from their distances to those of another run.

use crate::floquet::order::distance;
use crate::number::{Field, Magnitude, Scaled};
use faer::c64;

/// The difference between twins, times this, is the estimate.
pub const SAFETY: f64 = 5.0;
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

/// For each value, its distance from the nearest of the `others` not yet taken, relative to it or to `floor`.
pub fn differences(values: &[Scaled<c64>], others: &[Scaled<c64>], floor: Magnitude) -> Vec<f64> {
    let mut left = others.to_vec();
    let nearest = |value: &Scaled<c64>| {
        let scale = value.magnitude().larger(floor);
        let plain = value.ldexp(-scale.exponent).saturated();
        let distance =
            |other: &Scaled<c64>| (other.ldexp(-scale.exponent).saturated() - plain).l1_norm();
        let best = left
            .iter()
            .map(distance)
            .enumerate()
            .min_by(|a, b| a.1.abs().total_cmp(&b.1.abs()));
        best.map_or(f64::INFINITY, |(at, distance)| {
            left.remove(at);
            if distance == 0.0 {
                0.0
            } else {
                (distance / scale.mantissa).min(f64::INFINITY)
            }
        })
    };
    values.iter().map(nearest).collect()
}
