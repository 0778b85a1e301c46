//! Eigenvalues that rounding has split, joined again.
//!
//! Rounding the data splits a block of size k into a ring of radius eps^(1/k) about an accurate mean. The eigenvalues are
//! clustered by single linkage, largest clusters first. A cluster stands if Weyr's ranks at its mean account for all of it,
//! and if a change of the data by the rank tolerance moves its members about as far as they lie apart. The ranks alone
//! follow the whole norm, and would join the lesser eigenvalues of a graded matrix.

use super::structure::{Join, Jordan, JordanEigenvalue, blocks_at, chains, columns, links};
use crate::algebra::nearness::{Rounded, gap, largest, spanning_order};
use crate::dense::{Eigenvectors, Elimination, Matrix, Orthogonal, RankDecision};
use crate::dense::{balance_cycle, clearly_invertible, equilibrate, leading_entry};
use crate::error::{Error, Result, ensure, error};
use crate::number::{Field, Fuzzy, Magnitude, Number, Random, Scaled};
use crate::options::RunOptions;
use crate::sorting::SortOnce;
use crate::sorting::linked;
use faer::c64;
use std::cell::LazyCell;

/// The rank threshold, unless the caller gave one. The mean of a cluster is not exact, so it is above the usual one.
const THRESHOLD: f64 = 1e-11;
/// Only an eigenvalue this far below the spectral radius may be given as zero by itself.
const NEGLIGIBLE: f64 = 1e-10;
/// The share of a ring's radius by which a member must move. The rank tolerance is 1e4 roundings, which widens a ring of
/// k members by the factor 1e4^(1/k): by more than this share up to k = 40.
const LEAST_MOVE: f64 = 0.25;

/// One eigenvalue.
#[derive(Clone)]
pub struct Cluster {
    pub value: Rounded,
    pub blocks: Vec<usize>,
    /// Estimated, relative to the value. Zero if the blocks are certain.
    pub error: f64,
    /// The Jordan chains as columns, where they are known already.
    pub chains: Option<Matrix<Rounded>>,
}

impl Cluster {
    pub fn new(value: Rounded, blocks: Vec<usize>, error: f64) -> Self {
        Self {
            value,
            blocks,
            error,
            chains: None,
        }
    }

    /// One for each value with its error.
    pub fn simple(values: &[(Rounded, f64)]) -> Vec<Self> {
        let simple = |&(value, error)| Self::new(value, vec![1], error);
        values.iter().map(simple).collect()
    }

    pub fn multiplicity(&self) -> usize {
        self.blocks.iter().sum()
    }

    pub fn is_resolved(&self, options: &RunOptions) -> bool {
        !options.checked || self.error <= options.tolerance
    }
}

pub fn total_multiplicity(clusters: &[Cluster]) -> usize {
    clusters.iter().map(Cluster::multiplicity).sum()
}

/// A matrix as 2^`exponent` D `matrix` D^-1, with D the powers of two in `units`.
pub struct Balanced {
    pub matrix: Matrix<c64>,
    pub exponent: i128,
    pub units: Vec<i128>,
    threshold: f64,
    close: Vec<RankDecision>,
    /// Every join so far, however small.
    pub joins: Vec<Join>,
}

pub fn undecided(value: Rounded) -> Error {
    error!(
        Accuracy,
        [Use(Exact), Change(RankTolerance)],
        "the Jordan blocks of the eigenvalue of modulus {} cannot be told in floating point",
        value.magnitude()
    )
}

/// The largest distance of a member from `centre`.
fn radius(members: &[Cluster], centre: Rounded) -> Magnitude {
    let distance = |member: &Cluster| member.value.sub(&centre).magnitude();
    largest(members.iter().map(distance))
}

fn mean(members: &[Cluster]) -> Rounded {
    let count = total_multiplicity(members);
    let mean = members.iter().fold(Scaled::zero(), |sum, member| {
        let weight = member.multiplicity() as f64 / count as f64;
        sum.add(&member.value.mul(&Scaled::from_f64(weight)))
    });
    if mean.magnitude().ratio(radius(members, mean)) <= 1e-6 {
        Scaled::zero()
    } else if mean.mantissa.im.abs() < 1e-13 {
        mean.re().approx()
    } else {
        mean
    }
}

