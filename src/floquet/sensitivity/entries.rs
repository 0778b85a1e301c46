//! How a simple multiplier moves with each entry of the coefficients.
//!
//! With right and left vectors x and y, a change dC of step k changes the logarithm of the
//! multiplier by y(k+1)* dC x(k) / y(k+1)* C x(k). The lengths of the vectors cancel, so each step
//! is taken alone, and its derivatives are the outer product of two vectors.

use super::parameter::Derivative;
use super::step::{Step, StepDerivative};
use crate::dense::{Matrix, ScaledMatrix};
use crate::driver::Hardware;
use crate::error::{ErrorKind, Result};
use crate::floquet::analysis::{Floquet, Multiplier, estimated};
use crate::floquet::order::distance;
use crate::floquet::vectors::search::allowed_angle;
use crate::model::{Recurrence, Rounding};
use crate::number::{Field, Magnitude, Scaled, UNIT};
use crate::options::Options;
use faer::{Mat, c64};

/// The difference from a twin, times this, is the estimate. The vectors use the same margin.
const SAFETY: f64 = 20.0;
/// The least tolerance of a second run. Multipliers rounded to f64 can still meet it.
const FINEST_TOLERANCE: f64 = 1e-14;
/// Vectors with a larger estimate have no right digit.
const NO_DIGITS: f64 = 0.5;

/// Why a multiplier has no [`Sensitivity`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum NoDerivative {
    /// It is repeated, so a change of the coefficients splits it.
    Repeated,
    /// It is zero, and has no left vectors.
    Zero,
    /// Its derivatives were not found to ten times the tolerance, as when it is all but repeated.
    Unresolved,
}

impl NoDerivative {
    /// `repeated`, `zero` or `unresolved`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Repeated => "repeated",
            Self::Zero => "zero",
            Self::Unresolved => "unresolved",
        }
    }
}

/// The derivatives of a simple multiplier by the entries of the coefficients.
///
/// A block is named by its phase in the common [period](Recurrence::period) and by its lag. Lag 0
/// is the leading coefficient. Blocks are made when they are asked for, in O(d^2), and are `None`
/// for a phase or a lag that the equation does not have.
///
/// # Example
///
/// ```
/// use monodromy::{Options, Recurrence, faer::mat};
/// // The multiplier is 3 * 0.25.
/// let system = Recurrence::periodic(&[[mat![[3.0]]], [mat![[0.25]]]])?;
/// let floquet = system.floquet(&Options::default().sensitivities(true))?;
/// let sensitivity = floquet.multipliers[0].sensitivity.as_ref().unwrap();
/// let by_second_phase = sensitivity.derivatives(1, 1).unwrap().to_mat().unwrap();
/// assert!((by_second_phase[(0, 0)] - 3.0).norm() < 1e-14);
/// # Ok::<(), monodromy::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Sensitivity {
    /// The estimated error of the derivatives relative to the largest in any block, or the same for
    /// the elasticities if that is more. `None` if the check was switched off.
    pub error_estimate: Option<f64>,
    tolerance: f64,
    multiplier: Scaled<c64>,
    system: Recurrence<c64>,
    steps: Vec<StepDerivative>,
}

impl Sensitivity {
    /// The number of phases.
    pub fn period(&self) -> usize {
        self.steps.len()
    }

    /// The lags of the terms as the equation was stated: in that order, and with those that are zero.
    pub fn lags(&self) -> &[usize] {
        self.system.stated_lags()
    }

    /// Whether the equation has a leading coefficient. If not, lag 0 stands for the identity.
    pub fn has_leading(&self) -> bool {
        !self.system.leading.is_empty()
    }

    /// The block of the equation itself.
    pub fn coefficients(&self, phase: usize, lag: usize) -> Option<ScaledMatrix<c64>> {
        self.place(phase, lag)?;
        let entries = self.system.block(phase, lag).map(Field::approx);
        Some(ScaledMatrix::from_entries(entries))
    }

    /// The multiplier's derivative by each entry of a block.
    pub fn derivatives(&self, phase: usize, lag: usize) -> Option<ScaledMatrix<c64>> {
        let logarithmic = self.logarithmic(phase, self.place(phase, lag)?);
        let entries = logarithmic.map(|entry| entry.mul(&self.multiplier));
        Some(ScaledMatrix::from_entries(entries))
    }

    /// Each derivative times its entry over the multiplier: the relative change for a relative change.
    pub fn elasticities(&self, phase: usize, lag: usize) -> Option<ScaledMatrix<c64>> {
        let logarithmic = self.logarithmic(phase, self.place(phase, lag)?);
        let block = self.system.block(phase, lag);
        let entry = |i, j| logarithmic[(i, j)].mul(&Scaled::from_c64(block[(i, j)]));
        let entries = Matrix::from_fn(block.rows(), block.cols(), entry);
        Some(ScaledMatrix::from_entries(entries))
    }

