//! Whether the largest Ritz pairs of a Krylov space have converged, and no others can overtake them.

use super::arnoldi::Schur;
use super::krylov::Search;
use super::order::TIE;
use crate::dense::{Eigenvectors, Matrix};
use crate::driver::Hardware;
use crate::error::{Attempt, Setback};
use crate::kernel::{View, normalize};
use crate::sorting::SortOnce;
use faer::c64;

/// A residual must be this far below the tolerance, which leaves room for a condition number of some tens.
const RESIDUAL_SHARE: f64 = 2e-3;
/// The Ritz values after the wanted ones that are watched most closely, and the margin for the others.
const RUNNERS_UP: usize = 4;
const CROWD_MARGIN: f64 = 1.5;
/// From this order on, all vectors of a Schur form cost less than inverse iteration for a few.
pub const BY_SCHUR_FORM: usize = 32;

pub struct Ritz {
    pub value: c64,
    /// A unit eigenvector of the projected matrix.
    pub weights: Vec<c64>,
}

pub enum Look {
    /// Those tied with the last are included, and of a real equation's conjugate pair only the upper one.
    Found(Vec<Ritz>),
    Unconverged,
    /// The wanted pairs have converged, but the crowd below them is not resolved finely enough to rule it out.
    Crowded(Vec<Ritz>),
}

/// For B V = V H + W C, with H `projected` and C the `coupling`.
pub fn look<T: Hardware>(
    projected: View<'_, T>,
    coupling: View<'_, T>,
    schur: &Schur<T>,
    search: &Search,
) -> Attempt<Look> {
    let values = &schur.values;
    let mut order = Vec::from_iter(0..values.len());
    order.order_by(|&a, &b| {
        let (a, b) = (values[a], values[b]);
        b.norm_sqr()
            .total_cmp(&a.norm_sqr())
            .then(b.im.total_cmp(&a.im))
    });
    let least = values[order[search.count - 1]].norm();
    let cut = least * (1.0 - TIE * search.tolerance);
    order.retain(|&at| values[at].norm() >= least / 2.0 && (T::COMPLEX || values[at].im >= 0.0));

    // The least of the wanted values is the last to converge, so it is looked at first.
    let wanted = order.partition_point(|&at| values[at].norm() >= cut);
    order[..wanted].reverse();

    let vectors = RitzVectors::new(projected, schur)?;
    let noise = 4.0 * f64::EPSILON * vectors.matrix.norm();
    let mut found = Vec::new();
    for (rank, at) in order.into_iter().enumerate() {
        let (value, weights) = (values[at], vectors.weights(at, rank as u64)?);
        let part = |i: usize| {
            let terms = coupling.row(i).iter().zip(&weights);
            terms.map(|(c, y)| c.to_c64() * y).sum::<c64>().norm()
        };
        let residual = (0..coupling.rows()).map(part).fold(0.0, f64::hypot);

        // The runners-up may move by twice their residual. The rest lie inside a crowd of
        // multipliers, whose modulus is about the length of B times their Ritz vector.
        let is_watched = rank < wanted + RUNNERS_UP;
        let reach = match is_watched {
            true => value.norm() + 2.0 * residual,
            false => value.norm().hypot(CROWD_MARGIN * residual),
        };
        if reach < cut {
            continue;
        }
        let allowed = RESIDUAL_SHARE * search.sharpness * search.tolerance * value.norm();
        if residual > noise.max(allowed) || residual.is_nan() {
            return Ok(if is_watched {
                Look::Unconverged
            } else {
                Look::Crowded(found)
            });
        }
        if value.norm() >= cut {
            found.insert(0, Ritz { value, weights });
        }
    }
    Ok(Look::Found(found))
}

/// The eigenvectors of the projected matrix.
struct RitzVectors<'a, T> {
    matrix: Matrix<c64>,
    schur: &'a Schur<T>,
    /// All of them, as the Schur form gives them.
    rows: Option<Matrix<T>>,
}

impl<'a, T: Hardware> RitzVectors<'a, T> {
    fn new(projected: View<'_, T>, schur: &'a Schur<T>) -> Attempt<Self> {
        let by_form = projected.rows() >= BY_SCHUR_FORM && !schur.cycle.bases.is_empty();
        let all = by_form.then(|| schur.cycle.eigenvectors(false, 1));
        let all = all.transpose().map_err(|_| Setback::Precision)?;
        let size = projected.rows();
        Ok(Self {
            matrix: Matrix::from_fn(size, size, |i, j| projected.row(i)[j].to_c64()),
            schur,
            rows: all.map(|mut all| all.right.remove(0)),
        })
    }

    /// Of the value at this place of the Schur form. Copies of a value need different seeds.
    fn weights(&self, at: usize, seed: u64) -> Attempt<Vec<c64>> {
        if let Some(weights) = self.by_form(at) {
            return Ok(weights);
        }
        let vectors = Eigenvectors::new(&self.matrix, self.schur.values[at]);
        vectors
            .and_then(|own| own.seeded(seed).right())
            .ok_or(Setback::Precision)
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
