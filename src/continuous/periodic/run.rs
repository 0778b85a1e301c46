//! The multipliers on one mesh, and their errors.

use crate::continuous::collocation::{Collocated, Mesh};
use crate::continuous::survey::request::Request;
use crate::driver::{Accuracy, Precision, Technique};
use crate::floquet::{Estimated, Floquet, Multiplier, Spectrum, arrange, highest_reach, resolved};
use crate::number::{Field, Magnitude, Scaled, UNIT};
use crate::sorting::SortOnce;
use faer::c64;

/// The change from one mesh to the next, times this, bounds the error if that shrank by a third.
const SAFETY: f64 = 2.0;
/// The errors of two meshes swing in sign and size, and about once in 300 they nearly agree. So a
/// change counts this many times unless a third mesh bears it out.
const LONE_CHANGE: f64 = 1e4;
/// An error that has fallen to e in s stages falls by e^(1/s) with each further one, or faster. The
/// last change is taken to be no less than the one before, so many stages on.
const FORETOLD_STAGES: f64 = 3.0;
/// Multipliers within this share of the last wanted one are compared between meshes too, as they may pass it.
const RIVALRY: f64 = 0.01;
/// The recurrence's own estimate for a well-conditioned multiplier, in units of rounding for each element.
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
    pub collocated: Collocated,
    technique: Technique,
    /// In the order of a result. The flow of a differential equation has no zero multipliers, which only the blocks add.
    pub found: Vec<Found>,
    /// So many of the largest were sought,
    pub sought: usize,
    /// and so many are sure of their digits and their places.
    pub sure: usize,
    /// A bound on the moduli of all the others, if some that were wanted are among them.
    pub below: Option<Magnitude>,
}

/// How many of the `multipliers` are among the `sought` largest, or may pass those.
pub fn rivals(multipliers: &[Estimated], sought: usize) -> usize {
    let mut growths = Vec::from_iter(multipliers.iter().map(|own| own.0.ln_abs()));
    growths.order_by(|a, b| b.total_cmp(a));
    match growths.get(sought - 1).filter(|last| last.is_finite()) {
        Some(last) => growths.partition_point(|&own| own >= last - RIVALRY),
        None => growths.len().min(sought),
    }
}

impl Run {
    pub fn new(
        collocated: Collocated,
        mut spectrum: Spectrum,
        sought: usize,
        tolerance: f64,
    ) -> Self {
        let multipliers = &mut spectrum.multipliers;
        multipliers.retain(|&(value, error)| !value.is_zero() || error > 0.0);
        arrange(
            multipliers,
            !collocated.mesh.survey.equation.is_complex(),
            tolerance,
        );

        let of_data = collocated.rounding_of_data();
        let usual = USUAL_UNITS * UNIT * (collocated.mesh.elements() + 4.0);
        let with_rounding = |&(value, error): &Estimated| {
            let floor = of_data + collocated.rounding_of_blocks(value.ln_abs());
            // Only an estimate in f64 shows the condition. Otherwise it may be that of a double multiplier.
            let rounding = match (spectrum.is_refined, collocated.precision) {
                (false, _) => error + floor * (error / usual).max(1.0),
                (true, Precision::Native) => error.max(NO_DIGITS / 2.0),
                (true, _) => BLOCK_UNITS * error + floor.max(floor.sqrt()),
            };
            Found {
                value,
                rounding: rounding.min(f64::MAX),
                change: None,
                error,
            }
        };
        Self {
            found: multipliers.iter().map(with_rounding).collect(),
            collocated,
            technique: spectrum.method,
            sought,
            sure: 0,
            below: None,
        }
    }

    pub fn mesh(&self) -> &Mesh {
        &self.collocated.mesh
    }

    pub fn estimated(&self) -> Vec<Estimated> {
        Vec::from_iter(self.found.iter().map(|found| (found.value, found.error)))
    }

    /// For each multiplier that is sought or may pass those: the nearest on the `coarser` mesh, and its distance.
    fn partners(&self, coarser: &Self) -> Vec<Option<(Found, f64)>> {
        let rivals = rivals(&self.estimated(), self.sought);
        let mut free = coarser.found.clone();
        let partner = |&Found { value, .. }: &Found| {
            let change = |at: usize| (value - free[at].value).abs().ratio(value.abs());
            let nearest = (0..free.len()).min_by(|&a, &b| change(a).total_cmp(&change(b)))?;
            let change = change(nearest).min(f64::MAX);
            Some((free.swap_remove(nearest), change))
        };
        let contenders = self.found.iter().take(rivals.max(self.sought));
        contenders.map(partner).collect()
    }

