//! The eigenvectors of a known eigenvalue, by inverse iteration.

use super::{Lu, Matrix};
use crate::kernel::norm;
use crate::number::Random;
use faer::c64;

/// An iteration gains about thirteen digits on the other eigenvectors, so this many reach the end of the range of f64.
const MAX_POLISHINGS: usize = 22;

/// The matrix less its eigenvalue, factored.
pub struct Eigenvectors {
    shifted: Lu<c64>,
    size: usize,
    /// How far the shift is from the eigenvalue as given.
    offset: f64,
    seed: u64,
}

impl Eigenvectors {
    pub fn new(matrix: &Matrix<c64>, value: c64) -> Option<Self> {
        // Just off the eigenvalue, so that no pivot is exactly zero.
        let offset = f64::EPSILON * (value.l1_norm() + 1e-3 * matrix.extent().largest).max(1e-200);
        let shifted = matrix.shifted(&(value - c64::new(0.6, 0.8) * offset));
        Some(Self {
            shifted: Lu::new(shifted, 1)?,
            size: matrix.rows(),
            offset,
            seed: 8,
        })
    }

    /// Starts from other vectors, and so finds other eigenvectors of a repeated eigenvalue.
    pub fn seeded(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// A unit eigenvector.
    pub fn right(&self) -> Option<Vec<c64>> {
        self.iterate(false)
    }

    /// A unit eigenvector of the adjoint.
    pub fn left(&self) -> Option<Vec<c64>> {
        self.iterate(true)
    }

    /// Both vectors, iterated until no entry still shrinks, so that tiny entries have digits too. An entry that shrinks to the
    /// end is set to zero.
    pub fn in_every_entry(&self) -> Option<[Vec<c64>; 2]> {
        let polished = |adjoint: bool| {
            let mut vector = self.iterate(adjoint)?;
            for left in (0..MAX_POLISHINGS).rev() {
                let before = vector.clone();
                self.step(&mut vector, adjoint)?;
                let mut has_fallen = false;
                for (entry, before) in vector.iter_mut().zip(before) {
                    let falls = entry.l1_norm() < 1e-3 * before.l1_norm();
                    has_fallen |= falls;
                    if (falls && left == 0) || entry.l1_norm() < 1e-280 {
                        *entry = c64::ZERO;
                    }
                }
                if !has_fallen {
                    break;
                }
            }
            Some(vector)
        };
        Some([polished(false)?, polished(true)?])
    }

    fn iterate(&self, adjoint: bool) -> Option<Vec<c64>> {
        let mut random = Random::new(self.seed);
        let mut vector: Vec<c64> = (0..self.size).map(|_| random.off_zero().into()).collect();
        for _ in 0..2 {
            if self.step(&mut vector, adjoint)? < 16.0 * self.offset {
                break;
            }
        }
        Some(vector)
    }

    /// One iteration, which leaves a unit vector. Returns about its residual.
    fn step(&self, vector: &mut [c64], adjoint: bool) -> Option<f64> {
        self.shifted.solve_vector(vector, adjoint);
        let inverse = Some(norm(vector).recip()).filter(|inverse| inverse.is_normal())?;
        vector.iter_mut().for_each(|entry| *entry *= inverse);
        Some(inverse)
    }
}
