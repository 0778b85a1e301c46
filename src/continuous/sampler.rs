//! The coefficients at one time after another, in any arithmetic.

use super::equation::{Continuous, Evaluation, Values};
use super::real::Real;
use super::times::SAME_TIME;
use crate::dense::{Lu, Matrix, clearly_invertible};
use crate::error::{Result, ensure, error};
use crate::kernel::View;
use crate::model::Floats;

/// M counts as singular from about the inverse of this condition number.
const MASS_MARGIN: f64 = 1e-14;

pub struct Sampler<'a, S> {
    pub equation: &'a Continuous,
    formulas: Option<Box<dyn Evaluation<S> + 'a>>,
    values: Values<S>,
    /// What the closures gave.
    floats: Values<f64>,
    /// Whether the determinant of M was positive so far.
    mass_is_positive: Option<bool>,
}

impl<'a, S: Real> Sampler<'a, S> {
    pub fn new(equation: &'a Continuous) -> Self {
        Self {
            equation,
            formulas: equation.formulas.as_deref().map(S::evaluation),
            values: equation.zeros(),
            floats: equation.zeros(),
            mass_is_positive: None,
        }
    }

    /// The coefficients as they were given.
    pub fn undivided(&mut self, time: &S) -> Result<&Values<S>> {
        let plain_time = self.equation.period.map_or(0.0, |_| time.rounded());
        match &mut self.formulas {
            Some(formulas) => formulas.fill(time, &mut self.values)?,
            None => self.call_closures(plain_time)?,
        }
        for (term, tau) in self.values.delays.iter().map(S::rounded).enumerate() {
            ensure!(
                tau >= 0.0 && tau.is_finite(),
                Input,
                "delays[{term}].tau is {tau:?} at t = {plain_time:?}; give a finite delay that is not \
                 negative"
            );
        }
        Ok(&self.values)
    }

    fn call_closures(&mut self, time: f64) -> Result<()> {
        self.equation.fill(time, &mut self.floats)?;
        ensure!(
            self.floats.entries().all(|entry| entry.is_finite()),
            Input,
            "a coefficient or a delay is NaN or infinite at t = {time:?}; give finite ones"
        );
        let (floats, bits) = (Floats::default(), S::of(1.0).precision());
        for (value, &float) in self.values.entries_mut().zip(self.floats.entries()) {
            *value = match S::HARDWARE {
                true => S::of(float),
                false => floats.real(float, bits),
            };
        }
        Ok(())
    }

    /// The coefficients, divided by M.
    pub fn at(&mut self, time: &S) -> Result<&Values<S>> {
        self.undivided(time)?;
        if self.equation.has_mass {
            self.divide(time.rounded())?;
        }
        Ok(&self.values)
    }

    pub fn delay(&mut self, term: usize, time: f64) -> Result<f64> {
        Ok(self.undivided(&S::of(time))?.delays[term].rounded())
    }

    /// The true period, given its float.
    pub fn period(&self, float: f64) -> S {
        let period = self.formulas.as_ref().and_then(|own| own.period());
        period.unwrap_or_else(|| Floats::default().real(float, S::of(1.0).precision()))
    }

    /// The true time of the break at about this `time`, and how much later the last formula switches there.
    pub fn jump(&mut self, time: f64, period: f64) -> (S, f64) {
        let around = [-2.0, 2.0].map(|side| S::of(time + side * SAME_TIME * period));
        match self.formulas.as_mut().and_then(|own| own.switches(around)) {
            Some([first, last]) => (first.clone(), last.sub(&first).rounded()),
            None => (Floats::default().real(time, S::of(1.0).precision()), 0.0),
        }
    }

    fn divide(&mut self, time: f64) -> Result<()> {
        let d = self.equation.dimension;
        let mass = Matrix::from_view(View::new(&self.values.mass, d, d, d));
        let singular = || {
            error!(
                Input,
                "mass is singular, or nearly so, at or before t = {time:?}; eliminate the \
                 algebraic constraints"
            )
        };

        if self.mass_is_positive.is_none()
            && !clearly_invertible(&mass.map(S::rounded), MASS_MARGIN)
        {
            return Err(singular());
        }
        let factors = Lu::new(mass, 1).ok_or_else(singular)?;
        let is_positive = !factors.determinant().mantissa.is_negative();
        if *self.mass_is_positive.get_or_insert(is_positive) != is_positive {
            return Err(singular());
        }

        for block in self.values.blocks.chunks_exact_mut(d * d) {
            let quotient = factors.solve(View::new(block, d, d, d));
            if !quotient.is_finite() {
                return Err(singular());
            }
            block.clone_from_slice(quotient.entries());
        }
        Ok(())
    }
}
