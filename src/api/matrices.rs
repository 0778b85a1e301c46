//! What can be asked of plain matrices.

use super::analyses::WEIERSTRASS;
use super::{FloatScalar, Scalar};
use crate::algebra::characteristic::kronecker as kronecker_product;
use crate::dense::Matrix;
use crate::error::Setting::{Annihilator, Balance, Certify, Factors, Method};
use crate::error::{Result, ensure};
use crate::exponential::Exponential;
use crate::model::{Floats, Initial, Recurrence, Written, checked, checked_square};
use crate::number::{ComplexRational, Rational, Scaled};
use crate::options::{Analysis, Options, RunOptions};
use crate::power::Computed;
use crate::schur::{Factor, PeriodicSchur, Residuals};
use crate::solve::Solution;
use crate::weierstrass::Weierstrass;
use faer::{Mat, MatRef};

/// e^(`time` `matrix`), in about (15 + 2 log2 of its norm) N^3 flops.
///
/// # Errors
///
/// `Input` for a matrix that is not square and finite, `Accuracy` if no permitted precision meets the tolerance, and `Limit`.
///
/// # Example
///
/// ```
/// use monodromy::{Options, expm, faer::mat};
/// let turn = expm(mat![[0.0, -1.0], [1.0, 0.0]].as_ref(), 0.5, &Options::default())?;
/// assert!((turn.matrix.to_mat().unwrap()[(1, 0)] - 0.5f64.sin()).abs() < 1e-15);
/// # Ok::<(), monodromy::Error>(())
/// ```
pub fn expm<T: FloatScalar>(
    matrix: MatRef<'_, T>,
    time: f64,
    options: &Options,
) -> Result<Exponential<T>> {
    ensure!(
        time.is_finite(),
        Input,
        "the time is {time}; give a finite number"
    );
    let system = Recurrence::of_given_matrix(&checked_square(matrix, "the matrix")?);
    exponential_of(&system, &Floats::default().exact(time), options)
}

/// As [`expm`], for a matrix and a time that were rounded from the fractions `written`.
///
/// See [`Recurrence::with_written`].
///
/// # Errors
///
/// As for [`expm`], and `Input` unless each float is the nearest to its fraction.
pub fn expm_written<T: FloatScalar>(
    matrix: MatRef<'_, T>,
    time: f64,
    written: &Written<(Mat<ComplexRational>, Rational)>,
    options: &Options,
) -> Result<Exponential<T>> {
    let (exact_matrix, exact_time) = &written.get(0).values;
    ensure!(
        exact_time.to_f64() == time,
        Input,
        "the time as written does not round to {time}; give the same time"
    );
    let system = Recurrence::of_given_matrix(&checked_square(matrix, "the matrix")?)
        .with_written(Written::new(Recurrence::from_matrix(exact_matrix)?));
    exponential_of(&system, exact_time, options)
}

/// Of the one block of `system`.
pub fn exponential_of<T: FloatScalar>(
    system: &Recurrence<T>,
    time: &Rational,
    options: &Options,
) -> Result<Exponential<T>> {
    let reads = Analysis("expm", &[Certify, Method, Annihilator]);
    let (system, options) = &system.densely(options, reads)?;
    (T::float_table().exponential)(system, time, options)
}

/// The Weierstrass form of the pencil s `e` - `a`, in O(N^3) flops for each unit of the index, and O(N^2) memory.
///
/// # Errors
///
/// `SingularPencil` if the determinant vanishes everywhere. `Accuracy` if the factors were asked for and their residual is
/// over a hundred times the tolerance, or if the largest eigenvalue has no digit. `Input`, `Limit` and `NoConvergence`.
///
/// # Example
///
/// ```
/// use monodromy::{Options, faer::mat, weierstrass};
/// let (e, a) = (mat![[1.0, 1.0], [0.0, 0.0]], mat![[2.0, 0.0], [0.0, 1.0]]);
/// let form = weierstrass(e.as_ref(), a.as_ref(), &Options::default())?;
/// assert_eq!((form.finite(), form.index()), (1, 1));
/// # Ok::<(), monodromy::Error>(())
/// ```
pub fn weierstrass<T: Scalar>(
    e: MatRef<'_, T>,
    a: MatRef<'_, T>,
    options: &Options,
) -> Result<Weierstrass<T>> {
    let options = &RunOptions::new(options, WEIERSTRASS)?;
    options.reserve::<T>(16.0 * (e.nrows() as f64).powi(2), "the Weierstrass form")?;
    let e = checked_square(e, "E")?;
    let a = checked(a, (e.rows(), e.rows()), &|| "A".into())?;
    let system = Recurrence::of_given_matrix(&a).with_leading_blocks(e.entries().to_vec());
    (T::table().weierstrass)(&system, options)
}

