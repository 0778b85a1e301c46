//! Row-major matrix products.

use super::tile::{Terms, Tile, compiled_for, load, next_width, store, widest};
use super::{Level, Update, View, ViewMut, column, row};
use crate::number::Field;
use bytemuck::Pod;
use pulp::{Simd, WithSimd};
use std::cell::Cell;
use std::ops::Range;

/// A block of the right operand, in f64. It stays in the second-level cache.
const DEPTH: usize = 256;
const BREADTH: usize = 96;
/// Rows of the left operand that stay in the first-level cache while the packed block passes by.
const BAND: usize = 12;
/// A right operand that spans no more f64 than this is read where it lies.
const NEAR: usize = 4096;

#[inline(always)]
pub fn assert_shapes<S>(out: &ViewMut<'_, S>, left: View<'_, S>, right: View<'_, S>) {
    assert!(out.rows == left.rows && left.cols == right.rows && right.cols == out.cols);
}

/// Skips zeros, which is what makes sparse and triangular problems affordable in the slow arithmetics.
#[inline(never)]
pub fn reference<S: Field>(
    mut out: ViewMut<'_, S>,
    update: Update,
    left: View<'_, S>,
    right: View<'_, S>,
) {
    assert_shapes(&out, left, right);
    for i in 0..left.rows {
        let row = out.row(i);
        if update == Update::Set {
            row.fill(S::zero());
        }
        for k in 0..left.cols {
            let coefficient = match &left.row(i)[k] {
                zero if zero.is_zero() => continue,
                entry if update == Update::Subtract => entry.neg(),
                entry => entry.clone(),
            };
            for (sum, term) in row.iter_mut().zip(right.row(k)) {
                if !term.is_zero() {
                    *sum = sum.add(&coefficient.mul(term));
                }
            }
        }
    }
}

/// For f64 and complex f64.
#[inline]
pub fn tiled<S: Field + Pod>(
    level: Level,
    out: ViewMut<'_, S>,
    update: Update,
    left: View<'_, S>,
    right: View<'_, S>,
) {
    assert_shapes(&out, left, right);
    if left.cols == 0 || out.data.is_empty() {
        return reference(out, update, left, right);
    }
    if right.stride == 1 && left.cols >= column::LEAST_LENGTH {
        return column::product(level, out, update, left, right.data);
    }
    if left.rows == 1 && right.cols >= row::LEAST_WIDTH && left.cols > 2 {
        return row::product(out.data, update, left.data, right);
    }
    let parts = size_of::<S>() / size_of::<f64>();
    let product = Product {
        out: out.data.as_mut_ptr().cast(),
        out_stride: out.stride * parts,
        rows: out.rows * parts,
        cols: out.cols * parts,
        update,
        terms: Terms {
            left: left.data.as_ptr().cast(),
            left_stride: (left.stride * parts) as isize,
            left_step: parts as isize,
            right: right.data.as_ptr().cast(),
            right_step: (right.stride * parts) as isize,
            count: left.cols,
        },
    };
    if S::COMPLEX {
        level.dispatch(Typed::<true>(product))
    } else {
        level.dispatch(Typed::<false>(product))
    }
}

/// Invariant: the pointers cover `rows` tile rows, `cols` columns and `terms.count` terms, as the views did.
#[derive(Clone, Copy)]
struct Product {
    out: *mut f64,
    out_stride: usize,
    rows: usize,
    cols: usize,
    update: Update,
    terms: Terms,
}

struct Typed<const COMPLEX: bool>(Product);

impl<const COMPLEX: bool> WithSimd for Typed<COMPLEX> {
    type Output = ();

    #[inline(always)]
    fn with_simd<V: Simd>(self, simd: V) {
        let Product {
            rows, cols, terms, ..
        } = self.0;
        let step = terms.right_step as usize;
        if rows >= BAND + 6 && cols > 4 * V::F64_LANES && terms.count * step > NEAR {
            // Rows far apart, or a power of two apart, share few pages or cache sets.
            if rows >= 96 || step > 256 || step.is_multiple_of(32) {
                return packed::<V, COMPLEX>(simd, self.0);
            }
            return blocked::<V, COMPLEX>(simd, self.0, None);
        }
        for columns in strips::<V>(0..cols, rows) {
            strip::<V, COMPLEX>(simd, self.0.columns(columns));
        }
    }
}

