//! Certain Jordan structure, from invariant factors and greatest common divisors.

use super::structure::{Jordan, JordanEigenvalue, chains, columns, stairs_at};
use crate::algebra::roots::{Root, roots};
use crate::dense::Polynomial;
use crate::dense::{Elimination, Lu, Matrix, block_sizes, cyclic_spaces, null_space, same_blocks};
use crate::error::{Error, Result, ensure, error};
use crate::kernel::Element;
use crate::model::Recurrence;
use crate::modular::{Lifting, determinant_bits};
use crate::number::{Big, ComplexRational, Field, Fuzzy, Number, Random};
use crate::options::Options;
use crate::power::{product_in, require_monodromy};
use num_complex::Complex;

/// The characteristic polynomial costs the fourth power of the size, and the factors about the fifth.
const MAX_SIZE: usize = 500;

fn undecided() -> Error {
    error!(
        NoConvergence,
        "the Jordan chains of an eigenvalue were not found; ask for the structure without Options::factors"
    )
}

pub fn require_exact_size(size: usize) -> Result<()> {
    ensure!(
        size <= MAX_SIZE,
        Limit,
        "the state has {size} entries, over the limit of {MAX_SIZE} for exact eigenvalues; drop Rational arithmetic"
    );
    Ok(())
}

pub fn jordan<T: Element>(system: &Recurrence<T>, options: &Options) -> Result<Jordan> {
    require_exact_size(system.state_size())?;
    require_monodromy(system, options)?;
    let matrix = product_in(system.unforced(), system.period() as u128, options)?.matrix;
    jordan_of_matrix(&matrix, determinant_bits(&matrix, None), options)
}

/// Square-free polynomials, each with the blocks that all its roots have.
type Pieces<T> = Vec<(Polynomial<T>, Vec<usize>)>;

/// The pieces from their images modulo primes, if those make them certain.
///
/// The characteristic polynomial is certain by its bound of `bits`. Pieces that are square-free and coprime modulo a prime
/// are so, and if their product is that polynomial they have the true multiplicities. A prime can only add to the number
/// of blocks, so a single block is certain too.
fn lifted_pieces<T: Element>(
    matrix: &Matrix<T>,
    bits: [usize; 2],
    options: &Options,
) -> Result<Option<Pieces<T>>> {
    let mut lifting = Lifting::new(vec![matrix], |data| {
        let spaces = cyclic_spaces(&data[0])?;
        let factors = spaces.iter().map(|space| &space.polynomial);
        let mut values = factors
            .fold(Polynomial::one(), |product, factor| product.times(factor))
            .0;
        let mut shape = Vec::new();
        for (piece, blocks) in same_blocks(&spaces) {
            let (zeros, others) = piece.without_zeros();
            let zero = (zeros > 0).then(|| Polynomial::linear(&Field::zero()));
            for part in zero
                .into_iter()
                .chain((others.degree() > 0).then_some(others))
            {
                shape.push((part.degree(), blocks.clone()));
                values.extend(part.0);
            }
        }
        Some((shape, values))
    });

    // A factor's coefficients have up to one more bit for each degree (Mignotte).
    let size = matrix.rows();
    let Some(values) = lifting.numbers([bits[0] + size, bits[1]], 0, options)? else {
        return Ok(None);
    };
    let (characteristic, mut rest) = values.split_at(size + 1);
    let mut pieces = Vec::new();
    let mut product = Polynomial::one();
    for (degree, blocks) in lifting.shape().into_iter().flatten() {
        let piece = Polynomial(rest[..=*degree].to_vec());
        rest = &rest[degree + 1..];
        product = (0..blocks.iter().sum()).fold(product, |product, _: usize| product.times(&piece));
        pieces.push((piece, blocks.clone()));
    }

    // Several blocks of a rational eigenvalue are confirmed by its staircase.
    let is_certain = |(piece, blocks): &(Polynomial<T>, Vec<usize>)| {
        let stairs = || stairs_at(matrix, &piece.0[0].neg(), &mut Elimination);
        blocks.len() == 1
            || (piece.degree() == 1
                && stairs().is_some_and(|stairs| block_sizes(&stairs.heights) == *blocks))
    };
    let agrees = product
        .0
        .iter()
        .zip(characteristic)
        .all(|(own, wanted)| own.sub(wanted).is_zero());
    Ok((agrees && pieces.iter().all(is_certain)).then_some(pieces))
}

/// The pieces by elimination on fractions.
fn eliminated_pieces<T: Element>(matrix: &Matrix<T>) -> Option<Pieces<T>> {
    // Zero goes first, by its staircase: delays give it long chains, and these keep their sparsity.
    let stairs = stairs_at(matrix, &T::zero(), &mut Elimination)?;
    let rest = stairs.infinite()..matrix.rows();
    let quotient = Lu::new(stairs.a.sub_matrix(rest.clone(), rest.clone()), 1)?
        .solve(stairs.e.part(rest.clone(), rest));
    let mut pieces = same_blocks(&cyclic_spaces(&quotient)?);
    if !stairs.heights.is_empty() {
        pieces.push((Polynomial::linear(&T::zero()), block_sizes(&stairs.heights)));
    }
    Some(pieces)
}

/// `bits` bound the numerators and the common denominator of the characteristic polynomial.
pub fn jordan_of_matrix<T: Element>(
    matrix: &Matrix<T>,
    bits: [usize; 2],
    options: &Options,
) -> Result<Jordan> {
    let pieces = lifted_pieces(matrix, bits, options)?.or_else(|| eliminated_pieces(matrix));
    let matrix = matrix.convert::<ComplexRational>(0);
    let mut parts = Vec::new();
    for (piece, blocks) in pieces.ok_or_else(undecided)? {
        let found = roots(&piece.map(T::to_exact), options.factors)?;
        for root in &found.roots {
            let (value, polynomial) = match root {
                Root::Rational(value) => (Number::of(value), Polynomial::linear(value).0),
                Root::Irrational(value) => (Number::of(value), found.irrational.0.clone()),
            };
            let basis = if options.factors {
                basis_at(&matrix, root, &blocks, found.bits).ok_or_else(undecided)?
            } else {
                Vec::new()
            };
            parts.push((
                JordanEigenvalue {
                    value,
                    blocks: blocks.clone(),
                    polynomial: Some(polynomial),
                },
                basis,
            ));
        }
    }
    Ok(Jordan::assemble(parts, Vec::new()))
}

fn basis_at(
    matrix: &Matrix<ComplexRational>,
    root: &Root,
    blocks: &[usize],
    bits: u32,
) -> Option<Vec<Vec<Number>>> {
    fn find<S: Element>(
        matrix: &Matrix<S>,
        value: &S,
        blocks: &[usize],
    ) -> Option<Vec<Vec<Number>>> {
        if blocks[0] > 1 {
            return Some(columns(&chains(matrix, value, blocks, &mut Elimination)?));
        }
        let mut shifted = matrix.clone();
        shifted.add_to_diagonal(&value.neg());
        Some(columns(&null_space(&shifted).0)).filter(|kernel| kernel.len() == blocks.len())
    }
    match root {
        Root::Rational(value) => find(matrix, value, blocks),
        Root::Irrational(value) => {
            // Far above the root's error, and far below any true difference.
            let doubt = 1f64.ldexp(-i128::from((bits * 3 / 8).min(1000)));
            let mut random = Random::new(11);
            find(
                &matrix
                    .convert::<Complex<Big>>(bits)
                    .uncertain(doubt, &mut random),
                &Fuzzy::uncertain(value.clone(), doubt, &mut random),
                blocks,
            )
        }
    }
}
