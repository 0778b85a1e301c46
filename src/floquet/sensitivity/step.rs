//! The derivatives of a multiplier's logarithm by the blocks of one step, with bounds on their errors.
//!
//! The step is E Y = A Z. The left vector y(k+1) weighs the new value Y by its first block, and so
//! weighs the rows of the equation by the w that has w* E equal to that block. Then the derivative
//! by an entry of A is w* at its row times x(k) at its column, over y(k+1)* C x(k).

use super::blocks::StepBlocks;
use super::entries::{Bounds, StepDerivative};
use crate::dense::{Lu, Matrix, clearly_invertible, conjugate, reduce};
use crate::floquet::result::Multiplier;
use crate::kernel::{axpy, dot, norm, normalize};
use crate::model::Recurrence;
use crate::number::{Field, Random, UNIT};
use crate::schur::Side;
use crate::step::SparseSteps;
use faer::c64;

/// A leading coefficient fixes w alone if its condition number is under the inverse of this.
const INVERTIBLE: f64 = 1e-4;
/// The rounding of a unit vector to f64, and of the sums over it.
const ROUNDING: f64 = 8.0 * UNIT;

pub struct Step<'a> {
    system: &'a Recurrence<c64>,
    phase: usize,
    pub blocks: StepBlocks,
    leading: Leading<'a>,
}

/// What gives the weights of the rows.
enum Leading<'a> {
    Identity,
    /// Some d independent columns of the blocks, and their inverse.
    Basis(Vec<usize>, Matrix<c64>),
    /// The factors of a sparse E, and a bound on the norm of its inverse.
    Factors(&'a SparseSteps<c64>, f64),
}

/// A multiplier's unit vectors on both sides of a step.
struct Ends {
    right: [Vec<c64>; 2],
    left: [Vec<c64>; 2],
    /// y* x before the step and after it. Its inverse is the multiplier's condition number there.
    overlaps: [c64; 2],
    /// The error of each vector.
    angle: f64,
}

impl Ends {
    /// The relative error that the vectors leave in y(k+1)* C x(k).
    fn error(&self) -> f64 {
        let conditions = self.overlaps.iter().map(|overlap| overlap.norm().recip());
        self.angle * conditions.sum::<f64>()
    }
}

impl<'a> Step<'a> {
    /// With the `factors` of sparse leading blocks. `None` if the rows of the step are dependent, as they are in no
    /// regular equation.
    pub fn new(
        system: &'a Recurrence<c64>,
        factors: Option<&'a SparseSteps<c64>>,
        phase: usize,
    ) -> Option<Self> {
        let (d, blocks) = (system.dimension, StepBlocks::new(system, phase));
        let leading = match &blocks {
            _ if system.leading_count() == 0 => Leading::Identity,
            StepBlocks::Patterns(_) => {
                Leading::Factors(factors?, inverse_norm(factors?, phase, d)?)
            }
            StepBlocks::Whole(blocks) => {
                let columns = if clearly_invertible(&system.leading_at(phase), INVERTIBLE) {
                    (0..d).collect()
                } else {
                    reduce(&mut blocks.clone(), 0..blocks.cols())
                };
                if columns.len() < d {
                    return None;
                }
                let inverse = Lu::new(blocks.select_columns(&columns), 1)?.inverse();
                Leading::Basis(columns, inverse)
            }
        };
        Some(Self {
            system,
            phase,
            blocks,
            leading,
        })
    }

    /// `None` if the multiplier has no vectors, or the result is not finite.
    pub fn derivative(&self, multiplier: &Multiplier) -> Option<(StepDerivative, Bounds)> {
        let d = self.system.dimension;
        let ends = self.ends(multiplier)?;
        let [before, after] = &ends.right;

        // The right side of the equation, A x(k).
        let mut read = vec![c64::ZERO; d];
        for lag in self.system.stated_lags() {
            read.extend(&before[(lag - 1) * d..lag * d]);
        }
        let (mut image, mut sizes) = (vec![c64::ZERO; d], vec![0.0; d]);
        self.blocks.for_each(|i, j, entry| {
            image[i] += entry * read[j];
            sizes[i] += (entry * read[j]).l1_norm();
        });

        // y(k+1)* C x(k), of which the older blocks are only shifted.
        let (mut weights, mut weight_bounds, mut weights_error) =
            self.row_weights(&ends, &image)?;
        let shifted = dot(&ends.left[1][d..], &before[..before.len() - d]);
        let total = times(&weights, &image) + shifted;
        let sizes = weights
            .iter()
            .zip(sizes)
            .map(|(weight, size)| weight.l1_norm() * size);
        let mut total_error = ends.error() + ROUNDING * sizes.sum::<f64>() / total.norm();
        if !matches!(self.leading, Leading::Identity) {
            let errors = weight_bounds.iter().zip(&image);
            let by_entries = errors.map(|(e, x)| e * x.norm()).sum::<f64>();
            total_error += by_entries.min(weights_error * norm(&image)) / total.norm();
        }
        weights_error = (weights_error + norm(&weights) * total_error) / total.norm();
        for (weight, bound) in weights.iter_mut().zip(&mut weight_bounds) {
            *weight = Field::div(weight, &total);
            *bound = *bound / total.norm() + weight.norm() * total_error;
        }

        // The new value, on the scale of x(k).
        let gain = Field::div(&total, &ends.overlaps[1]);
        let mut read_bounds = vec![ends.angle; read.len()];
        for i in 0..d {
            read[i] = -gain * after[i];
            read_bounds[i] = gain.norm() * ends.angle + read[i].norm() * 3.0 * total_error;
        }

        let is_finite = weights.iter().chain(&read).all(Field::is_finite);
        let bounds = Bounds {
            weights: weight_bounds,
            read: read_bounds,
        };
        let derivative = StepDerivative {
            read_errors: [
                gain.norm() * ends.angle + norm(&read[..d]) * 3.0 * total_error,
                ends.angle,
            ],
            weights,
            read,
            weights_error,
        };
        is_finite.then_some((derivative, bounds))
    }

