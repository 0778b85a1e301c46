//! The vectors of an equation with sparse blocks, from Krylov spaces of the whole equation and of its twin.

use super::comparison::{Comparison, Vectors};
use super::search::judged;
use super::twins::{Sample, Stepped};
use crate::driver::{Hardware, Precision, Trial};
use crate::error::{Attempt, Setback};
use crate::floquet::krylov::{by_rising_degree, unchecked_modes};
use crate::floquet::modes::run::Run;
use crate::floquet::order::Estimated;
use crate::floquet::sparse::Couplings;
use crate::floquet::structure::blocks::Arrangement;
use crate::model::{Rounding, SparseBlocks};
use crate::options::RunOptions;
use crate::step::{SparseSteps, Steps};
use std::sync::Arc;

/// For nonzero `targets`. Vectors that miss the tolerance are given if no space finds better ones within the `patience`.
pub fn by_sparse_steps<T: Hardware>(
    sparse: &SparseBlocks<T>,
    targets: &[Estimated],
    patience: f64,
    options: &RunOptions,
) -> Attempt<Vec<Vectors>> {
    let (d, count) = (sparse.blocks.layout.dimension, targets.len());
    options.reserve::<faer::c64>(sparse.blocks.entries() as f64, "the Floquet vectors")?;
    let given = SparseSteps::unfactored(sparse.meant(Rounding::default())).boxed();
    let mut units = Couplings::new(&sparse.blocks).natural_units();
    units.resize(d, 0);
    let run = Run::new(Precision::Native, options.threads(), options);
    let twins: Vec<Arc<dyn Steps<T> + Send>> = run.with_twin(&|run| {
        Ok(SparseSteps::new(sparse, &units, run.twin, options)?
            .boxed()
            .into())
    })?;
    let comparison = Comparison {
        given: &*given,
        arrangement: &Arrangement {
            components: (0..d).collect(),
            units,
        },
        targets,
        exact: &|_| None,
    };

    let mut short = None;
    let outcome = by_rising_degree(&*twins[0], count, patience, options, &mut |space| {
        let samples = run.with_twin(&|run| {
            let steps = Arc::clone(&twins[run.twin as usize]);
            let modes = unchecked_modes(&*steps, count, space, run)?;
            Ok(Sample::new(Stepped::Sparse(steps), modes))
        })?;
        match judged(comparison.vectors(&samples, run)?, options) {
            Trial::Accepted(found) => Ok(found),
            Trial::Short { partial, .. } => {
                short = partial;
                Err(Setback::Precision)
            }
        }
    });
    match (outcome, short) {
        (Err(Setback::Precision), Some(short)) => Ok(short),
        (outcome, _) => outcome,
    }
}
