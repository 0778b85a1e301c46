//! The dense routes to the multipliers, and what each costs.

use crate::dense::Matrix;
use crate::driver::{Candidate, Hardware, Precision, Technique, Work};
use crate::error::{Attempt, ErrorKind, Setback};
use crate::floquet::modes::cycle::Modes;
use crate::floquet::modes::factors::Factors;
use crate::floquet::structure::shape::Shape;
use crate::kernel::Element;
use crate::model::Recurrence;
use crate::modular::{Structure, structure, structure_seconds};
use crate::number::{Float, Random};
use crate::options::Options;
use std::sync::OnceLock;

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
/// A route is all but sure to fail if its usual error is so many tolerances.
const HOPELESS_TOLERANCES: f64 = 100.0;
/// The exact structure is sought only if it is modelled to take no longer.
const EXACT_SECONDS: f64 = 30.0;
/// Once the spectral radius is known, further arithmetics may take this long in all, or this many
/// times as long as the first run.
const LESSER_SECONDS: f64 = 2.0;
const LESSER_RATIO: f64 = 30.0;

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
fn stepping_flops<T: Hardware>(system: &Recurrence<T>) -> f64 {
    let step = 2.0 * system.dimension as f64 * system.row_length() as f64;
    step * system.state_size() as f64 * system.period() as f64
}

/// An unforced equation in balanced units.
pub struct Problem<T> {
    pub system: Recurrence<T>,
    pub shape: Shape,
    exact: OnceLock<Option<Structure>>,
}

impl<T: Hardware> Problem<T> {
    pub fn new(system: Recurrence<T>, singular: bool, options: &Options) -> Self {
        Self {
            shape: Shape::new(&system, singular, options),
            system,
            exact: OnceLock::new(),
        }
    }

    /// The Jordan structure of the data as they stand, unless they are only approximations or it would take too long.
    pub fn exact(&self, options: &Options) -> Option<&Structure> {
        let find = || {
            let affordable =
                options.finest.is_none() && structure_seconds(&self.system) <= EXACT_SECONDS;
            affordable.then(|| structure(&self.system, options).ok())?
        };
        self.exact.get_or_init(find).as_ref()
    }

