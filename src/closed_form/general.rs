//! General solutions: a particular one, and what each free constant multiplies.
//!
//! A solution from random initial values holds a chain of every multiplier, and the derivatives of a chain's
//! polynomial are solutions too. So a few such solutions give a basis. The exact number of nonzero multipliers
//! says when it is complete.

use super::Spectral;
use super::coefficient::Base;
use super::columns::{MatrixTerm, formulas_from, side_by_side};
use super::formula::{Formula, values_at};
use super::history::{History, history};
use super::mode::Mode;
use super::mode_space::ModeSpace;
use crate::dense::{Matrix, Span};
use crate::descriptor::consistency;
use crate::error::{Result, ensure};
use crate::model::{Initial, Recurrence};
use crate::modular::structure;
use crate::number::{Field, Magnitude, Number, Random, Scaled};
use crate::options::{Inconsistent, Options};
use crate::product::leading_is_singular;
use crate::solve::{Solver, evaluate};
use faer::{Mat, c64};

/// Rounded multipliers of two solutions that are this close are the same.
const SAME: f64 = 1e-12;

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
    /// What the caller should know: that known values fit no solution, or that multipliers were taken for zero.
    pub warning: Option<String>,
    pub(super) history: Option<History>,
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

    fn warn(&mut self, warning: String) {
        let earlier = self.warning.take().into_iter();
        self.warning = Some(Vec::from_iter(earlier.chain([warning])).join(". Also: "));
    }
}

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
    let mut general = all_solutions(system, singular, options)?;
    general.warn("no solution takes the known initial values, so these are all solutions".into());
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
    unforced.meaning = crate::model::Meaning::Themselves;
    if system.forced_period() > system.period() {
        let copies = std::iter::repeat_n(
            &system.rows[..],
            system.forced_period() / system.row_count(),
        );
        unforced.rows = Vec::from_iter(copies.flatten().cloned()).into();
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
    let particular = T::formula(system, &Initial::from_state(state, system.order), options)?;
    let unforced = homogeneous(system);
    let candidates = formulas_from(&unforced, &free, options)?;
    let firsts = candidates.iter().map(|formula| formula.valid_from);
    let valid_from = firsts.fold(particular.valid_from, i64::max);

    // Solutions are independent if their states are, once the transients have ended.
    let settled = candidates
        .iter()
        .map(|own| (own.valid_from - system.start) as usize)
        .max()
        .unwrap_or(0);
    let fine = options.clone().tolerance(1e-14);
    let mut random = Random::new(23);
    let mut span = Span::new();
    let mut basis = Vec::new();
    for (column, formula) in candidates.into_iter().enumerate() {
        let initial = Initial::from_state(free.select_columns(&[column]), system.order);
        let mut solver = Solver::new(&unforced, &initial, &fine)?;
        let later = values_at(&mut solver, settled..settled + system.order)?.concat();
        let later = Matrix::from_column(&later).uncertain(options.rank_threshold(), &mut random);
        if !formula.terms.is_empty() && span.insert(later.entries()).is_none() {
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
    let system = &Recurrence {
        inputs: Vec::new(),
        meaning: crate::model::Meaning::Themselves,
        ..given.clone()
    };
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
    let mut doubt = blank.warning.clone();
    if !system.forcing.is_empty() {
        let forced = T::formula(system, &Initial::from_state(state, system.order), options)?;
        let response = response(&forced, &spaces);
        doubt = doubt.or(forced.warning);
        response
            .iter()
            .try_for_each(|mode| require_solves(system, mode, options))?;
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

    let mut basis = Vec::new();
    for space in &spaces {
        for (_, member) in &space.basis {
            require_solves(&unforced, member, options)?;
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
        count == due || (count < due && !T::EXACT),
        Accuracy,
        "{count} independent solutions were found for {due} nonzero multipliers; {}",
        if T::EXACT {
            "drop Rational arithmetic"
        } else {
            "use Rational arithmetic"
        }
    );

    let mut general = GeneralFormula::new(particular, basis, valid_from);
    general.warning = doubt;
    if count < due {
        general.warn(format!(
            "{} multipliers that are zero to within rounding have no constant; Rational arithmetic takes the data as written",
            due - count
        ));
    }
    match history(given, &spaces, &general, options)? {
        Ok(history) => general.history = history,
        Err(reason) => general.warn(format!(
            "the constants are not given in terms of the history: {reason}"
        )),
    }
    Ok(general)
}

/// The space of the multiplier that `base` is.
pub fn space_of(spaces: &[ModeSpace], base: &Base) -> Option<usize> {
    let away = |at: &usize| spaces[*at].base.distance(base);
    let nearest = (0..spaces.len()).min_by(|a, b| away(a).total_cmp(&away(b)));
    nearest.filter(|at| away(at) <= SAME)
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
        let mut formula = T::formula_with_all_terms(system, &initial, options)?;
        valid_from = valid_from.max(formula.valid_from);
        for mode in &formula.modes {
            let at = space_of(&spaces, &mode.base).unwrap_or_else(|| {
                spaces.push(ModeSpace::new(mode.base.clone()));
                spaces.len() - 1
            });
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

/// A formula is checked as a whole, in which a lesser multiplier hardly counts. So in floating point each
/// mode must also satisfy the equation by itself, for as many periods as fix its polynomial.
fn require_solves<T: Field>(system: &Recurrence<T>, mode: &Mode, options: &Options) -> Result<()> {
    let Base::Float(multiplier) = mode.base else {
        return Ok(());
    };
    let (d, period) = (system.dimension, system.forced_period());
    let value = |offset: usize, i: usize| {
        let k = Scaled::<c64>::from_f64((offset / period) as f64);
        let entries = mode
            .rows
            .iter()
            .rev()
            .map(|row| row[offset % period * d + i].rounded());
        let polynomial = entries.fold(Scaled::zero(), |sum: Scaled<c64>, entry| {
            sum.mul(&k).add(&entry)
        });
        polynomial.mul(&multiplier.powi((offset / period) as u128))
    };

    let mut worst = 0.0f64;
    for step in 0..mode.rows.len() * period {
        let force = |i: usize| match system.forcing.len() {
            0 => Scaled::zero(),
            length => system.forcing[(step * d + i) % length].approx(),
        };
        let mut residuals = Vec::from_iter((0..d).map(force));
        let mut scale = Magnitude::zero();
        for &lag in [0].iter().chain(&system.lags) {
            let block = system.block(step, lag);
            let values = Vec::from_iter((0..d).map(|j| value(step + system.order - lag, j)));
            let length = values
                .iter()
                .map(Field::magnitude)
                .fold(Magnitude::zero(), Magnitude::larger);
            scale = scale.add(&block.largest().mul(&length));
            for (i, residual) in residuals.iter_mut().enumerate() {
                let products = block
                    .row(i)
                    .iter()
                    .zip(&values)
                    .map(|(a, y)| a.approx().mul(y));
                let sum = products.fold(Scaled::zero(), |sum: Scaled<c64>, product| {
                    sum.add(&product)
                });
                *residual = if lag == 0 {
                    residual.sub(&sum)
                } else {
                    residual.add(&sum)
                };
            }
        }
        worst = residuals
            .iter()
            .map(|own| own.magnitude().ratio(scale))
            .fold(worst, f64::max);
    }
    ensure!(
        worst <= options.tolerance || !options.checked,
        Accuracy,
        "the solution of a multiplier of modulus {} misses the equation by {worst:.1e}; use Rational arithmetic, or raise Options::tolerance",
        multiplier.magnitude()
    );
    Ok(())
}
