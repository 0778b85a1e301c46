//! The multipliers of an equation with small blocks and long lags, as the roots of its polynomial.
//!
//! The Ehrlich-Aberth iteration (Bini 1996) takes O(n^2) for all n of them, and O(n log n) if the
//! polynomial has few terms. The disc of radius n |p / p'| about any point holds a root, so n disjoint discs hold
//! one each, and that is the check.

use super::gapped::{Evaluation, Polynomial, TASK};
use super::repulsion::Repulsion;
use crate::dense::map_tasks;
use crate::driver::Hardware;
use crate::error::{Attempt, Result, Setback};
use crate::floquet::order::{Estimated, overlapping, sort_by_modulus};
use crate::model::Recurrence;
use crate::number::{Double, Field, Scaled, UNIT};
use crate::options::RunOptions;
use crate::rates::{PAIR_SECONDS, TERM_SECONDS};
use faer::c64;
use num_complex::Complex;

/// Under this many roots the QR iteration is as fast.
const LEAST_DEGREE: usize = 80;
/// The determinant may take this share of the time of the dense routes, and this long at most.
const DETERMINANT_SHARE: f64 = 0.03;
const DETERMINANT_SECONDS: f64 = 2.0;
/// Simple roots take ten to twenty sweeps. Repeated ones converge slowly, and are left to QR.
const MAX_SWEEPS: usize = 100;
const USUAL_SWEEPS: f64 = 15.0;
/// The repulsion at one point takes as long as this many pairs, however many points there are.
const MOST_PAIRS: f64 = 1000.0;
/// A step under this share of the usual spacing of the roots needs no repulsion.
const SHORT_STEP: f64 = 1e-4;
/// An isolated root is within two Newton steps. The third covers the rounding of the slope.
const NEWTON_STEPS: f64 = 3.0;
/// From this degree on, a narrowed disc that meets the real axis has its mirror image within the wide one.
const LEAST_NARROWED: usize = 16;
/// Of a point, and of its reciprocal.
const POINT_ROUNDING: f64 = 8.0 * UNIT;
/// Points that are evaluated side by side.
const LANES: usize = 8;

/// The factors of the characteristic polynomial, with their multiplicities.
pub struct Roots(Vec<(Factor, usize)>);

struct Factor {
    polynomial: Polynomial,
    reversed: Polynomial,
    degree: f64,
    is_real: bool,
}

enum Step {
    Settled(f64),
    To(c64),
}

impl Roots {
    /// `None` unless the roots are worth trying before a route that takes `dense_seconds`.
    pub fn new<T: Hardware>(
        system: &Recurrence<T>,
        dense_seconds: f64,
        options: &RunOptions,
    ) -> Result<Option<Self>> {
        if system.state_size() < LEAST_DEGREE {
            return Ok(None);
        }
        let factor = |(polynomial, multiplicity): (Polynomial, usize)| {
            let factor = Factor {
                degree: polynomial.degree() as f64,
                reversed: polynomial.reversed(),
                polynomial,
                is_real: !T::COMPLEX,
            };
            (factor.degree > 0.0).then_some((factor, multiplicity))
        };
        let allowed = (DETERMINANT_SHARE * dense_seconds).min(DETERMINANT_SECONDS);
        let factors = Polynomial::characteristic(system, allowed, options)?;
        Ok(factors
            .and_then(|all| all.into_iter().map(factor).collect::<Option<_>>())
            .map(Self))
    }

    /// The modelled time of [`Roots::all`].
    pub fn seconds(&self) -> f64 {
        self.0.iter().map(|factor| factor.0.seconds()).sum()
    }

