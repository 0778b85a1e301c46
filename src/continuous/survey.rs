//! A first look at the coefficients: stretches on which they are smooth, and their sizes there.

use super::equation::Continuous;
use super::rates::{dependence, driven_units, perron_root, units};
use super::sampler::Sampler;
use super::scan::Scan;
use super::stretch::{Examiner, Stretch, Watch};
use super::times::{HELD, INSET, SAME_TIME, within_period};
use crate::dense::Matrix;
use crate::error::{Result, ensure};
use crate::number::UNIT;
use crate::options::Options;

/// The share of the goal that one stretch may leave unresolved,
const UNRESOLVED_SHARE: f64 = 0.01;
/// and the share if it is not smooth, as finer meshes will not show what it leaves.
const ROUGH_SHARE: f64 = 1e-3;
const MAX_STRETCHES: usize = 20_000;
/// The bisections that find the fastest decay that a mesh follows, and the largest that is tried, over the span.
const DECAY_HALVINGS: usize = 24;
const FASTEST_DECAY: f64 = 700.0;

pub struct Survey {
    /// The time over which a multiplier is taken: the period, or else the longest delay, or else 1.
    pub span: f64,
    pub stretches: Vec<Stretch>,
    /// The times in [0, period) at which a coefficient is not smooth.
    pub breaks: Vec<f64>,
    /// The components that a delayed term reads.
    pub delayed: Vec<usize>,
    /// See [`dependence`].
    pub depends: Vec<bool>,
    /// A size for each component, in which the coefficients are balanced at their peaks.
    pub units: Vec<f64>,
    /// The same for their means. In these, no coupling is faint merely by its unit.
    pub mean_units: Vec<f64>,
    pub longest_delay: f64,
    /// The relative error of a solution from the stretches that are not smooth.
    pub rough_error: f64,
    /// The same from rounding the coefficients, in units of rounding.
    pub noise: f64,
    /// The same from moving the times by a small share of the span, over that share.
    pub steepness: f64,
}

/// The stretches of one period, with what [`Survey`] keeps of their making.
#[derive(Default)]
struct Partition {
    stretches: Vec<Stretch>,
    rough_error: f64,
    /// For each entry of the blocks, whether it depends on time.
    varies: Vec<bool>,
}

impl Survey {
    /// For meshes whose error is to be about the `goal`.
    pub fn new(equation: &Continuous, goal: f64, options: &Options) -> Result<Self> {
        let (d, sampler) = (equation.dimension, &mut Sampler::new(equation));
        let mut breaks = Vec::new();
        let partition = match equation.period {
            Some(period) => {
                breaks = all_breaks(sampler, period)?;
                smooth_stretches(sampler, period, &breaks, goal, options)?
            }
            None => constant_stretch(sampler)?,
        };
        let mut stretches = partition.stretches;
        let span = stretches.last().map_or(1.0, |stretch| stretch.to);
        find_sustaining(&mut stretches, d, span);

        // The pattern and the units hold for the whole period.
        let (mut sizes, mut means) = (Matrix::zeros(d, d), Matrix::zeros(d, d));
        let mut is_delayed = vec![false; d];
        let mut longest_delay = 0.0f64;
        for stretch in &stretches {
            for (at, &peak) in stretch.peaks.iter().enumerate().filter(|own| *own.1 > 0.0) {
                let size = &mut sizes.entries_mut()[at % (d * d)];
                *size = peak.max(*size);
                means.entries_mut()[at % (d * d)] += peak * (stretch.length() / span);
                if let Some(term) = (at / (d * d)).checked_sub(1) {
                    let tau = stretch.longest_delay(term);
                    is_delayed[at % d] |= tau > 0.0;
                    longest_delay = longest_delay.max(tau);
                }
            }
        }
        let rate = stretches
            .iter()
            .map(|own| own.rate)
            .fold(span.recip(), f64::max);
        let depends = dependence(&sizes);
        let mean_units = driven_units(&means, perron_root(&means).max(span.recip()), &depends);

        let balanced =
            |(at, peak): (usize, &f64)| peak * mean_units[at % d] / mean_units[at / d % d];
        let height = |stretch: &Stretch| {
            let varying = stretch
                .peaks
                .iter()
                .enumerate()
                .zip(&partition.varies)
                .filter(|own| *own.1);
            varying.map(|own| balanced(own.0)).fold(0.0, f64::max)
        };
        let survey = Self {
            span,
            breaks,
            delayed: (0..d).filter(|&component| is_delayed[component]).collect(),
            depends,
            units: units(&sizes, rate),
            longest_delay,
            rough_error: partition.rough_error,
            noise: stretches.iter().map(|own| own.noise / UNIT).sum(),
            steepness: 2.0 * span * stretches.iter().map(height).sum::<f64>(),
            stretches,
            mean_units,
        };
        survey.require_no_instant_pulse(sampler, &sizes, options)?;
        Ok(survey)
    }

