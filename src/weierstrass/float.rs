//! The Weierstrass form in floating point: the choice of route.
//!
//! An orthogonal staircase in f64 comes first, and its eigenvalues are accepted on their residuals in the pencil as given.
//! Where its ranks are in doubt, the structure is decided apart, and every later route follows that: the staircase in
//! double-double, the multipliers, and for data that have the structure as they stand the exact method in big floats.

use super::form::{Weierstrass, pencil};
use super::guided;
use super::orthogonal::Levelled;
use super::outcome::{Found, largest_first, outcome};
use super::schur::setback;
use super::structure::{Structure, decided, evident_nullity, has_zeros, holds_by_entries};
use crate::algebra::guided::ladder;
use crate::dense::{Known, Matrix, Orthogonal, RankDecision};
use crate::descriptor::singular_pencil;
use crate::driver::{Candidate, Hardware, Plan, Precision, Technique, Trial, Work, drive};
use crate::error::{Attempt, Result, Setback, cures};
use crate::floquet::spectrum;
use crate::jordan::clusters::Cluster;
use crate::kernel::Element;
use crate::model::Recurrence;
use crate::number::{Field, Float, Scaled};
use crate::options::RunOptions;

/// Below this size the steps are too short to pay for waking a second thread.
const THREADED_SIZE: usize = 64;
/// Up to this size a rank that the staircase finds lost is always decided again.
const ALWAYS_COMPARED: usize = 64;
/// The exact method goes before the multipliers if it is modelled to take no longer than this.
const PATIENT_SECONDS: f64 = 0.5;
/// What stands for zero is off by all of itself, so its estimate is far over this.
const LEAST_ERROR_AT_ZERO: f64 = 1e-3;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Route {
    Staircase,
    Multipliers,
    Elimination,
}

fn plan<T: Hardware>(size: usize, has_leading: bool) -> Plan<Route> {
    let flops = 20.0 * (size as f64).powi(3);
    let attempt =
        |route, precision| Candidate::new::<T>(route, precision, Work { flops, steps: 0.0 });
    let mut candidates = ladder(Route::Elimination, flops);
    candidates.push(attempt(Route::Staircase, Precision::Native));

    // Without a leading coefficient the staircase has nothing to split, and the multipliers know more ways.
    let finer = if has_leading {
        [Route::Staircase, Route::Multipliers]
    } else {
        [Route::Multipliers, Route::Staircase]
    };
    candidates.extend(finer.map(|route| attempt(route, Precision::Double)));
    Plan::cheapest_first(candidates)
}

pub fn weierstrass<T: Hardware>(
    system: &Recurrence<T>,
    options: &RunOptions,
) -> Result<Weierstrass<T>> {
    let system = &system.unforced();
    let size = system.state_size();
    let pencil = pencil(system, options)?;
    let plan = plan::<T>(size, !system.leading.is_empty());
    let elimination = plan.seconds_of(|attempt| attempt.route == Route::Elimination);
    let elimination_is_cheap = elimination.is_some_and(|seconds| seconds <= PATIENT_SECONDS);

    let threads = match size >= THREADED_SIZE {
        true => options.threads(),
        false => 1,
    };
    let mut search = Search {
        system,
        pencil: &pencil,
        threads,
        elimination_is_cheap,
        structure: None,
        close: Vec::new(),
        best: None,
        failure: Setback::Precision,
    };
    let attempt = |candidate: &_, options: &_| search.attempt(candidate, options);
    drive(
        &plan,
        cures![Other("make the pencil smaller")],
        options,
        attempt,
    )?;

    let found = search.best.ok_or(search.failure)?;
    let mut form = outcome(found, &pencil, system, threads, options)?;
    if !search.close.is_empty() && system.rank_tolerance(options) > 0.0 {
        form.close_decisions.splice(0..0, search.close);
    }
    Ok(form)
}

/// What one route leaves for the next.
struct Search<'a, T> {
    system: &'a Recurrence<T>,
    pencil: &'a [Matrix<T>; 2],
    threads: usize,
    elimination_is_cheap: bool,
    /// `None` if the first staircase stands on its own evidence.
    structure: Option<Structure>,
    close: Vec<RankDecision>,
    best: Option<Found<T>>,
    failure: Setback,
}

