//! Long stretches of steps as a balanced tree of matrix products, for ball arithmetic.
//!
//! A ball widens by a factor with each product that it passes through. Step by step that costs bits
//! in proportion to the number of steps, and pairwise only to its logarithm.

use crate::dense::{Block, Products};
use crate::error::Attempt;
use crate::kernel::Element;
use std::ops::Range;

/// The most steps that are taken one after another. A product of two stretches then costs less than
/// either did.
pub fn longest_stretch(state_size: usize) -> u128 {
    64.max(2 * state_size as u128)
}

/// The product of the matrices that `stretch` gives for the parts of `steps`, none longer than `longest`.
pub fn pairwise<S: Element>(
    steps: Range<u128>,
    longest: u128,
    products: &Products,
    stretch: &dyn Fn(Range<u128>) -> Attempt<Block<S>>,
) -> Attempt<Block<S>> {
    let count = steps.end - steps.start;
    if count <= longest {
        return stretch(steps);
    }
    let middle = steps.start + count / 2;
    let earlier = pairwise(steps.start..middle, longest, products, stretch)?;
    let later = pairwise(middle..steps.end, longest, products, stretch)?;
    products.times(&later, &earlier)
}
