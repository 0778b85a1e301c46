//! When two times within a period are the same.

use crate::sorting::SortOnce;

/// Times that differ by less than this share of the period are the same time.
pub const SAME_TIME: f64 = 64.0 * f64::EPSILON;
/// Samples keep this share of the period from a break, so that they are on the right side of it.
pub const INSET: f64 = 4.0 * SAME_TIME;
/// A past that moves by less than this share of the time is held, as by a sampled controller.
pub const HELD: f64 = 1e-9;

/// The times, brought into [0, period), in order and each once.
pub fn within_period(mut times: Vec<f64>, period: f64) -> Vec<f64> {
    let gap = SAME_TIME * period;
    for time in &mut times {
        *time = time.rem_euclid(period);
        if *time < gap || *time > period - gap {
            *time = 0.0;
        }
    }
    times.order_by(f64::total_cmp);
    times.dedup_by(|later, earlier| *later - *earlier < gap);
    times
}
