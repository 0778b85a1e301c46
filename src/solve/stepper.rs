//! The step loop by itself, for callers who own the memory.

use crate::error::{Error, Result, Setback, ensure, error};
use crate::kernel::Element;
use crate::model::Recurrence;
use crate::options::RunOptions;
use crate::power::require_monodromy;
use crate::product::{Regular, Window};
use faer::MatMut;

/// A reusable workspace that steps states in place, on one thread and with no error estimate.
///
/// Once it is made, [`Stepper::advance`] allocates nothing in f64 and complex f64, but
/// for one buffer of 192 KiB when a thread first multiplies large blocks. Columns are independent,
/// so for parallel work give each thread a stepper and some columns. Made by [`Recurrence::stepper`].
pub struct Stepper<T> {
    regular: Regular<T>,
    window: Window<T>,
}

impl<T> std::fmt::Debug for Stepper<T> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Stepper").finish_non_exhaustive()
    }
}

fn out_of_range(setback: Setback) -> Error {
    match setback {
        Setback::Range => error!(
            Accuracy,
            "the entries are not finite or too far apart for one exponent; use solve or product"
        ),
        other => other.into(),
    }
}

impl<T: Element> Stepper<T> {
    pub(crate) fn new(
        system: &Recurrence<T>,
        columns: usize,
        options: &RunOptions,
    ) -> Result<Self> {
        ensure!(
            columns > 0,
            Input,
            "the stepper has no columns; ask for at least one"
        );
        let numbers = 2.0 * system.state_size() as f64 * (columns as f64 + 8.0);
        options.reserve::<T>(numbers, "the workspace")?;
        require_monodromy(system, options)?;
        let mut window = Window::new(system.dimension, system.order, columns);
        window.weights = vec![T::one(); columns];
        Ok(Self {
            regular: Regular::new(system.clone(), options).map_err(out_of_range)?,
            window,
        })
    }

    /// Takes `state`, which is Z(start + `steps.start`) times 2^-`exponent`, to step `steps.end`, forcing included.
    /// Returns its new exponent.
    ///
    /// # Errors
    ///
    /// `Input` if `state` is not N x columns. `Accuracy` if its entries come to lie too far apart for one exponent; it is
    /// then left as it was.
    pub fn advance(
        &mut self,
        mut state: MatMut<'_, T>,
        exponent: i64,
        steps: std::ops::Range<u64>,
    ) -> Result<i64> {
        let (regular, window) = (&self.regular, &mut self.window);
        let (rows, cols) = state.shape();
        let (size, columns) = (regular.system.state_size(), window.columns());
        ensure!(
            (rows, cols) == (size, columns),
            Input,
            "the state is {rows} x {cols}; make it {size} x {columns}"
        );
        ensure!(
            T::BOUNDED || exponent == 0,
            Input,
            "the exponent is {exponent}; exact states take 0"
        );

        let read = |i: usize, row: &mut [T]| {
            for (j, value) in row.iter_mut().enumerate() {
                *value = state[(i, j)].clone();
            }
        };
        let count = steps.end.saturating_sub(steps.start);
        let loaded = window.load_with(exponent.into(), steps.start.into(), read);
        let stepped = loaded.and_then(|()| window.advance(regular, count.into()));
        stepped.map_err(out_of_range)?;

        // The caller's state is written only once nothing can fail.
        let exponent =
            i64::try_from(window.exponent()).map_err(|_| out_of_range(Setback::Range))?;
        for (i, row) in window.rows().enumerate() {
            for (j, value) in row.iter().enumerate() {
                state[(i, j)] = value.clone();
            }
        }
        Ok(exponent)
    }
}
