//! Products of banded and triangular matrices, which leave out the blocks that lie beyond the nonzero entries.

use super::share_bands;
use crate::kernel::{Element, Update, View, ViewMut};
use crate::number::Field;
use std::ops::Range;

/// The rows and columns of a block of the product.
const HEIGHT: usize = 48;
const WIDTH: usize = 96;
/// With fewer terms, or more than this share of the work left, the whole product is as fast.
const LEAST_TERMS: usize = 64;
const WORTHWHILE_SHARE: f64 = 0.75;
/// So many multiplications are worth several threads.
const PARALLEL_WORK: usize = 1 << 20;

/// The terms that are not zero in each band of rows of the left factor, and in each strip of columns of the right.
pub struct Envelope {
    bands: Vec<Range<usize>>,
    strips: Vec<Range<usize>>,
    work: usize,
}

fn hull(a: Range<usize>, b: Range<usize>) -> Range<usize> {
    match (a.is_empty(), b.is_empty()) {
        (true, _) => b,
        (_, true) => a,
        _ => a.start.min(b.start)..a.end.max(b.end),
    }
}

fn common(a: &Range<usize>, b: &Range<usize>) -> Range<usize> {
    a.start.max(b.start)..a.end.min(b.end)
}

/// From the first entry that is not zero to the last, in whole cache lines.
fn span<S: Field>(row: &[S]) -> Range<usize> {
    let is_used = |line: &[S]| line.iter().fold(false, |any, entry| any | !entry.is_zero());
    let Some(first) = row.chunks(8).position(is_used) else {
        return 0..0;
    };
    let last = row.chunks(8).rposition(is_used).unwrap_or(first);
    8 * first..row.len().min(8 * last + 8)
}

fn has_zero_corner<S: Field>(matrix: View<'_, S>) -> bool {
    matrix.row(0)[matrix.cols() - 1].is_zero() || matrix.row(matrix.rows() - 1)[0].is_zero()
}

impl Envelope {
    /// `None` unless it saves time.
    pub fn of<S: Field>(left: View<'_, S>, right: View<'_, S>) -> Option<Self> {
        let (rows, terms, cols) = (left.rows(), left.cols(), right.cols());
        if rows.min(cols) < HEIGHT
            || terms < LEAST_TERMS
            || !(has_zero_corner(left) || has_zero_corner(right))
        {
            return None;
        }

        let mut bands = vec![0..0; rows.div_ceil(HEIGHT)];
        for i in 0..rows {
            bands[i / HEIGHT] = hull(bands[i / HEIGHT].clone(), span(left.row(i)));
        }
        let mut strips = vec![0..0; cols.div_ceil(WIDTH)];
        for k in 0..terms {
            let used = span(right.row(k));
            for strip in &mut strips[used.start / WIDTH..used.end.div_ceil(WIDTH)] {
                *strip = hull(strip.clone(), k..k + 1);
            }
        }

        let of_band = |band| {
            strips
                .iter()
                .map(|strip| common(band, strip).len())
                .sum::<usize>()
        };
        let needed: usize = bands.iter().map(of_band).sum();
        let is_worthwhile =
            needed as f64 <= WORTHWHILE_SHARE * (bands.len() * strips.len() * terms) as f64;
        is_worthwhile.then_some(Self {
            bands,
            strips,
            work: needed * HEIGHT * WIDTH,
        })
    }

    /// Updates `out` by the product of the factors that this is the envelope of.
    pub fn multiply<S: Element>(
        &self,
        out: ViewMut<'_, S>,
        update: Update,
        [left, right]: [View<'_, S>; 2],
        threads: usize,
    ) {
        let threads = if self.work < PARALLEL_WORK {
            1
        } else {
            threads
        };
        share_bands(out, HEIGHT, threads, &|rows, mut out| {
            for (at, strip) in self.strips.iter().enumerate() {
                let cols = at * WIDTH..right.cols().min((at + 1) * WIDTH);
                let terms = common(&self.bands[rows.start / HEIGHT], strip);
                let terms = if terms.is_empty() { 0..0 } else { terms };
                let block = out.reborrow().part(0..rows.len(), cols.clone());
                S::gemm(
                    block,
                    update,
                    left.part(rows.clone(), terms.clone()),
                    right.part(terms, cols),
                );
            }
        });
    }
}
