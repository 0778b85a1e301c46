//! All multipliers of one diagonal block, from the first route whose check accepts them.

use super::chains::beside_chains;
use super::climb::{Climb, at_precision, threads_for};
use super::plan::{Parts, Route, Wanted, plan};
use super::problem::Problem;
use super::repeated::merged;
use super::smallest;
use crate::descriptor::shuffle;
use crate::driver::{Candidate, Hardware, Precision, Trial, drive};
use crate::error::{Attempt, Result, Setback};
use crate::floquet::found::{Computed, REACH_CAP, Spectrum, answered};
use crate::floquet::graded::multipliers::graded;
use crate::floquet::modes::arithmetic::{bits, imported};
use crate::floquet::modes::cycle::{Modes, decomposed};
use crate::floquet::modes::estimate::{Estimate, Evidence, estimates};
use crate::floquet::modes::factors::{Node, Origin};
use crate::floquet::modes::residual;
use crate::floquet::modes::stepper::Stepper;
use crate::floquet::order::{Estimated, TIE, distance, errors_at_top, reach, sort_by_modulus};
use crate::kernel::Element;
use crate::modular::{confirmed, residues};
use crate::number::{Field, Float, Number, Scaled, UNIT};
use crate::options::Options;
use crate::schur::Plan;
use crate::sorting::SortOnce;
use std::cell::LazyCell;

/// A multiplier may be infinite if a change of one rank tolerance moves it by this share of itself.
/// For a chain of k infinite ones the share is about 1/k.
const INFINITE_SHARE: f64 = 1e-3;

/// The error of a block that was computed in f64, in units of its largest entries.
const BLOCK_UNITS: f64 = 128.0;

/// The first spectrum whose `wanted` largest multipliers meet the tolerance, or else the best that
/// the cap on work allows.
pub fn all_multipliers<T: Hardware>(
    problem: &Problem<T>,
    wanted: usize,
    options: &Options,
) -> Result<Spectrum> {
    let singular = problem.shape.singular;
    let mut search = Search {
        problem,
        wanted,
        most_infinite: if singular {
            count_infinite(problem, options)?
        } else {
            0
        },
        climb: Climb::new(),
        earlier: Vec::new(),
        stuck: false,
    };
    let share = if wanted >= problem.system.state_size() {
        Wanted::All
    } else {
        Wanted::Largest
    };
    let plan = plan::<T>(&problem.outline(), share, Parts::Values, options);
    let cure = "ask for the largest multipliers with Options::top";
    match drive(&plan, cure, options, |candidate, options| {
        search.attempt(candidate, options)
    })? {
        Trial::Accepted(spectrum) => Ok(spectrum),
        Trial::Short { partial, .. } => partial.ok_or_else(|| search.climb.failure.into()),
    }
}

/// Whether the spectral radius is sound, and the multipliers that are not are too faint to be worth a climb.
fn ends_faint(multipliers: &[Estimated], options: &Options) -> bool {
    let short = multipliers.iter().find(|own| own.1 > options.tolerance);
    short.is_some_and(|short| {
        short.0.magnitude().ratio(multipliers[0].0.magnitude()) < options.faint_share
    }) && is_met(multipliers, 1, REACH_CAP, options.tolerance)
}

/// What one run leaves for the next.
struct Search<'a, T> {
    problem: &'a Problem<T>,
    wanted: usize,
    most_infinite: usize,
    climb: Climb,
    /// The eigenvalues of the runs that fell short.
    earlier: Vec<(Precision, Vec<Computed>)>,
    /// Whether a multiplier came out exactly repeated and without its digits, beyond f64.
    stuck: bool,
}

