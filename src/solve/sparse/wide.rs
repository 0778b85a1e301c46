//! Explicit steps with an exponent for each entry. A pulse that has left its grid leaves only what f64 would have lost.

use super::checks::Run;
use super::track::Forced;
use crate::driver::Hardware;
use crate::error::Attempt;
use crate::number::{Field, Magnitude, Scaled};
use crate::options::RunOptions;
use std::collections::VecDeque;
use std::sync::Arc;

/// The latest values of one solution, newest first.
pub struct WideTrack<T> {
    equation: Arc<Forced<T, T>>,
    values: VecDeque<Vec<Scaled<T>>>,
}

impl<T: Hardware> WideTrack<T> {
    pub fn new(equation: &Arc<Forced<T, T>>, state: &[T]) -> Self {
        let values = state.chunks(equation.passes.blocks.layout.dimension);
        Self {
            values: values
                .map(|own| own.iter().map(|&entry| Scaled::new(entry, 0)).collect())
                .collect(),
            equation: Arc::clone(equation),
        }
    }

    fn take(&mut self, step: u128) {
        let Forced {
            passes,
            forcing,
            inputs,
            ..
        } = &*self.equation;
        let (blocks, layout) = (&passes.blocks, &passes.blocks.layout);
        let (d, phase) = (layout.dimension, (step % layout.period() as u128) as usize);
        let mut sums = vec![Scaled::<T>::zero(); d];
        for (block, lag) in layout.terms_at(phase).iter().zip(&layout.lags) {
            // The sums of a majorized equation are multiplied out, so all weights are one.
            for (_, matrix) in blocks.summands(block) {
                let read = &self.values[lag - 1];
                matrix.for_each(|i, j, &entry| {
                    if !read[j].is_zero() {
                        sums[i] = sums[i].add(&read[j].mul(&Scaled::new(entry, 0)));
                    }
                });
            }
        }
        let periodic = forcing
            .chunks(d)
            .nth(step.checked_rem((forcing.len() / d) as u128).unwrap_or(0) as usize);
        for vector in periodic
            .into_iter()
            .chain(inputs.chunks(d).nth(step as usize))
        {
            sums.iter_mut()
                .zip(vector)
                .for_each(|(sum, &entry)| *sum = sum.add(&Scaled::new(entry, 0)));
        }
        self.values.pop_back();
        self.values.push_front(sums);
    }

    fn largest(&self) -> Magnitude {
        self.values
            .iter()
            .flatten()
            .map(Field::magnitude)
            .fold(Magnitude::zero(), Magnitude::larger)
    }
}

/// The check is that of [`Majorized`](super::checks::Majorized).
pub struct Wide<T> {
    pub solution: WideTrack<T>,
    /// `None` if the solution is its own.
    pub majorant: Option<WideTrack<T>>,
    pub rounding: f64,
    pub step: u128,
}

impl<T: Hardware> Run<T> for Wide<T> {
    fn step(&self) -> u128 {
        self.step
    }

    fn reach(&mut self, target: u128, _last: u128, options: &RunOptions) -> Attempt<f64> {
        while self.step < target {
            for track in self.majorant.iter_mut().chain([&mut self.solution]) {
                track.take(self.step);
            }
            self.step += 1;
            options.meter.advance(self.solution.equation.flops)?;
        }
        let excess = self
            .majorant
            .as_ref()
            .map_or(1.0, |own| own.largest().ratio(self.solution.largest()));
        Ok((target + 1) as f64 * self.rounding * excess)
    }

    fn value(&self, age: usize) -> (Vec<T>, i128) {
        let value = &self.solution.values[age];
        let exponent = value
            .iter()
            .filter(|own| !own.is_zero())
            .map(|own| own.exponent)
            .max()
            .unwrap_or(0);
        (
            value
                .iter()
                .map(|own| Field::ldexp(&own.mantissa, own.exponent - exponent))
                .collect(),
            exponent,
        )
    }
}
