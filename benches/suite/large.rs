//! Large states, long periods, long delays and long ranges. Each group takes one size far beyond the others.

use crate::problems::{Problem, measure, random};
use criterion::Criterion;
use fastrand::Rng;
use monodromy::faer::{Mat, mat};
use monodromy::multipliers::PeriodicSchur;
use monodromy::{Factor, Floquet, Initial, Options, Recurrence, periodic_schur};
use std::cell::LazyCell;

/// Over N^3, for a Schur form with its basis, as Golub and Van Loan count the unblocked algorithm.
const SCHUR_FLOPS: f64 = 25.0;

pub fn schur(criterion: &mut Criterion) {
    let options = Options::default().factors(true);
    for (size, signs) in [(400, "+"), (1600, "+"), (400, "-+"), (400, "++++")] {
        let matrices = LazyCell::new(|| {
            let mut rng = Rng::with_seed(3);
            let matrix = |_| Mat::from_fn(size, size, |_, _| random::<f64>(&mut rng).re);
            Vec::from_iter(signs.chars().map(matrix))
        });
        let decompose =
            |matrices: &Vec<Mat<f64>>| periodic_schur(&factors(matrices, signs), &options).unwrap();
        let is_sound = |matrices: &Vec<Mat<f64>>, form: PeriodicSchur<f64>| {
            let found = form.verify(&factors(matrices, signs)).unwrap();
            assert!(found.triangular && found.residual < 1e-12);
        };
        let flops = SCHUR_FLOPS * (signs.len() * size.pow(3)) as f64;
        let name = ("schur", format!("{size} {signs}"));
        measure(criterion, name, Some(flops), &matrices, decompose, is_sound);
    }
}

fn factors<'a>(matrices: &'a [Mat<f64>], signs: &str) -> Vec<Factor<'a, f64>> {
    let factor = |(matrix, sign): (&'a Mat<f64>, char)| match sign {
        '-' => Factor::Inverse(matrix.as_ref()),
        _ => Factor::Plain(matrix.as_ref()),
    };
    matrices.iter().zip(signs.chars()).map(factor).collect()
}

pub fn multipliers(criterion: &mut Criterion) {
    let all = Options::default();
    let cases = [
        (
            "all",
            all.clone(),
            vec![
                (100, 3, 1),
                (250, 4, 4),
                (80, 20, 12),
                (2, 2, 100_000),
                (4, 40, 1000),
                (4, 4, 15_000),
                (4, 4, 150_000),
                (16, 4, 5000),
            ],
        ),
        (
            "vectors",
            all.clone().vectors(true),
            vec![(4, 4, 500), (50, 4, 12)],
        ),
        (
            "top 4",
            all.clone().top(4),
            vec![(100, 10, 12), (100, 10, 120), (100, 30, 100), (4, 200, 200)],
        ),
    ];
    for (wanted, options, shapes) in cases {
        for (d, r, p) in shapes {
            let problem = LazyCell::new(|| Problem::<f64>::dense(d, r, p));
            let work = |problem: &Problem<f64>| problem.system.floquet(&options).unwrap();

            // The largest multiplier by a Krylov space, which no other route here shares.
            let has_the_radius = |problem: &Problem<f64>, found: Floquet| {
                let largest = problem.system.floquet(&all.clone().top(1)).unwrap();
                let miss = found.spectral_radius.ln_abs() - largest.spectral_radius.ln_abs();
                assert!(miss.abs() < 1e-8 && found.accuracy.warning.is_none());
            };
            let name = ("large", format!("{d},{r},{p} {wanted}"));
            measure(criterion, name, None, &problem, work, has_the_radius);
        }
    }
}

pub fn long_lags(criterion: &mut Criterion) {
    let options = Options::default();
    for delay in [10_000, 100_000] {
        // Both blocks have the left eigenvector (1, 1), for 1/2 and 2/5.
        let blocks = [mat![[0.3, 0.1], [0.2, 0.4]], mat![[0.1, 0.25], [0.3, 0.15]]];
        let system = LazyCell::new(|| Recurrence::sparse(&[1, delay], &[blocks]).unwrap());
        let top = options.clone().top(1);
        let rate =
            |system: &Recurrence<f64>| system.floquet(&top).unwrap().spectral_radius.ln_abs();
        let is_a_root = |_: &_, rate: f64| {
            assert!((0.5 * (-rate).exp() + 0.4 * (-rate * delay as f64).exp() - 1.0).abs() < 1e-9);
        };
        let name = ("large", format!("2,{delay},1 top 1"));
        measure(criterion, name, None, &system, rate, is_a_root);
    }

    // A differential equation's delay, in steps of 1 / delay. The columns have the same sums at every phase.
    for delay in [10_000, 100_000] {
        let (period, step) = (100, 1.0 / delay as f64);
        let phase = |k: usize| {
            let mixing = step * (1.0 + (k % 7) as f64 / 7.0);
            let kept = 1.0 - step - mixing;
            [
                mat![[kept, mixing], [mixing, kept]],
                mat![[0.3 * step, 0.1 * step], [0.2 * step, 0.4 * step]],
            ]
        };
        let system = LazyCell::new(|| {
            Recurrence::sparse(&[1, delay], &Vec::from_iter((0..period).map(phase))).unwrap()
        });
        let top = options.clone().top(1);
        let rate =
            |system: &Recurrence<f64>| system.floquet(&top).unwrap().multipliers[0].exponent.re;
        let is_a_root = |_: &_, rate: f64| {
            let sum = (1.0 - step) * (-rate).exp() + 0.5 * step * (-rate * delay as f64).exp();
            assert!((sum - 1.0).abs() < 1e-10);
        };
        let name = ("large", format!("2,{delay},{period} top 1"));
        measure(criterion, name, None, &system, rate, is_a_root);
    }

    // The weights sum to one, so every value is a mean of the initial ones.
    for order in [3000, 30_000, 300_000] {
        let problem = LazyCell::new(|| {
            let mut rng = Rng::with_seed(4);
            let weights = Vec::from_iter((0..order).map(|_| 1.0 + rng.f64()));
            let total: f64 = weights.iter().sum();
            let blocks = Vec::from_iter(weights.iter().map(|weight| mat![[weight / total]]));
            let initial = Vec::from_iter((0..order).map(|_| [1.0 + rng.f64()]));
            (
                Recurrence::periodic(&[blocks]).unwrap(),
                Initial::vectors(&initial).unwrap(),
            )
        });
        let value = |(system, initial): &(Recurrence<f64>, Initial<f64>)| {
            let far = system
                .solve(initial, &options)
                .unwrap()
                .at(10_000_000)
                .unwrap();
            far.get(0, 0).value().unwrap()
        };
        let is_the_mean = |_: &_, value: f64| assert!((value - 1.5).abs() < 0.03);
        let name = ("large", format!("1,{order},1 value at 1e7"));
        measure(criterion, name, None, &problem, value, is_the_mean);
    }
}
