//! Exact closed forms, by partial fractions.
//!
//! Let a polynomial P without the root zero annihilate the values u(k) of one entry at one phase. The sum of
//! u(k) / z^(k+1) is then a quotient N / P, and u(k) is the sum of the residues of z^k N(z) / P(z). All roots
//! of one factor of P have the same residue, as a polynomial in the root.

use super::closed_form::{Formula, Need};
use super::coefficient::{Base, Coefficient};
use super::mode::Mode;
use super::orbit::{Orbit, PeriodMap, values_at};
use crate::algebra::conjugates::{Conjugates, Exact, are_coprime};
use crate::algebra::partial_fractions::{binomials, minimal_polynomial};
use crate::dense::{Matrix, Polynomial};
use crate::driver::Tower;
use crate::error::{Result, ensure};
use crate::jordan::exact::require_exact_size;
use crate::kernel::Element;
use crate::model::{Initial, Recurrence};
use crate::modular::{Image, Lifting, determinant_bits};
use crate::number::{ComplexRational, Field, Residue};
use crate::options::RunOptions;
use std::sync::Arc;

/// Each entry of each phase has a polynomial with a term for each root, which is evaluated at every root.
const MAX_EVALUATED_TERMS: f64 = 1e7;

/// For each period of the solution, a row with the entries of all its phases.
type Periods = Matrix<ComplexRational>;

pub fn formula<T: Tower>(
    system: &Recurrence<T>,
    initial: &Initial<T>,
    _: Need,
    options: &RunOptions,
) -> Result<Formula> {
    require_exact_size(system.state_size())?;
    let (orbit, mut solver) = Orbit::new(system, initial, options)?;
    let map = orbit.period_map(&mut solver, options)?;
    let minimal = minimal_of_state(&map, options)?;
    let (transient, annihilator) = minimal.without_zeros();
    let degree = annihilator.degree();
    let entries = orbit.period * system.dimension;
    ensure!(
        entries as f64 * (degree as f64).powi(2) <= MAX_EVALUATED_TERMS,
        Limit,
        [Omit(Exact)],
        "the formula has {entries} equations with {degree} multipliers each, and the first times the square of the \
         second is over the limit of {MAX_EVALUATED_TERMS:e}"
    );

    let settled = orbit.skipped + transient;
    let count = settled + degree + system.order.div_ceil(orbit.period);
    let values = values_at(&mut solver, 0..count * orbit.period)?;
    let exact = |k: usize, i: usize| values[k * entries + i].mantissa.to_exact();
    let mut periods = Matrix::from_fn(count, entries, exact);
    let is_forced = map.state.rows() > system.state_size();
    require_annihilated(&annihilator, &periods, settled, is_forced)?;

    let valid_from =
        continued_backwards(&annihilator, &mut periods, settled).div_ceil(system.dimension);
    let modes = modes(&annihilator, &periods, orbit.real, options)?;
    orbit.blank(valid_from).with_modes(modes)
}

/// The minimal polynomial of the orbit's state. It divides the characteristic one, which bounds its digits.
fn minimal_of_state<T: Tower>(map: &PeriodMap<T>, options: &RunOptions) -> Result<Exact> {
    fn find<S: Element>(monodromy: &Matrix<S>, state: &Matrix<S>) -> Result<Polynomial<S>> {
        Ok(minimal_polynomial(state.clone(), &|state| Ok(monodromy.times(state)))?.0)
    }
    fn image(data: Vec<Matrix<Residue>>) -> Option<Image<usize>> {
        let minimal = find(&data[0], &data[1]).ok()?;
        Some((minimal.degree(), minimal.0))
    }
    let monodromy = map.monodromy.map(|entry| entry.mantissa.clone());
    let state = map.state.map(|entry| entry.mantissa.clone());
    let mut lifting = Lifting::new(vec![&monodromy, &state], image);
    let [above, below] = determinant_bits(&monodromy, None);
    match lifting.numbers([above + monodromy.rows(), below], 0, options)? {
        Some(coefficients) => Ok(Polynomial(coefficients).map(T::to_exact)),
        None => find(&monodromy.convert(0), &state.convert(0)),
    }
}

/// The sum of the `weights` times one entry of the periods from the `first` on.
fn weighted(
    weights: &[ComplexRational],
    periods: &Periods,
    first: usize,
    entry: usize,
) -> ComplexRational {
    let mut sum = Field::zero();
    for (k, weight) in (first..).zip(weights) {
        sum = Field::add(&sum, &Field::mul(weight, &periods[(k, entry)]));
    }
    sum
}

/// A polynomial that annihilates a whole state, and the forcing, annihilates all that follows. This check makes
/// the result certain, whatever the primes were.
fn require_annihilated(
    polynomial: &Exact,
    periods: &Periods,
    settled: usize,
    is_forced: bool,
) -> Result<()> {
    let vanishes = |k: usize| {
        (0..periods.cols()).all(|entry| weighted(&polynomial.0, periods, k, entry).is_zero())
    };
    ensure!(
        (settled..periods.rows() - polynomial.degree()).all(vanishes)
            && (!is_forced || polynomial.at(&Field::one()).is_zero()),
        NoConvergence,
        [Omit(Exact)],
        "the minimal polynomial of the solution was not found"
    );
    Ok(())
}

