//! Polynomials other than the characteristic one that a matrix satisfies (2001 paper, Remarks 2.1 and 3.1).

use crate::dense::{Matrix, Polynomial, ScaledMatrix};
use crate::driver::{Accuracy, Technique};
use crate::error::{Result, ensure};
use crate::jordan::method::JordanMethod;
use crate::jordan::minimal::minimal_polynomial;
use crate::model::Recurrence;
use crate::number::{ComplexRational, Field, Magnitude, Scaled};
use crate::options::{Annihilator, Method, Options};
use crate::power::product;

/// The cause and the cure of an error that [`compare`] finds in a result from a [`Relation`].
pub const NEARLY_SATISFIED: (&str, &str) = (
    "the matrix satisfies the polynomial",
    "use the characteristic one, by Method::CayleyHamilton alone",
);

/// A monic polynomial that the monodromy matrix satisfies, in floating point to within rounding.
pub struct Relation {
    /// One row: the coefficients below the leading one, constant term first.
    pub lower: Matrix<ComplexRational>,
    pub method: Technique,
}

/// The polynomial that the options ask for, or `None` for the characteristic one.
pub fn relation<T: JordanMethod>(
    system: &Recurrence<T>,
    options: &Options,
) -> Result<Option<Relation>> {
    let plain = options.clone().method(Method::Auto).certify(false);
    let (polynomial, method) = match &options.annihilator {
        _ if options.method != Method::CayleyHamilton => return Ok(None),
        Annihilator::Characteristic => return Ok(None),
        Annihilator::Minimal => {
            let coefficients = minimal_polynomial(system, &plain)?;
            (
                coefficients.iter().map(Field::to_exact).collect(),
                Technique::MinimalPolynomial,
            )
        }
        Annihilator::Given(coefficients) => (
            given(system, coefficients, &plain)?,
            Technique::GivenPolynomial,
        ),
    };
    let polynomial: Vec<ComplexRational> = polynomial;
    let degree = polynomial.len() - 1;
    let lower = Matrix::from_fn(1, degree, |_, j| {
        Field::div(&polynomial[j], &polynomial[degree])
    });
    Ok(Some(Relation { lower, method }))
}

fn given<T: JordanMethod>(
    system: &Recurrence<T>,
    coefficients: &[ComplexRational],
    options: &Options,
) -> Result<Vec<ComplexRational>> {
    let polynomial = Polynomial::new(coefficients.to_vec());
    ensure!(
        polynomial.degree() > 0,
        Input,
        "the polynomial is a constant; give its coefficients from the constant term up, such as -1,-1,1"
    );
    ensure!(
        T::COMPLEX
            || coefficients
                .iter()
                .all(|coefficient| coefficient.im.is_zero()),
        Input,
        "the polynomial is complex and the matrix real; give its real part, which the matrix satisfies too"
    );
    options.reserve::<Scaled<T>>(
        6.0 * (polynomial.degree() as f64).powi(2),
        "the polynomial's recurrence",
    )?;

    // Horner's rule, beside the sizes of its terms.
    let fine = options.clone().tolerance(1e-15);
    let matrix = product(system, system.period() as u128, &fine)?
        .matrix
        .entries();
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

/// Raises the estimate of a result to its distance from a `reference` by another method, which is asked for with the
/// options given to it. A relation that holds only to rounding leaves an error that no precision shows.
pub fn compare<T: Field>(
    (matrix, accuracy): (&ScaledMatrix<T>, &mut Accuracy),
    reference: impl FnOnce(&Options) -> Result<(ScaledMatrix<T>, Accuracy)>,
    (cause, cure): (&str, &str),
    options: &Options,
) -> Result<()> {
    let Some(estimate) = accuracy.error_estimate.as_mut().filter(|_| !T::EXACT) else {
        return Ok(());
    };
    let finer = options
        .clone()
        .method(Method::Auto)
        .tolerance((options.tolerance / 10.0).max(1e-15));
    let (reference, reference_accuracy) = reference(&finer)?;
    let reference_error = reference_accuracy.error_estimate.unwrap_or(0.0);
    let reference = reference.entries();
    let miss = matrix
        .entries()
        .minus(&reference)
        .largest()
        .ratio(reference.largest());
    ensure!(
        miss <= 0.9 * options.tolerance,
        Accuracy,
        "{cause} only nearly, which leaves an error of {miss:.1e}; {cure}"
    );
    *estimate = estimate.max((miss + reference_error) * (1.0 + 2.0 * reference_error));
    Ok(())
}
