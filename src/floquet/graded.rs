//! The monodromy matrix as a graded matrix: rows of moderate entries, each times its own power of two.
//!
//! The recurrence steps a basis L through a group of steps, and Gaussian elimination takes the result to a new basis
//! times a triangle U (Bauer's treppeniteration). A group ends before U is ill-conditioned. The product T of the triangles
//! keeps the digits of every row, and B is similar to T L. Rows far apart in scale decouple, and the QR iteration finds
//! the small eigenvalues of what is left to high relative accuracy. That is usual but not certain, so twins check it.

use super::lifetimes::Lifetimes;
use crate::dense::{Lu, Matrix, multiply, scale};
use crate::error::{Attempt, Setback};
use crate::kernel::{Element, Update, vectorized};
use crate::model::{Recurrence, Rounding};
use crate::number::Field;
use crate::options::Options;
use crate::product::{Regular, Window};
use crate::sorting::SortOnce;
use std::ops::Range;

/// Neighbouring rows whose scales differ by this many bits do not interact.
const DECOUPLING_BITS: i128 = 80;
/// The widest range of scales, in bits, that one factor holds.
const FACTOR_BITS: i128 = 450;
/// A group is taken again, shorter, if its condition passes its aim by this factor.
const OVERSHOOT: f64 = 20.0;
/// Triangles are multiplied in blocks of this order, leaving out those that are zero.
const TRIANGLE_BLOCK: usize = 48;
/// The coefficients that are brought into the run's arithmetic at a time, unless the groups are long.
const STRETCH_ENTRIES: usize = 1 << 14;
const STRETCH_GROUPS: usize = 8;

/// Some phases of the equation, ready for the kernel. A copy of all would not stay in cache.
struct Stretch<S> {
    phases: Range<usize>,
    regular: Regular<S>,
}

impl<S: Element> Stretch<S> {
    /// One that starts with this `group`.
    fn new<T: Field>(
        system: &Recurrence<T>,
        group: Range<usize>,
        rounding: Rounding,
        options: &Options,
    ) -> Attempt<Self> {
        let usual = STRETCH_ENTRIES / (system.dimension * system.row_length());
        let end = group.start + usual.max(STRETCH_GROUPS * group.len());
        let phases = group.start..end.min(system.period());
        Ok(Self {
            regular: Regular::new(system.imported_phases(phases.clone(), rounding), options)?,
            phases,
        })
    }
}

/// Row i stands for `rows[i]` times 2^`exponents[i]`.
pub struct Graded<S> {
    rows: Matrix<S>,
    exponents: Vec<i128>,
}

impl<S: Element> Graded<S> {
    /// A matrix similar to the live part of B, from groups of steps that aim at this `condition`.
    pub fn new<T: Field>(
        system: &Recurrence<T>,
        rounding: Rounding,
        lifetimes: &Lifetimes,
        condition: f64,
        options: &Options,
    ) -> Attempt<Self> {
        let period = system.period();
        let mut stretch = Stretch::new(system, 0..1, rounding, options)?;
        let mut live = lifetimes.live(0);
        let (size, all_live) = (live.len(), live.len() == system.state_size());
        let mut product = Self {
            rows: Matrix::identity(size),
            exponents: vec![0; size],
        };
        let mut basis = Matrix::identity(size);
        let mut window = Window::new(system.dimension, system.order, size);

        let mut first = 0;
        let mut length = 1;
        let mut rate = 0.0;
        while first < period {
            length = length.min(period - first);
            if first + length > stretch.phases.end {
                stretch = Stretch::new(system, first..first + length, rounding, options)?;
            }

            // Step the basis through the next group.
            let mut sources = live.iter().enumerate().peekable();
            window.load_with(
                0,
                (first - stretch.phases.start) as u128,
                |i, row| match sources.next_if(|source| *source.1 == i) {
                    Some((from, _)) => row.clone_from_slice(basis.row(from)),
                    None => row.fill(S::zero()),
                },
            )?;
            window.advance(&stretch.regular, length as u128)?;
            let state = window.state();
            let reached = (!all_live).then(|| lifetimes.live(first + length));
            let stepped = match &reached {
                Some(rows) => state.matrix.select_rows(rows),
                None => state.matrix,
            };

            // A group that is far worse conditioned than was aimed at is taken again, shorter.
            let largest = stepped.extent().largest;
            let lu = Lu::new(stepped, 1);
            let found = lu
                .as_ref()
                .map_or(1e20, |lu| (largest / lu.least_pivot()).clamp(2.0, 1e20));
            if found > OVERSHOOT * condition && length > 1 {
                length = ((length as f64 * condition.ln() / found.ln()) as usize)
                    .clamp(length.div_ceil(4), length - 1);
                continue;
            }

            // The lower factor is the next basis, and the upper one joins the product.
            let upper = lu.ok_or(Setback::Precision)?.split_into(&mut basis);
            vectorized::<S, _>(
                #[inline(always)]
                || product.multiply_by(upper, state.exponent),
            );
            live = reached.unwrap_or(live);

            // The bits that a step costs, averaged so that one unlucky group does not shorten the next.
            let cost = found.ln() / length as f64;
            (first, rate) = (
                first + length,
                if first == 0 {
                    cost
                } else {
                    (rate + cost) / 2.0
                },
            );
            length = ((condition.ln() / rate).round() as usize).clamp(1, 4 * length);
        }
        Ok(Self {
            rows: product.rows.times(&basis),
            ..product
        })
    }

