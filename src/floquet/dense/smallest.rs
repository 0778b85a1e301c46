//! The few smallest multipliers of a large state, as the largest of the equation run backwards.
//!
//! The formed product of a short period, or QZ on a stiff pencil, often has all its multipliers but a handful of tiny ones.
//! Subspace iteration finds those for a fraction of another decomposition, in f64 or else in double-double. It runs twice,
//! from other vectors and with the data moved in the last place, so the two agree only once both have converged.

use super::problem::Problem;
use crate::dense::{Lu, Matrix, conjugate};
use crate::descriptor::reversed;
use crate::driver::Hardware;
use crate::error::{Attempt, Setback};
use crate::floquet::found::Computed;
use crate::floquet::modes::comparison::{CLOSE, differences, errors_by_twins, has_close_pair};
use crate::floquet::modes::cycle::eigenvalues;
use crate::floquet::modes::run::Run;
use crate::kernel::{Element, View, ViewMut, norm};
use crate::model::Rounding;
use crate::number::{Field, Float, Number, Random, Scaled};
use crate::options::RunOptions;
use crate::product::{Regular, Window, after_period, leading_is_singular};
use crate::schur::{Cycle, Plan};
use crate::sorting::SortOnce;
use faer::c64;

/// Under this order, the whole problem in double-double is cheap enough.
const LEAST_SIZE: usize = 128;
/// The subspace takes in all multipliers up to e to this power times those sought, so its error
/// falls by that factor in each period. The first periods are taken without a look at the Ritz values.
const LOG_GAP: f64 = 4.0;
const ROUGH_PERIODS: usize = 4;
const MOST_PERIODS: usize = 12;
const SPARE_VECTORS: usize = 4;
/// Twins are one sample of the error, so f64 is believed only within this share of the tolerance.
const NATIVE_SHARE: f64 = 1.0 / 8.0;
const NATIVE: Effort = Effort {
    stretches: 6,
    stillness: 0.25,
};
const FINE: Effort = Effort {
    stretches: 1,
    stillness: 1.0,
};
/// The subspace may have this share of the state's order.
const MAX_SHARE: f64 = 0.2;

/// How Ritz values are found in one arithmetic.
#[derive(Clone, Copy)]
struct Effort {
    /// The period is cut into so many, each with a basis of its own. Then rounding meets only that root of the spread.
    stretches: usize,
    /// The values stand still once a period moves them by this share of the tolerance.
    stillness: f64,
}

/// Replaces the last of the finite multipliers, which are in order of modulus, from the first that misses
/// the tolerance on. `Precision`, and no change, if they are many or do not come out right.
pub fn mend<T: Hardware>(
    problem: &Problem<'_, T>,
    found: &mut [Computed],
    run: Run<'_>,
) -> Attempt<()> {
    let (system, outline, options) = (problem.system, problem.outline, run.options);
    let size = system.state_size();
    let may_be_invertible = outline.is_singular || outline.is_invertible;
    let misses = |value: &Computed| value.estimated.1 > options.tolerance;
    let sound = found.iter().position(misses).unwrap_or(0);
    if size < LEAST_SIZE || !may_be_invertible || outline.live != size || sound == 0 {
        return Err(Setback::Precision);
    }

    let count = found.len() - sound;
    let reach = found[sound].estimated.0.ln_abs() + LOG_GAP;
    let width = found.len() - found.partition_point(|value| value.estimated.0.ln_abs() > reach);
    let width = width.max(count + SPARE_VECTORS);
    if width as f64 > MAX_SHARE * size as f64 {
        return Err(Setback::Precision);
    }

    // The values of a state are alike in size only if they neither grow nor decay. Otherwise Ritz values stray.
    let period = system.period() as i128;
    let growth = found[sound].estimated.0.exponent / period;
    let scale = Scaled::one().ldexp(growth * period);
    let inverses = |largest: Vec<Scaled<c64>>| {
        Vec::from_iter(largest.iter().rev().map(|&value| scale / value))
    };

    // With the sound ones they make all the distinct multipliers only if all lie below those.
    let last_sound = found[sound - 1].estimated.0.abs();
    let accepted = |runs: &[Vec<Scaled<c64>>], allowed: f64| {
        if runs.iter().any(|values| values.len() != count) {
            return None;
        }
        let (values, errors) = (&runs[0], errors_by_twins(runs));
        let is_sound =
            |at: usize| errors[at] <= allowed && values[at].abs().ratio(last_sound) < 1.0 - CLOSE;
        let computed = |at: usize| Computed::new((values[at], errors[at]), 0.0);
        let are_sound = (0..count).all(is_sound) && !has_close_pair(values, CLOSE);
        are_sound.then(|| Vec::from_iter((0..count).map(computed)))
    };

    let in_native = run.with_twin(&|run| {
        let backwards =
            reversed(&run.imported::<T, T>(system), growth).map_err(|_| Setback::Range)?;
        if run.twin == 0 && leading_is_singular(&backwards, options) {
            return Err(Setback::Precision);
        }
        let rough = Regular::new(backwards, options)?;
        let mut random = Random::new(31 + run.twin);
        let mut basis = Matrix::from_fn(size, width, |_, _| Field::from_f64(random.off_zero()));
        for _ in 0..ROUGH_PERIODS {
            basis = orthogonalized(&after_period(&rough, &basis)?.matrix)?;
        }
        match dominant(&rough, &mut basis, count, NATIVE, options) {
            Err(Setback::Precision) => Ok((Vec::new(), basis)),
            largest => Ok((inverses(largest?), basis)),
        }
    })?;
    let (runs, bases): (Vec<_>, Vec<_>) = in_native.into_iter().unzip();
    let mut mended = accepted(&runs, NATIVE_SHARE * options.tolerance);

    if mended.is_none() {
        let finer = reversed::<T::Double>(&system.imported(Rounding::default()), growth)?;
        let runs = run.with_twin(&|run| {
            let fine = Regular::<T::Double>::new(finer.imported(run.rounding()), options)?;
            let mut basis = bases[run.twin as usize].convert(0);
            dominant(&fine, &mut basis, count, FINE, options).map(inverses)
        })?;
        mended = accepted(&runs, options.tolerance);
    }
    found[sound..].clone_from_slice(&mended.ok_or(Setback::Precision)?);
    Ok(())
}

