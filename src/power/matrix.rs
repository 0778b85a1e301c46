//! The product over any number of steps, as a matrix with its error estimate.

use super::{
    Base, Given, Job, Outcome, Pass, Role, Route, Sums, climb, equation_terms, splits_well,
    squaring_flops,
};
use crate::dense::{Block, Matrix, Products, SPLIT_SHARE, ScaledMatrix};
use crate::driver::{Accuracy, Precision, Technique, Tower, Work};
use crate::error::{Attempt, Result, ensure};
use crate::kernel::Element;
use crate::model::Recurrence;
use crate::number::Scaled;
use crate::options::{Method, Options};
use crate::product::{Plan, Probes, Regular, Window, form, leading_is_singular};
use crate::sorting::SortOnce;
use std::collections::HashMap;
use std::collections::hash_map::Entry;

/// A matrix, with how it was reached.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Computed<T> {
    /// The result.
    pub matrix: ScaledMatrix<T>,
    /// The method and the error estimate.
    pub accuracy: Accuracy,
}

pub fn require_monodromy<T: Element>(system: &Recurrence<T>, options: &Options) -> Result<()> {
    ensure!(
        !leading_is_singular(system, options),
        Input,
        "the leading coefficient is singular, so there is no monodromy matrix; use solve, floquet or weierstrass, or lower \
         Options::rank_tolerance if it is only nearly singular"
    );
    Ok(())
}

/// C(`steps` - 1) ... C(0).
pub fn product<T: Tower>(
    system: &Recurrence<T>,
    steps: u128,
    options: &Options,
) -> Result<Computed<T>> {
    options.reserve::<T>((system.state_size() as f64).powi(2), "the product")?;
    require_monodromy(system, options)?;
    // The direct algorithms are asked for by name, and then run on the equation as it stands.
    let as_given =
        options.algorithm != crate::options::Algorithm::Auto || options.method != Method::Auto;
    if system.stride() > 1 && steps > 4 * system.order as u128 && !as_given {
        return by_classes(system, steps, options);
    }
    let (mut matrices, accuracy) = climb(
        &mut Steps {
            system: &system.unforced(),
            steps,
            options,
        },
        Precision::Native,
        options,
    )?;
    Ok(Computed {
        matrix: matrices.remove(0),
        accuracy,
    })
}

/// Where the lags share a factor, each class of indices has its own smaller product, and the rest of the matrix is zero.
fn by_classes<T: Tower>(
    system: &Recurrence<T>,
    steps: u128,
    options: &Options,
) -> Result<Computed<T>> {
    let d = system.dimension;
    let r = system.order;
    let stride = system.stride();
    let size = system.state_size();
    options.reserve::<Scaled<T>>(2.0 * (size as f64).powi(2), "the product")?;

    // Classes that start at the same phase and take as many steps have the same product.
    let mut matrix = Matrix::<Scaled<T>>::zeros(size, size);
    let mut known: HashMap<(usize, u128), Computed<T>> = HashMap::new();
    for class in 0..stride {
        let own_steps = (steps - class as u128).div_ceil(stride as u128);
        let part = match known.entry((class % system.period(), own_steps)) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => {
                entry.insert(product(&system.decimated(class), own_steps, options)?)
            }
        };
        // The newest value of the class is this many steps behind the newest of all, before and after.
        let col_lag = stride - 1 - class;
        let row_lag = ((steps - 1 - class as u128) % stride as u128) as usize;
        for i in 0..r / stride * d {
            for j in 0..r / stride * d {
                matrix[(
                    (row_lag + i / d * stride) * d + i % d,
                    (col_lag + j / d * stride) * d + j % d,
                )] = part.matrix.get(i, j);
            }
        }
    }

    // A fixed order, so that the account does not depend on the hash.
    let mut parts: Vec<_> = known.into_iter().collect();
    parts.order_by_key(|part| part.0);
    let first = parts[0].1.accuracy.clone();
    let accuracy = parts
        .into_iter()
        .map(|part| part.1.accuracy)
        .fold(first, Accuracy::worse);
    Ok(Computed {
        matrix: ScaledMatrix::from_entries(matrix),
        accuracy,
    })
}

/// The product in one arithmetic, by the cheaper route and with no estimate.
pub fn product_in<S: Element>(
    system: Recurrence<S>,
    steps: u128,
    options: &Options,
) -> Attempt<Block<S>> {
    let job = Steps {
        system: &system,
        steps,
        options,
    };
    let cost = |route| job.work_of(route).map_or(f64::INFINITY, |work| work.flops);
    let route = if cost(Route::Stepping) <= cost(Route::Squaring) {
        Route::Stepping
    } else {
        Route::Squaring
    };
    Ok(multiply(
        &Regular::new(system, options)?,
        steps,
        route,
        Checking::Witness,
        options,
    )?
    .parts
    .remove(0)
    .block)
}

struct Steps<'a, T> {
    system: &'a Recurrence<T>,
    steps: u128,
    options: &'a Options,
}

