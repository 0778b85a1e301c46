//! Left and right eigenvectors at every node, from the Schur form.

use super::Cycle;
use super::pair::Pair;
use super::substitute::{DiagonalBlock, Strip, Triangles};
use crate::dense::{Matrix, conjugate, share_jobs};
use crate::error::Result;
use crate::kernel::{Element, ViewMut};
use crate::number::Float;
use std::ops::Range;

/// Vectors to a task. Wider strips make better products, and do more of their work on zeros.
const STRIP: usize = 48;
/// With fewer multiplications than this, a second thread costs more than it saves.
const PARALLEL_WORK: usize = 1 << 18;

/// Which eigenvectors. With g from [`Vectors::gains`], and factor k as F:
///
/// | | plain | inverted |
/// | --- | --- | --- |
/// | right | F x(k) = g x(k+1) | F x(k+1) = g x(k) |
/// | left | y(k+1)* F = g y(k)* | y(k)* F = g y(k+1)* |
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Side {
    Right,
    Left,
}

/// The eigenvectors of a cycle.
///
/// The two places of a 2 x 2 block hold the real and the imaginary part for its first eigenvalue. A
/// vector has any length, but the same scale at all nodes, so that y* x is the same at each.
pub struct Vectors<S> {
    /// For each node, a matrix whose row j belongs to eigenvalue j. A vector that spans more than
    /// the range of the arithmetic is not finite.
    pub right: Vec<Matrix<S>>,
    pub left: Vec<Matrix<S>>,
    /// Entry (k, j) is what factor k, as it is stored, multiplies eigenvector j by: see [`Side`].
    pub gains: Matrix<S>,
}

impl<S: Float + Element> Cycle<S> {
    /// Needs the whole Schur form and the bases. The left vectors are left out unless `with_left`.
    pub fn eigenvectors(&self, with_left: bool, threads: usize) -> Result<Vectors<S>> {
        let mut blocks = self.diagonal_blocks()?;
        Ok(Vectors {
            gains: self.gains(&blocks),
            right: self.one_side(Side::Right, &mut blocks, threads),
            left: match with_left {
                true => self.one_side(Side::Left, &mut blocks, threads),
                false => Vec::new(),
            },
        })
    }

    /// The left side leaves the `blocks` mirrored.
    fn one_side(
        &self,
        side: Side,
        blocks: &mut [DiagonalBlock<S>],
        threads: usize,
    ) -> Vec<Matrix<S>> {
        let size = self.size();
        let mut inverted = self.inverted.clone();
        let mut mirrors = Vec::new();

        // Left vectors are right ones of the adjoints, which are upper triangular in reverse order.
        if side == Side::Left {
            for (factor, inverted) in self.factors.iter().zip(&mut inverted) {
                mirrors.push(factor.mirrored());
                *inverted = !*inverted;
            }
            blocks.reverse();
            for block in blocks.iter_mut() {
                block.start = size - block.places().end;
                if !S::COMPLEX {
                    block.pair = block.pair.take().map(Pair::mirrored);
                }
            }
        }
        let form = Triangles {
            factors: match side {
                Side::Right => &self.factors,
                Side::Left => &mirrors,
            },
            inverted: &inverted,
            norms: &Vec::from_iter(self.factors.iter().map(Matrix::norm)),
            blocks,
            wanted: usize::from(side == Side::Left),
            epsilon: self.epsilon(),
        };

        // The strips are independent. The last ones are the tallest, and start first.
        let work = self.factors.len().saturating_mul(size.pow(3));
        let threads = if work < PARALLEL_WORK { 1 } else { threads };
        let strips = strips(blocks, size.div_ceil(threads.max(1)).clamp(2, STRIP));
        let mut vectors = Vec::from_iter(self.factors.iter().map(|_| Matrix::zeros(size, size)));
        let mut rests = Vec::from_iter(vectors.iter_mut().map(Matrix::view_mut));
        let mut jobs = Vec::with_capacity(strips.len());
        for chosen in strips {
            let places = blocks[chosen.start].start..blocks[chosen.end - 1].places().end;
            let mut rows = Vec::with_capacity(rests.len());
            for rest in &mut rests {
                rows.push(match side {
                    Side::Left => rest.take_rows(places.len()),
                    Side::Right => {
                        let above = rest.take_rows(places.start);
                        std::mem::replace(rest, above)
                    }
                });
            }
            jobs.push((chosen, rows));
        }
        share_jobs(jobs, threads, &|(chosen, rows)| {
            self.write_strip(&form, chosen, side, rows)
        });
        vectors
    }

    fn gains(&self, blocks: &[DiagonalBlock<S>]) -> Matrix<S> {
        let diagonal = |k: usize, j: usize| self.factors[k][(j, j)].clone();
        let mut gains = Matrix::from_fn(self.factors.len(), self.size(), diagonal);
        for block in blocks {
            let Some(pair) = &block.pair else { continue };
            for (k, [gain, ..]) in pair.triangles.iter().enumerate() {
                gains[(k, block.start)] = gain.re.clone();
                gains[(k, block.start + 1)] = gain.im.clone();
            }
        }
        gains
    }

    fn diagonal_blocks(&self) -> Result<Vec<DiagonalBlock<S>>> {
        let mut blocks = Vec::new();
        let mut start = 0;
        while start < self.size() {
            let mut block = DiagonalBlock { start, pair: None };
            if !S::COMPLEX && self.block_order(start) == 2 {
                block.pair = Some(self.pair(start)?);
            }
            start = block.places().end;
            blocks.push(block);
        }
        Ok(blocks)
    }

    /// Writes the eigenvectors of the `chosen` blocks of `form` to their `rows` at each node.
    fn write_strip(
        &self,
        form: &Triangles<'_, S>,
        chosen: Range<usize>,
        side: Side,
        rows: Vec<ViewMut<'_, S>>,
    ) {
        let size = self.size();
        let strip = Strip::solve(form, chosen.clone());
        let blocks = &form.blocks[chosen];
        let (height, width) = (strip.at(0).rows(), strip.at(0).cols());

        // Undo the reversal of a left problem, but keep each real part before its imaginary part.
        let (support, columns) = match side {
            Side::Right => (0..height, Vec::from_iter(0..width)),
            Side::Left => {
                let mut columns = Vec::with_capacity(width);
                for block in blocks.iter().rev() {
                    let first = block.start - blocks[0].start;
                    columns.extend(first..first + block.places().len());
                }
                (size - height..size, columns)
            }
        };

        // The bases are stored as adjoints, so the product gives the vectors' conjugates.
        let mut weights = Matrix::zeros(width, height);
        for (node, mut vectors) in rows.into_iter().enumerate() {
            for i in 0..height {
                let from = match side {
                    Side::Right => i,
                    Side::Left => height - 1 - i,
                };
                let row = strip.at(node).row(from);
                for (j, &column) in columns.iter().enumerate() {
                    weights[(j, i)] = row[column].conj();
                }
            }
            let basis = self.bases[node].part(support.clone(), 0..size);
            vectors.set_product(weights.view(), basis);
            if S::COMPLEX {
                for j in 0..width {
                    conjugate(vectors.row(j));
                }
            }
        }
    }
}

/// Runs of blocks that cover at most `width` places each, from the last to the first.
fn strips<S>(mut blocks: &[DiagonalBlock<S>], width: usize) -> Vec<Range<usize>> {
    let mut strips = Vec::new();
    while let Some(last) = blocks.last() {
        let first = blocks.partition_point(|block| block.start + width < last.places().end);
        strips.push(first..blocks.len());
        blocks = &blocks[..first];
    }
    strips
}
