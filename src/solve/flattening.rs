//! A leap for solutions that grow steeply over the order of their equation.
//!
//! A transform errs by a share of its largest term. So the leap is made for u(n) = y(n) / g^n, whose terms are alike
//! in size if g is the growth in a step. Its coefficients are a_j / g^j.

use super::modulus::{Extended, Modulus, extended_order};
use crate::dense::Matrix;
use crate::error::{Attempt, Setback};
use crate::kernel::Element;
use crate::number::{Big, Field, Magnitude, Scaled, convert};
use crate::product::{Regular, Window};

/// The growth is measured over this part of the order.
const MEASURED_PART: usize = 4;

/// Takes `window` to the step `target`, or leaves it short of that if the rest is as quickly stepped.
pub fn leap<S: Element>(
    regular: &Regular<Scaled<S>>,
    window: &mut Window<Scaled<S>>,
    target: u128,
) -> Attempt<()> {
    // The initial values need not grow as the solution does, so steps replace them first.
    let order = extended_order(&regular.system).ok_or(Setback::Precision)?;
    let measured = order.div_ceil(MEASURED_PART);
    if target - window.step < 3 * order as u128 {
        return Ok(());
    }
    window.advance(regular, (order + measured) as u128)?;
    let Extended { reverse, known } = Extended::new(regular, window)?;
    let count = target - window.step;

    // Powers in double-double would err by their exponent times the rounding, alike in every witness.
    let growth = Big::from_f64(growth(&known.matrix, measured));
    let powers = std::iter::successors(Some(Big::one()), |power| Some(power.mul(&growth)));
    let powers = Vec::from_iter(powers.take(order + 1).map(|power| rounded::<S>(&power)));

    let plain = |value: &Scaled<S>, exponent: i128| value.mantissa.ldexp(value.exponent - exponent);
    let terms = reverse.iter().zip(&powers);
    let reverse = Vec::from_iter(terms.map(|(term, power)| plain(&term.div(power), 0)));
    let columns = known.matrix.cols();
    let flat = Matrix::from_fn(order, columns, |age, j| {
        known.matrix[(age, j)].mul(&powers[age])
    });
    let shift = flat.largest().exponent;
    let mut flat = flat.map(|value| plain(value, shift));
    let taken =
        Modulus::new(reverse, &regular.products).advance(&mut flat, count, &regular.products)?;

    let gain = rounded::<S>(&growth.powi(count)).ldexp(shift + taken);
    let state = Matrix::from_fn(regular.system.order, columns, |age, j| {
        let value = Scaled::new(flat[(age, j)].clone(), 0);
        value.mul(&gain).div(&powers[age])
    });
    window.load(state.view(), known.exponent, target)
}

/// For each of the last so many `steps`, and at least one. The `values` are rows, newest first.
fn growth<S: Element>(values: &Matrix<S>, steps: usize) -> f64 {
    let earlier = values.sub_matrix(steps..values.rows(), 0..values.cols());
    let [now, before] = [values, &earlier].map(|own| Magnitude::ln_abs(&own.largest()));
    let growth = ((now - before) / steps as f64).exp();
    if growth.is_finite() { growth } else { 1.0 }
}

/// As the sum of two f64.
fn rounded<S: Element>(value: &Big) -> Scaled<S> {
    let high: Scaled<S> = convert(value, 0);
    let rest = value.sub(&convert(&high, 0));
    high.add(&convert(&rest, 0))
}
