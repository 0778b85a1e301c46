//! The steps of an equation with sparse blocks, one state at a time and on all threads.
//!
//! Where the entries lie near the diagonal, a tile of the state goes through several steps while it is in cache. It takes
//! along the rim that it depends on, which shrinks by the reach of the blocks at each step (overlapped tiling).

use super::History;
use crate::dense::{share_count, share_jobs};
use crate::driver::Hardware;
use crate::error::{Attempt, Setback};
use crate::kernel::{Element, Extent, Start, extent};
use crate::number::{UNIT, convert};
use crate::schur::Side;
use crate::sparse::{Blocks, Factors, Piece};
use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

/// The rows of a tile are so many times the reach, within these bounds.
const TILE_REACHES: usize = 32;
const TILE_ROWS: [usize; 2] = [1 << 14, 1 << 15];
/// The most steps of a pass, and the share of a tile that its rim may take on each side.
const MOST_STEPS: usize = 8;
const RIM_SHARE: usize = 8;
/// The bits by which a state may grow or shrink within a pass, where it is not rescaled.
const PASS_BITS: f64 = 300.0;
/// The rows that the summands of a block take in turn, while their sums are in the first cache.
const CHUNK_ROWS: usize = 2048;
const MOST_CORRECTIONS: usize = 16;

/// Adds the forcing of a pass's step with this number to some sums, which begin at this row.
pub type Drive<'a, S> = &'a (dyn Fn(usize, usize, &mut [S]) + Sync);

/// The blocks in the arithmetic `S`, with the factors of the leading ones in `T`.
pub struct Passes<S, T> {
    pub blocks: Blocks<S>,
    pub(super) factors: Option<Arc<Factors<T>>>,
    /// If `S` is the finer, a division is refined until this share of its result is in doubt.
    pub goal: f64,
    pub threads: usize,
    reach: usize,
    /// The most steps of a pass.
    pub depth: usize,
    entries_in_row: usize,
}

impl<S: Element, T: Hardware> Passes<S, T> {
    pub fn new(blocks: Blocks<S>, factors: Option<Arc<Factors<T>>>, threads: usize) -> Self {
        let layout = &blocks.layout;
        let (mut reach, mut bits) = (1, 1.0f64);
        for (weight, matrix) in layout.terms.iter().flat_map(|own| blocks.summands(own)) {
            reach = reach.max(matrix.pattern.reach);
            let size = weight.size() * matrix.extent.largest;
            bits = bits.max(if size > 0.0 { size.log2().abs() } else { 0.0 });
        }
        let depth = match layout.order == 1 && layout.leading.is_empty() {
            true => (tile_rows(reach) / (RIM_SHARE * reach)).min((PASS_BITS / bits) as usize),
            false => 1,
        };
        Self {
            entries_in_row: blocks.work().0.div_ceil(layout.period() * layout.dimension),
            depth: depth.clamp(1, MOST_STEPS),
            goal: UNIT / 8.0,
            blocks,
            factors,
            threads,
            reach,
        }
    }

