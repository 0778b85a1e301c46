//! The transposed recurrence, whose right vectors give the left vectors of an equation with dense blocks.

use crate::driver::Hardware;
use crate::model::Recurrence;
use crate::number::Field;
use faer::c64;

/// The recurrence w(n) = sum of A_l(n + l)^T w(n + l), which runs backwards from n = -1. It has the
/// same multipliers, and steps as fast as the equation itself.
pub fn transposed<T: Hardware>(system: &Recurrence<T>) -> Recurrence<T> {
    let (d, length, period) = (system.dimension, system.row_length(), system.row_count());
    let area = d * length;
    let mut rows = vec![Field::zero(); system.rows.len()];
    for (term, lag) in system.lags.iter().enumerate() {
        let mut phase = (lag - 1) % period;
        for to in rows.chunks_exact_mut(area) {
            let from = &system.rows[phase * area + term * d..];
            for i in 0..d {
                for (j, entry) in to[i * length + term * d..][..d].iter_mut().enumerate() {
                    *entry = from[j * length + i];
                }
            }
            phase = phase.checked_sub(1).unwrap_or(period - 1);
        }
    }
    Recurrence::from_rows(d, system.order, system.lags.clone(), rows)
}

/// The weight of each entry of the state at phase 0 in the steps that will still read it, given the `weights`
/// w(0), ..., w(r-1) of those steps.
pub fn weights_of_entries<T: Hardware>(system: &Recurrence<T>, weights: &[c64]) -> Vec<c64> {
    let (d, length) = (system.dimension, system.row_length());
    let mut sums = vec![c64::ZERO; weights.len()];
    let phases = system.rows.chunks_exact(d * length).cycle();
    for (step, (weights, rows)) in weights.chunks_exact(d).zip(phases).enumerate() {
        let first = system.lags.partition_point(|&lag| lag <= step);
        for (term, lag) in system.lags.iter().enumerate().skip(first) {
            let block = &mut sums[(lag - 1 - step) * d..][..d];
            for (weight, row) in weights.iter().zip(rows.chunks_exact(length)) {
                for (sum, entry) in block.iter_mut().zip(&row[term * d..]) {
                    *sum += weight * entry.to_c64();
                }
            }
        }
    }
    sums
}
