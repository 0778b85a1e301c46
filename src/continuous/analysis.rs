//! The multipliers on finer and finer meshes, until they agree.

use super::circle::{NEIGHBOURHOOD, meeting};
use super::equation::{Continuous, Sampler};
use super::mesh::Mesh;
use super::quadrature::Rule;
use super::survey::Survey;
use super::witness::{WITNESSES, with_noise};
use super::{constant, scheme};
use crate::driver::{Accuracy, Precision};
use crate::error::{Error, ErrorKind, Result, ensure, error};
use crate::floquet::{Floquet, Multiplier, Stability, Unresolved, estimated, resolved};
use crate::model::Recurrence;
use crate::number::{Field, Scaled};
use crate::options::Options;
use faer::c64;
use std::f64::consts::LN_2;

/// The multipliers that are listed where a delay makes them infinitely many.
const DEFAULT_TOP: usize = 6;
/// The share of the tolerance that the recurrence's own analysis may use.
const RECURRENCE_SHARE: f64 = 1.0 / 16.0;
/// The change from one mesh to the next, times this, bounds the error if that shrank by a third.
const SAFETY: f64 = 2.0;
/// The errors of two meshes swing in sign and size, and about once in 300 they nearly agree. So a
/// change counts this many times unless a third mesh bears it out.
const LONE_CHANGE: f64 = 1e4;
/// An error that has fallen to e in s stages falls by e^(1/s) with each further one, or faster. The
/// last change is taken to be no less than the one before, so many stages on.
const FORETOLD_STAGES: f64 = 3.0;
const MAX_MESHES: usize = 10;
/// Once the spectral radius is known, the mesh is refined for lesser multipliers only up to this
/// many times its elements, or to this many elements if that is more.
const LESSER_GROWTH: f64 = 4.0;
const LESSER_ELEMENTS: f64 = 64.0;
/// With a delay, a list that falls under this share of the radius stays in f64. Sampled and act-and-wait control have
/// only a few that are not zero, and the rest are the rounding of the blocks.
const FAINT_SHARE: f64 = 1e-4;

/// The result of [`Continuous::discretize`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Discretization {
    /// The recurrence, with a phase for each element. Its value Y holds x at the element's end, and
    /// then for each of `delayed` that component at each of `stages`.
    pub system: Recurrence<f64>,
    /// The ends of the elements, from 0 to the time over which a multiplier is taken.
    pub times: Vec<f64>,
    /// The Gauss points, as shares of an element.
    pub stages: Vec<f64>,
    /// The components of x that a delayed term reads.
    pub delayed: Vec<usize>,
    /// How far the recurrence's largest multipliers are from those of the equation.
    pub accuracy: Accuracy,
}

impl Continuous {
    /// The [`top`](Options::top) largest multipliers: by default six, or all d where there is no delay.
    ///
    /// The mesh and the order are chosen to meet the tolerance, and the error estimates include the
    /// discretisation. An exponent is for unit time. With constant coefficients it is the
    /// characteristic root itself, and the multiplier is over the longest delay, or over 1.
    ///
    /// # Errors
    ///
    /// `Input` for a coefficient that is not finite or not d x d, a negative delay or a singular M,
    /// and if vectors are asked for. `Accuracy` if the spectral radius misses the tolerance. `Limit`
    /// if the mesh would be too fine.
    pub fn floquet(&self, options: &Options) -> Result<Floquet> {
        ensure!(
            !options.vectors && !options.left_vectors,
            Input,
            "vectors are those of a recurrence; use discretize, and ask for the vectors of its result"
        );
        let mut ladder = Ladder::new(self, options)?;
        if self.period.is_none() && ladder.survey.delayed.is_empty() {
            return constant::floquet(&mut ladder.sampler, ladder.survey.span, options);
        }
        Ok(ladder.climb()?.floquet)
    }

