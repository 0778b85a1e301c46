//! Householder reflectors. None is skipped for being small: graded products need every one.

use super::{scale, share_bands};
use crate::kernel::{Element, View, ViewMut, dot, extent};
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
        let is_clear = |entries: &[S]| entries.iter().all(S::is_zero);
        if is_clear(&vector[..pivot]) && is_clear(&vector[pivot + 1..]) {
            return None;
        }
        let mut shift = 0;
        if S::BOUNDED {
            shift = extent(&vector).largest.exponent();
            scale(&mut vector, -shift);
        }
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
    pub fn apply_left(&self, mut matrix: ViewMut<'_, S>) {
        let (rows, cols) = matrix.shape();
        let mut room = self.scaled_adjoint(cols);
        let (weights, sums) = room.split_at_mut(rows);
        ViewMut::of_row(sums).set_product(View::of_row(weights), matrix.view());
        matrix.subtract_product(View::of_column(&self.vector), View::of_row(sums));
    }

    pub fn apply_right(&self, mut matrix: ViewMut<'_, S>, threads: usize) {
        let (rows, cols) = matrix.shape();
        if threads > 1 && rows * cols >= PARALLEL_ENTRIES {
            let height = rows.div_ceil(threads);
            return share_bands(matrix, height, threads, &|_, band| {
                self.apply_right(band, 1)
            });
        }
        let mut room = self.scaled_adjoint(rows.min(CACHED_ROWS));
        let (weights, sums) = room.split_at_mut(cols);
        for top in (0..rows).step_by(CACHED_ROWS) {
            let sums = &mut sums[..CACHED_ROWS.min(rows - top)];
            let mut band = matrix.take_rows(sums.len());
            ViewMut::of_column(sums).set_product(band.view(), View::of_column(&self.vector));
            band.subtract_product(View::of_column(sums), View::of_row(weights));
        }
    }

    /// The weight times v*, followed by so many `spare` zeros.
    fn scaled_adjoint(&self, spare: usize) -> Vec<S> {
        let mut entries = Vec::with_capacity(self.vector.len() + spare);
        let scaled = |entry: &S| entry.conj().mul(&self.weight);
        entries.extend(self.vector.iter().map(scaled));
        entries.resize(self.vector.len() + spare, S::zero());
        entries
    }
}
