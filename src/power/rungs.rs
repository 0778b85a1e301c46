//! The runs that a job may be given, with their costs.

use super::{Job, Route};
use crate::driver::{Candidate, Plan, Precision, Work};
use crate::number::Field;
use crate::options::{Method, Options};

/// The precisions of balls, which double from the first to the last.
pub const BALL_BITS: std::ops::RangeInclusive<u32> = 256..=16384;
/// A run in fractions gives up once one is longer than this. It is cheap only while they stay short.
pub const FRACTION_BITS: u32 = 4096;
/// Squaring with wide exponents runs on the double-double kernel, with passes for scaling around it.
const WIDE_SQUARING: f64 = 1.5;
/// The most modelled seconds of other runs that come before the search for an invariant subspace.
const INVARIANT_WAIT: f64 = 1.0;

/// A route, in floats or in exact fractions.
#[derive(Clone, Copy, Debug)]
pub struct Rung {
    pub route: Route,
    pub in_fractions: bool,
}

/// The route that the options fix, which also keeps a run from climbing in precision.
pub fn fixed_route(options: &Options) -> Option<Route> {
    match options.method {
        Method::Squaring => Some(Route::Squaring),
        Method::Stepping => Some(Route::Stepping),
        _ => None,
    }
}

/// The permitted runs at `lowest` precision or above.
pub fn rungs<J: Job>(job: &J, lowest: Precision, options: &Options) -> Plan<Rung> {
    let fixed = fixed_route(options);
    let mut rungs = Vec::new();
    for route in [
        Route::Pade,
        Route::Stepping,
        Route::Squaring,
        Route::SplitSquaring,
        Route::Fourier,
        Route::Invariant,
    ] {
        if let Some(work) = job
            .work(route)
            .filter(|_| fixed.is_none_or(|fixed| fixed == route))
        {
            rungs.extend(rungs_of(job, route, work));
        }
    }
    if J::Data::EXACT {
        return Plan::cheapest_first(rungs);
    }
    rungs.retain(|rung| match rung.precision {
        precision if options.certify => matches!(precision, Precision::Big(_)),
        Precision::Native | Precision::Wide if fixed.is_some() => true,
        Precision::Wide => lowest <= Precision::Double,
        precision => fixed.is_none() && precision >= lowest,
    });

    // A small invariant subspace is rare, so it is looked for only after balls have failed, unless those
    // are slow.
    let mut plan = Plan::cheapest_first(rungs);
    let is_invariant = |rung: &Candidate<Rung>| rung.route.route == Route::Invariant;
    let balls = plan.seconds_of(|rung| {
        rung.precision == Precision::Big(*BALL_BITS.start()) && !is_invariant(rung)
    });
    let own = plan.seconds_of(is_invariant).unwrap_or(0.0);
    plan.postpone(
        is_invariant,
        own + balls.unwrap_or(f64::INFINITY).min(INVARIANT_WAIT),
    );
    plan
}

fn rungs_of<J: Job>(job: &J, route: Route, work: Work) -> Vec<Candidate<Rung>> {
    let rung = |precision, in_fractions| {
        let rung = Rung {
            route,
            in_fractions,
        };
        Candidate::new::<J::Data>(rung, precision, work)
    };
    let native = rung(Precision::Native, false);
    match route {
        Route::Stepping | Route::Squaring if J::Data::EXACT => return vec![native],
        _ if J::Data::EXACT => return Vec::new(),
        Route::Pade => return vec![native],
        Route::SplitSquaring => return vec![rung(Precision::Double, false)],
        Route::Invariant => return vec![rung(Precision::Big(*BALL_BITS.start()), false)],
        Route::Stepping | Route::Squaring | Route::Fourier => {}
    }

    let double = rung(Precision::Double, false);
    let mut wide = rung(Precision::Wide, false);
    if route != Route::Stepping {
        wide.seconds = WIDE_SQUARING * double.seconds;
    }

    let mut rungs = vec![native, double, wide];
    if route == Route::Fourier {
        return rungs;
    }
    let powers = BALL_BITS.start().ilog2()..=BALL_BITS.end().ilog2();
    rungs.extend(powers.map(|power| rung(Precision::Big(1 << power), false)));
    if job.is_rational() {
        rungs.push(rung(Precision::Big(FRACTION_BITS), true));
    }
    rungs
}
