//! Initial values against the constraints of a singular equation (Dassios, Propositions 2.3 to 2.5).

use super::projection::{above_ones, precise_projection, projection};
use super::shuffle;
use crate::dense::{Lu, Matrix, null_space, reduce, solve_any};
use crate::error::{Attempt, Error, ErrorDetail, Result, Setback, error};
use crate::kernel::Element;
use crate::model::{Initial, Recurrence};
use crate::number::{Field, Fuzzy, Random};
use crate::options::{Inconsistent, RunOptions};
use faer::Mat;

/// The set of initial values that solutions take, and where some given values lie.
///
/// States are newest first. The set is `particular` plus the span of the columns of `basis`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Consistency<T> {
    /// Whether some solution takes the known values.
    pub consistent: bool,
    /// The Euclidean distance of the known values from the set.
    pub distance: f64,
    /// One state of the set, N x 1. It is zero for an unforced equation.
    pub particular: Mat<T>,
    /// N rows, and a column for each finite multiplier.
    pub basis: Mat<T>,
}

/// The first state of the solutions that were asked for.
pub struct Start<S> {
    pub state: Matrix<S>,
    /// Homogeneous solutions that may be added.
    pub basis: Matrix<S>,
    pub distance: f64,
}

impl<S: Field> Start<S> {
    pub fn unique(state: Matrix<S>, distance: f64) -> Self {
        Self {
            basis: Matrix::zeros(state.rows(), 0),
            state,
            distance,
        }
    }
}

/// The constraints, with the known values put in.
struct Fit<S> {
    /// [K | h] in the unknown rows of the state only, with an h for each solution.
    remaining: Matrix<Fuzzy<S>>,
    unknown: Vec<usize>,
    consistent: bool,
    distance: f64,
}

fn known_and_unknown(known: &[bool]) -> (Vec<usize>, Vec<usize>) {
    (0..known.len()).partition(|&i| known[i])
}

fn fit<S: Element>(
    constraints: &Matrix<Fuzzy<S>>,
    state: &Matrix<S>,
    known: &[bool],
    options: &RunOptions,
) -> Attempt<Fit<S>> {
    let size = state.rows();
    let (given, unknown) = known_and_unknown(known);
    let free = unknown.len();
    let mut rows = constraints.select_columns(&[&unknown[..], &given, &[size]].concat());
    let fixing = reduce(&mut rows, 0..free).len();
    let values = state.select_rows(&given);
    let residual = |rows: &Matrix<Fuzzy<S>>, uncertainty: f64| {
        let values = values.uncertain(uncertainty, &mut Random::new(2));
        rows.times(&above_ones(&values))
    };

    // The rows that no unknown can meet bind the known values.
    let mut binding = rows.sub_matrix(fixing..rows.rows(), free..size + 1);
    reduce(&mut binding, 0..given.len());
    let plain = binding.values();
    let normals = plain.sub_matrix(0..plain.rows(), 0..given.len());
    let misses = plain.times(&above_ones(&values));
    let gram = Lu::new(normals.times(&normals.adjoint()), 1).ok_or(Setback::Precision)?;
    let distance = normals.adjoint().times(&gram.solve(misses.view())).norm();
    let consistent = residual(&binding, options.tolerance / 10.0).is_zero()
        || (!S::EXACT && distance <= 1e-14 * values.norm());

    let forces = residual(&rows.sub_matrix(0..fixing, free..size + 1), 0.0);
    Ok(Fit {
        remaining: rows.sub_matrix(0..fixing, 0..free).beside(&forces),
        unknown,
        consistent,
        distance,
    })
}

/// A solution of [K | h] for each column of h, and a basis of the kernel of K.
fn solutions<S: Element>(
    rows: &Matrix<Fuzzy<S>>,
    unknowns: usize,
) -> Attempt<(Matrix<S>, Matrix<S>)> {
    let normals = rows.sub_matrix(0..rows.rows(), 0..unknowns);
    let forces = rows.sub_matrix(0..rows.rows(), unknowns..rows.cols());
    let particular = solve_any(&normals, &forces.map(Field::neg)).ok_or(Setback::Precision)?;
    Ok((particular.values(), null_space(&normals).0.values()))
}

/// Completes, projects or refuses the initial values, as the options ask.
pub fn settle<S: Element>(
    system: &Recurrence<S>,
    constraints: &Matrix<Fuzzy<S>>,
    mut state: Matrix<S>,
    known: &[bool],
    options: &RunOptions,
) -> Attempt<Start<S>> {
    let fit = fit(constraints, &state, known, options)?;
    let (size, unknown, distance) = (state.rows(), &fit.unknown, fit.distance);
    let family = options.inconsistent == Inconsistent::Family;
    let projects = options.inconsistent == Inconsistent::Project && unknown.is_empty();
    let free = match fit.consistent {
        true => unknown.len() - fit.remaining.rows(),
        false => size,
    };
    if family {
        options.reserve::<Fuzzy<S>>(3.0 * size as f64 * free as f64, "the family of solutions")?;
    } else if !projects && free > 0 {
        return Err(refusal(fit.consistent.then_some(free), distance).into());
    }

    // Values that are consistent to within the tolerance are projected too, where that costs them no digit.
    let infinite = constraints.rows();
    if projects && let Some(state) = precise_projection(system, &state, infinite, options)? {
        return Ok(Start::unique(state, distance));
    }
    if projects && !fit.consistent {
        let state = projection(system, &constraints.values(), &state, options)?;
        return Ok(Start::unique(state, distance));
    }

    let mut basis;
    if fit.consistent {
        let (values, kernel) = solutions(&fit.remaining, unknown.len())?;
        basis = Matrix::zeros(size, kernel.cols());
        for (k, &row) in unknown.iter().enumerate() {
            state.row_mut(row).clone_from_slice(values.row(k));
            basis.row_mut(row).clone_from_slice(kernel.row(k));
        }
    } else {
        let particular;
        (particular, basis) = solutions(constraints, size)?;
        state = particular.select_columns(&vec![0; state.cols()]);
    }
    Ok(Start {
        state,
        basis,
        distance,
    })
}

/// For values that leave some `free` parameters, or else are not consistent.
fn refusal(free: Option<usize>, distance: f64) -> Error {
    let refusal = match free {
        Some(free) => error!(
            Inconsistent,
            [
                Other("give more values"),
                With("ask for all solutions", Family)
            ],
            "the known initial values leave free parameters, {free} in all"
        ),
        None => error!(
            Inconsistent,
            [
                With("move complete values onto that set", Project),
                With("ask for all solutions", Family)
            ],
            "no solution takes the initial values: they are {distance:.3e} from the consistent set"
        ),
    };
    refusal.with_detail(ErrorDetail::Distance { distance })
}

pub fn consistency<T: Element>(
    system: &Recurrence<T>,
    initial: &Initial<T>,
    options: &RunOptions,
) -> Result<Consistency<T>> {
    let (initial, size) = (initial.fitted(system)?, system.state_size());
    let numbers = 3.0 * (size as f64).powi(2);
    options.reserve::<Fuzzy<T>>(numbers, "the basis of the consistent set")?;
    let constraints = shuffle(system, system, options)?.fuzzy_constraints();
    let fit = fit(&constraints, &initial.state, &initial.known, options)?;
    let (particular, basis) = solutions(&constraints, size)?;
    Ok(Consistency {
        consistent: fit.consistent,
        distance: fit.distance,
        particular: particular.to_faer(),
        basis: basis.to_faer(),
    })
}
