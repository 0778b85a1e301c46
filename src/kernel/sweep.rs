//! Steps of the recurrence on a ring of block rows.

use super::lookahead::Lookahead;
use super::loops::inlined_axpy;
use super::{Dither, Element, Update, View, ViewMut};
use std::ops::Range;

/// Terms with consecutive lags.
#[derive(Clone, Copy, Debug)]
pub struct Run {
    pub lag: usize,
    pub term: usize,
    pub count: usize,
}

/// The equation, and the place in its periods.
pub struct Sweep<'a, S> {
    pub dimension: usize,
    /// The block rows of the state, which may reach past the last term.
    pub order: usize,
    pub terms: usize,
    pub runs: &'a [Run],
    /// One block row for each phase.
    pub rows: &'a [S],
    pub period: usize,
    pub phase: usize,
    /// One vector for each forcing phase, or empty.
    pub forcing: &'a [S],
    pub forcing_phase: usize,
    /// How much of the forcing each column takes.
    pub weights: &'a [S],
    pub dither: Dither,
    /// Whether every new value must reach the ring, and not only the last state.
    pub keeps_values: bool,
}

/// `blocks` block rows of `width` columns. The value at lag j is block `(head + j - 1) % blocks`.
pub struct Ring<'a, S> {
    pub data: &'a mut [S],
    pub width: usize,
    pub blocks: usize,
    pub head: usize,
}

#[inline(always)]
pub(super) fn following(index: usize, period: usize) -> usize {
    if index + 1 >= period { 0 } else { index + 1 }
}

/// `index` modulo `length`, if it is under twice that.
#[inline(always)]
pub(super) fn wrapped(index: usize, length: usize) -> usize {
    if index >= length {
        index - length
    } else {
        index
    }
}

impl Run {
    /// The run's first block in the ring, and how many of its blocks come before the ring's end.
    #[inline(always)]
    pub(super) fn locate(&self, head: usize, blocks: usize) -> (usize, usize) {
        let first = wrapped(head + self.lag - 1, blocks);
        (first, self.count.min(blocks - first))
    }
}

/// A matrix product for each run of each step.
#[inline(never)]
pub fn by_products<S: Element>(sweep: &mut Sweep<'_, S>, ring: &mut Ring<'_, S>, steps: usize) {
    with_product(sweep, ring, steps, S::gemm);
}

/// The same, by this `product`.
#[inline(always)]
pub(super) fn with_product<S: Element>(
    sweep: &mut Sweep<'_, S>,
    ring: &mut Ring<'_, S>,
    steps: usize,
    product: impl Fn(ViewMut<'_, S>, Update, View<'_, S>, View<'_, S>),
) {
    let (d, width) = (sweep.dimension, ring.width);
    each_step(
        sweep,
        ring,
        steps,
        #[inline(always)]
        |out, row, past| {
            let mut update = Update::Set;
            past.each_stretch(
                #[inline(always)]
                |columns, values| {
                    let values = View::new(values, columns.len(), width, width);
                    product(
                        ViewMut::new(out, d, width, width),
                        update,
                        row.col_range(columns),
                        values,
                    );
                    update = Update::Add;
                },
            );
        },
    );
}

/// The values that a step reads: the ring without the block that the step writes.
#[derive(Clone, Copy)]
pub(super) struct Past<'a, S> {
    runs: &'a [Run],
    before: &'a [S],
    after: &'a [S],
    /// The block between those two, and the one with the value at lag 1.
    newest: usize,
    head: usize,
    blocks: usize,
    dimension: usize,
    width: usize,
}

impl<S> Past<'_, S> {
    /// Visits some columns of the block row, and the values that they multiply. A run of lags is one such stretch, or
    /// two where the ring wraps.
    #[inline(always)]
    pub fn each_stretch(self, mut visit: impl FnMut(Range<usize>, &[S])) {
        let (d, area) = (self.dimension, self.dimension * self.width);
        for run in self.runs {
            let (mut block, mut count) = run.locate(self.head, self.blocks);
            let mut term = run.term;
            while count > 0 {
                let values = match block.checked_sub(self.newest + 1) {
                    Some(place) => &self.after[place * area..],
                    None => &self.before[block * area..],
                };
                visit(term * d..(term + count) * d, &values[..count * area]);
                term += count;
                (block, count) = (0, run.term + run.count - term);
            }
        }
    }
}

/// Takes the steps. `multiply` sets the new block to the block row times the past.
#[inline(always)]
pub(super) fn each_step<S: Element>(
    sweep: &mut Sweep<'_, S>,
    ring: &mut Ring<'_, S>,
    steps: usize,
    multiply: impl Fn(&mut [S], View<'_, S>, Past<'_, S>),
) {
    let (d, width) = (sweep.dimension, ring.width);
    let length = sweep.terms * d;
    let words = d * length * size_of::<S>() / size_of::<f64>();
    let lookahead = Lookahead::new(if S::HARDWARE { words } else { 0 }, sweep.period);

    for _ in 0..steps {
        let row = View::new(&sweep.rows[sweep.phase * d * length..], d, length, length);
        lookahead.fetch(row.data.as_ptr().cast());
        // The new block is written in front of the head, and the ring is split around it.
        let newest = ring.head.checked_sub(1).unwrap_or(ring.blocks - 1);
        let (before, rest) = ring.data.split_at_mut(newest * d * width);
        let (out, after) = rest.split_at_mut(d * width);
        let past = Past {
            runs: sweep.runs,
            before,
            after,
            newest,
            head: ring.head,
            blocks: ring.blocks,
            dimension: d,
            width,
        };
        multiply(out, row, past);

        if !sweep.forcing.is_empty() {
            let forces = &sweep.forcing[sweep.forcing_phase * d..];
            for (values, force) in out.chunks_mut(width).zip(forces) {
                inlined_axpy(values, force, sweep.weights);
            }
            sweep.forcing_phase = following(sweep.forcing_phase, sweep.forcing.len() / d);
        }
        if sweep.dither.first_probe < width {
            for (i, row) in out.chunks_mut(width).enumerate() {
                sweep.dither.apply(i, row);
            }
        }

        sweep.phase = following(sweep.phase, sweep.period);
        ring.head = newest;
    }
}
