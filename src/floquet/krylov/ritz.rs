//! The Ritz pairs of a Krylov space, and whether they have converged.

use crate::dense::{Eigenvectors, Matrix, scale};
use crate::driver::Hardware;
use crate::error::{Attempt, Setback};
use crate::kernel::{View, normalize};
use crate::schur::{Cycle, Plan};
use crate::sorting::SortOnce;
use faer::c64;

/// From this order on, all vectors of a Schur form cost less than inverse iteration for a few.
const BY_SCHUR_FORM: usize = 32;

pub struct Ritz {
    pub value: c64,
    /// A unit eigenvector of the projected matrix.
    pub weights: Vec<c64>,
}

/// The Schur form of the projected matrix, with its eigenvalues.
pub struct Schur<T> {
    pub cycle: Cycle<T>,
    pub values: Vec<c64>,
}

impl<T: Hardware> Schur<T> {
    /// It has its bases if the caller `needs_bases`, or the Ritz vectors will.
    pub fn new(matrix: View<'_, T>, needs_bases: bool) -> Attempt<Self> {
        let with_bases = needs_bases || matrix.rows() >= BY_SCHUR_FORM;
        let mut cycle = Cycle::new(vec![Matrix::from_view(matrix)], vec![false], with_bases);
        let plan = Plan {
            whole: with_bases,
            ..Plan::whole(1)
        };
        cycle.decompose(plan).map_err(|_| Setback::Precision)?;
        let values = cycle.eigenvalues().into_iter();
        let values = values.map(|value| Some(value.finite()?.saturated()));
        Ok(Self {
            values: values.collect::<Option<_>>().ok_or(Setback::Precision)?,
            cycle,
        })
    }

    /// The places of the values, largest first, and the upper of a conjugate pair before the lower.
    pub fn order(&self) -> Vec<usize> {
        let mut order = Vec::from_iter(0..self.values.len());
        order.order_by(|&a, &b| {
            let (a, b) = (self.values[a], self.values[b]);
            let by_modulus = b.norm_sqr().total_cmp(&a.norm_sqr());
            by_modulus.then(b.im.total_cmp(&a.im))
        });
        order
    }

    /// Those of the values on and outside the `cut`. Of a real equation's conjugate pair, only the upper.
    pub fn places_outside(&self, cut: f64) -> Vec<usize> {
        let mut places = self.order();
        let is_listed = |value: c64| value.norm() >= cut && (T::COMPLEX || value.im >= 0.0);
        places.retain(|&at| is_listed(self.values[at]));
        places
    }

    pub fn triangle(&self) -> Matrix<T> {
        let mut triangle = self.cycle.factors[0].clone();
        scale(triangle.entries_mut(), self.cycle.exponents[0]);
        triangle
    }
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
        let by_form = projected.rows() >= BY_SCHUR_FORM;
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
        let by_iteration = || {
            // Each place has its own seed, so that the copies of a value get different vectors.
            let vectors = Eigenvectors::new(&self.matrix, value)?;
            vectors.seeded(at as u64).right()
        };
        let weights = self.by_form(at).or_else(by_iteration);
        let weights = weights.ok_or(Setback::Precision)?;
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
        let length = normalize(&mut weights, c64::ONE);
        length.is_normal().then_some(weights)
    }
}
