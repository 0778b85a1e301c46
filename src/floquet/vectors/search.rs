//! The vectors of known multipliers, from the first route whose check accepts them.

use super::check::step_misses;
use super::comparison::{Comparison, VECTOR_TOLERANCES, Vectors, allowed_angle};
use super::orbit::Orbit;
use super::sparse::by_sparse_steps;
use super::twins::{Sample, Stepped};
use super::zero::of_zeros;
use crate::driver::{Hardware, Precision, Trial};
use crate::error::{Attempt, Cure, Result, Setback, cures, error};
use crate::floquet::dense::climb::climb;
use crate::floquet::dense::factors::Factors;
use crate::floquet::dense::plan::{Parts, Route, Wanted, formed_seconds, plan, run_of};
use crate::floquet::dense::problem::Problem;
use crate::floquet::krylov::{Space, unchecked_modes};
use crate::floquet::modes::run::{Run, at_precision};
use crate::floquet::order::Estimated;
use crate::floquet::plan::{FALLBACK_SECONDS, Method, Request, is_few};
use crate::floquet::sparse::{EXACT_STATE, patience};
use crate::floquet::structure::blocks::arranged;
use crate::kernel::Element;
use crate::model::{Recurrence, Rounding};
use crate::number::{Field, Float};
use crate::options::RunOptions;
use crate::step::DenseSteps;
use faer::c64;

/// In f64, groups of steps of this many times the planned condition still give vectors that seldom miss.
const LONGER_GROUPS: f64 = 4.0;
const CURE: &[Cure] = cures![With("ask for fewer", Top)];

/// The vectors that the options ask for, of these multipliers of an unforced equation. Zeros at the end may get none.
pub fn vectors<T: Hardware>(
    system: &Recurrence<T>,
    multipliers: &[Estimated],
    options: &RunOptions,
) -> Result<Vec<Vectors>> {
    let nonzero = multipliers.iter().take_while(|pair| !pair.0.is_zero());
    let (targets, zeros) = multipliers.split_at(nonzero.count());
    let is_whole = zeros.is_empty() || !options.vectors;
    if is_whole && let Some(found) = without_dense_blocks(system, targets, options)? {
        return Ok(found);
    }

    let system = &*system.dense("finding these vectors", options)?;
    let given = system.imported::<c64>(Rounding::default());
    let steps = DenseSteps::new(&given);
    let mut found = Vec::new();
    if !targets.is_empty() {
        let (system, arrangement) = &arranged(system);
        let request = Request::new(system, targets.len(), 1, options);
        let problem = Problem::new(system, request.is_singular, options);
        let comparison = Comparison {
            given: &steps,
            arrangement,
            targets,
            exact: &|options| problem.exact(options),
        };
        found = of_nonzero(&problem, &request, &comparison, options)?;
    }

    if !zeros.is_empty() && options.vectors {
        let orbits = of_zeros(&given, zeros.len(), options)?;
        let misses = step_misses(&steps, &Vec::from_iter(&orbits), options.threads());
        let vectors = |(orbit, error): (Orbit, f64)| Vectors {
            right: Some(orbit.states),
            error,
            ..Vectors::default()
        };
        found.extend(orbits.into_iter().zip(misses).map(vectors));
    }
    Ok(found)
}

/// `None` if the blocks are dense, or are better made so.
fn without_dense_blocks<T: Hardware>(
    system: &Recurrence<T>,
    targets: &[Estimated],
    options: &RunOptions,
) -> Result<Option<Vec<Vectors>>> {
    let (size, Some(sparse)) = (system.state_size(), &system.sparse) else {
        return Ok(None);
    };
    if targets.is_empty() {
        return Ok(Some(Vec::new()));
    } else if !is_few(targets.len(), size) || system.sparse_if_faster().is_none() {
        return Ok(None);
    }

    let can_fall_back = formed_seconds(system) < FALLBACK_SECONDS;
    match by_sparse_steps(sparse, targets, patience(system), options) {
        // Exact ranks tell a repeated multiplier from close ones.
        Ok(found) if size <= EXACT_STATE && found.iter().any(|own| own.repeated) => Ok(None),
        Ok(found) => Ok(match judged(found, options) {
            Trial::Accepted(found) => Some(found),
            Trial::Short { partial, .. } => partial.filter(|_| !can_fall_back),
        }),
        Err(Setback::Final(error)) => Err(error),
        Err(_) if can_fall_back => Ok(None),
        Err(_) => Err(error!(
            NoConvergence,
            [With("ask for another number", Top), Omit(Vectors)],
            "the vectors did not separate from the rest, and the problem is too large to find all"
        )),
    }
}

