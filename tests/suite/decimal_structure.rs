//! Structure that decimals have and their nearest f64 have lost, against exact arithmetic.

use crate::support::*;
use fastrand::Rng;
use monodromy::faer::{Mat, mat};
use monodromy::forms::{Formula, Number};
use monodromy::{
    ComplexRational, Inconsistent, Initial, Options, Rational, Recurrence, Undelayed, Written, c64,
};

fn tenths(count: i64) -> Rational {
    format!("{count}/10").parse().unwrap()
}

fn sum(left: &Mat<Rational>, right: &Mat<Rational>) -> Mat<Rational> {
    Mat::from_fn(left.nrows(), left.ncols(), |i, j| {
        &left[(i, j)] + &right[(i, j)]
    })
}

/// Tenths above the given diagonal, none of them zero.
fn triangle(rng: &mut Rng, diagonal: &[i64]) -> Mat<Rational> {
    Mat::from_fn(diagonal.len(), diagonal.len(), |i, j| {
        let above = rng.i64(1..=11) * if rng.bool() { 1 } else { -1 };
        tenths(if i == j {
            diagonal[i]
        } else {
            above * i64::from(i < j)
        })
    })
}

/// The blocks under one integer similarity.
fn hidden<const N: usize>(rng: &mut Rng, blocks: [Mat<Rational>; N]) -> [Mat<Rational>; N] {
    let [basis, inverse] = unimodular(rng, blocks[0].nrows());
    blocks.map(|block| exact_times(&exact_times(&basis, &block), &inverse))
}

/// The coefficients of the recurrence whose roots are all `root`.
fn repeated_root(root: &Rational, count: usize) -> Vec<Mat<Rational>> {
    let mut terms = vec![Rational::from(-1)];
    for _ in 0..count {
        terms.push(0.into());
        for j in (1..terms.len()).rev() {
            terms[j] = &terms[j] - &(root * &terms[j - 1]);
        }
    }
    Vec::from_iter(
        terms[1..]
            .iter()
            .map(|term| Mat::from_fn(1, 1, |_, _| term.clone())),
    )
}

/// The `history`, oldest first, and so many more values.
fn stepped(
    lags: &[usize],
    terms: &[Mat<Rational>],
    history: &[Mat<Rational>],
    steps: usize,
) -> Vec<Mat<c64>> {
    let mut values = history.to_vec();
    for _ in 0..steps {
        let part = |(lag, term)| exact_times(term, &values[values.len() - lag]);
        let parts = lags.iter().zip(terms).map(part);
        let next = parts.reduce(|all, part| sum(&all, &part));
        values.push(next.unwrap());
    }
    Vec::from_iter(values.iter().map(|value| widened(&rounded(value))))
}

fn random_history(rng: &mut Rng, d: usize, count: usize) -> Vec<Mat<Rational>> {
    Vec::from_iter((0..count).map(|_| exact(d, 1, |_, _| rng.i64(1..=9))))
}

fn value(number: &Number) -> c64 {
    number.value.value().unwrap()
}

#[test]
fn a_join_says_how_far_it_moved_the_eigenvalues() {
    for (seed, mut rng) in seeds(6) {
        // A repeated root, or a delayed feedback of rank one, in sevenths that are rounded.
        let count = rng.usize(3..7);
        let (system, centre) = if seed % 2 == 0 {
            let root: Rational = format!("{}/7", rng.usize(2..7)).parse().unwrap();
            let terms = Vec::from_iter(repeated_root(&root, count).iter().map(rounded));
            (Recurrence::periodic(&[terms]), root.to_f64())
        } else {
            let b = Mat::from_fn(2, 2, |i, j| -[[0.01, 0.03], [0.07, 0.21]][i][j] / 1.3);
            (
                Recurrence::delayed(&mat![[1.0, 0.1], [0.0, 0.9]], &b, count),
                0.0,
            )
        };
        let system = system.unwrap();

        // The multipliers of the data as rounded lie in a ring.
        let apart = system.weierstrass(&Options::default()).unwrap().eigenvalues;
        let mut distances = Vec::from_iter(apart.iter().map(|z| (value(z) - centre).norm()));
        distances.sort_by(f64::total_cmp);
        let radius = distances[count - 1];

        let form = system
            .weierstrass(&Options::default().jordan(true))
            .unwrap();
        for jordan in [
            form.jordan.unwrap(),
            system.jordan(&Options::default()).unwrap(),
        ] {
            let [join] = &jordan.joins[..] else {
                panic!("seed {seed}: {:?}", jordan.joins);
            };
            assert_eq!(join.count, count, "seed {seed}");
            assert!((value(&join.value) - centre).norm() < 1e-12, "seed {seed}");
            assert!(
                (join.distance.value().unwrap() / radius - 1.0).abs() < 1e-6,
                "seed {seed}"
            );
        }
    }
}

