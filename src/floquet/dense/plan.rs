//! The dense routes to the multipliers: what each costs, and their order.

use crate::driver::{Candidate, Hardware, Plan, Precision, Technique, Work};
use crate::model::Recurrence;
use crate::options::Options;

/// The tolerance that the two condition numbers below are for.
const USUAL_TOLERANCE: f64 = 1e-9;
/// The condition number of a group of steps: in a graded matrix, and as a factor of its own.
const GRADED_CONDITION: f64 = 250.0;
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
const GRADED_FLOPS: f64 = 1e6;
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

/// The modelled time of all multipliers from the formed product, in f64.
pub fn formed_seconds<T: Hardware>(system: &Recurrence<T>) -> f64 {
    let size = system.state_size() as f64;
    let flops = 4.0 * stepping_flops(system) + 2.0 * VECTOR_FLOPS * size.powi(3);
    Work { flops, steps: 0.0 }.seconds::<T>(Precision::Native)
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
    /// The entries of the state that are read again.
    pub live: usize,
    pub stepping_flops: f64,
    pub has_leading: bool,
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
    options: &Options,
) -> Plan<Route> {
    let mut candidates = match parts {
        Parts::Values => outline.graded::<T>(wanted, options),
        Parts::Vectors { .. } => Vec::new(),
    };
    let graded_seconds = candidates.first().map(|graded| graded.seconds);
    candidates.extend(outline.grouped::<T>(options));
    candidates.extend(outline.formed_and_steps::<T>(wanted, options));
    candidates.retain(|attempt| {
        options
            .finest
            .is_none_or(|finest| attempt.precision <= finest)
    });
    let mut plan = Plan::cheapest_first(candidates);

    // The formed product loses the small multipliers of a long period, and in a short one is the likeliest to serve.
    let is_formed = |attempt: &Candidate<Route>| attempt.route == Route::Formed;
    let is_long = wanted == Wanted::All && outline.period > 2 * outline.order;
    let wait = match graded_seconds {
        Some(seconds) if is_long => seconds,
        _ if wanted == Wanted::All && graded_seconds.is_none() => {
            STEPS_SHARE * outline.steps::<T>(Precision::Native).seconds
        }
        _ => 0.0,
    };
    plan.postpone(is_formed, wait);
    if let Some(seconds) = plan.seconds_of(is_formed) {
        plan.cap_from(
            wait.min(
                plan.seconds_of(|attempt| !is_formed(attempt))
                    .unwrap_or(wait),
            ),
        );
        if !is_long {
            plan.postpone(|attempt| matches!(attempt.route, Route::Graded(_)), seconds);
        }
    }

    // It also keeps too few digits of the vectors of small multipliers.
    for precision in [Precision::Native, Precision::Double] {
        let is_rival = |attempt: &Candidate<Route>| {
            matches!(attempt.route, Route::Grouped(_)) && attempt.precision == precision
        };
        if let Parts::Vectors { spread } = parts
            && spread * precision.unit() > HOPELESS_TOLERANCES * options.tolerance
            && let Some(seconds) = plan.seconds_of(is_rival)
        {
            plan.postpone(
                |attempt| is_formed(attempt) && attempt.precision == precision,
                seconds,
            );
        }
    }
    plan
}

/// How much more error the tolerance allows than the usual one.
fn slack(options: &Options) -> f64 {
    (options.tolerance / USUAL_TOLERANCE).min(1e3)
}

impl Outline {
    fn size(&self) -> f64 {
        self.live.max(1) as f64
    }

    /// A guess, from the state being renewed every r steps.
    fn groups(&self) -> f64 {
        (self.period as f64 / self.order.max(4) as f64).ceil()
    }

    fn may_group(&self) -> bool {
        self.period > 1 && self.is_invertible && self.is_divisible
    }

    /// The factors of the single steps.
    fn step_count(&self) -> usize {
        self.period * if self.has_leading { 2 } else { 1 }
    }

    /// After `products` flops, so many `factors` are decomposed at `flops_each` times the cube of their order.
    fn candidate<T: Hardware>(
        &self,
        route: Route,
        precision: Precision,
        products: f64,
        factors: f64,
        flops_each: f64,
    ) -> Candidate<Route> {
        let slowdown = match precision {
            Precision::Big(_) => 1.0,
            Precision::Native if self.live >= BLOCKED_SIZE => 2.0,
            _ => ROTATION_SLOWDOWN,
        };
        let schur = factors * flops_each * self.size().powi(3);
        let work = Work {
            flops: products + slowdown * schur,
            steps: factors * (2.0 * self.size().powi(2) + 200.0) + self.period as f64,
        };
        Candidate {
            flops: products + schur,
            ..Candidate::new::<T>(route, precision, work)
        }
    }

