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
        let entry = |i: usize| rest.matrix[(i, i)].magnitude().ldexp(rest.exponent);
        let has_left = |i: usize| is_near_one[i] && entry(i) >= Magnitude::from(0.5);
        let leaving: Vec<bool> = (0..size).map(has_left).collect();
        if leaving.contains(&true) {
            rest = products.plus(&rest, &ones(&leaving))?;
            is_near_one
                .iter_mut()
                .zip(leaving)
                .for_each(|(near, left)| *near &= !left);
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
    Ok(Outcome::of([power], None, Technique::Taylor))
}

/// An exponent whose power of two is above the 1-norm.
fn log_norm<S: Field>(block: &Block<S>) -> i128 {
    let matrix = &block.matrix;
    let column_sum = |j: usize| {
        let sizes = (0..matrix.rows()).map(|i| matrix[(i, j)].magnitude());
        sizes.fold(Magnitude::zero(), |sum, size| sum.add(&size))
    };
    let norm = (0..matrix.cols())
        .map(column_sum)
        .fold(Magnitude::zero(), Magnitude::larger);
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
    let mut weight = S::one().with_bits(bits);
    let weights: Vec<S> = (1..=degree)
        .map(|k| {
            weight = weight.div(&S::from_f64(k as f64));
            weight.clone()
        })
        .collect();

    // Horner's rule in the highest of those powers. The small terms of each group come first.
    let size = scaled.matrix.rows();
    let mut sum = Block::new(Matrix::zeros(size, size), 0)?;
    for weights in weights.chunks(group).rev() {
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
    let entry = |i: usize, j: usize| S::from_f64(f64::from(i == j && chosen[i]));
    Block {
        matrix: Matrix::from_fn(chosen.len(), chosen.len(), entry),
        exponent: 0,
    }
}
