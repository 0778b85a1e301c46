//! Multipliers and verdicts of equations that are built from their answers, in exact data.

use crate::support::*;
use monodromy::faer::{Mat, mat};
use monodromy::{ErrorKind, Floquet, Options, Recurrence, Stability, c64};
use std::f64::consts::{PI, TAU};
use std::ops::ControlFlow;

fn analysed(system: &Recurrence<f64>, top: Option<usize>) -> Floquet {
    let options = top.into_iter().fold(Options::default(), Options::top);
    system.floquet(&options).unwrap()
}

fn of_matrix(matrix: &Mat<f64>, top: Option<usize>) -> Floquet {
    analysed(&Recurrence::from_matrix(matrix).unwrap(), top)
}

fn values(found: &Floquet) -> Vec<c64> {
    let values = found.multipliers.iter();
    values.map(|own| own.value.value().unwrap()).collect()
}

/// The equation whose characteristic polynomial is the product of these, highest power first.
pub fn scalar(factors: &[Vec<f64>]) -> Recurrence<f64> {
    let product = factors.iter().fold(vec![1.0], |product, factor| {
        let mut next = vec![0.0; product.len() + factor.len() - 1];
        for (i, a) in product.iter().enumerate() {
            factor
                .iter()
                .enumerate()
                .for_each(|(j, b)| next[i + j] += a * b);
        }
        next
    });
    Recurrence::periodic(&[Vec::from_iter(
        product[1..].iter().map(|term| mat![[-term]]),
    )])
    .unwrap()
}

/// S M S^-1 for a random integer S. It is exact for entries of few bits.
pub fn disguised(rng: &mut fastrand::Rng, matrix: &Mat<f64>) -> Mat<f64> {
    let mut matrix = matrix.clone();
    let size = matrix.nrows();
    for _ in 0..2 * size {
        let (row, sign) = (rng.usize(..size), if rng.bool() { 1.0 } else { -1.0 });
        let other = (row + rng.usize(1..size)) % size;
        (0..size).for_each(|j| matrix[(row, j)] += sign * matrix[(other, j)]);
        (0..size).for_each(|i| matrix[(i, other)] -= sign * matrix[(i, row)]);
    }
    matrix
}

#[test]
fn a_chain_of_nearly_low_rank_keeps_its_radius() {
    for (seed, mut rng) in seeds(12) {
        // Smooth rows of multiples of 2^-50, which sum to one exactly.
        let (size, memory) = (rng.usize(9..20), 0.2 + 0.4 * rng.f64());
        let point = |i: usize| 6.0 * i as f64 / (size - 1) as f64 - 3.0;
        let weight = |i, j| (-(point(j) - memory * point(i)).powi(2) / 2.0).exp();
        let unit = 2f64.powi(-50);
        let mut chain = Mat::from_fn(size, size, |i, j| {
            let total: f64 = (0..size).map(|j| weight(i, j)).sum();
            (weight(i, j) / total / unit).floor() * unit
        });
        for i in 0..size {
            chain[(i, i)] += 1.0 - chain.row(i).iter().sum::<f64>();
        }
        for top in [Some(1), None] {
            let found = of_matrix(&chain, top);
            assert!((values(&found)[0] - 1.0).norm() < 1e-12, "seed {seed}");
            assert_eq!(found.stability, Stability::Marginal, "seed {seed}");
        }
    }
}

#[test]
fn a_tiny_multiplier_is_not_taken_for_zero() {
    // The determinants are 2^-52 and exactly zero.
    let found = of_matrix(&mat![[1.0, 1.0], [1.0, 1.0 + f64::EPSILON]], None);
    assert!((values(&found)[1].re / (f64::EPSILON / 2.0) - 1.0).abs() < 1e-9);
    let found = of_matrix(&mat![[0.1, 0.2], [0.3, 0.6]], None);
    assert_eq!(
        (values(&found)[1], found.accuracy.warning),
        (c64::ZERO, None)
    );
}

