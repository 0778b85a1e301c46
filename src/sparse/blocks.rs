//! The blocks of an equation, each a sum of weights times sparse matrices that the blocks share.

use super::{Compressed, Pattern};
use crate::number::{Field, lcm};
use crate::rates::{LOOSE_ENTRY_SECONDS, SPARSE_PRODUCT_SECONDS, STENCIL_ENTRY_SECONDS};
use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

/// Which matrices make which block.
#[derive(Clone, Debug, Default)]
pub struct Layout {
    pub dimension: usize,
    pub order: usize,
    /// Increasing.
    pub lags: Vec<usize>,
    /// The summands of the block of each phase and lag, and those of each leading block. None is empty.
    pub terms: Vec<Range<usize>>,
    pub leading: Vec<Range<usize>>,
    /// The matrix of each summand.
    pub matrices: Vec<usize>,
}

impl Layout {
    pub fn phases(&self) -> usize {
        self.terms.len() / self.lags.len()
    }

    pub fn period(&self) -> usize {
        lcm(self.phases(), self.leading.len().max(1))
    }

    /// The summands of each lag's block at a step.
    pub fn terms_at(&self, step: usize) -> &[Range<usize>] {
        &self.terms[step % self.phases() * self.lags.len()..][..self.lags.len()]
    }

    /// Those of the block of a lag, where lag 0 is the leading one.
    pub fn block(&self, step: usize, lag: usize) -> Option<&Range<usize>> {
        match self.lags.binary_search(&lag) {
            Ok(term) => Some(&self.terms_at(step)[term]),
            Err(_) => self.leading_at(step).filter(|_| lag == 0),
        }
    }

    /// Those of the leading block, if there is one.
    pub fn leading_at(&self, step: usize) -> Option<&Range<usize>> {
        self.leading.get(step % self.leading.len().max(1))
    }
}

type Summand<'a, S> = (&'a S, &'a Compressed<S>);

#[derive(Clone, Debug)]
pub struct Blocks<S> {
    pub layout: Arc<Layout>,
    /// Each is d x d.
    pub matrices: Vec<Compressed<S>>,
    /// For each summand.
    pub weights: Vec<S>,
}

impl<S: Field> Blocks<S> {
    pub fn summands(
        &self,
        block: &Range<usize>,
    ) -> impl Iterator<Item = Summand<'_, S>> + use<'_, S> {
        let summand = |at: usize| (&self.weights[at], &self.matrices[self.layout.matrices[at]]);
        block.clone().map(summand)
    }

    /// The pattern that has the entries of all these blocks.
    pub fn pattern_of(&self, blocks: &[Range<usize>]) -> Arc<Pattern> {
        let summands = blocks.iter().flat_map(|block| self.summands(block));
        Pattern::union(summands.map(|(_, matrix)| &matrix.pattern))
    }

    /// The values of a block, on a `pattern` that has its entries.
    pub fn values_on(&self, pattern: &Pattern, block: &Range<usize>) -> Vec<S> {
        let mut values = vec![S::zero(); pattern.entries()];
        for (weight, matrix) in self.summands(block) {
            matrix.add_to(pattern, &mut values, |value| weight.mul(value));
        }
        values
    }

    /// One entry of a block.
    pub fn entry(&self, block: &Range<usize>, row: usize, column: usize) -> S {
        let term = |(weight, matrix): Summand<'_, S>| {
            Some(weight.mul(&matrix.values[matrix.pattern.find(row, column)?]))
        };
        self.summands(block)
            .filter_map(term)
            .fold(S::zero(), |sum, term| sum.add(&term))
    }

    /// A block as one matrix.
    pub fn assembled(&self, block: &Range<usize>) -> Compressed<S> {
        if block.len() == 1 && self.weights[block.start].sub(&S::one()).is_zero() {
            return self.matrices[self.layout.matrices[block.start]].clone();
        }
        let pattern = self.pattern_of(std::slice::from_ref(block));
        let values = self.values_on(&pattern, block);
        Compressed::new(pattern, values)
    }

    /// For each of the `blocks`, the first of them that is the same sum.
    pub fn first_alike(&self, blocks: &[Range<usize>]) -> Vec<usize> {
        let mut firsts = HashMap::new();
        let first = |(at, block): (usize, &Range<usize>)| {
            let summand = |at: usize| {
                let weight = self.weights[at].rounded_c64();
                (
                    self.layout.matrices[at],
                    weight.re.to_bits(),
                    weight.im.to_bits(),
                )
            };
            *firsts
                .entry(Vec::from_iter(block.clone().map(summand)))
                .or_insert(at)
        };
        blocks.iter().enumerate().map(first).collect()
    }

    /// Whether no term has an entry that is negative or not real.
    pub fn has_nonnegative_terms(&self) -> bool {
        let (terms, is_nonnegative) = (&self.layout.terms, super::compressed::is_nonnegative);
        let by_summands = |block| {
            self.summands(block)
                .all(|own| is_nonnegative(own.0) && own.1.is_nonnegative)
        };
        let firsts = self.first_alike(terms).into_iter().enumerate();
        let mut distinct = firsts
            .filter(|(at, first)| at == first)
            .map(|own| &terms[own.0]);
        distinct.all(|block| by_summands(block) || self.assembled(block).is_nonnegative)
    }

    /// With the components in units of 2 to these powers, if there are any.
    pub fn in_units(mut self, units: &[i128]) -> Self {
        if units.iter().any(|&unit| unit != 0) {
            for matrix in &mut self.matrices {
                *matrix = matrix.in_units(units);
            }
        }
        self
    }

    /// The entries that are held.
    pub fn entries(&self) -> usize {
        self.matrices.iter().map(|own| own.values.len()).sum()
    }

    /// The entries that the terms of a period read, and the modelled time of that.
    pub fn work(&self) -> (usize, f64) {
        let (layout, mut entries, mut seconds) = (&self.layout, 0, 0.0);
        for (_, matrix) in layout.terms.iter().flat_map(|own| self.summands(own)) {
            let pattern = &matrix.pattern;
            entries += pattern.entries();
            seconds += SPARSE_PRODUCT_SECONDS
                + (pattern.entries() + pattern.rows()) as f64 * STENCIL_ENTRY_SECONDS
                + pattern.loose as f64 * LOOSE_ENTRY_SECONDS;
        }
        let repeats = layout.period() / layout.phases();
        let factor = if S::COMPLEX { 3.0 } else { 1.0 };
        (
            entries.saturating_mul(repeats),
            seconds * factor * repeats as f64,
        )
    }
}
