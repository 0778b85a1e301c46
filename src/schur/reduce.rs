//! Reduction to Hessenberg-triangular form.

use super::Cycle;
use crate::dense::Reflector;
use crate::kernel::{Element, vectorized_if_hardware};
use crate::number::Float;
use std::ops::Range;

impl<S: Float + Element> Cycle<S> {
    pub fn reduce(&mut self, threads: usize) {
        self.reduce_leading(self.size(), threads);
    }

    /// Reduces the first `size` places. The factors must be zero below them.
    #[inline(never)]
    pub(super) fn reduce_leading(&mut self, size: usize, threads: usize) {
        let last = self.last();
        if !self.inverted.contains(&true) {
            // With plain factors only, a reflector leaves the finished columns of the next factor alone.
            for column in 0..size.saturating_sub(1) {
                for k in 0..last {
                    self.clear_column(k, column, column..size, threads);
                }
                self.clear_column(last, column, column + 1..size, threads);
            }
            return;
        }
        for k in 0..last {
            for j in 0..size.saturating_sub(1) {
                if self.inverted[k] {
                    self.clear_row(k, size - 1 - j, threads)
                } else {
                    self.clear_column(k, j, j..size, threads)
                }
            }
        }
        vectorized_if_hardware::<S, _>(
            #[inline(always)]
            || {
                for column in 0..size.saturating_sub(2) {
                    let mut bottom = size - 1;
                    while bottom >= column + 3 {
                        bottom -= 2;
                        let chain = self.clear_below::<2>(bottom, column);
                        self.forward(bottom, chain, size);
                    }
                    if bottom == column + 2 {
                        let chain = self.clear_below::<1>(column + 1, column);
                        self.forward_single(column + 1, chain, size);
                    }
                }
            },
        );
    }

    /// Clears a column of plain factor `k` in all of `rows` but the first.
    #[inline(never)]
    fn clear_column(&mut self, k: usize, column: usize, rows: Range<usize>, threads: usize) {
        let (size, top) = (self.size(), rows.start);
        let factor = &mut self.factors[k];
        let entries = rows.clone().map(|i| factor[(i, column)].clone());
        let Some(reflector) = Reflector::new(entries.collect(), 0) else {
            return;
        };
        reflector.apply_left(factor.part_mut(rows.clone(), column + 1..size));
        for i in top + 1..rows.end {
            factor[(i, column)] = S::zero();
        }
        factor[(top, column)] = reflector.image.clone();
        self.hand_on(k, &reflector, rows, threads);
    }

    /// Clears a row of inverted factor `k` left of the diagonal.
    fn clear_row(&mut self, k: usize, row: usize, threads: usize) {
        let factor = &mut self.factors[k];
        let entries = factor.row(row)[..=row].iter().map(S::conj);
        let Some(reflector) = Reflector::new(entries.collect(), row) else {
            return;
        };
        reflector.apply_right(factor.part_mut(0..row, 0..row + 1), threads);
        factor.row_mut(row)[..row].fill(S::zero());
        factor[(row, row)] = reflector.image.conj();
        self.hand_on(k, &reflector, 0..row + 1, threads);
    }

    /// Applies a reflector from factor `k` to the next factor and to the basis between them.
    fn hand_on(
        &mut self,
        k: usize,
        reflector: &Reflector<S>,
        indices: Range<usize>,
        threads: usize,
    ) {
        let (size, next) = (self.size(), (k + 1) % self.factors.len());
        let factor = &mut self.factors[next];
        if self.inverted[next] {
            reflector.apply_left(factor.part_mut(indices.clone(), 0..size));
        } else {
            reflector.apply_right(factor.part_mut(0..size, indices.clone()), threads);
        }
        if let Some(basis) = self.bases.get_mut(next) {
            reflector.apply_left(basis.part_mut(indices, 0..size));
        }
    }
}
