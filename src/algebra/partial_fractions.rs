//! The minimal polynomial of a state, and the state's part along each of its roots.

use super::roots::Precise;
use crate::dense::{Matrix, Polynomial, Span};
use crate::error::{Attempt, Setback};
use crate::number::Field;

/// The monic polynomial of least degree in a linear `map` that annihilates `vector`, and as columns the images that it combines.
pub fn minimal_polynomial<S: Field>(
    mut vector: Matrix<S>,
    map: &dyn Fn(&Matrix<S>) -> Attempt<Matrix<S>>,
) -> Attempt<(Polynomial<S>, Matrix<S>)> {
    let mut span = Span::new();
    let mut images: Vec<Matrix<S>> = Vec::new();
    // At most as many vectors are independent as each has entries.
    loop {
        if let Some(relation) = span.insert(vector.entries()) {
            let entry = |i: usize, j: usize| images[j][(i, 0)].clone();
            let krylov = Matrix::from_fn(vector.rows(), images.len(), entry);
            return Ok((Polynomial::from_relation(&relation), krylov));
        }
        let image = map(&vector)?;
        images.push(std::mem::replace(&mut vector, image));
    }
}

/// Column j is (M / `root` - I)^j times the vector's part along a root of multiplicity `m`, in the root's precision.
///
/// With t = x - root and minimal = t^m q, the projector is q times the series of 1/q in t, up to t^(m-1).
pub fn chain_at(
    minimal: &Polynomial<Precise>,
    krylov: &Matrix<Precise>,
    root: &Precise,
    m: usize,
) -> Attempt<Matrix<Precise>> {
    let bits = root.precision();
    let shift = Polynomial::linear(root);
    let minimal = minimal.map(|c| c.clone().with_bits(bits));
    let cofactor = (0..m).fold(minimal, |rest, _| rest.divide(&shift).0);
    if cofactor.at(root).is_zero() {
        return Err(Setback::Precision);
    }

    // The Taylor series of q and of its inverse, and the products t^j q.
    let mut taylor = Vec::new();
    let mut inverse: Vec<Precise> = Vec::new();
    let mut multiples = Matrix::zeros(krylov.cols(), m);
    let (mut rest, mut multiple) = (cofactor.clone(), cofactor);
    for j in 0..m {
        taylor.push(rest.at(root));
        rest = rest.divide(&shift).0;
        let known = (1..=j).fold(Precise::from_f64(f64::from(j == 0)), |sum, i| {
            sum.sub(&taylor[i].mul(&inverse[j - i]))
        });
        inverse.push(known.div(&taylor[0]));
        multiples.paste(0, j, Matrix::from_column(&multiple.0).view());
        multiple = multiple.times(&shift);
    }

    let series = Matrix::from_fn(m, m, |i, j| match i.checked_sub(j) {
        Some(order) => inverse[order].div(&root.powi(j as u128)),
        None => Precise::zero(),
    });
    Ok(krylov
        .convert::<Precise>(bits)
        .times(&multiples.times(&series)))
}

/// For each j below `count`, `factor` times the binomial coefficient (k - `shift` choose j), as a polynomial in k.
pub fn binomials<S: Field>(factor: S, shift: usize, count: usize) -> Vec<Polynomial<S>> {
    let mut found = vec![Polynomial(vec![factor])];
    for j in 1..count {
        let longer = found[j - 1].times(&Polynomial::linear(&S::from_f64((shift + j - 1) as f64)));
        found.push(longer.map(|entry| entry.div(&S::from_f64(j as f64))));
    }
    found
}
