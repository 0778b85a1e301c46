//! Far values from the dominant modes.
//!
//! Once the other modes have died out, the states at the ends of a few periods obey a short recurrence, and any later one
//! is their combination by x^n modulo its polynomial (minimal polynomial extrapolation: Cabay and Jackson 1976). A forced
//! solution is the sum of its differences, which obey one too. All is in double-double, as n magnifies each error.
//!
//! What is left under the residual cannot outgrow these modes if they include the spectral radius, which the caller proves
//! by a Floquet analysis. A twin with moved data, fitted at a later time, measures the rest of the error.

use super::checks::{Run, side_by_side};
use super::track::Track;
use crate::dense::Polynomial;
use crate::driver::Hardware;
use crate::error::{Attempt, Setback};
use crate::kernel::{Element, axpy, dot, norm};
use crate::number::{Field, Float, Powering, Scaled, UNIT};
use crate::options::RunOptions;
use crate::progress::Meter;

/// The most modes of a fit, and the periods before the first is tried.
pub const MOST_MODES: usize = 12;
const FIRST_PERIODS: u128 = 16;
/// A fit leaves this share of the tolerance after all its periods, unless that is under the noise of double-double.
const RESIDUAL_SHARE: f64 = 1e-4;
const LEAST_RESIDUAL: f64 = 1e-29;
/// The difference between twins, times this, is the estimate.
const SAFETY: f64 = 20.0;
/// The growth over so many periods is that of the largest root alone.
const ENDLESS: u128 = 1 << 72;

/// Where and for how long fits are tried.
#[derive(Clone, Copy)]
pub struct Reach {
    /// The common period of the blocks and the forcing, and the first of its multiples after the inputs.
    pub period: u128,
    pub first_step: u128,
    /// The periods that may be stepped, and those up to the last index.
    pub patience: u128,
    pub periods: f64,
}

/// The recurrence of one twin. Its terms are the states a period apart, or their differences if they are forced.
struct Fit<S> {
    step: u128,
    /// The state at that step, if it is forced.
    origin: Option<(Vec<S>, i128)>,
    /// An orthonormal basis of the terms, and each term in it.
    basis: Vec<Vec<S>>,
    terms: Vec<Vec<Scaled<S>>>,
    polynomial: Polynomial<Scaled<S>>,
    /// Of the next term, relative to its state.
    residual: f64,
}

fn state_of<S: Element, T: Hardware>(track: &Track<S, T>) -> (Vec<S>, i128) {
    (
        track.history.values().flatten().cloned().collect(),
        track.history.exponent,
    )
}

impl<S: Element + Float> Fit<S> {
    /// From where the `track` is. `None` if no recurrence leaves a residual under the `goal`.
    fn new<T: Hardware>(
        track: &mut Track<S, T>,
        period: u128,
        goal: f64,
        meter: &Meter,
    ) -> Attempt<Option<Self>> {
        let (is_forced, step) = (!track.equation.forcing.is_empty(), track.step);
        let origin = is_forced.then(|| state_of(track));
        let (mut basis, mut terms) = (Vec::<Vec<S>>::new(), Vec::<Vec<Scaled<S>>>::new());
        for count in 0..=MOST_MODES {
            let before = is_forced.then(|| state_of(track));
            if is_forced || count > 0 {
                track.reach(track.step + period, meter)?;
            }
            let (mut term, exponent) = state_of(track);
            let whole = norm(&term);
            if let Some((before, own)) = before {
                axpy(&mut term, &S::one().neg().ldexp(own - exponent), &before);
            }

            let mut shares = vec![S::zero(); count];
            for (at, unit) in basis.iter().enumerate().cycle().take(2 * count) {
                let share = dot(unit, &term);
                axpy(&mut term, &share.neg(), unit);
                shares[at] = shares[at].add(&share);
            }
            let scaled = |shares: Vec<S>| {
                Vec::from_iter(shares.into_iter().map(|own| Scaled::new(own, exponent)))
            };
            let left = norm(&term);
            if left <= goal * whole {
                return Ok(Some(Self {
                    polynomial: relation(&terms, scaled(shares)),
                    residual: if left == 0.0 { 0.0 } else { left / whole },
                    step,
                    origin,
                    basis,
                    terms,
                }));
            }
            let length = dot(&term, &term).real_sqrt();
            let inverse = S::one().div(&length);
            basis.push(term.iter().map(|own| own.mul(&inverse)).collect());
            shares.push(length);
            terms.push(scaled(shares));
        }
        Ok(None)
    }

