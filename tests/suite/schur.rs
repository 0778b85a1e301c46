use crate::support::*;
use fastrand::Rng;
use monodromy::faer::Mat;
use monodromy::multipliers::{Eigenvalue, PeriodicSchur};
use monodromy::{Factor, Options, c64, periodic_schur};

fn factor<T: Sample>(
    rng: &mut Rng,
    family: u64,
    size: usize,
    first: Option<&Mat<c64>>,
) -> Mat<c64> {
    let random = T::matrix(rng, size, size, 1.0);
    match family {
        1 => Mat::from_fn(size, size, |i, j| {
            random[(i, j)] * 0.1f64.powf((6 * (i + j)) as f64 / size as f64)
        }),
        2 if rng.bool() => times(
            &T::matrix(rng, size, size / 2, 1.0),
            &T::matrix(rng, size / 2, size, 1.0),
        ),
        3 if rng.bool() => Mat::from_fn(size, size, |i, j| random[(i, j)] * f64::from(i > j)),
        4 => first.cloned().unwrap_or(random),
        5 => Mat::from_fn(size, size, |i, j| f64::from((j + 1) % size == i).into()),
        6 => Mat::from_fn(size, size, |_, _| {
            c64::from(f64::from(rng.i8(-1..=1) * rng.i8(0..=1)))
        }),
        7 => {
            let scale = 10f64.powi(rng.i32(-200..200));
            Mat::from_fn(size, size, |i, j| random[(i, j)] * scale)
        }
        _ => random,
    }
}

fn signed<'a, T>(matrices: &'a [Mat<T>], inverted: &[bool]) -> Vec<Factor<'a, T>> {
    let sign = |(matrix, &inverted): (&'a Mat<T>, &bool)| {
        if inverted {
            Factor::Inverse(matrix.as_ref())
        } else {
            Factor::Plain(matrix.as_ref())
        }
    };
    matrices.iter().zip(inverted).map(sign).collect()
}

fn assert_sound<T: Sample>(schur: &PeriodicSchur<T>, factors: &[Factor<'_, T>], seed: u64) {
    let found = schur.verify(factors).unwrap();
    assert!(
        found.triangular && found.residual < 2e-13 && found.orthogonality < 1e-12,
        "seed {seed}: {found:?}"
    );
}

fn decompositions_verify<T: Sample>() {
    for (seed, mut rng) in seeds(640) {
        let (size, count) = (
            if seed % 50 == 0 { 34 } else { rng.usize(1..11) },
            [1, 2, 3, 5, 20][rng.usize(..5)],
        );
        let mut matrices: Vec<Mat<c64>> = Vec::new();
        (0..count)
            .for_each(|_| matrices.push(factor::<T>(&mut rng, seed % 8, size, matrices.first())));
        let (matrices, share) = (
            Vec::from_iter(matrices.iter().map(T::narrowed)),
            [0.0, 0.4, 1.0][rng.usize(..3)],
        );
        let factors = signed(
            &matrices,
            &(0..count).map(|_| rng.f64() < share).collect::<Vec<_>>(),
        );
        let options = Options::default().factors(true).balance(rng.bool());
        let mut schur = periodic_schur(&factors, &options)
            .unwrap_or_else(|error| panic!("seed {seed}: {error}"));
        assert_sound(&schur, &factors, seed);
        if seed % 8 == 0 {
            let log = |value: &Eigenvalue| value.finite().unwrap().ln_abs();
            let threshold = log(&schur.eigenvalues[rng.usize(..size)]) + 1e-6;
            let chosen: Vec<bool> = schur
                .eigenvalues
                .iter()
                .map(|value| log(value) < threshold)
                .collect();
            let placed = schur
                .reorder(&chosen)
                .unwrap_or_else(|error| panic!("seed {seed}: {error}"));
            assert!(
                schur
                    .eigenvalues
                    .iter()
                    .enumerate()
                    .all(|(at, value)| (log(value) < threshold) == (at < placed)),
                "seed {seed}"
            );
            assert_eq!(placed, chosen.iter().filter(|&&chosen| chosen).count());
            assert_sound(&schur, &factors, seed);
        }
    }
}

#[test]
fn every_family_of_factors_passes_the_verifier() {
    decompositions_verify::<f64>();
    decompositions_verify::<c64>();
}

#[test]
fn the_verifier_sees_a_wrong_entry() {
    let matrices = [f64::narrowed(&f64::matrix(
        &mut Rng::with_seed(1),
        4,
        4,
        1.0,
    ))];
    let factors = signed(&matrices, &[false]);
    let mut schur = periodic_schur(&factors, &Options::default().factors(true)).unwrap();
    schur.t[0][(3, 0)] = 1e-6;
    schur.z[0][(0, 0)] += 1e-6;
    let found = schur.verify(&factors).unwrap();
    assert!(!found.triangular && found.residual > 1e-8 && found.orthogonality > 1e-8);
}

#[test]
fn eigenvalues_far_beyond_f64_keep_their_digits() {
    // A symmetric matrix with the eigenvalues 2, 1 and 0.1, 5000 times over the inverse of twice the identity.
    let reflector = Mat::from_fn(3, 3, |i, j| c64::from(f64::from(i == j) - 2.0 / 3.0));
    let diagonal = Mat::from_fn(3, 3, |i, j| {
        c64::from(f64::from(i == j) * [2.0, 1.0, 0.1][i])
    });
    let mut matrices = vec![f64::narrowed(&times(&times(&reflector, &diagonal), &reflector)); 5000];
    matrices.push(Mat::from_fn(3, 3, |i, j| 2.0 * f64::from(i == j)));
    let inverted: Vec<bool> = (0..=5000).map(|k| k == 5000).collect();
    let schur = periodic_schur(&signed(&matrices, &inverted), &Options::default()).unwrap();
    let mut logs: Vec<f64> = schur
        .eigenvalues
        .iter()
        .map(|value| value.finite().unwrap().ln_abs())
        .collect();
    logs.sort_by(f64::total_cmp);
    for (log, base) in logs.into_iter().zip([0.1f64, 1.0, 2.0]) {
        assert!(
            (log - 5000.0 * base.ln() + 2f64.ln()).abs() < 1e-9,
            "{base}: {log}"
        );
    }
}
