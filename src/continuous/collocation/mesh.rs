//! The elements of one period, and the number of stages on each.

use super::echoes::echoes;
use super::quadrature::{MAX_STAGES, step_error};
use crate::continuous::equation::times::{SAME_TIME, within_period};
use crate::continuous::survey::Survey;
use crate::error::{Result, ensure};
use crate::number::UNIT;
use std::rc::Rc;

/// Over the period and the longest delay together.
const MAX_ELEMENTS: f64 = 200_000.0;
/// Up to this many radians for each stage, a step keeps two digits of a solution, so that a large
/// multiplier cannot hide from both of two meshes.
const MAX_PHASE_PER_STAGE: f64 = 1.3;
/// The logarithm of one step gives a characteristic root if the step is less than pi radians. The first such mesh leaves
/// room for solutions that decay.
const FIRST_SINGLE_PHASE: f64 = 2.0;
const MAX_SINGLE_PHASE: f64 = 3.1;
const LEAST_STAGES: usize = 3;
/// The stages that a mesh gains before its elements are halved.
const STAGE_GAIN: usize = 4;
/// The bisections that find the fastest decay that a mesh follows, and the largest that is tried, over the span.
const DECAY_HALVINGS: usize = 24;
const FASTEST_DECAY: f64 = 700.0;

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
    pub survey: Rc<Survey>,
    pieces: Vec<Piece>,
    pub stages: usize,
    most_stages: usize,
    /// Whether the error falls only as a power of the stages, as where a delay varies or an echo is no node.
    pub is_erratic: bool,
    /// Whether the first element stands for all.
    is_single: bool,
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
    pub fn new(survey: &Rc<Survey>, goal: f64) -> Result<Self> {
        Self::through(survey, goal, &[])
    }

    /// The same, with some further `nodes`.
    pub fn through(survey: &Rc<Survey>, goal: f64, nodes: &[f64]) -> Result<Self> {
        let (echoes, are_all) = echoes(survey)?;
        let echoes = within_period([&echoes, nodes].concat(), survey.span);
        let preferred = preferred_stages(survey.equation.dimension, goal);
        let mut delays = survey.stretches.iter().flat_map(|stretch| &stretch.delays);
        let mut mesh = Self {
            survey: Rc::clone(survey),
            pieces: pieces(survey, &echoes),
            stages: LEAST_STAGES,
            most_stages: (preferred + STAGE_GAIN).min(MAX_STAGES),
            is_erratic: !are_all || delays.any(|delay| !delay.is_constant),
            is_single: false,
        };

        // The error of a radian grows as the power 2s of the element's phase.
        let allowed = goal / mesh.phase().max(1.0) / step_error(preferred, 1.0);
        mesh.cut(allowed.powf(0.5 / preferred as f64));

        // Whole elements are shorter than they may be, which can save stages.
        while mesh.stages < preferred && mesh.modelled_error() > goal {
            mesh.stages += 1;
        }
        Ok(mesh)
    }

    /// For constant coefficients, with which all elements are alike.
    pub fn single(survey: &Rc<Survey>) -> Self {
        let stages = if survey.units.len() <= 24 { 8 } else { 6 };
        let mut mesh = Self {
            survey: Rc::clone(survey),
            pieces: pieces(survey, &[]),
            stages,
            most_stages: stages,
            is_erratic: false,
            is_single: true,
        };
        mesh.cut(FIRST_SINGLE_PHASE);
        mesh
    }

    fn cut(&mut self, longest_phase: f64) {
        for piece in &mut self.pieces {
            piece.elements = (piece.phase / longest_phase).ceil().max(1.0);
        }
    }

    /// The next mesh: with two more stages, or else with half the steps.
    pub fn refined(&self, must_halve: bool) -> Self {
        let mut finer = self.clone();
        if must_halve || self.stages + 2 > self.most_stages {
            for piece in &mut finer.pieces {
                piece.elements *= 2.0;
            }
        } else {
            finer.stages += 2;
        }
        finer
    }

    /// The mesh with two stages fewer, if it has them to spare.
    pub fn coarsened(&self) -> Option<Self> {
        (self.stages >= LEAST_STAGES + 2).then(|| Self {
            stages: self.stages - 2,
            ..self.clone()
        })
    }

    pub fn require_affordable(&self) -> Result<()> {
        let elements = self.elements() * (self.survey.longest_delay / self.survey.span).max(1.0);
        ensure!(
            elements <= MAX_ELEMENTS,
            Limit,
            "the equation needs {elements:.1e} elements, over the limit of {MAX_ELEMENTS}: its fastest \
             rate is too high for its period or its delay; remove the fastest modes"
        );
        Ok(())
    }

    /// Their number over the span.
    pub fn elements(&self) -> f64 {
        self.pieces.iter().map(|piece| piece.elements).sum()
    }

    /// The radians through which a solution and the coefficients may turn over the span.
    pub fn phase(&self) -> f64 {
        self.pieces.iter().map(|piece| piece.phase).sum()
    }

    /// The ends of the elements that are phases of the recurrence, from 0.
    pub fn nodes(&self) -> Vec<f64> {
        if self.is_single {
            return vec![0.0, self.survey.span / self.elements()];
        }
        let mut nodes = vec![0.0];
        for piece in &self.pieces {
            let step = (piece.to - piece.from) / piece.elements;
            nodes.extend((1..piece.elements as usize).map(|at| piece.from + at as f64 * step));
            nodes.push(piece.to);
        }
        nodes
    }

    /// The component of x in each row of a block: all at the element's end, and then each that is delayed at each stage.
    pub fn components(&self) -> Vec<usize> {
        let mut components = Vec::from_iter(0..self.survey.equation.dimension);
        for &delayed in &self.survey.delayed {
            components.resize(components.len() + self.stages, delayed);
        }
        components
    }

    /// The error of the fastest wave that does not decay.
    pub fn modelled_error(&self) -> f64 {
        let error =
            |piece: &Piece| piece.elements * step_error(self.stages, piece.phase / piece.elements);
        self.pieces.iter().map(error).sum()
    }

    /// The most radians in one element, for solutions that grow by e^`growth` or more over the span.
    pub fn longest_phase(&self, growth: f64) -> f64 {
        let decay = -growth.max(f64::MIN) / self.survey.span;
        let phase = |piece: &Piece| {
            let step = (piece.to - piece.from) / piece.elements;
            self.survey.stretches[piece.stretch].rate_at(decay) * step
        };
        self.pieces.iter().map(phase).fold(0.0, f64::max)
    }

    /// Whether the mesh follows all those solutions.
    pub fn follows(&self, growth: f64) -> bool {
        let limit = match self.is_single {
            true => MAX_SINGLE_PHASE,
            false => MAX_PHASE_PER_STAGE * self.stages as f64,
        };
        self.longest_phase(growth) <= limit
    }

    /// The least growth that it follows, which bounds the logarithms of the multipliers that it may miss.
    pub fn least_growth(&self) -> f64 {
        if self.follows(-FASTEST_DECAY) {
            return f64::NEG_INFINITY;
        }
        let (mut followed, mut missed) = (0.0, -FASTEST_DECAY);
        for _ in 0..DECAY_HALVINGS {
            match f64::midpoint(followed, missed) {
                middle if self.follows(middle) => followed = middle,
                middle => missed = middle,
            }
        }
        followed
    }
}

/// The stretches, cut at the echoes.
fn pieces(survey: &Survey, echoes: &[f64]) -> Vec<Piece> {
    let gap = SAME_TIME * survey.span;
    let first_after = |end: f64| echoes.partition_point(|&time| time < end);
    let mut pieces = Vec::new();
    for (at, stretch) in survey.stretches.iter().enumerate() {
        let inside = echoes.get(first_after(stretch.from + gap)..first_after(stretch.to - gap));
        let ends = [&[stretch.from], inside.unwrap_or_default(), &[stretch.to]].concat();
        let rate = stretch.rate.hypot(stretch.variation / stretch.length());
        pieces.extend(ends.array_windows().map(|&[from, to]| Piece {
            from,
            to,
            stretch: at,
            phase: rate * (to - from),
            elements: 1.0,
        }));
    }
    pieces
}
