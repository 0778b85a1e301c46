//! The modes of a run and of its twin, behind an interface that hides their arithmetic.

use super::orbit::Orbit;
use super::record::orbits;
use crate::error::Attempt;
use crate::floquet::modes::cycle::Modes;
use crate::floquet::order::distance;
use crate::floquet::structure::blocks::Arrangement;
use crate::kernel::Element;
use crate::model::Recurrence;
use crate::number::{Field, Float, Scaled, UNIT};
use crate::schur::{Packing, Side};
use crate::step::{DenseSteps, Steps};
use faer::c64;
use num_complex::Complex;
use std::sync::Arc;

/// Run 0 gives the answer, and the last one checks it. Without a check they are the same.
pub trait Twins: Sync {
    fn last(&self) -> usize;

    /// The multiplier and the lane of each row of a run.
    fn rows(&self, run: usize) -> (&[Scaled<c64>], &Packing);

    /// From a multiplier of run 0 to one of this `run`, at the working precision where they are close.
    fn distance(&self, row: usize, run: usize, other_row: usize) -> f64;

    /// Whether a multiplier of run 0 is smaller than another, at the working precision.
    fn is_smaller(&self, row: usize, other_row: usize) -> bool;

    /// For each of these `rows` of a run, which are whole lanes.
    fn orbits(
        &self,
        run: usize,
        rows: &[usize],
        side: Side,
        arrangement: &Arrangement,
    ) -> Attempt<Vec<Orbit>>;
}

/// The equation of a run, in its arithmetic.
pub enum Stepped<S> {
    Dense(Recurrence<S>),
    Sparse(Arc<dyn Steps<S> + Send>),
}

/// One run, and what it found.
pub struct Sample<S> {
    system: Stepped<S>,
    modes: Modes<S>,
    /// The multipliers at the working precision.
    products: Vec<Scaled<Complex<S>>>,
}

impl<S: Float + Element> Sample<S> {
    pub fn new(system: Stepped<S>, modes: Modes<S>) -> Self {
        let products = (0..modes.values.len()).map(|row| modes.product(row));
        Self {
            products: products.collect(),
            system,
            modes,
        }
    }
}

impl<S: Float + Element> Twins for Vec<Sample<S>> {
    fn last(&self) -> usize {
        self.len() - 1
    }

    fn rows(&self, run: usize) -> (&[Scaled<c64>], &Packing) {
        (&self[run].modes.values, &self[run].modes.packing)
    }

    fn distance(&self, row: usize, run: usize, other_row: usize) -> f64 {
        let rough = distance(
            &self[0].modes.values[row],
            &self[run].modes.values[other_row],
        );
        if S::HARDWARE || rough > UNIT.sqrt() {
            return rough;
        }
        let (value, other) = (&self[0].products[row], &self[run].products[other_row]);
        value.sub(other).magnitude().ratio(value.magnitude())
    }

    fn is_smaller(&self, row: usize, other_row: usize) -> bool {
        let square = |row: usize| {
            let Scaled { mantissa, exponent } = &self[0].products[row];
            Scaled::new(mantissa.re.abs2().add(&mantissa.im.abs2()), 2 * exponent)
        };
        square(row).sub(&square(other_row)).is_negative()
    }

    fn orbits(
        &self,
        run: usize,
        rows: &[usize],
        side: Side,
        arrangement: &Arrangement,
    ) -> Attempt<Vec<Orbit>> {
        let Sample { system, modes, .. } = &self[run];
        let chosen = (rows.len() < modes.values.len()).then(|| modes.select(rows));
        let modes = chosen.as_ref().unwrap_or(modes);
        match system {
            Stepped::Dense(system) => orbits(&DenseSteps::new(system), modes, side, arrangement),
            Stepped::Sparse(steps) => orbits(&**steps, modes, side, arrangement),
        }
    }
}
