//! One arithmetic's view of a solver: its powers, and the place that its solutions have reached.

use super::ladder::Ladder;
use super::remainder::{leap, leap_flops};
use super::stretch::Stretch;
use crate::dense::{Block, Matrix, Products};
use crate::descriptor::{Start, settle, shuffle};
use crate::driver::Technique;
use crate::error::Attempt;
use crate::kernel::Element;
use crate::model::{Initial, Recurrence};
use crate::number::{Field, Fuzzy};
use crate::options::{Method, Options};
use crate::power::{Outcome, Part, Pass, Role, Route};
use crate::product::{Probes, Regular, Window};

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

/// The solutions under way.
struct Cursor<S> {
    start: Start<S>,
    probes: Option<Probes<S>>,
    window: Window<S>,
    /// Whether the probes have carried every error since the start.
    probes_hold: bool,
    stepped: u128,
    /// The relative error of the jumps so far, which the probes carry only as noise.
    jump_error: f64,
    /// The largest estimate that the probes have given in stretches.
    worst_probed: f64,
}

pub struct Engine<S> {
    original: Recurrence<S>,
    regular: Regular<S>,
    constraints: Matrix<Fuzzy<S>>,
    pass: Pass,
    estimating: bool,
    ladder: Option<Ladder<S>>,
    cursor: Option<(Route, Cursor<S>)>,
}

impl<S: Element> Engine<S> {
    pub fn new<T: Element>(
        system: &Recurrence<T>,
        singular: bool,
        pass: Pass,
        options: &Options,
    ) -> Attempt<Self> {
        // Noise far above rounding would change the ranks, so it comes after they are decided.
        let (early, late) = match pass.role {
            Role::Witness(noise) if singular => (None, Some(noise)),
            _ => (pass.noise(), None),
        };
        let original = pass.quiet_system::<T, S>(system)?;
        let original = original.perturbed_for(pass.route != Route::Fourier, early);
        let (regular, constraints) = if singular {
            let reduction = shuffle(system, &original, options)?;
            (
                reduction.plain_system().perturbed(late),
                reduction.constraints,
            )
        } else {
            (original.clone(), Matrix::zeros(0, system.state_size() + 1))
        };
        let estimating = pass.estimates::<S>(options)
            && system.leading.is_empty()
            && pass.route != Route::Fourier;
        let regular = Regular::new(regular, options)?;
        Ok(Self {
            original,
            regular,
            constraints,
            pass,
            estimating,
            ladder: None,
            cursor: None,
        })
    }

    pub fn forget_initial(&mut self) {
        self.cursor = None;
    }

    fn begin<T: Element>(&self, initial: &Initial<T>, options: &Options) -> Attempt<Cursor<S>> {
        let system = &self.regular.system;
        let state = self.pass.quiet_state::<T, S>(initial)?;
        let mut start = if self.constraints.rows() == 0 && initial.is_complete() {
            Start {
                basis: Matrix::zeros(state.rows(), 0),
                state,
                distance: 0.0,
            }
        } else {
            settle(
                &self.original,
                &self.constraints,
                state,
                &initial.known,
                options,
            )?
        };
        start.state = self.pass.perturbed(start.state);

        // Solutions feel the forcing in full, and the free directions of a family not at all.
        let (solutions, free) = (start.state.cols(), start.basis.cols());
        let probes = (self.estimating && free == 0).then(|| Probes::<S>::new(solutions));
        let mut weights = Matrix::from_fn(1, solutions + free, |_, j| {
            if j < solutions { S::one() } else { S::zero() }
        });
        if let Some(probes) = &probes {
            weights = weights.beside(&weights.times(&probes.mix));
        }

        options.reserve::<S>(
            2.0 * Window::<S>::footprint(system.state_size(), weights.cols()),
            "the state",
        )?;
        let mut window = Window::new(system.dimension, system.order, weights.cols());
        window.weights = weights.row(0).to_vec();
        window.first_dithered = probes.as_ref().map(Probes::first_dithered);
        window.metered_columns = modelled_columns::<S>(solutions);
        let mut cursor = Cursor {
            start,
            probes,
            window,
            probes_hold: true,
            stepped: 0,
            jump_error: 0.0,
            worst_probed: 0.0,
        };
        cursor.rewind()?;
        Ok(cursor)
    }

