//! Hands a job's runs to the driver, and accepts the first whose evidence meets the tolerance.

use super::evidence::{Measured, OUTPUT_ERROR, clear_vanished, enclosure};
use super::rungs::{BALL_BITS, FRACTION_BITS, Rung, fixed_route, rungs};
use super::{Job, Outcome, Part, Pass, Role, Route};
use crate::dense::ScaledMatrix;
use crate::driver::{Accuracy, Candidate, Precision, Tower, Trial, drive};
use crate::error::{Attempt, Error, ErrorKind, Result, Setback, error};
use crate::kernel::Element;
use crate::number::{Field, UNIT};
use crate::options::{Options, Rules};

/// The rounding of typed data is one more error of a unit in each coefficient. The estimates of f64 and double-double
/// have sampled such errors, steady ones included, so with it they count this many times.
pub const ROUNDED_DATA: f64 = 2.0;

type Answer<T> = (Vec<ScaledMatrix<T>>, Accuracy);

/// The parts of the job's outcome, from the cheapest run at `lowest` precision or above that meets the
/// tolerance.
pub fn climb<J: Job>(job: &mut J, lowest: Precision, options: &Options) -> Result<Answer<J::Data>> {
    let is_checked = (options.checked || options.certify) && !J::Data::EXACT;
    let plan = rungs(job, lowest, options);
    let mut climber = Climber {
        bias: if is_checked {
            job.bias(options.tolerance / 2.0 / UNIT)
        } else {
            0.0
        },
        job,
        is_checked,
        out_of_range: Vec::new(),
        starts_wide: lowest >= Precision::Wide,
    };
    let cure = "ask for a nearer index, or let Method::Auto choose";
    match drive(&plan, cure, options, |rung, options| {
        climber.attempt(rung, options)
    })? {
        Trial::Accepted(answer) => Ok(answer),
        Trial::Short { estimate, .. } => Err(refusal(estimate, options)),
    }
}

fn refusal(best: f64, options: &Options) -> Error {
    let cure = if fixed_route(options).is_some() && !options.certify {
        "this Options::method does not climb in precision; use Method::Auto, or raise Options::tolerance".into()
    } else {
        format!(
            "more precision would pass the cap on work or {} bits; raise Options::tolerance, ask for less, \
             or use Rational arithmetic",
            BALL_BITS.end()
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
        "the error estimate is {estimate}, over the tolerance of {tolerance:e}: {cure}"
    )
    .with_estimate(best, tolerance)
}

struct Climber<'a, J> {
    job: &'a mut J,
    is_checked: bool,
    /// In units of rounding.
    bias: f64,
    /// The routes whose entries have spread too far for one exponent.
    out_of_range: Vec<Route>,
    /// Whether wide exponents are known to be needed.
    starts_wide: bool,
}

