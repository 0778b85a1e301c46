//! Lists of multipliers with their errors: the order, the clusters, and what is still in doubt.

use crate::number::{Field, Magnitude, Number, Scaled};
use crate::sorting::SortOnce;
use faer::c64;

/// A multiplier and its estimated relative error.
pub type Estimated = (Scaled<c64>, f64);

/// Moduli within this many tolerances may be equal.
pub const TIE: f64 = 3.0;

/// Largest modulus first.
pub fn sort_by_modulus(multipliers: &mut [Estimated]) {
    multipliers.order_by(|a, b| Number::order(&a.0, &b.0));
}

/// In order of modulus, if all errors are within `limit` and no value is zero, which no estimate can show.
pub fn if_all_sound(mut multipliers: Vec<Estimated>, limit: f64) -> Option<Vec<Estimated>> {
    sort_by_modulus(&mut multipliers);
    let is_sound = |(value, error): &Estimated| *error <= limit && !value.is_zero();
    multipliers.iter().all(is_sound).then_some(multipliers)
}

/// The order of the results: by modulus, and by angle where the moduli agree within the tolerance.
/// A multiplier of a `real` equation that may well be real is made so.
pub fn arrange(multipliers: &mut [Estimated], real: bool, tolerance: f64) {
    for (value, error) in multipliers.iter_mut() {
        let tilt = value.mantissa.im.abs() / value.mantissa.size();
        if real && tilt <= *error && *error + tilt <= tolerance {
            *value = Scaled::new(value.mantissa.re.into(), value.exponent);
            *error += tilt;
        }
    }

    by_modulus_and_angle(multipliers, |pair| pair.0, tolerance);
}

/// The same order, for anything that has a `value`.
pub fn by_modulus_and_angle<A: Clone>(
    items: &mut [A],
    value: impl Fn(&A) -> Scaled<c64>,
    tolerance: f64,
) {
    items.order_by(|a, b| Number::order(&value(a), &value(b)));
    let mut rest = items;
    while let Some(first) = rest.first().map(&value) {
        let tied = |other: &&A| {
            value(other).magnitude().ratio(first.magnitude()) >= 1.0 - tolerance || first.is_zero()
        };
        let count = rest.iter().take_while(tied).count().max(1);
        let (ties, after) = rest.split_at_mut(count);
        ties.order_by(|a, b| {
            let (a, b) = (value(a).arg(), value(b).arg());
            a.abs().total_cmp(&b.abs()).then(b.total_cmp(&a))
        });
        rest = after;
    }
}

/// The distance of two multipliers, relative to the larger.
pub fn distance(a: &Scaled<c64>, b: &Scaled<c64>) -> f64 {
    if a.is_zero() || b.is_zero() {
        return f64::from(a.is_zero() != b.is_zero());
    }
    let top = a.exponent.max(b.exponent);
    let [a, b] = [a, b].map(|z| z.mantissa.ldexp(z.exponent - top));
    ((a - b).norm_sqr() / a.norm_sqr().max(b.norm_sqr())).sqrt()
}

/// The place of the first of the `others` that is nearest to `value`.
pub fn nearest(value: &Scaled<c64>, others: impl Iterator<Item = Scaled<c64>>) -> Option<usize> {
    let distances = others.map(|other| distance(value, &other)).enumerate();
    Some(distances.min_by(|a, b| a.1.total_cmp(&b.1))?.0)
}

/// Whether each multiplier may be equal to another of the list, which is in order of modulus.
pub fn overlapping(multipliers: &[Estimated]) -> Vec<bool> {
    // In order of angle, only the next few can be within the largest error.
    let widest = 4.0 * multipliers.iter().map(|pair| pair.1).fold(0.0, f64::max);
    let mut angles = Vec::from_iter(multipliers.iter().map(|pair| pair.0.arg().abs()).zip(0..));
    angles.order_by(|a, b| a.0.total_cmp(&b.0));
    let mut shared = vec![false; multipliers.len()];
    for (at, &(angle, i)) in angles.iter().enumerate() {
        let near = angles[at + 1..]
            .iter()
            .take_while(|other| other.0 - angle <= widest);
        for &(_, j) in near {
            let ((a, a_error), (b, b_error)): (Estimated, Estimated) =
                (multipliers[i], multipliers[j]);
            if distance(&a, &b) <= a_error + b_error {
                (shared[i], shared[j]) = (true, true);
            }
        }
    }
    shared
}

/// The largest modulus that a multiplier may have, if an error that is not known counts as `cap`.
/// `None` if it may have any.
pub fn reach(&(value, error): &Estimated, cap: f64) -> Option<Magnitude> {
    let factor = 1.0 + if error.is_finite() { error } else { cap };
    factor.is_finite().then(|| value.abs() * factor)
}

/// Tells whether a multiplier may be among the `count` largest of the list, or tied with those. The list is in order
/// of modulus.
pub fn at_top(
    multipliers: &[Estimated],
    count: usize,
    cap: f64,
    tolerance: f64,
) -> impl Fn(&Estimated) -> bool + use<> {
    let last = multipliers.get(count.min(multipliers.len()).wrapping_sub(1));
    let least = last.map_or_else(Magnitude::zero, |pair| pair.0.magnitude());
    let cut = least * (1.0 - TIE * tolerance);
    move |pair| reach(pair, cap).is_none_or(|reach| reach >= cut)
}

/// The errors of those multipliers.
pub fn errors_at_top(
    multipliers: &[Estimated],
    count: usize,
    cap: f64,
    tolerance: f64,
) -> impl Iterator<Item = f64> {
    let is_at_top = at_top(multipliers, count, cap, tolerance);
    multipliers
        .iter()
        .filter(move |pair| is_at_top(pair))
        .map(|pair| pair.1)
}