#[test]
fn a_root_that_is_repeated_in_decimals_needs_no_join() {
    let terms = Vec::from_iter(repeated_root(&tenths(7), 6).iter().map(rounded));
    let system = Recurrence::periodic(&[terms]).unwrap();
    let jordan = system.jordan(&Options::default()).unwrap();
    assert_eq!(jordan.eigenvalues[0].blocks, [6]);
    assert!(jordan.joins.is_empty());
}

#[test]
fn a_faint_delay_gets_factors_in_jordan_form() {
    for (seed, mut rng) in seeds(3) {
        let (m, gain) = (rng.usize(8..11), 10f64.powi(-rng.i32(9..13)));
        let [a, b] = [mat![[0.7, 0.2], [-0.3, 0.6]], mat![[0.0, 0.0], [gain, 0.0]]];
        let options = Options::default().jordan(true).factors(true);
        let form = Recurrence::delayed(&a, &b, m)
            .unwrap()
            .weierstrass(&options);
        let form = form.unwrap_or_else(|error| panic!("seed {seed}: {error}"));

        // E is the identity, so P Q is too, to within the rounding of its terms.
        let factors = form.jordan_factors.unwrap();
        let size = 2 * (m + 1);
        for (i, j) in (0..size * size).map(|at| (at / size, at % size)) {
            let terms = (0..size).map(|k| value(&factors.p[(i, k)]) * value(&factors.q[(k, j)]));
            let bulk: f64 = terms.clone().map(c64::norm).sum();
            let miss = (terms.sum::<c64>() - f64::from(i == j)).norm();
            assert!(miss <= 1e-9 * (1.0 + bulk), "seed {seed}: ({i}, {j})");
        }
    }
}

/// The largest error of the factors from the merge step on, relative to the state.
fn miss(factors: &Undelayed<f64>, values: &[Mat<c64>], m: usize, merge_step: usize) -> f64 {
    let d = values[0].nrows();
    let history = Mat::from_fn(d * (m + 1), 1, |i, _| values[m - i / d][(i % d, 0)]);
    let mut parameters = times(&plain(&factors.parameter_map), &history);
    let mut worst = 0.0f64;
    for (k, state) in values.windows(m + 1).enumerate() {
        let error = plus(
            &times(&plain(&factors.output), &parameters),
            -1.0,
            &state[m],
        );
        if k >= merge_step {
            worst = worst.max(largest(&error) / state.iter().map(largest).fold(0.0, f64::max));
        }
        parameters = times(&plain(&factors.matrix), &parameters);
    }
    worst
}

