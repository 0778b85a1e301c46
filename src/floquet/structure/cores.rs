//! The modulus of the determinant of the live part of B, from those of the steps' [cores](Lifetimes::core).

use super::lifetimes::Lifetimes;
use crate::dense::{Lu, clearly_invertible, map_tasks};
use crate::kernel::{Determinants, Element, LANES_ORDER, in_lanes};
use crate::model::Recurrence;
use crate::number::{Field, Magnitude, Scaled, same_type};
use std::ops::Range;

/// Up to this order, a fair spread of its pivots spares a core the estimate of its condition.
const SMALL_CORE: usize = 16;
/// Cores with so many entries in all are worth a second thread.
const PARALLEL_ENTRIES: usize = 1 << 13;

/// `None` unless every core is square and invertible, and stays so under a relative change of `margin`.
pub fn determinant<S: Element>(
    system: &Recurrence<S>,
    lifetimes: &Lifetimes,
    margin: Option<f64>,
    threads: usize,
) -> Option<Magnitude> {
    let of_step = |phase: usize| {
        let core = lifetimes.core(system, phase)?;
        let (order, norm) = (core.rows(), core.norm());
        let factors = Lu::new(core, 1)?;
        if let Some(margin) = margin {
            let is_fair = order <= SMALL_CORE && factors.least_pivot() / norm > margin.sqrt()
                || norm * factors.inverse_norm() * margin < 1.0;
            if !is_fair && !clearly_invertible(&lifetimes.core(system, phase)?, margin) {
                return None;
            }
        }
        if system.leading.is_empty() {
            return Some(factors.determinant());
        }
        let leading = Lu::new(system.leading_at(phase), 1)?.determinant();
        lifetimes
            .bears_all(phase)
            .then(|| factors.determinant().div(&leading))
    };

    let period = system.period();
    let is_large = period.saturating_mul(system.dimension.pow(2)) >= PARALLEL_ENTRIES;
    let shares = if is_large { threads } else { 1 };
    let of_share = |share: usize| {
        let phases = period * share / shares..period * (share + 1) / shares;
        let plain = same_type(system).filter(|_| lifetimes.all_live);
        if let Some(product) =
            plain.and_then(|plain| of_oldest_blocks(plain, phases.clone(), margin))
        {
            return Some(product);
        }
        let mut product = Scaled::<S>::one();
        for phase in phases {
            product = product.mul(&of_step(phase)?);
        }
        Some(product.magnitude())
    };
    let mut product = Magnitude::one();
    for share in map_tasks(shares, shares, &of_share) {
        product = product * share?;
    }
    Some(product)
}

/// The same for these `phases` of an equation whose cores are its oldest blocks, if they are small and well scaled.
fn of_oldest_blocks(
    system: &Recurrence<f64>,
    phases: Range<usize>,
    margin: Option<f64>,
) -> Option<Magnitude> {
    let (order, length) = (system.dimension, system.row_length());
    if order > LANES_ORDER || !system.leading.is_empty() {
        return None;
    }
    in_lanes(Determinants {
        count: phases.len(),
        order,
        matrix: &|at| {
            system
                .row(phases.start + at)
                .col_range(length - order..length)
        },
        condition: margin.map_or(f64::INFINITY, f64::recip),
    })
}