    fn graded<T: Hardware>(&self, wanted: Wanted, options: &Options) -> Vec<Candidate<Route>> {
        let (period, cube) = (self.period as f64, self.size().powi(3));
        if !self.may_group() || VALUE_FLOPS * cube * period <= GRADED_FLOPS {
            return Vec::new();
        }
        let graded = |precision, condition, groups: f64, flops_each| {
            let products = self.stepping_flops + 2.0 * groups * cube;
            self.candidate::<T>(
                Route::Graded(condition),
                precision,
                products,
                2.0,
                flops_each,
            )
        };
        let (share, reach) = if self.live > MODEST_SIZE {
            (LARGER_STATE_SHARE, GRADED_REACH)
        } else {
            (1.0, MODEST_REACH)
        };
        let condition = share * slack(options) * GRADED_CONDITION;
        let is_within_reach =
            wanted == Wanted::Largest || self.size() * period.sqrt() <= slack(options) * reach;

        let mut candidates = Vec::new();
        if is_within_reach && condition > LEAST_CONDITION {
            candidates.push(graded(
                Precision::Native,
                condition,
                self.groups(),
                VALUE_FLOPS,
            ));
        }
        candidates.push(graded(
            Precision::Double,
            DOUBLE_CONDITION,
            (self.groups() / 5.0).ceil(),
            GRADED_VALUE_FLOPS,
        ));
        candidates
    }

    fn grouped<T: Hardware>(&self, options: &Options) -> Vec<Candidate<Route>> {
        let mut candidates = Vec::new();
        for (precision, condition, groups) in [
            (
                Precision::Native,
                slack(options) * GROUP_CONDITION,
                self.groups(),
            ),
            (
                Precision::Double,
                slack(options) * DOUBLE_CONDITION,
                (self.groups() / 3.0).ceil(),
            ),
        ] {
            if self.may_group() && self.period > 4 && condition > LEAST_CONDITION {
                let products = 5.0 * self.stepping_flops;
                candidates.push(self.candidate::<T>(
                    Route::Grouped(condition),
                    precision,
                    products,
                    groups,
                    VECTOR_FLOPS,
                ));
            }
        }
        candidates
    }

    fn steps<T: Hardware>(&self, precision: Precision) -> Candidate<Route> {
        self.candidate::<T>(
            Route::Steps,
            precision,
            0.0,
            self.step_count() as f64,
            VECTOR_FLOPS,
        )
    }

    /// These are offered in every arithmetic.
    fn formed_and_steps<T: Hardware>(
        &self,
        wanted: Wanted,
        options: &Options,
    ) -> Vec<Candidate<Route>> {
        let is_single = self.step_count() == 1;
        let is_safe_unchecked = is_single || wanted == Wanted::Largest && self.is_divisible;
        let may_form = !self.is_singular && (options.checked || is_safe_unchecked);

        let mut candidates = Vec::new();
        let big = (8..13).map(|power| Precision::Big(1 << power));
        for precision in [Precision::Native, Precision::Double]
            .into_iter()
            .chain(big)
        {
            if may_form {
                candidates.push(self.candidate::<T>(
                    Route::Formed,
                    precision,
                    4.0 * self.stepping_flops,
                    1.0,
                    VECTOR_FLOPS,
                ));
            }
            if !is_single {
                candidates.push(self.steps::<T>(precision));
            }
        }
        candidates
    }
}

#[cfg(test)]
mod tests {
    use super::Precision::{Double, Native};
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
        plan::<f64>(&outline, wanted, parts, &Options::default()).begins_with(1)[0]
    }

    #[test]
    fn the_formed_product_comes_first_unless_it_would_lose_what_is_wanted() {
        assert_eq!(
            first(outline(2), Wanted::All, Parts::Values),
            (Route::Formed, Native)
        );
        assert_eq!(
            first(outline(200), Wanted::Largest, Parts::Values),
            (Route::Formed, Native)
        );
        assert!(matches!(
            first(outline(200), Wanted::All, Parts::Values),
            (Route::Graded(_), Native)
        ));
        assert!(matches!(
            first(outline(20_000), Wanted::All, Parts::Values),
            (Route::Graded(_), Double)
        ));

        let with_vectors = |spread| {
            plan::<f64>(
                &outline(8),
                Wanted::All,
                Parts::Vectors { spread },
                &Options::default(),
            )
            .begins_with(1)[0]
        };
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
        let plan = plan::<f64>(&singular, Wanted::All, Parts::Values, &Options::default());
        assert_eq!(
            plan.begins_with(2),
            [(Route::Steps, Native), (Route::Steps, Double)]
        );
        assert!(plan.attempts().all(|attempt| attempt.route == Route::Steps));
    }
}
