//! One arithmetic's view of a solver: its powers, and the place that its solutions have reached.

use super::jumps::Jumps;
use super::leap::{leap, leap_flops};
use super::stretch::Stretch;
use crate::dense::{Block, Matrix, Products};
use crate::descriptor::{Start, settle, shuffle};
use crate::driver::Technique;
use crate::error::{Attempt, Setback};
use crate::kernel::Element;
use crate::model::Recurrence;
use crate::number::{Field, Fuzzy};
use crate::options::{Method, RunOptions};
use crate::power::{Outcome, Pass, Role, Route, Run, UNCHECKED_ERROR};
use crate::product::{Probes, Regular, Window};
use std::any::Any;

/// Balls that have been stepped this far, and have widened to this share of the state, start afresh
/// from a jump.
const WIDENING_STEPS: u128 = 32;
const WIDE_RADIUS: f64 = 1e-30;
/// An error that lasts for T steps leaves sqrt(T) units in the probes' estimate, or more. So the steps whose rounding
/// can add up are taken to be at most this many times the square of those units.
const MEMORY_SAFETY: f64 = 16.0;

/// A step whose state is wanted, and the block of that state which is the answer.
pub type Request = (u128, usize);

/// The columns that a step of these solutions is modelled to cost. A vector has the lanes for several,
/// used or not.
pub fn modelled_columns<T: Field>(solutions: usize) -> usize {
    solutions + if T::EXACT { 0 } else { 3 }
}

/// An engine in any arithmetic.
pub trait AnyEngine: Any + Send + Sync {
    fn forget_initial(&mut self);
}

impl<S: Element> AnyEngine for Engine<S> {
    fn forget_initial(&mut self) {
        self.cursor = None;
    }
}

pub struct Engine<S> {
    original: Recurrence<S>,
    regular: Regular<S>,
    constraints: Matrix<Fuzzy<S>>,
    pass: Pass,
    estimating: bool,
    jumps: Option<Jumps<S>>,
    cursor: Option<Cursor<S>>,
}

/// The solutions under way.
struct Cursor<S> {
    start: Start<S>,
    /// Only arithmetics of bounded range have them.
    probes: Option<Probes<S>>,
    window: Window<S>,
    /// The route of the last run.
    route: Route,
    stepped: u128,
    /// The relative error of the jumps so far, which the probes carry only as noise. It is finite for as long as they
    /// have carried every error.
    jump_error: f64,
    /// The largest estimate that the probes have given in stretches.
    worst_probed: f64,
}

impl<S: Element> Engine<S> {
    pub fn new<T: Field>(given: &Recurrence<T>, singular: bool, run: &Run<'_, S>) -> Attempt<Self> {
        let (pass, options) = (run.pass, run.options);
        let takes_steps = pass.route != Route::Fourier;

        // Noise far above rounding would change the ranks, so it comes after they are decided.
        let (early, late) = match pass.role {
            Role::Witness(noise) if singular => (None, Some(noise)),
            _ => (pass.noise(), None),
        };
        let original = run
            .data
            .system_to_step(pass.bits)?
            .perturbed(early, takes_steps);
        let (regular, constraints) = if singular {
            let reduction = shuffle(given, &original, options)?;
            let regular = reduction.plain_system().perturbed(late, true);
            (regular, reduction.fuzzy_constraints())
        } else {
            (original.clone(), Matrix::zeros(0, given.state_size() + 1))
        };
        let is_probed = given.leading.is_empty() && takes_steps;
        let regular = match Regular::new(regular, options) {
            Err(Setback::Range) if S::BOUNDED && is_probed => {
                Regular::flushing(original.clone(), options)?
            }
            regular => regular?,
        };
        Ok(Self {
            estimating: regular.is_flushing || run.estimates() && is_probed,
            original,
            regular,
            constraints,
            pass,
            jumps: None,
            cursor: None,
        })
    }

