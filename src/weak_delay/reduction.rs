//! The system without delay that a weakly delayed one becomes.
//!
//! The surviving solutions are x(k) = X J^k c, where X J^(m+1) = A X J^m + B X. With the like pair (Y, K) of the transposed
//! equation, u = K^m Y x(0) + sum of K^(j-1) Y B x(-j) obeys u(k+1) = K u(k) along every solution.

use super::rounding::{CHECKED_STEPS, Factors, PROBES, Probes, parted};
use super::terms::{meant_terms, power, terms, without_delay};
use crate::algebra::characteristic::{berkowitz, kronecker};
use crate::algebra::guided::{confirm, twice};
use crate::dense::{Lu, Matrix, ScaledMatrix, null_space, solve_any};
use crate::driver::{Candidate, Plan, Precision, Trial, Work, drive};
use crate::error::{Attempt, Result, Setback, ensure, error};
use crate::jordan::method::JordanMethod;
use crate::kernel::Element;
use crate::model::{Initial, Recurrence};
use crate::number::{ComplexRational, Field, Fuzzy, Guided, Number, Random, Scaled, lower};
use crate::options::Options;
use crate::schur::Cycle;
use crate::sorting::SortOnce;
use faer::c64;
use std::cell::LazyCell;

const MAX_BITS: f64 = 65536.0;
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
        let mut random = Random::new(15);
        let [map, first, second] = [
            map,
            first.state.map(|x| Scaled::new(x.clone(), 0)),
            second.state.map(|x| Scaled::new(x.clone(), 0)),
        ];
        Ok(map
            .uncertain(self.tolerance, &mut random)
            .times(&first.minus(&second).map(|x| Fuzzy::certain(x.clone())))
            .is_zero())
    }
}

/// X and J, for `count` nonzero eigenvalues.
fn surviving<S: Element>(
    a: &Matrix<S>,
    b: &Matrix<S>,
    m: usize,
    count: usize,
) -> Option<(Matrix<S>, Matrix<S>)> {
    let d = a.rows();

    // Where A and B are triangular in a common basis, J = A + B J^-m settles within d rounds.
    let mut solvent = a.clone();
    for _ in 0..=d {
        let Some(lu) = Lu::new(solvent.clone(), 1) else {
            break;
        };
        let mut next = a.clone();
        next.add_multiple(&S::one(), &b.times(&power(&lu.inverse(), m)));
        if next.minus(&solvent).is_zero() {
            return Some((Matrix::identity(d), next));
        }
        // Once the characteristic polynomial is lost, the rounds only make the numbers longer.
        if berkowitz(&next, 1)
            .iter()
            .zip(berkowitz(a, 1))
            .any(|(own, wanted)| !own.minus(&wanted).is_zero())
        {
            break;
        }
        solvent = next;
    }

    // In general: among the sequences that A's characteristic polynomial annihilates, those that solve the equation.
    let coefficients = berkowitz(a, 1);
    let shift = Matrix::from_fn(count, count, |i, j| {
        if i + 1 == count {
            coefficients[count - j][(0, 0)].neg()
        } else {
            S::from_f64(f64::from(j == i + 1))
        }
    });

    let (far, unit) = (power(&shift, m), Matrix::identity(d));
    let equation = kronecker(&far.times(&shift), &unit)
        .minus(&kronecker(&far, a))
        .minus(&kronecker(&Matrix::identity(count), b));
    let basis = Some(null_space(&equation).0).filter(|basis| basis.cols() == count)?;
    Some((
        basis.sub_matrix(0..d, 0..count),
        solve_any(&basis, &kronecker(&shift, &unit).times(&basis))?,
    ))
}