    fn ends(&self, multiplier: &Multiplier) -> Option<Ends> {
        let phases = [self.phase, (self.phase + 1) % self.system.period()];
        let at_ends = |vectors: &faer::Mat<c64>| {
            phases.map(|phase| Vec::from_iter(vectors.col(phase).iter().copied()))
        };
        let right = at_ends(multiplier.vectors.as_ref()?);
        let left = at_ends(multiplier.left_vectors.as_ref()?);
        Some(Ends {
            overlaps: [0, 1].map(|end| dot(&left[end], &right[end])),
            angle: multiplier.vector_error_estimate.unwrap_or(0.0) + ROUNDING,
            right,
            left,
        })
    }

    /// The entries of w*, and bounds on their errors and on the length of those.
    ///
    /// A singular E leaves w open. But y(k+1)* C is a known multiple of y(k)*, which gives w* times
    /// each of the other blocks too.
    fn row_weights(&self, ends: &Ends, image: &[c64]) -> Option<(Vec<c64>, Vec<f64>, f64)> {
        let d = self.system.dimension;
        let [before, after] = &ends.left;
        let (Leading::Basis(columns, inverse), StepBlocks::Whole(blocks)) =
            (&self.leading, &self.blocks)
        else {
            let (mut weights, mut error) = (
                Vec::from_iter(after[..d].iter().map(Field::conj)),
                ends.angle,
            );
            if let Leading::Factors(factors, inverse_norm) = self.leading {
                let rounding = factors.divide(self.phase, Side::Left, &mut weights).ok()?;
                error = error * inverse_norm + rounding * norm(&weights);
            }
            return Some((weights, vec![error; d], error));
        };

        let (multiple, multiple_error) = self.left_gain(blocks, ends, image);
        let mut weights = vec![c64::ZERO; d];
        let mut bounds = vec![0.0; d];
        for (row, &column) in columns.iter().enumerate() {
            // w* times this column.
            let mut product = after[column % d].conj();
            let mut error = ends.angle;
            if column >= d {
                let entry = (self.system.stated_lags()[column / d - 1] - 1) * d + column % d;
                let shifted = after.get(entry + d).map_or(c64::ZERO, Field::conj);
                product = multiple * before[entry].conj() - shifted;
                error += multiple.norm() * (ends.angle + multiple_error * before[entry].norm());
            }
            axpy(&mut weights, &product, inverse.row(row));
            for (bound, entry) in bounds.iter_mut().zip(inverse.row(row)) {
                *bound += error * entry.norm();
            }
        }

        // The inverse is that of slightly different columns.
        for (row, &column) in columns.iter().enumerate() {
            let terms = (0..d).map(|i| (weights[i] * blocks[(i, column)]).l1_norm());
            let error = ROUNDING * terms.sum::<f64>();
            for (bound, entry) in bounds.iter_mut().zip(inverse.row(row)) {
                *bound += error * entry.norm();
            }
        }
        let length = norm(&bounds);
        Some((weights, bounds, length))
    }

    /// The multiple of y(k)* that y(k+1)* C is, and its relative error. It follows from the gain of
    /// the right vector, which both sides of the equation show without a division by E.
    fn left_gain(&self, blocks: &Matrix<c64>, ends: &Ends, image: &[c64]) -> (c64, f64) {
        let d = self.system.dimension;
        let [before, after] = &ends.right;
        let led = (0..d).map(|i| times(&blocks.row(i)[..d], &after[..d]));
        let new = Vec::from_iter(led.chain(after[d..].iter().copied()));
        let old = [image, &before[..before.len() - d]].concat();
        let gain = dot(&new, &old) / norm(&new) / norm(&new);

        let scale = blocks.norm() + f64::from(self.system.order > 1);
        let gain_error = ends.angle * scale * (norm(&new).recip() + norm(&old).recip());
        let multiple = Field::div(&(gain * ends.overlaps[1]), &ends.overlaps[0]);
        (multiple, gain_error + 2.0 * ends.error())
    }
}

/// Twice what a few steps of the power method make of the norm of the inverse of a leading block of order `d`.
fn inverse_norm(factors: &SparseSteps<c64>, phase: usize, d: usize) -> Option<f64> {
    let mut random = Random::new(12);
    let (mut x, mut growth) = (
        Vec::from_iter((0..d).map(|_| c64::from(0.5 + random.off_zero()))),
        0.0,
    );
    normalize(&mut x, c64::ONE);
    for side in [Side::Right, Side::Left].repeat(3) {
        factors.divide(phase, side, &mut x).ok()?;
        conjugate(&mut x);
        growth = normalize(&mut x, c64::ONE);
    }
    Some(2.0 * growth)
}

/// A row times a column, with no conjugate.
fn times(row: &[c64], column: &[c64]) -> c64 {
    row.iter().zip(column).map(|(a, b)| a * b).sum()
}
