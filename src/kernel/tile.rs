//! The register tile: `ROWS` by `VECTORS` accumulators, fed by broadcast coefficients and vectors of columns.
//!
//! Everything is counted in f64. A complex row takes two rows of the tile, one for the real and one for the imaginary
//! parts of its coefficients, and they meet only when the tile is stored.

use super::Update;
use super::dither::dithered;
use pulp::Simd;

pub struct Tile<V: Simd, const ROWS: usize, const VECTORS: usize, const COMPLEX: bool> {
    simd: V,
    sums: [[V::f64s; VECTORS]; ROWS],
}

/// Where the terms of a sum lie. Steps may be negative, to add the oldest terms first.
#[derive(Clone, Copy)]
pub struct Terms {
    pub left: *const f64,
    pub left_stride: isize,
    pub left_step: isize,
    pub right: *const f64,
    pub right_step: isize,
    pub count: usize,
}

impl Terms {
    /// Moves past the first `count` terms, but does not count them off.
    #[inline(always)]
    pub fn skip(&mut self, count: usize) {
        self.left = self.left.wrapping_offset(count as isize * self.left_step);
        self.right = self.right.wrapping_offset(count as isize * self.right_step);
    }
}

/// Loads a whole vector, or only the first `partial` lanes.
///
/// # Safety
/// Those lanes are readable at `from`.
#[inline(always)]
pub unsafe fn load<V: Simd>(simd: V, from: *const f64, partial: Option<usize>) -> V::f64s {
    // SAFETY: the caller's promise.
    unsafe {
        match partial {
            None => from.cast::<V::f64s>().read_unaligned(),
            Some(lanes) => simd.partial_load_f64s(std::slice::from_raw_parts(from, lanes)),
        }
    }
}

/// # Safety
/// As for [`load`], and the lanes are writable.
#[inline(always)]
pub unsafe fn store<V: Simd>(simd: V, to: *mut f64, partial: Option<usize>, value: V::f64s) {
    // SAFETY: the caller's promise.
    unsafe {
        match partial {
            None => to.cast::<V::f64s>().write_unaligned(value),
            Some(lanes) => {
                simd.partial_store_f64s(std::slice::from_raw_parts_mut(to, lanes), value)
            }
        }
    }
}

