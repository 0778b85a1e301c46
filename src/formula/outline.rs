//! A solution as it is meant, in an arithmetic that knows its zeros, and what its residues tell of its closed form.

use super::orbit::{FEW_TERMS, Orbit, reserve_terms};
use crate::algebra::guided::{krylov_flops, stepped};
use crate::algebra::partial_fractions::minimal_polynomial;
use crate::dense::{Matrix, Polynomial, reduce};
use crate::descriptor::{exact_projection, shuffle};
use crate::error::Attempt;
use crate::kernel::Element;
use crate::model::{Recurrence, Rounding};
use crate::number::{Field, Residue};
use crate::options::{Inconsistent, RunOptions};
use crate::product::{Regular, Window};
use faer::Par;
use std::cell::Cell;

/// A regular equation with the solution of an [`Orbit`], and its whole first state.
pub struct Meant<S> {
    pub system: Recurrence<S>,
    pub state: Matrix<S>,
}

impl<S: Element> Meant<S> {
    /// Irrational data are right to so many `bits`, or to 256 if that is more.
    pub fn new(orbit: &Orbit, bits: u32, options: &RunOptions) -> Attempt<Self> {
        let system = orbit.system.imported::<S>(Rounding { bits, twin: 0 });
        let mut state = orbit.initial.imported::<S>(bits);
        if !orbit.singular {
            return Ok(Self { system, state });
        }

        let exactly = options.with(|o| o.rank_tolerance(0.0));
        let reduction = shuffle(&orbit.system, &system, &exactly)?;
        let constraints = &reduction.plain_constraints;
        let misses = constraints.times(&state.above(&Matrix::identity(1)));
        let known = &orbit.initial.known;
        let unknown = Vec::from_iter((0..known.len()).filter(|&row| !known[row]));
        if !unknown.is_empty() {
            let mut rows = constraints.select_columns(&unknown).beside(&misses);
            for (row, pivot) in reduce(&mut rows, 0..unknown.len()).into_iter().enumerate() {
                state[(unknown[pivot], 0)] = rows[(row, unknown.len())].neg();
            }
        } else if options.inconsistent == Inconsistent::Project && !misses.is_zero() {
            state = exact_projection(&system, constraints, &state)?;
        }
        let system = reduction.plain_system();
        Ok(Self { system, state })
    }

    /// The state after so many `steps`.
    pub fn after(&self, steps: usize, options: &RunOptions) -> Attempt<Matrix<S>> {
        let regular = Regular::new(self.system.clone(), options)?;
        stepped(&regular, &self.state, steps)
    }

    /// The equation once its inputs have ended.
    pub fn periodic(&self, options: &RunOptions) -> Attempt<Regular<S>> {
        let mut system = self.system.clone();
        system.inputs = Default::default();
        Regular::new(system, options)
    }

    /// The minimal polynomial of the state after so many `periods`, and its Krylov vectors.
    pub fn minimal_after(
        &self,
        periods: usize,
        period: usize,
        options: &RunOptions,
    ) -> Attempt<(Polynomial<S>, Matrix<S>)> {
        // A forcing acts through a 1 below the state.
        let forced = usize::from(!self.system.forcing.iter().all(Field::is_zero));
        let below = Matrix::from_fn(forced, 1, |_, _| S::one());
        let regular = self.periodic(options)?;
        let state = self.after(periods * period, options)?;
        let terms = Cell::new(0);
        minimal_polynomial(state.above(&below), &|state| {
            if terms.replace(terms.get() + 1) == FEW_TERMS {
                reserve_terms(self.state.rows(), self.state.rows(), options)?;
            }
            let state = state.sub_matrix(0..self.state.rows(), 0..1);
            Ok(stepped(&regular, &state, period)?.above(&below))
        })
    }
}

/// What the closed form is like, as far as one prime shows.
pub struct Outline {
    /// The periods until the zero multipliers have died. A long delay makes them most of the minimal polynomial's
    /// degree, and stepping past them costs next to nothing.
    pub zeros: usize,
    /// The terms, counting each power of k up to the highest of its multiplier.
    pub terms: usize,
    /// The most that one multiplier has.
    pub longest: usize,
    /// The first offset from which the terms give every component.
    pub valid_from: usize,
    /// The first values of the solution, end to end: all those of the transients, and a state more.
    pub values: Vec<Residue>,
}

impl Outline {
    pub fn new(orbit: &Orbit, options: &RunOptions) -> Attempt<Self> {
        let options = &options.with(|o| o.par(Par::Seq));
        let (d, order, period) = (orbit.system.dimension, orbit.system.order, orbit.period);
        let meant = Meant::<Residue>::new(orbit, 0, options)?;
        let regular = Regular::new(meant.system.clone(), options)?;
        let mut window = Window::new(d, order, 1);
        window.weights = vec![Residue::one()];
        window.load(meant.state.view(), 0, 0)?;
        let mut values = Vec::from_iter(meant.state.entries().chunks(d).rev().flatten().copied());
        for _ in 0..(orbit.skipped + d * order + 3) * period {
            window.advance(&regular, 1)?;
            values.extend(window.blocks(0..1).matrix.entries());
        }

        // By now every zero multiplier has died, and what is left has only as many directions as there are terms.
        let settled = Meant {
            system: meant.system.without_inputs(),
            state: window.state().matrix,
        };
        let annihilator = settled.minimal_after(0, period, options)?.0;

        // The terms give an entry if they give the later ones, and their polynomial annihilates it with those.
        let is_transient = |&entry: &usize| {
            let later = values[entry..].iter().step_by(period * d);
            let mut sum = Residue::zero();
            for (weight, value) in annihilator.0.iter().zip(later) {
                sum = sum.add(&weight.mul(value));
            }
            !sum.is_zero()
        };
        let most_zeros = d * order + 1 - annihilator.degree();
        let last = (0..(orbit.skipped + most_zeros) * period * d).rfind(is_transient);
        let factors = annihilator.square_free_factors();
        Ok(Self {
            zeros: last.map_or(0, |entry| {
                (entry / (period * d) + 1).saturating_sub(orbit.skipped)
            }),
            terms: annihilator.degree(),
            longest: factors.iter().map(|factor| factor.1).max().unwrap_or(0),
            valid_from: last.map_or(0, |entry| entry / d + 1),
            values,
        })
    }

    /// Of the partial fractions. The terms of the multipliers cost as much again as finding them.
    pub fn flops(&self, orbit: &Orbit) -> f64 {
        let (system, period) = (&orbit.system, orbit.period);
        let reduction = 4.0 * period as f64 * (system.dimension as f64).powi(2);
        krylov_flops(system, (orbit.skipped + self.zeros) * period, 1)
            + 2.0 * krylov_flops(system, period, self.terms)
            + f64::from(orbit.singular) * reduction * system.state_size() as f64
    }
}