    /// The least change to the next mesh that is believed, after this `change` from the one before.
    fn foretold(&self, change: f64) -> f64 {
        let power = 1.0 + FORETOLD_STAGES / self.mesh().stages as f64;
        change.powf(power).min(change)
    }

    /// Adds the rounding and the discretisation to the errors of the multipliers that have partners.
    pub fn compare(&mut self, coarser: &Self) {
        let floor = self.mesh().modelled_error() + self.mesh().survey.rough_error();
        let is_erratic = self.mesh().is_erratic;
        for (at, partner) in self.partners(coarser).into_iter().enumerate() {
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
            let found = &mut self.found[at];
            found.change = partner.map(|(_, change)| change);
            found.error = (SAFETY * change + found.rounding + floor).min(f64::MAX);
        }
    }

    /// A mesh coarser than the `first`, if only the lack of a third keeps this run from being accepted.
    /// It costs less than a finer one.
    pub fn third_mesh(&self, first: &Self, tolerance: f64) -> Option<Mesh> {
        if first.found.iter().any(|found| found.change.is_some()) || self.mesh().is_erratic {
            return None;
        }
        let partners = self.partners(first).into_iter().take(self.sought);
        let changes = Vec::from_iter(partners.map(|pair| pair.map_or(1.0, |(_, change)| change)));
        let allowed = tolerance / SAFETY;
        let is_lone = |change: &f64| LONE_CHANGE * change > allowed / 2.0;
        if !changes.iter().any(is_lone) {
            return None;
        }

        // It is of no use if, by the model of the error, it would itself be too far off.
        let mesh = first.mesh().coarsened()?;
        let growth = (mesh.modelled_error() / first.mesh().modelled_error()).max(1.0);
        (changes[0].max(first.foretold(growth * changes[0])) <= allowed).then_some(mesh)
    }

    /// Decides how many of the multipliers are sure, and what bounds the rest.
    pub fn settle(&mut self, wanted: usize, tolerance: f64) {
        let all = self.estimated();
        let is_followed = |(value, _): &Estimated| self.mesh().follows(value.ln_abs());
        let mut sure = resolved(&all, self.sought, tolerance).0;
        if sure > 0 && !is_followed(&all[sure - 1]) {
            sure = all[..sure].partition_point(is_followed);
        }
        self.sure = sure;
        if sure == wanted || sure == 0 {
            return;
        }

        let (last, rest) = (all[sure - 1].0.abs(), &all[sure..]);
        let reach = highest_reach(rest).larger(self.mesh().least_growth().exp().into());
        let has_zero = rest.iter().any(|(value, _)| value.is_zero());
        let is_bound = reach <= last && sure != self.sought && !has_zero;
        let below = if is_bound { reach } else { last };
        let is_whole = below.is_zero() && self.mesh().survey.has_delay();
        self.below = (!is_whole).then_some(below);
    }

    /// The multipliers that keep the list from going on after those that are sure.
    pub fn obstacles(&self, tolerance: f64) -> Vec<Found> {
        let rest = &self.found[self.sure..];
        let is_obstacle = |&Found { value, error, .. }: &Found| {
            let next = rest[0].value.abs() * (1.0 - tolerance);
            error > tolerance && highest_reach(&[(value, error)]) >= next
        };
        rest.iter().copied().filter(is_obstacle).collect()
    }

    /// A bound on all multipliers, if rounding has left no digit of the largest.
    pub fn vanished(&self) -> Option<Magnitude> {
        let (collocated, mesh) = (&self.collocated, self.mesh());
        // Where nothing at all is left, an error may have been spread by a chain as long as x.
        let chain = match self.found.first().filter(|first| !first.value.is_zero()) {
            Some(first) if first.rounding < NO_DIGITS => return None,
            Some(_) => 1.0,
            None => mesh.survey.equation.dimension as f64,
        };
        let error = collocated.rounding_of_data() + mesh.modelled_error();
        let spread = (error * collocated.growth.exp()).min(1.0);
        let least = spread.powf(chain.recip()).max(mesh.least_growth().exp());
        Some(highest_reach(&self.estimated()).larger(least.into()))
    }

    pub fn floquet(&self, request: &Request<'_>) -> Floquet {
        let mesh = self.mesh();
        let multiplier = |&Found { value, error, .. }: &Found| {
            let exponent = c64::new(value.ln_abs(), value.arg()) / mesh.survey.span;
            Multiplier::new(value, exponent, request.options.checked.then_some(error))
        };
        let listed = self.found[..self.sure].iter().map(multiplier).collect();
        let mut accuracy = Accuracy::new::<f64>(self.technique, self.collocated.precision, None);
        accuracy.note_mesh(mesh.stages, mesh.elements() as usize);
        request.answer(listed, self.below, accuracy)
    }
}
