//! The values of a sparse matrix as a product reads them: a diagonal of a stencil that has one value throughout holds it once.

use super::{Compressed, Pattern};
use crate::number::Field;
use std::ops::Range;
use std::sync::Arc;

#[derive(Debug)]
pub struct Packed<S> {
    /// The matrix's own, unless that would more than double what is read.
    pub values: Arc<Vec<S>>,
    /// For each stencil, a bit for each of its first diagonals that is held once.
    pub steady: Vec<u64>,
    /// How many values are left out before each stencil, and before the end.
    pub saved: Vec<u32>,
}

impl Pattern {
    /// The places of the values of a stencil.
    fn places_of(&self, rows: &Range<u32>) -> Range<usize> {
        self.starts[rows.start as usize] as usize..self.starts[rows.end as usize] as usize
    }
}

impl<S: Field> Packed<S> {
    pub fn new(pattern: &Pattern, values: &Arc<Vec<S>>) -> Self {
        let has_one_value =
            |diagonal: &[S]| S::FAST && diagonal.iter().all(|own| own.sub(&diagonal[0]).is_zero());
        let (mut steady, mut saved) = (Vec::new(), vec![0]);
        for rows in &pattern.stencils {
            let diagonals =
                (0..u64::BITS).zip(values[pattern.places_of(rows)].chunks_exact(rows.len()));
            let bits = diagonals.fold(0, |all, (bit, own)| {
                all | u64::from(has_one_value(own)) << bit
            });
            saved.push(saved[steady.len()] + bits.count_ones() * (rows.len() as u32 - 1));
            steady.push(bits);
        }
        let left = values.len() - saved[steady.len()] as usize;
        if 2 * left > values.len() {
            steady.fill(0);
            saved.fill(0);
            let values = Arc::clone(values);
            return Self {
                values,
                steady,
                saved,
            };
        }

        let (mut packed, mut done) = (Vec::with_capacity(left), 0);
        for (rows, &bits) in pattern.stencils.iter().zip(&steady) {
            let places = pattern.places_of(rows);
            packed.extend_from_slice(&values[done..places.start]);
            for (number, diagonal) in values[places.clone()].chunks_exact(rows.len()).enumerate() {
                packed.extend_from_slice(&diagonal[..length_of(bits, number, rows.len())]);
            }
            done = places.end;
        }
        packed.extend_from_slice(&values[done..]);
        let values = Arc::new(packed);
        Self {
            values,
            steady,
            saved,
        }
    }
}

/// Whether the diagonal with this `number` is held once, in a stencil with these `steady` bits.
#[inline(always)]
pub fn is_steady(steady: u64, number: usize) -> bool {
    number < 64 && steady >> number & 1 == 1
}

/// The values that it holds, in a stencil of so many `rows`.
fn length_of(steady: u64, number: usize, rows: usize) -> usize {
    if is_steady(steady, number) { 1 } else { rows }
}

/// The sizes of the entries of some matrices, each times its factor, summed on a pattern that has them all.
pub fn summed_sizes<S: Field>(union: &Pattern, matrices: &[(f64, &Compressed<S>)]) -> Vec<f64> {
    let (mut sums, mut alike) = (vec![0.0; union.entries()], Vec::new());
    for &(factor, matrix) in matrices {
        match std::ptr::eq(union, &*matrix.pattern) {
            true => alike.push((factor, &matrix.packed.steady, &matrix.packed.values[..])),
            false => matrix.add_to(union, &mut sums, |value| factor * value.size()),
        }
    }

    // All matrices take a diagonal in turn while its sums are in cache. Loose rows count as one of no stencil.
    let mut add = |places: Range<usize>, diagonal: Option<(usize, usize)>| {
        let (sums, mut constant) = (&mut sums[places], 0.0);
        for (factor, steady, rest) in &mut alike {
            let count = diagonal.map_or(sums.len(), |(stencil, number)| {
                length_of(steady[stencil], number, sums.len())
            });
            match rest.split_off(..count).unwrap_or_default() {
                [value] => constant += *factor * value.size(),
                values => sums
                    .iter_mut()
                    .zip(values)
                    .for_each(|(sum, value)| *sum += *factor * value.size()),
            }
        }
        sums.iter_mut().for_each(|sum| *sum += constant);
    };
    let mut done = 0;
    for (stencil, rows) in union.stencils.iter().enumerate() {
        let places = union.places_of(rows);
        add(done..places.start, None);
        for (number, first) in places.clone().step_by(rows.len()).enumerate() {
            add(first..first + rows.len(), Some((stencil, number)));
        }
        done = places.end;
    }
    add(done..union.entries(), None);
    sums
}