    /// Takes the first few of the `steps`, or on the left side the transposes of the last few. Returns how many, and the
    /// extent of the newest value before any rescaling. `Range` on overflow, and `Precision` if a division does not converge.
    pub fn advance(
        &self,
        history: &mut History<S>,
        side: Side,
        steps: Range<usize>,
        drive: Drive<'_, S>,
    ) -> Attempt<(usize, Extent)> {
        let layout = &*self.blocks.layout;
        let count = steps.len().div_ceil(steps.len().div_ceil(self.depth));
        let step = |number: usize| match side {
            Side::Right => steps.start + number,
            Side::Left => steps.end - 1 - number,
        };
        let History {
            values,
            spare,
            cover,
            ..
        } = &mut *history;
        let start = Start::Constant(*cover);

        let newest = if layout.order == 1 && self.factors.is_none() {
            let newest = self.in_shares(spare, side, count, &|first, out| {
                self.by_tiles(side, (count, &step), &values[0], (start, drive), first, out)
            });
            history.turn();
            newest
        } else if side == Side::Right {
            let sums = self.in_shares(spare, side, 1, &|first, out| {
                self.sum(
                    step(0),
                    &|term| Piece::whole(&values[layout.lags[term] - 1]),
                    start,
                    first,
                    out,
                );
                drive(0, first, out);
                extent(out)
            });
            self.divide(step(0), side, spare)?;
            let newest = if self.factors.is_some() {
                extent(spare)
            } else {
                sums
            };
            history.turn();
            newest
        } else {
            // The newest value weights the step's equations, and each value that the step read gets its share.
            std::mem::swap(&mut values[0], spare);
            values[0].fill(S::from_f64(*cover));
            values.rotate_left(1);
            self.divide(step(0), side, spare)?;
            let mut newest = extent::<S>(&[]);
            for (block, lag) in layout.terms_at(step(0)).iter().zip(&layout.lags) {
                newest =
                    newest.join(
                        self.in_shares(&mut values[lag - 1], side, 1, &|first, out| {
                            self.transposed(
                                block,
                                &Piece::whole(spare),
                                Start::Destination,
                                first,
                                out,
                            );
                            extent(out)
                        }),
                    );
            }
            newest
        };
        history.keep_in_range(count, newest)?;
        Ok((count, newest))
    }

    /// Lets each thread `fill` a part of `out` by so many `steps`, given its first row, and joins their extents.
    fn in_shares(
        &self,
        out: &mut [S],
        side: Side,
        steps: usize,
        fill: &(dyn Fn(usize, &mut [S]) -> Extent + Sync),
    ) -> Extent {
        // A part of a transposed product reads all rows within reach.
        let most = match side {
            Side::Right => self.threads,
            Side::Left => self.threads.min(out.len() / (RIM_SHARE * self.reach)),
        };
        let cost = size_of::<S>().pow(2) / 64;
        let threads = share_count(out.len(), steps * self.entries_in_row * cost, most);
        if threads == 1 {
            return fill(0, out);
        }
        let (length, whole) = (out.len().div_ceil(threads), Mutex::new(extent::<S>(&[])));
        share_jobs(
            out.chunks_mut(length).enumerate().collect(),
            threads,
            &|(at, part)| {
                let own = fill(at * length, part);
                let mut whole = whole.lock().unwrap_or_else(PoisonError::into_inner);
                *whole = whole.join(own);
            },
        );
        whole.into_inner().unwrap_or_else(PoisonError::into_inner)
    }

    /// Sets `out`, which begins at row `first`, to what `count` steps make of `from`.
    fn by_tiles(
        &self,
        side: Side,
        (count, step): (usize, &dyn Fn(usize) -> usize),
        from: &[S],
        (start, drive): (Start, Drive<'_, S>),
        first: usize,
        out: &mut [S],
    ) -> Extent {
        let take = |number: usize, x: &Piece<S>, first: usize, out: &mut [S]| {
            if side == Side::Right {
                self.sum(step(number), &|_| Piece { ..*x }, start, first, out);
                return drive(number, first, out);
            }
            self.transposed(
                &self.blocks.layout.terms_at(step(number))[0],
                x,
                start,
                first,
                out,
            );
        };
        if count == 1 {
            take(0, &Piece::whole(from), first, out);
            return extent(out);
        }

        let rows = out
            .len()
            .div_ceil(out.len().div_ceil(tile_rows(self.reach)));
        let room = || vec![S::zero(); from.len().min(rows + 2 * (count - 1) * self.reach)];
        let (mut earlier, mut later, mut whole) = (room(), room(), extent::<S>(&[]));
        for (tile, first) in out.chunks_mut(rows).zip((first..).step_by(rows)) {
            let mut held = None;
            for number in 0..count {
                let x = held.map_or(Piece::whole(from), |first| Piece {
                    first,
                    values: &earlier,
                });
                let rim = (count - 1 - number) * self.reach;
                if rim == 0 {
                    take(number, &x, first, tile);
                    break;
                }
                let rows = first.saturating_sub(rim)..from.len().min(first + tile.len() + rim);
                take(number, &x, rows.start, &mut later[..rows.len()]);
                std::mem::swap(&mut earlier, &mut later);
                held = Some(rows.start);
            }
            whole = whole.join(extent(tile));
        }
        whole
    }

    /// The right side of a step, in the rows from `first` on. `read` gives the value that a term multiplies.
    pub(super) fn sum<'a>(
        &self,
        step: usize,
        read: &dyn Fn(usize) -> Piece<'a, S>,
        start: Start,
        first: usize,
        out: &mut [S],
    ) {
        for (chunk, first) in out
            .chunks_mut(CHUNK_ROWS)
            .zip((first..).step_by(CHUNK_ROWS))
        {
            let mut start = start;
            for (term, block) in self.blocks.layout.terms_at(step).iter().enumerate() {
                for (weight, matrix) in self.blocks.summands(block) {
                    matrix.multiply(weight, &read(term), start, first, chunk);
                    start = Start::Destination;
                }
            }
        }
    }

