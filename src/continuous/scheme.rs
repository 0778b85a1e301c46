//! Gauss collocation on each element, as one phase of a block recurrence.
//!
//! A block holds x at the element's end, and then the stage values of each component that a delay
//! reads. A delayed term is projected on the element's polynomials, by an integral that is cut
//! where the past crosses a node. Sampling it instead would halve the order.

use super::equation::Continuous;
use super::history::{Timeline, Window};
use super::quadrature::Rule;
use super::real::Real;
use super::sampler::Sampler;
use super::survey::Survey;
use super::times::INSET;
use crate::dense::{Lu, Matrix};
use crate::error::{Result, ensure, error};
use crate::model::Recurrence;
use crate::options::Options;

/// The recurrence with a phase for each element, and what is known of its rounding.
#[derive(Clone)]
pub struct Steps {
    /// Its floats stand for the blocks in the arithmetic in which they were made.
    pub system: Recurrence<f64>,
    /// A row of a block is one plus an increment. This is the sum over the elements of one over the least such row.
    pub cancellation: f64,
    /// The logarithm of a bound on the growth of any solution.
    pub growth: f64,
    /// How far a jump may be from its node, as a share of the span.
    pub displacement: f64,
}

/// For the elements between the `nodes`, of which the last is the period of the mesh.
pub fn steps<S: Real>(
    equation: &Continuous,
    survey: &Survey,
    (nodes, stages): (&[f64], usize),
    options: &Options,
) -> Result<Steps> {
    let (d, sampler) = (equation.dimension, &mut Sampler::<S>::new(equation));
    let (true_nodes, displacement) = true_nodes(nodes, survey, sampler);
    let scheme = Scheme {
        survey,
        rule: S::rule(stages),
        timeline: Timeline { nodes },
        nodes: true_nodes,
        d,
        width: d + stages * survey.delayed.len(),
    };
    let count = nodes.len() - 1;
    let area = scheme.width.pow(2);
    let reserve = |blocks: usize| {
        let entries = 2.0 * blocks as f64 * area as f64 + 3.0 * ((stages * d) as f64).powi(2);
        options.reserve::<S>(entries, "the discretised equation")
    };

    let mut lags = vec![1];
    let mut elements = Vec::with_capacity(count);
    for element in 0..count {
        reserve(count * lags.len())?;
        options.meter.advance(((stages * d) as f64).powi(3))?;
        let solved = scheme.equations(element as i64, sampler)?.solve()?;
        for &lag in &solved.lags {
            if let Err(at) = lags.binary_search(&lag) {
                lags.insert(at, lag);
            }
        }
        elements.push(solved);
    }

    reserve(count * lags.len())?;
    let mut blocks = vec![S::zero(); count * lags.len() * area];
    let (mut cancellation, mut growth) = (0.0, 0.0);
    for (solved, phase) in elements
        .iter()
        .zip(blocks.chunks_exact_mut(lags.len() * area))
    {
        let [least, largest] = scheme.write(solved, &lags, phase);
        cancellation += least.recip();
        growth += largest.ln();
    }
    Ok(Steps {
        system: Recurrence::from_blocks(scheme.width, &lags, blocks)?.into_rounded(),
        cancellation,
        growth,
        displacement,
    })
}

/// The nodes with the breaks and the period to all the digits of `S`, and the largest displacement that is left.
fn true_nodes<S: Real>(
    nodes: &[f64],
    survey: &Survey,
    sampler: &mut Sampler<'_, S>,
) -> (Vec<S>, f64) {
    let mut true_nodes = Vec::from_iter(nodes.iter().copied().map(S::of));
    let mut displacement = 0.0f64;
    if S::HARDWARE {
        return (true_nodes, displacement);
    }

    let last = nodes.len() - 1;
    true_nodes[last] = match sampler.equation.period {
        Some(period) => sampler.period(period),
        None => true_nodes[last].clone(),
    };
    for &time in &survey.breaks {
        let (true_time, spread) = sampler.jump(time, survey.span);
        match nodes.binary_search_by(|node| node.total_cmp(&time)) {
            Ok(at) if at > 0 => {
                (true_nodes[at], displacement) = (true_time, displacement.max(spread))
            }
            _ => displacement = displacement.max(true_time.sub(&S::of(time)).size() + spread),
        }
    }
    (true_nodes, displacement / survey.span)
}

struct Scheme<'a, S: 'static> {
    survey: &'a Survey,
    rule: &'static Rule<S>,
    /// Decides which element is read, for which floats will do.
    timeline: Timeline<'a>,
    nodes: Vec<S>,
    d: usize,
    /// The size of a block.
    width: usize,
}