    /// Multiplies the triangular product from the left by `upper` times 2^`exponent`.
    #[inline(always)]
    fn multiply_by(&mut self, mut upper: Matrix<S>, exponent: i128) {
        let size = upper.rows();
        // Each row's scales relative to the highest that it can meet; those that underflow are beyond its digits.
        let mut weights = vec![0.0; size];
        let mut tops = vec![0; size];
        for i in (0..size).rev() {
            let below = tops.get(i + 1).copied().unwrap_or(self.exponents[i]);
            tops[i] = below.max(self.exponents[i]);
            let lowering = 1.0.ldexp(below - tops[i]);
            for weight in &mut weights[i + 1..] {
                *weight = if *weight * lowering < 1e-100 {
                    0.0
                } else {
                    *weight * lowering
                };
            }
            weights[i] = 1.0.ldexp(self.exponents[i] - tops[i]);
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
                multiply(
                    band.part_mut(0..rows.len(), left - top..end - top),
                    Update::Set,
                    factor,
                    known,
                    1,
                );
            }
            self.rows.paste(top, top, band.view());
        }

        // Each row gets entries near one again, and the rest goes to its exponent.
        for (i, top) in tops.into_iter().enumerate() {
            let row = &mut self.rows.row_mut(i)[i..];
            let mut largest = 0;
            for entry in &*row {
                largest = largest.max(entry.size().to_bits() as i64);
            }
            let shift = f64::from_bits(largest as u64).exponent();
            for entry in row {
                *entry = entry.ldexp(-shift);
            }
            self.exponents[i] = top + shift + exponent;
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
            let (own, others) = (0..scales.len(), scales.len()..rest.rows());
            let mut piece = rest.sub_matrix(own.clone(), own.clone());
            let mut complement = rest.sub_matrix(others.clone(), others.clone());
            if !others.is_empty() {
                let solved = Lu::new(piece.clone(), 1)
                    .ok_or(Setback::Precision)?
                    .solve(rest.part(own.clone(), others.clone()));
                multiply(
                    complement.view_mut(),
                    Update::Subtract,
                    rest.part(others, own.clone()),
                    solved.view(),
                    1,
                );
            }
            rest = complement;

            // Scales that one factor cannot hold are spread over diagonal factors.
            let count = (scales[0] - scales[scales.len() - 1]) / FACTOR_BITS + 1;
            let mut factors = Vec::new();
            if count == 1 {
                own.for_each(|i| scale(piece.row_mut(i), scales[i] - scales[0]));
                // One more elimination, now with pivots that know the scales, puts the rows in their true order.
                let mut basis = piece.clone();
                piece = Lu::new(piece, 1)
                    .ok_or(Setback::Precision)?
                    .split_into(&mut basis)
                    .times(&basis);
            } else {
                let share =
                    |k: i128, i: usize| S::one().ldexp(-((scales[0] - scales[i] + k) / count));
                let diagonal = |k| {
                    Matrix::from_fn(own.end, own.end, |i, j| {
                        if i == j { share(k, i) } else { S::zero() }
                    })
                };
                factors.extend((0..count).map(diagonal));
            }
            factors.push(piece);
            pieces.push((factors, scales[0]));
        }
        Ok(pieces)
    }
}
