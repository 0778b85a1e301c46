//! When rounded numbers count as equal, or as zero.

use crate::number::{Field, Magnitude, Scaled};
use faer::c64;

/// A number in 53 bits, of any size.
pub type Rounded = Scaled<c64>;

/// A multiplier that moves by less than this share of itself, when the data move by the rank tolerance, is no rounding.
pub const STEADY: f64 = 1e-3;

/// The distance to `other`, relative to `value`.
pub fn gap(value: Rounded, other: Rounded) -> f64 {
    value.sub(&other).magnitude().ratio(value.magnitude())
}

/// Whether slightly different data, whose multipliers have `moved`, have this one `within` a relative distance. If none
/// are known, they do.
pub fn stays(multiplier: Rounded, moved: &[Rounded], within: f64) -> bool {
    moved.is_empty() || moved.iter().any(|&other| gap(multiplier, other) < within)
}

pub fn largest(sizes: impl IntoIterator<Item = Magnitude>) -> Magnitude {
    sizes.into_iter().fold(Magnitude::zero(), Magnitude::larger)
}

/// Drops a real or imaginary part that is under this `share` of the `scale`.
pub fn without_parts_under(value: Rounded, share: f64, scale: Magnitude) -> Rounded {
    let kept = |part: f64| {
        let size = Magnitude::new(part.abs(), value.exponent);
        if size.ratio(scale) < share { 0.0 } else { part }
    };
    let mantissa = c64::new(kept(value.mantissa.re), kept(value.mantissa.im));
    Scaled::new(mantissa, value.exponent)
}

/// Sorts the `members` into the order in which Prim's algorithm adds them to a shortest spanning tree, and returns the
/// length of the edge that adds each. The first is infinite. In that order every single-linkage cluster is contiguous.
pub fn spanning_order<M>(members: &mut [M], distance: impl Fn(&M, &M) -> f64) -> Vec<f64> {
    let mut edges = vec![f64::INFINITY; members.len()];
    for next in 1..members.len() {
        let mut nearest = next;
        for i in next..members.len() {
            edges[i] = edges[i].min(distance(&members[next - 1], &members[i]));
            if edges[i] < edges[nearest] {
                nearest = i;
            }
        }
        members.swap(next, nearest);
        edges.swap(next, nearest);
    }
    edges
}