impl<T: Hardware> Search<'_, T> {
    fn attempt(
        &mut self,
        candidate: &Candidate<Route>,
        options: &Options,
    ) -> Attempt<Trial<Spectrum>> {
        let problem = self.problem;
        let wanted = self.wanted;
        let (precision, tolerance) = (candidate.precision, options.tolerance);
        // Where no finer run may follow, the noise cannot wait for one.
        let stuck =
            self.stuck || precision > Precision::Native && options.finest == Some(precision);
        let mut found = self.climb.run(candidate, || match candidate.route {
            Route::Graded(condition) => graded(
                problem,
                condition,
                precision,
                threads_for(candidate, options),
                options,
            ),
            _ => at_precision!(
                precision,
                run::<T>(problem, candidate, wanted, stuck, options)
            ),
        })?;
        found.order_by(|a, b| Number::order(&a.estimated.0, &b.estimated.0));
        let is_whole = candidate.route == Route::Formed || problem.shape.singular;
        if options.checked && is_whole && precision == Precision::Native && wanted >= found.len() {
            let threads = threads_for(candidate, options);
            let finite = found.get_mut(self.most_infinite..).unwrap_or_default();
            answered(smallest::mend(problem, finite, threads, options))?;
        }

        // A multiplier without an estimate may be anywhere, unless the arithmetic absorbs no term.
        let cap = if precision <= Precision::Double {
            f64::INFINITY
        } else {
            REACH_CAP
        };
        let met = |spectrum: &Spectrum| is_met(&spectrum.multipliers, wanted, cap, tolerance);
        let is_corrected =
            |own: &Computed| own.estimated.1 < (own.sensitivity * UNIT).min(INFINITE_SHARE);
        let is_refined =
            precision > Precision::Native || found.iter().take(wanted).any(is_corrected);
        let spectrum_with = |exact| {
            let (multipliers, infinite) =
                identified(problem, &found, self.most_infinite, exact, options);
            Spectrum {
                multipliers,
                infinite,
                precision,
                is_refined,
                method: candidate.route.technique(),
            }
        };

        // The exact counts are worth their cost only where some eigenvalue is in doubt.
        let mut spectrum = spectrum_with(false);
        if ends_faint(&spectrum.multipliers, options) {
            return Ok(Trial::Accepted(spectrum));
        }
        if problem.shape.determinant.is_none() && !(options.checked && met(&spectrum)) {
            spectrum = spectrum_with(true);
        }
        if !options.checked || met(&spectrum) {
            return Ok(Trial::Accepted(spectrum));
        }
        if let Some(spectrum) = self.by_exact_structure(&spectrum, options)? {
            return Ok(Trial::Accepted(spectrum));
        }

        // The result may be reported, as far as it is resolved, if its spectral radius is sound.
        let multipliers = &spectrum.multipliers;
        let usable = is_met(multipliers, 1, REACH_CAP, tolerance);
        if usable {
            self.climb.usable(candidate);
        }
        self.stuck |=
            precision != Precision::Native && has_doubtful_pair(multipliers, 8.0 * UNIT, tolerance);
        self.earlier.push((precision, found));

        // The best result is a usable one with the fewest misses.
        let errors = errors_at_top(multipliers, wanted, REACH_CAP, tolerance);
        let misses = errors.filter(|&error| error > tolerance).count();
        let estimate = (misses + usize::from(!usable) * problem.system.state_size()) as f64;
        Ok(Trial::Short {
            estimate,
            partial: Some(spectrum),
        })
    }

    /// All multipliers, if what a run fell short on is a Jordan chain.
    fn by_exact_structure(&self, short: &Spectrum, options: &Options) -> Result<Option<Spectrum>> {
        let problem = self.problem;

        // A long chain at zero would defeat every precision, so it is looked for at once.
        if self.earlier.is_empty()
            && problem.shape.determinant.is_none()
            && let Some(exact) = problem.exact(options)
            && exact.infinite.iter().sum::<usize>() == short.infinite
        {
            return beside_chains(problem, exact, options);
        }

        // The mean of a repeated multiplier's cluster has more digits than its members.
        let by_means = || {
            let (_, coarser) = self.earlier.iter().rfind(|run| run.0 < short.precision)?;
            let exact = problem.exact(options)?;
            let (coarser, _) = identified(problem, coarser, self.most_infinite, true, options);
            let multipliers = merged(&short.multipliers, &coarser, exact, options.tolerance / 4.0)?;
            Some(Spectrum {
                multipliers,
                ..*short
            })
        };
        Ok(by_means())
    }
}

