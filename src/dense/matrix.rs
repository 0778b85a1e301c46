//! The owned row-major matrix that the kernels work on.

use super::share_jobs;
use crate::kernel::{Element, Extent, Update, View, ViewMut, axpy, extent, norm};
use crate::number::{Field, Fuzzy, Magnitude, Random, convert};
use faer::{Mat, MatRef};
use std::ops::{Index, IndexMut, Range};

/// Rows start `stride` apart from `offset`, which is on a cache line in all but tiny matrices. Padding is zero.
#[derive(Debug)]
pub struct Matrix<S> {
    data: Vec<S>,
    offset: usize,
    rows: usize,
    cols: usize,
    stride: usize,
}

/// The copy has no padding.
impl<S: Clone> Clone for Matrix<S> {
    fn clone(&self) -> Self {
        let count = self.rows * self.cols;
        let slack = alignment_slack::<S>(count);
        let mut data = Vec::with_capacity(count + slack);
        let offset = aligned_offset(data.as_ptr(), slack);

        // Entries before the offset are never read, so any value fills them.
        data.extend_from_slice(&self.data[..offset]);
        if self.stride == self.cols {
            data.extend_from_slice(&self.data[self.offset..][..count]);
        } else {
            for row in self.data[self.offset..].chunks(self.stride).take(self.rows) {
                data.extend_from_slice(&row[..self.cols]);
            }
        }
        Self {
            data,
            offset,
            stride: self.cols,
            ..*self
        }
    }
}

const CACHE_LINE: usize = 64;
/// The size of a complex f64, or of a real double-double.
const CHEAP_ENTRY_BYTES: usize = 16;

/// The spare entries that let a matrix of `count` start on a cache line.
fn alignment_slack<S>(count: usize) -> usize {
    if count >= 32 && size_of::<S>() <= 16 {
        CACHE_LINE / size_of::<S>()
    } else {
        0
    }
}

fn aligned_offset<S>(start: *const S, slack: usize) -> usize {
    (start.addr().wrapping_neg() % CACHE_LINE / size_of::<S>()).min(slack)
}

impl<S: Field> Matrix<S> {
    #[inline(never)]
    fn with_stride(rows: usize, cols: usize, stride: usize) -> Self {
        let slack = alignment_slack::<S>(rows * stride);
        let data = vec![S::zero(); rows * stride + slack];
        Self {
            offset: aligned_offset(data.as_ptr(), slack),
            data,
            rows,
            cols,
            stride,
        }
    }

    pub fn zeros(rows: usize, cols: usize) -> Self {
        Self::with_stride(rows, cols, cols)
    }

    /// A copy whose rows are an odd number of cache lines apart, so that a column spreads over all cache sets.
    pub fn padded(&self) -> Self {
        let stride = if self.cols < 32 {
            self.cols
        } else {
            (self.cols.div_ceil(8) | 1) * 8
        };
        let mut copy = Self::with_stride(self.rows, self.cols, stride);
        copy.view_mut().copy_from(self.view());
        copy
    }

    pub fn identity(size: usize) -> Self {
        let mut identity = Self::zeros(size, size);
        identity.add_to_diagonal(&S::one());
        identity
    }

    /// The loop is compiled for each closure only where entries are cheap enough for that to show.
    pub fn from_fn(rows: usize, cols: usize, mut entry: impl FnMut(usize, usize) -> S) -> Self {
        if const { size_of::<S>() <= CHEAP_ENTRY_BYTES && !std::mem::needs_drop::<S>() } {
            Self::filled(rows, cols, entry)
        } else {
            Self::filled(rows, cols, &mut entry as &mut dyn FnMut(usize, usize) -> S)
        }
    }

    fn filled(rows: usize, cols: usize, mut entry: impl FnMut(usize, usize) -> S) -> Self {
        let mut matrix = Self::zeros(rows, cols);
        for i in 0..rows {
            for (j, value) in matrix.row_mut(i).iter_mut().enumerate() {
                *value = entry(i, j);
            }
        }
        matrix
    }

    pub fn from_view(view: View<'_, S>) -> Self {
        let mut matrix = Self::zeros(view.rows(), view.cols());
        matrix.view_mut().copy_from(view);
        matrix
    }

    pub fn from_column(values: &[S]) -> Self {
        Self::from_view(View::new(values, values.len(), 1, 1))
    }

    pub fn from_faer(matrix: MatRef<'_, S>) -> Self {
        Self::from_fn(matrix.nrows(), matrix.ncols(), |i, j| {
            matrix[(i, j)].clone()
        })
    }

    pub fn to_faer(&self) -> Mat<S> {
        Mat::from_fn(self.rows, self.cols, |i, j| self[(i, j)].clone())
    }

