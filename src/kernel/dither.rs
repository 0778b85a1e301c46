//! Changes far above the last place, which the step kernels make to some probe columns at every step.
//!
//! A probe that only rounds can share the fault of the real columns. Both may settle on a fixed point
//! and lose their distance from it, or stay on one because rounding undoes a slow growth at each step.
//! Rounding cannot undo these changes, so such a probe shows what an error at any step grows to.

use super::Element;
use crate::number::{Random, UNIT};
use pulp::Simd;

/// The probes that are dithered. They are the last columns.
pub const DITHERED_PROBES: usize = 2;
/// A change is this many times the rounding error that it stands for.
pub const DITHER_GAIN: f64 = 4096.0;
/// In units of rounding: the part of a row's change that is the same at every step, as the rounding of
/// a state at rest is, and the part that is drawn anew.
const STEADY_SHARE: f64 = 0.5;
const RANDOM_SHARE: f64 = 0.3;
/// The sets of changes that a step draws from.
const SETS: usize = 16;
/// The most f64 that a step reads: 8 lanes for each of 2 vectors of 6 rows.
const SPAN: usize = 96;
/// The rows that one set serves, where only the probes take changes.
const SET_ROWS: usize = SPAN / DITHERED_PROBES;

#[repr(align(64))]
struct Changes([[f64; SPAN]; SETS]);

/// Relative changes. The random parts of two neighbouring sets are opposite, so that they do not drift.
static CHANGES: Changes = {
    let mut sets = [[0.0; SPAN]; SETS];
    let mut random = Random::new(1);
    let mut at = 0;
    while at < SPAN {
        let steady = STEADY_SHARE * random.off_zero();
        let mut set = 0;
        while set < SETS {
            let drawn = RANDOM_SHARE * random.off_zero();
            sets[set][at] = DITHER_GAIN * UNIT * (steady + drawn);
            sets[set + 1][at] = DITHER_GAIN * UNIT * (steady - drawn);
            set += 2;
        }
        at += 1;
    }
    Changes(sets)
};

#[derive(Clone, Copy, Debug)]
pub struct Dither {
    /// The columns from this one on are dithered probes or padding.
    pub first_probe: usize,
    state: u64,
}

impl Dither {
    pub const NONE: Self = Self::new(usize::MAX / 2, 0);

    pub const fn new(first_probe: usize, seed: u64) -> Self {
        Self {
            first_probe,
            state: seed,
        }
    }

    /// The changes for the next step, by Knuth's linear congruential generator for MMIX.
    #[inline(always)]
    pub(super) fn next_changes(&mut self) -> &'static [f64; SPAN] {
        self.state = self
            .state
            .wrapping_mul(6_364_136_223_846_793_005)
            .wrapping_add(1_442_695_040_888_963_407);
        &CHANGES.0[(self.state >> (u64::BITS - SETS.ilog2())) as usize]
    }

    /// Changes the probes in row `i` of the newest value.
    #[inline(always)]
    pub fn apply<S: Element>(&mut self, i: usize, row: &mut [S]) {
        self.apply_within(i, row, 0);
    }

    /// The dither for a value of so many `rows`. This one moves on past it.
    #[inline(always)]
    pub(super) fn split_off(&mut self, rows: usize) -> Self {
        let taken = *self;
        (0..rows.div_ceil(SET_ROWS)).for_each(|_| _ = self.next_changes());
        taken
    }

    /// Changes the probes in some `rows` of that value, from the `first` on.
    #[inline(always)]
    pub(super) fn apply_to_rows<S: Element>(mut self, rows: &mut [S], first: usize, width: usize) {
        self.split_off(first - first % SET_ROWS);
        let mut changes = &self.next_changes()[first % SET_ROWS * DITHERED_PROBES..];
        let (mut at, count) = (
            self.first_probe,
            DITHERED_PROBES.min(width - self.first_probe),
        );
        while let Some(probes) = rows.get_mut(at..at + count) {
            if changes.is_empty() {
                changes = self.next_changes();
            }
            for (probe, change) in probes.iter_mut().zip(&changes[..DITHERED_PROBES]) {
                *probe = probe.add(&probe.mul(&S::from_f64(change * (S::UNIT / UNIT))));
            }
            (changes, at) = (&changes[DITHERED_PROBES..], at + width);
        }
    }

    /// As `apply`, but for the columns before `first`, which belong to another strip.
    #[inline(always)]
    pub(super) fn apply_within<S: Element>(&mut self, i: usize, row: &mut [S], first: usize) {
        let changes = &self.next_changes()[DITHERED_PROBES * i % SPAN..][..DITHERED_PROBES];
        for (column, change) in (self.first_probe..).zip(changes) {
            if let Some(probe) = row.get_mut(column).filter(|_| column >= first) {
                *probe = probe.add(&probe.mul(&S::from_f64(change * (S::UNIT / UNIT))));
            }
        }
    }
}

/// One in the lanes from `first_probe` on, and zero in the others, of the vector that starts at `lane`.
#[inline(always)]
pub fn probe_lanes<V: Simd>(lane: usize, first_probe: usize) -> V::f64s {
    const STEP: [f64; 16] = [
        0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0,
    ];
    lanes_of::<V>(&STEP[8 - first_probe.saturating_sub(lane).min(8)..])
}

/// `value` with its `probe_lanes` changed by the first of `changes`. The other lanes stay as they are.
#[inline(always)]
pub fn dithered<V: Simd>(
    simd: V,
    value: V::f64s,
    probe_lanes: V::f64s,
    changes: &[f64],
) -> V::f64s {
    let changes = simd.mul_f64s(probe_lanes, lanes_of::<V>(changes));
    simd.mul_add_e_f64s(value, changes, value)
}

/// The first of the `values`, as a vector.
#[inline(always)]
pub fn lanes_of<V: Simd>(values: &[f64]) -> V::f64s {
    bytemuck::pod_read_unaligned(bytemuck::cast_slice(&values[..V::F64_LANES]))
}