    pub fn has_varying_delay(&self) -> bool {
        let mut delays = self.stretches.iter().flat_map(|stretch| &stretch.delays);
        delays.any(|samples| samples.iter().any(|sample| sample.1 != samples[0].1))
    }

    /// The fastest decay over the span, as a logarithm, at which `is_followed` still holds for its rate.
    pub fn followed_decay(&self, is_followed: impl Fn(f64) -> bool) -> f64 {
        let mut bracket = [0.0, FASTEST_DECAY];
        if is_followed(FASTEST_DECAY / self.span) {
            return f64::INFINITY;
        }
        for _ in 0..DECAY_HALVINGS {
            let middle = f64::midpoint(bracket[0], bracket[1]);
            bracket[usize::from(!is_followed(middle / self.span))] = middle;
        }
        bracket[0]
    }

    /// A pulse that is shorter than the rounding of time shows only at its break.
    fn require_no_instant_pulse(
        &self,
        sampler: &mut Sampler<'_, f64>,
        sizes: &Matrix<f64>,
        options: &Options,
    ) -> Result<()> {
        let (d, equation) = (self.units.len(), sampler.equation);
        for time in equation
            .breaks
            .iter()
            .filter(|_| equation.formulas.is_some())
        {
            let Ok(values) = sampler.at(time) else {
                continue;
            };
            let area = |(at, value): (usize, &f64)| {
                let excess = value.abs() - 2.0 * sizes.entries()[at % (d * d)];
                excess * self.mean_units[at % d] / self.mean_units[at / d % d]
                    * SAME_TIME
                    * self.span
            };
            ensure!(
                values
                    .blocks
                    .iter()
                    .enumerate()
                    .map(area)
                    .all(|area| area <= options.tolerance),
                Accuracy,
                "a coefficient has a pulse at t = {time:.6e} that is under {SAME_TIME:.0e} of the period wide; widen it"
            );
        }
        Ok(())
    }
}

/// The named breaks, and 0 if the coefficients end the period otherwise than they begin it.
fn all_breaks(sampler: &mut Sampler<'_, f64>, period: f64) -> Result<Vec<f64>> {
    let named = &sampler.equation.breaks;
    ensure!(
        named.iter().all(|time| time.is_finite()),
        Input,
        "a break is NaN or infinite; give times within the period"
    );
    let first = sampler.at(&(INSET * period))?.clone();
    let last = sampler.at(&((1.0 - INSET) * period))?;

    let [first, last] = [&first, last].map(|values| values.blocks.iter().chain(&values.delays));
    let largest = first.clone().fold(0.0, |most, entry| entry.abs().max(most));
    let jumps = first
        .zip(last)
        .any(|(a, b)| (a - b).abs() > INSET.sqrt() * largest);
    let times = named.iter().copied().chain(jumps.then_some(0.0));
    Ok(within_period(times, period))
}

fn constant_stretch(sampler: &mut Sampler<'_, f64>) -> Result<Partition> {
    let d = sampler.equation.dimension;
    let values = sampler.at(&0.0)?;
    let longest = values.delays.iter().copied().fold(0.0, f64::max);
    let mut stretch = Stretch {
        to: if longest > 0.0 { longest } else { 1.0 },
        peaks: values.blocks.iter().map(|entry| entry.abs()).collect(),
        delays: values.delays.iter().map(|&tau| vec![(0.0, tau)]).collect(),
        sustains: vec![true; values.delays.len()],
        ..Stretch::default()
    };
    stretch.rate = perron_root(&stretch.sizes(d, 0.0));
    Ok(Partition {
        stretches: vec![stretch],
        ..Partition::default()
    })
}