    /// The remainders of x^`count`, and of the sum of the lower powers.
    fn remainders(&self, count: u128) -> [Polynomial<Scaled<S>>; 2] {
        let times = |a: &Polynomial<_>, b: &Polynomial<_>| a.times(b).divide(&self.polynomial).1;
        let plus = |a: &Polynomial<Scaled<S>>, b: &Polynomial<Scaled<S>>| {
            let at = |own: &Polynomial<Scaled<S>>, k: usize| {
                own.0.get(k).cloned().unwrap_or_else(Scaled::zero)
            };
            Polynomial::new(
                (0..self.terms.len())
                    .map(|k| at(a, k).add(&at(b, k)))
                    .collect(),
            )
        };
        let x = Polynomial::linear(&Scaled::zero());
        let (mut power, mut sum) = (
            times(&Polynomial::one(), &Polynomial::one()),
            Polynomial::new(Vec::new()),
        );
        for next in Powering::to(count) {
            (sum, power) = (plus(&sum, &times(&sum, &power)), times(&power, &power));
            if next % 2 == 1 {
                (sum, power) = (plus(&sum, &power), times(&power, &x));
            }
        }
        [power, sum]
    }

    /// The logarithm of the modulus of the largest root.
    fn ln_growth(&self) -> f64 {
        let [power, _] = self.remainders(ENDLESS);
        let sizes = power.0.iter().map(|own| own.magnitude().ln_abs());
        sizes.fold(f64::NEG_INFINITY, f64::max) / ENDLESS as f64
    }

    /// Puts the `track` so many `periods` of this length after the fit.
    fn jump<T: Hardware>(&self, track: &mut Track<S, T>, periods: u128, period: u128) {
        let weights = &self.remainders(periods)[usize::from(self.origin.is_some())];
        let mut shares = vec![Scaled::<S>::zero(); self.basis.len()];
        for (weight, term) in weights.0.iter().zip(&self.terms) {
            axpy(&mut shares, weight, term);
        }
        let mut parts = Vec::from_iter(shares.into_iter().zip(&self.basis));
        parts.extend(
            self.origin
                .as_ref()
                .map(|(state, exponent)| (Scaled::one().ldexp(*exponent), state)),
        );
        parts.retain(|part| !part.0.is_zero());

        let exponent = parts.iter().map(|part| part.0.exponent).max().unwrap_or(0);
        let mut first = 0;
        for value in track.history.values_mut() {
            value.fill(S::zero());
            for (share, vector) in &parts {
                axpy(
                    value,
                    &share.mantissa.ldexp(share.exponent - exponent),
                    &vector[first..],
                );
            }
            first += value.len();
        }
        track.history.exponent = exponent;
        track.resume_at(self.step + periods * period);
    }
}

/// The polynomial of the recurrence by which the triangular `terms` give the `next`.
fn relation<S: Field>(terms: &[Vec<S>], mut next: Vec<S>) -> Polynomial<S> {
    for (at, term) in terms.iter().enumerate().rev() {
        let weight = next[at].div(&term[at]);
        axpy(&mut next[..at], &weight.neg(), term);
        next[at] = weight;
    }
    Polynomial::from_relation(&next)
}

type Fitted<D, T> = (Track<D, T>, Fit<D>);

/// A solution and its twin, each with its fit.
pub struct Modal<T: Hardware> {
    twins: [Fitted<T::Double, T>; 2],
    period: u128,
    /// The error that each period adds, and the most periods over which it adds up.
    drift: f64,
    memory: f64,
}