    /// The one that serves this pass. One engine serves stepping and squaring, so that a range can go on from a jump.
    pub fn among(engines: &mut [Box<dyn AnyEngine>], pass: Pass) -> Option<&mut Self> {
        let key = |pass: Pass| match pass.route {
            Route::Stepping => (Route::Squaring, pass.role, pass.bits),
            route => (route, pass.role, pass.bits),
        };
        engines.iter_mut().find_map(|engine| {
            let engine: &mut Self = (engine.as_mut() as &mut dyn Any).downcast_mut()?;
            (key(engine.pass) == key(pass)).then_some(engine)
        })
    }

    /// The distance of the known initial values from the consistent set, once there has been a run.
    pub fn distance(&self) -> f64 {
        let start = self.cursor.as_ref().map(|cursor| &cursor.start);
        start.map_or(0.0, |start| start.distance)
    }

    fn begin(&self, run: &Run<'_, S>, known: &[bool]) -> Attempt<Cursor<S>> {
        let (system, options) = (&self.regular.system, run.options);
        let state = run.data.state(run.pass.bits)?;
        let mut start = match self.constraints.rows() {
            0 if !known.contains(&false) => Start::unique(state, 0.0),
            _ => settle(&self.original, &self.constraints, state, known, options)?,
        };
        start.state = run.perturbed(start.state);

        // Solutions feel the forcing in full, and the free directions of a family not at all.
        let (solutions, free) = (start.state.cols(), start.basis.cols());
        let mut weights = Matrix::zeros(1, solutions + free);
        weights.row_mut(0)[..solutions].fill(S::one());
        let mut probes = None;
        if S::BOUNDED && self.estimating && free == 0 {
            let mix = &probes.insert(Probes::new(solutions)).mix;
            weights = weights.beside(&weights.times(mix));
        }

        let footprint = Window::<S>::footprint(system.state_size(), weights.cols());
        options.reserve::<S>(2.0 * footprint, "the state")?;
        let mut window = Window::of(&self.regular, weights.cols());
        window.threads = Some(options.threads());
        window.weights = weights.row(0).to_vec();
        window.first_dithered = probes.as_ref().map(Probes::first_dithered);
        window.metered_columns = modelled_columns::<S>(solutions);
        let mut cursor = Cursor {
            start,
            probes,
            window,
            route: run.pass.route,
            stepped: 0,
            jump_error: 0.0,
            worst_probed: 0.0,
        };
        cursor.rewind()?;
        Ok(cursor)
    }

    /// For each request, in increasing order of steps, the solutions and then the family's basis if there is one. Each
    /// part holds up to `context` blocks of the state, from the answer on. `known` tells which initial values are given.
    pub fn evaluate(
        &mut self,
        run: &Run<'_, S>,
        known: &[bool],
        requests: &[Request],
        context: usize,
    ) -> Attempt<Outcome<S>> {
        if !S::BOUNDED || !self.regular.is_flushing {
            match self.walk(run, known, requests, context) {
                Err(Setback::Range) if S::BOUNDED && run.pass.route != Route::Fourier => {}
                outcome => return outcome,
            }
            self.regular = Regular::flushing(self.original.clone(), run.options)?;
            (self.estimating, self.jumps) = (true, None);
        }
        let outcome = self
            .walk(run, known, requests, context)?
            .covered(run.options);
        self.cursor.take_if(|_| outcome.is_err());
        outcome
    }

    /// The same, with the steps that the engine has now.
    fn walk(
        &mut self,
        run: &Run<'_, S>,
        known: &[bool],
        requests: &[Request],
        context: usize,
    ) -> Attempt<Outcome<S>> {
        let (route, options) = (run.pass.route, run.options);
        self.regular.products = Products::new(options);
        if let Some(jumps) = &mut self.jumps {
            jumps.base.products.renew(options);
        }
        let mut cursor = match self.cursor.take() {
            Some(cursor) if cursor.may_serve(route, requests[0].0) => cursor,
            _ => self.begin(run, known)?,
        };
        cursor.route = route;

        let (d, order) = (self.original.dimension, self.original.order);
        let mut parts = Vec::new();
        let mut estimate = Some(0.0f64);
        for &(step, block) in requests {
            self.move_to(&mut cursor, step, options)?;
            let state = cursor.window.blocks(block..order.min(block + context));
            let error = cursor.read(state, block, &mut parts);
            estimate = estimate.zip(error).map(|(worst, error)| worst.max(error));
        }

        let method = match &self.jumps {
            _ if cursor.stepped == cursor.window.step => Technique::Stepping,
            Some(jumps) => jumps.base.method(),
            None if route == Route::Fourier => Technique::Fourier,
            None => Technique::Stepping,
        };
        let has_formed_factors = self.jumps.is_some() && self.regular.system.forced_period() > 1;
        let has_eliminated = !self.original.leading.is_empty() || known.contains(&false);
        self.cursor = Some(cursor);
        Ok(Outcome {
            parts,
            rows: Some(d),
            estimate,
            method,
            is_stable: !has_eliminated && !has_formed_factors,
        })
    }