/// The collocation equations of one element. The unknowns are the increments of x at the stages.
struct Equations<'a, S: 'static> {
    scheme: &'a Scheme<'a, S>,
    element: i64,
    left: Matrix<S>,
    /// It has d columns for x at the element's start, and then those of a block for each lag.
    right: Matrix<S>,
    lags: Vec<usize>,
    /// Room for the weights of the values that a block holds.
    stored: Vec<S>,
}

/// The increments, with the columns of [`Equations::right`].
struct Solved<S> {
    increments: Matrix<S>,
    lags: Vec<usize>,
}

/// The weights of some neighbouring stages, from the first on.
struct Weights<'a, S>(usize, &'a [S]);

impl<'a, S> Weights<'a, S> {
    fn one(stage: usize, weight: &'a S) -> Self {
        Self(stage, std::slice::from_ref(weight))
    }

    fn each(&self) -> impl Iterator<Item = (usize, &'a S)> {
        (self.0..).zip(self.1)
    }
}

impl<S: Real> Scheme<'_, S> {
    /// The start and the length of an element of any period.
    fn place_of(&self, element: i64) -> (S, S) {
        let count = self.nodes.len() as i64 - 1;
        let own = element.rem_euclid(count) as usize;
        let periods = S::of(element.div_euclid(count) as f64).mul(&self.nodes[count as usize]);
        (
            self.nodes[own].add(&periods),
            self.nodes[own + 1].sub(&self.nodes[own]),
        )
    }

    fn equations(&self, element: i64, sampler: &mut Sampler<'_, S>) -> Result<Equations<'_, S>> {
        let (d, stages, terms) = (self.d, self.rule.stages(), sampler.equation.delays);
        let (start, step) = self.place_of(element);

        // The coefficients at the stages serve A, and each delayed term that needs no cut.
        let mut blocks = Vec::with_capacity(stages * (terms + 1) * d * d);
        let mut pasts = Vec::with_capacity(stages * terms);
        let mut tracks = vec![Vec::with_capacity(stages + 2); terms];
        let mut note = |time: f64, delays: &[S]| {
            for (track, tau) in tracks.iter_mut().zip(delays) {
                track.push((time, time - tau.rounded()));
            }
        };
        let ends = [element, element + 1].map(|own| self.timeline.nodes[own as usize]);
        let inset = (INSET * self.survey.span).min(step.rounded() / 2.0);
        if terms > 0 {
            note(ends[0], &sampler.undivided(&S::of(ends[0] + inset))?.delays);
        }
        for point in &self.rule.points {
            let time = start.add(&point.mul(&step));
            let values = sampler.at(&time)?;
            blocks.extend_from_slice(&values.blocks);
            pasts.extend(values.delays.iter().map(|tau| time.sub(tau)));
            note(time.rounded(), &values.delays);
        }
        if terms > 0 {
            note(ends[1], &sampler.undivided(&S::of(ends[1] - inset))?.delays);
        }
        let block =
            |stage: usize, term: usize| &blocks[(stage * (terms + 1) + term) * d * d..][..d * d];

        let mut windows = Vec::new();
        for (term, track) in tracks.iter().enumerate() {
            let delay = &mut |time| sampler.delay(term, time);
            windows.push(self.timeline.windows(
                element,
                term,
                track,
                S::PRECISION.unit(),
                delay,
            )?);
        }
        let mut equations = Equations::new(self, element, &windows);
        let one = S::of(1.0);
        for stage in 0..stages {
            equations.add(
                block(stage, 0),
                &Weights::one(stage, &step),
                0,
                &Weights::one(stage, &one),
            )?;
        }

        for (term, windows) in windows.iter().enumerate() {
            if let [whole] = windows[..] {
                for stage in 0..stages {
                    let (rows, past) = (Weights::one(stage, &step), &pasts[stage * terms + term]);
                    equations.add_delayed(block(stage, term + 1), &rows, whole.source, past)?;
                }
            } else {
                equations.project(term, windows, sampler)?;
            }
        }
        Ok(equations)
    }

    /// The place in a block of a delayed component's value at a stage, or after those at the end.
    fn place(&self, delayed: usize, stage: usize) -> usize {
        match stage == self.rule.stages() {
            true => self.survey.delayed[delayed],
            false => self.d + delayed * self.rule.stages() + stage,
        }
    }

    /// Writes the element's block for each of `lags`. Returns the least and the largest size of a row of x, with one among them.
    fn write(&self, solved: &Solved<S>, lags: &[usize], phase: &mut [S]) -> [f64; 2] {
        let (d, width) = (self.d, self.width);
        let stages = self.rule.stages();
        let Survey {
            depends,
            mean_units,
            ..
        } = self.survey;
        let increments = &solved.increments;
        let delayed = self.survey.delayed.iter();
        let components = (0..d).chain(delayed.flat_map(|&own| std::iter::repeat_n(own, stages)));
        let components = Vec::from_iter(components);

        let mut at_end = vec![S::zero(); increments.cols()];
        for (row, &component) in components.iter().enumerate() {
            let increment = if row < d {
                at_end.fill(S::zero());
                for (stage, weight) in self.rule.end.iter().enumerate() {
                    let terms = at_end.iter_mut().zip(increments.row(stage * d + component));
                    terms.for_each(|(sum, term)| *sum = sum.add(&weight.mul(term)));
                }
                &at_end
            } else {
                increments.row((row - d) % stages * d + component)
            };

            // Pivoting leaves rounding where the equation has no coupling, and that is left out.
            let depends = &depends[component * d..][..d];
            let (from_start, from_blocks) = increment.split_at(d);
            let sources = solved.lags.iter().zip(from_blocks.chunks_exact(width));
            for (lag, values) in [(&1, from_start)].into_iter().chain(sources) {
                let term = lags.partition_point(|other| other < lag);
                let entries = &mut phase[(term * width + row) * width..][..width];
                for ((entry, value), &source) in entries.iter_mut().zip(values).zip(&components) {
                    if depends[source] {
                        *entry = entry.add(value);
                    }
                }
            }
            let own = &mut phase[row * width + component];
            *own = own.add(&S::of(1.0));
        }

        // Only couplings that come back to a component bear on its multipliers.
        let size = |i: usize| -> f64 {
            let row = (0..lags.len())
                .flat_map(|term| phase[(term * width + i) * width..].iter().zip(&components));
            let returning = row.filter(|(_, j)| depends[**j * d + i]);
            returning
                .map(|(entry, &j)| entry.size() * (mean_units[j] / mean_units[i]))
                .sum()
        };
        (0..d).map(size).fold([1.0; 2], |[least, largest], own| {
            [own.min(least), own.max(largest)]
        })
    }
}

