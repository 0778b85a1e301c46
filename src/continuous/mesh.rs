//! The elements of one period, and the number of stages on each.

use super::equation::Continuous;
use super::quadrature::{MAX_STAGES, step_error};
use super::root::root;
use super::sampler::Sampler;
use super::stretch::Stretch;
use super::survey::Survey;
use super::times::{SAME_TIME, within_period};
use crate::error::{Result, ensure};
use crate::number::UNIT;

/// Over the period and the longest delay together.
const MAX_ELEMENTS: f64 = 200_000.0;
/// Up to this many radians for each stage, a step keeps two digits of a solution, so that a large
/// multiplier cannot hide from both of two meshes.
const MAX_PHASE_PER_STAGE: f64 = 1.3;
/// Each passage through a delay smooths a jump by one derivative. After this many, forwards for the
/// solution and backwards for its adjoint, the error falls as the tenth power of the stages.
const GENERATIONS: usize = 4;
/// A further generation is added only while the echoes stay this few, and the first one this few.
const MAX_ECHOES: usize = 48;
const MAX_FIRST_ECHOES: usize = 2000;
const LEAST_STAGES: usize = 3;
/// The stages that a mesh gains before its elements are halved.
const STAGE_GAIN: usize = 4;

/// One delay as a function of time.
pub type Delay<'a> = &'a mut dyn FnMut(f64) -> Result<f64>;

/// A part of a stretch between two times that must be nodes, cut into equal elements.
#[derive(Clone)]
struct Piece {
    from: f64,
    to: f64,
    stretch: usize,
    /// The radians through which a solution and the coefficients may turn.
    phase: f64,
    elements: f64,
}

#[derive(Clone)]
pub struct Mesh {
    pieces: Vec<Piece>,
    pub stages: usize,
    most_stages: usize,
    /// Whether every echo of a break is a node, so that the solution is smooth on each element.
    pub is_smooth: bool,
}

/// High orders need the fewest unknowns, but an element costs the cube of its stages times d.
fn preferred_stages(d: usize, tolerance: f64) -> usize {
    let for_digits = (5.0 - tolerance.log10()).round() as usize;
    let for_size = match d {
        ..=4 => 12,
        5..=24 => 8,
        _ => 6,
    };
    for_digits.min(for_size + if tolerance < UNIT { STAGE_GAIN } else { 0 })
}

impl Mesh {
    /// The coarsest mesh that a model of the error expects to meet the `goal`.
    pub fn new(equation: &Continuous, survey: &Survey, goal: f64) -> Result<Self> {
        let (echoes, is_smooth) = echoes(survey, &mut Sampler::new(equation))?;
        let preferred = preferred_stages(equation.dimension, goal);
        let mut mesh = Self {
            pieces: pieces(survey, &echoes),
            stages: LEAST_STAGES,
            most_stages: MAX_STAGES,
            is_smooth,
        };

        // The error of a radian grows as the power 2s of the element's phase.
        let allowed = goal / mesh.phase().max(1.0) / step_error(preferred, 1.0);
        let longest = allowed.powf(0.5 / preferred as f64);
        for piece in &mut mesh.pieces {
            piece.elements = (piece.phase / longest).ceil().max(1.0);
        }

        // Whole elements are shorter than they may be, which can save stages.
        while mesh.stages < preferred && mesh.modelled_error() > goal {
            mesh.stages += 1;
        }
        mesh.most_stages = (preferred + STAGE_GAIN).min(MAX_STAGES);
        mesh.require_affordable(survey)?;
        Ok(mesh)
    }

    /// The next mesh: with two more stages, or else with half the steps.
    pub fn refined(&self, must_halve: bool, survey: &Survey) -> Result<Self> {
        let mut finer = self.clone();
        if must_halve || self.stages + 2 > self.most_stages {
            finer
                .pieces
                .iter_mut()
                .for_each(|piece| piece.elements *= 2.0);
        } else {
            finer.stages += 2;
        }
        finer.require_affordable(survey)?;
        Ok(finer)
    }

    /// The mesh with two stages fewer, if it has them to spare.
    pub fn coarsened(&self) -> Option<Self> {
        (self.stages >= LEAST_STAGES + 2).then(|| Self {
            stages: self.stages - 2,
            ..self.clone()
        })
    }

    fn require_affordable(&self, survey: &Survey) -> Result<()> {
        require_affordable(self.elements() * (survey.longest_delay / survey.span).max(1.0))
    }

    /// Their number over the span.
    pub fn elements(&self) -> f64 {
        self.pieces.iter().map(|piece| piece.elements).sum()
    }

    /// The radians through which a solution and the coefficients may turn over the span.
    pub fn phase(&self) -> f64 {
        self.pieces.iter().map(|piece| piece.phase).sum()
    }

    /// The ends of the elements over the span, from 0.
    pub fn nodes(&self) -> Vec<f64> {
        let mut nodes = vec![0.0];
        for piece in &self.pieces {
            let step = (piece.to - piece.from) / piece.elements;
            let inner = (1..piece.elements as usize).map(|at| piece.from + at as f64 * step);
            nodes.extend(inner.chain([piece.to]));
        }
        nodes
    }

    /// The error of the fastest wave that does not decay.
    pub fn modelled_error(&self) -> f64 {
        let of_piece =
            |own: &Piece| own.elements * step_error(self.stages, own.phase / own.elements);
        self.pieces.iter().map(of_piece).sum()
    }