    /// The multiplier's derivative by a parameter that has this `name` and `value`, by the chain rule.
    ///
    /// `slopes` gives the derivative of the block of a phase and a lag, lag 0 included. There is no
    /// derivative unless each is finite and d x d, and the sum is within ten times the analysis's tolerance.
    pub fn by_parameter(
        &self,
        name: &str,
        value: f64,
        slopes: impl Fn(usize, usize) -> Mat<c64>,
    ) -> Derivative {
        let d = self.system.dimension;
        let mut sum = Scaled::<c64>::zero();
        let mut largest_derivative = Magnitude::zero();
        let mut largest_elasticity = Magnitude::zero();
        // The sizes of the slopes, and of the slopes over their entries, weigh the two error measures.
        let mut absolute = Magnitude::zero();
        let mut relative = Some(Magnitude::zero());
        for phase in 0..self.period() {
            for (place, &lag) in [0].iter().chain(self.lags()).enumerate() {
                let slopes = slopes(phase, lag);
                if slopes.shape() != (d, d) || !slopes.is_all_finite() {
                    return Derivative::none(name);
                }
                let logarithmic = self.logarithmic(phase, place);
                let block = self.system.block(phase, lag);
                for at in (0..d * d).map(|at| (at / d, at % d)) {
                    let [slope, entry] = [slopes[at], block[at]].map(Scaled::from_c64);
                    let size = logarithmic[at].magnitude();
                    largest_derivative = largest_derivative.larger(size);
                    largest_elasticity = largest_elasticity.larger(size.mul(&entry.magnitude()));
                    if !slope.is_zero() {
                        sum = sum.add(&logarithmic[at].mul(&slope));
                        absolute = absolute.add(&slope.magnitude());
                        relative = relative
                            .filter(|_| !entry.is_zero())
                            .map(|total| total.add(&slope.div(&entry).magnitude()));
                    }
                }
            }
        }

        let scale = sum
            .magnitude()
            .larger(Derivative::least_scale(value).into());
        let by_derivatives = largest_derivative.mul(&absolute).ratio(scale);
        let by_elasticities = relative.map(|total| largest_elasticity.mul(&total).ratio(scale));
        let growth = by_derivatives.min(by_elasticities.unwrap_or(f64::INFINITY));
        let error = self.error_estimate.map(|own| (own + UNIT) * growth);
        Derivative::new(
            (name, value),
            sum.mul(&self.multiplier),
            error,
            self.tolerance,
        )
    }

    /// The place of a block in a [`Step`].
    fn place(&self, phase: usize, lag: usize) -> Option<usize> {
        let place = [0].iter().chain(self.lags()).position(|&own| own == lag);
        place.filter(|_| phase < self.period())
    }

    /// The derivatives of the multiplier's logarithm.
    fn logarithmic(&self, phase: usize, place: usize) -> Matrix<Scaled<c64>> {
        let (step, d) = (&self.steps[phase], self.system.dimension);
        Matrix::from_fn(d, d, |i, j| {
            Scaled::from_c64(step.weights[i]).mul(&Scaled::from_c64(step.read[place * d + j]))
        })
    }

    /// The difference from a `twin`, in the measure of the error estimate.
    fn distance(&self, twin: &Self) -> f64 {
        let mut errors = RelativeErrors::default();
        for (phase, (own, other)) in self.steps.iter().zip(&twin.steps).enumerate() {
            errors.add(&Step::blocks(&self.system, phase), own, |i, j| {
                (own.at(i, j) - other.at(i, j)).l1_norm()
            });
        }
        errors.worst() + distance(&self.multiplier, &twin.multiplier)
    }
}

/// The largest values and the largest errors so far, of the derivatives and of the elasticities.
#[derive(Clone, Default)]
struct RelativeErrors {
    values: [f64; 2],
    errors: [f64; 2],
}

impl RelativeErrors {
    fn add(
        &mut self,
        blocks: &Matrix<c64>,
        derivative: &StepDerivative,
        error_at: impl Fn(usize, usize) -> f64,
    ) {
        for i in 0..blocks.rows() {
            for (j, entry) in blocks.row(i).iter().enumerate() {
                // `min` turns NaN into infinity.
                let error = error_at(i, j).min(f64::INFINITY);
                let value = derivative.at(i, j).size();
                for (kind, factor) in [1.0, entry.l1_norm()].into_iter().enumerate() {
                    self.values[kind] = self.values[kind].max(factor * value);
                    self.errors[kind] = self.errors[kind].max(factor * error);
                }
            }
        }
    }

    fn worst(&self) -> f64 {
        let relative = |kind: usize| (self.errors[kind] / self.values[kind]).min(f64::INFINITY);
        relative(0).max(relative(1))
    }
}

