//! Hands a job's runs to the driver, and accepts the first whose evidence meets the tolerance.

use super::evidence::{OUTPUT_ERROR, Witnesses, clear_vanished, distance, enclosure};
use super::rungs::{BALL_BITS, FRACTION_BITS, Rung, fixed_route, rungs};
use super::{Given, Job, Outcome, Pass, Role, Route, Run};
use crate::dense::ScaledMatrix;
use crate::driver::{Accuracy, Candidate, Plan, Precision, Tower, Trial, drive};
use crate::error::{Attempt, Error, ErrorKind, Result, Setback, cures, error};
use crate::kernel::Element;
use crate::model::{Initial, Recurrence};
use crate::number::UNIT;
use crate::options::{Rules, RunOptions};

/// The rounding of typed data is one more error of a unit in each coefficient. The estimates of f64 and double-double
/// have sampled such errors, steady ones included, so with it they count this many times.
pub const ROUNDED_DATA: f64 = 2.0;

/// A shorter run keeps its tiny entries. Even with wide exponents it takes only milliseconds.
const LEAST_FLUSHED_FLOPS: f64 = 1e6;

/// A matrix, with how it was reached.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Computed<T> {
    /// The result.
    pub matrix: ScaledMatrix<T>,
    /// The method and the error estimate.
    pub accuracy: Accuracy,
}

type Answer<T> = (Vec<ScaledMatrix<T>>, Accuracy);
type Verdict<T> = Attempt<Trial<Answer<T>>>;

/// The parts of the job's outcome, from the cheapest run that meets the tolerance.
pub fn climb<T: Tower>(
    job: &mut impl Job,
    system: &Recurrence<T>,
    initial: Option<&Initial<T>>,
    options: &RunOptions,
) -> Result<Answer<T>> {
    let plan = rungs::<T>(job, options);
    let climber = Climber::new(job, Given { system, initial }, options);

    // Only this choice of the arithmetic is compiled for each job.
    let attempt: &mut Attempter<'_, T> = &mut |climber, rung, options| match rung.precision {
        Precision::Native => climber.attempt::<T>(job, rung, options),
        Precision::Double => climber.attempt::<T::Double>(job, rung, options),
        Precision::Wide => climber.attempt::<T::WideDouble>(job, rung, options),
        _ if rung.route.in_fractions => climber.attempt::<T::Exact>(job, rung, options),
        Precision::Big(_) => climber.attempt::<T::Ball>(job, rung, options),
    };
    climber.follow(&plan, options, attempt)
}

/// [`climb`], for a job whose outcome is one matrix.
pub fn compute<T: Tower>(
    job: &mut impl Job,
    system: &Recurrence<T>,
    initial: Option<&Initial<T>>,
    options: &RunOptions,
) -> Result<Computed<T>> {
    let (mut parts, accuracy) = climb(job, system, initial, options)?;
    let matrix = parts.remove(0);
    Ok(Computed { matrix, accuracy })
}

/// A job in one arithmetic, which can be called through `dyn`.
trait JobIn<S>: Job {
    fn run_in(&mut self, run: &Run<'_, S>) -> Attempt<Outcome<S>>;
}

impl<S: Element, J: Job> JobIn<S> for J {
    fn run_in(&mut self, run: &Run<'_, S>) -> Attempt<Outcome<S>> {
        self.run(run)
    }
}

type Attempter<'a, T> =
    dyn FnMut(&mut Climber<'_, T>, &Candidate<Rung>, &RunOptions) -> Verdict<T> + 'a;

struct Climber<'a, T> {
    given: Given<'a, T>,
    is_checked: bool,
    /// In units of rounding.
    bias: f64,
    /// Whether wide exponents are known to be needed.
    starts_wide: bool,
}

impl<'a, T: Tower> Climber<'a, T> {
    fn new(job: &mut dyn Job, given: Given<'a, T>, options: &RunOptions) -> Self {
        let is_checked = (options.checked || options.certify) && !T::EXACT;
        let allowance = options.tolerance / 2.0 / UNIT;
        Self {
            given,
            is_checked,
            bias: if is_checked { job.bias(allowance) } else { 0.0 },
            starts_wide: job.lowest() >= Precision::Wide,
        }
    }

    /// Makes the attempts of the plan that can serve, in turn.
    fn follow(
        mut self,
        plan: &Plan<Rung>,
        options: &RunOptions,
        attempt: &mut Attempter<'_, T>,
    ) -> Result<Answer<T>> {
        // Wide exponents stand in for f64 and double-double on the routes where, and only where, those overflow.
        let mut out_of_range = Vec::new();
        let cure = cures![Other("ask for a nearer index"), Use(AutoMethod)];
        let trial = drive(plan, cure, options, |rung, options| {
            let route = match rung.route.route {
                Route::SplitSquaring | Route::Pade => Route::Squaring,
                route => route,
            };
            let in_fractions = rung.route.in_fractions;
            let needs_wide = out_of_range.contains(&route);
            let can_serve = match rung.precision {
                Precision::Native | Precision::Double => !needs_wide,
                Precision::Wide => needs_wide || self.starts_wide,
                _ if in_fractions || route == Route::Invariant => self.given.is_rational(),
                Precision::Big(_) => true,
            };
            if !can_serve {
                return Err(Setback::Range);
            }

            match attempt(&mut self, rung, options) {
                Err(Setback::Range) => {
                    out_of_range.push(route);
                    Err(Setback::Range)
                }
                // Fractions are a chance worth taking, and their limits are not the caller's concern.
                Err(Setback::Final(error)) if in_fractions && error.kind() == ErrorKind::Limit => {
                    Err(Setback::Precision)
                }
                verdict => verdict,
            }
        })?;
        match trial {
            Trial::Accepted(answer) => Ok(answer),
            Trial::Short { estimate, .. } => Err(refusal(estimate, options)),
        }
    }

