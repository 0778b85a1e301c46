//! The monodromy matrix as an operator on single vectors, which steps them through the period.

use super::stepper::{States, Stepper};
use crate::dense::Matrix;
use crate::driver::Hardware;
use crate::error::{Attempt, Setback};
use crate::kernel::{Element, extent};
use crate::model::{Recurrence, Rounding};
use crate::number::{Field, convert};
use crate::options::Options;
use crate::product::{Regular, Window};
use crate::schur::Side;
use faer::c64;

/// The modelled time to read one number from memory, and for a step.
pub const ENTRY_SECONDS: f64 = 3e-10;
const STEP_SECONDS: f64 = 1e-8;

/// B, or on the left side its transpose, divided by a fixed power of two.
pub struct Operator<S> {
    side: Side,
    regular: Regular<S>,
    window: Window<S>,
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
