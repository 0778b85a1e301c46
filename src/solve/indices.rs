//! The values at some indices as a job for the driver: the cost of each route, and the engine that runs it.

use super::engine::{Engine, Request, modelled_columns};
use super::invariant::{MAX_PERIODS, invariant_values};
use super::remainder::leap_flops;
use crate::dense::SPLIT_SHARE;
use crate::driver::{Precision, Tower, Work};
use crate::error::{Attempt, Setback};
use crate::kernel::Element;
use crate::model::{Initial, Recurrence};
use crate::number::Field;
use crate::options::{Method, Options};
use crate::power::{
    Given, Job, OUTPUT_ERROR, Outcome, Pass, ROUNDED_DATA, Role, Route, Sums, equation_terms,
    splits_well, squaring_flops,
};
use crate::product::longest_stretch;
use std::any::{Any, TypeId};
use std::collections::HashMap;

/// Below this order, structured squaring beats Fourier transforms.
const LEAP_ORDER: f64 = 400.0;
/// A leap by Fourier transforms has no estimate of its own, so with its witnesses it costs this many runs.
const WITNESSED_RUNS: f64 = 8.0;
/// Its fixed cost, in steps.
const LEAP_STEPS: f64 = 1000.0;

/// One subsequence, with an engine for each arithmetic and role that it has needed.
pub struct Class<T> {
    pub system: Recurrence<T>,
    pub initial: Initial<T>,
    /// Each engine with the number of the initial values that it last saw.
    pub engines: HashMap<(TypeId, Pass), (Box<dyn Any + Send + Sync>, u64)>,
    pub generation: u64,
    pub leaning_terms: Option<usize>,
    pub precision: Precision,
    /// The last step evaluated, and the farthest that the powers reach.
    pub position: u128,
    pub reach: u128,
    /// The route by which `position` was reached.
    pub route: Route,
}

pub struct Indices<'a, T> {
    pub class: &'a mut Class<T>,
    pub requests: &'a [Request],
    pub context: usize,
    pub singular: bool,
    pub options: &'a Options,
    pub distance: f64,
    pub route: Route,
}

impl<T: Tower> Indices<'_, T> {
    /// Appends the values after the class's position, up to the one request, as plain numbers.
    /// Returns their error, or `None` if they need more than steps in f64 with probes.
    pub fn stretch(&mut self, values: &mut Vec<T>) -> Option<f64> {
        let options = self.options;
        let is_plain = T::HARDWARE
            && self.is_determined()
            && self.class.precision == Precision::Native
            && matches!(self.class.route, Route::Stepping | Route::Squaring);
        if !is_plain {
            return None;
        }

        let floor = self.bias(0.0) * T::UNIT + OUTPUT_ERROR;
        let margin = if self.is_rounded() { ROUNDED_DATA } else { 1.0 };
        let accept = |measured: f64, charged: f64| {
            !options.checked || (measured + charged) * margin + floor <= options.tolerance
        };

        let last = self.last_step();
        let class = &mut *self.class;
        let pass = Pass {
            route: Route::Squaring,
            role: Role::Answer,
            bits: 0,
        };
        let (engine, seen) = class.engines.get_mut(&(TypeId::of::<T>(), pass))?;
        let engine = engine.downcast_mut::<Engine<T>>();
        let engine = engine.filter(|_| *seen == class.generation)?;
        let steps = (class.position, (last - class.position) as usize);
        let error = engine.stretch(steps, values, &accept)?;
        class.position = last;
        Some(error * margin + floor)
    }
}

impl<T: Field> Indices<'_, T> {
    fn last_step(&self) -> u128 {
        self.requests[self.requests.len() - 1].0
    }

    /// The route for a run in the arithmetic `S`. Steps that go on from a jump are cheap only for an engine
    /// that made it, so any other must jump too.
    fn route_for<S: Element>(&self, asked: Route) -> Route {
        let goes_on = self.requests[0].0.wrapping_sub(self.class.position) <= 1;
        match self.class.route {
            _ if asked != Route::Stepping || !goes_on => asked,
            Route::SplitSquaring if !S::BOUNDED => Route::Squaring,
            Route::Fourier if S::ENCLOSES || S::EXACT => Route::Squaring,
            Route::Invariant if !S::ENCLOSES => Route::Squaring,
            earlier => earlier,
        }
    }

    /// Whether the solution follows by steps alone, with no rank decision.
    fn is_determined(&self) -> bool {
        !self.singular && self.class.initial.is_complete()
    }
}

