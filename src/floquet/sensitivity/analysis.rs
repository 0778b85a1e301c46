//! The analysis that adds the sensitivities, and runs again where their bounds are too wide.

use super::blocks::{StepBlocks, WHOLE_BLOCKS};
use super::entries::{NoDerivative, RelativeErrors, Sensitivity};
use super::step::Step;
use crate::driver::Hardware;
use crate::error::{ErrorKind, Result, Setback};
use crate::floquet::multipliers::estimated;
use crate::floquet::order::{distance, nearest};
use crate::floquet::plan::is_few;
use crate::floquet::result::{Floquet, Multiplier};
use crate::floquet::vectors::allowed_angle;
use crate::model::{Recurrence, Rounding};
use crate::number::{Field, UNIT};
use crate::options::RunOptions;
use crate::step::SparseSteps;
use faer::c64;

/// The difference from a twin, times this, is the estimate. The vectors use the same margin.
const SAFETY: f64 = 20.0;
/// The least tolerance of a second run. Multipliers rounded to f64 can still meet it.
const FINEST_TOLERANCE: f64 = 1e-14;
/// With sparse steps, which stay in f64, it is this share of the first.
const KRYLOV_SHARPENING: f64 = 1e-2;
/// Vectors with a larger estimate have no right digit.
const NO_DIGITS: f64 = 0.5;

/// The analysis with both kinds of vectors, and a sensitivity for each simple multiplier.
pub fn with_sensitivities<T: Hardware>(
    system: &Recurrence<T>,
    options: &RunOptions,
) -> Result<Floquet> {
    let size = system.state_size();
    let wanted = options.top.unwrap_or(size).min(size) as f64;
    let per_step = 16 + (system.stated_lags().len() + 2) * system.dimension;
    let numbers = wanted * system.period() as f64 * per_step as f64 + system.rows.len() as f64;
    options.reserve::<c64>(7.0 * numbers, "the sensitivities")?;

    let unforced = system.unforced();
    let complex: Recurrence<c64> = match &unforced.sparse {
        Some(sparse) if system.dimension > WHOLE_BLOCKS => {
            options.reserve::<c64>(sparse.blocks.entries() as f64, "the sensitivities")?;
            unforced.imported(Rounding::default())
        }
        _ => unforced
            .dense("finding the sensitivities", options)?
            .imported(Rounding::default()),
    };
    let leading = complex
        .sparse
        .as_ref()
        .filter(|_| complex.leading_count() > 0);
    let factors = match leading.map(|sparse| SparseSteps::new(sparse, &[], 0, options)) {
        Some(Err(Setback::Final(error))) => return Err(error),
        outcome => outcome.and_then(|own| own.ok()),
    };
    let complex = match factors.is_none() && leading.is_some() {
        true => complex
            .dense("a singular leading block", options)?
            .into_owned(),
        false => complex,
    };
    let tolerance = options.tolerance;
    let run = |twin: u64, options: &RunOptions| {
        let mut options = options.with(|o| o.vectors(true).left_vectors(true));
        options.draw = twin;
        let moved = system.imported::<T>(Rounding { bits: 0, twin });
        let mut found = estimated(&moved, &options)?;
        differentiate(
            &complex,
            factors.as_ref(),
            &mut found.multipliers,
            tolerance,
        );
        Ok(found)
    };
    let finest = match system
        .sparse_if_faster()
        .filter(|_| is_few(wanted as usize, size))
    {
        Some(_) => KRYLOV_SHARPENING * tolerance,
        None => 0.0,
    };
    checked(&run, FINEST_TOLERANCE.max(finest), options)
}

/// The first run, made good by two with the `finest` tolerance if the bound from its vectors is too large.
fn checked(
    run: &dyn Fn(u64, &RunOptions) -> Result<Floquet>,
    finest: f64,
    options: &RunOptions,
) -> Result<Floquet> {
    let allowed = allowed_angle(options);
    let misses =
        |multiplier: &Multiplier| estimate(multiplier).is_some_and(|error| error > allowed);
    let mut found = run(0, options)?;

    // The bound knows only the angles of the vectors. Where components differ widely in size, the
    // small ones are usually far better than that, and a twin with moved data shows it.
    if found.multipliers.iter().any(misses) {
        let finer = options.with(|o| o.tolerance(finest));
        match run(0, &finer).and_then(|first| Ok([first, run(1, &finer)?])) {
            Ok([first, twin]) => {
                for multiplier in &mut found.multipliers {
                    if misses(multiplier) {
                        improve(multiplier, &first, &twin);
                    }
                }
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
    let counterpart = |run: &Floquet| {
        let others = &run.multipliers;
        let other = &others[nearest(&value, others.iter().map(|other| other.value))?];

        // With `top`, a run may have listed another of several that are equal in modulus.
        let reach = 2.0 * (multiplier.error_estimate? + other.error_estimate?) + UNIT.sqrt();
        let is_same = distance(&value, &other.value) <= reach;
        other.sensitivity.clone().filter(|_| is_same)
    };
    let Some(mut better) = counterpart(finer) else {
        return;
    };
    if let Some(twin) = counterpart(twin) {
        let measured = SAFETY * (difference(&better, &twin) + UNIT);
        better.error_estimate = better.error_estimate.map(|bound| bound.min(measured));
    }
    if better.error_estimate < estimate(multiplier) {
        multiplier.sensitivity = Some(better);
    }
}

/// Gives each multiplier its sensitivity or the reason why it has none, in one pass over the period.
fn differentiate(
    system: &Recurrence<c64>,
    factors: Option<&SparseSteps<c64>>,
    multipliers: &mut [Multiplier],
    tolerance: f64,
) {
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
        let Some(step) = Step::new(system, factors, phase) else {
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
            error_estimate: multiplier
                .error_estimate
                .map(|error| error + errors.worst()),
            tolerance,
            multiplier: multiplier.value,
            system: system.clone(),
            steps,
        });
    }
}

/// The difference from a `twin`, in the measure of the error estimate.
fn difference(first: &Sensitivity, twin: &Sensitivity) -> f64 {
    let mut errors = RelativeErrors::default();
    for (phase, (step, other)) in first.steps.iter().zip(&twin.steps).enumerate() {
        errors.add(&StepBlocks::new(&first.system, phase), step, |i, j| {
            (step.at(i, j) - other.at(i, j)).l1_norm()
        });
    }
    errors.worst() + distance(&first.multiplier, &twin.multiplier)
}
