//! The largest multipliers by Krylov spaces, against answers that are built in.

use crate::large::{orthogonal, values};
use crate::support::*;
use monodromy::faer::{Mat, mat};
use monodromy::{Options, Recurrence, c64};

/// From this order of the blocks on, the left search takes the adjoint steps.
#[test]
fn the_largest_multipliers_of_large_blocks_are_those_of_the_whole_list() {
    fn agree<T: Sample>(mut rng: fastrand::Rng) {
        let system = Equation::random::<T>(&mut rng, 26, &[1, 2, 10], 3).build::<T>();
        let options = Options::default().left_vectors(true);
        let largest = system.floquet(&options.top(3)).unwrap();
        let all = system
            .floquet(&Options::default().left_vectors(true).top(70))
            .unwrap();
        assert_eq!(largest.accuracy.method, "krylov");
        assert_ne!(all.accuracy.method, "krylov");
        for (own, other) in largest.multipliers.iter().zip(&all.multipliers) {
            assert!(((own.value - other.value) / other.value).abs().ln_abs() < -20.0);
            let [own, other] = [own, other].map(|each| each.left_vectors.as_ref().unwrap());
            let cosine: c64 = (0..260).map(|i| own[(i, 0)].conj() * other[(i, 0)]).sum();
            assert!((cosine.norm() - 1.0).abs() < 1e-9);
        }
    }
    agree::<f64>(seeded(1).1);
    agree::<c64>(seeded(2).1);
}

#[test]
fn a_few_isolated_multipliers_do_not_hide_a_larger_crowd() {
    for (seed, mut rng) in seeds(3) {
        // Rotations with moduli just under 1, beside real multipliers that converge at once.
        let (pairs, isolated) = (120, 12);
        let size = 2 * pairs + isolated;
        let mut matrix = Mat::<f64>::zeros(size, size);
        let mut radius = 0.0f64;
        for pair in 0..pairs {
            let value = c64::from_polar(1.0 - 0.002 * rng.f64(), 1.0 + rng.f64());
            let [i, j] = [2 * pair, 2 * pair + 1];
            [matrix[(i, i)], matrix[(j, j)]] = [value.re; 2];
            [matrix[(i, j)], matrix[(j, i)]] = [value.im, -value.im];
            radius = radius.max(value.norm());
        }
        for k in 0..isolated {
            let sign = [1.0, -1.0][k % 2];
            matrix[(2 * pairs + k, 2 * pairs + k)] = sign * (0.997 - 0.02 * k as f64);
        }

        let basis = orthogonal(&mut rng, size);
        let times_transposed = |a: &Mat<f64>, b: &Mat<f64>| {
            Mat::from_fn(size, size, |i, j| {
                (0..size).map(|k| a[(i, k)] * b[(j, k)]).sum::<f64>()
            })
        };
        let hidden = times_transposed(&basis, &times_transposed(&basis, &matrix));
        let found = Recurrence::from_matrix(&hidden)
            .unwrap()
            .floquet(&Options::default().top(1));
        let error = found.unwrap().spectral_radius.value().unwrap() - radius;
        assert!(error.abs() < 1e-9, "seed {seed}: {error:e}");
    }
}

/// Steps that are diagonal between reflections, and whose multipliers are the `wanted` ones.
fn hidden_between_reflections<T: Sample>(
    rng: &mut fastrand::Rng,
    wanted: &[c64],
    period: usize,
) -> Recurrence<T> {
    let size = wanted.len();
    let mut normal = |_| {
        let normal = Vec::from_iter((0..size).map(|_| rng.f64() - 0.5));
        let length = normal.iter().map(|entry| entry * entry).sum::<f64>().sqrt();
        Vec::from_iter(normal.iter().map(|entry| entry / length))
    };
    let normals = Vec::from_iter((0..period).map(&mut normal));
    let step = |phase: usize| {
        let [u, v] = [(phase + 1) % period, phase].map(|at| &normals[at]);
        let gain = |i: usize| match (i + phase) % period {
            0 => wanted[i],
            _ => c64::ONE,
        };
        let middle: c64 = (0..size).map(|i| u[i] * gain(i) * v[i]).sum();
        [Mat::from_fn(size, size, |i, j| {
            T::narrow(
                gain(i) * f64::from(i == j) + u[i] * v[j] * 4.0 * middle
                    - 2.0 * (u[i] * u[j] * gain(j) + gain(i) * v[i] * v[j]),
            )
        })]
    };
    Recurrence::periodic(&Vec::from_iter((0..period).map(step))).unwrap()
}

