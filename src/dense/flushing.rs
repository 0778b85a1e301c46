//! Entries that are too small to share an exponent with the largest are set to zero, while a bound shows it to be harmless.
//!
//! The corners of a banded power are such entries. Each matrix of a run is within a share of its Frobenius norm of what
//! it would have been with them. That share is carried through products and sums by the triangle inequality, and once it
//! could show in a result the run ends, for one with wide exponents.

use super::{Block, Matrix};
use crate::error::{Attempt, Setback};
use crate::kernel::{Element, vectorized_if_hardware};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// About 2^-400: an entry under this share of the largest is flushed.
pub const FLUSHED: f64 = 4e-121;
/// Far below the rounding of a result to f64, for any order that fits in memory.
const HARMLESS: f64 = 1e-24;

/// The share, as the bits of a float.
#[derive(Default)]
pub struct Flushing(AtomicU64);

impl Flushing {
    /// Zero until an entry is flushed.
    pub fn share(&self) -> f64 {
        f64::from_bits(self.0.load(Relaxed))
    }

    /// For a step that may magnify relative errors by this `factor`.
    pub fn magnify(&self, factor: f64) -> Attempt<()> {
        match self.share() {
            0.0 => Ok(()),
            share => self.raise_to(share * factor),
        }
    }

    pub fn raise_to(&self, share: f64) -> Attempt<()> {
        self.0.fetch_max(share.to_bits(), Relaxed);
        (share <= HARMLESS).then_some(()).ok_or(Setback::Range)
    }

    /// The block of `matrix` times 2^`exponent`, without its tiny entries.
    pub fn block<S: Element>(&self, mut matrix: Matrix<S>, exponent: i128) -> Attempt<Block<S>> {
        let extent = matrix.extent();
        let floor = FLUSHED * extent.largest;
        if extent.least < floor {
            flush(matrix.entries_mut(), floor);
            self.raise_to(self.share() + FLUSHED * (2.0 * matrix.entries().len() as f64).sqrt())?;
        }
        Block::new(matrix, exponent)
    }
}

/// Sets the values under `floor` to zero.
#[inline(never)]
pub fn flush<S: Element>(values: &mut [S], floor: f64) {
    vectorized_if_hardware::<S, _>(
        #[inline(always)]
        move || {
            for value in values {
                *value = if value.size() < floor {
                    S::zero()
                } else {
                    value.clone()
                };
            }
        },
    );
}
