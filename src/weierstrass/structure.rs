//! The structure at infinity and at zero, where the staircase in f64 leaves a doubt.

use super::split::Split;
use crate::dense::{Lu, Matrix};
use crate::descriptor::{heights_by_entries, heights_modulo_prime, reversed, singular_pencil};
use crate::driver::Hardware;
use crate::error::{Attempt, ErrorKind, Result, Setback};
use crate::model::Recurrence;
use crate::modular::{confirmed, residues};
use crate::number::{Random, Residue};
use crate::options::RunOptions;

/// A Weyr characteristic at infinity, or `None` for a singular pencil.
type Verdict = Option<Vec<usize>>;

pub struct Structure {
    /// The Weyr characteristic at infinity.
    pub heights: Vec<usize>,
    /// Whether the data have it as they stand, and not only to within the rank tolerance.
    pub is_exact: bool,
}

fn verdict(heights: Attempt<Vec<usize>>) -> Result<Verdict> {
    match heights {
        Ok(heights) => Ok(Some(heights)),
        Err(Setback::Final(error)) if error.kind() == ErrorKind::SingularPencil => Ok(None),
        Err(setback) => Err(setback.into()),
    }
}

/// Modulo primes. One prime will do for an answer that the floats have `foretold`.
fn exact_heights(
    system: &dyn Fn() -> Result<Recurrence<Residue>>,
    foretold: &dyn Fn(&[usize]) -> bool,
    options: &RunOptions,
) -> Result<Verdict> {
    let question = || verdict(heights_modulo_prime(&system()?, options));
    let is_certain = |heights: &[usize]| heights.is_empty() || foretold(heights);
    confirmed(
        question,
        |answer| matches!(answer, Ok(Some(heights)) if is_certain(heights)),
    )
}

/// The structure to give, where the staircase has found that `by_norm`.
///
/// Typed data have their exact one. Computed floats may have a more degenerate one within the rank tolerance. If the
/// tests by norm and by entries disagree on which, the default tolerance leaves an exactly singular E its own.
pub fn decided<T: Hardware>(
    system: &Recurrence<T>,
    by_norm: Verdict,
    options: &RunOptions,
) -> Result<Structure> {
    let foretold = |heights: &[usize]| by_norm.as_deref() == Some(heights);
    let exact = exact_heights(&|| Ok(residues(system)), &foretold, options)?;
    let exact = exact.ok_or_else(singular_pencil)?;
    let heights = if system.rank_tolerance(options) == 0.0 || foretold(&exact) {
        Some(exact.clone())
    } else {
        match verdict(heights_by_entries(system, options))? {
            by_entries if by_entries == by_norm => by_entries,
            _ if options.rank_tolerance.is_none() && !exact.is_empty() => Some(exact.clone()),
            by_entries => by_entries.or(by_norm),
        }
    };
    let heights = heights.ok_or_else(singular_pencil)?;
    Ok(Structure {
        is_exact: heights == exact,
        heights,
    })
}

/// Whether zero is an eigenvalue exactly `count` times, given that it is not more often.
pub fn has_zeros<T: Hardware>(
    system: &Recurrence<T>,
    count: usize,
    options: &RunOptions,
) -> Result<bool> {
    let is_singular = || Lu::new(residues(system).block(0, system.order), 1).is_none();
    if !is_singular() {
        return Ok(false);
    }
    if count == 1 {
        return Ok(true);
    }
    let accounts = |heights: &[usize]| heights.iter().sum::<usize>() == count;
    let heights = exact_heights(&|| reversed(&residues(system), 0), &accounts, options)?;
    Ok(heights.is_some_and(|heights| accounts(&heights)))
}

/// The infinite eigenvalues that E has for its rows or its columns of zeros.
pub fn evident_nullity<T: Hardware>(e: &Matrix<T>) -> usize {
    let places = 0..e.rows();
    let is_zero_row = |&i: &usize| e.row(i).iter().all(T::is_zero);
    let is_zero_column = |&j: &usize| places.clone().all(|i| e[(i, j)].is_zero());
    let rows = places.clone().filter(is_zero_row).count();
    rows.max(places.clone().filter(is_zero_column).count())
}

/// Whether the chains at infinity belong to data that differ from these by the `tolerance` of each entry, by the test
/// of Oettli and Prager (1964). One random combination stands for the vectors of each stair.
pub fn holds_by_entries<T: Hardware>(
    [a, e]: &[Matrix<T>; 2],
    split: &Split<T>,
    tolerance: f64,
) -> bool {
    let links = split.links();
    let mut random = Random::new(9);
    let weights = Matrix::from_fn(links.len(), split.heights.len(), |i, stair| {
        T::from_f64(random.off_zero() * f64::from(links[i] == stair))
    });

    // E takes each link where A takes the one before.
    let size = a.rows();
    let chains = split.q.sub_matrix(0..size, split.j.rows()..size);
    let later = chains.times(&weights);
    let earlier = chains.times(&split.h().times(&weights));
    let miss = e.times(&later).minus(&a.times(&earlier));
    let mut terms = e.map(T::size).times(&later.map(T::size));
    terms.add_multiple(&1.0, &a.map(T::size).times(&earlier.map(T::size)));
    let mut pairs = miss.entries().iter().zip(terms.entries());
    pairs.all(|(miss, terms)| miss.size() <= tolerance * terms)
}
