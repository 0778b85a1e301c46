//! The Weierstrass form in floating point.
//!
//! An orthogonal staircase in f64 comes first, and its eigenvalues are accepted on their residuals in the pencil as given.
//! If they miss the tolerance, or its ranks are not those of the data, the exact method runs in big floats. A pencil that
//! has its structure only to within rounding, or is too large for that, gets its eigenvalues from the multipliers.

use super::estimate::LEAST_SCALE;
use super::form::{Weierstrass, condition, plain, turned};
use super::residual::{Residual, residual};
use super::split::Split;
use super::{guided, orthogonal};
use crate::closed_form::guided::ladder;
use crate::closed_form::{Balanced, Cluster, moved_multipliers};
use crate::dense::{Matrix, RankDecision, map_tasks};
use crate::descriptor::shuffle;
use crate::driver::{Accuracy, Candidate, Hardware, Precision, Technique, Trial, Work, drive};
use crate::error::{Attempt, ErrorKind, Result, Setback, ensure, error};
use crate::floquet::spectrum;
use crate::model::Recurrence;
use crate::modular::{confirmed, residues};
use crate::number::{Double, Field, Magnitude, Number, Scaled};
use crate::options::Options;
use crate::sorting::SortOnce;
use faer::c64;
use num_complex::Complex;

/// Below this size the steps are too short to pay for waking a second thread.
const THREADED_SIZE: usize = 64;
/// Up to this size the staircase's ranks are always compared with the exact ones,
const ALWAYS_COMPARED: usize = 48;
/// and up to this one if there is a doubt. Big floats would pass the cap on work beyond it.
const COMPARED_IN_DOUBT: usize = 200;
/// The exact method goes before the multipliers if it is modelled to take no longer than this.
const PATIENT_SECONDS: f64 = 0.5;

#[derive(Clone, Copy, PartialEq)]
enum Route {
    Staircase,
    Multipliers,
    Elimination,
}

/// What one route found.
#[derive(Clone)]
pub struct Found<T: Field> {
    pub split: Split<T>,
    pub heights: Vec<usize>,
    /// Each error is relative to the eigenvalue itself, and absolute for zero.
    pub eigenvalues: Vec<Cluster>,
    pub close: Vec<RankDecision>,
    pub residual: Residual,
    pub method: Technique,
    pub precision: Precision,
}

impl<T: Field> Found<T> {
    /// The eigenvalues' error, relative to each or to a thousandth of the largest.
    fn estimate(&self) -> f64 {
        let sizes = || self.eigenvalues.iter().map(|own| own.value.magnitude());
        let floor = sizes()
            .fold(Magnitude::zero(), Magnitude::larger)
            .mul(&LEAST_SCALE.into());
        let errors = self.eigenvalues.iter().zip(sizes()).map(|(own, size)| {
            let unit = if size.is_zero() {
                Magnitude::one()
            } else {
                size
            };
            let error = unit.mul(&Magnitude::new(own.error.min(f64::MAX), 0));
            error.ratio(size.larger(floor)).min(f64::MAX)
        });
        errors.fold(f64::EPSILON, f64::max)
    }

    fn has_factors(&self, options: &Options) -> bool {
        !options.factors || self.residual.excess <= options.tolerance
    }

    fn is_sound(&self, options: &Options) -> bool {
        !options.checked || (self.estimate() <= options.tolerance && self.has_factors(options))
    }

    fn into_trial(self, options: &Options) -> Trial<Self> {
        if self.is_sound(options) {
            return Trial::Accepted(self);
        }
        Trial::Short {
            estimate: self.estimate(),
            partial: Some(self),
        }
    }
}