    /// For each request, in increasing order of steps, the solutions and then the family's basis if there is one. Each
    /// part holds up to `context` blocks of the state, from the answer on. Also returns the start's distance.
    pub fn evaluate<T: Element>(
        &mut self,
        initial: &Initial<T>,
        requests: &[Request],
        context: usize,
        route: Route,
        options: &Options,
    ) -> Attempt<(Outcome<S>, f64)> {
        self.regular.products = Products::new(options);
        if let Some(ladder) = &mut self.ladder {
            ladder.base.products = Products::new(options);
        }

        // A run that stepping was chosen for must not inherit the error of earlier jumps.
        let mut cursor = match self.cursor.take() {
            Some((last, cursor))
                if last == route
                    || route == Route::Stepping && cursor.stepped == cursor.window.step =>
            {
                cursor
            }
            Some((_, cursor))
                if requests.first().is_some_and(|first| {
                    first.0 >= cursor.window.step && first.0 - cursor.window.step <= 1
                }) =>
            {
                cursor
            }
            _ => self.begin(initial, options)?,
        };
        let (d, order) = (self.regular.system.dimension, self.regular.system.order);
        let mut parts = Vec::new();
        let mut estimate = Some(0.0f64);
        for &(step, block) in requests {
            if step < cursor.window.step || (route.squares() && cursor.has_widened()) {
                cursor.rewind()?;
            }
            if self.is_at_rest(step) {
                cursor
                    .window
                    .load_with(0, step, |_, row| row.fill(S::zero()))?;
            }
            if route.squares() {
                self.jump(&mut cursor, step, options)?;
            }
            if !S::ENCLOSES && !S::EXACT && route == Route::Fourier {
                cursor.leap_to(&self.regular, step)?;
            }
            cursor.step_to(&self.regular, step)?;
            let state = cursor.window.blocks(block..order.min(block + context));
            let (solutions, rows) = (cursor.start.state.cols(), 0..state.matrix.rows());
            if let Some(probes) = &cursor.probes {
                let (block, error) = probes.detach(&state, cursor.stepped);
                estimate = estimate
                    .filter(|_| cursor.probes_hold && !error.is_nan())
                    .map(|worst| worst.max(error + cursor.jump_error));
                parts.push(Part { block, rows: d });
            } else {
                estimate = None;
                for columns in [0..solutions, solutions..state.matrix.cols()]
                    .into_iter()
                    .filter(|columns| !columns.is_empty())
                {
                    let block = Block {
                        matrix: state.matrix.sub_matrix(rows.clone(), columns),
                        exponent: state.exponent,
                    };
                    parts.push(Part { block, rows: d });
                }
            }
        }
        let method = match &self.ladder {
            _ if cursor.stepped == cursor.window.step => Technique::Stepping,
            Some(ladder) => ladder.base.method(),
            None if route == Route::Fourier => Technique::Fourier,
            None => Technique::Stepping,
        };
        let has_formed_factors = self.ladder.is_some() && self.regular.system.forced_period() > 1;
        let is_stable =
            self.original.leading.is_empty() && initial.is_complete() && !has_formed_factors;
        let distance = cursor.start.distance;
        self.cursor = Some((route, cursor));
        Ok((
            Outcome {
                parts,
                estimate,
                method,
                is_stable,
            },
            distance,
        ))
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
        let cursor = &mut self.cursor.as_mut()?.1;
        let is_ready = cursor.window.step == position && cursor.start.basis.cols() == 0;
        let is_vouched = cursor.probes.is_some() && cursor.probes_hold;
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

    /// With no finite multiplier, the state depends on the forcing to come alone. Stepping would leave noise for zero.
    fn is_at_rest(&self, step: u128) -> bool {
        let Recurrence {
            forcing,
            inputs,
            dimension,
            ..
        } = &self.original;
        self.constraints.rows() == self.original.state_size()
            && forcing.is_empty()
            && step >= (inputs.len() / dimension) as u128
    }

    /// Moves as near to `target` as powers take it, unless stepping there is cheaper.
    fn jump(&mut self, cursor: &mut Cursor<S>, target: u128, options: &Options) -> Attempt<()> {
        let system = &self.regular.system;
        let (period, size) = (system.forced_period() as u128, system.state_size() as f64);
        let from = cursor
            .window
            .step
            .max((system.inputs.len() / system.dimension) as u128)
            .next_multiple_of(period);
        let count = target.saturating_sub(from) / period;
        let stepping =
            (count * period) as f64 * ((system.dimension * system.row_length()) as f64 + 30.0);
        if count == 0
            || (stepping < (size * size + 300.0) * f64::from(count.count_ones())
                && options.method != Method::Squaring)
        {
            return Ok(());
        }
        cursor.step_to(&self.regular, from)?;
        let ladder = match self.ladder.take() {
            Some(ladder) => ladder,
            None => Ladder::new(&self.regular, from, self.estimating, options)?,
        };
        let ladder = self.ladder.insert(ladder.extended(count, options)?);
        let weights = Matrix::from_column(&cursor.window.weights).transpose();
        let mut state = cursor.window.state();
        for rung in ladder.rungs_of(count) {
            let probes = cursor.probes.as_mut().filter(|_| cursor.probes_hold);
            state = ladder.advance(rung, &state, &weights, probes, &mut cursor.jump_error)?;
            cursor.probes_hold &= cursor.jump_error.is_finite();
        }
        let reached = from + (count >> ladder.lowest << ladder.lowest) * period;
        cursor
            .window
            .load(state.matrix.view(), state.exponent, reached)
    }
}

impl<S: Element> Cursor<S> {
    fn rewind(&mut self) -> Attempt<()> {
        let state = self.start.state.beside(&self.start.basis);
        let state = if let Some(probes) = &mut self.probes {
            probes.attach(&state)
        } else {
            state
        };
        (self.probes_hold, self.stepped, self.jump_error) = (true, 0, 0.0);
        self.window.load(state.view(), 0, 0)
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