/// The matrix, the output and the parameter map.
fn reduce<S: Element>(
    a: &Matrix<S>,
    b: &Matrix<S>,
    m: usize,
    count: usize,
) -> Option<[Matrix<S>; 3]> {
    let d = a.rows();
    if count == 0 {
        return Some([
            Matrix::zeros(0, 0),
            Matrix::zeros(d, 0),
            Matrix::zeros(0, d * (m + 1)),
        ]);
    }

    let (right, forward) = surviving(a, b, m, count)?;
    let (left, backward) = surviving(&a.transpose(), &b.transpose(), m, count)?;
    let (left, matrix) = (left.transpose(), backward.transpose());

    let mut map = Matrix::zeros(count, d * (m + 1));
    let mut weight = left;
    // The map applied to the history X J^(m-j), by Horner's rule.
    let mut pairing = Matrix::<S>::zeros(count, count);
    for j in 1..=m {
        let block = weight.times(b);
        pairing = pairing.times(&forward);
        pairing.add_multiple(&S::one(), &block.times(&right));
        map.paste(0, j * d, block.view());
        weight = matrix.times(&weight);
    }
    map.paste(0, 0, weight.view());
    let newest = right.times(&power(&forward, m));
    pairing.add_multiple(&S::one(), &weight.times(&newest));
    let output = newest.times(&Lu::new(pairing, 1)?.inverse());

    // Where the output is invertible, it becomes the identity by a change of parameters.
    Some(
        match (count == d).then(|| Lu::new(output.clone(), 1)).flatten() {
            Some(lu) => [
                output.times(&matrix).times(&lu.inverse()),
                Matrix::identity(d),
                output.times(&map),
            ],
            None => [matrix, output, map],
        },
    )
}

/// Factors in 53 bits.
struct Rounded {
    factors: Factors<Scaled<c64>>,
    /// Their error against stepping.
    miss: f64,
}

/// What rounding needs to know of the system.
struct Structure<'a, T> {
    system: &'a Recurrence<T>,
    m: usize,
    merge_step: usize,
    /// Of the moduli of the nonzero eigenvalues, largest first.
    logs: Vec<f64>,
}

impl<T: Field> Structure<'_, T> {
    /// The factors of the data as meant, unless they are `known`, in parameters that survive rounding. A twin confirms them.
    fn rounded(
        &self,
        known: Option<&Factors<ComplexRational>>,
        precision: Precision,
        options: &Options,
    ) -> Attempt<Rounded> {
        let numbers = 6 * self.system.dimension.pow(2) * (self.m + 1);
        let [mut own, twin] = twice(precision, numbers, options, |bits, options| {
            self.run(known, bits, options).ok_or(Setback::Precision)
        })?;

        // The rows of the map belong to modes, which may lie far apart in size.
        let ([matrix, output, map], others) = (&mut own.factors, &twin.factors);
        confirm(matrix.entries_mut(), others[0].entries())?;
        confirm(output.entries_mut(), others[1].entries())?;
        for i in 0..map.rows() {
            confirm(map.row_mut(i), others[2].row(i))?;
        }

        // Errors on which the twins differ are those of the stepping.
        let is_known = own.miss <= PROBE_SHARE * options.tolerance
            || (own.miss - twin.miss).abs() <= own.miss / 100.0;
        is_known.then_some(own).ok_or(Setback::Precision)
    }

    fn run(
        &self,
        known: Option<&Factors<ComplexRational>>,
        bits: u32,
        options: &Options,
    ) -> Option<Rounded> {
        let (m, count) = (self.m, self.logs.len());
        let guided = |matrix: &Matrix<ComplexRational>| matrix.convert::<Guided>(0);
        let data = meant_terms::<T, Guided>(self.system, 0);
        let precise = match known {
            Some(factors) => factors.each_ref().map(guided),
            None => reduce(&data[0], &data[1], m, count)?,
        };

        // Beside the whole state of a long delay that decays, any error would be small. So a few values set the scale.
        let probes = Probes::new(&data, m, self.merge_step);
        let round = |factors: &Factors<Guided>| {
            let factors = factors.each_ref().map(|part| part.map(Field::approx));
            Rounded {
                miss: probes.miss(&factors, count),
                factors,
            }
        };
        let mut found = round(&precise);
        if found.miss > PROBE_SHARE * options.tolerance {
            let other = round(&parted(&precise, &self.logs, self.merge_step, bits)?);
            if known.is_none() || other.miss < found.miss / 2.0 {
                found = other;
            }
        }

        // Data that have the structure only to within rounding are held to no more than the state's scale.
        if known.is_some() {
            found.miss = probes.miss(&found.factors, m);
        }
        Some(found)
    }
}

