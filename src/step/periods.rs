//! Whole periods by single steps, for any layout.

use super::{States, Step, Steps};
use crate::dense::{FLOOR, Matrix};
use crate::error::{Attempt, Setback};
use crate::kernel::{Element, extent};
use crate::progress::Meter;
use crate::schur::Side;

/// Applies B, or on the left side its transpose. Returns the power of two that it took out.
pub fn by_single_steps<S: Element>(
    steps: &dyn Steps<S>,
    side: Side,
    columns: &mut Matrix<S>,
    periods: u128,
    meter: &Meter,
) -> Attempt<i128> {
    // The transpose is the adjoint between two conjugations.
    let sided = |columns: Matrix<S>| match side {
        Side::Left if S::COMPLEX => columns.map(S::conj),
        _ => columns,
    };
    let mut states = States::new(sided(columns.clone()));

    // As in a window, no product has underflowed while all values stay well above that.
    let mut least = f64::INFINITY;
    let mut watch = |step: Step<'_, S>| {
        if S::BOUNDED {
            let newest = step.equations.rows().min(step.states.ring.rows());
            least = least.min(extent(step.states.block(0, newest)).least);
        }
    };
    for _ in 0..periods {
        match side {
            Side::Right => steps.forward(&mut states, 0..steps.period(), None, &mut watch)?,
            Side::Left => steps.adjoint(&mut states, 0..steps.period(), &mut |_| {})?,
        }
        meter.advance((2 * steps.work().coefficients * columns.cols()) as f64)?;
    }
    if !states.ring.is_finite() || least < FLOOR * FLOOR.sqrt() {
        return Err(Setback::Range);
    }

    let exponent = states.exponent;
    *columns = sided(states.into_columns());
    Ok(exponent)
}