#[test]
fn a_long_chain_at_zero_hides_no_multiplier() {
    for delay in [3, 12, 60] {
        // Both blocks are triangular in one basis, where the delayed one is nilpotent.
        let (a, b) = (
            mat![[0.75, -0.25], [0.5, 0.0]],
            mat![[2.0, -1.0], [4.0, -2.0]],
        );
        let found = analysed(&Recurrence::delayed(&a, &b, delay).unwrap(), None);
        let mut want = vec![c64::ZERO; 2 * delay + 2];
        (want[0], want[1]) = (0.5.into(), 0.25.into());
        assert!(
            mismatch(values(&found), &want, 1e-300) < 1e-9,
            "delay {delay}"
        );
        assert!(delay != 12 || found.accuracy.technique == monodromy::Technique::DeflatedQz);
    }
}

#[test]
fn a_long_scalar_delay_has_the_roots_of_its_polynomial() {
    let (near, far, lag) = (0.5, -0.3, 600);
    let system = Recurrence::delayed(&mat![[near]], &mat![[far]], lag - 1).unwrap();
    let found = analysed(&system, None);
    assert_eq!(found.accuracy.technique, monodromy::Technique::Aberth);

    // Each is a root, and their sum shows that none stands twice.
    let roots = values(&found);
    assert_eq!(roots.len(), lag);
    assert!(
        roots
            .iter()
            .all(|z| (z.powi(lag as i32 - 1) * (z - near) - far).norm() < 1e-9)
    );
    assert!((roots.iter().sum::<c64>() - near).norm() < 1e-9);
}

#[test]
fn unit_roots_are_unstable_just_if_one_is_repeated() {
    for (seed, mut rng) in seeds(24) {
        // z^s - 1 has the root one, and z^s + 1 shares none with z^t - 1 if t is odd.
        let season =
            |length: usize, sign: f64| [vec![1.0], vec![0.0; length - 1], vec![sign]].concat();
        let repeated = rng.bool();
        let mut factors = vec![
            season([1, 3, 7][rng.usize(..3)], -1.0),
            season(
                [4, 12, 24][rng.usize(..3)],
                if repeated { -1.0 } else { 1.0 },
            ),
        ];
        let inside = vec![1.0, f64::from(rng.i32(-7..8)) / 8.0];
        factors.extend(std::iter::repeat_n(inside, rng.usize(..3)));
        for top in [None, Some(1), Some(2)] {
            let found = analysed(&scalar(&factors), top);
            let want = if repeated {
                Stability::Unstable
            } else {
                Stability::Marginal
            };
            assert_eq!(found.stability, want, "seed {seed}, top {top:?}");
            assert!(
                (values(&found)[0] - 1.0).norm() < 1e-9,
                "seed {seed}, top {top:?}"
            );
        }
    }
}

#[test]
fn the_verdict_sees_a_faint_coupling_and_only_on_the_circle() {
    for (seed, mut rng) in seeds(24) {
        let size = [4, 7, 26][seed as usize % 3];
        let coupling = [0.0, 1.0, 2f64.powi(-12), 2f64.powi(-30)][seed as usize / 3 % 4];
        let mut jordan = Mat::zeros(size, size);
        (0..size).for_each(|i| jordan[(i, i)] = f64::from(rng.i32(-20..21)) / 32.0);
        (jordan[(0, 0)], jordan[(1, 1)], jordan[(0, 1)]) = (1.0, 1.0, coupling);
        if rng.bool() {
            (jordan[(2, 2)], jordan[(3, 3)], jordan[(2, 3)]) = (0.5, 0.5, 1.0);
        }
        let matrix = disguised(&mut rng, &jordan);
        let want = if coupling == 0.0 {
            Stability::Marginal
        } else {
            Stability::Unstable
        };
        for top in [None, Some(1)] {
            assert_eq!(
                of_matrix(&matrix, top).stability,
                want,
                "seed {seed}, top {top:?}"
            );
        }
    }
}