/// The infinite multipliers: exactly for typed data, and otherwise as many as the rank tolerance allows.
fn count_infinite<T: Hardware>(problem: &Problem<T>, options: &Options) -> Attempt<usize> {
    if problem.system.rank_tolerance(options) == 0.0 {
        let count = || -> Result<usize> {
            let residues = residues(&problem.system);
            Ok(shuffle(&residues, &residues, options)?.counts.iter().sum())
        };
        return Ok(confirmed(count, |_| false)?);
    }
    match shuffle(&problem.system, &problem.system, options) {
        Err(Setback::Range) => {
            let wide = imported::<T, T::Wide>(&problem.system, Precision::Wide, 0);
            Ok(shuffle(&problem.system, &wide, options)?
                .counts
                .iter()
                .sum())
        }
        reduction => Ok(reduction?.counts.iter().sum()),
    }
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

/// Whether two multipliers that miss the tolerance came out within `limit` of each other.
fn has_doubtful_pair(multipliers: &[Estimated], limit: f64, tolerance: f64) -> bool {
    let doubtful = multipliers
        .iter()
        .filter(|pair| pair.1 > tolerance && !pair.0.is_zero());
    let doubtful = Vec::from_iter(doubtful.map(|pair| pair.0));
    let has_equal = |(at, value)| {
        doubtful[..at]
            .iter()
            .any(|other| distance(value, other) < limit)
    };
    doubtful.iter().enumerate().any(has_equal)
}

/// The finite multipliers among the eigenvalues, which are in order of modulus, and the number of
/// infinite ones.
///
/// Nothing was deflated by a rank decision, so the zero and infinite multipliers are still there,
/// as the smallest and the largest. Were one of them taken for another multiplier, its estimate
/// would show it.
fn identified<T: Hardware>(
    problem: &Problem<T>,
    found: &[Computed],
    most_infinite: usize,
    exact: bool,
    options: &Options,
) -> (Vec<Estimated>, usize) {
    let size = problem.system.state_size();
    let exact = exact.then(|| problem.exact(options)).flatten();
    let tolerance = LazyCell::new(|| problem.system.rank_tolerance(options));
    let may_be_infinite = |own: &&Computed| {
        *tolerance == 0.0 || own.sensitivity * tolerance.max(UNIT) >= INFINITE_SHARE
    };
    let by_tolerance = found
        .iter()
        .take(most_infinite)
        .take_while(may_be_infinite)
        .count();
    let infinite = by_tolerance.max(exact.map_or(0, |exact| exact.infinite.iter().sum()));

    let most = if problem.shape.singular {
        size
    } else {
        problem.shape.lifetimes.fewest_live()
    };
    let end = most.min(size - exact.map_or(0, |exact| exact.zeros()));
    let mut multipliers = Vec::from_iter(
        found
            .iter()
            .take(end)
            .skip(infinite)
            .map(|own| own.estimated),
    );
    multipliers.resize(size - infinite, (Scaled::zero(), 0.0));
    (multipliers, infinite)
}

/// The eigenvalues of one route, checked against the equation.
fn run<T: Hardware, S: Float + Element>(
    problem: &Problem<T>,
    candidate: &Candidate<Route>,
    wanted: usize,
    noisy: bool,
    options: &Options,
) -> Attempt<Vec<Computed>> {
    let (threads, bits) = (threads_for(candidate, options), bits(candidate.precision));
    let system = imported::<T, S>(&problem.system, candidate.precision, 0);
    let factors = problem.factors(&system, candidate.route, threads, options)?;
    if !options.checked {
        let exponent = factors.exponents.iter().sum();
        let plan = Plan {
            flush: problem.shape.singular,
            ..Plan::eigenvalues(threads)
        };
        let (_, values) = decomposed(factors.matrices, factors.inverted, exponent, plan, options)?;
        let unchecked = |value| Computed {
            estimated: (value, 0.0),
            sensitivity: f64::INFINITY,
        };
        return Ok(values.into_iter().map(unchecked).collect());
    }

    let noise = noisy.then_some(bits);
    let modes = problem.modes(&factors, noise, true, (threads, options))?;
    let evidence = match factors.origin {
        Origin::Steps => residual::in_factors(&factors, &modes, bits, threads),
        Origin::Products => {
            let stepper = Stepper::new(&system)?;
            residual::in_equation(&stepper, &factors.nodes, &modes, bits, (threads, options))?
        }
    };
    let estimates = estimates(&modes.values, &evidence, threads);
    let totals = estimates.iter().map(|estimate| estimate.total());
    let mut multipliers = Vec::from_iter(modes.values.iter().copied().zip(totals));
    if S::HARDWARE && factors.origin == Origin::Products {
        let found = (&modes, &factors.nodes[..], &estimates[..]);
        mend(problem, found, &mut multipliers, wanted, (threads, options))?;
    }

    if options.finest == Some(Precision::Native) {
        add_block_errors(&mut multipliers, &evidence);
    }

    let computed = |(estimated, evidence): (Estimated, Evidence)| Computed {
        estimated,
        sensitivity: if estimated.1 < INFINITE_SHARE {
            evidence.sensitivity
        } else {
            f64::INFINITY
        },
    };
    Ok(multipliers
        .into_iter()
        .zip(evidence)
        .map(computed)
        .collect())
}

/// An entry of a computed block may be small by cancellation, and then has the error of the large ones. That counts
/// where a close neighbour makes a multiplier sensitive.
fn add_block_errors(multipliers: &mut [Estimated], evidence: &[Evidence]) {
    for (at, evidence) in evidence
        .iter()
        .enumerate()
        .filter(|own| own.1.condition > 10.0)
    {
        let others = multipliers.iter().enumerate().filter(|other| other.0 != at);
        let gap = others
            .map(|other| distance(&multipliers[at].0, &other.1.0))
            .fold(1.0, f64::min);
        multipliers[at].1 +=
            BLOCK_UNITS * UNIT * evidence.condition.min(gap.max(UNIT.sqrt()).recip());
    }
}

/// Corrects the multipliers that are a few digits short, by their residuals in double-double. That
/// squares their errors, and costs far less than another decomposition.
fn mend<T: Hardware, S: Float + Element>(
    problem: &Problem<T>,
    (modes, nodes, estimates): (&Modes<S>, &[Node], &[Estimate]),
    multipliers: &mut [Estimated],
    wanted: usize,
    (threads, options): (usize, &Options),
) -> Attempt<()> {
    // It is done only if it settles all that are wanted.
    let mut sorted = multipliers.to_vec();
    sort_by_modulus(&mut sorted);
    let count = wanted
        .min(problem.shape.lifetimes.fewest_live())
        .clamp(1, sorted.len());
    let cut = sorted[count - 1]
        .0
        .magnitude()
        .mul(&(1.0 - TIE * options.tolerance).into());
    let is_short = |&row: &usize| {
        let pair = &multipliers[row];
        pair.1 > options.tolerance && reach(pair, REACH_CAP).is_none_or(|reach| reach >= cut)
    };
    let rows = modes.whole_lanes((0..multipliers.len()).filter(is_short));
    let curable = |&row: &usize| estimates[row].higher_order <= options.tolerance / 2.0;
    if rows.is_empty() || !rows.iter().all(curable) {
        return Ok(());
    }

    let chosen = modes.select(&rows);
    let evidence = residual::in_double(&problem.system, nodes, &chosen, (threads, options))?;
    for (&row, better) in rows.iter().zip(&evidence) {
        let value = modes.values[row];
        let corrected = value.add(&value.mul(&Scaled::from_c64(better.shift)));
        if corrected.is_finite() {
            multipliers[row] = (corrected, estimates[row].mended(better));
        }
    }
    Ok(())
}