    /// The routes for all multipliers if `all`, and otherwise for the largest.
    pub fn candidates(&self, all: bool, graded: bool, options: &Options) -> Vec<Candidate<Route>> {
        let (system, shape) = (&self.system, &self.shape);
        let (period, size) = (system.period() as f64, shape.live.max(1) as f64);
        let stepping = stepping_flops(system);
        let candidate = |route, precision, products: f64, factors: f64, flops_each: f64| {
            let slowdown = match precision {
                Precision::Big(_) => 1.0,
                Precision::Native if shape.live >= BLOCKED_SIZE => 2.0,
                _ => ROTATION_SLOWDOWN,
            };
            let schur = factors * flops_each * size.powi(3);
            let steps = factors * (2.0 * size * size + 200.0) + period;
            let work = Work {
                flops: products + slowdown * schur,
                steps,
            };
            Candidate {
                flops: products + schur,
                ..Candidate::new::<T>(route, precision, work)
            }
        };
        let sides = if system.leading.is_empty() { 1.0 } else { 2.0 };
        let steps =
            |precision| candidate(Route::Steps, precision, 0.0, sides * period, VECTOR_FLOPS);

        // Groups of steps, whose number is a guess: the state is renewed every r steps.
        let mut found = Vec::new();
        let slack = (options.tolerance / USUAL_TOLERANCE).min(1e3);
        let groups = (period / system.order.max(4) as f64).ceil();
        let may_group = period > 1.0 && shape.determinant.is_some() && shape.divisible;
        if may_group && graded && VALUE_FLOPS * size.powi(3) * period > GRADED_FLOPS {
            let mut offer = |precision, condition: f64, groups: f64, flops_each| {
                let products = stepping + 2.0 * groups * size.powi(3);
                if condition > 10.0 {
                    found.push(candidate(
                        Route::Graded(condition),
                        precision,
                        products,
                        2.0,
                        flops_each,
                    ));
                }
            };
            let (share, reach) = match shape.live > MODEST_SIZE {
                true => (LARGER_STATE_SHARE, GRADED_REACH),
                false => (1.0, MODEST_REACH),
            };
            if !all || size * period.sqrt() <= slack * reach {
                offer(
                    Precision::Native,
                    share * slack * GRADED_CONDITION,
                    groups,
                    VALUE_FLOPS,
                );
            }
            offer(
                Precision::Double,
                DOUBLE_CONDITION,
                (groups / 5.0).ceil(),
                GRADED_VALUE_FLOPS,
            );
        }
        let graded_seconds = found.first().map(|graded| graded.seconds);
        if may_group && period > 4.0 {
            let limits = [
                (Precision::Native, slack * GROUP_CONDITION, groups),
                (
                    Precision::Double,
                    slack * DOUBLE_CONDITION,
                    (groups / 3.0).ceil(),
                ),
            ];
            for (precision, limit, groups) in limits.into_iter().filter(|rung| rung.1 > 10.0) {
                let route = Route::Grouped(limit);
                found.push(candidate(
                    route,
                    precision,
                    5.0 * stepping,
                    groups,
                    VECTOR_FLOPS,
                ));
            }
        }

        // The formed product loses the small multipliers of a long period. It then comes after the
        // graded matrix, and must not set a cap on work that shuts out the single steps.
        let long = all && system.period() > 2 * system.order;
        let least = match graded_seconds {
            Some(seconds) if long => seconds,
            None if all => steps(Precision::Native).seconds / 50.0,
            _ => 0.0,
        };
        let formed = |route, precision| {
            let own = candidate(route, precision, 4.0 * stepping, 1.0, VECTOR_FLOPS);
            Candidate {
                seconds: own.seconds.max(least),
                ..own
            }
        };

        // The formed product and the single steps are offered in every arithmetic.
        let single = period * sides == 1.0;
        let may_form = !shape.singular && (options.checked || single || (!all && shape.divisible));
        let big = (8..13).map(|power| Precision::Big(1 << power));
        for precision in [Precision::Native, Precision::Double]
            .into_iter()
            .chain(big)
        {
            found.extend(may_form.then(|| formed(Route::Formed, precision)));
            found.extend((!single).then(|| steps(precision)));
        }

        found.retain(|own| options.finest.is_none_or(|finest| own.precision <= finest));

        // In a short period the formed product is the likelier to serve.
        let first_formed = found.iter().find(|c| c.route == Route::Formed);
        if let Some(seconds) = first_formed.map(|formed| formed.seconds).filter(|_| !long) {
            for graded in found
                .iter_mut()
                .filter(|c| matches!(c.route, Route::Graded(_)))
            {
                graded.seconds = graded.seconds.max(seconds.next_up());
            }
        }
        found
    }

    /// The factors of `system`, which is this equation in the arithmetic of a run.
    pub fn factors<S: Element>(
        &self,
        system: &Recurrence<S>,
        route: Route,
        threads: usize,
        options: &Options,
    ) -> Attempt<Factors<S>> {
        let lifetimes = &self.shape.lifetimes;
        match route {
            Route::Steps => Factors::steps(system, lifetimes, options),
            Route::Grouped(limit) => Factors::grouped(system, lifetimes, limit, options),
            _ => match Factors::formed(system, lifetimes, threads, options) {
                // A single step needs no product, and so no common exponent.
                Err(Setback::Range) if system.period() == 1 && system.leading.is_empty() => {
                    Factors::steps(system, lifetimes, options)
                }
                formed => formed,
            },
        }
    }

