//! The equation solved for its newest value, ready for the kernel.

use super::Window;
use crate::dense::{Block, Lu, Matrix, Products, clearly_invertible, equilibrate, reduce, scale};
use crate::error::{Attempt, Setback};
use crate::kernel::{Element, Extent, LEAP, Run, extent};
use crate::model::{Recurrence, Rounding};
use crate::number::{Field, PRIMES, Prime, Random, Residue};
use crate::options::Options;

/// The steps between two looks at the range, where nothing else limits them.
const USUAL_STEPS: usize = 64;

pub struct Regular<S> {
    /// Has no leading coefficient. Its inputs include the forcing of their steps.
    pub system: Recurrence<S>,
    pub period: usize,
    pub runs: Vec<Run>,
    /// How many steps cannot underflow, even if each cancels all that it can.
    pub sure_burst: usize,
    /// How many steps may pass between two looks at the range. Beyond the sure ones it is at most r, so that a look sees
    /// every new value.
    pub burst: usize,
    /// How many steps cannot raise a value by more than 2^500. What underflows within them is lost beside any value that
    /// ends above [`FLOOR`](crate::dense::FLOOR).
    pub hopeful_burst: usize,
    /// Of the forcing and the inputs.
    pub force: Extent,
    pub products: Products,
    /// Whether long stretches are [multiplied pairwise](super::pairwise).
    pub is_pairwise: bool,
}

/// The most steps in which rows of `length` coefficients of this extent cannot move a value by more than 2^500.
pub fn burst<S: Field>(extent: Extent, length: usize) -> Attempt<usize> {
    if !S::BOUNDED || extent.largest == 0.0 {
        return Ok(USUAL_STEPS);
    }
    let reach = (extent.largest * 2.0 * length as f64)
        .max(extent.least.recip())
        .max(2.0);
    match (500 / (reach.exponent() + 1)) as usize {
        steps if steps > 0 && extent.largest.is_finite() => Ok(steps),
        _ => Err(Setback::Range),
    }
}

impl<S: Element> Regular<S> {
    pub fn new(system: Recurrence<S>, options: &Options) -> Attempt<Self> {
        let mut system = if system.leading.is_empty() {
            system
        } else {
            divided_by_leading(&system, options)?
        };
        let Recurrence {
            inputs, forcing, ..
        } = &mut system;
        inputs
            .iter_mut()
            .zip(forcing.iter().cycle())
            .for_each(|(input, force)| *input = input.add(force));
        let mut runs: Vec<Run> = Vec::new();
        for (term, &lag) in system.lags.iter().enumerate() {
            match runs.last_mut() {
                Some(run) if run.lag + run.count == lag => run.count += 1,
                _ => runs.push(Run {
                    lag,
                    term,
                    count: 1,
                }),
            }
        }
        let force = extent(&system.forcing).join(extent(&system.inputs));
        burst::<S>(force, 1)?;
        let safe = burst::<S>(system.extent, system.row_length())?;
        let hopeful_burst = burst::<S>(
            Extent {
                least: 1.0,
                ..system.extent
            },
            system.row_length(),
        )?;

        // A sum that is not zero is a multiple of the last places of both factors of some term.
        let cancelled_bits = if S::BOUNDED {
            -2 * S::UNIT.exponent()
        } else {
            0
        } as usize;
        let sure_burst = (500 / (500 / safe + cancelled_bits)).clamp(1, safe);
        let mut burst = sure_burst;
        if safe >= 4 {
            burst = burst.max(system.order.min(USUAL_STEPS));
        }
        if system.dimension == 1 && burst > LEAP {
            burst -= burst % LEAP;
        }
        Ok(Self {
            sure_burst,
            burst,
            hopeful_burst,
            period: system.row_count(),
            runs,
            force,
            products: Products::new(options),
            is_pairwise: S::ENCLOSES && options.certify,
            system,
        })
    }

