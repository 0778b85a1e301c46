//! One solution of an equation with sparse blocks, on its way from the initial values.

use crate::dense::Matrix;
use crate::driver::Hardware;
use crate::error::Attempt;
use crate::kernel::{Element, Extent, axpy, extent};
use crate::model::{Recurrence, Rounding};
use crate::number::{Field, Magnitude, Random, convert};
use crate::progress::Meter;
use crate::schur::Side;
use crate::sparse::Blocks;
use crate::step::{History, Passes, UNDERFLOW_COVER};
use std::sync::Arc;

/// A state is not scaled up so far that the forcing would have more bits than this.
const FORCING_BITS: i128 = 200;

/// A forced equation in the arithmetic `S`.
pub struct Forced<S, T> {
    pub passes: Passes<S, T>,
    pub forcing: Vec<S>,
    pub inputs: Vec<S>,
    /// Of those two.
    extent: Extent,
    /// A pass multiplies no entry by less than this.
    least_gain: f64,
    pub flops: f64,
}

impl<S: Element, T: Hardware> Forced<S, T> {
    pub fn new(passes: Passes<S, T>, forcing: Vec<S>, inputs: Vec<S>) -> Arc<Self> {
        let blocks: &Blocks<S> = &passes.blocks;
        let summands = blocks
            .layout
            .terms
            .iter()
            .flat_map(|own| blocks.summands(own));
        let gains =
            summands.map(|(weight, matrix)| weight.size().min(1.0) * matrix.extent.least.min(1.0));
        let least_gain = gains.filter(|&own| own > 0.0).fold(1.0, f64::min);
        let least_gain = match blocks.layout.leading.is_empty() {
            true => least_gain.powi(passes.depth as i32),
            false => 0.0,
        };
        Arc::new(Self {
            extent: extent(&forcing).join(extent(&inputs)),
            flops: 2.0 * blocks.work().0 as f64 / blocks.layout.period() as f64,
            least_gain,
            passes,
            forcing,
            inputs,
        })
    }

    /// With the forcing and the inputs of the `system`, as this `twin` sees them.
    pub fn of(passes: Passes<S, T>, system: &Recurrence<T>, twin: u64) -> Arc<Self> {
        let vectors: Recurrence<S> = system.without_blocks().imported(Rounding { bits: 0, twin });
        Self::new(
            passes,
            vectors.forcing,
            Arc::unwrap_or_clone(vectors.inputs),
        )
    }
}

#[derive(Clone)]
pub struct Track<S, T> {
    pub equation: Arc<Forced<S, T>>,
    pub history: History<S>,
    pub step: u128,
    /// Whether it covers what underflows, from the first pass where anything may.
    pub covers: bool,
    /// Whether the scaling of its initial values may have underflowed.
    pub starts_near_underflow: bool,
    /// Of the newest value, or `None` if the whole state has to be looked at.
    newest: Option<Extent>,
}

impl<S: Element, T: Hardware> Track<S, T> {
    /// From a column of the `initial` states. A `twin` other than 0 moves it in the last place, and covers underflow.
    pub fn new(
        equation: &Arc<Forced<S, T>>,
        initial: &Matrix<S>,
        column: usize,
        twin: u64,
    ) -> Self {
        let layout = &equation.passes.blocks.layout;
        let (mut history, mut random) = (
            History::<S>::zeros(layout.dimension, layout.order),
            Random::new(twin),
        );
        for (row, entry) in history.values_mut().flatten().enumerate() {
            *entry = initial[(row, column)].clone();
            if twin > 0 {
                *entry = entry.clone().nudged(&mut random);
            }
        }
        let equation = Arc::clone(equation);
        let mut track = Self {
            equation,
            history,
            step: 0,
            covers: twin > 0,
            starts_near_underflow: false,
            newest: None,
        };
        track.history.least_exponent = track.least_exponent();

        let (before, exponent) = (track.history.extent(), track.history.exponent);
        track.history.normalize();
        track.starts_near_underflow =
            before.least.ldexp(exponent - track.history.exponent) < UNDERFLOW_COVER;
        track
    }

    /// From one state, with a cover for underflow.
    pub fn covering(equation: &Arc<Forced<S, T>>, initial: &Matrix<S>) -> Self {
        Self {
            covers: true,
            ..Self::new(equation, initial, 0, 0)
        }
    }

