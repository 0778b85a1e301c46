//! The product of consecutive companion matrices, three ways (Benkhaldoun, Ben Taher and Rachidi 2021, section 4).

use super::probes::{Probes, estimate, has_zero_row};
use super::{Plan, Regular, Window};
use crate::dense::{Block, FLOOR, Matrix, Products, map_tasks, rescaling, scale};
use crate::error::{Attempt, Setback};
use crate::kernel::{DITHERED_PROBES, Dither, Element, Extent, Update, extent};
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
        let identity = if self.top.matrix.rows() < self.top.matrix.cols() {
            1.0
        } else {
            0.0
        };
        self.defect.as_ref().map(|defect| {
            estimate(
                defect,
                self.top.matrix.extent().largest.max(identity),
                self.steps,
            )
        })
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
    let probes = probed.then(|| Probes::new(size));
    let probe_count = probes.as_ref().map_or(0, |probes| probes.mix.cols());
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

    let chunks = map_tasks(plan.threads, plan.chunks, &|chunk| -> Attempt<Formed<S>> {
        let steps = edge(chunk)..edge(chunk + 1);
        let (top, stepped) = Task {
            regular,
            steps,
            plan,
            mix,
        }
        .assemble()?;
        let defect = probes
            .filter(|_| !has_zero_row(&top.matrix))
            .map(|probes| probes.defect(top.matrix.view(), stepped.view()));
        Ok(Formed {
            top,
            defect,
            algorithm: plan.algorithm,
            is_joined: false,
            steps: count,
        })
    });
    let joined = chunks
        .into_iter()
        .reduce(|earlier, later| join(earlier?, later?, mix, &regular.products));
    joined.unwrap_or(Err(Setback::Precision))
}

