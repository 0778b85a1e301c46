//! The matrix exponential.
//!
//! A Pade approximant in f64 answers most problems. Where its forecast error is too large, a Taylor
//! polynomial does, which serves in any arithmetic and for rates that lie far apart.

mod pade;
mod series;
mod taylor;

use crate::dense::{Block, Matrix, Products, ScaledMatrix};
use crate::driver::{Accuracy, Precision, Technique, Tower, Work};
use crate::error::{Attempt, Result, ensure};
use crate::jordan::method::JordanMethod;
use crate::kernel::Element;
use crate::model::Recurrence;
use crate::number::{Field, Rational};
use crate::options::{Method, Options};
use crate::papers::annihilator::{NEARLY_SATISFIED, Relation, compare, relation};
use crate::papers::cayley_hamilton::berkowitz_work;
use crate::power::{Given, Job, Outcome, Pass, Route, Sums, climb, leaning_terms};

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
    options: &Options,
) -> Result<Exponential<T>> {
    ensure!(
        !(options.certify && options.method == Method::CayleyHamilton),
        Input,
        "the Cayley-Hamilton series cannot be certified; use Method::Auto, or drop Options::certify"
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

    let norm = if time == 0.0 {
        0.0
    } else {
        matrix.norm() * time.abs()
    };
    ensure!(
        norm <= MAX_NORM,
        Limit,
        "t M has a norm of {norm:.1e}, over the limit of {MAX_NORM:e}; shorten the time"
    );
    options.reserve::<T>(9.0 * (matrix.rows() as f64).powi(2), "the exponential")?;

    let relation = match options.method {
        Method::CayleyHamilton => relation(system, options)?,
        _ => None,
    };
    let roots = relation
        .as_ref()
        .map_or(0.0, |own| series::root_bound(&own.lower));

    let mut job = Exponent {
        system,
        matrix,
        exact_time,
        time,
        norm: norm.max(time.abs() * roots),
        relation,
        options,
    };
    let (mut parts, mut accuracy) = climb(&mut job, Precision::Native, options)?;
    let result = parts.remove(0);

    // A polynomial that the matrix satisfies only to within rounding needs a second opinion.
    if job.relation.is_some() {
        let reference = |options: &Options| {
            exponential(system, exact_time, options).map(|own| (own.matrix, own.accuracy))
        };
        compare(
            (&result, &mut accuracy),
            reference,
            NEARLY_SATISFIED,
            options,
        )?;
    }
    Ok(Exponential {
        matrix: result,
        omega: parts.pop(),
        accuracy,
    })
}

struct Exponent<'a, T> {
    system: &'a Recurrence<T>,
    matrix: &'a Matrix<T>,
    exact_time: &'a Rational,
    time: f64,
    norm: f64,
    /// In place of the characteristic polynomial.
    relation: Option<Relation>,
    options: &'a Options,
}

impl<T: Tower> Job for Exponent<'_, T> {
    type Data = T;

    fn work(&self, route: Route) -> Option<Work> {
        let size = self.matrix.rows();
        let products = |count: f64| Work {
            flops: 2.0 * (size as f64).powi(3) * (count + self.norm.max(1.0).log2()),
            steps: 100.0,
        };
        match (route, self.options.method) {
            (Route::Squaring, Method::CayleyHamilton) => {
                let own = berkowitz_work(size, 1);
                let terms = 4.0 * self.norm + 200.0;
                Some(Work {
                    flops: own.flops + terms * 8.0 * size as f64,
                    steps: own.steps + terms,
                })
            }
            (Route::Pade, Method::Auto) => Some(products(8.0)),
            (Route::Squaring, _) => Some(products(10.0)),
            _ => None,
        }
    }

    fn given(&self) -> Given<'_, T> {
        (Some(self.system), None)
    }

    fn is_rounded(&self) -> bool {
        self.system.is_rounded() || self.time.to_exact().re != *self.exact_time
    }

    /// The approximant is raised to a power near its argument's largest row sum over four.
    fn bias(&mut self, allowance: f64) -> f64 {
        let matrix = self.matrix;
        let row_sum = |i: usize| matrix.row(i).iter().map(T::size).sum::<f64>() * self.time.abs();
        let reach = (0..matrix.rows())
            .map(row_sum)
            .fold(0.0, f64::max)
            .min(self.norm);
        let sums = Sums {
            steps: reach / 4.0,
            period: 1,
            row_length: matrix.cols(),
        };
        sums.bias(allowance, || leaning_terms(matrix.view()))
    }

    fn run<S: Element>(&mut self, pass: Pass, options: &Options) -> Attempt<Outcome<S>> {
        // The time is kept apart from its power of two, which may be far out of range.
        let shift = if self.time == 0.0 {
            0
        } else {
            self.time.exponent()
        };
        let factor = S::from_exact(&self.exact_time.ldexp(-shift).to_exact(), pass.bits);
        let factor = factor.with_bits(pass.bits);
        let matrix = pass.perturbed(pass.quiet_system::<T, S>(self.system)?.full_row(0));

        let products = Products::new(options);
        if options.method == Method::CayleyHamilton {
            let bits = pass.bits.max(if S::HARDWARE { 53 } else { 106 });
            let (lower, method) = match &self.relation {
                Some(own) => (
                    pass.perturbed(pass.rounded::<S>(&own.lower)?)
                        .entries()
                        .to_vec(),
                    own.method,
                ),
                None => (series::characteristic(&matrix), Technique::CayleyHamilton),
            };
            let blocks = series::by_series(
                matrix,
                &lower,
                &factor.ldexp(shift),
                self.norm,
                bits,
                &products,
            )?;
            return Ok(Outcome::unstable(blocks, method));
        }
        let mut argument = Block::new(matrix, shift)?;
        if !factor.sub(&S::one()).is_zero() {
            let entries = argument.matrix.entries_mut().iter_mut();
            entries.for_each(|entry| *entry = entry.mul(&factor));
        }
        if S::HARDWARE && pass.route == Route::Pade {
            return pade::by_pade(argument, pass.estimates::<S>(options), &products);
        }
        taylor::by_taylor(argument, pass.bits, &products)
    }
}
