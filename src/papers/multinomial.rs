//! rho(n, r) as a sum over the partitions of n - r into lags, for coefficients that commute.

use super::cayley_hamilton::first_clash;
use crate::dense::{Block, Matrix};
use crate::driver::{Precision, Technique, Tower, Work};
use crate::error::{Attempt, Result, Setback, ensure, error};
use crate::kernel::Element;
use crate::model::Recurrence;
use crate::modular::{confirmed, residues};
use crate::number::Random;
use crate::options::{Method, RunOptions};
use crate::power::{Computed, Job, Outcome, Route, Run, compute};

/// The sum is refused beyond this many terms, or this n - r.
const MAX_TERMS: f64 = 1e6;
const MAX_WEIGHT: u64 = 100_000;

/// For n of at least r.
pub fn by_multinomials<T: Tower>(
    system: &Recurrence<T>,
    n: u64,
    options: &RunOptions,
) -> Result<Computed<T>> {
    let (d, tolerance) = (system.dimension, system.rank_tolerance(options));
    let clash = if tolerance == 0.0 && !T::EXACT {
        let clash = || first_clash(&Matrix::from_view(residues(system).row(0)), d);
        confirmed(clash, Option::is_some)
    } else {
        let blocks = Matrix::from_view(system.row(0));
        first_clash(&blocks.uncertain(tolerance, &mut Random::new(0)), d)
    };
    if let Some([first, second]) = clash.map(|pair| pair.map(|term| system.lags[term])) {
        return Err(error!(
            NotCommuting,
            [Use(RhoByRecurrence)],
            "A_{first} and A_{second} do not commute"
        ));
    }

    let weight = n - system.order as u64;
    let mut partitions = vec![1.0; weight.min(MAX_WEIGHT) as usize + 1];
    for &lag in system.lags.iter().filter(|&&lag| lag > 1) {
        (lag..partitions.len()).for_each(|total| partitions[total] += partitions[total - lag]);
    }
    let terms = partitions[partitions.len() - 1];
    ensure!(
        weight <= MAX_WEIGHT && terms <= MAX_TERMS,
        Limit,
        [Use(RhoByRecurrence)],
        "the multinomial sum for n = {n} is too long"
    );

    let steps = terms * (weight + 1) as f64;
    let flops = 2.0 * steps * (d as f64).powi(3);
    let mut job = Multinomial {
        work: Work { flops, steps },
        weight: weight as usize,
    };
    let plain = options.with(|o| o.method(Method::Auto));
    compute(&mut job, system, None, &plain)
}

struct Multinomial {
    work: Work,
    weight: usize,
}

/// The beginning of some terms of the sum.
struct Partial<S> {
    /// With its multinomial coefficient.
    product: Block<S>,
    factors: usize,
    /// The highest term of the equation that it may still take, and how many of that it has.
    term: usize,
    repeats: usize,
    /// The weight that further factors must add up to.
    left: usize,
}

impl Job for Multinomial {
    fn work(&self, route: Route) -> Option<Work> {
        (route == Route::Stepping).then_some(self.work)
    }

    fn lowest(&self) -> Precision {
        Precision::Wide
    }

    fn run<S: Element>(&mut self, run: &Run<'_, S>) -> Attempt<Outcome<S>> {
        if S::HARDWARE {
            return Err(Setback::Precision);
        }
        let system = run.system()?;
        let d = system.dimension;
        let mut blocks = Vec::new();
        for &lag in &system.lags {
            blocks.push(system.block(0, lag));
        }

        let mut sum = Block::new(Matrix::zeros(d, d), 0)?;
        let mut open = vec![Partial {
            product: Block::new(Matrix::identity(d), 0)?,
            factors: 0,
            term: system.lags.len() - 1,
            repeats: 0,
            left: self.weight,
        }];
        while let Some(mut partial) = open.pop() {
            if partial.left == 0 {
                sum = sum.plus(&partial.product)?;
                continue;
            }

            // Either it takes its term once more, or it goes on to the next lower.
            let term = partial.term;
            if let Some(left) = partial.left.checked_sub(system.lags[term]) {
                run.options.meter.advance(2.0 * (d as f64).powi(3))?;
                let (factors, repeats) = (partial.factors + 1, partial.repeats + 1);
                let (above, below) = (S::from_f64(factors as f64), S::from_f64(repeats as f64));
                let mut longer = partial.product.matrix.times(&blocks[term]);
                for entry in longer.entries_mut() {
                    *entry = entry.mul(&above).div(&below);
                }
                open.push(Partial {
                    product: Block::new(longer, partial.product.exponent)?,
                    factors,
                    term,
                    repeats,
                    left,
                });
            }
            if term > 0 {
                (partial.term, partial.repeats) = (term - 1, 0);
                open.push(partial);
            }
        }
        Ok(Outcome::unstable(vec![sum], Technique::MultinomialSum))
    }
}
