//! The blocks of one step, as far as derivatives are given by their entries.

use crate::dense::Matrix;
use crate::model::Recurrence;
use crate::sparse::Compressed;
use faer::c64;

/// Sparse blocks of up to this order get a derivative by every entry, and larger ones by those of their pattern.
pub const WHOLE_BLOCKS: usize = 1000;

/// E and the terms as they were stated, side by side.
pub enum StepBlocks {
    Whole(Matrix<c64>),
    /// Each with its first column. An E that is not given is left out.
    Patterns(Vec<(usize, Compressed<c64>)>),
}

impl StepBlocks {
    pub fn new(system: &Recurrence<c64>, phase: usize) -> Self {
        let (d, lags) = (system.dimension, system.stated_lags());
        let places = [0].iter().chain(lags).zip((0..).step_by(d));
        if let Some(sparse) = &system.sparse {
            let blocks = &sparse.blocks;
            let block =
                |(&lag, first)| Some((first, blocks.assembled(blocks.layout.block(phase, lag)?)));
            return Self::Patterns(places.filter_map(block).collect());
        }
        let mut blocks = Matrix::zeros(d, (1 + lags.len()) * d);
        for (&lag, first) in places {
            blocks.paste(0, first, system.block(phase, lag).view());
        }
        Self::Whole(blocks)
    }

    /// Visits the row, the column and the value of each entry.
    #[inline]
    pub fn for_each(&self, mut visit: impl FnMut(usize, usize, &c64)) {
        match self {
            Self::Whole(blocks) => {
                for i in 0..blocks.rows() {
                    blocks
                        .row(i)
                        .iter()
                        .enumerate()
                        .for_each(|(j, entry)| visit(i, j, entry));
                }
            }
            Self::Patterns(blocks) => {
                for (first, block) in blocks {
                    block.for_each(|i, j, entry| visit(i, first + j, entry));
                }
            }
        }
    }
}
