//! The dense routes to the multipliers: what each costs, and their order.

use crate::driver::Precision::{Double, Native};
use crate::driver::{Candidate, Hardware, Plan, Precision, Technique, Work};
use crate::floquet::modes::run::Run;
use crate::model::Recurrence;
use crate::options::RunOptions;

/// The tolerance that the two condition numbers below are for.
const USUAL_TOLERANCE: f64 = 1e-9;
/// The condition number of a group of steps: in a graded matrix, and as a factor of its own.
const GRADED_CONDITION: f64 = 700.0;
const GROUP_CONDITION: f64 = 1e4;
/// Beyond this order the first of those misses too often, and this share of it serves better.
const MODEST_SIZE: usize = 32;
const LARGER_STATE_SHARE: f64 = 0.5;
/// The errors of a graded matrix grow about as N times the root of the period. Beyond this value
/// of that, f64 seldom meets the usual tolerance.
const GRADED_REACH: f64 = 2000.0;
/// Up to the modest size, double-double costs no more than f64 with a third run, which it needs from about here.
const MODEST_REACH: f64 = 400.0;
/// Double-double has sixteen more digits, of which a group may take ten.
const DOUBLE_CONDITION: f64 = 1e14;
/// With fewer flops than this for single steps, a graded matrix saves nothing.
const GRADED_FLOPS: f64 = 1e4;
/// From this order on, most of a decomposition in f64 is matrix products.
const BLOCKED_SIZE: usize = 128;
/// Flops, over N^3, for the eigenvalues of one factor, and for its vectors and their check as well.
const VALUE_FLOPS: f64 = 12.0;
const VECTOR_FLOPS: f64 = 40.0;
/// The same for a graded matrix in double-double, which splits after a few sweeps.
const GRADED_VALUE_FLOPS: f64 = 1.0;
/// How many times slower than a matrix product rotations are, in f64 and double-double.
const ROTATION_SLOWDOWN: f64 = 8.0;
/// Groups of a lesser condition would be single steps.
const LEAST_CONDITION: f64 = 10.0;
/// For all multipliers, the cap on work is reckoned from at least this share of the time of the single steps.
const STEPS_SHARE: f64 = 0.02;
/// A route is all but sure to fail if its usual error is so many tolerances.
const HOPELESS_TOLERANCES: f64 = 10.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Route {
    /// A graded matrix, from groups of steps of this condition. It gives no vectors.
    Graded(f64),
    /// The QR iteration on the formed product.
    Formed,
    /// Periodic QZ on groups of steps of this condition.
    Grouped(f64),
    /// Periodic QZ on the steps as they are.
    Steps,
}

impl Route {
    pub fn technique(self) -> Technique {
        match self {
            Self::Graded(_) => Technique::GradedQr,
            Self::Formed => Technique::Qr,
            Self::Grouped(_) | Self::Steps => Technique::PeriodicQz,
        }
    }
}

/// The run of a candidate, on the threads that are worth waking for it.
pub fn run_of<'a>(candidate: &Candidate<Route>, options: &'a RunOptions) -> Run<'a> {
    let is_parallel = match candidate.route {
        // The model of a graded matrix leaves out the many short loops of its groups.
        Route::Graded(_) => candidate.seconds > 4e-5,
        _ => candidate.seconds > 2e-4,
    };
    let threads = if is_parallel { options.threads() } else { 1 };
    Run::new(candidate.precision, threads, options)
}

/// The modelled time of all multipliers from the formed product, in f64.
pub fn formed_seconds<T: Hardware>(system: &Recurrence<T>) -> f64 {
    let size = system.state_size() as f64;
    let flops = 4.0 * stepping_flops(system) + 2.0 * VECTOR_FLOPS * size.powi(3);
    Work { flops, steps: 0.0 }.seconds::<T>(Native)
}

/// To take N states through the period.
pub fn stepping_flops<T: Hardware>(system: &Recurrence<T>) -> f64 {
    let step = 2.0 * system.dimension as f64 * system.row_length() as f64;
    step * system.state_size() as f64 * system.period() as f64
}

