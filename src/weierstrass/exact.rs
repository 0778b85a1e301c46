//! The Weierstrass form over the rationals, where the staircase is an elimination and no decision is close.

use super::float;
use super::form::{Weierstrass, condition, in_jordan_form, pencil};
use super::split::{Split, deflate, eliminate};
use crate::dense::{Matrix, block_sizes, characteristic_of, cyclic_spaces, map_tasks};
use crate::driver::{Accuracy, Precision, Technique};
use crate::error::{ErrorKind, Result, ensure};
use crate::jordan::exact::{jordan_of_matrix, require_exact_size};
use crate::jordan::structure::Jordan;
use crate::kernel::Element;
use crate::model::Recurrence;
use crate::modular::{Image, Lifting, common_denominator, determinant_bits, integer};
use crate::number::{ComplexRational, Residue, Scaled};
use crate::options::RunOptions;
use faer::c64;

/// What is asked of the pencil modulo each prime.
type Question = fn(Vec<Matrix<Residue>>) -> Option<Image<Vec<usize>>>;

/// These make it unlikely that too few primes give fractions, whose check would cost more than further primes.
const SPARE_BITS: usize = 32;
/// Up to this size the factors take under a second, and are found whether they are wanted or not.
const FACTORED_SIZE: usize = 64;

pub fn weierstrass<T: Element>(
    system: &Recurrence<T>,
    options: &RunOptions,
) -> Result<Weierstrass<T>> {
    ensure!(
        !options.force_qz,
        Input,
        [Omit(ForceQz), Omit(Exact)],
        "QZ does not run in fractions"
    );
    let pencil = pencil(system, options)?;
    require_exact_size(system.state_size())?;
    let bits = determinant_bits(&pencil[0], Some(&pencil[1]));
    if !options.factors
        && system.state_size() > FACTORED_SIZE
        && let Some((heights, jordan)) = without_factors(&pencil, bits, options)?
    {
        let (a, e) = (pencil[0].convert(0), pencil[1].convert(0));
        let conditions = rounded_conditions(&a, &e, &heights, options)?;
        return Ok(form(&heights, jordan, conditions, options));
    }
    let split = match lifted(&pencil, bits[0], options)? {
        Some(split) => split,
        None => {
            let complex = [pencil[0].convert(0), pencil[1].convert(0)];
            eliminate::<ComplexRational>(complex, options.threads())?.convert()
        }
    };

    // The eigenvalues come with the Jordan structure, whether that is wanted or not.
    let with_basis = options.with(|o| o.factors(options.factors && options.jordan));
    let jordan = jordan_of_matrix(&split.j, bits, &with_basis)?;
    let is_rational = jordan.eigenvalues.iter().all(|z| z.value.exact.is_some());
    let turned = with_basis.factors.then(|| match is_rational {
        true => in_jordan_form::<ComplexRational>(split.convert(), &jordan),
        false => in_jordan_form::<Scaled<c64>>(split.convert(), &jordan),
    });

    // The condition numbers are those of the factors that are given.
    let (jordan_factors, given) = turned.transpose()?.unzip();
    let given = given.unwrap_or_else(|| split.convert());
    let conditions = [condition(&given.p), condition(&given.q)];
    Ok(Weierstrass {
        factors: options.factors.then(|| split.factors()),
        jordan_factors,
        ..form(&split.heights, jordan, conditions, options)
    })
}

fn form<T: Element>(
    heights: &[usize],
    jordan: Jordan,
    conditions: [f64; 2],
    options: &RunOptions,
) -> Weierstrass<T> {
    Weierstrass {
        eigenvalues: jordan.repeated_values(),
        unresolved: None,
        infinite_blocks: block_sizes(heights),
        factors: None,
        jordan: options.jordan.then_some(jordan),
        jordan_factors: None,
        residual: 0.0,
        conditions,
        close_decisions: Vec::new(),
        accuracy: Accuracy::new::<T>(Technique::Staircase, Precision::Native, Some(0.0)),
    }
}

/// The Weyr characteristic at infinity, and the entries of P, Q and J.
fn factors_image(pencil: Vec<Matrix<Residue>>) -> Option<Image<Vec<usize>>> {
    let Split { p, q, j, heights } = eliminate(pencil.try_into().ok()?, 1).ok()?;
    Some((heights, [p.entries(), q.entries(), j.entries()].concat()))
}

