//! Splits a periodic equation with a singular leading coefficient into a regular one and constraints on the state.
//!
//! Row operations on E(n) leave rows without the newest value. Each is a constraint on the state at n, and so an
//! equation for the value that step n - 1 produces. Sweeping backwards round the period until no such row is left gives
//! every phase d independent equations. This is the periodic form of Luenberger's shuffle (1978); it works on block rows,
//! and each sweep is linear in p. The rows that pass the start are the constraints on the initial values, one for each
//! infinite multiplier.

use super::layout::Layout;
use super::rows::Rows;
use crate::dense::Matrix;
use crate::error::{Attempt, Error, Setback, error};
use crate::kernel::Element;
use crate::model::{Recurrence, Rounding};
use crate::number::{Field, Fuzzy, Random, Residue};
use crate::options::RunOptions;
use crate::precision::Hardware;

/// With exact ranks, an entry serves as a pivot unless a change of the data in so many last bits could remove it.
const LOST_BITS: i128 = 6;

/// That change is a number in f64.
const MOST_SHADOW_BITS: u32 = 1000;

pub struct Reduction<S> {
    /// Rows [K | h]: the first state z is consistent when K z + h = 0.
    pub plain_constraints: Matrix<S>,
    /// The constraints that each sweep found: for p = 1, the Weyr characteristic at infinity.
    pub counts: Vec<usize>,
    layout: Layout,
    phases: Vec<Matrix<S>>,
    at_start: Rows<S>,
    start: i64,
}

impl<S: Element> Reduction<S> {
    /// A regular equation with the same solutions from consistent values, and a zero multiplier for each infinite one.
    pub fn plain_system(&self) -> Recurrence<S> {
        let mut system = self.layout.system(&self.phases);
        system.start = self.start;
        system
    }

    /// The constraints, for further rank decisions.
    pub fn fuzzy_constraints(&self) -> Matrix<Fuzzy<S>> {
        self.layout.constraints(&self.at_start.fuzzy())
    }
}

pub fn singular_pencil() -> Error {
    error!(
        SingularPencil,
        [
            Other("look for a repeated or missing equation"),
            Lower(RankTolerance)
        ],
        "the pencil is singular: its determinant vanishes everywhere, so the equation does not fix its solutions"
    )
}

/// The reduction of `system`, which is the equation `given` in the arithmetic of a run.
///
/// Where the ranks are to be exact, an entry that is not zero but has lost its digits is a setback for `Precision`.
pub fn shuffle<T: Field, S: Element>(
    given: &Recurrence<T>,
    system: &Recurrence<S>,
    options: &RunOptions,
) -> Attempt<Reduction<S>> {
    let residues = (!S::EXACT).then(|| given.imported(Rounding::default()));
    let tolerance = given.rank_tolerance(options);
    reduction(system, residues.as_ref(), tolerance, options)
}

/// The [`Reduction::counts`] of an equation modulo the current prime.
pub fn heights_modulo_prime(
    system: &Recurrence<Residue>,
    options: &RunOptions,
) -> Attempt<Vec<usize>> {
    Ok(shuffle(system, system, options)?.counts)
}

/// The same for floats, with each entry moved by the rank tolerance of itself.
pub fn heights_by_entries<T: Hardware>(
    system: &Recurrence<T>,
    options: &RunOptions,
) -> Attempt<Vec<usize>> {
    match shuffle(system, system, options) {
        Err(Setback::Range) => {
            let wide = system.imported::<T::Wide>(Rounding::default());
            Ok(shuffle(system, &wide, options)?.counts)
        }
        reduction => Ok(reduction?.counts),
    }
}

fn reduction<S: Element>(
    system: &Recurrence<S>,
    residues: Option<&Recurrence<Residue>>,
    tolerance: f64,
    options: &RunOptions,
) -> Attempt<Reduction<S>> {
    let (d, size, layout) = (system.dimension, system.state_size(), Layout::of(system));
    let stored = 4.0 * system.period() as f64 * d as f64 * layout.end as f64;
    options.reserve::<Fuzzy<S>>(stored, "the reduction of the singular leading coefficient")?;

    let bits = system.rows[0].precision().min(MOST_SHADOW_BITS);
    let uncertainty = tolerance.max(1f64.ldexp(LOST_BITS - i128::from(bits)));
    let mut random = Random::new(1);
    let mut phases = Vec::new();
    for phase in 0..system.period() {
        let values = layout.rows(system, phase);
        let residues = residues.map(|residues| layout.rows(residues, phase));
        phases.push(Rows::new(values, residues, uncertainty, &mut random));
    }

    let mut carried = phases[0].select(&[]);
    let mut at_start = carried.select(&[]);
    let mut counts = Vec::new();
    for sweep in 0..=size {
        for (phase, rows) in phases.iter_mut().enumerate().rev() {
            if sweep > 0 && carried.count() == 0 {
                break;
            }
            rows.append(&carried);
            carried = split_off_constraints(rows, &layout, tolerance == 0.0)?;
            if phase == 0 && carried.count() > 0 {
                at_start.append(&carried);
                counts.push(carried.count());
            }
            carried.shift_back(&layout, phase == 0);
        }
        if carried.count() == 0 || at_start.count() > size {
            break;
        }
    }
    if carried.count() > 0 {
        return Err(singular_pencil().into());
    }

    Ok(Reduction {
        plain_constraints: layout.constraints(at_start.values()),
        counts,
        layout,
        phases: phases.into_iter().map(Rows::into_values).collect(),
        at_start,
        start: system.start,
    })
}

/// Leaves the rows of one phase that fix its newest value, and returns the others, which lack that value.
fn split_off_constraints<S: Element>(
    rows: &mut Rows<S>,
    layout: &Layout,
    has_exact_ranks: bool,
) -> Attempt<Rows<S>> {
    let (d, end) = (layout.d, layout.forcing);
    let was_in_range = rows.is_in_range(0..end);

    // Constraints have nothing in the oldest block. They take the pivots first, so that every step meets them anew.
    let (others, has_dropped) = rows.reduce(d, end - d..end);
    if !(was_in_range && rows.is_in_range(0..end) && others.is_in_range(0..end)) {
        return Err(Setback::Range);
    }
    match (0..others.count()).find(|&i| (d..end).all(|j| others.is_negligible(i, j))) {
        _ if has_exact_ranks && has_dropped => Err(Setback::Precision),
        Some(vanishing) if has_exact_ranks && !others.is_zero(vanishing, d..end) => {
            Err(Setback::Precision)
        }
        Some(_) => Err(singular_pencil().into()),
        None => Ok(others),
    }
}
