//! The r latest values of some solutions, stepped forward in a ring and rescaled by powers of two.

use super::Regular;
use super::cover::{Cover, Terms};
use super::pairwise::{longest_stretch, pairwise};
use crate::dense::{Block, CEILING, FLOOR, Matrix, rescaling, scale};
use crate::error::{Attempt, Setback};
use crate::kernel::{
    Bands, Crew, Dither, Element, Extent, LEAP, Ring, Sweep, View, by_crew, extent, vectorized,
};
use crate::number::Field;
use std::ops::Range;

/// A small ring is made this long, so that its runs seldom wrap.
const RING_BYTES: usize = 8 << 10;
/// That is at most sixteen times the state, which counts as at least so many rows.
const LEAST_RENEWAL: usize = 8;

/// The steps of a state with at most this many rows are so short that frequent looks at it would show. It is saved instead,
/// so that a long burst can be taken back.
const SAVED_ROWS: usize = 48;
/// After a burst is taken back, this many times its steps are taken in short ones.
const CAUTION: u128 = 8;

type Watcher<'a, S> = &'a mut dyn FnMut(&Window<S>, usize);

pub struct Window<S> {
    ring: Matrix<S>,
    dimension: usize,
    order: usize,
    columns: usize,
    head: usize,
    exponent: i128,
    /// Steps since the whole state was last examined.
    unexamined: usize,
    /// Steps from the equation's start.
    pub step: u128,
    /// How much of the forcing each column takes; empty for none.
    pub weights: Vec<S>,
    scaled_weights: Vec<S>,
    /// The columns from this one on are probes that get a fresh error at each step.
    pub first_dithered: Option<usize>,
    /// The columns that the meter counts, which is as many as the model of the work did.
    pub metered_columns: usize,
    /// The threads that may share the rows of each step, where no other windows run beside it.
    pub threads: Option<usize>,
    /// Present if tiny entries are flushed.
    cover: Option<Cover>,
    /// The state before a hopeful burst. Empty if the state is large.
    saved: Vec<S>,
    /// The steps to take before the next hopeful burst.
    cautious_steps: u128,
}

/// Division in 128 bits is slow, and seldom needed.
fn remainder(step: u128, period: usize) -> usize {
    usize::try_from(step).map_or_else(|_| (step % period as u128) as usize, |step| step % period)
}

impl<S: Element> Window<S> {
    /// The numbers that a window of this shape stores.
    pub fn footprint(state_size: usize, columns: usize) -> f64 {
        2.0 * state_size as f64 * Self::width(columns) as f64
    }

    fn width(columns: usize) -> usize {
        if columns == 1 && !S::COMPLEX {
            1
        } else {
            columns.next_multiple_of(S::LINE)
        }
    }

    pub fn new(dimension: usize, order: usize, columns: usize) -> Self {
        let width = Self::width(columns);

        // The ring has room for the new values, and a small one has more so that it seldom wraps.
        let spare = if S::HARDWARE && dimension == 1 {
            LEAP
        } else {
            1
        };
        let mut blocks = order + spare;
        if S::BOUNDED && (order <= 8 || width == 1) {
            let roomy = RING_BYTES / (dimension * width * size_of::<S>());
            blocks = blocks.max(roomy.min(16 * order.max(LEAST_RENEWAL / dimension)));
        }
        let size = order * dimension;
        let saved_rows = if S::BOUNDED && size <= SAVED_ROWS {
            size
        } else {
            0
        };

        Self {
            ring: Matrix::zeros(blocks * dimension, width),
            dimension,
            order,
            columns,
            head: 0,
            exponent: 0,
            unexamined: 0,
            step: 0,
            weights: Vec::new(),
            scaled_weights: vec![S::zero(); width],
            first_dithered: None,
            metered_columns: columns,
            threads: None,
            cover: None,
            saved: vec![S::zero(); saved_rows * width],
            cautious_steps: 0,
        }
    }

    /// For steps of `regular`. If that [flushes](Regular::flushing), this window or one beside it must have dithered probes.
    pub fn of(regular: &Regular<S>, columns: usize) -> Self {
        Self {
            cover: regular.is_flushing.then(Cover::default),
            ..Self::new(regular.system.dimension, regular.system.order, columns)
        }
    }

    pub fn columns(&self) -> usize {
        self.columns
    }

    pub fn dimension(&self) -> usize {
        self.dimension
    }

    pub fn order(&self) -> usize {
        self.order
    }

    /// The columns with their padding.
    pub fn row_length(&self) -> usize {
        self.ring.cols()
    }

    /// The entries of the `count` newest block rows, newest first, in two pieces.
    pub fn newest(&self, count: usize) -> [&[S]; 2] {
        let ([near, far], entries) = (self.places(count), self.ring.entries());
        [&entries[near], &entries[far]]
    }

