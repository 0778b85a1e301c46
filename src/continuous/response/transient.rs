//! The solution from a history. The recurrence of the mesh reaches its elements, however far they are.

use super::Response;
use super::agreement::{State, agreed};
use super::setting::{Moment, Setting, by_element, require_times};
use super::steady::forced_blocks;
use crate::continuous::collocation::{Causes, Collocated, Polynomials, Rule};
use crate::continuous::equation::Continuous;
use crate::continuous::equation::sampler::Sampler;
use crate::continuous::equation::times::INSET;
use crate::continuous::survey::Survey;
use crate::dense::ScaledMatrix;
use crate::driver::Technique;
use crate::error::{Result, ensure};
use crate::kernel::extent;
use crate::model::Initial;
use crate::number::Field;
use crate::options::RunOptions;
use faer::c64;

/// The share of the tolerance that the recurrence's own solution may use.
const RECURRENCE_SHARE: f64 = 1.0 / 16.0;
/// A delay that varies may be so many times longer than its samples show.
const UNSEEN_DELAY: f64 = 1.125;
const FAR: &str = "the forcing or the history may be unbounded, or rounding may outgrow the solution, as over very many periods";

struct Transient<'a> {
    setting: Setting,
    forcing: Option<Continuous>,
    /// With how far back it is read.
    history: Option<(Continuous, f64)>,
    times: &'a [f64],
    options: &'a RunOptions,
}

pub fn solve(equation: &Continuous, times: &[f64], options: &RunOptions) -> Result<Response> {
    require_times(times)?;
    ensure!(
        equation.history.is_some() || equation.forcing.is_some(),
        Input,
        "the equation has no history; give one, which is the state for t <= 0"
    );
    let survey = Survey::new(equation, options.tolerance, options)?;
    let mut delays = survey.stretches.iter().flat_map(|stretch| &stretch.delays);
    let reach = survey.longest_delay
        * if delays.all(|own| own.is_constant) {
            1.0
        } else {
            UNSEEN_DELAY
        };

    // The solution has a corner at 0, which the delays carry on.
    let mut setting = Setting::new(survey);
    if reach > 0.0 {
        setting.period = equation.period.unwrap_or(reach);
        setting.breaks.push(0.0);
    }
    let forcing = equation
        .forcing
        .as_ref()
        .map(|own| setting.follow(own, setting.period, 1.0, options));
    let history = equation.history.as_ref().map(|own| match reach > 0.0 {
        true => setting.follow(own, reach, -1.0, options),
        false => own(setting.period),
    });
    let transient = Transient {
        forcing: forcing.transpose()?,
        history: history.transpose()?.map(|own| (own, reach)),
        setting,
        times,
        options,
    };
    let mesh = transient.setting.first_mesh(options)?;
    agreed(mesh, Technique::Stepping, FAR, options, &mut |collocated| {
        transient.states(collocated)
    })
}

