//! Characteristic roots to as many digits as they need, by the Ehrlich-Aberth iteration on the determinant.
//!
//! A multiplier e^(s span) needs s to an absolute tolerance, and the verdict needs it to a relative one.

use super::characteristic::Characteristic;
use super::circle::CLEARANCE;
use super::equation::Continuous;
use super::real::{PRECISIONS, Real, in_precision};
use super::survey::Survey;
use crate::driver::{Precision, Work};
use crate::error::{Result, Setback};
use crate::kernel::Element;
use crate::number::{Double, Field, Random};
use crate::options::Options;
use faer::c64;
use num_complex::Complex;

/// Roots that meet converge only linearly.
const MAX_SWEEPS: usize = 200;
/// The iteration goes on to this share of the error that is allowed.
const GOAL_SHARE: f64 = 1.0 / 64.0;
/// There is a root within k Newton steps of each of k that meet. This factor allows for the farther ones.
const SAFETY: f64 = 4.0;
/// Points count as one cluster within so many Newton steps.
const CLUSTER_STEPS: f64 = 20.0;
/// The modelled time that one finer arithmetic may take.
const PATIENCE_SECONDS: f64 = 5.0;

#[derive(Clone, Copy, Debug)]
pub struct Root {
    pub value: Complex<Double>,
    /// Absolute.
    pub error: f64,
    /// The arithmetic that it was last polished in.
    pub precision: Option<Precision>,
}

impl Root {
    pub fn new(value: c64, error: f64) -> Self {
        Self {
            value: Field::from_c64(value),
            error,
            precision: None,
        }
    }

    pub fn plain(&self) -> c64 {
        c64::new(self.value.re.hi, self.value.im.hi)
    }

    pub fn is_zero(&self) -> bool {
        self.plain().norm() <= self.error
    }

    /// Whether its real part is within the tolerance of its modulus.
    pub fn is_on_axis(&self, tolerance: f64) -> bool {
        self.is_zero() || self.plain().re.abs() <= tolerance * self.plain().norm()
    }

    fn distance(&self, other: &Self) -> f64 {
        Field::sub(&self.value, &other.value)
            .approx()
            .saturated()
            .norm()
    }

    /// If others of the `roots` may be equal to it, a radius that holds them all.
    pub fn cluster(&self, roots: &[Self]) -> Option<f64> {
        let others = roots
            .iter()
            .filter(|other| self.distance(other) <= 2.0 * (self.error + other.error));
        let reaches = Vec::from_iter(others.map(|other| self.distance(other) + other.error));
        (reaches.len() > 1).then(|| reaches.into_iter().fold(0.0, f64::max))
    }
}

pub struct Polisher<'a> {
    pub equation: &'a Continuous,
    pub survey: &'a Survey,
    pub options: &'a Options,
}

impl Polisher<'_> {
    /// Polishes those of the first `count` roots that need it. Without a delay they come with true errors. With one they
    /// are guesses, whose errors only say how far to look.
    pub fn polish(&self, roots: &mut [Root], count: usize) -> Result<()> {
        for precision in PRECISIONS {
            let goals = Vec::from_iter(
                (0..count).filter_map(|at| Some((at, self.goal(&roots[at], roots, precision)?))),
            );
            if !goals.is_empty() {
                in_precision!(precision, iterate(self, roots, goals))?;
            }
        }
        make_symmetric(roots);
        Ok(())
    }

    /// The error to aim at in this `precision`, unless the root is good as it is.
    fn goal(&self, root: &Root, roots: &[Root], precision: Precision) -> Option<f64> {
        let tolerance = self.options.tolerance;
        let absolute = tolerance / self.survey.span / 2.0;
        let allowed = absolute.min(tolerance * root.plain().norm());
        if self.survey.delayed.is_empty() {
            return (root.error > absolute && precision > Precision::Native).then_some(absolute);
        }

        // Only the noise of a finer arithmetic shows that a root is zero, or that two on the axis are one.
        let is_doubtful =
            root.is_zero() || root.is_on_axis(tolerance) && root.cluster(roots).is_some();
        match precision {
            Precision::Native => Some(allowed),
            Precision::Double if is_doubtful => Some(0.0),
            _ if is_doubtful => {
                (root.error > absolute).then_some(absolute.min(root.error * tolerance))
            }
            _ => (root.error > allowed).then_some(allowed),
        }
    }

    /// No root is told from zero more finely than this.
    fn resolution(&self, precision: Precision) -> f64 {
        let rate = self.survey.stretches[0]
            .rate
            .max(Precision::Double.unit() / self.survey.span);
        precision
            .unit()
            .max(Precision::Double.unit() * f64::EPSILON)
            * rate
            * f64::EPSILON.sqrt()
    }

    /// Whether the roots within `width` of this one are defective.
    pub fn is_defective(&self, root: &Root, width: f64) -> Result<bool> {
        let precision = root
            .precision
            .unwrap_or(Precision::Double)
            .max(Precision::Double);
        let distance = CLEARANCE * width.max(Precision::Double.unit() * root.plain().norm());
        in_precision!(precision, is_defective(self, root, distance))
    }
}

