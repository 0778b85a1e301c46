//! Problems on which a check that rounds like the computation agrees with a wrong answer, and problems
//! whose answer is exact.

use crate::big_floats::*;
use crate::support::*;
use fastrand::Rng;
use monodromy::faer::{Mat, mat};
use monodromy::values::Solution;
use monodromy::{Accuracy, ErrorKind, Initial, Options, Recurrence, c64, expm};

/// The error is within the estimate, and the estimate within the default tolerance.
fn assert_covered(error: f64, accuracy: &Accuracy, what: impl std::fmt::Debug) {
    let estimate = accuracy.error_estimate.unwrap();
    assert!(
        error <= estimate && estimate <= 1e-9,
        "{what:?}: {error:e}, {accuracy:?}"
    );
}

fn scalar_phases(coefficients: &[f64]) -> Recurrence<f64> {
    let phases: Vec<_> = coefficients.iter().map(|&a| [mat![[a]]]).collect();
    Recurrence::periodic(&phases).unwrap()
}

fn value_at(system: &Recurrence<f64>, first: &[Vec<f64>], index: i64) -> Solution<f64> {
    let solver = system.solve(&Initial::vectors(first).unwrap(), &Options::default());
    solver.unwrap().values(&[index]).unwrap()
}

fn big_power(base: Big, count: u64) -> Big {
    base.powi(count.into())
}

fn single(value: Big) -> Mat<Big> {
    Mat::from_fn(1, 1, |_, _| value.clone())
}

#[test]
fn far_values_of_a_few_coefficients_are_right() {
    for (seed, mut rng) in seeds(150) {
        let periods = 10f64.powf(6.0 + 7.0 * rng.f64()) as u64;
        let [a, b] = [(); 2].map(|()| f64::from(rng.u8(90..110)) / 100.0);
        let (system, factor) = match seed % 2 {
            0 => (scalar_phases(&[a, b]), big(a) * big(b)),
            _ => {
                let implicit = scalar_phases(&[a, a]).with_leading(&[mat![[b]]]);
                (implicit.unwrap(), (big(a) / big(b)).sqr())
            }
        };
        let found = value_at(&system, &[vec![1.0]], 2 * periods as i64);
        let want = single(big_power(factor, periods));
        assert_covered(error(&found.values[0], &want, 1, 1), &found.accuracy, seed);
    }
}

#[test]
fn a_distance_that_shrinks_below_the_last_place_grows_back() {
    for half in [30, 100, 700] {
        for (down, up) in [(0.5, 2.0), (0.75, 1.5), (0.25, 4.0)] {
            let rates: Vec<f64> = [down, up].iter().flat_map(|&a| vec![a; half]).collect();
            let growth = big_power(big(down * up), half as u64);

            // y - 1 is multiplied by each rate.
            let forcing: Vec<[f64; 1]> = rates.iter().map(|a| [1.0 - a]).collect();
            let system = scalar_phases(&rates).with_forcing(&forcing).unwrap();
            let found = value_at(&system, &[vec![2.0]], 2 * half as i64);
            let want = single(&growth + big(1.0));
            assert_covered(
                error(&found.values[0], &want, 1, 1),
                &found.accuracy,
                (half, down),
            );

            // So is the difference of two components, whatever the kernel for their block.
            for d in [2, 5, 8] {
                let block = |a: f64| {
                    Mat::from_fn(d, d, |i, j| match (i.max(j) < 2, i == j) {
                        (true, true) => (1.0 + a) / 2.0,
                        (true, false) => (1.0 - a) / 2.0,
                        (false, on_diagonal) => f64::from(on_diagonal),
                    })
                };
                let phases: Vec<_> = rates.iter().map(|&a| [block(a)]).collect();
                let system = Recurrence::periodic(&phases).unwrap();
                let found = system.power(1, &Options::default()).unwrap();
                let want = Mat::from_fn(d, d, |i, j| match (i.max(j) < 2, i == j) {
                    (true, true) => (big(1.0) + &growth) / big(2.0),
                    (true, false) => (big(1.0) - &growth) / big(2.0),
                    (false, on_diagonal) => big(f64::from(on_diagonal)),
                });
                assert_covered(
                    error(&found.matrix, &want, d, d),
                    &found.accuracy,
                    (half, down, d),
                );
            }
        }
    }
}

