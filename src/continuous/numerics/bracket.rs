//! A change of sign within a bracket, by secants with bisection as a safeguard (Dekker 1969).

/// Every fourth step at least halves the bracket, and f64 has 53 bits to halve.
const MAX_STEPS: usize = 250;
/// Where the function has no value, these shares of the bracket are tried in turn.
const DETOURS: [f64; 2] = [0.45, 0.7];

/// A place within `resolution` of one where the function turns positive. Each end of the `bracket` is a place and its
/// value, of which exactly one is positive. `None` if the function has too few values.
pub fn sign_change(
    mut bracket: [(f64, f64); 2],
    resolution: f64,
    function: &mut dyn FnMut(f64) -> Option<f64>,
) -> Option<f64> {
    if bracket[0].0 > bracket[1].0 {
        bracket.reverse();
    }
    let mut latest = bracket;
    let mut is_stalled = false;
    let mut earlier_width = f64::INFINITY;

    for step in 0..MAX_STEPS {
        let [(low, _), (high, _)] = bracket;
        let width = high - low;
        let middle = low + width / 2.0;
        if width <= resolution || middle <= low || middle >= high {
            break;
        }
        if step % 4 == 0 {
            is_stalled |= width > earlier_width / 2.0;
            earlier_width = width;
        }

        // A trial keeps its distance from the ends, so that one beside the root closes the bracket.
        let margin = (0.9 * resolution).min(width / 2.0);
        let trial = match secant(latest) {
            place if !is_stalled && (low..=high).contains(&place) => {
                place.max(low + margin).min(high - margin)
            }
            _ => middle,
        };
        let places = [trial, low + DETOURS[0] * width, low + DETOURS[1] * width];
        let found = places.iter().find_map(|&at| Some((at, function(at)?)))?;

        // Secants are of no use where the function is flat, as it is over a marginal region.
        let side = usize::from((found.1 > 0.0) == (bracket[1].1 > 0.0));
        is_stalled = found.1.abs() > bracket[side].1.abs() / 2.0;
        bracket[side] = found;
        latest = [latest[1], found];
    }

    let [(low, _), (high, _)] = bracket;
    Some(match secant(bracket) {
        place if place.is_finite() => place.clamp(low, high),
        _ => low.midpoint(high),
    })
}

fn secant([(x0, f0), (x1, f1)]: [(f64, f64); 2]) -> f64 {
    x1 - f1 * (x1 - x0) / (f1 - f0)
}
