//! The roots of one factor of a polynomial. Numbers that depend on a root are polynomials in it, modulo
//! the factor, so that one exact computation serves all its roots.

use super::roots::{MAX_BITS, Precise, Root, nearest_fraction, roots, without_noise};
use crate::dense::Polynomial;
use crate::driver::ladder::doublings;
use crate::error::{Result, error};
use crate::modular::{common_denominator, integer};
use crate::number::{ComplexRational, Field, Float, Number, Residue, Scaled};
use crate::sorting::SortOnce;
use faer::c64;
use num_complex::Complex;

pub type Exact = Polynomial<ComplexRational>;

/// Factors of one degree are sought only among this many sets of roots. That finds all up to degree 20,
/// and the quadratic ones up to degree 600.
const MAX_SETS: f64 = 2e5;
/// The bits of a value that must outlast the cancellation of its terms.
const KEPT_BITS: i128 = 120;

#[derive(Debug)]
pub struct Conjugates {
    /// Monic and square-free, and linear if it has a rational root. None is zero.
    pub polynomial: Exact,
    /// Least modulus first.
    roots: Vec<Precise>,
    /// The bits to which those are right.
    bits: u32,
}

impl Conjugates {
    fn new(polynomial: Exact, mut roots: Vec<Precise>, bits: u32) -> Self {
        roots.order_by(|a, b| Number::order(&b.approx(), &a.approx()));
        Self {
            polynomial,
            roots,
            bits,
        }
    }

    /// The factors of a monic square-free polynomial. If `real`, those that are not linear are real.
    pub fn factors_of(polynomial: &Exact, real: bool) -> Result<Vec<Self>> {
        let found = roots(polynomial, true)?;
        let bits = found.bits / 2;
        let mut factors = Vec::new();
        let mut left = Vec::new();
        for root in found.roots {
            match root {
                Root::Rational(root) => {
                    let rounded = vec![Field::from_exact(&root, bits)];
                    factors.push(Self::new(Polynomial::linear(&root), rounded, bits));
                }
                Root::Irrational(root) => left.push(root),
            }
        }

        // Smaller factors go first, so that each one found is irreducible.
        let mut rest = found.irrational;
        let mut degree = 2;
        let sets = |count: usize, size: usize| -> f64 {
            let ratios = (0..size).map(|i| (count - i) as f64 / (i + 1) as f64);
            ratios.product()
        };
        while 2 * degree <= left.len() && sets(left.len(), degree) <= MAX_SETS {
            let Some((factor, chosen)) = factor_of_degree(&rest, &left, degree, real) else {
                degree += 1;
                continue;
            };
            let taken = chosen.iter().rev().map(|&i| left.remove(i)).collect();
            rest = rest.divide(&factor).0;
            factors.push(Self::new(factor, taken, bits));
        }
        factors.extend((!left.is_empty()).then(|| Self::new(rest, left, bits)));
        Ok(factors)
    }

    pub fn degree(&self) -> usize {
        self.polynomial.degree()
    }

    pub fn root(&self, root: usize) -> Number {
        match self.degree() {
            1 => Number::of(&self.polynomial.0[0].neg()),
            _ => Number::of(&self.roots[root]),
        }
    }

    /// For a quadratic with a real discriminant: whether a root is the one that adds its square root.
    pub fn is_upper(&self, root: usize) -> bool {
        let gap = Field::sub(&self.roots[root], &self.roots[1 - root]);
        let along = if gap.re.exceeds(&gap.im) {
            gap.re
        } else {
            gap.im
        };
        !along.is_negative()
    }

    pub fn reduced(&self, value: &Exact) -> Exact {
        value.divide(&self.polynomial).1
    }

    /// By Euclid's algorithm. `None` if the value is zero at a root.
    pub fn inverse(&self, value: &Exact) -> Option<Exact> {
        // Each remainder is its cofactor times the value.
        let mut older = [self.polynomial.clone(), Polynomial(Vec::new())];
        let mut newer = [value.clone(), Polynomial::one()];
        loop {
            let lead = newer[0].0.last()?.clone();
            newer = newer.map(|part| part.map(|entry| Field::div(entry, &lead)));
            let [remainder, cofactor] = &newer;
            if remainder.degree() == 0 {
                return Some(cofactor.clone());
            }
            let (quotient, rest) = older[0].divide(remainder);
            let next = plus(&older[1], &quotient.times(cofactor).map(Field::neg));
            older = std::mem::replace(&mut newer, [rest, next]);
        }
    }

    /// The sum of a value over the roots, by Euler's formula for the dual basis.
    pub fn trace(&self, value: &Exact) -> ComplexRational {
        let product = self.reduced(&value.times(&self.polynomial.derivative()));
        let top = product.0.get(self.degree() - 1);
        top.cloned().unwrap_or_else(Field::zero)
    }