/// Each phase has the constant vector as an eigenvector. Only those with equal entries round one way.
#[test]
fn equal_terms_at_any_phase_are_counted() {
    let (d, period, count) = (60, 9, 300_000);
    let (a, b) = (1.0 - 59e-5, 1e-5);
    let block = |phase: usize| match phase % 3 {
        0 => Mat::identity(d, d),
        _ => Mat::from_fn(d, d, |i, j| if i == j { a } else { b }),
    };
    let phases: Vec<_> = (0..period).map(|phase| [block(phase)]).collect();
    let found = value_at(
        &Recurrence::periodic(&phases).unwrap(),
        &[vec![1.0; d]],
        9 * count,
    );
    let want = big_power(big(a) + big(b) * big(59.0), 6 * count as u64);
    let want = Mat::from_fn(d, 1, |_, _| want.clone());
    assert_covered(
        error(&found.values[0], &want, d, 1),
        &found.accuracy,
        "equal terms",
    );
}

fn stiff_matrix(seed: u64, rng: &mut Rng) -> Mat<f64> {
    let n = rng.usize(2..6);
    let mut rates: Vec<f64> = (0..n).map(|_| 10f64.powf(20.0 * rng.f64())).collect();
    rates[0] = 1.0;
    rng.shuffle(&mut rates);

    // A decay chain, or a chain in which each state also leads back.
    let back = if seed.is_multiple_of(2) { 0.0 } else { 0.25 };
    Mat::from_fn(n, n, |i, j| match i as isize - j as isize {
        0 => -rates[j],
        1 => (1.0 - back) * rates[j],
        -1 => back * rates[j],
        _ => 0.0,
    })
}

#[test]
fn stiff_exponentials_keep_their_slow_rates() {
    let found = expm(
        mat![[-1.0, 0.0], [0.0, -1e17]].as_ref(),
        1.0,
        &Options::default(),
    )
    .unwrap();
    assert!((found.matrix.get(0, 0).value().unwrap() - (-1f64).exp()).abs() < 1e-15);

    for (seed, mut rng) in seeds(16) {
        // The reference's exponents have 64 bits, so one slow state feeds all the others.
        let mut matrix = stiff_matrix(seed, &mut rng);
        let n = matrix.nrows();
        for (i, j) in (0..n).flat_map(|i| (0..n).map(move |j| (i, j))) {
            matrix[(i, j)] += if i == j { 0.0 } else { 1e-3 * rng.f64() };
        }
        let want = exponential(&matrix);
        for certify in [false, true] {
            let found = expm(matrix.as_ref(), 1.0, &Options::default().certify(certify)).unwrap();
            assert_eq!(found.accuracy.certified, certify);
            assert_covered(error(&found.matrix, &want, n, n), &found.accuracy, seed);
        }
    }
}

#[test]
fn unstable_equilibria_and_lesser_modes_are_followed_to_any_index() {
    let system = scalar_phases(&[3.0]).with_forcing(&[[-2.0]]).unwrap();
    let found = value_at(&system, &[vec![1.0]], 10i64.pow(18));
    assert_eq!(found.values[0].get(0, 0).value(), Some(1.0));

    let mut solver = system
        .solve(&Initial::vectors(&[[1.0]]).unwrap(), &Options::default())
        .unwrap();
    let far = 10i64.pow(15);
    assert!(
        solver
            .range(far..=far + 3000)
            .all(|sample| sample.unwrap().value.get(0, 0).value() == Some(1.0))
    );

    // The roots are 2 and 0.75, and the solution is 0.75^n.
    let system = Recurrence::periodic(&[[mat![[2.75]], mat![[-1.5]]]]).unwrap();
    let index = 10u64.pow(12) + 1;
    let found = value_at(&system, &[vec![1.0], vec![0.75]], index as i64);
    let want = single(big_power(big(0.75), index));
    assert_covered(
        error(&found.values[0], &want, 1, 1),
        &found.accuracy,
        "lesser mode",
    );
}

/// In f64 the balance of an interest-only loan stays put, as each step's growth of its error is rounded away.
#[test]
fn a_slow_growth_that_rounding_undoes_at_each_step_is_seen() {
    for (seed, mut rng) in seeds(60) {
        let rate = f64::from(rng.u8(1..12)) / 1000.0;
        let balance = f64::from(rng.u32(10..1_000_000));
        let steps = (f64::from(rng.u8(8..45)) / rate) as u64;
        let (growth, payment) = (1.0 + rate, balance * rate);
        let rest = big(payment) / (big(growth) - big(1.0));
        let want = single((big(balance) - &rest) * big_power(big(growth), steps) + rest);

        let period = [1, steps as usize][seed as usize % 2];
        let system = scalar_phases(&vec![growth; period])
            .with_forcing(&[[-payment]])
            .unwrap();
        let initial = Initial::vectors(&[[balance]]).unwrap();
        let mut solver = system.solve(&initial, &Options::default()).unwrap();
        let mut range = solver.range(0..=steps as i64);
        let last = range.by_ref().last().unwrap().unwrap();
        assert_covered(
            error(&last.value, &want, 1, 1),
            range.accuracy().unwrap(),
            seed,
        );
    }
}

