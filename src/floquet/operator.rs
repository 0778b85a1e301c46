//! The monodromy matrix as an operator on single vectors, which steps them through the period.

use super::stepper::{States, Stepper};
use crate::dense::{FLOOR, Matrix, rescaling, scale};
use crate::driver::Hardware;
use crate::error::{Attempt, Setback};
use crate::kernel::{Element, PACKED_BLOCKS, PackedSteps, extent};
use crate::model::{Recurrence, Rounding};
use crate::number::{Field, convert, same_type};
use crate::options::Options;
use crate::product::{Regular, Window};
use crate::schur::Side;
use faer::c64;

/// The modelled time to read one number from memory, and for a step.
pub const ENTRY_SECONDS: f64 = 3e-10;
const STEP_SECONDS: f64 = 1e-8;
/// Beyond this length, a block row fills the lanes by itself.
const PACKED_ROW: usize = 128;
/// The packed steps move the whole state after each burst, which may be this many times shorter than the order.
const PACKED_ORDER: usize = 4;

/// The faster way to step, where the blocks are small and real.
struct Packed {
    steps: PackedSteps,
    burst: usize,
    /// Room for the values of a burst, and then the state.
    history: Vec<f64>,
}

impl Packed {
    fn new<S: Element>(regular: &Regular<S>) -> Option<Self> {
        let system = same_type::<_, Recurrence<f64>>(&regular.system)?;
        let burst = regular.burst.min(regular.period);
        let pays = PACKED_BLOCKS.contains(&system.dimension)
            && system.row_length() <= PACKED_ROW
            && system.order <= PACKED_ORDER * burst;
        let rows = (0..regular.period).map(|phase| system.row(phase));
        pays.then(|| Self {
            steps: PackedSteps::new(system.dimension, &system.lags, rows),
            burst,
            history: vec![0.0; burst * system.dimension + system.state_size()],
        })
    }

    /// Takes the state through so many periods, and returns the power of two that was taken out of it.
    fn advance<S: Element>(&mut self, regular: &Regular<S>, periods: u128) -> Attempt<i128> {
        let (d, size) = (regular.system.dimension, regular.system.state_size());
        let room = self.burst * d;
        let mut exponent = 0;
        for _ in 0..periods {
            for first in (0..regular.period).step_by(self.burst) {
                let phases = first..regular.period.min(first + self.burst);
                let top = room - phases.len() * d;
                self.steps.advance(phases, &mut self.history[top..]);
                self.history.copy_within(top..top + size, room);

                // As in a window, no product has underflowed while all values stay well above that.
                let extent = extent(&self.history[room..]);
                if extent.least < FLOOR * FLOOR.sqrt() {
                    return Err(Setback::Range);
                }
                let shift = rescaling(extent)?;
                scale(&mut self.history[room..], -shift);
                exponent += shift;
            }
            let flops = 2.0 * regular.system.rows.len() as f64;
            regular.products.meter.advance(flops)?;
        }
        Ok(exponent)
    }
}

/// B, or on the left side its transpose, divided by a fixed power of two.
pub struct Operator<S> {
    side: Side,
    regular: Regular<S>,
    window: Window<S>,
    packed: Option<Packed>,
    stepped: Vec<S>,
    /// Set by the first image.
    pub exponent: Option<i128>,
}

impl<S: Element> Operator<S> {
    pub fn new<T: Hardware>(
        system: &Recurrence<T>,
        side: Side,
        options: &Options,
    ) -> Attempt<Self> {
        let size = system.state_size();
        let regular = Regular::new(system.imported::<S>(Rounding::default()), options)?;
        let window = Window::new(system.dimension, system.order, 1);
        Ok(Self {
            side,
            packed: (side == Side::Right)
                .then(|| Packed::new(&regular))
                .flatten(),
            regular,
            window,
            stepped: vec![S::zero(); size],
            exponent: None,
        })
    }