    #[inline(always)]
    pub fn rows(&self) -> usize {
        self.rows
    }
    #[inline(always)]
    pub fn cols(&self) -> usize {
        self.cols
    }
    /// All rows, with their padding.
    #[inline(always)]
    pub fn entries(&self) -> &[S] {
        &self.data[self.offset..][..self.rows * self.stride]
    }
    #[inline(always)]
    pub fn entries_mut(&mut self) -> &mut [S] {
        &mut self.data[self.offset..][..self.rows * self.stride]
    }
    #[inline(always)]
    pub fn row(&self, i: usize) -> &[S] {
        &self.data[self.offset + i * self.stride..][..self.cols]
    }
    #[inline(always)]
    pub fn row_mut(&mut self, i: usize) -> &mut [S] {
        &mut self.data[self.offset + i * self.stride..][..self.cols]
    }
    /// Two different rows.
    #[inline(always)]
    pub fn row_pair(&mut self, i: usize, j: usize) -> (&mut [S], &mut [S]) {
        let (cols, stride) = (self.cols, self.stride);
        let (above, below) = self.entries_mut().split_at_mut(i.max(j) * stride);
        let (low, high) = (&mut above[i.min(j) * stride..][..cols], &mut below[..cols]);
        if i < j { (low, high) } else { (high, low) }
    }
    pub fn column(&self, j: usize) -> Vec<S> {
        (0..self.rows).map(|i| self[(i, j)].clone()).collect()
    }
    #[inline(always)]
    pub fn view(&self) -> View<'_, S> {
        self.part(0..self.rows, 0..self.cols)
    }
    #[inline(always)]
    pub fn view_mut(&mut self) -> ViewMut<'_, S> {
        self.part_mut(0..self.rows, 0..self.cols)
    }
    #[inline(always)]
    pub fn part(&self, rows: Range<usize>, cols: Range<usize>) -> View<'_, S> {
        debug_assert!(rows.end <= self.rows && cols.end <= self.cols);
        let first = (self.offset + rows.start * self.stride + cols.start).min(self.data.len());
        View::new(&self.data[first..], rows.len(), cols.len(), self.stride)
    }
    #[inline(always)]
    pub fn part_mut(&mut self, rows: Range<usize>, cols: Range<usize>) -> ViewMut<'_, S> {
        debug_assert!(rows.end <= self.rows && cols.end <= self.cols);
        let first = (self.offset + rows.start * self.stride + cols.start).min(self.data.len());
        ViewMut::new(&mut self.data[first..], rows.len(), cols.len(), self.stride)
    }
    pub fn sub_matrix(&self, rows: Range<usize>, cols: Range<usize>) -> Self {
        Self::from_view(self.part(rows, cols))
    }
    /// Writes `source` with its first entry at (`row`, `col`).
    pub fn paste(&mut self, row: usize, col: usize, source: View<'_, S>) {
        self.part_mut(row..row + source.rows(), col..col + source.cols())
            .copy_from(source);
    }
    pub fn select_rows(&self, rows: &[usize]) -> Self {
        let mut chosen = Self::zeros(rows.len(), self.cols);
        rows.iter()
            .enumerate()
            .for_each(|(i, &from)| chosen.row_mut(i).clone_from_slice(self.row(from)));
        chosen
    }
    pub fn select_columns(&self, cols: &[usize]) -> Self {
        Self::from_fn(self.rows, cols.len(), |i, j| self[(i, cols[j])].clone())
    }
    pub fn swap_rows(&mut self, i: usize, j: usize) {
        if i != j {
            let (first, second) = self.row_pair(i, j);
            first.swap_with_slice(second);
        }
    }
    pub fn beside(&self, right: &Self) -> Self {
        let mut joined = Self::zeros(self.rows, self.cols + right.cols);
        joined.paste(0, 0, self.view());
        joined.paste(0, self.cols, right.view());
        joined
    }
    pub fn above(&self, below: &Self) -> Self {
        let mut joined = Self::zeros(self.rows + below.rows, self.cols);
        joined.paste(0, 0, self.view());
        joined.paste(self.rows, 0, below.view());
        joined
    }
    pub fn transpose(&self) -> Self {
        let mut transposed = Self::zeros(self.cols, self.rows);
        const BAND: usize = 8;
        let whole = self.rows / BAND * BAND;
        for first in (0..whole).step_by(BAND) {
            let band: [&[S]; BAND] = std::array::from_fn(|i| self.row(first + i));
            for j in 0..self.cols {
                for (entry, row) in transposed.row_mut(j)[first..][..BAND].iter_mut().zip(band) {
                    entry.clone_from(&row[j]);
                }
            }
        }
        for i in whole..self.rows {
            for (j, entry) in self.row(i).iter().enumerate() {
                transposed[(j, i)].clone_from(entry);
            }
        }
        transposed
    }
    pub fn adjoint(&self) -> Self {
        if S::COMPLEX {
            self.transpose().map(S::conj)
        } else {
            self.transpose()
        }
    }
    /// The adjoint, with its rows and its columns in reverse order. It keeps a triangle upper.
    pub fn mirrored(&self) -> Self {
        let mut mirror = self.adjoint();
        mirror.entries_mut().reverse();
        mirror
    }
    pub fn map<U: Field>(&self, mut change: impl FnMut(&S) -> U) -> Matrix<U> {
        if const { size_of::<S>() > CHEAP_ENTRY_BYTES || size_of::<U>() > CHEAP_ENTRY_BYTES } {
            Matrix::from_fn(self.rows, self.cols, |i, j| change(&self[(i, j)]))
        } else {
            let mut mapped = Matrix::zeros(self.rows, self.cols);
            for i in 0..self.rows {
                for (to, from) in mapped.row_mut(i).iter_mut().zip(self.row(i)) {
                    *to = change(from);
                }
            }
            mapped
        }
    }
    pub fn convert<U: Field>(&self, bits: u32) -> Matrix<U> {
        self.map(|value| convert(value, bits))
    }
    /// As data known to a relative `tolerance`.
    pub fn uncertain(&self, tolerance: f64, random: &mut Random) -> Matrix<Fuzzy<S>> {
        self.map(|value| Fuzzy::uncertain(value.clone(), tolerance, random))
    }
    pub fn add_to_diagonal(&mut self, value: &S) {
        (0..self.rows.min(self.cols)).for_each(|i| self[(i, i)] = self[(i, i)].add(value));
    }
    /// `self += factor * other`.
    #[inline(always)]
    pub fn add_multiple(&mut self, factor: &S, other: &Self) {
        for i in 0..self.rows {
            axpy(self.row_mut(i), factor, other.row(i));
        }
    }
    pub fn minus(&self, other: &Self) -> Self {
        let mut difference = self.clone();
        difference.add_multiple(&S::one().neg(), other);
        difference
    }
    pub fn is_zero(&self) -> bool {
        self.entries().iter().all(S::is_zero)
    }
    pub fn is_finite(&self) -> bool {
        self.entries().iter().all(S::is_finite)
    }
    pub fn extent(&self) -> Extent {
        extent(self.entries())
    }
    /// The size of the largest entry, at any range.
    pub fn largest(&self) -> Magnitude {
        if S::BOUNDED {
            return Magnitude::new(self.extent().largest, 0);
        }
        self.entries()
            .iter()
            .fold(Magnitude::zero(), |largest, value| {
                largest.larger(value.magnitude())
            })
    }
    /// The Frobenius norm, saturated to the range of f64.
    pub fn norm(&self) -> f64 {
        norm(self.entries())
    }
}

