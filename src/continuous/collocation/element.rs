//! Gauss collocation on one element.
//!
//! A delayed term is projected on the element's polynomials, by an integral that is cut where the past crosses a node.
//! Sampling it instead would halve the order.

use super::grid::Grid;
use super::history::{Window, lags};
use crate::continuous::equation::real::Real;
use crate::continuous::equation::sampler::Sampler;
use crate::continuous::numerics::lagrange::Basis;
use crate::dense::{Lu, Matrix};
use crate::error::{Result, ensure, error};

/// The collocation equations of one element. The unknowns are the increments of x at the stages.
pub struct Element<'a, S: 'static> {
    grid: &'a Grid<'a, S>,
    number: usize,
    left: Matrix<S>,
    /// It has d columns for x at the element's start, and then those of a block for each of `lags`. Any forcing has one more.
    right: Matrix<S>,
    lags: Vec<usize>,
}

/// The increments, with the columns of [`Element::right`].
pub struct Solved<S> {
    pub increments: Matrix<S>,
    pub lags: Vec<usize>,
}

/// Some stages, each with a weight.
type Weights<S> = [(usize, S)];

/// Those that interpolate at `place`.
fn weights<S: Real>(basis: &Basis<S>, place: &S) -> Vec<(usize, S)> {
    basis.at(place).into_iter().enumerate().collect()
}

impl<'a, S: Real> Element<'a, S> {
    /// `forcing` samples a signal.
    pub fn new(
        grid: &'a Grid<'a, S>,
        number: usize,
        sampler: &mut Sampler<'_, S>,
        mut forcing: Option<&mut Sampler<'_, f64>>,
    ) -> Result<Self> {
        let (d, terms) = (sampler.equation.dimension, sampler.equation.delays);
        let (start, step) = grid.place_of(number as i64);
        let stages = grid.rule.points.len();

        // The coefficients at the stages serve A, and each delayed term that needs no cut.
        let mut times = Vec::with_capacity(stages);
        let mut blocks = Vec::with_capacity(stages * (terms + 1) * d * d);
        let mut delays = Vec::with_capacity(stages * terms);
        let mut forces = Vec::new();
        for point in &grid.rule.points {
            let time = start.add(&point.mul(&step));
            let values = sampler.at(&time)?;
            blocks.extend_from_slice(&values.blocks);
            delays.extend_from_slice(&values.delays);
            if let Some(signal) = &mut forcing {
                let force = signal.signal(time.rounded())?;
                forces.extend(sampler.over_mass(force.into_iter().map(S::of).collect()));
            }
            times.push(time);
        }
        let block = |stage, term| &blocks[(stage * (terms + 1) + term) * d * d..][..d * d];

        let windows = grid.windows(number, &times, &delays, sampler)?;
        let mut element = Self::with_slopes(grid, number, &windows, forcing.is_some());
        for (row, force) in forces.iter().enumerate() {
            let last = element.right.cols() - 1;
            element.right[(row, last)] = step.mul(force);
        }
        for stage in 0..stages {
            let (rows, value) = ([(stage, step.clone())], [(stage, S::of(1.0))]);
            element.add(block(stage, 0), &rows, 0, &value)?;
        }
        for (term, windows) in windows.iter().enumerate() {
            let [whole] = windows[..] else {
                element.project(term, windows, sampler)?;
                continue;
            };
            for (stage, time) in times.iter().enumerate() {
                let past = time.sub(&delays[stage * terms + term]);
                let rows = [(stage, step.clone())];
                element.add_delayed(block(stage, term + 1), &rows, whole.source, &past)?;
            }
        }
        Ok(element)
    }

    /// With no coefficient yet, and room for the blocks that the `windows` read.
    fn with_slopes(
        grid: &'a Grid<'a, S>,
        number: usize,
        windows: &[Vec<Window>],
        is_forced: bool,
    ) -> Self {
        let (d, stages) = (grid.survey.equation.dimension, grid.rule.points.len());
        let mut left = Matrix::<S>::zeros(stages * d, stages * d);
        for stage in 0..stages {
            for (other, slope) in grid.rule.slopes.row(stage).iter().enumerate() {
                for i in 0..d {
                    left[(stage * d + i, other * d + i)] = slope.clone();
                }
            }
        }

        let lags = lags(number, windows);
        Self {
            grid,
            number,
            left,
            right: Matrix::zeros(
                stages * d,
                d + lags.len() * grid.components.len() + usize::from(is_forced),
            ),
            lags,
        }
    }

