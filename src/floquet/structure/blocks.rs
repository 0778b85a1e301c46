//! The diagonal blocks of an equation that is block triangular in some order of its components.

use crate::dense::{Matrix, balance_cycle, symmetrize};
use crate::kernel::axpy;
use crate::model::Recurrence;
use crate::number::Field;

/// What a component's coupling to itself counts for in balancing, which cannot change it.
pub const DIAGONAL_WEIGHT: f64 = 1e-3;

/// Entry (i, j) is the summed size of all coefficients by which component j enters equation i.
pub fn couplings<S: Field>(system: &Recurrence<S>) -> Matrix<f64> {
    let d = system.dimension;
    let mut sums = Matrix::zeros(d, d);
    for (rows, length) in [(&system.rows, system.row_length()), (&system.leading, d)] {
        let mut totals = vec![0.0; d * length];
        for phase in rows.chunks_exact(d * length) {
            for (total, value) in totals.iter_mut().zip(phase) {
                *total += value.size();
            }
        }
        for (i, row) in totals.chunks_exact(length).enumerate() {
            for block in row.chunks_exact(d) {
                axpy(sums.row_mut(i), &1.0, block);
            }
        }
    }
    sums
}

/// The couplings among these components, in their order.
pub fn among(couplings: &Matrix<f64>, components: &[usize]) -> Matrix<f64> {
    couplings.select_rows(components).select_columns(components)
}

/// The exponents of the units in which the components are balanced, over all phases and lags at once.
pub fn natural_units(mut couplings: Matrix<f64>) -> Vec<i128> {
    let d = couplings.rows();
    (0..d).for_each(|i| couplings[(i, i)] *= DIAGONAL_WEIGHT);
    let first = symmetrize(&mut couplings);
    let more = balance_cycle(&mut [couplings], &[false]).remove(0);
    (0..d).map(|i| first[i] + more[i]).collect()
}

/// In an order that makes the matrix block upper triangular.
pub fn diagonal_blocks(couplings: &Matrix<f64>) -> Vec<Vec<usize>> {
    let size = couplings.rows();
    strong_components(size, |i, from| {
        (from..size)
            .find(|&j| couplings[(i, j)] != 0.0)
            .map(|j| (j, j))
    })
}

/// The strongly connected components of a graph (Tarjan 1972), each before those that it reaches. `edge(i, from)` gives the
/// number and the end of the first edge of i whose number is at least `from`.
pub fn strong_components(
    size: usize,
    edge: impl Fn(usize, usize) -> Option<(usize, usize)>,
) -> Vec<Vec<usize>> {
    const UNSEEN: usize = usize::MAX;
    const PLACED: usize = usize::MAX - 1;
    let mut blocks = Vec::new();

    // For each open component, the earliest place on the stack that it is known to reach.
    let mut earliest = vec![UNSEEN; size];
    let mut stack = Vec::new();
    // The search path: a component, its place on the stack, and the next edge to look at.
    let mut path = Vec::new();

    for root in 0..size {
        if earliest[root] == UNSEEN {
            earliest[root] = 0;
            stack.push(root);
            path.push((root, 0, 0));
        }
        while let Some((component, place, from)) = path.pop() {
            match edge(component, from) {
                Some((number, next)) if earliest[next] == UNSEEN => {
                    earliest[next] = stack.len();
                    path.extend([(component, place, number), (next, stack.len(), 0)]);
                    stack.push(next);
                }
                Some((number, next)) => {
                    earliest[component] = earliest[component].min(earliest[next]);
                    path.push((component, place, number + 1));
                }
                None if earliest[component] == place => {
                    let mut block = stack.split_off(place);
                    block.iter().for_each(|&member| earliest[member] = PLACED);
                    match block.len() == size {
                        true => block = (0..size).collect(),
                        false => block.sort_unstable(),
                    }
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

/// The order and the units in which an equation is block upper triangular and balanced.
pub struct Arrangement {
    /// For each component, its place in the equation as given, and the exponent of its unit.
    pub components: Vec<usize>,
    pub units: Vec<i128>,
}

pub fn arranged<S: Field>(system: &Recurrence<S>) -> (Recurrence<S>, Arrangement) {
    let couplings = couplings(system);
    let components = diagonal_blocks(&couplings).concat();
    let units = natural_units(among(&couplings, &components));
    let system = system.restricted(&components).in_units(&units);
    (system, Arrangement { components, units })
}