    /// The nonzero multipliers, in order of modulus. `Precision` unless each root of a factor is alone
    /// in a disc within the tolerance.
    pub fn all(&self, options: &RunOptions) -> Attempt<Vec<Estimated>> {
        let mut roots = Vec::new();
        for (factor, multiplicity) in &self.0 {
            let purpose = "the roots of the characteristic polynomial";
            options.reserve::<Estimated>((5 + multiplicity) as f64 * factor.degree, purpose)?;
            roots.extend(factor.roots(options)?.repeat(*multiplicity));
        }
        sort_by_modulus(&mut roots);
        Ok(roots)
    }
}

impl Factor {
    fn seconds(&self) -> f64 {
        let degree = self.degree;
        let pairs = match self.polynomial.delay() {
            Some(_) => 0.0,
            None => degree.min(MOST_PAIRS),
        };
        let terms = self.polynomial.term_count() as f64 + degree.log2();
        USUAL_SWEEPS * degree * (pairs * PAIR_SECONDS + terms * TERM_SECONDS)
    }

    fn threads(&self, options: &RunOptions) -> usize {
        if self.degree > (2 * TASK) as f64 {
            options.threads()
        } else {
            1
        }
    }

    fn roots(&self, options: &RunOptions) -> Attempt<Vec<Estimated>> {
        let (polynomial, degree) = (&self.polynomial, self.polynomial.degree());
        let threads = self.threads(options);

        // What a long delay leaves unfound lies anywhere, so those starts are spread over all circles.
        let seeded = polynomial
            .delay()
            .map(|at| polynomial.roots_of_delay(at, threads));
        let mut points = seeded.unwrap_or_default();
        let (starts, placed) = (polynomial.starting_points(), points.len());
        let missing = degree - placed;
        let off_circle = |k: usize| if placed > 0 { [1.1, 0.9][k % 2] } else { 1.0 };
        points.extend((0..missing).map(|k| starts[k * degree / missing] * off_circle(k)));

        // In f64, and then in double-double for the discs that are too wide.
        let mut errors = vec![f64::INFINITY; degree];
        self.iterate(&mut points, &mut errors, placed, false, options)?;
        self.iterate(&mut points, &mut errors, degree, true, options)?;

        let values = points.iter().map(|&point| Scaled::new(point, 0));
        let roots = isolated(Vec::from_iter(values.zip(errors))).ok_or(Setback::Precision)?;
        if roots.iter().any(|root| is_wide(root.1, options)) {
            return Err(Setback::Precision);
        }
        match self.is_real {
            true => symmetric(&roots).ok_or(Setback::Precision),
            false => Ok(roots),
        }
    }

    /// Moves each point whose disc is too wide until its residual is no more than rounding, and gives it the relative
    /// radius of its disc. The first `placed` points are already near roots of their own.
    fn iterate(
        &self,
        points: &mut [c64],
        errors: &mut [f64],
        placed: usize,
        in_double: bool,
        options: &RunOptions,
    ) -> Attempt<()> {
        let mut moving = Vec::from_iter((0..points.len()).filter(|&i| is_wide(errors[i], options)));
        for _ in 0..MAX_SWEEPS {
            if moving.is_empty() {
                return Ok(());
            }
            let repulsion = Repulsion::new(points, moving.len());

            // A task has its points on one side of the unit circle.
            let (inside, outside): (Vec<usize>, _) =
                moving.iter().partition(|&&i| points[i].norm_sqr() <= 1.0);
            let tasks = Vec::from_iter(inside.chunks(TASK).chain(outside.chunks(TASK)));
            let steps = map_tasks(
                self.threads(options),
                tasks.len(),
                &|task| -> Attempt<Vec<_>> {
                    options.meter.advance(10.0 * (TASK * points.len()) as f64)?;
                    let mut steps = Vec::new();
                    for lanes in tasks[task].chunks(LANES) {
                        let at = std::array::from_fn(|j| points[lanes[j.min(lanes.len() - 1)]]);
                        for (&i, found) in lanes.iter().zip(self.evaluate(at, in_double)) {
                            let step = self.step(points[i], found, i < placed, &repulsion);
                            steps.push((i, step));
                        }
                    }
                    Ok(steps)
                },
            );

            moving.clear();
            let steps = steps.into_iter().collect::<Attempt<Vec<_>>>()?;
            for (i, step) in steps.into_iter().flatten() {
                match step {
                    Step::Settled(error) => errors[i] = error,
                    Step::To(point) if point.is_finite() => {
                        points[i] = point;
                        moving.push(i);
                    }
                    Step::To(_) => return Err(Setback::Precision),
                }
            }
        }
        Err(Setback::Precision)
    }

