//! The factors under transformation, and the passage of rotations round them.
//!
//! Factor k leads from node k to node k + 1, and the last one back to node 0. A plain factor has node k on its columns; an
//! inverted one has it on its rows. Once reduced, the last factor is plain and Hessenberg and the others are triangular.

use crate::dense::{Matrix, scale};
use crate::kernel::{
    Rotation, inlined_if_hardware, rotate_columns, rotate_rows, vectorized_if_hardware,
};
use crate::number::{Field, Float};
use crate::progress::Meter;
use std::ops::Range;

pub struct Cycle<S> {
    pub factors: Vec<Matrix<S>>,
    pub inverted: Vec<bool>,
    /// The adjoint of the basis at each node, or nothing if only eigenvalues are wanted.
    pub bases: Vec<Matrix<S>>,
    /// The power of two taken out of each factor.
    pub exponents: Vec<i128>,
    /// The iteration reports its sweeps here, and stops if the caller cancels.
    pub meter: Meter,
    /// The rows and columns that rotations must keep up to date.
    pub(super) kept: Range<usize>,
}

impl<S: Float> Cycle<S> {
    /// The last factor must be plain.
    pub fn new(mut factors: Vec<Matrix<S>>, inverted: Vec<bool>, with_bases: bool) -> Self {
        let size = factors[0].rows();
        let mut exponents = Vec::new();
        for factor in &mut factors {
            let mut exponent = 0;
            if S::BOUNDED {
                let largest = factor.extent().largest;
                if largest != 0.0 && !(1e-30..1e30).contains(&largest) {
                    exponent = largest.exponent();
                }
            }
            if size >= 32 {
                *factor = factor.padded();
            }
            scale(factor.entries_mut(), -exponent);
            exponents.push(exponent);
        }
        let bases = if with_bases {
            Vec::from_iter(factors.iter().map(|_| Matrix::identity(size).padded()))
        } else {
            Vec::new()
        };
        Self {
            factors,
            inverted,
            bases,
            exponents,
            meter: Meter::default(),
            kept: 0..size,
        }
    }

    pub fn size(&self) -> usize {
        self.factors[0].rows()
    }

    pub(super) fn last(&self) -> usize {
        self.factors.len() - 1
    }

    pub(super) fn hessenberg(&self) -> &Matrix<S> {
        &self.factors[self.last()]
    }

    /// The spacing of numbers near one, at the finest precision of the entries.
    pub(super) fn epsilon(&self) -> S {
        if S::BOUNDED {
            return S::one().epsilon();
        }
        let mut finest = S::one();
        for entry in self.hessenberg().entries() {
            if finest.exceeds(&entry.epsilon()) {
                finest = entry.epsilon();
            }
        }
        finest
    }

    /// The factors before and after a node, each with whether it has the node on its rows.
    pub(super) fn factors_at(&self, node: usize) -> [(usize, bool); 2] {
        let before = node.checked_sub(1).unwrap_or(self.last());
        [
            (before, !self.inverted[before]),
            (node, self.inverted[node]),
        ]
    }

    /// How many entries of a row or column a rotation changes, in the factors and the bases.
    pub(super) fn rotated_length(&self) -> usize {
        let in_basis = if self.bases.is_empty() {
            0
        } else {
            self.size()
        };
        (self.kept.len() + in_basis) * self.factors.len()
    }

    #[inline(always)]
    pub(super) fn turn_basis<const K: usize>(
        &mut self,
        node: usize,
        i: usize,
        chain: &[Rotation<S>; K],
    ) {
        if let Some(basis) = self.bases.get_mut(node) {
            let size = basis.cols();
            rotate_rows(basis.part_mut(i..i + K + 1, 0..size), chain);
        }
    }

    #[inline(always)]
    pub(super) fn turn_rows<const K: usize>(
        &mut self,
        k: usize,
        i: usize,
        from: usize,
        chain: &[Rotation<S>; K],
    ) {
        if from < self.kept.end {
            let rows = self.factors[k].part_mut(i..i + K + 1, from..self.kept.end);
            rotate_rows(rows, chain);
        }
    }

    #[inline(always)]
    pub(super) fn turn_columns<const K: usize>(
        &mut self,
        k: usize,
        i: usize,
        until: usize,
        chain: &[Rotation<S>; K],
    ) {
        if self.kept.start < until {
            let columns = self.factors[k].part_mut(self.kept.start..until, i..i + K + 1);
            rotate_columns(columns, chain);
        }
    }

    /// Applies `chain` at `i` to one side of triangular factor `k`, and replaces it by the chain that restores the
    /// triangle from the other side.
    #[inline(always)]
    fn pass<const K: usize>(
        &mut self,
        k: usize,
        i: usize,
        chain: &mut [Rotation<S>; K],
        given_on_rows: bool,
    ) {
        let given = chain.clone();
        let factor = &mut self.factors[k];
        inlined_if_hardware::<S, _>(
            #[inline(always)]
            || pass_diagonal(factor, i, chain, given_on_rows),
        );
        let (on_rows, on_columns) = if given_on_rows {
            (&given, &*chain)
        } else {
            (&*chain, &given)
        };
        self.turn_rows(k, i, i + K + 1, on_rows);
        self.turn_columns(k, i, i, on_columns);
    }

