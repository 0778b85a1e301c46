use crate::support::*;
use fastrand::Rng;
use monodromy::faer::{Mat, mat};
use monodromy::forms::Number;
use monodromy::{
    ErrorKind, Initial, Method, Options, Rational, Recurrence, RhoMethod, c64,
    characteristic_polynomial, expm, kronecker, minimal_polynomial,
};

fn small(rng: &mut Rng, rows: usize, cols: usize) -> Mat<Rational> {
    exact(rows, cols, |_, _| rng.i64(-2..=2))
}

#[test]
fn formulas_match_stepping_in_both_arithmetics() {
    for (seed, mut rng) in seeds(150) {
        // Small integers give zero, repeated, irrational and resonant multipliers in plenty.
        let (d, order, period) = (rng.usize(1..3), rng.usize(1..4), rng.usize(1..3));
        let mut blocks = |count: usize, cols: usize| {
            Vec::from_iter((0..count).map(|_| small(&mut rng, d, cols)))
        };
        let phases: Vec<_> = (0..period).map(|_| blocks(order, d)).collect();
        let (forcing, inputs, first) = (
            blocks(seed as usize % 3, 1),
            blocks(seed as usize % 4, 1),
            blocks(order, 1),
        );
        let wide = |blocks: &Vec<Mat<Rational>>| {
            Vec::from_iter(blocks.iter().map(|block| widened(&rounded(block))))
        };
        let (lags, leading) = ((1..=order).collect(), Vec::new());
        let equation = Equation {
            lags,
            phases: phases.iter().map(wide).collect(),
            leading,
            forcing: wide(&forcing),
            inputs: wide(&inputs),
        };
        let want = equation.stepped(&wide(&first), 40);
        let vectors = |list: &[Mat<Rational>]| {
            Vec::from_iter(
                list.iter()
                    .map(|f| Vec::from_iter(f.col(0).iter().cloned())),
            )
        };
        let system = Recurrence::periodic(&phases)
            .unwrap()
            .with_forcing(&vectors(&forcing))
            .unwrap()
            .with_inputs(&vectors(&inputs));
        let formulas = [
            system.unwrap().with_start(-3).formula(
                &Initial::vectors(&vectors(&first)).unwrap(),
                &Options::default(),
            ),
            equation
                .build::<f64>()
                .with_start(-3)
                .formula(&initial(&wide(&first)), &Options::default()),
        ];
        for formula in
            formulas.map(|formula| formula.unwrap_or_else(|error| panic!("seed {seed}: {error}")))
        {
            assert!(
                formula.valid_from < 20 && formula.at(formula.valid_from - 1).is_none(),
                "seed {seed}"
            );
            for at in (formula.valid_from + 3) as usize..36 {
                let (got, scale) = (
                    formula.at(at as i64 - 3).unwrap(),
                    want[..at + order].iter().map(largest).fold(1.0, f64::max),
                );
                assert!(
                    (0..d).all(
                        |i| (got[i].value().unwrap() - want[at][(i, 0)]).norm() <= 1e-9 * scale
                    ),
                    "seed {seed}, {at}"
                );
            }
        }
    }
}

#[test]
fn a_formula_may_pass_through_a_state_of_zero() {
    let system = Recurrence::periodic(&[
        [mat![[0.0, -1.0], [2.0, -1.0]]],
        [mat![[2.0, 2.0], [1.0, 0.0]]],
    ])
    .unwrap();
    let system = system.with_forcing(&[[-2.0, -2.0], [0.0, 0.0]]).unwrap();
    let formula = system
        .formula(
            &Initial::vectors(&[[2.0, 0.0]]).unwrap(),
            &Options::default(),
        )
        .unwrap();
    assert!((formula.at(2).unwrap()[1].value().unwrap() + 2.0).norm() < 1e-9);
}

#[test]
fn formulas_print_pairs_as_waves_and_labels_as_text() {
    let formula = |terms: [f64; 2], first: [f64; 2]| {
        let system = Recurrence::periodic(&[terms.map(|term| mat![[term]])]).unwrap();
        system
            .formula(
                &Initial::vectors(&first.map(|value| [value])).unwrap(),
                &Options::default(),
            )
            .unwrap()
    };
    assert_eq!(
        formula([0.0, -4.0], [1.0, 1.0]).to_text(&[]),
        "y(k) = 2^k * cos(1/2 * pi * k) + 1/2 * 2^k * sin(1/2 * pi * k)\n"
    );
    let latex = formula([1.0, -0.25], [0.0, 0.5]).to_latex(&["a_$".to_owned()]);
    assert!(
        latex.contains("\\text{a\\_\\$}(k) &= k \\cdot \\left(\\frac{1}{2}\\right)^k"),
        "{latex}"
    );
}

fn complex(matrix: &Mat<Number>) -> Mat<c64> {
    Mat::from_fn(matrix.nrows(), matrix.ncols(), |i, j| {
        matrix[(i, j)].value.value().unwrap()
    })
}

