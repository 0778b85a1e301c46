//! All multipliers of one diagonal block, from the first route whose check accepts them.

use super::chains::beside_chains;
use super::climb::climb;
use super::factors::Factors;
use super::long_period::graded;
use super::plan::{Parts, Route, Wanted, plan, run_of};
use super::problem::Problem;
use super::repeated::merged;
use super::smallest;
use crate::descriptor::{heights_by_entries, heights_modulo_prime};
use crate::driver::{Candidate, Hardware, Precision, Trial};
use crate::error::{Attempt, Result, Setback, cures};
use crate::floquet::found::{Computed, REACH_CAP, Spectrum};
use crate::floquet::modes::comparison::has_close_pair;
use crate::floquet::modes::cycle::Modes;
use crate::floquet::modes::estimate::{Estimate, Evidence, estimates};
use crate::floquet::modes::residual;
use crate::floquet::modes::run::{Run, at_precision};
use crate::floquet::order::{Estimated, TIE, at_top, distance, errors_at_top, sort_by_modulus};
use crate::kernel::Element;
use crate::modular::{Structure, confirmed, residues};
use crate::number::{Field, Float, Number, Scaled, UNIT};
use crate::options::RunOptions;
use crate::sorting::SortOnce;
use crate::step::DenseSteps;
use faer::c64;
use std::cell::LazyCell;

/// A multiplier may be infinite if a change of one rank tolerance moves it by this share of itself.
/// For a chain of k infinite ones the share is about 1/k.
const INFINITE_SHARE: f64 = 1e-3;
/// The error of a block that was computed in f64, in units of its largest entries.
const BLOCK_UNITS: f64 = 128.0;

/// The first spectrum whose `wanted` largest multipliers meet the tolerance, or else the best that
/// the cap on work allows.
pub fn all_multipliers<T: Hardware>(
    problem: &Problem<'_, T>,
    wanted: usize,
    options: &RunOptions,
) -> Result<Spectrum> {
    let mut search = Search {
        problem,
        wanted,
        most_infinite: count_infinite(problem, options)?,
        earlier: Vec::new(),
        is_stuck: false,
    };
    let share = match wanted >= problem.system.state_size() {
        true => Wanted::All,
        false => Wanted::Largest,
    };
    let plan = plan::<T>(&problem.outline, share, Parts::Values, options);
    let cure = cures![With("ask for the largest multipliers", Top)];
    let is_usable = |spectrum: &Spectrum| has_sound_radius(&spectrum.multipliers, options);
    let attempt = |candidate: &_, options: &_| search.attempt(candidate, options);
    Ok(climb(&plan, cure, options, &is_usable, attempt)??)
}

/// What one run leaves for the next.
struct Search<'a, T> {
    problem: &'a Problem<'a, T>,
    wanted: usize,
    most_infinite: usize,
    /// The eigenvalues of the runs that fell short.
    earlier: Vec<(Precision, Vec<Computed>)>,
    /// Whether a multiplier came out exactly repeated and without its digits, beyond f64.
    is_stuck: bool,
}

