//! How a simple multiplier moves with each entry of the coefficients.
//!
//! With right and left vectors x and y, a change dC of step k changes the logarithm of the
//! multiplier by y(k+1)* dC x(k) / y(k+1)* C x(k). The lengths of the vectors cancel, so each step
//! is taken alone, and its derivatives are the outer product of two vectors.

use super::parameter::Derivative;
use crate::dense::{Matrix, ScaledMatrix};
use crate::model::Recurrence;
use crate::number::{Field, Magnitude, Scaled, UNIT};
use faer::{Mat, c64};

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
    pub(crate) tolerance: f64,
    pub(super) multiplier: Scaled<c64>,
    pub(super) system: Recurrence<c64>,
    pub(super) steps: Vec<StepDerivative>,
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
        let error = self.error_estimate.map(|error| (error + UNIT) * growth);
        Derivative::new(
            (name, value),
            sum.mul(&self.multiplier),
            error,
            self.tolerance,
        )
    }

    /// The place of a block in a step's row.
    fn place(&self, phase: usize, lag: usize) -> Option<usize> {
        let place = [0]
            .iter()
            .chain(self.lags())
            .position(|&other| other == lag);
        place.filter(|_| phase < self.period())
    }

    /// The derivatives of the multiplier's logarithm.
    fn logarithmic(&self, phase: usize, place: usize) -> Matrix<Scaled<c64>> {
        let (step, d) = (&self.steps[phase], self.system.dimension);
        Matrix::from_fn(d, d, |i, j| {
            Scaled::from_c64(step.weights[i]).mul(&Scaled::from_c64(step.read[place * d + j]))
        })
    }
}

/// The largest values and the largest errors so far, of the derivatives and of the elasticities.
#[derive(Clone, Default)]
pub struct RelativeErrors {
    values: [f64; 2],
    errors: [f64; 2],
}

impl RelativeErrors {
    pub fn add(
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

    pub fn worst(&self) -> f64 {
        let relative = |kind: usize| (self.errors[kind] / self.values[kind]).min(f64::INFINITY);
        relative(0).max(relative(1))
    }
}

/// The derivative by entry (i, j) of a step's blocks is `weights[i] * read[j]`.
#[derive(Clone, Debug)]
pub struct StepDerivative {
    pub weights: Vec<c64>,
    /// The values that the blocks multiply. The new one is on the other side, and so is negated.
    pub read: Vec<c64>,
}

impl StepDerivative {
    pub fn at(&self, i: usize, j: usize) -> c64 {
        self.weights[i] * self.read[j]
    }
}

/// The most by which the parts of a [`StepDerivative`] may be off.
pub struct Bounds {
    pub(super) weights: Vec<f64>,
    pub(super) read: Vec<f64>,
}

impl Bounds {
    pub fn at(&self, step: &StepDerivative, i: usize, j: usize) -> f64 {
        let read = step.read[j].l1_norm() + self.read[j];
        self.weights[i] * read + step.weights[i].l1_norm() * self.read[j]
    }
}