impl<'a, S: Real> Equations<'a, S> {
    /// With the slopes on the left, and no coefficient yet.
    fn new(scheme: &'a Scheme<'a, S>, element: i64, windows: &[Vec<Window>]) -> Self {
        let d = scheme.d;
        let stages = scheme.rule.stages();
        let mut left = Matrix::<S>::zeros(stages * d, stages * d);
        for (stage, slopes) in scheme.rule.slopes.chunks_exact(stages).enumerate() {
            for component in 0..d {
                let entries = left.row_mut(stage * d + component)[component..].iter_mut();
                entries
                    .step_by(d)
                    .zip(slopes)
                    .for_each(|(entry, slope)| entry.clone_from(slope));
            }
        }

        let lags = windows
            .iter()
            .flatten()
            .map(|window| (element - window.source) as usize);
        let mut lags = Vec::from_iter(lags.filter(|&lag| lag > 0));
        lags.sort_unstable();
        lags.dedup();
        Self {
            scheme,
            element,
            left,
            right: Matrix::zeros(stages * d, d + lags.len() * scheme.width),
            lags,
            stored: Vec::new(),
        }
    }

    /// Adds a delayed term's integral over each window, against each test polynomial.
    fn project(
        &mut self,
        term: usize,
        windows: &[Window],
        sampler: &mut Sampler<'_, S>,
    ) -> Result<()> {
        let Scheme { rule, d, .. } = *self.scheme;
        let (start, step) = self.scheme.place_of(self.element);
        let mut rows = vec![S::zero(); rule.stages()];
        let mut from = start.clone();
        for (at, window) in windows.iter().enumerate() {
            let to = if at + 1 < windows.len() {
                S::of(window.to)
            } else {
                start.add(&step)
            };
            let length = to.sub(&from);
            for (point, weight) in rule.points.iter().zip(&rule.weights) {
                let time = from.add(&point.mul(&length));
                rule.tests.at(&time.sub(&start).div(&step), &mut rows);
                let share = length.mul(weight);
                for (row, own_weight) in rows.iter_mut().zip(&rule.weights) {
                    *row = row.mul(&share.div(own_weight));
                }

                let values = sampler.at(&time)?;
                let block = &values.blocks[(term + 1) * d * d..][..d * d];
                let past = time.sub(&values.delays[term]);
                self.add_delayed(block, &Weights(0, &rows), window.source, &past)?;
            }
            from = to;
        }
        Ok(())
    }

