//! General solutions: a particular one, and what each free constant multiplies.
//!
//! A solution from random initial values holds a chain of every multiplier, and the derivatives of a chain's
//! polynomial are solutions too. So a few such solutions give a basis. The exact number of nonzero multipliers
//! says when it is complete.

use super::check::{Rows, nearest_to_one};
use super::closed_form::{Formula, Need};
use super::columns::{MatrixTerm, all_valid_from, formulas_from, side_by_side, unit_values};
use super::history::{History, history};
use super::mode::Mode;
use super::mode_space::{ModeSpace, absorb, constants, space_of};
use super::orbit::{Orbit, require_one_solution, values_at};
use super::outline::Meant;
use super::spectral::Spectral;
use crate::dense::{Matrix, ScaledMatrix, Span};
use crate::descriptor::consistency;
use crate::error::{Result, Setback, ensure};
use crate::model::{Initial, Recurrence, Rounding};
use crate::modular::zeros;
use crate::number::{Field, Number, Random, Residue};
use crate::options::{Inconsistent, RunOptions};
use crate::product::leading_is_singular;
use crate::solve::{Solver, evaluate};
use faer::{Mat, Par, c64};

/// Every solution of an equation: from `valid_from` on, `particular` plus any combination of the `basis`.
///
/// Solutions that agree from there on count as one. A real equation has a real basis.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct GeneralFormula {
    /// The first index at which the transients of zero multipliers and inputs have ended.
    pub valid_from: i64,
    /// One solution.
    pub particular: Formula,
    /// What each constant multiplies.
    pub basis: Vec<Formula>,
    /// The terms of all these, each with d x (1 + constants) matrices. The particular solution is column 0.
    pub terms: Vec<MatrixTerm>,
    /// That no solution takes the known values, or why a weak delay has no [`constant_map`](Self::constant_map).
    pub warning: Option<String>,
    pub(crate) history: Option<History>,
}

impl GeneralFormula {
    /// For an unforced weak delay with N of at most 128: the constants are this times the history, newest first.
    pub fn constant_map(&self) -> Option<&Mat<Number>> {
        self.history.as_ref().map(|history| &history.constant_map)
    }

    fn new(mut particular: Formula, mut basis: Vec<Formula>, valid_from: i64) -> Self {
        for formula in basis.iter_mut().chain([&mut particular]) {
            formula.valid_from = valid_from;
        }
        Self {
            valid_from,
            terms: side_by_side(&Vec::from_iter([&particular].into_iter().chain(&basis))),
            particular,
            basis,
            warning: None,
            history: None,
        }
    }
}

pub fn general_formula<T: Spectral>(
    system: &Recurrence<T>,
    known: Option<&Initial<T>>,
    options: &RunOptions,
) -> Result<GeneralFormula> {
    // States that were computed meet the constraints of a singular equation only to within rounding.
    let singular = leading_is_singular(system, options);
    let rule = match singular && !T::EXACT {
        true => Inconsistent::Project,
        false => Inconsistent::Refuse,
    };
    let options = &options.with(|o| o.inconsistent(rule));

    let Some(known) = known.filter(|known| known.known.contains(&true)) else {
        return all_solutions(system, singular, options);
    };
    require_one_solution(known.state.cols())?;
    reserve(system, system.state_size(), options)?;
    if !singular || consistency(system, known, options)?.consistent {
        return solutions_through(system, known, options);
    }

    // As for a family of values (Dassios, Example 3.2).
    let mut general = all_solutions(system, singular, options)?;
    let remark = "no solution takes the known initial values, so these are all solutions";
    general.warning.get_or_insert_with(|| remark.to_owned());
    Ok(general)
}

/// For so many constants.
fn reserve<T: Field>(system: &Recurrence<T>, count: usize, options: &RunOptions) -> Result<()> {
    let entries = system.forced_period() as f64 * system.dimension as f64 + 8.0;
    let count = count as f64;
    options.reserve::<Number>(
        count * (count * entries + system.state_size() as f64),
        "the general solution",
    )
}

/// The first state of one solution that takes the known values, and of the homogeneous ones that may be added.
fn family<T: Spectral>(
    system: &Recurrence<T>,
    known: &Initial<T>,
    options: &RunOptions,
) -> Result<[Matrix<T>; 2]> {
    let options = options.with(|o| o.inconsistent(Inconsistent::Family).tolerance(1e-14));
    let offsets = (0..system.order as i64).rev();
    let indices = Vec::from_iter(offsets.map(|offset| system.start.saturating_add(offset)));
    let found = evaluate(&mut Solver::new(system, known, &options)?, &indices)?;
    let stacked = |values: &[ScaledMatrix<T>]| {
        let d = system.dimension;
        let columns = values.first().map_or(0, |value| value.ncols());
        let entry = |i: usize, j: usize| values[i / d].get(i % d, j).saturated();
        Matrix::from_fn(system.state_size(), columns, entry)
    };
    Ok([stacked(&found.values), stacked(&found.basis)])
}

