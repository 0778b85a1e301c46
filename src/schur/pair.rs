//! The 2 x 2 blocks of a real Schur form, made triangular in complex arithmetic.
//!
//! Stepping an eigenvector of the block round the cycle would be simpler, but it loses the condition number of every
//! partial product.

use super::Cycle;
use crate::dense::{Matrix, conjugate};
use crate::error::Result;
use crate::number::{Field, Float};
use num_complex::Complex;

/// The complex periodic Schur form of one diagonal block.
pub(super) struct Pair<C> {
    /// For each factor, the entries (0, 0), (0, 1) and (1, 1).
    pub triangles: Vec<[C; 3]>,
    /// For each node, the adjoint of the basis.
    pub bases: Vec<[[C; 2]; 2]>,
}

impl<C: Float> Pair<C> {
    /// The form of the adjoint block, with its rows and columns in reverse order.
    pub fn mirrored(mut self) -> Self {
        for [first, above, second] in &mut self.triangles {
            (*first, *above, *second) = (second.conj(), above.conj(), first.conj());
        }
        for basis in &mut self.bases {
            basis.as_flattened_mut().reverse();
        }
        self
    }

    /// Coordinate `place` of a vector at `node`, in the triangular form.
    #[inline]
    pub fn coordinate(&self, node: usize, place: usize, vector: &[C; 2]) -> C {
        let row = &self.bases[node][place];
        row[0].mul(&vector[0]).add(&row[1].mul(&vector[1]))
    }

    /// The vector at `node` that has these coordinates in the triangular form.
    #[inline]
    pub fn vector(&self, node: usize, first: &C, second: &C) -> [C; 2] {
        let [upper, lower] = &self.bases[node];
        let entry = |i: usize| upper[i].conj().mul(first).add(&lower[i].conj().mul(second));
        [entry(0), entry(1)]
    }
}

impl<S: Float> Cycle<S> {
    /// The form of the real block at `i`, with the eigenvalue of the upper half plane first.
    pub(super) fn pair(&self, i: usize) -> Result<Pair<Complex<S>>> {
        let mut blocks = Vec::with_capacity(self.factors.len());
        for factor in &self.factors {
            let entry = |a, b| Complex::new(factor[(i + a, i + b)].clone(), S::zero());
            blocks.push(Matrix::from_fn(2, 2, entry));
        }
        let mut cycle = Cycle::new(blocks, self.inverted.clone(), true);
        cycle.iterate(true, false)?;

        // The block is real, so the conjugate of a Schur form is another, in the other order.
        let first = cycle.eigenvalue_at(0).finite();
        if first.is_some_and(|value| value.mantissa.im < 0.0) {
            for matrix in cycle.factors.iter_mut().chain(&mut cycle.bases) {
                conjugate(matrix.entries_mut());
            }
        }

        let count = self.factors.len();
        let (mut triangles, mut bases) = (Vec::with_capacity(count), Vec::with_capacity(count));
        for (factor, &exponent) in cycle.factors.iter().zip(&cycle.exponents) {
            let entry = |a, b| factor[(a, b)].ldexp(exponent);
            triangles.push([entry(0, 0), entry(0, 1), entry(1, 1)]);
        }
        for basis in &cycle.bases {
            let row = |a| [basis[(a, 0)].clone(), basis[(a, 1)].clone()];
            bases.push([row(0), row(1)]);
        }
        Ok(Pair { triangles, bases })
    }
}