#[test]
fn close_multipliers_on_the_circle_are_bounded() {
    // Half a turn of an oscillator: the multipliers are within 1e-6 of each other.
    for period in [700, 2000, 5000] {
        let phase = [mat![[2.0 - (PI / period as f64).powi(2)]], mat![[-1.0]]];
        let found = analysed(&Recurrence::periodic(&vec![phase; period]).unwrap(), None);
        assert_eq!(found.stability, Stability::Marginal, "period {period}");
    }

    // There and back again, through a growth of 1e16.
    let steps = [mat![[2.0, 1.0], [1.0, 1.0]], mat![[1.0, -1.0], [-1.0, 2.0]]];
    let phases = Vec::from_iter((0..80).map(|n| [steps[n / 40].clone()]));
    let found = analysed(&Recurrence::periodic(&phases).unwrap(), None);
    assert!(mismatch(values(&found), &[c64::ONE; 2], 0.0) < 1e-9);
    assert_eq!(found.stability, Stability::Marginal);
}

#[test]
fn ties_come_by_increasing_angle() {
    for (seed, mut rng) in seeds(12) {
        // A Leslie matrix in which only the last class breeds.
        let size = rng.usize(3..40);
        let rates = Vec::from_iter((0..size).map(|_| 0.3 + rng.f64()));
        let leslie = Mat::from_fn(size, size, |i, j| f64::from((j + 1) % size == i) * rates[j]);
        let growth = rates.iter().product::<f64>().powf(1.0 / size as f64);
        for top in [None, Some(1), Some(3)] {
            for (k, value) in values(&of_matrix(&leslie, top)).into_iter().enumerate() {
                let turns = k.div_ceil(2) as f64 * if k % 2 == 1 { 1.0 } else { -1.0 };
                let want = c64::from_polar(growth, TAU * turns / size as f64);
                assert!((value - want).norm() < 1e-9, "seed {seed}, place {k}");
            }
        }
    }
}

#[test]
fn the_largest_stands_clear_of_a_defective_rest() {
    let mut factors = vec![vec![1.0, -0.25]; 27];
    factors.push(vec![1.0, -1.0]);
    let found = analysed(&scalar(&factors), Some(1));
    assert!((values(&found)[0] - 1.0).norm() < 1e-9);
    assert_eq!(found.stability, Stability::Marginal);
}

#[test]
fn the_largest_include_every_copy() {
    for size in [40, 90] {
        let ring = Mat::from_fn(size, size, |i, j| match (i + size - j) % size {
            0 => 0.5,
            gap => 0.25 * f64::from(gap == 1 || gap == size - 1),
        });
        let want =
            [0.0, 1.0, 1.0, 2.0, 2.0].map(|k| (0.5 + 0.5 * (TAU * k / size as f64).cos()).into());
        assert!(mismatch(values(&of_matrix(&ring, Some(5))), &want, 0.0) < 1e-9);
    }
}

#[test]
fn convection_keeps_its_real_multipliers_in_f64() {
    for (below, above) in [(0.5, 0.02), (0.02, 0.5), (0.5, 0.0), (0.0, 0.5)] {
        let size = 80;
        let matrix = Mat::from_fn(size, size, |i, j| match i as isize - j as isize {
            1 => below,
            0 => 0.4,
            gap => above * f64::from(gap == -1),
        });
        let value = |k| 0.4 + 2.0 * f64::sqrt(below * above) * (PI * k as f64 / 81.0).cos();
        let found = of_matrix(&matrix, None);
        let want = Vec::from_iter((1..=size).map(|k| c64::from(value(k))));
        assert!(mismatch(values(&found), &want, 0.0) < 1e-9);
        assert_eq!(found.accuracy.method, "qr");
    }
}

