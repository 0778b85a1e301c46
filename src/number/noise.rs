//! Random relative changes far above the unit of rounding.
//!
//! Rounding cannot absorb or undo such a change. So a run that suffers it wherever the real run
//! rounds has errors of another size, and its distance from the real run measures the condition.

use super::{Field, Random};
use faer::c64;

/// Each partial sum of n terms of one sign is rounded, which moves the sum by about this many times
/// sqrt(n) units. Independent changes of its terms would move it by less.
const SUM_SHARE: f64 = 0.3;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Noise {
    /// A change is near 2^`level`.
    pub level: i32,
    /// The precision, for big floats.
    pub bits: u32,
    pub seed: u64,
}

impl Noise {
    /// The numbers for one use, independent of those for any other `stream`.
    pub fn random(self, stream: u64) -> Random {
        Random::new(self.seed << 48 ^ stream)
    }

    /// A factor of modulus near one.
    pub fn factor<S: Field>(random: &mut Random) -> S {
        let real = random.off_zero();
        let imaginary = if S::COMPLEX { random.off_zero() } else { 0.0 };
        S::from_c64(c64::new(real, imaginary))
    }

    /// Adds to `value` the noise of a quantity of size `scale`.
    #[inline]
    pub fn add_to<S: Field>(self, value: &mut S, scale: S) {
        *value = value.add(&scale.with_bits(self.bits).ldexp(self.level.into()));
    }

    /// Changes each value as if it were a sum of `terms` terms.
    #[inline(never)]
    pub fn perturb_sums<S: Field>(self, values: &mut [S], terms: usize, random: &mut Random) {
        let units = S::from_f64((SUM_SHARE * (terms as f64).sqrt()).max(1.0));
        for value in values {
            let scale = value.mul(&Self::factor::<S>(random).mul(&units));
            self.add_to(value, scale);
        }
    }

    /// Changes each value, and each row of `terms` values together as the rounding of its sum would.
    pub fn perturb_terms<S: Field>(self, values: &mut [S], terms: usize, random: &mut Random) {
        // Short sums are covered by the changes of their terms, which a shared one could cancel.
        let share = SUM_SHARE * (terms as f64).sqrt();
        self.perturb_rows(values, terms, if share < 0.5 { 0.0 } else { share }, random);
    }

    /// Changes each value, and each row of `terms` values together by `share` units.
    #[inline(never)]
    pub fn perturb_rows<S: Field>(
        self,
        values: &mut [S],
        terms: usize,
        share: f64,
        random: &mut Random,
    ) {
        let share = S::from_f64(share);
        for row in values.chunks_mut(terms) {
            let shared = Self::factor::<S>(random).mul(&share);
            for value in row {
                let scale = value.mul(&Self::factor::<S>(random).add(&shared));
                self.add_to(value, scale);
            }
        }
    }
}