/// [`reduce`] with the ranks that the rank tolerance gives, if rounding the data leaves the result within the tolerance.
fn within_tolerance<T: JordanMethod>(
    system: &Recurrence<T>,
    count: usize,
    bits: u32,
    options: &Options,
) -> Attempt<Factors<ComplexRational>> {
    let uncertainty = options.rank_threshold();
    let mut random = Random::new(16);
    let [a, b] = meant_terms::<T, T::Big>(system, bits)
        .map(|matrix| matrix.uncertain(uncertainty, &mut random));
    let determined = |matrix: &Matrix<Fuzzy<T::Big>>| {
        let largest = matrix.largest();
        matrix.entries().iter().all(|entry| {
            let doubt = entry.magnitude().ratio(largest) / entry.significance();
            entry.is_zero() || doubt * f64::EPSILON <= options.tolerance * uncertainty
        })
    };
    let parts = reduce(&a, &b, system.order - 1, count)
        .filter(|parts| T::EXACT || parts.iter().all(determined))
        .ok_or(Setback::Precision)?;
    Ok(parts.map(|part| part.map(|entry| entry.value.to_exact())))
}

/// For a system with `count` nonzero eigenvalues. Its floats have the structure as they are meant, or else with the ranks
/// that the rank tolerance gives. For exact data those are certain.
pub fn undelay<T: JordanMethod>(
    system: &Recurrence<T>,
    count: usize,
    merge_step: usize,
    is_as_meant: bool,
    options: &Options,
) -> Result<Undelayed<T>> {
    let ([a, _], m) = (terms(system), system.order - 1);
    let eigenvalues =
        T::jordan(&without_delay(system), &options.clone().factors(false))?.eigenvalues;
    let repeated = eigenvalues.iter().flat_map(|eigenvalue| {
        let log = eigenvalue.value.value.ln_abs();
        std::iter::repeat_n(log, eigenvalue.blocks.iter().sum())
    });
    let mut logs: Vec<f64> = repeated.take(count).filter(|log| log.is_finite()).collect();
    let lasting = logs
        .iter()
        .filter(|&&log| log >= -options.tolerance)
        .count();

    // An eigenvalue that was joined at zero, though its rank is not lost, is far below the others.
    let negligible = logs.last().unwrap_or(&0.0) + f64::EPSILON.ln();
    logs.resize(count, negligible);

    // The m-th powers of the eigenvalues meet in sums, and every one must keep its digits.
    let spread = logs.iter().fold(0.0f64, |top, &log| top.max(log))
        - logs.iter().fold(0.0f64, |bottom, &log| bottom.min(log));
    let longest = a
        .entries()
        .iter()
        .map(|entry| entry.stored_bits().0 + entry.stored_bits().1)
        .max()
        .unwrap_or(0);
    let bits = 256.0 + m as f64 * (3.0 * spread + longest as f64);
    ensure!(
        bits <= MAX_BITS,
        Limit,
        "the system without delay needs numbers of {bits:.0} bits, over the limit of {MAX_BITS}; drop Options::factors"
    );
    options.reserve::<u8>(
        6.0 * (a.rows() as f64).powi(2) * m as f64 * (bits / 8.0 + 64.0),
        "the parameter map",
    )?;

    // Each round of the solvent takes a power and a characteristic polynomial, and each block of the map five products.
    let d = a.rows() as f64;
    let flops = d.powi(3) * (d * (4.0 * (m as f64).log2() + 2.0 * d) + 10.0 * m as f64)
        + 4.0 * d * d * PROBES as f64 * (merge_step + CHECKED_STEPS) as f64;
    let work = Work { flops, steps: 0.0 };
    let candidates = (0..=8)
        .map(|doublings| bits * f64::from(1 << doublings))
        .take_while(|&bits| bits <= MAX_BITS)
        .map(|bits| Candidate::new::<T>((), Precision::Big(bits as u32), work))
        .collect();

    // Exact factors need other parameters only if the decay constraints must part their modes.
    let as_they_are = count == 0 || (T::EXACT && (lasting == 0 || lasting == count));
    let by_tolerance = count == 0 || !is_as_meant;
    let structure = Structure {
        system,
        m,
        merge_step,
        logs,
    };
    let known = LazyCell::new(|| {
        let found = by_tolerance.then(|| within_tolerance(system, count, bits as u32, options));
        found.and_then(|found| found.ok())
    });
    let cure = "drop Options::factors";
    let outcome = drive(
        &Plan::cheapest_first(candidates),
        cure,
        options,
        |candidate, options| {
            Ok(Trial::Accepted(match &*known {
                Some(factors) if as_they_are => Rounded {
                    factors: factors.each_ref().map(|part| part.map(Field::approx)),
                    miss: 0.0,
                },
                None if by_tolerance => return Err(Setback::Precision),
                known => structure.rounded(known.as_ref(), candidate.precision, options)?,
            }))
        },
    )?;
    let Trial::Accepted(rounded) = outcome else {
        return Err(error!(
            Accuracy,
            "rounded data do not determine the system without delay for m = {m}; use Rational arithmetic"
        ));
    };
    ensure!(
        T::EXACT || !options.checked || rounded.miss <= PROBE_SHARE * options.tolerance,
        Accuracy,
        "in f64 the system without delay misses the solutions by {:.1e}, too near or over the tolerance; use Rational arithmetic, or raise Options::tolerance",
        rounded.miss
    );

    let [matrix, _, map] = &rounded.factors;
    let constraints = dominant_rows(matrix, lasting)?.times(map);
    let factors = match known.as_ref().filter(|_| T::EXACT) {
        Some(exact) => exact.each_ref().map(|part| part.map(|x| lower(x, 0))),
        None => rounded.factors.map(|part| part.map(|x| lower(x, 0))),
    };
    let [matrix, output, parameter_map] = factors.map(ScaledMatrix::from_entries);
    Ok(Undelayed {
        matrix,
        output,
        parameter_map,
        decay_constraints: ScaledMatrix::from_entries(constraints),
        tolerance: options.tolerance,
    })
}

