//! The nonzero multipliers beside long Jordan chains at zero, as a weak delay has them.
//!
//! Rounding spreads a chain of length k over a ring of radius eps^(1/k), which hides the multipliers
//! inside it at any usual precision. But k periods take every state into the invariant subspace of
//! the nonzero multipliers, and the exact structure gives both k and that subspace's dimension. The
//! steps are taken in big floats, and confirmed from other states at twice the precision.

use super::problem::Problem;
use crate::dense::Matrix;
use crate::descriptor::shuffle;
use crate::driver::ladder::rungs;
use crate::driver::{Hardware, Plan, Technique, Trial, Work, drive};
use crate::error::{Attempt, ErrorKind, Result, Setback};
use crate::floquet::found::Spectrum;
use crate::floquet::modes::comparison::differences;
use crate::floquet::modes::cycle::eigenvalues;
use crate::floquet::modes::run::Run;
use crate::floquet::order::if_all_sound;
use crate::modular::Structure;
use crate::number::{Field, Random, Scaled, UNIT};
use crate::options::RunOptions;
use crate::schur::{self, Cycle};
use crate::step::{DenseSteps, States, Steps};
use faer::c64;

/// Double-double resolves shorter chains than this.
const LONG_CHAIN: usize = 4;
const LEAST_BITS: u32 = 256;
const MOST_BITS: u32 = 1 << 15;
/// No run is tried that is modelled to take longer.
const LONGEST_SECONDS: f64 = 2.0;

/// All multipliers, if the equation has a long chain and few other multipliers.
pub fn beside_chains<T: Hardware>(
    problem: &Problem<'_, T>,
    exact: &Structure,
    options: &RunOptions,
) -> Result<Option<Spectrum>> {
    // The reduction of a singular equation turns its chains at infinity into chains at zero.
    let (system, infinite) = (problem.system, exact.infinite.iter().sum::<usize>());
    let (size, is_singular) = (system.state_size(), problem.outline.is_singular);
    let periods = exact.zero_blocks.first().unwrap_or(&0) + infinite;
    let count = exact.nonzero.iter().flatten().sum::<usize>();
    let is_structural = !is_singular && count == problem.lifetimes.fewest_live();

    let length = if is_singular {
        size
    } else {
        system.row_length()
    };
    let step = 2.0 * (system.dimension * length) as f64;
    let steps = (periods + 1) as f64 * system.period() as f64;
    let flops = count as f64 * (steps * step + (4 * size + 30 * count) as f64 * count as f64);
    let mut candidates = rungs::<T, _>((), Work { flops, steps }, LEAST_BITS, MOST_BITS);
    candidates.retain(|candidate| candidate.seconds <= LONGEST_SECONDS);
    if periods < LONG_CHAIN || count == 0 || is_structural || candidates.is_empty() {
        return Ok(None);
    }

    let mut coarser = Vec::new();
    let plan = Plan::cheapest_first(candidates);
    let outcome = drive(&plan, &[], options, |candidate, options| {
        let run = Run::new(candidate.precision, 1, options);
        let values = match after_periods(problem, periods, count, run) {
            Err(Setback::Final(error)) if error.kind() != ErrorKind::Cancelled => {
                Err(Setback::Precision)
            }
            values => values,
        }?;
        let differences = differences(&values, &coarser);
        let found = (0..count).map(|at| (values[at], differences[at] + 4.0 * UNIT));
        let found = if_all_sound(found.collect(), options.tolerance / 4.0);
        coarser = values;
        let mut multipliers = found.ok_or(Setback::Precision)?;
        multipliers.resize(size - infinite, (Scaled::zero(), 0.0));
        Ok(Trial::Accepted(Spectrum {
            multipliers,
            infinite,
            precision: candidate.precision,
            is_refined: true,
            method: Technique::DeflatedQz,
        }))
    })?;
    Ok(match outcome {
        Trial::Accepted(spectrum) => Some(spectrum),
        Trial::Short { .. } => None,
    })
}

/// The multipliers on the span of `count` random states after so many `periods`.
fn after_periods<T: Hardware>(
    problem: &Problem<'_, T>,
    periods: usize,
    count: usize,
    run: Run<'_>,
) -> Attempt<Vec<Scaled<c64>>> {
    let mut system = run.imported::<T, T::Big>(problem.system);
    if problem.outline.is_singular {
        system = shuffle(problem.system, &system, run.options)?.plain_system();
    }
    let (size, steps) = (system.state_size(), DenseSteps::new(&system));
    let mut random = Random::new(run.bits().into());
    let mut entry = |_, _| T::Big::from_f64(random.off_zero()).with_bits(run.bits());

    // The states before and after one more period, in random coordinates, are a small pencil.
    let mut columns = Matrix::from_fn(size, count, &mut entry);
    let coordinates = Matrix::from_fn(count, size, &mut entry);
    let mut pencil = Vec::new();
    for period in 0..=periods {
        let mut states = States::new(columns);
        steps.forward(&mut states, 0..system.period(), None, &mut |_| {})?;
        columns = states.into_columns();
        run.options
            .meter
            .advance(2.0 * (count * system.rows.len()) as f64)?;
        if period + 1 >= periods {
            pencil.push(coordinates.times(&columns));
        }
    }
    let mut cycle = Cycle::new(pencil, vec![true, false], false);
    eigenvalues(&mut cycle, schur::Plan::eigenvalues(1), 0, run.options)
}
