//! The solutions of equations with sparse blocks, against the same held dense and against known modes.

use crate::sparse_models::{block, laplacian, mixed, random_equation, rate, sine};
use crate::support::{Sample, initial, largest, plain, plus, seeds, widened};
use monodromy::faer::{Mat, Par};
use monodromy::values::Solution;
use monodromy::{Arithmetic, ErrorDetail, Initial, Method, Options, Recurrence, Technique, c64};

fn solved(system: &Recurrence<f64>, start: &[Vec<f64>], indices: &[i64]) -> Solution<f64> {
    let solver = system.solve(&Initial::vectors(start).unwrap(), &Options::default());
    solver.unwrap().values(indices).unwrap()
}

/// The first value, times e^-`growth`.
fn assert_value(solution: &Solution<f64>, growth: f64, wanted: &[f64]) {
    let scale = wanted.iter().fold(0.0, |most, own| own.abs().max(most));
    let allowed = solution.accuracy.error_estimate.unwrap() + 1e-14 + 1e-15 * growth.abs();
    for (at, wanted) in wanted.iter().enumerate() {
        let found = solution.values[0].get(at, 0);
        let found = (found.ln_abs() - growth).exp().copysign(*found.mantissa());
        assert!(
            (found - wanted).abs() <= allowed * scale,
            "{found} for {wanted}"
        );
    }
}

fn agree_with_dense<T: Sample>(count: u64) {
    for (seed, mut rng) in seeds(count) {
        let (equation, sparse) = random_equation::<T>(&mut rng);
        let equation = equation.with_random_forces::<T>(&mut rng);
        let vectors = |list: &[Mat<c64>]| {
            Vec::from_iter(
                list.iter()
                    .map(|own| T::narrowed(own).col_as_slice(0).to_vec()),
            )
        };
        let sparse = sparse
            .with_forcing(&vectors(&equation.forcing))
            .unwrap()
            .with_inputs(&vectors(&equation.inputs))
            .unwrap();
        let (d, order, columns) = (equation.dimension(), equation.order(), rng.usize(1..3));
        let start = initial::<T>(&Vec::from_iter(
            (0..order).map(|_| T::matrix(&mut rng, d, columns, 1.0)),
        ));

        let options = Options::default().method(Method::Stepping);
        let mut solvers =
            [sparse, equation.build::<T>()].map(|own| own.solve(&start, &options).unwrap());
        for last in [rng.i64(5..200), rng.i64(5..200)] {
            let indices = [last, last - 1, last - 2];
            let [found, wanted] = solvers.each_mut().map(|own| own.values(&indices).unwrap());
            let scale = wanted
                .values
                .iter()
                .map(|own| largest(&plain(own)))
                .fold(0.0, f64::max);
            let error = largest(&plus(
                &plain(&found.values[0]),
                -1.0,
                &plain(&wanted.values[0]),
            )) / scale;
            let estimates =
                found.accuracy.error_estimate.unwrap() + wanted.accuracy.error_estimate.unwrap();
            assert!(error <= estimates + 1e-12, "seed {seed}: {error:e}");
        }
    }
}

#[test]
fn values_are_those_of_the_same_blocks_held_dense() {
    agree_with_dense::<f64>(40);
    agree_with_dense::<c64>(12);
}

#[test]
fn tiles_and_threads_do_not_change_a_value() {
    let (rows, cols) = (300, 130);
    let grid = laplacian(rows, cols);
    let system =
        Recurrence::from_sparse_blocks(&[1], &[0.1, 0.2].map(|own| [mixed(1.0, own, &grid)]))
            .unwrap();
    let mode = Vec::from_iter(
        sine(rows, 1)
            .into_iter()
            .flat_map(|down| sine(cols, 1).into_iter().map(move |across| down * across)),
    );
    let found = solved(&system, std::slice::from_ref(&mode), &[50]);
    let growth = [0.1, 0.2].map(|own| 25.0 * (own * (rate(rows, 1) + rate(cols, 1))).ln_1p());
    assert_value(&found, growth[0] + growth[1], &mode);
    assert_eq!(found.accuracy.arithmetic, Arithmetic::F64);

    let mut solver = system
        .solve(
            &Initial::vectors(&[mode]).unwrap(),
            &Options::default().par(Par::Seq),
        )
        .unwrap();
    let step_by_step = solver.range(0..=50).last().unwrap().unwrap().value;
    assert_eq!(step_by_step.to_mat(), found.values[0].to_mat());
}

