//! The multipliers on one mesh, and their errors.

use super::mesh::Mesh;
use super::scheme::Steps;
use super::survey::Survey;
use crate::driver::{Precision, Technique};
use crate::floquet::{Estimated, Spectrum, arrange, highest_reach, resolved};
use crate::number::{Field, Magnitude, Scaled, UNIT};
use faer::c64;

/// The change from one mesh to the next, times this, bounds the error if that shrank by a third.
pub const SAFETY: f64 = 2.0;
/// The errors of two meshes swing in sign and size, and about once in 300 they nearly agree. So a
/// change counts this many times unless a third mesh bears it out.
pub const LONE_CHANGE: f64 = 1e4;
/// An error that has fallen to e in s stages falls by e^(1/s) with each further one, or faster. The
/// last change is taken to be no less than the one before, so many stages on.
const FORETOLD_STAGES: f64 = 3.0;
/// Multipliers within this share of the last wanted one are compared between meshes too, as they may pass it.
const RIVALRY: f64 = 0.01;
/// In units of rounding: the error of a well-conditioned multiplier for each radian and each element, that of a row
/// that is one plus an increment for each stage, and that of a time.
const RADIAN_UNITS: f64 = 16.0;
const ROW_UNITS: f64 = 2.0;
const TIME_UNITS: f64 = 4.0;
/// The recurrence's own estimate for a well-conditioned multiplier, for each element.
const USUAL_UNITS: f64 = 32.0;
/// Its estimate allows for a unit in each entry of a block, which has so many.
const BLOCK_UNITS: f64 = 8.0;
/// A multiplier with this relative error has no digit.
pub const NO_DIGITS: f64 = 0.1;

#[derive(Clone, Copy)]
pub struct Found {
    pub value: Scaled<c64>,
    /// The part of the error that no finer mesh lowers.
    pub rounding: f64,
    /// How far it is from its partner on the mesh before.
    pub change: Option<f64>,
    pub error: f64,
}

#[derive(Clone)]
pub struct Run {
    pub mesh: Mesh,
    /// That of the blocks.
    pub precision: Precision,
    pub steps: Steps,
    pub technique: Technique,
    /// In the order of a result. The flow of a differential equation has no zero multipliers, which only the blocks add.
    pub found: Vec<Found>,
    /// So many of the largest were sought.
    pub sought: usize,
}

/// How far a run's list can be trusted.
pub struct Account {
    pub sure: usize,
    /// A bound on the moduli of all the others, if some that were wanted are among them and the largest is known.
    pub below: Option<Magnitude>,
}

impl Run {
    pub fn new(
        (mesh, precision, steps): (Mesh, Precision, Steps),
        mut spectrum: Spectrum,
        sought: usize,
        survey: &Survey,
        tolerance: f64,
    ) -> Self {
        spectrum
            .multipliers
            .retain(|&(value, error)| !value.is_zero() || error > 0.0);
        arrange(&mut spectrum.multipliers, true, tolerance);
        let mut run = Self {
            mesh,
            precision,
            steps,
            technique: spectrum.method,
            found: Vec::new(),
            sought,
        };

        let (floor, usual) = (
            run.floor(survey),
            USUAL_UNITS * UNIT * (run.mesh.elements() + 4.0),
        );
        let with_rounding = |&(value, own): &Estimated| {
            let floor = floor
                + ROW_UNITS * precision.unit() * run.mesh.stages as f64 * run.cancellation(value);
            // Only an estimate in f64 shows the condition. Otherwise it may be that of a double multiplier.
            let rounding = match (spectrum.is_refined, precision) {
                (false, _) => own + floor * (own / usual).max(1.0),
                (true, Precision::Native) => own.max(NO_DIGITS / 2.0),
                (true, _) => BLOCK_UNITS * own + floor.max(floor.sqrt()),
            };
            let rounding = rounding.min(f64::MAX);
            Found {
                value,
                rounding,
                change: None,
                error: own,
            }
        };
        run.found = spectrum.multipliers.iter().map(with_rounding).collect();
        run
    }

    /// The error that rounding the times and the coefficients gives a well-conditioned multiplier. Meshes share much of
    /// it, so their difference does not show it.
    fn floor(&self, survey: &Survey) -> f64 {
        let reach = 1.0 + survey.longest_delay / survey.span;
        let turning = RADIAN_UNITS * (self.mesh.phase() * reach + self.mesh.elements() + 4.0);
        let units = turning + survey.noise + TIME_UNITS * survey.steepness;
        self.precision.unit() * units + self.steps.displacement * survey.steepness
    }

    /// A row that has cancelled costs a multiplier no more than a unit in the fastest growth. A mode may cancel where no row does.
    fn cancellation(&self, value: Scaled<c64>) -> f64 {
        let beside_growth = self.mesh.elements() * (self.steps.growth - value.ln_abs()).exp();
        let of_mode = self.mesh.elements() * (-value.ln_abs() / self.mesh.elements()).exp();
        self.steps.cancellation.min(beside_growth).max(of_mode)
    }

    /// The number of multipliers that are sought or may pass those.
    fn contenders(&self) -> usize {
        let Some(last) = self.found.get(self.sought - 1) else {
            return self.found.len();
        };
        let cut = last.value.magnitude().mul(&(1.0 - RIVALRY).into());
        self.found
            .iter()
            .take_while(|own| own.value.magnitude() >= cut)
            .count()
            .max(self.sought)
    }

