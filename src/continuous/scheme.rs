//! Gauss collocation on each element, as one phase of a block recurrence.
//!
//! A block holds x at the element's end, and then the stage values of each component that a delay
//! reads. A delayed term is projected on the element's polynomials, by an integral that is cut
//! where the past crosses a node. Sampling it instead would halve the order.

use super::equation::Sampler;
use super::history::{Timeline, Window};
use super::quadrature::{MAX_STAGES, Rule};
use super::survey::{INSET, Survey};
use crate::dense::{Lu, Matrix};
use crate::error::{Result, ensure, error};
use crate::model::{Meaning, Recurrence};
use crate::options::Options;

/// The recurrence with a phase for each element between the nodes.
pub fn recurrence(
    survey: &Survey,
    nodes: &[f64],
    stages: usize,
    sampler: &mut Sampler<'_>,
    options: &Options,
) -> Result<Recurrence<f64>> {
    let d = sampler.equation.dimension;
    let scheme = Scheme {
        survey,
        rule: Rule::of(stages),
        timeline: Timeline { nodes },
        d,
        width: d + stages * survey.delayed.len(),
    };
    let count = nodes.len() - 1;
    let area = scheme.width.pow(2);
    let reserve = |blocks: usize| {
        let entries = 2.0 * blocks as f64 * area as f64 + 3.0 * ((stages * d) as f64).powi(2);
        options.reserve::<f64>(entries, "the discretised equation")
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
    let mut blocks = vec![0.0; count * lags.len() * area];
    for (solved, phase) in elements
        .iter()
        .zip(blocks.chunks_exact_mut(lags.len() * area))
    {
        scheme.write(solved, &lags, phase);
    }
    Ok(Recurrence {
        meaning: Meaning::Themselves,
        ..Recurrence::from_blocks(scheme.width, &lags, blocks)?
    })
}

struct Scheme<'a> {
    survey: &'a Survey,
    rule: &'static Rule,
    timeline: Timeline<'a>,
    d: usize,
    /// The size of a block.
    width: usize,
}

/// The collocation equations of one element. The unknowns are the increments of x at the stages.
struct Equations<'a> {
    scheme: &'a Scheme<'a>,
    element: i64,
    left: Matrix<f64>,
    /// It has d columns for x at the element's start, and then those of a block for each lag.
    right: Matrix<f64>,
    lags: Vec<usize>,
}

/// The increments, with the columns of [`Equations::right`].
struct Solved {
    increments: Matrix<f64>,
    lags: Vec<usize>,
}

/// The weights of some neighbouring stages, from the first on.
#[derive(Clone, Copy)]
struct Weights<'a>(usize, &'a [f64]);

impl Weights<'_> {
    fn each(self) -> impl Iterator<Item = (usize, f64)> {
        (self.0..).zip(self.1.iter().copied())
    }
}

