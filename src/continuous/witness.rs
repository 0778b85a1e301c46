//! Copies of a discretised equation with noise in their blocks, which show what rounding the blocks does.

use crate::model::Recurrence;
use crate::number::{Random, UNIT};

pub const WITNESSES: u64 = 3;
/// An entry of a block is off by a few units. The noise is several times that, since a sample may be small by chance.
const NOISE: f64 = 16.0 * UNIT;

/// Like elements round alike, so half of the noise is the same at every phase.
pub fn with_noise(system: &Recurrence<f64>, seed: u64) -> Recurrence<f64> {
    let mut random = Random::new(seed + 1);
    let area = system.dimension * system.row_length();
    let steady = Vec::from_iter((0..area).map(|_| random.off_zero()));

    let entries = system.rows.iter().zip(steady.iter().cycle());
    let rows = entries.map(|(entry, steady)| entry + entry * NOISE * (steady + random.off_zero()));
    Recurrence::from_rows(
        system.dimension,
        system.order,
        system.lags.clone(),
        rows.collect(),
    )
}
