//! General solutions: a particular one, and what each free constant multiplies.
//!
//! A solution from random initial values holds a chain of every multiplier, and the derivatives of a chain's
//! polynomial are solutions too. So a few such solutions give a basis. The exact number of nonzero multipliers
//! says when it is complete.

use super::check::Rows;
use super::closed_form::{Formula, Need, Orbit, values_at};
use super::coefficient::Base;
use super::columns::{formulas_from, unit_values};
use super::family::GeneralFormula;
use super::history::history;
use super::mode::{Mode, Share};
use super::mode_space::{ModeSpace, space_of};
use super::outline::Meant;
use super::spectral::Spectral;
use crate::dense::{Matrix, Span};
use crate::descriptor::consistency;
use crate::error::{Result, Setback, ensure};
use crate::model::{Initial, Recurrence};
use crate::modular::structure;
use crate::number::{Field, Number, Random, Residue, Scaled};
use crate::options::{Inconsistent, Options};
use crate::product::leading_is_singular;
use crate::solve::{Solver, evaluate};
use faer::Par;

pub fn general_formula<T: Spectral>(
    system: &Recurrence<T>,
    known: Option<&Initial<T>>,
    options: &Options,
) -> Result<GeneralFormula> {
    let size = system.state_size() as f64;
    let entries = system.forced_period() as f64 * system.dimension as f64;
    options.reserve::<Number>(size * size * (entries + 8.0), "the general solution")?;

    // States that were computed meet the constraints of a singular equation only to within rounding.
    let singular = leading_is_singular(system, options);
    let rule = if singular && !T::EXACT {
        Inconsistent::Project
    } else {
        Inconsistent::Refuse
    };
    let options = &options.clone().inconsistent(rule);

    let Some(known) = known.filter(|known| known.known.contains(&true)) else {
        return all_solutions(system, singular, options);
    };
    ensure!(
        known.state.cols() == 1,
        Input,
        "the initial values hold {} solutions; give vectors, for one formula",
        known.state.cols()
    );
    if !singular || consistency(system, known, options)?.consistent {
        return solutions_through(system, known, options);
    }

    // As for a family of values (Dassios, Example 3.2).
    let mut general = all_solutions(system, singular, options)?;
    let remark = "no solution takes the known initial values, so these are all solutions";
    general.warning.get_or_insert_with(|| remark.to_owned());
    Ok(general)
}

/// The first state of one solution that takes the known values, and of the homogeneous ones that may be added.
fn family<T: Spectral>(
    system: &Recurrence<T>,
    known: &Initial<T>,
    options: &Options,
) -> Result<[Matrix<T>; 2]> {
    let options = options
        .clone()
        .inconsistent(Inconsistent::Family)
        .tolerance(1e-14);
    let offsets = (0..system.order as i64).rev();
    let indices = Vec::from_iter(offsets.map(|offset| system.start.saturating_add(offset)));
    let found = evaluate(&mut Solver::new(system, known, &options)?, &indices)?;
    Ok([found.values, found.basis].map(|values| {
        let d = system.dimension;
        let columns = values.first().map_or(0, |value| value.ncols());
        Matrix::from_fn(system.state_size(), columns, |i, j| {
            values[i / d].get(i % d, j).saturated()
        })
    }))
}

/// The unforced equation, with the period that it has in common with its forcing.
fn homogeneous<T: Field>(system: &Recurrence<T>) -> Recurrence<T> {
    let mut unforced = system.unforced();
    if system.forced_period() > system.period() {
        let copies = std::iter::repeat_n(
            &system.rows[..],
            system.forced_period() / system.row_count(),
        );
        unforced.rows = Vec::from_iter(copies.flatten().cloned()).into();
        unforced.meaning = system.meaning.rearranged(homogeneous);
    }
    unforced
}