/// The exact Weyr characteristic at infinity, unless the data come within the rank tolerance of another.
fn exact_heights<T: Hardware>(
    system: &Recurrence<T>,
    staircase: Option<&[usize]>,
    options: &Options,
) -> Option<Vec<usize>> {
    let exact = confirmed(
        || Some(shuffle(system, &residues(system), options).ok()?.counts),
        |heights| heights.as_ref().is_some_and(Vec::is_empty),
    )?;
    if staircase == Some(&exact) {
        return Some(exact);
    }

    // The staircase judges against the whole norm. Its verdict stands only if it also holds entry by entry.
    let wide = system.imported::<T::Wide>(Default::default());
    (shuffle(system, &wide, options).ok()?.counts == exact).then_some(exact)
}

/// The staircase's form with the multipliers for its eigenvalues.
fn with_multipliers<T: Hardware>(
    found: &Found<T>,
    system: &Recurrence<T>,
    options: &Options,
) -> Attempt<Found<T>> {
    let spectrum =
        spectrum(system, system.state_size(), options).map_err(|cause| match cause.kind() {
            ErrorKind::Cancelled => Setback::Final(cause),
            _ => Setback::Precision,
        })?;
    if spectrum.multipliers.len() != found.split.j.rows() {
        return Err(Setback::Precision);
    }
    let simple = |&(value, error): &(Scaled<c64>, f64)| Cluster::new(value, vec![1], error);
    Ok(Found {
        eigenvalues: spectrum.multipliers.iter().map(simple).collect(),
        method: Technique::StaircaseQz,
        precision: spectrum.precision,
        ..found.clone()
    })
}

pub fn weierstrass<T: Hardware>(
    pencil: [Matrix<T>; 2],
    options: &Options,
) -> Result<Weierstrass<T>> {
    let size = pencil[0].rows();
    let threads = if size >= THREADED_SIZE {
        options.threads()
    } else {
        1
    };
    let system =
        Recurrence::of_matrix(&pencil[0]).with_leading_blocks(pencil[1].entries().to_vec());

    let work = Work {
        flops: 20.0 * (size as f64).powi(3),
        steps: 0.0,
    };
    let mut candidates = ladder(Route::Elimination, work.flops);
    let elimination_is_cheap = candidates[0].seconds <= PATIENT_SECONDS;
    candidates.push(Candidate::new::<T>(
        Route::Staircase,
        Precision::Native,
        work,
    ));
    candidates.push(Candidate::new::<T>(
        Route::Multipliers,
        Precision::Double,
        work,
    ));

    // The staircase's form unless it is refuted, and the structure of the data if that is the one to give.
    let mut staircase = Err(Setback::Precision);
    let mut exact = None;
    let outcome = drive(
        candidates,
        "make the pencil smaller",
        options,
        |candidate, options| {
            let found = match candidate.route {
                Route::Staircase => {
                    staircase = orthogonal::decompose(&pencil, threads, options);
                    let found = staircase.as_ref().ok();
                    let sound = found.is_some_and(|found| found.is_sound(options));
                    let doubtful =
                        !sound || options.jordan || found.is_some_and(|f| !f.close.is_empty());
                    let compared = if doubtful {
                        COMPARED_IN_DOUBT
                    } else {
                        ALWAYS_COMPARED
                    };
                    if options.checked && size <= compared {
                        exact =
                            exact_heights(&system, found.map(|found| &found.heights[..]), options);
                    }
                    if exact.is_some() && exact.as_ref() != found.map(|found| &found.heights) {
                        staircase = Err(Setback::Precision);
                    }
                    if exact.is_some() && options.jordan && elimination_is_cheap {
                        return Err(Setback::Precision);
                    }
                    staircase.as_ref().map_err(|_| Setback::Precision)?.clone()
                }
                Route::Multipliers => match &staircase {
                    Ok(found) if exact.is_none() || !elimination_is_cheap => {
                        with_multipliers(found, &system, options)?
                    }
                    _ => return Err(Setback::Precision),
                },
                Route::Elimination if exact.is_some() => Found {
                    close: staircase
                        .iter()
                        .flat_map(|found| &found.close)
                        .copied()
                        .collect(),
                    ..guided::decompose(&pencil, candidate.precision, options)?
                },
                Route::Elimination => return Err(Setback::Precision),
            };
            Ok(found.into_trial(options))
        },
    )?;

    // Eigenvalues that miss the tolerance say so in their estimate. Factors have no such excuse.
    let found = match outcome {
        Trial::Accepted(found) => found,
        Trial::Short { partial, .. } => partial.map_or(staircase, Ok)?,
    };
    if options.checked && !found.has_factors(options) {
        let figure = found.residual.relative;
        let cure = "the finite and infinite parts are nearly inseparable, or beyond the range of f64; drop Options::factors, change Options::rank_tolerance, raise Options::tolerance or use Rational arithmetic";
        let refusal = error!(Accuracy, "P and Q leave a residual of {figure:.1e}: {cure}");
        return Err(refusal.with_estimate(figure, options.tolerance));
    }
    report(found, &pencil, &system, threads, options)
}

