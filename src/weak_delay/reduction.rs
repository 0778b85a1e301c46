//! The system without delay that a weakly delayed one becomes: its precision, its rounding and its checks.

use super::factors::{Factors, factors};
use super::rounding::{CHECKED_STEPS, PROBES, Probes, parted};
use super::terms::Terms;
use crate::algebra::guided::{LEAST_BITS, MOST_BITS, confirm, twice};
use crate::algebra::nearness::Rounded;
use crate::algebra::roots::Precise;
use crate::dense::{Matrix, ScaledMatrix, balance_cycle};
use crate::driver::ladder::rungs;
use crate::driver::{Plan, Precision, Trial, Work, drive};
use crate::error::{Attempt, Result, Setback, cures, ensure, error};
use crate::jordan::structure::Jordan;
use crate::kernel::Element;
use crate::model::Initial;
use crate::number::{
    ComplexRational, Field, Fuzzy, Guided, Number, Random, Scaled, convert, lower,
};
use crate::options::RunOptions;
use crate::schur::Cycle;
use crate::sorting::SortOnce;
use faer::c64;
use std::cell::LazyCell;

/// Other histories may fare worse than the probes, which must therefore meet this share of the tolerance.
const PROBE_SHARE: f64 = 0.125;

/// u(k+1) = `matrix` u(k) with u(0) = `parameter_map` Z, and x(k) = `output` u(k) once solutions have merged.
///
/// Z is the history (x(0), ..., x(-m)), newest first. Wherever x alone can serve as u, it does: `output` is the identity.
/// In floating point it cannot if rounding would then spoil the solutions, and `matrix` is block diagonal instead.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Undelayed<T> {
    /// Square, with the nonzero eigenvalues of A.
    pub matrix: ScaledMatrix<T>,
    /// d x parameters.
    pub output: ScaledMatrix<T>,
    /// Parameters x N.
    pub parameter_map: ScaledMatrix<T>,
    /// The histories whose solutions decay are those that this takes to zero. It has a row for each eigenvalue on or
    /// outside the unit circle, and is in floating point even for an exact system.
    pub decay_constraints: ScaledMatrix<c64>,
    tolerance: f64,
}

impl<T: Field> Undelayed<T> {
    /// Whether the solutions from two histories merge: whether their parameters agree, in floating point to the tolerance.
    ///
    /// # Errors
    ///
    /// `Input` unless both are complete and of the system's shape.
    pub fn merge(&self, first: &Initial<T>, second: &Initial<T>) -> Result<bool> {
        let map = self.parameter_map.entries();
        let shape = (self.parameter_map.ncols(), first.state.cols());
        let fits = |history: &&Initial<T>| {
            history.is_complete() && (history.state.rows(), history.state.cols()) == shape
        };
        ensure!(
            [first, second].iter().all(fits),
            Input,
            "a history does not fit; give m + 1 known values of size d in each"
        );
        if const { T::EXACT } {
            let difference = first.state.minus(&second.state).map(T::to_exact);
            return Ok(map.map(Field::to_exact).times(&difference).is_zero());
        }
        let certain = |history: &Initial<T>| history.state.map(|x| Fuzzy::certain(convert(x, 0)));
        let difference = certain(first).minus(&certain(second));
        let map = map.convert::<Precise>(0);
        let map = map.uncertain(self.tolerance, &mut Random::new(15));
        Ok(map.times(&difference).is_zero())
    }
}

/// A weakly delayed system, and what its factors need to know of it.
pub struct Reduction {
    /// As they are meant.
    terms: Terms<ComplexRational>,
    merge_step: usize,
    /// Of the moduli of the nonzero eigenvalues, largest first.
    logs: Vec<f64>,
}

/// Factors in 53 bits, and their error against stepping.
type Measured = (Factors<Rounded>, f64);

impl Reduction {
    /// For a system with `count` nonzero eigenvalues.
    pub fn new(
        terms: Terms<ComplexRational>,
        jordan_of_a: &Jordan,
        count: usize,
        merge_step: usize,
    ) -> Self {
        let values = jordan_of_a.repeated_values();
        let mut logs = Vec::from_iter(values.iter().take(count).map(|z| z.value.ln_abs()));
        logs.retain(|log| log.is_finite());

        // An eigenvalue that was joined at zero, though its rank is not lost, is far below the others.
        let negligible = logs.last().unwrap_or(&0.0) + f64::EPSILON.ln();
        logs.resize(count, negligible);
        Self {
            terms,
            merge_step,
            logs,
        }
    }