impl Scheme<'_> {
    fn equations(&self, element: i64, sampler: &mut Sampler<'_>) -> Result<Equations<'_>> {
        let d = self.d;
        let terms = sampler.equation.delays;
        let start = self.timeline.start(element);
        let step = self.timeline.length(element);

        // The coefficients at the stages serve A, and each delayed term that needs no cut.
        let mut blocks = Vec::with_capacity(self.rule.stages() * (terms + 1) * d * d);
        let mut pasts = vec![Vec::with_capacity(self.rule.stages() + 2); terms];
        let mut note = |time: f64, delays: &[f64]| {
            for (past, tau) in pasts.iter_mut().zip(delays) {
                past.push((time, time - tau));
            }
        };
        let inset = (INSET * self.survey.span).min(step / 2.0);
        note(start, &sampler.undivided(start + inset)?.delays);
        for point in &self.rule.points {
            let values = sampler.at(start + point * step)?;
            blocks.extend_from_slice(&values.blocks);
            note(start + point * step, &values.delays);
        }
        note(
            start + step,
            &sampler.undivided(start + step - inset)?.delays,
        );
        let block =
            |stage: usize, term: usize| &blocks[(stage * (terms + 1) + term) * d * d..][..d * d];

        let mut windows = Vec::new();
        for (term, pasts) in pasts.iter().enumerate() {
            windows.push(self.timeline.windows(element, term, pasts, sampler)?);
        }
        let mut equations = Equations::new(self, element, &windows);
        for stage in 0..self.rule.stages() {
            equations.add(
                block(stage, 0),
                Weights(stage, &[step]),
                0,
                Weights(stage, &[1.0]),
            )?;
        }

        for (term, windows) in windows.iter().enumerate() {
            if let [whole] = windows[..] {
                for stage in 0..self.rule.stages() {
                    let rows = Weights(stage, &[step]);
                    let past = pasts[term][stage + 1].1;
                    equations.add_delayed(block(stage, term + 1), rows, whole.source, past)?;
                }
            } else {
                for window in windows {
                    equations.project(term, window, sampler)?;
                }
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

    /// Writes the element's block for each of `lags`.
    fn write(&self, solved: &Solved, lags: &[usize], phase: &mut [f64]) {
        let (d, width) = (self.d, self.width);
        let stages = self.rule.stages();
        let increments = &solved.increments;
        let delayed = self.survey.delayed.iter();
        let components = (0..d).chain(delayed.flat_map(|&own| std::iter::repeat_n(own, stages)));
        let components = Vec::from_iter(components);

        let mut at_end = vec![0.0; increments.cols()];
        for (row, &component) in components.iter().enumerate() {
            let increment = if row < d {
                at_end.fill(0.0);
                for (stage, weight) in self.rule.end.iter().enumerate() {
                    let terms = at_end.iter_mut().zip(increments.row(stage * d + component));
                    terms.for_each(|(sum, term)| *sum += weight * term);
                }
                &at_end
            } else {
                increments.row((row - d) % stages * d + component)
            };

            // Pivoting leaves rounding where the equation has no coupling, and that is left out.
            let depends = &self.survey.depends[component * d..][..d];
            let (from_start, from_blocks) = increment.split_at(d);
            let sources = solved.lags.iter().zip(from_blocks.chunks_exact(width));
            for (lag, values) in [(&1, from_start)].into_iter().chain(sources) {
                let term = lags.partition_point(|other| other < lag);
                let entries = &mut phase[(term * width + row) * width..][..width];
                for ((entry, value), &source) in entries.iter_mut().zip(values).zip(&components) {
                    *entry += if depends[source] { *value } else { 0.0 };
                }
            }
            phase[row * width + component] += 1.0;
        }
    }
}

impl<'a> Equations<'a> {
    /// With the slopes on the left, and no coefficient yet.
    fn new(scheme: &'a Scheme<'a>, element: i64, windows: &[Vec<Window>]) -> Self {
        let d = scheme.d;
        let stages = scheme.rule.stages();
        let mut left = Matrix::zeros(stages * d, stages * d);
        for (stage, slopes) in scheme.rule.slopes.chunks_exact(stages).enumerate() {
            for component in 0..d {
                let entries = left.row_mut(stage * d + component)[component..].iter_mut();
                entries
                    .step_by(d)
                    .zip(slopes)
                    .for_each(|(entry, slope)| *entry = *slope);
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
        }
    }

    /// Adds a delayed term's integral over one window, against each test polynomial.
    fn project(&mut self, term: usize, window: &Window, sampler: &mut Sampler<'_>) -> Result<()> {
        let Scheme {
            rule, timeline, d, ..
        } = self.scheme;
        let length = window.to - window.from;
        let rows = &mut [0.0; MAX_STAGES][..rule.stages()];
        for (point, weight) in rule.points.iter().zip(&rule.weights) {
            let time = window.from + point * length;
            let place = (time - timeline.start(self.element)) / timeline.length(self.element);
            rule.tests.at(place, rows);
            for (row, own_weight) in rows.iter_mut().zip(&rule.weights) {
                *row *= length * weight / own_weight;
            }

            let values = sampler.at(time)?;
            let block = &values.blocks[(term + 1) * d * d..][..d * d];
            self.add_delayed(
                block,
                Weights(0, rows),
                window.source,
                time - values.delays[term],
            )?;
        }
        Ok(())
    }

    /// Adds `block` times x(`past`), which lies in the element `source`.
    fn add_delayed(
        &mut self,
        block: &[f64],
        rows: Weights<'_>,
        source: i64,
        past: f64,
    ) -> Result<()> {
        let Scheme { rule, timeline, .. } = self.scheme;
        let lag = (self.element - source) as usize;
        let length = timeline.length(source);
        let place = (past - timeline.start(source)) / length;

        // A delay of whole elements reads one stage.
        let rounding = 4.0 * f64::EPSILON * (past.abs() + timeline.start(self.element + 1));
        if (place - rule.points[rows.0]).abs() * length <= rounding {
            return self.add(block, rows, lag, Weights(rows.0, &[1.0]));
        }

        // A polynomial is no guide far outside its element, where only rounding and slivers lead.
        let stored = &mut [0.0; MAX_STAGES + 1][..=rule.stages()];
        rule.stored.at(place.clamp(-0.01, 1.01), stored);
        if lag > 0 {
            return self.add(block, rows, lag, Weights(0, stored));
        }
        let (at_stages, at_end) = stored.split_at_mut(rule.stages());
        for (weight, share) in at_stages.iter_mut().zip(&rule.end) {
            *weight += at_end[0] * share;
        }
        self.add(block, rows, 0, Weights(0, at_stages))
    }

    /// Adds `block` times a value of x to the equations of some stages. The value is a combination
    /// of what the block at `lag` holds, or for lag 0 the start plus one of the increments.
    fn add(
        &mut self,
        block: &[f64],
        rows: Weights<'_>,
        lag: usize,
        value: Weights<'_>,
    ) -> Result<()> {
        let Scheme {
            survey, d, width, ..
        } = *self.scheme;
        let first_column = d + self.lags.partition_point(|&other| other < lag) * width;
        let unseen = || {
            let time = self.scheme.timeline.start(self.element);
            error!(
                Input,
                "a coefficient is nonzero only for a moment, after t = {time:?}; name the ends of \
                 that pulse in breaks"
            )
        };

        for (i, entries) in block.chunks_exact(d).enumerate() {
            for (j, entry) in entries.iter().enumerate().filter(|entry| *entry.1 != 0.0) {
                if !survey.depends[i * d + j] {
                    return Err(unseen());
                }
                let delayed = match lag {
                    0 => None,
                    _ => Some(survey.delayed.binary_search(&j).map_err(|_| unseen())?),
                };
                for (stage, weight) in rows.each() {
                    let factor = weight * entry;
                    let right = self.right.row_mut(stage * d + i);
                    if let Some(delayed) = delayed {
                        for (other, share) in value.each() {
                            right[first_column + self.scheme.place(delayed, other)] +=
                                factor * share;
                        }
                    } else {
                        right[j] += factor;
                        let left = self.left.row_mut(stage * d + i);
                        value
                            .each()
                            .for_each(|(other, share)| left[other * d + j] -= factor * share);
                    }
                }
            }
        }
        Ok(())
    }

    fn solve(mut self) -> Result<Solved> {
        // Pivots are chosen in balanced units.
        let units = self.scheme.survey.units.iter().cycle();
        for (row, unit) in (0..self.left.rows()).zip(units).filter(|row| *row.1 != 1.0) {
            let scale = unit.recip();
            self.left
                .row_mut(row)
                .iter_mut()
                .for_each(|entry| *entry *= scale);
            self.right
                .row_mut(row)
                .iter_mut()
                .for_each(|entry| *entry *= scale);
        }

        let increments = Lu::new(self.left, 1).map(|factors| factors.solve(self.right.view()));
        let increments = increments.unwrap_or_else(|| Matrix::zeros(0, 0));
        ensure!(
            increments.rows() > 0 && increments.is_finite(),
            Accuracy,
            "the step from t = {:?} overflows or is singular; rescale the components",
            self.scheme.timeline.start(self.element)
        );
        Ok(Solved {
            increments,
            lags: self.lags,
        })
    }
}
