//! Arithmetic modulo the characteristic polynomial of a scalar recurrence.

use crate::dense::{Matrix, Products, Spectrum, Transform, scale};
use crate::error::{Attempt, Setback};
use crate::kernel::{Element, extent};
use crate::number::{Field, Powering};

/// Beyond this growth of the impulse response over the order, the solutions are flattened first.
const STEEP_GROWTH: f64 = 1e5;
/// The transforms of a squaring with its remainder, and as many again for the work before and after.
pub const SQUARING_TRANSFORMS: f64 = 6.0;

/// Division by the characteristic polynomial P, of degree m. Its reverse is Q = 1 - a_1 x - ... - a_m x^m.
pub struct Modulus<S> {
    transform: Transform<S>,
    order: usize,
    /// Of P less its leading term, of Q, and of the first m terms of 1 / Q.
    lower_terms: Spectrum<S>,
    reverse: Spectrum<S>,
    reciprocal: Spectrum<S>,
    /// Whether those terms grow so much that the transforms lose the first.
    pub is_steep: bool,
}

impl<S: Element> Modulus<S> {
    pub fn new(reverse: Vec<S>, products: &Products) -> Self {
        let order = reverse.len() - 1;

        // Newton's iteration doubles the known terms of 1 / Q: the next are those of -(Q h - 1) h.
        let mut transform = Transform::new(2 * order, products.next_noise(), products.threads);
        let mut reciprocal = vec![S::one()];
        while reciprocal.len() < order {
            let (known, wanted) = (reciprocal.len(), order.min(2 * reciprocal.len()));
            let series = transform.forward(reciprocal.clone(), 2 * known);
            let head = transform.forward(reverse[..wanted].to_vec(), 2 * known);
            let excess = transform.product(head, &series);
            let excess = transform.forward(excess[known..wanted].to_vec(), 2 * known);
            let next = transform.product(excess, &series);
            reciprocal.extend(next[..wanted - known].iter().map(S::neg));
        }

        Self {
            is_steep: !reciprocal.iter().all(|term| term.size() <= STEEP_GROWTH),
            lower_terms: transform.forward(reverse[1..].iter().rev().cloned(), 2 * order),
            reverse: transform.forward(reverse, 2 * order),
            reciprocal: transform.forward(reciprocal, 2 * order),
            transform,
            order,
        }
    }

    /// Moves the `known` values of each solution on by `count` steps, and returns the power of two that was taken out.
    pub fn advance(
        &mut self,
        known: &mut Matrix<S>,
        count: u128,
        products: &Products,
    ) -> Attempt<i128> {
        let order = self.order;
        let (remainder, exponent) = self.power(count, products)?;
        let reversed = self.forward(remainder.into_iter().rev());
        for j in 0..known.cols() {
            let mut values = known.column(j);
            values.reverse();
            values.extend(self.continued(&values));
            let values = self.forward(values);

            // The sums that take in all of the remainder. Those that wrap round fall before them.
            let sums = self.transform.product(values, &reversed);
            for (i, sum) in sums[order - 1..2 * order - 1].iter().rev().enumerate() {
                known[(i, j)] = sum.clone();
            }
        }
        let is_finite = known.is_finite();
        is_finite.then_some(exponent).ok_or(Setback::Precision)
    }

    fn forward(&mut self, coefficients: impl IntoIterator<Item = S>) -> Spectrum<S> {
        self.transform.forward(coefficients, 2 * self.order)
    }

    /// The first m terms of `series` / Q.
    fn over_reverse(&mut self, series: impl IntoIterator<Item = S>) -> Vec<S> {
        let series = self.forward(series);
        let mut quotient = self.transform.product(series, &self.reciprocal);
        quotient.truncate(self.order);
        quotient
    }

    /// The m values that follow these m, oldest first.
    fn continued(&mut self, values: &[S]) -> Vec<S> {
        let values = self.forward(values.iter().cloned());
        let owed = self.transform.product(values, &self.reverse);
        self.over_reverse(owed[self.order..2 * self.order].iter().map(S::neg))
    }

    /// x^`count` modulo P, and the power of two that was taken out of it.
    fn power(&mut self, count: u128, products: &Products) -> Attempt<(Vec<S>, i128)> {
        let order = self.order;
        let mut exponents = Powering::to(count);
        let mut remainder = vec![S::zero(); order];
        remainder[exponents.skip_through(order as u128 - 1) as usize] = S::one();
        let mut exponent = 0;
        let flops = SQUARING_TRANSFORMS * Transform::<S>::flops(2 * order);
        for next in exponents {
            let factor = self.forward(remainder);
            remainder = self.transform.product(factor.clone(), &factor);
            if next % 2 == 1 {
                remainder.insert(0, S::zero());
            }

            // The reverse of the quotient is that of the upper half, over Q.
            let quotient = self.over_reverse(remainder[order..2 * order].iter().rev().cloned());
            let quotient = self.forward(quotient.into_iter().rev());
            let taken = self.transform.product(quotient, &self.lower_terms);
            remainder.truncate(order);
            for (term, taken) in remainder.iter_mut().zip(&taken) {
                *term = term.sub(taken);
            }

            let largest = extent(&remainder).largest;
            if !largest.is_normal() {
                return Err(Setback::Precision);
            }
            scale(&mut remainder, -largest.exponent());
            exponent = 2 * exponent + largest.exponent();
            products.meter.advance(flops)?;
        }
        Ok((remainder, exponent))
    }
}