impl<T: Hardware> Search<'_, T> {
    fn attempt(
        &mut self,
        candidate: &Candidate<Route>,
        options: &RunOptions,
    ) -> Attempt<Trial<Spectrum>> {
        let (problem, wanted) = (self.problem, self.wanted);
        let (precision, tolerance) = (candidate.precision, options.tolerance);
        let found = self.eigenvalues(candidate.route, run_of(candidate, options))?;

        let is_corrected =
            |value: &Computed| value.estimated.1 < (value.sensitivity * UNIT).min(INFINITE_SHARE);
        let spectrum_with = |exact| {
            let (multipliers, infinite) = self.identified(&found, exact, options);
            Spectrum {
                multipliers,
                infinite,
                precision,
                is_refined: precision > Precision::Native
                    || found.iter().take(wanted).any(is_corrected),
                method: candidate.route.technique(),
            }
        };
        // A multiplier without an estimate may be anywhere, unless the arithmetic absorbs no term.
        let cap = match precision {
            Precision::Big(_) => REACH_CAP,
            _ => f64::INFINITY,
        };
        let met = |spectrum: &Spectrum| is_met(&spectrum.multipliers, wanted, cap, tolerance);

        // The exact counts are worth their cost only where some eigenvalue is in doubt.
        let mut spectrum = spectrum_with(None);
        if ends_faint(&spectrum.multipliers, options) {
            return Ok(Trial::Accepted(spectrum));
        }
        if !(problem.outline.is_invertible || options.checked && met(&spectrum)) {
            spectrum = spectrum_with(problem.exact(options));
        }
        if !options.checked || met(&spectrum) {
            return Ok(Trial::Accepted(spectrum));
        }
        if let Some(spectrum) = self.by_exact_structure(&spectrum, options)? {
            return Ok(Trial::Accepted(spectrum));
        }

        let multipliers = &spectrum.multipliers;
        self.is_stuck |=
            precision != Precision::Native && has_doubtful_pair(multipliers, tolerance);
        self.earlier.push((precision, found));

        // The best result is one with a sound spectral radius, and then with the fewest misses.
        let errors = errors_at_top(multipliers, wanted, REACH_CAP, tolerance);
        let mut misses = errors.filter(|&error| error > tolerance).count();
        if !has_sound_radius(multipliers, options) {
            misses += problem.system.state_size();
        }
        Ok(Trial::Short {
            estimate: misses as f64,
            partial: Some(spectrum),
        })
    }

    /// Those of one route, in order of modulus.
    fn eigenvalues(&self, route: Route, run: Run<'_>) -> Attempt<Vec<Computed>> {
        let mut found = match route {
            Route::Graded(condition) => graded(self.problem, condition, run),
            _ => at_precision!(run.precision, by_factors::<T>)(self, route, run),
        }?;
        found.order_by(|a, b| Number::order(&a.estimated.0, &b.estimated.0));

        let is_whole = route == Route::Formed || self.problem.outline.is_singular;
        let is_native = run.precision == Precision::Native;
        if run.options.checked && is_whole && is_native && self.wanted >= found.len() {
            let finite = found.get_mut(self.most_infinite..).unwrap_or_default();
            if let Err(Setback::Final(error)) = smallest::mend(self.problem, finite, run) {
                return Err(error.into());
            }
        }
        Ok(found)
    }

    /// Corrects the `multipliers` that are a few digits short, by their residuals in double-double. That
    /// squares their errors, and costs far less than another decomposition.
    fn correct<S: Float + Element>(
        &self,
        multipliers: &mut [Estimated],
        modes: &Modes<S>,
        estimates: &[Estimate],
        run: Run<'_>,
    ) -> Attempt<()> {
        let tolerance = run.options.tolerance;
        let mut sorted = multipliers.to_vec();
        sort_by_modulus(&mut sorted);
        let count = self.wanted.min(self.problem.lifetimes.fewest_live());
        let is_wanted = at_top(&sorted, count.max(1), REACH_CAP, tolerance);
        let is_short = |row: usize| multipliers[row].1 > tolerance && is_wanted(&multipliers[row]);
        let rows = modes.packing.whole_lanes(&is_short);

        // It is done only if it settles all that are wanted.
        let is_curable = |&row: &usize| estimates[row].higher_order <= tolerance / 2.0;
        if rows.is_empty() || !rows.iter().all(is_curable) {
            return Ok(());
        }
        let run = run.in_precision(Precision::Double);
        let system = run.imported::<T, T::Double>(self.problem.system);
        let chosen = modes.select(&rows).convert();
        let evidence = residual::in_equation(&DenseSteps::new(&system), &chosen, run)?;
        for (&row, better) in rows.iter().zip(&evidence) {
            let corrected = modes.values[row] + modes.values[row] * better.shift;
            if corrected.is_finite() {
                multipliers[row] = (corrected, estimates[row].mended(better));
            }
        }
        Ok(())
    }

    /// The finite multipliers among the eigenvalues, which are in order of modulus, and the number of infinite ones.
    ///
    /// Nothing was deflated by a rank decision, so the zero and infinite multipliers are still there,
    /// as the smallest and the largest. Were one of them taken for another multiplier, its estimate
    /// would show it.
    fn identified(
        &self,
        found: &[Computed],
        exact: Option<&Structure>,
        options: &RunOptions,
    ) -> (Vec<Estimated>, usize) {
        let (problem, size) = (self.problem, self.problem.system.state_size());
        let tolerance = LazyCell::new(|| problem.system.rank_tolerance(options));
        let may_be_infinite = |value: &&Computed| {
            *tolerance == 0.0 || value.sensitivity * tolerance.max(UNIT) >= INFINITE_SHARE
        };
        let largest = found.iter().take(self.most_infinite);
        let by_tolerance = largest.take_while(may_be_infinite).count();
        let infinite = by_tolerance.max(exact.map_or(0, |exact| exact.infinite.iter().sum()));

        let mut end = size - exact.map_or(0, Structure::zeros);
        if !problem.outline.is_singular {
            end = end.min(problem.lifetimes.fewest_live());
        }
        let nonzero = found.iter().take(end).skip(infinite);
        let mut multipliers = Vec::from_iter(nonzero.map(|value| value.estimated));
        multipliers.resize(size - infinite, (Scaled::zero(), 0.0));
        (multipliers, infinite)
    }

    /// All multipliers, if what a run fell short on is a Jordan chain.
    fn by_exact_structure(
        &self,
        short: &Spectrum,
        options: &RunOptions,
    ) -> Result<Option<Spectrum>> {
        // A long chain at zero would defeat every precision, so it is looked for at once.
        if self.earlier.is_empty()
            && !self.problem.outline.is_invertible
            && let Some(exact) = self.problem.exact(options)
            && exact.infinite.iter().sum::<usize>() == short.infinite
        {
            return beside_chains(self.problem, exact, options);
        }

        // The mean of a repeated multiplier's cluster has more digits than its members.
        let by_means = || {
            let (_, coarser) = self.earlier.iter().rfind(|run| run.0 < short.precision)?;
            let exact = self.problem.exact(options)?;
            let (coarser, _) = self.identified(coarser, Some(exact), options);
            let multipliers = merged(&short.multipliers, &coarser, exact, options.tolerance / 4.0)?;
            Some(Spectrum {
                multipliers,
                ..*short
            })
        };
        Ok(by_means())
    }
}

