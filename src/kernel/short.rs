//! Step kernels for real, unforced equations whose steps are so short that a loop over their terms would dominate.

use super::dither::{dithered, lanes_of, probe_lanes};
use super::sweep::{Ring, Run, Sweep, following, wrapped};
use super::{Dither, Level};
use bytemuck::{Pod, cast_slice, cast_slice_mut};
use pulp::{Simd, WithSimd};

/// Takes the steps if there is a kernel for the shape, and says whether there was.
pub fn advance<S: Pod>(
    level: Level,
    sweep: &mut Sweep<'_, S>,
    ring: &mut Ring<'_, S>,
    count: usize,
) -> bool {
    let width = ring.width;
    let steps = Steps {
        rows: cast_slice(sweep.rows),
        period: sweep.period,
        data: cast_slice_mut(ring.data),
        width,
        blocks: ring.blocks,
        count,
        place: [ring.head, sweep.phase],
    };
    let dense = sweep.terms == sweep.order && width.is_multiple_of(8) && !sweep.keeps_values;
    macro_rules! shapes {
        (single: $(($d:literal, $terms:literal))*; dense: $(($e:literal, $order:literal))*) => {
            match (sweep.dimension, sweep.terms) {
                $(($d, $terms) if width == 1 => level.try_dispatch(FewTerms::<$d, $terms>(steps, sweep.runs)).ok(),)*
                $(($e, $order) if dense => level.try_dispatch(SmallState::<$e, { $e * $order }>(steps, sweep.dither)).ok(),)*
                _ => None,
            }
        };
    }
    let end = shapes!(
        single: (1, 1) (1, 2) (1, 3) (1, 4) (2, 1) (2, 2) (2, 3) (2, 4) (3, 1) (3, 2) (3, 3) (4, 1) (4, 2) (4, 3);
        dense: (1, 1) (1, 2) (1, 3) (1, 4) (1, 5) (1, 6) (2, 1) (2, 2) (2, 3) (3, 1) (3, 2) (4, 1)
    );
    if let Some(place) = end {
        [ring.head, sweep.phase] = place;
    }
    end.is_some()
}

struct Steps<'a> {
    rows: &'a [f64],
    period: usize,
    data: &'a mut [f64],
    width: usize,
    blocks: usize,
    count: usize,
    /// The ring's head and the phase.
    place: [usize; 2],
}

/// One column, and `TERMS` lags of any length.
struct FewTerms<'a, const D: usize, const TERMS: usize>(Steps<'a>, &'a [Run]);

impl<const D: usize, const TERMS: usize> WithSimd for FewTerms<'_, D, TERMS> {
    type Output = [usize; 2];

    #[inline(always)]
    fn with_simd<V: Simd>(self, _simd: V) -> [usize; 2] {
        // Every level with four lanes has a fused multiply-add.
        few_terms::<D, TERMS>(self.0, self.1, V::F64_LANES >= 4)
    }
}

#[inline(always)]
fn few_terms<const D: usize, const TERMS: usize>(
    steps: Steps<'_>,
    runs: &[Run],
    fused: bool,
) -> [usize; 2] {
    let Steps {
        rows,
        period,
        data,
        blocks,
        count,
        place: [mut head, mut phase],
        ..
    } = steps;
    let rows = rows.as_chunks::<D>().0.as_chunks::<TERMS>().0;
    let rows = &rows.as_chunks::<D>().0[..period];
    let ring = &mut data.as_chunks_mut::<D>().0[..blocks];

    // A term's age is how far behind the head of the ring its value lies.
    let mut ages = [0; TERMS];
    for run in runs {
        for k in 0..run.count {
            ages[run.term + k] = run.lag + k - 1;
        }
    }
    assert!(head < blocks && ages.iter().all(|&age| age < blocks));

    let mut left = count;
    let mut newest = ring[head];
    while left > 0 {
        // A stretch in which neither the period nor any place in the ring wraps.
        let target = wrapped(head + blocks - 1, blocks);
        let mut length = left.min(period - phase).min(target + 1);
        let mut sources = ages;
        for source in &mut sources {
            *source = wrapped(head + *source, blocks);
            length = length.min(*source + 1);
        }

        // The newest value stays in registers, and is added last since it arrives last.
        for (step, row) in rows[phase..][..length].iter().enumerate() {
            let mut sums = [[0.0; D]; D];
            for term in (0..TERMS).rev() {
                let value = match term == 0 && ages[0] == 0 {
                    true => newest,
                    // SAFETY: `step` is at most `sources[term]`, which is within the ring as every age is.
                    false => unsafe { *ring.get_unchecked(sources[term] - step) },
                };
                for (sums, row) in sums.iter_mut().zip(row) {
                    for j in 0..D {
                        sums[j] = match row[term][j] {
                            coefficient if term + 1 == TERMS => coefficient * value[j],
                            coefficient if fused => coefficient.mul_add(value[j], sums[j]),
                            coefficient => coefficient * value[j] + sums[j],
                        };
                    }
                }
            }
            for i in 0..D {
                newest[i] = sums[i][0];
                for sum in &sums[i][1..] {
                    newest[i] += sum;
                }
            }
            // SAFETY: `step` is at most `target`, which is within the ring as `head` is.
            unsafe { *ring.get_unchecked_mut(target - step) = newest };
        }

        left -= length;
        head = target + 1 - length;
        phase = following(phase + length - 1, period);
    }
    [head, phase]
}

