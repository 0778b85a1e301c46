//! Matrix products of residues, with one reduction for each entry.

use super::gemm::{assert_shapes, reference};
use super::{Update, View, ViewMut};
use crate::number::{Field, Residue};

/// Shorter sums, or fewer rows, do not pay for the reduction and for the copy of the right operand.
const LEAST_DEPTH: usize = 16;
const LEAST_ROWS: usize = 4;
/// A product that is reduced at once takes about so many times as long, but skips zeros.
const REDUCED_COST: usize = 4;
/// The columns of the right operand that are copied together.
const PANEL: usize = 16;

/// Updates `out` by `left * right`.
pub fn product(
    mut out: ViewMut<'_, Residue>,
    update: Update,
    left: View<'_, Residue>,
    right: View<'_, Residue>,
) {
    assert_shapes(&out, left, right);
    let depth = left.cols;
    let nonzeros = |i: usize| left.row(i).iter().filter(|entry| !entry.is_zero()).count();
    if depth < LEAST_DEPTH
        || left.rows < LEAST_ROWS
        || REDUCED_COST * (0..left.rows).map(nonzeros).sum::<usize>() < left.rows * depth
    {
        return reference(out, update, left, right);
    }

    let mut columns = vec![Residue::zero(); PANEL * depth];
    for first in (0..right.cols).step_by(PANEL) {
        let panel = first..right.cols.min(first + PANEL);
        for k in 0..depth {
            for (j, entry) in right.row(k)[panel.clone()].iter().enumerate() {
                columns[j * depth + k] = *entry;
            }
        }
        for i in 0..left.rows {
            let entries = out.row(i)[panel.clone()].iter_mut();
            for (entry, column) in entries.zip(columns.chunks_exact(depth)) {
                update.apply(entry, Residue::dot(left.row(i), column));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::number::Random;

    #[test]
    fn the_product_is_that_of_the_reference() {
        let mut random = Random::new(5);
        let mut draw = |count| Vec::from_iter((0..count).map(|_| Residue::of(&random.off_zero())));
        let (rows, depth, cols) = (5, 37, 21);
        let [left, right, start] = [rows * depth, depth * cols, rows * cols].map(&mut draw);
        let left = View::new(&left, rows, depth, depth);
        let right = View::new(&right, depth, cols, cols);
        for update in [Update::Set, Update::Add, Update::Subtract] {
            let [found, plain] = [product, reference].map(|multiply| {
                let mut out = start.clone();
                multiply(ViewMut::packed(&mut out, rows, cols), update, left, right);
                out
            });
            assert_eq!(found, plain);
        }
    }
}