fn lifted<S: Real>(root: &Root) -> Complex<S> {
    Complex::new(S::of_double(root.value.re), S::of_double(root.value.im))
}

fn is_defective<S: Real>(polisher: &Polisher<'_>, root: &Root, distance: f64) -> Result<bool>
where
    Complex<S>: Element,
{
    let characteristic = Characteristic::<S>::new(polisher.equation, &polisher.survey.units)?;
    Ok(characteristic.is_defective(&lifted(root), distance)?)
}

/// Moves each `open` root until it meets its goal, or rounding hides the determinant. The others only repel.
fn iterate<S: Real>(
    polisher: &Polisher<'_>,
    roots: &mut [Root],
    mut open: Vec<(usize, f64)>,
) -> Result<()>
where
    Complex<S>: Element,
{
    let characteristic = Characteristic::<S>::new(polisher.equation, &polisher.survey.units)?;
    let flops = 8.0 * (polisher.equation.dimension as f64 + 2.0).powi(3);
    let seconds = Work { flops, steps: 0.0 }.seconds::<f64>(S::PRECISION);
    let mut readings = if S::HARDWARE {
        f64::INFINITY
    } else {
        PATIENCE_SECONDS / seconds
    };
    open.truncate((readings / 3.0) as usize);

    // A start off the real axis lets two real guesses become a complex pair, and parts equal ones.
    let mut random = Random::new(7);
    let mut nudge =
        |size: f64| Complex::<S>::from_c64(size * c64::new(random.off_zero(), random.off_zero()));
    let resolution = polisher.resolution(S::PRECISION);
    let least = |point: &Complex<S>| 4.0 * S::PRECISION.unit() * point.size() + resolution;
    let mut points = Vec::from_iter(roots.iter().map(lifted::<S>));
    let mut steps = vec![f64::INFINITY; roots.len()];
    let moved = Vec::from_iter(open.iter().map(|own| own.0));
    for &at in &moved {
        let size = (roots[at].error / 16.0).max(least(&points[at]));
        points[at] = Field::add(&points[at], &nudge(size));
    }

    for _ in 0..MAX_SWEEPS {
        readings -= open.len() as f64;
        if open.is_empty() || readings < 0.0 {
            break;
        }
        polisher.options.meter.advance(0.0)?;
        open.retain(|&(at, goal)| {
            let reading = match characteristic.read(&points[at]) {
                Ok(reading) => reading,
                Err(setback) => {
                    points[at] = Field::add(&points[at], &nudge(least(&points[at])));
                    return matches!(setback, Setback::Precision);
                }
            };
            steps[at] =
                (1.0 + reading.noise) / reading.pull.magnitude().saturated() + least(&points[at]);
            if reading.noise >= 0.5 {
                return false;
            }
            let one = Complex::<S>::one();
            let gaps = points
                .iter()
                .map(|other| Field::sub(&points[at], other))
                .filter(|gap| !Field::is_zero(gap));
            let pull = gaps.fold(reading.pull, |pull, gap| {
                Field::sub(&pull, &Field::div(&one, &gap))
            });
            if !Field::is_zero(&pull) {
                points[at] = Field::sub(&points[at], &Field::div(&one, &pull));
            }
            steps[at] > (GOAL_SHARE * goal).max(2.0 * least(&points[at]))
        });
    }

    for &at in &moved {
        let is_near = |&&other: &&usize| {
            Field::sub(&points[at], &points[other]).size()
                <= CLUSTER_STEPS * steps[at].min(steps[other])
        };
        let error = SAFETY * moved.iter().filter(is_near).count().max(1) as f64 * steps[at];
        let is_guess = roots[at].precision.is_none() && !polisher.survey.delayed.is_empty();
        if error < roots[at].error || is_guess && error.is_finite() {
            let value = Complex::new(points[at].re.to_double(), points[at].im.to_double());
            let error = error + Precision::Double.unit() * value.size();
            roots[at] = Root {
                value,
                error,
                precision: Some(S::PRECISION),
            };
        } else if is_guess {
            roots[at].error = polisher.survey.span.recip();
        }
    }
    Ok(())
}

/// The roots of a real equation are real, or come in pairs.
fn make_symmetric(roots: &mut [Root]) {
    for root in roots
        .iter_mut()
        .filter(|own| own.plain().im.abs() <= own.error)
    {
        root.error += root.plain().im.abs();
        root.value.im = Field::zero();
    }
    let mut uppers = Vec::from_iter(roots.iter().copied().filter(|own| own.plain().im > 0.0));
    uppers
        .iter_mut()
        .for_each(|upper| upper.value = Field::conj(&upper.value));
    for lower in roots.iter_mut().filter(|own| own.plain().im < 0.0) {
        let is_partner = |upper: &Root| lower.distance(upper) <= lower.error + upper.error;
        if let Some(at) = uppers.iter().position(is_partner) {
            *lower = uppers.swap_remove(at);
        }
    }
}