#[test]
fn the_system_without_delay_gives_the_solutions_in_f64() {
    let mut parted = 0;
    for (seed, mut rng) in seeds(18) {
        let (d, m) = (rng.usize(3..6), [1, 3, 8][seed as usize % 3]);
        let rates = [-10, -6, -2, 0, 1, 2, 5, 5, 8, 9, 12];
        let mut diagonal = Vec::from_iter((0..d).map(|_| rates[rng.usize(..rates.len())]));
        diagonal[0] = 9;
        let mut terms = [
            triangle(&mut rng, &diagonal),
            triangle(&mut rng, &vec![0; d]),
        ];
        if seed % 2 == 1 {
            terms = hidden(&mut rng, terms);
        }
        let given = terms.each_ref().map(rounded);
        let system = Recurrence::delayed(&given[0], &given[1], m).unwrap();
        let weak = system.delay(&Options::default().factors(true));
        let weak = weak.unwrap_or_else(|error| panic!("seed {seed}: {error}"));
        let weak = weak.weak.unwrap();
        let factors = weak.undelayed.unwrap();
        parted += usize::from(weak.parameters == d && plain(&factors.output) != identity(d));

        let history = random_history(&mut rng, d, m + 1);
        let values = stepped(&[1, m + 1], &terms, &history, weak.merge_step + 8);
        let miss = miss(&factors, &values, m, weak.merge_step);
        assert!(miss <= 1e-9, "seed {seed}: {miss:e}");
    }
    assert!(parted > 0);
}

#[test]
fn fractions_as_written_are_weakly_delayed() {
    let mut rng = Rng::with_seed(3);
    let terms = [
        triangle(&mut rng, &[9, -2, 4, 12]),
        triangle(&mut rng, &[0; 4]),
    ];
    let seventh: Rational = "5/7".parse().unwrap();
    let terms =
        hidden(&mut rng, terms).map(|term| Mat::from_fn(4, 4, |i, j| &term[(i, j)] * &seventh));
    let [a, b] = terms.each_ref().map(|term| {
        Mat::from_fn(4, 4, |i, j| {
            ComplexRational::new(term[(i, j)].clone(), 0.into())
        })
    });
    let written = Written::new(Recurrence::delayed(&a, &b, 6).unwrap());
    let system = Recurrence::delayed(&rounded(&terms[0]), &rounded(&terms[1]), 6).unwrap();
    let delay = system
        .with_written(written)
        .delay(&Options::default().factors(true));
    let weak = delay.unwrap().weak.unwrap();
    let values = stepped(
        &[1, 7],
        &terms,
        &random_history(&mut rng, 4, 7),
        weak.merge_step + 8,
    );
    assert!(miss(&weak.undelayed.unwrap(), &values, 6, weak.merge_step) <= 1e-9);
}

/// The formula of the rounded `terms`. It must follow the terms themselves.
fn formula(lags: &[usize], terms: &[Mat<Rational>], rng: &mut Rng, case: &str) -> Formula {
    let order = lags[lags.len() - 1];
    let history = random_history(rng, terms[0].nrows(), order);
    let given = Vec::from_iter(terms.iter().map(rounded));
    let start = Vec::from_iter(history.iter().map(|value| widened(&rounded(value))));
    let system = Recurrence::sparse(lags, &[&given]).unwrap();
    let formula = system.formula(&initial(&start), &Options::default());
    let formula = formula.unwrap_or_else(|error| panic!("{case}: {error}"));

    let values = stepped(lags, terms, &history, formula.valid_from as usize + 24);
    assert_follows(&formula, &values, order, case);
    formula
}

fn assert_follows(formula: &Formula, values: &[Mat<c64>], order: usize, case: &str) {
    for n in (formula.valid_from as usize).max(order - 1)..values.len() {
        let got = formula.at(n as i64).unwrap();
        let got = Mat::from_fn(got.len(), 1, |i, _| got[i].value().unwrap());
        let scale = values[n + 1 - order..=n]
            .iter()
            .map(largest)
            .fold(0.0, f64::max);
        assert!(
            largest(&plus(&got, -1.0, &values[n])) <= 1e-9 * scale,
            "{case}, index {n}"
        );
    }
}

#[test]
fn a_root_that_is_repeated_in_decimals_gives_powers_of_k() {
    for (seed, mut rng) in seeds(4) {
        let (count, root) = (rng.usize(5..8), tenths(rng.i64(6..10)));
        let lags = Vec::from_iter(1..=count);
        let found = formula(
            &lags,
            &repeated_root(&root, count),
            &mut rng,
            &format!("seed {seed}"),
        );
        assert_eq!(found.terms.len(), count, "seed {seed}");
        for term in &found.terms {
            assert!(
                (value(&term.multiplier) - root.to_f64()).norm() < 1e-14,
                "seed {seed}"
            );
        }
    }
}

