//! The roots of a real monic polynomial in each lane, by the Weierstrass iteration (Durand 1960, Kerner 1966).

use crate::kernel::Pack;
use faer::c64;
use pulp::Simd;

const MOST_SWEEPS: usize = 48;
/// The first guesses are the powers of this number, which no symmetry of a real polynomial keeps.
const SPIRAL: c64 = c64::new(0.36, 0.81);
/// The relative correction at which a root is settled.
const SETTLED: f64 = 1e-13;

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

/// The roots in each of these `lanes`, as far as they have settled. Their moduli should be near one or less.
pub fn of_polynomial<V: Simd>(coefficients: &[Pack<V>], lanes: &[usize]) -> Vec<Vec<c64>> {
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
            for _ in 0..MOST_SWEEPS {
                let mut excess = zero;
                for (i, correction) in corrections.iter_mut().enumerate() {
                    *correction = correction_of(coefficients, &roots, i);
                    excess = excess.max(
                        square(*correction) - zero.filled(SETTLED * SETTLED) * square(roots[i]),
                    );
                }
                moving = moving * excess.map(|excess| f64::from(excess > 0.0));
                if !moving.lanes().contains(&1.0) {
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
        roots.iter().map(number).collect()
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
