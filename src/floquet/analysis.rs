//! The analysis as the caller sees it: the choice of method, and the verdict on stability.

use super::order::{Estimated, arrange, errors_at_top};
use super::sensitivity::entries::{NoDerivative, Sensitivity, with_sensitivities};
use super::sensitivity::parameter::Derivative;
use super::spectrum::{REACH_CAP, Spectrum, by_blocks};
use super::structure::blocks::uncoupled_parts;
use super::structure::lifetimes::couplings;
use super::unresolved::{Unresolved, resolved};
use super::vectors::search::{Vectors, allowed_angle, vectors};
use super::verdict::is_defective_on_circle;
use crate::dense::Matrix;
use crate::driver::{Accuracy, Hardware};
use crate::error::{Result, ensure, error};
use crate::model::{Recurrence, Rounding};
use crate::number::{Field, Magnitude, Scaled};
use crate::options::Options;
use faer::{Mat, c64};

/// How the solutions of the unforced equation behave in the long run.
///
/// A multiplier is on the unit circle if the logarithm of its modulus is within the tolerance of zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stability {
    /// All decay: every multiplier is inside the circle.
    Stable,
    /// All are bounded: none is outside, and none on the circle is defective.
    Marginal,
    /// Some grow.
    Unstable,
}

impl Stability {
    /// `stable`, `marginal` or `unstable`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Stable => "stable",
            Self::Marginal => "marginal",
            Self::Unstable => "unstable",
        }
    }
}

/// An eigenvalue of the monodromy matrix.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Multiplier {
    /// The multiplier.
    pub value: Scaled<c64>,
    /// The Floquet exponent for one step: the principal logarithm over the period. Its real part is minus infinity for zero.
    pub exponent: c64,
    /// The estimated relative error, unless the check was switched off.
    pub error_estimate: Option<f64>,
    /// With [`Options::vectors`]: N x p, a unit state for each phase. Real for a real multiplier of a real equation.
    ///
    /// Those of a repeated multiplier are orthonormal at phase 0. A defective one has too few, and
    /// repeats them.
    pub vectors: Option<Mat<c64>>,
    /// With [`Options::left_vectors`], unless the multiplier is zero: N x p, a unit vector y(k) for
    /// each phase, such that y(k+1)* C(k) is a multiple of y(k)*, where C(k) is the step. Repeated
    /// multipliers have them as they have [`vectors`](Self::vectors).
    pub left_vectors: Option<Mat<c64>>,
    /// The estimated angle between these vectors and the true ones, at the worst phase.
    pub vector_error_estimate: Option<f64>,
    /// With [`Options::sensitivities`], for a simple multiplier: its derivatives by the coefficients.
    pub sensitivity: Option<Sensitivity>,
    /// With [`Options::sensitivities`], for any other: why it has none.
    pub no_derivative: Option<NoDerivative>,
    /// With [`Options::sensitivities`], for a simple multiplier of a problem file, or from
    /// [`Continuous::floquet_with_derivatives`](crate::Continuous::floquet_with_derivatives): its
    /// derivatives by the parameters.
    pub derivatives: Vec<Derivative>,
    /// Whether the search for its vectors found it more than once.
    pub(super) repeated: bool,
}

/// The result of [`Recurrence::floquet`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Floquet {
    /// The finite multipliers, largest modulus first. Those whose moduli agree within the tolerance
    /// come by increasing angle from the positive axis.
    ///
    /// Each is within the tolerance of itself. The list ends before the first that is not.
    pub multipliers: Vec<Multiplier>,
    /// The rest, if the list ended early.
    pub unresolved: Option<Unresolved>,
    /// The number of infinite multipliers, which a singular leading coefficient causes.
    pub infinite: usize,
    /// The largest modulus of a finite multiplier. If none is listed, it cannot be told from zero, and this is a bound.
    pub spectral_radius: Scaled<f64>,
    /// The verdict.
    pub stability: Stability,
    /// The method, and the largest of the multipliers' error estimates.
    pub accuracy: Accuracy,
    /// Whether the verdict is due to a defective multiplier on the unit circle.
    pub(crate) is_defective: bool,
}

