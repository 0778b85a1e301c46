//! The largest multipliers of each diagonal block that may hold some of the wanted ones.

use super::Couplings;
use crate::driver::{Hardware, Technique};
use crate::error::{Result, Setback, cures, ensure};
use crate::floquet::dense::plan::formed_seconds;
use crate::floquet::found::Spectrum;
use crate::floquet::krylov::{by_rising_degree, largest};
use crate::floquet::order::TIE;
use crate::floquet::plan::{FALLBACK_SECONDS, KRYLOV_SHARE, is_few};
use crate::floquet::spectrum::spectrum;
use crate::model::{Recurrence, SparseBlocks};
use crate::options::RunOptions;
use crate::sorting::SortOnce;
use crate::sparse::{Blocks, singular_leading};
use crate::step::SparseSteps;
use std::collections::HashMap;

/// Diagonal blocks of up to this order are compared with those before, as a model may repeat one in every patch.
const COMPARED: usize = 64;

/// The modelled time that Krylov spaces get before the blocks are made dense.
pub fn patience<T: Hardware>(system: &Recurrence<T>) -> f64 {
    (KRYLOV_SHARE * formed_seconds(system)).min(FALLBACK_SECONDS)
}

/// The spectra of the diagonal blocks of an equation.
pub struct Split {
    pub(super) couplings: Couplings,
    /// For each block that was analysed: its first component, and its place among the `spectra`.
    pub(super) blocks: Vec<(usize, usize)>,
    pub(super) spectra: Vec<Spectrum>,
}

impl Split {
    /// For an unforced `system` with these `sparse` blocks.
    pub fn new<T: Hardware>(
        system: &Recurrence<T>,
        sparse: &SparseBlocks<T>,
        wanted: usize,
        options: &RunOptions,
    ) -> Result<Self> {
        let mut split = Self {
            couplings: Couplings::new(&sparse.blocks),
            blocks: Vec::new(),
            spectra: Vec::new(),
        };
        let blocks = split.couplings.diagonal_blocks();
        if blocks.len() == 1 {
            split
                .spectra
                .push(of_block(system, Some(&split.couplings), wanted, options)?);
            split.blocks.push((0, 0));
            return Ok(split);
        }

        let bounds = ln_bounds(&sparse.blocks, &blocks);
        let mut order = Vec::from_iter(0..blocks.len());
        order.order_by(|&a, &b| bounds[b].total_cmp(&bounds[a]));
        let (mut largest, mut cut, mut known) = (Vec::new(), f64::NEG_INFINITY, HashMap::new());
        for at in order {
            if bounds[at] < cut - TIE * options.tolerance {
                break;
            }
            options.meter.advance(1e4)?;
            let components = &blocks[at];
            let is_compared = components.len() <= COMPARED && sparse.has_plain_matrices();
            let key = is_compared.then(|| entries_among(&sparse.blocks, components));
            let place = key
                .as_ref()
                .and_then(|key| known.get(key).copied())
                .unwrap_or(split.spectra.len());
            if place == split.spectra.len() {
                split.spectra.push(of_block(
                    &system.restricted(components),
                    None,
                    wanted,
                    options,
                )?);
                known.extend(key.map(|key| (key, place)));
            }
            split.blocks.push((components[0], place));

            // The cut is under the last wanted multiplier so far. It is moved once as many more are known.
            let sound = split.spectra[place]
                .multipliers
                .iter()
                .filter(|own| own.1 <= options.tolerance);
            largest.extend(sound.map(|own| own.0.ln_abs()));
            if largest.len() >= 2 * wanted {
                largest.order_by(|a, b| b.total_cmp(a));
                largest.truncate(wanted);
                cut = largest[wanted - 1];
            }
        }
        Ok(split)
    }

    pub fn whole(&self) -> Spectrum {
        Spectrum::joined(self.blocks.iter().map(|own| &self.spectra[own.1]))
    }
}

