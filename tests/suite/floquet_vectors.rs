//! Left and right Floquet vectors, against closed forms and the steps of the equation.

use crate::multipliers::{disguised, scalar};
use crate::support::*;
use monodromy::faer::Mat;
use monodromy::{Multiplier, Options, Recurrence, c64};

fn both_sides() -> Options {
    Options::default().vectors(true).left_vectors(true)
}

fn column(matrix: &Mat<c64>, j: usize) -> Vec<c64> {
    matrix.col(j % matrix.ncols()).iter().copied().collect()
}

fn dot(left: &[c64], right: &[c64]) -> c64 {
    left.iter().zip(right).map(|(a, b)| a.conj() * b).sum()
}

/// The sine of the angle between a vector and a unit vector.
fn sine(vector: &[c64], unit: &[c64]) -> f64 {
    let share = dot(unit, vector);
    let across = Vec::from_iter(
        vector
            .iter()
            .zip(unit)
            .map(|(own, unit)| own - share * unit),
    );
    (dot(&across, &across).re / dot(vector, vector).re).sqrt()
}

fn image(matrix: &Mat<c64>, vector: &[c64]) -> Vec<c64> {
    column(
        &times(matrix, &Mat::from_fn(vector.len(), 1, |i, _| vector[i])),
        0,
    )
}

/// Both vectors follow every step, and their gains multiply to the multiplier.
fn assert_follows(steps: &[Mat<c64>], multiplier: &Multiplier, seed: u64) {
    let (right, left) = (
        multiplier.vectors.as_ref().unwrap(),
        multiplier.left_vectors.as_ref().unwrap(),
    );
    let (mut forward, mut backward) = (c64::ONE, c64::ONE);
    for (phase, step) in steps.iter().enumerate() {
        let (state, next) = (image(step, &column(right, phase)), column(right, phase + 1));
        assert!(sine(&state, &next) < 1e-8, "seed {seed}");
        forward *= dot(&next, &state);

        let adjoint = step.adjoint().to_owned();
        let (weights, before) = (
            image(&adjoint, &column(left, phase + 1)),
            column(left, phase),
        );
        assert!(sine(&weights, &before) < 1e-8, "seed {seed}");
        backward *= dot(&weights, &before);
    }
    let value = multiplier.value.value().unwrap();
    assert!((forward / value - 1.0).norm() < 1e-7, "seed {seed}");
    assert!((backward / value - 1.0).norm() < 1e-7, "seed {seed}");
}

fn vectors_follow_the_steps<T: Sample>() {
    for (seed, mut rng) in seeds(24) {
        let d = rng.usize(1..4);
        let (order, top) = if seed % 6 == 5 {
            (30, 2)
        } else {
            (rng.usize(1..5), usize::MAX)
        };
        let period = [1, 3, 40][rng.usize(..3)];
        let lags = Equation::lags(&mut rng, order, seed % 2 == 0);
        let equation = Equation::random::<T>(&mut rng, d, &lags, period);
        let given = match seed % 4 {
            3 => equation.with_random_leading::<T>(&mut rng),
            _ => equation.clone(),
        };
        let step = |terms: &Vec<Mat<c64>>| {
            Equation {
                phases: vec![terms.clone()],
                ..equation.clone()
            }
            .transition(1)
        };
        let steps = Vec::from_iter(equation.phases.iter().map(step));
        let found = given.build::<T>().floquet(&both_sides().top(top)).unwrap();
        assert_eq!(found.accuracy.warning, None, "seed {seed}");
        found
            .multipliers
            .iter()
            .for_each(|multiplier| assert_follows(&steps, multiplier, seed));
    }
}

#[test]
fn left_and_right_vectors_follow_the_steps() {
    vectors_follow_the_steps::<f64>();
    vectors_follow_the_steps::<c64>();
}

#[test]
fn vectors_climb_with_their_multipliers() {
    // The roots are 56/64, 55/64, ..., and the vector of a root is its powers.
    let roots = Vec::from_iter((0..8).map(|k| f64::from(56 - k) / 64.0));
    let system = scalar(&Vec::from_iter(roots.iter().map(|root| vec![1.0, -root])));
    let found = system.floquet(&both_sides()).unwrap();
    for (multiplier, root) in found.multipliers.iter().zip(roots) {
        let powers = Vec::from_iter((0..8).map(|i| c64::from(root.powi(-i))));
        assert!(sine(&powers, &column(multiplier.vectors.as_ref().unwrap(), 0)) < 1e-12);
    }
}

#[test]
fn a_repeated_multiplier_has_an_orthonormal_basis() {
    for (seed, mut rng) in seeds(12) {
        let (size, copies) = ([6, 40][seed as usize % 2], rng.usize(2..4));
        let entry = |i: usize| {
            if i < copies {
                1.5
            } else {
                (i + 1) as f64 / 64.0
            }
        };
        let matrix = disguised(
            &mut rng,
            &Mat::from_fn(size, size, |i, j| f64::from(i == j) * entry(i)),
        );
        let found = Recurrence::from_matrix(&matrix)
            .unwrap()
            .floquet(&both_sides().top(copies))
            .unwrap();
        assert_eq!(found.accuracy.warning, None, "seed {seed}");
        for (i, own) in found.multipliers.iter().enumerate() {
            assert_follows(&[widened(&matrix)], own, seed);
            for (j, other) in found.multipliers.iter().enumerate() {
                for (a, b) in [
                    (&own.vectors, &other.vectors),
                    (&own.left_vectors, &other.left_vectors),
                ] {
                    let [a, b] = [a, b].map(|vectors| column(vectors.as_ref().unwrap(), 0));
                    assert!(
                        (dot(&a, &b) - f64::from(i == j)).norm() < 1e-12,
                        "seed {seed}"
                    );
                    assert!(a.iter().all(|entry| entry.im == 0.0), "seed {seed}");
                }
            }
        }
    }
}

