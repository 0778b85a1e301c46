use crate::support::*;
use monodromy::faer::Mat;
use monodromy::{Initial, Options, Rational, Recurrence};

type Block = [[i64; 3]; 3];

/// The seven Jordan forms of the 2025 paper.
const FORMS: [Block; 7] = [
    [[1, 0, 0], [0, 2, 0], [0, 0, 3]],
    [[1, 0, 0], [0, 2, 0], [0, 0, 2]],
    [[1, 0, 0], [0, 2, 1], [0, 0, 2]],
    [[2, 0, 0], [0, 2, 0], [0, 0, 2]],
    [[2, 1, 0], [0, 2, 0], [0, 0, 2]],
    [[2, 1, 0], [0, 2, 1], [0, 0, 2]],
    [[3, 0, 0], [0, 1, 2], [0, -2, 1]],
];

fn determinant(m: Block) -> i64 {
    (0..3)
        .map(|j| {
            m[0][j]
                * (m[1][(j + 1) % 3] * m[2][(j + 2) % 3] - m[1][(j + 2) % 3] * m[2][(j + 1) % 3])
        })
        .sum()
}

/// Every B with entries from -1 to 1 for which det(A + w B - z I) does not depend on w, by its rank.
fn weak_terms(a: Block) -> [Vec<Block>; 2] {
    let all = (1..3i64.pow(9))
        .map(|code| [0, 3, 6].map(|i| [0, 1, 2].map(|j| (code / 3i64.pow(i + j) + 1) % 3 - 1)));
    let at = |b: Block, w: i64, z: i64| {
        determinant(
            [0, 1, 2].map(|i| [0, 1, 2].map(|j| a[i][j] + w * b[i][j] - z * i64::from(i == j))),
        )
    };
    let weak = all.filter(|&b| (1..4).all(|w| (0..3).all(|z| at(b, w, z) == at(b, 0, z))));
    let has_rank_one = |b: &Block| {
        (0..81).all(|k| {
            b[k % 3][k / 3 % 3] * b[k / 9 % 3][k / 27] == b[k % 3][k / 27] * b[k / 9 % 3][k / 3 % 3]
        })
    };
    let (one, two) = weak.partition(has_rank_one);
    [one, two]
}

fn history(state: &Mat<Rational>) -> Initial<Rational> {
    let value = |age: usize| [0, 1, 2].map(|i| state[(3 * age + i, 0)].clone());
    Initial::vectors(&(0..state.nrows() / 3).rev().map(value).collect::<Vec<_>>()).unwrap()
}

#[test]
fn all_seven_forms_with_both_ranks_match_their_companion_matrices() {
    for (seed, mut rng) in seeds(15) {
        let (form, options) = (seed as usize % 7, Options::default().factors(true));
        for (rank, terms) in (1..).zip(weak_terms(FORMS[form])) {
            // The last form needs larger entries for rank 2.
            let terms = if (form, rank) == (6, 2) {
                vec![[[0, -2, -2], [1, 1, -1], [0, -1, -1]]]
            } else {
                terms
            };
            for m in [1, 2, 3, 6] {
                let ([basis, inverse], b) =
                    (unimodular(&mut rng, 3), terms[rng.usize(..terms.len())]);
                let [a, b] = [FORMS[form], b].map(|block| {
                    exact_times(
                        &exact_times(&basis, &exact(3, 3, |i, j| block[i][j])),
                        &inverse,
                    )
                });
                let (system, case) = (
                    Recurrence::delayed(&a, &b, m).unwrap(),
                    format!("seed {seed}, rank {rank}, m = {m}"),
                );
                let delay = system
                    .delay(&options)
                    .unwrap_or_else(|error| panic!("{case}: {error}"));
                let (paper, weak) = (delay.paper_case.unwrap(), delay.weak.unwrap());
                assert_eq!(
                    (paper.jordan_form, paper.conditions),
                    (Some(form + 1), [true; 6]),
                    "{case}"
                );
                let zero = system
                    .jordan(&Options::default())
                    .unwrap()
                    .eigenvalues
                    .pop()
                    .unwrap();
                assert_eq!(
                    (&weak.zero_blocks, weak.parameters, weak.merge_step),
                    (&zero.blocks, 3, (rank + 1) * m),
                    "{case}"
                );
                let float = Recurrence::delayed(&rounded(&a), &rounded(&b), m)
                    .unwrap()
                    .delay(&options);
                assert_eq!(
                    float
                        .unwrap_or_else(|error| panic!("{case}: {error}"))
                        .weak
                        .unwrap()
                        .zero_blocks,
                    zero.blocks,
                    "{case}"
                );

                let (undelayed, state) = (
                    weak.undelayed.unwrap(),
                    exact(3 * m + 3, 1, |_, _| rng.i64(-5..=5)),
                );
                let [matrix, output, map] = [
                    &undelayed.matrix,
                    &undelayed.output,
                    &undelayed.parameter_map,
                ]
                .map(|part| part.to_mat().unwrap());
                let parameters = (0..weak.merge_step)
                    .fold(exact_times(&map, &state), |u, _| exact_times(&matrix, &u));
                let value = system
                    .solve(&history(&state), &Options::default())
                    .unwrap()
                    .at(weak.merge_step as i64)
                    .unwrap();
                assert_eq!(
                    exact_times(&output, &parameters),
                    value.to_mat().unwrap(),
                    "{case}"
                );
                // The last column of the Jordan basis belongs to zero, and the first does not.
                let chain = system.jordan(&options).unwrap().basis.unwrap();
                let moved = |column: usize| {
                    Mat::from_fn(3 * m + 3, 1, |i, _| {
                        &state[(i, 0)] + &chain[(i, column)].exact.clone().unwrap().re
                    })
                };
                assert!(
                    undelayed
                        .merge(&history(&state), &history(&moved(3 * m + 2)))
                        .unwrap(),
                    "{case}"
                );
                assert!(
                    !undelayed
                        .merge(&history(&state), &history(&moved(0)))
                        .unwrap(),
                    "{case}"
                );
            }
        }
    }
}