    /// The recurrence on which [`floquet`](Self::floquet) settles with these options.
    ///
    /// # Errors
    ///
    /// As for [`floquet`](Self::floquet).
    pub fn discretize(&self, options: &Options) -> Result<Discretization> {
        let mut ladder = Ladder::new(self, options)?;
        let run = ladder.climb()?;
        let times = run.mesh.nodes();
        let stages = run.mesh.stages;
        Ok(Discretization {
            system: scheme::recurrence(
                &ladder.survey,
                &times,
                stages,
                &mut ladder.sampler,
                options,
            )?,
            times,
            stages: Rule::of(stages).points.clone(),
            delayed: ladder.survey.delayed,
            accuracy: run.floquet.accuracy,
        })
    }
}

struct Ladder<'a> {
    sampler: Sampler<'a>,
    survey: Survey,
    wanted: usize,
    options: &'a Options,
}

/// The analysis on one mesh.
struct Run {
    mesh: Mesh,
    system: Recurrence<f64>,
    /// The periods of the recurrence in the time over which a multiplier is taken.
    periods: f64,
    /// The multipliers are those over that time.
    floquet: Floquet,
    /// Whether the recurrence itself has a defective multiplier on the circle.
    is_defective: bool,
    /// How far each multiplier is from its partner on the mesh before.
    changes: Vec<f64>,
}

impl<'a> Ladder<'a> {
    fn new(equation: &'a Continuous, options: &'a Options) -> Result<Self> {
        options.validate()?;
        let mut sampler = Sampler::new(equation, options);
        let survey = Survey::new(&mut sampler, options)?;
        let wanted = match survey.delayed.is_empty() {
            true => options.top.unwrap_or(usize::MAX).min(equation.dimension),
            false => options.top.unwrap_or(DEFAULT_TOP),
        };
        Ok(Self {
            sampler,
            survey,
            wanted,
            options,
        })
    }

    fn climb(&mut self) -> Result<Run> {
        let tolerance = self.options.tolerance;
        let mut mesh = Mesh::new(&self.survey, &mut self.sampler, self.options)?;
        if !self.options.checked {
            let run = self.run(mesh.refined(false, &self.survey)?, false)?;
            return self.conclude(run);
        }

        // The first mesh only checks the second, so it needs no check of its own.
        let mut last = self.run(mesh, false)?;
        let mut best: Option<Run> = None;
        let mut most_elements = f64::INFINITY;
        let mut least_error = f64::INFINITY;
        let mut must_halve = false;
        for _ in 1..MAX_MESHES {
            let next = last
                .mesh
                .refined(must_halve, &self.survey)
                .and_then(|finer| {
                    ensure!(
                        finer.elements() <= most_elements,
                        Limit,
                        "the mesh is fine enough"
                    );
                    self.run(finer, true)
                });
            let mut run = match next {
                Err(cause) if best.is_some() && cause.kind() != ErrorKind::Cancelled => break,
                next => next?,
            };
            self.add_third_mesh(&run, &mut last)?;
            must_halve = !self.estimate(&mut run, &last);
            if run.misses(tolerance) == 0 && !must_halve {
                return self.conclude(run);
            }

            // Lesser multipliers get a limited effort, and the run that has most of them is kept.
            least_error = least_error.min(run.radius_error());
            mesh = run.mesh.clone();
            let misses = |own: &Run| own.misses(tolerance);
            if run.radius_error() <= tolerance {
                let allowed = (LESSER_GROWTH * mesh.elements()).max(LESSER_ELEMENTS);
                most_elements = most_elements.min(allowed);
                if best
                    .as_ref()
                    .is_none_or(|best| misses(&run) <= misses(best))
                {
                    best = Some(run.duplicate());
                }
            } else if mesh.rounding(&self.survey) > tolerance {
                break;
            }
            last = run;
        }
        self.conclude(best.ok_or_else(|| inaccurate(least_error, tolerance))?)
    }

    fn run(&mut self, mesh: Mesh, is_checked: bool) -> Result<Run> {
        let mut nodes = mesh.nodes();
        if mesh.is_constant {
            nodes.truncate(2);
        }
        let system = scheme::recurrence(
            &self.survey,
            &nodes,
            mesh.stages,
            &mut self.sampler,
            self.options,
        )?;
        self.analyse(mesh, system, is_checked)
    }

