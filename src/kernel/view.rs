//! Borrowed row-major matrices. Invariant: `data` holds every row, which is what the kernels' pointers rely on.

use std::ops::Range;

pub struct View<'a, S> {
    pub(super) data: &'a [S],
    pub(super) rows: usize,
    pub(super) cols: usize,
    pub(super) stride: usize,
}

pub struct ViewMut<'a, S> {
    pub(super) data: &'a mut [S],
    pub(super) rows: usize,
    pub(super) cols: usize,
    pub(super) stride: usize,
}

impl<S> Clone for View<'_, S> {
    fn clone(&self) -> Self {
        *self
    }
}
impl<S> Copy for View<'_, S> {}

/// One call with no arguments, which all the checks of a function can share.
#[cold]
#[inline(never)]
pub fn outside() -> ! {
    panic!("a place outside the matrix")
}

/// The `length` entries from `first` on.
#[inline(always)]
pub fn slice<S>(data: &[S], first: usize, length: usize) -> &[S] {
    match data.get(first..first.wrapping_add(length)) {
        Some(entries) => entries,
        None => outside(),
    }
}

#[inline(always)]
pub fn slice_mut<S>(data: &mut [S], first: usize, length: usize) -> &mut [S] {
    match data.get_mut(first..first.wrapping_add(length)) {
        Some(entries) => entries,
        None => outside(),
    }
}

/// The first entry, the length and the stride of a view. An empty one may begin anywhere.
#[inline(always)]
fn layout(first: usize, rows: usize, cols: usize, stride: usize) -> (usize, usize, usize) {
    if cols > stride {
        outside();
    }
    match (rows, cols) {
        (_, 0) => (0, 0, 0),
        (0, _) => (0, 0, stride),
        _ => (
            first,
            (rows - 1).saturating_mul(stride).saturating_add(cols),
            stride,
        ),
    }
}

impl<'a, S> View<'a, S> {
    #[inline(always)]
    pub fn new(data: &'a [S], rows: usize, cols: usize, stride: usize) -> Self {
        Self::starting_at(data, 0, rows, cols, stride)
    }
    #[inline(always)]
    pub fn starting_at(
        data: &'a [S],
        first: usize,
        rows: usize,
        cols: usize,
        stride: usize,
    ) -> Self {
        let (first, length, stride) = layout(first, rows, cols, stride);
        let data = slice(data, first, length);
        Self {
            data,
            rows,
            cols,
            stride,
        }
    }
    /// With no gaps between the rows.
    #[inline]
    pub fn packed(data: &'a [S], rows: usize, cols: usize) -> Self {
        Self::new(data, rows, cols, cols)
    }
    #[inline]
    pub fn of_row(data: &'a [S]) -> Self {
        Self::packed(data, 1, data.len())
    }
    #[inline]
    pub fn of_column(data: &'a [S]) -> Self {
        Self::packed(data, data.len(), 1)
    }
    pub fn rows(self) -> usize {
        self.rows
    }
    pub fn cols(self) -> usize {
        self.cols
    }
    #[inline(always)]
    pub fn row(self, i: usize) -> &'a [S] {
        slice(self.data, i * self.stride, self.cols)
    }
    #[inline(always)]
    pub fn part(self, rows: Range<usize>, cols: Range<usize>) -> Self {
        if rows.end > self.rows || cols.end > self.cols {
            outside();
        }
        let first = rows.start * self.stride + cols.start;
        Self::starting_at(self.data, first, rows.len(), cols.len(), self.stride)
    }
    #[inline(always)]
    pub fn row_range(self, rows: Range<usize>) -> Self {
        self.part(rows, 0..self.cols)
    }
    #[inline(always)]
    pub fn col_range(self, cols: Range<usize>) -> Self {
        self.part(0..self.rows, cols)
    }
}