/// All that a plan needs to know of an equation.
#[derive(Clone, Copy)]
pub struct Outline {
    pub period: usize,
    pub order: usize,
    /// The entries of the state at phase 0 that are read again; all, if it `is_singular`.
    pub live: usize,
    pub stepping_flops: f64,
    pub has_leading: bool,
    /// Whether a leading coefficient is singular, to within the rank tolerance.
    pub is_singular: bool,
    /// Whether the leading coefficient may be divided out at no loss.
    pub is_divisible: bool,
    /// Whether the live part clearly has no zero multiplier.
    pub is_invertible: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Wanted {
    All,
    Largest,
}

#[derive(Clone, Copy)]
pub enum Parts {
    Values,
    /// The largest multiplier that needs one is `spread` times the least.
    Vectors {
        spread: f64,
    },
}

pub fn plan<T: Hardware>(
    outline: &Outline,
    wanted: Wanted,
    parts: Parts,
    options: &RunOptions,
) -> Plan<Route> {
    let routes = outline.routes(wanted, parts, options).into_iter();
    let candidates = routes.map(|(route, precision)| outline.candidate::<T>(route, precision));
    let mut candidates = Vec::from_iter(candidates);
    let is_graded = |attempt: &Candidate<Route>| matches!(attempt.route, Route::Graded(_));
    let graded_seconds = candidates
        .first()
        .filter(|first| is_graded(first))
        .map(|graded| graded.seconds);
    if let Some(finest) = options.finest {
        candidates.retain(|attempt| attempt.precision <= finest);
    }
    let mut plan = Plan::cheapest_first(candidates);

    // The formed product loses the small multipliers of a long period, and in a short one is the likeliest to serve.
    let is_formed = |attempt: &Candidate<Route>| attempt.route == Route::Formed;
    let is_long = wanted == Wanted::All && outline.period > 2 * outline.order;
    let wait = match graded_seconds {
        Some(seconds) if is_long => seconds,
        _ if wanted == Wanted::All && graded_seconds.is_none() => {
            STEPS_SHARE * outline.candidate::<T>(Route::Steps, Native).seconds
        }
        _ => 0.0,
    };
    plan.postpone(is_formed, wait);
    if let Some(seconds) = plan.seconds_of(is_formed) {
        let of_others = plan.seconds_of(|attempt| !is_formed(attempt));
        plan.cap_from(wait.min(of_others.unwrap_or(wait)));
        if !is_long {
            plan.postpone(is_graded, seconds);
        }
    }

    // It also keeps too few digits of the vectors of small multipliers.
    for precision in [Native, Double] {
        let is_rival = |attempt: &Candidate<Route>| {
            matches!(attempt.route, Route::Grouped(_)) && attempt.precision == precision
        };
        if let Parts::Vectors { spread } = parts
            && spread * precision.unit() > HOPELESS_TOLERANCES * options.tolerance
            && let Some(seconds) = plan.seconds_of(is_rival)
        {
            let is_hopeless =
                |attempt: &Candidate<Route>| is_formed(attempt) && attempt.precision == precision;
            plan.postpone(is_hopeless, seconds);
        }
    }
    plan
}

impl Outline {
    fn size(&self) -> f64 {
        self.live.max(1) as f64
    }

    /// The factors of the single steps.
    pub fn step_count(&self) -> usize {
        self.period * if self.has_leading { 2 } else { 1 }
    }

    /// All that apply, each with its arithmetic.
    fn routes(
        &self,
        wanted: Wanted,
        parts: Parts,
        options: &RunOptions,
    ) -> Vec<(Route, Precision)> {
        // How much more error the tolerance allows than the usual one.
        let slack = (options.tolerance / USUAL_TOLERANCE).min(1e3);
        let (size, period) = (self.size(), self.period as f64);
        let may_group = self.period > 1 && self.is_invertible && self.is_divisible;
        let mut routes = Vec::new();

        let is_dear = VALUE_FLOPS * size.powi(3) * period > GRADED_FLOPS;
        if may_group && is_dear && matches!(parts, Parts::Values) {
            let (share, reach) = match self.live > MODEST_SIZE {
                true => (LARGER_STATE_SHARE, GRADED_REACH),
                false => (1.0, MODEST_REACH),
            };
            let condition = share * slack * GRADED_CONDITION;
            let is_within_reach =
                wanted == Wanted::Largest || size * period.sqrt() <= slack * reach;
            if is_within_reach && condition > LEAST_CONDITION {
                routes.push((Route::Graded(condition), Native));
            }
            routes.push((Route::Graded(DOUBLE_CONDITION), Double));
        }

        for (condition, precision) in [(GROUP_CONDITION, Native), (DOUBLE_CONDITION, Double)] {
            if may_group && self.period > 4 && slack * condition > LEAST_CONDITION {
                routes.push((Route::Grouped(slack * condition), precision));
            }
        }

        let is_single = self.step_count() == 1;
        let is_safe_unchecked = is_single || wanted == Wanted::Largest && self.is_divisible;
        let may_form = !self.is_singular && (options.checked || is_safe_unchecked);
        let big = (8..13).map(|power| Precision::Big(1 << power));
        for precision in [Native, Double].into_iter().chain(big) {
            if may_form {
                routes.push((Route::Formed, precision));
            }
            if !is_single {
                routes.push((Route::Steps, precision));
            }
        }
        routes
    }