    /// Takes a chain from node 0 to the Hessenberg factor's columns, where it acts on the rows before `until`.
    #[inline(always)]
    pub(super) fn forward<const K: usize>(
        &mut self,
        i: usize,
        mut chain: [Rotation<S>; K],
        until: usize,
    ) {
        self.turn_basis(0, i, &chain);
        for k in 0..self.last() {
            self.pass(k, i, &mut chain, self.inverted[k]);
            self.turn_basis(k + 1, i, &chain);
        }
        self.turn_columns(self.last(), i, until, &chain);
    }

    /// The same for one rotation. Callers that need it seldom share this copy.
    #[inline(never)]
    pub(super) fn forward_single(&mut self, i: usize, chain: [Rotation<S>; 1], until: usize) {
        vectorized_if_hardware::<S, _>(
            #[inline(always)]
            || self.forward(i, chain, until),
        );
    }

    /// Takes a rotation from the far node of `factors` back to the near one.
    #[inline(never)]
    pub(super) fn backward(
        &mut self,
        i: usize,
        rotation: Rotation<S>,
        factors: Range<usize>,
    ) -> [Rotation<S>; 1] {
        let mut chain = [rotation];
        self.turn_basis(factors.end, i, &chain);
        for k in factors.rev() {
            self.pass(k, i, &mut chain, !self.inverted[k]);
            self.turn_basis(k, i, &chain);
        }
        chain
    }

    /// Clears `K` entries of column `column` of the Hessenberg factor below row `i`.
    #[inline(always)]
    pub(super) fn clear_below<const K: usize>(
        &mut self,
        i: usize,
        column: usize,
    ) -> [Rotation<S>; K] {
        let last = self.last();
        let entry = |a: usize| self.factors[last][(i + a, column)].clone();
        let (chain, _) = chain_along(&[entry(0), entry(1), entry(K)]);
        self.turn_rows(last, i, column, &chain);
        for a in 1..K + 1 {
            self.factors[last][(i + a, column)] = S::zero();
        }
        chain
    }
}

/// The nodes on the rows and on the columns of factor `k`.
#[inline(always)]
pub(super) fn nodes(inverted: &[bool], k: usize) -> (usize, usize) {
    let next = if k + 1 == inverted.len() { 0 } else { k + 1 };
    if inverted[k] { (k, next) } else { (next, k) }
}

/// The chain whose first column is along the first `K + 1` entries, and the one entry that it leaves of them.
#[inline(always)]
pub(super) fn chain_along<S: Float, const K: usize>(entries: &[S; 3]) -> ([Rotation<S>; K], S) {
    inlined_if_hardware::<S, _>(
        #[inline(always)]
        || {
            let mut chain: [_; K] = std::array::from_fn(|_| Rotation::identity());
            if S::HARDWARE
                && K == 2
                && let Some((both, length)) = Rotation::two_along(entries)
            {
                chain.clone_from_slice(&both);
                return (chain, length);
            }
            let mut below = entries[K].clone();
            for j in (0..K).rev() {
                let mut above = entries[j].clone();
                chain[j] = Rotation::along(&above, &below);
                chain[j].on_rows(&mut above, &mut below);
                below = above;
            }
            (chain, below)
        },
    )
}

/// The part of [`Cycle::pass`] within the diagonal block at `i`. It works on a copy, which can stay in registers.
#[inline(always)]
fn pass_diagonal<S: Float, const K: usize>(
    factor: &mut Matrix<S>,
    i: usize,
    chain: &mut [Rotation<S>; K],
    given_on_rows: bool,
) {
    let zeros = || [S::zero(), S::zero(), S::zero()];
    let mut local = [zeros(), zeros(), zeros()];
    for (a, row) in local[..K + 1].iter_mut().enumerate() {
        row[a..K + 1].clone_from_slice(&factor.row(i + a)[i + a..i + K + 1]);
    }
    for j in (0..K).rev() {
        if given_on_rows {
            local_rows::<S, K>(&mut local, j, &chain[j]);
            chain[j] = Rotation::clearing_left(&local[j + 1][j], &local[j + 1][j + 1]);
            local_columns(&mut local, j, &chain[j]);
        } else {
            local_columns(&mut local, j, &chain[j]);
            chain[j] = Rotation::along(&local[j][j], &local[j + 1][j]);
            local_rows::<S, K>(&mut local, j, &chain[j]);
        }
        local[j + 1][j] = S::zero();
    }
    for (a, row) in local[..K + 1].iter().enumerate() {
        factor.row_mut(i + a)[i + a..i + K + 1].clone_from_slice(&row[a..K + 1]);
    }
}

#[inline(always)]
fn local_rows<S: Float, const K: usize>(local: &mut [[S; 3]; 3], j: usize, rotation: &Rotation<S>) {
    let (above, below) = local.split_at_mut(j + 1);
    for b in j..K + 1 {
        rotation.on_rows(&mut above[j][b], &mut below[0][b]);
    }
}

#[inline(always)]
fn local_columns<S: Float>(local: &mut [[S; 3]; 3], j: usize, rotation: &Rotation<S>) {
    for row in &mut local[..j + 2] {
        let (left, right) = row.split_at_mut(j + 1);
        rotation.on_columns(&mut left[j], &mut right[0]);
    }
}