/// All lags, and a state of `N` rows that stays in registers, so that no step waits for memory.
struct SmallState<'a, const D: usize, const N: usize>(Steps<'a>, Dither);

impl<const D: usize, const N: usize> WithSimd for SmallState<'_, D, N> {
    type Output = [usize; 2];

    #[inline(always)]
    fn with_simd<V: Simd>(self, simd: V) -> [usize; 2] {
        // A second vector is nearly free, as each step waits for the one before.
        if const { V::F64_LANES >= 8 } && !self.0.width.is_multiple_of(16) {
            self.in_strips::<V, 1>(simd)
        } else {
            self.in_strips::<V, 2>(simd)
        }
    }
}

impl<const D: usize, const N: usize> SmallState<'_, D, N> {
    #[inline(always)]
    #[allow(
        clippy::needless_range_loop,
        reason = "plain loops are what the compiler unrolls into registers"
    )]
    fn in_strips<V: Simd, const VECTORS: usize>(self, simd: V) -> [usize; 2] {
        let Steps {
            rows,
            period,
            data,
            width,
            blocks,
            count,
            place: [head, first_phase],
        } = self.0;
        let rows = &rows.as_chunks::<N>().0.as_chunks::<D>().0[..period];
        let mut phase = first_phase;
        // The ring holds nothing else of worth, so the state returns to where it was.
        let place = |i: usize, column: usize, v: usize| {
            wrapped(head * D + i, blocks * D) * width + column + v * V::F64_LANES
        };

        let mut column = 0;
        while column < width {
            let mut state = [[simd.splat_f64s(0.0); 2]; N];
            for i in 0..N {
                for v in 0..VECTORS {
                    state[i][v] = lanes_of::<V>(&data[place(i, column, v)..]);
                }
            }

            // The whole state of this strip stays in registers through all the steps.
            let mut dither = self.1;
            let has_probes = column + VECTORS * V::F64_LANES > dither.first_probe;
            let probe_lanes = [
                probe_lanes::<V>(column, dither.first_probe),
                probe_lanes::<V>(column + V::F64_LANES, dither.first_probe),
            ];
            let mut left = count;
            phase = first_phase;
            while left > 0 {
                let length = left.min(period - phase);
                for row in &rows[phase..][..length] {
                    let old = state;
                    for i in 0..N {
                        for v in 0..VECTORS {
                            state[i][v] = if i < D {
                                simd.mul_f64s(simd.splat_f64s(row[i][N - 1]), old[N - 1][v])
                            } else {
                                old[i - D][v]
                            };
                            for back in 2..if i < D { N + 1 } else { 0 } {
                                let weight = simd.splat_f64s(row[i][N - back]);
                                state[i][v] =
                                    simd.mul_add_e_f64s(weight, old[N - back][v], state[i][v]);
                            }
                        }
                    }
                    if has_probes {
                        let changes = dither.next_changes();
                        for i in 0..D {
                            for v in 0..VECTORS {
                                let changes = &changes[(2 * i + v) * V::F64_LANES..];
                                state[i][v] = dithered(simd, state[i][v], probe_lanes[v], changes);
                            }
                        }
                    }
                }
                (left, phase) = (left - length, following(phase + length - 1, period));
            }

            for i in 0..N {
                for v in 0..VECTORS {
                    data[place(i, column, v)..][..V::F64_LANES]
                        .copy_from_slice(cast_slice(&[state[i][v]]));
                }
            }
            column += VECTORS * V::F64_LANES;
        }
        [head, phase]
    }
}
