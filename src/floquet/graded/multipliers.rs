//! The multipliers of a long period from a graded matrix, and their check.
//!
//! The largest multiplier is checked by its residual, as on every other route. The vectors of the
//! others would cost several times the decomposition. For them a twin runs on another thread, from
//! the equation itself with its data moved in the last place and its steps grouped differently, and
//! the product of all must be the determinant. Multipliers that lie close are left to other routes.

use super::radius::error_of_largest;
use super::treppeniteration::Treppeniteration;
use crate::dense::map_tasks;
use crate::driver::{Hardware, Precision};
use crate::error::{Attempt, Setback};
use crate::floquet::dense::problem::Problem;
use crate::floquet::found::Computed;
use crate::floquet::modes::comparison::{CLOSE, SAFETY, differences, has_close_pair};
use crate::floquet::modes::cycle::{decomposed, is_infinite};
use crate::floquet::structure::cores::determinant_in_double;
use crate::kernel::Element;
use crate::model::Rounding;
use crate::number::{Field, Float, Magnitude, Number, Scaled, UNIT};
use crate::options::Options;
use crate::schur::Plan;
use crate::sorting::SortOnce;
use faer::c64;

/// From this share of the tolerance, the largest estimate is checked by a third run.
const NARROW_PASS: f64 = 1.0 / 8.0;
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
    problem: &Problem<T>,
    condition: f64,
    precision: Precision,
    threads: usize,
    options: &Options,
) -> Attempt<Vec<Computed>> {
    let count = 1 + usize::from(options.checked);
    let is_native = precision == Precision::Native;
    let twin = |twin: usize, threads: usize| {
        let condition = condition * TWIN_CONDITION.powi(twin as i32);
        let run = if is_native {
            run::<T, T>
        } else {
            run::<T, T::Double>
        };
        run(problem, twin as u64, condition, (threads, options))
    };
    let runs = map_tasks(threads, count, &|index| twin(index, threads / count));
    let mut runs = runs.into_iter().collect::<Attempt<Vec<_>>>()?;
    let mut errors = errors_of(&runs);

    if options.checked {
        // A miss of the determinant that the twins do not explain may belong to any multiplier.
        let product = runs[0]
            .iter()
            .fold(Magnitude::one(), |product, z| product.mul(&z.magnitude()));
        let allowed = errors.iter().sum::<f64>().max(options.tolerance);
        let explains = |determinant| (product.ratio(determinant) - 1.0).abs() <= allowed;
        let in_double =
            || determinant_in_double(&problem.system, &problem.shape.lifetimes, threads);
        let explained = problem.shape.determinant.is_some_and(explains)
            || !is_native && in_double().is_some_and(|own| explains(own.magnitude()));
        let close = if errors.len() <= FEW {
            CLOSE_AMONG_FEW
        } else {
            CLOSE
        };
        if !explained || has_close_pair(&runs[0], close) {
            return Err(Setback::Precision);
        }

        // One difference may be small by chance, so a narrow pass needs a second.
        let worst = errors.iter().copied().fold(0.0, f64::max);
        if (NARROW_PASS * options.tolerance..=options.tolerance).contains(&worst) {
            runs.push(twin(2, threads)?);
            errors = errors_of(&runs);
        }

        let own = &runs[0];
        let largest = error_of_largest(problem, own, (threads, options))?;
        for (error, value) in errors.iter_mut().zip(own) {
            if *value == own[0] || *value == own[0].conj() {
                *error = error.max(largest);
            }
        }
    }
    let errors = shared_with_neighbours(&runs[0], &errors, options.tolerance);

    let computed = |estimated| Computed {
        estimated,
        sensitivity: 0.0,
    };
    Ok(runs[0].iter().copied().zip(errors).map(computed).collect())
}

/// For each value of the first run, from its largest difference to another run.
fn errors_of(runs: &[Vec<Scaled<c64>>]) -> Vec<f64> {
    let mut largest = vec![0.0f64; runs[0].len()];
    for other in &runs[1..] {
        let differences = differences(&runs[0], other, Magnitude::zero());
        for (largest, difference) in largest.iter_mut().zip(differences) {
            *largest = largest.max(difference);
        }
    }
    Vec::from_iter(largest.iter().map(|own| SAFETY * (own + UNIT)))
}

/// A difference is one sample of an error, and may be small by chance. Multipliers of like modulus
/// have errors of like size, so each gets the largest among those. Errors grow down the list, so it
/// also gets those just before it, and that of the next, as far as these meet the `tolerance`.
fn shared_with_neighbours(values: &[Scaled<c64>], errors: &[f64], tolerance: f64) -> Vec<f64> {
    let shared = |at: usize| {
        let is_alike = |&other: &usize| {
            let ratio = values[other].magnitude().ratio(values[at].magnitude());
            let is_in_line = other <= at + 1 && errors[other] <= tolerance;
            is_in_line || (LIKE_MODULUS.recip()..=LIKE_MODULUS).contains(&ratio)
        };
        let near = at.saturating_sub(NEIGHBOURS)..values.len().min(at + NEIGHBOURS + 1);
        near.filter(is_alike)
            .map(|other| errors[other])
            .fold(errors[at], f64::max)
    };
    (0..values.len()).map(shared).collect()
}

/// In order of modulus.
fn run<T: Hardware, S: Float + Element>(
    problem: &Problem<T>,
    twin: u64,
    condition: f64,
    context: (usize, &Options),
) -> Attempt<Vec<Scaled<c64>>> {
    let iteration = Treppeniteration {
        system: &problem.system,
        lifetimes: &problem.shape.lifetimes,
        rounding: Rounding { bits: 0, twin },
        condition,
        options: context.1,
    };
    let graded = iteration.graded::<S>(context.0)?;
    let mut values = Vec::new();
    for (matrices, exponent) in graded.into_pieces()? {
        let plan = Plan {
            blocked: matrices[0].rows() >= BLOCKED_SIZE,
            ..Plan::eigenvalues(context.0)
        };
        let inverted = vec![false; matrices.len()];
        values.extend(decomposed(matrices, inverted, exponent, plan, context.1)?.1);
    }

    // The cores are invertible, so a zero has lost all its digits.
    if values.is_empty()
        || values
            .iter()
            .any(|value| value.is_zero() || is_infinite(value))
    {
        return Err(Setback::Precision);
    }
    values.order_by(Number::order);
    Ok(values)
}
