//! The owned row-major matrix that the kernels work on.

use super::envelope::Envelope;
use super::share_bands;
use crate::kernel::{
    Element, Extent, Update, View, ViewMut, axpy, extent, norm, outside, slice, slice_mut,
};
use crate::number::{Field, Fuzzy, Magnitude, Outlined, Random, convert};
use faer::{Mat, MatRef};
use std::ops::{Index, IndexMut, Range};

/// Rows start `stride` apart from `offset`, which is on a cache line in all but tiny matrices. Padding is zero.
#[derive(Debug)]
pub struct Matrix<S> {
    data: Outlined<Vec<S>>,
    offset: usize,
    rows: usize,
    cols: usize,
    stride: usize,
}

/// The copy has no padding.
impl<S: Clone> Clone for Matrix<S> {
    #[inline(never)]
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
            for i in 0..self.rows {
                data.extend_from_slice(slice(&self.data, self.place(i, 0), self.cols));
            }
        }
        Self {
            data: data.into(),
            offset,
            stride: self.cols,
            ..*self
        }
    }
}

const CACHE_LINE: usize = 64;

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

/// A closure for [`Matrix::from_fn`]. As `dyn FnMut` it would be compiled a second time, for `FnOnce`.
trait Entry<S> {
    fn at(&mut self, i: usize, j: usize) -> S;
}

impl<S, F: FnMut(usize, usize) -> S> Entry<S> for F {
    #[inline(always)]
    fn at(&mut self, i: usize, j: usize) -> S {
        self(i, j)
    }
}