/// The moduli of the coefficients let a wave grow by 1 + sqrt(2) in each step.
#[test]
fn a_wave_is_followed_in_double_double() {
    let (points, steps) = (2000, 3000);
    let line = laplacian(1, points);
    let system = Recurrence::from_sparse_blocks(
        &[1, 2],
        &[[mixed(2.0, 0.5, &line), mixed(-1.0, 0.0, &line)]],
    )
    .unwrap();
    let (mode, angle) = (
        sine(points, 40),
        2.0 * (-rate(points, 40) / 8.0).sqrt().asin(),
    );
    let at = |step: f64| Vec::from_iter(mode.iter().map(|own| own * (angle * step).cos()));
    let found = solved(&system, &[at(0.0), at(1.0)], &[steps]);
    assert_eq!(found.accuracy.arithmetic, Arithmetic::DoubleDouble);
    let wanted = Mat::from_fn(points, 1, |i, _| mode[i] * (angle * steps as f64).cos());
    assert!(largest(&plus(&plain(&found.values[0]), -1.0, &widened(&wanted))) < 1e-11);
}

/// A seed of 1e-400 of the rest reaches the fertile end of a chain, and takes over.
#[test]
fn what_underflows_on_its_way_is_not_lost() {
    let size = 100;
    let entries = [(0, 0, 1.0), (1, 0, 1e-200), (2, 1, 1e-200), (2, 2, 2.0)];
    let system = Recurrence::from_sparse_blocks(&[1], &[[block(size, entries)]]).unwrap();
    let start = Vec::from_iter((0..size).map(|at| f64::from(at == 0)));
    let found = solved(&system, &[start], &[2001]).values[0].get(2, 0);
    assert!((found.ln_abs() - (2000.0 * 2f64.ln() - 400.0 * 10f64.ln())).abs() < 1e-9);
}

/// Each state jumps to one of the first four, and so forgets where it was.
fn quick_chain(size: usize, gain: f64) -> Recurrence<f64> {
    let jumps =
        (0..size).flat_map(|at| [(at % 4, at, 0.3), ((at + 1) % 4, at, 0.3), (at, at, 0.4)]);
    let matrix = block(size, jumps);
    Recurrence::from_sparse_blocks(&[1], &[[mixed(0.0, gain, &matrix)]]).unwrap()
}

#[test]
fn far_values_come_from_the_dominant_modes() {
    let size = 20_000;
    let start = [vec![0.1; size]];
    let settled = Vec::from_iter((0..size).map(|at| if at < 4 { 500.0 } else { 0.0 }));
    let found = solved(&quick_chain(size, 1.0), &start, &[1_000_000_000_000_000]);
    assert_eq!(found.accuracy.technique, Technique::DominantModes);
    assert_value(&found, 0.0, &settled);
    assert_value(
        &solved(&quick_chain(size, 1.000001), &start, &[1_000_000_000]),
        1e9 * 1e-6f64.ln_1p(),
        &settled,
    );

    // Each of the others settles at 1 / 0.8. Each of the first four gets 0.15 of twice 4999 of those, and half of itself.
    let forced = quick_chain(size, 0.5)
        .with_forcing(&[vec![1.0; size]])
        .unwrap();
    let steady = Vec::from_iter((0..size).map(|at| {
        if at < 4 {
            2.0 + 0.6 * 4999.0 / 0.8
        } else {
            1.0 / 0.8
        }
    }));
    assert_value(
        &solved(&forced, &start, &[1_000_000_000_000_000_000]),
        0.0,
        &steady,
    );
}

