//! The names and the size of a problem, apart from its scalar type.

use super::{Grid, Printable, Value};
use crate::problem::typed::Problem;
use faer::{Mat, c64};

/// What a report shows of its problem.
pub struct Subject<'a> {
    pub name: &'a str,
    pub labels: &'a [String],
    pub dimension: usize,
    /// The components at each phase, if they differ.
    pub sizes: &'a [usize],
    pub is_real: bool,
}

impl<'a> Subject<'a> {
    pub fn of<T: Printable>(problem: &'a Problem<T>) -> Self {
        Self {
            name: &problem.name,
            labels: &problem.labels,
            dimension: problem.system.dimension(),
            sizes: &problem.system.sizes,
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

    /// The curves that draw the columns with these `names`.
    pub(super) fn curves(&self, names: &[String]) -> Vec<String> {
        let parts = |name| [format!("Re {name}"), format!("Im {name}")];
        match self.is_real {
            true => names.to_vec(),
            false => names.iter().flat_map(parts).collect(),
        }
    }

    /// The states of a multiplier at each phase.
    pub(super) fn states(&self, vectors: &Mat<c64>) -> Value {
        let grid = Grid::vectors(vectors);
        match self.sizes {
            [] => grid.into(),
            sizes => Value::list(
                (0..grid.rows).map(|at| Value::list(grid.cells(at).take(sizes[at % sizes.len()]))),
            ),
        }
    }

    pub(super) fn name_or(&self, default: &'a str) -> &'a str {
        match self.name {
            "" => default,
            name => name,
        }
    }
}