    fn analyse(&self, mesh: Mesh, system: Recurrence<f64>, is_checked: bool) -> Result<Run> {
        let periods = match mesh.is_constant {
            true => mesh.elements(),
            false => 1.0,
        };
        let faint_share = match self.survey.delayed.is_empty() {
            true => 0.0,
            false => FAINT_SHARE.powf(periods.recip()),
        };
        let options = Options {
            faint_share,
            krylov_periods: periods as u128,
            ..self.for_recurrence(periods).unchecked(!is_checked)
        };
        let mut floquet = estimated(&system, f64::INFINITY, &options)?;
        let is_defective = floquet.stability == Stability::Unstable
            && floquet.spectral_radius.ln_abs() <= options.tolerance;

        // The flow of a differential equation has no zero multipliers, which only the blocks add.
        floquet.multipliers.retain(|own| !own.value.is_zero());
        ensure!(
            !floquet.multipliers.is_empty(),
            Accuracy,
            "all solutions vanish to within rounding; take a shorter period"
        );
        for multiplier in &mut floquet.multipliers {
            let log = c64::new(multiplier.value.ln_abs(), multiplier.value.arg()) * periods;
            multiplier.exponent = log / self.survey.span;
            if mesh.is_constant {
                multiplier.value = exponential(log);
                multiplier.error_estimate = multiplier.error_estimate.map(|own| own * periods);
            }
        }
        Ok(Run {
            mesh,
            system,
            periods,
            floquet,
            is_defective,
            changes: Vec::new(),
        })
    }

    fn for_recurrence(&self, periods: f64) -> Options {
        let tolerance = (RECURRENCE_SHARE * self.options.tolerance / periods).max(1e-15);
        let options = self.options.clone().sensitivities(false);
        options.top(self.wanted).tolerance(tolerance)
    }

    /// For each multiplier, the place of the nearest on the coarser mesh, and its distance.
    fn partners(&self, run: &Run, coarser: &Run) -> Vec<(Option<usize>, f64)> {
        let mut free = Vec::from_iter(coarser.floquet.multipliers.iter().enumerate());
        let partner = |multiplier: &Multiplier| {
            let change = |at: usize| self.distance(multiplier, free[at].1, &run.mesh);
            let nearest = (0..free.len()).min_by(|&a, &b| change(a).total_cmp(&change(b)));
            let change = nearest.map_or(1.0, change);
            (nearest.map(|at| free.swap_remove(at).0), change)
        };
        run.floquet.multipliers.iter().map(partner).collect()
    }

    /// Whether the error falls only as a power of the stages, or rounding is amplified.
    fn is_erratic(&self, run: &Run) -> bool {
        let is_ill_conditioned = run.floquet.accuracy.precision > Precision::Native;
        !run.mesh.is_smooth
            || self.survey.has_varying_delay()
            || is_ill_conditioned && run.floquet.multipliers.len() == 1
    }

    /// Compares the `first` mesh with a coarser one, if only the lack of a third keeps `run` from
    /// being accepted. That costs less than a finer one.
    fn add_third_mesh(&mut self, run: &Run, first: &mut Run) -> Result<()> {
        if !first.changes.is_empty() || run.mesh.is_constant || self.is_erratic(run) {
            return Ok(());
        }
        let allowed = self.options.tolerance / SAFETY;
        let changes = self.partners(run, first);
        let is_lone = |change: &(_, f64)| LONE_CHANGE * change.1 > allowed / 2.0;
        let Some(mesh) = first
            .mesh
            .coarsened()
            .filter(|_| changes.iter().any(is_lone))
        else {
            return Ok(());
        };

        // It is of no use if, by the model of the error, it would itself be too far off.
        let growth = (mesh.modelled_error() / first.mesh.modelled_error()).max(1.0);
        if changes[0].1.max(first.foretold(growth * changes[0].1)) > allowed {
            return Ok(());
        }
        match self.run(mesh, false) {
            Ok(coarsest) => {
                let partners = self.partners(first, &coarsest);
                first.changes = partners.iter().map(|partner| partner.1).collect();
            }
            Err(cause) if cause.kind() == ErrorKind::Cancelled => return Err(cause),
            Err(_) => {}
        }
        Ok(())
    }