#[test]
fn a_small_step_of_a_constrained_flow_has_its_multipliers() {
    for (seed, mut rng) in seeds(12) {
        // With x0 = x1 and x2 = 0 enforced, the free motions decay at the mean rate and at the last.
        let step = 2f64.powi(-rng.i32(8..28));
        let rates = [(); 4].map(|()| f64::from(rng.i32(1..9)));
        let constraints = [[1.0, -1.0, 0.0, 0.0], [1.0, -1.0, 1.0, 0.0]];
        let flow = Mat::from_fn(6, 6, |i, j| match (i.min(j), i.max(j)) {
            (low @ ..4, high @ 4..) => constraints[high - 4][low],
            (_, high @ ..4) if i == j => 1.0 - step * rates[high],
            _ => 0.0,
        });
        let leading = Mat::from_fn(6, 6, |i, j| f64::from(i == j && i < 4));
        let system = Recurrence::from_matrix(&disguised(&mut rng.clone(), &flow)).unwrap();
        let found = analysed(
            &system
                .with_leading(&[disguised(&mut rng, &leading)])
                .unwrap(),
            None,
        );
        let want = [(rates[0] + rates[1]) / 2.0, rates[3]].map(|rate| (1.0 - step * rate).into());
        assert!(mismatch(values(&found), &want, 0.0) < 1e-9, "seed {seed}");
        assert_eq!(
            (found.infinite, found.stability),
            (4, Stability::Stable),
            "seed {seed}"
        );
    }
}

#[test]
fn an_ill_conditioned_leading_coefficient_costs_no_digits() {
    for (seed, mut rng) in seeds(8) {
        // E and A are diagonal in one integer basis.
        let size = [3, 26][seed as usize % 2];
        let scales = Vec::from_iter((0..size).map(|i| 2f64.powi(-(24 * i / (size - 1)))));
        let want = Vec::from_iter((0..size).map(|i| f64::from(i + 1) / 32.0));
        let diagonal = |entry: &dyn Fn(usize) -> f64| {
            Mat::from_fn(size as usize, size as usize, |i, j| {
                if i == j { entry(i) } else { 0.0 }
            })
        };
        let leading = disguised(&mut rng.clone(), &diagonal(&|i| scales[i]));
        let step = disguised(&mut rng, &diagonal(&|i| scales[i] * want[i]));
        let system = Recurrence::from_matrix(&step)
            .unwrap()
            .with_leading(&[leading])
            .unwrap();
        let want = Vec::from_iter(want.iter().rev().map(c64::from));
        for count in [1, want.len()] {
            let found = analysed(&system, Some(count));
            assert!(
                mismatch(values(&found), &want[..count], 0.0) < 1e-9,
                "seed {seed}"
            );
        }
    }
}

#[test]
fn a_large_state_has_the_multipliers_that_it_was_built_from() {
    for (seed, mut rng) in seeds(2) {
        // Blocks [a b; -b a] of dyadic numbers, far from zero and all different.
        let half = 70;
        let value = |k: usize| c64::new((k as f64 - 34.5) / 64.0, 0.25 + (k % 5) as f64 / 8.0);
        let blocks = Mat::from_fn(2 * half, 2 * half, |i, j| {
            match (i / 2 == j / 2, i as isize - j as isize) {
                (true, 0) => value(i / 2).re,
                (true, sign) => sign as f64 * value(i / 2).im,
                (false, _) => 0.0,
            }
        });
        let once = disguised(&mut rng, &blocks);
        let found = of_matrix(&disguised(&mut rng, &once), None);
        let want = Vec::from_iter((0..half).flat_map(|k| [value(k), value(k).conj()]));
        assert!(mismatch(values(&found), &want, 0.0) < 1e-9, "seed {seed}");
        assert_eq!(
            (found.accuracy.method.as_str(), found.accuracy.warning),
            ("qr", None)
        );
    }
}

