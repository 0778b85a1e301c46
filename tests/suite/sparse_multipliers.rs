//! The multipliers of equations with sparse blocks, against the same held dense and against known modes.

use crate::sparse_models::{block, laplacian, mixed, random_equation, rate, sine};
use crate::support::{Sample, largest, mismatch, plus, seeds};
use monodromy::{ErrorKind, Floquet, Options, Recurrence, SparseBlock, Stability, Technique, c64};

fn values(floquet: &Floquet) -> Vec<c64> {
    floquet
        .multipliers
        .iter()
        .map(|own| own.value.value().unwrap())
        .collect()
}

fn top(system: &Recurrence<f64>, count: usize) -> Floquet {
    system.floquet(&Options::default().top(count)).unwrap()
}

fn assert_logarithms(floquet: &Floquet, wanted: &[f64]) {
    assert_eq!(floquet.multipliers.len(), wanted.len());
    for (found, wanted) in floquet.multipliers.iter().zip(wanted) {
        let error = (found.value.ln_abs() - wanted).abs();
        assert!(
            error <= found.error_estimate.unwrap() + 2e-14 && error < 1e-9,
            "{error:e} for {wanted}"
        );
    }
}

fn agree_with_dense<T: Sample>(count: u64) {
    for (seed, mut rng) in seeds(count) {
        let (equation, sparse) = random_equation::<T>(&mut rng);
        let options = Options::default()
            .top(rng.usize(1..5))
            .vectors(true)
            .left_vectors(true);
        let (found, wanted) = (
            sparse.floquet(&options).unwrap(),
            equation.build::<T>().floquet(&options).unwrap(),
        );
        assert!(
            mismatch(values(&found), &values(&wanted), 0.0) < 2e-9,
            "seed {seed}"
        );
        assert_eq!(found.stability, wanted.stability);
        for (found, wanted) in found.multipliers.iter().zip(&wanted.multipliers) {
            for (own, other) in [
                (&found.vectors, &wanted.vectors),
                (&found.left_vectors, &wanted.left_vectors),
            ] {
                let difference = plus(own.as_ref().unwrap(), -1.0, other.as_ref().unwrap());
                assert!(largest(&difference) < 1e-7, "seed {seed}");
            }
        }
    }
}

#[test]
fn multipliers_and_vectors_are_those_of_the_same_blocks_held_dense() {
    agree_with_dense::<f64>(24);
    agree_with_dense::<c64>(8);
}

#[test]
fn the_crowd_of_a_fine_grid_is_spread_out() {
    let (points, spreads) = (3000, [0.2, 0.3, 0.1]);
    let line = laplacian(1, points);
    let system =
        Recurrence::from_sparse_blocks(&[1], &spreads.map(|own| [mixed(1.0, own, &line)])).unwrap();
    let growth = |number| {
        spreads
            .iter()
            .map(|own| (own * rate(points, number)).ln_1p())
            .sum::<f64>()
    };
    let found = top(&system, 2);
    assert_logarithms(&found, &[growth(1), growth(2)]);
    assert_eq!(
        (found.stability, found.accuracy.technique),
        (Stability::Stable, Technique::Krylov)
    );
}

/// The walk has each multiplier with both signs, and the second twice.
#[test]
fn opposite_and_repeated_multipliers_are_all_listed() {
    let system =
        Recurrence::from_sparse_blocks(&[1], &[[mixed(1.0, 0.25, &laplacian(60, 60))]]).unwrap();
    let [first, second] = [1, 2].map(|number| ((rate(60, 1) + rate(60, number)) / 4.0).ln_1p());
    let found = top(&system, 6);
    assert_logarithms(&found, &[first, first, second, second, second, second]);
    let signs = values(&found).into_iter().map(|own| own.re.signum());
    assert_eq!(Vec::from_iter(signs), [1.0, -1.0, 1.0, 1.0, -1.0, -1.0]);
}

/// The entries 1 + 2e7 / 3 lose 1e-9 to their rounding, and so does each solve in f64.
#[test]
fn stiff_implicit_steps_keep_the_tolerance() {
    let (points, spreads) = (20_000, [1e7 / 3.0, 2e7 / 3.0]);
    let line = laplacian(1, points);
    let explicit = spreads.map(|own| [mixed(1.0, 0.25 * own, &line)]);
    let system = Recurrence::from_sparse_blocks(&[1], &explicit).unwrap();
    let system = system
        .with_sparse_leading(&spreads.map(|own| mixed(1.0, -own, &line)))
        .unwrap();
    let growth =
        |own: &f64| (0.25 * own * rate(points, 1)).ln_1p() - (-own * rate(points, 1)).ln_1p();
    let found = system
        .floquet(&Options::default().top(1).vectors(true))
        .unwrap();
    assert_logarithms(&found, &[spreads.iter().map(growth).sum()]);

    let (vectors, length) = (
        found.multipliers[0].vectors.as_ref().unwrap(),
        (f64::from(20_001) / 2.0).sqrt(),
    );
    for (at, wanted) in sine(points, 1).into_iter().enumerate() {
        assert!((vectors[(at, 1)] * length - wanted).norm() < 1e-8);
    }
}