    /// Adds the discretisation to the run's estimates. False if its mesh is too coarse to be sure
    /// that no larger multiplier is missing.
    fn estimate(&self, run: &mut Run, coarser: &Run) -> bool {
        let floor = run.mesh.rounding(&self.survey) + run.mesh.modelled_error();
        let is_erratic = self.is_erratic(run);
        let partners = self.partners(run, coarser);

        // The change before the last guards against two meshes that agree by chance.
        let multipliers = &mut run.floquet.multipliers;
        for (multiplier, (partner, change)) in multipliers.iter_mut().zip(partners) {
            run.changes.push(change);
            let guard = match partner.and_then(|at| coarser.changes.get(at)) {
                earlier if is_erratic => earlier.copied().unwrap_or(1.0),
                _ if run.mesh.is_constant => 0.0,
                Some(&earlier) => coarser.foretold(earlier),
                None => (LONE_CHANGE * change).min(1.0),
            };
            let own = multiplier.error_estimate.unwrap_or(0.0);
            let estimate = SAFETY * change.max(guard) + own + floor;
            multiplier.error_estimate = Some(estimate.min(f64::MAX));
        }

        // The list is vouched for as far down as the mesh follows all solutions.
        let resolves = |own: &Multiplier| run.mesh.resolves(&self.survey, -own.exponent.re);
        if multipliers.last().is_some_and(resolves) {
            let is_full = multipliers.len() == self.wanted;
            return is_full || multipliers.len() == coarser.floquet.multipliers.len();
        }
        let sure = multipliers.partition_point(resolves);
        for doubtful in &mut multipliers[sure..] {
            doubtful.error_estimate = doubtful.error_estimate.map(|own| own.max(1.0));
        }
        false
    }

    /// Relative to the first. With constant coefficients, whole turns count too.
    fn distance(&self, own: &Multiplier, other: &Multiplier, mesh: &Mesh) -> f64 {
        if mesh.is_constant {
            return (own.exponent - other.exponent).norm() * self.survey.span;
        }
        let difference = own.value.sub(&other.value);
        difference.magnitude().ratio(own.value.magnitude())
    }

    /// Adds what the rounding of the blocks does to ill-conditioned multipliers. An estimate in f64 has that
    /// already, but more precision finds the multipliers of the blocks as rounded.
    fn add_rounding_of_blocks(&self, run: &mut Run) -> Result<()> {
        let mut largest = vec![0.0f64; run.floquet.multipliers.len()];
        for seed in 0..WITNESSES {
            let witness = self.analyse(run.mesh.clone(), with_noise(&run.system, seed), true)?;
            for (largest, partner) in largest.iter_mut().zip(self.partners(run, &witness)) {
                *largest = largest.max(partner.1);
            }
        }

        for (multiplier, change) in run.floquet.multipliers.iter_mut().zip(largest) {
            let with_change = |own: f64| (own + SAFETY * change).min(f64::MAX);
            multiplier.error_estimate = multiplier.error_estimate.map(with_change);
        }
        Ok(())
    }

