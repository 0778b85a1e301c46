//! Which earlier elements a delayed term reads.

use crate::continuous::equation::times::{HELD, INSET, SAME_TIME};
use crate::continuous::numerics::bracket::sign_change;
use crate::error::{Result, ensure};

/// Where the solution is continuous at a node, a cut that misses it by a share of an element errs by the square of that.
/// The share is this times the root of the unit of rounding.
const CUT_RESOLUTION: f64 = 0.1;
const MAX_CUTS: usize = 100_000;

/// One delay as a function of time.
pub type Tau<'a> = &'a mut dyn FnMut(f64) -> Result<f64>;

/// The elements of all periods, numbered from 0 at time 0.
pub struct Timeline {
    /// The ends of those of one period.
    pub nodes: Vec<f64>,
    /// The unit of rounding of the arithmetic that the cuts are for.
    pub unit: f64,
    /// Whether the solution is.
    pub is_continuous: bool,
}

/// Part of an element, on which a delayed term reads one element.
#[derive(Clone, Copy)]
pub struct Window {
    from: f64,
    pub to: f64,
    pub source: i64,
}

impl Timeline {
    /// The number of elements in a period, and the period.
    fn cycle(&self) -> (i64, f64) {
        let count = self.nodes.len() - 1;
        (count as i64, self.nodes[count])
    }

    fn start(&self, element: i64) -> f64 {
        let (count, period) = self.cycle();
        self.nodes[element.rem_euclid(count) as usize] + element.div_euclid(count) as f64 * period
    }

    fn element_at(&self, time: f64) -> i64 {
        let (count, period) = self.cycle();
        let periods = (time / period).floor();
        let within = time - periods * period;
        let passed = self.nodes[1..count as usize].partition_point(|&node| node <= within);
        let first = (periods as i64).saturating_mul(count);
        first.saturating_add(passed as i64)
    }

    /// Cuts an element where t - tau(t) passes a node. `pasts` holds t and t - tau(t) at increasing
    /// times, of which the first and the last are at the element's ends.
    pub fn windows(
        &self,
        element: usize,
        term: usize,
        pasts: &[(f64, f64)],
        tau: Tau<'_>,
    ) -> Result<Vec<Window>> {
        let (start, end) = (self.nodes[element], self.nodes[element + 1]);
        let sliver = SAME_TIME * (self.cycle().1 + pasts[0].1.abs());

        // A past that is held at the time of an impulse reads the value after it.
        let (resolution, lead) = match self.is_continuous {
            true => (CUT_RESOLUTION * self.unit.sqrt() * (end - start), 0.0),
            false => (0.0, 2.0 * INSET * self.cycle().1),
        };
        let source_of = |past: f64| self.element_at(past + lead).min(element as i64);

        let mut windows = Vec::new();
        let (mut from, mut source) = (start, source_of(pasts[0].1));
        for &ends in with_turns(pasts, tau)?.array_windows() {
            let [_, (_, past)] = ends;
            let last = source_of(past);
            ensure!(
                last.abs_diff(source) < (MAX_CUTS - windows.len()) as u64,
                Limit,
                "delays[{term}].tau changes too fast near t = {start:?}; name its jumps in breaks"
            );
            while source != last {
                let next = source + (last - source).signum();
                let cut = arrival(tau, ends, self.start(source.max(next)), resolution)?;
                let to = cut.max(from).min(end);
                windows.push(Window { from, to, source });
                (from, source) = (to, next);
            }
        }
        let to = end;
        windows.push(Window { from, to, source });

        // Where a node maps to a node, rounding leaves a sliver, which joins its neighbour.
        let middle = windows[windows.len() / 2];
        windows.retain(|window| window.to - window.from > sliver);
        if windows.is_empty() {
            windows.push(middle);
        }
        Ok(windows)
    }
}

/// The samples, and the times between them at which t - tau(t) turns back. It may pass a node there that no sample shows.
fn with_turns(pasts: &[(f64, f64)], tau: Tau<'_>) -> Result<Vec<(f64, f64)>> {
    let slope = |a: (f64, f64), b: (f64, f64)| (b.1 - a.1) / (b.0 - a.0);
    let mut all = pasts.to_vec();
    for &[first, middle, last] in pasts.array_windows() {
        let (before, after) = (slope(first, middle), slope(middle, last));
        if (f64::MIN..0.0).contains(&(before * after)) && before.abs().max(after.abs()) > HELD {
            // The vertex of the parabola through the three.
            let shift = (last.0 - first.0) / 2.0 * before / (before - after);
            let time = first.0.midpoint(middle.0) + shift;
            let at = all.partition_point(|sample| sample.0 < time);
            all.insert(at, (time, time - tau(time)?));
        }
    }
    Ok(all)
}

/// The time at which t - tau(t) is `target`, given two times with its values on either side.
pub fn arrival(tau: Tau<'_>, ends: [(f64, f64); 2], target: f64, resolution: f64) -> Result<f64> {
    let [a, b] = ends.map(|(time, past)| (time, past - target));
    if (a.1 > 0.0) == (b.1 > 0.0) {
        // One of the two is on the target, to within rounding.
        return Ok(if a.1.abs() < b.1.abs() { a.0 } else { b.0 });
    }

    let resolution = resolution.max(4.0 * f64::EPSILON * (b.0.abs() + target.abs()));
    let mut failure = None;
    let found = sign_change([a, b], resolution, &mut |time| {
        let tau = tau(time).map_err(|cause| failure = Some(cause));
        Some(time - tau.ok()? - target)
    });
    failure.map_or(Ok(found.unwrap_or(a.0)), Err)
}

/// How many elements before `element` those are that its `windows` read, in order and each once.
pub fn lags(element: usize, windows: &[Vec<Window>]) -> Vec<usize> {
    let lag = |window: &Window| (element as i64 - window.source) as usize;
    let mut lags = Vec::from_iter(windows.iter().flatten().map(lag).filter(|&lag| lag > 0));
    lags.sort_unstable();
    lags.dedup();
    lags
}
