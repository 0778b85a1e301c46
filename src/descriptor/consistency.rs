//! Initial values against the constraints of a singular equation (Dassios, Propositions 2.3 to 2.5).

use super::projection::{precise_projection, projection};
use super::shuffle;
use crate::dense::{Lu, Matrix, null_space, reduce, solve_any};
use crate::error::{Attempt, ErrorDetail, Result, Setback, error};
use crate::kernel::Element;
use crate::model::{Initial, Recurrence};
use crate::number::{Field, Fuzzy, Random};
use crate::options::{Inconsistent, Options};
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

/// The constraints, with the known values put in.
struct Fit<S> {
    /// [K | h] in the unknown rows of the state only, with an h for each solution.
    remaining: Matrix<Fuzzy<S>>,
    unknown: Vec<usize>,
    consistent: bool,
    distance: f64,
}

fn fit<S: Element>(
    constraints: &Matrix<Fuzzy<S>>,
    state: &Matrix<S>,
    known: &[bool],
    options: &Options,
) -> Attempt<Fit<S>> {
    let size = state.rows();
    let (given, unknown): (Vec<usize>, Vec<usize>) = (0..size).partition(|&i| known[i]);
    let free = unknown.len();
    let ones = Matrix::from_fn(1, state.cols(), |_, _| Fuzzy::one());
    let mut rows = constraints.select_columns(&[&unknown[..], &given, &[size]].concat());
    let fixing = reduce(&mut rows, 0..free).len();
    let values = state.select_rows(&given);
    let residual = |rows: &Matrix<Fuzzy<S>>, uncertainty: f64| {
        rows.times(
            &values
                .uncertain(uncertainty, &mut Random::new(2))
                .above(&ones),
        )
    };

    let mut binding = rows.sub_matrix(fixing..rows.rows(), free..size + 1);
    reduce(&mut binding, 0..given.len());
    let normals = binding
        .sub_matrix(0..binding.rows(), 0..given.len())
        .values();
    let misses = binding.values().times(&values.above(&ones.values()));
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
    options: &Options,
) -> Attempt<Start<S>> {
    let size = state.rows();
    let Fit {
        remaining,
        unknown,
        consistent,
        distance,
    } = fit(constraints, &state, known, options)?;
    let refusal = |reason: String| -> Setback {
        let cure = "Inconsistent::Project moves complete values onto the consistent set, and Inconsistent::Family returns all solutions";
        error!(Inconsistent, "{reason}; {cure}")
            .with_detail(ErrorDetail::Distance { distance })
            .into()
    };
    let family = options.inconsistent == Inconsistent::Family;
    let dimension = unknown.len() - remaining.rows();
    if consistent && dimension > 0 && !family {
        return Err(refusal(format!(
            "the known initial values leave {dimension} free parameters"
        )));
    }
    if family {
        options.reserve::<Fuzzy<S>>(
            3.0 * size as f64 * if consistent { dimension } else { size } as f64,
            "the family of solutions",
        )?;
    }

    // Values that are consistent to within the tolerance are projected too, where that costs them no digit.
    if options.inconsistent == Inconsistent::Project
        && unknown.is_empty()
        && let Some(state) = precise_projection(system, &state, constraints.rows(), options)?
    {
        return Ok(Start {
            state,
            basis: Matrix::zeros(size, 0),
            distance,
        });
    }
    if consistent {
        let (values, kernel) = solutions(&remaining, unknown.len())?;
        let mut basis = Matrix::zeros(size, kernel.cols());
        for (k, &row) in unknown.iter().enumerate() {
            state.row_mut(row).clone_from_slice(values.row(k));
            basis.row_mut(row).clone_from_slice(kernel.row(k));
        }
        return Ok(Start {
            state,
            basis,
            distance,
        });
    }
    if family {
        let (particular, basis) = solutions(constraints, size)?;
        return Ok(Start {
            state: particular.select_columns(&vec![0; state.cols()]),
            basis,
            distance,
        });
    }
    if options.inconsistent == Inconsistent::Refuse || !unknown.is_empty() {
        return Err(refusal(format!(
            "no solution takes the initial values: they are {distance:.3e} from the consistent set"
        )));
    }
    Ok(Start {
        state: projection(system, &constraints.values(), &state, options)?,
        basis: Matrix::zeros(size, 0),
        distance,
    })
}

pub fn consistency<T: Element>(
    system: &Recurrence<T>,
    initial: &Initial<T>,
    options: &Options,
) -> Result<Consistency<T>> {
    let (initial, size) = (initial.fitted(system)?, system.state_size());
    options.reserve::<Fuzzy<T>>(
        3.0 * (size as f64).powi(2),
        "the basis of the consistent set",
    )?;
    let constraints = shuffle(system, system, options)?.constraints;
    let Fit {
        consistent,
        distance,
        ..
    } = fit(&constraints, &initial.state, &initial.known, options)?;
    let (particular, basis) = solutions(&constraints, size)?;
    Ok(Consistency {
        consistent,
        distance,
        particular: particular.to_faer(),
        basis: basis.to_faer(),
    })
}
