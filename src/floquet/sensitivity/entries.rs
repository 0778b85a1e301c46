//! How a simple multiplier moves with each entry of the coefficients.
//!
//! With right and left vectors x and y, a change dC of step k changes the logarithm of the
//! multiplier by y(k+1)* dC x(k) / y(k+1)* C x(k). The lengths of the vectors cancel, so each step
//! is taken alone, and its derivatives are the outer product of two vectors.

use super::blocks::StepBlocks;
use crate::dense::{Matrix, ScaledMatrix};
use crate::model::Recurrence;
use crate::number::{Field, Scaled};
use faer::c64;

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
/// for a phase or a lag that the equation does not have, and [on a pattern](Self::is_on_pattern).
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
        self.system.leading_count() > 0
    }

    /// Whether the blocks are sparse and of an order over 1000. Then no whole block is made: ask for single entries. The
    /// error estimate holds for those at the [`positions`](Self::positions).
    pub fn is_on_pattern(&self) -> bool {
        self.system.sparse.is_some()
    }

    /// The rows and the columns of a block.
    pub fn shape(&self, phase: usize, lag: usize) -> (usize, usize) {
        let size = |later: bool| self.system.size_at((phase + usize::from(later)) as u128);
        (size(true), size(lag == 0))
    }

    /// The row and the column of each entry of a block, row by row. On a pattern, those that the block holds.
    pub fn positions(&self, phase: usize, lag: usize) -> Vec<(usize, usize)> {
        let (rows, cols) = self
            .place(phase, lag)
            .map_or((0, 0), |_| self.shape(phase, lag));
        let Some(sparse) = &self.system.sparse else {
            return (0..rows * cols).map(|at| (at / cols, at % cols)).collect();
        };
        let Some(block) = sparse.blocks.layout.block(phase, lag) else {
            return Vec::new();
        };
        let pattern = sparse.blocks.pattern_of(std::slice::from_ref(block));
        (0..rows)
            .flat_map(|i| pattern.row(i).map(move |(j, _)| (i, j)))
            .collect()
    }

    /// One entry of the equation itself.
    pub fn coefficient(&self, phase: usize, lag: usize, at: (usize, usize)) -> Option<Scaled<c64>> {
        self.logarithmic_at(phase, lag, at)?;
        Some(Scaled::from_c64(self.system.entry(phase, lag, at)))
    }

    /// The multiplier's derivative by one entry.
    pub fn derivative(&self, phase: usize, lag: usize, at: (usize, usize)) -> Option<Scaled<c64>> {
        Some(self.logarithmic_at(phase, lag, at)?.mul(&self.multiplier))
    }

    /// That times the entry over the multiplier.
    pub fn elasticity(&self, phase: usize, lag: usize, at: (usize, usize)) -> Option<Scaled<c64>> {
        let logarithmic = self.logarithmic_at(phase, lag, at)?;
        Some(logarithmic.mul(&Scaled::from_c64(self.system.entry(phase, lag, at))))
    }

    /// The block of the equation itself.
    pub fn coefficients(&self, phase: usize, lag: usize) -> Option<ScaledMatrix<c64>> {
        self.whole(phase, lag, &|_, entry| entry)
    }

    /// The multiplier's derivative by each entry of a block.
    pub fn derivatives(&self, phase: usize, lag: usize) -> Option<ScaledMatrix<c64>> {
        self.whole(phase, lag, &|logarithmic, _| {
            logarithmic.mul(&self.multiplier)
        })
    }

    /// Each derivative times its entry over the multiplier: the relative change for a relative change.
    pub fn elasticities(&self, phase: usize, lag: usize) -> Option<ScaledMatrix<c64>> {
        self.whole(phase, lag, &|logarithmic, entry| logarithmic.mul(&entry))
    }

    /// What `make` gives for each derivative of the logarithm and its entry.
    fn whole(
        &self,
        phase: usize,
        lag: usize,
        make: &dyn Fn(Scaled<c64>, Scaled<c64>) -> Scaled<c64>,
    ) -> Option<ScaledMatrix<c64>> {
        let place = self.place(phase, lag).filter(|_| !self.is_on_pattern())?;
        let (logarithmic, block) = (
            self.logarithmic(phase, lag, place),
            self.system.block(phase, lag),
        );
        let entry = |i, j| make(logarithmic[(i, j)], Scaled::from_c64(block[(i, j)]));
        Some(ScaledMatrix::from_entries(Matrix::from_fn(
            logarithmic.rows(),
            logarithmic.cols(),
            entry,
        )))
    }

    /// The place of a block in a step's row.
    fn place(&self, phase: usize, lag: usize) -> Option<usize> {
        let place = match self.lags().get(lag.wrapping_sub(1)) {
            Some(&own) if own == lag => Some(lag),
            _ => [0]
                .iter()
                .chain(self.lags())
                .position(|&other| other == lag),
        };
        place.filter(|_| phase < self.period())
    }

    /// The derivatives of the multiplier's logarithm.
    pub(super) fn logarithmic(
        &self,
        phase: usize,
        lag: usize,
        place: usize,
    ) -> Matrix<Scaled<c64>> {
        let (rows, cols) = self.shape(phase, lag);
        Matrix::from_fn(rows, cols, |i, j| {
            self.steps[phase].scaled_at(i, place * self.system.dimension + j)
        })
    }

    fn logarithmic_at(
        &self,
        phase: usize,
        lag: usize,
        (i, j): (usize, usize),
    ) -> Option<Scaled<c64>> {
        let (place, (rows, cols)) = (self.place(phase, lag)?, self.shape(phase, lag));
        (i < rows && j < cols)
            .then(|| self.steps[phase].scaled_at(i, place * self.system.dimension + j))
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
        blocks: &StepBlocks,
        derivative: &StepDerivative,
        error_at: impl Fn(usize, usize) -> f64,
    ) {
        blocks.for_each(|i, j, entry| {
            // `min` turns NaN into infinity.
            let error = error_at(i, j).min(f64::INFINITY);
            let value = derivative.at(i, j).size();
            for (kind, factor) in [1.0, entry.l1_norm()].into_iter().enumerate() {
                self.values[kind] = self.values[kind].max(factor * value);
                self.errors[kind] = self.errors[kind].max(factor * error);
            }
        });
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
    /// Bounds on the lengths of the errors: of the weights, and of the new value and any older one.
    #[cfg_attr(
        not(feature = "io"),
        allow(dead_code, reason = "only the parameters of a file need it")
    )]
    pub weights_error: f64,
    #[cfg_attr(
        not(feature = "io"),
        allow(dead_code, reason = "only the parameters of a problem file need them")
    )]
    pub read_errors: [f64; 2],
}

impl StepDerivative {
    pub fn at(&self, i: usize, j: usize) -> c64 {
        self.weights[i] * self.read[j]
    }

    fn scaled_at(&self, i: usize, j: usize) -> Scaled<c64> {
        Scaled::from_c64(self.weights[i]).mul(&Scaled::from_c64(self.read[j]))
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