/// The last component is too small to show in any fit, and outgrows the rest.
#[test]
fn a_mode_that_has_yet_to_show_is_not_extrapolated_away() {
    let size = 100_000;
    let entries = (0..size).map(|at| (at, at, if at + 1 == size { 1.0001 } else { 1.0 }));
    let system = Recurrence::from_sparse_blocks(&[1], &[[block(size, entries)]]).unwrap();
    let start = Vec::from_iter((0..size).map(|at| if at + 1 == size { 1e-60 } else { 1.0 }));
    let mut solver = system
        .solve(&Initial::vectors(&[start]).unwrap(), &Options::default())
        .unwrap();
    let refusal = solver.at(1_000_000_000_000).unwrap_err();
    assert!(
        matches!(refusal.detail(), Some(ErrorDetail::Time { modelled, .. }) if modelled > 1e6),
        "{refusal}"
    );
}

/// From the components that each column feeds, with their shares.
fn chain(d: usize, column: impl Fn(usize) -> Vec<(usize, f64)>) -> Recurrence<f64> {
    use monodromy::faer::sparse::{SparseColMat, Triplet};
    let entries = (0..d).flat_map(|j| {
        column(j)
            .into_iter()
            .map(move |(i, own)| Triplet::new(i, j, own))
    });
    let matrix =
        SparseColMat::<usize, f64>::try_new_from_triplets(d, d, &Vec::from_iter(entries)).unwrap();
    Recurrence::from_sparse_blocks(
        &[1],
        &[[monodromy::SparseBlock::from_columns(matrix.as_ref()).unwrap()]],
    )
    .unwrap()
}

fn pulse(d: usize, at: usize) -> Initial<f64> {
    Initial::vectors(&[Vec::from_iter((0..d).map(|i| f64::from(i == at)))]).unwrap()
}

#[test]
fn what_a_pulse_leaves_behind_keeps_its_digits_far_below_the_range_of_floats() {
    let (d, steps) = (4000, 3000);
    let river = chain(d, |j| {
        [(j, 0.5), (j + 1, 0.5)]
            .into_iter()
            .filter(|own| own.0 < d)
            .collect()
    });
    let left = river
        .solve(&pulse(d, d - 3), &Options::default())
        .unwrap()
        .at(steps)
        .unwrap();
    let wanted = (3000.0 * 2999.0 / 2.0f64).ln() - 3000.0 * 2f64.ln();
    assert!((left.get(d - 1, 0).ln_abs() - wanted).abs() < 1e-9);

    // Here the pulse is still at full size while its tail underflows.
    let river = chain(d, |j| {
        [(j, 0.0625), (j + 1, 0.9375)]
            .into_iter()
            .filter(|own| own.0 < d)
            .collect()
    });
    let left = river
        .solve(&pulse(d, d - 401), &Options::default())
        .unwrap()
        .at(steps)
        .unwrap();
    let choices: f64 = (1..=400)
        .map(|k| (f64::from(2600 + k) / f64::from(k)).ln())
        .sum();
    let wanted = choices + 400.0 * 0.9375f64.ln() + 2600.0 * 0.0625f64.ln();
    assert!((left.get(d - 1, 0).ln_abs() - wanted).abs() < 1e-9);
}

#[test]
fn a_gambler_is_ruined_at_a_far_index() {
    let d = 5000;
    let game = chain(d, |j| match j % (d - 1) {
        0 => vec![(j, 1.0)],
        _ => vec![(j - 1, 0.6), (j + 1, 0.4)],
    });
    let last = game
        .solve(&pulse(d, 3), &Options::default())
        .unwrap()
        .at(1_000_000_000_000)
        .unwrap();
    assert!((last.get(0, 0).value().unwrap() - 1.0).abs() < 1e-9);
}
