use crate::support::*;
use fastrand::Rng;
use monodromy::faer::{Mat, Par, mat};
use monodromy::{ErrorKind, Initial, Method, Options, Rational, Recurrence, c64, solve_varying};

fn values_match_stepping<T: Sample>() {
    for (seed, mut rng) in seeds(150) {
        let (d, order, period, columns) = (
            rng.usize(1..5),
            rng.usize(1..12),
            rng.usize(1..6),
            rng.usize(1..4),
        );
        let mut lags = Equation::lags(&mut rng, order, seed % 3 == 0);
        lags.iter_mut()
            .filter(|_| seed % 4 == 0)
            .for_each(|lag| *lag *= 2);
        let equation =
            Equation::random::<T>(&mut rng, d, &lags, period).with_random_forces::<T>(&mut rng);
        let given = if seed % 5 == 0 {
            equation.with_random_leading::<T>(&mut rng)
        } else {
            equation.clone()
        };
        let (order, start) = (equation.order(), rng.i64(-50..50));
        let method = [Method::Auto, Method::Squaring, Method::Stepping][rng.usize(..3)];
        let mut solver = None;
        // The second round reuses the powers of the first.
        for _ in 0..2 {
            let first: Vec<_> = (0..order)
                .map(|_| T::matrix(&mut rng, d, columns, 1.0))
                .collect();
            let (want, first) = (equation.stepped(&first, 400), initial::<T>(&first));
            // The reference has only the range of f64.
            if want
                .iter()
                .map(largest)
                .any(|size| size != 0.0 && !(1e-280..1e280).contains(&size))
            {
                continue;
            }
            let system = given.build::<T>().with_start(start);
            let solver = solver.get_or_insert_with(|| {
                system
                    .solve(&first, &Options::default().method(method))
                    .unwrap()
            });
            solver.restart(&first).unwrap();
            let check = |index: i64, got: Mat<c64>| {
                let at = (index - start) as usize;
                let scale = want[at.saturating_sub(order - 1)..=at]
                    .iter()
                    .map(largest)
                    .fold(0.0, f64::max);
                assert!(
                    largest(&plus(&got, -1.0, &want[at])) <= 1e-9 * scale,
                    "seed {seed}, index {index}"
                );
            };
            let indices: Vec<i64> = (0..5)
                .map(|_| start + rng.i64(0..400))
                .chain([start])
                .collect();
            let values = solver
                .values(&indices)
                .unwrap_or_else(|error| panic!("seed {seed}: {error}"))
                .values;
            indices
                .iter()
                .zip(&values)
                .for_each(|(&index, value)| check(index, plain(value)));
            let from = start + rng.i64(0..300);
            let samples: Vec<_> = solver.range(from..=from + 40).map(Result::unwrap).collect();
            assert_eq!(samples.len(), 41);
            samples
                .iter()
                .for_each(|sample| check(sample.index, plain(&sample.value)));
        }
    }
}

#[test]
fn indices_and_ranges_match_plain_stepping() {
    values_match_stepping::<f64>();
    values_match_stepping::<c64>();
}

#[test]
fn the_last_index_of_a_forced_equation_is_exact() {
    // y(n+1) = y(n) + f(n), with f = 1, 0, 2, sums to n at every multiple of three.
    let system = Recurrence::from_matrix(&mat![[1.0]])
        .unwrap()
        .with_forcing(&[[1.0], [0.0], [2.0]])
        .unwrap();
    let value = system
        .solve(&Initial::vectors(&[[0.0]]).unwrap(), &Options::default())
        .unwrap()
        .at(i64::MAX)
        .unwrap();
    assert!((value.get(0, 0).value().unwrap() / i64::MAX as f64 - 1.0).abs() < 1e-9);
}

