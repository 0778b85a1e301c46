//! Far values of a long scalar recurrence with constant coefficients, in O(r log r) for each squaring.
//!
//! If x^k = sum of c_i x^i modulo the characteristic polynomial, then y(n + k) = sum of c_i y(n + i)
//! (Fiduccia 1985). A forcing of period q is taken in by the factor x^q - 1.

use super::modulus::{Modulus, SQUARING_TRANSFORMS};
use crate::dense::{Block, Matrix, Transform};
use crate::error::{Attempt, Setback};
use crate::kernel::Element;
use crate::model::Recurrence;
use crate::number::{Big, Double, Field, Scaled, convert, same_type};
use crate::product::{Regular, Window};
use num_complex::Complex;
use std::any::Any;

/// The transforms of a leap beside those of its squarings.
const OTHER_TRANSFORMS: f64 = 20.0;
/// The growth of a steep solution is measured over this part of the order.
const MEASURED_PART: usize = 4;

/// The cost of a leap over `steps` for one solution, if the equation is of this kind.
pub fn leap_flops<T: Field>(system: &Recurrence<T>, steps: f64) -> Option<f64> {
    let order = system.order + system.forcing.len();
    let squarings = (steps / order as f64).max(1.0).log2() + 1.0;
    let transforms = SQUARING_TRANSFORMS * squarings + OTHER_TRANSFORMS;
    let is_of_kind = system.dimension == 1 && system.period() == 1;
    is_of_kind.then(|| transforms * Transform::<f64>::flops(2 * order))
}

/// Takes `window`, which is past the last input, to the step `target`, at least a period of the forcing on. With wide
/// exponents it may stop short. `Range` if the solutions grow so steeply that they need those.
pub fn leap<S: Element>(regular: &Regular<S>, window: &mut Window<S>, target: u128) -> Attempt<()> {
    if !S::BOUNDED {
        return wide_leap::<S, Double>(regular, window, target)
            .or_else(|| wide_leap::<S, Complex<Double>>(regular, window, target))
            .unwrap_or(Err(Setback::Precision));
    }

    let (reverse, mut known) = unforced(regular, window)?;
    let mut modulus = Modulus::new(reverse, &regular.products);
    if modulus.is_steep {
        return Err(Setback::Range);
    }
    let taken = modulus.advance(&mut known.matrix, target - window.step, &regular.products)?;
    let (rows, columns) = (0..regular.system.order, 0..window.columns());
    let state = Block::new(
        known.matrix.sub_matrix(rows, columns),
        known.exponent + taken,
    )?;
    window.load(state.matrix.view(), state.exponent, target)
}

/// The unforced equation that the solutions obey: the reverse of its characteristic polynomial, and the values that fix
/// each solution, newest first. For those `window` is stepped through a period of the forcing.
fn unforced<S: Element>(
    regular: &Regular<S>,
    window: &mut Window<S>,
) -> Attempt<(Vec<S>, Block<S>)> {
    let system = &regular.system;
    let period = system.forcing.len();
    let mut reverse = vec![S::zero(); system.order + period + 1];
    reverse[0] = S::one();
    for (&lag, coefficient) in system.lags.iter().zip(system.rows.iter()) {
        reverse[lag] = coefficient.neg();
    }
    if period > 0 {
        for i in (period..reverse.len()).rev() {
            reverse[i] = reverse[i].sub(&reverse[i - period]);
        }
    }

    let mut newer = Matrix::zeros(period, window.columns());
    let mut known = window.state();
    for i in (0..period).rev() {
        window.advance(regular, 1)?;
        newer.paste(i, 0, window.blocks(0..1).at_exponent(known.exponent).view());
    }
    known.matrix = newer.above(&known.matrix);
    Ok((reverse, known))
}

/// `None` unless `S` is `M` with wide exponents.
fn wide_leap<S: Element, M: Element>(
    regular: &Regular<S>,
    window: &mut Window<S>,
    target: u128,
) -> Option<Attempt<()>> {
    let window = (window as &mut dyn Any).downcast_mut()?;
    Some(flattened_leap::<M>(same_type(regular)?, window, target))
}

/// A leap for solutions that grow steeply over the order of their equation. It is not made if the rest is as quickly stepped.
///
/// A transform errs by a share of its largest term. So the leap is made for u(n) = y(n) / g^n, whose terms are alike
/// in size if g is the growth in a step. Its coefficients are a_j / g^j.
fn flattened_leap<S: Element>(
    regular: &Regular<Scaled<S>>,
    window: &mut Window<Scaled<S>>,
    target: u128,
) -> Attempt<()> {
    let (system, products) = (&regular.system, &regular.products);
    let order = system.order + system.forcing.len();
    if target - window.step < 3 * order as u128 {
        return Ok(());
    }

    // The initial values need not grow as the solution does, so steps replace them first.
    let measured = order.div_ceil(MEASURED_PART);
    window.advance(regular, (order + measured) as u128)?;
    let (reverse, Block { matrix, exponent }) = unforced(regular, window)?;
    let (count, columns) = (target - window.step, matrix.cols());
    let earlier = matrix.sub_matrix(measured..order, 0..columns);
    let log_gain = matrix.largest().ln_abs() - earlier.largest().ln_abs();
    let growth = (log_gain / measured as f64).exp();
    let growth = Big::from_f64(if growth.is_finite() { growth } else { 1.0 });

    // Powers in double-double would err by their exponent times the rounding, alike in every witness.
    let powers = std::iter::successors(Some(Big::one()), |power| Some(power.mul(&growth)));
    let powers = Vec::from_iter(powers.take(order + 1).map(|power| rounded::<S>(&power)));

    let plain = |value: &Scaled<S>, exponent: i128| value.mantissa.ldexp(value.exponent - exponent);
    let terms = reverse.iter().zip(&powers);
    let reverse = Vec::from_iter(terms.map(|(term, power)| plain(&term.div(power), 0)));
    let flat = Matrix::from_fn(order, columns, |age, j| matrix[(age, j)].mul(&powers[age]));
    let shift = flat.largest().exponent;
    let mut flat = flat.map(|value| plain(value, shift));
    let taken = Modulus::new(reverse, products).advance(&mut flat, count, products)?;

    let gain = rounded::<S>(&growth.powi(count)).ldexp(shift + taken);
    let state = Matrix::from_fn(system.order, columns, |age, j| {
        let value = Scaled::new(flat[(age, j)].clone(), 0);
        value.mul(&gain).div(&powers[age])
    });
    window.load(state.view(), exponent, target)
}

/// As the sum of two f64.
fn rounded<S: Element>(value: &Big) -> Scaled<S> {
    let high: Scaled<S> = convert(value, 0);
    let rest = value.sub(&convert(&high, 0));
    high.add(&convert(&rest, 0))
}
