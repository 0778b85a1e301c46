//! The two ways to step a solution with a check: in f64 under a majorant, and in double-double beside a witness.

use super::track::{Forced, Track};
use super::wide::{Wide, WideTrack};
use crate::dense::{Matrix, share_jobs};
use crate::driver::Hardware;
use crate::error::{Attempt, Setback};
use crate::kernel::Element;
use crate::model::Recurrence;
use crate::number::{Field, UNIT};
use crate::options::RunOptions;
use crate::progress::Meter;
use crate::sparse::{Blocks, Layout, summed_sizes};
use crate::step::Passes;
use std::sync::Arc;

/// A majorant is compared with its solution after so many steps, so that a hopeless one ends early.
const COMPARED_STEPS: u128 = 64;
/// Steps in double-double err by at most this share of what the witness does. Its arithmetic alone would give 2^-50.
pub const FINER: f64 = 1e-9;

/// One solution under a check.
pub trait Run<T>: Send + Sync {
    fn step(&self) -> u128;

    /// Goes on to a step, on the way to the `last`. Returns the error of the state, relative to its largest entry.
    fn reach(&mut self, target: u128, last: u128, options: &RunOptions) -> Attempt<f64>;

    /// The value so many steps before the newest, and its power of two.
    fn value(&self, age: usize) -> (Vec<T>, i128);
}

/// The terms in a sum of a step.
pub fn longest_sum<S: Field>(blocks: &Blocks<S>) -> f64 {
    let longest = Vec::from_iter(
        blocks
            .matrices
            .iter()
            .map(|own| own.pattern.longest_row() + 1),
    );
    let layout = &blocks.layout;
    let terms = |phase| {
        layout
            .terms_at(phase)
            .iter()
            .cloned()
            .flatten()
            .map(|at| longest[layout.matrices[at]])
            .sum::<usize>()
    };
    (0..layout.phases()).map(terms).max().unwrap_or(0) as f64 + 2.0
}

/// An explicit equation, and the one of the moduli of its numbers.
///
/// Each step is exact for numbers that differ by a share `rounding` at most. So n steps err by at most n times that share
/// of the second equation's solution (Higham 2002, 3.5). Where no number is negative, the two are one.
pub struct Majorized<T> {
    solution: Arc<Forced<T, T>>,
    majorant: Arc<Forced<T, T>>,
    is_nonnegative: bool,
    pub rounding: f64,
}

fn moduli<T: Hardware>(values: &[T]) -> Vec<T> {
    let modulus = |own: &T| {
        if T::COMPLEX {
            own.modulus()
        } else {
            Field::from_f64(own.size())
        }
    };
    values.iter().map(modulus).collect()
}

impl<T: Hardware> Majorized<T> {
    /// `None` if sums do not fit once they are multiplied out, which they must be for their terms to cancel.
    pub fn new(system: &Recurrence<T>, given: &Blocks<T>, options: &RunOptions) -> Option<Self> {
        let terms = &given.layout.terms;
        let (mut matrices, mut places, mut spread) = (Vec::new(), Vec::new(), 1.0f64);
        let mut entries = given.entries() as f64;
        for (at, first) in given.first_alike(terms).into_iter().enumerate() {
            if first < at {
                places.push(places[first]);
                continue;
            }
            let matrix = given.assembled(&terms[at]);
            entries += matrix.values.len() as f64;
            options.reserve::<T>(entries, "the blocks").ok()?;
            if terms[at].len() > 1 {
                let summands = given
                    .summands(&terms[at])
                    .map(|(weight, own)| (weight.size(), own));
                let sizes = summed_sizes(&matrix.pattern, &Vec::from_iter(summands));
                let ratios = sizes
                    .iter()
                    .zip(matrix.values.iter())
                    .map(|(size, own)| size / own.size());
                spread = spread.max(terms[at].len() as f64 * ratios.fold(1.0, f64::max));
            }
            places.push(matrices.len());
            matrices.push(matrix);
        }

        let layout = Layout {
            terms: (0..terms.len()).map(|at| at..at + 1).collect(),
            matrices: places,
            ..Layout::clone(&given.layout)
        };
        let (layout, weights) = (Arc::new(layout), vec![Field::one(); terms.len()]);
        let blocks = Blocks {
            layout,
            matrices,
            weights,
        };
        let mut of_moduli = blocks.clone();
        for matrix in of_moduli
            .matrices
            .iter_mut()
            .filter(|own| !own.is_nonnegative)
        {
            *matrix = matrix.with_values(moduli(&matrix.values));
        }

        let (forcing, inputs) = (moduli(&system.forcing), moduli(&system.inputs));
        let passes = |blocks| Passes::new(blocks, None, options.threads());
        Some(Self {
            rounding: (longest_sum(&blocks) + 3.0 * spread)
                * UNIT
                * if T::COMPLEX { 6.0 } else { 1.01 },
            is_nonnegative: blocks.matrices.iter().all(|own| own.is_nonnegative)
                && forcing == system.forcing
                && inputs == *system.inputs,
            majorant: Forced::new(passes(of_moduli), forcing, inputs),
            solution: Forced::of(passes(blocks), system, 0),
        })
    }

