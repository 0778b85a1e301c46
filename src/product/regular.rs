//! The equation solved for its newest value, ready for the kernel.

use crate::dense::{
    FLUSHED, Lu, Matrix, Products, clearly_invertible, equilibrate, flush, reduce, scale,
};
use crate::error::{Attempt, Setback};
use crate::kernel::{Element, Extent, LEAP, Run, View, extent};
use crate::model::{Recurrence, Rounding};
use crate::number::{Field, PRIMES, Prime, Random, Residue};
use crate::options::{Algorithm, RunOptions};
use std::sync::Arc;

/// The steps between two looks at the range, where nothing else limits them.
const USUAL_STEPS: usize = 64;
/// Smaller blocks keep their tiny entries, as wide exponents cost them little.
const LEAST_FLUSHED_BLOCK: usize = 16;

pub struct Regular<S> {
    /// Has no leading coefficient. Its inputs include the forcing of their steps.
    pub system: Recurrence<S>,
    pub period: usize,
    pub runs: Vec<Run>,
    pub(super) bursts: Bursts,
    /// Of the forcing and the inputs.
    pub force: Extent,
    pub products: Products,
    /// Whether long stretches are [multiplied pairwise](super::pairwise).
    pub is_pairwise: bool,
    /// Whether it is for [flushing steps](super::cover), which only runs with probes may take.
    pub is_flushing: bool,
}

/// The numbers of steps that may pass between two looks at the range.
#[derive(Clone, Copy)]
pub(super) struct Bursts {
    /// So many cannot underflow, even if each cancels all that it can.
    pub sure: usize,
    /// Beyond the sure ones this is at most r, so that a look sees every new value.
    pub usual: usize,
    /// So many cannot raise a value by more than 2^500. What underflows within them is lost beside any value that
    /// ends above [`FLOOR`](crate::dense::FLOOR).
    pub hopeful: usize,
}

impl Bursts {
    fn new<S: Element>(system: &Recurrence<S>) -> Attempt<Self> {
        let (mut extent, length) = (system.extent, system.row_length());
        let safe = burst::<S>(extent, length)?;
        extent.least = 1.0;
        let hopeful = burst::<S>(extent, length)?;

        // A sum that is not zero is a multiple of the last places of both factors of some term.
        let cancelled_bits = if S::BOUNDED {
            -2 * S::UNIT.exponent()
        } else {
            0
        };
        let sure = (500 / (500 / safe + cancelled_bits as usize)).clamp(1, safe);
        let mut usual = sure;
        if safe >= 4 {
            usual = usual.max(system.order.min(USUAL_STEPS));
        }
        if system.dimension == 1 && usual > LEAP {
            usual -= usual % LEAP;
        }
        Ok(Self {
            sure,
            usual,
            hopeful,
        })
    }
}

/// The most steps in which rows of `length` coefficients of this extent cannot move a value by more than 2^500.
pub fn burst<S: Field>(extent: Extent, length: usize) -> Attempt<usize> {
    if !S::BOUNDED || extent.largest == 0.0 {
        return Ok(USUAL_STEPS);
    }
    let growth = extent.largest * 2.0 * length as f64;
    let reach = growth.max(extent.least.recip()).max(2.0);
    match (500 / (reach.exponent() + 1)) as usize {
        steps if steps > 0 && extent.largest.is_finite() => Ok(steps),
        _ => Err(Setback::Range),
    }
}

impl<S: Element> Regular<S> {
    pub fn new(mut system: Recurrence<S>, options: &RunOptions) -> Attempt<Self> {
        if !system.leading.is_empty() {
            system = divided_by_leading(&system, options)?;
        }
        if !system.forcing.is_empty() {
            for (at, input) in Arc::make_mut(&mut system.inputs).iter_mut().enumerate() {
                *input = input.add(&system.forcing[at % system.forcing.len()]);
            }
        }
        let force = extent(&system.forcing).join(extent(&system.inputs));
        burst::<S>(force, 1)?;
        Ok(Self {
            bursts: Bursts::new(&system)?,
            period: system.row_count(),
            runs: runs(&system.lags),
            force,
            products: Products::new(options),
            is_pairwise: S::ENCLOSES && options.certify,
            is_flushing: false,
            system,
        })
    }