#[test]
fn a_defective_multiplier_repeats_its_one_vector() {
    let system = scalar(&[vec![1.0, -0.5], vec![1.0, -0.5], vec![1.0, 0.25]]);
    let found = system.floquet(&both_sides()).unwrap();
    let powers = [0.25, 0.5, 1.0].map(c64::from);
    for multiplier in &found.multipliers[..2] {
        assert!(sine(&powers, &column(multiplier.vectors.as_ref().unwrap(), 0)) < 1e-8);
    }
    assert_eq!(found.accuracy.warning, None);
}

#[test]
fn two_nearly_closed_classes_have_their_stationary_vector() {
    // A walk that drifts to both ends, and crosses the middle once in 2^60 steps.
    let (size, rare) = (30, 2f64.powi(-5));
    let up = |i: usize| {
        if i + 1 == size {
            0.0
        } else if i < 14 {
            rare
        } else {
            0.5
        }
    };
    let down = |i: usize| {
        if i == 0 {
            0.0
        } else if i <= 14 {
            0.5
        } else {
            rare
        }
    };
    let chain = Mat::from_fn(size, size, |to, from| match to as isize - from as isize {
        1 => up(from),
        -1 => down(from),
        gap => f64::from(gap == 0) * (1.0 - up(from) - down(from)),
    });
    let mut balanced = vec![c64::ONE];
    (1..size).for_each(|i| balanced.push(balanced[i - 1] * up(i - 1) / down(i)));

    let found = Recurrence::from_matrix(&chain)
        .unwrap()
        .floquet(&both_sides().top(1))
        .unwrap();
    let first = &found.multipliers[0];
    assert!(sine(&balanced, &column(first.vectors.as_ref().unwrap(), 0)) < 1e-8);
    assert!(
        sine(
            &vec![c64::ONE; size],
            &column(first.left_vectors.as_ref().unwrap(), 0)
        ) < 1e-8
    );
}

/// Near the identity the diagonal's difference is exact, which gives the vector to full precision.
#[test]
fn the_estimate_covers_the_vectors_of_close_multipliers() {
    let known = [
        1.0000492054634689,
        1.768525551912889e-5,
        -1.3590867938111612e-5,
        1.000002663328998,
    ];
    let drawn = crate::support::seeds(2000).map(|(_, mut rng)| {
        let [a, b, c, d] = [(); 4].map(|()| 1e-5 * (rng.f64() - 0.5));
        [1.00003 + a, b, c, 1.0 + d]
    });
    for [a, b, c, d] in drawn.chain([known]) {
        let system = Recurrence::from_slice(2, &[1], &[a, b, c, d]).unwrap();
        let found = system.floquet(&Options::default().vectors(true)).unwrap();
        let largest = &found.multipliers[0];
        let half_gap: f64 = (a - d) / 2.0;
        let slope = c / (half_gap + (half_gap * half_gap + b * c).sqrt());
        let vector = largest.vectors.as_ref().unwrap();
        let miss = (vector[(1, 0)] - vector[(0, 0)] * slope).norm() / slope.hypot(1.0);
        assert!(
            miss <= largest.vector_error_estimate.unwrap(),
            "{:?}: {miss:e}",
            [a, b, c, d]
        );
    }
}

/// A left vector is orthogonal to the right vectors of the other multipliers.
#[test]
fn the_estimate_covers_the_left_vector_of_a_small_multiplier() {
    let winter = [
        1.6450670308023552,
        5.16914953860646,
        0.001129856970035112,
        0.0,
    ];
    let summer = [
        0.4829214081928606,
        2.472469098733487,
        2.4038909533988956e-5,
        0.0,
    ];
    let system = Recurrence::from_slice(2, &[1], &[winter, summer].concat()).unwrap();
    let found = system
        .floquet(&Options::default().vectors(true).left_vectors(true))
        .unwrap();
    let [large, small] = &found.multipliers[..] else {
        panic!("there are two multipliers")
    };
    let (right, left) = (
        large.vectors.as_ref().unwrap(),
        small.left_vectors.as_ref().unwrap(),
    );
    let overlap = left[(0, 0)] * right[(0, 0)] + left[(1, 0)] * right[(1, 0)];
    assert!(
        overlap.norm()
            <= large.vector_error_estimate.unwrap() + small.vector_error_estimate.unwrap()
    );
}

/// The second multiplier is within 1e-6 of the first, so f64 cannot give the vector, and the state is large.
#[test]
fn a_chain_that_is_nearly_decoupled_has_its_vector() {
    let (size, mut rng) = (300, fastrand::Rng::with_seed(5));
    let weight = |i: usize, j: usize| if i / 75 == j / 75 { 1.0 } else { 1e-7 };
    let rates = Mat::from_fn(size, size, |i, j| weight(i, j) * rng.f64());
    let totals = Vec::from_iter(rates.row_iter().map(|row| row.iter().sum::<f64>()));
    let chain = Mat::from_fn(size, size, |i, j| rates[(i, j)] / totals[i]);

    let options = Options::default().top(1).vectors(true);
    let found = Recurrence::from_matrix(&chain).unwrap().floquet(&options);
    let vector = column(found.unwrap().multipliers[0].vectors.as_ref().unwrap(), 0);
    let uniform = vec![c64::from((size as f64).sqrt().recip()); size];
    assert!(sine(&vector, &uniform) < 1e-8);
}
