//! The Lagrange polynomials of some points, in barycentric form (Berrut and Trefethen 2004).

use crate::continuous::equation::real::Real;

pub struct Basis<S> {
    points: Vec<S>,
    weights: Vec<S>,
}

impl<S: Real> Basis<S> {
    pub fn new(points: Vec<S>) -> Self {
        let mut weights = Vec::new();
        for (at, point) in points.iter().enumerate() {
            let mut product = S::of(1.0);
            for other in points[..at].iter().chain(&points[at + 1..]) {
                product = product.mul(&point.sub(other));
            }
            weights.push(S::of(1.0).div(&product));
        }
        Self { points, weights }
    }

    /// The value of each polynomial at `place`.
    pub fn at(&self, place: &S) -> Vec<S> {
        let mut values = vec![S::zero(); self.points.len()];
        let mut sum = S::zero();
        for (at, point) in self.points.iter().enumerate() {
            let gap = place.sub(point);
            if gap.is_zero() {
                values.fill(S::zero());
                values[at] = S::of(1.0);
                return values;
            }
            values[at] = self.weights[at].div(&gap);
            sum = sum.add(&values[at]);
        }
        let scale = S::of(1.0).div(&sum);
        for value in &mut values {
            *value = value.mul(&scale);
        }
        values
    }

    /// The slope of polynomial `j` at point `i`.
    pub fn slope(&self, i: usize, j: usize) -> S {
        let gap = |other: usize| self.points[i].sub(&self.points[other]);
        if i != j {
            return self.weights[j].div(&self.weights[i]).div(&gap(j));
        }
        let others = (0..self.points.len()).filter(|&other| other != i);
        others.fold(S::zero(), |sum, k| sum.add(&S::of(1.0).div(&gap(k))))
    }
}