    /// Points outside the unit circle use the reversed polynomial, whose powers do not overflow.
    fn evaluate(&self, points: [c64; LANES], in_double: bool) -> [Evaluation; LANES] {
        let is_outside = points[0].norm_sqr() > 1.0;
        let polynomial = [&self.polynomial, &self.reversed][usize::from(is_outside)];
        let mut found = polynomial.evaluate(points.map(|z| if is_outside { z.inv() } else { z }));
        for (found, point) in found.iter_mut().zip(points) {
            if in_double {
                let mut point = <Complex<Double> as Field>::from_c64(point);
                if is_outside {
                    point = Field::div(&Field::one(), &point);
                }
                *found = polynomial.refine(point, *found);
            }
            if is_outside {
                found.slope = self.degree * found.value - found.slope;
            }
        }
        found
    }

    /// Newton's step on the polynomial divided by the factors of all other points.
    fn step(&self, point: c64, found: Evaluation, is_placed: bool, repulsion: &Repulsion) -> Step {
        let residual = found.value.norm();
        if residual <= found.rounding + 4.0 * UNIT * found.slope.norm() {
            let radius = self.degree * (residual + found.rounding) / found.slope.norm();
            return Step::Settled((radius + POINT_ROUNDING).min(f64::INFINITY));
        }

        // In reciprocals: well inside the circle a long gap's power underflows, and the slope with it.
        let steepness = Field::div(&found.slope, &found.value);
        let is_short = is_placed && steepness.size() * SHORT_STEP > self.degree;
        let others = match is_short {
            true => c64::ZERO,
            false => repulsion.at(point),
        };
        Step::To(point - Field::div(&point, &(steepness - point * others)))
    }
}

fn is_wide(error: f64, options: &RunOptions) -> bool {
    error > options.tolerance / 4.0
}

/// The `discs`, narrowed if they lie well apart. `None` if two overlap.
///
/// p'/p is the sum of 1 / (z - root). Where the discs are disjoint at twice their radii, the other roots give under half
/// of it, so the point's own is within 2 |p / p'|.
fn isolated(discs: Vec<Estimated>) -> Option<Vec<Estimated>> {
    let resized = |radius: &dyn Fn(f64) -> f64| {
        Vec::from_iter(discs.iter().map(|disc| (disc.0, radius(disc.1))))
    };
    let are_apart = |discs: &[Estimated]| !overlapping(discs).contains(&true);
    if discs.len() >= LEAST_NARROWED && are_apart(&resized(&|radius| 2.0 * radius)) {
        let share = NEWTON_STEPS / discs.len() as f64;
        return Some(resized(&|radius| share * radius + POINT_ROUNDING));
    }
    are_apart(&discs).then_some(discs)
}

/// The roots of a real polynomial, as real ones and exact conjugates.
fn symmetric(roots: &[Estimated]) -> Option<Vec<Estimated>> {
    let mut mirrored = Vec::with_capacity(roots.len());
    for &(value, error) in roots {
        let tilt = value.mantissa.im / value.mantissa.norm();
        if tilt.abs() <= error {
            mirrored.push((
                Scaled::new(value.mantissa.re.into(), value.exponent),
                2.0 * error,
            ));
        } else if tilt > 0.0 {
            mirrored.extend([(value, error), (value.conj(), error)]);
        }
    }
    (mirrored.len() == roots.len()).then_some(mirrored)
}
