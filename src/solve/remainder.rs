//! Far values of a long scalar recurrence with constant coefficients, in O(r log r) for each squaring.
//!
//! If x^k = sum of c_i x^i modulo the characteristic polynomial, then y(n + k) = sum of c_i y(n + i)
//! (Fiduccia 1985). A forcing of period q is taken in by the factor x^q - 1.

use super::flattening;
use super::modulus::{Extended, Modulus, SQUARING_TRANSFORMS, extended_order};
use crate::dense::{Block, Transform};
use crate::error::{Attempt, Setback};
use crate::kernel::Element;
use crate::model::Recurrence;
use crate::number::{Double, Field, same_type};
use crate::product::{Regular, Window};
use num_complex::Complex;
use std::any::Any;

const OTHER_TRANSFORMS: f64 = 20.0;

/// The cost of a leap over `steps` for one solution, if the equation is of this kind.
pub fn leap_flops<T: Field>(system: &Recurrence<T>, steps: f64) -> Option<f64> {
    let order = extended_order(system)?;
    let squarings = (steps / order as f64).max(1.0).log2() + 1.0;
    Some((SQUARING_TRANSFORMS * squarings + OTHER_TRANSFORMS) * Transform::<f64>::flops(2 * order))
}

/// Takes `window`, which is past the last input, to the step `target`, at least a period of the forcing on. With wide
/// exponents it may stop short. `Range` if the solutions grow so steeply that they need those.
pub fn leap<S: Element>(regular: &Regular<S>, window: &mut Window<S>, target: u128) -> Attempt<()> {
    if !S::BOUNDED {
        return wide_leap::<S, Double>(regular, window, target)
            .or_else(|| wide_leap::<S, Complex<Double>>(regular, window, target))
            .unwrap_or(Err(Setback::Precision));
    }

    let Extended { reverse, mut known } = Extended::new(regular, window)?;
    let mut modulus = Modulus::new(reverse, &regular.products);
    if modulus.is_steep {
        return Err(Setback::Range);
    }
    let exponent = modulus.advance(&mut known.matrix, target - window.step, &regular.products)?;
    let state = known
        .matrix
        .sub_matrix(0..regular.system.order, 0..window.columns());
    let state = Block::new(state, known.exponent + exponent)?;
    window.load(state.matrix.view(), state.exponent, target)
}

/// `None` unless `S` is `M` with wide exponents.
fn wide_leap<S: Element, M: Element>(
    regular: &Regular<S>,
    window: &mut Window<S>,
    target: u128,
) -> Option<Attempt<()>> {
    let window = (window as &mut dyn Any).downcast_mut()?;
    Some(flattening::leap::<M>(same_type(regular)?, window, target))
}
