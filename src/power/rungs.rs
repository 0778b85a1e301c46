//! The plan for values: the runs that a job may be given, in order.

use super::{Job, Route};
use crate::driver::{Candidate, Plan, Precision};
use crate::kernel::Element;
use crate::options::{Method, RunOptions};
use crate::rates::WIDE_SQUARING;

/// The precisions of balls, which double from the first to the last.
pub const BALL_BITS: [u32; 7] = [256, 512, 1024, 2048, 4096, 8192, 16384];
/// A run in fractions gives up once one is longer than this. It is cheap only while they stay short.
pub const FRACTION_BITS: u32 = 4096;
/// The most modelled seconds of other runs that come before the search for an invariant subspace.
const INVARIANT_WAIT: f64 = 1.0;

/// In the order that settles ties of cost.
const ROUTES: [Route; 6] = [
    Route::Pade,
    Route::Stepping,
    Route::Squaring,
    Route::SplitSquaring,
    Route::Fourier,
    Route::Invariant,
];

/// A route, in floats or in exact fractions.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Rung {
    pub route: Route,
    pub in_fractions: bool,
}

/// The route that the options fix, which also keeps a run from climbing in precision.
pub fn fixed_route(options: &RunOptions) -> Option<Route> {
    match options.method {
        Method::Squaring => Some(Route::Squaring),
        Method::Stepping => Some(Route::Stepping),
        _ => None,
    }
}

/// The permitted runs of a job on data of type `T`. They follow from its shape and the options, and nothing is run.
pub fn rungs<T: Element>(job: &dyn Job, options: &RunOptions) -> Plan<Rung> {
    let fixed = fixed_route(options);
    let is_permitted = |precision: Precision| match precision {
        _ if T::EXACT => true,
        _ if options.certify => matches!(precision, Precision::Big(_)),
        _ if fixed.is_some() => precision <= Precision::Wide,
        Precision::Wide => job.lowest() <= Precision::Double,
        _ => precision >= job.lowest(),
    };

    let mut rungs = Vec::new();
    for route in ROUTES {
        let Some(work) = job.work(route) else {
            continue;
        };
        for (precision, in_fractions) in arithmetics(route, T::EXACT, job.takes_fractions()) {
            let rung = Rung {
                route,
                in_fractions,
            };
            let mut candidate = Candidate::new::<T>(rung, precision, work);
            if precision == Precision::Wide && route != Route::Stepping {
                candidate.seconds = WIDE_SQUARING * work.seconds::<T>(Precision::Double);
            }
            if fixed.is_none_or(|fixed| fixed == route) && is_permitted(precision) {
                rungs.push(candidate);
            }
        }
    }
    ordered(rungs)
}

/// The precisions in which a route runs, and for each whether that is in fractions.
fn arithmetics(route: Route, is_exact: bool, takes_fractions: bool) -> Vec<(Precision, bool)> {
    let floats = [Precision::Native, Precision::Double, Precision::Wide].map(|p| (p, false));
    let balls = BALL_BITS.map(|bits| (Precision::Big(bits), false));
    let fractions = takes_fractions.then_some((Precision::Big(FRACTION_BITS), true));
    match route {
        Route::Stepping | Route::Squaring if is_exact => vec![(Precision::Native, false)],
        _ if is_exact => Vec::new(),
        Route::Stepping | Route::Squaring => [&floats, &balls[..], fractions.as_slice()].concat(),
        Route::Fourier => floats.to_vec(),
        Route::Pade => vec![(Precision::Native, false)],
        Route::SplitSquaring => vec![(Precision::Double, false)],
        Route::Invariant => vec![balls[0]],
    }
}

/// Cheapest first. But a small invariant subspace is rare, so it is looked for only after balls have failed, unless
/// those are slow.
fn ordered(rungs: Vec<Candidate<Rung>>) -> Plan<Rung> {
    let mut plan = Plan::cheapest_first(rungs);
    let is_search = |rung: &Candidate<Rung>| rung.route.route == Route::Invariant;
    if let Some(search) = plan.seconds_of(is_search) {
        let first_balls = Precision::Big(BALL_BITS[0]);
        let balls = plan.seconds_of(|rung| rung.precision == first_balls && !is_search(rung));
        let wait = balls.map_or(INVARIANT_WAIT, |seconds| seconds.min(INVARIANT_WAIT));
        plan.postpone(is_search, search + wait);
    }
    plan
}
