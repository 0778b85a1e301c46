//! Polynomials other than the characteristic one that a matrix satisfies (2001 paper, Remarks 2.1 and 3.1).

use crate::dense::{Matrix, Polynomial};
use crate::driver::Technique;
use crate::error::{Cure, Result, cures, ensure, error};
use crate::jordan::method::JordanMethod;
use crate::jordan::minimal::minimal_polynomial;
use crate::model::Recurrence;
use crate::number::{ComplexRational, Field, Magnitude, Scaled};
use crate::options::{Annihilator, Method, RunOptions};
use crate::power::{Computed, product};

/// The cause and the cure of an error that [`compare`] finds in a result from a [`Relation`].
pub const NEARLY_SATISFIED: (&str, &[Cure]) = (
    "the matrix satisfies the polynomial",
    cures![Omit(Annihilator)],
);

/// A monic polynomial that the monodromy matrix satisfies, in floating point to within rounding.
pub struct Relation {
    /// One row: the coefficients below the leading one, constant term first.
    pub lower: Matrix<ComplexRational>,
    pub method: Technique,
}

impl Relation {
    /// The lower coefficients for the matrix over 2^`exponent`.
    pub fn rescaled(&self, exponent: i128) -> Matrix<ComplexRational> {
        let degree = self.lower.cols();
        let shift = |j: usize| -exponent * (degree - j) as i128;
        Matrix::from_fn(1, degree, |_, j| self.lower[(0, j)].ldexp(shift(j)))
    }
}

/// The polynomial that the options ask for, or `None` for the characteristic one.
pub fn relation<T: JordanMethod>(
    system: &Recurrence<T>,
    options: &RunOptions,
) -> Result<Option<Relation>> {
    if options.method != Method::CayleyHamilton {
        return Ok(None);
    }
    let plain = options.with(|o| o.method(Method::Auto).certify(false));
    let (terms, method) = match &options.annihilator {
        Annihilator::Characteristic => return Ok(None),
        Annihilator::Minimal => {
            let terms = minimal_polynomial(system, &plain)?;
            let terms = terms.iter().map(Field::to_exact).collect();
            (terms, Technique::MinimalPolynomial)
        }
        Annihilator::Given(terms) => (given(system, terms, &plain)?, Technique::GivenPolynomial),
    };
    let degree = terms.len() - 1;
    let lower = Matrix::from_fn(1, degree, |_, j| Field::div(&terms[j], &terms[degree]));
    Ok(Some(Relation { lower, method }))
}

/// The matrix of one period, to the last digit.
pub fn fine_monodromy<T: JordanMethod>(
    system: &Recurrence<T>,
    options: &RunOptions,
) -> Result<Matrix<Scaled<T>>> {
    let fine = options.with(|o| o.method(Method::Auto).tolerance(1e-15));
    let monodromy = product(system, system.period() as u128, &fine)?;
    Ok(monodromy.matrix.entries())
}

/// The caller's polynomial, if the matrix satisfies it.
fn given<T: JordanMethod>(
    system: &Recurrence<T>,
    coefficients: &[ComplexRational],
    options: &RunOptions,
) -> Result<Vec<ComplexRational>> {
    let polynomial = Polynomial::new(coefficients.to_vec());
    ensure!(
        polynomial.degree() > 0,
        Input,
        "the polynomial is a constant; give its coefficients from the constant term up, such as -1,-1,1"
    );
    ensure!(
        T::COMPLEX || coefficients.iter().all(|term| term.im.is_zero()),
        Input,
        "the polynomial is complex and the matrix real; give its real part, which the matrix satisfies too"
    );
    let numbers = 6.0 * (polynomial.degree() as f64).powi(2);
    options.reserve::<Scaled<T>>(numbers, "the polynomial's recurrence")?;

    // Horner's rule, beside the sizes of its terms.
    let matrix = fine_monodromy(system, options)?;
    let mut value = Matrix::zeros(matrix.rows(), matrix.rows());
    for coefficient in polynomial.0.iter().rev() {
        options.meter.advance(0.0)?;
        value = value.times(&matrix);
        value.add_to_diagonal(&Scaled::from_exact(coefficient, 0));
    }
    let sizes: Magnitude = polynomial.map(Field::magnitude).at(&matrix.largest());
    ensure!(
        value.is_zero() || (!T::EXACT && value.largest().ratio(sizes) <= options.tolerance),
        Input,
        "the matrix does not satisfy the polynomial, which leaves an entry of size {}; give the coefficients from \
         the constant term up, or ask for the minimal polynomial",
        value.largest()
    );
    Ok(polynomial.0)
}

/// The options for a result that is to measure one by these.
pub fn finer(options: &RunOptions) -> RunOptions {
    let tolerance = (options.tolerance / 10.0).max(1e-15);
    options.with(|o| o.tolerance(tolerance))
}

/// Raises the estimate of a result to its distance from a `reference` by another method, which is asked for with the
/// options given to it. A relation that holds only to rounding leaves an error that no precision shows.
pub fn compare<T: Field>(
    result: &mut Computed<T>,
    reference: &dyn Fn(&RunOptions) -> Result<Computed<T>>,
    (cause, cures): (&str, &[Cure]),
    options: &RunOptions,
) -> Result<()> {
    let (false, Some(estimate)) = (T::EXACT, &mut result.accuracy.error_estimate) else {
        return Ok(());
    };
    let reference = reference(&finer(options).with(|o| o.method(Method::Auto)))?;
    let reference_error = reference.accuracy.error_estimate.unwrap_or(0.0);
    let reference = reference.matrix.entries();
    let difference = result.matrix.entries().minus(&reference);
    let miss = difference.largest().ratio(reference.largest());
    let is_near = miss <= 0.9 * options.tolerance;
    if !is_near {
        let refusal = error!(
            Accuracy,
            "{cause} only nearly, which leaves an error of {miss:.1e}"
        );
        return Err(refusal.cured_by(cures));
    }
    *estimate = estimate.max((miss + reference_error) * (1.0 + 2.0 * reference_error));
    Ok(())
}
