//! The Ritz pairs that one lane proposes, once its polynomial shows that they leave nothing out.

use super::largest::{largest, late_terms, straightened};
use super::roots;
use super::space::{Projection, Space};
use crate::floquet::krylov::NEEDED_GAIN;
use crate::kernel::Pack;
use crate::options::RunOptions;
use faer::c64;
use pulp::Simd;

/// Periods of the power method before a search for the largest. One costs less than a larger space.
const POWER_STEPS: usize = 14;

#[derive(Clone, Copy, PartialEq)]
pub enum Wanted {
    Largest,
    All,
}

/// A real multiplier or the upper of a pair, over the scale, and an eigenvector of H for it.
#[derive(Clone)]
pub struct Ritz {
    pub value: c64,
    pub weights: Vec<c64>,
}

impl Wanted {
    pub fn of(options: &RunOptions) -> Self {
        match options.top {
            Some(1) => Self::Largest,
            _ => Self::All,
        }
    }

    pub fn power_steps(self) -> usize {
        match self {
            Self::Largest => POWER_STEPS,
            Self::All => 0,
        }
    }

    /// Whether the roots of this space are worth finding, as they may meet the bound.
    pub fn is_ripe(self, space: &Projection<'_, impl Simd>, tolerance: f64) -> bool {
        space.is_full || self == Self::Largest && NEEDED_GAIN * space.lengths <= tolerance
    }

    /// For each of these `lanes`, all that is wanted, if its space holds that.
    pub fn among<V: Simd>(
        self,
        space: &Space<V>,
        lanes: &[usize],
        tolerance: f64,
    ) -> Vec<Option<Vec<Ritz>>> {
        let polynomial = space.polynomial();
        if self == Self::All {
            let roots = roots::of_polynomial(polynomial, lanes)
                .into_iter()
                .zip(lanes);
            return roots
                .map(|(roots, &lane)| all_pairs(&roots, &space.lane(lane)))
                .collect();
        }

        let terms = late_terms(polynomial);
        let of_lane = |&lane: &usize| {
            let (space, entry) = (space.lane(lane), |pack: &Pack<V>| pack.lanes()[lane]);
            let polynomial = Vec::from_iter(polynomial.iter().map(entry));
            let value = largest(&polynomial, terms.each_ref().map(entry), &space, tolerance)?;
            Some(vec![ritz(value, &space)])
        };
        lanes.iter().map(of_lane).collect()
    }
}

/// `None` unless the `roots` are real or come in pairs.
fn all_pairs(roots: &[c64], space: &Projection<'_, impl Simd>) -> Option<Vec<Ritz>> {
    let mut values = Vec::from_iter(roots.iter().copied().map(straightened));
    values.retain(|value| value.im >= 0.0);
    let pairs = values.iter().filter(|value| value.im > 0.0).count();
    (values.len() + pairs == roots.len())
        .then(|| values.into_iter().map(|value| ritz(value, space)).collect())
}

/// From the last row of H upwards, which is the way that the weights of a converged vector grow.
fn ritz(value: c64, space: &Projection<'_, impl Simd>) -> Ritz {
    let mut weights = vec![c64::ONE; space.size];
    for i in (1..space.size).rev() {
        let known: c64 = (i..space.size)
            .map(|j| weights[j] * space.entry(i, j))
            .sum();
        weights[i - 1] = (value * weights[i] - known) / space.entry(i, i - 1);
    }
    let largest = weights.iter().map(c64::l1_norm).fold(0.0, f64::max);
    weights.iter_mut().for_each(|weight| *weight /= largest);
    Ritz { value, weights }
}
