//! What one route found, and how much of it can be listed.

use super::residual::Residual;
use super::split::Split;
use crate::driver::{Precision, Technique};
use crate::floquet::Unresolved;
use crate::jordan::clusters::Cluster;
use crate::number::{Field, Magnitude, Number};
use crate::options::Options;
use crate::sorting::SortOnce;

#[derive(Clone)]
pub struct Found<T: Field> {
    pub split: Split<T>,
    pub heights: Vec<usize>,
    /// Largest first. Each error is relative to the eigenvalue itself, and zero is given only where it is certain.
    pub eigenvalues: Vec<Cluster>,
    pub residual: Residual,
    pub method: Technique,
    pub precision: Precision,
}

pub fn largest_first(mut eigenvalues: Vec<Cluster>) -> Vec<Cluster> {
    eigenvalues.order_by(|a, b| Number::order(&a.value, &b.value));
    eigenvalues
}

impl<T: Field> Found<T> {
    /// The eigenvalues before the first that misses the tolerance, and the rest.
    pub fn listed(&self, options: &Options) -> (&[Cluster], &[Cluster]) {
        let is_resolved = |own: &&Cluster| !options.checked || own.error <= options.tolerance;
        let count = self.eigenvalues.iter().take_while(is_resolved).count();
        self.eigenvalues.split_at(count)
    }

    pub fn unresolved(&self, options: &Options) -> Option<Unresolved> {
        let rest = self.listed(options).1;
        let reach = |own: &Cluster| {
            let factor = 1.0 + own.error.min(f64::MAX);
            own.value.magnitude().mul(&factor.into())
        };
        let below = rest.iter().map(reach).reduce(Magnitude::larger)?;
        let count = Some(rest.iter().map(Cluster::multiplicity).sum());
        Some(Unresolved { below, count })
    }

    /// The error of the largest eigenvalue. If that is small, none is so large that it may be infinite.
    pub fn top_error(&self) -> f64 {
        self.eigenvalues.first().map_or(0.0, |top| top.error)
    }

    pub fn has_factors(&self, options: &Options) -> bool {
        !options.checked || !options.factors || self.residual.excess <= options.tolerance
    }

    /// The eigenvalues that are not listed. Factors that miss count for more than all of them.
    pub fn shortfall(&self, options: &Options) -> usize {
        let factors = usize::from(!self.has_factors(options)) * (self.split.p.rows() + 1);
        factors + self.listed(options).1.len()
    }
}
