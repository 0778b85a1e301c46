use crate::support::*;
use fastrand::Rng;
use monodromy::faer::{Mat, mat};
use monodromy::{ErrorKind, Inconsistent, Initial, Options, Recurrence, c64, weierstrass};

/// [E, A] in Weierstrass form, with these finite eigenvalues and infinite blocks.
fn canonical(finite: &[c64], blocks: &[usize]) -> [Mat<c64>; 2] {
    let links: Vec<usize> = finite
        .iter()
        .map(|_| 0)
        .chain(blocks.iter().flat_map(|&block| 0..block))
        .collect();
    let size = links.len();
    [
        Mat::from_fn(size, size, |i, j| {
            f64::from(if i < finite.len() {
                i == j
            } else {
                j == i + 1 && links[j] > 0
            })
            .into()
        }),
        Mat::from_fn(size, size, |i, j| {
            finite.get(i).unwrap_or(&c64::ONE) * f64::from(i == j)
        }),
    ]
}

fn structure<T: Sample>(rng: &mut Rng, most: usize) -> (Vec<c64>, Vec<usize>) {
    let finite = (0..rng.usize(..most))
        .map(|_| T::random(rng) * 1.2)
        .collect();
    let mut blocks: Vec<usize> = (0..rng.usize(1..4)).map(|_| rng.usize(1..5)).collect();
    blocks.sort_by(|a, b| b.cmp(a));
    (finite, blocks)
}

fn hidden_structure_is_recovered<T: Sample>() {
    for (seed, mut rng) in seeds(150) {
        let (finite, blocks) = structure::<T>(&mut rng, if seed % 10 == 0 { 60 } else { 8 });
        let [e, a] = canonical(&finite, &blocks);
        let size = e.nrows();
        let [left, right] = [0; 2].map(|_| T::well_conditioned(&mut rng, size));
        let [rows, cols] =
            [0; 2].map(|_| Vec::from_iter((0..size).map(|_| 10f64.powf(12.0 * rng.f64() - 6.0))));
        let [e, a] = [e, a].map(|matrix| times(&times(&left, &matrix), &right));
        let [e, a] = [e, a]
            .map(|matrix| Mat::from_fn(size, size, |i, j| matrix[(i, j)] * rows[i] * cols[j]));
        let options = Options::default().factors(true).force_qz(seed % 2 == 0);
        let form = weierstrass(T::narrowed(&e).as_ref(), T::narrowed(&a).as_ref(), &options);
        let form = form.unwrap_or_else(|error| panic!("seed {seed}: {error}"));
        assert_eq!(form.infinite_blocks, blocks, "seed {seed}");
        let values = form
            .eigenvalues
            .iter()
            .map(|value| value.value.value().unwrap())
            .collect();
        assert!(mismatch(values, &finite, 1e-3) < 1e-8, "seed {seed}");
        let factors = form.factors.unwrap();
        let [mut want_e, mut want_a] = canonical(&finite, &blocks);
        want_a
            .submatrix_mut(0, 0, finite.len(), finite.len())
            .copy_from(widened(&factors.j));
        assert_eq!(
            want_e.submatrix_mut(
                finite.len(),
                finite.len(),
                factors.h.nrows(),
                factors.h.nrows()
            ),
            widened(&factors.h)
        );
        for (matrix, want) in [(e, want_e), (a, want_a)] {
            let error = relative_error(
                &plus(
                    &times(&times(&widened(&factors.p), &matrix), &widened(&factors.q)),
                    1.0,
                    &identity(size),
                ),
                &plus(&want, 1.0, &identity(size)),
            );
            assert!(error < 1e-8, "seed {seed}: {error:e}");
        }
    }
}

#[test]
fn a_hidden_and_badly_scaled_structure_is_recovered() {
    hidden_structure_is_recovered::<f64>();
    hidden_structure_is_recovered::<c64>();
}

#[test]
fn the_exact_factors_leave_no_residual() {
    for (seed, mut rng) in seeds(30) {
        let (finite, blocks) = structure::<f64>(&mut rng, 4);
        let pencil = canonical(&finite, &blocks);
        let size = pencil[0].nrows();
        let ([left, _], [right, _]) = (unimodular(&mut rng, size), unimodular(&mut rng, size));
        let whole = pencil.map(|matrix| exact(size, size, |i, j| (3.0 * matrix[(i, j)].re) as i64));
        let [e, a] = whole.map(|matrix| exact_times(&exact_times(&left, &matrix), &right));
        let form = weierstrass(e.as_ref(), a.as_ref(), &Options::default().factors(true)).unwrap();
        assert_eq!(form.infinite_blocks, blocks, "seed {seed}");
        let (factors, f) = (form.factors.unwrap(), finite.len());
        let turned = |matrix| exact_times(&exact_times(&factors.p, matrix), &factors.q);
        let unit = |i: usize, j: usize| i64::from(i == j).into();
        assert_eq!(
            turned(&e),
            Mat::from_fn(size, size, |i, j| if i.min(j) >= f {
                factors.h[(i - f, j - f)].clone()
            } else {
                unit(i, j)
            })
        );
        assert_eq!(
            turned(&a),
            Mat::from_fn(size, size, |i, j| if i.max(j) < f {
                factors.j[(i, j)].clone()
            } else {
                unit(i, j)
            })
        );
    }
}