    /// Whether the mesh follows every solution that decays no faster than e^(-`decay` t).
    pub fn resolves(&self, survey: &Survey, decay: f64) -> bool {
        let limit = MAX_PHASE_PER_STAGE * self.stages as f64;
        self.pieces.iter().all(|piece| {
            let rate = survey.stretches[piece.stretch].rate_at(survey.units.len(), decay);
            rate * (piece.to - piece.from) <= limit * piece.elements
        })
    }
}

pub fn require_affordable(elements: f64) -> Result<()> {
    ensure!(
        elements <= MAX_ELEMENTS,
        Limit,
        "the equation needs {elements:.1e} elements, over the limit of {MAX_ELEMENTS}: its fastest \
         rate is too high for its period or its delay; remove the fastest modes"
    );
    Ok(())
}

/// The stretches, cut at the echoes.
fn pieces(survey: &Survey, echoes: &[f64]) -> Vec<Piece> {
    let gap = SAME_TIME * survey.span;
    let mut pieces = Vec::new();
    for (at, stretch) in survey.stretches.iter().enumerate() {
        let first = echoes.partition_point(|&time| time < stretch.from + gap);
        let inside = echoes[first..]
            .iter()
            .take_while(|&&time| time < stretch.to - gap);
        let rate = stretch.rate.hypot(stretch.variation / stretch.length());

        let mut from = stretch.from;
        for &to in inside.chain([&stretch.to]) {
            pieces.push(Piece {
                from,
                to,
                stretch: at,
                phase: rate * (to - from),
                elements: 1.0,
            });
            from = to;
        }
    }
    pieces
}

/// The times to which the delays carry the breaks, and whether no more would follow.
fn echoes(survey: &Survey, sampler: &mut Sampler<'_, f64>) -> Result<(Vec<f64>, bool)> {
    let period = survey.span;
    let mut known = survey.breaks.clone();
    let mut fronts = [known.clone(), known.clone()];
    for generation in 0..GENERATIONS {
        let [later, earlier] = &fronts;
        let mut next = [Vec::new(), Vec::new()];
        for stretch in &survey.stretches {
            for term in 0..sampler.equation.delays {
                arrivals(stretch, term, later, period, sampler, &mut next[0])?;
                departures(stretch, term, earlier, period, sampler, &mut next[1])?;
            }
        }
        fronts = next.map(|times| within_period(times.into_iter(), period));

        let all = within_period(known.iter().chain(fronts.iter().flatten()).copied(), period);
        if all.len() == known.len() {
            return Ok((known, true));
        }
        let most = if generation == 0 {
            MAX_FIRST_ECHOES
        } else {
            MAX_ECHOES
        };
        if all.len() > survey.breaks.len() + most {
            break;
        }
        known = all;
    }
    Ok((known, false))
}

/// Adds the times t of a stretch for which t - tau(t) is one of `times`, in any period.
fn arrivals(
    stretch: &Stretch,
    term: usize,
    times: &[f64],
    period: f64,
    sampler: &mut Sampler<'_, f64>,
    found: &mut Vec<f64>,
) -> Result<()> {
    let samples = &stretch.delays[term];
    if samples.iter().all(|sample| sample.1 == samples[0].1) {
        let shifted = times
            .iter()
            .map(|time| (time + samples[0].1 % period) % period);
        found.extend(shifted.filter(|time| (stretch.from..=stretch.to).contains(time)));
        return Ok(());
    }

    for pair in samples.windows(2) {
        let [first, second] = [pair[0], pair[1]].map(|(t, tau)| (t, t - tau));
        let low = first.1.min(second.1);
        let high = first.1.max(second.1);
        for &time in times {
            let least = time + ((low - time) / period).ceil() * period;
            let copies = (0..MAX_ECHOES).map(|turn| least + turn as f64 * period);
            for target in copies.take_while(|&target| target < high) {
                let delay = &mut |time| sampler.delay(term, time);
                found.push(arrival(delay, [first, second], target, 0.0)?);
            }
        }
    }
    Ok(())
}

/// The time at which t - tau(t) is `target`, given two times with its values on either side.
pub fn arrival(
    delay: Delay<'_>,
    ends: [(f64, f64); 2],
    target: f64,
    resolution: f64,
) -> Result<f64> {
    let resolution = resolution.max(4.0 * f64::EPSILON * (ends[1].0.abs() + target.abs()));
    let mut failure = None;
    let mut excess = |time: f64| {
        let tau = delay(time).map_err(|cause| failure = Some(cause));
        Some(time - tau.ok()? - target)
    };
    let found = root(
        ends.map(|(t, past)| (t, past - target)),
        resolution,
        &mut excess,
    );
    failure.map_or(Ok(found.unwrap_or(ends[0].0)), Err)
}

/// Adds t - tau(t) for those of `times` that lie in the stretch or at its ends.
fn departures(
    stretch: &Stretch,
    term: usize,
    times: &[f64],
    period: f64,
    sampler: &mut Sampler<'_, f64>,
    found: &mut Vec<f64>,
) -> Result<()> {
    let samples = &stretch.delays[term];
    let [first, last] = [samples[0].0, samples[samples.len() - 1].0];
    let copies = times.iter().flat_map(|&time| [time, time + period]);
    for time in copies.filter(|time| (stretch.from..=stretch.to).contains(time)) {
        let tau = sampler.delay(term, time.max(first).min(last))?;
        found.push(time - tau % period);
    }
    Ok(())
}
