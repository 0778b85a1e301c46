//! Plane rotations, alone and in chains of two.

use super::{ViewMut, inlined_if_hardware};
use crate::number::{Field, Float, inlined_if_fast};

/// The unitary matrix with first column (c, s) and determinant one.
#[derive(Clone, Debug)]
pub struct Rotation<S> {
    pub c: S,
    pub s: S,
}

impl<S: Float> Rotation<S> {
    #[inline(always)]
    pub fn identity() -> Self {
        Self {
            c: S::one(),
            s: S::zero(),
        }
    }

    /// The rotation whose first column is along (a, b).
    #[inline(always)]
    pub fn along(a: &S, b: &S) -> Self {
        inlined_if_fast::<S, _>(
            #[inline(always)]
            || {
                if b.is_zero() {
                    return Self::identity();
                }
                let square = a.abs2().add(&b.abs2());
                if S::BOUNDED && !(1e-250..1e250).contains(&square.size()) {
                    return Self::along_rescaled(a, b);
                }
                Self::normalized(a, b, &square)
            },
        )
    }

    #[cold]
    #[inline(never)]
    fn along_rescaled(a: &S, b: &S) -> Self {
        let shift = -a.size().max(b.size()).exponent();
        let (a, b) = (a.ldexp(shift), b.ldexp(shift));
        Self::normalized(&a, &b, &a.abs2().add(&b.abs2()))
    }

    #[inline(always)]
    fn normalized(a: &S, b: &S, square: &S) -> Self {
        let length = square.real_sqrt();
        Self {
            c: a.div(&length),
            s: b.div(&length),
        }
    }

    /// The rotation of two columns that clears `a` in the row (a, b).
    #[inline(always)]
    pub fn clearing_left(a: &S, b: &S) -> Self {
        Self::along(b, &a.neg())
    }

    /// Multiplies the column (x, y) by the adjoint.
    #[inline]
    pub fn on_rows(&self, x: &mut S, y: &mut S) {
        (*x, *y) = (
            self.c.conj().mul(x).add(&self.s.conj().mul(y)),
            self.c.mul(y).sub(&self.s.mul(x)),
        );
    }

    /// Multiplies the row (x, y) by the rotation.
    #[inline]
    pub fn on_columns(&self, x: &mut S, y: &mut S) {
        (*x, *y) = (
            x.mul(&self.c).add(&y.mul(&self.s)),
            y.mul(&self.c.conj()).sub(&x.mul(&self.s.conj())),
        );
    }
}

/// Rotates the `K + 1` rows, for K of 1 or 2. `chain[k]` acts on rows k and k + 1, and the last acts first.
#[inline(always)]
pub fn rotate_rows<S: Float, const K: usize>(rows: ViewMut<'_, S>, chain: &[Rotation<S>; K]) {
    let (first, rest) = rows.data.split_at_mut(rows.stride);
    let first = &mut first[..rows.cols];
    inlined_if_hardware::<S, _>(
        #[inline(always)]
        || {
            let chain = chain.clone();
            if K == 1 {
                for (x, y) in first.iter_mut().zip(&mut rest[..rows.cols]) {
                    chain[0].on_rows(x, y);
                }
            } else {
                let (second, third) = rest.split_at_mut(rows.stride);
                let (second, third) = (&mut second[..rows.cols], &mut third[..rows.cols]);
                for ((x, y), z) in first.iter_mut().zip(second).zip(third) {
                    chain[K - 1].on_rows(y, z);
                    chain[0].on_rows(x, y);
                }
            }
        },
    );
}

/// As [`rotate_rows`], for the `K + 1` columns.
#[inline(always)]
pub fn rotate_columns<S: Float, const K: usize>(columns: ViewMut<'_, S>, chain: &[Rotation<S>; K]) {
    inlined_if_hardware::<S, _>(
        #[inline(always)]
        || {
            let chain = chain.clone();
            for row in columns.data.chunks_mut(columns.stride) {
                match row {
                    [x, y, ..] if K == 1 => chain[0].on_columns(x, y),
                    [x, y, z, ..] if K == 2 => {
                        chain[K - 1].on_columns(y, z);
                        chain[0].on_columns(x, y);
                    }
                    _ => {}
                }
            }
        },
    );
}
