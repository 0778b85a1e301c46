//! Graded matrices: rows of moderate entries, each times its own power of two.
//!
//! Rows far apart in scale decouple, and the QR iteration finds the small eigenvalues of what is left to high relative
//! accuracy. That is usual but not certain, so twins check it.

use crate::dense::{Lu, Matrix, eliminate, scale};
use crate::error::{Attempt, Setback};
use crate::kernel::{Element, vectorized};
use crate::number::Field;
use crate::sorting::SortOnce;

/// Neighbouring rows whose scales differ by this many bits do not interact.
const DECOUPLING_BITS: i128 = 80;
/// The widest range of scales, in bits, that one factor holds.
const FACTOR_BITS: i128 = 450;
/// A row this many bits below another is beyond that one's digits in any sum.
const LOST_BITS: i128 = 332;
/// Triangles are multiplied in blocks of this order, leaving out those that are zero.
const TRIANGLE_BLOCK: usize = 48;

/// Row i stands for `rows[i]` times 2^`exponents[i]`.
pub struct Graded<S> {
    rows: Matrix<S>,
    exponents: Vec<i128>,
}

impl<S: Element> Graded<S> {
    pub fn identity(size: usize) -> Self {
        Self {
            rows: Matrix::identity(size),
            exponents: vec![0; size],
        }
    }

    /// The product with a matrix of moderate entries.
    pub fn times(self, right: &Matrix<S>, threads: usize) -> Self {
        Self {
            rows: self.rows.times_on(right, threads),
            ..self
        }
    }

    /// Factors it as a basis times a graded triangle, with pivots that know the scales. `None` if the rows of the
    /// triangle, without their scales, have an entry of more than `limit` times a pivot.
    pub fn factored(mut self, limit: f64) -> Option<(Matrix<S>, Self)> {
        let size = self.rows.rows();
        let mut order = Vec::from_iter(0..size);
        let mut multipliers = Vec::new();
        for k in 0..size {
            let scaled = |i: usize| self.rows[(i, k)].magnitude().ldexp(self.exponents[i]);
            let best = (k..size).reduce(|a, b| if scaled(b) > scaled(a) { b } else { a })?;
            self.rows.swap_rows(k, best);
            self.exponents.swap(k, best);
            order.swap(k, best);
            let row = self.rows.row(k);
            let is_fair = |entry: &S| entry.size() < limit * row[k].size().min(1.0);
            if !(row[k..].iter().all(is_fair) && is_fair(&S::one())) {
                return None;
            }
            eliminate(self.rows.view_mut(), k, size, &mut multipliers);
        }

        // With the scales of their two rows, the multipliers are at most one.
        let mut basis = Matrix::zeros(size, size);
        for (i, &original) in order.iter().enumerate() {
            for k in 0..i {
                let multiplier = std::mem::replace(&mut self.rows[(i, k)], S::zero());
                let entry = multiplier.ldexp(self.exponents[i] - self.exponents[k]);
                if entry.size() > 1.0.ldexp(-LOST_BITS) {
                    basis[(original, k)] = entry;
                }
            }
            basis[(original, i)] = S::one();
        }
        Some((basis, self))
    }

    /// Multiplies this triangle from the left by another.
    pub fn multiply_by_graded(&mut self, upper: Self) {
        self.multiply_by(upper.rows, 0);
        for (exponent, other) in self.exponents.iter_mut().zip(upper.exponents) {
            *exponent += other;
        }
    }

    /// Multiplies this triangle from the left by `upper` times 2^`exponent`.
    pub fn multiply_by(&mut self, upper: Matrix<S>, exponent: i128) {
        vectorized::<S, _>(
            #[inline(always)]
            || {
                // Over a long period the rows draw apart, until each sees only its own pivot.
                let are_apart = |above: &i128, below: &i128| above - below > LOST_BITS;
                if self.exponents.is_sorted_by(are_apart) {
                    for i in 0..upper.rows() {
                        let pivot = upper[(i, i)].clone();
                        for entry in &mut self.rows.row_mut(i)[i..] {
                            *entry = entry.mul(&pivot);
                        }
                    }
                } else {
                    self.combine_rows(upper);
                }
                self.level_rows(exponent);
            },
        );
    }