impl<S: Field> Matrix<S> {
    #[inline(never)]
    fn with_stride(rows: usize, cols: usize, stride: usize) -> Self {
        let slack = alignment_slack::<S>(rows * stride);
        let data = vec![S::zero(); rows * stride + slack];
        Self {
            offset: aligned_offset(data.as_ptr(), slack),
            data: data.into(),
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

    #[inline(never)]
    pub fn identity(size: usize) -> Self {
        let mut identity = Self::zeros(size, size);
        identity.add_to_diagonal(&S::one());
        identity
    }

    /// Row by row. The loop is compiled for each closure only in f64, where a call for each entry would show.
    pub fn from_fn(rows: usize, cols: usize, mut entry: impl FnMut(usize, usize) -> S) -> Self {
        if S::HARDWARE {
            Self::filled(rows, cols, &mut entry)
        } else {
            Self::filled_by_calls(rows, cols, &mut entry)
        }
    }

    #[inline(never)]
    fn filled_by_calls(rows: usize, cols: usize, entry: &mut dyn Entry<S>) -> Self {
        Self::filled(rows, cols, entry)
    }

    #[inline(always)]
    fn filled(rows: usize, cols: usize, entry: &mut (impl Entry<S> + ?Sized)) -> Self {
        let mut matrix = Self::zeros(rows, cols);
        for i in 0..rows {
            for (j, value) in matrix.row_mut(i).iter_mut().enumerate() {
                *value = entry.at(i, j);
            }
        }
        matrix
    }

    #[inline(never)]
    pub fn from_view(view: View<'_, S>) -> Self {
        let mut matrix = Self::zeros(view.rows(), view.cols());
        matrix.view_mut().copy_from(view);
        matrix
    }

    pub fn from_column(values: &[S]) -> Self {
        Self::from_view(View::of_column(values))
    }

    pub fn from_faer(matrix: MatRef<'_, S>) -> Self {
        let (rows, cols) = matrix.shape();
        Self::from_fn(rows, cols, |i, j| matrix[(i, j)].clone())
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
        slice(&self.data, self.offset, self.rows * self.stride)
    }
    #[inline(always)]
    pub fn entries_mut(&mut self) -> &mut [S] {
        slice_mut(&mut self.data, self.offset, self.rows * self.stride)
    }
    #[inline(always)]
    pub fn row(&self, i: usize) -> &[S] {
        slice(&self.data, self.place(i, 0), self.cols)
    }
    #[inline(always)]
    pub fn row_mut(&mut self, i: usize) -> &mut [S] {
        let first = self.place(i, 0);
        slice_mut(&mut self.data, first, self.cols)
    }
    /// Two different rows.
    #[inline]
    pub fn row_pair(&mut self, i: usize, j: usize) -> (&mut [S], &mut [S]) {
        self.view_mut().into_row_pair(i, j)
    }
    pub fn column(&self, j: usize) -> Vec<S> {
        let mut column = Vec::with_capacity(self.rows);
        for i in 0..self.rows {
            column.push(self[(i, j)].clone());
        }
        column
    }
    #[inline]
    pub fn view(&self) -> View<'_, S> {
        self.part(0..self.rows, 0..self.cols)
    }
    #[inline]
    pub fn view_mut(&mut self) -> ViewMut<'_, S> {
        self.part_mut(0..self.rows, 0..self.cols)
    }
    #[inline(always)]
    pub fn part(&self, rows: Range<usize>, cols: Range<usize>) -> View<'_, S> {
        debug_assert!(rows.end <= self.rows && cols.end <= self.cols);
        let first = self.place(rows.start, cols.start);
        View::starting_at(&self.data, first, rows.len(), cols.len(), self.stride)
    }
    #[inline(always)]
    pub fn part_mut(&mut self, rows: Range<usize>, cols: Range<usize>) -> ViewMut<'_, S> {
        debug_assert!(rows.end <= self.rows && cols.end <= self.cols);
        let first = self.place(rows.start, cols.start);
        ViewMut::starting_at(&mut self.data, first, rows.len(), cols.len(), self.stride)
    }
    #[inline(never)]
    pub fn sub_matrix(&self, rows: Range<usize>, cols: Range<usize>) -> Self {
        Self::from_view(self.part(rows, cols))
    }
    /// Writes `source` with its first entry at (`row`, `col`).
    #[inline(never)]
    pub fn paste(&mut self, row: usize, col: usize, source: View<'_, S>) {
        self.part_mut(row..row + source.rows(), col..col + source.cols())
            .copy_from(source);
    }
    #[inline(never)]
    pub fn select_rows(&self, rows: &[usize]) -> Self {
        let mut chosen = Self::zeros(rows.len(), self.cols);
        for (i, &from) in rows.iter().enumerate() {
            chosen.row_mut(i).clone_from_slice(self.row(from));
        }
        chosen
    }
    #[inline(never)]
    pub fn select_columns(&self, cols: &[usize]) -> Self {
        Self::from_fn(self.rows, cols.len(), |i, j| self[(i, cols[j])].clone())
    }
    pub fn swap_rows(&mut self, i: usize, j: usize) {
        if i != j {
            let (first, second) = self.row_pair(i, j);
            first.swap_with_slice(second);
        }
    }
    #[inline(never)]
    pub fn beside(&self, right: &Self) -> Self {
        let mut joined = Self::zeros(self.rows, self.cols + right.cols);
        joined.paste(0, 0, self.view());
        joined.paste(0, self.cols, right.view());
        joined
    }
    #[inline(never)]
    pub fn above(&self, below: &Self) -> Self {
        let mut joined = Self::zeros(self.rows + below.rows, self.cols);
        joined.paste(0, 0, self.view());
        joined.paste(self.rows, 0, below.view());
        joined
    }
    #[inline(never)]
    pub fn transpose(&self) -> Self {
        let mut transposed = Self::zeros(self.cols, self.rows);
        // In a band of rows, each cache line of the result is written at once.
        const BAND: usize = 8;
        let mut done = 0;
        while S::FAST && done + BAND <= self.rows {
            let band: [&[S]; BAND] = std::array::from_fn(|i| self.row(done + i));
            for j in 0..self.cols {
                let line = &mut transposed.row_mut(j)[done..][..BAND];
                for (entry, row) in line.iter_mut().zip(&band) {
                    *entry = row[j].clone();
                }
            }
            done += BAND;
        }
        for i in done..self.rows {
            for (j, entry) in self.row(i).iter().enumerate() {
                transposed[(j, i)] = entry.clone();
            }
        }
        transposed
    }
    pub fn adjoint(&self) -> Self {
        let mut adjoint = self.transpose();
        if S::COMPLEX {
            conjugate(adjoint.entries_mut());
        }
        adjoint
    }
    /// The adjoint, with its rows and its columns in reverse order. It keeps a triangle upper.
    pub fn mirrored(&self) -> Self {
        let mut mirror = self.adjoint();
        mirror.entries_mut().reverse();
        mirror
    }
    pub fn map<U: Field>(&self, mut change: impl FnMut(&S) -> U) -> Matrix<U> {
        if !S::HARDWARE || !U::HARDWARE {
            return Matrix::filled_by_calls(self.rows, self.cols, &mut |i, j| {
                change(&self[(i, j)])
            });
        }
        let mut mapped = Matrix::zeros(self.rows, self.cols);
        for i in 0..self.rows {
            for (to, from) in mapped.row_mut(i).iter_mut().zip(self.row(i)) {
                *to = change(from);
            }
        }
        mapped
    }
    #[inline(never)]
    pub fn convert<U: Field>(&self, bits: u32) -> Matrix<U> {
        self.map(|value| convert(value, bits))
    }
    /// With each entry moved at random by about this `share` of itself.
    pub fn disturbed(&self, share: f64, random: &mut Random) -> Self {
        self.map(|value| value.add(&value.mul(&S::from_f64(share * random.off_zero()))))
    }
    /// As data known to a relative `tolerance`.
    pub fn uncertain(&self, tolerance: f64, random: &mut Random) -> Matrix<Fuzzy<S>> {
        self.map(|value| Fuzzy::uncertain(value.clone(), tolerance, random))
    }
    #[inline(never)]
    pub fn add_to_diagonal(&mut self, value: &S) {
        for i in 0..self.rows.min(self.cols) {
            self[(i, i)] = self[(i, i)].add(value);
        }
    }
    /// The matrix less `value` times the identity.
    pub fn shifted(&self, value: &S) -> Self {
        let mut shifted = self.clone();
        shifted.add_to_diagonal(&value.neg());
        shifted
    }
    /// `self += factor * other`.
    #[inline(always)]
    pub fn add_multiple(&mut self, factor: &S, other: &Self) {
        for i in 0..self.rows {
            axpy(self.row_mut(i), factor, other.row(i));
        }
    }
    #[inline(never)]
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
    #[inline(never)]
    pub fn largest(&self) -> Magnitude {
        if S::BOUNDED {
            return Magnitude::new(self.extent().largest, 0);
        }
        let mut largest = Magnitude::zero();
        for value in self.entries() {
            largest = largest.larger(value.magnitude());
        }
        largest
    }
    /// The Frobenius norm, saturated to the range of f64.
    pub fn norm(&self) -> f64 {
        norm(self.entries())
    }
    /// The largest sum of the sizes in a row or a column.
    pub fn largest_line_sum(&self) -> f64 {
        let rows = (0..self.rows).map(|i| sum_of_sizes(self.row(i)));
        rows.chain(column_sums(self)).fold(0.0, f64::max)
    }
}