/// An odd profile under the implicit heat equation never meets the slowest mode, which is even.
#[test]
fn modes_that_a_symmetry_keeps_apart_are_followed_to_any_index() {
    let diffusion = |n: usize, last: f64| {
        Mat::from_fn(n, n, |i, j| match i.abs_diff(j) {
            0 if i == n - 1 => last,
            0 => 3.0,
            distance => -f64::from(distance == 1),
        })
    };
    let solved = |leading: Mat<f64>, first: Vec<f64>| {
        let system = Recurrence::from_matrix(&Mat::identity(first.len(), first.len())).unwrap();
        let system = system.with_leading(&[leading]).unwrap();
        let mut solver = system
            .solve(&Initial::vectors(&[first]).unwrap(), &Options::default())
            .unwrap();
        let samples = solver.range(1_000_000..=1_000_040);
        samples
            .map(|sample| sample.unwrap().value.get(0, 0))
            .collect::<Vec<_>>()
    };

    // Its left half obeys a smaller equation, in which it is the slowest mode.
    let whole = solved(diffusion(6, 3.0), vec![-5.0, -3.0, -1.0, 1.0, 3.0, 5.0]);
    let half = solved(diffusion(3, 4.0), vec![-5.0, -3.0, -1.0]);
    for (got, want) in whole.iter().zip(&half) {
        let scale = 2f64.powi((got.exponent() - want.exponent()) as i32);
        assert!((scale * got.mantissa() / want.mantissa() - 1.0).abs() < 4e-9);
    }
}

#[test]
fn a_state_that_cancels_is_exactly_zero() {
    for (seed, mut rng) in seeds(20) {
        // A deadbeat loop, with a leading coefficient that no binary float divides by exactly.
        let n = rng.usize(2..6);
        let [basis, inverse] = unimodular(&mut rng, n);
        let shift = exact(n, n, |i, j| (j == i + 1).into());
        let matrix = rounded(&exact_times(&exact_times(&basis, &shift), &inverse));
        let leading = Mat::from_fn(n, n, |i, j| {
            f64::from(i == j) * [1.0, 3.0][seed as usize % 2]
        });
        let system = Recurrence::from_matrix(&matrix)
            .unwrap()
            .with_leading(&[leading])
            .unwrap();

        let count = [n as u64, 1000, 10u64.pow(15)][rng.usize(..3)];
        let power = system.power(count, &Options::default()).unwrap();
        assert_eq!(power.matrix.to_mat(), Some(Mat::zeros(n, n)), "seed {seed}");
        let found = value_at(
            &system,
            &[(0..n).map(|_| rng.f64()).collect()],
            count as i64,
        );
        assert_eq!(
            found.values[0].to_mat(),
            Some(Mat::zeros(n, 1)),
            "seed {seed}"
        );
    }
}

#[test]
fn an_absorbing_chain_is_answered_long_after_its_transients() {
    let (n, start) = (41, 10);
    let matrix = Mat::from_fn(n, n, |i, j| match j {
        0 | 40 => f64::from(i == j),
        _ => f64::from(i.abs_diff(j) == 1) / 2.0,
    });
    let first = [(0..n).map(|i| f64::from(i == start)).collect()];
    let found = value_at(
        &Recurrence::from_matrix(&matrix).unwrap(),
        &first,
        10i64.pow(12),
    );
    let want = Mat::from_fn(n, 1, |i, _| {
        big(f64::from(i == 0) * 0.75 + f64::from(i == 40) * 0.25)
    });
    assert_covered(
        error(&found.values[0], &want, n, 1),
        &found.accuracy,
        "gambler's ruin",
    );
}

/// A circulant shift times a number of modulus near one, under a change of basis that is exact.
fn split_products_answer<T: Sample>(factor: c64) {
    let (n, count) = (32, 32 * 10u64.pow(7));
    let mixing = Mat::from_fn(n, n, |i, j| c64::from(f64::from(i == j) - 1.0 / 16.0));
    let shift = Mat::from_fn(n, n, |i, j| {
        c64::from(f64::from((i + 1) % n == j) * [1.0, -1.0][i % 2])
    });
    let orthogonal = times(&times(&mixing, &shift), &mixing);
    let matrix = T::narrowed(&Mat::from_fn(n, n, |i, j| orthogonal[(i, j)] * factor));

    let found = Recurrence::from_matrix(&matrix)
        .unwrap()
        .power(count, &Options::default())
        .unwrap();
    assert_eq!(found.accuracy.method, "squaring, split products");
    let log_modulus = 0.5 * (2.0 * (factor.re - 1.0) + (factor - 1.0).norm_sqr()).ln_1p();
    let scale = (c64::new(log_modulus, factor.arg()) * count as f64).exp();
    let want = Mat::from_fn(n, n, |i, j| scale * f64::from(i == j));
    let miss = relative_error(&plain(&found.matrix), &want);
    assert_covered(miss - 1e-15, &found.accuracy, factor);
}

