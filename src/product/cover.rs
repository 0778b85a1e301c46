//! Steps that flush tiny entries, under the cover of the probes.
//!
//! After each step, every entry of the dithered probes gets noise far above all that the step has left out, in the state or
//! in the data, and yet far below rounding. So if a flushed entry could have grown to matter, the noise has swamped the probes.

use crate::dense::{FLUSHED, flush};
use crate::error::{Attempt, Setback};
use crate::kernel::{Element, extent};
use crate::number::{Field, Random};
use std::ops::Range;

/// As a share of the largest term.
const NOISE: f64 = 1e-60;
/// What is flushed changes a result by less than this share of its estimate. It leaves ten digits for long sums.
pub const FLUSHED_PER_ESTIMATE: f64 = 1e10 * FLUSHED / NOISE;

/// The largest coefficient of a step, and its largest force at the exponent of the state.
#[derive(Clone, Copy)]
pub struct Terms {
    pub coefficient: f64,
    pub force: f64,
}

pub struct Cover {
    random: Random,
    /// The largest entry of the last state, and its exponent.
    last: (f64, i128),
}

impl Default for Cover {
    fn default() -> Self {
        Self {
            random: Random::new(1),
            last: (0.0, 0),
        }
    }
}

impl Cover {
    /// For a `state` in two pieces, with rows of this `width` and dithered `probes` in some columns. `terms` is
    /// `None` if it was loaded and not stepped to.
    pub fn flush<S: Element>(
        &mut self,
        state: [&mut [S]; 2],
        exponent: i128,
        width: usize,
        probes: Range<usize>,
        terms: Option<Terms>,
    ) -> Attempt<()> {
        let extent = extent(state[0]).join(extent(state[1]));
        let before = self.last.0.ldexp(self.last.1 - exponent);
        let largest_term = terms.map_or(0.0, |terms| terms.force.max(terms.coefficient * before));
        let noise = NOISE * extent.largest.max(largest_term);
        let was_covered = terms.is_some() && self.last.0 > 0.0;
        if !noise.is_normal() && (was_covered || extent.largest != 0.0) {
            return Err(Setback::Range);
        }
        self.last = (extent.largest, exponent);

        for piece in state {
            if extent.least < FLUSHED * extent.largest {
                flush(piece, FLUSHED * extent.largest);
            }
            for row in piece.chunks_exact_mut(width).filter(|_| !probes.is_empty()) {
                // Noise would hide a [row of zeros](super::probes::has_zero_row).
                if was_covered && row.iter().rev().all(S::is_zero) {
                    return Err(Setback::Range);
                }
                for probe in &mut row[probes.clone()] {
                    *probe = probe.add(&S::from_f64(noise * self.random.off_zero()));
                }
            }
        }
        Ok(())
    }
}
