//! Central differences, extrapolated to a step of zero (Ridders 1982).

use faer::c64;

/// The difference between extrapolations, times this, is the estimate.
const SAFETY: f64 = 2.0;
/// The slopes on the two sides differ if their difference is this many times its error.
const KINK: f64 = 8.0;

/// A number, and a bound on what the errors of the analyses add to it.
#[derive(Clone, Copy)]
pub struct Noisy {
    pub value: c64,
    pub noise: f64,
}

/// The derivative of a multiplier's logarithm f.
#[derive(Clone, Copy)]
pub struct Slope {
    pub value: c64,
    /// In the measure of [`Derivative::error_estimate`](crate::multipliers::Derivative::error_estimate).
    pub error: f64,
    /// The part of the error that shorter steps only raise.
    pub noise: f64,
    pub is_kink: bool,
}

/// The last rows of Richardson's tables for the difference quotients of f.
#[derive(Clone, Default)]
pub struct Quotients {
    step: f64,
    /// (f(h) - f(-h)) / 2h, whose limit is the slope. Its error has even powers of h.
    central: Vec<Noisy>,
    /// (f(h) - 2 f(0) + f(-h)) / 2h. Its limit is how far each side's slope is from the central one.
    /// Where f is smooth it has odd powers of h only.
    lopsided: Vec<Noisy>,
}

impl Quotients {
    /// Takes the moves of f for one more `step`, `down` and `up` from a centre with this `noise`.
    /// Returns the slope, from the third step on.
    pub fn add(
        &mut self,
        step: f64,
        [down, up]: [Noisy; 2],
        noise: f64,
        least_scale: f64,
    ) -> Option<Slope> {
        let ratio = std::mem::replace(&mut self.step, step) / step;
        let quotient = |value: c64, noise: f64| Noisy {
            value: value / (2.0 * step),
            noise: (down.noise + up.noise + noise) / (2.0 * step),
        };
        let central = quotient(up.value - down.value, 0.0);
        let lopsided = quotient(up.value + down.value, 2.0 * noise);
        let central = extend(&mut self.central, central, ratio, 2);
        let (lopsided, lopsided_error) = extend(&mut self.lopsided, lopsided, ratio, 1)?;
        let (central, error) = central?;

        // Until the two sides are seen to agree, the derivative is no surer than their difference.
        let sides = (lopsided.value.norm() - lopsided.noise).max(0.0);
        let is_kink = lopsided.value.norm() > KINK * lopsided_error;
        let scale = central.value.norm().max(least_scale);
        Some(Slope {
            value: central.value,
            error: if is_kink {
                lopsided_error
            } else {
                error + sides
            } / scale,
            noise: central.noise / scale,
            is_kink,
        })
    }
}

/// Moves on to the next `row` of Richardson's table, which begins with a `value` whose step is `ratio` times shorter.
/// The errors have every second power of the step from `first_power` on. Returns the best entry, and its error.
fn extend(
    row: &mut Vec<Noisy>,
    value: Noisy,
    ratio: f64,
    first_power: i32,
) -> Option<(Noisy, f64)> {
    let mut best: Option<(Noisy, f64)> = None;
    for (column, coarse) in std::mem::replace(row, vec![value]).into_iter().enumerate() {
        let fine = row[column];
        let error = SAFETY * (fine.value - coarse.value).norm() + fine.noise;
        if column > 0 && best.is_none_or(|(_, least)| error < least) {
            best = Some((fine, error));
        }
        let weight = (ratio.powi(first_power + 2 * column as i32) - 1.0).recip();
        row.push(Noisy {
            value: fine.value + (fine.value - coarse.value) * weight,
            noise: fine.noise + (fine.noise + coarse.noise) * weight,
        });
    }
    best
}
