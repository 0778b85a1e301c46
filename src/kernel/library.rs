//! Matrix products by faer, in f64 and complex f64.

use super::{Level, Update, View, ViewMut};
use crate::number::Field;
use faer::traits::ComplexField;
use faer::{Accum, MatMut, MatRef, Par};

/// From this size on, in all three directions, faer is at least as fast as our kernel.
pub const LEAST_ORDER: usize = 384;

/// faer chooses its own instruction set, and takes twice the last cache in address space for each thread.
#[inline]
pub fn is_allowed() -> bool {
    !Level::is_named() && crate::memory::address_space().is_none()
}

fn parallelism(threads: usize) -> Par {
    if threads > 1 {
        Par::rayon(threads)
    } else {
        Par::Seq
    }
}

fn transposed<S>(view: View<'_, S>) -> MatRef<'_, S> {
    MatRef::from_column_major_slice_with_stride(view.data, view.cols, view.rows, view.stride)
}

fn transposed_mut<S>(view: ViewMut<'_, S>) -> MatMut<'_, S> {
    MatMut::from_column_major_slice_with_stride_mut(view.data, view.cols, view.rows, view.stride)
}

/// Updates `out` by `left * right`.
#[inline(never)]
pub fn product<S: Field + ComplexField>(
    out: ViewMut<'_, S>,
    update: Update,
    left: View<'_, S>,
    right: View<'_, S>,
    threads: usize,
) {
    let (accumulation, sign) = match update {
        Update::Set => (Accum::Replace, 1.0),
        Update::Add => (Accum::Add, 1.0),
        Update::Subtract => (Accum::Add, -1.0),
    };
    faer::linalg::matmul::matmul(
        transposed_mut(out),
        accumulation,
        transposed(right),
        transposed(left),
        <S as Field>::from_f64(sign),
        parallelism(threads),
    );
}
