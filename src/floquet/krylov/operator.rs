//! The monodromy matrix on vectors that are rows, at a scale that stays the same from call to call.

use crate::dense::Matrix;
use crate::driver::Hardware;
use crate::error::Attempt;
use crate::kernel::{View, ViewMut};
use crate::number::{Field, UNIT};
use crate::step::Monodromy;
use faer::c64;

pub struct Operator<'a, T> {
    monodromy: &'a mut dyn Monodromy<T>,
    /// The vectors, as columns.
    columns: Matrix<T>,
    /// The images are divided by 2 to this power. The first one sets it.
    pub exponent: Option<i128>,
}

impl<'a, T: Hardware> Operator<'a, T> {
    /// For `width` vectors of this `length` at a time.
    pub fn new(monodromy: &'a mut dyn Monodromy<T>, length: usize, width: usize) -> Self {
        Self {
            monodromy,
            columns: Matrix::zeros(length, width),
            exponent: None,
        }
    }

    /// Applies B so many times to the `vectors`.
    pub fn apply(
        &mut self,
        vectors: View<'_, T>,
        periods: u128,
        mut images: ViewMut<'_, T>,
    ) -> Attempt<()> {
        let width = self.columns.cols();
        if width == 1 {
            self.columns.entries_mut().copy_from_slice(vectors.row(0));
        }
        for j in (0..width).filter(|_| width > 1) {
            let rows = self.columns.entries_mut().chunks_exact_mut(width);
            for (row, entry) in rows.zip(vectors.row(j)) {
                row[j] = *entry;
            }
        }
        let taken = self.monodromy.apply(&mut self.columns, periods)?;
        let first = || taken + self.columns.largest().exponent;
        let shift = taken - *self.exponent.get_or_insert_with(first);
        let factor = <T as Field>::one().ldexp(shift);
        if width == 1 {
            for (entry, image) in images.row(0).iter_mut().zip(self.columns.entries()) {
                *entry = Field::mul(image, &factor);
            }
            return Ok(());
        }
        for j in 0..width {
            let rows = self.columns.entries().chunks_exact(width);
            for (entry, row) in images.row(j).iter_mut().zip(rows) {
                *entry = Field::mul(&row[j], &factor);
            }
        }
        Ok(())
    }

    /// Replaces the `value` by the Rayleigh quotient of the `vector` under B. Of a real equation's conjugate pair, the
    /// upper one is kept.
    pub fn rayleigh_quotient(&mut self, value: &mut c64, vector: &mut [c64]) -> Attempt<()> {
        // A real operator takes the real and the imaginary part in turn.
        let units = &[c64::ONE, c64::I][..if T::COMPLEX { 1 } else { 2 }];
        let mut product = c64::ZERO;
        let is_real = !T::COMPLEX && vector.iter().all(|entry| entry.im == 0.0);
        for unit in units.iter().take(if is_real { 1 } else { 2 }) {
            let part =
                Matrix::from_fn(1, vector.len(), |_, i| T::from_c64(vector[i] * unit.conj()));
            let mut image = Matrix::zeros(1, vector.len());
            self.apply(part.view(), 1, image.view_mut())?;
            let terms = vector.iter().zip(image.row(0));
            product += unit * terms.map(|(x, bx)| x.conj() * bx.to_c64()).sum::<c64>();
        }
        let was_pair = value.im != 0.0;
        *value = product / vector.iter().map(c64::norm_sqr).sum::<f64>();
        if T::COMPLEX {
            return Ok(());
        }

        // A value off the real axis stands for two multipliers, so rounding must not move it onto the axis or off it.
        if !was_pair {
            value.im = 0.0;
        } else if value.im == 0.0 {
            value.im = UNIT * value.re.abs();
        } else if value.im < 0.0 {
            for entry in vector.iter_mut().chain([value]) {
                entry.im = -entry.im;
            }
        }
        Ok(())
    }
}
