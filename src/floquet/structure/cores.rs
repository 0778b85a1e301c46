//! The modulus of the determinant of the live part of B, from those of the steps' [cores](Lifetimes::core).

use super::lifetimes::Lifetimes;
use crate::dense::{Lu, clearly_invertible, map_tasks};
use crate::kernel::{Element, tiny_determinant};
use crate::model::Recurrence;
use crate::number::{Field, Magnitude, Scaled, same_type};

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
    let is_plain = lifetimes.all_live && system.leading.is_empty();
    let plain_system = same_type::<_, Recurrence<f64>>(system).filter(|_| is_plain);
    let oldest = system.row_length() - system.dimension..system.row_length();
    let least_share = margin.map_or(0.0, f64::sqrt);
    let of_step = |phase: usize| {
        // For tiny blocks, the room for a factorisation would cost as much as all other work on the step.
        if let Some(real) = plain_system
            && let Some(modulus) =
                tiny_determinant(real.row(phase).col_range(oldest.clone()), least_share)
        {
            return Some(Scaled::from_f64(modulus));
        }
        let core = lifetimes.core(system, phase)?;
        let (order, largest) = (core.rows(), core.extent().largest);
        let factors = Lu::new(core, 1)?;
        if let Some(margin) = margin {
            let is_fair = order <= SMALL_CORE && factors.least_pivot() / largest > least_share;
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
        let mut product = Scaled::<S>::one();
        for phase in period * share / shares..period * (share + 1) / shares {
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