    /// Adds a delayed term's integral over each window, against each test polynomial.
    fn project(
        &mut self,
        term: usize,
        windows: &[Window],
        sampler: &mut Sampler<'_, S>,
    ) -> Result<()> {
        let (rule, area) = (self.grid.rule, sampler.equation.dimension.pow(2));
        let (start, step) = self.grid.place_of(self.number as i64);
        let mut from = start.clone();
        for (at, window) in windows.iter().enumerate() {
            let to = match at + 1 < windows.len() {
                true => S::of(window.to),
                false => start.add(&step),
            };
            let length = to.sub(&from);
            for (point, weight) in rule.points.iter().zip(&rule.weights) {
                let (time, share) = (from.add(&point.mul(&length)), length.mul(weight));
                let mut rows = weights(&rule.tests, &time.sub(&start).div(&step));
                for (stage, row) in &mut rows {
                    *row = row.mul(&share.div(&rule.weights[*stage]));
                }

                let values = sampler.at(&time)?;
                let block = &values.blocks[(term + 1) * area..][..area];
                self.add_delayed(block, &rows, window.source, &time.sub(&values.delays[term]))?;
            }
            from = to;
        }
        Ok(())
    }

    /// Adds `block` times x(`past`), which lies in the element `source`.
    fn add_delayed(&mut self, block: &[S], rows: &Weights<S>, source: i64, past: &S) -> Result<()> {
        let Grid { rule, timeline, .. } = self.grid;
        let (lag, stage) = ((self.number as i64 - source) as usize, rows[0].0);
        let (start, length) = self.grid.place_of(source);
        let mut place = past.sub(&start).div(&length);

        // A delay of whole elements reads one stage.
        let rounding = 8.0 * timeline.unit * (past.size() + timeline.nodes[self.number + 1]);
        if place.sub(&rule.points[stage]).size() * length.size() <= rounding {
            return self.add(block, rows, lag, &[(stage, S::of(1.0))]);
        }

        // A polynomial is no guide far outside its element, where only rounding and slivers lead.
        let near = place.rounded().clamp(-0.01, 1.01);
        if near != place.rounded() {
            place = S::of(near);
        }
        let mut value = weights(&rule.stored, &place);
        if lag == 0
            && let Some((_, at_end)) = value.pop()
        {
            for (stage, weight) in &mut value {
                *weight = weight.add(&at_end.mul(&rule.end[*stage]));
            }
        }
        self.add(block, rows, lag, &value)
    }

    /// Adds `block` times a value of x to the equations of some stages. For lag 0 the `value` is the start plus a
    /// combination of the increments. Else it combines the stages of the block at `lag`, and after those its end.
    fn add(
        &mut self,
        block: &[S],
        rows: &Weights<S>,
        lag: usize,
        value: &Weights<S>,
    ) -> Result<()> {
        let (survey, stages) = (self.grid.survey, self.grid.rule.points.len());
        let (d, width) = (survey.equation.dimension, self.grid.components.len());
        let first_column = d + self.lags.partition_point(|&other| other < lag) * width;
        for (at, entry) in block.iter().enumerate() {
            if entry.is_zero() {
                continue;
            }
            let (i, j) = (at / d, at % d);
            let delayed = survey.delayed.partition_point(|&other| other < j);
            ensure!(
                survey.depends(i, j) && (lag == 0 || survey.delayed.get(delayed) == Some(&j)),
                Input,
                "a coefficient is nonzero only for a moment, after t = {:?}; name the ends of that pulse in breaks",
                self.grid.timeline.nodes[self.number]
            );

            let first = d + delayed * stages;
            for (stage, weight) in rows {
                let (factor, row) = (weight.mul(entry), stage * d + i);
                let (left, right) = (self.left.row_mut(row), self.right.row_mut(row));
                if lag == 0 {
                    right[j] = right[j].add(&factor);
                    for (other, share) in value {
                        left[other * d + j] = left[other * d + j].sub(&factor.mul(share));
                    }
                } else {
                    for &(other, ref share) in value {
                        let place = if other < stages { first + other } else { j };
                        let sum = &mut right[first_column + place];
                        *sum = sum.add(&factor.mul(share));
                    }
                }
            }
        }
        Ok(())
    }

    pub fn solve(mut self) -> Result<Solved<S>> {
        // Pivots are chosen in balanced units.
        let units = self.grid.survey.units.iter().cycle();
        for (row, &unit) in (0..self.left.rows()).zip(units) {
            if unit != 1.0 {
                let scale = S::of(unit.recip());
                for side in [&mut self.left, &mut self.right] {
                    for entry in side.row_mut(row) {
                        *entry = entry.mul(&scale);
                    }
                }
            }
        }

        let (time, lags) = (self.grid.timeline.nodes[self.number], self.lags);
        match Lu::new(self.left, 1).map(|factors| factors.solve(self.right.view())) {
            Some(increments) if increments.is_finite() => Ok(Solved { increments, lags }),
            _ => Err(error!(
                Accuracy,
                "the step from t = {time:?} overflows or is singular; rescale the components"
            )),
        }
    }
}
