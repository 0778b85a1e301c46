//! The butterflies of a Fourier transform, on numbers a + b j whose two parts lie in separate arrays.
//!
//! A halving takes each block to its remainders by the two factors of its modulus. The way back gives twice the block.

use super::Level;
use crate::number::Field;
use bytemuck::{cast_slice, cast_slice_mut};
use pulp::{Simd, WithSimd};
use std::slice;

/// Successive halvings of one block, or the way back through them.
///
/// If they end in single numbers, those are left in an order of the kernel's choice, from which the way back starts.
pub struct Halvings<'a, S> {
    pub plain: &'a mut [S],
    pub turned: &'a mut [S],
    /// For each halving, the cosines and the sines of its roots: one for each block that it halves.
    pub roots: &'a [[&'a [S]; 2]],
    pub forward: bool,
}

/// (a + b j)(c + d j).
#[inline(always)]
pub fn times<S: Field>(a: &S, b: &S, c: &S, d: &S) -> (S, S) {
    (a.mul(c).sub(&b.mul(d)), a.mul(d).add(&b.mul(c)))
}

/// The halving that comes `at`-th among `count`.
#[inline(always)]
fn in_turn(at: usize, count: usize, forward: bool) -> usize {
    if forward { at } else { count - 1 - at }
}

#[inline(never)]
pub fn reference<S: Field>(halvings: Halvings<'_, S>) {
    halvings.with_simd(pulp::Scalar);
}

/// Plain loops, which the compiler may run in vectors.
impl<S: Field> WithSimd for Halvings<'_, S> {
    type Output = ();

    #[inline(always)]
    fn with_simd<V: Simd>(mut self, _simd: V) {
        for at in 0..self.roots.len() {
            let roots = self.roots[in_turn(at, self.roots.len(), self.forward)];
            let half = self.plain.len() / 2 / roots[0].len();
            if const { V::F64_LANES < 4 || size_of::<S>() > 16 } {
                self.butterflies(roots, half);
                continue;
            }
            // Short blocks have a fixed length, so that several of them can share a vector.
            match half {
                1 => self.butterflies(roots, 1),
                2 if !S::COMPLEX => self.butterflies(roots, 2),
                4 if !S::COMPLEX => self.butterflies(roots, 4),
                _ => self.butterflies(roots, half),
            }
        }
    }
}

impl<S: Field> Halvings<'_, S> {
    #[inline(always)]
    fn butterflies(&mut self, roots: [&[S]; 2], half: usize) {
        let (plain, turned) = (&mut *self.plain, &mut *self.turned);
        if self.forward {
            for_each_butterfly(
                plain,
                turned,
                roots,
                half,
                #[inline(always)]
                |[a, b, c, d], cosine, sine| {
                    let (re, im) = times(c, d, cosine, sine);
                    (*c, *d) = (a.sub(&re), b.sub(&im));
                    (*a, *b) = (a.add(&re), b.add(&im));
                },
            );
        } else {
            for_each_butterfly(
                plain,
                turned,
                roots,
                half,
                #[inline(always)]
                |[a, b, c, d], cosine, sine| {
                    let (re, im) = (a.sub(c), b.sub(d));
                    (*a, *b) = (a.add(c), b.add(d));
                    (*c, *d) = times(&re, &im, cosine, &sine.neg());
                },
            );
        }
    }
}

/// `butterfly` gets the entries a + b j and c + d j of a block's lower and upper half, and the block's root.
#[inline(always)]
fn for_each_butterfly<E, S: Clone>(
    plain: &mut [E],
    turned: &mut [E],
    [cosines, sines]: [&[S]; 2],
    half: usize,
    butterfly: impl Fn([&mut E; 4], &S, &S),
) {
    let plain = plain.chunks_exact_mut(2 * half);
    let blocks = plain.zip(turned.chunks_exact_mut(2 * half));
    for ((plain, turned), (cosine, sine)) in blocks.zip(cosines.iter().zip(sines)) {
        let (cosine, sine) = (cosine.clone(), sine.clone());
        let (low_plain, high_plain) = plain.split_at_mut(half);
        let (low_turned, high_turned) = turned.split_at_mut(half);
        let lows = low_plain.iter_mut().zip(low_turned);
        for ((a, b), (c, d)) in lows.zip(high_plain.iter_mut().zip(high_turned)) {
            butterfly([a, b, c, d], &cosine, &sine);
        }
    }
}

/// For f64. The halvings must end in single numbers, or leave blocks of whole vectors.
pub fn real(level: Level, halvings: Halvings<'_, f64>) {
    match halvings.forward {
        true => level.dispatch(InVectors::<true>(halvings)),
        false => level.dispatch(InVectors::<false>(halvings)),
    }
}

struct InVectors<'a, const FORWARD: bool>(Halvings<'a, f64>);

