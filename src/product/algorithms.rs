//! The product of consecutive companion matrices, three ways (Benkhaldoun, Ben Taher and Rachidi 2021, section 4).

use super::cover::FLUSHED_PER_ESTIMATE;
use super::probes::{Probes, estimate, has_zero_row};
use super::{Plan, Regular, Window};
use crate::dense::{Block, CEILING, FLOOR, Matrix, Products, flush, map_tasks, rescaling, scale};
use crate::error::{Attempt, Setback};
use crate::kernel::{DITHERED_PROBES, Dither, Element, Extent, Update, add_squares, extent};
use crate::number::Field;
use crate::options::Algorithm;
use std::ops::Range;
use std::sync::Mutex;

/// A product of chunks that is this much smaller than its terms has lost digits that plain steps keep.
const MAX_CANCELLATION: f64 = 1e4;

pub struct Formed<S> {
    /// The newest min(steps, r) block rows; the rest is a shifted identity. Unless they are all, the exponent is 0.
    pub top: Block<S>,
    /// Samples of the error in `top` times a random vector, at its exponent.
    pub defect: Option<Matrix<S>>,
    pub algorithm: Algorithm,
    /// Whether chunks were multiplied. That is not backward stable in the coefficients: each column of
    /// a chunk has errors of its own, which do not cancel when the columns do.
    pub is_joined: bool,
    /// The share of its norm that flushed entries may have changed.
    pub flushed: f64,
    steps: u128,
}

impl<S: Element> Formed<S> {
    pub fn into_full(self) -> Attempt<Block<S>> {
        let (rows, size) = (self.top.matrix.rows(), self.top.matrix.cols());
        if rows == size {
            return Ok(self.top);
        }
        let mut matrix = Matrix::zeros(size, size);
        matrix.paste(0, 0, self.top.matrix.view());
        (rows..size).for_each(|i| matrix[(i, i - rows)] = S::one());
        if S::BOUNDED
            && rescaling(self.top.matrix.extent().join(Extent {
                largest: 1.0,
                least: 1.0,
            }))? != 0
        {
            return Block::new(matrix, 0);
        }
        Ok(Block {
            matrix,
            exponent: 0,
        })
    }

    /// The error relative to the largest entry.
    pub fn estimate(&self) -> Option<f64> {
        let top = &self.top.matrix;
        let identity = f64::from(top.rows() < top.cols());
        let defect = self.defect.as_ref()?;
        Some(estimate(
            defect,
            top.extent().largest.max(identity),
            self.steps,
        ))
    }
}

/// C(`steps.end` - 1) ... C(`steps.start`).
pub fn form<S: Element>(
    regular: &Regular<S>,
    steps: Range<u128>,
    algorithm: Algorithm,
    probed: bool,
    threads: usize,
) -> Attempt<Formed<S>> {
    let (size, count) = (regular.system.state_size(), steps.end - steps.start);
    let probes = (probed || regular.is_flushing).then(|| Probes::new(size));
    let probe_count = probes.as_ref().map_or(0, |probes| probes.mix.cols());
    if S::BOUNDED && regular.is_flushing {
        // Only plain steps from first to last are under the cover of the probes.
        let plan = Plan::new(
            &regular.system,
            count,
            probe_count,
            Algorithm::Algorithm2,
            threads,
        );
        let mut formed = form_by(regular, steps, &plan.in_one_chunk(), probes.as_ref())?;
        let estimate = formed.estimate().filter(|estimate| estimate.is_finite());
        formed.flushed = FLUSHED_PER_ESTIMATE * estimate.ok_or(Setback::Range)?;
        return Ok(formed);
    }
    let plan = Plan::new(&regular.system, count, probe_count, algorithm, threads);
    match form_by(regular, steps.clone(), &plan, probes.as_ref()) {
        Err(Setback::Precision) if plan.chunks > 1 => {
            form_by(regular, steps, &plan.in_one_chunk(), probes.as_ref())
        }
        formed => formed,
    }
}