    /// Adds the verdict and the account.
    fn conclude(&self, mut run: Run) -> Result<Run> {
        let tolerance = self.options.tolerance;
        let growth = run.floquet.multipliers[0].value.ln_abs();
        let may_meet = self.options.checked && growth.abs() <= NEIGHBOURHOOD.max(tolerance);
        let mut pair = None;
        if may_meet && !run.is_defective {
            let options = self.for_recurrence(run.periods);
            pair = meeting(&run.system, &self.survey.units, run.periods, &options)?;
        }

        // Meshes share much of their rounding, so where that is amplified their difference may not show it.
        if let Some(pair) = pair {
            let rounding = run.mesh.rounding(&self.survey);
            let error = run
                .radius_error()
                .max((rounding / pair.angle).min(rounding.sqrt()));
            run.floquet.multipliers[0].error_estimate = Some(error);
            run.is_defective = pair.distance <= 2.0 * error;
        } else if self.options.checked && run.floquet.is_refined && !run.is_defective {
            self.add_rounding_of_blocks(&mut run)?;
        }
        if self.options.checked && run.radius_error() > tolerance {
            return Err(inaccurate(run.radius_error(), tolerance));
        }

        let floquet = &mut run.floquet;
        floquet
            .accuracy
            .note_mesh(run.mesh.stages, run.mesh.elements() as usize);
        let count =
            Some(self.sampler.equation.dimension).filter(|_| self.survey.delayed.is_empty());
        finish(floquet, self.wanted, count, tolerance);
        if run.is_defective && floquet.stability == Stability::Marginal {
            floquet.stability = Stability::Unstable;
        }
        Ok(run)
    }
}

impl Run {
    fn duplicate(&self) -> Self {
        Self {
            mesh: self.mesh.clone(),
            system: self.system.clone(),
            floquet: self.floquet.clone(),
            changes: self.changes.clone(),
            ..*self
        }
    }

    /// The least change to the next mesh that is believed, after this `change` from the one before.
    fn foretold(&self, change: f64) -> f64 {
        change.powf(1.0 + FORETOLD_STAGES / self.mesh.stages as f64)
    }

    fn misses(&self, tolerance: f64) -> usize {
        misses(&self.floquet, tolerance)
    }

    fn radius_error(&self) -> f64 {
        self.floquet.multipliers[0].error_estimate.unwrap_or(0.0)
    }
}

fn misses(floquet: &Floquet, tolerance: f64) -> usize {
    let estimates = floquet.multipliers.iter().map(|own| own.error_estimate);
    estimates
        .filter(|&estimate| estimate > Some(tolerance))
        .count()
}

fn inaccurate(estimate: f64, tolerance: f64) -> Error {
    error!(
        Accuracy,
        "the spectral radius has an estimated error of {estimate:.1e}, and finer meshes do not \
         lower it, as where two multipliers meet; raise Options::tolerance"
    )
    .with_estimate(estimate, tolerance)
}

/// e^`log`, at any size.
pub fn exponential(log: c64) -> Scaled<c64> {
    let twos = (log.re / LN_2).round();
    let rest = (-twos).mul_add(LN_2, log.re);
    Scaled::new(c64::from_polar(rest.exp(), log.im), twos as i128)
}

/// Ends the list with the `wanted` multipliers, or before one that misses the tolerance, and makes the radius, the verdict
/// and the estimate those of the rest. There are `count` in all.
pub fn finish(floquet: &mut Floquet, wanted: usize, count: Option<usize>, tolerance: f64) {
    let with_error = |own: &Multiplier| (own.value, own.error_estimate.unwrap_or(0.0));
    let all = Vec::from_iter(floquet.multipliers.iter().map(with_error));
    let (listed, below) = resolved(&all, wanted, tolerance);
    floquet.multipliers.truncate(listed.max(1));
    floquet.unresolved = below.map(|below| Unresolved {
        below,
        count: count.map(|count| count - floquet.multipliers.len()),
    });

    let moduli = floquet.multipliers.iter().map(|own| own.value.magnitude());
    floquet.spectral_radius = moduli.fold(Scaled::zero(), Scaled::larger);
    floquet.stability = match floquet.spectral_radius.ln_abs() {
        growth if growth > tolerance => Stability::Unstable,
        growth if growth < -tolerance => Stability::Stable,
        _ => Stability::Marginal,
    };

    let estimates = floquet
        .multipliers
        .iter()
        .filter_map(|own| own.error_estimate);
    floquet.accuracy.error_estimate = estimates.reduce(f64::max);
}
