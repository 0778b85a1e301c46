//! The iteration: find the unreduced block at the bottom, and sweep it until it splits.

use super::Cycle;
use super::eigenvalues::Lifted;
use crate::error::{Result, ensure};
use crate::number::{Float, Random, Scaled};
use faer::c64;

/// Sweeps for one eigenvalue, for each 53 bits of precision: a defective one converges only linearly.
const PATIENCE: usize = 300;
/// After this many sweeps, entries are compared with the whole factor and not only with their neighbours.
const STRICT_SWEEPS: usize = 30;
/// For each place of a double sweep and each entry of a row: two rotations of six flops.
const SWEEP_FLOPS: f64 = 12.0;

impl<S: Float> Cycle<S> {
    /// Takes the reduced factors to Schur form. If `whole` is false only the diagonal blocks are kept right.
    ///
    /// With `flush`, a diagonal entry that is negligible beside its factor's norm is a zero. Without it, it must be
    /// negligible beside its neighbours, which spares graded factors.
    #[inline(never)]
    pub fn iterate(&mut self, whole: bool, flush: bool) -> Result<()> {
        let (size, last) = (self.size(), self.last());
        let epsilon = self.epsilon();
        let floors = self.floors(&epsilon);
        let limit = PATIENCE * (epsilon.exponent().unsigned_abs() as usize).div_ceil(53);

        // Shifts are lost at the top of a graded matrix, so it converges slowly until it splits.
        let strict_sweeps = match last {
            0 => PATIENCE / 2 + size,
            _ => STRICT_SWEEPS,
        };

        let mut end = size;
        let mut sweeps = 0;
        let mut random = Random::new(5);
        while end > 1 {
            let high = end - 1;
            let floor = (sweeps > strict_sweeps).then_some(&floors[last]);
            let low = self.block_start(high, &epsilon, floor);
            if low == high {
                (end, sweeps) = (high, 0);
                continue;
            }

            sweeps += 1;
            ensure!(
                sweeps <= limit + 2 * size && self.hessenberg()[(high, high)].is_finite(),
                NoConvergence,
                "the periodic QZ iteration did not converge on eigenvalue {end} of {size}; balance or rescale the factors"
            );
            self.kept = if whole { 0..size } else { low..end };
            let entries = (end - low) * self.rotated_length();
            self.meter.advance(SWEEP_FLOPS * entries as f64)?;

            // A zero on the diagonal of a triangular factor is split off without a shift.
            if let Some((k, j)) = self.find_zero(low, high, &epsilon, flush.then_some(&floors)) {
                self.deflate(k, j, low, high);
                continue;
            }

            // Shifts need exponents of their own, unless `S` has them or no product can leave its range.
            let moderate = |row: usize| self.hessenberg()[(row, row - 1)].size() > 1e-60;
            let is_pair = if !S::BOUNDED
                || (S::HARDWARE && last == 0 && moderate(low + 1) && moderate(high))
            {
                self.sweep::<S>(low, high, sweeps, &mut random)
            } else {
                self.sweep::<Scaled<S>>(low, high, sweeps, &mut random)
            };
            if is_pair {
                (end, sweeps) = (low, 0);
            }
        }

        self.kept = 0..size;
        if flush {
            for (factor, floor) in self.factors[..last].iter_mut().zip(&floors) {
                for j in 0..size {
                    if !factor[(j, j)].exceeds(floor) {
                        factor[(j, j)] = S::zero();
                    }
                }
            }
        }

        ensure!(
            self.factors.iter().all(|factor| factor.is_finite()),
            NoConvergence,
            "the periodic QZ iteration overflowed; rescale the factors"
        );
        Ok(())
    }

    /// For each factor, what is negligible beside its norm.
    pub(super) fn floors(&self, epsilon: &S) -> Vec<S> {
        let mut floors = Vec::with_capacity(self.factors.len());
        for factor in &self.factors {
            floors.push(epsilon.mul(&S::from_f64(factor.norm().min(f64::MAX))));
        }
        floors
    }

    /// Sweep number `sweeps` on a block, with shifts found in `W`. Returns true instead if the block is a finished pair.
    fn sweep<W: Lifted<S>>(
        &mut self,
        low: usize,
        high: usize,
        sweeps: usize,
        random: &mut Random,
    ) -> bool {
        let mut target = self.corner::<W>(high - 1);
        if !S::COMPLEX
            && high == low + 1
            && (target.nearer_eigenvalue().is_none() || sweeps > 2 * STRICT_SWEEPS)
        {
            return true;
        }
        if sweeps.is_multiple_of(10) {
            // Cyclic and equal factors can leave the usual shifts at the same distance from all eigenvalues.
            let direction = c64::new(random.off_zero(), random.off_zero());
            let offset = target.c.modulus().mul(&W::from_c64(direction));
            (target.a, target.b) = (target.d.add(&offset), W::zero());
            target.d = target.a.clone();
        }
        let sort_first =
            self.last() > 0 && ((sweeps == 1 && high + 1 == self.size()) || sweeps % 10 == 5);
        if !sort_first && let Some((start, double)) = self.first_column(low, high, target) {
            self.shifted_sweep(low, high, &start, double);
        } else {
            self.unshifted_sweep(low, high);
        }
        false
    }

    /// The first row of the unreduced block that ends with row `high`. The entry left of its diagonal is set to zero.
    pub(super) fn block_start(&mut self, high: usize, epsilon: &S, floor: Option<&S>) -> usize {
        let last = self.last();
        for i in (1..high + 1).rev() {
            if self.splits_above(i, epsilon, floor) {
                self.factors[last][(i, i - 1)] = S::zero();
                return i;
            }
        }
        0
    }

    /// Whether the entry left of the diagonal in row `i` is negligible.
    fn splits_above(&self, i: usize, epsilon: &S, floor: Option<&S>) -> bool {
        let factor = self.hessenberg();
        let entry = &factor[(i, i - 1)];
        let beside = |other: &S| !entry.exceeds(&other.mul(epsilon));
        let (upper, lower) = (&factor[(i - 1, i - 1)], &factor[(i, i)]);
        // In a single graded matrix the lower eigenvalue may be far smaller than the upper (Ahues and Tisseur 1997).
        let spares_lower = || {
            let gap = upper.sub(lower);
            let shift = || factor[(i - 1, i)].div(&gap).mul(entry);
            !gap.is_zero() && !shift().exceeds(&lower.mul(epsilon))
        };
        beside(lower)
            || (beside(upper) && (self.last() > 0 || spares_lower()))
            || floor.is_some_and(|floor| !entry.exceeds(floor))
    }

    /// A negligible entry on a triangular factor's diagonal, set to zero.
    pub(super) fn find_zero(
        &mut self,
        low: usize,
        high: usize,
        epsilon: &S,
        floors: Option<&Vec<S>>,
    ) -> Option<(usize, usize)> {
        let last = self.last();
        for (k, factor) in self.factors[..last].iter_mut().enumerate() {
            for j in (low..high + 1).rev() {
                let neighbour = if j < high { (j, j + 1) } else { (j - 1, j) };
                let floor = match floors {
                    Some(floors) => floors[k].clone(),
                    None => factor[neighbour].mul(epsilon).mul(epsilon),
                };
                if !factor[(j, j)].exceeds(&floor) {
                    factor[(j, j)] = S::zero();
                    return Some((k, j));
                }
            }
        }
        None
    }
}
