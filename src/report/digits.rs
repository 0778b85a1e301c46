//! Numbers cut to the digits that are right.

use super::{Cell, Real};
use crate::Scaled;
use std::f64::consts::LOG10_2;

/// No more are shown. That is more than the default tolerance vouches for.
const MAX_DIGITS: usize = 12;

/// The error that some numbers share.
#[derive(Clone, Copy)]
pub struct Digits {
    /// Relative to `scale`.
    error: f64,
    scale: Scaled<f64>,
}

/// log10 |a / b|, which keeps its digits however large the exponents are.
fn decades(a: &Scaled<f64>, b: &Scaled<f64>) -> f64 {
    (a.mantissa() / b.mantissa()).abs().log10() + (a.exponent() - b.exponent()) as f64 * LOG10_2
}

impl Digits {
    /// For cells whose error is relative to the largest of them.
    pub fn of(error: Option<f64>, cells: impl IntoIterator<Item = Cell>) -> Self {
        let parts = cells.into_iter().flat_map(Cell::parts);
        let sizes = parts.filter(|x| !x.is_zero()).map(|x| x.rounded());
        let larger = |a, b| if decades(&a, &b) >= 0.0 { a } else { b };
        Self {
            error: error.unwrap_or(0.0),
            scale: sizes.reduce(larger).unwrap_or_else(|| 1.0.into()),
        }
    }

    /// One number, whose error is relative to itself.
    pub fn alone(error: Option<f64>, cell: Cell) -> String {
        Self::of(error, [cell.clone()]).cut(cell)
    }

    pub fn cut(&self, cell: Cell) -> String {
        cell.trimmed().text(&|part| self.real(part))
    }

    /// A number with no right digit has a `~` before it.
    fn real(&self, part: &Real) -> String {
        let plain = part.to_f64();
        let is_finite = plain.is_none_or(f64::is_finite);
        if matches!(part, Real::Exact(_)) || !is_finite || part.is_zero() {
            return part.to_string();
        }
        let scientific = plain.map_or_else(|| part.to_string(), |value| format!("{value:e}"));
        let Some((leading, tens)) = split(&scientific) else {
            return scientific;
        };

        // The last digit's unit is at least twice the error, so that digit is off by at most one.
        let above_error = decades(&part.rounded(), &self.scale) - (2.0 * self.error).log10();
        let right = (above_error - leading.abs().log10()).floor() + 1.0;
        let count = right.clamp(1.0, MAX_DIGITS as f64) as usize;
        let text = rounded(leading, tens, count);
        match text.strip_prefix('-') {
            _ if right >= 1.0 => text,
            Some(size) => format!("-~{size}"),
            None => format!("~{text}"),
        }
    }
}

fn split(scientific: &str) -> Option<(f64, i128)> {
    let (leading, tens) = scientific.split_once('e')?;
    Some((leading.parse().ok()?, tens.parse().ok()?))
}

/// leading 10^tens to `count` digits. It has an exponent unless all digits before the point count.
fn rounded(leading: f64, tens: i128, count: usize) -> String {
    let text = format!("{leading:.*e}", count - 1);
    let (leading, carry) = split(&text).unwrap_or((leading, 0));
    let tens = tens + carry;
    let text = format!("{leading}e{tens}");
    match text.parse::<f64>() {
        // A zero after the point would be one digit too many.
        Ok(value) if tens + 1 == count as i128 => format!("{value}"),
        Ok(value) if (-4..count as i128).contains(&tens) => format!("{value:?}"),
        _ => text,
    }
}

/// An error or a condition number, to two digits. It is rounded up, so that a bound stays one.
pub fn figure(value: f64) -> String {
    let text = format!("{value:.1e}");
    match text.parse::<f64>() {
        _ if value == 0.0 => "0".to_owned(),
        Ok(shown) if shown < value => {
            let unit = 10f64.powf(shown.log10().floor() - 1.0);
            format!("{:.1e}", shown + unit)
        }
        _ => text,
    }
}
