//! The graph of an equation with sparse blocks: its strong components, and the units that balance it.

use crate::floquet::structure::blocks::{DIAGONAL_WEIGHT, strong_components};
use crate::number::Field;
use crate::sparse::{Blocks, Pattern};
use std::sync::Arc;

/// A component is balanced if its row and its column differ by less than this factor.
const IMBALANCE: f64 = 6.0;
const MOST_SWEEPS: usize = 40;

/// Entry (i, j) is the summed size of all coefficients by which component j enters equation i.
pub struct Couplings {
    pattern: Arc<Pattern>,
    sizes: Vec<f64>,
    /// Whether that is known without a look at the sizes.
    is_symmetric: bool,
}

impl Couplings {
    pub fn new<S: Field>(blocks: &Blocks<S>) -> Self {
        let layout = &blocks.layout;
        let all = [&layout.terms[..], &layout.leading].concat();
        let mut weights = vec![0.0; blocks.matrices.len()];
        for at in all.iter().cloned().flatten() {
            weights[layout.matrices[at]] += blocks.weights[at].size();
        }
        let pattern = blocks.pattern_of(&all);
        let weighted = weights
            .into_iter()
            .zip(&blocks.matrices)
            .filter(|own| own.0 > 0.0);
        let sizes = crate::sparse::summed_sizes(&pattern, &Vec::from_iter(weighted));
        let is_symmetric = blocks.matrices.iter().all(|own| own.is_symmetric);
        Self {
            pattern,
            sizes,
            is_symmetric,
        }
    }

    #[inline]
    fn row(&self, i: usize) -> impl Iterator<Item = (usize, f64)> {
        let entries = self.pattern.row(i).map(|(j, place)| (j, self.sizes[place]));
        entries.filter(|entry| entry.1 != 0.0)
    }

    /// In an order that makes the equation block upper triangular.
    pub fn diagonal_blocks(&self) -> Vec<Vec<usize>> {
        strong_components(self.pattern.rows(), |i, from| {
            let columns = self.pattern.columns_of(i);
            let is_coupled = |&number: &usize| self.sizes[self.pattern.place(i, number)] != 0.0;
            let number = (from..columns.len()).find(is_coupled)?;
            Some((number, columns[number] as usize))
        })
    }

    /// For each component, the least of those that it is joined to in either direction.
    pub fn parts(&self) -> Vec<usize> {
        let mut parents = Vec::from_iter(0..self.pattern.rows());
        let root = |parents: &mut [usize], mut at: usize| {
            while parents[at] != at {
                parents[at] = parents[parents[at]];
                at = parents[at];
            }
            at
        };
        for i in 0..parents.len() {
            for (j, _) in self.row(i) {
                let [own, other] = [i, j].map(|at| root(&mut parents, at));
                parents[own.max(other)] = own.min(other);
            }
        }
        (0..parents.len())
            .map(|at| root(&mut parents, at))
            .collect()
    }

    /// The exponents of the units in which the components are balanced, as [for dense blocks](crate::dense::symmetrize).
    pub fn natural_units(&self) -> Vec<i128> {
        let Some(mut logs) = self.symmetrizing() else {
            return Vec::new();
        };

        // All components move at once, so each goes half of its way (Osborne 1960).
        let size = logs.len();
        for _ in 0..MOST_SWEEPS {
            let (mut rows, mut columns) = (vec![0.0; size], vec![0.0; size]);
            for i in 0..size {
                for (j, entry) in self.row(i) {
                    let entry = if i == j {
                        DIAGONAL_WEIGHT * entry
                    } else {
                        scaled(entry, logs[j] - logs[i])
                    };
                    rows[i] += entry;
                    columns[j] += entry;
                }
            }
            let mut is_settled = true;
            for (log, (row, column)) in logs.iter_mut().zip(rows.into_iter().zip(columns)) {
                let ratio = row / column;
                if ratio.is_normal() && !(IMBALANCE.recip()..IMBALANCE).contains(&ratio) {
                    *log += ratio.log2() / 4.0;
                    is_settled = false;
                }
            }
            if is_settled {
                break;
            }
        }
        logs.into_iter().map(|log| log.round() as i128).collect()
    }

    /// The logarithms of the units that make opposite entries equal along a spanning tree, or zeros unless that lowers
    /// their sum. `None` if all are equal as they are.
    fn symmetrizing(&self) -> Option<Vec<f64>> {
        let size = self.pattern.rows();
        let opposite =
            |i: usize, j: usize| self.pattern.find(j, i).map_or(0.0, |at| self.sizes[at]);
        if self.is_symmetric || self.pattern.is_symmetric(&self.sizes, f64::clone) {
            return None;
        }

        let (mut logs, mut open) = (vec![f64::NAN; size], std::collections::VecDeque::new());
        for root in 0..size {
            if logs[root].is_nan() {
                logs[root] = 0.0;
                open.push_back(root);
            }
            while let Some(i) = open.pop_front() {
                for (j, entry) in self.row(i) {
                    if logs[j].is_nan() && entry.is_normal() && opposite(i, j).is_normal() {
                        logs[j] = logs[i] + (opposite(i, j).log2() - entry.log2()) / 2.0;
                        open.push_back(j);
                    }
                }
            }
        }
        let row_sum = |i: usize| {
            self.row(i)
                .map(|(j, own)| scaled(own, logs[j] - logs[i]))
                .sum::<f64>()
        };
        let is_better = (0..size).map(row_sum).sum::<f64>() < self.sizes.iter().sum();
        Some(if is_better { logs } else { vec![0.0; size] })
    }
}

#[inline]
fn scaled(entry: f64, log: f64) -> f64 {
    if log == 0.0 {
        entry
    } else {
        entry * log.exp2()
    }
}
