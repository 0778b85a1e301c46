//! The determinant of the live part of B, as the product of those of the steps' [cores](Lifetimes::core).

use super::lifetimes::Lifetimes;
use crate::dense::{Lu, Matrix, clearly_invertible, map_tasks};
use crate::driver::Hardware;
use crate::kernel::{Element, View, vectorized};
use crate::model::{Recurrence, Rounding};
use crate::number::{Field, Scaled};
use faer::c64;

/// Up to this order, a fair spread of its pivots spares a core the estimate of its condition.
const SMALL_CORE: usize = 16;
/// Up to this order, the room for a factorisation would cost more than the elimination.
const TINY_CORE: usize = 6;
/// Cores with so many entries in all are worth a second thread.
const PARALLEL_ENTRIES: usize = 1 << 13;

/// Up to sign. `None` unless every core is square, and stays invertible under a relative change of `margin`.
pub fn clear_determinant<T: Element>(
    system: &Recurrence<T>,
    lifetimes: &Lifetimes,
    margin: f64,
    threads: usize,
) -> Option<Scaled<T>> {
    let fair_spread = margin.sqrt();
    let is_clear = |core: View<'_, T>, spread: f64| {
        (spread > fair_spread && core.rows() <= SMALL_CORE)
            || clearly_invertible(&Matrix::from_view(core), margin)
    };
    over_period(system, lifetimes, threads, &is_clear)
}

/// Up to sign, and to well within the rounding of f64.
pub fn determinant_in_double<T: Hardware>(
    system: &Recurrence<T>,
    lifetimes: &Lifetimes,
    threads: usize,
) -> Option<Scaled<c64>> {
    let system = system.imported::<T::Double>(Rounding::default());
    over_period(&system, lifetimes, threads, &|_, _| true).map(|own| own.approx())
}

/// `accepts` gets each core, with its least pivot over its largest entry.
fn over_period<S: Element>(
    system: &Recurrence<S>,
    lifetimes: &Lifetimes,
    threads: usize,
    accepts: &(dyn Fn(View<'_, S>, f64) -> bool + Sync),
) -> Option<Scaled<S>> {
    let period = system.period();
    let entries = period.saturating_mul(system.dimension.pow(2));
    let shares = if entries >= PARALLEL_ENTRIES {
        threads
    } else {
        1
    };

    let of_share = |share: usize| {
        let mut product = Scaled::<S>::one();
        let mut gathered = Matrix::zeros(0, 0);
        let mut work = Vec::new();
        for phase in period * share / shares..period * (share + 1) / shares {
            let core = lifetimes.core(system, phase, &mut gathered);
            let (own, spread) = determinant(core, &mut work)?;
            product = accepts(core, spread).then(|| product.mul(&own))?;
            if !system.leading.is_empty() {
                let leading = determinant(system.leading_at(phase).view(), &mut work)?.0;
                product = lifetimes.bears_all(phase).then(|| product.div(&leading))?;
            }
        }
        Some(product)
    };
    let mut products = map_tasks(shares, shares, &of_share).into_iter();
    products.try_fold(Scaled::one(), |product, share| Some(product.mul(&share?)))
}

/// Up to sign, with the least pivot over the largest entry. `None` unless the matrix is square and invertible.
fn determinant<S: Element>(matrix: View<'_, S>, work: &mut Vec<S>) -> Option<(Scaled<S>, f64)> {
    let order = matrix.rows();
    if order != matrix.cols() {
        return None;
    }
    work.resize(order * order, S::zero());

    // With the order a constant, the loops unroll.
    let (determinant, spread) = match order {
        1 if S::HARDWARE => product_of_pivots(matrix, work, 1)?,
        2 if S::HARDWARE => product_of_pivots(matrix, work, 2)?,
        3 if S::HARDWARE => product_of_pivots(matrix, work, 3)?,
        4 if S::HARDWARE => product_of_pivots(matrix, work, 4)?,
        ..=TINY_CORE => vectorized::<S, _>(
            #[inline(always)]
            || product_of_pivots(matrix, work, order),
        )?,
        _ => {
            let core = Matrix::from_view(matrix);
            let largest = core.extent().largest;
            let factors = Lu::new(core, 1)?;
            (factors.determinant(), factors.least_pivot() / largest)
        }
    };
    Some((determinant, spread))
}

/// By elimination in `entries`, which keeps no factors.
#[inline(always)]
fn product_of_pivots<S: Field>(
    matrix: View<'_, S>,
    entries: &mut [S],
    order: usize,
) -> Option<(Scaled<S>, f64)> {
    let entries = &mut entries[..order * order];
    let mut largest = 0.0;
    for i in 0..order {
        for (j, entry) in matrix.row(i)[..order].iter().enumerate() {
            entries[i * order + j] = entry.clone();
            largest = if entry.size() > largest {
                entry.size()
            } else {
                largest
            };
        }
    }

    let mut mantissa = S::one();
    let mut exponent = 0;
    let mut least = f64::INFINITY;
    for k in 0..order {
        let mut best = k;
        for i in k + 1..order {
            let is_larger = entries[i * order + k].exceeds(&entries[best * order + k]);
            best = if is_larger { i } else { best };
        }
        (k..order).for_each(|j| entries.swap(k * order + j, best * order + j));

        let pivot = entries[k * order + k].clone();
        if pivot.is_zero() {
            return None;
        }
        for i in k + 1..order {
            let factor = entries[i * order + k].div(&pivot);
            for j in k + 1..order {
                let taken = factor.mul(&entries[k * order + j]);
                entries[i * order + j] = entries[i * order + j].sub(&taken);
            }
        }
        least = least.min(pivot.size());
        let pivot = Scaled::new(pivot, 0);
        mantissa = mantissa.mul(&pivot.mantissa);
        exponent += pivot.exponent;
    }
    Some((Scaled::new(mantissa, exponent), least / largest))
}
