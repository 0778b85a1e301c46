//! The matrices of a result. Their entries are made as they are written.

use super::{Cell, Printable};
use crate::forms::Number;
use crate::{ScaledMatrix, c64};
use faer::Mat;
use std::rc::Rc;

#[derive(Clone)]
pub struct Grid {
    pub rows: usize,
    pub cols: usize,
    pub cell: Rc<dyn Fn(usize, usize) -> Cell>,
    pub(super) copy_parts: Option<Rc<dyn Fn() -> Option<Vec<f64>>>>,
}

impl Grid {
    pub fn new(rows: usize, cols: usize, cell: impl Fn(usize, usize) -> Cell + 'static) -> Self {
        Self {
            rows,
            cols,
            cell: Rc::new(cell),
            copy_parts: None,
        }
    }

    /// The real and any imaginary parts, row by row, if that takes no more than a copy.
    pub fn quick_parts(&self) -> Option<Vec<f64>> {
        self.copy_parts.as_ref()?().filter(|parts| !parts.is_empty())
    }

    /// A row for each column of `vectors`. Real if every entry is.
    pub fn vectors(vectors: &Mat<c64>) -> Self {
        let (rows, cols) = (vectors.ncols(), vectors.nrows());
        let entries = (0..rows).flat_map(|j| vectors.col_as_slice(j));
        if entries.clone().all(|entry| entry.im == 0.0) {
            Self::by_rows(rows, cols, entries.map(|entry| entry.re).collect())
        } else {
            Self::by_rows(rows, cols, entries.copied().collect())
        }
    }

    pub fn by_rows<T: Printable>(rows: usize, cols: usize, entries: Vec<T>) -> Self {
        let entries = Rc::new(entries);
        let all = Rc::clone(&entries);
        let mut grid = Self::new(rows, cols, move |i, j| entries[i * cols + j].plain());
        grid.copy_parts = Some(Rc::new(move || Some(T::parts(&all).to_vec())));
        grid
    }

    pub fn scaled<T: Printable>(matrix: ScaledMatrix<T>) -> Self {
        let (rows, cols) = (matrix.nrows(), matrix.ncols());
        let matrix = Rc::new(matrix);
        let whole = Rc::clone(&matrix);
        let mut grid = Self::new(rows, cols, move |i, j| matrix.get(i, j).into());
        grid.copy_parts = Some(Rc::new(move || {
            let (mantissas, scale) = whole.in_range()?;
            let mut parts = Vec::with_capacity(rows * cols * (1 + usize::from(T::COMPLEX)));
            for i in 0..rows {
                parts.extend(T::parts(mantissas.row(i)).iter().map(|part| part * scale));
            }
            Some(parts)
        }));
        grid
    }

    pub fn plain<T: Printable>(matrix: Mat<T>) -> Self {
        let (rows, cols) = matrix.shape();
        Self::new(rows, cols, move |i, j| matrix[(i, j)].plain())
    }

    /// Real if every entry is.
    pub fn numbers(matrix: Mat<Number>) -> Self {
        let (rows, cols) = matrix.shape();
        Self::new(rows, cols, move |i, j| Cell::of(&matrix[(i, j)])).trimmed()
    }

    /// Without imaginary parts, if all are zero.
    pub fn trimmed(self) -> Self {
        if self.entries().any(|cell| cell.trimmed().im.is_some()) {
            return self;
        }
        let cell = self.cell;
        Self::new(self.rows, self.cols, move |i, j| cell(i, j).trimmed())
    }

    /// The first `count` entries of a row.
    pub fn row(&self, row: usize, count: usize) -> Self {
        let cell = Rc::clone(&self.cell);
        Self::new(1, count, move |_, j| cell(row, j))
    }

    pub fn cells(&self, row: usize) -> impl Iterator<Item = Cell> {
        (0..self.cols).map(move |j| (self.cell)(row, j))
    }

    /// Row by row.
    pub fn entries(&self) -> impl Iterator<Item = Cell> {
        (0..self.rows * self.cols).map(|at| (self.cell)(at / self.cols, at % self.cols))
    }
}

/// A result's main array.
pub struct Table {
    /// Empty for a bare matrix.
    pub header: Vec<String>,
    /// The first column, if there is one; binary files leave it out. With it, the error estimate is
    /// relative to each row, and otherwise to the whole.
    pub indices: Vec<i64>,
    pub grid: Grid,
    /// The shape in a binary file.
    pub shape: Vec<u128>,
}

impl Table {
    pub fn new(header: &[&str], grid: Grid) -> Self {
        Self {
            header: header.iter().map(|&name| name.to_owned()).collect(),
            indices: Vec::new(),
            shape: vec![grid.rows as u128, grid.cols as u128],
            grid,
        }
    }

    /// A binary file gives it one axis.
    pub fn column(header: &[&str], cells: Vec<Cell>) -> Self {
        let grid = Grid::new(cells.len(), 1, move |i, _| cells[i].clone());
        let mut table = Self::new(header, grid);
        table.shape.pop();
        table
    }
}
