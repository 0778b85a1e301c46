//! Fetches coefficients before they are needed. Kernels read rows side by side, which the hardware does not foresee.

use super::View;

/// In f64, as are the others. The second-level cache holds this many anyway.
const CACHED: usize = 1 << 16;
/// A longer phase gains nothing.
const LONGEST: usize = 1536;
/// How far past this step's coefficients fetching begins.
const DISTANCE: usize = 256;
const LINE_BYTES: usize = 64;
/// A stream looks for the end of a row after so many lines.
const BURST: usize = 8;

#[derive(Clone, Copy)]
pub struct Lookahead {
    /// The f64 of one phase, or 0 where fetching does not pay.
    area: usize,
}

impl Lookahead {
    #[inline(always)]
    pub fn new(area: usize, period: usize) -> Self {
        Self {
            area: if area <= LONGEST && area * period > CACHED {
                area
            } else {
                0
            },
        }
    }

    /// `current` is the start of this step's coefficients.
    #[inline(always)]
    pub fn fetch(self, current: *const f64) {
        for line in 0..self.area.div_ceil(8) {
            prefetch::<false>(current.wrapping_add(self.area + DISTANCE + 8 * line));
        }
    }

    /// The same, for steps that run backwards.
    #[inline(always)]
    pub fn fetch_earlier(self, current: *const f64) {
        self.fetch(current.wrapping_sub(2 * (self.area + DISTANCE)));
    }
}

/// Fetches long rows one after another, while a kernel reads those before them side by side. Memory delivers one stream
/// about twice as fast as several.
pub struct Stream {
    next: *const u8,
    /// In bytes: what is left of this row, a whole row, and the gap between two.
    left: isize,
    length: isize,
    gap: isize,
}

impl Stream {
    /// From row `first` of the matrix on. Past its last row lies the next phase, or nothing that matters.
    #[inline(always)]
    pub fn new<S>(matrix: View<'_, S>, first: usize) -> Self {
        let length = (matrix.cols * size_of::<S>()) as isize;
        Self {
            next: matrix
                .data
                .as_ptr()
                .wrapping_add(first * matrix.stride)
                .cast(),
            left: length,
            length,
            gap: (matrix.stride * size_of::<S>()) as isize - length,
        }
    }

    /// Fetches so many more bytes into the second-level cache.
    #[inline(always)]
    pub fn fetch(&mut self, bytes: usize) {
        for _ in 0..bytes / (BURST * LINE_BYTES) {
            for line in 0..BURST {
                prefetch::<true>(self.next.wrapping_add(LINE_BYTES * line).cast());
            }
            self.next = self.next.wrapping_add(BURST * LINE_BYTES);
            self.left -= (BURST * LINE_BYTES) as isize;
            if self.left <= 0 {
                self.next = self.next.wrapping_offset(self.gap);
                self.left += self.length;
            }
        }
    }
}

#[cfg(target_arch = "x86_64")]
#[inline(always)]
fn prefetch<const FAR: bool>(address: *const f64) {
    use std::arch::x86_64::{_MM_HINT_T0, _MM_HINT_T1, _mm_prefetch};
    // SAFETY: every x86-64 has SSE, and a prefetch never faults.
    unsafe {
        match FAR {
            true => _mm_prefetch::<_MM_HINT_T1>(address.cast()),
            false => _mm_prefetch::<_MM_HINT_T0>(address.cast()),
        }
    }
}

#[cfg(not(target_arch = "x86_64"))]
fn prefetch<const FAR: bool>(_address: *const f64) {}
