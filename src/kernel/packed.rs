//! Steps of one real state through small blocks, with the lanes along the new value.
//!
//! The rows of such blocks are too short for sums along them. So each phase is stored again by columns, and
//! columns of zeros, of which a discretised equation has many, are left out.

use super::{View, vectorized};
use std::ops::{Range, RangeInclusive};

/// The orders of the blocks for which this pays.
pub const PACKED_BLOCKS: RangeInclusive<usize> = 5..=32;

pub struct PackedSteps {
    dimension: usize,
    /// Each column, padded to whole vectors.
    columns: Vec<f64>,
    /// For each column, the entry of the state that it multiplies.
    sources: Vec<usize>,
    /// The first column of each phase, and the end of the last.
    starts: Vec<usize>,
}

impl PackedSteps {
    /// From the block row of each phase, whose blocks have these `lags`.
    pub fn new<'a>(
        dimension: usize,
        lags: &[usize],
        rows: impl ExactSizeIterator<Item = View<'a, f64>>,
    ) -> Self {
        let height = dimension.next_multiple_of(8);
        let sources = Vec::from_iter(
            lags.iter()
                .flat_map(|lag| (lag - 1) * dimension..lag * dimension),
        );
        let most = rows.len() * sources.len();
        let mut packed = Self {
            dimension,
            columns: vec![0.0; most * height],
            sources: Vec::with_capacity(most),
            starts: vec![0],
        };
        for row in rows {
            for (j, &source) in sources.iter().enumerate() {
                // A column of zeros is written over by the next.
                let column = &mut packed.columns[packed.sources.len() * height..][..dimension];
                let mut is_read = false;
                for (i, entry) in column.iter_mut().enumerate() {
                    *entry = row.data[i * row.stride + j];
                    is_read |= *entry != 0.0;
                }
                packed.sources.extend(is_read.then_some(source));
            }
            packed.starts.push(packed.sources.len());
        }
        packed
    }

    /// Takes the state, which follows room for the values of these `phases`, to the start of `history`.
    pub fn advance(&self, phases: Range<usize>, history: &mut [f64]) {
        match self.dimension {
            ..=8 => self.advance_by::<8>(phases, history),
            9..=16 => self.advance_by::<16>(phases, history),
            17..=24 => self.advance_by::<24>(phases, history),
            _ => self.advance_by::<32>(phases, history),
        }
    }

    fn advance_by<const HEIGHT: usize>(&self, phases: Range<usize>, history: &mut [f64]) {
        let d = self.dimension;
        let columns = self.columns.as_chunks::<HEIGHT>().0;
        vectorized::<f64, _>(
            #[inline(always)]
            || {
                for phase in phases.clone() {
                    let (newer, state) = history.split_at_mut((phases.end - phase) * d);
                    let own = self.starts[phase]..self.starts[phase + 1];

                    // The oldest values come first, so that only the last terms wait for the step before.
                    let mut sums = [0.0; HEIGHT];
                    for (column, &source) in
                        columns[own.clone()].iter().zip(&self.sources[own]).rev()
                    {
                        let value = state[source];
                        for i in 0..HEIGHT {
                            sums[i] += column[i] * value;
                        }
                    }
                    let (newest, values) = (newer.len() - d, sums);
                    newer[newest..].copy_from_slice(&values[..d]);
                }
            },
        );
    }
}