fn unpacked<T: Scalar>(factors: &[Factor<'_, T>]) -> Result<(Vec<Matrix<T>>, Vec<bool>)> {
    let Some(Factor::Plain(first) | Factor::Inverse(first)) = factors.first() else {
        return Err(crate::error::error!(
            Input,
            "there are no factors; give at least one"
        ));
    };
    let unpack = |(k, factor): (usize, &Factor<'_, T>)| {
        let (Factor::Plain(matrix) | Factor::Inverse(matrix)) = factor;
        Ok((
            checked(*matrix, (first.nrows(), first.nrows()), &|| {
                format!("factor {k}")
            })?,
            matches!(factor, Factor::Inverse(_)),
        ))
    };
    factors.iter().enumerate().map(unpack).collect()
}

/// The periodic Schur (QZ) decomposition of a product whose first factor acts first, in O(p N^3) flops.
///
/// It is backward stable for each factor. It reads [`Options::factors`] and [`Options::balance`].
///
/// # Errors
///
/// `Input` unless the factors are square, finite and of one size. `NoConvergence` and `Limit`.
///
/// # Example
///
/// ```
/// use monodromy::multipliers::Eigenvalue;
/// use monodromy::{Factor, Options, faer::mat, periodic_schur};
/// let (a, e) = (mat![[1.0, 2.0], [3.0, 4.0]], mat![[1.0, 1.0], [0.0, 0.0]]);
/// let factors = [Factor::Plain(a.as_ref()), Factor::Inverse(e.as_ref())];
/// let mut schur = periodic_schur(&factors, &Options::default().factors(true))?;
/// let infinite: Vec<bool> = schur.eigenvalues.iter().map(|value| *value == Eigenvalue::Infinite).collect();
/// assert_eq!(schur.reorder(&infinite)?, 1);
/// assert!(schur.verify(&factors)?.residual < 1e-14);
/// # Ok::<(), monodromy::Error>(())
/// ```
pub fn periodic_schur<T: FloatScalar>(
    factors: &[Factor<'_, T>],
    options: &Options,
) -> Result<PeriodicSchur<T>> {
    let options = &RunOptions::new(options, Analysis("periodic_schur", &[Factors, Balance]))?;
    let size = factors
        .first()
        .map_or(0, |(Factor::Plain(first) | Factor::Inverse(first))| {
            first.nrows()
        });
    options.reserve::<T>(
        6.0 * factors.len() as f64 * (size as f64).powi(2),
        "the periodic Schur form",
    )?;
    let (matrices, inverted) = unpacked(factors)?;
    (T::float_table().schur)(matrices, inverted, options)
}

impl<T: FloatScalar> PeriodicSchur<T> {
    /// Moves the eigenvalues flagged in `chosen` to the top, a conjugate pair if either is flagged, and returns their number.
    ///
    /// # Errors
    ///
    /// `Accuracy` if two eigenvalues are too close to swap stably; the decomposition is then unchanged. `Input` unless there
    /// is a flag for each eigenvalue.
    pub fn reorder(&mut self, chosen: &[bool]) -> Result<usize> {
        (T::float_table().reorder)(self, chosen)
    }

    /// Measures the decomposition against the factors that it came from.
    ///
    /// # Errors
    ///
    /// `Input` if the unitary factors were not kept, or the factors are of another shape.
    pub fn verify(&self, factors: &[Factor<'_, T>]) -> Result<Residuals> {
        let (matrices, inverted) = unpacked(factors)?;
        (T::float_table().verify)(self, &matrices, &inverted)
    }
}

/// The Kronecker product: the matrix of blocks `left[(i, j)]` `right`.
///
/// # Errors
///
/// `Input` for an empty matrix or an entry that is not finite, `Accuracy` if a product leaves the range of f64, and `Limit`.
pub fn kronecker<T: Scalar>(
    left: MatRef<'_, T>,
    right: MatRef<'_, T>,
    options: &Options,
) -> Result<Mat<T>> {
    options.reserve::<Scaled<T>>(
        2.0 * [left, right]
            .iter()
            .map(|m| m.nrows() as f64 * m.ncols() as f64)
            .product::<f64>(),
        "the Kronecker product",
    )?;
    let scaled = |matrix: MatRef<'_, T>, name: &str| {
        Result::<_>::Ok(
            checked(matrix, matrix.shape(), &|| name.into())?.map(|x| Scaled::new(x.clone(), 0)),
        )
    };
    let product = kronecker_product(
        &scaled(left, "the left factor")?,
        &scaled(right, "the right factor")?,
    );
    ensure!(
        product
            .entries()
            .iter()
            .all(|entry| entry.value().is_some()),
        Accuracy,
        "a product of entries is beyond the range of f64; rescale a factor"
    );
    Ok(product.map(Scaled::saturated).to_faer())
}

/// The coefficients of det(S I - `matrix`), with its `block` x `block` blocks taken as scalars, side by side from the
/// constant term to the identity. With `block` = 1 this is the ordinary characteristic polynomial. It costs N^4 / 2 flops.
///
/// # Errors
///
/// `NotCommuting`, naming a pair of blocks. `Input`, `Accuracy` and `Limit`.
pub fn characteristic_polynomial<T: Scalar>(
    matrix: MatRef<'_, T>,
    block: usize,
    options: &Options,
) -> Result<Computed<T>> {
    let options = &RunOptions::new(options, Analysis("characteristic_polynomial", &[Certify]))?;
    (T::table().characteristic)(&checked_square(matrix, "the matrix")?, block, options)
}

/// The coefficients of the minimal polynomial, constant term first. In floating point it follows from the clusters of
/// [`Recurrence::jordan`].
///
/// # Errors
///
/// As for [`Recurrence::jordan`].
pub fn minimal_polynomial<T: Scalar>(
    matrix: MatRef<'_, T>,
    options: &Options,
) -> Result<Vec<Scaled<T>>> {
    let options = &RunOptions::new(options, Analysis("minimal_polynomial", &[]))?;
    (T::table().minimal)(
        &Recurrence::of_given_matrix(&checked_square(matrix, "the matrix")?),
        options,
    )
}

/// Steps an equation that is not periodic, from initial values at 0 to r - 1, to increasing `indices`.
///
/// `coefficients(n, blocks, forcing)` fills in a block for each lag, and f(n), for the step that gives Y(n + r). They arrive
/// as zeros. It is called again for the error estimate, and must give the same values each time.
///
/// # Errors
///
/// `Input` if it gives a value that is not finite. `Accuracy` and `Limit`.
///
/// # Example
///
/// ```
/// use monodromy::{Initial, Options, solve_varying};
/// let initial = Initial::vectors(&[[1.0]])?;
/// let factorials = solve_varying(&[1], |n, a, _| a[0][(0, 0)] = n as f64 + 1.0, &initial, &[5], &Options::default())?;
/// assert_eq!(factorials.values[0].get(0, 0).value(), Some(120.0));
/// # Ok::<(), monodromy::Error>(())
/// ```
pub fn solve_varying<T: Scalar>(
    lags: &[usize],
    coefficients: impl Fn(u64, &mut [Mat<T>], &mut [T]),
    initial: &Initial<T>,
    indices: &[u64],
    options: &Options,
) -> Result<Solution<T>> {
    let options = &RunOptions::new(options, Analysis("solve_varying", &[Certify]))?;
    (T::table().varying)(lags, &coefficients, initial, indices, options)
}
