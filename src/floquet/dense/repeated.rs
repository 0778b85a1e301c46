//! Repeated multipliers, as the means of the clusters that rounding makes of them.
//!
//! A k-fold defective multiplier loses all but a k-th of its digits, but the mean of its cluster
//! loses none. The exact structure says how many clusters there are and of which sizes, and a run in
//! lower precision, whose errors are of another size, confirms each mean.

use crate::algebra::nearness::spanning_order;
use crate::floquet::modes::comparison::differences;
use crate::floquet::order::{Estimated, distance, if_all_sound};
use crate::modular::Structure;
use crate::number::{Field, Scaled, UNIT};
use crate::sorting::SortOnce;
use faer::c64;

/// The `finer` multipliers with each cluster replaced by its mean, if all means are within `limit`
/// of those of the `coarser` ones. Both lists are in order of modulus.
pub fn merged(
    finer: &[Estimated],
    coarser: &[Estimated],
    exact: &Structure,
    limit: f64,
) -> Option<Vec<Estimated>> {
    let mut multiplicities = Vec::from_iter(exact.nonzero.iter().map(|blocks| blocks.iter().sum()));
    multiplicities.sort_unstable();
    let (count, largest) = (multiplicities.iter().sum(), *multiplicities.last()?);
    if largest == 1 {
        return None;
    }

    // A simple multiplier keeps the estimate from its residual as well.
    let (means, sizes) = cluster_means(finer.get(..count)?, &multiplicities)?;
    let (coarser_means, _) = cluster_means(coarser.get(..count)?, &multiplicities)?;
    let differences = differences(&means, &coarser_means);
    let estimated = |at: usize| match sizes[at] {
        1 => (means[at], differences[at] + finer[at].1),
        size => (means[at], differences[at] + (4 + size) as f64 * UNIT),
    };
    let found = if_all_sound((0..count).map(estimated).collect(), limit)?;
    Some([&found, &finer[count..]].concat())
}

/// For each value the mean and the size of its cluster, if the clusters have these sizes, which are in order.
fn cluster_means(
    values: &[Estimated],
    multiplicities: &[usize],
) -> Option<(Vec<Scaled<c64>>, Vec<usize>)> {
    let labels = single_linkage(values, multiplicities.len());
    let mut sums = vec![(Scaled::zero(), 0); multiplicities.len()];
    for (&label, (value, _)) in labels.iter().zip(values) {
        sums[label] = (*value + sums[label].0, sums[label].1 + 1);
    }
    let mut sizes = Vec::from_iter(sums.iter().map(|sum| sum.1));
    sizes.sort_unstable();
    let of_member = |&label: &usize| {
        let (sum, size) = sums[label];
        (sum / c64::from(size as f64), size)
    };
    (sizes == multiplicities).then(|| labels.iter().map(of_member).unzip())
}

/// Labels the `count` pieces that a shortest spanning tree leaves without its longest edges.
fn single_linkage(values: &[Estimated], count: usize) -> Vec<usize> {
    let mut order = Vec::from_iter(0..values.len());
    let edges = spanning_order(&mut order, |&a, &b| distance(&values[a].0, &values[b].0));

    // The first edge is infinite, and so begins a piece as the longest ones do.
    let mut longest = Vec::from_iter(0..edges.len());
    longest.order_by(|&a, &b| edges[b].total_cmp(&edges[a]));
    let mut labels = vec![0; values.len()];
    for (at, &member) in order.iter().enumerate() {
        labels[member] = longest[1..count].iter().filter(|&&cut| cut <= at).count();
    }
    labels
}
