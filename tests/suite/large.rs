//! The routes for large states and long delays, against answers that are built in.

use crate::multipliers::disguised;
use crate::support::*;
use monodromy::faer::{Mat, mat};
use monodromy::{Floquet, Options, Recurrence, Stability, c64, weierstrass};

pub fn values(found: &Floquet) -> Vec<c64> {
    let values = found.multipliers.iter();
    values.map(|own| own.value.value().unwrap()).collect()
}

/// A product of three random reflections.
pub fn orthogonal(rng: &mut fastrand::Rng, size: usize) -> Mat<f64> {
    (0..3).fold(Mat::identity(size, size), |product, _| {
        let normal = Mat::from_fn(size, 1, |_, _| rng.f64() - 0.5);
        let weight = 2.0 / normal.squared_norm_l2();
        let shares = Mat::from_fn(size, 1, |i, _| {
            (0..size)
                .map(|j| product[(i, j)] * normal[(j, 0)])
                .sum::<f64>()
        });
        Mat::from_fn(size, size, |i, j| {
            product[(i, j)] - weight * shares[(i, 0)] * normal[(j, 0)]
        })
    })
}

/// `left` times 2 x 2 blocks with these eigenvalues and their conjugates, times the transpose of `right`.
fn hidden(left: &Mat<f64>, uppers: &[c64], right: &Mat<f64>) -> Mat<f64> {
    let size = left.nrows();
    let turned = Mat::from_fn(size, size, |i, j| {
        let sign = if j % 2 == 0 { -1.0 } else { 1.0 };
        left[(i, j)] * uppers[j / 2].re + sign * left[(i, j ^ 1)] * uppers[j / 2].im
    });
    Mat::from_fn(size, size, |i, j| {
        (0..size).map(|k| turned[(i, k)] * right[(j, k)]).sum()
    })
}

fn near_the_circle(rng: &mut fastrand::Rng, count: usize) -> Vec<c64> {
    let point = |_| c64::from_polar(0.7 + 0.6 * rng.f64(), 0.1 + 2.9 * rng.f64());
    (0..count).map(point).collect()
}

fn with_conjugates(uppers: &[c64]) -> Vec<c64> {
    uppers.iter().flat_map(|&z| [z, z.conj()]).collect()
}

#[test]
fn a_large_state_has_the_multipliers_that_were_hidden_in_it() {
    for (seed, mut rng) in seeds(3) {
        let (pairs, period) = (rng.usize(50..70), 1 + 2 * (seed as usize % 3));
        let bases = Vec::from_iter((0..period).map(|_| orthogonal(&mut rng, 2 * pairs)));
        let mut want = vec![c64::ONE; pairs];
        let phase = |k: usize| {
            let gains = near_the_circle(&mut rng, pairs);
            want.iter_mut().zip(&gains).for_each(|(z, gain)| *z *= gain);
            [hidden(&bases[(k + 1) % period], &gains, &bases[k])]
        };
        let system = Recurrence::periodic(&Vec::from_iter((0..period).map(phase))).unwrap();

        let mut want = with_conjugates(&want);
        let all = system.floquet(&Options::default()).unwrap();
        assert!(mismatch(values(&all), &want, 0.0) < 1e-10, "seed {seed}");
        want.sort_by(|a, b| b.norm().total_cmp(&a.norm()));
        let top = system.floquet(&Options::default().top(4)).unwrap();
        assert!(
            mismatch(values(&top), &want[..4], 0.0) < 1e-10,
            "seed {seed}"
        );
    }
}

