//! Which methods are tried on a diagonal block, and in which order. A new one gets a variant here, and an arm in
//! `spectrum`.
//!
//! The dense routes are one method with [a plan of their own](super::dense::plan). That needs a factorisation of every
//! step, which would take about as long as a Krylov space takes to answer.

use super::dense::plan::formed_seconds;
use super::krylov::Space;
use crate::driver::{CLIMB_SECONDS, Candidate, Hardware, Plan, Precision};
use crate::model::Recurrence;
use crate::options::RunOptions;
use crate::product::leading_is_singular;
use crate::step::{DenseSteps, Steps, Workload};

/// A Krylov space gives up after this share of the time that all multipliers would take.
pub const KRYLOV_SHARE: f64 = 0.6;
/// It usually applies its operator about so many times.
const USUAL_PRODUCTS: f64 = 100.0;
/// If all multipliers take this long, they do not stand in for the largest.
pub const FALLBACK_SECONDS: f64 = 1e3;
/// The roots of the polynomial come before a Krylov space if they take no longer.
const QUICK_ROOTS_SECONDS: f64 = 0.5;
/// A delay of so many periods crowds the multipliers on a circle.
const LONG_DELAY: u128 = 8;
/// To orthogonalize a vector is to read about so many others.
const ORTHOGONALIZING_READS: usize = 100;

