//! The exact structure and eigenvalues of a large pencil, without its factors. Those have N^2 entries of as
//! many digits as the determinant has, where the determinant has N coefficients.

use super::Decompose;
use super::form::{Weierstrass, repeated_eigenvalues};
use super::split::finite_part;
use crate::dense::{Elimination, Lu, Matrix, Polynomial, Stairs, block_sizes, cyclic_spaces};
use crate::driver::{Accuracy, Precision, Technique};
use crate::error::{ErrorKind, Result};
use crate::jordan::exact::jordan_of_matrix;
use crate::kernel::Element;
use crate::model::Recurrence;
use crate::modular::{Image, Lifting};
use crate::number::Residue;
use crate::options::Options;
use faer::c64;

/// Up to this size the factors take under a second, and are found whether they are wanted or not.
pub const FACTORED_SIZE: usize = 64;

/// The Weyr characteristic at infinity, and the monic determinant.
fn image(pencil: Vec<Matrix<Residue>>) -> Option<Image<Vec<usize>>> {
    let [a, e] = pencil.try_into().ok()?;
    let stairs = Stairs::new(a, e, None, &mut Elimination, 1)?;
    let [a, e] = finite_part(&stairs);
    let spaces = cyclic_spaces(&Lu::new(e, 1)?.solve(a.view()))?;
    let factors = spaces.iter().map(|space| &space.polynomial);
    let determinant = factors.fold(Polynomial::one(), |product, factor| product.times(factor));
    Some((stairs.heights, determinant.0))
}

/// `bits` are the pencil's `determinant_bits`. `None` if the primes disagree, or if the Jordan structure is
/// wanted and an eigenvalue is repeated.
pub fn without_factors<T: Element>(
    pencil: &[Matrix<T>; 2],
    bits: [usize; 2],
    options: &Options,
) -> Result<Option<Weierstrass<T>>> {
    // The first k stairs follow from the ranks of k N rows. Those are certain once the product of the primes
    // passes Hadamard's bound on their minors. A prime can only raise a stair, so one of height one is certain.
    let mut lifting = Lifting::new(pencil.iter().collect(), image);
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
    if options.jordan && jordan.eigenvalues.len() < finite {
        return Ok(None);
    }

    let infinite_blocks = block_sizes(&heights);
    let rounded = pencil.each_ref().map(|matrix| matrix.convert::<c64>(0));
    Ok(Some(Weierstrass {
        eigenvalues: repeated_eigenvalues(&jordan),
        conditions: conditions(rounded, &infinite_blocks, options)?,
        unresolved: None,
        infinite_blocks,
        factors: None,
        jordan: options.jordan.then_some(jordan),
        jordan_factors: None,
        residual: 0.0,
        close_decisions: Vec::new(),
        accuracy: Accuracy::new::<T>(Technique::Staircase, Precision::Native, Some(0.0)),
    }))
}

/// Those of the factors in floating point. If that misses the structure, they are as large as f64 can say.
fn conditions(
    pencil: [Matrix<c64>; 2],
    infinite_blocks: &[usize],
    options: &Options,
) -> Result<[f64; 2]> {
    let quick = options.clone().jordan(false).unchecked(true);
    let is_finite = pencil.iter().all(Matrix::is_finite);
    let [a, e] = pencil;
    let system = Recurrence::of_matrix(&a).with_leading_blocks(e.entries().to_vec());
    match is_finite.then(|| c64::weierstrass(&system, &quick)) {
        Some(Ok(form)) if form.infinite_blocks == infinite_blocks => Ok(form.conditions),
        Some(Err(error)) if error.kind() == ErrorKind::Cancelled => Err(error),
        _ => Ok([f64::MAX; 2]),
    }
}