#[test]
fn eigenvalues_of_a_pencil_that_are_a_few_digits_short_are_corrected() {
    for (seed, mut rng) in seeds(3) {
        // With whole numbers and sixty-fourths, E = L R and A = L D R are exact.
        let whole = |_| Mat::from_fn(80, 80, |_, _| f64::from(rng.i32(-9..=9)));
        let [left, right] = [(); 2].map(whole);
        let mut part = |k: i32| f64::from(4 * k + rng.i32(32..35)) / 64.0;
        let want = Vec::from_iter((0..40).map(|k| c64::new(part(k % 8), part(k / 8))));
        let [a, e] = [&want[..], &[c64::ONE; 40]].map(|uppers| hidden(&left, uppers, &right));

        let loosely = Options::default().tolerance(1e-3);
        let rough = weierstrass(e.as_ref(), a.as_ref(), &loosely).unwrap();
        let tolerance = (rough.accuracy.error_estimate.unwrap() / 100.0).max(1e-14);
        let form = weierstrass(e.as_ref(), a.as_ref(), &loosely.tolerance(tolerance)).unwrap();
        assert_eq!(form.accuracy.method, rough.accuracy.method, "{seed}");

        let found = form
            .eigenvalues
            .iter()
            .map(|own| own.value.value().unwrap());
        let error = mismatch(found.collect(), &with_conjugates(&want), 0.0);
        let estimate = form.accuracy.error_estimate.unwrap();
        assert!(
            error <= estimate && estimate <= tolerance,
            "{seed}: {error:e}"
        );
    }
}

#[test]
fn a_large_pencil_gets_its_form_from_qz() {
    let mut rng = fastrand::Rng::with_seed(1);
    let [left, right] = [(); 2].map(|()| orthogonal(&mut rng, 110));
    let [above, below] = [(); 2].map(|()| near_the_circle(&mut rng, 55));
    let [a, e] = [&above, &below].map(|uppers| hidden(&left, uppers, &right));
    let want = Vec::from_iter(above.iter().zip(&below).map(|(a, e)| a / e));

    for factors in [false, true] {
        let options = Options::default().force_qz(true).factors(factors);
        let form = weierstrass(e.as_ref(), a.as_ref(), &options).unwrap();
        let found = form
            .eigenvalues
            .iter()
            .map(|own| own.value.value().unwrap());
        assert!(mismatch(found.collect(), &with_conjugates(&want), 0.0) < 1e-10);
        if let Some(factors) = form.factors {
            assert!((2..110).all(|i| (0..i - 1).all(|j| factors.j[(i, j)] == 0.0)));
            let product = times(
                &times(&widened(&factors.p), &widened(&a)),
                &widened(&factors.q),
            );
            assert!(relative_error(&product, &widened(&factors.j)) < 1e-10);
        }
    }
}

/// The logarithm of the positive root of z^m = a z^(m-1) + b, by bisection.
pub fn positive_root(a: f64, b: f64, m: usize) -> f64 {
    let is_above = |log: f64| a * (-log).exp() + b * (-log * m as f64).exp() < 1.0;
    let halved = |(low, high): (f64, f64), _| match (low + high) / 2.0 {
        middle if is_above(middle) => (low, middle),
        middle => (middle, high),
    };
    (0..80).fold((-0.01, 0.01), halved).0
}

#[test]
fn a_long_delay_with_small_blocks_has_the_roots_of_its_determinant() {
    for (seed, mut rng) in seeds(3) {
        // Two scalar equations in one hidden basis. The second has no delay for some seeds.
        let (delay, second) = (rng.usize(3000..5000), 0.125 * (seed % 3) as f64);
        let basis = rng.u64(..);
        let [a, b] = [[0.5, 0.25], [0.4375, second]].map(|[first, second]| {
            let block = mat![[first, 0.25], [0.0, second]];
            disguised(&mut fastrand::Rng::with_seed(basis), &block)
        });
        let system = Recurrence::sparse(&[1, delay], &[[a, b]]).unwrap();

        let found = system
            .floquet(&Options::default().top(1).tolerance(1e-13))
            .unwrap();
        let error = found.spectral_radius.ln_abs() - positive_root(0.5, 0.4375, delay);
        assert!(
            Some(error.abs()) <= found.accuracy.error_estimate,
            "seed {seed}: {error:e}"
        );
        assert_eq!(found.stability, Stability::Stable);
        assert_eq!(found.accuracy.method, "aberth", "seed {seed}");
    }
}