/// The root of the sum of the squares of all terms of the product `left * right`.
fn norm_of_terms<S: Element>(left: &Matrix<S>, right: &Matrix<S>) -> f64 {
    let squares = |values: &[S]| values.iter().map(|value| value.size().powi(2)).sum::<f64>();
    let terms = (0..left.cols()).map(|k| squares(&left.column(k)) * squares(right.row(k)));
    terms.sum::<f64>().sqrt()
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
    let terms = if S::BOUNDED {
        norm_of_terms(left, right)
    } else {
        0.0
    };
    if S::BOUNDED && terms.ldexp(shift) > MAX_CANCELLATION * top.matrix.norm() {
        return Err(Setback::Precision);
    }

    // The later chunk's defect is scaled from a random vector to the earlier one's image of it.
    let defect = earlier.defect.zip(later.defect).map(|(first, second)| {
        let reach = if terms > 0.0 {
            terms / left.norm()
        } else {
            0.0
        };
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
        let size = self.mix.rows();
        let rows = self.height() * self.regular.system.dimension;
        let outputs = Mutex::new([
            Matrix::zeros(rows, size),
            Matrix::zeros(rows, self.mix.cols()),
        ]);
        let parts = |columns: Range<usize>| {
            [
                columns.start.min(size)..columns.end.min(size),
                columns.start.max(size) - size..columns.end.max(size) - size,
            ]
        };

        // Each task takes one panel of columns through all the steps.
        let panels = map_tasks(self.plan.threads, self.plan.panels, &|index| {
            let panel = match self.plan.algorithm {
                Algorithm::Direct => self.direct()?,
                Algorithm::Algorithm1 => self.algorithm1(self.plan.panel(index))?,
                _ => self.algorithm2(self.plan.panel(index), self.steps.end)?,
            };
            let extent = extent(if S::BOUNDED {
                panel.matrix.entries()
            } else {
                &[]
            });
            let [own, probes] = parts(self.plan.panel(index));
            let mut outputs = outputs.lock().map_err(|_| Setback::Precision)?;
            outputs[0].paste(0, own.start, panel.matrix.part(0..rows, 0..own.len()));
            outputs[1].paste(
                0,
                probes.start,
                panel
                    .matrix
                    .part(0..rows, own.len()..own.len() + probes.len()),
            );
            Ok((extent, panel.exponent))
        });
        let panels = panels.into_iter().collect::<Attempt<Vec<_>>>()?;
        let mut outputs = outputs.into_inner().map_err(|_| Setback::Precision)?;

        // One exponent must keep every panel in range. Zero is preferred, and is required if rows
        // of the identity follow.
        let nonzero = || panels.iter().filter(|(extent, _)| extent.largest != 0.0);
        let fits = |common: i128| {
            let ceiling = if rows < size {
                FLOOR.recip()
            } else {
                crate::dense::CEILING
            };
            nonzero().all(|(e, own)| {
                e.least.ldexp(own - common) >= FLOOR && e.largest.ldexp(own - common) <= ceiling
            })
        };
        let highest = nonzero()
            .map(|(extent, own)| own + extent.largest.exponent())
            .max()
            .unwrap_or(0);
        let candidates = if rows < size {
            [0, 0]
        } else {
            [if highest.abs() < 100 { 0 } else { highest }, highest]
        };
        let exponent = candidates
            .into_iter()
            .find(|&common| fits(common))
            .ok_or(Setback::Range)?;

        for (index, (_, own)) in panels
            .iter()
            .enumerate()
            .filter(|(_, panel)| panel.1 != exponent)
        {
            for (output, columns) in outputs.iter_mut().zip(parts(self.plan.panel(index))) {
                (0..rows)
                    .for_each(|i| scale(&mut output.row_mut(i)[columns.clone()], own - exponent));
            }
        }
        let [matrix, stepped] = outputs;
        Ok((Block { matrix, exponent }, stepped))
    }

    /// Row `i` of the identity and the probes, in some columns.
    fn starting_row(&self, i: usize, columns: &Range<usize>, row: &mut [S]) {
        let size = self.mix.rows();
        if columns.contains(&i) {
            row[i - columns.start] = S::one();
        }
        for j in columns.start.max(size)..columns.end {
            row[j - columns.start] = self.mix[(i, j - size)].clone();
        }
    }

    fn first_dithered(&self) -> Option<usize> {
        Some(self.mix.rows() + self.mix.cols().checked_sub(DITHERED_PROBES)?)
    }

    fn window(&self, columns: &Range<usize>) -> Window<S> {
        let (system, size) = (&self.regular.system, self.mix.rows());
        let mut window = Window::new(system.dimension, system.order, columns.len());
        let first_dithered = self.first_dithered().filter(|&first| first < columns.end);
        window.first_dithered = first_dithered.map(|first| first.saturating_sub(columns.start));
        window.metered_columns = columns.end.min(size).saturating_sub(columns.start);
        window
    }

    /// Runs the recurrence from the identity, up to step `end`.
    fn algorithm2(&self, columns: Range<usize>, end: u128) -> Attempt<Block<S>> {
        let mut window = self.window(&columns);
        window.load_with(0, self.steps.start, |i, row| {
            self.starting_row(i, &columns, row)
        })?;
        window.advance(self.regular, end - self.steps.start)?;
        Ok(window.blocks(0..self.height()))
    }

    /// Theorem 4.1: D_j(k) is the sum of A_l(k-1) D_j(k-l) over l < k, plus A_(j+k-1)(k-1). From k = r + 1 on, no term
    /// is left out and nothing is added, so the step kernel takes over.
    fn algorithm1(&self, columns: Range<usize>) -> Attempt<Block<S>> {
        let (system, height) = (&self.regular.system, self.height());
        let d = system.dimension;
        let own = columns.start..columns.end.min(self.mix.rows()).max(columns.start);
        let width = columns.len().next_multiple_of(S::LINE);
        let mut sequence = Matrix::zeros(height * d, width);
        let first_phase = (self.steps.start % system.row_count() as u128) as usize;
        let stepped = own.len().next_multiple_of(S::LINE);

        // The first steps, in which some terms would meet a block of the identity or a zero block.
        for k in 0..if own.is_empty() { 0 } else { height } {
            let row = system.row(first_phase + k);
            let (mut newest, earlier) = sequence
                .part_mut((height - 1 - k) * d..height * d, 0..stepped)
                .split(d);
            for run in &self.regular.runs {
                // The run's columns in the state k steps on, where the identity has moved down by k blocks.
                let (first, moved) = ((run.lag - 1) * d, own.start + k * d..own.end + k * d);
                let met = moved.start.max(first)..moved.end.min(first + run.count * d);
                if !met.is_empty() {
                    let terms = row.col_range(
                        run.term * d + met.start - first..run.term * d + met.end - first,
                    );
                    newest
                        .reborrow()
                        .part(0..d, met.start - moved.start..met.end - moved.start)
                        .copy_from(terms);
                }
            }
            for run in self.regular.runs.iter().take_while(|run| run.lag <= k) {
                let (count, first) = (run.count.min(k + 1 - run.lag) * d, (run.lag - 1) * d);
                let terms = row.col_range(run.term * d..run.term * d + count);
                S::gemm(
                    newest.reborrow(),
                    Update::Add,
                    terms,
                    earlier.view().row_range(first..first + count),
                );
                self.regular
                    .products
                    .meter
                    .advance((2 * d * count * own.len()) as f64)?;
            }
            if S::EXACT {
                self.regular
                    .products
                    .require_short(&Matrix::from_view(newest.view()))?;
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
        if own.end < columns.end {
            let probes = self.algorithm2(own.end..columns.end, reached)?;
            sequence.paste(0, own.len(), probes.at_exponent(0).view());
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
        let (system, size) = (&self.regular.system, self.mix.rows());
        let mut product = Block {
            matrix: Matrix::identity(size).beside(self.mix),
            exponent: 0,
        };
        let mut companion = system.companion(0);
        let mut next = product.matrix.clone();
        for step in self.steps.clone() {
            companion.paste(
                0,
                0,
                system
                    .full_row((step % system.row_count() as u128) as usize)
                    .view(),
            );
            S::library_product(
                next.view_mut(),
                companion.view(),
                product.matrix.view(),
                self.plan.threads,
            );
            if let Some(first) = self.first_dithered() {
                let mut dither = Dither::new(first, step as u64);
                (0..system.dimension).for_each(|i| dither.apply(i, next.row_mut(i)));
            }
            let formed = Block::new(next, product.exponent)?;
            next = std::mem::replace(&mut product, formed).matrix;
            self.regular.products.require_short(&product.matrix)?;
            self.regular
                .products
                .meter
                .advance(2.0 * (size as f64).powi(3))?;
        }
        Ok(product)
    }
}