#[test]
fn one_lag_is_solved_on_its_blocks() {
    // Each phase shifts the eight components round by its own count, and 64 MB would not hold the monodromy matrix.
    let shift = |by: usize| [Mat::from_fn(8, 8, |i, j| f64::from((j + by) % 8 == i))];
    let system = Recurrence::sparse(&[1000], &[1, 0, 3, 2, 5, 1, 1].map(shift)).unwrap();
    let first = Initial::vectors(&vec![[1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0]; 1000]).unwrap();
    let far = system
        .solve(&first, &Options::default().max_memory(64 << 20))
        .unwrap()
        .at(10i64.pow(18))
        .unwrap();
    let steps = 10u64.pow(15);
    let last: u64 = (0..steps % 7)
        .map(|k| [1, 0, 3, 2, 5, 1, 1][(k * 1000 % 7) as usize])
        .sum();
    assert_eq!(
        far.to_mat().unwrap(),
        Mat::from_fn(8, 1, |i, _| f64::from(
            i as u64 == (steps / 7 * 13 + last) % 8
        ))
    );
}

#[test]
fn the_millionth_fibonacci_number_has_its_known_ends() {
    let one = || mat![[Rational::from(1)]];
    let first = Initial::vectors(&[[Rational::from(0)], [Rational::from(1)]]).unwrap();
    let mut solver = Recurrence::periodic(&[[one(), one()]])
        .unwrap()
        .solve(&first, &Options::default())
        .unwrap();
    let digits = solver
        .at(1_000_000)
        .unwrap()
        .get(0, 0)
        .mantissa()
        .to_string();
    let last = (0..1_000_000)
        .fold((0u64, 1), |(a, b), _| (b, (a + b) % 1_000_000_000_000))
        .0;
    assert!(
        digits.len() == 208_988
            && digits.starts_with("19532821287077577")
            && digits.ends_with(&last.to_string())
    );
}

#[test]
fn coefficients_from_a_closure_give_the_legendre_polynomials() {
    let x = 0.3;
    let bonnet = |n: u64, blocks: &mut [Mat<f64>], _: &mut [f64]| {
        let n = n as f64 + 1.0;
        (blocks[0][(0, 0)], blocks[1][(0, 0)]) = ((2.0 * n + 1.0) * x / (n + 1.0), -n / (n + 1.0));
    };
    let found = solve_varying(
        &[1, 2],
        bonnet,
        &Initial::vectors(&[[1.0], [x]]).unwrap(),
        &[3, 1000],
        &Options::default(),
    );
    let [third, far] = [0, 1].map(|at| {
        found.as_ref().unwrap().values[at]
            .get(0, 0)
            .value()
            .unwrap()
    });
    assert!((third - (5.0 * x * x * x - 3.0 * x) / 2.0).abs() < 1e-15);
    // Laplace's asymptotic formula.
    let (angle, pi) = (x.acos(), std::f64::consts::PI);
    assert!(
        (far - (2.0 / (pi * 1000.0 * angle.sin())).sqrt() * (1000.5 * angle - pi / 4.0).cos())
            .abs()
            < 1e-5
    );
}

#[test]
fn wrong_initial_values_and_indices_are_refused() {
    let (system, options) = (
        Recurrence::periodic(&[[mat![[1.0]], mat![[1.0]]]]).unwrap(),
        Options::default(),
    );
    let error = system
        .solve(&Initial::vectors(&[[1.0]]).unwrap(), &options)
        .unwrap_err();
    assert!(error.to_string().contains("r = 2"), "{error}");
    let mut solver = system
        .solve(&Initial::vectors(&[[1.0], [1.0]]).unwrap(), &options)
        .unwrap();
    assert_eq!(solver.at(-1).unwrap_err().kind(), ErrorKind::Input);
    assert_eq!(solver.at(2).unwrap().get(0, 0).value(), Some(2.0));
}