    /// Starts from the state whose rows `fill` writes, times 2^`exponent`.
    pub fn load_with(
        &mut self,
        exponent: i128,
        step: u128,
        mut fill: impl FnMut(usize, &mut [S]),
    ) -> Attempt<()> {
        (self.head, self.exponent, self.step) = (0, exponent, step);
        for i in 0..self.order * self.dimension {
            fill(i, &mut self.ring.row_mut(i)[..self.columns]);
        }
        self.flush(None)?;
        self.rescale(0.0)
    }

    /// Flushes the state, if this window does so. `terms` bounds those of the step that made it.
    fn flush(&mut self, terms: Option<Terms>) -> Attempt<()> {
        let [near, far] = self.places(self.order);
        let (true, Some(cover)) = (S::BOUNDED, &mut self.cover) else {
            return Ok(());
        };
        let probes = self.first_dithered.unwrap_or(self.columns)..self.columns;
        let width = self.ring.cols();
        let (wrapped, rest) = self.ring.entries_mut().split_at_mut(near.start);
        let state = [&mut rest[..near.len()], &mut wrapped[far]];
        cover.flush(state, self.exponent, width, probes, terms)
    }

    pub fn load(&mut self, state: View<'_, S>, exponent: i128, step: u128) -> Attempt<()> {
        match self.columns {
            // A call to copy each entry would show in a Krylov step.
            1 => self.load_with(exponent, step, |i, row| row[0] = state.row(i)[0].clone()),
            _ => self.load_with(exponent, step, |i, row| row.clone_from_slice(state.row(i))),
        }
    }

    /// The rows of the state, newest first. They are scaled by [`Window::exponent`].
    pub fn rows(&self) -> impl Iterator<Item = &[S]> {
        let [near, far] = self.places(self.order);
        let rows = |place: Range<usize>| self.ring.entries()[place].chunks_exact(self.ring.cols());
        rows(near).chain(rows(far)).map(|row| &row[..self.columns])
    }

    pub fn exponent(&self) -> i128 {
        self.exponent
    }

    /// Some block rows of the state.
    pub fn blocks(&self, blocks: Range<usize>) -> Block<S> {
        let mut matrix = Matrix::zeros(blocks.len() * self.dimension, self.columns);
        self.copy_rows(blocks.start * self.dimension, &mut matrix);
        Block {
            matrix,
            exponent: self.exponent,
        }
    }

    /// Fills `rows` with those of the state from `first` on.
    pub fn copy_rows(&self, first: usize, rows: &mut Matrix<S>) {
        let (width, height) = (self.ring.cols(), self.ring.rows());
        let top = (self.head * self.dimension + first) % height;
        let unwrapped = rows.rows().min(height - top);
        for (from, to) in [(top, 0..unwrapped), (0, unwrapped..rows.rows())] {
            if width == self.columns {
                let entries = &self.ring.entries()[from * width..][..to.len() * width];
                rows.entries_mut()[to.start * width..to.end * width].clone_from_slice(entries);
            } else {
                rows.paste(
                    to.start,
                    0,
                    self.ring.part(from..from + to.len(), 0..self.columns),
                );
            }
        }
    }

    pub fn state(&self) -> Block<S> {
        self.blocks(0..self.order)
    }

    /// Where the `count` newest block rows lie among the ring's entries.
    fn places(&self, count: usize) -> [Range<usize>; 2] {
        let (area, total) = (self.dimension * self.ring.cols(), self.ring.entries().len());
        let end = (self.head + count) * area;
        [
            self.head * area..end.min(total),
            0..end.saturating_sub(total),
        ]
    }

    fn extent(&self, count: usize) -> Extent {
        match self.newest(count) {
            [near, []] => extent(near),
            [near, far] => extent(near).join(extent(far)),
        }
    }

    /// Restores the invariant of [`Block`] for the state, leaving room for a forcing of size `force`.
    fn rescale(&mut self, force: f64) -> Attempt<()> {
        self.unexamined = 0;
        if !S::BOUNDED {
            return Ok(());
        }
        let extent = self.extent(self.order);
        let mut shift = if extent.largest == 0.0 {
            -self.exponent
        } else {
            rescaling(extent)?
        };
        if force > 0.0 && (extent.largest == 0.0 || force.ldexp(-self.exponent - shift) > CEILING) {
            shift = force.exponent() - self.exponent;
            if extent.least.ldexp(-shift) < FLOOR {
                return Err(Setback::Range);
            }
        }
        for place in self.places(self.order) {
            scale(&mut self.ring.entries_mut()[place], -shift);
        }
        self.exponent += shift;
        Ok(())
    }

    /// Allocates nothing in f64.
    pub fn advance(&mut self, regular: &Regular<S>, steps: u128) -> Attempt<()> {
        self.advance_watched(regular, steps, None)
    }