/// For an equation that is one diagonal block, and whose `couplings` may be known.
fn of_block<T: Hardware>(
    system: &Recurrence<T>,
    couplings: Option<&Couplings>,
    wanted: usize,
    options: &RunOptions,
) -> Result<Spectrum> {
    let (size, mut needs) = (system.state_size(), "finding all multipliers");
    let is_large = is_few(wanted, size) && system.sparse_if_faster().is_some();
    if let Some(sparse) = system.sparse.as_ref().filter(|_| is_large) {
        let units = couplings.map_or_else(
            || Couplings::new(&sparse.blocks).natural_units(),
            Couplings::natural_units,
        );
        let can_fall_back = formed_seconds(system) < FALLBACK_SECONDS;
        match SparseSteps::new(sparse, &units, 0, options).map(SparseSteps::boxed) {
            Ok(steps) => {
                let attempt = &mut |space| largest(&*steps, wanted, space, options);
                match by_rising_degree(&*steps, wanted, patience(system), options, attempt) {
                    Ok(found) => return Ok(Spectrum::in_f64(found, Technique::Krylov)),
                    Err(Setback::Final(error)) => return Err(error),
                    Err(_) => needs = "a search that does not converge",
                }
                ensure!(
                    can_fall_back,
                    NoConvergence,
                    [With("ask for another number", Top), Raise(Tolerance)],
                    "the {wanted} largest multipliers did not separate from the rest, or are too ill-conditioned for f64, and \
                     the problem is too large to find all"
                );
            }
            Err(Setback::Final(error)) => return Err(error),
            Err(_) if can_fall_back => needs = "a singular leading block",
            Err(_) => return Err(singular_leading(size)),
        }
    }
    let dense = system.dense(needs, options);
    let cures = cures![Other("make the problem smaller"), Raise(MaxMemory)];
    spectrum(
        &*dense.map_err(|error| error.cured_only_by(cures))?,
        wanted,
        options,
    )
}

/// All that tells one diagonal block from another, as the weights are the same for all.
fn entries_among<T: Hardware>(blocks: &Blocks<T>, components: &[usize]) -> Vec<u64> {
    let mut words = Vec::new();
    for matrix in &blocks.matrices {
        for &i in components {
            for (j, value) in matrix.row(i) {
                if let Ok(column) = components.binary_search(&j) {
                    let value = value.to_c64();
                    words.extend([column as u64, value.re.to_bits(), value.im.to_bits()]);
                }
            }
            words.push(u64::MAX);
        }
    }
    words
}

/// For each of the `diagonal` blocks, the logarithm of a bound on its spectral radius, from the sums along its rows.
fn ln_bounds<T: Hardware>(blocks: &Blocks<T>, diagonal: &[Vec<usize>]) -> Vec<f64> {
    let layout = &blocks.layout;
    if !layout.leading.is_empty() {
        return vec![f64::INFINITY; diagonal.len()];
    }
    let mut owners = vec![0; layout.dimension];
    for (at, components) in diagonal.iter().enumerate() {
        components.iter().for_each(|&i| owners[i] = at);
    }

    let mut bounds = vec![0.0; diagonal.len()];
    for phase in 0..layout.phases() {
        let mut sums = vec![0.0; layout.dimension];
        for (weight, matrix) in layout
            .terms_at(phase)
            .iter()
            .flat_map(|own| blocks.summands(own))
        {
            let weight = weight.to_c64().norm();
            matrix.for_each(|i, j, value| {
                if owners[i] == owners[j] {
                    sums[i] += weight
                        * if T::COMPLEX {
                            value.to_c64().norm()
                        } else {
                            value.size()
                        };
                }
            });
        }

        // With a longer lag, a step also keeps the older values.
        let least = f64::from(layout.order > 1).max(f64::MIN_POSITIVE);
        for (bound, components) in bounds.iter_mut().zip(diagonal) {
            *bound += components
                .iter()
                .map(|&i| sums[i])
                .fold(least, f64::max)
                .ln()
                + 1e-14;
        }
    }
    bounds
}
