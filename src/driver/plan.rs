//! A plan: the attempts at an answer, in the order in which they are made.

use crate::kernel::Element;
use crate::precision::Precision;
use crate::rates::Work;
use crate::sorting::SortOnce;

/// Any attempt may run that is modelled to take at most this long.
pub const CLIMB_SECONDS: f64 = 10.0;
/// So may any that takes at most this many times as long as the first.
const CAP_RATIO: f64 = 100.0;
/// No run starts that is modelled to take longer.
pub const MAX_SECONDS: f64 = 1e6;

/// One way to get the answer.
#[derive(Clone, Copy, Debug)]
pub struct Candidate<R> {
    pub route: R,
    pub precision: Precision,
    /// The operations that the run will report to the progress meter.
    pub flops: f64,
    /// The modelled time.
    pub seconds: f64,
}

impl<R> Candidate<R> {
    /// A run on data of type `T`.
    pub fn new<T: Element>(route: R, precision: Precision, work: Work) -> Self {
        Self {
            route,
            precision,
            flops: work.flops,
            seconds: work.seconds::<T>(precision),
        }
    }
}

pub struct Plan<R> {
    candidates: Vec<Candidate<R>>,
    /// The cap on work is reckoned from this time, if the first attempt takes less.
    usual_seconds: f64,
    /// No attempt starts that is modelled to take longer.
    pub(super) limit: f64,
}

impl<R> Plan<R> {
    /// Those of equal cost keep their order.
    pub fn cheapest_first(mut candidates: Vec<Candidate<R>>) -> Self {
        candidates.order_by(|a, b| a.seconds.total_cmp(&b.seconds));
        Self {
            candidates,
            usual_seconds: 0.0,
            limit: MAX_SECONDS,
        }
    }

    /// For methods that each keep their own cap on work.
    pub fn in_order(candidates: Vec<Candidate<R>>) -> Self {
        Self {
            candidates,
            usual_seconds: f64::INFINITY,
            limit: f64::INFINITY,
        }
    }

    /// Makes the attempts that are `unlikely` to serve wait for all others that take up to so many `seconds`.
    pub fn postpone(&mut self, unlikely: impl Fn(&Candidate<R>) -> bool, seconds: f64) {
        let last_rival = self
            .candidates
            .iter()
            .rposition(|attempt| attempt.seconds <= seconds && !unlikely(attempt));
        let earlier = ..last_rival.unwrap_or(0);
        let postponed = Vec::from_iter(
            self.candidates
                .extract_if(earlier, |attempt| unlikely(attempt)),
        );
        let place = last_rival.map_or(0, |rival| rival + 1 - postponed.len());
        self.candidates.splice(place..place, postponed);
    }

    /// For a first attempt so cheap that its cap would shut out the usual ones.
    pub fn cap_from(&mut self, seconds: f64) {
        self.usual_seconds = seconds;
    }

    /// The time of the first attempt that `is_meant`.
    pub fn seconds_of(&self, is_meant: impl Fn(&Candidate<R>) -> bool) -> Option<f64> {
        self.candidates
            .iter()
            .find(|attempt| is_meant(attempt))
            .map(|attempt| attempt.seconds)
    }

    /// Those within the cap on work. It follows the first, so that a large problem may climb as a small one does.
    pub fn attempts(&self) -> impl Iterator<Item = &Candidate<R>> {
        let first = self
            .seconds_of(|_| true)
            .unwrap_or(0.0)
            .max(self.usual_seconds);
        let cap = (CAP_RATIO * first).clamp(CLIMB_SECONDS, self.limit);
        self.candidates
            .iter()
            .filter(move |attempt| attempt.seconds <= cap)
    }
}

#[cfg(test)]
impl<R: Copy> Plan<R> {
    pub fn begins_with(&self, count: usize) -> Vec<(R, Precision)> {
        self.attempts()
            .take(count)
            .map(|attempt| (attempt.route, attempt.precision))
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn plan(costs: &[(char, f64)]) -> Plan<char> {
        let candidate = |&(route, seconds)| Candidate {
            route,
            precision: Precision::Native,
            flops: 0.0,
            seconds,
        };
        Plan::cheapest_first(costs.iter().map(candidate).collect())
    }

    fn order(plan: &Plan<char>) -> String {
        plan.attempts().map(|attempt| attempt.route).collect()
    }

    #[test]
    fn a_postponed_attempt_keeps_its_cost_and_its_place_among_the_dearer() {
        let mut plan = plan(&[
            ('c', 3.0),
            ('x', 1.0),
            ('b', 2.0),
            ('x', 2.5),
            ('d', 4.0),
            ('x', 5.0),
        ]);
        assert_eq!(order(&plan), "xbxcdx");
        plan.postpone(|attempt| attempt.route == 'x', 0.5);
        assert_eq!(order(&plan), "xbxcdx");
        plan.postpone(|attempt| attempt.route == 'x', 3.0);
        assert_eq!(order(&plan), "bcxxdx");
        assert_eq!(plan.seconds_of(|attempt| attempt.route == 'x'), Some(1.0));
    }

    #[test]
    fn the_cap_follows_the_first_attempt() {
        assert_eq!(order(&plan(&[('a', 1.0), ('b', 90.0), ('c', 200.0)])), "ab");
        let mut plan = plan(&[('a', 1e-6), ('b', 9.0), ('c', 200.0)]);
        assert_eq!(order(&plan), "ab");
        plan.cap_from(3.0);
        assert_eq!(order(&plan), "abc");
    }
}