    /// The same. A `watcher` is called with the number of steps whenever their values are the
    /// [newest](Self::newest).
    pub fn advance_watched(
        &mut self,
        regular: &Regular<S>,
        steps: u128,
        mut watcher: Option<Watcher<'_, S>>,
    ) -> Attempt<()> {
        let work = self.dimension * regular.system.row_length() * self.ring.cols();
        let bands = Bands::of(self.dimension, self.columns, work).filter(|_| S::BOUNDED);
        let Some((bands, threads)) = bands.zip(self.threads) else {
            return self.take_steps(regular, steps, watcher, None);
        };
        let mut outcome = Ok(());
        Crew::gather(bands.threads(steps, threads), &mut |crew| {
            outcome = self.take_steps(regular, steps, watcher.take(), Some((crew, bands)));
        });
        outcome
    }

    fn take_steps(
        &mut self,
        regular: &Regular<S>,
        mut steps: u128,
        mut watcher: Option<Watcher<'_, S>>,
        crew: Option<(&Crew, Bands)>,
    ) -> Attempt<()> {
        let (system, bursts, d) = (&regular.system, regular.bursts, self.dimension);
        if S::ENCLOSES && regular.is_pairwise && steps > longest_stretch(system.state_size()) {
            return self.advance_pairwise(regular, steps);
        }

        let mut sweep = Sweep {
            dimension: d,
            order: self.order,
            terms: system.lags.len(),
            runs: &regular.runs,
            rows: &system.rows,
            period: regular.period,
            phase: remainder(self.step, regular.period),
            forcing: &[],
            forcing_phase: 0,
            weights: &[],
            dither: Dither::NONE,
            keeps_values: watcher.is_some(),
        };
        let (width, blocks) = (self.ring.cols(), self.ring.rows() / d);
        let forced =
            !(self.weights.is_empty() || system.forcing.is_empty() && system.inputs.is_empty());
        let step_flops = (2 * d * system.row_length() * self.metered_columns) as f64;

        while steps > 0 {
            let mut count = steps.min(bursts.usual as u128) as usize;
            // Rescaling after every step would dominate the time of a small state. So it takes more
            // steps than are certain not to underflow, and is saved first.
            let hopeful = !self.saved.is_empty()
                && self.cautious_steps == 0
                && steps.min(bursts.hopeful as u128) > 2 * count as u128;
            if hopeful {
                count = steps.min(bursts.hopeful as u128) as usize;
            }
            if watcher.is_some() {
                count = count.min(blocks);
            }

            // Forcing far below the state's scale is stepped singly, to see whether it is lost.
            let mut faint = false;
            if forced {
                let inputs_left = ((system.inputs.len() / d) as u128).saturating_sub(self.step);
                sweep.forcing = if inputs_left > 0 {
                    &system.inputs[..]
                } else {
                    &system.forcing
                };
                if !sweep.forcing.is_empty() {
                    sweep.forcing_phase = remainder(self.step, sweep.forcing.len() / d);
                    faint = self.scale_forcing(regular.force)?;
                    if faint {
                        count = 1;
                    } else if inputs_left > 0 {
                        count = count.min(inputs_left as usize);
                    }
                }
            }

            // Only now is the state at the exponent that it keeps through the burst.
            if S::BOUNDED && hopeful {
                let [near, far] = self.places(self.order);
                let (newer, older) = self.saved.split_at_mut(near.len());
                newer.clone_from_slice(&self.ring.entries()[near]);
                older.clone_from_slice(&self.ring.entries()[far]);
            }

            let mut ring = Ring {
                data: self.ring.entries_mut(),
                width,
                blocks,
                head: self.head,
            };
            let mut burst = Sweep {
                weights: &self.scaled_weights,
                ..sweep
            };
            if let Some(first) = self.first_dithered {
                burst.dither = Dither::new(first, self.step as u64);
            }
            match crew {
                Some((crew, bands)) if S::BOUNDED => {
                    by_crew(crew, bands, &mut burst, &mut ring, count)
                }
                _ => S::sweep(&mut burst, &mut ring, count),
            }
            self.head = ring.head;

            // If an entry may have underflowed, the saved state takes those steps again in short
            // bursts.
            if S::BOUNDED && hopeful && count > bursts.usual && self.has_faded_entry() {
                self.ring.entries_mut()[..self.saved.len()].clone_from_slice(&self.saved);
                self.head = 0;
                self.cautious_steps = CAUTION * count as u128;
                continue;
            }

            sweep.phase = burst.phase;
            self.step += count as u128;
            steps -= count as u128;
            self.cautious_steps = self.cautious_steps.saturating_sub(count as u128);
            if S::BOUNDED && faint && self.lost_forcing(&sweep.forcing[sweep.forcing_phase * d..]) {
                return Err(Setback::Range);
            }

            if self.cover.is_some() {
                let force = if sweep.forcing.is_empty() {
                    0.0
                } else {
                    regular.force.largest
                };
                self.flush(Some(Terms {
                    coefficient: system.extent.largest,
                    force: force.ldexp(-self.exponent),
                }))?;
            }
            if let Some(watcher) = &mut watcher {
                watcher(self, count);
            }
            self.examine(count, regular)?;
            regular.products.meter.advance(count as f64 * step_flops)?;
        }
        Ok(())
    }