fn solutions_satisfy_the_equation<T: Sample>() {
    for (seed, mut rng) in seeds(80) {
        let ((finite, blocks), period) = (structure::<T>(&mut rng, 4), rng.usize(1..4));
        let [e, a] = canonical(
            &finite.iter().map(|value| value * 0.5).collect::<Vec<_>>(),
            &blocks,
        );
        let d = e.nrows();
        let bases: Vec<_> = (0..period)
            .map(|_| [0; 2].map(|_| T::well_conditioned(&mut rng, d)))
            .collect();
        let hidden = |matrix: &Mat<c64>, n: usize, ahead: usize| {
            times(
                &times(&bases[n][0], matrix),
                &bases[(n + ahead) % period][1],
            )
        };
        let (phases, leading) = (0..period)
            .map(|n| (vec![hidden(&a, n, 0)], hidden(&e, n, 1)))
            .unzip();
        let equation = Equation {
            lags: vec![1],
            phases,
            leading,
            ..Equation::default()
        }
        .with_random_forces::<T>(&mut rng);
        let (system, guess) = (
            equation.build::<T>(),
            initial::<T>(&[T::matrix(&mut rng, d, 1, 1.0)]),
        );
        let report = |error| panic!("seed {seed}: {error}");

        let refusal = system
            .solve(&guess, &Options::default())
            .unwrap()
            .at(1)
            .unwrap_err();
        let set = system
            .consistency(&guess, &Options::default())
            .unwrap_or_else(report);
        assert!(
            refusal.kind() == ErrorKind::Inconsistent
                && !set.consistent
                && set.basis.ncols() == finite.len(),
            "seed {seed}: {refusal}"
        );
        assert!((refusal.figure().unwrap() / set.distance - 1.0).abs() < 1e-6);

        let policy = if seed % 2 == 0 {
            Inconsistent::Project
        } else {
            Inconsistent::Family
        };
        let mut solver = system
            .solve(&guess, &Options::default().inconsistent(policy))
            .unwrap();
        // Unforced solutions leave the range of f64, and far multiples of every period look like the start.
        for from in [
            0,
            if equation.forcing.is_empty() {
                120
            } else {
                999_999_999_999_999_996
            },
        ] {
            let found = solver
                .values(&Vec::from_iter(from..from + 12))
                .unwrap_or_else(|error| panic!("seed {seed}: {error}"));
            let values: Vec<_> = found
                .values
                .iter()
                .map(|value| {
                    value
                        .to_mat()
                        .map_or(Mat::from_fn(d, 1, |_, _| c64::ZERO), |m| widened(&m))
                })
                .collect();
            let equation = Equation {
                inputs: if from == 0 {
                    equation.inputs.clone()
                } else {
                    Vec::new()
                },
                ..equation.clone()
            };
            let scale = values.iter().map(largest).fold(1e-200, f64::max);
            for n in 0..11 {
                let residual = plus(
                    &times(&equation.leading[n % period], &values[n + 1]),
                    -1.0,
                    &equation.right_side(&values, n),
                );
                assert!(
                    largest(&residual) < 1e-9 * scale,
                    "seed {seed}, step {from} + {n}"
                );
            }
            if from == 0 {
                assert!(
                    system
                        .consistency(&initial::<T>(&values[..1]), &Options::default())
                        .unwrap()
                        .consistent,
                    "seed {seed}"
                );
            }
        }
    }
}

#[test]
fn solutions_of_periodic_singular_equations_satisfy_them() {
    solutions_satisfy_the_equation::<f64>();
    solutions_satisfy_the_equation::<c64>();
}

#[test]
fn a_pencil_that_vanishes_everywhere_is_refused_by_every_analysis() {
    for (seed, mut rng) in seeds(20) {
        // A 1 x 2 and a 2 x 1 Kronecker block.
        let blocks = [
            mat![[1.0, 0.0, 0.0], [0.0, 0.0, 1.0], [0.0, 0.0, 0.0]],
            mat![[0.0, 1.0, 0.0], [0.0, 0.0, 0.0], [0.0, 0.0, 1.0]],
        ];
        let [left, right] = [0; 2].map(|_| f64::well_conditioned(&mut rng, 3));
        let system = Recurrence::polynomial(
            &blocks.map(|m| f64::narrowed(&times(&times(&left, &widened(&m)), &right))),
        )
        .unwrap();
        let (options, zero) = (Options::default(), Initial::vectors(&[[0.0; 3]]).unwrap());
        let errors = [
            system.weierstrass(&options).err(),
            system.floquet(&options).err(),
            system.solve(&zero, &options).unwrap().at(1).err(),
        ];
        assert_eq!(
            errors.map(|error| error.map(|error| error.kind())),
            [Some(ErrorKind::SingularPencil); 3],
            "seed {seed}"
        );
    }
}

#[test]
fn a_close_rank_decision_is_reported_and_follows_the_tolerance() {
    let (e, a) = (
        mat![[1.0, 1.0], [1.0, 1.0 + 2f64.powi(-35)]],
        mat![[2.0, 1.0], [-1.0, 3.0]],
    );
    let form = |options: Options| weierstrass(e.as_ref(), a.as_ref(), &options).unwrap();
    let close = form(Options::default());
    assert!(
        close.finite() == 2
            && close.close_decisions.len() == 1
            && close.close_decisions[0].gap() > 1.0
    );
    assert_eq!(form(Options::default().rank_tolerance(1e-8)).finite(), 1);
}