    /// Sets `out`, which begins at entry `first`, to the `start` plus the product of a block's transpose with `x`.
    pub(super) fn transposed(
        &self,
        block: &Range<usize>,
        x: &Piece<S>,
        mut start: Start,
        first: usize,
        out: &mut [S],
    ) {
        for (weight, matrix) in self.blocks.summands(block) {
            matrix.multiply_transposed(weight, x, start, first, out);
            start = Start::Destination;
        }
    }

    /// Takes the product of a step's leading block with `x`, or that of its transpose, from `sums`.
    pub(super) fn subtract_leading(&self, step: usize, side: Side, x: &[S], sums: &mut [S]) {
        let block = self.blocks.layout.leading_at(step);
        for (weight, matrix) in block.into_iter().flat_map(|own| self.blocks.summands(own)) {
            let (weight, x) = (weight.neg(), Piece::whole(x));
            match side {
                Side::Right => matrix.multiply(&weight, &x, Start::Destination, 0, sums),
                Side::Left => matrix.multiply_transposed(&weight, &x, Start::Destination, 0, sums),
            }
        }
    }

    /// The share of its error that a division by the factors leaves.
    pub fn contraction(&self) -> f64 {
        self.factors
            .as_ref()
            .map_or(0.0, |own| (8.0 * UNIT * own.condition).min(1.0))
    }

    /// Divides by the leading block of a step, or by its transpose. Residuals in a finer `S` refine that (Wilkinson 1963).
    pub fn divide(&self, step: usize, side: Side, values: &mut Vec<S>) -> Attempt<()> {
        let Some(factors) = &self.factors else {
            return Ok(());
        };
        if let Some(plain) = (values as &mut dyn std::any::Any).downcast_mut::<Vec<T>>() {
            factors.solve(step, side, plain);
            return Ok(());
        }

        let sums = std::mem::replace(values, vec![S::zero(); values.len()]);
        let (mut residual, mut whole) = (sums.clone(), None);
        for _ in 0..MOST_CORRECTIONS {
            let mut change = Vec::from_iter(residual.iter().map(|own| convert::<S, T>(own, 0)));
            factors.solve(step, side, &mut change);
            for (value, change) in values.iter_mut().zip(&change) {
                *value = value.add(&convert(change, 0));
            }
            let size = extent(&change).largest;
            if size * self.contraction() <= self.goal * *whole.get_or_insert(size) {
                return Ok(());
            }
            residual.clone_from(&sums);
            self.subtract_leading(step, side, values, &mut residual);
        }
        Err(Setback::Precision)
    }

    /// The entries that a period reads, and its modelled time.
    pub fn work(&self) -> (usize, f64) {
        let (entries, seconds) = self.blocks.work();
        let period = self.blocks.layout.period() as f64;
        let solves = self
            .factors
            .as_ref()
            .map_or(0.0, |own| own.seconds * period);
        match S::HARDWARE {
            true => (entries, seconds + solves),
            false => (
                entries,
                crate::rates::DOUBLE_SPARSE_FACTOR * seconds + 3.0 * solves,
            ),
        }
    }
}

fn tile_rows(reach: usize) -> usize {
    (TILE_REACHES * reach).clamp(TILE_ROWS[0], TILE_ROWS[1])
}
