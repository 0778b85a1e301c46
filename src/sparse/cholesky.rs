//! The solve with one of faer's Cholesky factors, for a single vector.

use crate::driver::Hardware;
use crate::kernel::Supernodes;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::cholesky::{LltRef, SymbolicCholesky, SymbolicCholeskyRaw};
use faer::{Conj, MatMut, Par};
use std::any::Any;

/// Divides the `values` by L L*.
#[allow(clippy::ptr_arg, reason = "a slice cannot be downcast")]
pub fn solve<T: Hardware>(symbolic: &SymbolicCholesky<u32>, factor: &[T], values: &mut Vec<T>) {
    // faer's solve spends several times the arithmetic of a small supernode on its calls.
    if let (SymbolicCholeskyRaw::Supernodal(nodes), Some(order)) = (symbolic.raw(), symbolic.perm())
        && let Some(entries) = T::as_plain(factor)
        && let Some(values) = (values as &mut dyn Any).downcast_mut::<Vec<f64>>()
    {
        let nodes = Supernodes {
            begins: nodes.supernode_begin(),
            ends: nodes.supernode_end(),
            places: nodes.col_ptr_for_val(),
            entries,
            firsts: nodes.col_ptr_for_row_idx(),
            counts: nodes.nnz_per_super(),
            rows: nodes.row_idx(),
        };
        let (order, places) = order.arrays();
        let mut x = Vec::from_iter(order.iter().map(|&from| values[from as usize]));
        nodes.solve(&mut x, values);
        values.clear();
        return values.extend(places.iter().map(|&from| x[from as usize]));
    }

    let mut room = MemBuffer::new(symbolic.solve_in_place_scratch::<T>(1, Par::Seq));
    let (size, stack) = (values.len(), MemStack::new(&mut room));
    let column = MatMut::from_column_major_slice_mut(values, size, 1);
    LltRef::new(symbolic, factor).solve_in_place_with_conj(Conj::No, column, Par::Seq, stack);
}
