//! The Ritz pairs that one lane proposes, once its polynomial shows that they leave nothing out.

use super::roots::Root;
use super::space::Projection;
use crate::floquet::krylov::NEEDED_GAIN;
use crate::floquet::order::TIE;
use crate::options::RunOptions;
use faer::c64;

/// Periods of the power method before a search for the largest. One costs less than a larger space.
const POWER_STEPS: usize = 10;
/// A root this near the real axis is taken to lie on it. If it does not, it fails its check.
const REAL_TILT: f64 = 1e-9;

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
    pub fn is_ripe(self, space: &Projection<'_>, tolerance: f64) -> bool {
        space.is_full || self == Self::Largest && NEEDED_GAIN * space.lengths <= tolerance
    }

    /// `None` unless the `roots` of the `space` hold all that is wanted.
    pub fn among(
        self,
        roots: &[Root],
        space: &Projection<'_>,
        tolerance: f64,
    ) -> Option<Vec<Ritz>> {
        let values = match self {
            Self::Largest => vec![largest(roots, space, tolerance)?],
            Self::All => {
                let mut values = Vec::from_iter(roots.iter().map(|root| straightened(root.value)));
                values.retain(|value| value.im >= 0.0);
                let pairs = values.iter().filter(|value| value.im > 0.0).count();
                (values.len() + pairs == roots.len()).then_some(values)?
            }
        };
        Some(values.into_iter().map(|value| ritz(value, space)).collect())
    }
}

fn straightened(value: c64) -> c64 {
    match value.im.abs() <= REAL_TILT * value.re.abs() {
        true => value.re.into(),
        false => value,
    }
}

/// The largest root, if no multiplier lies as far out but within half a tolerance of it or of its conjugate.
///
/// That is the [bound](crate::floquet::krylov) of a Krylov space, with each root at the least distance that it can have.
fn largest(roots: &[Root], space: &Projection<'_>, tolerance: f64) -> Option<c64> {
    let least_by = |measure: &dyn Fn(c64) -> f64| {
        (0..roots.len())
            .min_by(|&a, &b| measure(roots[a].value).total_cmp(&measure(roots[b].value)))
    };
    let top = least_by(&|value| -value.norm_sqr())?;
    let value = straightened(roots[top].value);
    let conjugate = least_by(&|other| (other - value.conj()).norm_sqr())?;
    let radius = value.norm_sqr().sqrt();
    let (cut, hole) = (radius * (1.0 - TIE * tolerance), radius * tolerance / 2.0);

    // A point is no nearer to one of a pair than the hole allows, and no nearer to the other than to the real axis.
    let mut gain = cut.powi(space.power_steps as i32);
    let mut doubt = 0.0;
    for (at, root) in roots.iter().enumerate() {
        let is_found = at == top || at == conjugate;
        let distance = match at {
            _ if at == top => hole,
            _ if at == conjugate => value.im.abs(),
            _ => cut - root.value.norm_sqr().sqrt(),
        };
        gain *= distance.max(0.0);
        doubt += root.correction / if is_found { hole } else { distance };
    }
    let is_shown = doubt < 1.0 && gain * (1.0 - doubt) > NEEDED_GAIN * space.lengths;

    // On the unit circle, a copy in the hole would change the verdict.
    let is_on_circle = (radius * space.scale - 1.0).abs() <= TIE * tolerance;
    let is_real_or_pair = (top == conjugate) == (value.im == 0.0);
    (is_shown && is_real_or_pair && (!is_on_circle || space.is_similar()))
        .then_some(c64::new(value.re, value.im.abs()))
}

/// From the last row of H upwards, which is the way that the weights of a converged vector grow.
fn ritz(value: c64, space: &Projection<'_>) -> Ritz {
    let mut weights = vec![c64::ONE; space.size];
    for i in (1..space.size).rev() {
        let known: c64 = (i..space.size)
            .map(|j| weights[j] * (space.entry)(i, j))
            .sum();
        weights[i - 1] = (value * weights[i] - known) / (space.entry)(i, i - 1);
    }
    let largest = weights.iter().map(c64::l1_norm).fold(0.0, f64::max);
    weights.iter_mut().for_each(|weight| *weight /= largest);
    Ritz { value, weights }
}
