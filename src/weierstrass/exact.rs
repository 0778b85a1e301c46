//! The Weierstrass form over the rationals, where the staircase is an elimination and no decision is close.

use super::exact_spectrum::{FACTORED_SIZE, without_factors};
use super::form::{Weierstrass, condition, pencil, plain, repeated_eigenvalues};
use super::split::{Split, finite_part, nilpotent_form, split};
use crate::dense::{Elimination, Lu, Matrix, Stairs, map_tasks};
use crate::descriptor::singular_pencil;
use crate::driver::{Accuracy, Precision, Technique};
use crate::error::Result;
use crate::jordan::exact::{jordan_of_matrix, require_exact_size};
use crate::kernel::Element;
use crate::model::Recurrence;
use crate::modular::{Lifting, common_denominator, determinant_bits, integer};
use crate::options::Options;
use faer::c64;

/// These make it unlikely that too few primes give fractions, whose check would cost more than further primes.
const SPARE_BITS: usize = 32;

/// The factors and the Weyr characteristic at infinity, in an arithmetic that knows its zeros.
pub fn eliminate<S: Element>(
    [a, e]: [Matrix<S>; 2],
    threads: usize,
) -> Result<(Split<S>, Vec<usize>)> {
    let stairs = Stairs::new(a, e, None, &mut Elimination, threads).ok_or_else(singular_pencil)?;
    let [a, e] = finite_part(&stairs);
    let leading = Lu::new(e, threads).ok_or_else(singular_pencil)?;
    let j = leading.solve(a.view());
    let split = split(&stairs, &leading, j, &mut Elimination, threads);
    Ok((split.ok_or_else(singular_pencil)?, stairs.heights))
}

/// Whether P `matrix` Q is `wanted`. The rows of P and the columns of Q are scaled to integers first, so that the
/// products take no greatest common divisor.
fn gives<T: Element>(split: &Split<T>, matrix: &Matrix<T>, wanted: &Matrix<T>) -> bool {
    let whole_rows = |matrix: &Matrix<T>| {
        let scales: Vec<T> = (0..matrix.rows())
            .map(|i| integer(common_denominator(matrix.row(i))))
            .collect();
        let whole = Matrix::from_fn(matrix.rows(), matrix.cols(), |i, j| {
            matrix[(i, j)].mul(&scales[i])
        });
        (whole, scales)
    };
    let (p, rows) = whole_rows(&split.p);
    let (q, columns) = whole_rows(&split.q.transpose());
    let scale: T = integer(common_denominator(matrix.entries()));
    let product = p
        .times(&matrix.map(|entry| entry.mul(&scale)))
        .times(&q.transpose());
    let scaled = |i: usize, j: usize| wanted[(i, j)].mul(&rows[i].mul(&scale).mul(&columns[j]));
    product
        .minus(&Matrix::from_fn(rows.len(), rows.len(), scaled))
        .is_zero()
}

/// [`eliminate`] modulo ever more primes, until the reconstructed factors satisfy their equations. That proves the
/// structure too, since P and Q are then invertible and the Weierstrass form is unique.
fn lifted<T: Element>(
    pencil: &[Matrix<T>; 2],
    determinant_bits: usize,
    options: &Options,
) -> Result<Option<(Split<T>, Vec<usize>)>> {
    let size = pencil[0].rows();
    let mut lifting = Lifting::new(pencil.iter().collect(), |data| {
        let (split, heights) = eliminate(data.try_into().ok()?, 1).ok()?;
        Some((
            heights,
            [split.p.entries(), split.q.entries(), split.j.entries()].concat(),
        ))
    });

    // The entries are quotients of minors, of which each stair multiplies a few more.
    let mut bits = determinant_bits / 2 + SPARE_BITS;
    loop {
        let numbers = lifting.numbers([bits; 2], SPARE_BITS, options)?;
        let Some(heights) = lifting.shape() else {
            return Ok(None);
        };
        if let Some(numbers) = numbers {
            let finite = size - heights.iter().sum::<usize>();
            let square = |first: usize, size: usize| {
                Matrix::from_fn(size, size, |i, j| numbers[first + i * size + j].clone())
            };
            let split = Split {
                p: square(0, size),
                q: square(size * size, size),
                j: square(2 * size * size, finite),
                h: nilpotent_form(heights),
            };
            let wanted = split.canonical();
            let holds = map_tasks(options.threads(), 2, &|i| {
                gives(&split, &pencil[i], &wanted[i])
            });
            if holds == [true; 2] {
                return Ok(Some((split, heights.clone())));
            }
        }
        if bits > 8 * (heights.len() + 1) * (determinant_bits + SPARE_BITS) {
            return Ok(None);
        }
        bits += bits / 4;
    }
}

pub fn weierstrass<T: Element>(
    system: &Recurrence<T>,
    options: &Options,
) -> Result<Weierstrass<T>> {
    let pencil = pencil(system, options)?;
    require_exact_size(pencil[0].rows())?;
    let bits = determinant_bits(&pencil[0], Some(&pencil[1]));
    if !options.factors
        && pencil[0].rows() > FACTORED_SIZE
        && let Some(form) = without_factors(&pencil, bits, options)?
    {
        return Ok(form);
    }
    let (split, heights) = match lifted(&pencil, bits[0], options)? {
        Some(found) => found,
        None => eliminate(pencil, options.threads())?,
    };

    // The eigenvalues come with the Jordan structure, whether that is wanted or not.
    let with_basis = options.clone().factors(options.factors && options.jordan);
    let jordan = jordan_of_matrix(&split.j, bits, &with_basis)?;
    let eigenvalues = repeated_eigenvalues(&jordan);
    let jordan = options.jordan.then_some(jordan);
    let accuracy = Accuracy::new::<T>(Technique::Staircase, Precision::Native, Some(0.0));
    let form = Weierstrass::new(&split, &heights, jordan, accuracy, options)?;

    // The condition numbers are those of the factors that are given.
    let [p, q] = match form.jordan_factors.as_ref().map(plain) {
        Some(Split { p, q, .. }) => [p, q],
        None => [&split.p, &split.q].map(|matrix| matrix.convert::<c64>(0)),
    };
    Ok(Weierstrass {
        eigenvalues,
        conditions: [condition(&p), condition(&q)],
        ..form
    })
}