impl<'a, S> ViewMut<'a, S> {
    #[inline(always)]
    pub fn new(data: &'a mut [S], rows: usize, cols: usize, stride: usize) -> Self {
        Self::starting_at(data, 0, rows, cols, stride)
    }
    #[inline(always)]
    pub fn starting_at(
        data: &'a mut [S],
        first: usize,
        rows: usize,
        cols: usize,
        stride: usize,
    ) -> Self {
        let (first, length, stride) = layout(first, rows, cols, stride);
        let data = slice_mut(data, first, length);
        Self {
            data,
            rows,
            cols,
            stride,
        }
    }
    /// With no gaps between the rows.
    #[inline]
    pub fn packed(data: &'a mut [S], rows: usize, cols: usize) -> Self {
        Self::new(data, rows, cols, cols)
    }
    #[inline]
    pub fn of_row(data: &'a mut [S]) -> Self {
        Self::packed(data, 1, data.len())
    }
    #[inline]
    pub fn of_column(data: &'a mut [S]) -> Self {
        Self::packed(data, data.len(), 1)
    }
    pub fn shape(&self) -> (usize, usize) {
        (self.rows, self.cols)
    }
    #[inline(always)]
    pub fn view(&self) -> View<'_, S> {
        View {
            data: self.data,
            rows: self.rows,
            cols: self.cols,
            stride: self.stride,
        }
    }
    #[inline(always)]
    pub fn reborrow(&mut self) -> ViewMut<'_, S> {
        ViewMut {
            data: self.data,
            rows: self.rows,
            cols: self.cols,
            stride: self.stride,
        }
    }
    #[inline(always)]
    pub fn row(&mut self, i: usize) -> &mut [S] {
        slice_mut(self.data, i * self.stride, self.cols)
    }
    /// Two different rows.
    #[inline(always)]
    pub fn into_row_pair(self, i: usize, j: usize) -> (&'a mut [S], &'a mut [S]) {
        let (above, below) = self.data.split_at_mut(i.max(j) * self.stride);
        let upper = slice_mut(above, i.min(j) * self.stride, self.cols);
        let lower = slice_mut(below, 0, self.cols);
        if i < j {
            (upper, lower)
        } else {
            (lower, upper)
        }
    }
    #[inline(always)]
    pub fn part(self, rows: Range<usize>, cols: Range<usize>) -> Self {
        if rows.end > self.rows || cols.end > self.cols {
            outside();
        }
        let first = rows.start * self.stride + cols.start;
        Self::starting_at(self.data, first, rows.len(), cols.len(), self.stride)
    }
    /// The rows before `at`, and the rest.
    #[inline(always)]
    pub fn split(self, at: usize) -> (Self, Self) {
        let first = (at * self.stride).min(self.data.len());
        let (above, below) = self.data.split_at_mut(first);
        let above = Self::new(above, at, self.cols, self.stride);
        (
            above,
            Self::new(below, self.rows - at, self.cols, self.stride),
        )
    }
    /// Cuts off the first `count` rows, or as many as there are.
    pub fn take_rows(&mut self, count: usize) -> Self {
        let data = std::mem::take(&mut self.data);
        let (taken, rest) = Self { data, ..*self }.split(count.min(self.rows));
        *self = rest;
        taken
    }
    /// The rows, `height` at a time.
    pub fn bands(mut self, height: usize) -> Vec<Self> {
        let mut bands = Vec::new();
        while self.rows > 0 {
            bands.push(self.take_rows(height));
        }
        bands
    }
    /// The columns, `width` at a time. Each strip is the list of its rows.
    pub fn strips(self, width: usize) -> Vec<Vec<&'a mut [S]>> {
        let empty = |_| Vec::with_capacity(self.rows);
        let mut strips = Vec::from_iter((0..self.cols.div_ceil(width)).map(empty));
        for row in self.data.chunks_mut(self.stride.max(1)) {
            let pieces = row[..self.cols].chunks_mut(width);
            for (strip, piece) in strips.iter_mut().zip(pieces) {
                strip.push(piece);
            }
        }
        strips
    }
    #[inline]
    pub fn copy_from(&mut self, source: View<'_, S>)
    where
        S: Clone,
    {
        // A call to copy each row would show in a narrow matrix.
        if self.cols == 1 && source.cols == 1 {
            return (0..self.rows).for_each(|i| self.row(i)[0] = source.row(i)[0].clone());
        }
        for i in 0..self.rows {
            self.row(i).clone_from_slice(source.row(i));
        }
    }
}
