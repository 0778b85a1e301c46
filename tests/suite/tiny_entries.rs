//! Entries too small to share an exponent with the largest: they cost no wide arithmetic unless they matter.

use crate::support::*;
use fastrand::Rng;
use monodromy::faer::Mat;
use monodromy::{Arithmetic, Method, Options, c64};

const SIZE: usize = 24;
const TINY: f64 = 1e-160;

fn matrix(cols: usize, mut entry: impl FnMut(usize, usize) -> f64) -> Mat<c64> {
    Mat::from_fn(SIZE, cols, |i, j| entry(i, j).into())
}

fn of_phases(phases: impl Iterator<Item = Mat<c64>>) -> Equation {
    Equation {
        lags: vec![1],
        phases: phases.map(|block| vec![block]).collect(),
        ..Equation::default()
    }
}

fn gaussian(rng: &mut Rng, distance: usize) -> f64 {
    (0.4 + 0.3 * rng.f64()) * (-1.3 * (distance * distance) as f64).exp()
}

fn slow_diffusion(rng: &mut Rng) -> Mat<c64> {
    matrix(SIZE, |i, j| match i.abs_diff(j) {
        0 => 1.0 - 0.01 * rng.f64(),
        1 => 1e-11 * rng.f64(),
        _ => 0.0,
    })
}

fn settings() -> [Options; 4] {
    let auto = Options::default;
    [
        auto(),
        auto().method(Method::Stepping),
        auto().method(Method::Squaring),
        auto().unchecked(true),
    ]
}

/// Compares the values at `indices` with plain steps, and returns the arithmetic of each setting.
fn solve(equation: &Equation, first: Mat<c64>, indices: &[i64], seed: u64) -> [Arithmetic; 4] {
    let first = [first];
    let want = equation.stepped(&first, indices[indices.len() - 1] as usize);
    settings().map(|options| {
        let solver = equation.build::<f64>().solve(&initial(&first), &options);
        let got = solver.unwrap().values(indices).unwrap();
        for (value, &index) in got.values.iter().zip(indices) {
            let error = relative_error(&plain(value), &want[index as usize]);
            assert!(error < 1e-11, "seed {seed}, index {index}: {error:e}");
        }
        got.accuracy.arithmetic
    })
}

/// The same for the product over so many `steps`.
fn multiply(equation: &Equation, steps: usize, seed: u64) -> [Arithmetic; 4] {
    let want = equation.transition(steps);
    settings().map(|options| {
        let got = equation
            .build::<f64>()
            .transition(steps as u64, &options)
            .unwrap();
        let error = relative_error(&plain(&got.matrix), &want);
        assert!(error < 1e-11, "seed {seed}: {error:e}");
        got.accuracy.arithmetic
    })
}

#[test]
fn harmless_ones_in_the_data_or_the_state_stay_in_f64() {
    for (seed, mut rng) in seeds(6) {
        let period = [1, 3, 40][seed as usize % 3];
        let mut equation = of_phases((0..period).map(|_| match seed % 2 {
            0 => matrix(SIZE, |i, j| gaussian(&mut rng, i.abs_diff(j))),
            _ => slow_diffusion(&mut rng),
        }));
        let steps = rng.usize(90..110);
        let stepped = multiply(&equation, steps, seed);
        assert_eq!(stepped[1], Arithmetic::F64, "seed {seed}");

        if seed % 4 == 2 {
            equation.forcing = vec![matrix(1, |i, _| gaussian(&mut rng, i))];
        }
        let source = matrix(1, |i, _| f64::from(i == 0));
        let arithmetics = solve(&equation, source, &[350, 400], seed);
        assert_eq!(arithmetics[1], Arithmetic::F64, "seed {seed}");
    }
}

#[test]
fn a_far_power_of_a_gaussian_kernel_stays_in_f64() {
    let size = 64;
    let entry = |i: usize, j: usize| (-((i.abs_diff(j).pow(2)) as f64) / 3.0).exp() / 3.07;
    let equation = of_phases([Mat::from_fn(size, size, |i, j| entry(i, j).into())].into_iter());
    let first = Mat::from_fn(size, 1, |i, _| entry(i, 0).into());
    assert_eq!(solve(&equation, first, &[1000], 0), [Arithmetic::F64; 4]);
    assert_eq!(multiply(&equation, 16, 0), [Arithmetic::F64; 4]);
}

/// The last component doubles, from a tiny cause. It passes the others near step 530.
#[test]
fn one_that_grows_to_matter_is_kept() {
    for (seed, mut rng) in seeds(8) {
        let cause = |kind: u64| if seed % 4 == kind { TINY } else { 0.0 };
        let last = SIZE - 1;
        let mut equation = of_phases((0..1 + seed / 4).map(|_| {
            matrix(SIZE, |i, j| match (i, j) {
                _ if (i, j) == (last, last) => 2.0,
                _ if i == j => 1.0 - 1e-3 * rng.f64(),
                (_, 0) if i == last => cause(0),
                _ if i == j + 1 && seed % 4 == 3 => 1e-8,
                _ => 0.0,
            })
        }));
        if seed % 4 == 1 {
            equation.forcing = vec![matrix(1, |i, _| if i == last { TINY } else { 1e-3 })];
        }
        let first = matrix(1, |i, _| {
            if i == last {
                cause(2)
            } else {
                f64::from(i == 0)
            }
        });
        for index in [rng.i64(500..530), rng.i64(600..700)] {
            solve(&equation, first.clone(), &[index], seed);
        }
    }
}

#[test]
fn rows_that_fade_and_return_within_a_period_are_kept() {
    for (seed, mut rng) in seeds(3) {
        let faded = rng.usize(1..SIZE);
        let equation = of_phases((0..40).map(|phase| {
            let factor = if phase < 20 { 1e-9 } else { 1e9 };
            matrix(SIZE, |i, j| match (i < faded, j < faded) {
                (true, true) => factor * (f64::from(i == j) + 0.01 * rng.f64()),
                (false, false) => f64::from(i == j) + 0.01 * rng.f64(),
                _ => 0.0,
            })
        }));
        multiply(&equation, [40, 80, 125][seed as usize % 3], seed);
        solve(&equation, matrix(1, |_, _| 1.0), &[400], seed);
    }
}

/// Without its tiny corner the matrix is nilpotent.
#[test]
fn one_that_is_all_that_remains_is_kept() {
    let shift = matrix(SIZE, |i, j| match (i, j) {
        _ if i == j + 1 => 1e6,
        (0, _) if j == SIZE - 1 => 1e-138,
        _ => 0.0,
    });
    let equation = of_phases([shift].into_iter());
    multiply(&equation, 4 * SIZE, 0);
    solve(&equation, matrix(1, |_, _| 1.0), &[20 * SIZE as i64], 0);
}
