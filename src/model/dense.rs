//! The blocks of an equation that holds them dense.

use super::Recurrence;
use crate::dense::Matrix;
use crate::kernel::View;
use crate::number::Field;

impl<T: Field> Recurrence<T> {
    /// The terms at a step, side by side.
    #[inline]
    pub(crate) fn row(&self, step: usize) -> View<'_, T> {
        let (d, length) = (self.dimension, self.row_length());
        // Most callers give a phase, and two divisions would show in a short step.
        let first = match step.saturating_mul(d * length) {
            first if first < self.rows.len() => first,
            _ => step % self.row_count() * d * length,
        };
        View::new(&self.rows[first..], d, length, length)
    }

    /// The coefficient of a lag at a step. That of lag 0 is the leading one.
    pub(crate) fn block(&self, step: usize, lag: usize) -> Matrix<T> {
        let d = self.dimension;
        match self.lags.binary_search(&lag) {
            Ok(term) => Matrix::from_view(self.row(step).col_range(term * d..(term + 1) * d)),
            Err(_) if lag == 0 => self.leading_at(step),
            Err(_) => Matrix::zeros(d, d),
        }
    }

    /// One entry of that, in either layout.
    pub(crate) fn entry(&self, step: usize, lag: usize, (i, j): (usize, usize)) -> T {
        let (d, count) = (self.dimension, self.leading_count());
        let absent = || T::from_f64(f64::from(lag == 0 && i == j));
        match (&self.sparse, self.lags.binary_search(&lag)) {
            (Some(own), _) => own
                .blocks
                .layout
                .block(step, lag)
                .map_or_else(absent, |block| own.blocks.entry(block, i, j)),
            (None, Ok(term)) => self.row(step).row(i)[term * d + j].clone(),
            (None, Err(_)) if lag == 0 && count > 0 => {
                self.leading[(step % count * d + i) * d + j].clone()
            }
            (None, Err(_)) => absent(),
        }
    }

    /// [A_1 ... A_r] at a step, with the absent lags as zeros.
    pub(crate) fn full_row(&self, step: usize) -> Matrix<T> {
        let (d, terms) = (self.dimension, self.row(step));
        let mut row = Matrix::zeros(d, self.state_size());
        for (term, lag) in self.lags.iter().enumerate() {
            row.paste(0, (lag - 1) * d, terms.col_range(term * d..(term + 1) * d));
        }
        row
    }

    /// The companion matrix at a step, before division by the leading coefficient.
    pub(crate) fn companion(&self, step: usize) -> Matrix<T> {
        let (d, size) = (self.dimension, self.state_size());
        let mut companion = Matrix::zeros(size, size);
        companion.paste(0, 0, self.full_row(step).view());
        (d..size).for_each(|i| companion[(i, i - d)] = T::one());
        companion
    }

    pub(crate) fn leading_at(&self, step: usize) -> Matrix<T> {
        let d = self.dimension;
        match self.leading_count() {
            0 => Matrix::identity(d),
            count => Matrix::from_view(View::new(&self.leading[step % count * d * d..], d, d, d)),
        }
    }
}
