//! The few smallest multipliers of a large state, as the largest of the equation run backwards.
//!
//! The formed product of a short period, or QZ on a stiff pencil, often has all its multipliers but a handful of tiny ones.
//! Subspace iteration in double-double finds those for a fraction of another decomposition. It
//! runs twice, from other vectors and with the data moved in the last place, so the two agree only
//! once both have converged.

use super::problem::Problem;
use crate::dense::{Lu, Matrix};
use crate::descriptor::reversed;
use crate::driver::Hardware;
use crate::error::{Attempt, Setback};
use crate::floquet::found::Computed;
use crate::floquet::modes::comparison::{CLOSE, differences, errors_by_twins, has_close_pair};
use crate::floquet::modes::cycle::eigenvalues;
use crate::floquet::modes::run::Run;
use crate::kernel::{Element, norm};
use crate::model::Rounding;
use crate::number::{Field, Float, Number, Random, Scaled};
use crate::options::RunOptions;
use crate::product::{Regular, after_period, leading_is_singular};
use crate::schur::{Cycle, Plan};
use crate::sorting::SortOnce;
use faer::c64;

/// Under this order, the whole problem in double-double is cheap enough.
const LEAST_SIZE: usize = 128;
/// The subspace takes in all multipliers up to e to this power times those sought, so its error
/// falls by that factor in each period. The first periods run in f64, which takes it as far as its
/// own rounding lets it. The others go on until the Ritz values stand still.
const LOG_GAP: f64 = 4.0;
const ROUGH_PERIODS: usize = 6;
const MOST_FINE_PERIODS: usize = 12;
const SPARE_VECTORS: usize = 4;
/// The subspace may have this share of the state's order.
const MAX_SHARE: f64 = 0.2;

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
    let backwards = reversed(system, growth).map_err(|_| Setback::Range)?;
    if leading_is_singular(&backwards, options) {
        return Err(Setback::Precision);
    }
    let rough = Regular::new(backwards, options)?;
    let finer = reversed::<T::Double>(&system.imported(Rounding::default()), growth)?;
    let runs = run.with_twin(&|run| {
        let mut random = Random::new(31 + run.twin);
        let mut basis = Matrix::from_fn(size, width, |_, _| Field::from_f64(random.off_zero()));
        for _ in 0..ROUGH_PERIODS {
            basis = orthogonalized(&after_period(&rough, &basis)?.matrix)?;
        }
        let fine = Regular::<T::Double>::new(finer.imported(run.rounding()), options)?;
        let largest = dominant(&fine, basis.convert(0), count, options)?;
        let scale = Scaled::one().ldexp(growth * period);
        Ok(Vec::from_iter(
            largest.iter().rev().map(|&value| scale / value),
        ))
    })?;
    let (values, errors) = (&runs[0], errors_by_twins(&runs));

    // With the sound ones they make all the distinct multipliers only if all lie below those.
    let last_sound = found[sound - 1].estimated.0.abs();
    let is_sound = |at: usize| {
        errors[at] <= options.tolerance && values[at].abs().ratio(last_sound) < 1.0 - CLOSE
    };
    if values.len() != count || !(0..count).all(is_sound) || has_close_pair(values, CLOSE) {
        return Err(Setback::Precision);
    }
    for at in 0..count {
        found[sound + at] = Computed::new((values[at], errors[at]), 0.0);
    }
    Ok(())
}

/// The `count` largest Ritz values, once a period moves them by less than the tolerance.
fn dominant<S: Float + Element>(
    regular: &Regular<S>,
    basis: Matrix<S>,
    count: usize,
    options: &RunOptions,
) -> Attempt<Vec<Scaled<c64>>> {
    let mut images = after_period(regular, &basis)?;
    let mut earlier = Vec::new();
    for _ in 1..MOST_FINE_PERIODS {
        let basis = orthogonalized(&images.matrix)?;
        images = after_period(regular, &basis)?;

        // The basis is orthonormal only to f64, so its Gram matrix is divided out.
        let adjoint = basis.adjoint();
        let gram = Lu::new(adjoint.times(&basis), 1).ok_or(Setback::Precision)?;
        let projection = gram.solve(adjoint.times(&images.matrix).view());
        let mut cycle = Cycle::new(vec![projection], vec![false], false);
        let mut values = eigenvalues(&mut cycle, Plan::eigenvalues(1), images.exponent, options)?;
        values.order_by(Number::order);
        values.truncate(count);

        let changes = differences(&values, &earlier);
        if changes.iter().all(|&change| change <= options.tolerance) {
            return Ok(values);
        }
        earlier = values;
    }
    Err(Setback::Precision)
}

/// The same nested spans, by classical Gram-Schmidt taken twice.
fn orthogonalized<S: Element>(columns: &Matrix<S>) -> Attempt<Matrix<S>> {
    let (size, width) = (columns.rows(), columns.cols());
    let mut rows = columns.transpose();
    let mut conjugates = Matrix::zeros(size, width);
    for k in 0..width {
        let mut vector = rows.sub_matrix(k..k + 1, 0..size);
        let mut shares = Matrix::zeros(1, k);
        for _ in 0..2 * k.min(1) {
            let (earlier, adjoint) = (rows.part(0..k, 0..size), conjugates.part(0..size, 0..k));
            shares.view_mut().set_product(vector.view(), adjoint);
            vector.view_mut().subtract_product(shares.view(), earlier);
        }

        let inverse = norm(vector.row(0)).recip();
        if !inverse.is_normal() {
            return Err(Setback::Precision);
        }
        for (i, entry) in vector.row(0).iter().enumerate() {
            rows[(k, i)] = entry.mul(&S::from_f64(inverse));
            conjugates[(i, k)] = rows[(k, i)].conj();
        }
    }
    Ok(rows.transpose())
}
