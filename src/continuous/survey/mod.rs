//! A first look at the coefficients: stretches on which they are smooth, and their sizes there.

mod chebyshev;
mod partition;
pub mod request;
mod scan;
mod sizes;
mod stretch;

pub use stretch::{Delay, Stretch};

use super::equation::Continuous;
use super::equation::sampler::Sampler;
use super::equation::times::{INSET, SAME_TIME, within_period};
use crate::dense::Matrix;
use crate::error::{Result, ensure};
use crate::number::UNIT;
use crate::options::RunOptions;
use sizes::{balanced_units, dependence, peak, perron_root};
use std::rc::Rc;

/// Leaves room in the range of f64 for products of units.
const LEAST_UNIT: f64 = 1e-60;

pub struct Survey {
    pub equation: Continuous,
    /// The time over which a multiplier is taken: the period, or else the longest delay, or else 1.
    pub span: f64,
    pub stretches: Vec<Stretch>,
    /// The times in [0, period) at which a coefficient is not smooth.
    pub breaks: Vec<f64>,
    /// The components that a delayed term reads.
    pub delayed: Vec<usize>,
    /// See [`dependence`].
    depends: Vec<bool>,
    /// A size for each component, in which the coefficients are balanced at their peaks.
    pub units: Vec<f64>,
    /// The same for their means. In these, no coupling is faint merely by its unit.
    pub mean_units: Vec<f64>,
    pub longest_delay: f64,
}

impl Survey {
    /// For meshes whose error is to be about the `goal`.
    pub fn new(equation: &Continuous, goal: f64, options: &RunOptions) -> Result<Rc<Self>> {
        let (d, sampler) = (equation.dimension, &mut Sampler::new(equation));
        ensure!(
            equation.impulses == 0 || equation.period.is_some(),
            Input,
            "impulses repeat with the period, and there is none; give one"
        );
        let impulses = sampler.impulses(INSET * equation.period.unwrap_or(0.0))?;
        let mut breaks = Vec::from_iter(impulses.iter().map(|own| own.0));
        let mut stretches = if let Some(period) = equation.period {
            breaks = all_breaks(sampler, period, breaks)?;
            partition::smooth_stretches(sampler, period, &breaks, goal, options)?
        } else {
            let longest = peak(&sampler.undivided(&0.0)?.delays);
            let span = if longest > 0.0 { longest } else { 1.0 };
            let samples = sampler.table(&[0.0])?.transpose();
            vec![Stretch::new(0.0, span, &[0.0], &samples, equation.delays)]
        };
        let span = stretches[stretches.len() - 1].to;
        stretch::find_sustaining(&mut stretches, span);

        // The pattern and the units hold for the whole period.
        let (mut sizes, mut means) = (Matrix::zeros(d, d), Matrix::zeros(d, d));
        let (mut delays, mut rate) = (vec![0.0f64; d], span.recip());
        for stretch in &stretches {
            rate = rate.max(stretch.rate);
            for (at, &peak) in stretch.peaks.iter().enumerate() {
                let (term, i, j) = (at / (d * d), at / d % d, at % d);
                sizes[(i, j)] = peak.max(sizes[(i, j)]);
                means[(i, j)] += peak * (stretch.length() / span);
                if term > 0 && peak > 0.0 {
                    delays[j] = delays[j].max(stretch.delays[term - 1].longest);
                }
            }
        }

        // An impulse couples components as a coefficient does that takes the whole period for it.
        for (_, jump) in &impulses {
            for (i, j) in (0..d * d)
                .map(|at| (at / d, at % d))
                .filter(|(i, j)| i != j)
            {
                sizes[(i, j)] += jump[(i, j)].abs() / span;
                means[(i, j)] += jump[(i, j)].abs() / span;
            }
            rate = rate.max(perron_root(&sizes));
        }

        // A component that is driven by others, and does not act back, is measured by how hard they drive it.
        let depends = dependence(&sizes);
        let is_driven = |i: usize| (0..d).any(|j| depends[i * d + j] && !depends[j * d + i]);
        let least_units = (0..d).map(|i| if is_driven(i) { LEAST_UNIT } else { 1.0 });
        let mean_rate = perron_root(&means).max(span.recip());
        let survey = Self {
            equation: equation.clone(),
            span,
            stretches,
            breaks,
            delayed: (0..d).filter(|&j| delays[j] > 0.0).collect(),
            units: balanced_units(&sizes, rate, vec![1.0; d]),
            mean_units: balanced_units(&means, mean_rate, least_units.collect()),
            depends,
            longest_delay: peak(&delays),
        };
        if equation.formulas.is_some() {
            survey.require_no_instant_pulse(sampler, sizes.entries(), options.tolerance)?;
        }
        Ok(Rc::new(survey))
    }