    /// For each contender, the nearest multiplier on the `coarser` mesh and its distance.
    pub fn partners(&self, coarser: &Self) -> Vec<Option<(Found, f64)>> {
        let mut free = coarser.found.clone();
        let partner = |own: &Found| {
            let change = |at: usize| {
                own.value
                    .sub(&free[at].value)
                    .magnitude()
                    .ratio(own.value.magnitude())
            };
            let nearest = (0..free.len()).min_by(|&a, &b| change(a).total_cmp(&change(b)))?;
            let change = change(nearest).min(f64::MAX);
            Some((free.swap_remove(nearest), change))
        };
        self.found[..self.contenders()]
            .iter()
            .map(partner)
            .collect()
    }

    /// Whether the error falls only as a power of the stages.
    pub fn is_erratic(&self, survey: &Survey) -> bool {
        !self.mesh.is_smooth || survey.has_varying_delay()
    }

    /// The least change to the next mesh that is believed, after this `change` from the one before.
    pub fn foretold(&self, change: f64) -> f64 {
        change
            .powf(1.0 + FORETOLD_STAGES / self.mesh.stages as f64)
            .min(change)
    }

    /// Adds the rounding and the discretisation to the errors of the contenders.
    pub fn estimate(&mut self, coarser: &Self, survey: &Survey) {
        let floor = self.mesh.modelled_error() + survey.rough_error;
        let is_erratic = self.is_erratic(survey);
        let partners = self.partners(coarser);
        for (at, (own, partner)) in self.found.iter_mut().zip(partners).enumerate() {
            // The change before the last guards against two meshes that agree by chance.
            let change = match partner {
                None if at < self.sought => 1.0,
                None => 0.0,
                Some((other, change)) => change.max(match other.change {
                    Some(earlier) if is_erratic => earlier,
                    Some(earlier) => coarser.foretold(earlier),
                    None if is_erratic => (LONE_CHANGE * change).clamp(RIVALRY / 4.0, 1.0),
                    None => (LONE_CHANGE * change).min(1.0),
                }),
            };
            own.change = partner.map(|partner| partner.1);
            own.error = (SAFETY * change + own.rounding + floor).min(f64::MAX);
        }
    }

    pub fn estimated(&self) -> Vec<Estimated> {
        self.found
            .iter()
            .map(|own| (own.value, own.error))
            .collect()
    }

    /// Whether the mesh follows every solution that decays no faster than that of this multiplier.
    pub fn follows(&self, own: &Found, survey: &Survey) -> bool {
        self.mesh
            .resolves(survey, -own.value.ln_abs().max(f64::MIN) / survey.span)
    }

    /// A bound on the multipliers whose solutions the mesh does not follow.
    fn unfollowed(&self, survey: &Survey) -> Magnitude {
        (-survey.followed_decay(|decay| self.mesh.resolves(survey, decay)))
            .exp()
            .into()
    }

    pub fn account(&self, wanted: usize, survey: &Survey, tolerance: f64) -> Account {
        let all = self.estimated();
        let mut sure = resolved(&all, self.sought, tolerance).0;
        if sure > 0 && !self.follows(&self.found[sure - 1], survey) {
            sure = self.found[..sure].partition_point(|own| self.follows(own, survey));
        }
        if sure == wanted || sure == 0 {
            return Account { sure, below: None };
        }

        let last = all[sure - 1].0.magnitude();
        let reach = highest_reach(&all[sure..]).larger(self.unfollowed(survey));
        let has_no_bound = sure == self.sought || all[sure..].iter().any(|own| own.0.is_zero());
        let below = if has_no_bound || reach > last {
            last
        } else {
            reach
        };
        let is_whole = below.is_zero() && !survey.delayed.is_empty();
        Account {
            sure,
            below: (!is_whole).then_some(below),
        }
    }

    /// The multipliers that keep the list from going on after so many that are `sure`.
    pub fn obstacles(&self, sure: usize, tolerance: f64) -> impl Iterator<Item = &Found> {
        let next = self
            .found
            .get(sure)
            .map(|own| own.value.magnitude().mul(&(1.0 - tolerance).into()));
        let is_obstacle = move |own: &&Found| {
            own.error > tolerance && Some(highest_reach(&[(own.value, own.error)])) >= next
        };
        self.found[sure..].iter().filter(is_obstacle)
    }

    /// A bound on all multipliers, if rounding has left no digit of the largest.
    pub fn vanished(&self, survey: &Survey) -> Option<Magnitude> {
        let is_lost = self
            .found
            .first()
            .is_none_or(|own| own.rounding >= NO_DIGITS || own.value.is_zero());
        is_lost.then(|| {
            // Where nothing at all is left, an error may have been spread by a chain as long as x.
            let error = (self.floor(survey) + self.mesh.modelled_error()) * self.steps.growth.exp();
            let is_blank = self.found.first().is_none_or(|own| own.value.is_zero());
            let chain = if is_blank {
                survey.units.len() as f64
            } else {
                1.0
            };
            let least = Magnitude::from(error.min(1.0).powf(chain.recip()));
            highest_reach(&self.estimated())
                .larger(least)
                .larger(self.unfollowed(survey))
        })
    }
}
