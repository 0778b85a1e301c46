//! One of the subsequences that are solved apart, and the job that finds its values at some indices.

use super::engine::{AnyEngine, Engine, Request};
use super::invariant::invariant_values;
use super::question::{Place, Question};
use crate::dense::ScaledMatrix;
use crate::driver::{Accuracy, Precision, Technique, Tower, Work};
use crate::error::{Attempt, Result, Setback};
use crate::kernel::Element;
use crate::model::{Initial, Recurrence};
use crate::number::Field;
use crate::options::RunOptions;
use crate::power::{Given, Job, Outcome, Pass, Role, Route, Run, Sums};
use crate::power::{OUTPUT_ERROR, ROUNDED_DATA, climb, leaning_terms};

pub struct Class<T> {
    system: Recurrence<T>,
    initial: Initial<T>,
    singular: bool,
    place: Place,
    kept: Kept,
    /// Of the known initial values from the consistent set, once there are values.
    pub distance: f64,
}

/// What runs leave for later ones.
#[derive(Default)]
struct Kept {
    /// One for each arithmetic and role that has been needed.
    engines: Vec<Box<dyn AnyEngine>>,
    leaning_terms: Option<usize>,
}

impl Kept {
    fn bias<T: Field>(&mut self, system: &Recurrence<T>, steps: u128, allowance: f64) -> f64 {
        let count = || leaning_terms(system);
        let terms = &mut || *self.leaning_terms.get_or_insert_with(count);
        Sums::of(system, steps as f64).bias(allowance, terms)
    }
}

impl<T> Class<T> {
    pub fn new(system: Recurrence<T>, initial: Initial<T>, singular: bool) -> Self {
        Self {
            system,
            initial,
            singular,
            place: Place::START,
            kept: Kept::default(),
            distance: 0.0,
        }
    }

    pub fn restart(&mut self, initial: Initial<T>) {
        (self.initial, self.place.step) = (initial, 0);
        for engine in &mut self.kept.engines {
            engine.forget_initial();
        }
    }
}

impl<T: Tower> Class<T> {
    /// As [`Engine::evaluate`].
    pub fn values(
        &mut self,
        requests: &[Request],
        context: usize,
        options: &RunOptions,
    ) -> Result<(Vec<ScaledMatrix<T>>, Accuracy)> {
        let mut job = Values {
            question: Question {
                system: &self.system,
                initial: &self.initial,
                singular: self.singular,
                place: self.place,
                requests,
                options,
            },
            context,
            kept: &mut self.kept,
            answered: (Route::Stepping, 0.0),
        };
        let (parts, accuracy) = climb(&mut job, &self.system, Some(&self.initial), options)?;

        // The next request may go on from here.
        let place = &mut self.place;
        (place.route, self.distance) = job.answered;
        (place.step, place.precision) = (job.question.last_step(), accuracy.precision);
        if let Technique::Squaring | Technique::StructuredSquaring = accuracy.technique {
            place.reach = place.reach.max(place.step);
        }
        Ok((parts, accuracy))
    }

    /// Appends the values of the `count` steps after `position` as plain numbers. Returns their error, or `None` if the
    /// solutions are elsewhere or need more than steps in f64 with probes.
    pub fn stretch(
        &mut self,
        (position, count): (u128, usize),
        values: &mut Vec<T>,
        options: &RunOptions,
    ) -> Option<f64> {
        let (system, initial, place) = (&self.system, Some(&self.initial), self.place);
        let is_plain = !self.singular
            && self.initial.is_complete()
            && (place.step, place.precision) == (position, Precision::Native)
            && matches!(place.route, Route::Stepping | Route::Squaring);
        if !T::HARDWARE || !is_plain {
            return None;
        }

        let last = position + count as u128;
        let floor = self.kept.bias(system, last, 0.0) * T::UNIT + OUTPUT_ERROR;
        let is_rounded = Given { system, initial }.is_rounded();
        let margin = if is_rounded { ROUNDED_DATA } else { 1.0 };
        let accept = |measured: f64, charged: f64| {
            !options.checked || (measured + charged) * margin + floor <= options.tolerance
        };

        let pass = Pass {
            route: place.route,
            role: Role::Answer,
            bits: 0,
        };
        let engine = Engine::<T>::among(&mut self.kept.engines, pass)?;
        let error = engine.stretch((position, count), values, &accept)?;
        self.place.step = last;
        Some(error * margin + floor)
    }
}

struct Values<'a, T> {
    question: Question<'a, T>,
    context: usize,
    kept: &'a mut Kept,
    /// The route of the last run for an answer, and the distance of its start.
    answered: (Route, f64),
}

