//! The coefficients at one time after another, in any arithmetic.

use super::real::Real;
use super::{Continuous, Evaluation, Values};
use crate::dense::{Lu, Matrix, clearly_invertible};
use crate::error::{Result, ensure, error};
use crate::kernel::View;

/// M counts as singular from about the inverse of this condition number.
const MASS_MARGIN: f64 = 1e-14;

pub struct Sampler<'a, S> {
    pub equation: &'a Continuous,
    pub formulas: Option<Box<dyn Evaluation<S> + 'a>>,
    values: Values<S>,
    /// Whether the determinant of M was positive so far.
    mass_is_positive: Option<bool>,
    /// The last M, and its factors.
    factored: Option<(Vec<S>, Lu<S>)>,
}

/// The d x d matrix with these `entries`.
pub fn square<S: Real>(entries: &[S]) -> Matrix<S> {
    let d = entries.len().isqrt();
    Matrix::from_view(View::new(entries, d, d, d))
}

impl<'a, S: Real> Sampler<'a, S> {
    pub fn new(equation: &'a Continuous) -> Self {
        Self {
            equation,
            formulas: equation.formulas.as_deref().map(S::evaluation),
            values: equation.zeros(),
            mass_is_positive: None,
            factored: None,
        }
    }

    /// The coefficients as they were given.
    pub fn undivided(&mut self, time: &S) -> Result<&Values<S>> {
        let plain_time = self.equation.period.map_or(0.0, |_| time.rounded());
        if let Some(formulas) = &mut self.formulas {
            formulas.fill(time, &mut self.values)?;
        } else {
            let floats = self.equation.call_closures(plain_time)?;
            for (value, &float) in self.values.entries_mut().zip(floats.entries()) {
                *value = S::meant(float);
            }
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

    /// The coefficients, divided by M.
    pub fn at(&mut self, time: &S) -> Result<&Values<S>> {
        self.undivided(time)?;
        if self.equation.has_mass {
            self.divide().ok_or_else(|| {
                error!(
                    Input,
                    "mass is singular, or nearly so, at or before t = {:?}; eliminate the \
                     algebraic constraints",
                    time.rounded()
                )
            })?;
        }
        Ok(&self.values)
    }

    /// A `vector` divided by M at the time that was [sampled](Self::at) last.
    pub fn over_mass(&self, mut vector: Vec<S>) -> Vec<S> {
        if let Some((_, factors)) = &self.factored {
            factors.solve_vector(&mut vector, false);
        }
        vector
    }

    pub fn delay(&mut self, term: usize, time: f64) -> Result<f64> {
        Ok(self.undivided(&S::of(time))?.delays[term].rounded())
    }

    /// The time and the J of each impulse. `within` is a time at which the coefficients are smooth.
    pub fn impulses(&mut self, within: f64) -> Result<Vec<(S, Matrix<S>)>> {
        if self.equation.impulses == 0 {
            return Ok(Vec::new());
        }
        let length = 1 + self.equation.dimension.pow(2);
        let all = self
            .undivided(&S::of(within))?
            .impulses
            .chunks_exact(length);
        Ok(all.map(|own| (own[0].clone(), square(&own[1..]))).collect())
    }

    /// `None` if M is singular, or its determinant has changed sign since the first sample.
    fn divide(&mut self) -> Option<()> {
        let (d, mass) = (self.equation.dimension, &self.values.mass);
        let is_same = |earlier: &[S]| earlier.iter().zip(mass).all(|(a, b)| a.sub(b).is_zero());
        if !self.factored.as_ref().is_some_and(|own| is_same(&own.0)) {
            let is_first = self.mass_is_positive.is_none();
            if is_first && !clearly_invertible(&square(mass).map(S::rounded), MASS_MARGIN) {
                return None;
            }
            let factors = Lu::new(square(mass), 1)?;
            let is_positive = !factors.determinant().mantissa.is_negative();
            if *self.mass_is_positive.get_or_insert(is_positive) != is_positive {
                return None;
            }
            self.factored = Some((mass.clone(), factors));
        }

        let (_, factors) = self.factored.as_ref()?;
        for block in self.values.blocks.chunks_exact_mut(d * d) {
            block.clone_from_slice(factors.solve(View::new(block, d, d, d)).entries());
        }
        self.values.blocks.iter().all(S::is_finite).then_some(())
    }
}

impl Sampler<'_, f64> {
    /// A row for each time: the blocks, divided by M, and then the delays.
    pub fn table(&mut self, times: &[f64]) -> Result<Matrix<f64>> {
        let area = self.values.blocks.len();
        let mut table = Matrix::zeros(times.len(), area + self.equation.delays);
        for (at, time) in times.iter().enumerate() {
            let values = self.at(time)?;
            table.row_mut(at)[..area].copy_from_slice(&values.blocks);
            table.row_mut(at)[area..].copy_from_slice(&values.delays);
        }
        Ok(table)
    }
}