#[test]
fn roots_of_high_order_have_the_power_sums_of_their_polynomial() {
    for (seed, mut rng) in seeds(6) {
        let order = rng.usize(100..400);
        let lags = if seed % 2 == 0 {
            Vec::from_iter(1..=order)
        } else {
            vec![1, 2, order - 1, order]
        };
        let weights = Vec::from_iter(lags.iter().map(|_| 2.0 * rng.f64() - 1.0));
        let terms = Vec::from_iter(weights.iter().map(|&weight| mat![[weight]]));
        let found = analysed(&Recurrence::sparse(&lags, &[terms]).unwrap(), None);
        assert_eq!(
            (found.accuracy.method.as_str(), found.multipliers.len()),
            ("aberth", order)
        );

        // Newton's identities, and the determinant.
        let roots = values(&found);
        let sum = |power: i32| roots.iter().map(|root| root.powi(power)).sum::<c64>();
        assert!((sum(1) - weights[0]).norm() < 1e-10, "seed {seed}");
        assert!(
            (sum(2) - weights[0].powi(2) - 2.0 * weights[1]).norm() < 1e-10,
            "seed {seed}"
        );
        let product: f64 = roots.iter().map(|root| root.norm()).product();
        assert!(
            (product / weights[lags.len() - 1].abs() - 1.0).abs() < 1e-9,
            "seed {seed}"
        );
    }
}

#[test]
fn a_long_constant_delay_has_its_positive_root_first() {
    let delay = 20_000;
    let system = Recurrence::sparse(&[1, delay], &[[mat![[0.5]], mat![[0.4]]]]).unwrap();
    let found = analysed(&system, Some(1));
    let (root, log) = (values(&found)[0], found.multipliers[0].value.ln_abs());
    assert_eq!((root.im, found.stability), (0.0, Stability::Stable));
    assert!((0.5 / root.re + 0.4 * (-log * delay as f64).exp() - 1.0).abs() < 1e-9);
}

#[test]
fn the_method_names_what_ran() {
    let mut rng = fastrand::Rng::with_seed(1);
    let long = Equation::random::<f64>(&mut rng, 3, &[1, 2, 3], 400).build::<f64>();
    assert_eq!(analysed(&long, None).accuracy.method, "graded qr");
    assert_eq!(analysed(&long, Some(1)).accuracy.method, "qr");
}

#[test]
fn the_iteration_can_be_cancelled() {
    // The period is so long that the hook is called within it.
    let mut rng = fastrand::Rng::with_seed(2);
    let system = Equation::random::<f64>(&mut rng, 12, &[1, 2], 3000).build::<f64>();
    let options = Options::default()
        .tolerance(1e-15)
        .progress(|_| ControlFlow::Break(()));
    assert_eq!(
        system.floquet(&options).unwrap_err().kind(),
        ErrorKind::Cancelled
    );
}

#[test]
fn a_long_jordan_chain_keeps_its_digits() {
    // Rounding leaves a twelfth of the digits to each member of the cluster, but all to their mean.
    let mut factors = vec![vec![1.0, -0.5]; 12];
    factors.extend([
        vec![1.0, 0.0, 0.5625],
        vec![1.0, 0.0, 0.5625],
        vec![1.0, 0.875],
    ]);
    let found = analysed(&scalar(&factors), None);
    let mut want = vec![c64::from(0.5); 12];
    want.extend([0.75, -0.75, 0.75, -0.75].map(|part| c64::new(0.0, part)));
    want.push(c64::from(-0.875));
    assert!(mismatch(values(&found), &want, 0.0) < 1e-12);
    assert_eq!(found.accuracy.warning, None);
}

#[test]
fn a_multiplier_that_rounding_absorbs_is_not_missed() {
    // Two components merge to far below the last place, and their difference then outgrows their sum.
    let mixing = |gap: f64| {
        [Mat::from_fn(2, 2, |i, j| {
            (1.0 + if i == j { gap } else { -gap }) / 2.0
        })]
    };
    for steps in (14..30).chain([40, 90]) {
        let mut phases = vec![mixing(1.0 / 16.0); steps];
        phases.extend(vec![mixing(16.0); steps]);
        phases.push(mixing(2.0));
        for top in [Some(1), None] {
            let found = analysed(&Recurrence::periodic(&phases).unwrap(), top);
            let error = (values(&found)[0] / 2.0 - 1.0).norm();
            let estimate = found.multipliers[0].error_estimate.unwrap();
            assert!(
                error <= estimate && estimate <= 1e-9,
                "{steps} steps: {error:e}"
            );
        }
    }
}
