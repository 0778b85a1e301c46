//! Floquet multipliers and the Weierstrass form.

use crate::problems::{Problem, measure, random};
use criterion::Criterion;
use fastrand::Rng;
use monodromy::faer::{Mat, mat};
use monodromy::forms::Weierstrass;
use monodromy::{Floquet, Options, Recurrence, c64, weierstrass};
use std::cell::LazyCell;

pub fn floquet(criterion: &mut Criterion) {
    let options = Options::default();
    for (d, r, p) in [
        (4, 4, 1000),
        (8, 8, 128),
        (16, 8, 64),
        (64, 4, 32),
        (5, 7, 100),
        (17, 3, 2),
    ] {
        let has_the_trace = |problem: &Problem<f64>, found: Floquet| {
            let matrix = problem
                .system
                .monodromy(&options)
                .unwrap()
                .matrix
                .to_mat()
                .unwrap();
            let sum: c64 = found
                .multipliers
                .iter()
                .filter_map(|multiplier| multiplier.value.value())
                .sum();
            let miss = (sum - (0..d * r).map(|i| matrix[(i, i)]).sum::<f64>()).norm();
            assert!(
                miss < 1e-8 * found.spectral_radius.ln_abs().exp()
                    && found.accuracy.error_estimate < Some(1e-9)
            );
        };
        let (name, problem) = (
            ("floquet", format!("{d},{r},{p} all")),
            LazyCell::new(|| Problem::dense(d, r, p)),
        );
        measure(
            criterion,
            name,
            None,
            &problem,
            |problem| problem.system.floquet(&options).unwrap(),
            has_the_trace,
        );
    }
    // Euler steps of x' = -x + 2 x(t - 1), whose growth rate s has s + 1 = 2 e^-s.
    for m in [1000, 10_000, 100_000] {
        let diagonal = |value: f64| mat![[value, 0.0], [0.0, value]];
        let phase = [
            diagonal(1.0 - 1.0 / m as f64),
            diagonal(1.0 / m as f64),
            diagonal(1.0 / m as f64),
        ];
        let system = LazyCell::new(|| Recurrence::sparse(&[1, m, m + 1], &vec![phase; m]).unwrap());
        let rate = |system: &Recurrence<f64>| {
            system
                .floquet(&options.clone().top(1))
                .unwrap()
                .spectral_radius
                .ln_abs()
        };
        let is_the_root =
            |_: &_, s: f64| assert!((s + 1.0 - 2.0 * (-s).exp()).abs() < 2.0 / m as f64);
        measure(
            criterion,
            ("floquet", format!("2,{},{m} top", m + 1)),
            None,
            &system,
            rate,
            is_the_root,
        );
    }
}

pub fn pencils(criterion: &mut Criterion) {
    for (size, force_qz) in [
        (100, false),
        (300, false),
        (1000, false),
        (100, true),
        (300, true),
    ] {
        let pencil = LazyCell::new(|| {
            let mut rng = Rng::with_seed(2);
            let mut matrix =
                |rows, cols| Mat::from_fn(rows, cols, |_, _| random::<f64>(&mut rng).re);
            (
                matrix(size, 3 * size / 4) * matrix(3 * size / 4, size),
                matrix(size, size),
            )
        });
        let options = Options::default().factors(true).force_qz(force_qz);
        let splits = |(e, _): &(Mat<f64>, Mat<f64>), form: Weierstrass<f64>| {
            let (finite, factors) = (form.finite(), form.factors.unwrap());
            let wanted = Mat::from_fn(size, size, |i, j| f64::from(i == j && i < finite));
            assert!(
                finite == 3 * size / 4 && (factors.p * e * factors.q - wanted).norm_max() < 1e-7
            );
        };
        let name = (
            "weierstrass",
            format!("{size} {}", if force_qz { "qz" } else { "auto" }),
        );
        measure(
            criterion,
            name,
            None,
            &pencil,
            |(e, a)| weierstrass(e.as_ref(), a.as_ref(), &options).unwrap(),
            splits,
        );
    }
}