#[test]
fn values_that_plunge_below_the_range_of_f64_keep_their_digits() {
    for (seed, mut rng) in seeds(60) {
        // Positive terms, so that logarithms can follow the recurrence without cancellation.
        let (order, steps, depth) = (
            [1, 2, 5, 12, 40][seed as usize % 5],
            rng.usize(100..600),
            rng.f64() * 80.0,
        );
        let (lags, plunge) = (
            if order > 1 { vec![1, order] } else { vec![1] },
            rng.usize(..steps),
        );
        let plunge = plunge..plunge + rng.usize(1..300);
        let mut log = |n: usize| rng.f64() - if plunge.contains(&n) { depth } else { 0.0 };
        let logs: Vec<Vec<f64>> = (0..steps)
            .map(|n| lags.iter().map(|_| log(n)).collect())
            .collect();
        let mut want = vec![0.0; order];
        for terms in &logs {
            let terms: Vec<f64> = terms
                .iter()
                .zip(&lags)
                .map(|(log, lag)| log + want[want.len() - lag])
                .collect();
            let top = terms.iter().copied().fold(f64::MIN, f64::max);
            want.push(
                top + terms
                    .iter()
                    .map(|term| (term - top).exp())
                    .sum::<f64>()
                    .ln(),
            );
        }
        let phases: Vec<Vec<_>> = logs
            .iter()
            .map(|terms| terms.iter().map(|log| mat![[log.exp()]]).collect())
            .collect();
        let (system, first) = (
            Recurrence::sparse(&lags, &phases).unwrap(),
            Initial::vectors(&vec![[1.0]; order]).unwrap(),
        );
        let got = system
            .solve(&first, &Options::default().unchecked(true))
            .unwrap()
            .at(want.len() as i64 - 1)
            .unwrap();
        assert!(
            (got.get(0, 0).ln_abs() - want[want.len() - 1]).abs() < 1e-8,
            "seed {seed}"
        );
    }
}

fn long_scalar_equation<T: Sample>(seed: u64, mut rng: Rng) {
    let order = rng.usize(3000..4000);
    let lags: Vec<usize> = if seed.is_multiple_of(2) {
        (1..=order).collect()
    } else {
        (1..50).chain(order - 50..=order).collect()
    };
    let weights: Vec<c64> = lags
        .iter()
        .map(|_| T::random(&mut rng) * 1e-3 + 0.5 + rng.f64())
        .collect();
    let total: f64 = weights.iter().map(|weight| weight.norm()).sum();
    let damping = if seed.is_multiple_of(3) { 1.0 } else { 0.5 };
    let weights: Vec<c64> = weights
        .iter()
        .map(|weight| weight * damping / total)
        .collect();
    let forcing: Vec<c64> = (0..seed % 3 * 2).map(|_| T::random(&mut rng)).collect();
    let inputs = [T::random(&mut rng), T::random(&mut rng)];
    let mut values: Vec<c64> = (0..order).map(|_| T::random(&mut rng) + 2.0).collect();

    let vectors = |values: &[c64]| {
        values
            .iter()
            .map(|&value| [T::narrow(value)])
            .collect::<Vec<_>>()
    };
    let blocks: Vec<_> = weights
        .iter()
        .map(|&a| Mat::from_fn(1, 1, |_, _| T::narrow(a)))
        .collect();
    let system = Recurrence::sparse(&lags, &[blocks]).unwrap();
    let system = system
        .with_forcing(&vectors(&forcing))
        .unwrap()
        .with_inputs(&vectors(&inputs))
        .unwrap();
    let mut solver = system
        .solve(
            &Initial::vectors(&vectors(&values)).unwrap(),
            &Options::default(),
        )
        .unwrap();

    let index = if lags.len() < order {
        1_000_000
    } else {
        60_000
    } + rng.usize(..1000);
    for n in 0..index + 1100 - order {
        let free: c64 = lags
            .iter()
            .zip(&weights)
            .map(|(lag, a)| a * values[n + order - lag])
            .sum();
        let force = forcing.get(n % forcing.len().max(1)).unwrap_or(&c64::ZERO);
        values.push(free + force + inputs.get(n).unwrap_or(&c64::ZERO));
    }
    let scale = values[index - order..index]
        .iter()
        .map(|value| value.norm())
        .fold(0.0, f64::max);
    let mut range = solver.range(index as i64..=index as i64 + 1099);
    for (sample, want) in range.by_ref().zip(&values[index..]) {
        assert!(
            (plain(&sample.unwrap().value)[(0, 0)] - want).norm() < 1e-9 * scale,
            "seed {seed}"
        );
    }

    // With forcing the polynomial has roots on the unit circle, and another route may be cheaper.
    let method = &range.accuracy().unwrap().method;
    assert!(
        method.starts_with("fourier") || !forcing.is_empty(),
        "seed {seed}: {method}"
    );
}