/// [`eliminate`] modulo ever more primes, until the reconstructed factors satisfy their equations. That proves the
/// structure too, since P and Q are then invertible and the Weierstrass form is unique.
fn lifted<T: Element>(
    pencil: &[Matrix<T>; 2],
    determinant_bits: usize,
    options: &RunOptions,
) -> Result<Option<Split<T>>> {
    let size = pencil[0].rows();
    let mut lifting = Lifting::new(pencil.iter().collect(), factors_image as Question);

    // The entries are quotients of minors, of which each stair multiplies a few more.
    let mut bits = determinant_bits / 2 + SPARE_BITS;
    loop {
        let numbers = lifting.numbers([bits; 2], SPARE_BITS, options)?;
        let Some(heights) = lifting.shape() else {
            return Ok(None);
        };
        if let Some(numbers) = numbers {
            let square = |first: usize, size: usize| {
                Matrix::from_fn(size, size, |i, j| numbers[first + i * size + j].clone())
            };
            let split = Split {
                p: square(0, size),
                q: square(size * size, size),
                j: square(2 * size * size, size - heights.iter().sum::<usize>()),
                heights: heights.clone(),
            };
            let wanted = split.canonical();
            let holds = |i: usize| gives(&split, &pencil[i], &wanted[i]);
            if map_tasks(options.threads(), 2, &holds) == [true; 2] {
                return Ok(Some(split));
            }
        }
        if bits > 8 * (heights.len() + 1) * (determinant_bits + SPARE_BITS) {
            return Ok(None);
        }
        bits += bits / 4;
    }
}

/// Whether P `matrix` Q is `wanted`. The rows of P and the columns of Q are scaled to integers first, so that the
/// products take no greatest common divisor.
fn gives<T: Element>(split: &Split<T>, matrix: &Matrix<T>, wanted: &Matrix<T>) -> bool {
    let size = matrix.rows();
    let whole_rows = |matrix: &Matrix<T>| {
        let scale = |i: usize| integer(common_denominator(matrix.row(i)));
        let scales: Vec<T> = (0..size).map(scale).collect();
        let whole = Matrix::from_fn(size, size, |i, j| matrix[(i, j)].mul(&scales[i]));
        (whole, scales)
    };
    let (p, rows) = whole_rows(&split.p);
    let (q, columns) = whole_rows(&split.q.transpose());
    let scale: T = integer(common_denominator(matrix.entries()));
    let whole = matrix.map(|entry| entry.mul(&scale));
    let product = p.times(&whole).times(&q.transpose());
    let scaled = |i: usize, j: usize| wanted[(i, j)].mul(&rows[i].mul(&scale).mul(&columns[j]));
    product
        .minus(&Matrix::from_fn(size, size, scaled))
        .is_zero()
}

/// The Weyr characteristic at infinity, and the monic determinant.
fn determinant_image(pencil: Vec<Matrix<Residue>>) -> Option<Image<Vec<usize>>> {
    let (stairs, _, j) = deflate(pencil.try_into().ok()?, 1)?;
    Some((stairs.heights, characteristic_of(&cyclic_spaces(&j)?).0))
}

/// The Weyr characteristic at infinity and the eigenvalues, from the determinant alone. It has N coefficients, where the
/// factors have N^2 entries of as many digits.
///
/// `None` if the primes disagree, or if the Jordan structure is wanted and an eigenvalue is repeated.
fn without_factors<T: Element>(
    pencil: &[Matrix<T>; 2],
    bits: [usize; 2],
    options: &RunOptions,
) -> Result<Option<(Vec<usize>, Jordan)>> {
    // The first k stairs follow from the ranks of k N rows. Those are certain once the product of the primes
    // passes Hadamard's bound on their minors. A prime can only raise a stair, so one of height one is certain.
    let mut lifting = Lifting::new(pencil.iter().collect(), determinant_image as Question);
    lifting.numbers([1, 0], 0, options)?;
    let Some(heights) = lifting.shape().cloned() else {
        return Ok(None);
    };
    let doubtful = heights.iter().filter(|&&height| height > 1).count();
    let spare = (doubtful * bits[0]).saturating_sub(bits[0] + bits[1]);
    let Some(determinant) = lifting.numbers(bits, spare, options)? else {
        return Ok(None);
    };

    // The companion matrix has the same eigenvalues, each in a single block.
    let finite = determinant.len() - 1;
    let companion = Matrix::from_fn(finite, finite, |i, j| match j + 1 == finite {
        true => determinant[i].neg(),
        false => T::from_f64(f64::from(i == j + 1)),
    });
    let jordan = jordan_of_matrix(&companion, bits, options)?;
    let has_blocks = jordan.eigenvalues.len() == finite;
    Ok((has_blocks || !options.jordan).then_some((heights, jordan)))
}

/// Those of the factors in floating point. If that misses the structure, they are as large as f64 can say.
fn rounded_conditions(
    a: &Matrix<c64>,
    e: &Matrix<c64>,
    heights: &[usize],
    options: &RunOptions,
) -> Result<[f64; 2]> {
    let quick = options.with(|o| o.jordan(false).unchecked(true));
    let system = Recurrence::of_matrix(a).with_leading_blocks(e.entries().to_vec());
    match (a.is_finite() && e.is_finite()).then(|| float::weierstrass(&system, &quick)) {
        Some(Ok(form)) if form.infinite_blocks == block_sizes(heights) => Ok(form.conditions),
        Some(Err(error)) if error.kind() == ErrorKind::Cancelled => Err(error),
        _ => Ok([f64::MAX; 2]),
    }
}