impl Product {
    #[inline(always)]
    fn columns(mut self, columns: Range<usize>) -> Self {
        self.cols = columns.len();
        self.out = self.out.wrapping_add(columns.start);
        self.terms.right = self.terms.right.wrapping_add(columns.start);
        self
    }

    #[inline(always)]
    fn skip_rows<const COMPLEX: bool>(&mut self, tile_rows: usize) {
        let matrix_rows = if COMPLEX { tile_rows / 2 } else { tile_rows };
        self.rows -= tile_rows;
        self.out = self.out.wrapping_add(matrix_rows * self.out_stride);
        let skipped = matrix_rows as isize * self.terms.left_stride;
        self.terms.left = self.terms.left.wrapping_offset(skipped);
    }
}

/// Cuts columns into the widths of tiles: whole vectors, and at the end less than one.
#[inline(always)]
fn strips<V: Simd>(mut columns: Range<usize>, rows: usize) -> impl Iterator<Item = Range<usize>> {
    let widest = widest::<V>(rows.min(6));
    std::iter::from_fn(move || {
        let first = columns.start;
        let vectors = next_width(columns.len() / V::F64_LANES, widest);
        columns.start = if vectors == 0 {
            columns.end
        } else {
            first + vectors * V::F64_LANES
        };
        (first < columns.end).then_some(first..columns.start)
    })
}

#[inline(always)]
fn strip<V: Simd, const COMPLEX: bool>(simd: V, strip: Product) {
    match strip.cols / V::F64_LANES {
        0 => tiles::<V, 1, true, COMPLEX>(simd, &strip),
        1 => tiles::<V, 1, false, COMPLEX>(simd, &strip),
        2 => tiles::<V, 2, false, COMPLEX>(simd, &strip),
        3 => tiles::<V, 3, false, COMPLEX>(simd, &strip),
        _ => tiles::<V, 4, false, COMPLEX>(simd, &strip),
    }
}

#[inline(never)]
fn tiles<V: Simd, const VECTORS: usize, const PARTIAL: bool, const COMPLEX: bool>(
    simd: V,
    strip: &Product,
) {
    compiled_for(
        simd,
        #[inline(always)]
        || all_rows::<V, VECTORS, COMPLEX>(simd, *strip, PARTIAL.then_some(strip.cols)),
    );
}

#[inline(never)]
fn packed<V: Simd, const COMPLEX: bool>(simd: V, whole: Product) {
    // The buffer is out of its cell while in use. A thread that is ending does without one.
    let Ok(mut buffer) = PACKING.try_with(Cell::take) else {
        return blocked::<V, COMPLEX>(simd, whole, None);
    };
    buffer.resize(DEPTH * BREADTH / 8, CacheLine([0.0; 8]));
    blocked::<V, COMPLEX>(simd, whole, Some(buffer.as_mut_ptr().cast()));
    PACKING.set(buffer);
}

#[derive(Clone, Copy)]
#[repr(C, align(64))]
struct CacheLine([f64; 8]);

thread_local! {
    /// Room for one block of the right operand. Its 192 KiB are too much for a caller's stack.
    static PACKING: Cell<Vec<CacheLine>> = const { Cell::new(Vec::new()) };
}