impl<J: Job> Climber<'_, J> {
    fn attempt(
        &mut self,
        rung: &Candidate<Rung>,
        options: &Options,
    ) -> Attempt<Trial<Answer<J::Data>>> {
        // Wide exponents stand in for f64 and double-double where, and only where, those overflow.
        let route = match rung.route.route {
            Route::SplitSquaring | Route::Pade => Route::Squaring,
            route => route,
        };
        let needs_wide = self.out_of_range.contains(&route);
        let is_needless = match rung.precision {
            Precision::Native | Precision::Double => needs_wide,
            Precision::Wide => !needs_wide && !self.starts_wide,
            Precision::Big(_) => {
                let is_exact = rung.route.in_fractions || route == Route::Invariant;
                is_exact && !self.job.has_rational_data()
            }
        };
        if is_needless {
            return Err(Setback::Range);
        }

        let result = match rung.precision {
            Precision::Native => self.run::<J::Data>(rung, options),
            Precision::Double => self.run::<<J::Data as Tower>::Double>(rung, options),
            Precision::Wide => self.run::<<J::Data as Tower>::WideDouble>(rung, options),
            _ if rung.route.in_fractions => self.run::<<J::Data as Tower>::Exact>(rung, options),
            _ => self.run::<<J::Data as Tower>::Ball>(rung, options),
        };
        match result {
            Err(Setback::Range) => self.out_of_range.push(route),
            // Fractions are a chance worth taking, and their limits are not the caller's concern.
            Err(Setback::Final(ref error))
                if rung.route.in_fractions && error.kind() == ErrorKind::Limit =>
            {
                return Err(Setback::Precision);
            }
            _ => {}
        }
        result
    }

    fn run<S: Element>(
        &mut self,
        rung: &Candidate<Rung>,
        options: &Options,
    ) -> Attempt<Trial<Answer<J::Data>>> {
        let Rung {
            route,
            in_fractions,
        } = rung.route;
        let may_climb = fixed_route(options).is_none();

        // A run that is sure to fall short is not made.
        let unit = match rung.precision {
            Precision::Wide => Precision::Double.unit(),
            precision => precision.unit(),
        };
        let mut floor = self.bias * unit + OUTPUT_ERROR;
        let least = floor
            + if may_climb {
                self.job.least_error(route) * unit
            } else {
                0.0
            };
        if self.is_checked && least > options.tolerance {
            return Ok(Trial::short(least));
        }

        let options_for = |pass: Pass| Options {
            rules: Rules {
                noise: pass.noise(),
                split: route == Route::SplitSquaring,
                fraction_bits: in_fractions.then_some(FRACTION_BITS as usize),
            },
            ..options.for_pass(rung.flops, rung.seconds)
        };
        let pass = Pass {
            route,
            role: Role::Answer,
            bits: if let Precision::Big(bits) = rung.precision {
                bits
            } else {
                0
            },
        };
        let mut outcome = self.job.run::<S>(pass, &options_for(pass))?;

        if S::ENCLOSES && !options.certify && !self.job.has_rational_data() {
            clear_vanished(&mut outcome);
        }

        // The data are looked at only if their rounding would tip the estimate over.
        if let Some(own) = &mut outcome.estimate
            && (ROUNDED_DATA * *own + floor <= options.tolerance
                || *own <= options.tolerance && self.job.is_rounded())
        {
            *own *= ROUNDED_DATA;
        }

        // The evidence that came with the run. A bias that tips it over is counted more closely.
        let is_tipped = |own: f64| own <= options.tolerance && own + floor > options.tolerance;
        if self.is_checked && outcome.estimate.is_some_and(is_tipped) {
            self.bias = self.job.bias(0.0);
            floor = self.bias * unit + OUTPUT_ERROR;
        }
        let own = match outcome.estimate {
            _ if J::Data::EXACT => 0.0,
            _ if S::EXACT => 2.0 * UNIT,
            _ if S::ENCLOSES => enclosure(&outcome),
            own => own
                .map_or(f64::INFINITY, |own| own + floor)
                .min(f64::INFINITY),
        };
        if !self.is_checked || own <= options.tolerance {
            return Ok(Trial::Accepted(self.accept(outcome, rung, own, options)));
        }

        // Witnesses cost several runs. They would add little to an estimate in f64, where the next
        // rung is near.
        let has_witnesses = match route {
            _ if options.certify => false,
            Route::Stepping | Route::Squaring => !(S::HARDWARE && own.is_finite() && may_climb),
            Route::Fourier => true,
            Route::SplitSquaring | Route::Invariant | Route::Pade => false,
        };
        if !has_witnesses {
            return Ok(Trial::short(own));
        }
        let measured = Measured {
            outcome: &outcome,
            pass,
            precision: rung.precision,
            floor,
        };
        let estimate = measured.estimate(self.job, options.tolerance, &options_for)?;
        Ok(if estimate <= options.tolerance {
            Trial::Accepted(self.accept(outcome, rung, estimate, options))
        } else {
            Trial::short(estimate.min(own))
        })
    }

    fn accept<S: Element>(
        &self,
        outcome: Outcome<S>,
        rung: &Candidate<Rung>,
        estimate: f64,
        options: &Options,
    ) -> Answer<J::Data> {
        let estimate = (self.is_checked || J::Data::EXACT).then_some(estimate);
        let mut accuracy = Accuracy::new::<S>(outcome.method, rung.precision, estimate);
        accuracy.certified = options.certify;
        if rung.route.route == Route::SplitSquaring {
            accuracy.note_split_products();
        }

        let parts = outcome.parts.into_iter().map(|Part { mut block, rows }| {
            if rows < block.matrix.rows() {
                block.matrix = block.matrix.sub_matrix(0..rows, 0..block.matrix.cols());
            }
            ScaledMatrix::from_block(block)
        });
        (parts.collect(), accuracy)
    }
}