    fn least_exponent(&self) -> i128 {
        let Forced {
            forcing,
            inputs,
            extent,
            passes,
            ..
        } = &*self.equation;
        let is_forced = !forcing.is_empty()
            || self.step < (inputs.len() / passes.blocks.layout.dimension) as u128;
        if is_forced {
            extent.largest.exponent() - FORCING_BITS
        } else {
            i128::MIN
        }
    }

    /// Goes on from the state that the caller has put in the history, at this `step`.
    pub fn resume_at(&mut self, step: u128) {
        (self.step, self.newest) = (step, None);
        self.history.normalize();
    }

    /// Whether a product of the next pass may underflow.
    pub fn may_underflow(&self) -> bool {
        let state = self.newest.unwrap_or_else(|| self.history.extent());
        let least = state
            .least
            .min(self.equation.extent.least.ldexp(-self.history.exponent));
        least.is_finite()
            && least / state.largest.max(1.0) * self.equation.least_gain < UNDERFLOW_COVER
    }

    /// Takes one pass towards a later step.
    pub fn pass(&mut self, target: u128, meter: &Meter) -> Attempt<()> {
        if self.covers
            && self.history.cover == 0.0
            && (self.starts_near_underflow || self.may_underflow())
        {
            self.history.cover = UNDERFLOW_COVER;
        }
        self.history.least_exponent = self.least_exponent();
        let (equation, exponent, step) = (&*self.equation, self.history.exponent, self.step);
        let layout = &equation.passes.blocks.layout;
        let (d, phase) = (layout.dimension, (step % layout.period() as u128) as usize);

        let unit = S::one().ldexp(-exponent);
        let drive = |number: usize, first: usize, sums: &mut [S]| {
            let step = step + number as u128;
            let periodic = step
                .checked_rem((equation.forcing.len() / d) as u128)
                .map(|at| (&equation.forcing, at));
            for (vectors, at) in periodic.into_iter().chain([(&equation.inputs, step)]) {
                if at >= (vectors.len() / d) as u128 {
                    continue;
                }
                let values = &vectors[at as usize * d + first..][..sums.len()];
                match unit.size().is_normal() {
                    true => axpy(sums, &unit, values),
                    false => sums
                        .iter_mut()
                        .zip(values)
                        .for_each(|(sum, own)| *sum = sum.add(&own.ldexp(-exponent))),
                }
            }
        };
        let steps = phase..phase + (target - step).min(1 << 20) as usize;
        let (count, newest) =
            equation
                .passes
                .advance(&mut self.history, Side::Right, steps, &drive)?;
        self.step += count as u128;
        self.newest = (self.history.exponent == exponent).then_some(newest);
        Ok(meter.advance(equation.flops * count as f64)?)
    }

    pub fn reach(&mut self, target: u128, meter: &Meter) -> Attempt<()> {
        while self.step < target {
            self.pass(target, meter)?;
        }
        Ok(())
    }

    pub fn largest(&self) -> Magnitude {
        Magnitude::from(self.history.extent().largest).ldexp(self.history.exponent)
    }

    /// The largest difference of an `other` state from this one, relative to the largest entry here.
    pub fn distance<U: Field>(&self, other: &Track<U, T>) -> f64 {
        let shift = other.history.exponent - self.history.exponent;
        let pairs = self
            .history
            .values()
            .flatten()
            .zip(other.history.values().flatten());
        let difference = |(own, other): (&S, &U)| {
            own.sub(&convert::<U, S>(other, 0).ldexp(shift))
                .size()
                .min(f64::INFINITY)
        };
        match pairs.map(difference).fold(0.0, f64::max) {
            0.0 if self.history.extent().largest > 0.0 || other.history.extent().largest == 0.0 => {
                0.0
            }
            difference => (difference / self.history.extent().largest).min(f64::INFINITY),
        }
    }

    /// The value so many steps before the newest, and its power of two.
    pub fn value(&self, age: usize) -> (Vec<T>, i128) {
        let rounded = self.history.value(age).iter().map(|own| convert(own, 0));
        (rounded.collect(), self.history.exponent)
    }
}