/// The unforced equation, with the period that it has in common with its forcing.
fn homogeneous<T: Field>(system: &Recurrence<T>) -> Recurrence<T> {
    let mut unforced = system.unforced();
    if system.forced_period() > system.period() {
        let count = system.rows.len() * (system.forced_period() / system.row_count());
        unforced.rows = Vec::from_iter(system.rows.iter().cycle().take(count).cloned()).into();
        unforced.meaning = system.meaning.rearranged(homogeneous);
    }
    unforced
}

/// The constants are unknown initial values, as far as the later solution depends on them.
fn solutions_through<T: Spectral>(
    system: &Recurrence<T>,
    known: &Initial<T>,
    options: &RunOptions,
) -> Result<GeneralFormula> {
    let [state, free] = family(system, known, options)?;

    // Each free direction is one at an unknown value of its own, where the others are zero. With those values fixed the
    // rest follow, so that no rounded value stands for what is meant.
    let mut fixed = known.fitted(system)?;
    let mut places = Vec::new();
    for column in 0..free.cols() {
        let unit = |j: usize| T::from_f64(f64::from(j == column));
        let is_unit = |row: usize| (0..free.cols()).all(|j| free[(row, j)].sub(&unit(j)).is_zero());
        let place = (0..free.rows()).find(|&row| state[(row, 0)].is_zero() && is_unit(row));
        places.push(place.ok_or(Setback::Precision)?);
        fixed.known[places[column]] = true;
    }
    let direction = |column: usize| {
        let mut values = unit_values(system, places[column]);
        values.known.clone_from(&fixed.known);
        values
    };
    let particular = T::formula(system, &fixed, options)?;
    let unforced = homogeneous(system);
    let candidates = formulas_from(&unforced, places.len(), &direction, Need::Sum, options)?;
    let valid_from = all_valid_from(&candidates, particular.valid_from);

    // Solutions are independent if their states are, once the transients have ended.
    let settled = (all_valid_from(&candidates, system.start) - system.start) as usize;
    let tolerance = system.rank_tolerance(options);
    let alone = options.with(|o| o.par(Par::Seq));
    let mut random = Random::new(23);
    let (mut exact, mut modular, mut rounded) = (Span::new(), Span::new(), Span::new());
    let mut basis = Vec::new();
    for (column, formula) in candidates.into_iter().enumerate() {
        let (orbit, mut solver) = Orbit::new(&unforced, &direction(column), options)?;
        let mut later = || values_at(&mut solver, settled..settled + system.order);
        let is_dependent = if const { T::EXACT } {
            let state = Matrix::from_column(&later()?).map(Field::to_exact);
            exact.insert(state.entries()).is_some()
        } else if tolerance == 0.0 {
            let meant = Meant::<Residue>::new(&orbit.complex(), 0, &alone)?;
            let state = meant.after(settled, &alone)?;
            modular.insert(state.entries()).is_some()
        } else {
            let state = Matrix::from_column(&later()?).map(Field::approx);
            let state = state.uncertain(tolerance, &mut random);
            rounded.insert(state.entries()).is_some()
        };
        if !is_dependent && !formula.terms.is_empty() {
            basis.push(formula);
        }
    }
    Ok(GeneralFormula::new(particular, basis, valid_from))
}

