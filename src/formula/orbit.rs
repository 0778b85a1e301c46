//! The solution whose closed form is sought.
//!
//! Once the inputs have ended, one common period takes the state z to M z + g. With a 1 appended to z that is a matrix,
//! and the part of z along each eigenvalue gives that eigenvalue's terms.

use super::closed_form::Formula;
use super::mode::Part;
use crate::algebra::partial_fractions::binomials;
use crate::dense::{Block, Matrix};
use crate::descriptor::shuffle;
use crate::driver::Tower;
use crate::error::{Attempt, Result, ensure, error};
use crate::kernel::Element;
use crate::model::{Initial, Recurrence, Rounding};
use crate::number::{Field, Number, Scaled, lower};
use crate::options::{Inconsistent, Method, RunOptions};
use crate::power::product_in;
use crate::product::{Regular, Window, leading_is_singular};
use crate::solve::{Solver, evaluate};
use faer::c64;
use std::ops::Range;

/// A solution that has more terms than this is taken to have one for each entry of its state.
pub const FEW_TERMS: usize = 32;

/// For so many terms of a state of this `size`.
pub fn reserve_terms(size: usize, terms: usize, options: &RunOptions) -> Result<()> {
    options.reserve::<Number>(8.0 * size as f64 * terms as f64, "the formula")
}

/// A solution, and the periods that its closed form counts.
pub struct Orbit<T = c64> {
    pub system: Recurrence<T>,
    pub initial: Initial<T>,
    /// Whether the equation was given in real numbers.
    pub real: bool,
    /// Whether the leading coefficient is.
    pub singular: bool,
    /// The periods that the inputs take.
    pub skipped: usize,
    pub period: usize,
}

/// An [`Orbit`] from the first whole period after the inputs.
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
        system: &Recurrence<T>,
        initial: &Initial<T>,
        options: &RunOptions,
    ) -> Result<(Self, Solver<T>)> {
        let (d, size, period) = (
            system.dimension,
            system.state_size(),
            system.forced_period(),
        );
        require_one_solution(initial.state.cols())?;
        ensure!(
            options.inconsistent != Inconsistent::Family,
            Input,
            "a formula is for one solution; use solve for a family"
        );
        options.reserve::<Number>(2.0 * size as f64 * period as f64 * d as f64, "the formula")?;
        reserve_terms(
            size,
            if T::EXACT { size } else { size.min(FEW_TERMS) },
            options,
        )?;

        let mut solver = Solver::new(system, initial, &finest(options))?;
        let singular = leading_is_singular(system, options);
        if singular || !solver.initial.is_complete() {
            values_at(&mut solver, 0..system.order)?;
        }
        let orbit = Self {
            system: system.clone(),
            initial: solver.initial.clone(),
            real: !T::COMPLEX,
            singular,
            skipped: (system.inputs.len() / d).div_ceil(period),
            period,
        };
        Ok((orbit, solver))
    }

    pub fn period_map(&self, solver: &mut Solver<T>, options: &RunOptions) -> Result<PeriodMap<T>> {
        let (d, order, period) = (self.system.dimension, self.system.order, self.period);
        let size = self.system.state_size();
        let fine = finest(options);
        solver.options = fine.clone();
        let mut state = state_at(solver, self.skipped * period)?;

        // From there on the equation is regular and periodic.
        let system = match self.singular {
            true => shuffle(&self.system, &self.system, options)?.plain_system(),
            false => self.system.clone(),
        };
        let system = system.without_inputs();

        // Its monodromy matrix, with wide exponents if one shared exponent will not do.
        let lowered = |block: Block<T::Wide>| block.matrix.map(|x| lower(x, block.exponent));
        let wide = system.imported::<T::Wide>(Rounding::default());
        let mut monodromy = match product_in(system.unforced(), period as u128, &fine) {
            Ok(block) => block.matrix.map(|x| Scaled::new(x.clone(), block.exponent)),
            Err(_) => lowered(product_in(wide.unforced(), period as u128, &fine)?),
        };

        // Forcing becomes one more component, which stays at one.
        if !system.forcing.is_empty() {
            let mut window = Window::new(d, order, 1);
            window.weights = vec![T::Wide::one()];
            window.advance(&Regular::new(wide, options)?, period as u128)?;
            let last = Matrix::from_fn(1, size + 1, |_, j| Scaled::from_f64(f64::from(j == size)));
            monodromy = monodromy.beside(&lowered(window.state())).above(&last);
            state = state.above(&Matrix::identity(1));
        }

        Ok(PeriodMap {
            system,
            state,
            monodromy,
        })
    }
}

