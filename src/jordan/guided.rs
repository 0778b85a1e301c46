//! The eigenvalues and Jordan chains of floating-point data as they stand.
//!
//! The invariant factors give every block with no threshold, and each eigenvalue as a simple root. If g generates a cyclic
//! space with polynomial f, then f(x) / (x - value)^j, applied to g, is link j of a chain.

use super::clusters::Cluster;
use crate::algebra::guided::confirm;
use crate::algebra::roots::{Precise, float_roots};
use crate::dense::{Matrix, Polynomial, cyclic_spaces, leading_entry, same_blocks};
use crate::error::{Attempt, Setback};
use crate::kernel::axpy;
use crate::number::{Field, Guided};

/// Each distinct eigenvalue, with its chains if `with_chains`.
pub fn eigenspaces(matrix: &Matrix<Guided>, bits: u32, with_chains: bool) -> Attempt<Vec<Cluster>> {
    let spaces = cyclic_spaces(matrix).ok_or(Setback::Precision)?;

    // Each space's polynomial, and as rows its generator and that vector's images.
    let mut bases = Vec::new();
    for space in spaces.iter().filter(|_| with_chains) {
        let mut vector = Matrix::from_column(&space.generator);
        let mut krylov = Matrix::zeros(space.polynomial.degree(), matrix.rows());
        for power in 0..krylov.rows() {
            let row = vector.transpose().map(|entry| entry.value.clone());
            krylov.paste(power, 0, row.view());
            vector = matrix.times(&vector);
        }
        bases.push((space.polynomial.map(|c| c.value.clone()), krylov));
    }

    // The blocks of an eigenvalue come in the order of the spaces.
    let mut found = Vec::new();
    for (piece, blocks) in same_blocks(&spaces) {
        let (zeros, piece) = piece.without_zeros();
        let mut roots = float_roots(&piece.map(|c| c.value.clone()), bits)?;
        roots.extend((0..zeros).map(|_| Precise::zero()));
        for root in roots {
            let chain = |((polynomial, krylov), &length): (&(Polynomial<Precise>, _), _)| {
                let mut weights = Matrix::zeros(length, polynomial.degree());
                let mut quotient = polynomial.clone();
                for link in 0..length {
                    quotient = quotient.divide(&Polynomial::linear(&root)).0;
                    weights.row_mut(link)[..quotient.0.len()].clone_from_slice(&quotient.0);
                }
                weights.times(krylov)
            };
            let mut chains: Vec<_> = bases.iter().zip(&blocks).map(chain).collect();
            normalize(&mut chains)?;
            let links = chains.into_iter().reduce(|all, chain| all.above(&chain));
            found.push(Cluster {
                value: root.approx(),
                blocks: blocks.clone(),
                error: 0.0,
                chains: links.map(|links| links.transpose().map(Field::approx)),
            });
        }
    }
    Ok(found)
}

/// Removes what the random generators left in the chains, whose links are rows, longest chain first.
///
/// Each eigenvector gets a one at its pivot, and the other links get a zero there wherever a chain can be added to theirs.
fn normalize(chains: &mut [Matrix<Precise>]) -> Attempt<()> {
    let clear = |chain: &mut Matrix<Precise>, link: usize, other: &Matrix<_>, pivot: usize| {
        if link + other.rows() >= chain.rows() {
            let factor = chain[(link, pivot)].neg();
            (link..chain.rows()).for_each(|j| axpy(chain.row_mut(j), &factor, other.row(j - link)));
        }
    };

    // Gauss-Jordan elimination on the eigenvectors.
    let mut pivots = Vec::new();
    for next in 0..chains.len() {
        let (earlier, later) = chains.split_at_mut(next);
        let chain = &mut later[0];
        for (other, &pivot) in earlier.iter().zip(&pivots) {
            clear(chain, 0, other, pivot);
        }
        let pivot = leading_entry(chain.row(0)).ok_or(Setback::Precision)?;
        let lead = chain[(0, pivot)].clone();
        *chain = chain.map(|entry| entry.div(&lead));
        for other in earlier {
            clear(other, 0, chain, pivot);
        }
        pivots.push(pivot);
    }

    // A chain stays one if the start of another, or of itself, is added to its later links.
    let originals = chains.to_vec();
    for chain in chains {
        for link in 1..chain.rows() {
            for (other, &pivot) in originals.iter().zip(&pivots) {
                clear(chain, link, other, pivot);
            }
        }
    }
    Ok(())
}

/// Requires that the `twin` confirms every eigenvalue and every link.
pub fn confirm_eigenspaces(found: &mut [Cluster], twin: &[Cluster]) -> Attempt<()> {
    let blocks = |cluster: &Cluster| cluster.blocks.clone();
    if !found.iter().map(blocks).eq(twin.iter().map(blocks)) {
        return Err(Setback::Precision);
    }
    for (cluster, other) in found.iter_mut().zip(twin) {
        confirm(std::slice::from_mut(&mut cluster.value), &[other.value])?;
        if let (Some(chains), Some(other)) = (&mut cluster.chains, &other.chains) {
            confirm(chains.entries_mut(), other.entries())?;
        }
    }
    Ok(())
}
