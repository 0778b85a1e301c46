//! Closed forms where rounding has spoilt a structure.
//!
//! Rounding the data splits a repeated root, or a chain at zero, into terms that cancel. Rounding the regular equation
//! that stands for a singular one gives it multipliers that the pencil lacks. An exact stand-in has neither fault, and
//! its formula is checked against the solver as any other is.

use super::decimals::as_written;
use super::formula::{Formula, Orbit, Term, values_at};
use super::formula_float::{self, CHECKED_PERIODS, Check, FAR_PERIOD};
use super::formula_guided::{Degrees, Modes};
use super::guided::ladder;
use super::jordan_float::jordan;
use crate::dense::Matrix;
use crate::descriptor::shuffle;
use crate::driver::{CLIMB_SECONDS, Hardware, Trial, drive};
use crate::error::{Attempt, ErrorKind, Result, Setback, ensure};
use crate::model::{Initial, Recurrence, Rounding};
use crate::number::{ComplexRational, Field, Magnitude, Scaled};
use crate::options::{Inconsistent, Options};
use crate::product::leading_is_singular;
use crate::solve::Solver;
use faer::c64;

/// Terms this far above their sum may come from a split root. Rounding makes those of a double one 1e8 times as large.
const CANCELLATION: f64 = 1e5;
/// A term under this share of the largest may be the rounding of the data.
const FAINT: f64 = 1e-11;
/// A stand-in is made only if its fractions are modelled to take no longer than this.
const EXACT_SECONDS: f64 = 2.0;
/// An operation on fractions takes this long, and as long again for each `WORD_PAIRS` in their squared length.
const FRACTION_SECONDS: f64 = 5e-7;
const WORD_PAIRS: f64 = 50.0;

type Exact = ComplexRational;
type Mend<T> = fn(&mut Problem<T>) -> Attempt<Formula>;

pub fn formula<T: Hardware>(
    system: &Recurrence<T>,
    initial: &Initial<T>,
    options: &Options,
) -> Result<Formula> {
    let found = formula_float::formula(system, initial, options);
    mended(found, system, initial, options)
}

/// As [`formula`], but it takes longer rather than leave out a term that is soon negligible.
pub fn with_all_terms<T: Hardware>(
    system: &Recurrence<T>,
    initial: &Initial<T>,
    options: &Options,
) -> Result<Formula> {
    let found = formula_float::with_all_terms(system, initial, options);
    mended(found, system, initial, options)
}

/// What was `found` for the data as rounded, unless a stand-in gives a plainer formula.
fn mended<T: Hardware>(
    found: Result<Formula>,
    system: &Recurrence<T>,
    initial: &Initial<T>,
    options: &Options,
) -> Result<Formula> {
    let singular = leading_is_singular(system, options);
    let found = match found {
        Ok(formula) if !singular && !cancels(&formula) => {
            return with_faint_growth_noted(formula, system, initial, options);
        }
        Err(error) if error.kind() != ErrorKind::Accuracy => return Err(error),
        doubtful => doubtful,
    };
    let mut problem = Problem::new(system, initial, options)?;

    // Another formula must be plainer than the one found. That of a singular equation's own data cannot be less so.
    let most = found.as_ref().map_or(usize::MAX, multipliers);
    let mends: [(Mend<T>, usize); 3] = [
        (Problem::as_given, usize::MAX),
        (Problem::as_written, most),
        (Problem::joined_at_zero, most),
    ];
    for (mend, limit) in mends {
        match mend(&mut problem) {
            Ok(formula) if multipliers(&formula) < limit => {
                let real = !T::COMPLEX;
                return Ok(Formula { real, ..formula });
            }
            Err(Setback::Final(error)) if error.kind() == ErrorKind::Cancelled => {
                return Err(error);
            }
            _ => {}
        }
    }

    // The forcing adds the multiplier 1 to the finite ones.
    let formula = found?;
    let infinite: usize = problem.infinite.iter().sum();
    let finite = system.state_size() - infinite;
    ensure!(
        multipliers(&formula) <= finite + usize::from(!system.forcing.is_empty()),
        Accuracy,
        "in floating point the closed form has more multipliers than the equation's {finite}; use Rational arithmetic, or solve"
    );
    Ok(formula)
}