    fn candidate<T: Hardware>(&self, route: Route, precision: Precision) -> Candidate<Route> {
        // The number of groups is a guess, from the state being renewed every r steps.
        let groups = (self.period as f64 / self.order.max(4) as f64).ceil();
        let (stepping, cube) = (self.stepping_flops, self.size().powi(3));
        let graded = |groups: f64| stepping + 2.0 * groups * cube;

        // After the flops of the products, so many factors are decomposed at so many flops over the cube of their order.
        let (products, factors, flops_each) = match (route, precision) {
            (Route::Graded(_), Native) => (graded(groups), 2.0, VALUE_FLOPS),
            (Route::Graded(_), _) => (graded((groups / 5.0).ceil()), 2.0, GRADED_VALUE_FLOPS),
            (Route::Grouped(_), Native) => (5.0 * stepping, groups, VECTOR_FLOPS),
            (Route::Grouped(_), _) => (5.0 * stepping, (groups / 3.0).ceil(), VECTOR_FLOPS),
            (Route::Formed, _) => (4.0 * stepping, 1.0, VECTOR_FLOPS),
            (Route::Steps, _) => (0.0, self.step_count() as f64, VECTOR_FLOPS),
        };
        let slowdown = match precision {
            Precision::Big(_) => 1.0,
            Native if self.live >= BLOCKED_SIZE => 2.0,
            _ => ROTATION_SLOWDOWN,
        };
        let schur = factors * flops_each * cube;
        let work = Work {
            flops: products + slowdown * schur,
            steps: factors * (2.0 * self.size().powi(2) + 200.0) + self.period as f64,
        };
        Candidate {
            flops: products + schur,
            ..Candidate::new::<T>(route, precision, work)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Dense blocks of order 40.
    fn outline(period: usize) -> Outline {
        Outline {
            period,
            order: 1,
            live: 40,
            stepping_flops: 2.0 * 64_000.0 * period as f64,
            has_leading: false,
            is_singular: false,
            is_divisible: true,
            is_invertible: true,
        }
    }

    fn first(outline: Outline, wanted: Wanted, parts: Parts) -> (Route, Precision) {
        plan::<f64>(&outline, wanted, parts, &RunOptions::default()).begins_with(1)[0]
    }

    #[test]
    fn the_formed_product_comes_first_unless_it_would_lose_what_is_wanted() {
        let values = |period, wanted| first(outline(period), wanted, Parts::Values);
        assert_eq!(values(2, Wanted::All), (Route::Formed, Native));
        assert_eq!(values(200, Wanted::Largest), (Route::Formed, Native));
        assert!(matches!(
            values(200, Wanted::All),
            (Route::Graded(_), Native)
        ));
        assert!(matches!(
            values(20_000, Wanted::All),
            (Route::Graded(_), Double)
        ));

        let with_vectors = |spread| first(outline(8), Wanted::All, Parts::Vectors { spread });
        assert_eq!(with_vectors(10.0), (Route::Formed, Native));
        assert!(matches!(with_vectors(1e12), (Route::Grouped(_), Native)));
    }

    #[test]
    fn a_singular_equation_is_never_formed() {
        let singular = Outline {
            has_leading: true,
            is_singular: true,
            is_divisible: false,
            is_invertible: false,
            ..outline(3)
        };
        let plan = plan::<f64>(
            &singular,
            Wanted::All,
            Parts::Values,
            &RunOptions::default(),
        );
        assert_eq!(
            plan.begins_with(2),
            [(Route::Steps, Native), (Route::Steps, Double)]
        );
        assert!(plan.attempts().all(|attempt| attempt.route == Route::Steps));
    }
}
