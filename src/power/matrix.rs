//! The product over any number of steps, as a matrix with its error estimate.

use super::{Base, Computed, Job, Outcome, PowerError, Role, Route, Run, Sums};
use super::{compute, leaning_terms, splits_well, squaring_flops};
use crate::dense::{Block, Matrix, Products, SPLIT_SHARE, ScaledMatrix};
use crate::driver::{Accuracy, Technique, Tower, Work};
use crate::error::{Attempt, Result, Setback, ensure};
use crate::kernel::Element;
use crate::model::Recurrence;
use crate::number::Scaled;
use crate::options::{Algorithm, Method, RunOptions};
use crate::product::{Plan, Probes, Regular, Window, form, leading_is_singular};

pub fn require_monodromy<T: Element>(system: &Recurrence<T>, options: &RunOptions) -> Result<()> {
    ensure!(
        !leading_is_singular(system, options),
        Input,
        [
            Other("use solve, floquet or weierstrass"),
            With(
                "give a block that is only nearly singular a lower threshold",
                RankTolerance
            )
        ],
        "the leading coefficient is singular, so there is no monodromy matrix"
    );
    Ok(())
}

/// C(`steps` - 1) ... C(0).
pub fn product<T: Tower>(
    system: &Recurrence<T>,
    steps: u128,
    options: &RunOptions,
) -> Result<Computed<T>> {
    options.reserve::<T>((system.state_size() as f64).powi(2), "the product")?;
    require_monodromy(system, options)?;

    // The direct algorithms are asked for by name, and then run on the equation as it stands.
    let as_given = options.algorithm != Algorithm::Auto || options.method != Method::Auto;
    if system.stride() > 1 && steps > 4 * system.order as u128 && !as_given {
        return by_classes(system, steps, options);
    }
    let system = &system.unforced();
    let mut job = Product {
        system,
        steps,
        options,
    };
    compute(&mut job, system, None, options)
}

/// Where the lags share a factor, each class of indices has its own smaller product, and the rest of the matrix is zero.
fn by_classes<T: Tower>(
    system: &Recurrence<T>,
    steps: u128,
    options: &RunOptions,
) -> Result<Computed<T>> {
    let (d, size, stride) = (system.dimension, system.state_size(), system.stride());
    options.reserve::<Scaled<T>>(2.0 * (size as f64).powi(2), "the product")?;
    let steps_of = |class: usize| (steps - class as u128).div_ceil(stride as u128);

    // Classes that start at the same phase and take as many steps have the same product.
    let mut matrix = Matrix::<Scaled<T>>::zeros(size, size);
    let mut accuracies = Vec::new();
    for phase in 0..stride.min(system.period()) {
        let mut known: Option<(u128, ScaledMatrix<T>)> = None;
        for class in (phase..stride).step_by(system.period()).rev() {
            let part = match known {
                Some((taken, part)) if taken == steps_of(class) => part,
                _ => {
                    let computed = product(&system.decimated(class), steps_of(class), options)?;
                    accuracies.push(computed.accuracy);
                    computed.matrix
                }
            };

            // The newest value of the class is this many steps behind the newest of all, before and after.
            let col_lag = stride - 1 - class;
            let row_lag = ((steps - 1 - class as u128) % stride as u128) as usize;
            let place = |lag: usize, i: usize| (lag + i / d * stride) * d + i % d;
            for i in 0..size / stride {
                for j in 0..size / stride {
                    matrix[(place(row_lag, i), place(col_lag, j))] = part.get(i, j);
                }
            }
            known = Some((steps_of(class), part));
        }
    }
    let first = accuracies.remove(0);
    Ok(Computed {
        matrix: ScaledMatrix::from_entries(matrix),
        accuracy: accuracies.into_iter().fold(first, Accuracy::worse),
    })
}

/// The product in one arithmetic, by the cheaper route and with no estimate.
pub fn product_in<S: Element>(
    system: Recurrence<S>,
    steps: u128,
    options: &RunOptions,
) -> Attempt<Block<S>> {
    let job = Product {
        system: &system,
        steps,
        options,
    };
    let cost = |route| job.work(route).map_or(f64::INFINITY, |work| work.flops);
    let squares = cost(Route::Squaring) < cost(Route::Stepping);

    // No bound would follow what was flushed through the caller's further steps.
    let mut options = options.clone();
    options.rules.may_flush = false;
    let mut outcome = multiply(system, steps, squares, Checking::Witness, &options)?;
    Ok(outcome.parts.remove(0))
}

