//! The Frobenius form, for arithmetics that know their zeros: a direct sum of Krylov spaces, whose polynomials are the
//! invariant factors. Their common divisors give every Jordan block without any eigenvalue being known.

use super::{Matrix, Polynomial, Span};
use crate::kernel::{Element, axpy};
use crate::number::{Field, Random};

/// Each try draws its vectors from twice as many integers as the one before, which halves the chance that it fails.
const TRIES: u32 = 40;

/// The span of `generator` and its images under the matrix.
pub struct CyclicSpace<T> {
    /// The monic polynomial of least degree that annihilates the space.
    pub polynomial: Polynomial<T>,
    pub generator: Vec<T>,
}

/// Invariant subspaces whose direct sum is the whole space. Each one's polynomial divides the one before.
///
/// Luck decides only how many tries it takes. `None` if all fail, as they may in an arithmetic that misjudges a zero.
pub fn cyclic_spaces<T: Element>(matrix: &Matrix<T>) -> Option<Vec<CyclicSpace<T>>> {
    let transposed = matrix.transpose();
    let mut random = Random::new(12);
    (0..TRIES).find_map(|attempt| {
        let reach = 128usize << attempt.min(usize::BITS - 10);
        let mut draw = || T::from_f64(random.below(2 * reach) as f64 - reach as f64);
        try_spaces(&transposed, &mut draw)
    })
}

/// Vectors are rows here, so that the product with a sparse matrix skips its zeros.
fn try_spaces<T: Element>(
    transposed: &Matrix<T>,
    draw: &mut dyn FnMut() -> T,
) -> Option<Vec<CyclicSpace<T>>> {
    let size = transposed.rows();
    let mut span = Span::new();
    let mut krylov: Vec<Matrix<T>> = Vec::new();
    let mut spaces: Vec<CyclicSpace<T>> = Vec::new();
    while span.dimension() < size {
        // The images of a random vector, until one depends on those before and on the earlier spaces.
        let first = span.dimension();
        let mut vector = Matrix::from_fn(1, size, |_, _| draw());
        let relation = loop {
            if let Some(relation) = span.insert(vector.entries()) {
                break relation;
            }
            let image = vector.times(transposed);
            krylov.push(std::mem::replace(&mut vector, image));
        };
        let polynomial = Polynomial::from_relation(&relation[first..]);
        let mut generator = krylov.get(first)?.entries().to_vec();

        // If the polynomial divides the relation's part in each earlier space, the quotients say what to take from the
        // vector so that its own space meets no other.
        let quotient = |multiple: &Polynomial<T>| {
            let (quotient, remainder) = multiple.divide(&polynomial);
            remainder.0.is_empty().then_some(quotient)
        };
        let mut start = 0;
        for earlier in &spaces {
            quotient(&earlier.polynomial)?;
            let end = start + earlier.polynomial.degree();
            let weights = quotient(&Polynomial::new(relation[start..end].to_vec()))?;
            for (weight, image) in weights.0.iter().zip(&krylov[start..]) {
                axpy(&mut generator, &weight.neg(), image.entries());
            }
            start = end;
        }
        spaces.push(CyclicSpace {
            polynomial,
            generator,
        });
    }
    Some(spaces)
}

/// The characteristic polynomial of the matrix that has these `spaces`.
pub fn characteristic_of<T: Field>(spaces: &[CyclicSpace<T>]) -> Polynomial<T> {
    spaces.iter().fold(Polynomial::one(), |product, space| {
        product.times(&space.polynomial)
    })
}

/// Square-free, pairwise coprime polynomials, each with the block sizes that all its roots have, largest first. The
/// `spaces` may be those of several diagonal blocks.
pub fn same_blocks<T: Field>(spaces: &[CyclicSpace<T>]) -> Vec<(Polynomial<T>, Vec<usize>)> {
    let mut pieces: Vec<(Polynomial<T>, Vec<usize>)> = Vec::new();
    for space in spaces {
        // Each factor splits each piece into the roots that it has and those that it lacks. Its other roots are new.
        let mut new = Vec::new();
        for (mut part, size) in space.polynomial.square_free_factors() {
            for (piece, mut blocks) in std::mem::take(&mut pieces) {
                let common = piece.gcd(&part);
                pieces.push((piece.divide(&common).0, blocks.clone()));
                part = part.divide(&common).0;
                blocks.insert(blocks.partition_point(|&other| other >= size), size);
                pieces.push((common, blocks));
            }
            pieces.retain(|(piece, _)| piece.degree() > 0);
            new.push((part, vec![size]));
        }

        for (part, blocks) in new.into_iter().filter(|(part, _)| part.degree() > 0) {
            match pieces.iter_mut().find(|piece| piece.1 == blocks) {
                Some((alike, _)) => *alike = alike.times(&part),
                None => pieces.push((part, blocks)),
            }
        }
    }
    pieces
}
