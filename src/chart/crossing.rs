//! One point's side of the boundary, and the boundary's place between two points.

use crate::continuous::sign_change;
use crate::floquet::{Floquet, Stability};

/// Where the largest multiplier leaves the unit circle.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Loss {
    /// Through +1: a solution with the period, or a constant one, begins to grow.
    PlusOne,
    /// Through -1: the solution that grows has twice the period.
    MinusOne,
    /// Elsewhere, and so for a real equation as a complex pair.
    Complex,
}

impl Loss {
    /// `+1`, `-1` or `complex`.
    pub fn name(self) -> &'static str {
        match self {
            Self::PlusOne => "+1",
            Self::MinusOne => "-1",
            Self::Complex => "complex",
        }
    }
}

/// A point of the boundary.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Crossing<P> {
    /// The parameter's value, or the values of both.
    pub at: P,
    /// How stability is lost there.
    pub loss: Loss,
}

/// What the search for the boundary needs of one analysis.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Probe {
    /// The logarithm of the spectral radius less the tolerance. It is positive just where the
    /// verdict is unstable.
    pub excess: f64,
    loss: Loss,
}

impl Probe {
    pub fn new(floquet: &Floquet, tolerance: f64) -> Self {
        let excess = floquet.spectral_radius.ln_abs() - tolerance;
        let excess = match floquet.stability {
            Stability::Unstable => excess.max(f64::MIN_POSITIVE),
            _ => excess.min(0.0),
        };
        let loss = match floquet
            .multipliers
            .first()
            .map(|first| first.value.mantissa)
        {
            Some(value) if value.im == 0.0 && value.re > 0.0 => Loss::PlusOne,
            Some(value) if value.im == 0.0 => Loss::MinusOne,
            _ => Loss::Complex,
        };
        Self { excess, loss }
    }

    pub fn is_unstable(self) -> bool {
        self.excess > 0.0
    }
}

/// The boundary on a line, between two places with opposite verdicts.
///
/// Very near two multipliers that meet, a point may have no verdict. The search then ends, and
/// counts if it has come within `blind_width`.
pub fn between(
    [a, b]: [(f64, Probe); 2],
    resolution: f64,
    blind_width: f64,
    probe: &dyn Fn(f64) -> Option<Probe>,
) -> Option<Crossing<f64>> {
    // The latest point on each side is the nearest. The unstable one shows which multiplier leaves.
    let mut nearest = if a.1.is_unstable() { [b, a] } else { [a, b] };
    let excess = &mut |place: f64| {
        let found = probe(place)?;
        nearest[usize::from(found.is_unstable())] = (place, found);
        Some(found.excess)
    };
    let found = sign_change([(a.0, a.1.excess), (b.0, b.1.excess)], resolution, excess);

    let [(stable, _), (unstable, Probe { loss, .. })] = nearest;
    let is_near = (unstable - stable).abs() <= blind_width;
    let at = found.or(is_near.then_some(stable.midpoint(unstable)))?;
    Some(Crossing { at, loss })
}
