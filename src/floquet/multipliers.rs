//! The multipliers with their vectors and the verdict, before any derivative.

use super::found::{REACH_CAP, Spectrum};
use super::order::{Estimated, arrange, errors_at_top};
use super::plan::is_few;
use super::result::{Floquet, Multiplier, Stability};
use super::sparse::Split;
use super::spectrum::by_blocks;
use super::structure::blocks::{among, couplings, uncoupled_parts};
use super::unresolved::{Unresolved, resolved};
use super::vectors::{Vectors, vectors};
use super::verdict::is_defective_on_circle;
use crate::dense::Matrix;
use crate::driver::{Accuracy, Hardware};
use crate::error::{Result, error};
use crate::model::Recurrence;
use crate::number::{Field, Magnitude};
use crate::options::RunOptions;
use faer::{Mat, c64};

/// The analysis with all vectors that were found, whatever their estimates.
pub fn estimated<T: Hardware>(system: &Recurrence<T>, options: &RunOptions) -> Result<Floquet> {
    let (system, size, period) = (&system.unforced(), system.state_size_at(0), system.period());
    let wanted = options.top.unwrap_or(size).min(size);
    let laid_out = match system.sparse.is_none() && is_few(wanted, size) {
        true => system.sparse_if_faster(),
        false => None,
    };
    let system = laid_out.as_deref().unwrap_or(system);
    let sides = usize::from(options.vectors) + usize::from(options.left_vectors);
    let states = (4 * sides) as f64 * wanted as f64 * period as f64;
    options.reserve::<c64>(
        2.0 * states * system.state_size() as f64,
        "the Floquet vectors",
    )?;

    let split = system
        .sparse
        .as_ref()
        .map(|sparse| Split::new(system, sparse, wanted, options));
    let (split, mut parts) = (split.transpose()?, Vec::new());
    if split.is_none() {
        // Parts that do not touch have multipliers and verdicts of their own.
        let couplings = couplings(system);
        for components in uncoupled_parts(&couplings) {
            let part = system.restricted(&components);
            let spectrum = by_blocks(&part, &among(&couplings, &components), wanted, 1, options)?;
            parts.push((part, spectrum));
        }
    }
    let whole = split.as_ref().map_or_else(
        || Spectrum::joined(parts.iter().map(|part| &part.1)),
        Split::whole,
    );
    let (mut all, infinite) = (whole.multipliers, whole.infinite);

    arrange(&mut all, !T::COMPLEX, options.tolerance);
    // The zeros that pad a rectangular equation come last.
    let wanted = wanted.min(size.saturating_sub(infinite));
    let (count, below) = resolved(&all, wanted, options.tolerance);
    let unresolved = below.map(|below| Unresolved {
        below,
        count: Some(size.saturating_sub(infinite + count)),
    });
    let spectral_radius = radius(&all, &|| system.is_rational(), options)?;
    let stability = Stability::of_radius(spectral_radius, options.tolerance);
    let mut is_defective = match split.filter(|_| stability == Stability::Marginal) {
        Some(split) => split.is_defective_on_circle(system, options)?,
        None => false,
    };
    for (part, spectrum) in &parts {
        if stability == Stability::Marginal && !is_defective {
            is_defective = is_defective_on_circle(part, &spectrum.multipliers, options)?;
        }
    }

    let listed = &all[..count];
    let found = match sides {
        0 => Vec::new(),
        _ => vectors(system, listed, options)?,
    };
    let multipliers = described(listed, found, period, options);
    let floquet = Floquet {
        multipliers,
        trivial: Vec::new(),
        unresolved,
        infinite,
        spectral_radius,
        stability,
        accuracy: Accuracy::new::<T>(
            whole.method,
            whole.precision,
            worst_estimate(&all, count, options),
        ),
        is_defective: false,
    };
    Ok(floquet.with_defect(is_defective))
}

/// Of the first `count` multipliers, and of any that is tied with the first and so may give the spectral radius.
pub fn worst_estimate(all: &[Estimated], count: usize, options: &RunOptions) -> Option<f64> {
    let tied = errors_at_top(all, count.min(1), REACH_CAP, options.tolerance).filter(|_| count > 0);
    let errors = all[..count]
        .iter()
        .map(|pair| pair.1)
        .chain(tied.filter(|&error| error <= options.tolerance));
    options
        .checked
        .then(|| errors.fold(0.0, f64::max).min(f64::MAX))
}

/// The `listed` multipliers, of which the first ones may have vectors.
pub fn described(
    listed: &[Estimated],
    mut found: Vec<Vectors>,
    period: usize,
    options: &RunOptions,
) -> Vec<Multiplier> {
    let columns = |rows: Matrix<c64>| Mat::from_fn(rows.cols(), rows.rows(), |i, j| rows[(j, i)]);
    let describe = |(&(value, error), vectors): (&Estimated, Vectors)| {
        let has_estimate = options.checked && (vectors.right.is_some() || vectors.left.is_some());
        let exponent = c64::new(value.ln_abs(), value.arg()) / period as f64;
        let error = options.checked.then_some(error.min(f64::MAX));
        Multiplier {
            vector_error_estimate: has_estimate.then_some(vectors.error.min(1.0)),
            vectors: vectors.right.map(columns),
            left_vectors: vectors.left.map(columns),
            repeated: vectors.repeated,
            ..Multiplier::new(value, exponent, error)
        }
    };
    found.resize(listed.len(), Vectors::default());
    listed.iter().zip(found).map(describe).collect()
}

/// The spectral radius, which must not rest on a multiplier that has lost its digits.
fn radius(
    all: &[Estimated],
    is_rational: &dyn Fn() -> bool,
    options: &RunOptions,
) -> Result<Magnitude> {
    let error = errors_at_top(all, 1, REACH_CAP, options.tolerance).fold(0.0, f64::max);
    if !options.checked || error <= options.tolerance {
        let moduli = all.iter().map(|pair| pair.0.magnitude());
        return Ok(moduli.fold(Magnitude::zero(), Magnitude::larger));
    }

    // No precision shows that irrational data make every multiplier zero, as deadbeat control does.
    if let (0, Some(bound)) = resolved(all, 1, options.tolerance)
        && bound.ratio(options.tolerance.into()) < 1.0
        && !bound.is_zero()
        && !is_rational()
    {
        return Ok(bound);
    }
    let error = error.min(f64::MAX);
    Err(error!(
        Accuracy,
        [Raise(Tolerance), Other("use jordan")],
        "the spectral radius has an estimated error of {error:.1e}, and more precision would pass the cap on work"
    )
    .with_estimate(error, options.tolerance))
}
