//! Gauss points on [0, 1], and the polynomials through them.

use crate::continuous::equation::real::{PRECISIONS, Real};
use crate::continuous::numerics::lagrange::Basis;
use crate::dense::Matrix;
use std::any::Any;
use std::f64::consts::PI;
use std::sync::OnceLock;

/// Beyond this, halving the elements gains more than further stages.
pub const MAX_STAGES: usize = 20;
/// Newton's method doubles the two digits of its start at each step.
const NEWTON_STEPS: usize = 7;

/// Collocation at s Gauss points. On an element, the solution is a polynomial of degree s.
pub struct Rule<S> {
    pub points: Vec<S>,
    pub weights: Vec<S>,
    /// The solution's slope at each point, from its increments since the element's start.
    pub slopes: Matrix<S>,
    /// Its increment at the element's end, from those at the points.
    pub end: Vec<S>,
    /// Through the points: the polynomials on which a delayed term is projected.
    pub tests: Basis<S>,
    /// Through the points and the end, which is what a block of the recurrence holds.
    pub stored: Basis<S>,
}

impl<S: Real> Rule<S> {
    /// Each is computed once.
    pub fn of(stages: usize) -> &'static Self {
        static RULES: [[OnceLock<Box<dyn Any + Send + Sync>>; MAX_STAGES + 1]; PRECISIONS.len()] =
            [const { [const { OnceLock::new() }; _] }; _];
        let arithmetic = PRECISIONS.partition_point(|&coarser| coarser < S::PRECISION);
        let rule = RULES[arithmetic][stages].get_or_init(|| Box::new(Self::new(stages)));
        rule.downcast_ref().expect("each precision has one type")
    }

    fn new(stages: usize) -> Self {
        let (points, weights) = gauss::<S>(stages);
        let from_start = Basis::new([&[S::of(0.0)], &points[..]].concat());
        Self {
            slopes: Matrix::from_fn(stages, stages, |i, j| from_start.slope(i + 1, j + 1)),
            end: from_start.at(&S::of(1.0)).split_off(1),
            tests: Basis::new(points.clone()),
            stored: Basis::new([&points[..], &[S::of(1.0)]].concat()),
            points,
            weights,
        }
    }
}

/// The points and their weights.
fn gauss<S: Real>(stages: usize) -> (Vec<S>, Vec<S>) {
    let (one, mut points, mut weights) = (S::of(1.0), Vec::new(), Vec::new());
    for k in 0..stages {
        let mut x = S::of(-(PI * (k as f64 + 0.75) / (stages as f64 + 0.5)).cos());
        for _ in 0..NEWTON_STEPS {
            let (value, slope) = legendre(stages, &x);
            x = x.sub(&value.div(&slope));
        }
        let (_, slope) = legendre(stages, &x);
        points.push(one.add(&x).ldexp(-1));
        weights.push(one.div(&one.sub(&x.mul(&x)).mul(&slope).mul(&slope)));
    }
    (points, weights)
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