struct Product<'a, T> {
    system: &'a Recurrence<T>,
    steps: u128,
    options: &'a RunOptions,
}

impl<T: Element> Job for Product<'_, T> {
    fn work(&self, route: Route) -> Option<Work> {
        let (system, method) = (self.system, self.options.method);
        let (period, size) = (system.period() as u128, system.state_size() as f64);
        let count = self.steps / period;
        let dense_rows = period as f64 * system.dimension as f64;
        let stepping = |steps: u128| {
            let plan = Plan::new(system, steps, 0, self.options.algorithm, 1);
            Work {
                flops: plan.flops / if T::COMPLEX { 4.0 } else { 1.0 } + size * size,
                steps: steps as f64,
            }
        };

        // One period and the rest are stepped, and the whole periods are squared.
        let squaring = |share: f64| {
            let around = stepping(period + self.steps % period);
            let products = f64::from(count.ilog2() + count.count_ones() / 2);
            Work {
                flops: around.flops + products * (share * squaring_flops(dense_rows, size)),
                steps: around.steps + 100.0 * products,
            }
        };

        let may_split = system.leading.is_empty() && splits_well(dense_rows, size);
        match route {
            // Exact numbers grow with every step, and only squaring foresees by how much.
            Route::Stepping if T::EXACT && count > 4096 && method != Method::Stepping => None,
            Route::Stepping => Some(stepping(self.steps)),
            Route::Squaring if count >= 2 => Some(squaring(1.0)),
            Route::Squaring if method == Method::Squaring => Some(stepping(self.steps)),
            Route::SplitSquaring if count >= 2 && may_split => Some(squaring(SPLIT_SHARE)),
            _ => None,
        }
    }

    fn run<S: Element>(&mut self, run: &Run<'_, S>) -> Attempt<Outcome<S>> {
        let (pass, options) = (run.pass, run.options);
        let copies = match pass.route {
            Route::SplitSquaring => 9.0,
            Route::Squaring => 4.0,
            _ => 1.25,
        };
        let for_noise = if pass.role == Role::Answer { 0.0 } else { 5.0 };
        let spread = 1.0 + f64::from(pass.bits) / 8.0 / size_of::<S>() as f64;
        let entries = (self.system.state_size() as f64).powi(2);
        options.reserve::<S>((copies + for_noise) * spread * entries, "the product")?;

        let checking = match pass.role {
            _ if run.estimates() => Checking::Estimate,
            Role::Answer => Checking::Elsewhere,
            _ => Checking::Witness,
        };
        let squares = pass.route.squares();
        let system = run
            .data
            .system_to_step(pass.bits)?
            .perturbed(pass.noise(), true);
        multiply(system, self.steps, squares, checking, options)
    }

    fn takes_fractions(&self) -> bool {
        true
    }

    fn bias(&mut self, allowance: f64) -> f64 {
        let sums = Sums::of(self.system, self.steps.saturating_sub(1) as f64);
        sums.bias(allowance, &mut || leaning_terms(self.system))
    }

    fn least_error(&self, _route: Route) -> f64 {
        self.steps.saturating_sub(1) as f64
    }
}

/// What a run does about its error.
#[derive(Clone, Copy, PartialEq)]
enum Checking {
    /// It brings an estimate, if it can.
    Estimate,
    /// Other runs measure it, if anything does.
    Elsewhere,
    /// It may serve to measure another run's.
    Witness,
}

fn multiply<S: Element>(
    system: Recurrence<S>,
    steps: u128,
    squares: bool,
    checking: Checking,
    options: &RunOptions,
) -> Attempt<Outcome<S>> {
    // Neither probes nor noise in the data stand for the elimination of a leading coefficient.
    let is_explicit = system.leading.is_empty();
    let by = |regular: &Regular<S>, checking| {
        multiply_regular(regular, is_explicit, steps, squares, checking, options)
    };
    match Regular::new(system.clone(), options).and_then(|regular| by(&regular, checking)) {
        Err(Setback::Range) if S::BOUNDED => {
            by(&Regular::flushing(system, options)?, Checking::Estimate)?.covered(options)
        }
        outcome => outcome,
    }
}