/// Agents on a ring, or all joined, who follow their neighbours' delayed values. Each Fourier mode of the ring obeys a
/// scalar equation, and opposite modes obey the same one.
#[test]
fn a_long_delay_with_symmetric_blocks_has_its_repeated_roots() {
    let delay = 3000;
    for (d, is_ring) in [(3, true), (5, true), (5, false), (12, false)] {
        let weight = |i: usize, j: usize| match (i + d - j) % d {
            0 => 0.0,
            step if is_ring => 0.2 * f64::from(step == 1 || step == d - 1),
            _ => 0.4 / (d - 1) as f64,
        };
        let a = Mat::from_fn(d, d, |i, j| 0.5 * f64::from(i == j));
        let system = Recurrence::sparse(&[1, delay], &[[a, Mat::from_fn(d, d, weight)]]).unwrap();

        let found = system.floquet(&Options::default()).unwrap();
        let error = found.spectral_radius.ln_abs() - positive_root(0.5, 0.4, delay);
        assert!(error.abs() < 1e-12, "{d}: {error:e}");
        assert_eq!(found.accuracy.method, "aberth");

        // Every mode has one root for each step of the delay.
        let gain = |mode: usize| {
            let wave = |j: usize| (std::f64::consts::TAU * (mode * j) as f64 / d as f64).cos();
            (0..d).map(|j| weight(0, j) * wave(j)).sum::<f64>()
        };
        let values = values(&found);
        for mode in 0..d {
            let is_root =
                |z: &&c64| ((1.0 - 0.5 / *z) * z.powi(delay as i32) - gain(mode)).norm() < 1e-8;
            let alike = (0..d).filter(|&other| (gain(other) - gain(mode)).abs() < 1e-9);
            assert_eq!(
                values.iter().filter(is_root).count(),
                alike.count() * delay,
                "{d}, {mode}"
            );
        }
    }
}

#[test]
fn a_full_delayed_block_has_its_roots_found_at_every_delay() {
    let [a, b] = [mat![[0.5, 0.1], [-0.2, 0.6]], mat![[0.1, 0.05], [0.0, 0.2]]];
    for delay in [1500, 3000, 5000] {
        let system = Recurrence::delayed(&a, &b, delay).unwrap();
        let found = system.floquet(&Options::default().top(4)).unwrap();
        assert_eq!(found.accuracy.method, "aberth", "{delay}");

        // det(z I - A - z^-m B) vanishes at each.
        for z in values(&found) {
            let faded = z.powi(-(delay as i32));
            let entry = |i, j| z * f64::from(i == j) - a[(i, j)] - faded * b[(i, j)];
            assert!((entry(0, 0) * entry(1, 1) - entry(0, 1) * entry(1, 0)).norm() < 1e-10);
        }
    }
}

/// Here the tiny ones span some ten digits, which f64 hardly keeps through a period.
#[test]
fn the_tiny_multipliers_of_random_blocks_multiply_to_the_determinant() {
    for (seed, mut rng) in seeds(3) {
        let equation = Equation::random::<f64>(&mut rng, 40, &Vec::from_iter(1..=20), 12);
        let found = equation
            .build::<f64>()
            .floquet(&Options::default())
            .unwrap();
        assert_eq!(found.accuracy.method, "qr", "seed {seed}");
        assert_eq!(found.accuracy.warning, None, "seed {seed}");

        let oldest = equation.phases.iter().map(|terms| &terms[19]);
        let wanted: f64 = oldest.map(|block| block.determinant().norm().ln()).sum();
        let got: f64 = found.multipliers.iter().map(|own| own.value.ln_abs()).sum();
        assert!(
            (got - wanted).abs() < 1e-8,
            "seed {seed}: {got} is not {wanted}"
        );
    }
}