impl Balanced {
    pub fn new(entries: &Matrix<Rounded>, options: &RunOptions) -> Self {
        let exponent = entries.largest().exponent;
        let mut matrix = [entries.map(|entry| entry.ldexp(-exponent).saturated())];
        let units = balance_cycle(&mut matrix, &[false]).remove(0);
        let [matrix] = matrix;
        Self {
            matrix,
            exponent,
            units,
            threshold: options.rank_tolerance.unwrap_or(THRESHOLD),
            close: Vec::new(),
            joins: Vec::new(),
        }
    }

    pub fn plain(&self, value: Rounded) -> c64 {
        value.ldexp(-self.exponent).saturated()
    }

    /// The blocks at `value` if they have this `multiplicity`, and the close decisions on the way.
    fn blocks(
        &self,
        value: Rounded,
        multiplicity: usize,
    ) -> (Option<Vec<usize>>, Vec<RankDecision>) {
        let mut ranks = Orthogonal::new(Some(self.threshold));
        let blocks = blocks_at(&self.matrix, &self.plain(value), &mut ranks);
        let accounts = |blocks: &Vec<usize>| blocks.iter().sum::<usize>() == multiplicity;
        (blocks.filter(accounts), ranks.close)
    }

    /// A cheap test that spares most clusters their ranks.
    fn may_be_one(&self, members: &[Cluster], mean: Rounded) -> bool {
        // Eigenvalues of quite different size are distinct however small, unless they ring zero.
        let alike = mean.is_zero() || radius(members, mean).ratio(mean.magnitude()) <= 0.5;
        // The square of a perturbed nilpotent matrix has a trace of the order of the perturbation.
        let square = |member: &Cluster| {
            self.plain(member.value.sub(&mean)).powi(2) * member.multiplicity() as f64
        };
        let trace = members.iter().map(square).sum::<c64>().norm();
        alike && trace <= 100.0 * self.threshold * self.matrix.norm().powi(2)
    }

    /// An eigenvalue can be exactly repeated, as on a triangular matrix's diagonal, while rounding joins its chains.
    /// They are parted if the ranks say so both against the norm and entry by entry.
    fn parted(&self, member: Cluster) -> Cluster {
        if member.blocks[0] == 1 || self.matrix.rows() > 64 {
            return member;
        }
        let by_entries = || {
            let mut random = Random::new(18);
            let matrix = self.matrix.uncertain(self.threshold, &mut random);
            let value = Fuzzy::uncertain(self.plain(member.value), self.threshold, &mut random);
            blocks_at(&matrix, &value, &mut Elimination)
        };
        match self.blocks(member.value, member.multiplicity()).0 {
            Some(blocks) if blocks < member.blocks && by_entries().as_ref() == Some(&blocks) => {
                Cluster::new(member.value, blocks, member.error)
            }
            _ => member,
        }
    }

    /// The `members` as one eigenvalue, with a record of how far that moves them. `top` is the spectral radius.
    fn join(&mut self, members: &[Cluster], joined: Cluster, top: Magnitude) -> Cluster {
        let distance = radius(members, joined.value);
        let scale = match joined.value.is_zero() {
            true => distance.larger(top.ldexp(-10)),
            false => joined.value.magnitude(),
        };
        self.joins.push(Join {
            value: Number::of(&joined.value),
            count: joined.multiplicity(),
            distance,
            relative: distance.ratio(scale),
        });
        joined
    }