impl<S: Field> Matrix<Fuzzy<S>> {
    pub fn values(&self) -> Matrix<S> {
        self.map(|entry| entry.value.clone())
    }
}

impl<S: Element> Matrix<S> {
    #[inline(never)]
    pub fn times(&self, right: &Self) -> Self {
        let mut product = Self::zeros(self.rows, right.cols);
        product.view_mut().set_product(self.view(), right.view());
        product
    }

    #[inline(never)]
    pub fn times_on(&self, right: &Self, threads: usize) -> Self {
        let mut product = Self::zeros(self.rows, right.cols);
        let (left, right) = (self.view(), right.view());
        multiply(product.view_mut(), Update::Set, left, right, threads);
        product
    }
}

pub fn column_sums<S: Field>(matrix: &Matrix<S>) -> Vec<f64> {
    let mut sums = vec![0.0; matrix.cols()];
    for i in 0..matrix.rows() {
        for (sum, entry) in sums.iter_mut().zip(matrix.row(i)) {
            *sum += entry.size();
        }
    }
    sums
}

/// In several partial sums, which do not wait for each other.
pub fn sum_of_sizes<S: Field>(values: &[S]) -> f64 {
    let (whole, rest) = values.as_chunks::<8>();
    let mut sums = [0.0; 8];
    for chunk in whole {
        for (sum, value) in sums.iter_mut().zip(chunk) {
            *sum += value.size();
        }
    }
    sums.into_iter().chain(rest.iter().map(S::size)).sum()
}

pub fn conjugate<S: Field>(values: &mut [S]) {
    for value in values {
        *value = value.conj();
    }
}

/// A product, with its rows shared among threads where that pays.
#[inline(never)]
pub fn multiply<S: Element>(
    out: ViewMut<'_, S>,
    update: Update,
    left: View<'_, S>,
    right: View<'_, S>,
    threads: usize,
) {
    if S::BOUNDED
        && let Some(envelope) = Envelope::of(left, right)
    {
        return envelope.multiply(out, update, [left, right], threads);
    }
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
    share_bands(out, rows.div_ceil(threads), threads, &|rows, band| {
        product(band, left.row_range(rows))
    });
}

impl<S> Matrix<S> {
    /// Where an entry lies in `data`. The caller checks the bound, so builds that check overflow need not do so here.
    #[inline(always)]
    fn place(&self, i: usize, j: usize) -> usize {
        let in_rows = i.wrapping_mul(self.stride).wrapping_add(j);
        self.offset.wrapping_add(in_rows)
    }
}

impl<S> Index<(usize, usize)> for Matrix<S> {
    type Output = S;

    #[inline(always)]
    fn index(&self, (i, j): (usize, usize)) -> &S {
        debug_assert!(i < self.rows && j < self.cols);
        match self.data.get(self.place(i, j)) {
            Some(entry) => entry,
            None => outside(),
        }
    }
}

impl<S> IndexMut<(usize, usize)> for Matrix<S> {
    #[inline(always)]
    fn index_mut(&mut self, (i, j): (usize, usize)) -> &mut S {
        debug_assert!(i < self.rows && j < self.cols);
        let place = self.place(i, j);
        match self.data.get_mut(place) {
            Some(entry) => entry,
            None => outside(),
        }
    }
}
