//! Modified Gram-Schmidt on a narrow panel of f64, with the lanes along its rows.

use super::packs::dot;
use super::{Pack, ViewMut};
use pulp::{Simd, WithSimd};

/// Replaces the `panel` by Q, and writes the upper part of the `triangle` R. `None` if a column depends on those before it.
pub struct PanelQr<'a> {
    pub panel: ViewMut<'a, f64>,
    pub triangle: ViewMut<'a, f64>,
}

impl WithSimd for PanelQr<'_> {
    type Output = Option<()>;

    #[inline(always)]
    fn with_simd<V: Simd>(mut self, simd: V) -> Option<()> {
        let (zero, lanes, (height, width)) = (Pack::zero(simd), V::F64_LANES, self.panel.shape());

        // A strip has a vector from each row. One more holds the column in hand, in every lane.
        let mut room = vec![zero; (width.div_ceil(lanes) + 1) * height];
        let (column, strips) = room.split_at_mut(height);
        for (strip, first) in strips.chunks_exact_mut(height).zip((0..).step_by(lanes)) {
            for (i, pack) in strip.iter_mut().enumerate() {
                *pack = zero.loaded_partly(&self.panel.row(i)[first..]);
            }
        }

        for k in 0..width {
            let (lane, first) = (k % lanes, k - k % lanes);
            let later = &mut strips[k / lanes * height..];
            for (entry, pack) in column.iter_mut().zip(&*later) {
                *entry = zero.filled(pack.lanes()[lane]);
            }
            let mut sums = dot(column, &later[..height]);
            let square = Some(sums.lanes()[lane]).filter(|square| square.is_normal())?;
            let (inverse, scale) = (
                zero.filled(square.recip()),
                zero.filled(square.sqrt().recip()),
            );

            let mut is_later = zero.with_ones_from(lane + 1);
            let mut is_upper = zero.with_ones_from(lane);
            for (strip, first) in later.chunks_exact_mut(height).zip((first..).step_by(lanes)) {
                if first > k {
                    sums = dot(column, strip);
                }
                let shares = -(sums * is_later) * inverse;
                for (pack, entry) in strip.iter_mut().zip(&*column) {
                    *pack = entry.mul_add(shares, *pack);
                }
                (sums * is_upper * scale).store_partly(&mut self.triangle.row(k)[first..]);
                (is_later, is_upper) = (zero.filled(1.0), zero.filled(1.0));
            }
        }

        for (strip, first) in strips.chunks_exact(height).zip((0..).step_by(lanes)) {
            let mut lengths = zero.filled(1.0);
            for (length, k) in lengths.lanes_mut().iter_mut().zip(first..width) {
                *length = self.triangle.row(k)[k];
            }
            let scales = zero.filled(1.0) / lengths;
            for (i, pack) in strip.iter().enumerate() {
                (*pack * scales).store_partly(&mut self.panel.row(i)[first..]);
            }
        }
        Some(())
    }
}
