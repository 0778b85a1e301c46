//! Closed forms: the type, and the steps that both arithmetics share.
//!
//! Once the inputs have ended, one common period takes the state z to M z + g. With a 1 appended to z that is a matrix,
//! and the part of z along each eigenvalue gives that eigenvalue's terms.

use super::mode::{Mode, Term};
use crate::dense::{Block, Matrix, Polynomial};
use crate::descriptor::shuffle;
use crate::driver::Tower;
use crate::error::{Attempt, Result, ensure, error};
use crate::kernel::Element;
use crate::model::{Initial, Recurrence, Rounding};
use crate::number::{Field, Magnitude, Number, Scaled};
use crate::options::{Inconsistent, Method, Options};
use crate::power::product_in;
use crate::product::{Regular, Window, leading_is_singular};
use crate::solve::{Solver, evaluate};
use crate::sorting::SortOnce;
use faer::c64;

/// What must be right in a closed form in floating point.
#[derive(Clone, Copy, PartialEq)]
pub enum Need {
    /// The sum of the terms. One that is soon negligible may be left to the transient.
    Sum,
    /// The terms of each multiplier, as a solution of their own. Their sum may cancel.
    EachMode,
}

/// A solution in closed form: from `valid_from` on, Y(`start` + k `period` + i) is the sum over the terms of
/// k^degree multiplier^k vectors\[i\].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Formula {
    /// The index of the first initial value.
    pub start: i64,
    /// The common period of the coefficients and the forcing.
    pub period: usize,
    /// The first index at which the transients of zero multipliers and inputs have ended.
    pub valid_from: i64,
    /// Least modulus first.
    pub terms: Vec<Term>,
    /// At most how many multipliers the rank tolerance has taken for zero.
    pub(crate) faded: usize,
    /// Whether each entry is right to its own size, and not only beside the largest of its vector.
    pub(crate) is_confirmed: bool,
    /// The same terms, in the form that is written for people.
    pub(crate) modes: Vec<Mode>,
    pub(crate) dimension: usize,
    pub(crate) real: bool,
    /// Whether powers are written from index 0, as 2^k. From a far start, 2^(k - 2020) reads better.
    pub(crate) starts_near_zero: bool,
}

impl Formula {
    /// The formula's value, summed in 53 bits with no error estimate; `None` before `valid_from`.
    pub fn at(&self, index: i64) -> Option<Vec<Scaled<c64>>> {
        (index >= self.valid_from)
            .then(|| self.sum((i128::from(index) - i128::from(self.start)) as u128))
    }

    /// The period from which its powers are counted when it is written.
    pub(crate) fn origin(&self) -> i128 {
        let first = i128::from(self.start).div_euclid(self.period as i128);
        if self.starts_near_zero { -first } else { 0 }
    }

    /// A formula of the same shape, with these modes and their terms.
    pub(crate) fn with_modes(&self, mut modes: Vec<Mode>) -> Result<Self> {
        modes.order_by(|a, b| Number::order(&b.base.root(0).value, &a.base.root(0).value));
        let mut terms = Vec::new();
        for mode in &modes {
            terms.extend(mode.terms(self.dimension)?);
        }
        terms.order_by(|a, b| Number::order(&b.multiplier.value, &a.multiplier.value));
        Ok(Self {
            terms,
            modes,
            ..*self
        })
    }

    /// Makes a formula that starts at 0 that of every `period`-th value.
    pub(crate) fn keep_first_phase(&mut self) {
        self.valid_from = (self.valid_from as usize).div_ceil(self.period) as i64;
        self.period = 1;
        self.terms
            .iter_mut()
            .for_each(|term| term.vectors.truncate(1));
        let rows = self.modes.iter_mut().flat_map(|mode| &mut mode.rows);
        rows.for_each(|row| row.truncate(self.dimension));
    }

    pub(crate) fn sum<S: Field>(&self, offset: u128) -> Vec<S> {
        let k = offset / self.period as u128;
        let phase = (offset % self.period as u128) as usize;
        let mut sums = vec![S::zero(); self.dimension];
        for term in &self.terms {
            let factor = S::from_f64(k as f64)
                .powi(term.degree as u128)
                .mul(&term.multiplier.to::<S>().powi(k));
            sums.iter_mut()
                .zip(&term.vectors[phase])
                .for_each(|(sum, entry)| *sum = sum.add(&factor.mul(&entry.to())));
        }
        sums
    }