impl<V: Simd, const ROWS: usize, const VECTORS: usize, const COMPLEX: bool>
    Tile<V, ROWS, VECTORS, COMPLEX>
{
    #[inline(always)]
    pub fn new(simd: V) -> Self {
        Self {
            simd,
            sums: [[simd.splat_f64s(0.0); VECTORS]; ROWS],
        }
    }

    /// Adds the first of `terms` and moves past it.
    #[inline(always)]
    #[allow(
        clippy::needless_range_loop,
        reason = "plain loops are what the compiler unrolls into registers"
    )]
    unsafe fn add_term(&mut self, terms: &mut Terms, partial: Option<usize>) {
        let simd = self.simd;
        let mut columns = [simd.splat_f64s(0.0); VECTORS];
        for (v, column) in columns.iter_mut().enumerate() {
            // SAFETY: the promise of `add`.
            *column = unsafe { load(simd, terms.right.add(v * V::F64_LANES), partial) };
        }
        for i in 0..ROWS {
            let (row, part) = if COMPLEX { (i / 2, i % 2) } else { (i, 0) };
            let offset = row as isize * terms.left_stride + part as isize;
            // SAFETY: the promise of `add`.
            let coefficient = simd.splat_f64s(unsafe { *terms.left.offset(offset) });
            for v in 0..VECTORS {
                self.sums[i][v] = simd.mul_add_e_f64s(coefficient, columns[v], self.sums[i][v]);
            }
        }
        terms.skip(1);
    }

    #[inline(always)]
    fn merge(&mut self, other: &Self) {
        for i in 0..ROWS {
            for v in 0..VECTORS {
                self.sums[i][v] = self.simd.add_f64s(self.sums[i][v], other.sums[i][v]);
            }
        }
    }

    /// # Safety
    /// For every term, the tile's rows are readable on the left and its columns on the right. `partial` is `None`
    /// unless `VECTORS` is 1.
    #[inline(always)]
    pub unsafe fn add(&mut self, mut terms: Terms, partial: Option<usize>) {
        let (simd, mut remaining) = (self.simd, terms.count);
        // SAFETY: exactly `terms.count` terms are added.
        unsafe {
            // A small tile alone cannot hide the latency of its own sums.
            if const { ROWS * VECTORS <= 4 } && remaining >= 16 {
                let mut others = [Self::new(simd), Self::new(simd), Self::new(simd)];
                let others = &mut others[..if ROWS * VECTORS <= 2 { 3 } else { 1 }];
                while remaining > others.len() {
                    self.add_term(&mut terms, partial);
                    for other in others.iter_mut() {
                        other.add_term(&mut terms, partial);
                    }
                    remaining -= others.len() + 1;
                }
                for other in others {
                    self.merge(other);
                }
            }
            // Unrolled, a large tile computes its addresses once in four terms.
            while const { ROWS * VECTORS >= 8 && V::F64_LANES >= 4 } && remaining >= 4 {
                for _ in 0..4 {
                    self.add_term(&mut terms, partial);
                }
                remaining -= 4;
            }
            for _ in 0..remaining {
                self.add_term(&mut terms, partial);
            }
        }
    }

    /// # Safety
    /// As for `add`, with one term.
    #[inline(always)]
    pub unsafe fn add_one(&mut self, left: *const f64, left_stride: isize, right: *const f64) {
        let mut term = Terms {
            left,
            left_stride,
            left_step: 0,
            right,
            right_step: 0,
            count: 1,
        };
        // SAFETY: the caller's promise.
        unsafe { self.add_term(&mut term, None) }
    }

    /// Dithers the sums in the `probe_lanes` of the vectors from `first` on.
    #[inline(always)]
    #[allow(
        clippy::needless_range_loop,
        reason = "plain loops are what the compiler unrolls into registers"
    )]
    pub fn dither(&mut self, first: usize, probe_lanes: &[V::f64s; VECTORS], changes: &[f64]) {
        for v in 0..VECTORS {
            for i in 0..if v >= first { ROWS } else { 0 } {
                let changes = &changes[(2 * i + v % 2) * V::F64_LANES..];
                self.sums[i][v] = dithered(self.simd, self.sums[i][v], probe_lanes[v], changes);
            }
        }
    }

    /// # Safety
    /// The tile's rows and columns are writable at `out`.
    #[inline(always)]
    pub unsafe fn store(
        &self,
        out: *mut f64,
        stride: usize,
        update: Update,
        partial: Option<usize>,
    ) {
        let simd = self.simd;
        for i in 0..if COMPLEX { ROWS / 2 } else { ROWS } {
            for v in 0..VECTORS {
                let sum = if COMPLEX {
                    let times_i = simd
                        .swap_re_im_c64s(simd.conj_c64s(bytemuck::cast(self.sums[2 * i + 1][v])));
                    simd.add_f64s(self.sums[2 * i][v], bytemuck::cast(times_i))
                } else {
                    self.sums[i][v]
                };
                // SAFETY: the caller's promise.
                unsafe {
                    let place = out.add(i * stride + v * V::F64_LANES);
                    let value = match update {
                        Update::Set => sum,
                        Update::Add => simd.add_f64s(load(simd, place, partial), sum),
                        Update::Subtract => simd.sub_f64s(load(simd, place, partial), sum),
                    };
                    store(simd, place, partial, value);
                }
            }
        }
    }
}

/// The most vectors for a tile of `rows` that leave registers for the operands.
pub const fn widest<V: Simd>(rows: usize) -> usize {
    match (V::REGISTER_COUNT - 2) / (rows + 1) {
        _ if V::F64_LANES == 1 => 1,
        0 => 1,
        4.. => 4,
        fitting => fitting,
    }
}

/// Runs `work` with the instructions of `simd`. It must be `FnOnce`: any other closure is reached through a shim, which may
/// not be inlined.
#[inline(always)]
pub fn compiled_for<V: Simd, R>(simd: V, work: impl FnOnce() -> R) -> R {
    simd.vectorize(work)
}

/// The width of the next tile, so that `remaining` vectors are not left to end in a single one.
#[inline(always)]
pub fn next_width(remaining: usize, widest: usize) -> usize {
    if remaining == widest + 1 && widest > 2 {
        widest - 1
    } else {
        remaining.min(widest)
    }
}