fn all_solutions<T: Spectral>(
    given: &Recurrence<T>,
    singular: bool,
    options: &RunOptions,
) -> Result<GeneralFormula> {
    let size = given.state_size();
    let system = &given.without_inputs();
    let (state, free) = if singular {
        reserve(system, size, options)?;
        let unknown = Initial::matrices(&vec![None; system.order])?;
        let [state, free] = family(system, &unknown, options)?;
        (state, Some(free))
    } else {
        reserve(system, 1, options)?;
        (Matrix::zeros(size, 1), None)
    };

    let unforced = homogeneous(system);
    let directions = free.as_ref().map_or(size, Matrix::cols);
    let due = directions.saturating_sub(zeros(&unforced, options)?);
    reserve(system, due, options)?;
    let formula = |system, state| {
        let initial = Initial::from_state(state, given.order);
        T::formula_for(system, &initial, Need::EachMode, options)
    };
    let mut random = Random::new(22);
    let (mut spaces, blank) = mode_spaces(due, &mut || {
        let weights = Matrix::from_fn(directions, 1, |_, _| T::from_f64(random.off_zero()));
        formula(
            &unforced,
            free.as_ref()
                .map(|free| free.times(&weights))
                .unwrap_or(weights),
        )
    })?;

    // In floating point, what elimination has left of each mode must still satisfy every row of the equation.
    let rows_of = |system: &Recurrence<T>| {
        let complex = || system.imported::<c64>(Rounding::default());
        (!T::EXACT).then(|| Rows::new(&complex(), options))
    };
    let mut particular = blank.clone();
    if !system.forcing.is_empty() {
        let forced = formula(system, state)?;
        particular = blank.with_modes(response(&forced, &mut spaces, rows_of(system))?)?;
    }
    let basis = basis(&mut spaces, &blank, rows_of(&unforced))?;
    let count = basis.len();
    ensure!(
        (count..=count + blank.faded).contains(&due),
        Accuracy,
        [if T::EXACT { Omit(Exact) } else { Use(Exact) }],
        "{count} independent solutions were found for {due} nonzero multipliers"
    );

    // The inputs only choose among the solutions, and may start a transient of their own.
    let inputs = given.inputs.len() / given.dimension;
    let delay = match blank.valid_from > system.start {
        true => inputs.next_multiple_of(blank.period),
        false => inputs,
    };
    let valid_from = blank.valid_from.saturating_add(delay as i64);

    let mut general = GeneralFormula::new(particular, basis, valid_from);
    match history(given, &spaces, valid_from, options)? {
        Ok(history) => general.history = history,
        Err(reason) => {
            let lack = "the constants are not given in terms of the history";
            general.warning = Some(format!("{lack}: {reason}"));
        }
    }
    Ok(general)
}

/// The spaces of an unforced equation, and a formula without terms that says from where they hold. Solutions are drawn
/// until there are `due` constants, or one adds none.
fn mode_spaces(
    due: usize,
    draw: &mut dyn FnMut() -> Result<Formula>,
) -> Result<(Vec<ModeSpace>, Formula)> {
    let (mut spaces, mut valid_from, mut count) = (Vec::new(), i64::MIN, 0);
    loop {
        let mut formula = draw()?;
        valid_from = valid_from.max(formula.valid_from);
        absorb(&mut spaces, &formula);
        let before = std::mem::replace(&mut count, constants(&spaces, formula.real).len());
        if count >= due || count == before {
            formula.valid_from = valid_from;
            return Ok((spaces, formula.with_modes(Vec::new())?));
        }
    }
}

/// The part of a `forced` solution that the forcing sustains: that of the multiplier one, less what the constants give.
fn response(forced: &Formula, spaces: &mut [ModeSpace], rows: Option<Rows>) -> Result<Vec<Mode>> {
    for space in spaces.iter_mut() {
        space.is_confirmed &= forced.is_confirmed;
    }

    // An exact one goes first, since an irrational multiplier may round to it.
    let modes = &forced.modes;
    let is_one = |mode: &Mode| mode.base.root(0).exact == Some(Field::one());
    let nearest = modes.iter().position(is_one);
    let rounded = modes.iter().map(|mode| mode.base.root(0).value);
    let Some(nearest) = nearest.or_else(|| nearest_to_one(rounded)) else {
        return Ok(Vec::new());
    };
    let mode = modes[nearest].moved(forced.origin());
    let rest = space_of(spaces, &mode.base).map(|at| spaces[at].remainder(mode.clone()));
    let mode = rest.filter(|rest| !rest.is_zero()).unwrap_or(mode);
    require_solution(&mode, rows.as_ref())?;
    Ok(vec![mode])
}

/// What each constant multiplies.
fn basis(spaces: &mut [ModeSpace], blank: &Formula, rows: Option<Rows>) -> Result<Vec<Formula>> {
    for space in spaces.iter_mut() {
        space.make_whole();
        for (_, member) in &space.basis {
            require_solution(member, rows.as_ref())?;
        }
    }
    let mut basis = Vec::new();
    for constant in constants(spaces, blank.real) {
        let mut mode = constant.member.clone();
        mode.share = constant.share;
        basis.push(blank.with_modes(vec![mode])?);
    }
    Ok(basis)
}

/// The real part of a pair solves a real equation if its upper member does.
fn require_solution(mode: &Mode, rows: Option<&Rows>) -> Result<()> {
    if let Some(rows) = rows {
        ensure!(
            rows.are_solved_by(&mode.part(), true),
            Accuracy,
            [Use(Exact), Raise(Tolerance)],
            "the solution of a multiplier of modulus {} misses a row of the equation",
            mode.base.root(0).value.magnitude()
        );
    }
    Ok(())
}
