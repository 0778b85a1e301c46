//! Initial values moved onto the consistent set, along the infinite deflating subspace.
//!
//! The projection is a difference of large parts, and what little remains may be the part that grows. So where the work
//! allows, it is taken in big floats that know their zeros, until two precisions agree on every entry.

use super::shuffle;
use crate::dense::{FLOOR, Lu, Matrix, null_space, reduce};
use crate::error::{Attempt, Setback};
use crate::kernel::Element;
use crate::model::Recurrence;
use crate::number::{Field, Fuzzy, Guided, PRIMES, Random};
use crate::options::Options;
use faer::Par;

/// The most operations, times their bits, that a projection in big floats may take: about a second's worth.
const MAX_BIT_OPERATIONS: f64 = 2e8;
/// The bits beyond those wanted with which it starts.
const SPARE_BITS: u32 = 160;
/// The uncertainty of the two parts in f64, within which they cancel to zero.
const CANCELLATION: f64 = 1e-14;

/// The projection of the data as they stand, right in every entry. `None` if that is too much work, or if they have their
/// `infinite` multipliers only to within rounding.
pub fn precise_projection<S: Element>(
    system: &Recurrence<S>,
    state: &Matrix<S>,
    infinite: usize,
    options: &Options,
) -> Attempt<Option<Matrix<S>>> {
    let wanted = state.entries().iter().map(S::precision).max().unwrap_or(0);
    let size = system.state_size() as f64;
    let operations = 4.0 * system.period() as f64 * size * size * (size + state.cols() as f64);
    let exactly = options.clone().rank_tolerance(0.0).par(Par::Seq);
    let run = |bits: u32, twin: usize| {
        Guided::scope(bits, PRIMES[twin], || {
            let import = |value: &S| Guided::from_exact(&value.to_exact(), 0);
            let all = |values: &[S]| values.iter().map(import).collect::<Vec<_>>();
            let lags = system.lags.clone();
            let system = Recurrence {
                leading: all(&system.leading).into(),
                forcing: all(&system.forcing),
                inputs: all(&system.inputs),
                ..Recurrence::from_rows(system.dimension, system.order, lags, all(&system.rows))
            };
            let constraints = shuffle(&system, &system, &exactly).ok()?.plain_constraints;
            (constraints.rows() == infinite).then_some(())?;
            let subspace = infinite_subspace(&system, infinite, |matrix| matrix).ok()?;
            let state = state.map(import);
            let projected = state.minus(&excess(&constraints, &subspace, &state).ok()?);
            Some(projected.map(|entry| entry.value.clone()))
        })
    };

    let mut bits = wanted + SPARE_BITS;
    while !S::EXACT && operations * f64::from(bits) <= MAX_BIT_OPERATIONS && bits < 1 << 17 {
        let runs = run(bits, 1).and_then(|twin| Some((run(bits + 64, 0)?, twin)));
        let Some((own, twin)) = runs else {
            break;
        };
        let mut pairs = own.entries().iter().zip(twin.entries());
        if pairs
            .all(|(own, twin)| own.sub(twin).magnitude().ldexp(wanted.into()) <= own.magnitude())
        {
            let fits = |size: f64| (FLOOR..1.0 / FLOOR).contains(&size);
            if S::BOUNDED
                && !own
                    .entries()
                    .iter()
                    .all(|entry| entry.is_zero() || fits(entry.size()))
            {
                return Err(Setback::Range);
            }
            return Ok(Some(
                own.map(|entry| S::from_exact(&entry.to_exact(), wanted)),
            ));
        }
        bits *= 2;
    }
    Ok(None)
}

/// The projection in an arithmetic that knows its zeros.
pub fn exact_projection<S: Element>(
    system: &Recurrence<S>,
    constraints: &Matrix<S>,
    state: &Matrix<S>,
) -> Attempt<Matrix<S>> {
    let subspace = infinite_subspace(system, constraints.rows(), |matrix| matrix)?;
    Ok(state.minus(&excess(constraints, &subspace, state)?))
}

/// The projection with the ranks that the rank tolerance gives.
pub fn projection<S: Element>(
    system: &Recurrence<S>,
    constraints: &Matrix<S>,
    state: &Matrix<S>,
    options: &Options,
) -> Attempt<Matrix<S>> {
    let mut random = Random::new(4);
    let uncertain = |matrix: Matrix<S>| matrix.uncertain(options.rank_threshold(), &mut random);
    let subspace: Matrix<Fuzzy<S>> = infinite_subspace(system, constraints.rows(), uncertain)?;
    let excess = excess(constraints, &subspace.values(), state)?;

    // Values wholly in the infinite subspace must project to zero and not to noise. More digits leave less noise.
    let bits = state.entries().iter().map(S::precision).max().unwrap_or(0);
    let finer = i128::from(bits.saturating_sub(f64::MANTISSA_DIGITS) / 2);
    let uncertainty = options
        .rank_threshold()
        .min(CANCELLATION.ldexp(-finer.min(900)));
    let [state, excess] = [state, &excess].map(|matrix| matrix.uncertain(uncertainty, &mut random));
    Ok(state.minus(&excess).values())
}

/// The part of `state` in the infinite `subspace`: what must go for the `constraints` [K | h] to hold.
fn excess<S: Element>(
    constraints: &Matrix<S>,
    subspace: &Matrix<S>,
    state: &Matrix<S>,
) -> Attempt<Matrix<S>> {
    let normals = constraints.sub_matrix(0..constraints.rows(), 0..state.rows());
    let coupling = Lu::new(normals.times(subspace), 1).ok_or(Setback::Precision)?;
    let ones = Matrix::from_fn(1, state.cols(), |_, _| S::one());
    let misses = constraints.times(&state.above(&ones));
    Ok(subspace.times(&coupling.solve(misses.view())))
}

/// The states at the start that the unforced equation reaches from zero, as columns: the limit of a Wong sequence.
///
/// `import` takes the coefficients to an arithmetic that knows its zeros.
fn infinite_subspace<S: Field, F: Element>(
    system: &Recurrence<S>,
    dimension: usize,
    mut import: impl FnMut(Matrix<S>) -> Matrix<F>,
) -> Attempt<Matrix<F>> {
    let (d, size) = (system.dimension, system.state_size());
    let mut basis = Matrix::zeros(size, 0);
    for _ in 0..=dimension {
        for phase in 0..system.period() {
            let [leading, row] =
                [system.leading_at(phase), system.full_row(phase)].map(&mut import);
            let pairs = null_space(&leading.beside(&row.times(&basis).map(Field::neg))).0;
            let older = basis
                .sub_matrix(0..size - d, 0..basis.cols())
                .times(&pairs.sub_matrix(d..pairs.rows(), 0..pairs.cols()));
            let mut states = pairs
                .sub_matrix(0..d, 0..pairs.cols())
                .above(&older)
                .transpose();
            let rank = reduce(&mut states, 0..size).len();
            basis = states.sub_matrix(0..rank, 0..size).transpose();
        }
        if basis.cols() == dimension {
            return Ok(basis);
        }
    }
    Err(Setback::Precision)
}
