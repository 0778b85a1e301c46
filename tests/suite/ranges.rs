//! Long ranges in plain numbers, against plain stepping and closed forms.

use crate::support::*;
use monodromy::faer::{Mat, mat};
use monodromy::{Initial, Options, Recurrence, c64};

/// The values of a range, by `extend_plain` where it serves, and how many it gave.
fn plainly<T: Sample>(
    system: &Recurrence<T>,
    initial: &Initial<T>,
    last: i64,
) -> (Vec<Option<T>>, usize) {
    let mut solver = system.solve(initial, &Options::default()).unwrap();
    let mut trajectory = solver.range(0..=last);
    let mut values = Vec::new();
    let mut quick = 0;
    while let Some(sample) = trajectory.next() {
        let value = sample.unwrap().value;
        let places = (0..value.nrows()).flat_map(|i| (0..value.ncols()).map(move |j| (i, j)));
        values.extend(places.map(|(i, j)| value.get(i, j).value()));
        let mut stretch = Vec::new();
        while let count @ 1.. = trajectory.extend_plain(&mut stretch) {
            quick += count;
        }
        values.extend(stretch.into_iter().map(Some));
    }
    assert!(trajectory.accuracy().unwrap().error_estimate <= Some(1e-9));
    (values, quick)
}

fn plain_ranges_match_stepping<T: Sample>() {
    for (seed, mut rng) in seeds(8) {
        let (d, columns) = (rng.usize(1..4), rng.usize(1..3));
        let lags = [vec![1], vec![1, 2, 3], vec![1, 70]][seed as usize % 3].clone();
        let mut block =
            |rows, cols, size: f64| Mat::from_fn(rows, cols, |_, _| T::random(&mut rng) * size);
        let size = 0.6 / (d * lags.len()) as f64;
        let phases = [(); 3].map(|()| Vec::from_iter(lags.iter().map(|_| block(d, d, size))));
        let forces = [(); 2].map(|()| block(d, 1, 1.0));
        let order = lags[lags.len() - 1];
        let mut want = Vec::from_iter((0..order).map(|_| block(d, columns, 1.0)));

        let narrow = |m: &Mat<c64>| Mat::from_fn(d, d, |i, j| T::narrow(m[(i, j)]));
        let blocks = phases
            .each_ref()
            .map(|terms| Vec::from_iter(terms.iter().map(narrow)));
        let forcing = forces
            .each_ref()
            .map(|f| Vec::from_iter((0..d).map(|i| T::narrow(f[(i, 0)]))));
        let system = Recurrence::sparse(&lags, &blocks).unwrap();
        let (got, quick) = plainly(
            &system.with_forcing(&forcing).unwrap(),
            &initial(&want),
            5999,
        );
        assert!(quick > 3000, "seed {seed}: {quick}");

        for n in 0..6000 - order {
            let force = Mat::from_fn(d, columns, |i, _| forces[n % 2][(i, 0)]);
            let terms = lags.iter().zip(&phases[n % 3]);
            want.push(terms.fold(force, |sum, (lag, a)| {
                plus(&sum, 1.0, &times(a, &want[n + order - lag]))
            }));
        }
        assert_eq!(got.len(), 6000 * d * columns);
        for (got, want) in got.chunks(d * columns).zip(&want) {
            let got = widened(&Mat::from_fn(d, columns, |i, j| {
                got[i * columns + j].unwrap()
            }));
            assert!(largest(&plus(&got, -1.0, want)) < 1e-12, "seed {seed}");
        }
    }
}

#[test]
fn a_range_in_plain_numbers_is_that_of_plain_stepping() {
    plain_ranges_match_stepping::<f64>();
    plain_ranges_match_stepping::<c64>();
}

#[test]
fn a_range_in_plain_numbers_goes_on_rightly_after_its_inputs() {
    for (seed, mut rng) in seeds(6) {
        let (first, second) = (1.0 + rng.f64() / 2.0, -0.999);
        let inputs = Vec::from_iter((0..rng.usize(1000..3000)).map(|_| [rng.f64()]));
        let filter = Recurrence::from_slice(1, &[1, 2], &[first, second]).unwrap();
        let filter = filter.with_inputs(&inputs).unwrap();
        let (got, quick) = plainly(&filter, &Initial::from_slice(1, &[1.0, 1.0]).unwrap(), 8000);
        assert!(quick > 4000, "seed {seed}: {quick}");

        let mut want = vec![1.0, 1.0];
        for n in 0..7999 {
            let input = inputs.get(n).map_or(0.0, |input| input[0]);
            want.push(first * want[n + 1] + second * want[n] + input);
        }
        for (n, (got, want)) in got.iter().zip(want).enumerate() {
            assert!((got.unwrap() - want).abs() < 1e-10, "seed {seed}: {n}");
        }
    }
}

/// A unit of rounding for each of these steps would pass the tolerance.
#[test]
fn a_solution_that_forgets_its_errors_stays_in_plain_numbers() {
    let system = Recurrence::from_matrix(&mat![[0.3]])
        .unwrap()
        .with_forcing(&[[1.0]])
        .unwrap();
    let options = Options::default().tolerance(1e-11);
    let mut solver = system
        .solve(&Initial::vectors(&[[0.0]]).unwrap(), &options)
        .unwrap();
    let mut trajectory = solver.range(0..=300_000);
    let mut values = Vec::new();
    let mut singly = 0;
    while trajectory.extend_plain(&mut values) > 0
        || trajectory.next().inspect(|_| singly += 1).is_some()
    {}

    assert!(singly <= 1024, "{singly}");
    assert!(values.iter().all(|value| (value * 0.7 - 1.0).abs() < 1e-15));
}

#[test]
fn plain_numbers_end_where_f64_loses_its_range_or_its_digits() {
    // The powers of 15/16 fall below the normal numbers, 2^-1022, several stretches in.
    let decay = Recurrence::from_matrix(&mat![[0.9375]]).unwrap();
    let (values, quick) = plainly(&decay, &Initial::vectors(&[[1.0]]).unwrap(), 15_000);
    let first_lost = (-1022.0 / 0.9375f64.log2()).ceil() as usize;
    assert!(quick > 0);
    assert_eq!(values.iter().position(Option::is_none), Some(first_lost));
    assert!(values[first_lost..].iter().all(Option::is_none));

    // The solution is (127/128)^k, and rounding wakes one that grows as (129/128)^k.
    let (lesser, greater) = (127.0 / 128.0, 129.0 / 128.0);
    let system = Recurrence::periodic(&[[mat![[2.0]], mat![[-lesser * greater]]]]).unwrap();
    let (values, _) = plainly(
        &system,
        &Initial::vectors(&[[1.0], [lesser]]).unwrap(),
        2600,
    );
    for (k, value) in values.into_iter().enumerate() {
        assert!(
            (value.unwrap() / f64::powi(lesser, k as i32) - 1.0).abs() < 1e-9,
            "{k}"
        );
    }
}
