//! Equations and initial values from memory that the caller already holds.

use super::{Initial, Meaning, Recurrence, SparseBlock, checked, require_terms};
use crate::error::{Result, ensure};
use crate::number::Field;
use faer::MatRef;

impl<T: Field> Recurrence<T> {
    /// As [`Recurrence::sparse`], from views with any strides.
    ///
    /// # Errors
    ///
    /// As for [`Recurrence::sparse`].
    ///
    /// # Example
    ///
    /// ```
    /// use monodromy::{Options, Recurrence, faer::MatRef};
    /// let by_columns = [1.0, 0.0, 2.0, 1.0];
    /// let shear = MatRef::from_column_major_slice(&by_columns, 2, 2);
    /// let power = Recurrence::from_views(&[1], &[[shear]])?.power(10, &Options::default())?;
    /// assert_eq!(power.matrix.get(0, 1).value(), Some(20.0));
    /// # Ok::<(), monodromy::Error>(())
    /// ```
    pub fn from_views<'a>(lags: &[usize], phases: &[impl AsRef<[MatRef<'a, T>]>]) -> Result<Self> {
        let phases = phases.iter().map(|terms| terms.as_ref().iter().copied());
        Self::from_phases(lags, phases)
    }

    /// From d x d blocks that lie end to end in the order phase, term, row, column: an array of
    /// shape (p, terms, d, d) in C order. The period follows from the length.
    ///
    /// # Errors
    ///
    /// As for [`Recurrence::sparse`], and `Input` if the entries do not make whole phases.
    pub fn from_slice(d: usize, lags: &[usize], entries: &[T]) -> Result<Self> {
        let area = d.saturating_mul(d);
        let phase_length = area.saturating_mul(lags.len());
        ensure!(
            phase_length > 0 && entries.len().is_multiple_of(phase_length),
            Input,
            "{} entries do not make whole phases of {} blocks of {d} x {d}; give the same number \
             for each phase, with d and the number of lags at least 1",
            entries.len(),
            lags.len()
        );

        let as_view = |block| MatRef::from_row_major_slice(block, d, d);
        let phases = entries.chunks(phase_length);
        Self::from_phases(lags, phases.map(|phase| phase.chunks(area).map(as_view)))
    }

    pub(super) fn from_phases<'a>(
        lags: &[usize],
        phases: impl Iterator<Item = impl ExactSizeIterator<Item = MatRef<'a, T>>>,
    ) -> Result<Self> {
        let mut views = Vec::new();
        for (n, terms) in phases.enumerate() {
            require_terms(n, terms.len(), lags)?;
            views.extend(terms);
        }
        let name = |at: usize| format!("coefficients[{}][{}]", at / lags.len(), at % lags.len());
        if lags == [1] && views.iter().any(|block| block.nrows() != block.ncols()) {
            let blocks = compressed(&views, &name)?;
            return Ok(Self::from_summands(lags, &Vec::from_iter(&blocks))?
                .counting(&blocks)
                .laid_out_dense());
        }

        let (d, mut blocks) = (views.first().map_or(0, |block| block.nrows()), Vec::new());
        for (at, &block) in views.iter().enumerate() {
            blocks.extend_from_slice(checked(block, (d, d), &|| name(at))?.entries());
        }
        Self::from_blocks(d, lags, blocks)
    }

    /// As [`Recurrence::with_leading`], from views with any strides.
    ///
    /// # Errors
    ///
    /// As for [`Recurrence::with_leading`].
    pub fn with_leading_views(self, leading: &[MatRef<'_, T>]) -> Result<Self> {
        if self.sparse.is_some() || self.is_rectangular() {
            let is_sparse = self.sparse.is_some();
            let blocks = compressed(leading, &|n| format!("leading[{n}]"))?;
            let system = self.with_leading_summands(&blocks)?.counting(&blocks);
            return Ok(if is_sparse {
                system
            } else {
                system.laid_out_dense()
            });
        }
        let d = self.dimension;
        let mut blocks = Vec::new();
        for (n, &block) in leading.iter().enumerate() {
            let copy = checked(block, (d, d), &|| format!("leading[{n}]"))?;
            blocks.extend_from_slice(copy.entries());
        }
        Ok(self.with_leading_blocks(blocks))
    }
}

/// A caller's blocks of any shapes, which `name` describes by their places.
fn compressed<T: Field>(
    views: &[MatRef<'_, T>],
    name: &dyn Fn(usize) -> String,
) -> Result<Vec<SparseBlock<T>>> {
    let block = |(at, view): (usize, &MatRef<'_, T>)| {
        Ok(SparseBlock::of_dense(&checked(
            *view,
            view.shape(),
            &|| name(at),
        )?))
    };
    views.iter().enumerate().map(block).collect()
}

impl<T: Field> Initial<T> {
    /// One solution, from r vectors of `d` entries that lie end to end, oldest first.
    ///
    /// # Errors
    ///
    /// `Input` if the entries do not make whole vectors, or one is not finite.
    pub fn from_slice(d: usize, entries: &[T]) -> Result<Self> {
        ensure!(
            d > 0 && entries.len().is_multiple_of(d),
            Input,
            "{} entries do not make whole vectors of {d}; give d entries for each initial value",
            entries.len()
        );
        Self::vectors(&Vec::from_iter(entries.chunks(d)))
    }

    /// As [`Initial::matrices`], from views with any strides.
    ///
    /// # Errors
    ///
    /// As for [`Initial::vectors`].
    pub fn from_views(values: &[Option<MatRef<'_, T>>]) -> Result<Self> {
        let first = values.iter().flatten().next();
        let (d, cols) = first.map_or((0, 1), |value| (value.nrows(), value.ncols()));

        // Every shape is checked before the state is allocated.
        let mut known = Vec::new();
        for (n, value) in values.iter().enumerate() {
            if let Some(value) = *value {
                let copy = checked(value, (d, cols), &|| format!("initial[{n}]"))?;
                known.push((values.len() - 1 - n, copy));
            }
        }

        let mut initial = Self::unknown(values.len(), d, cols);
        for (block, value) in known {
            initial.state.paste(block * d, 0, value.view());
            initial.known[block * d..][..d].fill(true);
        }
        initial.meaning = Meaning::of_given(initial.state.entries());
        Ok(initial)
    }
}
