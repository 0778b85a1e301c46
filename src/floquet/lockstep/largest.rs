//! The largest root of a lane's polynomial, and the [bound](crate::floquet::krylov) that shows that no multiplier was missed.
//!
//! The other roots are never found. Bernoulli's method guesses the largest, Newton's polishes it, and the Schur-Cohn
//! recursion bounds what is left of the polynomial from below.

use super::space::Projection;
use crate::floquet::krylov::NEEDED_GAIN;
use crate::floquet::order::TIE;
use crate::kernel::Pack;
use faer::c64;
use pulp::Simd;

/// For each degree, as a larger space is needed where the multipliers lie closer.
const BERNOULLI_STEPS: usize = 16;
const NEWTON_STEPS: usize = 8;
/// Terms that are this near a geometric sequence show one real root.
const GEOMETRIC: f64 = 1e-6;
/// After a relative step of this size, Newton's method has converged.
const CONVERGED: f64 = 1e-9;
/// A root this near the real axis is taken to lie on it. If it does not, it fails its check.
const REAL_TILT: f64 = 1e-9;

pub fn straightened(value: c64) -> c64 {
    match value.im.abs() <= REAL_TILT * value.re.abs() {
        true => value.re.into(),
        false => value,
    }
}

/// Four late terms of a sequence that has this monic `polynomial`, in which its largest roots prevail.
pub fn late_terms<V: Simd>(polynomial: &[Pack<V>]) -> [Pack<V>; 4] {
    let (zero, degree) = (polynomial[0].filled(0.0), polynomial.len() - 1);
    let steps = BERNOULLI_STEPS * degree;
    let mut terms = vec![zero; degree + steps];
    terms[degree - 1] = zero.filled(1.0);
    zero.vectorized(
        #[inline(always)]
        || {
            for step in 0..steps {
                let mut sum = zero;
                for (coefficient, term) in polynomial.iter().zip(&terms[step..step + degree]) {
                    sum = coefficient.mul_add(*term, sum);
                }
                terms[step + degree] = -sum;
            }
        },
    );
    std::array::from_fn(|k| terms[terms.len() - 4 + k])
}

/// The root, real or the upper of a pair, if no multiplier lies as far out but within half a tolerance of it or of its
/// conjugate.
pub fn largest(
    polynomial: &[f64],
    terms: [f64; 4],
    space: &Projection<'_, impl Simd>,
    tolerance: f64,
) -> Option<c64> {
    let root = straightened(polished(polynomial, guess(terms))?);
    let radius = root.norm_sqr().sqrt();
    let cut = radius * (1.0 - TIE * tolerance);

    // In units of the cut, the polynomial is the root's factor times the rest, but for a remainder in its highest powers.
    let mut rest = polynomial.to_vec();
    let mut power = 1.0;
    for coefficient in rest.iter_mut().rev() {
        *coefficient *= power;
        power /= cut;
    }
    let scaled = root / cut;
    let (remainder, to_conjugate) = match root.im {
        0.0 => (divide(&mut rest, &[-scaled.re, 1.0]), 1.0),
        im => {
            let remainder = divide(&mut rest, &[scaled.norm_sqr(), -2.0 * scaled.re, 1.0]);
            (remainder, im.abs() / (radius + im.abs()))
        }
    };

    // A point outside the holes is no nearer to one of a pair than they allow, and no nearer to the other than to the axis.
    let to_root = tolerance / (2.0 + tolerance);
    let least = to_root * to_conjugate * least_modulus(rest)? - remainder;
    let gain = least * cut.powi((space.power_steps + space.size) as i32);

    // On the unit circle, a copy in a hole would change the verdict.
    let is_on_circle = (radius * space.scale - 1.0).abs() <= TIE * tolerance;
    let is_shown = gain > NEEDED_GAIN * space.lengths && (!is_on_circle || space.is_similar());
    is_shown.then_some(c64::new(root.re, root.im.abs()))
}

/// The larger root of the recurrence of order one or two that the terms follow.
fn guess([a, b, c, d]: [f64; 4]) -> c64 {
    let determinant = b * b - a * c;
    if determinant.abs() <= GEOMETRIC * b * b {
        return (d / c).into();
    }
    let (mean, product) = (
        (b * c - a * d) / determinant / 2.0,
        (c * c - b * d) / determinant,
    );
    match mean * mean - product {
        square if square < 0.0 => c64::new(mean, (-square).sqrt()),
        square => (mean + square.sqrt().copysign(mean)).into(),
    }
}

fn polished(polynomial: &[f64], mut root: c64) -> Option<c64> {
    for _ in 0..NEWTON_STEPS {
        let (mut value, mut slope) = (c64::ZERO, c64::ZERO);
        for coefficient in polynomial.iter().rev() {
            (value, slope) = (value * root + coefficient, slope * root + value);
        }
        let step = value / slope;
        root -= step;
        if step.l1_norm() <= CONVERGED * root.l1_norm() {
            return Some(root);
        }
    }
    None
}

/// Divides from the constant coefficient up, which is stable for the largest roots. Returns the size of the remainder.
fn divide(polynomial: &mut Vec<f64>, factor: &[f64]) -> f64 {
    let length = polynomial.len() + 1 - factor.len();
    for i in 0..length {
        polynomial[i] /= factor[0];
        for (k, coefficient) in factor.iter().enumerate().skip(1) {
            polynomial[i + k] -= polynomial[i] * coefficient;
        }
    }
    polynomial.drain(length..).map(f64::abs).sum()
}

/// A lower bound on the modulus of the polynomial on the unit circle, or `None` unless all its roots lie inside.
///
/// With k the ratio of its ends, it is z times a polynomial of one degree less, plus k times the reverse of that.
fn least_modulus(mut polynomial: Vec<f64>) -> Option<f64> {
    let mut bound = 1.0;
    for first in 0..polynomial.len() - 1 {
        let rest = &mut polynomial[first..];
        let last = rest.len() - 1;
        let ratio = Some(rest[0] / rest[last]).filter(|ratio| ratio.abs() < 1.0)?;
        let inverse = (1.0 - ratio * ratio).recip();
        for i in 0..=last / 2 {
            let (low, high) = (rest[i], rest[last - i]);
            (rest[i], rest[last - i]) = (
                (low - ratio * high) * inverse,
                (high - ratio * low) * inverse,
            );
        }
        bound *= 1.0 - ratio.abs();
    }
    Some(bound * polynomial.last()?.abs())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_bound_is_under_every_sample_of_the_circle_and_fails_for_a_root_outside() {
        let mut random = fastrand::Rng::with_seed(3);
        for degree in (1..12).cycle().take(300) {
            let mut polynomial = vec![1.0];
            let roots = Vec::from_iter((0..degree).map(|_| 2.2 * random.f64() - 1.1));
            for root in &roots {
                polynomial.insert(0, 0.0);
                (1..polynomial.len()).for_each(|i| polynomial[i - 1] -= root * polynomial[i]);
            }
            let modulus = |k: i32| {
                roots
                    .iter()
                    .map(|root| (c64::cis(f64::from(k) / 20.0) - root).norm())
                    .product::<f64>()
            };
            let least = (0..64).map(modulus).fold(f64::INFINITY, f64::min);
            match least_modulus(polynomial) {
                Some(bound) => {
                    assert!(bound <= 1.001 * least && roots.iter().all(|root| root.abs() < 1.0))
                }
                None => assert!(roots.iter().any(|root| root.abs() >= 1.0)),
            }
        }
    }
}
