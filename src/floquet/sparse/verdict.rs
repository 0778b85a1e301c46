//! Whether a multiplier on the unit circle is defective, for an equation with sparse blocks.

use super::{Couplings, EXACT_STATE, Split, patience};
use crate::driver::Hardware;
use crate::error::{Attempt, Result, Setback, error};
use crate::floquet::found::Spectrum;
use crate::floquet::krylov::{by_rising_degree, largest};
use crate::floquet::verdict::{UNDECIDED, is_defective_on_circle, meeting_on_circle};
use crate::model::{Recurrence, SparseBlocks};
use crate::options::RunOptions;
use crate::sparse::Blocks;
use crate::step::SparseSteps;
use std::collections::BTreeMap;

/// A sum of sizes within this of one is one but for its rounding.
const ROUNDING: f64 = 1e-14;

impl Split {
    /// For the `system` that was split, which has no multiplier outside the circle.
    pub fn is_defective_on_circle<T: Hardware>(
        &self,
        system: &Recurrence<T>,
        options: &RunOptions,
    ) -> Result<bool> {
        // Parts that do not touch have verdicts of their own.
        let owners = self.couplings.parts();
        let mut parts = BTreeMap::<usize, (Vec<usize>, Vec<&Spectrum>)>::new();
        for &(component, place) in &self.blocks {
            parts
                .entry(owners[component])
                .or_default()
                .1
                .push(&self.spectra[place]);
        }
        for (component, owner) in owners.iter().enumerate() {
            parts
                .entry(*owner)
                .and_modify(|part| part.0.push(component));
        }

        for (components, spectra) in parts.into_values() {
            let multipliers = Spectrum::joined(spectra).multipliers;
            let Some(count) = meeting_on_circle(&multipliers, options) else {
                continue;
            };
            let part = system.restricted(&components);
            match part
                .sparse
                .as_ref()
                .filter(|_| part.state_size() > EXACT_STATE)
            {
                None if is_defective_on_circle(&part.laid_out_dense(), &multipliers, options)? => {
                    return Ok(true);
                }
                Some(sparse) if !never_grows(&sparse.blocks) => {
                    require_sound(sparse, count, patience(&part), options).map_err(|setback| {
                        match setback {
                            Setback::Final(error) => error,
                            _ => error!(Accuracy, "{UNDECIDED}"),
                        }
                    })?;
                }
                _ => {}
            }
        }
        Ok(false)
    }
}

/// A coupling over the tolerance would make the `count` largest multipliers of the whole equation miss it.
fn require_sound<T: Hardware>(
    sparse: &SparseBlocks<T>,
    count: usize,
    patience: f64,
    options: &RunOptions,
) -> Attempt<()> {
    let (options, units) = (
        &options.with(|o| o.unchecked(false)),
        Couplings::new(&sparse.blocks).natural_units(),
    );
    let steps = SparseSteps::new(sparse, &units, 0, options)?.boxed();
    if !crate::floquet::plan::is_few(count, steps.size(0)) {
        return Err(Setback::Precision);
    }
    let attempt = &mut |space| largest(&*steps, count, space, options);
    by_rising_degree(&*steps, count, patience, options, attempt).map(drop)
}

/// Whether the sizes along all rows sum to at most one, or those along all columns, as in a Markov chain.
fn never_grows<T: Hardware>(blocks: &Blocks<T>) -> bool {
    let layout = &blocks.layout;
    let (mut by_rows, mut by_columns) = (
        layout.leading.is_empty(),
        layout.leading.is_empty() && layout.order == 1,
    );
    for phase in 0..layout.phases() {
        let (mut rows, mut columns) = (vec![0.0; layout.dimension], vec![0.0; layout.dimension]);
        for block in layout.terms_at(phase) {
            blocks.assembled(block).for_each(|i, j, value| {
                let size = value.magnitude().saturated();
                rows[i] += size;
                columns[j] += size;
            });
        }
        by_rows &= rows.iter().all(|&sum| sum <= 1.0 + ROUNDING);
        by_columns &= columns.iter().all(|&sum| sum <= 1.0 + ROUNDING);
    }
    by_rows || by_columns
}