/// Replaces the periods before `settled` by what the formula gives there. Returns the number of entries up to the
/// last that this changes.
fn continued_backwards(polynomial: &Exact, periods: &mut Periods, settled: usize) -> usize {
    let divisor = polynomial.0[0].neg();
    let mut changed = 0;
    for k in (0..settled).rev() {
        for entry in 0..periods.cols() {
            let later = weighted(&polynomial.0[1..], periods, k + 1, entry);
            let value = Field::div(&later, &divisor);
            if value != periods[(k, entry)] {
                changed = changed.max(k * periods.cols() + entry + 1);
                periods[(k, entry)] = value;
            }
        }
    }
    changed
}

fn modes(
    polynomial: &Exact,
    periods: &Periods,
    real: bool,
    options: &RunOptions,
) -> Result<Vec<Mode>> {
    // The N of an entry is the whole part of P(z) times the sum of u(k) / z^(k+1).
    let numerator = |entry: usize| {
        let coefficient = |power: usize| weighted(&polynomial.0[power + 1..], periods, 0, entry);
        Polynomial::new((0..polynomial.degree()).map(coefficient).collect())
    };
    let numerators = Vec::from_iter((0..periods.cols()).map(numerator));

    let mut open = match polynomial.degree() {
        0 => Vec::new(),
        _ if are_coprime(polynomial, &polynomial.derivative()) => vec![(polynomial.clone(), 1)],
        _ => polynomial.square_free_factors(),
    };
    let mut modes = Vec::new();
    while let Some((part, multiplicity)) = open.pop() {
        for roots in Conjugates::factors_of(&part, real)? {
            options.meter.advance(0.0)?;
            let roots = Arc::new(roots);
            let mode = residues(&roots, multiplicity, polynomial, &numerators);

            // An entry that is zero at only some of the roots shows a factor that was not found.
            let mut entries = mode.rows.iter().flatten();
            match entries.find_map(|entry| roots.factor_shared_with(entry.exact()?)) {
                Some(factor) => {
                    let rest = roots.polynomial.divide(&factor).0;
                    open.extend([factor, rest].map(|part| (part, multiplicity)));
                }
                None if real => modes.extend(mode.in_real_form()),
                None => modes.push(mode),
            }
        }
    }
    Ok(modes)
}

/// The residues at roots of multiplicity `m`.
///
/// With t = z - root and P = t^m Q, the coefficient of t^(m-1-j) in N / Q multiplies (k choose j) root^(k-j).
/// The series is taken times Q(root)^m, so that nothing is divided.
fn residues(roots: &Arc<Conjugates>, m: usize, polynomial: &Exact, numerators: &[Exact]) -> Mode {
    let base = Base::Exact(Arc::clone(roots));
    let taylor = |polynomial: &Exact, count: usize| {
        let (mut derivative, mut series) = (polynomial.clone(), Vec::new());
        for order in 1..=count {
            series.push(Coefficient::Exact(roots.reduced(&derivative)));
            let divisor = Field::from_f64(order as f64);
            derivative = derivative.derivative().map(|x| Field::div(x, &divisor));
        }
        series
    };
    let cofactor = taylor(polynomial, 2 * m).split_off(m);
    let mut powers = vec![Coefficient::of(1.0)];
    (0..m).for_each(|i| powers.push(base.times(&powers[i], &cofactor[0])));
    let weights = Vec::from_iter((0..m).map(|j| base.times(&base.power(-(j as i128)), &powers[j])));
    let binomials = binomials(ComplexRational::one(), 0, m);

    let mut rows = vec![vec![Coefficient::of(0.0); numerators.len()]; m];
    for (entry, numerator) in numerators.iter().enumerate() {
        // Term i of the series, times Q(root)^(i+1).
        let mut series: Vec<Coefficient> = Vec::new();
        for (i, term) in taylor(numerator, m).iter().enumerate() {
            let mut rest = base.times(term, &powers[i]);
            for l in 1..=i {
                let known = base.times(&base.times(&cofactor[l], &powers[l - 1]), &series[i - l]);
                rest = rest.plus(&known.scaled(-1.0));
            }
            series.push(rest);
        }
        for (j, binomial) in binomials.iter().enumerate() {
            let factor = base.times(&series[m - 1 - j], &weights[j]);
            for (row, weight) in rows.iter_mut().zip(&binomial.0) {
                let weight = Coefficient::constant(weight.clone());
                row[entry] = row[entry].plus(&base.times(&factor, &weight));
            }
        }
    }
    let mut mode = Mode::new(base, rows, powers.swap_remove(m));
    mode.simplify();
    mode
}