#[test]
fn definition_1_decides_where_theorem_1_is_not_necessary() {
    let b = exact(3, 3, |i, j| [[-1, -2, -1], [1, 2, 1], [1, 2, -1]][i][j]);
    let a = exact(3, 3, |i, j| FORMS[0][i][j]);
    for (m, weak) in [(1, true), (2, false)] {
        let delay = Recurrence::delayed(&a, &b, m)
            .unwrap()
            .delay(&Options::default())
            .unwrap();
        assert!(
            delay.weak.is_some() == weak && delay.paper_case.unwrap().conditions.contains(&false)
        );
        let float = Recurrence::delayed(&rounded(&a), &rounded(&b), m).unwrap();
        assert_eq!(
            float.delay(&Options::default()).unwrap().weak.is_some(),
            weak
        );
    }
}

#[test]
fn a_sample_point_beside_a_triple_eigenvalue_does_not_decide() {
    let a = exact(3, 3, |i, j| [[-1, 3, -6], [3, 1, 5], [2, -2, 6]][i][j]);
    let b = exact(3, 3, |i, j| [[-12, 0, -18], [6, 0, 9], [8, 0, 12]][i][j]);
    let delay = Recurrence::delayed(&rounded(&a), &rounded(&b), 1)
        .unwrap()
        .delay(&Options::default());
    assert_eq!(delay.unwrap().weak.unwrap().zero_blocks, [2, 1]);
}

#[test]
fn a_long_delay_needs_no_companion_matrix() {
    for (seed, mut rng) in seeds(10) {
        let v = f64::matrix(&mut rng, 10, 1, 1.0);
        let square: f64 = v.col(0).iter().map(|entry| entry.norm_sqr()).sum();
        let reflector = Mat::from_fn(10, 10, |i, j| {
            f64::from(i == j) - 2.0 * v[(i, 0)] * v[(j, 0)] / square
        });
        let [a, mut b] = [0, 1].map(|gap| {
            Mat::from_fn(10, 10, |i, j| {
                f64::from(j >= i + gap) * (f64::random(&mut rng) * 0.3 + f64::from(j == i + gap))
            })
        });
        let delay = |b: &Mat<_>| {
            let [a, b] =
                [&a, b].map(|block| f64::narrowed(&times(&times(&reflector, block), &reflector)));
            Recurrence::delayed(&a, &b, 1000)
                .unwrap()
                .delay(&Options::default().max_memory(16 << 20))
        };
        let weak = delay(&b)
            .unwrap_or_else(|error| panic!("seed {seed}: {error}"))
            .weak
            .unwrap();
        assert_eq!(
            (weak.zero_blocks, weak.parameters),
            (vec![10_000], 10),
            "seed {seed}"
        );
        b[(9, 0)].re = 1e-4;
        assert!(delay(&b).unwrap().weak.is_none(), "seed {seed}");
    }
}

#[test]
fn histories_that_meet_the_decay_constraints_decay() {
    let (a, b) = (
        monodromy::faer::mat![[2.0, 0.0], [0.0, 0.5]],
        monodromy::faer::mat![[0.0, 1.0], [0.0, 0.0]],
    );
    let system = Recurrence::delayed(&a, &b, 2).unwrap();
    let undelayed = system
        .delay(&Options::default().factors(true))
        .unwrap()
        .weak
        .unwrap()
        .undelayed
        .unwrap();
    let row = plain(&undelayed.decay_constraints);
    assert_eq!(row.shape(), (1, 6));
    // All ones, but for the entry of x(0) that the constraint fixes.
    let free = -((1..6).map(|j| row[(0, j)]).sum::<monodromy::c64>() / row[(0, 0)]).re;
    let mut solver = system
        .solve(
            &Initial::vectors(&[[1.0, 1.0], [1.0, 1.0], [free, 1.0]]).unwrap(),
            &Options::default(),
        )
        .unwrap();
    assert!(largest(&plain(&solver.at(24).unwrap())) < 1e-5);
}

#[test]
fn exact_histories_merge_only_if_their_parameters_are_equal() {
    // With y2(0) = 0, the solution depends on y1(0) + y2(-1) alone.
    let a = exact(2, 2, |i, j| [[1, 0], [0, 2]][i][j]);
    let b = exact(2, 2, |i, j| [[0, 1], [0, 0]][i][j]);
    let system = Recurrence::delayed(&a, &b, 1).unwrap();
    let delay = system.delay(&Options::default().factors(true)).unwrap();
    let undelayed = delay.weak.unwrap().undelayed.unwrap();
    let history = |older: i64, newer: i64| {
        let values = [[0, older], [newer, 0]];
        Initial::vectors(&values.map(|value| value.map(Rational::from))).unwrap()
    };
    let (rest, big) = (history(0, 0), 1 << 60);
    assert!(undelayed.merge(&rest, &history(big, -big)).unwrap());
    assert!(!undelayed.merge(&rest, &history(big, 1 - big)).unwrap());
}