impl<T: Element> Steps<'_, T> {
    fn work_of(&self, route: Route) -> Option<Work> {
        let period = self.system.period() as u128;
        let size = self.system.state_size() as f64;
        let stepping = |steps: u128| {
            let plan = Plan::new(self.system, steps, 0, self.options.algorithm, 1);
            Work {
                flops: plan.flops / if T::COMPLEX { 4.0 } else { 1.0 } + size * size,
                steps: steps as f64,
            }
        };

        let count = self.steps / period;
        let dense_rows = period as f64 * self.system.dimension as f64;
        let is_forecast = self.system.leading.is_empty();
        let share = match route {
            Route::Stepping | Route::Squaring => 1.0,
            Route::SplitSquaring if splits_well(dense_rows, size) && count >= 2 && is_forecast => {
                SPLIT_SHARE
            }
            _ => return None,
        };

        if route == Route::Stepping || count < 2 {
            // Exact numbers grow with every step, and only squaring foresees by how much.
            let hopeless = T::EXACT && count > 4096 && self.options.method != Method::Stepping;
            return (!hopeless
                && (route == Route::Stepping || self.options.method == Method::Squaring))
                .then(|| stepping(self.steps));
        }

        // One period and the rest are stepped, and the whole periods are squared.
        let squaring = share * squaring_flops(dense_rows, size);
        let around = stepping(period + self.steps % period);
        let products = f64::from(count.ilog2() + count.count_ones() / 2);
        Some(Work {
            flops: around.flops + products * squaring,
            steps: around.steps + 100.0 * products,
        })
    }
}

impl<T: Tower> Job for Steps<'_, T> {
    type Data = T;

    fn is_rational(&self) -> bool {
        true
    }

    fn work(&self, route: Route) -> Option<Work> {
        self.work_of(route)
    }

    fn least_error(&self, _route: Route) -> f64 {
        self.steps.saturating_sub(1) as f64
    }

    fn given(&self) -> Given<'_, T> {
        (Some(self.system), None)
    }

    fn bias(&mut self, allowance: f64) -> f64 {
        let sums = Sums {
            steps: self.steps.saturating_sub(1) as f64,
            period: self.system.period(),
            row_length: self.system.row_length(),
        };
        sums.bias(allowance, || equation_terms(self.system))
    }

    fn run<S: Element>(&mut self, pass: Pass, options: &Options) -> Attempt<Outcome<S>> {
        let copies = if pass.role == Role::Answer { 1.0 } else { 6.0 }
            + if pass.route.squares() { 3.0 } else { 0.25 }
            + if pass.route == Route::SplitSquaring {
                5.0
            } else {
                0.0
            };
        let spread = 1.0 + f64::from(pass.bits) / 8.0 / size_of::<S>() as f64;
        let entries = (self.system.state_size() as f64).powi(2);
        options.reserve::<S>(copies * spread * entries, "the product")?;

        // Neither probes nor noise in the data stand for the elimination of a leading coefficient.
        let is_explicit = self.system.leading.is_empty();
        let checking = match pass.role {
            _ if pass.estimates::<S>(options) && is_explicit => Checking::Own,
            Role::Answer => Checking::Elsewhere,
            _ => Checking::Witness,
        };
        let regular = Regular::new(pass.system(self.system)?, options)?;
        let mut outcome = multiply(&regular, self.steps, pass.route, checking, options)?;
        outcome.is_stable &= is_explicit;
        Ok(outcome)
    }
}

/// What a run does about its error.
#[derive(Clone, Copy, PartialEq)]
enum Checking {
    /// It brings an estimate.
    Own,
    /// Other runs measure it, if anything does.
    Elsewhere,
    /// It may serve to measure another run's.
    Witness,
}

fn multiply<S: Element>(
    regular: &Regular<S>,
    steps: u128,
    route: Route,
    checking: Checking,
    options: &Options,
) -> Attempt<Outcome<S>> {
    let system = &regular.system;
    let threads = options.threads();
    let estimating = checking == Checking::Own;
    let period = system.period() as u128;
    let (count, rest) = (steps / period, steps % period);

    if route == Route::Stepping || count < 2 {
        let formed = form(
            regular,
            0..steps,
            options.algorithm,
            estimating && steps > 1,
            threads,
        )?;
        let estimate = if steps > 1 {
            formed.estimate()
        } else {
            estimating.then_some(0.0)
        };
        let method = if count < 2 {
            formed.algorithm.technique()
        } else {
            Technique::Stepping
        };
        return Ok(Outcome {
            is_stable: !formed.is_joined,
            ..Outcome::of([formed.into_full()?], estimate, method)
        });
    }

    // The whole periods, by squaring.
    let formed = form(
        regular,
        0..period,
        options.algorithm,
        estimating && period > 1,
        threads,
    )?;
    let mut base = Base::new(formed, period as usize, estimating, Products::new(options))?;
    let power = base.power(count, checking != Checking::Witness)?;
    let power = base.expand(power, count)?;
    let error = base.error_of(&power, count)?;
    let outcome = |block, estimate| Outcome {
        is_stable: period == 1 && !base.used_skeleton,
        ..Outcome::of([block], estimate, base.method())
    };
    if rest == 0 {
        return Ok(outcome(power, error.map(|error| error.0)));
    }

    // The remaining steps. The probes start with an error of the size that the power has.
    let size = system.state_size();
    let mut probes = error
        .filter(|error| error.0 < 1.0)
        .map(|error| (Probes::new(size), error));
    let mut state = power.matrix;
    if let Some((probes, (relative, log_norm))) = &mut probes {
        state = probes.attach(&state);
        probes.disturb(
            &mut state,
            *relative * (*log_norm - power.exponent as f64).exp2() / size as f64,
        );
    }
    let mut window = Window::new(system.dimension, system.order, state.cols());
    window.first_dithered = probes.as_ref().map(|(probes, _)| probes.first_dithered());
    window.load(state.view(), power.exponent, 0)?;
    window.advance(regular, rest)?;
    Ok(match probes {
        Some((probes, (relative, _))) => {
            let (block, estimate) = probes.detach(&window.state(), rest);
            outcome(block, Some(estimate + relative))
        }
        None => outcome(window.state(), None),
    })
}