    /// Floats have the structure as they are meant, or else with the ranks that the rank tolerance gives.
    pub fn undelayed<T: Element>(
        &self,
        is_as_meant: bool,
        options: &RunOptions,
    ) -> Result<Undelayed<T>> {
        let (m, count) = (self.terms.m, self.logs.len());
        let lasting = self
            .logs
            .iter()
            .filter(|&&log| log >= -options.tolerance)
            .count();
        let bits = self.least_bits(T::EXACT, options)?;
        let plan = Plan::cheapest_first(rungs::<T, _>((), self.work(), bits, MOST_BITS));

        // Exact factors need other parameters only if the decay constraints must part their modes.
        let as_they_are = count == 0 || (T::EXACT && (lasting == 0 || lasting == count));
        let known = LazyCell::new(|| match T::EXACT || count == 0 {
            true => factors(&self.terms, count),
            false => self.within_tolerance(bits, options),
        });
        let cure = cures![Omit(Factors)];
        let outcome = drive(&plan, cure, options, |candidate, options| {
            let known = match is_as_meant && count > 0 {
                true => None,
                false => Some(known.as_ref().ok_or(Setback::Precision)?),
            };
            Ok(Trial::Accepted(match known {
                Some(factors) if as_they_are => (factors.changed(Field::approx), 0.0),
                _ => self.confirmed(known, candidate.precision, options)?,
            }))
        })?;
        let Trial::Accepted((rounded, miss)) = outcome else {
            return Err(error!(
                Accuracy,
                [Use(Exact)],
                "rounded data do not determine the system without delay for m = {m}"
            ));
        };
        ensure!(
            T::EXACT || !options.checked || miss <= PROBE_SHARE * options.tolerance,
            Accuracy,
            [Use(Exact), Raise(Tolerance)],
            "in f64 the system without delay misses the solutions by {miss:.1e}, too near or over the tolerance"
        );

        let constraints = dominant_rows(&rounded.matrix, lasting)?.times(&rounded.map);
        let factors = match T::EXACT.then(|| known.as_ref()).flatten() {
            Some(exact) => exact.changed(|x| lower(x, 0)),
            None => rounded.changed(|x| lower(x, 0)),
        };
        Ok(Undelayed {
            matrix: ScaledMatrix::from_entries(factors.matrix),
            output: ScaledMatrix::from_entries(factors.output),
            parameter_map: ScaledMatrix::from_entries(factors.map),
            decay_constraints: ScaledMatrix::from_entries(constraints),
            tolerance: options.tolerance,
        })
    }

    /// The m-th powers of the eigenvalues meet in sums, and every one must keep its digits.
    fn least_bits(&self, is_exact: bool, options: &RunOptions) -> Result<u32> {
        let Terms { a, m, .. } = &self.terms;
        let (d, m) = (a.rows() as f64, *m);
        let spread = self.logs.iter().copied().fold(0.0, f64::max)
            - self.logs.iter().copied().fold(0.0, f64::min);
        let length = |entry: &ComplexRational| entry.stored_bits().0 + entry.stored_bits().1;
        let longest = a.entries().iter().map(length).max().filter(|_| is_exact);
        let bits = f64::from(LEAST_BITS) + m as f64 * (3.0 * spread + longest.unwrap_or(0) as f64);
        ensure!(
            bits <= MOST_BITS.into(),
            Limit,
            [Omit(Factors)],
            "the system without delay needs numbers of {bits:.0} bits, over the limit of {MOST_BITS}"
        );
        options.reserve::<u8>(
            6.0 * d * d * m as f64 * (bits / 8.0 + 64.0),
            "the parameter map",
        )?;
        Ok(bits as u32)
    }

    /// Each round of the solvent takes a power and a characteristic polynomial, and each block of the map five products.
    fn work(&self) -> Work {
        let (d, m) = (self.terms.a.rows() as f64, self.terms.m as f64);
        let flops = d.powi(3) * (d * (4.0 * m.log2() + 2.0 * d) + 10.0 * m)
            + 4.0 * d * d * PROBES as f64 * (self.merge_step + CHECKED_STEPS) as f64;
        Work { flops, steps: 0.0 }
    }

