//! Runs of an exact algorithm on floating-point data, in [`Guided`] arithmetic.
//!
//! Every run has a twin with another prime and fewer bits. They share no decision and no rounding, so what they agree on
//! holds for the data as they are meant.

use super::nearness::{Rounded, gap, largest};
use crate::dense::{Matrix, map_tasks};
use crate::driver::ladder::rungs;
use crate::driver::{Candidate, Plan, Precision, Work};
use crate::error::{Attempt, Error, ErrorKind, Setback};
use crate::kernel::Element;
use crate::model::Recurrence;
use crate::number::{Field, Guided, PRIMES, Random, Scaled};
use crate::options::RunOptions;
use crate::product::{Regular, Window};
use faer::{Par, c64};

/// The twin has this many bits fewer, so its error is far the larger of the two.
const TWIN_BITS: u32 = 64;
/// Twins agree if they differ by no more than their own rounding to f64, with a margin of four.
const AGREEMENT: f64 = 4.0 * f64::EPSILON;
pub const LEAST_BITS: u32 = 256;
pub const MOST_BITS: u32 = 1 << 16;

/// A route that takes `flops` on each of the twins, at every precision.
pub fn ladder<R: Copy>(route: R, flops: f64) -> Vec<Candidate<R>> {
    let flops = 2.0 * flops;
    rungs::<f64, R>(route, Work { flops, steps: 0.0 }, LEAST_BITS, MOST_BITS)
}

/// The modelled time of the first rung of a [`ladder`].
pub fn least_seconds(flops: f64) -> f64 {
    ladder((), flops)[0].seconds
}

/// The two ways to a Jordan structure or a closed form of floating-point data.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Route {
    /// From the multipliers in f64.
    Multipliers,
    /// The exact algorithm.
    Guided,
}

/// The multipliers take so much `work`, and the exact algorithm so many `flops`. If that can begin within the
/// `patience`, the multipliers come after all its attempts of up to `wait` seconds.
pub fn plan<T: Element>(work: Work, flops: f64, patience: f64, wait: f64) -> Plan<Route> {
    let multipliers = Candidate::new::<T>(Route::Multipliers, Precision::Native, work);
    let mut candidates = ladder(Route::Guided, flops);
    candidates.push(multipliers);
    let mut plan = Plan::cheapest_first(candidates);
    if least_seconds(flops) <= patience {
        plan.postpone(|attempt| attempt.route == Route::Multipliers, wait);
    }
    plan
}

/// Whether one route may answer after the other has failed with this error.
pub fn is_route_specific(error: &Error) -> bool {
    matches!(error.kind(), ErrorKind::Accuracy | ErrorKind::NoConvergence)
}

/// The results of `run` in the given precision, and of its twin. `run` gets its bits, and options for one thread.
///
/// Each holds up to so many `numbers` at a time. If memory does not allow that, another route may still answer.
pub fn twice<R: Send>(
    precision: Precision,
    numbers: usize,
    options: &RunOptions,
    run: &(dyn Fn(u32, &RunOptions) -> Attempt<R> + Sync),
) -> Attempt<[R; 2]> {
    let Precision::Big(bits) = precision else {
        return Err(Setback::Precision);
    };
    let bytes = size_of::<Guided>() as f64 + f64::from(bits) / 4.0;
    let reserved = options.reserve::<u8>(2.0 * numbers as f64 * bytes, "big floats");
    reserved.map_err(|_| Setback::Precision)?;
    options.meter.advance(0.0)?;
    let alone = options.with(|o| o.par(Par::Seq));
    let runs = map_tasks(options.threads(), 2, &|twin| {
        let bits = bits - TWIN_BITS * twin as u32;
        Guided::scope(bits, PRIMES[twin], || run(bits, &alone))
    });
    let runs = runs.into_iter().collect::<Attempt<Vec<R>>>()?;
    runs.try_into().map_err(|_| Setback::Precision)
}

/// Requires that the `twin` agrees with `values`, relative to the largest. A real or imaginary part of which it confirms
/// no digit is rounding, and becomes zero.
pub fn confirm(values: &mut [Rounded], twin: &[Rounded]) -> Attempt<()> {
    let scale = largest(values.iter().map(Field::magnitude));
    let agrees = |i: usize| values[i].sub(&twin[i]).magnitude().ratio(scale) <= AGREEMENT;
    if values.len() != twin.len() || !(0..twin.len()).all(agrees) {
        return Err(Setback::Precision);
    }
    drop_unconfirmed(values, twin);
    Ok(())
}

/// Makes zero each real or imaginary part of which the `twin` confirms no digit, or which it lacks.
pub fn drop_unconfirmed(values: &mut [Rounded], twin: &[Rounded]) {
    let confirmed = |part: Scaled<f64>, other: Scaled<f64>| {
        let has_digit = gap(part.approx(), other.approx()) < 0.5;
        if has_digit { part } else { Scaled::zero() }.approx()
    };
    for (i, value) in values.iter_mut().enumerate() {
        let other = twin.get(i).copied().unwrap_or(Scaled::zero());
        let re = confirmed(value.re(), other.re());
        let im = confirmed(value.im(), other.im());
        *value = re.add(&im.mul(&Scaled::from_c64(c64::I)));
    }
}

/// The equation with each coefficient moved at random by about the rank tolerance. What that changes, the data leave open.
pub fn disturbed<T: Field>(system: &Recurrence<T>, options: &RunOptions) -> Recurrence<T> {
    let mut random = Random::new(17);
    let mut disturb = |values: &[T]| -> Vec<T> {
        // Towards zero, so that nothing overflows.
        let moved = |value: &T| {
            let change = options.rank_threshold() * (random.off_zero() + 1.5);
            value.sub(&value.mul(&T::from_f64(change)))
        };
        values.iter().map(moved).collect()
    };
    let lags = system.lags.clone();
    Recurrence {
        leading: disturb(&system.leading).into(),
        forcing: system.forcing.clone(),
        inputs: system.inputs.clone(),
        ..Recurrence::from_rows(system.dimension, system.order, lags, disturb(&system.rows))
    }
}

/// The `states`, which are columns, after the first `steps` of a regular equation. The forcing acts on each.
pub fn stepped<S: Element>(
    regular: &Regular<S>,
    states: &Matrix<S>,
    steps: usize,
) -> Attempt<Matrix<S>> {
    let system = &regular.system;
    let mut window = Window::new(system.dimension, system.order, states.cols());
    window.weights = vec![S::one(); states.cols()];
    window.load(states.view(), 0, 0)?;
    window.advance(regular, steps as u128)?;
    Ok(window.state().matrix)
}

/// The flops of `degree` Krylov vectors over `period` steps each, of an elimination on them, and of as many roots.
pub fn krylov_flops<T: Field>(system: &Recurrence<T>, period: usize, degree: usize) -> f64 {
    let (size, degree) = (system.state_size() as f64, degree as f64);
    let step = 2.0 * (system.dimension * system.row_length()) as f64;
    degree * (period as f64 * step + 6.0 * size * degree + 100.0 * degree)
}
