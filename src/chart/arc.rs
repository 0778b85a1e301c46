//! The boundary inside one cell: chords are halved, and their middles moved onto the boundary.
//!
//! Lengths are counted in cells of the grid. Every arc has the unstable side on its left.

use super::crossing::{Crossing, Probe, between};
use faer::c64;

/// A chord stands for the boundary if its middle is this near to it. A corner beside the middle may
/// be twice as far, which is still under a fiftieth of a cell.
const STRAIGHT: f64 = 1.0 / 128.0;
/// How well a point of the boundary is placed.
pub const RESOLUTION: f64 = STRAIGHT / 2.0;
/// A chord is halved this often at most, and then the cell is divided instead.
const MAX_HALVINGS: usize = 5;
/// A search goes this far beyond where a secant expects the boundary, so as to pass it.
const OVERSHOOT: f64 = 1.2;

/// The real part is along the first axis.
pub type Place = c64;
pub type Curve = Vec<Crossing<Place>>;
pub type Analyse<'a> = &'a (dyn Fn(Place) -> Option<Probe> + Sync);

/// Why a cell has no arc.
pub enum Obstacle {
    /// The boundary is not one simple arc inside it.
    Intricate,
    /// Points that it needs have no result.
    Failed,
}

pub struct Square<'a> {
    pub corner: Place,
    pub side: f64,
    pub analyse: Analyse<'a>,
}

impl Square<'_> {
    /// The points of the boundary that a chord needs between its ends.
    pub fn fill(&self, from: Place, to: Place, halvings: usize) -> Result<Curve, Obstacle> {
        let chord = to - from;
        if chord.norm() <= STRAIGHT {
            return Ok(Vec::new());
        }
        if halvings > MAX_HALVINGS {
            return Err(Obstacle::Intricate);
        }

        // A point right on the boundary may have no result, so the search may start beside it.
        let left = c64::I * chord / chord.norm();
        let probed = |place: Place| Some((place, (self.analyse)(place)?));
        let middle = from + 0.5 * chord;
        let start = probed(middle).or_else(|| probed(middle + STRAIGHT / 4.0 * left));
        let (start, first) = start.ok_or(Obstacle::Failed)?;

        let direction = if first.is_unstable() { -left } else { left };
        let Crossing { at: distance, loss } = self.search(start, first, direction)?;
        let at = start + distance * direction;
        let mut arc = vec![Crossing { at, loss }];
        if distance > STRAIGHT {
            let before = self.fill(from, at, halvings + 1)?;
            arc = [before, arc, self.fill(at, to, halvings + 1)?].concat();
        }
        Ok(arc)
    }

    /// The distance to the boundary from `start`, whose probe is `first`. Steps grow until the verdict changes.
    fn search(
        &self,
        start: Place,
        first: Probe,
        direction: Place,
    ) -> Result<Crossing<f64>, Obstacle> {
        let probe = |distance: f64| (self.analyse)(start + distance * direction);
        let to_side = |corner: f64, start: f64, slope: f64| {
            let side = corner + if slope > 0.0 { self.side } else { 0.0 };
            ((side - start) / slope).abs()
        };
        let reach = to_side(self.corner.re, start.re, direction.re);
        let reach = reach.min(to_side(self.corner.im, start.im, direction.im));

        let (mut near, mut distance) = ((0.0, first), STRAIGHT);
        loop {
            let far = (distance, probe(distance).ok_or(Obstacle::Failed)?);
            if far.1.is_unstable() != first.is_unstable() {
                let resolution = if near.0 == 0.0 { STRAIGHT } else { RESOLUTION };
                return between([near, far], resolution, resolution, &probe)
                    .ok_or(Obstacle::Failed);
            }
            if distance >= reach {
                return Err(Obstacle::Intricate);
            }

            let slope = (far.1.excess - near.1.excess) / (far.0 - near.0);
            let ahead = -OVERSHOOT * far.1.excess / slope;
            let step = if ahead > 0.0 { ahead } else { 3.0 * distance };
            distance = (distance + step.clamp(distance / 2.0, 15.0 * distance)).min(reach);
            near = far;
        }
    }
}
