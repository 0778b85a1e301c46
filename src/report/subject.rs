//! The names and the size of a problem, apart from its scalar type.

use super::Printable;
use crate::problem::typed::Problem;

/// What a report shows of its problem.
pub struct Subject<'a> {
    pub name: &'a str,
    pub labels: &'a [String],
    pub dimension: usize,
    pub is_real: bool,
}

impl<'a> Subject<'a> {
    pub fn of<T: Printable>(problem: &'a Problem<T>) -> Self {
        Self {
            name: &problem.name,
            labels: &problem.labels,
            dimension: problem.system.dimension(),
            is_real: !T::COMPLEX,
        }
    }

    pub(super) fn component(&self, i: usize) -> String {
        match self.labels.get(i) {
            Some(label) => label.clone(),
            None if self.dimension == 1 => "y".to_owned(),
            None => format!("y{}", i + 1),
        }
    }

    pub(super) fn name_or(&self, default: &'a str) -> &'a str {
        match self.name {
            "" => default,
            name => name,
        }
    }
}
