//! The defects of probes: each column of a row, less the solutions in that row times their shares in it.

use super::{Element, Pack, in_lanes};
use pulp::{Simd, WithSimd};

/// Some values of a ring, each `dimension` rows of this `width`.
pub struct Rows<'a, S> {
    /// Newest first.
    pub pieces: [&'a [S]; 2],
    pub width: usize,
    pub dimension: usize,
    /// For each value, oldest first.
    pub weights: &'a [f64],
}

impl<'a, S> Rows<'a, S> {
    #[inline(always)]
    fn for_each(&self, mut visit: impl FnMut(&'a [S], f64)) {
        let mut weights = self.weights.iter();
        for piece in self.pieces.into_iter().rev() {
            for (value, weight) in piece
                .rchunks_exact(self.dimension * self.width)
                .zip(&mut weights)
            {
                for i in 0..self.dimension {
                    visit(&value[i * self.width..][..self.width], *weight);
                }
            }
        }
    }
}

/// Raises each column's entry of `worst` to its largest weighted defect in the `rows`. `mix` has a row of shares for each
/// solution, and those are the first columns.
pub fn raise_defects<S: Element>(worst: &mut [f64], rows: Rows<'_, S>, mix: &[S]) {
    let columns = worst.len();
    if let ([Some(near), Some(far)], Some(mix)) = (rows.pieces.map(S::as_plain), S::as_plain(mix))
        && columns.is_multiple_of(S::LINE)
    {
        let rows = Rows {
            pieces: [near, far],
            width: rows.width,
            dimension: rows.dimension,
            weights: rows.weights,
        };
        return in_lanes(RealDefects { worst, rows, mix });
    }
    rows.for_each(|row, weight| {
        for (j, worst) in worst.iter_mut().enumerate() {
            let mut defect = row[j].clone();
            for (solution, shares) in row.iter().zip(mix.chunks_exact(columns)) {
                defect = defect.sub(&solution.mul(&shares[j]));
            }
            *worst = worst.max(defect.size() * weight);
        }
    });
}

/// For columns that fill their vectors.
struct RealDefects<'a> {
    worst: &'a mut [f64],
    rows: Rows<'a, f64>,
    mix: &'a [f64],
}

impl WithSimd for RealDefects<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<V: Simd>(self, simd: V) {
        let (zero, columns) = (Pack::zero(simd), self.worst.len());
        let solutions = self.mix.len() / columns;
        for first in (0..columns).step_by(V::F64_LANES) {
            let mut worst = zero.loaded(&self.worst[first..]);
            self.rows.for_each(
                #[inline(always)]
                |row, weight| {
                    let mut defect = zero.loaded(&row[first..]);
                    for (k, solution) in row[..solutions].iter().enumerate() {
                        defect = defect
                            - zero.filled(*solution)
                                * zero.loaded(&self.mix[k * columns + first..]);
                    }
                    worst = (defect.abs() * zero.filled(weight)).max(worst);
                },
            );
            self.worst[first..][..V::F64_LANES].copy_from_slice(worst.lanes());
        }
    }
}