/// Warns if the term that wins in the end is there only because decimals were rounded.
fn with_faint_growth_noted<T: Hardware>(
    mut formula: Formula,
    system: &Recurrence<T>,
    initial: &Initial<T>,
    options: &Options,
) -> Result<Formula> {
    let size = |term: &Term| largest(term.vectors.iter().flatten().map(|entry| &entry.value));
    let sizes = Vec::from_iter(formula.terms.iter().map(size));
    let most = sizes
        .iter()
        .copied()
        .fold(Magnitude::zero(), Magnitude::larger);
    let is_faint = sizes.last().is_some_and(|last| last.ratio(most) < FAINT);
    if !is_faint || !(system.is_rounded() || initial.is_rounded()) {
        return Ok(formula);
    }

    let radius = |own: &Formula| {
        own.terms
            .last()
            .map(|term| term.multiplier.value.magnitude())
    };
    match Problem::new(system, initial, options)?.as_written() {
        Ok(written) if multipliers(&written) < multipliers(&formula) => {
            let lesser = radius(&written).zip(radius(&formula));
            if lesser
                .is_none_or(|(written, rounded)| written.ratio(rounded) < 1.0 - options.tolerance)
            {
                let warning = "the term of the largest multiplier comes only from rounding the \
                               numbers to f64; Rational arithmetic takes them as written";
                formula.warning.get_or_insert_with(|| warning.to_owned());
            }
        }
        Err(Setback::Final(error)) if error.kind() == ErrorKind::Cancelled => return Err(error),
        _ => {}
    }
    Ok(formula)
}

/// The number of distinct multipliers.
fn multipliers(formula: &Formula) -> usize {
    let same = formula.terms.chunk_by(|a, b| a.multiplier == b.multiplier);
    same.count()
}

fn largest<'a>(values: impl IntoIterator<Item = &'a Scaled<c64>>) -> Magnitude {
    let sizes = values.into_iter().map(Field::magnitude);
    sizes.fold(Magnitude::zero(), Magnitude::larger)
}

/// Whether the terms are far above their sums in the first two periods.
fn cancels(formula: &Formula) -> bool {
    let vectors = formula.terms.iter().flat_map(|term| &term.vectors[0]);
    let sums = [0, formula.period as u128].map(|offset| formula.sum::<Scaled<c64>>(offset));
    largest(vectors.map(|entry| &entry.value)).ratio(largest(sums.iter().flatten())) > CANCELLATION
}

struct Problem<T> {
    system: Recurrence<T>,
    /// Complete.
    initial: Initial<T>,
    orbit: Orbit<T>,
    solver: Solver<T>,
    /// The Weyr characteristic at infinity, which a stand-in must share.
    infinite: Vec<usize>,
    options: Options,
}

impl<T: Hardware> Problem<T> {
    fn new(system: &Recurrence<T>, initial: &Initial<T>, options: &Options) -> Result<Self> {
        let (orbit, mut solver) = Orbit::new(system, initial, options)?;
        let mut initial = solver.initial.clone();
        if !initial.is_complete()
            || (orbit.singular && options.inconsistent == Inconsistent::Project)
        {
            let values = values_at(&mut solver, (0..system.order).rev())?.concat();
            let state = Matrix::from_column(&values).map(Scaled::saturated);
            initial = Initial::from_state(state, system.order);
        }
        let mut infinite = Vec::new();
        if orbit.singular {
            infinite = shuffle(system, system, options)?.counts;
        }
        Ok(Self {
            system: system.clone(),
            initial,
            orbit,
            solver,
            infinite,
            options: options.clone(),
        })
    }

    fn stand_in(&self, system: Recurrence<Exact>, state: Matrix<Exact>) -> Attempt<StandIn> {
        let initial = Initial::from_state(state, system.order);
        StandIn::new(system, &initial, &self.infinite, &self.options)
    }

    /// The formula of the `chosen` modes, if it gives the solver's values.
    fn checked(&mut self, stand_in: &StandIn, chosen: &[usize]) -> Attempt<Formula> {
        let StandIn { orbit, modes } = stand_in;
        let options = &self.options;
        let transient = modes.transient + modes.count() - chosen.len() + 1;
        let check = Check::new(
            &self.orbit,
            &mut self.solver,
            transient,
            &[FAR_PERIOD],
            options,
        )?;
        let formula = modes.formula(orbit, chosen, |found| check.passed(found), options)?;
        formula.ok_or(Setback::Precision)
    }

    fn given(&self) -> Attempt<StandIn> {
        let system = self.system.imported(Rounding::default());
        self.stand_in(system, self.initial.state.map(Field::to_exact))
    }

    /// For a singular equation, from the exact reduction of the data as they stand.
    fn as_given(&mut self) -> Attempt<Formula> {
        if !self.orbit.singular {
            return Err(Setback::Precision);
        }
        let stand_in = self.given()?;
        self.checked(&stand_in, &stand_in.all())
    }

    /// From the data as written, with a warning unless it holds for the rounded data too.
    fn as_written(&mut self) -> Attempt<Formula> {
        let system = as_written(&self.system);
        let stand_in = self.stand_in(system, self.initial.imported(0))?;
        self.checked(&stand_in, &stand_in.all())
    }