#[test]
fn the_few_tiny_multipliers_of_a_short_period_are_mended_by_themselves() {
    for (seed, mut rng) in seeds(2) {
        // Scalar equations of order 2 in a hidden basis, of which five have a tiny root.
        let (d, period) = (70, 3);
        let basis = orthogonal(&mut rng, d);
        let lesser = |k: usize| {
            if k < 5 {
                0.1f64.powi(k as i32 / 2 + 3) * (1.0 + k as f64)
            } else {
                0.3
            }
        };
        let roots =
            Vec::from_iter((0..d).map(|k| [0.5 + rng.f64(), lesser(k) * (1.0 + rng.f64() / 2.0)]));
        let hidden = |weight: &dyn Fn([f64; 2]) -> f64| {
            let term = |i, j, k| basis[(i, k)] * weight(roots[k]) * basis[(j, k)];
            Mat::from_fn(d, d, |i, j| (0..d).map(|k| term(i, j, k)).sum::<f64>())
        };
        let blocks = [hidden(&|[a, b]| a + b), hidden(&|[a, b]| -a * b)];
        let system = Recurrence::periodic(&vec![blocks; period]).unwrap();

        let found = system.floquet(&Options::default()).unwrap();
        assert_eq!(found.accuracy.method, "qr", "seed {seed}");
        assert_eq!(found.accuracy.warning, None, "seed {seed}");
        let mut wanted = Vec::from_iter(roots.concat().iter().map(|root| root.powi(period as i32)));
        wanted.sort_by(|a, b| b.total_cmp(a));
        for (own, wanted) in values(&found).into_iter().zip(wanted) {
            assert!(
                (own / wanted - 1.0).norm() < 1e-9,
                "seed {seed}: {own} is not {wanted:e}"
            );
        }
    }
}

#[test]
fn estimates_for_a_periodic_heat_equation_bound_their_errors() {
    let (size, period) = (120, 12);
    let rates = Vec::from_iter((0..period).map(|phase| (8.0 + f64::from(phase % 5)) / 64.0));
    let step = |&rate: &f64| {
        [Mat::from_fn(size, size, |i, j| match i.abs_diff(j) {
            0 => 1.0 - 2.0 * rate,
            1 => rate,
            _ => 0.0,
        })]
    };
    let system = Recurrence::periodic(&Vec::from_iter(rates.iter().map(step))).unwrap();
    let found = system.floquet(&Options::default()).unwrap();

    for (mode, own) in found.multipliers.iter().enumerate() {
        let sine = (std::f64::consts::FRAC_PI_2 * (mode + 1) as f64 / (size + 1) as f64).sin();
        let exact: f64 = rates
            .iter()
            .map(|rate| 1.0 - 4.0 * rate * sine * sine)
            .product();
        let error = (own.value.value().unwrap() / exact - 1.0).norm();
        let rounding_of_exact = 1e-14;
        assert!(
            error <= own.error_estimate.unwrap() + rounding_of_exact,
            "{mode}: {error:e}"
        );
    }
}

#[test]
fn the_roots_of_a_periodic_delay_have_the_traces_of_its_powers() {
    for (seed, mut rng) in seeds(4) {
        let (d, period) = [(2, 2), (1, 5), (2, 1), (1, 3)][seed as usize % 4];
        let lags = [1, 2, rng.usize(400..420) / d];
        let system = Equation::random::<f64>(&mut rng, d, &lags, period).build::<f64>();
        let found = system.floquet(&Options::default()).unwrap();
        assert_eq!(found.multipliers.len(), d * lags[2]);
        assert_eq!(found.accuracy.method, "aberth", "seed {seed}");

        for power in [1, 2, lags[2].div_ceil(period) as u32 + 1] {
            let matrix = plain(
                &system
                    .power(power.into(), &Options::default())
                    .unwrap()
                    .matrix,
            );
            let trace: c64 = (0..matrix.nrows()).map(|i| matrix[(i, i)]).sum();
            let powers = Vec::from_iter(values(&found).iter().map(|z| z.powu(power)));
            let size: f64 = powers.iter().map(|z| z.norm()).sum();
            let miss = (powers.iter().sum::<c64>() - trace).norm();
            assert!(miss < 1e-9 * size, "seed {seed}, power {power}: {miss:e}");
        }
    }
}
