//! Scaling and squaring with a Taylor polynomial, in any arithmetic.
//!
//! It only adds and multiplies, so balls and witnesses follow every rounding. A slow component's
//! diagonal entry is kept as its distance from one, which a fast component's scaling would otherwise
//! push below the last place.

use crate::dense::{Block, Matrix, Products};
use crate::driver::Technique;
use crate::error::Attempt;
use crate::kernel::Element;
use crate::number::{Field, Magnitude};
use crate::power::Outcome;

/// The argument is scaled to a 1-norm of at most 2 to this power.
const SCALED_NORM: i128 = -1;
/// The terms left out change the result by under 2 to this power of its largest entry, which is lost
/// in its rounding to f64. They commute with it, so its condition does not matter.
const TRUNCATION: f64 = -62.0;

pub fn by_taylor<S: Element>(
    argument: Block<S>,
    bits: u32,
    products: &Products,
) -> Attempt<Outcome<S>> {
    let size = argument.matrix.rows();
    let squarings = (log_norm(&argument) - SCALED_NORM).max(0);
    let scaled = match S::BOUNDED {
        true => Block::new(argument.matrix, argument.exponent - squarings)?,
        false => Block::new(argument.at_exponent(squarings), 0)?,
    };

    // The power is D + F, where the diagonal D has a one for each component that is still near one.
    let mut rest = less_identity(&scaled, degree(squarings), bits, products)?;
    let mut is_near_one = vec![true; size];
    for _ in 0..squarings {
        let leaving = leaving(&rest, &mut is_near_one);
        if leaving.contains(&true) {
            rest = products.plus(&rest, &ones(&leaving))?;
        }

        // (D + F)^2 = D + (D F + F D + F^2).
        let square = products.times(&rest, &rest)?;
        if !is_near_one.contains(&true) {
            rest = square;
            continue;
        }
        rest.matrix = Matrix::from_fn(size, size, |i, j| match (is_near_one[i], is_near_one[j]) {
            (true, true) => rest.matrix[(i, j)].ldexp(1),
            (false, false) => S::zero(),
            _ => rest.matrix[(i, j)].clone(),
        });
        rest = products.plus(&rest, &square)?;
    }
    let power = products.plus(&rest, &ones(&is_near_one))?;
    Ok(Outcome::stable(vec![power], Technique::Taylor))
}

/// The components that were near one and no longer are. They are taken out of `is_near_one`.
fn leaving<S: Field>(rest: &Block<S>, is_near_one: &mut [bool]) -> Vec<bool> {
    let mut leaving = vec![false; is_near_one.len()];
    for (i, is_near) in is_near_one.iter_mut().enumerate() {
        if rest.matrix[(i, i)].magnitude().ldexp(rest.exponent) >= Magnitude::from(0.5) {
            leaving[i] = std::mem::take(is_near);
        }
    }
    leaving
}

/// An exponent whose power of two is above the 1-norm.
fn log_norm<S: Field>(block: &Block<S>) -> i128 {
    let mut norm = Magnitude::zero();
    for j in 0..block.matrix.cols() {
        let sizes = (0..block.matrix.rows()).map(|i| block.matrix[(i, j)].magnitude());
        norm = norm.larger(sizes.fold(Magnitude::zero(), |sum, size| sum.add(&size)));
    }
    if norm.is_zero() {
        SCALED_NORM
    } else {
        norm.exponent() + 1 + block.exponent
    }
}

/// The least degree that meets [`TRUNCATION`]. For a norm of x <= 1/2, the terms past degree m change
/// e^X by a factor within 4 x^(m+1) / (m+1)! of one, and each squaring doubles that.
fn degree(squarings: i128) -> usize {
    let mut log_change = 2.0 + squarings as f64 + SCALED_NORM as f64;
    let mut degree = 0;
    while log_change > TRUNCATION {
        degree += 1;
        log_change += SCALED_NORM as f64 - (degree as f64 + 1.0).log2();
    }
    degree
}

/// The Taylor polynomial of e^X - I, in about 2 sqrt(`degree`) products (Paterson and Stockmeyer 1973).
fn less_identity<S: Element>(
    scaled: &Block<S>,
    degree: usize,
    bits: u32,
    products: &Products,
) -> Attempt<Block<S>> {
    let group = degree.isqrt() + 1;
    let mut powers = vec![scaled.clone()];
    while powers.len() < group {
        powers.push(products.times(scaled, &powers[powers.len() - 1])?);
    }
    let mut weights = vec![S::one().with_bits(bits)];
    for k in 1..=degree {
        weights.push(weights[k - 1].div(&S::from_f64(k as f64)));
    }

    // Horner's rule in the highest of those powers. The small terms of each group come first.
    let size = scaled.matrix.rows();
    let mut sum = Block::new(Matrix::zeros(size, size), 0)?;
    for weights in weights[1..].chunks(group).rev() {
        if !sum.matrix.is_zero() {
            sum = products.times(&powers[group - 1], &sum)?;
        }
        for (power, weight) in powers.iter().zip(weights).rev() {
            let term = power.matrix.map(|entry| entry.mul(weight));
            sum = products.plus(&sum, &Block::new(term, power.exponent)?)?;
        }
    }
    Ok(sum)
}

/// The diagonal matrix with ones in the chosen places.
fn ones<S: Field>(chosen: &[bool]) -> Block<S> {
    let mut matrix = Matrix::zeros(chosen.len(), chosen.len());
    for (i, &is_one) in chosen.iter().enumerate() {
        matrix[(i, i)] = S::from_f64(is_one.into());
    }
    Block {
        matrix,
        exponent: 0,
    }
}