/// The cost of each route.
impl<T: Tower> Indices<'_, T> {
    /// The operations in one step of one column.
    fn step_flops(&self) -> f64 {
        let system = &self.class.system;
        let row_length = if self.singular {
            system.state_size()
        } else {
            system.row_length()
        };
        2.0 * system.dimension as f64 * row_length as f64
    }

    fn columns(&self) -> f64 {
        modelled_columns::<T>(self.class.initial.state.cols()) as f64
    }

    /// The step from which a run goes on, unless a request lies before it.
    fn resumed_step(&self) -> u128 {
        let position = self.class.position;
        if self.requests[0].0 >= position {
            position
        } else {
            0
        }
    }

    fn work_of_steps(&self, steps: f64) -> Work {
        let size = self.class.system.state_size();
        let is_pairwise = self.options.certify && steps > longest_stretch(size) as f64;
        let columns = if is_pairwise {
            2.0 * size as f64
        } else {
            self.columns()
        };
        Work {
            flops: steps * self.step_flops() * columns,
            steps,
        }
    }

    fn stepping_work(&self) -> Option<Work> {
        let resumed = self.resumed_step();
        let goes_on = self.class.route == Route::Stepping || self.requests[0].0 - resumed <= 1;
        let steps = (self.last_step() - if goes_on { resumed } else { 0 }) as f64;

        // Exact numbers grow with every step, and only squaring foresees by how much.
        let system = &self.class.system;
        let longest = 4096.0 * system.forced_period().max(system.state_size()) as f64;
        let hopeless = T::EXACT && steps > longest && self.options.method != Method::Stepping;
        (!hopeless).then(|| self.work_of_steps(steps))
    }

    /// Each gap between requests is stepped or leapt, whichever is cheaper.
    fn fourier_work(&self) -> Option<Work> {
        let system = &self.class.system;
        let solutions = self.class.initial.state.cols() as f64;
        let mut work = self.work_of_steps(system.inputs.len() as f64);
        let mut at = 0;
        for &(step, _) in self.requests {
            let gap = self.work_of_steps((step - at) as f64);
            let leap = Work {
                flops: WITNESSED_RUNS * leap_flops(system, gap.steps)? * solutions.sqrt(),
                steps: LEAP_STEPS,
            };
            let seconds = |work: Work| work.seconds::<T>(Precision::Native);
            let cheaper = if seconds(gap) <= seconds(leap) {
                gap
            } else {
                leap
            };
            work.flops += cheaper.flops;
            work.steps += cheaper.steps;
            at = step;
        }
        (system.state_size() as f64 >= LEAP_ORDER).then_some(work)
    }

    /// A squaring costs `share` times a plain one.
    fn squaring_work(&self, share: f64) -> Work {
        let Class { system, reach, .. } = &*self.class;
        let d = system.dimension as f64;
        let size = system.state_size() as f64;
        let period = system.forced_period() as f64;

        // The powers that the class does not hold yet, and B itself if it holds none.
        let levels = |steps: u128| (steps as f64 / period).max(1.0).log2();
        let squaring = squaring_flops(period * d, size);
        let mut work = Work {
            flops: (levels(self.last_step()) - levels(*reach)).max(0.0) * squaring * share,
            steps: 100.0 * levels(self.last_step()) + 1.0,
        };
        if *reach == 0 {
            work.flops += period * self.step_flops() * size;
            work.steps += period;
        }

        // A jump steps to a boundary of the period and on from one, and through any inputs.
        let mut at = self.resumed_step();
        let structured_steps = if squaring < size.powi(3) {
            size / d
        } else {
            0.0
        };
        let inputs_left = (system.inputs.len() as f64 / d - at as f64).max(0.0);
        let around = self.work_of_steps(2.0 * period.max(structured_steps) + inputs_left);

        // Each gap between requests is stepped or jumped, whichever is cheaper.
        for &(step, _) in self.requests {
            let gap = self.work_of_steps((step - at) as f64);
            let jump = Work {
                flops: around.flops + levels(step - at) * 2.0 * size * size * self.columns(),
                ..around
            };
            let cheaper = if gap.flops <= jump.flops { gap } else { jump };
            work.flops += cheaper.flops;
            work.steps += cheaper.steps;
            at = step;
        }
        work
    }
}