/// The constants are unknown initial values, as far as the later solution depends on them.
fn solutions_through<T: Spectral>(
    system: &Recurrence<T>,
    known: &Initial<T>,
    options: &Options,
) -> Result<GeneralFormula> {
    let [state, free] = family(system, known, options)?;

    // Each free direction is one at an unknown value of its own, where the others are zero. With those values fixed the
    // rest follow, so that no rounded value stands for what is meant.
    let mut fixed = known.fitted(system)?;
    let is_own = |row: usize, column: usize| {
        let is_unit = |j: usize| {
            free[(row, j)]
                .sub(&T::from_f64(f64::from(j == column)))
                .is_zero()
        };
        state[(row, 0)].is_zero() && (0..free.cols()).all(is_unit)
    };
    let places = (0..free.cols()).map(|column| (0..free.rows()).find(|&row| is_own(row, column)));
    let places = places
        .collect::<Option<Vec<_>>>()
        .ok_or(Setback::Precision)?;
    places.iter().for_each(|&row| fixed.known[row] = true);
    let direction = |column: usize| {
        let mut values = unit_values(system, places[column]);
        values.known.clone_from(&fixed.known);
        values
    };
    let particular = T::formula(system, &fixed, options)?;
    let unforced = homogeneous(system);
    let candidates = formulas_from(&unforced, places.len(), &direction, Need::Sum, options)?;
    let firsts = candidates.iter().map(|formula| formula.valid_from);
    let valid_from = firsts.fold(particular.valid_from, i64::max);

    // Solutions are independent if their states are, once the transients have ended.
    let settled = candidates
        .iter()
        .map(|own| (own.valid_from - system.start) as usize)
        .max()
        .unwrap_or(0);
    let tolerance = system.rank_tolerance(options);
    let alone = options.clone().par(Par::Seq);
    let mut random = Random::new(23);
    let (mut exact_span, mut rounded_span) = (Span::new(), Span::new());
    let mut basis = Vec::new();
    for (column, formula) in candidates.into_iter().enumerate() {
        let (orbit, mut solver) = Orbit::new(&unforced, &direction(column), options)?;
        let is_new = if tolerance == 0.0 && !T::EXACT {
            let later = Meant::<Residue>::new(&orbit, 0, &alone)?.after(settled, &alone)?;
            exact_span.insert(later.entries()).is_none()
        } else {
            let later = values_at(&mut solver, settled..settled + system.order)?.concat();
            let later = Matrix::from_column(&later).uncertain(tolerance, &mut random);
            rounded_span.insert(later.entries()).is_none()
        };
        if is_new && !formula.terms.is_empty() {
            basis.push(formula);
        }
    }
    Ok(GeneralFormula::new(particular, basis, valid_from))
}

fn all_solutions<T: Spectral>(
    given: &Recurrence<T>,
    singular: bool,
    options: &Options,
) -> Result<GeneralFormula> {
    let size = given.state_size();
    let system = &given.without_inputs();
    let [state, free] = if singular {
        let unknown = Initial::matrices(&vec![None; system.order])?;
        family(system, &unknown, options)?
    } else {
        [Matrix::zeros(size, 1), Matrix::identity(size)]
    };

    let unforced = homogeneous(system);
    let due = free
        .cols()
        .saturating_sub(structure(&unforced, options)?.zeros());
    let (mut spaces, blank) = mode_spaces(&unforced, &free, due, options)?;
    let mut valid_from = blank.valid_from;
    let mut particular = blank.clone();
    if !system.forcing.is_empty() {
        let initial = Initial::from_state(state, system.order);
        let forced = T::formula_for(system, &initial, Need::EachMode, options)?;
        spaces
            .iter_mut()
            .for_each(|space| space.is_confirmed &= forced.is_confirmed);
        let response = response(&forced, &spaces);
        require_solutions(system, response.iter(), options)?;
        particular = blank.with_modes(response)?;
    }
    spaces.iter_mut().for_each(ModeSpace::make_whole);

    // The inputs only choose among the solutions, and may start a transient of their own.
    let inputs = given.inputs.len() / given.dimension;
    let has_transient = valid_from > system.start;
    let delay = if has_transient {
        inputs.next_multiple_of(blank.period)
    } else {
        inputs
    };
    valid_from = valid_from.saturating_add(delay as i64);

    let members = spaces.iter().flat_map(|space| &space.basis);
    require_solutions(&unforced, members.map(|member| &member.1), options)?;
    let mut basis = Vec::new();
    for space in &spaces {
        for (_, member) in &space.basis {
            for share in space.shares(blank.real) {
                basis.push(blank.with_modes(vec![Mode {
                    share,
                    ..member.clone()
                }])?);
            }
        }
    }
    let count = basis.len();
    ensure!(
        (count..=count + blank.faded).contains(&due),
        Accuracy,
        "{count} independent solutions were found for {due} nonzero multipliers; {}",
        if T::EXACT {
            "drop Rational arithmetic"
        } else {
            "use Rational arithmetic"
        }
    );

    let mut general = GeneralFormula::new(particular, basis, valid_from);
    match history(given, &spaces, &general, options)? {
        Ok(history) => general.history = history,
        Err(reason) => {
            general.warning = Some(format!(
                "the constants are not given in terms of the history: {reason}"
            ))
        }
    }
    Ok(general)
}