/// Whether so few multipliers of so large a state are worth a Krylov space.
pub fn is_few(wanted: usize, state_size: usize) -> bool {
    state_size >= 4 * wanted + 20
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Method {
    /// All roots of the characteristic polynomial.
    Aberth,
    /// The largest multipliers.
    Krylov(Space),
    /// All multipliers.
    Dense,
}

#[derive(Clone, Copy)]
pub struct Request {
    pub state_size: usize,
    pub work: Workload,
    pub wanted: usize,
    pub is_singular: bool,
    /// The power of B in which the largest multipliers are known to lie apart, or one.
    pub krylov_periods: u128,
    pub dense_seconds: f64,
}

impl Request {
    pub fn new<T: Hardware>(
        system: &Recurrence<T>,
        wanted: usize,
        krylov_periods: u128,
        options: &RunOptions,
    ) -> Self {
        Self {
            state_size: system.state_size(),
            work: DenseSteps::new(system).work(),
            wanted: wanted.min(system.state_size()),
            is_singular: leading_is_singular(system, options),
            krylov_periods,
            dense_seconds: formed_seconds(system),
        }
    }

    pub fn wants_few(&self) -> bool {
        is_few(self.wanted, self.state_size) && !self.is_singular
    }

    /// The spaces to try, with this `patience` each. The first is that of the power which spans a long delay and spreads
    /// its crowd out again, unless a period costs more than the rest of a Krylov step.
    fn spaces(&self, patience: f64) -> Vec<Space> {
        let space = |periods, is_tentative| Space {
            periods,
            polynomial: None,
            is_tentative,
            patience,
        };
        let delay = self.work.delay.ceil() as u128;
        let is_cheap = self.work.coefficients <= ORTHOGONALIZING_READS * self.state_size;
        match self.krylov_periods {
            _ if !self.wants_few() => Vec::new(),
            1 if delay >= LONG_DELAY && is_cheap => vec![space(delay, true), space(1, false)],
            periods => vec![space(periods, false)],
        }
    }

    /// `aberth_seconds` is given if the characteristic polynomial is cheap to form. An equation that `is_discretised` has
    /// no end of lesser multipliers, and none of them is worth a long wait.
    pub fn for_values(&self, aberth_seconds: Option<f64>, is_discretised: bool) -> Plan<Method> {
        let slow_roots = aberth_seconds.filter(|&seconds| seconds > QUICK_ROOTS_SECONDS);
        let mut patience = KRYLOV_SHARE * slow_roots.unwrap_or(self.dense_seconds);
        let mut longest = FALLBACK_SECONDS;
        if is_discretised && self.wanted > 1 {
            (patience, longest) = (patience.min(CLIMB_SECONDS), CLIMB_SECONDS);
        }

        let mut methods = Vec::new();
        if aberth_seconds.is_some() && slow_roots.is_none() {
            methods.push(Method::Aberth);
        }
        let spaces = self.spaces(patience);
        for &space in &spaces {
            let patience = patience / spaces.len() as f64;
            methods.push(Method::Krylov(Space { patience, ..space }));
        }
        if slow_roots.is_some_and(|seconds| seconds < longest) {
            methods.push(Method::Aberth);
        }
        if !self.wants_few() || self.dense_seconds < longest {
            methods.push(Method::Dense);
        }
        self.in_order(&methods, aberth_seconds.unwrap_or(0.0))
    }

    /// For the vectors of multipliers that are known.
    pub fn for_vectors(&self, is_checked: bool) -> Plan<Method> {
        let mut spaces = self.spaces(KRYLOV_SHARE * self.dense_seconds);
        spaces.retain(|space| is_checked || !space.is_tentative);
        let methods = spaces.into_iter().map(Method::Krylov);
        self.in_order(&Vec::from_iter(methods.chain([Method::Dense])), 0.0)
    }

    /// None of the `methods` foretells its operations, and none is capped: each ends by limits of its own.
    fn in_order(&self, methods: &[Method], aberth_seconds: f64) -> Plan<Method> {
        let candidate = |&route: &Method| {
            let seconds = match route {
                Method::Aberth => aberth_seconds,
                Method::Krylov(space) => USUAL_PRODUCTS * space.periods as f64 * self.work.seconds,
                Method::Dense => self.dense_seconds,
            };
            Candidate {
                route,
                precision: Precision::Native,
                flops: 0.0,
                seconds,
            }
        };
        Plan::in_order(methods.iter().map(candidate).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::Method::{Aberth, Dense};
    use super::*;

    const FEW: Request = Request {
        state_size: 1000,
        work: Workload {
            coefficients: 50_000,
            seconds: 1e-4,
            equations: 10,
            delay: 2.0,
            takes_blocks: true,
        },
        wanted: 2,
        is_singular: false,
        krylov_periods: 1,
        dense_seconds: 20.0,
    };

    fn krylov(periods: u128, is_tentative: bool, patience: f64) -> Method {
        Method::Krylov(Space {
            periods,
            polynomial: None,
            is_tentative,
            patience,
        })
    }

    fn methods(plan: Plan<Method>) -> Vec<Method> {
        plan.attempts().map(|attempt| attempt.route).collect()
    }

    #[test]
    fn a_few_multipliers_of_a_large_state_come_from_a_krylov_space() {
        let (mut all, mut singular) = (FEW, FEW);
        (all.wanted, singular.is_singular) = (1000, true);
        let of = |request: Request| methods(request.for_values(None, false));
        assert_eq!(of(FEW), [krylov(1, false, 12.0), Dense]);
        assert_eq!(of(all), [Dense]);
        assert_eq!(of(singular), [Dense]);
        assert_eq!(
            methods(FEW.for_values(None, true)),
            [krylov(1, false, 10.0)]
        );
    }

    #[test]
    fn the_roots_of_the_polynomial_come_first_only_if_they_are_quick() {
        let with = |seconds| methods(FEW.for_values(Some(seconds), false));
        assert_eq!(with(0.1), [Aberth, krylov(1, false, 12.0), Dense]);
        assert_eq!(with(5.0), [krylov(1, false, 3.0), Aberth, Dense]);
    }

    #[test]
    fn the_power_that_spans_a_long_delay_comes_first_but_never_unchecked() {
        let mut delayed = FEW;
        delayed.work.delay = 19.5;
        let halves = [krylov(20, true, 6.0), krylov(1, false, 6.0), Dense];
        assert_eq!(methods(delayed.for_values(None, false)), halves);
        assert_eq!(
            methods(delayed.for_vectors(false)),
            [krylov(1, false, 12.0), Dense]
        );
    }
}