impl<T: Tower> Job for Indices<'_, T> {
    type Data = T;

    fn is_rational(&self) -> bool {
        self.is_determined()
    }

    fn least_error(&self, route: Route) -> f64 {
        // Forcing can renew the state, and a singular equation can bring it to rest. A leap takes no steps.
        let is_free = self.class.system.forcing.is_empty()
            && !self.singular
            && self.route_for::<T>(route) != Route::Fourier;
        if is_free {
            self.last_step() as f64
        } else {
            0.0
        }
    }

    fn given(&self) -> Given<'_, T> {
        (Some(&self.class.system), Some(&self.class.initial))
    }

    fn work(&self, route: Route) -> Option<Work> {
        let system = &self.class.system;
        let d = system.dimension as f64;
        let period = system.forced_period() as f64;
        let may_split =
            system.leading.is_empty() && splits_well(period * d, system.state_size() as f64);

        match route {
            Route::Stepping => self.stepping_work(),
            Route::Squaring => Some(self.squaring_work(1.0)),
            Route::SplitSquaring if may_split => Some(self.squaring_work(SPLIT_SHARE)),
            Route::Fourier if self.is_determined() => self.fourier_work(),
            Route::Invariant if self.is_determined() => {
                let periods = MAX_PERIODS.min(system.state_size() + 1) as f64;
                Some(self.work_of_steps(system.inputs.len() as f64 / d + periods * period))
            }
            _ => None,
        }
    }

    fn bias(&mut self, allowance: f64) -> f64 {
        let steps = self.last_step() as f64;
        let Class {
            system,
            leaning_terms,
            ..
        } = &mut *self.class;
        let terms = || *leaning_terms.get_or_insert_with(|| equation_terms(system));
        let sums = Sums {
            steps,
            period: system.period(),
            row_length: system.row_length(),
        };
        sums.bias(allowance, terms)
    }

    fn run<S: Element>(&mut self, pass: Pass, options: &Options) -> Attempt<Outcome<S>> {
        let pass = Pass {
            route: self.route_for::<S>(pass.route),
            ..pass
        };
        let is_answer = pass.role == Role::Answer;
        if is_answer {
            self.route = pass.route;
        }
        let Class {
            system,
            initial,
            engines,
            generation,
            ..
        } = &mut *self.class;
        if pass.route == Route::Invariant {
            return invariant_values::<T, T::Exact, S>(
                system,
                initial,
                self.requests,
                pass,
                options,
            );
        }

        // One engine serves stepping and squaring, so that a range can go on from a jump.
        let route = if pass.route == Route::Stepping {
            Route::Squaring
        } else {
            pass.route
        };
        let key = (TypeId::of::<S>(), Pass { route, ..pass });
        let (boxed, seen) = match engines.remove(&key) {
            Some(kept) => kept,
            None => {
                let engine = Engine::<S>::new(system, self.singular, pass, options)?;
                (Box::new(engine) as _, *generation)
            }
        };
        let kept = engines.entry(key).or_insert((boxed, *generation));
        let engine = kept
            .0
            .downcast_mut::<Engine<S>>()
            .ok_or(Setback::Precision)?;
        if seen != *generation {
            engine.forget_initial();
        }

        let (outcome, distance) =
            engine.evaluate(initial, self.requests, self.context, pass.route, options)?;
        if is_answer {
            self.distance = distance;
        }
        Ok(outcome)
    }
}