impl<T: Hardware> Modal<T> {
    /// From `tracks` at their start, whose steps have this `rounding`. `Precision` if the other modes outlast the patience.
    pub fn new(
        tracks: [Track<T::Double, T>; 2],
        reach: Reach,
        rounding: f64,
        options: &RunOptions,
    ) -> Attempt<Self> {
        let goal = (RESIDUAL_SHARE * options.tolerance / reach.periods).max(LEAST_RESIDUAL);
        let fitted = |track: &mut Track<_, _>, first_periods: u128, found: &mut Option<_>| {
            let mut periods = first_periods;
            while found.is_none() && periods <= reach.patience {
                track.reach(reach.first_step + periods * reach.period, &options.meter)?;
                *found = Fit::new(track, reach.period, goal, &options.meter)?;
                periods += (periods / 2).max(2 * FIRST_PERIODS);
            }
            Ok(())
        };
        let ([mut own, mut twin], mut first) = (tracks, FIRST_PERIODS);
        loop {
            let [mut own_fit, mut twin_fit] = [None, None];
            side_by_side(
                options.threads(),
                [&mut || fitted(&mut own, first, &mut own_fit), &mut || {
                    fitted(&mut twin, first + 7, &mut twin_fit)
                }],
            )?;
            let (own_fit, twin_fit) = own_fit.zip(twin_fit).ok_or(Setback::Precision)?;

            // An early fit also holds modes that are dying, which make its roots ill-conditioned.
            let last = (reach.periods as u128).max(own.step.max(twin.step) / reach.period);
            let [far, far_twin] = [(&own, &own_fit), (&twin, &twin_fit)].map(|(track, fit)| {
                let mut track = track.clone();
                fit.jump(&mut track, last - fit.step / reach.period, reach.period);
                track
            });
            if SAFETY * far.distance(&far_twin) <= options.tolerance / 4.0 {
                return Ok(Self {
                    drift: own_fit.residual + reach.period as f64 * rounding,
                    memory: f64::INFINITY,
                    period: reach.period,
                    twins: [(own, own_fit), (twin, twin_fit)],
                });
            }
            first = 2 * (own.step.max(twin.step) - reach.first_step) / reach.period;
        }
    }

    /// Whether the solution has become exactly zero.
    pub fn has_ended(&self) -> bool {
        let has_ended =
            |own: &(Track<_, _>, Fit<_>)| own.1.origin.is_none() && own.1.basis.is_empty();
        self.twins.iter().all(has_ended)
    }

    /// Whether nothing can outgrow the fitted modes, given bounds on the logarithm of the spectral radius over a period,
    /// and whether all unforced solutions are bounded.
    pub fn is_dominant(&mut self, [least, most]: [f64; 2], is_bounded: bool) -> bool {
        let fit = &self.twins[0].1;
        if fit.origin.is_some() && most < 0.0 {
            self.memory = -most.exp_m1().recip();
        }
        fit.origin.is_some() && is_bounded || fit.ln_growth() >= least
    }

    /// The first step that it serves.
    pub fn first_step(&self) -> u128 {
        self.twins[0].1.step.max(self.twins[1].1.step)
    }
}

impl<T: Hardware> Run<T> for Modal<T> {
    fn step(&self) -> u128 {
        self.first_step()
    }

    fn reach(&mut self, target: u128, _last: u128, options: &RunOptions) -> Attempt<f64> {
        for (track, fit) in &mut self.twins {
            if target.wrapping_sub(track.step) > 2 * self.period {
                fit.jump(track, (target - fit.step) / self.period, self.period);
            }
            track.reach(target, &options.meter)?;
        }
        let [(own, fit), (twin, _)] = &self.twins;
        let periods = if fit.origin.is_none() && fit.basis.is_empty() {
            0.0
        } else {
            (target / self.period) as f64
        };
        Ok(SAFETY * own.distance(twin) + self.drift * periods.min(self.memory) + 2.0 * UNIT)
    }

    fn value(&self, age: usize) -> (Vec<T>, i128) {
        self.twins[0].0.value(age)
    }
}