    fn advance_pairwise(&mut self, regular: &Regular<S>, steps: u128) -> Attempt<()> {
        let weight = |_, j: usize| self.weights.get(j).cloned().unwrap_or_else(S::zero);
        let weights = Matrix::from_fn(1, self.columns, weight);
        let state = Block::new(self.state().at_exponent(0).above(&weights), 0)?;
        let end = self.step + steps;
        let longest = longest_stretch(regular.system.state_size());
        let stretch = |steps| transition(regular, steps);
        let transition = pairwise(self.step..end, longest, &regular.products, &stretch)?;
        let state = regular.products.times(&transition, &state)?;
        self.load(state.matrix.view(), state.exponent, end)
    }

    /// Whether any entry but the padding is zero or under the floor, where an underflow could have mattered.
    fn has_faded_entry(&self) -> bool {
        let faded: usize = vectorized::<S, _>(
            #[inline(always)]
            || {
                let mut faded = 0;
                for place in self.places(self.order) {
                    for entry in &self.ring.entries()[place] {
                        faded += usize::from(entry.size() < FLOOR);
                    }
                }
                faded
            },
        );
        faded > self.order * self.dimension * (self.ring.cols() - self.columns)
    }

    /// Whether the forcing is so far below the state that it may underflow.
    fn scale_forcing(&mut self, force: Extent) -> Attempt<bool> {
        let is_faint = |exponent: i128| S::BOUNDED && force.least.ldexp(-exponent) < FLOOR;
        if S::BOUNDED
            && (force.largest.ldexp(-self.exponent) > CEILING
                || (is_faint(self.exponent) && self.extent(1).largest == 0.0))
        {
            self.rescale(force.largest)?;
        }
        for (scaled, weight) in self.scaled_weights.iter_mut().zip(&self.weights) {
            *scaled = weight.ldexp(-self.exponent);
        }
        Ok(is_faint(self.exponent))
    }

    /// Whether a forced entry of the newest value came out as zero, where a faint forcing would have been all of it.
    fn lost_forcing(&self, force: &[S]) -> bool {
        let is_lost = |(value, weight): (&S, &S)| value.is_zero() && !weight.is_zero();
        let mut newest = self.rows().zip(&force[..self.dimension]);
        newest.any(|(row, force)| !force.is_zero() && row.iter().zip(&self.weights).any(is_lost))
    }

    fn examine(&mut self, count: usize, regular: &Regular<S>) -> Attempt<()> {
        if S::EXACT {
            let newest = self.blocks(0..1);
            regular.products.require_short(&newest.matrix)?;
            return Ok(newest.foresee_digits(1.0)?);
        }
        if S::BOUNDED {
            self.unexamined += count;
            let fresh = self.extent(count.min(self.order));
            // Beyond the sure steps no coefficient is under 2^-125, so no product has underflowed while all values are above this.
            if count > regular.bursts.sure && fresh.least < FLOOR * FLOOR.sqrt() {
                return Err(Setback::Range);
            }
            let fading = fresh.largest < CEILING.recip() && self.unexamined >= self.order;
            if fresh.largest.is_nan() || fresh.largest > CEILING || fresh.least < FLOOR || fading {
                self.rescale(0.0)?;
            }
        }
        Ok(())
    }
}

/// The `states`, which are columns, after one period without forcing.
pub fn after_period<S: Element>(regular: &Regular<S>, states: &Matrix<S>) -> Attempt<Block<S>> {
    let system = &regular.system;
    let mut window = Window::new(system.dimension, system.order, states.cols());
    window.load(states.view(), 0, 0)?;
    window.advance(regular, regular.period as u128)?;
    Ok(window.state())
}

/// The matrix that takes the state, with the weight of the forcing under it, over a short stretch of `steps`.
fn transition<S: Element>(regular: &Regular<S>, steps: Range<u128>) -> Attempt<Block<S>> {
    let system = &regular.system;
    let size = system.state_size();
    let identity = Matrix::<S>::identity(size + 1);
    let weights = identity.sub_matrix(size..size + 1, 0..size + 1);
    let mut window = Window::new(system.dimension, system.order, size + 1);
    window.weights = weights.row(0).to_vec();
    window.load(identity.view(), 0, steps.start)?;
    window.advance(regular, steps.end - steps.start)?;
    Block::new(window.state().at_exponent(0).above(&weights), 0)
}