/// The `count` largest Ritz values, once they stand still. The `start` becomes the latest basis.
fn dominant<S: Float + Element>(
    regular: &Regular<S>,
    start: &mut Matrix<S>,
    count: usize,
    effort: Effort,
    options: &RunOptions,
) -> Attempt<Vec<Scaled<c64>>> {
    let (system, stretches) = (&regular.system, effort.stretches.min(regular.period));
    let edge = |stretch: usize| (regular.period * stretch / stretches) as u128;
    let mut window = Window::new(system.dimension, system.order, start.cols());
    let mut earlier = Vec::new();
    for _ in 0..MOST_PERIODS {
        // Each factor leads from one basis to the next, and the last one back to the start.
        let (mut factors, mut exponent) = (Vec::new(), 0);
        let mut basis = start.clone();
        for stretch in 0..stretches {
            window.load(basis.view(), 0, edge(stretch))?;
            window.advance(regular, edge(stretch + 1) - edge(stretch))?;
            let images = window.state();
            basis = orthogonalized(&images.matrix)?;
            let next = if stretch + 1 == stretches {
                &*start
            } else {
                &basis
            };
            factors.push(coordinates(next, &images.matrix)?);
            exponent += images.exponent;
        }
        *start = basis;

        let mut cycle = Cycle::new(factors, vec![false; stretches], false);
        let mut values = eigenvalues(&mut cycle, Plan::eigenvalues(1), exponent, options)?;
        values.order_by(Number::order);
        values.truncate(count);

        let changes = differences(&values, &earlier);
        if changes
            .iter()
            .all(|&change| change <= effort.stillness * options.tolerance)
        {
            return Ok(values);
        }
        earlier = values;
    }
    Err(Setback::Precision)
}

/// Of the `images`, projected on the `basis`. That is orthonormal only to f64, so a finer arithmetic divides out its Gram
/// matrix.
fn coordinates<S: Float + Element>(basis: &Matrix<S>, images: &Matrix<S>) -> Attempt<Matrix<S>> {
    let adjoint = basis.adjoint();
    let products = adjoint.times(images);
    if S::HARDWARE {
        return Ok(products);
    }
    let gram = Lu::new(adjoint.times(basis), 1).ok_or(Setback::Precision)?;
    Ok(gram.solve(products.view()))
}

/// The same nested spans, by classical Gram-Schmidt taken twice.
fn orthogonalized<S: Element>(columns: &Matrix<S>) -> Attempt<Matrix<S>> {
    let (size, width) = (columns.rows(), columns.cols());
    let mut rows = columns.transpose();
    let mut shares = vec![S::zero(); width];
    for k in 0..width {
        let (earlier, mut vector) = rows.part_mut(0..k + 1, 0..size).split(k);
        let (earlier, shares) = (earlier.view(), &mut shares[..k]);
        for _ in 0..2 * k.min(1) {
            let mut conjugates = vector.row(0).to_vec();
            conjugate(&mut conjugates);
            ViewMut::of_column(shares).set_product(earlier, View::of_column(&conjugates));
            conjugate(shares);
            vector.subtract_product(View::of_row(shares), earlier);
        }

        let inverse = norm(vector.row(0)).recip();
        if !inverse.is_normal() {
            return Err(Setback::Precision);
        }
        for entry in vector.row(0) {
            *entry = entry.mul(&S::from_f64(inverse));
        }
    }
    Ok(rows.transpose())
}