    /// With `noise`, every entry is first moved by a few units in the last of so many bits.
    ///
    /// A defective multiplier that comes out exactly repeated has vectors that say nothing of its
    /// error. The noise splits it as rounding usually does, and the residuals count it.
    pub fn modes<S: Float + Element>(
        &self,
        factors: &Factors<S>,
        noise: Option<u32>,
        with_left: bool,
        (threads, options): (usize, &Options),
    ) -> Attempt<Modes<S>> {
        let mut random = Random::new(11);
        let prepared = |matrix: &Matrix<S>| match noise {
            Some(bits) => {
                let shift = matrix.largest().exponent + 8 - i128::from(bits);
                matrix.map(|entry| entry.add(&S::from_f64(random.off_zero()).ldexp(shift)))
            }
            None => matrix.clone(),
        };
        let matrices = factors.matrices.iter().map(prepared).collect();
        Modes::by_schur(
            factors,
            matrices,
            self.shape.singular,
            with_left,
            (threads, options),
        )
    }
}

/// Puts the formed product after the groups of the same arithmetic, if the multipliers that need vectors have this
/// `spread` of moduli and it would keep too few digits of the least.
pub fn postpone_formed(candidates: &mut [Candidate<Route>], spread: f64, tolerance: f64) {
    let is_grouped = |own: &&Candidate<Route>| matches!(own.route, Route::Grouped(_));
    let grouped = Vec::from_iter(candidates.iter().filter(is_grouped).copied());
    for formed in candidates
        .iter_mut()
        .filter(|own| own.route == Route::Formed)
    {
        let is_hopeless = spread * formed.precision.unit() > HOPELESS_TOLERANCES * tolerance;
        let rival = grouped.iter().find(|own| own.precision == formed.precision);
        if let Some(rival) = rival.filter(|_| is_hopeless) {
            formed.seconds = formed.seconds.max(rival.seconds.next_up());
        }
    }
}

/// The threads that are worth waking for a run.
pub fn threads_for(candidate: &Candidate<Route>, options: &Options) -> usize {
    // The model of a graded matrix leaves out the many short loops of its groups.
    let least = if matches!(candidate.route, Route::Graded(_)) {
        4e-5
    } else {
        2e-4
    };
    if candidate.seconds > least {
        options.threads()
    } else {
        1
    }
}

/// What a climb through the candidates remembers.
pub struct Climb {
    /// The seconds left for runs that would only improve on a usable result.
    allowance: Option<f64>,
    /// Why the last run gave nothing.
    pub failure: Setback,
}

impl Climb {
    pub fn new() -> Self {
        Self {
            allowance: None,
            failure: Setback::Precision,
        }
    }

    /// Notes that `candidate` gave a result whose spectral radius is sound.
    pub fn usable(&mut self, candidate: &Candidate<Route>) {
        self.allowance
            .get_or_insert(LESSER_SECONDS.max(LESSER_RATIO * candidate.seconds));
    }

    /// Runs `work` if the allowance permits. One that does not converge, or does not fit in memory,
    /// leaves the others their chance.
    pub fn run<A>(
        &mut self,
        candidate: &Candidate<Route>,
        work: impl FnOnce() -> Attempt<A>,
    ) -> Attempt<A> {
        if let Some(left) = self
            .allowance
            .as_mut()
            .filter(|_| candidate.precision != Precision::Native)
        {
            *left -= candidate.seconds;
            if *left < 0.0 {
                return Err(Setback::Precision);
            }
        }
        match work() {
            Err(Setback::Final(error))
                if matches!(error.kind(), ErrorKind::NoConvergence | ErrorKind::Limit) =>
            {
                self.failure = Setback::Final(error);
                Err(Setback::Precision)
            }
            outcome => outcome,
        }
    }
}

/// Calls a function that is generic over the data `T` and the arithmetic of a precision.
macro_rules! at_precision {
    ($precision:expr, $function:ident::<$data:ident>($($argument:expr),*)) => {
        match $precision {
            Precision::Double => $function::<$data, $data::Double>($($argument),*),
            Precision::Big(_) => $function::<$data, $data::Big>($($argument),*),
            _ => $function::<$data, $data>($($argument),*),
        }
    };
}
pub(crate) use at_precision;
