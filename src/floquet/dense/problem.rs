//! An equation whose multipliers are all sought, and its factors on each route.

use super::plan::{Outline, Route, stepping_flops};
use crate::dense::Matrix;
use crate::driver::Hardware;
use crate::error::{Attempt, Setback};
use crate::floquet::modes::cycle::Modes;
use crate::floquet::modes::factors::Factors;
use crate::floquet::structure::shape::Shape;
use crate::kernel::Element;
use crate::model::Recurrence;
use crate::modular::{Structure, structure, structure_seconds};
use crate::number::{Float, Random};
use crate::options::Options;
use std::sync::OnceLock;

/// The exact structure is sought only if it is modelled to take no longer.
const EXACT_SECONDS: f64 = 30.0;

/// An unforced equation in balanced units.
pub struct Problem<T> {
    pub system: Recurrence<T>,
    pub shape: Shape,
    exact: OnceLock<Option<Structure>>,
}

impl<T: Hardware> Problem<T> {
    pub fn new(system: Recurrence<T>, singular: bool, options: &Options) -> Self {
        Self {
            shape: Shape::new(&system, singular, options),
            system,
            exact: OnceLock::new(),
        }
    }

    /// The Jordan structure of the data as they stand, unless they are only approximations or it would take too long.
    pub fn exact(&self, options: &Options) -> Option<&Structure> {
        let find = || {
            let affordable =
                options.finest.is_none() && structure_seconds(&self.system) <= EXACT_SECONDS;
            affordable.then(|| structure(&self.system, options).ok())?
        };
        self.exact.get_or_init(find).as_ref()
    }

    pub fn outline(&self) -> Outline {
        Outline {
            period: self.system.period(),
            order: self.system.order,
            live: self.shape.live,
            stepping_flops: stepping_flops(&self.system),
            has_leading: !self.system.leading.is_empty(),
            is_singular: self.shape.singular,
            is_divisible: self.shape.divisible,
            is_invertible: self.shape.determinant.is_some(),
        }
    }

    /// The factors of `system`, which is this equation in the arithmetic of a run.
    pub fn factors<S: Element>(
        &self,
        system: &Recurrence<S>,
        route: Route,
        threads: usize,
        options: &Options,
    ) -> Attempt<Factors<S>> {
        let lifetimes = &self.shape.lifetimes;
        match route {
            Route::Steps => Factors::steps(system, lifetimes, options),
            Route::Grouped(limit) => Factors::grouped(system, lifetimes, limit, options),
            _ => match Factors::formed(system, lifetimes, threads, options) {
                // A single step needs no product, and so no common exponent.
                Err(Setback::Range) if system.period() == 1 && system.leading.is_empty() => {
                    Factors::steps(system, lifetimes, options)
                }
                formed => formed,
            },
        }
    }

    /// With `noise`, every entry is first moved by a few units in the last of so many bits.
    ///
    /// A defective multiplier that comes out exactly repeated has vectors that say nothing of its
    /// error. The noise splits it as rounding usually does, and the residuals count it.
    pub fn modes<S: Float + Element>(
        &self,
        factors: &Factors<S>,
        noise: Option<u32>,
        with_left: bool,
        (threads, options): (usize, &Options),
    ) -> Attempt<Modes<S>> {
        let mut random = Random::new(11);
        let prepared = |matrix: &Matrix<S>| match noise {
            Some(bits) => {
                let shift = matrix.largest().exponent + 8 - i128::from(bits);
                matrix.map(|entry| entry.add(&S::from_f64(random.off_zero()).ldexp(shift)))
            }
            None => matrix.clone(),
        };
        let matrices = factors.matrices.iter().map(prepared).collect();
        Modes::by_schur(
            factors,
            matrices,
            self.shape.singular,
            with_left,
            (threads, options),
        )
    }
}