    /// With the ranks that the rank tolerance gives, if rounding the data leaves the result within the tolerance.
    fn within_tolerance(
        &self,
        bits: u32,
        options: &RunOptions,
    ) -> Option<Factors<ComplexRational>> {
        let uncertainty = options.rank_threshold();
        let terms = self.terms.convert::<Precise>(bits);
        let found = factors(
            &terms.uncertain(uncertainty, Random::new(16)),
            self.logs.len(),
        )?;
        for part in [&found.matrix, &found.output, &found.map] {
            let largest = part.largest();
            let is_determined = |entry: &Fuzzy<Precise>| {
                let doubt = entry.magnitude().ratio(largest) / entry.significance();
                entry.is_zero() || doubt * f64::EPSILON <= options.tolerance * uncertainty
            };
            if !part.entries().iter().all(is_determined) {
                return None;
            }
        }
        Some(found.changed(Field::to_exact))
    }

    /// The factors of the data as meant, unless they are `known`, in parameters that survive rounding. A twin confirms them.
    fn confirmed(
        &self,
        known: Option<&Factors<ComplexRational>>,
        precision: Precision,
        options: &RunOptions,
    ) -> Attempt<Measured> {
        let numbers = 6 * self.terms.a.rows().pow(2) * (self.terms.m + 1);
        let run =
            |bits, options: &RunOptions| self.run(known, bits, options).ok_or(Setback::Precision);
        let [(mut found, miss), (twin, twin_miss)] = twice(precision, numbers, options, &run)?;

        // The rows of the map belong to modes, which may lie far apart in size.
        confirm(found.matrix.entries_mut(), twin.matrix.entries())?;
        confirm(found.output.entries_mut(), twin.output.entries())?;
        for i in 0..found.map.rows() {
            confirm(found.map.row_mut(i), twin.map.row(i))?;
        }

        // Errors on which the twins differ are those of the stepping.
        let is_known =
            miss <= PROBE_SHARE * options.tolerance || (miss - twin_miss).abs() <= miss / 100.0;
        is_known.then_some((found, miss)).ok_or(Setback::Precision)
    }

    fn run(
        &self,
        known: Option<&Factors<ComplexRational>>,
        bits: u32,
        options: &RunOptions,
    ) -> Option<Measured> {
        let (terms, count) = (self.terms.convert::<Guided>(0), self.logs.len());
        let precise = match known {
            Some(factors) => factors.changed(|x| Guided::from_exact(x, 0)),
            None => factors(&terms, count)?,
        };

        // Beside the whole state of a long delay that decays, any error would be small. So a few values set the scale.
        let probes = Probes::new(&terms, self.merge_step);
        let mut found = precise.changed(Field::approx);
        let mut miss = probes.miss(&found, count);
        if miss > PROBE_SHARE * options.tolerance {
            let other = parted(&precise, &self.logs, self.merge_step, bits)?.changed(Field::approx);
            let other_miss = probes.miss(&other, count);
            if known.is_none() || other_miss < miss / 2.0 {
                (found, miss) = (other, other_miss);
            }
        }

        // Data that have the structure only to within rounding are held to no more than the state's scale.
        if known.is_some() {
            miss = probes.miss(&found, terms.m);
        }
        Some((found, miss))
    }
}

/// Rows that span the left invariant subspace of the `count` largest eigenvalues.
fn dominant_rows(matrix: &Matrix<Rounded>, count: usize) -> Result<Matrix<Rounded>> {
    let size = matrix.rows();
    if count == 0 || count == size {
        return Ok(Matrix::identity(size).sub_matrix(0..count, 0..size));
    }
    let mut adjoint = [matrix.adjoint().map(Scaled::saturated)];
    ensure!(
        adjoint[0].is_finite(),
        Accuracy,
        [Other("shorten the delay"), Omit(Factors)],
        "the system without delay is beyond the range of f64"
    );
    let units = balance_cycle(&mut adjoint, &[false]).remove(0);
    let mut cycle = Cycle::new(adjoint.into(), vec![false], true);
    cycle.reduce(1);
    cycle.iterate(true, false)?;
    let mut places = Vec::new();
    for (at, value) in cycle.eigenvalues().into_iter().enumerate() {
        places.extend(value.finite().map(|value| (at, value)));
    }
    places.order_by(|a, b| Number::order(&a.1, &b.1));
    let is_dominant = |at: usize| places[..count].iter().any(|place| place.0 == at);
    cycle.reorder(&Vec::from_iter((0..size).map(is_dominant)))?;
    let entry = |i: usize, j: usize| Scaled::new(cycle.bases[0][(i, j)], units[j]);
    Ok(Matrix::from_fn(count, size, entry))
}
