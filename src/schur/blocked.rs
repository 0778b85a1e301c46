//! The whole decomposition, which for large factors in f64 runs on matrix products.

use super::Cycle;
use super::chain::Shifts;
use super::eigenvalues::Corner;
use super::window::Windows;
use crate::error::Result;
use crate::kernel::Element;
use crate::number::{Field, Float, Random, Scaled};
use faer::c64;

/// From this order on, panels are faster than single reflectors.
const PANEL_ORDER: usize = 64;
/// Up to this order, single bulges are faster than chains.
const SMALL_BLOCK: usize = 80;
/// If this share of a window converges, another window comes before the next sweep.
const WORTHWHILE_SHARE: f64 = 0.25;
/// After this many rounds without a deflation the shifts are random. After `STALLED` the block is
/// left to single bulges, which have more remedies.
const EXCEPTIONAL: usize = 4;
const STALLED: usize = 18;
/// For each shift, place and entry of a row, as the meter counts.
const SHIFT_FLOPS: f64 = 6.0;

/// How to decompose.
#[derive(Clone, Copy)]
pub struct Plan {
    /// If false, only the diagonal blocks are kept right.
    pub whole: bool,
    /// See [`Cycle::iterate`].
    pub flush: bool,
    /// Whether large factors may take the blocked algorithms. Single bulges keep the small
    /// eigenvalues of a graded matrix more often.
    pub blocked: bool,
    pub threads: usize,
}

impl Plan {
    /// For the whole Schur form.
    pub fn whole(threads: usize) -> Self {
        Self {
            whole: true,
            flush: false,
            blocked: true,
            threads,
        }
    }

    /// For the eigenvalues alone.
    pub fn eigenvalues(threads: usize) -> Self {
        Self {
            whole: false,
            ..Self::whole(threads)
        }
    }
}

impl<S: Float + Element> Cycle<S> {
    /// Takes a new cycle, whose bases are still the identity, to Schur form.
    pub fn decompose(&mut self, plan: Plan) -> Result<()> {
        if S::HARDWARE && plan.blocked && self.size() >= PANEL_ORDER {
            if !self.is_reduced() {
                self.reduce_by_panels(plan.threads)?;
            }
            return self.iterate_blocked(plan.whole, plan.flush, plan.threads);
        }
        self.reduce(plan.threads);
        self.iterate(plan.whole, plan.flush)
    }

    fn is_reduced(&self) -> bool {
        self.factors.iter().enumerate().all(|(k, factor)| {
            let zeros = |i: usize| &factor.row(i)[..i - usize::from(k == self.last())];
            (1..self.size()).all(|i| zeros(i).iter().all(S::is_zero))
        })
    }

    /// As [`Cycle::iterate`], which finishes the pairs and any block that stalls here.
    pub(super) fn iterate_blocked(
        &mut self,
        whole: bool,
        flush: bool,
        threads: usize,
    ) -> Result<()> {
        let size = self.size();
        if size <= SMALL_BLOCK {
            return self.iterate(whole, flush);
        }
        let epsilon = self.epsilon();
        let floors = flush.then(|| self.floors(&epsilon));
        let mut windows = Windows::new(self, threads);
        let mut random = Random::new(6);
        let mut end = size;
        let mut idle_rounds = 0;
        while end > 2 {
            let cycle = &mut *windows.cycle;
            let high = end - 1;
            let low = cycle.block_start(high, &epsilon, None);
            if end - low <= 2 || idle_rounds == STALLED {
                end = low;
                idle_rounds = 0;
                continue;
            }
            cycle.kept = if whole { 0..size } else { low..end };
            if let Some((k, j)) = cycle.find_zero(low, high, &epsilon, floors.as_ref()) {
                windows.settled().deflate(k, j, low, high);
                idle_rounds += 1;
                continue;
            }
            if end - low <= SMALL_BLOCK {
                windows.within(low..end, &mut |block| block.iterate(true, false).is_ok());
                end = low;
                continue;
            }

            // A sweep is worth its cost only once early deflation finds little.
            let count = shift_count(end - low);
            let width = count + count / 4;
            let mut found = None;
            windows.within(high - width..end, &mut |window| {
                found = window.deflate_early();
                found.as_ref().is_some_and(|found| found.converged > 0)
            });
            let (converged, mut shifts) =
                found.map_or((0, Vec::new()), |f| (f.converged, f.shifts));
            idle_rounds = if converged > 0 { 0 } else { idle_rounds + 1 };
            end -= converged;
            if converged as f64 > WORTHWHILE_SHARE * width as f64 {
                continue;
            }

            if shifts.is_empty() || idle_rounds % EXCEPTIONAL == EXCEPTIONAL - 1 {
                shifts = windows
                    .cycle
                    .exceptional_shifts(end, count / 2, &mut random);
            }
            shifts.truncate(count / 2);
            windows.sweep(low, end - 1, shifts)?;
        }
        windows.settled();
        self.iterate(whole, flush)
    }

    /// Points about the last diagonal entries of the product.
    fn exceptional_shifts(&self, end: usize, count: usize, random: &mut Random) -> Vec<Shifts<S>> {
        let near = |at: usize| {
            let corner: Shifts<S> = self.corner(end - 2 - at);
            let mut offset = || {
                let direction = c64::new(random.off_zero(), random.off_zero());
                corner.c.modulus().mul(&Scaled::from_c64(direction))
            };
            let centre = corner.d.add(&offset());
            let spread = offset();
            Corner {
                b: spread.neg(),
                c: spread,
                ..Corner::diagonal(centre.clone(), centre)
            }
        };
        (0..count).map(near).collect()
    }
}

impl<S: Float + Element> Windows<'_, S> {
    fn sweep(&mut self, low: usize, high: usize, mut shifts: Vec<Shifts<S>>) -> Result<()> {
        let cycle = &*self.cycle;
        let entries = 2 * shifts.len() * (high - low) * cycle.rotated_length();
        cycle.meter.advance(SHIFT_FLOPS * entries as f64)?;

        // Shifts that dwarf the top of the product would be lost. Then the moduli need sorting first.
        shifts.retain(|target| cycle.first_column(low, high, target.clone()).is_some());
        if shifts.is_empty() {
            self.settled().unshifted_sweep(low, high);
        } else {
            self.sweep_chain(low, high, shifts);
        }
        Ok(())
    }
}

/// The shifts of a sweep over so many places. More make better products, and a dearer window to find them.
fn shift_count(places: usize) -> usize {
    2 * places.isqrt()
}
