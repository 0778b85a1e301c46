//! The spaces to try for an equation that is too large to fall back on all multipliers.
//!
//! Where the largest multipliers crowd, restarts converge slowly and cost more than the steps. So short surveys raise the
//! degree of a polynomial of B until the wanted ones stand apart: a Chebyshev polynomial if they are real, and else a power.

use super::arnoldi::Arnoldi;
use super::chebyshev::{Chebyshev, Filtered};
use super::ritz::{RitzVectors, Schur};
use super::search::{Search, Space};
use super::tuning::Tuning;
use crate::driver::{CLIMB_SECONDS, Hardware};
use crate::error::{Attempt, Setback};
use crate::number::Scaled;
use crate::options::RunOptions;
use crate::rates::ENTRY_SECONDS;
use crate::schur::Side;
use crate::step::Steps;

/// To orthogonalize a vector costs about as much as to read so many. A power whose periods take as long costs least in all.
const ORTHOGONALIZING_READS: f64 = 40.0;
/// The powers in use. They are primes, as multipliers that differ by a root of unity of that order would meet.
const POWERS: [u128; 24] = [
    1, 3, 5, 7, 11, 17, 23, 37, 53, 79, 127, 191, 293, 443, 673, 1013, 2027, 4057, 8117, 16_249,
    32_503, 65_011, 130_027, 260_081,
];
/// The first space gets so many steps for each vector that it holds, and one that a survey approved so many.
const FIRST_FILLS: f64 = 3.0;
const APPROVED_FILLS: f64 = 20.0;
/// A survey takes so many steps beyond twice the wanted multipliers, and the crowd begins so many values below those.
const SURVEY_STEPS: usize = 20;
const MARGIN: usize = 3;
/// The wanted ones stand apart if a survey takes their residuals under this.
const APART: f64 = 1e-3;
/// A Ritz value with a smaller angle to the real axis may be real.
const REAL_TILT: f64 = 0.02;
/// The logarithm of the ratio of the largest eigenvalue to the crowd that a polynomial aims at, and of the most that the
/// wanted ones may span before rounding drowns the least.
const AIM: f64 = 5.0;
const MOST_SPAN: f64 = 9.0;
/// The degree grows by a factor between these.
const GROWTH: [u128; 2] = [2, 8];
/// A degree that leaves this share of what the last one left of a random vector has shown no gap.
const STAGNANT: f64 = 0.8;
const MOST_FAILURES: usize = 3;

/// The first power in use that is at least this, or the last.
fn power_from(least: f64) -> u128 {
    let mut powers = POWERS.into_iter();
    powers
        .find(|&own| own as f64 >= least)
        .unwrap_or(POWERS[POWERS.len() - 1])
}

/// What the first space gives that the `attempt` accepts, within about the modelled seconds of `patience`.
pub fn by_rising_degree<T: Hardware, A>(
    steps: &dyn Steps<T>,
    count: usize,
    patience: f64,
    options: &RunOptions,
    attempt: &mut dyn FnMut(Space) -> Attempt<A>,
) -> Attempt<A> {
    let (work, size) = (steps.work(), steps.size(0));
    let reads = ORTHOGONALIZING_READS * size as f64 * ENTRY_SECONDS;
    let length = (2 * count + SURVEY_STEPS).min(size - 1);
    let fill_seconds =
        |space: Space| length as f64 * (space.products() as f64 * work.seconds + reads);
    let plain = |periods: u128| Space {
        periods,
        polynomial: None,
        is_tentative: true,
        patience: 0.0,
    };
    let mut within = |space: Space, patience: f64| {
        let is_tentative = space.products() > 1;
        match attempt(Space {
            is_tentative,
            patience,
            ..space
        }) {
            Err(Setback::Precision | Setback::Range) => None,
            outcome => Some(outcome),
        }
    };

    let first = plain(power_from((reads / work.seconds).max(work.delay) / 1.5));
    if let Some(outcome) = within(first, FIRST_FILLS * fill_seconds(first)) {
        return outcome;
    }

    let (mut space, mut spent, mut failures) = (plain(1), 0.0, 0);
    let (mut may_be_real, mut least_left) = (true, f64::INFINITY);
    while spent + fill_seconds(space) <= patience && failures < MOST_FAILURES {
        spent += fill_seconds(space);
        let survey = Survey::new(steps, space, count, length, options)?;
        let is_misled = space.polynomial.is_some() && !(survey.is_real && survey.ln_wanted > 0.0);
        if is_misled {
            // Complex multipliers within the circle outweigh the largest. A higher power takes them near zero.
            (space, least_left) = (plain(power_from(3.0 * space.periods as f64)), f64::INFINITY);
            continue;
        }
        if survey.left > STAGNANT * least_left && !survey.is_apart && spent > CLIMB_SECONDS / 4.0 {
            break;
        }
        least_left = least_left.min(survey.left);

        let next = survey.next(space, may_be_real);
        if survey.is_apart || next.is_none() {
            let allowed = if survey.is_apart {
                APPROVED_FILLS * fill_seconds(space)
            } else {
                patience - spent
            };
            if let Some(outcome) = within(space, allowed) {
                return outcome;
            }
            (spent, failures) = (spent + allowed, failures + 1);
            may_be_real &= space.polynomial.is_none();
            (space, least_left) = (plain(power_from(space.periods as f64 + 1.0)), f64::INFINITY);
        } else if let Some(next) = next {
            space = next;
        }
    }
    Err(Setback::Precision)
}