fn form_by<S: Element>(
    regular: &Regular<S>,
    steps: Range<u128>,
    plan: &Plan,
    probes: Option<&Probes<S>>,
) -> Attempt<Formed<S>> {
    let count = steps.end - steps.start;
    let no_probes = Matrix::zeros(regular.system.state_size(), 0);
    let mix = probes.map_or(&no_probes, |probes| &probes.mix);
    let edge = |chunk: usize| steps.start + count * chunk as u128 / plan.chunks as u128;

    let of_chunk = |chunk: usize| -> Attempt<Formed<S>> {
        let steps = edge(chunk)..edge(chunk + 1);
        let task = Task {
            regular,
            steps,
            plan,
            mix,
        };
        let (top, stepped) = task.assemble()?;
        let probes = probes.filter(|_| !has_zero_row(top.matrix.view()));
        Ok(Formed {
            defect: probes.map(|probes| probes.defect(top.matrix.view(), stepped.view())),
            top,
            algorithm: plan.algorithm,
            is_joined: false,
            flushed: 0.0,
            steps: count,
        })
    };
    let mut chunks = map_tasks(plan.threads, plan.chunks, &of_chunk).into_iter();
    let mut product = chunks.next().ok_or(Setback::Precision)??;
    for later in chunks {
        product = join(product, later?, mix, &regular.products)?;
    }
    Ok(product)
}

/// The root of the sum of the squares of all terms of the product `left * right`.
fn norm_of_terms<S: Element>(left: &Matrix<S>, right: &Matrix<S>) -> f64 {
    let mut columns = vec![0.0; left.cols()];
    add_squares(left.view(), &mut columns, |_, _| {});
    let mut sum = 0.0;
    add_squares(right.view(), &mut vec![0.0; right.cols()], |k, row| {
        sum += columns[k] * row
    });
    sum.sqrt()
}

/// The product of two chunks, unless it cancels heavily.
fn join<S: Element>(
    earlier: Formed<S>,
    later: Formed<S>,
    mix: &Matrix<S>,
    products: &Products,
) -> Attempt<Formed<S>> {
    let top = products.times(&later.top, &earlier.top)?;
    let (left, right) = (&later.top.matrix, &earlier.top.matrix);
    let shift = later.top.exponent + earlier.top.exponent - top.exponent;
    let mut reach = 0.0;
    if S::BOUNDED {
        let terms = norm_of_terms(left, right);
        if terms.ldexp(shift) > MAX_CANCELLATION * top.matrix.norm() {
            return Err(Setback::Precision);
        }
        if terms > 0.0 {
            reach = terms / left.norm();
        }
    }

    // The later chunk's defect is scaled from a random vector to the earlier one's image of it.
    let defect = earlier.defect.zip(later.defect).map(|(first, second)| {
        let mut defect = left.times(&right.times(mix).minus(&first));
        defect.add_multiple(&S::from_f64(reach), &second);
        scale(defect.entries_mut(), shift);
        defect.minus(&top.matrix.times(mix))
    });
    Ok(Formed {
        top,
        defect,
        is_joined: true,
        ..later
    })
}

/// These `columns`, as those of a product of this `size` and those of the probes beside it.
fn parted(columns: Range<usize>, size: usize) -> [Range<usize>; 2] {
    let Range { start, end } = columns;
    [
        start.min(size)..end.min(size),
        start.max(size) - size..end.max(size) - size,
    ]
}

/// One that keeps in range the `panels`, each of which has an extent and an exponent. Zero is preferred, and is required
/// if rows of the identity follow.
fn common_exponent(panels: &[(Extent, i128)], has_identity: bool) -> Option<i128> {
    let nonzero = || panels.iter().filter(|(extent, _)| extent.largest != 0.0);
    let fits = |common: i128, ceiling: f64| {
        nonzero().all(|(extent, exponent)| {
            let shift = exponent - common;
            extent.least.ldexp(shift) >= FLOOR && extent.largest.ldexp(shift) <= ceiling
        })
    };
    if has_identity {
        return fits(0, FLOOR.recip()).then_some(0);
    }
    let highest = highest_exponent(panels);
    if highest.abs() < 100 && fits(0, CEILING) {
        return Some(0);
    }
    fits(highest, CEILING).then_some(highest)
}

fn highest_exponent(panels: &[(Extent, i128)]) -> i128 {
    let nonzero = panels.iter().filter(|(extent, _)| extent.largest != 0.0);
    let tops = nonzero.map(|(extent, exponent)| exponent + extent.largest.exponent());
    tops.max().unwrap_or(0)
}