    /// Runs the job in the arithmetic `S`, and weighs the evidence.
    fn attempt<S: Element>(
        &mut self,
        job: &mut dyn JobIn<S>,
        rung: &Candidate<Rung>,
        options: &RunOptions,
    ) -> Verdict<T> {
        let (route, tolerance) = (rung.route.route, options.tolerance);
        let may_climb = fixed_route(options).is_none();
        let (unit, bits) = match rung.precision {
            Precision::Wide => (Precision::Double.unit(), 0),
            Precision::Big(bits) => (rung.precision.unit(), bits),
            precision => (precision.unit(), 0),
        };

        // A run that is sure to fall short is not made.
        let mut floor = self.bias * unit + OUTPUT_ERROR;
        let sure_units = may_climb.then(|| job.least_error(route));
        let least = floor + sure_units.unwrap_or(0.0) * unit;
        if self.is_checked && least > tolerance {
            return Ok(Trial::short(least));
        }

        let given = &self.given;
        let run = |job: &mut dyn JobIn<S>, role: Role| {
            let pass = Pass { route, role, bits };
            job.run_in(&Run {
                pass,
                options: &options_of(rung, pass, options),
                data: given,
            })
        };
        let mut outcome = run(job, Role::Answer)?;
        if S::ENCLOSES && !options.certify && !given.is_rational() {
            clear_vanished(&mut outcome.parts);
        }

        // The evidence that came with the run.
        let mut estimate = match outcome.estimate {
            _ if T::EXACT => 0.0,
            _ if S::EXACT => 2.0 * UNIT,
            _ if S::ENCLOSES => enclosure(&outcome.parts),
            None => f64::INFINITY,
            Some(mut measured) => {
                // The data are looked at only if their rounding would tip the estimate over.
                if ROUNDED_DATA * measured + floor <= tolerance
                    || measured <= tolerance && (job.rounds_other_data() || given.is_rounded())
                {
                    measured *= ROUNDED_DATA;
                }
                // A bias that tips it over is counted more closely.
                if self.is_checked && measured <= tolerance && measured + floor > tolerance {
                    self.bias = job.bias(0.0);
                    floor = self.bias * unit + OUTPUT_ERROR;
                }
                // `min` turns NaN into infinity.
                (measured + floor).min(f64::INFINITY)
            }
        };

        // Witnesses cost several runs. They would add little to an estimate in f64, where the next rung is near.
        let has_witnesses = match route {
            _ if options.certify => false,
            Route::Stepping | Route::Squaring => {
                !(S::HARDWARE && estimate.is_finite() && may_climb)
            }
            Route::Fourier => true,
            Route::SplitSquaring | Route::Invariant | Route::Pade => false,
        };
        if self.is_checked && estimate > tolerance && has_witnesses {
            let witnesses = Witnesses {
                precision: rung.precision,
                tolerance,
                floor,
                distance: &mut |role| Ok(distance(&outcome.parts, &run(job, role)?.parts)),
            };
            estimate = estimate.min(witnesses.estimate(outcome.is_stable)?);
        }
        if self.is_checked && estimate > tolerance {
            return Ok(Trial::short(estimate));
        }

        let estimate = (self.is_checked || T::EXACT).then_some(estimate);
        let mut accuracy = Accuracy::new::<S>(outcome.method, rung.precision, estimate);
        accuracy.certified = options.certify;
        if route == Route::SplitSquaring {
            accuracy.note_split_products();
        }
        Ok(Trial::Accepted((lowered(outcome), accuracy)))
    }
}

/// With a fresh meter, and the rules for the products of this pass.
fn options_of(rung: &Candidate<Rung>, pass: Pass, options: &RunOptions) -> RunOptions {
    let mut options = options.for_pass(rung.flops, rung.seconds);
    options.rules = Rules {
        noise: pass.noise(),
        split: pass.route == Route::SplitSquaring,
        may_flush: rung.flops >= LEAST_FLUSHED_FLOPS,
        fraction_bits: rung.route.in_fractions.then_some(FRACTION_BITS as usize),
    };
    options
}

/// The answer, in the caller's arithmetic.
fn lowered<T: Element, S: Element>(outcome: Outcome<S>) -> Vec<ScaledMatrix<T>> {
    let mut matrices = Vec::with_capacity(outcome.parts.len());
    for mut part in outcome.parts {
        if let Some(rows) = outcome.rows.filter(|&rows| rows < part.matrix.rows()) {
            part.matrix = part.matrix.sub_matrix(0..rows, 0..part.matrix.cols());
        }
        matrices.push(ScaledMatrix::from_block(part));
    }
    matrices
}

fn refusal(best: f64, options: &RunOptions) -> Error {
    let (limit, cures) = if fixed_route(options).is_some() && !options.certify {
        let limit = "a method that is given by name does not raise its precision".into();
        (limit, cures![Use(AutoMethod), Raise(Tolerance)])
    } else {
        let bits = BALL_BITS[BALL_BITS.len() - 1];
        let limit = format!("more precision would pass the cap on work or {bits} bits");
        (
            limit,
            cures![Raise(Tolerance), Other("ask for less"), Use(Exact)],
        )
    };
    let estimate = if best.is_finite() {
        format!("{best:.1e}")
    } else {
        "unbounded".to_owned()
    };
    let tolerance = options.tolerance;
    error!(
        Accuracy,
        "the error estimate is {estimate}, over the tolerance of {tolerance:e}: {limit}"
    )
    .cured_by(cures)
    .with_estimate(best, tolerance)
}