    /// Joins the `members` that are one eigenvalue for all that the data can tell.
    ///
    /// `moved` gives the eigenvalues of slightly different data. If it gives none, the ranks decide alone.
    pub fn clusters(
        &mut self,
        mut members: Vec<Cluster>,
        moved: &mut dyn FnMut() -> Vec<Rounded>,
    ) -> Result<Vec<Cluster>> {
        let moved = LazyCell::new(moved);
        let moves = |member: &Cluster, radius: Magnitude| {
            let distance = |other: &Rounded| other.sub(&member.value).magnitude();
            let far = |other| distance(other).ratio(radius) >= LEAST_MOVE;
            moved.iter().all(far)
        };
        let mut found = Vec::new();

        // Negligible eigenvalues that have no digit are zero.
        let top = radius(&members, Scaled::zero());
        let (zeros, others): (Vec<_>, Vec<_>) = members.iter().cloned().partition(|member| {
            let size = member.value.magnitude();
            size.is_zero() || (size.ratio(top) <= NEGLIGIBLE && moves(member, size))
        });
        if zeros.iter().any(|member| !member.value.is_zero())
            && let (Some(blocks), close) = self.blocks(Scaled::zero(), total_multiplicity(&zeros))
        {
            self.close.extend(close);
            found.push(self.join(&zeros, Cluster::new(Scaled::zero(), blocks, 0.0), top));
            members = others;
        }

        let mut open = vec![members];
        while let Some(members) = open.pop() {
            if members.len() <= 1 {
                found.extend(members.into_iter().map(|member| self.parted(member)));
                continue;
            }

            // The members are one if the ranks allow it and the data do not forbid it.
            let value = mean(&members);
            let radius = radius(&members, value);
            let in_doubt = || {
                radius.ratio(value.magnitude()) <= self.threshold / 10.0
                    || members.iter().any(|member| moves(member, radius))
            };
            if self.may_be_one(&members, value) {
                let (blocks, close) = self.blocks(value, total_multiplicity(&members));
                if (blocks.is_some() || !close.is_empty()) && in_doubt() {
                    self.close.extend(close);
                    if let Some(blocks) = blocks {
                        found.push(self.join(&members, Cluster::new(value, blocks, 0.0), top));
                        continue;
                    }
                }
            }

            // Members that are equal to rounding stay apart only if that is certain.
            let certain = !value.is_zero() && members.iter().all(|member| member.error == 0.0);
            match split(members) {
                Ok(parts) => open.extend(parts),
                Err(members) if certain => found.extend(members),
                Err(_) => return Err(undecided(value)),
            }
        }
        Ok(found)
    }

    /// For data whose ranks are exact: joins only the `members` that lie within each other's errors. The caller must
    /// compare the result with the exact structure, which may also tell the `known` blocks of a multiplicity.
    pub fn repeated(
        &self,
        members: Vec<Cluster>,
        known: &dyn Fn(usize) -> Option<Vec<usize>>,
    ) -> Result<Vec<Cluster>> {
        let meet = |a: &Cluster, b: &Cluster| {
            gap(a.value, b.value) <= 4.0 * (a.error + b.error + f64::EPSILON)
        };
        let as_one = |mut group: Vec<Cluster>| {
            if group.len() == 1 {
                return Ok(group.remove(0));
            }
            let value = mean(&group);
            let by_ranks = || self.blocks(value, total_multiplicity(&group)).0;
            let blocks = known(group.len()).or_else(by_ranks);
            let blocks = blocks.ok_or_else(|| undecided(value))?;
            let error = group.iter().map(|member| member.error).fold(0.0, f64::max);
            Ok(Cluster::new(value, blocks, error))
        };
        linked(members, meet).into_iter().map(as_one).collect()
    }

    /// The Jordan chains of `matrix`, which is the balanced matrix or its transpose.
    pub fn chains_of(&self, matrix: &Matrix<c64>, cluster: &Cluster) -> Result<Matrix<c64>> {
        let value = self.plain(cluster.value);
        let eigenvector = || {
            let vector = Eigenvectors::new(matrix, value)?.right()?;
            let lead = vector[leading_entry(&vector)?];
            let real = value.im == 0.0 && matrix.entries().iter().all(|entry| entry.im == 0.0);
            let scaled = Matrix::from_column(&vector).map(|entry| entry / lead);
            Some(scaled.map(|&entry| if real { entry.re.into() } else { entry }))
        };
        let mut ranks = Orthogonal::new(Some(self.threshold));
        match cluster.blocks[..] {
            [1] => eigenvector(),
            _ => chains(matrix, &value, &cluster.blocks, &mut ranks),
        }
        .ok_or_else(|| undecided(cluster.value))
    }