#[test]
fn long_scalar_equations_leap_to_far_values_and_step_on_from_there() {
    seeds(4).for_each(|(seed, rng)| long_scalar_equation::<f64>(seed, rng));
    seeds(2).for_each(|(seed, rng)| long_scalar_equation::<c64>(seed, rng));
}

/// The first two lags give the root 1 + i, whose eighth power is 16. The last moves it by less than 2^-1000.
#[test]
fn a_solution_that_grows_steeply_over_its_order_is_leapt() {
    fn leap<T: Sample>(mut rng: Rng, first_lags: [c64; 2], force: f64) {
        let (order, settled) = (2500, 2800);
        let weights = [first_lags[0], first_lags[1], T::random(&mut rng)];
        let mut values = Vec::from_iter((0..order).map(|_| T::random(&mut rng)));
        let first = Vec::from_iter(values.iter().map(|&value| [T::narrow(value)]));
        for n in order..settled + 20 {
            let terms = [1, 2, order].into_iter().zip(weights);
            values.push(terms.map(|(lag, a)| a * values[n - lag]).sum::<c64>() + force);
        }

        let blocks = weights.map(|a| Mat::from_fn(1, 1, |_, _| T::narrow(a)));
        let system = Recurrence::sparse(&[1, 2, order], &[blocks]).unwrap();
        let system = system.with_forcing(&[[T::narrow(force.into())]]).unwrap();
        let initial = Initial::vectors(&first).unwrap();
        let mut solver = system.solve(&initial, &Options::default()).unwrap();

        let (index, gained_bits) = (settled as i64 + (8 << 27), 4 << 27);
        let mut range = solver.range(index..=index + 19);
        let size = values[settled].norm() + values[settled + 1].norm();
        for (sample, want) in range.by_ref().zip(&values[settled..]) {
            let own = sample.unwrap().value.get(0, 0);
            let mantissa: c64 = (*own.mantissa()).into();
            let got = mantissa * 2f64.powi((own.exponent() - gained_bits) as i32);
            assert!((got - want).norm() < 1e-12 * (size + want.norm()));
        }
        let method = &range.accuracy().unwrap().method;
        assert!(method.starts_with("fourier"), "{method}");
    }
    leap::<f64>(seeded(1).1, [2.0, -2.0].map(c64::from), 0.0);
    leap::<f64>(seeded(2).1, [2.0, -2.0].map(c64::from), 3.0);
    leap::<c64>(seeded(3).1, [c64::I, c64::new(1.0, 1.0)], 0.0);
}

#[test]
fn threads_that_share_the_rows_of_each_step_change_no_digit() {
    for (seed, mut rng) in seeds(3) {
        let (d, order) = (rng.usize(50..110), rng.usize(3..5));
        let lags = Vec::from_iter(1..=order);
        let equation =
            Equation::random::<f64>(&mut rng, d, &lags, 2).with_random_forces::<f64>(&mut rng);
        let first = Vec::from_iter((0..order).map(|_| f64::matrix(&mut rng, d, 1, 1.0)));
        let want = equation.stepped(&first, 150);
        let on = |threads| {
            let options = Options::default()
                .method(Method::Stepping)
                .par(Par::rayon(threads));
            let solver = equation.build::<f64>().solve(&initial(&first), &options);
            let got = solver.unwrap().values(&[150]).unwrap();
            (plain(&got.values[0]), got.accuracy.error_estimate)
        };
        let alone = on(1);
        assert!(relative_error(&alone.0, &want[150]) < 1e-12, "seed {seed}");
        assert_eq!(on(2), alone, "seed {seed}");
        assert_eq!(on(5), alone, "seed {seed}");
    }
}