/// Halves the pieces between the breaks until polynomials follow the coefficients on each. That also
/// closes in on a jump that nobody named.
fn smooth_stretches(
    sampler: &mut Sampler<'_, f64>,
    period: f64,
    breaks: &[f64],
    goal: f64,
    options: &Options,
) -> Result<Partition> {
    let equation = sampler.equation;
    let watch = match &equation.formulas {
        Some(formulas) => Watch::Formulas(formulas.enclosures()),
        None => {
            let entries = equation.zeros::<f64>().entries().count();
            options.reserve::<f64>(Scan::footprint(entries), "sampling the coefficients")?;
            Watch::Closures(Scan::new(sampler, period)?)
        }
    };
    let allowed = UNRESOLVED_SHARE * goal;
    let mut examiner = Examiner {
        sampler,
        watch,
        period,
        allowed,
        constants: Vec::new(),
    };
    let mut ends = within_period(breaks.iter().copied().chain([0.0]), period);
    ends.push(period);
    let mut open = Vec::from_iter(ends.windows(2).rev().map(|pair| (pair[0], pair[1])));

    let mut partition = Partition::default();
    while let Some((from, to)) = open.pop() {
        let (stretch, misses) = examiner.examine(from, to)?;
        if misses.sampled.max(misses.hidden) <= allowed {
            partition.stretches.push(stretch);
        } else if misses.flat <= ROUGH_SHARE * goal {
            partition.rough_error += misses.flat;
            partition.stretches.push(Stretch {
                variation: 0.0,
                ..stretch
            });
        } else if to - from > 8.0 * INSET * period {
            open.extend([(from.midpoint(to), to), (from, from.midpoint(to))]);
        } else {
            // No enclosure is finite around a singularity, though it be removable. There the samples decide.
            let error = Some(misses.flat)
                .filter(|own| own.is_finite())
                .unwrap_or(misses.sampled);
            ensure!(
                error <= options.tolerance,
                Accuracy,
                "a coefficient is unbounded or too rough near t = {from:.6e}; mend it there, name \
                 the time in breaks, or raise Options::tolerance"
            );
            partition.rough_error += error;
            partition.stretches.push(stretch);
        }
        ensure!(
            partition.stretches.len() + open.len() <= MAX_STRETCHES,
            Limit,
            "the coefficients need over {MAX_STRETCHES} smooth pieces, near t = {from:.6e}; look \
             for a pole there, or raise Options::tolerance"
        );
    }
    partition.varies = examiner.constants.iter().map(|own| own.is_nan()).collect();
    Ok(partition)
}

/// A delayed term sustains no oscillation if it is zero, if its past is held, or if that past lies where no term sustains
/// one, as under act-and-wait control.
fn find_sustaining(stretches: &mut [Stretch], d: usize, period: f64) {
    let pasts = |samples: &[(f64, f64)]| {
        let pasts = samples.iter().map(|(time, tau)| time - tau);
        [
            pasts.clone().fold(f64::INFINITY, f64::min),
            pasts.fold(f64::NEG_INFINITY, f64::max),
        ]
    };
    for stretch in stretches.iter_mut() {
        for (term, peaks) in stretch.peaks.chunks_exact(d * d).skip(1).enumerate() {
            let samples = &stretch.delays[term];
            let [earliest, latest] = pasts(samples);
            let is_held =
                samples.len() > 1 && latest - earliest < HELD * (stretch.to - stretch.from);
            stretch.sustains[term] = !is_held && peaks.iter().any(|&peak| peak > 0.0);
        }
    }

    for _ in 0..stretches.len() {
        let busy = stretches.iter().filter(|own| own.sustains.contains(&true));
        let busy = Vec::from_iter(busy.map(|own| [own.from, own.to]));
        let reads_busy = |[earliest, latest]: [f64; 2]| {
            let from = earliest.rem_euclid(period);
            let next = busy.get(busy.partition_point(|own| own[1] <= from));
            let next = next
                .map(|own| own[0])
                .or(busy.first().map(|own| own[0] + period));
            next.is_some_and(|next| next <= from + (latest - earliest))
        };
        let mut has_changed = false;
        for stretch in stretches.iter_mut() {
            for (sustains, samples) in stretch.sustains.iter_mut().zip(&stretch.delays) {
                if *sustains && !reads_busy(pasts(samples)) {
                    (*sustains, has_changed) = (false, true);
                }
            }
        }
        if !has_changed {
            break;
        }
    }
}
