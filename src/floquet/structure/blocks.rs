//! The diagonal blocks of an equation that is block triangular in some order of its components.

use super::lifetimes::{couplings, natural_units};
use crate::dense::Matrix;
use crate::model::Recurrence;
use crate::number::Field;

/// The strongly connected components of the graph of `couplings` (Tarjan 1972), in an order that
/// makes the matrix block upper triangular.
pub fn diagonal_blocks(couplings: &Matrix<f64>) -> Vec<Vec<usize>> {
    const UNSEEN: usize = usize::MAX;
    const PLACED: usize = usize::MAX - 1;
    let size = couplings.rows();
    let mut blocks = Vec::new();

    // For each open component, the earliest place on the stack that it is known to reach.
    let mut earliest = vec![UNSEEN; size];
    let mut stack = Vec::new();
    // The search path: a component, its place on the stack, and the next neighbour to look at.
    let mut path = Vec::new();

    for root in 0..size {
        if earliest[root] == UNSEEN {
            earliest[root] = 0;
            stack.push(root);
            path.push((root, 0, 0));
        }
        while let Some((own, place, from)) = path.pop() {
            match (from..size).find(|&j| couplings[(own, j)] != 0.0) {
                Some(next) if earliest[next] == UNSEEN => {
                    earliest[next] = stack.len();
                    path.extend([(own, place, next), (next, stack.len(), 0)]);
                    stack.push(next);
                }
                Some(next) => {
                    earliest[own] = earliest[own].min(earliest[next]);
                    path.push((own, place, next + 1));
                }
                None if earliest[own] == place => {
                    let mut block = stack.split_off(place);
                    block.iter().for_each(|&member| earliest[member] = PLACED);
                    block.sort_unstable();
                    blocks.push(block);
                }
                None => {}
            }
        }
    }

    // Components are found with their successors first.
    blocks.reverse();
    blocks
}

/// The sets of components that do not touch each other in either direction.
pub fn uncoupled_parts(couplings: &Matrix<f64>) -> Vec<Vec<usize>> {
    let mut both_ways = couplings.transpose();
    both_ways.add_multiple(&1.0, couplings);
    diagonal_blocks(&both_ways)
}

/// The whole equation in block upper triangular order and in balanced units.
pub struct Arranged<S> {
    pub system: Recurrence<S>,
    /// For each component, its place in the equation as given, and the exponent of its unit.
    pub components: Vec<usize>,
    pub units: Vec<i128>,
}

impl<S: Field> Arranged<S> {
    pub fn new(system: &Recurrence<S>) -> Self {
        let couplings = couplings(system);
        let components = diagonal_blocks(&couplings).concat();
        let units = natural_units(
            couplings
                .select_rows(&components)
                .select_columns(&components),
        );
        Self {
            system: system.restricted(&components).in_units(&units),
            components,
            units,
        }
    }
}