impl<T: Tower> Values<'_, T> {
    /// The route for a run in the arithmetic `S`. Steps that go on from a jump are cheap only for an engine
    /// that made it, so any other must jump too.
    fn route_for<S: Element>(&self, asked: Route) -> Route {
        match self.question.place.route {
            _ if asked != Route::Stepping || !self.question.goes_on() => asked,
            Route::SplitSquaring if !S::BOUNDED => Route::Squaring,
            Route::Fourier if S::ENCLOSES || S::EXACT => Route::Squaring,
            Route::Invariant if !S::ENCLOSES => Route::Squaring,
            earlier => earlier,
        }
    }
}

impl<T: Tower> Job for Values<'_, T> {
    fn work(&self, route: Route) -> Option<Work> {
        self.question.work(route)
    }

    fn run<S: Element>(&mut self, run: &Run<'_, S>) -> Attempt<Outcome<S>> {
        let mut pass = run.pass;
        pass.route = self.route_for::<S>(pass.route);
        let (run, question) = (&Run { pass, ..*run }, &self.question);
        if S::ENCLOSES && pass.route == Route::Invariant {
            self.answered = (pass.route, 0.0);
            return invariant_values(question, pass.bits, run.options);
        }

        let engines = &mut self.kept.engines;
        if Engine::<S>::among(engines, pass).is_none() {
            let engine = Engine::new(question.system, question.singular, run)?;
            engines.push(Box::new(engine));
        }
        let engine = Engine::among(engines, pass).ok_or(Setback::Precision)?;
        let known = &question.initial.known;
        let outcome = engine.evaluate(run, known, question.requests, self.context)?;
        if pass.role == Role::Answer {
            self.answered = (pass.route, engine.distance());
        }
        Ok(outcome)
    }

    /// Only a run that goes on from the last one starts at its precision.
    fn lowest(&self) -> Precision {
        match self.question.place {
            place if self.question.requests[0].0 == place.step + 1 => place.precision,
            _ => Precision::Native,
        }
    }

    fn takes_fractions(&self) -> bool {
        self.question.is_determined()
    }

    fn bias(&mut self, allowance: f64) -> f64 {
        let steps = self.question.last_step();
        self.kept.bias(self.question.system, steps, allowance)
    }

    fn least_error(&self, route: Route) -> f64 {
        // Forcing can renew the state, and a singular equation can bring it to rest. A leap takes no steps.
        let question = &self.question;
        let is_free = question.system.forcing.is_empty() && !question.singular;
        match is_free && self.route_for::<T>(route) != Route::Fourier {
            true => question.last_step() as f64,
            false => 0.0,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::options::Method;
    use crate::power::rungs;
    use Precision::{Big, Double, Native, Wide};
    use Route::{Fourier, Invariant, Squaring, Stepping};

    /// For one value of a scalar equation with every lag up to `order`.
    fn plan(order: usize, step: u128, options: &RunOptions) -> Vec<(Route, Precision)> {
        let system = Recurrence::from_rows(1, order, (1..=order).collect(), vec![0.5; order]);
        let job = Values {
            question: Question {
                system: &system,
                initial: &Initial::from_state(crate::dense::Matrix::zeros(order, 1), order),
                singular: false,
                place: Place::START,
                requests: &[(step, 0)],
                options,
            },
            context: 0,
            kept: &mut Kept::default(),
            answered: (Stepping, 0.0),
        };
        let plan = rungs::<f64>(&job, options).begins_with(usize::MAX);
        Vec::from_iter(plan.iter().map(|pair| (pair.0.route, pair.1)))
    }

    #[test]
    fn near_values_are_stepped_far_ones_squared_and_those_of_long_equations_leapt() {
        let options = &RunOptions::default();
        assert_eq!(plan(4, 10, options)[0], (Stepping, Native));
        let far = [(Squaring, Native), (Squaring, Double)];
        assert_eq!(plan(4, 1 << 40, options)[..2], far);
        assert_eq!(plan(3000, 1 << 30, options)[0], (Fourier, Native));
    }

    #[test]
    fn an_invariant_subspace_is_sought_after_the_first_balls() {
        let plan = plan(4, 1 << 40, &RunOptions::default());
        let place = |route| plan.iter().position(|&rung| rung == (route, Big(256)));
        assert!(place(Squaring).unwrap() < place(Invariant).unwrap());
    }

    #[test]
    fn a_named_method_does_not_climb_and_a_proof_starts_in_balls() {
        let named = plan(
            4,
            10,
            &RunOptions::default().with(|o| o.method(Method::Squaring)),
        );
        assert_eq!(named, [(Squaring, Native), (Squaring, Wide)]);
        let proved = plan(4, 1 << 40, &RunOptions::default().with(|o| o.certify(true)));
        assert_eq!(proved[0], (Squaring, Big(256)));
        assert!(proved.iter().all(|rung| rung.1 >= Big(256)));
    }
}
