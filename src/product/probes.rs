//! Spare columns that measure rounding error.
//!
//! A probe starts as a random combination of the real columns and takes the same steps. At the end it
//! should be the same combination of the results. It was rounded differently, so the defect is a sample
//! of the error. The last probes are also [dithered](crate::kernel::Dither), so that they cannot share a
//! fault of the real columns, and their defect is scaled back.

use crate::dense::{Block, Matrix};
use crate::kernel::{DITHER_GAIN, DITHERED_PROBES, Element, Update, View, vectorized};
use crate::number::Random;

/// The least and the most probes.
const PROBES: std::ops::RangeInclusive<usize> = 5..=8;
/// Beyond this relative defect, a dithered probe's is no longer in proportion to its dither.
const LINEAR_DEFECT: f64 = 0.1;

/// The factor by which the largest of `samples` errors must grow to bound one more, with a risk near one in a million.
pub fn safety(samples: usize) -> f64 {
    probe_safety(samples).max(10.0)
}

/// Probes need no floor on it, as each holds the errors of all the columns besides its own.
fn probe_safety(samples: usize) -> f64 {
    1e6f64.powf(1.0 / samples as f64)
}

pub struct Probes<S> {
    /// Columns by probes.
    pub mix: Matrix<S>,
    random: Random,
}

impl<S: Element> Probes<S> {
    /// So many as to fill the last vector.
    pub fn count(columns: usize) -> usize {
        ((columns + PROBES.start()).next_multiple_of(S::LINE) - columns).min(*PROBES.end())
    }

    pub fn new(columns: usize) -> Self {
        let mut random = Random::new(columns as u64);
        let entry = |_, _| S::from_f64(random.off_zero());
        let mix = Matrix::from_fn(columns, Self::count(columns), entry);
        Self { mix, random }
    }

    /// The place of the first dithered probe, in a state with its probes beside it.
    pub fn first_dithered(&self) -> usize {
        self.mix.rows() + self.mix.cols() - DITHERED_PROBES
    }

    /// The state with its probes beside it. They are moved in the last place, so that no exact coincidence survives.
    pub fn attach(&mut self, state: &Matrix<S>) -> Matrix<S> {
        let mut probes = state.times(&self.mix);
        for probe in probes.entries_mut() {
            *probe = probe.clone().nudged(&mut self.random);
        }
        state.beside(&probes)
    }

    /// Makes the probes carry an error of this size in each entry, which the real columns are known to have.
    pub fn disturb(&mut self, state: &mut Matrix<S>, size: f64) {
        let mut sizes = [size; *PROBES.end()];
        sizes[self.mix.cols() - DITHERED_PROBES..].fill(DITHER_GAIN * size);
        let draws = draws(&mut self.random, state.rows() * sizes.len());
        for (i, draws) in draws.chunks_exact(sizes.len()).enumerate() {
            let errors = draws.iter().zip(&sizes).map(|(draw, size)| draw * size);
            for (probe, error) in state.row_mut(i)[self.mix.rows()..].iter_mut().zip(errors) {
                *probe = probe.add(&S::from_f64(error));
            }
        }
    }

    pub fn defect(&self, columns: View<'_, S>, probes: View<'_, S>) -> Matrix<S> {
        let (mut defect, mix) = (Matrix::from_view(probes), self.mix.view());
        S::gemm(defect.view_mut(), Update::Subtract, columns, mix);
        for i in 0..defect.rows() {
            for sample in defect.row_mut(i).iter_mut().rev().take(DITHERED_PROBES) {
                *sample = sample.mul(&S::from_f64(DITHER_GAIN.recip()));
            }
        }
        defect
    }

    /// Splits a state into its real columns and their error relative to the largest entry, after `steps` steps.
    /// Only its first rows may have been `computed`.
    pub fn detach(&self, state: &Block<S>, steps: u128, computed: usize) -> (Block<S>, f64) {
        let (rows, columns) = (0..state.matrix.rows(), self.mix.rows());
        let matrix = state.matrix.sub_matrix(rows.clone(), 0..columns);
        let has_zero_sum = has_zero_row(state.matrix.view().row_range(0..computed.min(rows.end)));
        let probes = state.matrix.part(rows, columns..state.matrix.cols());
        let defect = self.defect(matrix.view(), probes);
        let estimate = match has_zero_sum {
            true => f64::INFINITY,
            false => estimate(&defect, matrix.extent().largest, steps),
        };
        let exponent = state.exponent;
        (Block { matrix, exponent }, estimate)
    }
}

/// So many numbers off zero. Apart from their use, they are drawn in vectors.
fn draws(random: &mut Random, count: usize) -> Vec<f64> {
    let mut draws = vec![0.0; count];
    let mut source = std::mem::replace(random, Random::new(0));
    let numbers = &mut draws[..];
    *random = vectorized::<f64, _>(
        #[inline(always)]
        move || {
            for number in numbers {
                *number = source.off_zero();
            }
            source
        },
    );
    draws
}

/// A sum that cancels to exactly zero takes no dither, and may do so in every probe in time. So probes
/// say nothing of a state with a computed row of zeros.
pub fn has_zero_row<S: Element>(state: View<'_, S>) -> bool {
    (0..state.rows()).any(|i| state.row(i).iter().all(S::is_zero))
}

/// The error relative to the `largest` entry, with a unit for each step besides, as rounding may lean one way.
pub fn estimate<S: Element>(defect: &Matrix<S>, largest: f64, steps: u128) -> f64 {
    let sample = match defect.extent().largest {
        0.0 => 0.0,
        sample => sample / largest,
    };
    if sample * DITHER_GAIN <= LINEAR_DEFECT {
        probe_safety(defect.cols()) * sample + steps as f64 * S::UNIT
    } else {
        f64::INFINITY
    }
}