    /// Without the multipliers that `jordan` joins at zero.
    fn joined_at_zero(&mut self) -> Attempt<Formula> {
        let stand_in = self.given()?;
        let system = &self.orbit.given;
        let structure = jordan(system, &self.options.clone().factors(false))?;
        let at_zero = structure
            .joins
            .iter()
            .find(|join| join.value.value.is_zero());
        let ring = at_zero.ok_or(Setback::Precision)?;

        // The modes hold the same multipliers, to within the tolerance, over the common period.
        let repeats = (self.orbit.period / system.period()) as u128;
        let outside = |&mode: &usize| {
            let ratio = stand_in
                .modes
                .modulus(mode)
                .ratio(ring.distance.powi(repeats));
            ratio.powf(1.0 / repeats as f64) > 1.0 + 2.0 * self.options.tolerance
        };
        let chosen: Vec<usize> = stand_in.all().into_iter().filter(outside).collect();
        if !chosen.is_empty() {
            return self.checked(&stand_in, &chosen);
        }

        // Nothing is left to measure the error by, except the values before the chain ends.
        let period = self.orbit.period;
        let longest = structure
            .eigenvalues
            .last()
            .map_or(0, |zero| zero.blocks[0]);
        let settled = (self.orbit.skipped + longest) * period;
        let values = values_at(&mut self.solver, 0..settled + CHECKED_PERIODS * period)?;
        let sizes = values
            .iter()
            .map(|value| Matrix::from_column(value).largest());
        let sizes: Vec<Magnitude> = sizes.collect();
        let [early, late] = [&sizes[..settled], &sizes[settled..]].map(|sizes| {
            sizes
                .iter()
                .copied()
                .fold(Magnitude::zero(), Magnitude::larger)
        });
        let rest = late.ratio(early);
        if rest > self.options.tolerance || ring.distance >= Magnitude::one() {
            return Err(Setback::Precision);
        }
        let warning = format!(
            "{} multipliers that rounding may have split from zero are given as zero; for the data as rounded, up to \
             {rest:.1e} of the solution's largest value remains",
            ring.count
        );
        Ok(Formula {
            warning: Some(warning),
            ..self.orbit.formula(Vec::new(), 0.0, settled)
        })
    }
}

/// A solution of a regular equation with exact data.
struct StandIn {
    orbit: Orbit<Exact>,
    modes: Modes,
}

impl StandIn {
    fn new(
        mut system: Recurrence<Exact>,
        initial: &Initial<Exact>,
        infinite: &[usize],
        options: &Options,
    ) -> Attempt<Self> {
        if exact_seconds(&system) > EXACT_SECONDS {
            return Err(Setback::Precision);
        }
        let period = system.forced_period();
        if !system.leading.is_empty() {
            let reduction = shuffle(&system, &system, options)?;
            system = reduction.plain_system();
            if reduction.counts != infinite || system.forced_period() != period {
                return Err(Setback::Precision);
            }
        }

        let orbit = Orbit::new(&system, initial, options)?.0;
        let degrees = Degrees::new(&orbit, options)?;
        let mut candidates = ladder((), degrees.flops(&orbit));
        candidates.retain(|candidate| candidate.seconds <= CLIMB_SECONDS);
        let cure = "use solve for the values";
        let outcome = drive(candidates, cure, options, |candidate, options| {
            Modes::new(&orbit, degrees, candidate.precision, options).map(Trial::Accepted)
        })?;
        match outcome {
            Trial::Accepted(modes) => Ok(Self { orbit, modes }),
            Trial::Short { .. } => Err(Setback::Precision),
        }
    }

    fn all(&self) -> Vec<usize> {
        (0..self.modes.count()).collect()
    }
}

/// The time for the exact reduction and monodromy matrix. Each step and each pivot adds to the fractions' length.
fn exact_seconds(system: &Recurrence<Exact>) -> f64 {
    let entries = system.rows.iter().chain(system.leading.iter());
    let lengths = entries
        .map(Field::stored_bits)
        .map(|bits| bits.0.max(bits.1));
    let words = lengths.max().unwrap_or(0) as f64 / 64.0;
    let d = system.dimension as f64;
    let pivots = if system.leading.is_empty() { 1.0 } else { d };

    // The inputs are stepped in one column, and the period in all.
    let period = system.forced_period() as f64;
    let inputs = system.inputs.len() as f64 / d;
    let columns = period * system.state_size() as f64 + inputs;
    let operations = columns * d * system.row_length() as f64;
    let length = words * pivots * (period + inputs);
    operations * FRACTION_SECONDS * (1.0 + length * length / WORD_PAIRS)
}
