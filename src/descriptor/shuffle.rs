//! Splits a periodic equation with a singular leading coefficient into a regular one and constraints on the state.
//!
//! Row operations on E(n) leave rows without the newest value. Each is a constraint on the state at n, and so an
//! equation for the value that step n - 1 produces. Sweeping backwards round the period until no such row is left gives
//! every phase d independent equations. This is the periodic form of Luenberger's shuffle (1978); it works on block rows,
//! and each sweep is linear in p. The rows that pass the start are the constraints on the initial values, one for each
//! infinite multiplier.

use super::rows::{Change, Rows};
use crate::dense::Matrix;
use crate::error::{Attempt, Error, Setback, error};
use crate::kernel::Element;
use crate::model::{Recurrence, Rounding};
use crate::number::{Field, Fuzzy, Random, Residue};
use crate::options::Options;

/// With exact ranks, an entry serves as a pivot unless a change of the data in so many last bits could remove it.
const LOST_BITS: i128 = 6;

/// That change is a number in f64.
const MOST_SHADOW_BITS: u32 = 1000;

pub struct Reduction<S> {
    /// `plain_constraints`, for further rank decisions.
    pub constraints: Matrix<Fuzzy<S>>,
    /// Rows [K | h]: the first state z is consistent when K z + h = 0.
    pub plain_constraints: Matrix<S>,
    /// The constraints that each sweep found: for p = 1, the Weyr characteristic at infinity.
    pub counts: Vec<usize>,
    plain: Recurrence<S>,
}

pub fn singular_pencil() -> Error {
    error!(
        SingularPencil,
        "the pencil is singular: its determinant vanishes everywhere, so the equation does not fix its solutions; look for \
         a repeated or missing equation, or lower Options::rank_tolerance"
    )
}

/// A row is [E | A_1 .. A_r | forcing | inputs], with an f for each period in the last two parts.
struct Layout {
    d: usize,
    forcing: usize,
    inputs: usize,
    end: usize,
}

/// Makes a constraint an equation of the step before. From phase 0 that step lies in the period before.
struct ShiftBack<'a> {
    layout: &'a Layout,
    across_start: bool,
}

impl Change for ShiftBack<'_> {
    fn apply<F: Field>(&self, row: &mut [F]) {
        let layout = self.layout;
        row[..layout.forcing].rotate_left(layout.d);
        for value in &mut row[..layout.d] {
            *value = value.neg();
        }
        if self.across_start && layout.forcing < layout.inputs {
            row[layout.forcing..layout.inputs].rotate_left(1);
        }
        if self.across_start && layout.inputs < layout.end {
            row[layout.inputs] = F::zero();
            row[layout.inputs..].rotate_left(1);
        }
    }
}

impl Layout {
    fn rows<F: Field>(&self, system: &Recurrence<F>, phase: usize) -> Matrix<F> {
        let (d, period) = (self.d, system.period());
        let cycles = self.inputs - self.forcing;
        let forces = Matrix::from_fn(d, self.end - self.forcing, |i, cycle| {
            let at = |cycle: usize| (phase + cycle * period) * d + i;
            match cycle.checked_sub(cycles) {
                None => system.forcing[at(cycle) % system.forcing.len()].clone(),
                Some(cycle) => system
                    .inputs
                    .get(at(cycle))
                    .cloned()
                    .unwrap_or_else(F::zero),
            }
        });
        let blocks = system.leading_at(phase).beside(&system.full_row(phase));
        blocks.beside(&forces)
    }

    /// Rows of phase 0 that lack the newest value, as [K | h].
    fn constraints<F: Field>(&self, rows: &Matrix<F>) -> Matrix<F> {
        let force = Matrix::from_fn(rows.rows(), 1, |i, _| {
            let parts = [self.forcing..self.inputs, self.inputs..self.end];
            let firsts = parts
                .into_iter()
                .filter_map(|part| rows.row(i)[part].first());
            firsts.fold(F::zero(), |sum, first| sum.add(first))
        });
        rows.sub_matrix(0..rows.rows(), self.d..self.forcing)
            .beside(&force)
    }

    /// The equation whose phases have these rows, in which E is the identity.
    fn system<F: Field>(&self, phases: &[Matrix<F>], start: i64) -> Recurrence<F> {
        let (d, order) = (self.d, self.forcing / self.d - 1);
        let vectors = |columns: std::ops::Range<usize>| {
            columns
                .flat_map(|j| phases.iter().flat_map(move |rows| rows.column(j)))
                .collect()
        };
        let rows = phases
            .iter()
            .flat_map(|rows| (0..d).flat_map(|i| rows.row(i)[d..self.forcing].to_vec()))
            .collect();
        Recurrence {
            forcing: vectors(self.forcing..self.inputs),
            inputs: vectors(self.inputs..self.end),
            start,
            ..Recurrence::from_rows(d, order, (1..=order).collect(), rows)
        }
    }
}

