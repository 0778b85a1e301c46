//! Which earlier elements a delayed term reads.

use super::mesh::{Delay, arrival};
use super::times::{HELD, SAME_TIME};
use crate::error::{Result, ensure};

/// The solution is continuous at a node, so a cut that misses it by a share of an element errs by the square of that.
/// The share is this times the root of the unit of rounding.
const CUT_RESOLUTION: f64 = 0.1;
const MAX_CUTS: i64 = 100_000;

/// The elements of all periods, numbered from 0 at time 0.
pub struct Timeline<'a> {
    /// The ends of those of one period.
    pub nodes: &'a [f64],
}

/// Part of an element, on which a delayed term reads one element.
#[derive(Clone, Copy)]
pub struct Window {
    pub from: f64,
    pub to: f64,
    pub source: i64,
}

impl Timeline<'_> {
    fn count(&self) -> i64 {
        self.nodes.len() as i64 - 1
    }

    fn period(&self) -> f64 {
        self.nodes[self.nodes.len() - 1]
    }

    fn start(&self, element: i64) -> f64 {
        let periods = element.div_euclid(self.count());
        self.nodes[element.rem_euclid(self.count()) as usize] + periods as f64 * self.period()
    }

    fn element_at(&self, time: f64) -> i64 {
        let periods = (time / self.period()).floor();
        let within = time - periods * self.period();
        let inner = &self.nodes[1..self.nodes.len() - 1];
        let own = inner.partition_point(|&node| node <= within);
        (periods as i64)
            .saturating_mul(self.count())
            .saturating_add(own as i64)
    }

    /// Cuts an element where t - tau(t) passes a node. `pasts` holds t and t - tau(t) at increasing
    /// times, of which the first and the last are at the element's ends.
    pub fn windows(
        &self,
        element: i64,
        term: usize,
        pasts: &[(f64, f64)],
        unit: f64,
        delay: Delay<'_>,
    ) -> Result<Vec<Window>> {
        let start = self.nodes[element as usize];
        let end = self.nodes[element as usize + 1];
        let source_of = |past: f64| self.element_at(past).min(element);
        let mut windows = vec![Window {
            from: start,
            to: end,
            source: source_of(pasts[0].1),
        }];

        let mut source = windows[0].source;
        for pair in with_turns(pasts, delay)?.windows(2) {
            let last = source_of(pair[1].1);
            ensure!(
                last.abs_diff(source) as usize + windows.len() <= MAX_CUTS as usize,
                Limit,
                "delays[{term}].tau changes too fast near t = {start:?}; name its jumps in breaks"
            );
            while source != last {
                let next = source + (last - source).signum();
                let node = self.start(source.max(next));
                let resolution = CUT_RESOLUTION * unit.sqrt() * (end - start);
                let cut = crossing(delay, [pair[0], pair[1]], node, resolution)?;

                let earlier = windows.len() - 1;
                let cut = cut.max(windows[earlier].from).min(end);
                windows[earlier].to = cut;
                windows.push(Window {
                    from: cut,
                    to: end,
                    source: next,
                });
                source = next;
            }
        }

        // Where a node maps to a node, rounding leaves a sliver, which joins its neighbour.
        let sliver = SAME_TIME * (self.period() + pasts[0].1.abs());
        let mut kept = Vec::from_iter(
            windows
                .iter()
                .copied()
                .filter(|own| own.to - own.from > sliver),
        );
        if kept.is_empty() {
            kept.push(windows[windows.len() / 2]);
        }
        let mut from = start;
        for window in &mut kept {
            window.from = std::mem::replace(&mut from, window.to);
        }
        let last = kept.len() - 1;
        kept[last].to = end;
        Ok(kept)
    }
}

/// The samples, and the times between them at which t - tau(t) turns back. It may pass a node there that no sample shows.
fn with_turns(pasts: &[(f64, f64)], delay: Delay<'_>) -> Result<Vec<(f64, f64)>> {
    let mut all = pasts.to_vec();
    for &[first, middle, last] in pasts.array_windows() {
        let [before, after] =
            [(first, middle), (middle, last)].map(|(a, b)| (b.1 - a.1) / (b.0 - a.0));
        if (f64::MIN..0.0).contains(&(before * after)) && before.abs().max(after.abs()) > HELD {
            // The vertex of the parabola through the three.
            let time =
                first.0.midpoint(middle.0) + (last.0 - first.0) / 2.0 * before / (before - after);
            all.insert(
                all.partition_point(|own| own.0 < time),
                (time, time - delay(time)?),
            );
        }
    }
    Ok(all)
}

/// The time between two samples at which t - tau(t) passes a node.
fn crossing(delay: Delay<'_>, ends: [(f64, f64); 2], node: f64, resolution: f64) -> Result<f64> {
    let [first, second] = ends.map(|(time, past)| (time, past - node));
    if (first.1 > 0.0) != (second.1 > 0.0) {
        return arrival(delay, ends, node, resolution);
    }
    // One of the samples is on the node, to within rounding.
    Ok(if first.1.abs() < second.1.abs() {
        first.0
    } else {
        second.0
    })
}