    /// The result for the caller, with a basis if the options ask for one.
    pub fn into_jordan(
        mut self,
        mut clusters: Vec<Cluster>,
        options: &RunOptions,
    ) -> Result<Jordan> {
        if options.factors && clusters.iter().any(|cluster| cluster.chains.is_none()) {
            self.complete_basis(&mut clusters)?;
        }
        let mut parts = Vec::new();
        for cluster in clusters {
            let eigenvalue = JordanEigenvalue {
                value: Number::of(&cluster.value),
                blocks: cluster.blocks,
                polynomial: None,
            };
            parts.push((
                eigenvalue,
                cluster.chains.iter().flat_map(columns).collect(),
            ));
        }
        self.joins.retain(|join| join.relative > options.tolerance);
        self.joins
            .order_by(|a, b| b.relative.total_cmp(&a.relative));
        Ok(Jordan {
            joins: self.joins,
            close_decisions: self.close,
            ..Jordan::assemble(parts)
        })
    }

    /// The chains that are missing come from the balanced matrix, and may then depend on the others.
    fn complete_basis(&self, clusters: &mut [Cluster]) -> Result<()> {
        let size = self.matrix.rows();
        let mut basis = [Matrix::zeros(size, size)];
        let mut next = 0;
        for cluster in clusters {
            let chains = match cluster.chains.take() {
                Some(chains) => chains,
                None => self.unbalanced(&self.chains_of(&self.matrix, cluster)?, cluster),
            };
            for j in 0..chains.cols() {
                basis[0].paste(0, next, self.balanced_column(&chains, j).0.view());
                next += 1;
            }
            cluster.chains = Some(chains);
        }
        equilibrate(&mut basis, 1);
        ensure!(
            clearly_invertible(&basis[0], 1e-15),
            Accuracy,
            [Use(Exact), With("use floquet", Vectors)],
            "the Jordan basis is singular to working precision"
        );
        Ok(())
    }

    /// A column in the balanced units with a largest entry near one, and the exponent that this took from it.
    pub fn balanced_column(&self, columns: &Matrix<Rounded>, j: usize) -> (Matrix<c64>, i128) {
        let entry = |i: usize, _| columns[(i, j)].ldexp(-self.units[i]);
        let column = Matrix::from_fn(columns.rows(), 1, entry);
        let exponent = column.largest().exponent;
        (column.map(|x| x.ldexp(-exponent).saturated()), exponent)
    }

    /// Chains of the balanced matrix as chains of the original.
    fn unbalanced(&self, chains: &Matrix<c64>, cluster: &Cluster) -> Matrix<Rounded> {
        let links = links(&cluster.blocks);
        Matrix::from_fn(chains.rows(), links.len(), |i, j| {
            let exponent = self.units[i] - links[j] as i128 * self.exponent;
            Scaled::new(chains[(i, j)], exponent)
        })
    }
}

/// Cuts the longest edge of the minimum spanning tree, or hands the members back if they are equal to rounding.
fn split(members: Vec<Cluster>) -> Result<[Vec<Cluster>; 2], Vec<Cluster>> {
    let top = radius(&members, Scaled::zero()).exponent;
    let plain = |member: Cluster| (member.value.ldexp(-top).saturated(), member);
    let mut points = Vec::from_iter(members.into_iter().map(plain));
    let squares = spanning_order(&mut points, |a, b| (b.0 - a.0).norm_sqr());
    let mut members = Vec::from_iter(points.into_iter().map(|point| point.1));

    match (1..members.len()).max_by(|&a, &b| squares[a].total_cmp(&squares[b])) {
        Some(cut) if squares[cut] > 1e-26 => {
            let rest = members.split_off(cut);
            Ok([members, rest])
        }
        _ => Err(members),
    }
}
