//! The Ritz pairs of a Krylov space, and whether they have converged.

use super::arnoldi::Schur;
use crate::dense::{Eigenvectors, Matrix};
use crate::driver::Hardware;
use crate::error::{Attempt, Setback};
use crate::kernel::{View, normalize};
use faer::c64;

/// From this order on, all vectors of a Schur form cost less than inverse iteration for a few.
pub const BY_SCHUR_FORM: usize = 32;

pub struct Ritz {
    pub value: c64,
    /// A unit eigenvector of the projected matrix.
    pub weights: Vec<c64>,
}

/// The places of the values on and outside the `cut`, largest first. Of a real equation's conjugate pair, only the upper.
pub fn places_outside<T: Hardware>(schur: &Schur<T>, cut: f64) -> Vec<usize> {
    let mut places = schur.order();
    let is_listed = |value: c64| value.norm() >= cut && (T::COMPLEX || value.im >= 0.0);
    places.retain(|&at| is_listed(schur.values[at]));
    places
}

/// The eigenvectors of the projected matrix.
pub struct RitzVectors<'a, T> {
    matrix: Matrix<c64>,
    schur: &'a Schur<T>,
    /// All of them, as the Schur form gives them.
    rows: Option<Matrix<T>>,
    /// What rounding leaves of a residual.
    noise: f64,
}

impl<'a, T: Hardware> RitzVectors<'a, T> {
    pub fn new(projected: View<'_, T>, schur: &'a Schur<T>) -> Attempt<Self> {
        let by_form = projected.rows() >= BY_SCHUR_FORM && !schur.cycle.bases.is_empty();
        let all = by_form.then(|| schur.cycle.eigenvectors(false, 1));
        let all = all.transpose().map_err(|_| Setback::Precision)?;
        let size = projected.rows();
        let matrix = Matrix::from_fn(size, size, |i, j| projected.row(i)[j].to_c64());
        Ok(Self {
            noise: 4.0 * f64::EPSILON * matrix.norm(),
            matrix,
            schur,
            rows: all.map(|mut all| all.right.remove(0)),
        })
    }

    /// Of the value at this place of the Schur form.
    pub fn pair(&self, at: usize) -> Attempt<Ritz> {
        let value = self.schur.values[at];
        // Each place has its own seed, so that the copies of a value get different vectors.
        let by_iteration = || {
            Eigenvectors::new(&self.matrix, value)?
                .seeded(at as u64)
                .right()
        };
        let weights = self
            .by_form(at)
            .or_else(by_iteration)
            .ok_or(Setback::Precision)?;
        Ok(Ritz { value, weights })
    }

    /// The residual of a pair, over what is `allowed` relative to its value. For B V = V H + W C, the `coupling` is C.
    pub fn excess(&self, ritz: &Ritz, coupling: View<'_, T>, allowed: f64) -> f64 {
        let part = |i: usize| {
            let terms = coupling.row(i).iter().zip(&ritz.weights);
            terms.map(|(c, y)| c.to_c64() * y).sum::<c64>().norm()
        };
        let residual = (0..coupling.rows()).map(part).fold(0.0, f64::hypot);
        (residual / self.noise.max(allowed * ritz.value.norm())).min(f64::INFINITY)
    }

    fn by_form(&self, at: usize) -> Option<Vec<c64>> {
        let (rows, cycle) = (self.rows.as_ref()?, &self.schur.cycle);
        let mut weights = Vec::from_iter(rows.row(at).iter().map(|entry| entry.to_c64()));
        let starts_pair = cycle.block_order(at) == 2;
        let ends_pair = at > 0 && cycle.block_order(at - 1) == 2;

        // A block of order two has one vector, which is that of its upper value.
        if ends_pair || (starts_pair && self.schur.values[at].im <= 0.0) {
            return None;
        }
        if starts_pair {
            for (weight, part) in weights.iter_mut().zip(rows.row(at + 1)) {
                weight.im = part.to_c64().re;
            }
        }
        normalize(&mut weights, c64::ONE)
            .is_normal()
            .then_some(weights)
    }
}