    /// Adds `block` times x(`past`), which lies in the element `source`.
    fn add_delayed(
        &mut self,
        block: &[S],
        rows: &Weights<'_, S>,
        source: i64,
        past: &S,
    ) -> Result<()> {
        let Scheme { rule, timeline, .. } = self.scheme;
        let lag = (self.element - source) as usize;
        let (start, length) = self.scheme.place_of(source);
        let place = past.sub(&start).div(&length);

        // A delay of whole elements reads one stage.
        let rounding =
            8.0 * S::PRECISION.unit() * (past.size() + timeline.nodes[self.element as usize + 1]);
        if place.sub(&rule.points[rows.0]).size() * length.size() <= rounding {
            return self.add(block, rows, lag, &Weights::one(rows.0, &S::of(1.0)));
        }

        // A polynomial is no guide far outside its element, where only rounding and slivers lead.
        let near = place.rounded().clamp(-0.01, 1.01);
        let place = if near == place.rounded() {
            place
        } else {
            S::of(near)
        };
        let mut stored = std::mem::take(&mut self.stored);
        stored.resize(rule.stages() + 1, S::zero());
        rule.stored.at(&place, &mut stored);
        if let (0, Some(at_end)) = (lag, stored.last().cloned()) {
            stored.pop();
            for (weight, share) in stored.iter_mut().zip(&rule.end) {
                *weight = weight.add(&at_end.mul(share));
            }
        }
        let added = self.add(block, rows, lag, &Weights(0, &stored));
        self.stored = stored;
        added
    }

    /// Adds `block` times a value of x to the equations of some stages. The value is a combination
    /// of what the block at `lag` holds, or for lag 0 the start plus one of the increments.
    fn add(
        &mut self,
        block: &[S],
        rows: &Weights<'_, S>,
        lag: usize,
        value: &Weights<'_, S>,
    ) -> Result<()> {
        let Scheme {
            survey, d, width, ..
        } = *self.scheme;
        let first_column = d + self.lags.partition_point(|&other| other < lag) * width;
        let unseen = || {
            let time = self.scheme.timeline.nodes[self.element as usize];
            error!(
                Input,
                "a coefficient is nonzero only for a moment, after t = {time:?}; name the ends of \
                 that pulse in breaks"
            )
        };

        for (i, entries) in block.chunks_exact(d).enumerate() {
            for (j, entry) in entries
                .iter()
                .enumerate()
                .filter(|entry| !entry.1.is_zero())
            {
                if !survey.depends[i * d + j] {
                    return Err(unseen());
                }
                let delayed = match lag {
                    0 => None,
                    _ => Some(survey.delayed.binary_search(&j).map_err(|_| unseen())?),
                };
                for (stage, weight) in rows.each() {
                    let factor = weight.mul(entry);
                    let right = self.right.row_mut(stage * d + i);
                    if let Some(delayed) = delayed {
                        for (other, share) in value.each() {
                            let sum = &mut right[first_column + self.scheme.place(delayed, other)];
                            *sum = sum.add(&factor.mul(share));
                        }
                    } else {
                        right[j] = right[j].add(&factor);
                        let left = self.left.row_mut(stage * d + i);
                        for (other, share) in value.each() {
                            left[other * d + j] = left[other * d + j].sub(&factor.mul(share));
                        }
                    }
                }
            }
        }
        Ok(())
    }

    fn solve(mut self) -> Result<Solved<S>> {
        // Pivots are chosen in balanced units.
        let units = self.scheme.survey.units.iter().cycle();
        for (row, unit) in (0..self.left.rows()).zip(units).filter(|row| *row.1 != 1.0) {
            let scale = S::of(unit.recip());
            for side in [&mut self.left, &mut self.right] {
                side.row_mut(row)
                    .iter_mut()
                    .for_each(|entry| *entry = entry.mul(&scale));
            }
        }

        let increments = Lu::new(self.left, 1).map(|factors| factors.solve(self.right.view()));
        let increments = increments.unwrap_or_else(|| Matrix::zeros(0, 0));
        ensure!(
            increments.rows() > 0 && increments.is_finite(),
            Accuracy,
            "the step from t = {:?} overflows or is singular; rescale the components",
            self.scheme.timeline.nodes[self.element as usize]
        );
        Ok(Solved {
            increments,
            lags: self.lags,
        })
    }
}