impl Transient<'_> {
    /// The state at a `time` that is not positive.
    fn given(&self, time: f64) -> Result<Vec<f64>> {
        match &self.history {
            Some((history, _)) => Sampler::new(history).signal(-time),
            None => Ok(vec![0.0; self.setting.survey.equation.dimension]),
        }
    }

    /// The blocks of the elements before 0, oldest first. Those that no delay reaches are zero.
    fn past_blocks(&self, Collocated { mesh, system, .. }: &Collocated) -> Result<Vec<Vec<f64>>> {
        let mut blocks = vec![vec![0.0; system.dimension]; system.order];
        let Some((history, reach)) = &self.history else {
            return Ok(blocks);
        };
        let (sampler, nodes, period) = (
            &mut Sampler::new(history),
            mesh.nodes(),
            self.setting.period,
        );
        let (points, d) = (&Rule::<f64>::of(mesh.stages).points, history.dimension - 1);
        for (back, block) in blocks.iter_mut().rev().enumerate() {
            let (count, inset) = (nodes.len() - 1, INSET * period.max(*reach));
            let number = count - 1 - back % count;
            let length = nodes[number + 1] - nodes[number];
            let age = (back / count + 1) as f64 * period - nodes[number + 1];
            if age + length / 2.0 > *reach {
                break;
            }
            block[..d].copy_from_slice(&sampler.signal(age + inset.min(length / 2.0))?);
            for (stage, point) in points.iter().enumerate() {
                let values = sampler.signal(age + (1.0 - point) * length)?;
                for (at, &delayed) in mesh.survey.delayed.iter().enumerate() {
                    block[d + at * points.len() + stage] = values[delayed];
                }
            }
        }
        Ok(blocks)
    }

    fn states(&self, collocated: &Collocated) -> Result<(Vec<State>, f64)> {
        let (mesh, mut system) = (&collocated.mesh, collocated.system.clone());
        let polynomials = &mut Polynomials::new(mesh, self.forcing.as_ref())?;
        if self.forcing.is_some() {
            system = system.with_joined_forcing(forced_blocks(collocated, polynomials)?)?;
        }

        // The state at 0 need not be where the history tends, and has passed any impulse. An input makes up the difference.
        let (past, first) = (self.past_blocks(collocated)?, self.given(0.0)?);
        let implied = polynomials.start(0, &past[past.len() - 1]);
        let lack = Vec::from_iter(first.iter().zip(implied).map(|(given, own)| given - own));
        let system = system.with_joined_inputs(polynomials.block(0, &lack, 0.0)?)?;

        let moments = self.setting.moments(self.times, &mesh.nodes())?;
        let index = |moment: &Moment, lag: usize| {
            moment.periods * system.period() as i64 + (moment.element + system.order) as i64
                - lag as i64
        };
        let lags = [&[1], &system.lags[..]].concat();
        let later = || moments.iter().zip(self.times).filter(|own| *own.1 > 0.0);
        let mut indices = Vec::from_iter(
            later().flat_map(|(moment, _)| lags.iter().map(|&lag| index(moment, lag))),
        );
        indices.push(0);
        indices.sort_unstable();
        indices.dedup();
        let options = self
            .options
            .with(|o| o.tolerance((RECURRENCE_SHARE * self.options.tolerance).max(1e-15)));
        let solution = system
            .solve(&Initial::vectors(&past)?, &options)?
            .values(&indices)?;

        let (form, mut states) = (
            mesh.survey.equation.form,
            vec![State::default(); moments.len()],
        );
        for at in by_element(&moments) {
            let (moment, time) = (&moments[at], self.times[at]);
            let (values, size, exponent) = if time <= 0.0 {
                (self.given(time)?, 0.0, 0)
            } else {
                let read = |lag: usize| {
                    Some(&solution.values[indices.binary_search(&index(moment, lag)).ok()?])
                };
                let is_first = (moment.periods, moment.element) == (0, 0);
                let exponent = match (
                    is_first || self.forcing.is_some(),
                    largest_exponent(lags.iter().filter_map(|&lag| read(lag))),
                ) {
                    (true, largest) => largest.max(0),
                    (false, largest) => largest,
                };
                let past = |lag: usize| {
                    let entry = |i: usize| {
                        read(lag).map_or(0.0, |block| block.get(i, 0).ldexp(-exponent).saturated())
                    };
                    Vec::from_iter((0..system.dimension).map(entry))
                };
                let start = &match is_first {
                    true => first.iter().map(|own| own.ldexp(-exponent)).collect(),
                    false => polynomials.start(moment.element, &past(1)),
                };
                let forcing = if self.forcing.is_some() {
                    1.0.ldexp(-exponent)
                } else {
                    0.0
                };
                let stages = polynomials.stages(
                    moment.element,
                    &Causes {
                        start,
                        past: &past,
                        forcing,
                    },
                )?;
                let sizes = lags.iter().map(|&lag| extent(&past(lag)).largest);
                (
                    polynomials.value(&stages, moment.share),
                    sizes.fold(stages.extent().largest, f64::max),
                    exponent,
                )
            };
            states[at] = State::new(
                form,
                &Vec::from_iter(values.into_iter().map(c64::from)),
                size,
                exponent,
            );
        }
        Ok((
            states,
            solution.accuracy.error_estimate.unwrap_or(0.0) + self.setting.rounding,
        ))
    }
}

/// That of the largest entry of some `blocks`, or 0 if all are zero.
fn largest_exponent<'a>(blocks: impl Iterator<Item = &'a ScaledMatrix<f64>>) -> i128 {
    let entries = blocks.flat_map(|block| (0..block.nrows()).map(|i| block.get(i, 0)));
    entries
        .filter(|own| !own.is_zero())
        .map(|own| own.exponent)
        .max()
        .unwrap_or(0)
}
