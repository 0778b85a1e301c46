//! Other forms of an equation with a leading coefficient: of first order, and in reversed time.

use crate::dense::Matrix;
use crate::error::Result;
use crate::model::Recurrence;
use crate::number::Field;

/// The leading coefficient of the first-order form.
pub fn full_leading<S: Field>(system: &Recurrence<S>, phase: usize) -> Matrix<S> {
    let mut leading = Matrix::identity(system.state_size());
    leading.paste(0, 0, system.leading_at(phase).view());
    leading
}

/// The unforced equation of the whole state.
pub fn first_order<T: Field>(system: &Recurrence<T>) -> Recurrence<T> {
    let size = system.state_size();
    let (mut companions, mut leading) = (Vec::new(), Vec::new());
    for phase in 0..system.row_count() {
        companions.extend_from_slice(system.companion(phase).entries());
    }
    for phase in 0..system.leading_count() {
        leading.extend_from_slice(full_leading(system, phase).entries());
    }
    Recurrence {
        meaning: system.meaning.rearranged(first_order),
        ..Recurrence::from_rows(size, 1, vec![1], companions).with_leading_blocks(leading)
    }
}

/// The equation of Y(n) / 2^(`growth` n), solved for its oldest value, with time running backwards. That inverts
/// its multipliers, and so exchanges the zero and the infinite ones.
pub fn reversed<T: Field>(system: &Recurrence<T>, growth: i128) -> Result<Recurrence<T>> {
    let order = system.order;
    let inner = || system.lags.iter().filter(|&&lag| lag < order);
    let lags = Vec::from_iter(inner().map(|lag| order - lag).chain([order]));

    let mut blocks = Vec::new();
    let mut leading = Vec::new();
    for phase in (0..system.period()).rev() {
        let block = |lag: usize| {
            let shift = -growth * lag as i128;
            system.block(phase, lag).map(|entry| entry.ldexp(shift))
        };
        for &lag in inner() {
            blocks.extend(block(lag).entries().iter().map(Field::neg));
        }
        blocks.extend_from_slice(block(0).entries());
        leading.extend_from_slice(block(order).entries());
    }
    Ok(Recurrence::from_blocks(system.dimension, &lags, blocks)?.with_leading_blocks(leading))
}