impl<const FORWARD: bool> WithSimd for InVectors<'_, FORWARD> {
    type Output = ();

    #[inline(always)]
    fn with_simd<V: Simd>(self, simd: V) {
        let length = self.0.plain.len();
        if length < 2 * V::F64_LANES {
            return reference(self.0);
        }
        let plain = V::as_mut_simd_f64s(self.0.plain).0;
        let turned = V::as_mut_simd_f64s(self.0.turned).0;
        let whole = self.0.roots.len().min(plain.len().ilog2() as usize);
        let (roots, within) = self.0.roots.split_at(whole);

        if !FORWARD {
            within_vectors::<V, false>(simd, plain, turned, within);
        }
        for at in 0..whole {
            let depth = in_turn(at, whole, FORWARD);
            for_each_butterfly(
                plain,
                turned,
                roots[depth],
                plain.len() >> (depth + 1),
                #[inline(always)]
                |[a, b, c, d], &cosine, &sine| {
                    let root = [simd.splat_f64s(cosine), simd.splat_f64s(sine)];
                    [*a, *b, *c, *d] = butterfly::<V, FORWARD>(simd, [*a, *b, *c, *d], root);
                },
            );
        }
        if FORWARD {
            within_vectors::<V, true>(simd, plain, turned, within);
        }
    }
}

#[inline(always)]
fn butterfly<V: Simd, const FORWARD: bool>(
    simd: V,
    [a, b, c, d]: [V::f64s; 4],
    [cosine, sine]: [V::f64s; 2],
) -> [V::f64s; 4] {
    let less_sine = simd.neg_f64s(sine);
    if FORWARD {
        let re = simd.mul_add_e_f64s(c, cosine, simd.mul_f64s(d, less_sine));
        let im = simd.mul_add_e_f64s(d, cosine, simd.mul_f64s(c, sine));
        [
            simd.add_f64s(a, re),
            simd.add_f64s(b, im),
            simd.sub_f64s(a, re),
            simd.sub_f64s(b, im),
        ]
    } else {
        let (re, im) = (simd.sub_f64s(a, c), simd.sub_f64s(b, d));
        [
            simd.add_f64s(a, c),
            simd.add_f64s(b, d),
            simd.mul_add_e_f64s(re, cosine, simd.mul_f64s(im, sine)),
            simd.mul_add_e_f64s(im, cosine, simd.mul_f64s(re, less_sine)),
        ]
    }
}

/// The halvings of blocks that are no longer than a vector, for two vectors at a time and in registers.
#[inline(always)]
fn within_vectors<V: Simd, const FORWARD: bool>(
    simd: V,
    plain: &mut [V::f64s],
    turned: &mut [V::f64s],
    roots: &[[&[f64]; 2]],
) {
    if roots.is_empty() {
        return;
    }
    let (plain, turned) = (plain.as_chunks_mut().0, turned.as_chunks_mut().0);
    for (at, ([a, c], [b, d])) in plain.iter_mut().zip(turned).enumerate() {
        let mut parts = [*a, *b, *c, *d];
        if FORWARD {
            in_lanes::<V, true, 4>(simd, &mut parts, roots, at);
            in_lanes::<V, true, 2>(simd, &mut parts, roots, at);
            in_lanes::<V, true, 1>(simd, &mut parts, roots, at);
        } else {
            in_lanes::<V, false, 1>(simd, &mut parts, roots, at);
            in_lanes::<V, false, 2>(simd, &mut parts, roots, at);
            in_lanes::<V, false, 4>(simd, &mut parts, roots, at);
        }
        [*a, *b, *c, *d] = parts;
    }
}

/// One halving in pair `at` of vectors. During it, one vector holds the lower halves of the blocks and the other their
/// upper ones, `HALF` lanes to a block.
#[inline(always)]
fn in_lanes<V: Simd, const FORWARD: bool, const HALF: usize>(
    simd: V,
    parts: &mut [V::f64s; 4],
    roots: &[[&[f64]; 2]],
    at: usize,
) {
    if HALF >= V::F64_LANES {
        return;
    }
    let count = V::F64_LANES / HALF;
    let [cosines, sines] = roots[(count / 2).ilog2() as usize];
    let cosines = &cosines[at * count..][..count];
    let sines = &sines[at * count..][..count];
    let root = [
        from_lanes(simd, |lane| cosines[lane / HALF]),
        from_lanes(simd, |lane| sines[lane / HALF]),
    ];
    if FORWARD {
        *parts = butterfly::<V, true>(simd, exchanged::<V, HALF>(simd, *parts), root);
    } else {
        *parts = exchanged::<V, HALF>(simd, butterfly::<V, false>(simd, *parts, root));
    }
}

/// Exchanges the odd runs of `HALF` lanes in a + b j with the even ones in c + d j.
#[inline(always)]
fn exchanged<V: Simd, const HALF: usize>(simd: V, parts: [V::f64s; 4]) -> [V::f64s; 4] {
    let lanes: &[f64] = cast_slice(&parts);
    let of = |part: usize, lane: usize| (part + 2 * (lane / HALF % 2)) * V::F64_LANES;
    [
        from_lanes(simd, |lane| lanes[of(0, lane) + (lane & !HALF)]),
        from_lanes(simd, |lane| lanes[of(1, lane) + (lane & !HALF)]),
        from_lanes(simd, |lane| lanes[of(0, lane) + (lane | HALF)]),
        from_lanes(simd, |lane| lanes[of(1, lane) + (lane | HALF)]),
    ]
}

/// With constant places, the compiler makes one shuffle of it.
#[inline(always)]
fn from_lanes<V: Simd>(simd: V, value: impl Fn(usize) -> f64) -> V::f64s {
    let mut vector = simd.splat_f64s(0.0);
    let lanes: &mut [f64] = cast_slice_mut(slice::from_mut(&mut vector));
    for (lane, entry) in lanes.iter_mut().enumerate() {
        *entry = value(lane);
    }
    vector
}