/// Patches that only feed the next are diagonal blocks of their own.
#[test]
fn a_chain_of_many_small_blocks_gives_the_largest_of_them() {
    let size = 50_000;
    let own = |at: usize| 0.5 + ((at * 7919) % size) as f64 / size as f64;
    let entries = (0..size)
        .map(|at| (at, at, own(at)))
        .chain((1..size).map(|at| (at, at - 1, 3.0)));
    let system = Recurrence::from_sparse_blocks(&[1], &[[block(size, entries)]]).unwrap();
    assert_logarithms(
        &top(&system, 3),
        &[1.49998f64.ln(), 1.49996f64.ln(), 1.49994f64.ln()],
    );
}

/// Both ends of a walk absorb it. If one end also feeds the other, that grows without bound.
#[test]
fn the_verdict_on_the_circle_tells_absorbing_states_from_coupled_ones() {
    for size in [200, 5000] {
        let walk = (1..size - 1).flat_map(|at| {
            [
                (0, at, 0.25),
                (size - 1, at, 0.25),
                (at - 1, at, 0.25),
                (at + 1, at, 0.25),
            ]
        });
        let absorbing = walk.chain([(0, 0, 1.0), (size - 1, size - 1, 1.0)]);
        let verdict = |feed: f64| {
            let matrix = block(size, absorbing.clone().chain([(size - 1, 0, feed)]));
            let system = Recurrence::from_sparse_blocks(&[1], &[[matrix]]).unwrap();
            system
                .floquet(&Options::default().top(1))
                .map(|own| own.stability)
                .map_err(|own| own.kind())
        };
        assert_eq!(verdict(0.0), Ok(Stability::Marginal));
        assert_eq!(
            verdict(0.5),
            if size == 200 {
                Ok(Stability::Unstable)
            } else {
                Err(ErrorKind::Accuracy)
            }
        );
    }
}

/// Under the identity the first component shrinks to 1e-400 of the others, and grows back to outweigh them.
#[test]
fn a_multiplier_is_not_lost_to_underflow_within_the_period() {
    let size = 100;
    let scaling = |factor: f64| {
        [block(
            size,
            (0..size).map(|at| (at, at, if at == 0 { factor } else { 1.0 })),
        )]
    };
    let mut phases = Vec::from([1e-200, 1e-200, 1e200, 3e200].map(scaling));
    phases.push([mixed(0.5, 0.01, &laplacian(1, size))]);
    let system = Recurrence::from_sparse_blocks(&[1], &phases).unwrap();
    let short = Recurrence::from_sparse_blocks(&[1], &[scaling(3.0), phases[4].clone()]).unwrap();
    assert_logarithms(&top(&system, 1), &[top(&short, 1).spectral_radius.ln_abs()]);
}

#[test]
fn sensitivities_on_a_pattern_are_the_products_of_the_modes() {
    let (side, spread) = (36, 20.0);
    let (size, grid) = (side * side, laplacian(side, side));
    let system = Recurrence::from_sparse_blocks(&[1], &[[mixed(2.0, 0.0, &grid)]]).unwrap();
    let system = system
        .with_sparse_leading(&[mixed(1.0, -spread, &grid)])
        .unwrap();
    let found = system
        .floquet(&Options::default().top(1).sensitivities(true))
        .unwrap();
    let sensitivity = found.multipliers[0].sensitivity.as_ref().unwrap();
    assert!(sensitivity.is_on_pattern() && sensitivity.derivatives(0, 1).is_none());

    let (line, divisor) = (sine(side, 1), 1.0 - 2.0 * spread * rate(side, 1));
    let mode = |at: usize| line[at / side] * line[at % side] * 2.0 / (side + 1) as f64;
    let positions = sensitivity.positions(0, 0);
    assert_eq!(positions.len(), 5 * size - 4 * side);
    for (i, j) in positions {
        for (lag, factor) in [(1, 1.0 / divisor), (0, -2.0 / divisor.powi(2))] {
            let found = sensitivity
                .derivative(0, lag, (i, j))
                .unwrap()
                .value()
                .unwrap();
            assert!((found - factor * mode(i) * mode(j)).norm() < 1e-11);
        }
    }
}

#[test]
fn what_needs_dense_blocks_is_refused_with_their_size() {
    let size = 200_000;
    let (line, options) = (laplacian(1, size), Options::default().max_memory(1 << 32));
    let system = Recurrence::from_sparse_blocks(&[1], &[[mixed(1.0, 0.1, &line)]]).unwrap();
    let refusals = [
        system.floquet(&options).err(),
        system.monodromy(&options).err(),
        system.jordan(&options).err(),
    ];
    for refusal in refusals.map(Option::unwrap) {
        assert_eq!(refusal.kind(), ErrorKind::Limit);
        assert!(
            refusal.to_string().contains("200000 x 200000") && refusal.to_string().contains("top"),
            "{refusal}"
        );
    }

    // Insulated ends make the second difference singular.
    let ends = block(size, [(0, 0, 1.0), (size - 1, size - 1, 1.0)]);
    let singular =
        system.with_sparse_leading(&[SparseBlock::sum(&[(1.0, &line), (1.0, &ends)]).unwrap()]);
    let refusal = singular.unwrap().floquet(&options.top(1)).unwrap_err();
    assert!(
        refusal.kind() == ErrorKind::Limit && refusal.to_string().contains("singular"),
        "{refusal}"
    );
}