#[test]
fn a_weak_delay_in_decimals_has_the_rates_of_a() {
    for (seed, mut rng) in seeds(4) {
        let terms = [triangle(&mut rng, &[6, -7]), triangle(&mut rng, &[0; 2])];
        let terms = hidden(&mut rng, terms);
        let lags = [1, rng.usize(7..11)];
        let found = formula(&lags, &terms, &mut rng, &format!("seed {seed}"));
        assert_eq!(found.terms.len(), 2, "seed {seed}");
    }
}

#[test]
fn a_deadbeat_loop_comes_to_rest() {
    for (seed, mut rng) in seeds(6) {
        let (d, case) = (rng.usize(3..6), format!("seed {seed}"));
        let chain = [triangle(&mut rng, &vec![0; d])];
        let terms = hidden(&mut rng, chain);
        let found = formula(&[1], &terms, &mut rng, &case);
        assert!(
            found.terms.is_empty() && found.valid_from <= d as i64,
            "{case}"
        );

        // No decimals have the structure of sevenths, so the chain holds only to within rounding.
        let matrix = rounded(&terms[0]);
        let matrix = Mat::from_fn(d, d, |i, j| matrix[(i, j)] / 7.0);
        let start = initial(&[f64::matrix(&mut rng, d, 1, 1.0)]);
        let system = Recurrence::from_matrix(&matrix).unwrap();
        let found = system.formula(&start, &Options::default());
        let found = found.unwrap_or_else(|error| panic!("{case}: {error}"));
        assert!(
            found.terms.is_empty() && found.valid_from <= d as i64,
            "{case}: {found:?}"
        );
    }
}

#[test]
fn a_constrained_flow_has_a_term_for_each_finite_multiplier() {
    for (seed, mut rng) in seeds(4) {
        // M x' = -K x + g p with g x = 0, by Euler steps of 1e-6. The last unknown is p.
        let (n, step) = (rng.usize(3..6), 1e-6);
        let masses = Vec::from_iter((0..n).map(|_| 10.0 + 30.0 * rng.f64()));
        let g = Vec::from_iter((0..n).map(|_| 0.2 + rng.f64()));
        let e = Mat::from_fn(
            n + 1,
            n + 1,
            |i, j| if i == j && i < n { masses[i] } else { 0.0 },
        );
        let a = Mat::from_fn(n + 1, n + 1, |i, j| match (i.max(j) == n, i.abs_diff(j)) {
            (true, 0) => 0.0,
            (true, _) => step * g[i.min(j)],
            (false, 0) => masses[i] - 2.0 * step,
            (false, apart) => step * f64::from(apart == 1),
        });

        // A consistent solution in exact arithmetic, whose first value is then rounded.
        let exact_system = Recurrence::from_matrix(&as_exact(&a)).unwrap();
        let exact_system = exact_system.with_leading(&[as_exact(&e)]).unwrap();
        let guess = Initial::vectors(&[Vec::from_iter((0..=n).map(|_| rng.i64(1..9).into()))]);
        let project = Options::default().inconsistent(Inconsistent::Project);
        let mut solver = exact_system.solve(&guess.unwrap(), &project).unwrap();
        let at = |k| widened(&rounded(&solver.at(k).unwrap().to_mat().unwrap()));
        let values = Vec::from_iter((0..8).map(at));

        let system = Recurrence::from_matrix(&a)
            .unwrap()
            .with_leading(&[e])
            .unwrap();
        for tolerance in [1e-9, 1e-8] {
            let case = format!("seed {seed}, {tolerance}");
            let options = Options::default().tolerance(tolerance);
            let found = system.formula(&initial(&values[..1]), &options);
            let found = found.unwrap_or_else(|error| panic!("{case}: {error}"));
            assert!(
                found.terms.len() == n - 1 && found.valid_from <= 2,
                "{case}"
            );
            assert_follows(&found, &values, 1, &case);
        }
    }
}
