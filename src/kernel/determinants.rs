//! The determinants of many small matrices, one in each lane, by elimination with pairwise pivoting (Sorensen 1985).

use super::{MOST_LANES, Pack, View};
use crate::number::{Field, Magnitude, Random};
use pulp::{Simd, WithSimd};
use std::ops::Range;

/// Beyond this order the lanes outgrow the cache.
pub const LANES_ORDER: usize = 32;
/// Random right-hand sides, whose solutions estimate the norm of an inverse.
const PROBES: usize = 3;
/// Within these limits on the pivots, four of them have a product in range.
const PIVOTS: Range<f64> = 1e-70..1e70;

/// The modulus of the product of the determinants. `None` unless each matrix has pivots of moderate size, and a
/// condition number under `condition`.
pub struct Determinants<'a> {
    pub count: usize,
    pub order: usize,
    pub matrix: &'a dyn Fn(usize) -> View<'a, f64>,
    pub condition: f64,
}

impl WithSimd for Determinants<'_> {
    type Output = Option<Magnitude>;

    #[inline(always)]
    fn with_simd<V: Simd>(self, simd: V) -> Self::Output {
        let (zero, order, width) = (Pack::zero(simd), self.order, self.order + PROBES);
        let mut random = Random::new(7);
        let probes = Vec::from_iter((0..order * PROBES).map(|_| random.off_zero()));
        let mut rows = vec![zero; order * width];
        let mut product = Magnitude::one();
        for first in (0..self.count).step_by(V::F64_LANES) {
            let used = V::F64_LANES.min(self.count - first);
            let matrices: [_; MOST_LANES] =
                std::array::from_fn(|lane| (self.matrix)(first + lane.min(used - 1)));
            let mut square = zero;
            for (i, row) in rows.chunks_exact_mut(width).enumerate() {
                for (lane, matrix) in matrices[..V::F64_LANES].iter().enumerate() {
                    for (pack, entry) in row.iter_mut().zip(matrix.row(i)) {
                        pack.lanes_mut()[lane] = *entry;
                    }
                }
                for (pack, probe) in row[order..].iter_mut().zip(&probes[i * PROBES..]) {
                    *pack = zero.filled(*probe);
                }
            }
            for row in rows.chunks_exact(width) {
                for entry in &row[..order] {
                    square = entry.mul_add(*entry, square);
                }
            }

            triangularize(&mut rows, order);
            let conditions = square * inverse_square(&mut rows, order);
            for lane in 0..used {
                let mut pivots = 1.0;
                for k in 0..order {
                    let pivot = rows[k * width + k].lanes()[lane].abs();
                    PIVOTS.contains(&pivot).then_some(())?;
                    pivots *= pivot;
                    if k % 4 == 3 || k + 1 == order {
                        product = product * std::mem::replace(&mut pivots, 1.0);
                    }
                }
                (conditions.lanes()[lane].sqrt() < self.condition).then_some(())?;
            }
        }
        Some(product)
    }
}

/// Of `rows` that have the probes beside them. What lies under the diagonal is left as it falls.
#[inline(always)]
fn triangularize<V: Simd>(rows: &mut [Pack<V>], order: usize) {
    let width = order + PROBES;
    for k in 0..order {
        let (upper, lower) = rows[k * width..].split_at_mut(width);
        for row in lower.chunks_exact_mut(width) {
            let sizes = [upper[k].abs(), row[k].abs()];
            let [pivot, other] = Pack::larger_first(sizes, [upper[k], row[k]]);
            let multiplier = -other / pivot.max_modulus(f64::MIN_POSITIVE);
            upper[k] = pivot;
            for (above, below) in upper[k + 1..].iter_mut().zip(&mut row[k + 1..]) {
                let [first, second] = Pack::larger_first(sizes, [*above, *below]);
                (*above, *below) = (first, multiplier.mul_add(first, second));
            }
        }
    }
}

/// The mean square length of the probes' solutions, which replace them.
#[inline(always)]
fn inverse_square<V: Simd>(rows: &mut [Pack<V>], order: usize) -> Pack<V> {
    let (width, zero) = (order + PROBES, rows[0].filled(0.0));
    let mut square = zero;
    for i in (0..order).rev() {
        let (row, solved) = rows[i * width..].split_at_mut(width);
        let mut rest: [_; PROBES] = std::array::from_fn(|probe| row[order + probe]);
        for (entry, known) in row[i + 1..].iter().zip(solved.chunks_exact(width)) {
            for (rest, value) in rest.iter_mut().zip(&known[order..]) {
                *rest = *rest - *entry * *value;
            }
        }
        let inverse = zero.filled(1.0) / row[i];
        for (value, rest) in row[order..].iter_mut().zip(rest) {
            *value = rest * inverse;
            square = value.mul_add(*value, square);
        }
    }
    square / zero.filled(PROBES as f64)
}