    /// The factor at whose roots a value is zero, if it is so at some roots but not at all.
    pub fn factor_shared_with(&self, value: &Exact) -> Option<Exact> {
        if self.degree() <= 2 || value.degree() == 0 || are_coprime(&self.polynomial, value) {
            return None;
        }
        Some(self.polynomial.gcd(value)).filter(|common| common.degree() > 0)
    }

    /// A value at one root, in as many bits as the cancellation of its terms calls for.
    pub fn evaluate(&self, value: &Exact, root: usize) -> Result<Precise> {
        for bits in doublings(256, MAX_BITS) {
            let point = self.sharpened(root, bits);
            let rounded = value.map(|entry| Precise::from_exact(entry, bits));
            let sum = rounded.at(&point);
            let sizes = rounded.map(Field::magnitude).at(&point.magnitude());
            if sizes.ldexp(KEPT_BITS - i128::from(bits)) <= sum.magnitude() {
                return Ok(sum);
            }
        }
        Err(error!(
            NoConvergence,
            [Omit(Exact)],
            "a coefficient of the formula cannot be told from zero"
        ))
    }

    /// A root to so many bits. Newton's method takes it past those that are stored.
    fn sharpened(&self, root: usize, bits: u32) -> Precise {
        let stored = &self.roots[root];
        if bits <= self.bits {
            return Complex::new(stored.re.rounded_to(bits), stored.im.rounded_to(bits));
        }
        let rounded = self
            .polynomial
            .map(|entry| Precise::from_exact(entry, 2 * bits));
        let slopes = rounded.derivative();
        let steps = (bits / self.bits).ilog2() + 3;
        (0..steps).fold(stored.clone().with_bits(2 * bits), |point, _| {
            Field::sub(&point, &Field::div(&rounded.at(&point), &slopes.at(&point)))
        })
    }
}

/// A quotient of two results of [`Conjugates::evaluate`], without a part that is only their rounding.
pub fn quotient(above: &Precise, below: &Precise) -> Scaled<c64> {
    // The part must be 100 bits below the modulus, which leaves a margin to the bits that were kept.
    without_noise(Field::div(above, below), 216).approx()
}

pub fn plus(left: &Exact, right: &Exact) -> Exact {
    let mut sum = left.0.clone();
    sum.resize(sum.len().max(right.0.len()), Field::zero());
    for (sum, entry) in sum.iter_mut().zip(&right.0) {
        *sum = Field::add(sum, entry);
    }
    Polynomial::new(sum)
}

/// True only if a monic polynomial and another have no common root. One prime nearly always shows it.
pub fn are_coprime(monic: &Exact, other: &Exact) -> bool {
    let image = |polynomial: &Exact| Polynomial::new(polynomial.map(Residue::of).0);
    image(monic).gcd(&image(other)).degree() == 0
}

/// A factor of this degree, and the places of its roots in increasing order.
///
/// The coefficients of a factor, times the common denominator of the polynomial's, are integers (Gauss).
/// So the sum of its roots rules out nearly every set, and an exact division confirms what is left.
fn factor_of_degree(
    polynomial: &Exact,
    roots: &[Precise],
    degree: usize,
    real: bool,
) -> Option<(Exact, Vec<usize>)> {
    const NEAR: f64 = 1e-9;
    let denominator: ComplexRational = integer(common_denominator(&polynomial.0));
    let nearest = |value: &Precise| nearest_fraction(value, &denominator);
    let factor_of = |chosen: &[usize]| {
        let linear = chosen.iter().map(|&i| Polynomial::linear(&roots[i]));
        let product = linear.fold(Polynomial::one(), |product, next| product.times(&next));
        let fractions = product.0.iter().map(nearest).map(|(fraction, rest)| {
            (rest.norm() < NEAR && (!real || fraction.im.is_zero())).then_some(fraction)
        });
        let factor = Polynomial(fractions.collect::<Option<_>>()?);
        polynomial.divide(&factor).1.0.is_empty().then_some(factor)
    };

    let rests = Vec::from_iter(roots.iter().map(|root| nearest(root).1));
    let mut chosen = Vec::from_iter(0..degree);
    loop {
        let sum: c64 = chosen.iter().map(|&i| rests[i]).sum();
        let is_whole = (sum - c64::new(sum.re.round(), sum.im.round())).size() < NEAR;
        if is_whole && let Some(factor) = factor_of(&chosen) {
            return Some((factor, chosen));
        }

        // The next set in lexical order.
        let place = (0..degree).rfind(|&at| chosen[at] + degree - at < roots.len())?;
        let first = chosen[place] + 1;
        (place..degree).for_each(|at| chosen[at] = first + at - place);
    }
}