/// The spaces of an unforced equation whose first states are spanned by `free`, and a formula without terms that
/// says from where they hold. Solutions are drawn until there are `due` constants, or one adds none.
fn mode_spaces<T: Spectral>(
    system: &Recurrence<T>,
    free: &Matrix<T>,
    due: usize,
    options: &Options,
) -> Result<(Vec<ModeSpace>, Formula)> {
    let mut random = Random::new(22);
    let mut spaces: Vec<ModeSpace> = Vec::new();
    let mut valid_from = system.start;
    let mut count = 0;
    loop {
        let weights = Matrix::from_fn(free.cols(), 1, |_, _| T::from_f64(random.off_zero()));
        let initial = Initial::from_state(free.times(&weights), system.order);
        let mut formula = T::formula_for(system, &initial, Need::EachMode, options)?;
        valid_from = valid_from.max(formula.valid_from);
        for mode in &formula.modes {
            let at = space_of(&spaces, &mode.base).unwrap_or_else(|| {
                spaces.push(ModeSpace::new(mode.base.clone()));
                spaces.len() - 1
            });
            spaces[at].is_confirmed &= formula.is_confirmed;
            let chain = std::iter::successors(Some(mode.moved(formula.origin())), Mode::derivative);
            Vec::from_iter(chain)
                .into_iter()
                .rev()
                .for_each(|link| spaces[at].insert(link));
        }

        let constants = |space: &ModeSpace| space.basis.len() * space.shares(formula.real).len();
        let before = std::mem::replace(&mut count, spaces.iter().map(constants).sum());
        if count >= due || count == before {
            formula.valid_from = valid_from;
            return Ok((spaces, formula.with_modes(Vec::new())?));
        }
    }
}

/// The part of a `forced` solution that the forcing sustains: that of the multiplier one, less what the constants give.
fn response(forced: &Formula, spaces: &[ModeSpace]) -> Vec<Mode> {
    let from_one = |mode: &&Mode| {
        let root = mode.base.root(0);
        let gap = match root.exact {
            _ if mode.base.degree() > 1 && matches!(mode.base, Base::Exact(_)) => {
                return f64::INFINITY;
            }
            Some(exact) => Field::sub(&exact, &Field::one()).magnitude(),
            None => root.value.sub(&Scaled::one()).magnitude(),
        };
        if gap.is_zero() {
            f64::NEG_INFINITY
        } else {
            gap.ln_abs()
        }
    };
    let nearest = forced
        .modes
        .iter()
        .min_by(|a, b| from_one(a).total_cmp(&from_one(b)));
    let reduced = |mode: &Mode| {
        let mode = mode.moved(forced.origin());
        let rest = space_of(spaces, &mode.base).map(|at| spaces[at].remainder(mode.clone()));
        rest.filter(|rest| !rest.is_zero()).unwrap_or(mode)
    };
    nearest.map(reduced).into_iter().collect()
}

/// In floating point, what elimination has left of each mode must still satisfy every row of the equation.
fn require_solutions<'a, T: Field>(
    system: &Recurrence<T>,
    modes: impl Iterator<Item = &'a Mode>,
    options: &Options,
) -> Result<()> {
    if T::EXACT {
        return Ok(());
    }
    let rows = Rows::new(system, options);
    for mode in modes {
        // The real part of a pair solves a real equation if its upper member does.
        let whole = Mode {
            share: Share::Whole(0),
            ..mode.clone()
        };
        ensure!(
            rows.are_solved_by(&whole.terms(system.dimension)?, true),
            Accuracy,
            "the solution of a multiplier of modulus {} misses a row of the equation; use Rational arithmetic, or raise Options::tolerance",
            mode.base.root(0).value.magnitude()
        );
    }
    Ok(())
}