    /// The product with `upper`, each of whose rows takes the highest scale that it meets.
    #[inline(always)]
    fn combine_rows(&mut self, mut upper: Matrix<S>) {
        let size = upper.rows();
        let least_weight = 1.0.ldexp(-LOST_BITS);
        let mut weights = vec![0.0; size];
        for i in (0..size).rev() {
            let level = self.exponents[i];
            let below = self.exponents.get(i + 1).copied().unwrap_or(level);
            self.exponents[i] = below.max(level);
            let lowering = 1.0.ldexp((below - self.exponents[i]).max(-2 * LOST_BITS));
            for weight in &mut weights[i + 1..] {
                let lowered = *weight * lowering;
                *weight = if lowered < least_weight { 0.0 } else { lowered };
            }
            weights[i] = 1.0.ldexp(level - self.exponents[i]);
            for (entry, &weight) in upper.row_mut(i)[i..].iter_mut().zip(&weights[i..]) {
                *entry = entry.mul(&S::from_f64(weight));
            }
        }

        // Downwards, a band reads only the rows from its own on, and those are still the old ones.
        for top in (0..size).step_by(TRIANGLE_BLOCK) {
            let rows = top..size.min(top + TRIANGLE_BLOCK);
            let mut band = Matrix::zeros(rows.len(), size - top);
            for left in (top..size).step_by(TRIANGLE_BLOCK) {
                let end = size.min(left + TRIANGLE_BLOCK);
                let factor = upper.part(rows.clone(), top..end);
                let known = self.rows.part(top..end, left..end);
                let mut out = band.part_mut(0..rows.len(), left - top..end - top);
                out.set_product(factor, known);
            }
            self.rows.paste(top, top, band.view());
        }
    }

    /// Gives each row of the triangle entries near one again. The rest, and `exponent`, go to its own.
    #[inline(always)]
    fn level_rows(&mut self, exponent: i128) {
        // The loops are those of `extent` and `scale`, whose dispatch would cost more than a short row.
        for i in 0..self.rows.rows() {
            let row = &mut self.rows.row_mut(i)[i..];
            let mut largest = 0;
            for entry in &*row {
                largest = largest.max(entry.size().to_bits() as i64);
            }
            let shift = f64::from_bits(largest as u64).exponent();
            for entry in row {
                *entry = entry.ldexp(-shift);
            }
            self.exponents[i] += shift + exponent;
        }
    }

    /// The pieces that do not interact, each as the factors of a product and the power of two taken out of it.
    pub fn into_pieces(self) -> Attempt<Vec<(Vec<Matrix<S>>, i128)>> {
        let mut order: Vec<usize> = (0..self.rows.rows()).collect();
        order.order_by_key(|&i| std::cmp::Reverse(self.exponents[i]));
        let exponents: Vec<i128> = order.iter().map(|&i| self.exponents[i]).collect();
        let mut rest = self.rows.select_rows(&order).select_columns(&order);
        let mut pieces = Vec::new();

        // Across a wide gap in scale, the lower rows see only the Schur complement of the upper.
        for scales in exponents.chunk_by(|above, below| above - below < DECOUPLING_BITS) {
            let (upper, lower) = (0..scales.len(), scales.len()..rest.rows());
            let piece = rest.sub_matrix(upper.clone(), upper.clone());
            let mut complement = rest.sub_matrix(lower.clone(), lower.clone());
            if !lower.is_empty() {
                let factors = Lu::new(piece.clone(), 1).ok_or(Setback::Precision)?;
                let solved = factors.solve(rest.part(upper.clone(), lower.clone()));
                let coupling = rest.part(lower, upper);
                let mut out = complement.view_mut();
                out.subtract_product(coupling, solved.view());
            }
            rest = complement;
            pieces.push((with_scales(piece, scales)?, scales[0]));
        }
        Ok(pieces)
    }
}

/// The factors of a product that is similar to the `piece` with its rows at these falling `scales`, over the first.
fn with_scales<S: Element>(mut piece: Matrix<S>, scales: &[i128]) -> Attempt<Vec<Matrix<S>>> {
    let size = scales.len();
    let count = (scales[0] - scales[size - 1]) / FACTOR_BITS + 1;
    if count == 1 {
        (0..size).for_each(|i| scale(piece.row_mut(i), scales[i] - scales[0]));

        // One more elimination, now with pivots that know the scales, puts the rows in their true order. The blocked
        // iteration of f64 keeps the digits of the last rows only after a second.
        for _ in 0..if S::HARDWARE { 2 } else { 1 } {
            let factors = Lu::new(piece.clone(), 1).ok_or(Setback::Precision)?;
            piece = factors.split_into(&mut piece).times(&piece);
        }
        return Ok(vec![piece]);
    }

    // Scales that one factor cannot hold are spread over diagonal factors.
    let mut factors = Vec::new();
    for k in 0..count {
        let mut diagonal = Matrix::zeros(size, size);
        for i in 0..size {
            diagonal[(i, i)] = S::one().ldexp(-((scales[0] - scales[i] + k) / count));
        }
        factors.push(diagonal);
    }
    factors.push(piece);
    Ok(factors)
}