#[test]
fn hidden_jordan_blocks_are_recovered_in_both_arithmetics() {
    for (seed, mut rng) in seeds(80) {
        let mut chains: Vec<(i64, usize)> = (0..rng.usize(1..4))
            .map(|_| (rng.i64(-1..=2), rng.usize(1..4)))
            .collect();
        chains.sort_by(|a, b| b.cmp(a));
        let places: Vec<(i64, usize)> = chains
            .iter()
            .flat_map(|&(value, size)| (0..size).map(move |link| (value, link)))
            .collect();
        let (size, [basis, inverse]) = (places.len(), unimodular(&mut rng, places.len()));
        let form = exact(size, size, |i, j| {
            if i == j {
                places[i].0
            } else {
                (j == i + 1 && places[j].1 > 0).into()
            }
        });
        let matrix = exact_times(&exact_times(&basis, &form), &inverse);
        let (plain, options) = (rounded(&matrix), Options::default().factors(true));
        let both = [
            Recurrence::from_matrix(&matrix).unwrap().jordan(&options),
            Recurrence::from_matrix(&plain).unwrap().jordan(&options),
        ];
        for jordan in
            both.map(|jordan| jordan.unwrap_or_else(|error| panic!("seed {seed}: {error}")))
        {
            let whole = |value: &Number| value.value.value().unwrap().re.round() as i64;
            let mut found: Vec<_> = jordan
                .eigenvalues
                .iter()
                .flat_map(|e| e.blocks.iter().map(|&size| (whole(&e.value), size)))
                .collect();
            found.sort_by(|a, b| b.cmp(a));
            assert_eq!(found, chains, "seed {seed}");
            let vectors = complex(jordan.basis.as_ref().unwrap());
            let residual = plus(
                &times(&widened(&plain), &vectors),
                -1.0,
                &times(&vectors, &complex(&jordan.form())),
            );
            assert!(largest(&residual) < 1e-8 * largest(&vectors), "seed {seed}");
        }
        let minimal = minimal_polynomial(matrix.as_ref(), &Options::default()).unwrap();
        chains.dedup_by_key(|chain| chain.0);
        assert_eq!(
            minimal.len() - 1,
            chains.iter().map(|chain| chain.1).sum::<usize>(),
            "seed {seed}"
        );
    }
}

#[test]
fn irrational_eigenvalues_get_certain_blocks_and_their_polynomial() {
    // (x^2 - 2)^2 as a companion matrix.
    let system =
        Recurrence::periodic(&[[0, 4, 0, -4].map(|term| exact(1, 1, |_, _| term))]).unwrap();
    let eigenvalues = system.jordan(&Options::default()).unwrap().eigenvalues;
    assert_eq!(eigenvalues.len(), 2);
    for eigenvalue in eigenvalues {
        let polynomial: Vec<String> = eigenvalue
            .polynomial
            .unwrap()
            .iter()
            .map(|term| term.re.to_string())
            .collect();
        assert!(
            eigenvalue.blocks == [2]
                && eigenvalue.value.exact.is_none()
                && polynomial == ["-2", "0", "1"]
        );
        assert_eq!(eigenvalue.value.value.value().unwrap().norm(), 2f64.sqrt());
    }
}

#[test]
fn cayley_hamilton_powers_are_the_powers() {
    for (seed, mut rng) in seeds(30) {
        // Blocks that are polynomials in one matrix commute.
        let (d, order, count) = (rng.usize(1..4), rng.usize(1..4), rng.u64(..30));
        let generator = small(&mut rng, d, d);
        let mut block = || {
            let (weight, shift) = (Rational::from(rng.i64(-1..=1)), rng.i64(-1..=1));
            Mat::from_fn(d, d, |i, j| {
                &(&generator[(i, j)] * &weight) + &(shift * i64::from(i == j)).into()
            })
        };
        let phases: Vec<Vec<_>> = (0..2)
            .map(|_| (0..order).map(|_| block()).collect())
            .collect();
        let (system, options) = (Recurrence::periodic(&phases).unwrap(), Options::default());
        let float = Recurrence::periodic(&Vec::from_iter(
            phases
                .iter()
                .map(|terms| Vec::from_iter(terms.iter().map(rounded))),
        ))
        .unwrap();
        let monodromy = system.monodromy(&options).unwrap().matrix.to_mat().unwrap();
        let want = (0..count).fold(
            exact(d * order, d * order, |i, j| (i == j).into()),
            |power, _| exact_times(&power, &monodromy),
        );
        for method in [
            Method::Auto,
            Method::CayleyHamilton,
            Method::BlockCayleyHamilton,
        ] {
            let options = options.clone().method(method);
            assert_eq!(
                system
                    .power(count, &options)
                    .unwrap()
                    .matrix
                    .to_mat()
                    .unwrap(),
                want,
                "seed {seed}"
            );
            let got = float
                .power(count, &options)
                .unwrap_or_else(|error| panic!("seed {seed}, {method:?}: {error}"));
            assert!(
                relative_error(&plain(&got.matrix), &widened(&rounded(&want))) < 1e-9,
                "seed {seed}"
            );
        }
    }
}

