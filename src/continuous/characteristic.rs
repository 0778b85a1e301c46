//! The characteristic matrix s M - A - sum of B e^(-s tau) of an equation with constant coefficients.

use super::circle::has_multiple_pole;
use super::equation::{Continuous, Values};
use super::real::Real;
use super::sampler::Sampler;
use crate::dense::{Lu, Matrix};
use crate::error::{Attempt, Result, Setback};
use crate::kernel::Element;
use crate::number::{Elementary, Field};
use num_complex::Complex;

/// The rounding of an entry, with that of its elimination, in units for each of its terms.
const TERM_UNITS: f64 = 8.0;
/// That of e^z is so many times that, for each of 1 + |z|.
const EXPONENTIAL_UNITS: f64 = 4.0;

pub struct Characteristic<'a, S> {
    values: Values<S>,
    /// Of the components, in which pivots are chosen.
    units: &'a [f64],
    functions: Elementary<S>,
}

/// The matrix at one point, with its rows scaled.
struct Evaluated<S> {
    value: Matrix<Complex<S>>,
    slope: Matrix<Complex<S>>,
    /// The sum of the sizes of each entry's terms.
    terms: Matrix<f64>,
}

/// What the determinant f shows at one point.
pub struct Reading<S> {
    /// f' / f.
    pub pull: Complex<S>,
    /// The relative error of f.
    pub noise: f64,
}

impl<'a, S: Real> Characteristic<'a, S>
where
    Complex<S>: Element,
{
    pub fn new(equation: &Continuous, units: &'a [f64]) -> Result<Self> {
        Ok(Self {
            values: Sampler::<S>::new(equation).undivided(&S::zero())?.clone(),
            units,
            functions: S::functions(),
        })
    }

    /// `None` after an overflow.
    fn at(&self, s: &Complex<S>) -> Option<Evaluated<S>> {
        let Values {
            blocks,
            delays,
            mass,
        } = &self.values;
        let d = self.units.len();
        let real = |value: &S| Complex::new(value.clone(), S::zero());
        let mut slope = match mass.is_empty() {
            true => Matrix::identity(d),
            false => Matrix::from_fn(d, d, |i, j| real(&mass[i * d + j])),
        };
        let mut value = slope.map(|entry| Field::mul(entry, s));
        let mut terms = value.map(Field::size);

        let zero = S::zero();
        for (block, tau) in blocks
            .chunks_exact(d * d)
            .zip([&zero].into_iter().chain(delays))
        {
            if block.iter().all(S::is_zero) {
                continue;
            }
            let (tau, mut gain, mut weight) = (real(tau), Complex::<S>::one(), 1.0);
            if !Field::is_zero(&tau) {
                let exponent = Field::neg(&Field::mul(s, &tau));
                gain = S::exp(&exponent, &self.functions)?;
                weight = EXPONENTIAL_UNITS * (1.0 + exponent.size());
            }
            for (at, entry) in block.iter().enumerate().filter(|own| !own.1.is_zero()) {
                let (place, term) = ((at / d, at % d), Field::mul(&real(entry), &gain));
                value[place] = Field::sub(&value[place], &term);
                slope[place] = Field::add(&slope[place], &Field::mul(&term, &tau));
                terms[place] += weight * term.size();
            }
        }

        for i in 0..d {
            let size: f64 = terms
                .row(i)
                .iter()
                .zip(self.units)
                .map(|(term, unit)| term * unit)
                .sum();
            let shift = if size.is_normal() {
                -size.exponent()
            } else {
                0
            };
            crate::dense::scale(value.row_mut(i), shift);
            crate::dense::scale(slope.row_mut(i), shift);
            crate::dense::scale(terms.row_mut(i), shift);
        }
        value.is_finite().then_some(Evaluated {
            value,
            slope,
            terms,
        })
    }

    /// `Range` after an overflow, and `Precision` if `s` is a root to the last bit.
    pub fn read(&self, s: &Complex<S>) -> Attempt<Reading<S>> {
        let Evaluated {
            value,
            slope,
            terms,
        } = self.at(s).ok_or(Setback::Range)?;
        let inverse = Lu::new(value, 1)
            .ok_or(Setback::Precision)?
            .inverse()
            .transpose();
        let (mut pull, mut noise) = (Complex::<S>::zero(), 0.0);
        for ((weight, slope), term) in inverse
            .entries()
            .iter()
            .zip(slope.entries())
            .zip(terms.entries())
        {
            pull = Field::add(&pull, &Field::mul(weight, slope));
            noise += weight.size() * term;
        }
        let noise = TERM_UNITS * S::PRECISION.unit() * noise;
        (Field::is_finite(&pull) && !Field::is_zero(&pull))
            .then_some(Reading { pull, noise })
            .ok_or(Setback::Range)
    }

    /// Whether the roots that lie well within `distance` of `s` are one that is defective.
    pub fn is_defective(&self, s: &Complex<S>, distance: f64) -> Attempt<bool> {
        let beside = Complex::new(s.re.add(&S::of(distance)), s.im.clone());
        let Evaluated { value, slope, .. } = self.at(&beside).ok_or(Setback::Range)?;
        has_multiple_pole(value, Some(&slope), distance, 1)
    }
}