    /// The `states`, which are columns, after one period without forcing.
    pub fn after_period(&self, states: &Matrix<S>) -> Attempt<Block<S>> {
        let mut window = Window::new(self.system.dimension, self.system.order, states.cols());
        window.load(states.view(), 0, 0)?;
        window.advance(self, self.period as u128)?;
        Ok(window.state())
    }
}

fn divided_by_leading<S: Element>(
    system: &Recurrence<S>,
    options: &Options,
) -> Attempt<Recurrence<S>> {
    let d = system.dimension;
    let period = system.period();
    let forced_period = system.forced_period();
    let stored = period as f64 * system.row_length() as f64
        + if system.forcing.is_empty() {
            0.0
        } else {
            forced_period as f64
        };
    options.reserve::<S>(
        stored * d as f64,
        "the common period of the coefficients, leading and forcing",
    )?;

    // Quotients of numbers within 2^250 of one cannot underflow unseen.
    let data = [
        &system.leading[..],
        &system.rows,
        &system.forcing,
        &system.inputs,
    ];
    for values in data {
        if burst::<S>(extent(values), 1)? < 2 {
            return Err(Setback::Range);
        }
    }

    // Each leading block is equilibrated and factored once.
    let mut solvers = Vec::new();
    for phase in 0..system.leading_count() {
        let mut leading = [system.leading_at(phase)];
        let (rows, cols) = if S::EXACT {
            (vec![0; d], vec![0; d])
        } else {
            equilibrate(&mut leading, 1)
        };
        let [leading] = leading;
        solvers.push((
            Lu::new(leading, options.threads()).ok_or(Setback::Precision)?,
            rows,
            cols,
        ));
    }

    let divide = |step: usize, right: Matrix<S>| {
        let (lu, rows, cols) = &solvers[step % solvers.len()];
        let scaled = |mut scaled: Matrix<S>, by: &[i128]| {
            for (i, &shift) in by.iter().enumerate() {
                scale(scaled.row_mut(i), shift);
            }
            scaled
        };
        scaled(lu.solve(scaled(right, rows).view()), cols)
            .entries()
            .to_vec()
    };
    let vectors = |values: &[S], count: usize| -> Vec<S> {
        values
            .chunks(d)
            .cycle()
            .take(count)
            .enumerate()
            .flat_map(|(n, f)| divide(n, Matrix::from_column(f)))
            .collect()
    };

    let rows = (0..period)
        .flat_map(|step| divide(step, Matrix::from_view(system.row(step))))
        .collect();
    Ok(Recurrence {
        forcing: vectors(&system.forcing, forced_period),
        inputs: vectors(&system.inputs, system.inputs.len() / d),
        ..Recurrence::from_rows(d, system.order, system.lags.clone(), rows)
    })
}

/// Whether the leading coefficient is singular at some phase: exactly, or within the rank tolerance if that applies.
pub fn leading_is_singular<T: Element>(system: &Recurrence<T>, options: &Options) -> bool {
    let d = system.dimension;
    let margin = options.rank_threshold().max(1e-15) * 1e3;
    let is_doubtful = |&phase: &usize| !clearly_invertible(&system.leading_at(phase), margin);
    let doubtful = Vec::from_iter((0..system.leading_count()).filter(is_doubtful));
    if doubtful.is_empty() || T::EXACT {
        return !doubtful.is_empty();
    }

    let tolerance = system.rank_tolerance(options);
    if tolerance == 0.0 {
        // What is invertible modulo a prime is invertible.
        let is_singular_modulo = |prime: &Prime| {
            prime.scope(|| {
                let residues = system.unforced().imported::<Residue>(Rounding::default());
                let mut blocks = doubtful.iter().map(|&phase| residues.leading_at(phase));
                blocks.any(|mut block| reduce(&mut block, 0..d).len() < d)
            })
        };
        return PRIMES[..2].iter().all(is_singular_modulo);
    }
    doubtful.into_iter().any(|phase| {
        let mut leading = [system.leading_at(phase)];
        equilibrate(&mut leading, 1);
        let mut uncertain = leading[0].uncertain(tolerance, &mut Random::new(1));
        reduce(&mut uncertain, 0..d).len() < d
    })
}
