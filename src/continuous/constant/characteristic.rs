//! The characteristic matrix s M - A - sum of B e^(-s tau) of an equation with constant coefficients.

use crate::continuous::equation::real::Real;
use crate::continuous::equation::sampler::Sampler;
use crate::continuous::numerics::defect::has_multiple_pole;
use crate::continuous::survey::Survey;
use crate::dense::{Lu, Matrix, scale};
use crate::error::{Attempt, Result, Setback};
use crate::kernel::Element;
use crate::number::{Elementary, Field};
use faer::c64;
use num_complex::Complex;

/// The rounding of an entry, with that of its elimination, in units for each of its terms.
const TERM_UNITS: f64 = 8.0;
/// That of e^z is so many times that, for each of 1 + |z|.
const EXPONENTIAL_UNITS: f64 = 4.0;

pub struct Characteristic<S> {
    /// A and then each B, with its delay.
    terms: Vec<(Matrix<Complex<S>>, S)>,
    mass: Matrix<Complex<S>>,
    /// Of the components, in which pivots are chosen.
    units: Vec<f64>,
    functions: Elementary<S>,
}

/// The matrix at one point, with its rows scaled.
struct Evaluated<S> {
    value: Matrix<Complex<S>>,
    slope: Matrix<Complex<S>>,
    /// The sum of the sizes of each entry's terms.
    terms: Matrix<f64>,
}

impl<S: Real> Characteristic<S>
where
    Complex<S>: Element,
{
    pub fn new(survey: &Survey) -> Result<Self> {
        let (sampler, form) = (
            &mut Sampler::<S>::new(&survey.equation),
            survey.equation.form,
        );
        let (values, d, parts) = (sampler.undivided(&S::zero())?, form.states(), form.parts());
        let block = |reals: &[S]| {
            Matrix::from_fn(d, d, |i, j| {
                let part = |part: usize| reals[((parts * i + part) * d + j) * parts].clone();
                Complex::new(part(0), if form.is_complex { part(1) } else { S::zero() })
            })
        };
        let blocks = values.blocks.chunks_exact(form.reals().pow(2)).map(block);
        Ok(Self {
            terms: blocks
                .zip([&[S::zero()], &values.delays[..]].concat())
                .collect(),
            mass: match values.mass.is_empty() {
                true => Matrix::identity(d),
                false => block(&values.mass),
            },
            units: survey.units.iter().step_by(parts).copied().collect(),
            functions: S::functions(),
        })
    }

    /// e^`z`, unless it overflows.
    fn exp(&self, z: &Complex<S>) -> Option<Complex<S>> {
        if S::HARDWARE {
            return Some(Field::from_c64(
                c64::new(z.re.rounded(), z.im.rounded()).exp(),
            ));
        }
        let modulus = self.functions.exp(&z.re)?;
        let part = |quarters| Some(self.functions.sin(&z.im, quarters)?.mul(&modulus));
        Some(Complex::new(part(1.0)?, part(0.0)?))
    }

    /// `Range` after an overflow.
    fn at(&self, s: &Complex<S>) -> Attempt<Evaluated<S>> {
        let (d, mut slope) = (self.units.len(), self.mass.clone());
        let mut value = slope.map(|entry| entry.mul(s));
        let mut terms = value.map(Field::size);

        for (block, tau) in &self.terms {
            let (block, tau) = (block.entries(), Complex::new(tau.clone(), S::zero()));
            let (mut gain, mut weight) = (Complex::<S>::one(), 1.0);
            if !tau.is_zero() && !block.iter().all(Field::is_zero) {
                let exponent = s.mul(&tau).neg();
                gain = self.exp(&exponent).ok_or(Setback::Range)?;
                weight = EXPONENTIAL_UNITS * (1.0 + exponent.size());
            }
            for at in (0..d * d).filter(|&at| !block[at].is_zero()) {
                let (place, term) = ((at / d, at % d), block[at].mul(&gain));
                value[place] = value[place].sub(&term);
                slope[place] = slope[place].add(&term.mul(&tau));
                terms[place] += weight * term.size();
            }
        }

        for i in 0..d {
            let size: f64 = (0..d).map(|j| terms[(i, j)] * self.units[j]).sum();
            if size.is_normal() {
                scale(value.row_mut(i), -size.exponent());
                scale(slope.row_mut(i), -size.exponent());
                scale(terms.row_mut(i), -size.exponent());
            }
        }
        match value.is_finite() {
            true => Ok(Evaluated {
                value,
                slope,
                terms,
            }),
            false => Err(Setback::Range),
        }
    }

    /// f' / f for the determinant f, and the relative error of f. `Precision` if `s` is a root to the last bit.
    pub fn logarithmic_slope(&self, s: &Complex<S>) -> Attempt<(Complex<S>, f64)> {
        let matrix = self.at(s)?;
        let inverse = Lu::new(matrix.value, 1)
            .ok_or(Setback::Precision)?
            .inverse();
        let (mut trace, mut noise) = (Complex::<S>::zero(), 0.0);
        for i in 0..inverse.rows() {
            for j in 0..inverse.rows() {
                trace = trace.add(&inverse[(j, i)].mul(&matrix.slope[(i, j)]));
                noise += inverse[(j, i)].size() * matrix.terms[(i, j)];
            }
        }
        match trace.is_finite() && !trace.is_zero() {
            true => Ok((trace, TERM_UNITS * S::PRECISION.unit() * noise)),
            false => Err(Setback::Range),
        }
    }

    /// Whether the roots that lie well within `distance` of `s` are one that is defective.
    pub fn is_defective(&self, s: Complex<S>, distance: f64) -> Attempt<bool> {
        let matrix = self.at(&Complex::new(s.re.add(&S::of(distance)), s.im))?;
        has_multiple_pole(matrix.value, Some(&matrix.slope), distance, 1)
    }
}