impl Multiplier {
    pub(crate) fn new(value: Scaled<c64>, exponent: c64, error_estimate: Option<f64>) -> Self {
        Self {
            value,
            exponent,
            error_estimate,
            vectors: None,
            left_vectors: None,
            vector_error_estimate: None,
            sensitivity: None,
            no_derivative: None,
            derivatives: Vec::new(),
            repeated: false,
        }
    }
}

impl Stability {
    /// If no multiplier on the circle is defective.
    fn of_radius(spectral_radius: Magnitude, tolerance: f64) -> Self {
        match spectral_radius.ln_abs() {
            growth if growth > tolerance => Self::Unstable,
            growth if growth < -tolerance => Self::Stable,
            _ => Self::Marginal,
        }
    }
}

impl Floquet {
    /// With the radius, the verdict and the estimate that the list gives, or if it is empty the bound.
    pub(crate) fn of_list(
        multipliers: Vec<Multiplier>,
        unresolved: Option<Unresolved>,
        mut accuracy: Accuracy,
        tolerance: f64,
    ) -> Self {
        let moduli = multipliers.iter().map(|own| own.value.magnitude());
        let bound = unresolved.map_or_else(Magnitude::zero, |rest| rest.below);
        let spectral_radius = moduli.reduce(Magnitude::larger).unwrap_or(bound);
        accuracy.error_estimate = multipliers
            .iter()
            .filter_map(|own| own.error_estimate)
            .reduce(f64::max);
        Self {
            multipliers,
            unresolved,
            infinite: 0,
            spectral_radius,
            stability: Stability::of_radius(spectral_radius, tolerance),
            accuracy,
            is_defective: false,
        }
    }

    /// With the verdict that a defective multiplier on the circle brings, if there is one.
    pub(crate) fn with_defect(mut self, is_defective: bool) -> Self {
        if is_defective {
            (self.stability, self.is_defective) = (Stability::Unstable, true);
        }
        self
    }
}

/// For exact equations: multipliers are irrational, so runs start in f64. Finer ones take the fractions.
pub fn floquet_of_rounded<T: Field, H: Hardware>(
    system: &Recurrence<T>,
    options: &Options,
) -> Result<Floquet> {
    let representable = |value: &T| value.is_zero() || value.approx().value().is_some();
    ensure!(
        system
            .rows
            .iter()
            .chain(system.leading.iter())
            .all(representable),
        Input,
        "a coefficient is beyond the range of f64; rescale it"
    );
    floquet::<H>(&system.unforced().imported(Rounding::default()), options)
}

pub fn floquet<T: Hardware>(system: &Recurrence<T>, options: &Options) -> Result<Floquet> {
    // The equation is split into its diagonal blocks, balanced, and packed for stepping each way.
    options.reserve::<T>(
        4.0 * (system.rows.len() + system.leading.len()) as f64,
        "the Floquet analysis",
    )?;
    let found = match options.sensitivities {
        true => with_sensitivities(system, options)?,
        false => estimated(system, options)?,
    };
    let angles = found
        .multipliers
        .iter()
        .filter_map(|own| own.vector_error_estimate);
    let worst = angles.fold(0.0, f64::max);
    if worst > allowed_angle(options) {
        return Err(error!(
            Accuracy,
            "a vector has an estimated error of {worst:.1e}, and more precision would pass the cap \
             on work; ask for fewer with Options::top, or raise Options::tolerance"
        )
        .with_estimate(worst, allowed_angle(options)));
    }
    Ok(found)
}

