//! The multipliers that a result does not list.

use super::found::REACH_CAP;
use super::order::{Estimated, reach};
use crate::number::{Field, Magnitude, Scaled};

/// What stands for the multipliers or eigenvalues from the first that could not be found to the tolerance.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Unresolved {
    /// A bound on the moduli of all that are not listed.
    pub below: Scaled<f64>,
    /// Their number, those beyond [`Options::top`](crate::Options::top) included. `None` if they have no end, as with a
    /// delay in continuous time.
    pub count: Option<usize>,
}

/// How many of the first `wanted` multipliers, which are in the order of a result, are sure of their digits and of their
/// places. If that is too few, also a bound on the moduli of the others.
pub fn resolved(all: &[Estimated], wanted: usize, tolerance: f64) -> (usize, Option<Magnitude>) {
    let wanted = wanted.min(all.len());
    let doubtful = all.iter().filter(|pair| pair.1 > tolerance);
    let rival = highest_reach(doubtful).mul(&(1.0 - tolerance).into());
    let is_sure = |pair: &&Estimated| pair.1 <= tolerance && pair.0.magnitude() >= rival;
    let count = all[..wanted].iter().take_while(is_sure).count();
    if count == wanted {
        return (count, None);
    }

    // One that came out as zero, or without any estimate, is known only to lie below those that are listed.
    let is_lost = |&(value, error): &Estimated| error > 0.0 && value.is_zero() || error >= f64::MAX;
    let last = all[..count]
        .last()
        .filter(|_| all[count..].iter().any(is_lost));
    (count, Some(highest_reach(all[count..].iter().chain(last))))
}

/// The largest modulus that any of them may have.
pub fn highest_reach<'a>(multipliers: impl IntoIterator<Item = &'a Estimated>) -> Magnitude {
    let reaches = multipliers
        .into_iter()
        .filter_map(|pair| reach(pair, REACH_CAP));
    reaches.fold(Magnitude::zero(), Magnitude::larger)
}