    pub fn has_delay(&self) -> bool {
        !self.delayed.is_empty()
    }

    /// Whether component `i` depends on component `j`, through any chain.
    #[inline]
    pub fn depends(&self, i: usize, j: usize) -> bool {
        self.depends[i * self.units.len() + j]
    }

    /// The relative error of a solution from the stretches that are not smooth.
    pub fn rough_error(&self) -> f64 {
        self.stretches.iter().map(|part| part.rough_error).sum()
    }

    /// The same from rounding the coefficients, in units of rounding.
    pub fn noise(&self) -> f64 {
        self.stretches.iter().map(|part| part.noise / UNIT).sum()
    }

    /// The same from moving the times by a small share of the span, over that share.
    pub fn steepness(&self) -> f64 {
        let mut heights = vec![0.0f64; self.stretches.len()];
        for (at, &first) in self.stretches[0].constants.iter().enumerate() {
            let differs = |stretch: &Stretch| stretch.constants[at] != first;
            if self.stretches.iter().any(differs) {
                for (height, stretch) in heights.iter_mut().zip(&self.stretches) {
                    *height = height.max(self.balanced(at, stretch.peaks[at]));
                }
            }
        }
        2.0 * self.span * heights.iter().sum::<f64>()
    }

    /// The `size` of an entry of the blocks, in the mean units.
    fn balanced(&self, entry: usize, size: f64) -> f64 {
        let d = self.units.len();
        size * self.mean_units[entry % d] / self.mean_units[entry / d % d]
    }

    /// A pulse that is shorter than the rounding of time shows only at its break, where it exceeds the `sizes` elsewhere.
    fn require_no_instant_pulse(
        &self,
        sampler: &mut Sampler<'_, f64>,
        sizes: &[f64],
        tolerance: f64,
    ) -> Result<()> {
        for time in &self.equation.breaks {
            let blocks = sampler.at(time).map_or(&[][..], |values| &values.blocks);
            for (at, value) in blocks.iter().enumerate() {
                let excess = self.balanced(at, value.abs() - 2.0 * sizes[at % sizes.len()]);
                ensure!(
                    excess * SAME_TIME * self.span <= tolerance,
                    Accuracy,
                    "a coefficient has a pulse at t = {time:.6e} that is under {SAME_TIME:.0e} of the period wide; widen it"
                );
            }
        }
        Ok(())
    }
}

/// These `breaks` and the named ones, and 0 if the coefficients end the period otherwise than they begin it.
fn all_breaks(
    sampler: &mut Sampler<'_, f64>,
    period: f64,
    mut breaks: Vec<f64>,
) -> Result<Vec<f64>> {
    breaks.extend(&sampler.equation.breaks);
    ensure!(
        breaks.iter().all(|time| time.is_finite()),
        Input,
        "a break is NaN or infinite; give times within the period"
    );
    let ends = sampler.table(&[INSET * period, (1.0 - INSET) * period])?;
    let least_jump = INSET.sqrt() * peak(ends.row(0));
    if (0..ends.cols()).any(|at| (ends[(0, at)] - ends[(1, at)]).abs() > least_jump) {
        breaks.push(0.0);
    }
    Ok(within_period(breaks, period))
}