    /// Takes the solutions to `target`, by their route as far as that is cheaper than steps.
    fn move_to(
        &mut self,
        cursor: &mut Cursor<S>,
        target: u128,
        options: &RunOptions,
    ) -> Attempt<()> {
        if target < cursor.window.step || (cursor.route.squares() && cursor.has_widened()) {
            cursor.rewind()?;
        }
        if self.is_at_rest(target) {
            let clear = |_, row: &mut [S]| row.fill(S::zero());
            cursor.window.load_with(0, target, clear)?;
        }
        if cursor.route.squares() {
            self.jump(cursor, target, options)?;
        }
        if !S::ENCLOSES && !S::EXACT && cursor.route == Route::Fourier {
            cursor.leap_to(&self.regular, target)?;
        }
        cursor.step_to(&self.regular, target)
    }

    /// With no finite multiplier, the state depends on the forcing to come alone. Stepping would leave noise for zero.
    fn is_at_rest(&self, step: u128) -> bool {
        let system = &self.original;
        self.constraints.rows() == system.state_size()
            && system.forcing.is_empty()
            && step >= system.input_steps() as u128
    }

    /// Moves as near to `target` as powers take it, unless stepping there is cheaper.
    fn jump(&mut self, cursor: &mut Cursor<S>, target: u128, options: &RunOptions) -> Attempt<()> {
        let system = &self.regular.system;
        let (period, size) = (system.forced_period() as u128, system.state_size() as f64);
        let after_inputs = cursor.window.step.max(system.input_steps() as u128);
        let from = after_inputs.next_multiple_of(period);
        let count = target.saturating_sub(from) / period;

        let step_cost = (system.dimension * system.row_length()) as f64 + 30.0;
        let jump_cost = (size * size + 300.0) * f64::from(count.count_ones());
        let steps_are_cheaper = (count * period) as f64 * step_cost < jump_cost;
        if count == 0 || (steps_are_cheaper && options.method != Method::Squaring) {
            return Ok(());
        }

        cursor.step_to(&self.regular, from)?;
        let jumps = match self.jumps.take() {
            Some(jumps) => jumps,
            None => Jumps::new(&self.regular, from, self.estimating, options)?,
        };
        let jumps = self.jumps.insert(jumps.extended(count, options)?);
        let (window, probes) = (&mut cursor.window, cursor.probes.as_mut());
        let (state, taken) = jumps.advance(count, window, probes, &mut cursor.jump_error)?;
        window.load(state.matrix.view(), state.exponent, from + taken * period)
    }