/// So many coefficients are passed over by blocks of eight vectors. The largest multiplier has fewer copies than that, or more.
#[test]
fn blocks_of_vectors_find_every_copy_of_the_largest_multiplier() {
    fn find<T: Sample>(mut rng: fastrand::Rng, copies: usize, turn: f64) {
        let value = |i: usize| {
            let rank = (i + 1).saturating_sub(copies) as f64;
            c64::from_polar(1.5 / (1.0 + 0.1 * rank), turn * (1.0 + rank))
        };
        let wanted = Vec::from_iter((0..512).map(value));
        let system = hidden_between_reflections::<T>(&mut rng, &wanted, 8);
        let found = system.floquet(&Options::default().top(copies + 2)).unwrap();
        assert_eq!(found.accuracy.method, "krylov");
        assert!(
            mismatch(values(&found), &wanted[..copies + 2], 0.0) < 1e-10,
            "{copies}"
        );
    }
    find::<f64>(seeded(1).1, 1, 0.0);
    find::<f64>(seeded(2).1, 11, 0.0);
    find::<c64>(seeded(3).1, 3, 0.7);
}

/// x' = -x + x(t - 1) / 2 for the sum of two components, which a periodic exchange between them does not change.
#[test]
fn a_delay_of_many_periods_has_the_rate_of_its_sum() {
    let (delay, period) = (20_000, 100);
    let step = 1.0 / delay as f64;
    let phase = |k: usize| {
        let exchange = step * (1.0 + (k % 7) as f64);
        let kept = 1.0 - step - exchange;
        [
            mat![[kept, exchange], [exchange, kept]],
            mat![[0.3 * step, 0.1 * step], [0.2 * step, 0.4 * step]],
        ]
    };
    let system = Recurrence::sparse(&[1, delay], &Vec::from_iter((0..period).map(phase))).unwrap();
    let found = system
        .floquet(&Options::default().top(1).vectors(true))
        .unwrap();
    assert_eq!(found.accuracy.warning, None);

    let rate = crate::large::positive_root(1.0 - step, step / 2.0, delay);
    assert!((found.spectral_radius.ln_abs() - rate * period as f64).abs() < 1e-10);
    let vector = found.multipliers[0].vectors.as_ref().unwrap();
    let sum = |age: usize| vector[(2 * age, 0)] + vector[(2 * age + 1, 0)];
    let growth = sum(0) / sum(delay - 1);
    assert!((growth - (rate * (delay - 1) as f64).exp()).norm() < 1e-7);
}

/// Under one lag alone, the power that spans it has each eigenvalue many times, for different multipliers.
#[test]
fn multipliers_that_share_a_power_are_not_mixed() {
    let (d, delay) = (9, 12);
    let mut rng = seeded(4).1;
    let block = Mat::from_fn(d, d, |_, _| rng.f64() / d as f64);
    let scalar = Recurrence::from_matrix(&block)
        .unwrap()
        .floquet(&Options::default())
        .unwrap();
    let system = Recurrence::sparse(&[delay], &[[block]]).unwrap();
    for unchecked in [false, true] {
        let found = system
            .floquet(&Options::default().top(2).unchecked(unchecked))
            .unwrap();
        for value in values(&found) {
            assert!((value.powu(delay as u32) / values(&scalar)[0] - 1.0).norm() < 1e-9);
        }
    }
}

/// The search runs on the power that spans the delay. A real multiplier must come back from it once, and a pair as a pair.
#[test]
fn real_multipliers_of_a_long_delay_are_not_doubled() {
    let mut by_krylov = 0;
    for (seed, mut rng) in seeds(24) {
        let (d, delay, period) = (rng.usize(1..4), rng.usize(36..60), rng.usize(1..4));
        let mut equation = Equation::random::<f64>(&mut rng, d, &[1, delay], period);
        for terms in &mut equation.phases {
            let zero = plus(&identity(d), -1.0, &identity(d));
            terms[0] = plus(&identity(d), 2.0 / delay as f64, &terms[0]);
            terms[1] = plus(&zero, 4.0 / delay as f64, &terms[1]);
        }
        let system = equation.build::<f64>();
        let top = system.floquet(&Options::default().top(3)).unwrap();
        let all = system.floquet(&Options::default()).unwrap();
        for (own, other) in top.multipliers.iter().zip(&all.multipliers) {
            let distance = own.value.ln_abs() - other.value.ln_abs();
            assert!(distance.abs() < 2e-9, "seed {seed}");
        }
        by_krylov += usize::from(top.accuracy.method == "krylov");
    }
    assert!(by_krylov >= 8, "{by_krylov}");
}

/// One coefficient of 1e-200 is beyond the range of the product kernel, and changes no multiplier.
#[test]
fn a_krylov_space_steps_with_wide_exponents_where_it_must() {
    for d in [16, 26] {
        let largest = |corner: f64| {
            let mut equation = Equation::random::<f64>(&mut seeded(5).1, d, &[1, 2], 2);
            equation.phases[0][0][(3, 4)] = corner.into();
            let options = Options::default().top(2);
            equation.build::<f64>().floquet(&options).unwrap()
        };
        let (plain, wide) = (largest(0.0), largest(1e-200));
        assert_eq!(wide.accuracy.method, "krylov");
        assert!(mismatch(values(&wide), &values(&plain), 0.0) < 1e-9, "{d}");
    }
}