#[test]
fn a_large_power_that_is_a_few_digits_short_takes_split_products() {
    let small = 3.0 * 2f64.powi(-32);
    split_products_answer::<f64>(c64::new(1.0 + small, 0.0));
    split_products_answer::<c64>(c64::new(1.0 - small, small));
}

#[test]
fn a_long_period_climbs_only_if_f64_comes_near_the_tolerance() {
    for (seed, mut rng) in seeds(6) {
        let d = 1 + seed as usize % 3;
        let system = Equation::random::<f64>(&mut rng, d, &[1, 2], 100_000).build::<f64>();
        let checked = system.power(1, &Options::default()).unwrap();
        let unchecked = system
            .power(1, &Options::default().unchecked(true))
            .unwrap();
        let entry = |i, j| checked.matrix.get(i, j);
        let want = Mat::from_fn(2 * d, 2 * d, |i, j| {
            big(*entry(i, j).mantissa()) << entry(i, j).exponent() as isize
        });
        let miss = error(&unchecked.matrix, &want, 2 * d, 2 * d);
        assert!(
            checked.accuracy.method == "algorithm2" || miss > 1e-11,
            "seed {seed}: {miss:e}"
        );
    }
}

/// Every two steps of the loop cancel 16 digits, so its powers are made of rounding and soon underflow.
#[test]
fn a_loop_that_is_deadbeat_before_rounding_is_followed_below_the_range() {
    for (seed, mut rng) in seeds(60) {
        let [a, b] = [(); 2].map(|()| f64::from(rng.u8(1..40)) / 10.0 + 1.0 / 7.0);
        let n = 2 + seed as usize % 2;
        let matrix = Mat::from_fn(n, n, |i, j| match i.max(j) {
            2 => f64::from(i == j) * 1e-12,
            _ => [[a, b], [-a * a / b, -a]][i][j],
        });
        let equation = Equation {
            lags: vec![1],
            phases: vec![vec![widened(&matrix)]; [1, 60, 300][seed as usize % 3]],
            ..Equation::default()
        };
        let (system, steps) = (equation.build::<f64>(), rng.u64(2..400));
        let want = reference(&equation, steps);

        let found = system.transition(steps, &Options::default()).unwrap();
        assert_covered(error(&found.matrix, &want, n, n), &found.accuracy, seed);
        let first = [(0..n).map(|i| f64::from(i == 0)).collect()];
        let found = value_at(&system, &first, steps as i64);
        assert_covered(error(&found.values[0], &want, n, 1), &found.accuracy, seed);
    }
}

#[test]
fn a_long_period_is_certified_by_pairwise_products() {
    // Balls that were stepped through these turns would widen by over 2^16384.
    let (period, turn) = (40_000, mat![[0.75, 0.625], [-0.625, 0.75]]);
    let long = Recurrence::periodic(&vec![[turn.clone()]; period]).unwrap();
    let options = Options::default().certify(true);
    let short = Equation {
        lags: vec![1],
        phases: vec![vec![widened(&turn)]],
        ..Equation::default()
    };
    let want = reference(&short, period as u64);

    let found = long.power(1, &options).unwrap();
    assert_eq!(found.accuracy.method, "algorithm2, 256-bit floats");
    assert_covered(
        error(&found.matrix, &want, 2, 2),
        &found.accuracy,
        "product",
    );
    let mut solver = long
        .solve(&Initial::vectors(&[[1.0, 0.0]]).unwrap(), &options)
        .unwrap();
    let found = solver.values(&[period as i64]).unwrap();
    assert!(found.accuracy.certified);
    assert_covered(
        error(&found.values[0], &want, 2, 1),
        &found.accuracy,
        "solve",
    );
}

#[test]
fn what_rests_on_a_rank_decision_is_not_certified() {
    let singular = Recurrence::from_matrix(&Mat::identity(2, 2)).unwrap();
    let singular = singular
        .with_leading(&[mat![[1.0, 0.0], [0.0, 0.0]]])
        .unwrap();
    let initial = Initial::vectors(&[[1.0, 0.0]]).unwrap();
    let refusal = singular
        .solve(&initial, &Options::default().certify(true))
        .unwrap_err();
    assert!(refusal.kind() == ErrorKind::Input && refusal.to_string().contains("Rational"));
}
