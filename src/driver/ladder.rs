//! Rising precisions of big floats.

use super::{Candidate, Precision, Work};
use crate::kernel::Element;

/// The precisions to try in turn: `least` bits, then twice as many each time, up to `most`.
pub fn doublings(least: u32, most: u32) -> impl Iterator<Item = u32> {
    let all = std::iter::successors(Some(least), |bits| bits.checked_mul(2));
    all.take_while(move |&bits| bits <= most)
}

/// An attempt of the same `work` at each of those, for a plan.
pub fn rungs<T: Element, R: Copy>(
    route: R,
    work: Work,
    least: u32,
    most: u32,
) -> Vec<Candidate<R>> {
    let rung = |bits| Candidate::new::<T>(route, Precision::Big(bits), work);
    doublings(least, most).map(rung).collect()
}
