//! Solutions that stay in a small invariant subspace: an equilibrium, a periodic orbit, a few modes that
//! a symmetry keeps apart from the others, or zero.
//!
//! If a larger mode lies outside it, no precision can follow such a solution far, since any rounding
//! wakes that mode. Fractions show the subspace exactly within a few periods, as a relation among the
//! states. The rest is a power of x modulo that relation's polynomial, which has no such root.

use super::question::Question;
use crate::dense::{Block, Matrix, Polynomial, Span};
use crate::driver::{Technique, Tower};
use crate::error::{Attempt, Setback};
use crate::kernel::Element;
use crate::model::Rounding;
use crate::number::{Field, Powering, Residue, convert};
use crate::options::RunOptions;
use crate::power::{FRACTION_BITS, Outcome};
use crate::product::{Regular, Window};
use crate::sorting::SortOnce;
use faer::Par;

/// The most periods that are stepped in search of a relation.
pub const MAX_PERIODS: usize = 32;
/// The elimination makes fractions about as long as all the states together, and gives up beyond this.
const ELIMINATION_BITS: usize = 16384;
/// Along a range each power comes from the one before. Balls widen that way, so every so many start afresh.
const RENEWAL: u128 = 32;

/// The values in balls of so many `bits`, if fractions show a relation.
pub fn invariant_values<T: Tower, S: Element>(
    question: &Question<'_, T>,
    bits: u32,
    options: &RunOptions,
) -> Attempt<Outcome<S>> {
    // Most solutions have no relation, and residues show that at a fraction of the cost.
    let alone = options.with(|o| o.par(Par::Seq));
    Orbit::<Residue>::new(question, bits, &alone)?.relation()?;

    let mut options = options.clone();
    options.rules.fraction_bits = Some(FRACTION_BITS as usize);
    let mut orbit = Orbit::<T::Exact>::new(question, bits, &options)?;
    let modulus: Polynomial<S> = orbit.relation()?.map(|term| convert(term, bits));

    // A request is a combination of the values at its own phase of the first periods.
    let (system, requests) = (question.system, question.requests);
    let period = system.forced_period() as u128;
    let mut needs = Vec::new();
    let (mut reached, mut weights) = (0, Polynomial::one());
    for (place, &(step, _)) in requests.iter().enumerate() {
        let count = step.saturating_sub(system.input_steps() as u128) / period;
        if count == reached + 1 && !count.is_multiple_of(RENEWAL) {
            weights.0.insert(0, S::zero());
            weights = weights.divide(&modulus).1;
        } else if count > reached {
            weights = power_of_x(count, &modulus);
        }
        reached = count;
        for (k, weight) in (0..).zip(&weights.0) {
            needs.push((step - count * period + k * period, place, weight.clone()));
        }
    }

    // One more pass meets them all.
    needs.order_by_key(|need| need.0);
    let window = &mut orbit.window;
    window.load(orbit.start.view(), 0, 0)?;
    let zero = Block::new(Matrix::zeros(system.dimension, window.columns()), 0)?;
    let mut values = vec![zero; requests.len()];
    for (step, place, weight) in needs {
        window.advance(&orbit.regular, step - window.step)?;
        let block = requests[place].1;
        let value = window.blocks(block..block + 1).matrix.convert(bits);
        values[place].matrix.add_multiple(&weight, &value);
    }
    Ok(Outcome::stable(values, Technique::InvariantSubspace))
}

/// The solutions in an exact arithmetic.
struct Orbit<X> {
    regular: Regular<X>,
    start: Matrix<X>,
    window: Window<X>,
}

impl<X: Element> Orbit<X> {
    fn new<T: Field>(question: &Question<'_, T>, bits: u32, options: &RunOptions) -> Attempt<Self> {
        let system = question.system.imported(Rounding { bits, twin: 0 });
        let start = question.initial.imported(bits);
        let mut window = Window::new(system.dimension, system.order, start.cols());
        window.weights = vec![X::one(); start.cols()];
        Ok(Self {
            regular: Regular::new(system, options)?,
            start,
            window,
        })
    }

    /// The monic polynomial of least degree that the states of successive periods obey, once the inputs have passed.
    fn relation(&mut self) -> Attempt<Polynomial<X>> {
        let (regular, window) = (&self.regular, &mut self.window);
        let system = &regular.system;
        window.load(self.start.view(), 0, 0)?;
        window.advance(regular, system.input_steps() as u128)?;

        let mut span = Span::new();
        let mut bits = 0;
        for _ in 0..=MAX_PERIODS {
            // The forcing counts as one more entry of the state, which stays at one.
            let mut state = window.state().matrix.entries().to_vec();
            state.extend((!system.forcing.is_empty()).then(X::one));
            let lengths = state.iter().map(X::stored_bits);
            bits += lengths.fold(0, |most, (above, below)| above.max(below).max(most));
            if bits > ELIMINATION_BITS {
                break;
            }
            if let Some(lower) = span.insert(&state) {
                return Ok(Polynomial::from_relation(&lower));
            }
            window.advance(regular, system.forced_period() as u128)?;
        }
        Err(Setback::Precision)
    }
}

/// x^`count` modulo the monic `modulus`.
fn power_of_x<S: Field>(count: u128, modulus: &Polynomial<S>) -> Polynomial<S> {
    let mut power = Polynomial::one();
    for exponent in Powering::to(count) {
        let mut square = power.times(&power);
        if exponent % 2 == 1 {
            square.0.insert(0, S::zero());
        }
        power = square.divide(modulus).1;
    }
    power
}