fn of_nonzero<T: Hardware>(
    problem: &Problem<'_, T>,
    request: &Request,
    comparison: &Comparison<'_>,
    options: &RunOptions,
) -> Result<Vec<Vectors>> {
    // Vectors that miss are an error, unless they only serve for sensitivities, which may be left out.
    let is_usable = |_: &Vec<Vectors>| options.sensitivities;
    let by_dense_routes = || {
        let targets = comparison.targets;
        let spread = targets[0].0.abs().ratio(targets[targets.len() - 1].0.abs());
        let wanted = match request.wants_few() {
            true => Wanted::Largest,
            false => Wanted::All,
        };
        let tolerance = VECTOR_TOLERANCES * options.tolerance;
        let looser = options.with(|o| o.tolerance(tolerance));
        let plan = plan::<T>(&problem.outline, wanted, Parts::Vectors { spread }, &looser);
        climb(&plan, CURE, options, &is_usable, |candidate, options| {
            let (route, run) = (candidate.route, run_of(candidate, options));
            let route = match route {
                Route::Grouped(limit) if run.precision == Precision::Native => {
                    Route::Grouped(LONGER_GROUPS * limit)
                }
                _ => route,
            };
            let by_factors = at_precision!(run.precision, by_factors::<T>);
            Ok(judged(
                by_factors(problem, comparison, route, run)?,
                options,
            ))
        })?
    };
    let plan = request.for_vectors(options.checked);
    let outcome = climb(&plan, CURE, options, &is_usable, |candidate, _| {
        let found = match candidate.route {
            Method::Krylov(space) => by_krylov(problem, comparison, space, options)?,
            Method::Aberth | Method::Dense => by_dense_routes()?,
        };
        Ok(judged(found, options))
    });
    Ok(outcome??)
}

/// The best result is that with the fewest misses.
pub fn judged(found: Vec<Vectors>, options: &RunOptions) -> Trial<Vec<Vectors>> {
    let misses = |vectors: &&Vectors| options.checked && vectors.error > allowed_angle(options);
    match found.iter().filter(misses).count() {
        0 => Trial::Accepted(found),
        misses => Trial::Short {
            estimate: misses as f64,
            partial: Some(found),
        },
    }
}

fn by_krylov<T: Hardware>(
    problem: &Problem<'_, T>,
    comparison: &Comparison<'_>,
    space: Space,
    options: &RunOptions,
) -> Attempt<Vec<Vectors>> {
    let count = comparison.targets.len();
    let run = Run::new(Precision::Native, options.threads(), options);
    let samples = run.with_twin(&|run| {
        let system = run.imported::<T, T>(problem.system);
        let modes = unchecked_modes(&DenseSteps::new(&system), count, space, run)?;
        Ok(Sample::new(Stepped::Dense(system), modes))
    })?;
    comparison.vectors(&samples, run)
}

fn by_factors<T: Hardware, S: Float + Element>(
    problem: &Problem<'_, T>,
    comparison: &Comparison<'_>,
    route: Route,
    run: Run<'_>,
) -> Attempt<Vec<Vectors>> {
    let samples = run.with_twin(&|run| {
        let factors = Factors::<S>::new(problem, route, run)?;
        let modes = factors.modes(false, run.options.left_vectors)?;
        Ok(Sample::new(Stepped::Dense(factors.system), modes))
    })?;
    comparison.vectors(&samples, run)
}