    /// For a second try at a run that left the range: without tiny coefficients and forces, and with steps that flush.
    /// `Range` where that is not allowed, or a pass over the state would outweigh a step.
    pub fn flushing(mut system: Recurrence<S>, options: &RunOptions) -> Attempt<Self> {
        let is_allowed = options.rules.may_flush
            && options.rules.noise.is_none()
            && matches!(options.algorithm, Algorithm::Auto | Algorithm::Algorithm2)
            && system.leading.is_empty();
        let pays = system.dimension >= LEAST_FLUSHED_BLOCK && system.row_length() >= system.order;
        if !(S::BOUNDED && is_allowed && pays) {
            return Err(Setback::Range);
        }

        let floor = FLUSHED * system.extent.largest;
        if system.extent.least < floor {
            flush(&mut Arc::make_mut(&mut system.rows)[..], floor);
            system.extent = extent(&system.rows);
        }
        let floor = FLUSHED * extent(&system.forcing).largest;
        flush(&mut system.forcing, floor);
        Ok(Self {
            bursts: Bursts {
                sure: 1,
                usual: 1,
                hopeful: 1,
            },
            is_flushing: true,
            ..Self::new(system, options)?
        })
    }
}

fn runs(lags: &[usize]) -> Vec<Run> {
    let mut runs = Vec::new();
    let mut term = 0;
    for consecutive in lags.chunk_by(|a, b| a + 1 == *b) {
        let (lag, count) = (consecutive[0], consecutive.len());
        runs.push(Run { lag, term, count });
        term += count;
    }
    runs
}

fn divided_by_leading<S: Element>(
    system: &Recurrence<S>,
    options: &RunOptions,
) -> Attempt<Recurrence<S>> {
    let (d, period) = (system.dimension, system.period());
    let forced_period = match system.forcing.is_empty() {
        true => 0,
        false => system.forced_period(),
    };
    let stored = period as f64 * system.row_length() as f64 + forced_period as f64;
    let purpose = "the common period of the coefficients, leading and forcing";
    options.reserve::<S>(stored * d as f64, purpose)?;

    // Quotients of numbers within 2^250 of one cannot underflow unseen.
    for values in [
        &*system.leading,
        &system.rows,
        &system.forcing,
        &system.inputs,
    ] {
        if S::BOUNDED && burst::<S>(extent(values), 1)? < 2 {
            return Err(Setback::Range);
        }
    }

    let mut divisors = Vec::new();
    for phase in 0..system.leading_count() {
        divisors.push(Divisor::new(system.leading_at(phase), options.threads())?);
    }
    // The `values` are d x `width` blocks, which repeat.
    let divided = |values: &[S], width: usize, steps: usize| {
        let mut quotients = Vec::with_capacity(steps * d * width);
        for step in 0..steps {
            let block = View::new(&values[step * d * width % values.len()..], d, width, width);
            let quotient = divisors[step % divisors.len()].divide(block);
            quotients.extend_from_slice(quotient.entries());
        }
        quotients
    };
    let rows = divided(&system.rows, system.row_length(), period);
    let mut quotient = Recurrence::from_rows(d, system.order, system.lags.clone(), rows);
    quotient.forcing = divided(&system.forcing, 1, forced_period);
    quotient.inputs = divided(&system.inputs, 1, system.inputs.len() / d).into();
    Ok(quotient)
}

/// A leading block, factored after its rows and columns were multiplied by 2 to these powers.
struct Divisor<S> {
    factors: Lu<S>,
    shifts: (Vec<i128>, Vec<i128>),
}

impl<S: Element> Divisor<S> {
    fn new(mut block: Matrix<S>, threads: usize) -> Attempt<Self> {
        let shifts = match S::EXACT {
            true => Default::default(),
            false => equilibrate(std::slice::from_mut(&mut block), 1),
        };
        let factors = Lu::new(block, threads).ok_or(Setback::Precision)?;
        Ok(Self { factors, shifts })
    }

    fn divide(&self, block: View<'_, S>) -> Matrix<S> {
        let scaled = |mut matrix: Matrix<S>, shifts: &[i128]| {
            for (i, &shift) in shifts.iter().enumerate() {
                scale(matrix.row_mut(i), shift);
            }
            matrix
        };
        let right = scaled(Matrix::from_view(block), &self.shifts.0);
        scaled(self.factors.solve(right.view()), &self.shifts.1)
    }
}

/// Whether the leading coefficient is singular at some phase: exactly, or within the rank tolerance if that applies.
pub fn leading_is_singular<T: Element>(system: &Recurrence<T>, options: &RunOptions) -> bool {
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