pub fn require_one_solution(count: usize) -> Result<()> {
    ensure!(
        count == 1,
        Input,
        "the initial values hold {count} solutions; give vectors, for one formula"
    );
    Ok(())
}

fn finest(options: &RunOptions) -> RunOptions {
    options.with(|o| o.tolerance(1e-14).method(Method::Auto))
}

impl<T: Field> Orbit<T> {
    /// The same floats as complex numbers, with their meaning. All but the solver works on these.
    pub fn complex(&self) -> Orbit {
        let mut initial = Initial::from_state(self.initial.state.convert(0), self.system.order);
        initial.known.clone_from(&self.initial.known);
        initial.meaning = self.initial.meaning.clone();
        Orbit {
            system: self.system.imported(Rounding::default()),
            initial,
            real: self.real,
            singular: self.singular,
            skipped: self.skipped,
            period: self.period,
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
            real: self.real,
            starts_near_zero: start.unsigned_abs() <= self.system.order.max(self.period) as u64,
        }
    }
}

impl Orbit {
    /// Whether fractions hold the equation and the initial values.
    pub fn is_rational(&self) -> bool {
        self.system.meaning.is_rational() && self.initial.meaning.is_rational()
    }

    /// The terms of one multiplier. Column j of `chain` is (M / multiplier - I)^j times the part along it of the
    /// state after `skipped` periods.
    pub fn part<C: Element>(
        &self,
        regular: &Regular<C>,
        multiplier: &C,
        chain: &Matrix<C>,
        skipped: usize,
    ) -> Attempt<Part> {
        let (d, order, degrees) = (self.system.dimension, self.system.order, chain.cols());

        // Link j counts (k - skipped choose j) times, over multiplier^skipped.
        let factor = C::one().div(&multiplier.powi(skipped as u128));
        let mut weights = Matrix::zeros(degrees, degrees);
        for (j, binomial) in binomials(factor, skipped, degrees).iter().enumerate() {
            weights.row_mut(j)[..=j].clone_from_slice(&binomial.0);
        }
        let states = chain.times(&weights);

        // Stepping those states through one period gives the vectors of every phase.
        let mut window = Window::new(d, order, degrees);
        window.weights = states.entries()[d * order * degrees..].to_vec();
        window.load(states.view().row_range(0..d * order), 0, 0)?;
        let mut rows = Matrix::zeros(degrees, self.period * d);
        for phase in 0..self.period {
            let oldest = window.blocks(order - 1..order).matrix.map(C::approx);
            rows.paste(0, phase * d, oldest.transpose().view());
            window.advance(regular, 1)?;
        }
        let multiplier = multiplier.approx();
        Ok(Part { multiplier, rows })
    }
}

/// The solution at offsets from the start, end to end.
pub fn values_at<T: Tower>(
    solver: &mut Solver<T>,
    offsets: Range<usize>,
) -> Result<Vec<Scaled<T>>> {
    let index = |offset: usize| solver.system.start.checked_add(offset as i64);
    let indices: Option<Vec<i64>> = offsets.map(index).collect();
    let indices =
        indices.ok_or_else(|| error!(Input, "start is too near 2^63 for a formula; lower it"))?;
    let mut values = Vec::new();
    for value in evaluate(solver, &indices)?.values {
        values.extend(value.entries().column(0));
    }
    Ok(values)
}

/// The state whose oldest value is at this offset.
pub fn state_at<T: Tower>(solver: &mut Solver<T>, offset: usize) -> Result<Matrix<Scaled<T>>> {
    let (d, order) = (solver.system.dimension, solver.system.order);
    let values = values_at(solver, offset..offset + order)?;
    let entry = |i: usize, _| values[(order - 1 - i / d) * d + i % d].clone();
    Ok(Matrix::from_fn(d * order, 1, entry))
}