fn multiply_regular<S: Element>(
    regular: &Regular<S>,
    is_explicit: bool,
    steps: u128,
    squares: bool,
    checking: Checking,
    options: &RunOptions,
) -> Attempt<Outcome<S>> {
    let estimating = checking == Checking::Estimate && is_explicit;
    let period = regular.system.period() as u128;
    let (count, rest) = (steps / period, steps % period);
    let form_over = |steps: u128| {
        let (is_probed, threads) = (estimating && steps > 1, options.threads());
        form(regular, 0..steps, options.algorithm, is_probed, threads)
    };

    if !squares || count < 2 {
        let formed = form_over(steps)?;
        return Ok(Outcome {
            estimate: match steps {
                0 | 1 if !regular.is_flushing => estimating.then_some(0.0),
                _ => formed.estimate(),
            },
            method: match count {
                0 | 1 => formed.algorithm.technique(),
                _ => Technique::Stepping,
            },
            is_stable: is_explicit && !formed.is_joined,
            rows: None,
            parts: vec![formed.into_full()?],
        });
    }

    // No bound follows what was flushed through further steps, but the probes of a flushing run do.
    let products = match rest == 0 || regular.is_flushing {
        true => Products::flushing(options),
        false => Products::new(options),
    };
    let mut base = Base::new(form_over(period)?, period as usize, estimating, products)?;
    let power = base.power(count, checking != Checking::Witness)?;
    let power = base.expand(power, count)?;
    let error = base.error_of(&power, count)?;
    let (product, estimate) = match rest {
        0 => (power, error.map(|error| error.relative)),
        _ => stepped_on(regular, power, error, rest)?,
    };
    Ok(Outcome {
        estimate,
        is_stable: is_explicit && period == 1 && !base.used_skeleton,
        ..Outcome::stable(vec![product], base.method())
    })
}

/// A power after some further `steps`, and its error then.
fn stepped_on<S: Element>(
    regular: &Regular<S>,
    power: Block<S>,
    error: Option<PowerError>,
    steps: u128,
) -> Attempt<(Block<S>, Option<f64>)> {
    let system = &regular.system;
    let advanced = |state: &Matrix<S>, first_dithered| -> Attempt<Block<S>> {
        let mut window = Window::of(regular, state.cols());
        window.first_dithered = first_dithered;
        window.load(state.view(), power.exponent, 0)?;
        window.advance(regular, steps)?;
        Ok(window.state())
    };

    // The probes start with an error of the size that the power has.
    if S::BOUNDED
        && let Some(error) = error.filter(|error| error.relative < 1.0)
    {
        let size = system.state_size();
        let norm = (error.log_norm - power.exponent as f64).exp2();
        let mut probes = Probes::new(size);
        let mut state = probes.attach(&power.matrix);
        drop(power.matrix);
        probes.disturb(&mut state, error.relative * norm / size as f64);
        let state = advanced(&state, Some(probes.first_dithered()))?;
        let (product, estimate) = probes.detach(&state, steps, size);
        return Ok((product, Some(estimate + error.relative)));
    }
    Ok((advanced(&power.matrix, None)?, None))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::driver::Precision::{Double, Native};
    use crate::power::rungs;

    #[test]
    fn a_large_dense_power_takes_split_products_before_double_double() {
        let job = Product {
            system: &Recurrence::of_matrix(&Matrix::<f64>::identity(100)),
            steps: 1 << 20,
            options: &RunOptions::default(),
        };
        let plan = rungs::<f64>(&job, job.options).begins_with(3);
        let order = Vec::from_iter(plan.iter().map(|pair| (pair.0.route, pair.1)));
        let (plain, split) = (Route::Squaring, Route::SplitSquaring);
        assert_eq!(order, [(plain, Native), (split, Double), (plain, Double)]);
    }
}
