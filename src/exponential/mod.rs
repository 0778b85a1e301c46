//! The matrix exponential.
//!
//! A Pade approximant in f64 answers most problems. Where its forecast error is too large, a Taylor
//! polynomial does, which serves in any arithmetic and for rates that lie far apart.

mod pade;
mod series;
mod taylor;

use crate::dense::{Products, ScaledMatrix};
use crate::driver::{Accuracy, Work};
use crate::error::{Attempt, Result, Setback, ensure};
use crate::jordan::method::JordanMethod;
use crate::kernel::Element;
use crate::model::Recurrence;
use crate::number::{Field, Rational};
use crate::options::{Method, RunOptions};
use crate::papers::annihilator::{NEARLY_SATISFIED, Relation, compare, relation};
use crate::papers::cayley_hamilton::berkowitz_work;
use crate::power::{Computed, Job, Outcome, Route, Run, Sums, climb, leaning_terms};

/// The exponent of the result must fit in 128 bits.
const MAX_NORM: f64 = 1e30;

/// The result of [`expm`](crate::expm).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Exponential<T> {
    /// e^(t M).
    pub matrix: ScaledMatrix<T>,
    /// With [`Method::CayleyHamilton`]: one row, the weights Omega_k(t) of I, M, M^2, ...
    pub omega: Option<ScaledMatrix<T>>,
    /// The method and the error estimate.
    pub accuracy: Accuracy,
}

/// Of the one matrix of `system`.
pub fn exponential<T: JordanMethod>(
    system: &Recurrence<T>,
    exact_time: &Rational,
    options: &RunOptions,
) -> Result<Exponential<T>> {
    ensure!(
        !(options.certify && options.method == Method::CayleyHamilton),
        Input,
        [
            With("drop any polynomial, and run", AutoMethod),
            Omit(Certify)
        ],
        "the Cayley-Hamilton series cannot be certified"
    );
    ensure!(
        matches!(options.method, Method::Auto | Method::CayleyHamilton),
        Input,
        "expm has the methods auto and cayley-hamilton; choose one"
    );
    let (matrix, time) = (&system.full_row(0), exact_time.to_f64());
    ensure!(
        time.is_finite(),
        Input,
        "the time is {time}; give a finite number"
    );

    let scaled = |size: f64| if time == 0.0 { 0.0 } else { size * time.abs() };
    let norm = scaled(matrix.norm());
    ensure!(
        norm <= MAX_NORM,
        Limit,
        "t M has a norm of {norm:.1e}, over the limit of {MAX_NORM:e}; shorten the time"
    );
    options.reserve::<T>(9.0 * (matrix.rows() as f64).powi(2), "the exponential")?;

    let relation = relation(system, options)?;
    let roots = relation.as_ref().map_or(0.0, series::root_bound);
    let norm = norm.max(scaled(roots));

    // The approximant is raised to a power near its argument's largest row sum over four.
    let bias = |allowance: f64| {
        let row_sum = |i: usize| scaled(matrix.row(i).iter().map(T::size).sum());
        let reach = (0..matrix.rows()).map(row_sum).fold(0.0, f64::max);
        Sums::of(system, reach.min(norm) / 4.0).bias(allowance, &mut || leaning_terms(system))
    };
    let mut job = Exponent {
        size: matrix.rows(),
        exact_time,
        time,
        norm,
        is_series: options.method == Method::CayleyHamilton,
        relation,
        bias: &bias,
    };
    let (mut parts, accuracy) = climb(&mut job, system, None, options)?;
    let matrix = parts.remove(0);
    let mut result = Computed { matrix, accuracy };

    // A polynomial that the matrix satisfies only to within rounding needs a second opinion.
    if job.relation.is_some() {
        let reference = |options: &RunOptions| {
            let Exponential {
                matrix, accuracy, ..
            } = exponential(system, exact_time, options)?;
            Ok(Computed { matrix, accuracy })
        };
        compare(&mut result, &reference, NEARLY_SATISFIED, options)?;
    }
    Ok(Exponential {
        matrix: result.matrix,
        omega: parts.pop(),
        accuracy: result.accuracy,
    })
}

struct Exponent<'a> {
    size: usize,
    exact_time: &'a Rational,
    time: f64,
    /// A bound on t times the matrix, and on t times the roots of the relation.
    norm: f64,
    is_series: bool,
    /// In place of the characteristic polynomial.
    relation: Option<Relation>,
    bias: &'a dyn Fn(f64) -> f64,
}

impl Job for Exponent<'_> {
    fn work(&self, route: Route) -> Option<Work> {
        let products = |count: f64| Work {
            flops: 2.0 * (self.size as f64).powi(3) * (count + self.norm.max(1.0).log2()),
            steps: 100.0,
        };
        match route {
            Route::Squaring if self.is_series => {
                let (mut work, terms) = (berkowitz_work(self.size, 1), 4.0 * self.norm + 200.0);
                work.flops += terms * 8.0 * self.size as f64;
                work.steps += terms;
                Some(work)
            }
            Route::Squaring => Some(products(10.0)),
            Route::Pade if !self.is_series => Some(products(8.0)),
            _ => None,
        }
    }

    fn run<S: Element>(&mut self, run: &Run<'_, S>) -> Attempt<Outcome<S>> {
        if S::EXACT {
            return Err(Setback::Precision);
        }

        // The time is kept apart from its power of two, which may be far out of range.
        let (time, bits) = (self.time, run.pass.bits);
        let shift = if time == 0.0 { 0 } else { time.exponent() };
        let factor = S::from_exact(&self.exact_time.ldexp(-shift).to_exact(), bits).with_bits(bits);
        if self.is_series {
            return series::by_series(run, self.relation.as_ref(), &factor.ldexp(shift), self.norm);
        }

        let products = Products::flushing(run.options);
        let mut argument = products.block(run.matrix()?, shift)?;
        if !factor.sub(&S::one()).is_zero() {
            for entry in argument.matrix.entries_mut() {
                *entry = entry.mul(&factor);
            }
        }
        if S::HARDWARE && run.pass.route == Route::Pade {
            return pade::by_pade(argument, run.estimates(), &products);
        }
        taylor::by_taylor(argument, bits, &products)
    }

    fn bias(&mut self, allowance: f64) -> f64 {
        (self.bias)(allowance)
    }

    fn rounds_other_data(&self) -> bool {
        self.time.to_exact().re != *self.exact_time
    }
}