    /// Whether nothing cancels in the solutions from an `initial` state, so that only underflow can fail them.
    pub fn is_plain(&self, initial: &[T]) -> bool {
        self.is_nonnegative && moduli(initial) == initial
    }

    pub fn wide_run(&self, initial: &[T]) -> Box<dyn Run<T>> {
        Box::new(Wide {
            solution: WideTrack::new(&self.solution, initial),
            majorant: (!self.is_plain(initial))
                .then(|| WideTrack::new(&self.majorant, &moduli(initial))),
            rounding: self.rounding,
            step: 0,
        })
    }

    pub fn run(&self, initial: &Matrix<T>, column: usize) -> Box<dyn Run<T>> {
        let own = initial.column(column);
        let sizes = moduli(&own);
        let solution = Track::new(&self.solution, initial, column, 0);
        let is_its_own = self.is_plain(&own) && !solution.starts_near_underflow;
        let majorant = || Track::covering(&self.majorant, &Matrix::from_column(&sizes));
        Box::new(UnderMajorant {
            majorant: (!is_its_own).then(majorant),
            solution,
            rounding: self.rounding,
        })
    }
}

struct UnderMajorant<T> {
    solution: Track<T, T>,
    /// `None` while the solution is its own.
    majorant: Option<Track<T, T>>,
    rounding: f64,
}

impl<T: Hardware> Run<T> for UnderMajorant<T> {
    fn step(&self) -> u128 {
        self.solution.step
    }

    fn reach(&mut self, target: u128, last: u128, options: &RunOptions) -> Attempt<f64> {
        loop {
            let stop = target.min(self.solution.step + COMPARED_STEPS);
            while self.solution.step < stop {
                if self.majorant.is_none() && self.solution.may_underflow() {
                    self.majorant.insert(self.solution.clone()).covers = true;
                }
                self.solution.pass(stop, &options.meter)?;
            }
            let mut excess = 1.0;
            if let Some(majorant) = &mut self.majorant {
                majorant.reach(stop, &Meter::default())?;
                excess = majorant.largest().ratio(self.solution.largest());
            }
            let bound = |steps: u128| (steps + 1) as f64 * self.rounding * excess;
            if stop == target || bound(last) > options.tolerance {
                return Ok(bound(if stop == target { target } else { last }));
            }
        }
    }

    fn value(&self, age: usize) -> (Vec<T>, i128) {
        self.solution.value(age)
    }
}

/// Without a check.
impl<T: Hardware> Run<T> for Track<T, T> {
    fn step(&self) -> u128 {
        self.step
    }

    fn reach(&mut self, target: u128, _last: u128, options: &RunOptions) -> Attempt<f64> {
        Track::reach(self, target, &options.meter).map(|()| 0.0)
    }

    fn value(&self, age: usize) -> (Vec<T>, i128) {
        Track::value(self, age)
    }
}

/// A solution in double-double, and one in f64 whose data are moved in the last place. The equation is linear, so the
/// error of the second shows how far it magnifies any rounding, however large that error is.
pub struct Witnessed<T: Hardware> {
    pub fine: Track<T::Double, T>,
    pub witness: Track<T, T>,
    /// What a step in double-double rounds.
    pub rounding: f64,
}

/// That for an equation.
pub fn fine_rounding<T: Hardware>(passes: &Passes<T::Double, T>) -> f64 {
    let division = if passes.blocks.layout.leading.is_empty() {
        0.0
    } else {
        passes.goal
    };
    longest_sum(&passes.blocks) * <T::Double as Element>::UNIT + division
}

/// Runs two pieces of work, on two threads if there are.
pub fn side_by_side(
    threads: usize,
    work: [&mut (dyn FnMut() -> Attempt<()> + Send); 2],
) -> Attempt<()> {
    let mut outcomes = [Err(Setback::Precision), Err(Setback::Precision)];
    share_jobs(
        work.into_iter().zip(&mut outcomes).collect(),
        threads,
        &|(work, outcome)| *outcome = work(),
    );
    let [first, second] = outcomes;
    first.and(second)
}

impl<T: Hardware> Run<T> for Witnessed<T> {
    fn step(&self) -> u128 {
        self.fine.step
    }

    fn reach(&mut self, target: u128, _last: u128, options: &RunOptions) -> Attempt<f64> {
        let Self { fine, witness, .. } = self;
        let threads = if target > fine.step + 1 {
            options.threads()
        } else {
            1
        };
        while fine.step < target {
            // The witness has no meter, and is stopped with the solution.
            let stop = target.min(fine.step + COMPARED_STEPS);
            side_by_side(
                threads,
                [&mut || fine.reach(stop, &options.meter), &mut || {
                    witness.reach(stop, &Meter::default())
                }],
            )?;
        }
        Ok(FINER * self.fine.distance(&self.witness) + target as f64 * self.rounding + 2.0 * UNIT)
    }

    fn value(&self, age: usize) -> (Vec<T>, i128) {
        self.fine.value(age)
    }
}