struct Task<'a, S> {
    regular: &'a Regular<S>,
    steps: Range<u128>,
    plan: &'a Plan,
    /// The probes' starting values, which follow the identity's columns.
    mix: &'a Matrix<S>,
}

impl<S: Element> Task<'_, S> {
    /// The block rows that are not a shifted identity.
    fn height(&self) -> usize {
        (self.steps.end - self.steps.start).min(self.regular.system.order as u128) as usize
    }

    /// The product's rows and the stepped probes, with the panels brought to one exponent.
    fn assemble(&self) -> Attempt<(Block<S>, Matrix<S>)> {
        let (size, plan) = (self.mix.rows(), self.plan);
        let rows = self.height() * self.regular.system.dimension;
        let outputs = Mutex::new([
            Matrix::zeros(rows, size),
            Matrix::zeros(rows, self.mix.cols()),
        ]);

        // Each task takes one panel of columns through all the steps.
        let of_panel = |index: usize| {
            let panel = match plan.algorithm {
                Algorithm::Direct => self.direct()?,
                Algorithm::Algorithm1 => self.algorithm1(plan.panel(index))?,
                _ => self.algorithm2(plan.panel(index), self.steps.end)?,
            };
            let (entries, exponent) = (panel.matrix.entries(), panel.exponent);
            let extent = extent(if S::BOUNDED { entries } else { &[] });
            let mut outputs = outputs.lock().map_err(|_| Setback::Precision)?;
            let mut first = 0;
            for (output, columns) in outputs.iter_mut().zip(parted(plan.panel(index), size)) {
                let part = panel.matrix.part(0..rows, first..first + columns.len());
                output.paste(0, columns.start, part);
                first += columns.len();
            }
            Ok((extent, exponent))
        };
        let panels = map_tasks(plan.threads, plan.panels, &of_panel);
        let panels = panels.into_iter().collect::<Attempt<Vec<_>>>()?;
        let mut outputs = outputs.into_inner().map_err(|_| Setback::Precision)?;

        // Each panel was flushed by its own largest entry, which may be tiny beside that of another.
        let flushes = S::BOUNDED && self.regular.is_flushing && rows == size;
        let exponent = match common_exponent(&panels, rows < size) {
            Some(exponent) => exponent,
            None if flushes => highest_exponent(&panels),
            None => return Err(Setback::Range),
        };
        for (index, &(_, its_exponent)) in panels.iter().enumerate() {
            if its_exponent == exponent {
                continue;
            }
            for (output, columns) in outputs.iter_mut().zip(parted(plan.panel(index), size)) {
                for i in 0..rows {
                    scale(
                        &mut output.row_mut(i)[columns.clone()],
                        its_exponent - exponent,
                    );
                }
            }
        }
        let [mut matrix, stepped] = outputs;
        if flushes {
            flush(matrix.entries_mut(), FLOOR);
        }
        Ok((Block { matrix, exponent }, stepped))
    }

    fn first_dithered(&self) -> Option<usize> {
        Some(self.mix.rows() + self.mix.cols().checked_sub(DITHERED_PROBES)?)
    }

    fn window(&self, columns: &Range<usize>) -> Window<S> {
        let size = self.mix.rows();
        let mut window = Window::of(self.regular, columns.len());
        let first_dithered = self.first_dithered().filter(|&first| first < columns.end);
        window.first_dithered = first_dithered.map(|first| first.saturating_sub(columns.start));
        window.metered_columns = columns.end.min(size).saturating_sub(columns.start);
        window
    }

    /// Runs the recurrence from the identity, up to step `end`.
    fn algorithm2(&self, columns: Range<usize>, end: u128) -> Attempt<Block<S>> {
        let mut window = self.window(&columns);
        let (size, first) = (self.mix.rows(), columns.start);
        window.load_with(0, self.steps.start, |i, row| {
            if columns.contains(&i) {
                row[i - first] = S::one();
            }
            for j in first.max(size)..columns.end {
                row[j - first] = self.mix[(i, j - size)].clone();
            }
        })?;
        window.advance(self.regular, end - self.steps.start)?;
        Ok(window.blocks(0..self.height()))
    }

    /// Theorem 4.1: D_j(k) is the sum of A_l(k-1) D_j(k-l) over l < k, plus A_(j+k-1)(k-1). From k = r + 1 on, no term
    /// is left out and nothing is added, so the step kernel takes over.
    fn algorithm1(&self, columns: Range<usize>) -> Attempt<Block<S>> {
        let (system, products) = (&self.regular.system, &self.regular.products);
        let (d, height) = (system.dimension, self.height());
        let real = columns.start..columns.end.min(self.mix.rows()).max(columns.start);
        let mut sequence = Matrix::zeros(height * d, columns.len().next_multiple_of(S::LINE));
        let first_phase = (self.steps.start % system.row_count() as u128) as usize;
        let stepped = real.len().next_multiple_of(S::LINE);

        // The first steps, in which some terms would meet a block of the identity or a zero block.
        for k in 0..if real.is_empty() { 0 } else { height } {
            let row = system.row(first_phase + k);
            let known = sequence.part_mut((height - 1 - k) * d..height * d, 0..stepped);
            let (mut newest, earlier) = known.split(d);
            for run in &self.regular.runs {
                // The run's columns in the state k steps on, where the identity has moved down by k blocks.
                let (first, moved) = ((run.lag - 1) * d, real.start + k * d..real.end + k * d);
                let met = moved.start.max(first)..moved.end.min(first + run.count * d);
                if !met.is_empty() {
                    let (from, to) = (run.term * d + met.start - first, met.start - moved.start);
                    let mut target = newest.reborrow().part(0..d, to..to + met.len());
                    target.copy_from(row.col_range(from..from + met.len()));
                }
            }
            for run in self.regular.runs.iter().take_while(|run| run.lag <= k) {
                let (count, first) = (run.count.min(k + 1 - run.lag) * d, (run.lag - 1) * d);
                let terms = row.col_range(run.term * d..run.term * d + count);
                let values = earlier.view().row_range(first..first + count);
                S::gemm(newest.reborrow(), Update::Add, terms, values);
                products
                    .meter
                    .advance((2 * d * count * real.len()) as f64)?;
            }
            if S::EXACT {
                products.require_short(&Matrix::from_view(newest.view()))?;
            }
        }

        if S::BOUNDED {
            // One step cannot leap from within these bounds to zero or infinity, so a look at the end sees every escape.
            let extent = sequence.extent();
            if extent.least < FLOOR || extent.largest.is_nan() || extent.largest > FLOOR.recip() {
                return Err(Setback::Range);
            }
        }

        // The probes take the same steps by the plain recurrence.
        let reached = self.steps.start + height as u128;
        if real.end < columns.end {
            let probes = self.algorithm2(real.end..columns.end, reached)?;
            sequence.paste(0, real.len(), probes.at_exponent(0).view());
        }
        if reached == self.steps.end {
            return Ok(Block {
                matrix: sequence,
                exponent: 0,
            });
        }

        let mut window = self.window(&columns);
        window.load(sequence.view().col_range(0..columns.len()), 0, reached)?;
        drop(sequence);
        window.advance(self.regular, self.steps.end - reached)?;
        Ok(window.state())
    }

    /// The baseline: each companion matrix is written out and multiplied by faer.
    fn direct(&self) -> Attempt<Block<S>> {
        let (system, products) = (&self.regular.system, &self.regular.products);
        let (size, threads) = (self.mix.rows(), self.plan.threads);
        let mut product = Block {
            matrix: Matrix::identity(size).beside(self.mix),
            exponent: 0,
        };
        let mut companion = system.companion(0);
        let mut next = product.matrix.clone();
        for step in self.steps.clone() {
            let phase = (step % system.row_count() as u128) as usize;
            companion.paste(0, 0, system.full_row(phase).view());
            let (left, right) = (companion.view(), product.matrix.view());
            S::library_product(next.view_mut(), left, right, threads);
            if let Some(first) = self.first_dithered() {
                let mut dither = Dither::new(first, step as u64);
                (0..system.dimension).for_each(|i| dither.apply(i, next.row_mut(i)));
            }
            let formed = Block::new(next, product.exponent)?;
            next = std::mem::replace(&mut product, formed).matrix;
            products.require_short(&product.matrix)?;
            products.meter.advance(2.0 * (size as f64).powi(3))?;
        }
        Ok(product)
    }
}