/// What one filling of a space shows of the eigenvalues of its polynomial.
struct Survey {
    /// The logarithms of the moduli of the largest, of the last that is wanted, and of the first of the crowd.
    ln_largest: f64,
    ln_wanted: f64,
    ln_crowd: f64,
    is_real: bool,
    is_apart: bool,
    /// What the polynomial leaves of a random vector, over its largest eigenvalue.
    left: f64,
}

impl Survey {
    fn new<T: Hardware>(
        steps: &dyn Steps<T>,
        space: Space,
        count: usize,
        length: usize,
        options: &RunOptions,
    ) -> Attempt<Self> {
        let search = Search::new(space, count, options.tolerance);
        let tuning = Tuning::new(steps.work(), steps.size(0), &search, 1);
        tuning.reserve::<T>(options)?;
        let mut monodromy = steps.monodromy(Side::Right, options)?;
        let mut filtered = Filtered {
            monodromy: &mut *monodromy,
            polynomial: space.polynomial,
            power: space.periods,
        };
        let mut arnoldi = Arnoldi::new(&mut filtered, &search, &tuning);
        for _ in 0..length {
            arnoldi.extend(length)?;
        }

        let (projected, exponent) = (arnoldi.projected(), arnoldi.exponent());
        let schur = Schur::new(projected, false)?;
        let values = Vec::from_iter(schur.order().into_iter().map(|at| schur.values[at]));
        let ln_modulus = |at: usize| Scaled::new(values[at], exponent).ln_abs();
        let (vectors, mut is_apart) = (RitzVectors::new(projected, &schur)?, true);
        for at in schur.places_outside(values[count - 1].norm()) {
            is_apart &= vectors.excess(&vectors.pair(at)?, arnoldi.coupling(), APART) <= 1.0;
        }

        // Within its foci a Chebyshev polynomial is at most one, and those values say nothing.
        let counts = |&at: &usize| space.polynomial.is_none() || ln_modulus(at) > 0.0;
        let is_real = |at: usize| values[at].im.abs() <= REAL_TILT * values[at].re.abs();
        Ok(Self {
            ln_largest: ln_modulus(0),
            ln_wanted: ln_modulus(count - 1),
            ln_crowd: ln_modulus(count + MARGIN - 1),
            is_real: (0..count + MARGIN).filter(counts).all(is_real),
            is_apart,
            left: projected.row(0)[0].size().hypot(projected.row(1)[0].size()) / values[0].norm(),
        })
    }

    /// The space of a higher degree, unless that would drown some of the wanted multipliers.
    fn next(&self, space: Space, may_be_real: bool) -> Option<Space> {
        let point = |ln_value: f64| {
            space
                .polynomial
                .map_or(ln_value, |own| own.ln_point(ln_value))
        };
        let [largest, wanted, crowd] = [self.ln_largest, self.ln_wanted, self.ln_crowd].map(point);
        if !crowd.is_finite() {
            return None;
        }
        if self.is_real && may_be_real {
            let degree = space.polynomial.map_or(1, |own| own.degree);
            let own = Chebyshev::rising(crowd, largest, AIM, GROWTH.map(|factor| factor * degree));
            let polynomial = Some(own);
            return (own.ln_value(largest) - own.ln_value(wanted) <= MOST_SPAN).then_some(Space {
                polynomial,
                ..space
            });
        }

        let factor = (AIM / 2.0 / (largest - crowd)).clamp(GROWTH[0] as f64, GROWTH[1] as f64);
        let periods = power_from(factor * space.periods as f64);
        let span = (largest - wanted) * periods as f64 / space.periods as f64;
        (periods > space.periods && span <= MOST_SPAN).then_some(Space { periods, ..space })
    }
}