impl<S: Field> Matrix<Fuzzy<S>> {
    pub fn values(&self) -> Matrix<S> {
        self.map(|entry| entry.value.clone())
    }
}

impl<S: Element> Matrix<S> {
    pub fn times(&self, right: &Self) -> Self {
        self.times_on(right, 1)
    }

    pub fn times_on(&self, right: &Self, threads: usize) -> Self {
        let mut product = Self::zeros(self.rows, right.cols);
        multiply(
            product.view_mut(),
            Update::Set,
            self.view(),
            right.view(),
            threads,
        );
        product
    }
}

/// A product, with its rows shared among threads where that pays.
pub fn multiply<S: Element>(
    out: ViewMut<'_, S>,
    update: Update,
    left: View<'_, S>,
    right: View<'_, S>,
    threads: usize,
) {
    if threads < 2 {
        return S::gemm(out, update, left, right);
    }
    share_rows(out, left, threads, &|out, left| {
        S::gemm(out, update, left, right)
    });
}

/// Calls `product` on matching rows of `out` and `left`, on several threads where that pays.
pub fn share_rows<S: Element>(
    out: ViewMut<'_, S>,
    left: View<'_, S>,
    threads: usize,
    product: &(dyn Fn(ViewMut<'_, S>, View<'_, S>) + Sync),
) {
    let (rows, cols) = out.shape();
    let least_terms = if S::HARDWARE { 1 << 19 } else { 1 << 13 };
    if threads < 2 || rows < 2 || rows * left.cols() * cols < least_terms {
        return product(out, left);
    }
    let height = rows.div_ceil(threads);
    let jobs = Vec::from_iter(out.bands(height).into_iter().enumerate());
    share_jobs(jobs, threads, &|(at, band)| {
        let rows = at * height..at * height + band.shape().0;
        product(band, left.row_range(rows));
    });
}

impl<S> Index<(usize, usize)> for Matrix<S> {
    type Output = S;

    #[inline(always)]
    fn index(&self, (i, j): (usize, usize)) -> &S {
        debug_assert!(i < self.rows && j < self.cols);
        &self.data[self.offset + i * self.stride + j]
    }
}

impl<S> IndexMut<(usize, usize)> for Matrix<S> {
    #[inline(always)]
    fn index_mut(&mut self, (i, j): (usize, usize)) -> &mut S {
        debug_assert!(i < self.rows && j < self.cols);
        &mut self.data[self.offset + i * self.stride + j]
    }
}
