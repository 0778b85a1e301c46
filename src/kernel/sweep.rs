//! Steps of the recurrence on a ring of block rows.

use super::lookahead::Lookahead;
use super::loops::inlined_axpy;
use super::{Crew, Dither, Element, Update, View, ViewMut, vectorized_if_hardware};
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

/// The bands of rows that a step is cut into. They follow from its shape, so that the number of threads changes no digit.
#[derive(Clone, Copy)]
pub struct Bands {
    count: usize,
    /// The multiplications of the whole step.
    work: usize,
}

impl Bands {
    /// A band has at least so many rows and multiplications. Bands of a wider state would read it too often.
    const LEAST_ROWS: usize = 16;
    const LEAST_WORK: usize = 1 << 14;
    const MOST_COLUMNS: usize = 32;
    /// Steps with so many multiplications in all are worth waking threads for.
    const SHARED_WORK: f64 = 8e6;

    /// For a new value of this shape. `None` if the step stays whole.
    pub fn of(rows: usize, columns: usize, work: usize) -> Option<Self> {
        let most = (rows / Self::LEAST_ROWS).min(work / Self::LEAST_WORK);
        (most >= 2 && columns <= Self::MOST_COLUMNS).then(|| Self {
            count: 1 << most.ilog2(),
            work,
        })
    }

    /// How many of the `available` threads should take so many `steps`.
    pub fn threads(self, steps: u128, available: usize) -> usize {
        match self.work as f64 * steps as f64 >= Self::SHARED_WORK {
            true => available.min(self.count),
            false => 1,
        }
    }
}

/// As [`by_products`], with each step cut into `bands` of rows, which a `crew` shares.
#[inline(never)]
pub fn by_crew<S: Element>(
    crew: &Crew,
    bands: Bands,
    sweep: &mut Sweep<'_, S>,
    ring: &mut Ring<'_, S>,
    steps: usize,
) {
    let (d, width, bands) = (sweep.dimension, ring.width, bands.count);
    let height = d.div_ceil(bands).next_multiple_of(4);
    let share = height * bands.div_ceil(crew.size());
    each_whole_step(sweep, ring, steps, |out, row, past, additions| {
        crew.share(out, share * width, &|part, out| {
            let first = part * share;
            for (top, band) in (first..)
                .step_by(height)
                .zip(out.chunks_mut(height * width))
            {
                let rows = top..d.min(top + height);
                let mut update = Update::Set;
                past.each_stretch(|columns, values| {
                    let values = View::packed(values, columns.len(), width);
                    let band = ViewMut::packed(band, rows.len(), width);
                    S::gemm(band, update, row.part(rows.clone(), columns), values);
                    update = Update::Add;
                });
            }
            vectorized_if_hardware::<S, _>(
                #[inline(always)]
                || additions.apply(out, first, width),
            );
        });
    });
}

/// As [`by_products`], by this `product`.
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
    pub fn each_stretch(&self, mut visit: impl FnMut(Range<usize>, &[S])) {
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

/// What a step adds to its products.
struct Additions<'a, S> {
    /// Empty if there is no forcing.
    forces: &'a [S],
    weights: &'a [S],
    dither: Dither,
}

impl<S: Element> Additions<'_, S> {
    /// To some `rows` of the new value, from the `first` on.
    #[inline(always)]
    fn apply(&self, rows: &mut [S], first: usize, width: usize) {
        if !self.forces.is_empty() {
            for (values, force) in rows.chunks_mut(width).zip(&self.forces[first..]) {
                inlined_axpy(values, force, self.weights);
            }
        }
        if self.dither.first_probe < width {
            self.dither.apply_to_rows(rows, first, width);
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
    let width = ring.width;
    each_whole_step(
        sweep,
        ring,
        steps,
        #[inline(always)]
        |out, row, past, additions| {
            multiply(out, row, past);
            additions.apply(out, 0, width);
        },
    );
}

/// The same, where `step` makes the additions too.
#[inline(always)]
fn each_whole_step<S: Element>(
    sweep: &mut Sweep<'_, S>,
    ring: &mut Ring<'_, S>,
    steps: usize,
    step: impl Fn(&mut [S], View<'_, S>, Past<'_, S>, Additions<'_, S>),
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
        let mut additions = Additions {
            forces: &[],
            weights: sweep.weights,
            dither: sweep.dither.split_off(d),
        };
        if !sweep.forcing.is_empty() {
            additions.forces = &sweep.forcing[sweep.forcing_phase * d..];
            sweep.forcing_phase = following(sweep.forcing_phase, sweep.forcing.len() / d);
        }
        step(out, row, past, additions);

        sweep.phase = following(sweep.phase, sweep.period);
        ring.head = newest;
    }
}
