//! Work on a copy of a few neighbouring places, whose change of basis then reaches the rest of the
//! factors by matrix products.
//!
//! Those products wait until the next window is open, so that other threads make them meanwhile.

use super::Cycle;
use super::cycle::nodes;
use crate::dense::{Matrix, share_jobs_beside};
use crate::kernel::{Element, ViewMut};
use crate::number::Float;
use crate::progress::Meter;
use std::ops::Range;

/// The rows or columns of a factor to a job.
const JOB_LENGTH: usize = 96;
/// A basis is multiplied in bands of this many rows, each without its leading and trailing zeros.
const BAND: usize = 32;

/// A change of basis at one node.
struct Turn<S> {
    /// What multiplies rows from the left, and columns from the right.
    on_rows: Matrix<S>,
    on_columns: Matrix<S>,
    /// For each band of rows of `on_rows`, the columns that are not zero.
    bands: Vec<(Range<usize>, Range<usize>)>,
}

/// A window that is closed, and the parts of the factors that have not yet had its turns.
struct Pending<S> {
    places: Range<usize>,
    turns: Vec<Turn<S>>,
    above: Range<usize>,
    right: Range<usize>,
}

enum Job<'a, S> {
    Rows(&'a Turn<S>, Vec<&'a mut [S]>),
    Columns(&'a Turn<S>, ViewMut<'a, S>),
}

/// A cycle whose entries on and near the diagonal are up to date. The others are once it is settled.
pub(super) struct Windows<'a, S> {
    pub cycle: &'a mut Cycle<S>,
    pending: Option<Pending<S>>,
    threads: usize,
}

impl<'a, S: Float + Element> Windows<'a, S> {
    pub fn new(cycle: &'a mut Cycle<S>, threads: usize) -> Self {
        Self {
            cycle,
            pending: None,
            threads,
        }
    }

    /// Lets `work` transform a copy of these places, which counts only if it returns true. It must
    /// not turn a place at the window's edge that the subdiagonal couples with the outside.
    pub fn within(&mut self, places: Range<usize>, work: &mut dyn FnMut(&mut Cycle<S>) -> bool) {
        // The turns of the last window must first reach the entries that this one copies.
        if let Some(pending) = &mut self.pending
            && places.start < pending.places.end
            && pending.places.start < places.end
        {
            let top = places.start.clamp(pending.above.start, pending.above.end);
            let end = places.end.clamp(pending.right.start, pending.right.end);
            let (above, right) = (top..pending.above.end, pending.right.start..end);
            let jobs = pending.jobs(self.cycle, above, right, false);
            for job in jobs {
                job.run();
            }
            pending.above.end = top;
            pending.right.start = end;
        }

        let block = |factor: &Matrix<S>| factor.sub_matrix(places.clone(), places.clone()).padded();
        let count = self.cycle.factors.len();
        let mut window = Cycle {
            factors: self.cycle.factors.iter().map(block).collect(),
            inverted: self.cycle.inverted.clone(),
            bases: Vec::from_iter((0..count).map(|_| Matrix::identity(places.len()).padded())),
            exponents: vec![0; count],
            meter: Meter::default(),
            kept: 0..places.len(),
        };
        let mut changed = false;
        self.settle_beside(&mut || changed = work(&mut window));
        if !changed {
            return;
        }

        for (factor, block) in self.cycle.factors.iter_mut().zip(&window.factors) {
            factor.paste(places.start, places.start, block.view());
        }
        self.pending = Some(Pending {
            turns: window.bases.into_iter().map(Turn::new).collect(),
            above: self.cycle.kept.start..places.start,
            right: places.end..self.cycle.kept.end,
            places,
        });
    }

    /// The cycle, with all its entries up to date.
    pub fn settled(&mut self) -> &mut Cycle<S> {
        self.settle_beside(&mut || {});
        self.cycle
    }

    fn settle_beside(&mut self, work: &mut dyn FnMut()) {
        let Some(pending) = self.pending.take() else {
            return work();
        };
        let (above, right) = (pending.above.clone(), pending.right.clone());
        let jobs = pending.jobs(self.cycle, above, right, true);
        share_jobs_beside(jobs, self.threads, &Job::run, work);
    }
}

impl<S: Float + Element> Pending<S> {
    fn jobs<'a>(
        &'a self,
        cycle: &'a mut Cycle<S>,
        above: Range<usize>,
        right: Range<usize>,
        with_bases: bool,
    ) -> Vec<Job<'a, S>> {
        let (size, height) = (cycle.size(), self.places.len());
        let mut jobs = Vec::new();
        for (k, factor) in cycle.factors.iter_mut().enumerate() {
            let (on_rows, on_columns) = nodes(&cycle.inverted, k);
            let (upper, lower) = factor.view_mut().split(self.places.start);
            let upper = upper.part(above.clone(), self.places.clone());
            let columns = |band| Job::Columns(&self.turns[on_columns], band);
            jobs.extend(upper.bands(JOB_LENGTH).into_iter().map(columns));

            let strips = lower.part(0..height, right.clone()).strips(JOB_LENGTH);
            let rows = |strip| Job::Rows(&self.turns[on_rows], strip);
            jobs.extend(strips.into_iter().map(rows));
        }
        for (basis, turn) in cycle.bases.iter_mut().zip(&self.turns) {
            let rows = basis.part_mut(self.places.clone(), 0..size * usize::from(with_bases));
            let strips = rows.strips(JOB_LENGTH).into_iter();
            jobs.extend(strips.map(|strip| Job::Rows(turn, strip)));
        }
        jobs
    }
}

impl<S: Float + Element> Turn<S> {
    fn new(on_rows: Matrix<S>) -> Self {
        let size = on_rows.rows();
        let band = |first: usize| {
            let rows = first..size.min(first + BAND);
            let used = |&j: &usize| rows.clone().any(|i| !on_rows[(i, j)].is_zero());
            let start = (0..size).find(used).unwrap_or(0);
            let end = (0..size).rfind(used).map_or(0, |last| last + 1);
            (rows, start..end)
        };
        Self {
            bands: (0..size).step_by(BAND).map(band).collect(),
            on_columns: on_rows.adjoint().padded(),
            on_rows,
        }
    }
}

impl<S: Float + Element> Job<'_, S> {
    fn run(self) {
        match self {
            Self::Rows(turn, mut rows) => {
                // In rows of an odd number of cache lines, the products need no packing and have no ragged edge.
                let width = rows[0].len();
                let whole = width.next_multiple_of(S::LINE);
                let stride = ((whole / S::LINE) | 1) * S::LINE;
                let mut before = Matrix::zeros(rows.len(), stride);
                for (i, row) in rows.iter().enumerate() {
                    before.row_mut(i)[..width].clone_from_slice(row);
                }
                let mut after = Matrix::zeros(BAND, whole);
                for (band, used) in &turn.bands {
                    let weights = turn.on_rows.part(band.clone(), used.clone());
                    let mut turned = after.part_mut(0..band.len(), 0..whole);
                    turned.set_product(weights, before.part(used.clone(), 0..whole));
                    for (i, row) in rows[band.clone()].iter_mut().enumerate() {
                        row.clone_from_slice(&after.row(i)[..width]);
                    }
                }
            }
            Self::Columns(turn, mut block) => {
                let before = Matrix::from_view(block.view());
                for (band, used) in &turn.bands {
                    let weights = turn.on_columns.part(used.clone(), band.clone());
                    let mut turned = block.reborrow().part(0..before.rows(), band.clone());
                    turned.set_product(before.view().col_range(used.clone()), weights);
                }
            }
        }
    }
}
