//! Products of polynomials by a fast Fourier transform, in f64 or double-double.
//!
//! A polynomial modulo x^(2n) + 1 is folded into one modulo x^n - j, where j^2 = -1. That modulus is
//! halved again and again, as x^m - s^2 = (x^(m/2) - s)(x^(m/2) + s) (Bernstein, "Multidigit
//! multiplication for mathematicians"). The unit j is not the scalar's own, so complex data need
//! nothing more.

use super::share_jobs;
use crate::kernel::{Element, Halvings, axpy, norm, times, vectorized, vectorized_if_hardware};
use crate::number::{Double, Field, Float, Noise, Random};
use num_complex::Complex;

/// Both parts of a block of this size fit the first-level cache.
const CACHED_BYTES: usize = 8 << 10;
/// The halves of a block of this length are worth a thread each.
const PARALLEL_LENGTH: usize = 1 << 14;
/// Fresh random numbers for every place would cost more than the transform.
const NOISE_TABLE: usize = 4096;
const NOISE_PIECE: usize = 64;

/// The values of a polynomial at the roots of x^n - j: the parts without j, and then those with it.
#[derive(Clone)]
pub struct Spectrum<S>(Vec<S>);

/// The transforms of one length. A product must have at most that many coefficients.
pub struct Transform<S> {
    /// For each halving in turn, the cosines and the sines of its roots s.
    roots: Vec<[Vec<S>; 2]>,
    /// In a run with noise, what stands for the rounding of each transform.
    noise: Option<(Noise, Random)>,
    noise_table: Vec<S>,
    threads: usize,
}

impl<S: Element> Transform<S> {
    /// For products of up to `coefficients` coefficients.
    pub fn new(coefficients: usize, noise: Option<(Noise, Random)>, threads: usize) -> Self {
        let halvings = coefficients.next_power_of_two().max(4).ilog2() as usize - 1;
        let rounded = |part: Double| S::from_f64(part.hi).add(&S::from_f64(part.lo));
        let mut roots = Vec::new();
        for_each_halving(halvings, &mut |points| {
            let cosines = points.iter().map(|root| rounded(root.re)).collect();
            let sines = points.iter().map(|root| rounded(root.im)).collect();
            roots.push([cosines, sines]);
        });
        Self {
            roots,
            noise,
            noise_table: Vec::new(),
            threads,
        }
    }

    /// The operations of a transform for such products, as if at the speed of a matrix product.
    pub fn flops(coefficients: usize) -> f64 {
        let length = coefficients.next_power_of_two() as f64;
        12.0 * length * length.log2()
    }

    /// The transform of these coefficients, constant term first, for products of `length` of them.
    pub fn forward(
        &mut self,
        coefficients: impl IntoIterator<Item = S>,
        length: usize,
    ) -> Spectrum<S> {
        let length = length.next_power_of_two().max(4);
        let mut values = Vec::with_capacity(length);
        values.extend(coefficients);
        values.resize(length, S::zero());
        self.disturb(&mut values);
        let (plain, turned) = values.split_at_mut(length / 2);
        self.halve::<true>(plain, turned, (0, 0), self.threads);
        Spectrum(values)
    }

    /// The coefficients of the product of two polynomials.
    pub fn product(&mut self, Spectrum(mut values): Spectrum<S>, other: &Spectrum<S>) -> Vec<S> {
        let half = values.len() / 2;
        let weight = S::from_f64(1.0 / half as f64);
        let (plain, turned) = values.split_at_mut(half);
        let (other_plain, other_turned) = other.0.split_at(half);
        vectorized::<S, _>(
            #[inline(always)]
            || {
                let pairs = plain.iter_mut().zip(turned.iter_mut());
                for ((a, b), (c, d)) in pairs.zip(other_plain.iter().zip(other_turned)) {
                    let (re, im) = times(a, b, c, d);
                    (*a, *b) = (re.mul(&weight), im.mul(&weight));
                }
            },
        );
        self.halve::<false>(plain, turned, (0, 0), self.threads);
        self.disturb(&mut values);
        values
    }