    /// Applies B so many times.
    pub fn apply<T: Hardware>(
        &mut self,
        vector: &[T],
        periods: u128,
        image: &mut [T],
    ) -> Attempt<()> {
        let column = vector.iter().map(|entry| convert::<T, S>(entry, 0));
        let own = match self.side {
            Side::Right => self.forward(column, periods)?,
            Side::Left => self.backward(column, periods)?,
        };
        let exponent = self
            .exponent
            .get_or_insert_with(|| match extent(&self.stepped).largest {
                largest if S::BOUNDED && largest > 0.0 => own + largest.exponent(),
                _ => {
                    own + self
                        .stepped
                        .iter()
                        .filter(|entry| !entry.is_zero())
                        .map(S::exponent)
                        .max()
                        .unwrap_or(0)
                }
            });
        let factor = S::one().ldexp(own - *exponent);
        for (entry, value) in image.iter_mut().zip(&self.stepped) {
            *entry = convert(&value.mul(&factor), 0);
        }
        Ok(())
    }

    /// Leaves the image in `stepped`, and returns its exponent.
    fn forward(&mut self, column: impl Iterator<Item = S>, periods: u128) -> Attempt<i128> {
        if let Some(packed) = &mut self.packed {
            let room = packed.history.len() - self.stepped.len();
            for (entry, value) in packed.history[room..].iter_mut().zip(column) {
                *entry = convert(&value, 0);
            }
            let exponent = packed.advance(&self.regular, periods)?;
            for (entry, value) in self.stepped.iter_mut().zip(&packed.history[room..]) {
                *entry = S::from_f64(*value);
            }
            return Ok(exponent);
        }

        self.window.load_column(column)?;
        let steps = periods * self.regular.period as u128;
        self.window.advance(&self.regular, steps)?;
        self.window.read_column(&mut self.stepped);
        Ok(self.window.exponent())
    }

    /// The same for the transpose, which is the adjoint between two conjugations.
    fn backward(&mut self, column: impl Iterator<Item = S>, periods: u128) -> Attempt<i128> {
        let Regular {
            system, products, ..
        } = &self.regular;
        let stepper = Stepper::new(system)?;
        let conjugate = Vec::from_iter(column.map(|entry| entry.conj()));
        let mut states = States::new(Matrix::from_column(&conjugate));
        for _ in 0..periods {
            stepper.backward(&mut states, 0..system.period(), None, &mut |_| {});
            products.meter.advance(2.0 * system.rows.len() as f64)?;
        }
        for (i, entry) in self.stepped.iter_mut().enumerate() {
            *entry = states.row(i)[0].conj();
        }
        let is_finite = self.stepped.iter().all(S::is_finite);
        is_finite.then_some(states.exponent).ok_or(Setback::Range)
    }
}

/// The modelled time to take one vector through the period.
pub fn period_seconds<T: Hardware>(system: &Recurrence<T>) -> f64 {
    let step = (system.dimension * system.row_length()) as f64 * ENTRY_SECONDS + STEP_SECONDS;
    step * system.period() as f64
}

/// Gives each vector its Rayleigh quotient under B, over 2 to the power returned. Of a real
/// equation's conjugate pair, the upper one is kept.
pub fn rayleigh_quotients<T: Hardware>(
    system: &Recurrence<T>,
    side: Side,
    pairs: &mut [(c64, Vec<c64>)],
    options: &Options,
) -> Attempt<i128> {
    let mut operator = Operator::<T>::new(system, side, options)?;
    let mut image = vec![<T as Field>::zero(); system.state_size()];
    for (value, vector) in pairs {
        // A real operator takes the real and the imaginary part in turn.
        let mut product = c64::ZERO;
        for unit in [c64::ONE, c64::I]
            .into_iter()
            .take(if T::COMPLEX { 1 } else { 2 })
        {
            let part = Vec::from_iter(vector.iter().map(|entry| T::from_c64(entry / unit)));
            operator.apply(&part, 1, &mut image)?;
            let terms = vector.iter().zip(&image);
            product += unit * terms.map(|(x, bx)| x.conj() * bx.to_c64()).sum::<c64>();
        }
        *value = product / vector.iter().map(c64::norm_sqr).sum::<f64>();

        if !T::COMPLEX && value.im < 0.0 {
            vector
                .iter_mut()
                .chain([value])
                .for_each(|entry| entry.im = -entry.im);
        }
    }
    Ok(operator.exponent.unwrap_or(0))
}