impl<T: Hardware> Search<'_, T> {
    fn attempt(
        &mut self,
        candidate: &Candidate<Route>,
        options: &RunOptions,
    ) -> Attempt<Trial<()>> {
        let has_all = |best: &Found<T>| best.shortfall(options) == 0;
        let found = match (candidate.route, candidate.precision) {
            (Route::Staircase, Precision::Native) => self.first_staircase(options),
            (Route::Elimination, precision) if self.is_exact() => {
                guided::decompose(self.system, self.pencil, precision, options)
            }
            _ if self.best.as_ref().is_some_and(has_all) => Err(Setback::Precision),
            (Route::Staircase, _) => self.known_staircase::<T::Double>(options),
            (Route::Multipliers, _) => self.with_multipliers(options),
            (Route::Elimination, _) => Err(Setback::Precision),
        };
        if let Err(Setback::Range) = found {
            self.failure = Setback::Range;
        }

        let found = found?;
        let shortfall = found.shortfall(options);
        let is_certain = found.method == Technique::StaircaseInvariantFactors;
        if (self.best.as_ref()).is_none_or(|best| shortfall <= best.shortfall(options)) {
            self.best = Some(found);
        }

        // Only the exact method finds the Jordan blocks together with the eigenvalues.
        let awaits_blocks = options.jordan && !is_certain && self.prefers_elimination();
        Ok(match shortfall == 0 && !awaits_blocks {
            true => Trial::Accepted(()),
            false => Trial::short(f64::INFINITY),
        })
    }

    fn is_exact(&self) -> bool {
        self.structure.as_ref().is_some_and(|known| known.is_exact)
    }

    fn prefers_elimination(&self) -> bool {
        self.is_exact() && self.elimination_is_cheap
    }

    /// Decides the structure too.
    fn first_staircase(&mut self, options: &RunOptions) -> Attempt<Found<T>> {
        // Exact ranks are foretold as well as those by the default tolerance.
        let mut ranks = Orthogonal::new(options.rank_tolerance.filter(|&given| given > 0.0));
        let mut by_norm = None;
        let found = Levelled::<T, T>::new(self.system, self.pencil, options).and_then(|levelled| {
            let stairs = levelled.stairs(&mut ranks, self.threads);
            let stairs = stairs.ok_or_else(singular_pencil)?;
            by_norm = Some(stairs.heights.clone());
            levelled.form(stairs, self.threads, options)
        });
        self.close = ranks.close;
        if !options.checked {
            return found;
        }

        let found = found.and_then(|found| self.with_zeros(found, options));
        if let (Ok(form), true) = (&found, self.close.is_empty()) {
            // Ranks that were clearly kept are certain, and so are those that zeros take away.
            let infinite: usize = form.split.heights.iter().sum();
            if infinite == evident_nullity(&self.pencil[1]) && form.top_error() <= options.tolerance
            {
                self.structure = Some(Structure {
                    heights: form.split.heights.clone(),
                    is_exact: true,
                });
                return found;
            }
            let tolerance = self.system.rank_tolerance(options);
            if self.system.state_size() > ALWAYS_COMPARED
                && form.shortfall(options) == 0
                && tolerance > 0.0
                && holds_by_entries(self.pencil, &form.split, tolerance)
            {
                return found;
            }
        }

        let structure = decided(self.system, by_norm.clone(), options)?;
        let is_confirmed = by_norm.as_ref() == Some(&structure.heights);
        self.structure = Some(structure);
        match is_confirmed {
            true => found,
            false => self.known_staircase::<T>(options),
        }
    }

    /// In the arithmetic `S`, with the structure as it was decided.
    fn known_staircase<S: Float + Element>(&self, options: &RunOptions) -> Attempt<Found<T>> {
        let heights = &self.structure.as_ref().ok_or(Setback::Precision)?.heights;
        let levelled = Levelled::<T, S>::new(self.system, self.pencil, options)?;
        let mut ranks = Known::new(heights, self.system.state_size());
        let stairs = levelled.stairs(&mut ranks, self.threads);
        let found = levelled.form(stairs.ok_or(Setback::Precision)?, self.threads, options)?;
        self.with_zeros(found, options)
    }

    /// If those that miss the tolerance are as many as the exact zeros, they are these.
    fn with_zeros(&self, mut found: Found<T>, options: &RunOptions) -> Attempt<Found<T>> {
        let is_left = |value: &&mut Cluster| value.error > options.tolerance;
        let left = Vec::from_iter(found.eigenvalues.iter_mut().filter(is_left));
        if !left.is_empty()
            && left.iter().all(|value| value.error > LEAST_ERROR_AT_ZERO)
            && has_zeros(self.system, left.len(), options)?
        {
            for value in left {
                *value = Cluster::new(Scaled::zero(), vec![1], 0.0);
            }
            found.eigenvalues = largest_first(found.eigenvalues);
        }
        Ok(found)
    }

    /// The best form so far, with the multipliers for its eigenvalues.
    fn with_multipliers(&self, options: &RunOptions) -> Attempt<Found<T>> {
        let is_wanting = |best: &&Found<T>| !best.listed(options).1.is_empty();
        let best = self.best.as_ref().filter(is_wanting);
        let Some(best) = best.filter(|_| !self.prefers_elimination()) else {
            return Err(Setback::Precision);
        };
        let options = match self.is_exact() {
            true => options.with(|o| o.rank_tolerance(0.0)),
            false => options.clone(),
        };
        let spectrum = spectrum(self.system, self.system.state_size(), &options);
        let spectrum = spectrum.map_err(setback)?;
        if spectrum.multipliers.len() != best.split.j.rows() {
            return Err(Setback::Precision);
        }
        Ok(Found {
            eigenvalues: largest_first(Cluster::simple(&spectrum.multipliers)),
            method: Technique::StaircaseQz,
            precision: spectrum.precision,
            ..best.clone()
        })
    }
}

#[cfg(test)]
mod tests {
    use super::Precision::{Big, Double, Native};
    use super::Route::{Elimination, Multipliers, Staircase};

    #[test]
    fn the_staircase_comes_first_and_the_exact_method_last() {
        let order = |has_leading| super::plan::<f64>(20, has_leading).begins_with(4);
        assert_eq!(
            order(true),
            [
                (Staircase, Native),
                (Staircase, Double),
                (Multipliers, Double),
                (Elimination, Big(256))
            ]
        );
        assert_eq!(order(false)[1], (Multipliers, Double));
    }
}
