//! Initial values moved onto the consistent set, along the infinite deflating subspace.
//!
//! The projection is a difference of large parts, and what little remains may be the part that grows. So where the work
//! allows, it is taken in big floats that know their zeros, until two precisions agree on every entry.

use super::shuffle;
use crate::dense::{FLOOR, Lu, Matrix, null_space, reduce};
use crate::driver::ladder::doublings;
use crate::error::{Attempt, Setback};
use crate::kernel::Element;
use crate::model::Recurrence;
use crate::number::{Big, Field, Fuzzy, Guided, PRIMES, Random};
use crate::options::RunOptions;
use faer::Par;
use num_complex::Complex;

/// The most operations, times their bits, that a projection in big floats may take: about a second's worth.
const MAX_BIT_OPERATIONS: f64 = 2e8;
const MAX_BITS: u32 = 1 << 17;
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
    options: &RunOptions,
) -> Attempt<Option<Matrix<S>>> {
    let wanted = state.entries().iter().map(S::precision).max().unwrap_or(0);
    let size = system.state_size() as f64;
    let operations = 4.0 * system.period() as f64 * size * size * (size + state.cols() as f64);
    let import = || {
        let guided = |value: &S| Guided::from_exact(&value.to_exact(), 0);
        let system = system.mapped(&|values| values.iter().map(guided).collect());
        (system, state.map(guided))
    };
    if !S::EXACT
        && let Some(projected) = in_big_floats(&import, infinite, wanted, operations, options)
    {
        if S::BOUNDED && !projected.entries().iter().all(is_in_range) {
            return Err(Setback::Range);
        }
        let rounded = projected.map(|entry| S::from_exact(&entry.to_exact(), wanted));
        return Ok(Some(rounded));
    }
    Ok(None)
}

fn is_in_range(entry: &Complex<Big>) -> bool {
    entry.is_zero() || (FLOOR..1.0 / FLOOR).contains(&entry.size())
}

/// The projection of what `import` gives, to the `wanted` bits, where one takes so many `operations`.
fn in_big_floats(
    import: &dyn Fn() -> (Recurrence<Guided>, Matrix<Guided>),
    infinite: usize,
    wanted: u32,
    operations: f64,
    options: &RunOptions,
) -> Option<Matrix<Complex<Big>>> {
    let exactly = options.with(|o| o.rank_tolerance(0.0).par(Par::Seq));
    let run = |bits: u32, twin: usize| {
        Guided::scope(bits, PRIMES[twin], || {
            let (system, state) = import();
            let constraints = shuffle(&system, &system, &exactly).ok()?.plain_constraints;
            (constraints.rows() == infinite).then_some(())?;
            let projected = exact_projection(&system, &constraints, &state).ok()?;
            Some(projected.map(|entry| entry.value.clone()))
        })
    };

    let affordable = (MAX_BIT_OPERATIONS / operations) as u32;
    for bits in doublings(wanted + SPARE_BITS, affordable.min(MAX_BITS)) {
        let (coarse, fine) = (run(bits, 1)?, run(bits + 64, 0)?);
        let mut pairs = fine.entries().iter().zip(coarse.entries());
        if pairs.all(|(a, b)| a.sub(b).magnitude().ldexp(wanted.into()) <= a.magnitude()) {
            return Some(fine);
        }
    }
    None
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
    options: &RunOptions,
) -> Attempt<Matrix<S>> {
    let (threshold, mut random) = (options.rank_threshold(), Random::new(4));
    let uncertain = |matrix: Matrix<S>| matrix.uncertain(threshold, &mut random);
    let subspace: Matrix<Fuzzy<S>> = infinite_subspace(system, constraints.rows(), uncertain)?;
    let excess = excess(constraints, &subspace.values(), state)?;

    // Values wholly in the infinite subspace must project to zero and not to noise. More digits leave less noise.
    let bits = state.entries().iter().map(S::precision).max().unwrap_or(0);
    let finer = i128::from(bits.saturating_sub(f64::MANTISSA_DIGITS) / 2);
    let uncertainty = threshold.min(CANCELLATION.ldexp(-finer.min(900)));
    let state = state.uncertain(uncertainty, &mut random);
    let excess = excess.uncertain(uncertainty, &mut random);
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
    let misses = constraints.times(&above_ones(state));
    Ok(subspace.times(&coupling.solve(misses.view())))
}

/// What rows [K | h] multiply to give K z + h, for each column z.
pub fn above_ones<S: Field>(states: &Matrix<S>) -> Matrix<S> {
    let mut ones = Matrix::zeros(1, states.cols());
    ones.entries_mut().fill(S::one());
    states.above(&ones)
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
            // Each pair is a newest value, and the combination of the basis that leads to it.
            let leading = import(system.leading_at(phase));
            let row = import(system.full_row(phase));
            let pairs = null_space(&leading.beside(&row.times(&basis).map(Field::neg))).0;
            let newest = pairs.sub_matrix(0..d, 0..pairs.cols());
            let combinations = pairs.sub_matrix(d..pairs.rows(), 0..pairs.cols());
            let older = basis.sub_matrix(0..size - d, 0..basis.cols());
            let mut states = newest.above(&older.times(&combinations)).transpose();
            let rank = reduce(&mut states, 0..size).len();
            basis = states.sub_matrix(0..rank, 0..size).transpose();
        }
        if basis.cols() == dimension {
            return Ok(basis);
        }
    }
    Err(Setback::Precision)
}
