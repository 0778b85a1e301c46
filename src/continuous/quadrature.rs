//! Gauss points on [0, 1], and the polynomials through them.

use super::real::Real;
use std::f64::consts::PI;

/// Beyond this, halving the elements gains more than further stages.
pub const MAX_STAGES: usize = 20;
/// Newton's method doubles the two digits of its start at each step.
const NEWTON_STEPS: usize = 7;

/// The Lagrange polynomials of some points, in barycentric form (Berrut and Trefethen 2004).
pub struct Basis<S> {
    points: Vec<S>,
    weights: Vec<S>,
}

impl<S: Real> Basis<S> {
    pub fn new(points: Vec<S>) -> Self {
        let weight = |own: usize| {
            let others = (0..points.len()).filter(|&other| other != own);
            let gaps = others.map(|other| points[own].sub(&points[other]));
            S::of(1.0).div(&gaps.fold(S::of(1.0), |product, gap| product.mul(&gap)))
        };
        Self {
            weights: (0..points.len()).map(weight).collect(),
            points,
        }
    }

    /// Writes the value of each polynomial at `place`.
    pub fn at(&self, place: &S, values: &mut [S]) {
        let mut sum = S::zero();
        for (at, (weight, point)) in self.weights.iter().zip(&self.points).enumerate() {
            let gap = place.sub(point);
            if gap.is_zero() {
                values.fill(S::zero());
                values[at] = S::of(1.0);
                return;
            }
            values[at] = weight.div(&gap);
            sum = sum.add(&values[at]);
        }
        let scale = S::of(1.0).div(&sum);
        values
            .iter_mut()
            .for_each(|value| *value = value.mul(&scale));
    }

    /// The slope of polynomial `j` at point `i`.
    fn slope(&self, i: usize, j: usize) -> S {
        let gap = |other: usize| self.points[i].sub(&self.points[other]);
        if i != j {
            return self.weights[j].div(&self.weights[i]).div(&gap(j));
        }
        let others = (0..self.points.len()).filter(|&other| other != i);
        others.fold(S::zero(), |sum, other| {
            sum.add(&S::of(1.0).div(&gap(other)))
        })
    }
}

/// Collocation at s Gauss points. On an element, the solution is a polynomial of degree s.
pub struct Rule<S> {
    pub points: Vec<S>,
    pub weights: Vec<S>,
    /// Row by row: the solution's slope at each point, from its increments since the element's start.
    pub slopes: Vec<S>,
    /// Its increment at the element's end, from those at the points.
    pub end: Vec<S>,
    /// Through the points: the polynomials on which a delayed term is projected.
    pub tests: Basis<S>,
    /// Through the points and the end, which is what a block of the recurrence holds.
    pub stored: Basis<S>,
}

impl<S: Real> Rule<S> {
    pub fn new(stages: usize) -> Self {
        let (points, weights): (Vec<S>, Vec<S>) = (0..stages).map(|k| gauss(stages, k)).unzip();
        let from_start = Basis::new([&[S::of(0.0)], &points[..]].concat());
        let slope = |at: usize| from_start.slope(at / stages + 1, at % stages + 1);
        let mut end = vec![S::zero(); stages + 1];
        from_start.at(&S::of(1.0), &mut end);

        Self {
            slopes: (0..stages * stages).map(slope).collect(),
            end: end.split_off(1),
            tests: Basis::new(points.clone()),
            stored: Basis::new([&points[..], &[S::of(1.0)]].concat()),
            points,
            weights,
        }
    }

    pub fn stages(&self) -> usize {
        self.points.len()
    }
}

/// The k-th point and its weight.
fn gauss<S: Real>(stages: usize, k: usize) -> (S, S) {
    let one = S::of(1.0);
    let mut x = S::of(-(PI * (k as f64 + 0.75) / (stages as f64 + 0.5)).cos());
    for _ in 0..NEWTON_STEPS {
        let (value, slope) = legendre(stages, &x);
        x = x.sub(&value.div(&slope));
    }
    let (_, slope) = legendre(stages, &x);
    let weight = one.div(&one.sub(&x.mul(&x)).mul(&slope).mul(&slope));
    (one.add(&x).ldexp(-1), weight)
}

/// The value and the slope of a Legendre polynomial inside (-1, 1).
fn legendre<S: Real>(degree: usize, x: &S) -> (S, S) {
    let mut previous = S::of(1.0);
    let mut value = x.clone();
    for k in (1..degree).map(|k| k as f64) {
        let rising = S::of(2.0 * k + 1.0).mul(x).mul(&value);
        let next = rising.sub(&S::of(k).mul(&previous)).div(&S::of(k + 1.0));
        previous = std::mem::replace(&mut value, next);
    }
    let slope = S::of(degree as f64).mul(&x.mul(&value).sub(&previous));
    (value, slope.div(&x.mul(x).sub(&S::of(1.0))))
}

/// The relative error of a step over `phase` radians: the leading term of that of the diagonal Pade
/// approximant, (s!)^2 z^(2s+1) / ((2s)! (2s+1)!).
pub fn step_error(stages: usize, phase: f64) -> f64 {
    let factor = |k: usize| phase * phase / (4 * (4 * k * k - 1)) as f64;
    phase * (1..=stages).map(factor).product::<f64>()
}