fn report<T: Hardware>(
    mut found: Found<T>,
    pencil: &[Matrix<T>; 2],
    system: &Recurrence<T>,
    threads: usize,
    options: &Options,
) -> Result<Weierstrass<T>> {
    let estimate = found.estimate();
    let split = &found.split;

    // The eigenvalues are the ones that were checked, or the means of their clusters.
    let mut jordan = None;
    if options.jordan {
        ensure!(
            split.j.is_finite(),
            Accuracy,
            "J is beyond the range of f64; rescale the pencil, drop Options::jordan or use Rational arithmetic"
        );
        let mut balanced = Balanced::new(&split.j.map(Field::approx), options);
        let moved = || moved_multipliers(system, options);
        let clusters = balanced.clusters(std::mem::take(&mut found.eigenvalues), moved)?;
        jordan = Some(balanced.into_jordan(clusters, options)?);
    }
    let joins = jordan.iter().flat_map(|jordan| &jordan.joins);
    let estimate = joins.map(|join| join.relative).fold(estimate, f64::max);
    let estimate = options.checked.then_some(estimate);
    let accuracy = Accuracy::new::<T>(found.method, found.precision, estimate);
    let mut form = Weierstrass::new(split, &found.heights, jordan, accuracy, options)?;
    found
        .eigenvalues
        .order_by(|a, b| Number::order(&a.value, &b.value));
    for eigenvalue in &found.eigenvalues {
        let copies = std::iter::repeat_n(Number::of(&eigenvalue.value), eigenvalue.multiplicity());
        form.eigenvalues.extend(copies);
    }

    // The change to a Jordan basis can cost digits of its own. Those lost in inverting it, double-double keeps.
    let mut conditions = map_tasks(threads, 2, &|which| condition([&split.p, &split.q][which]));
    if let (Some(jordan), Some(factors)) = (&form.jordan, &mut form.jordan_factors) {
        let pencil = pencil.each_ref().map(|matrix| matrix.map(|x| x.to_c64()));
        let mut miss = residual(&pencil, &plain(factors), threads, options);
        if options.checked && miss.excess.max(miss.relative) > options.tolerance {
            *factors = turned::<T, Scaled<Complex<Double>>>(split, jordan)?;
            miss = residual(&pencil, &plain(factors), threads, options);
        }
        ensure!(
            !options.checked || miss.excess <= options.tolerance,
            Accuracy,
            "with J in Jordan form, P and Q leave a residual of {:.1e}; drop Options::jordan or Options::factors, raise Options::tolerance or use Rational arithmetic",
            miss.relative
        );
        let Split { p, q, .. } = plain(factors);
        conditions = vec![condition(&p), condition(&q)];
        found.residual = miss;
    }

    let jordan_decisions = form
        .jordan
        .iter()
        .flat_map(|jordan| &jordan.close_decisions);
    found.close.extend(jordan_decisions);
    Ok(Weierstrass {
        residual: found.residual.relative,
        conditions: [conditions[0], conditions[1]],
        close_decisions: found.close,
        ..form
    })
}
