//! Householder reflectors. None is skipped for being small: graded products need every one.

use super::share_jobs;
use crate::kernel::{Element, Update, View, ViewMut, dot};
use crate::number::{Field, Float};

/// Updates of at least this many entries are shared among threads.
const PARALLEL_ENTRIES: usize = 1 << 17;
/// Rows that stay in cache between the two products of a reflection.
const CACHED_ROWS: usize = 64;

/// The Hermitian matrix I - `weight` v v*.
pub struct Reflector<S> {
    pub(super) vector: Vec<S>,
    pub(super) weight: S,
    /// What the vector that it was made from has at its pivot afterwards.
    pub image: S,
}

impl<S: Float> Reflector<S> {
    /// The reflector that clears all of `vector` but its `pivot`; `None` if there is nothing to clear.
    pub fn new(mut vector: Vec<S>, pivot: usize) -> Option<Self> {
        if vector
            .iter()
            .enumerate()
            .all(|(i, value)| i == pivot || value.is_zero())
        {
            return None;
        }
        let shift = if S::BOUNDED {
            crate::kernel::extent(&vector).largest.exponent()
        } else {
            0
        };
        super::scale(&mut vector, -shift);
        let (length, lead) = (dot(&vector, &vector).real_sqrt(), vector[pivot].modulus());
        let pushed = if lead.is_zero() {
            length.clone()
        } else {
            vector[pivot].div(&lead).mul(&length)
        };
        vector[pivot] = vector[pivot].add(&pushed);
        Some(Self {
            weight: S::one().div(&length.mul(&length.add(&lead))),
            image: pushed.neg().ldexp(shift),
            vector,
        })
    }
}

impl<S: Float + Element> Reflector<S> {
    pub fn apply_left(&self, matrix: ViewMut<'_, S>) {
        let (rows, cols) = matrix.shape();
        let mut room = self.scaled_adjoint(cols);
        let (weights, sums) = room.split_at_mut(rows);
        let weights = View::new(weights, 1, rows, rows);
        S::gemm(
            ViewMut::new(sums, 1, cols, cols),
            Update::Set,
            weights,
            matrix.view(),
        );
        let vector = View::new(&self.vector, rows, 1, 1);
        S::gemm(
            matrix,
            Update::Subtract,
            vector,
            View::new(sums, 1, cols, cols),
        );
    }

    pub fn apply_right(&self, mut matrix: ViewMut<'_, S>, threads: usize) {
        let (rows, cols) = matrix.shape();
        if threads > 1 && rows * cols >= PARALLEL_ENTRIES {
            let bands = matrix.bands(rows.div_ceil(threads));
            return share_jobs(bands, threads, &|band| self.apply_right(band, 1));
        }
        let mut room = self.scaled_adjoint(rows.min(CACHED_ROWS));
        let (weights, sums) = room.split_at_mut(cols);
        let (weights, vector) = (
            View::new(weights, 1, cols, cols),
            View::new(&self.vector, cols, 1, 1),
        );
        for top in (0..rows).step_by(CACHED_ROWS) {
            let height = CACHED_ROWS.min(rows - top);
            let band = matrix.reborrow().part(top..top + height, 0..cols);
            S::gemm(
                ViewMut::new(sums, height, 1, 1),
                Update::Set,
                band.view(),
                vector,
            );
            S::gemm(
                band,
                Update::Subtract,
                View::new(sums, height, 1, 1),
                weights,
            );
        }
    }

    /// The weight times v*, followed by so many `spare` zeros.
    fn scaled_adjoint(&self, spare: usize) -> Vec<S> {
        let mut entries = Vec::with_capacity(self.vector.len() + spare);
        entries.extend(
            self.vector
                .iter()
                .map(|entry| entry.conj().mul(&self.weight)),
        );
        entries.resize(self.vector.len() + spare, S::zero());
        entries
    }
}
