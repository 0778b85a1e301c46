//! The roots of a real monic polynomial in each lane, by the Weierstrass iteration (Durand 1960, Kerner 1966).

use crate::kernel::Pack;
use faer::c64;
use pulp::Simd;

const MOST_SWEEPS: usize = 48;
/// The first guesses are the powers of this number, which no symmetry of a real polynomial keeps.
const SPIRAL: c64 = c64::new(0.36, 0.81);
/// The corrections at which a root is settled: of one that is wanted, and of a lesser one, beside the largest.
const FINE: f64 = 1e-13;
const ROUGH: f64 = 1e-2;
/// A root is a lesser one if the square of its modulus is under this share of the largest.
const LESSER: f64 = 0.9;

/// A guess z at a root of p, with W = p(z) over the product of its distances from the other guesses. Whatever the guesses
/// are, p(x) is the product of all x - z, times 1 + the sum of all W / (x - z).
#[derive(Clone, Copy)]
pub struct Root {
    pub value: c64,
    pub correction: f64,
}

/// The real and the imaginary parts.
type Complex<V> = [Pack<V>; 2];

#[inline(always)]
fn times<V: Simd>([a, b]: Complex<V>, [c, d]: Complex<V>) -> Complex<V> {
    [a.mul_add(c, -(b * d)), a.mul_add(d, b * c)]
}

#[inline(always)]
fn square<V: Simd>([re, im]: Complex<V>) -> Pack<V> {
    re.mul_add(re, im * im)
}

/// The roots in each of these `lanes`, which must be of moduli near one or less. Unless `all` are wanted, only the largest
/// are found finely.
pub fn of_polynomial<V: Simd>(
    coefficients: &[Pack<V>],
    lanes: &[usize],
    all: bool,
) -> Vec<Vec<Root>> {
    let zero = coefficients[0].filled(0.0);
    let guess = |k: usize| SPIRAL.powu(k as u32 + 1);
    let guesses = (0..coefficients.len() - 1).map(guess);
    let mut roots = Vec::from_iter(guesses.map(|z| [zero.filled(z.re), zero.filled(z.im)]));
    let mut corrections = roots.clone();
    let mut moving = zero;
    lanes
        .iter()
        .for_each(|&lane| moving.lanes_mut()[lane] = 1.0);

    zero.vectorized(
        #[inline(always)]
        || {
            for sweep in 1..=MOST_SWEEPS {
                for (i, correction) in corrections.iter_mut().enumerate() {
                    *correction = correction_of(coefficients, &roots, i);
                }
                let excess = excess(&roots, &corrections, all);
                moving = moving * excess.map(|excess| f64::from(excess > 0.0));
                if sweep == MOST_SWEEPS || !moving.lanes().contains(&1.0) {
                    break;
                }
                for (root, correction) in roots.iter_mut().zip(&corrections) {
                    *root = [
                        root[0] - moving * correction[0],
                        root[1] - moving * correction[1],
                    ];
                }
            }
        },
    );

    let of_lane = |&lane: &usize| {
        let number = |[re, im]: &Complex<V>| c64::new(re.lanes()[lane], im.lanes()[lane]);
        let root = |(value, correction)| Root {
            value: number(value),
            correction: number(correction).l1_norm(),
        };
        roots.iter().zip(&corrections).map(root).collect()
    };
    lanes.iter().map(of_lane).collect()
}

#[inline(always)]
fn correction_of<V: Simd>(coefficients: &[Pack<V>], roots: &[Complex<V>], i: usize) -> Complex<V> {
    let (z, zero) = (roots[i], coefficients[0].filled(0.0));
    let mut value = [zero.filled(1.0), zero];
    let mut distances = value;
    for (j, other) in roots.iter().enumerate().rev() {
        value = times(value, z);
        value[0] += coefficients[j];
        if j != i {
            distances = times(distances, [z[0] - other[0], z[1] - other[1]]);
        }
    }
    let inverse = zero.filled(1.0) / square(distances);
    times(value, [distances[0] * inverse, -distances[1] * inverse])
}

/// Positive in a lane whose roots are not yet settled.
#[inline(always)]
fn excess<V: Simd>(roots: &[Complex<V>], corrections: &[Complex<V>], all: bool) -> Pack<V> {
    let zero = roots[0][0].filled(0.0);
    let mut lesser = zero;
    if !all {
        for &root in roots {
            lesser = lesser.max(square(root) * zero.filled(LESSER));
        }
    }
    let mut excess = zero;
    for (&root, &correction) in roots.iter().zip(corrections) {
        let room = (lesser - square(root)).max(zero);
        let allowed = zero.filled(FINE * FINE) * square(root) + zero.filled(ROUGH * ROUGH) * room;
        excess = excess.max(square(correction) - allowed);
    }
    excess
}