/// Rows that span the left invariant subspace of the `count` largest eigenvalues.
fn dominant_rows(matrix: &Matrix<Scaled<c64>>, count: usize) -> Result<Matrix<Scaled<c64>>> {
    let size = matrix.rows();
    if count == 0 || count == size {
        return Ok(Matrix::identity(size).sub_matrix(0..count, 0..size));
    }
    let mut adjoint = [matrix.adjoint().map(Scaled::saturated)];
    ensure!(
        adjoint[0].is_finite(),
        Accuracy,
        "the system without delay is beyond the range of f64; shorten the delay or drop Options::factors"
    );
    let units = crate::dense::balance_cycle(&mut adjoint, &[false]).remove(0);
    let mut cycle = Cycle::new(adjoint.into(), vec![false], true);
    cycle.reduce(1);
    cycle.iterate(true, false)?;
    let mut places: Vec<_> = cycle
        .eigenvalues()
        .into_iter()
        .enumerate()
        .filter_map(|(at, value)| Some((at, value.finite()?)))
        .collect();
    places.order_by(|a, b| Number::order(&a.1, &b.1));
    cycle.reorder(
        &(0..size)
            .map(|at| places[..count].iter().any(|place| place.0 == at))
            .collect::<Vec<_>>(),
    )?;
    Ok(Matrix::from_fn(count, size, |i, j| {
        Scaled::new(cycle.bases[0][(i, j)], units[j])
    }))
}