    /// For each entry at an offset, the sum of the moduli of its terms.
    pub(crate) fn bulks(&self, offset: usize) -> Vec<Magnitude> {
        let k = offset / self.period;
        let mut sums = vec![Magnitude::zero(); self.dimension];
        for term in &self.terms {
            let factor = Magnitude::from_f64(k as f64)
                .powi(term.degree as u128)
                .mul(&term.multiplier.value.magnitude().powi(k as u128));
            for (sum, entry) in sums.iter_mut().zip(&term.vectors[offset % self.period]) {
                *sum = sum.add(&factor.mul(&entry.value.magnitude()));
            }
        }
        sums
    }
}

/// A solution, and the periods that its closed form counts.
pub struct Orbit<T> {
    pub system: Recurrence<T>,
    pub initial: Initial<T>,
    /// Whether the leading coefficient is.
    pub singular: bool,
    /// The periods that the inputs take.
    pub skipped: usize,
    pub period: usize,
}

/// An [`Orbit`] from the first whole period after the inputs, in the arithmetic of its data.
pub struct PeriodMap<T> {
    /// Regular, and without inputs.
    pub system: Recurrence<T>,
    /// With a 1 appended if there is forcing.
    pub state: Matrix<Scaled<T>>,
    pub monodromy: Matrix<Scaled<T>>,
}

impl<T: Tower> Orbit<T> {
    /// Also returns a solver, which has accepted the initial values.
    pub fn new(
        original: &Recurrence<T>,
        initial: &Initial<T>,
        options: &Options,
    ) -> Result<(Self, Solver<T>)> {
        let d = original.dimension;
        let size = original.state_size();
        let period = original.forced_period();
        ensure!(
            initial.state.cols() == 1,
            Input,
            "the initial values hold {} solutions; give vectors, for one formula",
            initial.state.cols()
        );
        ensure!(
            options.inconsistent != Inconsistent::Family,
            Input,
            "a formula is for one solution; use solve for a family"
        );
        options.reserve::<Number>(
            size as f64 * (8.0 * size as f64 + 2.0 * period as f64 * d as f64),
            "the formula",
        )?;

        let mut solver = Solver::new(original, initial, &finest(options))?;
        let singular = leading_is_singular(original, options);
        if singular || !solver.initial.is_complete() {
            values_at(&mut solver, 0..original.order)?;
        }
        let orbit = Self {
            system: original.clone(),
            initial: solver.initial.clone(),
            singular,
            skipped: (original.inputs.len() / d).div_ceil(period),
            period,
        };
        Ok((orbit, solver))
    }

    pub fn period_map(&self, solver: &mut Solver<T>, options: &Options) -> Result<PeriodMap<T>> {
        let (d, order, period) = (self.system.dimension, self.system.order, self.period);
        let size = self.system.state_size();
        let fine = finest(options);
        solver.options = fine.clone();
        let first = self.skipped * period;
        let values = values_at(solver, (first..first + order).rev())?;

        // From there on the equation is regular and periodic.
        let system = if self.singular {
            shuffle(&self.system, &self.system, options)?.plain_system()
        } else {
            self.system.clone()
        };
        let system = system.without_inputs();

        // Its monodromy matrix, with wide exponents if one shared exponent will not do.
        let lowered = |block: Block<T::Wide>| {
            block
                .matrix
                .map(|value| crate::number::lower::<_, T>(value, block.exponent))
        };
        let wide = system.imported::<T::Wide>(Rounding::default());
        let mut monodromy = match product_in(system.unforced(), period as u128, &fine) {
            Ok(block) => block
                .matrix
                .map(|value| Scaled::new(value.clone(), block.exponent)),
            Err(_) => lowered(product_in(wide.unforced(), period as u128, &fine)?),
        };

        // Forcing becomes one more component, which stays at one.
        let mut state = Matrix::from_column(&values.concat());
        if !system.forcing.is_empty() {
            let mut window = Window::new(d, order, 1);
            window.weights = vec![T::Wide::one()];
            window.advance(&Regular::new(wide, options)?, period as u128)?;
            let last = Matrix::from_fn(1, size + 1, |_, j| Scaled::from_f64(f64::from(j == size)));
            (monodromy, state) = (
                monodromy.beside(&lowered(window.state())).above(&last),
                state.above(&Matrix::identity(1)),
            );
        }

        Ok(PeriodMap {
            system,
            state,
            monodromy,
        })
    }
}

