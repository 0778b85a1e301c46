//! Splitting off the zero and infinite eigenvalues that a zero on a triangular factor's diagonal stands for.
//!
//! A rotation that meets such a zero from the right side causes no fill, and so goes no further.

use super::Cycle;
use crate::kernel::Rotation;
use crate::number::Float;
use std::array::from_ref;

impl<S: Float> Cycle<S> {
    /// Leaves a zero below the Hessenberg factor's diagonal, given that factor `k` has a zero at place `j`.
    #[inline(never)]
    pub(super) fn deflate(&mut self, k: usize, j: usize, low: usize, high: usize) {
        match (self.inverted[k], j > low) {
            (true, _) => self.chase_infinite(k, j, low, high),
            (false, true) => self.unshifted_sweep(low, j),
            (false, false) => self.backward_sweep(low, high),
        }
    }

    /// Clears entry (`row`, `column`) of the Hessenberg factor against its right neighbour.
    #[inline(never)]
    fn clear_from_right(&mut self, row: usize, column: usize) -> Rotation<S> {
        let last = self.last();
        let entries = &self.hessenberg().row(row)[column..];
        let rotation = Rotation::clearing_left(&entries[0], &entries[1]);
        self.turn_columns(last, column, row + 1, from_ref(&rotation));
        self.factors[last][(row, column)] = S::zero();
        rotation
    }

    /// The mirror image of the unshifted sweep.
    fn backward_sweep(&mut self, low: usize, high: usize) {
        let mut rotations = Vec::with_capacity(high - low);
        for i in (low..high).rev() {
            rotations.push(self.clear_from_right(i + 1, i));
        }
        for (i, rotation) in (low..high).rev().zip(rotations) {
            let chain = self.backward(i, rotation, 0..self.last());
            self.turn_rows(self.last(), i, i, &chain);
        }
    }

    /// Moves the zero to the bottom, as Moler and Stewart's QZ does.
    fn chase_infinite(&mut self, k: usize, first: usize, low: usize, high: usize) {
        let last = self.last();
        for j in first..=high {
            if j < high {
                let factor = &self.factors[k];
                let rotation = Rotation::along(&factor[(j, j + 1)], &factor[(j + 1, j + 1)]);
                self.turn_rows(k, j, j + 1, from_ref(&rotation));
                self.factors[k][(j + 1, j + 1)] = S::zero();
                let chain = self.backward(j, rotation, 0..k);
                self.turn_rows(last, j, j.max(low + 1) - 1, &chain);
            }
            if j > low {
                let rotation = self.clear_from_right((j + 1).min(high), j - 1);
                let chain = self.backward(j - 1, rotation, k + 1..last);
                self.turn_columns(k, j - 1, j, &chain);
            }
        }
    }
}
