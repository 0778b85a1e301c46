//! Certain Jordan structure, from invariant factors and greatest common divisors.

use super::structure::{Jordan, JordanEigenvalue, blocks_at, chains, columns, stairs_at};
use crate::algebra::characteristic::times_power;
use crate::algebra::conjugates::Exact;
use crate::algebra::roots::{Precise, Root, roots};
use crate::dense::{Elimination, Lu, Matrix, Polynomial};
use crate::dense::{block_sizes, characteristic_of, cyclic_spaces, null_space, same_blocks};
use crate::error::{Error, Result, ensure, error};
use crate::kernel::Element;
use crate::model::Recurrence;
use crate::modular::{Image, Lifting, determinant_bits};
use crate::number::{ComplexRational, Field, Fuzzy, Number, Random, Residue};
use crate::options::RunOptions;
use crate::power::{product_in, require_monodromy};

/// The characteristic polynomial costs the fourth power of the size, and the factors about the fifth.
const MAX_SIZE: usize = 500;

fn undecided() -> Error {
    error!(
        NoConvergence,
        [Omit(Factors)],
        "the Jordan chains of an eigenvalue were not found"
    )
}

pub fn require_exact_size(size: usize) -> Result<()> {
    ensure!(
        size <= MAX_SIZE,
        Limit,
        [Omit(Exact)],
        "the state has {size} entries, over the limit of {MAX_SIZE} for exact eigenvalues"
    );
    Ok(())
}

pub fn jordan<T: Element>(system: &Recurrence<T>, options: &RunOptions) -> Result<Jordan> {
    require_exact_size(system.state_size())?;
    require_monodromy(system, options)?;
    let matrix = product_in(system.unforced(), system.period() as u128, options)?.matrix;
    jordan_of_matrix(&matrix, determinant_bits(&matrix, None), options)
}

/// Square-free polynomials, each with the blocks that all its roots have.
type Pieces = Vec<(Exact, Vec<usize>)>;
/// The same with only the degrees.
type Shape = Vec<(usize, Vec<usize>)>;

/// `bits` bound the numerators and the common denominator of the characteristic polynomial.
pub fn jordan_of_matrix<T: Element>(
    matrix: &Matrix<T>,
    bits: [usize; 2],
    options: &RunOptions,
) -> Result<Jordan> {
    // A factor's coefficients have up to one more bit for each degree (Mignotte).
    let mut lifting = Lifting::new(vec![matrix], image);
    let lifted = lifting.numbers([bits[0] + matrix.rows(), bits[1]], 0, options)?;
    let values = Vec::from_iter(lifted.iter().flatten().map(T::to_exact));
    let shape = lifting.shape().filter(|_| lifted.is_some());

    // A prime can only add to the number of blocks, so a single block is certain. Several of a rational eigenvalue are
    // confirmed by its staircase.
    let is_certain = |(piece, blocks): &(Exact, Vec<usize>)| {
        let by_stairs = || {
            blocks_at(
                matrix,
                &T::from_exact(&piece.0[0].neg(), 0),
                &mut Elimination,
            )
        };
        blocks.len() == 1 || (piece.degree() == 1 && by_stairs().as_ref() == Some(blocks))
    };
    let pieces = shape.and_then(|shape| lifted_pieces(matrix.rows(), shape, &values));
    let pieces = pieces.filter(|pieces| pieces.iter().all(is_certain));
    let matrix = matrix.convert(0);
    let pieces = pieces.or_else(|| eliminated_pieces(&matrix));
    from_pieces(&matrix, pieces.ok_or_else(undecided)?, options)
}

/// The coefficients of the characteristic polynomial, and then of each piece. The root zero is a piece by itself.
fn image(data: Vec<Matrix<Residue>>) -> Option<Image<Shape>> {
    let spaces = cyclic_spaces(&data[0])?;
    let (mut shape, mut values) = (Vec::new(), characteristic_of(&spaces).0);
    for (piece, blocks) in same_blocks(&spaces) {
        let (zeros, others) = piece.without_zeros();
        if zeros > 0 {
            shape.push((1, blocks.clone()));
            values.extend([Residue::zero(), Residue::one()]);
        }
        if others.degree() > 0 {
            shape.push((others.degree(), blocks));
            values.extend(others.0);
        }
    }
    Some((shape, values))
}

/// The pieces from the lifted `values` of their [`image`], if their multiplicities are certain.
///
/// The characteristic polynomial is certain by the bound on its bits. Pieces that are square-free and coprime modulo a
/// prime are so, and if their product is that polynomial they have the true multiplicities.
fn lifted_pieces(size: usize, shape: &Shape, values: &[ComplexRational]) -> Option<Pieces> {
    let (characteristic, mut rest) = values.split_at(size + 1);
    let mut pieces = Vec::new();
    let mut product = Polynomial::one();
    for (degree, blocks) in shape {
        let piece = Polynomial(rest.split_off(..=*degree)?.to_vec());
        product = times_power(product, &piece, blocks.iter().sum());
        pieces.push((piece, blocks.clone()));
    }
    (product.0 == characteristic).then_some(pieces)
}

/// The pieces by elimination on fractions.
fn eliminated_pieces(matrix: &Matrix<ComplexRational>) -> Option<Pieces> {
    // Zero goes first, by its staircase: delays give it long chains, and these keep their sparsity.
    let zero = Field::zero();
    let stairs = stairs_at(matrix, &zero, &mut Elimination)?;
    let rest = stairs.infinite()..matrix.rows();
    let quotient = Lu::new(stairs.a.sub_matrix(rest.clone(), rest.clone()), 1)?
        .solve(stairs.e.part(rest.clone(), rest));
    let mut pieces = same_blocks(&cyclic_spaces(&quotient)?);
    if !stairs.heights.is_empty() {
        pieces.push((Polynomial::linear(&zero), block_sizes(&stairs.heights)));
    }
    Some(pieces)
}

fn from_pieces(
    matrix: &Matrix<ComplexRational>,
    pieces: Pieces,
    options: &RunOptions,
) -> Result<Jordan> {
    let mut parts = Vec::new();
    for (piece, blocks) in pieces {
        let found = roots(&piece, options.factors)?;
        for root in &found.roots {
            let (value, polynomial) = match root {
                Root::Rational(value) => (Number::of(value), Polynomial::linear(value).0),
                Root::Irrational(value) => (Number::of(value), found.irrational.0.clone()),
            };
            let basis = match options.factors {
                true => basis_at(matrix, root, &blocks, found.bits).ok_or_else(undecided)?,
                false => Vec::new(),
            };
            let eigenvalue = JordanEigenvalue {
                value,
                blocks: blocks.clone(),
                polynomial: Some(polynomial),
            };
            parts.push((eigenvalue, basis));
        }
    }
    Ok(Jordan::assemble(parts))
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
        let kernel = null_space(&matrix.shifted(value)).0;
        (kernel.cols() == blocks.len()).then(|| columns(&kernel))
    }
    match root {
        Root::Rational(value) => find(matrix, value, blocks),
        Root::Irrational(value) => {
            // Far above the root's error, and far below any true difference.
            let doubt = 1f64.ldexp(-i128::from((bits * 3 / 8).min(1000)));
            let mut random = Random::new(11);
            let matrix = matrix.convert::<Precise>(bits);
            let matrix = matrix.uncertain(doubt, &mut random);
            let value = Fuzzy::uncertain(value.clone(), doubt, &mut random);
            find(&matrix, &value, blocks)
        }
    }
}