#[test]
fn blocks_that_do_not_commute_are_named() {
    let system =
        Recurrence::periodic(&[[mat![[0.0, 1.0], [0.0, 0.0]], mat![[0.0, 0.0], [1.0, 0.0]]]])
            .unwrap();
    let error = system
        .power(5, &Options::default().method(Method::BlockCayleyHamilton))
        .unwrap_err();
    assert!(
        error.kind() == ErrorKind::NotCommuting && error.to_string().contains("(1, 1) and (1, 2)"),
        "{error}"
    );
    assert_eq!(
        system
            .rho(9, RhoMethod::Multinomial, &Options::default())
            .unwrap_err()
            .kind(),
        ErrorKind::NotCommuting
    );
}

#[test]
fn a_matrix_satisfies_its_block_characteristic_polynomial() {
    let (mut rng, options) = (Rng::with_seed(3), Options::default());
    let matrix = kronecker(
        small(&mut rng, 3, 3).as_ref(),
        small(&mut rng, 2, 2).as_ref(),
        &options,
    )
    .unwrap();
    for d in [1, 2] {
        let terms = characteristic_polynomial(matrix.as_ref(), d, &options)
            .unwrap()
            .matrix
            .to_mat()
            .unwrap();
        assert_eq!(
            (terms.shape(), &terms[(d - 1, 5 + d)]),
            ((d, 6 + d), &Rational::from(1))
        );
        let value = (0..=6 / d).rev().fold(exact(6, 6, |_, _| 0), |sum, k| {
            let weight = kronecker(
                exact(6 / d, 6 / d, |i, j| (i == j).into()).as_ref(),
                terms.subcols(k * d, d),
                &options,
            )
            .unwrap();
            let sum = exact_times(&sum, &matrix);
            Mat::from_fn(6, 6, |i, j| &sum[(i, j)] + &weight[(i, j)])
        });
        assert_eq!(value, exact(6, 6, |_, _| 0));
    }
}

#[test]
fn rho_three_ways_and_solutions_from_it_match_stepping() {
    for (seed, mut rng) in seeds(20) {
        let (order, n, options) = (rng.usize(1..4), rng.usize(4..20), Options::default());
        // With seed 0, a triple root.
        let terms = if seed == 0 {
            vec![6.0, -12.0, 8.0]
        } else {
            Vec::from_iter((0..order).map(|_| f64::from(rng.i8(1..4))))
        };
        let order = terms.len();
        let phases = vec![
            terms
                .iter()
                .map(|&term| widened(&mat![[term, 1.0], [0.0, term]]))
                .collect(),
        ];
        let equation = Equation {
            lags: (1..=order).collect(),
            phases,
            ..Equation::default()
        };
        let impulse: Vec<_> = (1..=order)
            .map(|k| plus(&identity(2), -f64::from(k < order), &identity(2)))
            .collect();
        let (system, want) = (
            equation.build::<f64>(),
            &equation.stepped(&impulse, n)[n - 1],
        );
        for method in [RhoMethod::Recurrence, RhoMethod::Multinomial] {
            assert!(
                relative_error(
                    &plain(&system.rho(n as u64, method, &options).unwrap().matrix),
                    want
                ) < 1e-9,
                "seed {seed}"
            );
        }
        let binet = system
            .binet(&options)
            .unwrap_or_else(|error| panic!("seed {seed}: {error}"));
        assert!(
            relative_error(
                &Mat::from_fn(2, 2, |i, j| binet[j].at(n as i64).unwrap()[i]
                    .value()
                    .unwrap()),
                want
            ) < 1e-9,
            "seed {seed}"
        );
        let first: Vec<_> = (0..order)
            .map(|_| f64::matrix(&mut rng, 2, 2, 1.0))
            .collect();
        let got = system
            .solution_from_rho(&initial(&first), n as u64, &options)
            .unwrap()
            .matrix;
        assert!(
            relative_error(&plain(&got), &equation.stepped(&first, n)[n]) < 1e-9,
            "seed {seed}"
        );
    }
}

#[test]
fn the_two_exponentials_agree_and_omega_weighs_the_powers() {
    for (seed, mut rng) in seeds(20) {
        let (size, time) = (rng.usize(1..7), 8.0 * rng.f64() - 4.0);
        let matrix = c64::matrix(&mut rng, size, size, 2.0);
        let want = plain(
            &expm(matrix.as_ref(), time, &Options::default())
                .unwrap()
                .matrix,
        );
        let found = expm(
            matrix.as_ref(),
            time,
            &Options::default().method(Method::CayleyHamilton),
        )
        .unwrap();
        let omega = plain(&found.omega.unwrap());
        let sum = (0..size)
            .rev()
            .fold(Mat::from_fn(size, size, |_, _| c64::ZERO), |sum, k| {
                plus(&times(&sum, &matrix), omega[(0, k)], &identity(size))
            });
        assert!(
            relative_error(&plain(&found.matrix), &want) < 1e-9
                && relative_error(&sum, &want) < 1e-8,
            "seed {seed}"
        );
    }
}