/// The reduction of `system`, which is the equation `given` in the arithmetic of a run.
///
/// Where the ranks are to be exact, an entry that is not zero but has lost its digits is a setback for `Precision`.
pub fn shuffle<T: Field, S: Element>(
    given: &Recurrence<T>,
    system: &Recurrence<S>,
    options: &Options,
) -> Attempt<Reduction<S>> {
    let residues = (!S::EXACT).then(|| given.imported(Rounding::default()));
    reduction(
        system,
        residues.as_ref(),
        given.rank_tolerance(options),
        options,
    )
}

fn reduction<S: Element>(
    system: &Recurrence<S>,
    residues: Option<&Recurrence<Residue>>,
    tolerance: f64,
    options: &Options,
) -> Attempt<Reduction<S>> {
    let d = system.dimension;
    let size = system.state_size();
    let period = system.period();
    let cycles = if system.forcing.is_empty() {
        0
    } else {
        system.forced_period() / period
    };
    let input_cycles = (system.inputs.len() / d).div_ceil(period);
    let stored =
        period as f64 * d as f64 * ((d + size) as f64 + cycles as f64 + input_cycles as f64);
    options.reserve::<Fuzzy<S>>(
        4.0 * stored,
        "the reduction of the singular leading coefficient",
    )?;
    let layout = Layout {
        d,
        forcing: d + size,
        inputs: d + size + cycles,
        end: d + size + cycles + input_cycles,
    };
    let is_exact = tolerance == 0.0;
    let bits = system.rows[0].precision().min(MOST_SHADOW_BITS);
    let uncertainty = tolerance.max(1f64.ldexp(LOST_BITS - i128::from(bits)));
    let mut random = Random::new(1);
    let mut rows_of = |phase: usize| {
        let residues = residues.map(|own| layout.rows(own, phase));
        Rows::new(
            layout.rows(system, phase),
            residues,
            uncertainty,
            &mut random,
        )
    };
    let mut phases: Vec<_> = (0..period).map(&mut rows_of).collect();

    // Constraints have nothing in the oldest block. They take the pivots first, so that every step meets them anew.
    let oldest = size..layout.forcing;
    let mut carried = phases[0].select(&[]);
    let mut at_start = carried.select(&[]);
    let mut counts = Vec::new();
    for sweep in 0..=size {
        for (phase, rows) in phases.iter_mut().enumerate().rev() {
            if sweep > 0 && carried.count() == 0 {
                break;
            }
            let stack = rows.above(&carried);
            let fitted = stack.is_in_range(0..layout.forcing);
            let has_dropped;
            ([*rows, carried], has_dropped) = stack.reduce(d, oldest.clone());
            if !fitted
                || [&*rows, &carried]
                    .iter()
                    .any(|rows| !rows.is_in_range(0..layout.forcing))
            {
                return Err(Setback::Range);
            }
            let vanishes = |i| (d..layout.forcing).all(|j| carried.is_negligible(i, j));
            let vanishing = (0..carried.count()).find(|&i| vanishes(i));
            let has_lost = |i| !carried.is_zero(i, d..layout.forcing);
            if is_exact && (has_dropped || vanishing.is_some_and(has_lost)) {
                return Err(Setback::Precision);
            }
            if vanishing.is_some() {
                return Err(singular_pencil().into());
            }

            let across_start = phase == 0;
            if across_start && carried.count() > 0 {
                at_start = at_start.above(&carried);
                counts.push(carried.count());
            }
            let shift = ShiftBack {
                layout: &layout,
                across_start,
            };
            carried.change(&shift, 0..layout.forcing);
        }
        if carried.count() == 0 || at_start.count() > size {
            break;
        }
    }
    if carried.count() > 0 {
        return Err(singular_pencil().into());
    }

    let plain: Vec<_> = phases.into_iter().map(|rows| rows.values).collect();
    Ok(Reduction {
        constraints: layout.constraints(&at_start.fuzzy()),
        plain_constraints: layout.constraints(&at_start.values),
        counts,
        plain: layout.system(&plain, system.start),
    })
}

impl<S: Element> Reduction<S> {
    /// A regular equation with the same solutions from consistent values, and a zero multiplier for each infinite one.
    pub fn plain_system(&self) -> Recurrence<S> {
        self.plain.clone()
    }
}
