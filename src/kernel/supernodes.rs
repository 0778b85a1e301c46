//! The two triangular solves with a real Cholesky factor whose columns come in supernodes, for one vector.
//!
//! Most supernodes have a few columns, so everything is inlined, and a panel of columns shares each pass over the vector.
#![allow(
    clippy::needless_range_loop,
    clippy::manual_memcpy,
    reason = "indices keep the sums in registers, and a few values are not worth a call"
)]

use super::Level;
use pulp::{Simd, WithSimd};

/// For each supernode: its first column, where its entries and its rows below the triangle begin, and how many those are.
/// The entries lie column by column, the triangle as a square.
pub struct Supernodes<'a> {
    pub begins: &'a [u32],
    pub ends: &'a [u32],
    pub places: &'a [u32],
    pub entries: &'a [f64],
    pub firsts: &'a [u32],
    pub counts: &'a [u32],
    pub rows: &'a [u32],
}

impl Supernodes<'_> {
    /// Divides `x` by L L^T. `room` is as long.
    pub fn solve(&self, x: &mut [f64], room: &mut [f64]) {
        Level::current().dispatch(Solve(self, x, room));
    }
}

struct Solve<'a>(&'a Supernodes<'a>, &'a mut [f64], &'a mut [f64]);

impl WithSimd for Solve<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<V: Simd>(self, simd: V) {
        let Self(nodes, x, room) = self;
        let count = nodes.begins.len();
        for turn in 0..2 * count {
            let at = if turn < count {
                turn
            } else {
                2 * count - 1 - turn
            };
            let (first, width) = (
                nodes.begins[at] as usize,
                (nodes.ends[at] - nodes.begins[at]) as usize,
            );
            let below = &nodes.rows[nodes.firsts[at] as usize..][..nodes.counts[at] as usize];
            let entries = &nodes.entries[nodes.places[at] as usize..];
            let own = &mut room[..width + below.len()];
            for j in 0..width {
                own[j] = x[first + j];
            }
            for i in 0..below.len() {
                own[width + i] = x[below[i] as usize];
            }

            let (panels, rest) = (width / 4, width % 4);
            if turn < count {
                for panel in 0..panels {
                    forward::<V, 4>(simd, entries, 4 * panel, own);
                }
                match rest {
                    1 => forward::<V, 1>(simd, entries, width - 1, own),
                    2 => forward::<V, 2>(simd, entries, width - 2, own),
                    3 => forward::<V, 3>(simd, entries, width - 3, own),
                    _ => {}
                }
                for i in 0..below.len() {
                    x[below[i] as usize] = own[width + i];
                }
            } else {
                match rest {
                    1 => backward::<V, 1>(simd, entries, width - 1, own),
                    2 => backward::<V, 2>(simd, entries, width - 2, own),
                    3 => backward::<V, 3>(simd, entries, width - 3, own),
                    _ => {}
                }
                for panel in 0..panels {
                    backward::<V, 4>(simd, entries, 4 * (panels - 1 - panel), own);
                }
            }
            for j in 0..width {
                x[first + j] = own[j];
            }
        }
    }
}

/// The columns from `first` on, each from that row down.
#[inline(always)]
fn panel<const WIDTH: usize>(entries: &[f64], first: usize, height: usize) -> [&[f64]; WIDTH] {
    let mut columns = [&[][..]; WIDTH];
    for j in 0..WIDTH {
        columns[j] = &entries[(first + j) * height + first..][..height - first];
    }
    columns
}

#[inline(always)]
fn forward<V: Simd, const WIDTH: usize>(simd: V, entries: &[f64], first: usize, own: &mut [f64]) {
    let columns = panel::<WIDTH>(entries, first, own.len());
    let (top, rest) = own[first..].split_at_mut(WIDTH);
    let mut factors = [0.0; WIDTH];
    for i in 0..WIDTH {
        let mut value = top[i];
        for j in 0..i {
            value += columns[j][i] * factors[j];
        }
        top[i] = value * columns[i][i].recip();
        factors[i] = -top[i];
    }

    let (vectors, tail) = V::as_mut_simd_f64s(rest);
    let (mut wide, mut splats) = ([&[][..]; WIDTH], [simd.splat_f64s(0.0); WIDTH]);
    for j in 0..WIDTH {
        (wide[j], splats[j]) = (
            &V::as_simd_f64s(&columns[j][WIDTH..]).0[..vectors.len()],
            simd.splat_f64s(factors[j]),
        );
    }
    for i in 0..vectors.len() {
        let mut sum = vectors[i];
        for j in 0..WIDTH {
            sum = simd.mul_add_e_f64s(wide[j][i], splats[j], sum);
        }
        vectors[i] = sum;
    }
    for i in 0..tail.len() {
        for j in 0..WIDTH {
            tail[i] += columns[j][WIDTH + vectors.len() * V::F64_LANES + i] * factors[j];
        }
    }
}

#[inline(always)]
fn backward<V: Simd, const WIDTH: usize>(simd: V, entries: &[f64], first: usize, own: &mut [f64]) {
    let columns = panel::<WIDTH>(entries, first, own.len());
    let (top, rest) = own[first..].split_at_mut(WIDTH);
    let (vectors, tail) = V::as_simd_f64s(rest);
    let (mut wide, mut sums) = ([&[][..]; WIDTH], [simd.splat_f64s(0.0); WIDTH]);
    for j in 0..WIDTH {
        wide[j] = &V::as_simd_f64s(&columns[j][WIDTH..]).0[..vectors.len()];
    }
    for i in 0..vectors.len() {
        for j in 0..WIDTH {
            sums[j] = simd.mul_add_e_f64s(wide[j][i], vectors[i], sums[j]);
        }
    }

    for back in 0..WIDTH {
        let j = WIDTH - 1 - back;
        let mut sum = simd.reduce_sum_f64s(sums[j]);
        for i in 0..tail.len() {
            sum += columns[j][WIDTH + vectors.len() * V::F64_LANES + i] * tail[i];
        }
        for i in j + 1..WIDTH {
            sum += columns[j][i] * top[i];
        }
        top[j] = (top[j] - sum) * columns[j][j].recip();
    }
}