    /// Takes block number `block` of halving `level` through all further halvings, or back.
    fn halve<const FORWARD: bool>(
        &self,
        plain: &mut [S],
        turned: &mut [S],
        (level, block): (usize, usize),
        threads: usize,
    ) {
        let length = plain.len();
        let halve = |depths: usize, plain: &mut [S], turned: &mut [S]| {
            let mut roots = Vec::with_capacity(depths);
            for (depth, [cosines, sines]) in self.roots[level..][..depths].iter().enumerate() {
                let blocks = block << depth..(block + 1) << depth;
                roots.push([&cosines[blocks.clone()], &sines[blocks]]);
            }
            S::halve(Halvings {
                plain,
                turned,
                roots: &roots,
                forward: FORWARD,
            });
        };
        if size_of_val(plain) <= CACHED_BYTES {
            return halve(length.ilog2() as usize, plain, turned);
        }

        // The two halves are independent, and each is finished while it is in cache.
        if FORWARD {
            halve(1, plain, turned);
        }
        let (low_plain, high_plain) = plain.split_at_mut(length / 2);
        let (low_turned, high_turned) = turned.split_at_mut(length / 2);
        let halves = vec![
            (2 * block, low_plain, low_turned),
            (2 * block + 1, high_plain, high_turned),
        ];
        let threads = if length < PARALLEL_LENGTH { 1 } else { threads };
        share_jobs(halves, threads, &|(block, plain, turned)| {
            self.halve::<FORWARD>(plain, turned, (level + 1, block), threads / 2);
        });
        if !FORWARD {
            halve(1, plain, turned);
        }
    }

    /// A transform errs in every place alike, by the root mean square of its data times the root of the
    /// number of its halvings, in units of rounding.
    fn disturb(&mut self, values: &mut [S]) {
        let Some((noise, random)) = &mut self.noise else {
            return;
        };
        let table = &mut self.noise_table;
        let length = values.len() as f64;
        let size = norm(values) * (length.log2() / length).sqrt();
        let size = S::from_f64(size).ldexp(noise.level.into());

        // Each piece takes a stretch of one table, from a random place and with a random factor.
        if table.is_empty() {
            table.extend((0..NOISE_TABLE).map(|_| Noise::factor::<S>(random)));
        }
        vectorized_if_hardware::<S, _>(
            #[inline(always)]
            || {
                for piece in values.chunks_mut(NOISE_PIECE) {
                    let stretch = &table[random.below(NOISE_TABLE - NOISE_PIECE)..];
                    axpy(piece, &size.mul(&Noise::factor(random)), stretch);
                }
            },
        );
    }
}

/// Visits the roots s of each halving in turn.
fn for_each_halving(halvings: usize, visit: &mut dyn FnMut(&[Complex<Double>])) {
    // Block m of halving l splits at the angle pi / 2^(l+2), plus pi / 2^(b+1) for each bit b of m.
    let mut offsets = vec![<Complex<Double> as Field>::one()];
    let mut turn = Complex::new(Double::zero(), Double::one());
    for level in 0..halvings {
        // The points at the angles pi/2, pi/4, ... on the unit circle, by the half-angle formulas.
        let cosine = turn.re.add(&Double::one()).ldexp(-1).real_sqrt();
        let half_turn = Complex::new(cosine, turn.im.div(&cosine).ldexp(-1));
        visit(&turned_by(&offsets, half_turn));
        if level + 1 < halvings {
            offsets.extend(turned_by(&offsets, turn));
        }
        turn = half_turn;
    }
}

fn turned_by(points: &[Complex<Double>], turn: Complex<Double>) -> Vec<Complex<Double>> {
    let mut turned = points.to_vec();
    vectorized::<Double, _>(
        #[inline(always)]
        || {
            for point in turned.iter_mut() {
                *point = Field::mul(point, &turn);
            }
        },
    );
    turned
}

#[cfg(test)]
mod tests {
    use super::*;
    use faer::c64;

    fn products_match_plain_sums<S: Element>() {
        let mut random = Random::new(5);
        let mut transform = Transform::<S>::new(6000, None, 2);
        for round in 0..20 {
            let [a, b] = [(); 2].map(|()| {
                let count = 1 + random.below(if round < 2 { 3000 } else { 300 });
                (0..count)
                    .map(|_| Noise::factor(&mut random))
                    .collect::<Vec<S>>()
            });
            let length = a.len() + b.len() - 1;
            let [left, right] = [&a, &b].map(|factor| transform.forward(factor.clone(), length));
            let mut miss = transform.product(left, &right);
            for (i, j) in (0..a.len()).flat_map(|i| (0..b.len()).map(move |j| (i, j))) {
                miss[i + j] = miss[i + j].sub(&a[i].mul(&b[j]));
            }
            assert!(
                norm(&miss) < 20.0 * S::UNIT * norm(&a) * norm(&b),
                "{length}"
            );
        }
    }

    #[test]
    fn transforms_multiply_polynomials_to_the_precision_of_their_scalar() {
        products_match_plain_sums::<f64>();
        products_match_plain_sums::<c64>();
        products_match_plain_sums::<Double>();
    }
}