    /// Appends the values of the `count` steps after `position` as plain numbers, if the solutions are
    /// there and `accept` takes their error. Otherwise nothing changes.
    ///
    /// `accept` gets the error that was measured, and that which is charged for the steps.
    pub fn stretch(
        &mut self,
        (position, count): (u128, usize),
        values: &mut Vec<S>,
        accept: &dyn Fn(f64, f64) -> bool,
    ) -> Option<f64> {
        let cursor = self.cursor.as_mut()?;
        let is_ready = cursor.window.step == position && cursor.start.basis.cols() == 0;
        let is_vouched = cursor.probes.is_some() && cursor.jump_error.is_finite();
        let is_flushing = self.regular.is_flushing;
        let accept = |measured, charged| {
            accept(measured, charged) && (!is_flushing || measured <= UNCHECKED_ERROR)
        };
        let needs_no_evidence = accept(f64::INFINITY, 0.0);
        if !is_ready || !(is_vouched || needs_no_evidence) {
            return None;
        }

        let (before, length) = (cursor.window.state(), values.len());
        let mut stretch = Stretch::new(values, &cursor.window, cursor.probes.as_ref());
        let mut take = |window: &Window<S>, count| stretch.take(window, count);
        let window = &mut cursor.window;
        let stepped = window.advance_watched(&self.regular, count as u128, Some(&mut take));

        let probed = stretch.error().filter(|_| stepped.is_ok());

        // Each step is charged a unit, for as long as the solution remembers its errors.
        cursor.worst_probed = cursor.worst_probed.max(probed.unwrap_or(0.0));
        let memory = MEMORY_SAFETY * (1.0 + cursor.worst_probed / S::UNIT).powi(2);
        let charged = memory.min((cursor.stepped + count as u128) as f64) * S::UNIT;
        match probed.map(|probed| probed + cursor.jump_error) {
            Some(measured) if accept(measured, charged) => {
                cursor.stepped += count as u128;
                Some(measured + charged)
            }
            _ => {
                values.truncate(length);
                let restored = window.load(before.matrix.view(), before.exponent, position);
                self.cursor.take_if(|_| restored.is_err());
                None
            }
        }
    }
}

impl<S: Element> Cursor<S> {
    /// A run that stepping was chosen for must not inherit the error of earlier jumps, unless it goes straight on.
    fn may_serve(&self, route: Route, first_step: u128) -> bool {
        let position = self.window.step;
        route == self.route
            || (route == Route::Stepping && self.stepped == position)
            || (position..=position + 1).contains(&first_step)
    }

    fn rewind(&mut self) -> Attempt<()> {
        let mut state = self.start.state.beside(&self.start.basis);
        if S::BOUNDED
            && let Some(probes) = &mut self.probes
        {
            state = probes.attach(&state);
        }
        (self.stepped, self.jump_error) = (0, 0.0);
        self.window.load(state.view(), 0, 0)
    }

    /// Appends the solutions in `state`, and then the basis if there is one. Returns their error, if the probes know it.
    /// The `state` lacks so many `newer` blocks.
    fn read(&self, state: Block<S>, newer: usize, parts: &mut Vec<Block<S>>) -> Option<f64> {
        if S::BOUNDED
            && let Some(probes) = &self.probes
        {
            let steps = self.window.step.min(self.window.order() as u128) as usize;
            let computed = steps.saturating_sub(newer) * self.window.dimension();
            let (solutions, error) = probes.detach(&state, self.stepped, computed);
            parts.push(solutions);
            let is_known = self.jump_error.is_finite() && !error.is_nan();
            return is_known.then_some(error + self.jump_error);
        }

        let Block { matrix, exponent } = state;
        let solutions = self.start.state.cols();
        for columns in [0..solutions, solutions..matrix.cols()] {
            if !columns.is_empty() {
                let matrix = matrix.sub_matrix(0..matrix.rows(), columns);
                parts.push(Block { matrix, exponent });
            }
        }
        None
    }

    fn has_widened(&self) -> bool {
        if !S::ENCLOSES || self.stepped < WIDENING_STEPS {
            return false;
        }
        let newest = self.window.blocks(0..1).matrix;
        let limit = newest.largest().mul(&WIDE_RADIUS.into());
        newest.entries().iter().any(|entry| entry.radius() > limit)
    }

    /// Goes to `target` by Fourier transforms, unless stepping there is cheaper.
    fn leap_to(&mut self, regular: &Regular<S>, target: u128) -> Attempt<()> {
        let system = &regular.system;
        let from = self.window.step.max(system.inputs.len() as u128);
        let steps = target.saturating_sub(from + system.forcing.len() as u128) as f64;
        let stepping = steps * (8 * system.row_length() + 500) as f64;
        if leap_flops(system, steps).is_some_and(|flops| flops < stepping) {
            self.step_to(regular, from)?;
            leap(regular, &mut self.window, target)?;
        }
        Ok(())
    }

    fn step_to(&mut self, regular: &Regular<S>, step: u128) -> Attempt<()> {
        self.stepped += step - self.window.step;
        self.window.advance(regular, step - self.window.step)
    }
}