/// The analysis with all vectors that were found, whatever their estimates.
pub fn estimated<T: Hardware>(system: &Recurrence<T>, options: &Options) -> Result<Floquet> {
    let (system, size, period) = (&system.unforced(), system.state_size(), system.period());
    let wanted = options.top.unwrap_or(size).min(size);
    let sides = usize::from(options.vectors) + usize::from(options.left_vectors);
    let states = (4 * sides) as f64 * wanted as f64 * period as f64;
    options.reserve::<c64>(states * size as f64, "the Floquet vectors")?;

    // Parts that do not touch have multipliers and verdicts of their own.
    let couplings = couplings(system);
    let analysed = |components: &Vec<usize>| {
        let part = system.restricted(components);
        let couplings = couplings.select_rows(components).select_columns(components);
        by_blocks(&part, &couplings, wanted, options).map(|spectrum| (part, spectrum))
    };
    let parts = uncoupled_parts(&couplings)
        .iter()
        .map(analysed)
        .collect::<Result<Vec<_>>>()?;
    let Spectrum {
        multipliers: mut all,
        infinite,
        precision,
        method,
        ..
    } = Spectrum::joined(parts.iter().map(|part| &part.1));

    arrange(&mut all, !T::COMPLEX, options.tolerance);
    let (count, below) = resolved(&all, wanted, options.tolerance);
    let unresolved = below.map(|below| Unresolved {
        below,
        count: Some(size - infinite - count),
    });
    let spectral_radius = radius(&all, system, options)?;
    let stability = Stability::of_radius(spectral_radius, options.tolerance);
    let is_defective = stability == Stability::Marginal && has_defect(&parts, options)?;

    let listed = &all[..count];
    let mut found = if sides > 0 {
        vectors(system, listed, options)?
    } else {
        Vec::new()
    };
    found.resize(listed.len(), Vectors::default());
    let describe = |(&(value, error), vectors): (&Estimated, Vectors)| {
        let columns =
            |rows: Matrix<c64>| Mat::from_fn(rows.cols(), rows.rows(), |i, j| rows[(j, i)]);
        let has_vectors = vectors.right.is_some() || vectors.left.is_some();
        let exponent = c64::new(value.ln_abs() / period as f64, value.arg() / period as f64);
        Multiplier {
            vector_error_estimate: (options.checked && has_vectors)
                .then_some(vectors.error.min(1.0)),
            vectors: vectors.right.map(columns),
            left_vectors: vectors.left.map(columns),
            repeated: vectors.repeated,
            ..Multiplier::new(
                value,
                exponent,
                options.checked.then_some(error.min(f64::MAX)),
            )
        }
    };
    let multipliers = Vec::from_iter(listed.iter().zip(found).map(describe));

    let estimates = multipliers
        .iter()
        .filter_map(|multiplier| multiplier.error_estimate);
    let worst = options.checked.then(|| estimates.fold(0.0, f64::max));
    let floquet = Floquet {
        multipliers,
        unresolved,
        infinite,
        spectral_radius,
        stability,
        accuracy: Accuracy::new::<T>(method, precision, worst),
        is_defective: false,
    };
    Ok(floquet.with_defect(is_defective))
}

/// The spectral radius, which must not rest on a multiplier that has lost its digits.
fn radius<T: Hardware>(
    all: &[Estimated],
    system: &Recurrence<T>,
    options: &Options,
) -> Result<Magnitude> {
    let error = errors_at_top(all, 1, REACH_CAP, options.tolerance).fold(0.0, f64::max);
    if !options.checked || error <= options.tolerance {
        let moduli = all.iter().map(|pair| pair.0.magnitude());
        return Ok(moduli.fold(Magnitude::zero(), Magnitude::larger));
    }

    // No precision shows that irrational data make every multiplier zero, as deadbeat control does.
    if let (0, Some(bound)) = resolved(all, 1, options.tolerance)
        && bound.ratio(options.tolerance.into()) < 1.0
        && !bound.is_zero()
        && !system.meaning.is_rational()
    {
        return Ok(bound);
    }
    let cure = "more precision would pass the cap on work; raise Options::tolerance, or use jordan";
    let error = error.min(f64::MAX);
    Err(error!(
        Accuracy,
        "the spectral radius has an estimated error of {error:.1e}, and {cure}"
    )
    .with_estimate(error, options.tolerance))
}

fn has_defect<T: Hardware>(parts: &[(Recurrence<T>, Spectrum)], options: &Options) -> Result<bool> {
    for (part, spectrum) in parts {
        if is_defective_on_circle(part, &spectrum.multipliers, options)? {
            return Ok(true);
        }
    }
    Ok(false)
}
