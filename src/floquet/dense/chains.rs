//! The nonzero multipliers beside long Jordan chains at zero, as a weak delay has them.
//!
//! Rounding spreads a chain of length k over a ring of radius eps^(1/k), which hides the multipliers
//! inside it at any usual precision. But k periods take every state into the invariant subspace of
//! the nonzero multipliers, and the exact structure gives both k and that subspace's dimension. The
//! steps are taken in big floats, and confirmed from other states at twice the precision.

use super::problem::Problem;
use crate::dense::Matrix;
use crate::descriptor::shuffle;
use crate::driver;
use crate::driver::{Candidate, Hardware, Precision, Technique, Trial, Work, drive};
use crate::error::{Attempt, ErrorKind, Result, Setback};
use crate::floquet::found::Spectrum;
use crate::floquet::modes::arithmetic::imported;
use crate::floquet::modes::comparison::differences;
use crate::floquet::modes::cycle::decomposed;
use crate::floquet::modes::stepper::{States, Stepper};
use crate::floquet::order::{Estimated, sort_by_modulus};
use crate::modular::Structure;
use crate::number::{Field, Magnitude, Random, Scaled, UNIT};
use crate::options::Options;
use crate::schur::Plan;
use faer::c64;

/// Double-double resolves shorter chains than this.
const LONG_CHAIN: usize = 4;
/// No run is tried that is modelled to take longer.
const LONGEST_SECONDS: f64 = 2.0;

/// All multipliers, if the equation has a long chain and few other multipliers.
pub fn beside_chains<T: Hardware>(
    problem: &Problem<T>,
    exact: &Structure,
    options: &Options,
) -> Result<Option<Spectrum>> {
    // The reduction of a singular equation turns its chains at infinity into chains at zero.
    let (system, infinite) = (&problem.system, exact.infinite.iter().sum::<usize>());
    let periods = exact.zero_blocks.first().unwrap_or(&0) + infinite;
    let size = system.state_size();
    let count = exact.nonzero.iter().flatten().sum::<usize>();
    let is_structural = !problem.shape.singular && count == problem.shape.lifetimes.fewest_live();
    if periods < LONG_CHAIN || count == 0 || is_structural {
        return Ok(None);
    }

    let length = if problem.shape.singular {
        size
    } else {
        system.row_length()
    };
    let step = 2.0 * (system.dimension * length) as f64;
    let steps = (periods + 1) as f64 * system.period() as f64;
    let flops = count as f64 * (steps * step + (4 * size + 30 * count) as f64 * count as f64);
    let candidate =
        |power: u32| Candidate::new::<T>((), Precision::Big(1 << power), Work { flops, steps });
    let candidates = (8..16)
        .map(candidate)
        .filter(|own| own.seconds <= LONGEST_SECONDS);
    let candidates = Vec::from_iter(candidates);
    if candidates.is_empty() {
        return Ok(None);
    }

    let mut coarser: Option<Vec<Scaled<c64>>> = None;
    let outcome = drive(
        &driver::Plan::cheapest_first(candidates),
        "",
        options,
        |candidate, options| {
            let values = match run(problem, periods, count, candidate.precision, options) {
                Err(Setback::Final(error)) if error.kind() != ErrorKind::Cancelled => {
                    Err(Setback::Precision)
                }
                values => values,
            }?;
            let before = coarser.replace(values.clone()).ok_or(Setback::Precision)?;
            let errors = differences(&values, &before, Magnitude::zero());
            let mut multipliers: Vec<Estimated> = values
                .into_iter()
                .zip(errors.iter().map(|error| error + 4.0 * UNIT))
                .collect();
            if !multipliers
                .iter()
                .all(|(value, error)| *error <= options.tolerance / 4.0 && !value.is_zero())
            {
                return Err(Setback::Precision);
            }
            sort_by_modulus(&mut multipliers);
            multipliers.resize(size - infinite, (Scaled::zero(), 0.0));
            let precision = candidate.precision;
            Ok(Trial::Accepted(Spectrum {
                is_refined: true,
                multipliers,
                infinite,
                precision,
                method: Technique::DeflatedQz,
            }))
        },
    )?;
    Ok(if let Trial::Accepted(spectrum) = outcome {
        Some(spectrum)
    } else {
        None
    })
}

/// The multipliers on the span of `count` random states after so many `periods`.
fn run<T: Hardware>(
    problem: &Problem<T>,
    periods: usize,
    count: usize,
    precision: Precision,
    options: &Options,
) -> Attempt<Vec<Scaled<c64>>> {
    let mut system = imported::<T, T::Big>(&problem.system, precision, 0);
    if problem.shape.singular {
        system = shuffle(&problem.system, &system, options)?.plain_system();
    }
    let (size, stepper) = (system.state_size(), Stepper::new(&system)?);
    let bits = crate::floquet::modes::arithmetic::bits(precision);
    let mut random = Random::new(bits.into());
    let mut random = |rows, cols| {
        Matrix::from_fn(rows, cols, |_, _| {
            T::Big::from_f64(random.off_zero()).with_bits(bits)
        })
    };

    // The states before and after one more period, in random coordinates, are a small pencil.
    let mut states = States::new(random(size, count));
    let coordinates = random(count, size);
    let mut pencil = Vec::new();
    for period in 0..=periods {
        stepper.forward(&mut states, 0..system.period(), None, &mut |_| {});
        options
            .meter
            .advance(2.0 * (count * system.rows.len()) as f64)?;
        if period + 1 >= periods {
            let columns = Matrix::from_fn(size, count, |i, j| states.row(i)[j].clone());
            pencil.push(coordinates.times(&columns));
        }
    }
    Ok(decomposed(pencil, vec![true, false], 0, Plan::eigenvalues(1), options)?.1)
}
