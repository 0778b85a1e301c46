//! The multipliers of a long period from a graded matrix, and their check.
//!
//! The largest multiplier is checked by its residual, as on every other route. The vectors of the
//! others would cost several times the decomposition. For them a twin runs on another thread, from
//! the equation itself with its data moved in the last place and its steps grouped differently, and
//! the product of all must be the determinant. Multipliers that lie close are left to other routes.

use super::problem::Problem;
use super::radius::error_of_largest;
use crate::driver::{Hardware, Precision};
use crate::error::{Attempt, Setback};
use crate::floquet::found::Computed;
use crate::floquet::graded::Treppeniteration;
use crate::floquet::modes::comparison::{CLOSE, errors_by_twins, has_close_pair};
use crate::floquet::modes::cycle::{eigenvalues, is_infinite};
use crate::floquet::modes::run::Run;
use crate::floquet::structure::cores::determinant;
use crate::kernel::Element;
use crate::number::{Field, Float, Magnitude, Number, Scaled};
use crate::schur::{Cycle, Plan};
use crate::sorting::SortOnce;
use faer::c64;

/// From this share of the tolerance, the largest estimate is checked by a third run.
const NARROW_PASS: f64 = 1.0 / 8.0;
/// Up to so many tolerances, a miss is tried again in f64.
const NARROW_MISS: f64 = 8.0;
/// A multiplier shares its estimate with so many on each side, if they are within this factor of it.
const NEIGHBOURS: usize = 4;
const LIKE_MODULUS: f64 = 100.0;
/// The blocked iteration makes no promise for graded matrices. From this order on it is taken
/// all the same, since it is faster.
const BLOCKED_SIZE: usize = 160;
/// The twin's groups have this many times the condition, so that they end elsewhere.
const TWIN_CONDITION: f64 = 1.3;
/// A few multipliers are seldom near by accident, so there the wider rings of long chains count too.
const FEW: usize = 16;
const CLOSE_AMONG_FEW: f64 = 1e-2;

/// The nonzero multipliers, from groups of steps of this `condition`, in f64 or double-double.
pub fn graded<T: Hardware>(
    problem: &Problem<'_, T>,
    mut condition: f64,
    run: Run<'_>,
) -> Attempt<Vec<Computed>> {
    let tolerance = run.options.tolerance;
    let values_of = |condition: f64, run: Run<'_>| match run.precision {
        Precision::Native => values::<T, T>(problem, condition, run),
        _ => values::<T, T::Double>(problem, condition, run),
    };
    let worst = |errors: &[f64]| errors.iter().copied().fold(0.0, f64::max);
    let mut runs = run.with_twin(&|run| values_of(condition, run))?;
    let mut errors = errors_by_twins(&runs);

    // Errors grow with the condition of the groups, so shorter ones mend a narrow miss for less than double-double costs.
    if run.precision == Precision::Native
        && (tolerance..NARROW_MISS * tolerance).contains(&worst(&errors))
    {
        condition /= NARROW_MISS;
        runs = run.with_twin(&|run| values_of(condition, run))?;
        errors = errors_by_twins(&runs);
    }

    if run.options.checked {
        // A miss of the determinant that the twins do not explain may belong to any multiplier.
        let allowed = errors.iter().sum::<f64>().max(tolerance);
        let close = match errors.len() {
            ..=FEW => CLOSE_AMONG_FEW,
            _ => CLOSE,
        };
        if !has_determinant(problem, &runs[0], allowed, run) || has_close_pair(&runs[0], close) {
            return Err(Setback::Precision);
        }

        // One difference may be small by chance, so a narrow pass needs a second.
        if (NARROW_PASS * tolerance..=tolerance).contains(&worst(&errors)) {
            runs.push(values_of(condition, Run { twin: 2, ..run })?);
            errors = errors_by_twins(&runs);
        }

        let (largest, its_error) = (runs[0][0], error_of_largest(problem, &runs[0], run)?);
        for (error, value) in errors.iter_mut().zip(&runs[0]) {
            if *value == largest || *value == largest.conj() {
                *error = error.max(its_error);
            }
        }
    }
    Ok(shared_with_neighbours(&runs[0], &errors, tolerance))
}

/// Whether the product of the `values` is within `allowed` of the determinant, in f64 or else in double-double.
fn has_determinant<T: Hardware>(
    problem: &Problem<'_, T>,
    values: &[Scaled<c64>],
    allowed: f64,
    run: Run<'_>,
) -> bool {
    let product = values
        .iter()
        .fold(Magnitude::one(), |product, z| product * z.abs());
    let is_near = |determinant| (product.ratio(determinant) - 1.0).abs() <= allowed;
    let in_double = || {
        let run = run.in_precision(Precision::Double);
        let system = run.imported::<T, T::Double>(problem.system);
        determinant(&system, &problem.lifetimes, None, run.threads)
    };
    problem.determinant.is_some_and(is_near) || in_double().is_some_and(is_near)
}

/// A difference is one sample of an error, and may be small by chance. Multipliers of like modulus
/// have errors of like size, so each gets the largest among those. Errors grow down the list, so it
/// also gets those just before it, and that of the next, as far as these meet the `tolerance`.
fn shared_with_neighbours(values: &[Scaled<c64>], errors: &[f64], tolerance: f64) -> Vec<Computed> {
    let shared = |at: usize| {
        let is_alike = |&other: &usize| {
            let ratio = values[other].magnitude().ratio(values[at].magnitude());
            let is_in_line = other <= at + 1 && errors[other] <= tolerance;
            is_in_line || (LIKE_MODULUS.recip()..=LIKE_MODULUS).contains(&ratio)
        };
        let near = at.saturating_sub(NEIGHBOURS)..values.len().min(at + NEIGHBOURS + 1);
        let alike = near.filter(is_alike).map(|other| errors[other]);
        Computed::new((values[at], alike.fold(errors[at], f64::max)), 0.0)
    };
    (0..values.len()).map(shared).collect()
}

/// In order of modulus.
fn values<T: Hardware, S: Float + Element>(
    problem: &Problem<'_, T>,
    condition: f64,
    run: Run<'_>,
) -> Attempt<Vec<Scaled<c64>>> {
    let iteration = Treppeniteration {
        system: problem.system,
        lifetimes: &problem.lifetimes,
        condition: condition * TWIN_CONDITION.powi(run.twin as i32),
        run,
    };
    let mut values = Vec::new();
    for (matrices, exponent) in iteration.graded::<S>()?.into_pieces()? {
        let plan = Plan {
            blocked: matrices[0].rows() >= BLOCKED_SIZE,
            ..Plan::eigenvalues(run.threads)
        };
        let inverted = vec![false; matrices.len()];
        let mut cycle = Cycle::new(matrices, inverted, false);
        values.extend(eigenvalues(&mut cycle, plan, exponent, run.options)?);
    }

    // The cores are invertible, so a zero has lost all its digits.
    let is_lost = |value: &Scaled<c64>| value.is_zero() || is_infinite(value);
    if values.is_empty() || values.iter().any(is_lost) {
        return Err(Setback::Precision);
    }
    values.order_by(Number::order);
    Ok(values)
}