fn finest(options: &Options) -> Options {
    options.clone().tolerance(1e-14).method(Method::Auto)
}

impl<T: Field> Orbit<T> {
    /// Whether fractions hold the equation and the initial values.
    pub fn is_rational(&self) -> bool {
        self.system.meaning.is_rational() && self.initial.meaning.is_rational()
    }

    /// The terms of one multiplier. Column j of `chain` is (M / multiplier - I)^j times the part along it of the
    /// state after `skipped` periods.
    pub fn terms<C: Element>(
        &self,
        regular: &Regular<C>,
        multiplier: &C,
        chain: &Matrix<C>,
        skipped: usize,
    ) -> Attempt<Vec<Term>> {
        let d = self.system.dimension;
        let order = self.system.order;
        let size = self.system.state_size();
        let degrees = chain.cols();

        // Row j: the binomial coefficient (k - skipped choose j) as a polynomial in k, over multiplier^skipped.
        let mut binomial = Polynomial(vec![C::one().div(&multiplier.powi(skipped as u128))]);
        let mut weights = Matrix::zeros(degrees, degrees);
        for j in 0..degrees {
            weights.row_mut(j)[..=j].clone_from_slice(&binomial.0);
            binomial = binomial
                .times(&Polynomial::linear(&C::from_f64((skipped + j) as f64)))
                .map(|c| c.div(&C::from_f64(j as f64 + 1.0)));
        }
        let states = chain.times(&weights);

        // Stepping those states through one period gives the vectors of every phase.
        let mut window = Window::new(d, order, degrees);
        window.weights = if states.rows() > size {
            states.row(size).to_vec()
        } else {
            Vec::new()
        };
        window.load(states.view().row_range(0..size), 0, 0)?;
        let mut terms: Vec<_> = (0..degrees)
            .map(|degree| Term {
                multiplier: Number::of(multiplier),
                degree,
                vectors: Vec::new(),
            })
            .collect();
        for _ in 0..self.period {
            let oldest = window.blocks(order - 1..order).matrix;
            terms.iter_mut().for_each(|term| {
                term.vectors
                    .push(oldest.column(term.degree).iter().map(Number::of).collect())
            });
            window.advance(regular, 1)?;
        }
        Ok(terms)
    }

    /// The formula with these terms in floating point, of which those of one multiplier come together and by degree.
    pub fn formula(&self, mut terms: Vec<Term>, valid_from: usize) -> Formula {
        terms.retain(|term| !term.is_zero());
        terms.order_by(|a, b| Number::order(&b.multiplier.value, &a.multiplier.value));
        Formula {
            modes: Mode::of_terms(&terms, !T::COMPLEX),
            terms,
            ..self.blank(valid_from)
        }
    }

    /// A formula with no terms yet, which holds from an offset on.
    pub fn blank(&self, valid_from: usize) -> Formula {
        let start = self.system.start;
        Formula {
            start,
            period: self.period,
            valid_from: start.saturating_add(valid_from as i64),
            faded: 0,
            is_confirmed: T::EXACT,
            terms: Vec::new(),
            modes: Vec::new(),
            dimension: self.system.dimension,
            real: !T::COMPLEX,
            starts_near_zero: start.unsigned_abs() <= self.system.order.max(self.period) as u64,
        }
    }
}

/// The solution at offsets from the start.
pub fn values_at<T: Tower>(
    solver: &mut Solver<T>,
    offsets: impl Iterator<Item = usize>,
) -> Result<Vec<Vec<Scaled<T>>>> {
    let indices: Option<Vec<i64>> = offsets
        .map(|offset| solver.system.start.checked_add(offset as i64))
        .collect();
    let indices =
        indices.ok_or_else(|| error!(Input, "start is too near 2^63 for a formula; lower it"))?;
    Ok(evaluate(solver, &indices)?
        .values
        .iter()
        .map(|value| value.entries().column(0))
        .collect())
}
