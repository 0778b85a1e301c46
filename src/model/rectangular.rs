//! Phases that differ in size. They are held as square blocks of the largest, padded with zeros, and results are cut back.
//!
//! A padded component is zero at once and is never read, so it changes no value and no multiplier but for adding zeros.

use super::{Recurrence, require_shape};
use crate::error::{Result, ensure};
use crate::number::{Field, lcm};
use crate::sparse::{Compressed, Pattern};
use std::sync::Arc;

/// The largest size d, and that at each phase unless all are d. The `shapes` are those of each phase and lag.
pub fn sizes(lags: &[usize], shapes: &[(usize, usize)]) -> Result<(usize, Vec<usize>)> {
    let (count, terms, first) = (shapes.len(), lags.len(), shapes[0].0);
    let is_chain = lags == [1] && shapes.iter().any(|shape| shape.0 != shape.1);
    for (at, &shape) in shapes.iter().enumerate() {
        let name = || format!("coefficients[{}][{}]", at / terms, at % terms);
        let (expected, remark) = match is_chain {
            true => (
                (shape.0, shapes[(at + count - 1) % count].0),
                ", with a column for each row of the phase before",
            ),
            false if shape.0 == shape.1 => ((first, first), ""),
            false => (
                (first, first),
                ", as only blocks with the single lag 1 may be rectangular",
            ),
        };
        require_shape(shape, expected, &name).map_err(|error| error.continued(remark))?;
    }
    let sizes = Vec::from_iter(shapes.iter().map(|shape| shape.1).filter(|_| is_chain));
    Ok((sizes.iter().copied().fold(first, usize::max), sizes))
}

/// The steps after which the `sizes` and a list of this `length` both repeat.
pub(super) fn common_period(sizes: &[usize], length: usize) -> usize {
    lcm(length, sizes.len().max(1))
}

/// The size so many `steps` after the start, which is `d` if there are no `sizes`.
pub fn size_at(sizes: &[usize], d: usize, steps: u128) -> usize {
    steps
        .checked_rem(sizes.len() as u128)
        .map_or(d, |phase| sizes[phase as usize])
}

/// Refuses vectors of these `lengths` for the right sides of the steps, unless each has the size of its step's new value.
/// The list `is_periodic`, or else ends.
pub fn require_lengths(
    (sizes, d): (&[usize], usize),
    lengths: &[usize],
    is_periodic: bool,
    name: &str,
) -> Result<()> {
    let count = lengths.len();
    for step in 0..if is_periodic {
        common_period(sizes, count)
    } else {
        count
    } {
        let (at, size) = (step % count, size_at(sizes, d, step as u128 + 1));
        let cure = || match sizes.len() {
            0 => format!("d = {size}"),
            period => format!(
                "{size}, as the block of phase {} has so many rows",
                step % period
            ),
        };
        ensure!(
            lengths[at] == size,
            Input,
            "{name}[{at}] has {} entries; give {}",
            lengths[at],
            cure()
        );
    }
    Ok(())
}

/// Ones on the diagonal of the components that pad `size` to `d`.
pub(super) fn spare_diagonal<T: Field>(size: usize, d: usize) -> Compressed<T> {
    let pattern = Pattern::from_rows((d, d), &mut |i, columns| {
        columns.extend((i >= size).then_some(i as u32))
    });
    Compressed::new(Arc::new(pattern), vec![T::one(); d - size])
}

impl<T> Recurrence<T> {
    /// The number of components of the value so many `steps` after the start. It is d, unless the blocks are rectangular.
    pub fn size_at(&self, steps: u128) -> usize {
        size_at(&self.sizes, self.dimension, steps)
    }

    /// Whether the phases differ in size.
    pub fn is_rectangular(&self) -> bool {
        !self.sizes.is_empty()
    }

    /// The entries of the state at a phase, without padding.
    pub(crate) fn state_size_at(&self, phase: usize) -> usize {
        self.size_at(phase as u128) * self.order
    }

    pub(crate) fn require_square(&self, analysis: &str) -> Result<()> {
        ensure!(
            !self.is_rectangular(),
            Input,
            "the phases differ in size, which {analysis} cannot take; use product, solve or floquet, or give it the \
             monodromy matrix"
        );
        Ok(())
    }
}