/// The analysis with both kinds of vectors, and a sensitivity for each simple multiplier.
pub fn with_sensitivities<T: Hardware>(
    system: &Recurrence<T>,
    options: &Options,
) -> Result<Floquet> {
    let size = system.state_size();
    let wanted = options.top.unwrap_or(size).min(size) as f64;
    let per_step = 16 + (system.stated_lags().len() + 2) * system.dimension;
    let numbers = wanted * system.period() as f64 * per_step as f64 + system.rows.len() as f64;
    options.reserve::<c64>(7.0 * numbers, "the sensitivities (try Options::top)")?;

    let complex = system.unforced().imported(Rounding::default());
    let tolerance = options.tolerance;
    let run = |twin: u64, options: &Options| {
        let options = options.clone().sensitivities(false);
        let moved = system.imported::<T>(Rounding { bits: 0, twin });
        let mut found = estimated(&moved, &options.vectors(true).left_vectors(true))?;
        differentiate(&complex, &mut found.multipliers, tolerance);
        Ok(found)
    };
    checked(&run, options)
}

/// The first run, made good by two finer ones if the bound from its vectors is too large.
fn checked(run: &dyn Fn(u64, &Options) -> Result<Floquet>, options: &Options) -> Result<Floquet> {
    let allowed = allowed_angle(options);
    let misses = |own: &Multiplier| estimate(own).is_some_and(|error| error > allowed);
    let mut found = run(0, options)?;

    // The bound knows only the angles of the vectors. Where components differ widely in size, the
    // small ones are usually far better than that, and a twin with moved data shows it.
    if found.multipliers.iter().any(misses) {
        let finer = options.clone().tolerance(FINEST_TOLERANCE);
        match run(0, &finer).and_then(|own| Ok([own, run(1, &finer)?])) {
            Ok([own, twin]) => {
                let doubtful = found.multipliers.iter_mut().filter(|own| misses(own));
                doubtful.for_each(|multiplier| improve(multiplier, &own, &twin));
            }
            Err(error) if error.kind() == ErrorKind::Cancelled => return Err(error),
            Err(_) => {}
        }
    }

    for multiplier in &mut found.multipliers {
        if misses(multiplier) {
            multiplier.sensitivity = None;
            multiplier.no_derivative = Some(NoDerivative::Unresolved);
        }
        if !options.vectors {
            multiplier.vectors = None;
        }

        // Vectors that nobody asked for are no reason to refuse the rest.
        let are_wanted = options.vectors || options.left_vectors;
        if !are_wanted && multiplier.vector_error_estimate > Some(allowed) {
            multiplier.left_vectors = None;
            multiplier.vector_error_estimate = None;
        }
    }
    Ok(found)
}

fn estimate(multiplier: &Multiplier) -> Option<f64> {
    multiplier.sensitivity.as_ref()?.error_estimate
}

/// Takes the sensitivity from a `finer` run, if its bound or its `twin` says that it is better.
fn improve(multiplier: &mut Multiplier, finer: &Floquet, twin: &Floquet) {
    let value = multiplier.value;
    let nearest = |run: &Floquet| {
        let away = |other: &Multiplier| distance(&value, &other.value);
        let others = run.multipliers.iter();
        let nearest = others.min_by(|a, b| away(a).total_cmp(&away(b)))?;

        // With `top`, a run may have listed another of several that are equal in modulus.
        let reach = 2.0 * (multiplier.error_estimate? + nearest.error_estimate?) + UNIT.sqrt();
        nearest
            .sensitivity
            .clone()
            .filter(|_| away(nearest) <= reach)
    };
    let Some(mut better) = nearest(finer) else {
        return;
    };
    if let Some(twin) = nearest(twin) {
        let measured = SAFETY * (better.distance(&twin) + UNIT);
        better.error_estimate = better.error_estimate.map(|bound| bound.min(measured));
    }
    if better.error_estimate < estimate(multiplier) {
        multiplier.sensitivity = Some(better);
    }
}

/// Gives each multiplier its sensitivity or the reason why it has none, in one pass over the period.
fn differentiate(system: &Recurrence<c64>, multipliers: &mut [Multiplier], tolerance: f64) {
    let mut open = Vec::new();
    for multiplier in multipliers {
        multiplier.no_derivative = match multiplier.vector_error_estimate {
            _ if multiplier.value.is_zero() => Some(NoDerivative::Zero),
            Some(angle) if angle > NO_DIGITS => Some(NoDerivative::Unresolved),
            _ if multiplier.repeated => Some(NoDerivative::Repeated),
            _ => None,
        };
        if multiplier.no_derivative.is_none() {
            open.push((multiplier, Vec::new(), RelativeErrors::default()));
        }
    }

    for phase in 0..system.period() {
        let Some(step) = Step::new(system, phase) else {
            break;
        };
        for (multiplier, steps, errors) in &mut open {
            if let Some((derivative, bounds)) = step.derivative(multiplier) {
                errors.add(&step.blocks, &derivative, |i, j| {
                    bounds.at(&derivative, i, j)
                });
                steps.push(derivative);
            }
        }
    }

    for (multiplier, steps, errors) in open {
        if steps.len() < system.period() {
            multiplier.no_derivative = Some(NoDerivative::Unresolved);
            continue;
        }
        multiplier.sensitivity = Some(Sensitivity {
            error_estimate: multiplier.error_estimate.map(|own| own + errors.worst()),
            tolerance,
            multiplier: multiplier.value,
            system: system.clone(),
            steps,
        });
    }
}