/// With a `buffer` of `DEPTH * BREADTH` f64, each block of the right operand is first made contiguous in it.
#[inline(never)]
fn blocked<V: Simd, const COMPLEX: bool>(simd: V, whole: Product, buffer: Option<*mut f64>) {
    // The terms are cut into slabs of equal depth, and each slab's columns into blocks.
    let count = whole.terms.count;
    let depth = count.div_ceil(count.div_ceil(DEPTH));
    for first in (0..count).step_by(depth) {
        let mut slab = whole;
        slab.terms.skip(first);
        slab.terms.count = depth.min(count - first);
        if first > 0 && whole.update == Update::Set {
            slab.update = Update::Add;
        }

        for column in (0..whole.cols).step_by(BREADTH) {
            let mut block = slab.columns(column..whole.cols.min(column + BREADTH));
            if let Some(buffer) = buffer {
                // SAFETY: the invariant of `Product`; the block has at most `DEPTH` terms and `BREADTH` columns.
                compiled_for(
                    simd,
                    #[inline(always)]
                    || unsafe { pack(simd, &block, buffer) },
                );
            }

            // Bands of rows pass over the block, a strip of columns at a time.
            while block.rows > 0 {
                let rows = if block.rows < BAND + 6 {
                    block.rows
                } else {
                    BAND
                };
                for columns in strips::<V>(0..block.cols, whole.rows) {
                    let mut band = Product { rows, ..block }.columns(columns.clone());
                    if let Some(buffer) = buffer {
                        band.terms.right = buffer.wrapping_add(columns.start * DEPTH);
                        band.terms.right_step = columns.len() as isize;
                    }
                    strip::<V, COMPLEX>(simd, band);
                }
                block.skip_rows::<COMPLEX>(rows);
            }
        }
    }
}

/// Copies the right operand so that the strip at column j lies row by row from `buffer + j * DEPTH`.
///
/// # Safety
/// `buffer` has room for that.
#[inline(always)]
unsafe fn pack<V: Simd>(simd: V, block: &Product, buffer: *mut f64) {
    // A few rows at a time, so that their cache lines are used whole and their pages stay at hand.
    for first in (0..block.terms.count).step_by(8) {
        for columns in strips::<V>(0..block.cols, block.rows) {
            let width = columns.len();
            for k in first..block.terms.count.min(first + 8) {
                // SAFETY: the invariant of `Product`, and the caller's promise.
                unsafe {
                    let row = k as isize * block.terms.right_step;
                    let from = block.terms.right.offset(row).add(columns.start);
                    let to = buffer.add(columns.start * DEPTH + k * width);
                    match width / V::F64_LANES {
                        0 => store(simd, to, Some(width), load(simd, from, Some(width))),
                        1 => to.copy_from_nonoverlapping(from, V::F64_LANES),
                        2 => to.copy_from_nonoverlapping(from, 2 * V::F64_LANES),
                        3 => to.copy_from_nonoverlapping(from, 3 * V::F64_LANES),
                        _ => to.copy_from_nonoverlapping(from, 4 * V::F64_LANES),
                    }
                }
            }
        }
    }
}

#[inline(always)]
fn all_rows<V: Simd, const VECTORS: usize, const COMPLEX: bool>(
    simd: V,
    mut strip: Product,
    partial: Option<usize>,
) {
    while strip.rows > 0 {
        match strip.rows {
            1 if const { !COMPLEX } => {
                take_rows::<V, 1, VECTORS, COMPLEX>(simd, &mut strip, partial)
            }
            2 => take_rows::<V, 2, VECTORS, COMPLEX>(simd, &mut strip, partial),
            3 | 5 if const { !COMPLEX } => {
                take_rows::<V, 3, VECTORS, COMPLEX>(simd, &mut strip, partial)
            }
            8.. if const { VECTORS == 1 } => {
                take_rows::<V, 8, VECTORS, COMPLEX>(simd, &mut strip, partial)
            }
            6 | 9.. if const { VECTORS <= widest::<V>(6) } => {
                take_rows::<V, 6, VECTORS, COMPLEX>(simd, &mut strip, partial)
            }
            _ => take_rows::<V, 4, VECTORS, COMPLEX>(simd, &mut strip, partial),
        }
    }
}

#[inline(always)]
fn take_rows<V: Simd, const ROWS: usize, const VECTORS: usize, const COMPLEX: bool>(
    simd: V,
    strip: &mut Product,
    partial: Option<usize>,
) {
    assert!(ROWS <= strip.rows);
    let mut tile = Tile::<V, ROWS, VECTORS, COMPLEX>::new(simd);
    // As a constant, the step needs no register.
    let mut terms = strip.terms;
    terms.left_step = 1 + COMPLEX as isize;
    // SAFETY: the invariant of `Product`; the strip has `ROWS` rows and is as wide as the tile.
    unsafe {
        tile.add(terms, partial);
        tile.store(strip.out, strip.out_stride, strip.update, partial);
    }
    strip.skip_rows::<COMPLEX>(ROWS);
}