/// The eigenvalues of a route's factors, checked against the equation.
fn by_factors<T: Hardware, S: Float + Element>(
    search: &Search<'_, T>,
    route: Route,
    run: Run<'_>,
) -> Attempt<Vec<Computed>> {
    let factors = Factors::<S>::new(search.problem, route, run)?;
    if !run.options.checked {
        return Ok(unchecked(&factors.into_eigenvalues()?));
    }

    // Where no finer run may follow, the noise cannot wait for one.
    let is_last = run.precision > Precision::Native && run.options.finest == Some(run.precision);
    let modes = factors.modes(search.is_stuck || is_last, true)?;
    let evidence = factors.evidence(&modes)?;
    let estimates = estimates(&modes.values, &evidence, run.threads);
    let mut multipliers = Vec::new();
    for (value, estimate) in modes.values.iter().zip(&estimates) {
        multipliers.push((*value, estimate.total()));
    }
    if S::HARDWARE && factors.are_products {
        search.correct(&mut multipliers, &modes, &estimates, run)?;
    }
    Ok(checked(&multipliers, &evidence, run.options))
}

fn unchecked(values: &[Scaled<c64>]) -> Vec<Computed> {
    let computed = |&value| Computed::new((value, 0.0), f64::INFINITY);
    values.iter().map(computed).collect()
}

fn checked(
    multipliers: &[Estimated],
    evidence: &[Evidence],
    options: &RunOptions,
) -> Vec<Computed> {
    let computed = |(at, evidence): (usize, &Evidence)| {
        let (value, mut error) = multipliers[at];

        // An entry of a computed block may be small by cancellation, and then has the error of the large ones. That
        // counts where a close neighbour makes a multiplier sensitive.
        if options.finest == Some(Precision::Native) && evidence.condition > 10.0 {
            let others = multipliers[..at].iter().chain(&multipliers[at + 1..]);
            let gap = others.fold(1.0, |gap, other| distance(&value, &other.0).min(gap));
            error += BLOCK_UNITS * UNIT * evidence.condition.min(gap.max(UNIT.sqrt()).recip());
        }
        match error < INFINITE_SHARE {
            true => Computed::new((value, error), evidence.sensitivity),
            false => Computed::new((value, error), f64::INFINITY),
        }
    };
    evidence.iter().enumerate().map(computed).collect()
}

/// The infinite multipliers: exactly for typed data, and otherwise as many as the rank tolerance allows.
fn count_infinite<T: Hardware>(problem: &Problem<'_, T>, options: &RunOptions) -> Attempt<usize> {
    let system = problem.system;
    if !problem.outline.is_singular {
        return Ok(0);
    }
    if system.rank_tolerance(options) > 0.0 {
        return Ok(heights_by_entries(system, options)?.iter().sum());
    }
    let count = || -> Result<usize> {
        Ok(heights_modulo_prime(&residues(system), options)?
            .iter()
            .sum())
    };
    Ok(confirmed(count, |_| false)?)
}

/// Whether the `wanted` largest multipliers meet the tolerance, with room to spare on the circle.
fn is_met(multipliers: &[Estimated], wanted: usize, cap: f64, tolerance: f64) -> bool {
    let at_circle = multipliers
        .first()
        .is_some_and(|first| first.0.ln_abs().abs() < TIE * tolerance);
    let allowed = (tolerance / if at_circle { 4.0 } else { 1.0 }).max(tolerance.min(1e-14));
    errors_at_top(multipliers, wanted, cap, tolerance).all(|error| error <= tolerance)
        && errors_at_top(multipliers, 1, cap, tolerance).all(|error| error <= allowed)
}

/// Then they may be reported, as far as they are resolved.
fn has_sound_radius(multipliers: &[Estimated], options: &RunOptions) -> bool {
    is_met(multipliers, 1, REACH_CAP, options.tolerance)
}

/// Whether the spectral radius is sound, and the multipliers that are not are too faint to be worth a climb.
fn ends_faint(multipliers: &[Estimated], options: &RunOptions) -> bool {
    let short = multipliers.iter().find(|pair| pair.1 > options.tolerance);
    let is_faint =
        |short: &Estimated| short.0.abs().ratio(multipliers[0].0.abs()) < options.faint_share;
    short.is_some_and(is_faint) && has_sound_radius(multipliers, options)
}

/// Whether two multipliers that miss the tolerance came out equal but for rounding.
fn has_doubtful_pair(multipliers: &[Estimated], tolerance: f64) -> bool {
    let is_doubtful = |pair: &&Estimated| pair.1 > tolerance && !pair.0.is_zero();
    let doubtful = multipliers.iter().filter(is_doubtful).map(|pair| pair.0);
    has_close_pair(&Vec::from_iter(doubtful), 8.0 * UNIT)
}
