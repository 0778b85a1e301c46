//! A panel of Householder reflectors, applied together by matrix products (Bischof and Van Loan 1987).

use super::{Matrix, Reflector, multiply, row_shares, share_bands, share_count, share_jobs};
use crate::kernel::{Element, Update, View, ViewMut};
use crate::number::Float;
use std::ops::Range;

/// Reflectors to a panel. More make better products, and more work between them.
pub const PANEL_WIDTH: usize = 32;
/// Rows of a matrix that stay in cache between the two products of a reflection.
const CACHED_ROWS: usize = 48;

/// The unitary matrix Q = I - W V*, which acts on `places`.
pub struct Panel<S> {
    pub places: Range<usize>,
    /// V* and W*, with a row for each reflector.
    vectors: Matrix<S>,
    weighted: Matrix<S>,
    count: usize,
}

impl<S: Float + Element> Panel<S> {
    /// The identity.
    pub fn new(places: Range<usize>) -> Self {
        let rows = || Matrix::zeros(PANEL_WIDTH, places.len());
        Self {
            vectors: rows(),
            weighted: rows(),
            count: 0,
            places,
        }
    }

    pub fn len(&self) -> usize {
        self.count
    }

    /// V*.
    pub fn vectors(&self) -> View<'_, S> {
        self.vectors.part(0..self.count, 0..self.places.len())
    }

    fn weighted(&self) -> View<'_, S> {
        self.weighted.part(0..self.count, 0..self.places.len())
    }

    /// The newest column of W.
    pub fn newest(&self) -> Vec<S> {
        conjugated(self.weighted.row(self.count - 1))
    }

    /// Multiplies `column` by Q*, and takes in the reflector that then clears it below `pivot`.
    #[inline(never)]
    pub fn clear(&mut self, column: &mut [S], pivot: usize) {
        let mut row = conjugated(column);
        subtract_shares(&mut row, column, self.weighted(), self.vectors());
        column.clone_from_slice(&conjugated(&row));

        // With nothing to clear, the new rows of V* and W* stay zero.
        if let Some(reflector) = Reflector::new(column[pivot..].to_vec(), 0) {
            column[pivot..].fill(S::zero());
            column[pivot] = reflector.image.clone();
            let mut vector = vec![S::zero(); pivot];
            vector.extend_from_slice(&reflector.vector);

            // The new column of W is the weight times Q v.
            let mut row = conjugated(&vector);
            self.vectors.row_mut(self.count).clone_from_slice(&row);
            subtract_shares(&mut row, &vector, self.vectors(), self.weighted());
            for (to, from) in self.weighted.row_mut(self.count).iter_mut().zip(&row) {
                *to = from.mul(&reflector.weight);
            }
        }
        self.count += 1;
    }

    /// The same reflectors for the order of places reversed, among `size`.
    pub fn mirrored(mut self, size: usize) -> Self {
        for i in 0..self.count {
            self.vectors.row_mut(i).reverse();
            self.weighted.row_mut(i).reverse();
        }
        self.places = size - self.places.end..size - self.places.start;
        self
    }

    /// Multiplies `matrix`, which has a row for each place, by Q*.
    #[inline(never)]
    pub fn turn_rows(&self, matrix: ViewMut<'_, S>, threads: usize) {
        let (rows, cols) = matrix.shape();

        // W* times the matrix, with each thread on the rows that it will update.
        let whole = matrix.view();
        let shares = row_shares(rows, cols * self.count, threads);
        let mut parts = vec![Matrix::zeros(self.count, cols); shares.len()];
        let jobs = Vec::from_iter(shares.into_iter().zip(&mut parts));
        share_jobs(jobs, threads, &|(share, part)| {
            let weighted = self.weighted().col_range(share.clone());
            part.view_mut()
                .set_product(weighted, whole.row_range(share));
        });
        let mut sum = parts.remove(0);
        for part in &parts {
            sum.add_multiple(&S::one(), part);
        }

        let vectors = Matrix::from_view(self.vectors()).adjoint();
        multiply(
            matrix,
            Update::Subtract,
            vectors.view(),
            sum.view(),
            threads,
        );
    }

    /// Multiplies `matrix`, which has a column for each place, by Q.
    pub fn turn_columns(&self, matrix: ViewMut<'_, S>, threads: usize) {
        reflect_rows(matrix, self.weighted(), self.vectors(), threads);
    }

    /// Q* for the product Q of these panels, whose places end at `size` and begin ever later.
    #[inline(never)]
    pub fn adjoint_of_product(panels: &[Self], size: usize, threads: usize) -> Matrix<S> {
        // From the last panel back, each meets the identity outside its own places.
        let mut product = Matrix::identity(size);
        for panel in panels.iter().rev() {
            let block = product.part_mut(panel.places.clone(), panel.places.clone());
            reflect_rows(block, panel.vectors(), panel.weighted(), threads);
        }
        product
    }

    /// Takes a square matrix to the R of its QR factorization. Q is the product of the panels.
    pub fn triangularize(matrix: &mut Matrix<S>, threads: usize) -> Vec<Self> {
        let size = matrix.rows();
        let mut panels = Vec::new();
        for first in (0..size).step_by(PANEL_WIDTH) {
            let end = size.min(first + PANEL_WIDTH);
            let mut panel = Self::new(first..size);
            let mut columns = matrix.sub_matrix(first..size, first..end).transpose();
            for j in 0..end - first {
                panel.clear(columns.row_mut(j), j);
            }
            matrix.paste(first, first, columns.transpose().view());
            panel.turn_rows(matrix.part_mut(first..size, end..size), threads);
            panels.push(panel);
        }
        panels
    }
}

fn conjugated<S: Float>(values: &[S]) -> Vec<S> {
    values.iter().map(S::conj).collect()
}

/// Takes (`first` `column`)* `second` from `row`.
fn subtract_shares<S: Float + Element>(
    row: &mut [S],
    column: &[S],
    first: View<'_, S>,
    second: View<'_, S>,
) {
    let mut shares = vec![S::zero(); first.rows()];
    ViewMut::of_column(&mut shares).set_product(first, View::of_column(column));
    ViewMut::of_row(row).subtract_product(View::of_row(&conjugated(&shares)), second);
}

/// Multiplies `matrix` by I - `first`* `second`.
#[inline(never)]
fn reflect_rows<S: Float + Element>(
    matrix: ViewMut<'_, S>,
    first: View<'_, S>,
    second: View<'_, S>,
    threads: usize,
) {
    let (rows, cols) = matrix.shape();
    let threads = share_count(rows, 2 * cols * first.rows(), threads);
    let adjoint = Matrix::from_view(first).adjoint();
    share_bands(matrix, CACHED_ROWS, threads, &|rows, mut band| {
        let mut shares = Matrix::zeros(rows.len(), first.rows());
        shares.view_mut().set_product(band.view(), adjoint.view());
        band.subtract_product(shares.view(), second);
    });
}
