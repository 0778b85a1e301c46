//! The dense kernels by themselves, for the benchmark against faer. This is no stable interface.

use crate::dense::{Lu, Matrix, share_rows};
use crate::error::Result;
use crate::kernel::{Level, Update, tiled};
use crate::schur::{Cycle, Plan};
use faer::{Mat, c64};

/// A square matrix in the layout of the kernels, which run on all threads.
pub struct Square(Matrix<f64>);

impl Square {
    /// A copy of `matrix`.
    pub fn new(matrix: &Mat<f64>) -> Self {
        Self(Matrix::from_faer(matrix.as_ref()))
    }

    /// A copy in faer's layout.
    pub fn to_faer(&self) -> Mat<f64> {
        self.0.to_faer()
    }

    /// The product by our own kernel, at any size.
    pub fn times(&self, right: &Self) -> Self {
        let mut out = Matrix::zeros(self.0.rows(), right.0.cols());
        share_rows(out.view_mut(), self.0.view(), threads(), &|out, left| {
            tiled(Level::current(), out, Update::Set, left, right.0.view())
        });
        Self(out)
    }

    /// The inverse times `right`, by LU. `None` if the matrix is singular.
    pub fn solve(&self, right: &Self) -> Option<Self> {
        Lu::new(self.0.clone(), threads()).map(|lu| Self(lu.solve(right.0.view())))
    }

    /// The Hessenberg form, by panels of reflectors.
    pub fn hessenberg(&self) -> Result<Self> {
        let mut cycle = self.cycle();
        cycle.reduce_by_panels(threads())?;
        Ok(Self(cycle.factors.remove(0)))
    }

    /// The eigenvalues, for entries of moderate size.
    pub fn eigenvalues(&self) -> Result<Vec<c64>> {
        let mut cycle = self.cycle();
        cycle.decompose(Plan::eigenvalues(threads()))?;
        Ok(cycle
            .eigenvalues()
            .iter()
            .filter_map(|own| own.finite()?.value())
            .collect())
    }

    fn cycle(&self) -> Cycle<f64> {
        Cycle::new(vec![self.0.clone()], vec![false], false)
    }
}

fn threads() -> usize {
    rayon::current_num_threads()
}
