//! Swapping neighbouring diagonal blocks through a periodic Sylvester equation (Granat and Kagstrom 2006).

use super::Cycle;
use super::cyclic_system::solve_cyclic;
use crate::dense::Matrix;
use crate::error::{Result, ensure};
use crate::kernel::{Rotation, View, rotate_rows};
use crate::number::Float;
use std::array::from_ref;
use std::ops::Range;

impl<S: Float> Cycle<S> {
    /// Moves the chosen eigenvalues to the top, a conjugate pair if either is chosen. Returns how many lie there.
    pub fn reorder(&mut self, chosen: &[bool]) -> Result<usize> {
        let mut placed = 0;
        let mut i = 0;
        let mut passed = Vec::new();
        while i < self.size() {
            let order = self.block_order(i);
            if chosen[i..i + order].contains(&true) {
                let mut at = i;
                for &above in passed.iter().rev() {
                    at -= above;
                    self.swap(at, above, order)?;
                }
                placed += order;
            } else {
                passed.push(order);
            }
            i += order;
        }
        Ok(placed)
    }

    /// Rotates places `i` and `i + 1` of one node, in both factors that meet there.
    #[inline(never)]
    fn turn_node(&mut self, node: usize, i: usize, rotation: Rotation<S>, block: &Range<usize>) {
        let chain = [rotation];
        for (k, on_rows) in self.factors_at(node) {
            match on_rows {
                true => self.turn_rows(k, i, block.start, &chain),
                false => self.turn_columns(k, i, block.end, &chain),
            }
        }
        self.turn_basis(node, i, &chain);
    }

    /// Exchanges the block of order `upper` at `top` with the one of order `lower` below it.
    pub(super) fn swap(&mut self, top: usize, upper: usize, lower: usize) -> Result<()> {
        let block = top..top + upper + lower;
        let solution = self.solve_sylvester(top, upper, lower);

        // A zero on a diagonal is a zero or infinite eigenvalue, and must stay one. These are its factor and its new place.
        let mut zeros = Vec::new();
        for (k, factor) in self.factors.iter().enumerate() {
            for (order, from, to) in [(upper, top, top + lower), (lower, top + upper, top)] {
                if order == 1 && factor[(from, from)].is_zero() {
                    zeros.push((k, to));
                }
            }
        }

        // Rotations that make [X; I] triangular bring that subspace to the front.
        for node in 0..self.factors.len() {
            let x = Matrix::from_view(View::packed(solution.row(node), upper, lower));
            let mut subspace = x.above(&Matrix::identity(lower));
            for j in 0..lower {
                for i in (j..upper + j).rev() {
                    let rotation = Rotation::along(&subspace[(i, j)], &subspace[(i + 1, j)]);
                    rotate_rows(subspace.part_mut(i..i + 2, 0..lower), from_ref(&rotation));
                    self.turn_node(node, top + i, rotation, &block);
                }
            }
        }

        // The swap is accepted if what remains below the new blocks is rounding.
        let mut zeros = zeros.into_iter().peekable();
        for (k, factor) in self.factors.iter_mut().enumerate() {
            let below = factor.sub_matrix(top + lower..block.end, top..top + lower);
            let whole = factor.sub_matrix(block.clone(), block.clone());
            let (rest, allowed) = (below.norm(), 100.0 * f64::EPSILON * whole.norm());
            ensure!(
                rest <= allowed || rest <= 10.0 * f64::EPSILON * factor.norm(),
                Accuracy,
                "the eigenvalues at places {top} and {} are too close to swap stably; choose both or neither",
                top + upper
            );
            factor.paste(top + lower, top, Matrix::zeros(upper, lower).view());
            while let Some((_, i)) = zeros.next_if(|zero| zero.0 == k) {
                if factor[(i, i)].size() <= allowed {
                    factor[(i, i)] = S::zero();
                }
            }
        }

        if lower == 2 {
            self.restore_pair(top);
        }
        if upper == 2 {
            self.restore_pair(top + lower);
        }
        Ok(())
    }

    /// Row k is X at node k, row by row, where T11 X_columns - X_rows T22 = -T12 in every factor. Then [X; I] spans the
    /// lower block's invariant subspace.
    fn solve_sylvester(&self, top: usize, upper: usize, lower: usize) -> Matrix<S> {
        let unknowns = upper * lower;
        solve_cyclic(self.factors.len(), unknowns, |k, rows| {
            let entry = |i: usize, j: usize| &self.factors[k][(top + i, top + j)];
            let (on_columns, on_rows) = match self.inverted[k] {
                true => (unknowns, 0),
                false => (0, unknowns),
            };
            for i in 0..upper {
                for j in 0..lower {
                    let row = rows.row_mut(i * lower + j);
                    for l in 0..upper {
                        row[on_columns + l * lower + j] = entry(i, l).clone();
                    }
                    for l in 0..lower {
                        row[on_rows + i * lower + l] = entry(upper + l, upper + j).neg();
                    }
                    row[2 * unknowns] = entry(i, upper + j).neg();
                }
            }
        })
    }

    /// After a swap the 2 x 2 block at `i` is full in every factor. This leaves it so only in the last.
    fn restore_pair(&mut self, i: usize) {
        for k in 0..self.last() {
            let factor = &self.factors[k];
            let rotation = match self.inverted[k] {
                true => Rotation::clearing_left(&factor[(i + 1, i)], &factor[(i + 1, i + 1)]),
                false => Rotation::along(&factor[(i, i)], &factor[(i + 1, i)]),
            };
            self.turn_node(k + 1, i, rotation, &(i..i + 2));
            self.factors[k][(i + 1, i)] = S::zero();
        }
    }
}
