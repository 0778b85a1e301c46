//! General solutions and powers in closed form, against stepping and against forms derived by hand.

use crate::support::*;
use fastrand::Rng;
use monodromy::faer::{Mat, mat};
use monodromy::forms::{Formula, MatrixTerm};
use monodromy::{ComplexRational, GeneralFormula, Initial, Options, Rational, Recurrence, c64};

fn scalar(terms: &[i64]) -> Recurrence<Rational> {
    let blocks = Vec::from_iter(terms.iter().map(|&term| exact(1, 1, |_, _| term)));
    Recurrence::periodic(&[blocks]).unwrap()
}

fn from_rows<const N: usize>(rows: [[i64; N]; N]) -> Mat<Rational> {
    exact(N, N, |i, j| rows[i][j])
}

fn solution_text(system: &Recurrence<Rational>, first: &[i64]) -> String {
    let first = Vec::from_iter(first.iter().map(|&value| [Rational::from(value)]));
    let formula = system.formula(&Initial::vectors(&first).unwrap(), &Options::default());
    formula.unwrap().to_text(&[]).trim_end().to_owned()
}

fn general_text(system: &Recurrence<Rational>) -> String {
    let general = system.general_formula(None, &Options::default()).unwrap();
    general.to_text(&[]).trim_end().to_owned()
}

#[test]
fn exact_formulas_have_no_decimals() {
    assert_eq!(
        solution_text(&scalar(&[1, 1]), &[0, 1]),
        "y(k) = -sqrt(5)/5 * ((1 - sqrt(5))/2)^k + sqrt(5)/5 * ((1 + sqrt(5))/2)^k"
    );
    assert_eq!(
        solution_text(&scalar(&[1, -1]), &[0, 1]),
        "y(k) = 2 * sqrt(3)/3 * sin(1/3 * pi * k)"
    );
    assert_eq!(
        solution_text(&scalar(&[-1, -2]), &[2, -1]),
        "y(k) = 2 * sqrt(2)^k * cos(acos(-sqrt(2)/4) * k)"
    );

    // Perrin's numbers are the sums of the powers of the roots.
    assert_eq!(
        solution_text(&scalar(&[0, 1, 1]), &[3, 0, 2]),
        "y(k) = sum(r^k for r in roots(x^3 - x - 1))"
    );

    // (x^2 - 2)(x^2 - 3) is split, though it has no rational root.
    assert_eq!(
        general_text(&scalar(&[0, 5, 0, -6])),
        "y(k) = c1 * (-sqrt(2))^k + c2 * sqrt(2)^k + c3 * (-sqrt(3))^k + c4 * sqrt(3)^k"
    );
    let first = Initial::vectors(&[[Rational::from(0)], [1.into()]]).unwrap();
    let latex = scalar(&[1, 1])
        .formula(&first, &Options::default())
        .unwrap()
        .to_latex(&[]);
    assert!(
        latex.contains("\\left(\\frac{1 + \\sqrt{5}}{2}\\right)^k"),
        "{latex}"
    );
}

#[test]
fn the_index_on_the_left_is_k_wherever_the_equation_starts() {
    assert_eq!(
        solution_text(&scalar(&[4, -4]).with_start(-1), &[-1, 0]),
        "y(k) = 2 * k * 2^k"
    );
    assert_eq!(
        solution_text(&scalar(&[2]).with_start(2020), &[3]),
        "y(k) = 3 * 2^(k - 2020)"
    );

    let seasons = Recurrence::periodic(&[[from_rows([[2]])], [from_rows([[3]])]]).unwrap();
    assert_eq!(
        solution_text(&seasons.with_start(-1), &[1]),
        "y(2k) = 2 * 6^k\ny(2k + 1) = 6 * 6^k"
    );
}

/// Small integers, so that zero and repeated multipliers are common.
pub fn small_equation(rng: &mut Rng) -> Equation {
    let [d, order, period] = [3, 4, 3].map(|bound| rng.usize(1..bound));
    let reach = rng.i32(1..3);
    let counts = [rng.usize(..3), rng.usize(..4) / 3];
    let mut block = |cols| {
        Mat::from_fn(d, cols, |_, _| {
            c64::from(f64::from(rng.i32(-reach..=reach)))
        })
    };
    let phases = (0..period)
        .map(|_| (0..order).map(|_| block(d)).collect())
        .collect();
    let [forcing, inputs] = counts.map(|count| (0..count).map(|_| block(1)).collect());
    Equation {
        lags: (1..=order).collect(),
        phases,
        forcing,
        inputs,
        ..Equation::default()
    }
}

pub fn in_fractions(equation: &Equation) -> Recurrence<Rational> {
    let whole =
        |block: &Mat<c64>| exact(block.nrows(), block.ncols(), |i, j| block[(i, j)].re as i64);
    let vectors = |list: &[Mat<c64>]| -> Vec<Vec<Rational>> {
        list.iter()
            .map(|f| whole(f).col(0).iter().cloned().collect())
            .collect()
    };
    let phases = equation
        .phases
        .iter()
        .map(|terms| Vec::from_iter(terms.iter().map(whole)));
    let system = Recurrence::periodic(&Vec::from_iter(phases)).unwrap();
    let system = system.with_forcing(&vectors(&equation.forcing)).unwrap();
    system.with_inputs(&vectors(&equation.inputs)).unwrap()
}

fn sum_of_terms(
    terms: &[MatrixTerm],
    k: usize,
    phase: usize,
    [rows, cols]: [usize; 2],
) -> Mat<c64> {
    let entry = |term: &MatrixTerm, at| {
        let growth = term.multiplier.value.value().unwrap().powi(k as i32);
        let number: &monodromy::forms::Number = &term.matrices[phase][at];
        growth * (k as f64).powi(term.degree as i32) * number.value.value().unwrap()
    };
    Mat::from_fn(rows, cols, |i, j| {
        terms.iter().map(|term| entry(term, (i, j))).sum()
    })
}

fn length(vector: &[c64]) -> f64 {
    vector.iter().map(c64::norm_sqr).sum::<f64>().sqrt()
}

/// What is left of a vector beside orthonormal ones.
fn beside(basis: &[Vec<c64>], mut vector: Vec<c64>) -> Vec<c64> {
    for unit in basis.iter().chain(basis) {
        let share: c64 = unit.iter().zip(&vector).map(|(u, v)| u.conj() * v).sum();
        vector
            .iter_mut()
            .zip(unit)
            .for_each(|(v, u)| *v -= share * u);
    }
    vector
}

/// The basis is independent, and the solution from `first` is the general one for some constants.
fn assert_spans(equation: &Equation, general: &GeneralFormula, first: &[Mat<c64>], seed: u64) {
    let (d, period) = (equation.dimension(), general.particular.period);
    let indices = general.valid_from as usize..general.valid_from as usize + equation.order() + 3;
    let shape = [d, 1 + general.basis.len()];
    let values = indices
        .clone()
        .map(|n| sum_of_terms(&general.terms, n / period, n % period, shape));
    let values = Vec::from_iter(values);
    let column =
        |j: usize| Vec::from_iter(values.iter().flat_map(|value| value.col(j).iter().copied()));

    let mut basis = Vec::new();
    for j in 1..shape[1] {
        assert!(
            column(j)
                .iter()
                .all(|entry| entry.im.abs() <= 1e-9 * length(&column(j))),
            "seed {seed}"
        );
        let rest = beside(&basis, column(j));
        assert!(length(&rest) > 1e-7 * length(&column(j)), "seed {seed}");
        basis.push(rest.iter().map(|entry| entry / length(&rest)).collect());
    }
    let stepped = equation.stepped(first, indices.end);
    let wanted = Vec::from_iter(indices.flat_map(|n| stepped[n].col(0).iter().copied()));
    let gap = wanted
        .iter()
        .zip(column(0))
        .map(|(wanted, own)| wanted - own)
        .collect();
    let scale = length(&wanted) + length(&column(0));
    assert!(length(&beside(&basis, gap)) <= 1e-8 * scale, "seed {seed}");
}

#[test]
fn general_solutions_hold_every_stepped_one() {
    let options = Options::default();
    for (seed, mut rng) in seeds(60) {
        let equation = small_equation(&mut rng);
        let [rounded, exact] = [
            equation.build::<f64>().general_formula(None, &options),
            in_fractions(&equation).general_formula(None, &options),
        ]
        .map(|general| general.unwrap_or_else(|error| panic!("seed {seed}: {error}")));
        assert_eq!(rounded.basis.len(), exact.basis.len(), "seed {seed}");

        let first = Vec::from_iter(
            equation
                .lags
                .iter()
                .map(|_| f64::matrix(&mut rng, equation.dimension(), 1, 1.0)),
        );
        assert_spans(&equation, &rounded, &first, seed);
        assert_spans(&equation, &exact, &first, seed);
    }
}

#[test]
fn known_initial_values_narrow_the_family() {
    for (seed, mut rng) in seeds(20) {
        let equation = small_equation(&mut rng);
        let d = equation.dimension();
        let first = Vec::from_iter(
            equation
                .lags
                .iter()
                .map(|_| f64::matrix(&mut rng, d, 1, 1.0)),
        );
        let hidden = rng.usize(..first.len());
        let known = first
            .iter()
            .enumerate()
            .map(|(n, value)| (n != hidden).then(|| f64::narrowed(value)));
        let known = Initial::matrices(&Vec::from_iter(known)).unwrap();
        let general = equation
            .build::<f64>()
            .general_formula(Some(&known), &Options::default());
        let general = general.unwrap_or_else(|error| panic!("seed {seed}: {error}"));
        assert!(general.basis.len() <= d, "seed {seed}");
        assert_spans(&equation, &general, &first, seed);
    }
}

#[test]
fn powers_in_closed_form_match_stepping() {
    let options = Options::default();
    for (seed, mut rng) in seeds(25) {
        let equation = Equation {
            forcing: Vec::new(),
            inputs: Vec::new(),
            ..small_equation(&mut rng)
        };
        let size = equation.dimension() * equation.order();
        for power in [
            equation.build::<f64>().power_formula(&options),
            in_fractions(&equation).power_formula(&options),
        ] {
            let power = power.unwrap_or_else(|error| panic!("seed {seed}: {error}"));
            for k in [0, 1, 7].map(|later| power.valid_from as usize + later) {
                let found = sum_of_terms(&power.terms, k, 0, [size; 2]);
                let wanted = equation.transition(k * equation.phases.len());
                assert!(
                    relative_error(&found, &wanted) < 1e-9,
                    "seed {seed}, k = {k}"
                );
            }
        }
    }
}

fn value(formula: &Formula, index: i64) -> Vec<c64> {
    formula
        .at(index)
        .unwrap()
        .iter()
        .map(|entry| entry.value().unwrap())
        .collect()
}

#[test]
fn the_constants_of_a_weak_delay_follow_from_its_history() {
    // Triangular blocks, so that each is weakly delayed: with real, defective, complex and cubic roots.
    let corner = from_rows([[0, 0, 1], [0, 0, -2], [0, 0, 0]]);
    let systems = [
        (
            from_rows([[1, 0, 0], [0, 2, 0], [0, 0, 3]]),
            from_rows([[0, 1, -2], [2, 0, 2], [2, 1, 0]]),
        ),
        (from_rows([[2, 1, 0], [0, 2, 1], [0, 0, 2]]), corner.clone()),
        (from_rows([[1, 1, 0], [1, 0, 0], [0, 0, 2]]), corner.clone()),
        (
            from_rows([[1, -2, 0], [1, 0, 0], [0, 0, 1]]),
            corner.clone(),
        ),
        (from_rows([[1, -1, 0], [1, 1, 0], [0, 0, 0]]), corner),
        (
            from_rows([[0, 1, 1, 0], [1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 0, 2]]),
            exact(4, 4, |i, j| i64::from(i == 0 && j == 3)),
        ),
    ];
    for ((seed, mut rng), (a, b)) in seeds(6).zip(systems) {
        let m = 1 + seed as usize % 3;
        let d = a.nrows();
        let equation = Equation {
            lags: vec![1, m + 1],
            phases: vec![vec![widened(&rounded(&a)), widened(&rounded(&b))]],
            ..Equation::default()
        };
        let first = Vec::from_iter((0..=m).map(|_| f64::matrix(&mut rng, d, 1, 1.0)));
        let stepped = equation.stepped(&first, 30);
        let options = Options::default();
        for general in [
            Recurrence::delayed(&a, &b, m)
                .unwrap()
                .general_formula(None, &options),
            Recurrence::delayed(&rounded(&a), &rounded(&b), m)
                .unwrap()
                .general_formula(None, &options),
        ] {
            let general = general.unwrap();
            let map = general
                .constant_map()
                .unwrap_or_else(|| panic!("seed {seed}: {:?}", general.warning));
            let constant = |c: usize| -> c64 {
                (0..map.ncols())
                    .map(|j| map[(c, j)].value.value().unwrap() * first[m - j / d][(j % d, 0)])
                    .sum()
            };
            for index in [general.valid_from, 20] {
                let entry = |i: usize| {
                    general
                        .basis
                        .iter()
                        .enumerate()
                        .map(|(c, own)| constant(c) * value(own, index)[i])
                        .sum()
                };
                let found = Mat::from_fn(d, 1, |i, _| entry(i));
                assert!(
                    relative_error(&found, &stepped[(index + m as i64) as usize]) < 1e-9,
                    "seed {seed}"
                );
            }
        }
    }
}

#[test]
fn subcases_agree_with_the_jordan_form_of_the_companion_matrix() {
    let mut seen = std::collections::BTreeSet::new();
    for (seed, mut rng) in seeds(150) {
        let diagonal = [[1, 2, 3], [1, 2, 2], [1, 1, 1], [2, 2, 2]][rng.usize(..4)];
        let mut above = |i: usize, j: usize| if i < j { rng.i64(-1..=1) } else { 0 };
        let a = exact(3, 3, |i, j| if i == j { diagonal[i] } else { above(i, j) });
        let b = exact(3, 3, above);
        let m = rng.usize(1..4);
        let [change, inverse] = unimodular(&mut rng, 3);
        let [a, b] = [a, b].map(|matrix| exact_times(&exact_times(&change, &matrix), &inverse));

        let options = Options::default();
        let system = Recurrence::delayed(&a, &b, m).unwrap();
        let subcase = system.delay(&options).unwrap().paper_case.unwrap().subcase;
        let in_floats = Recurrence::delayed(&rounded(&a), &rounded(&b), m)
            .unwrap()
            .delay(&options);
        assert_eq!(
            in_floats.unwrap().paper_case.unwrap().subcase,
            subcase,
            "seed {seed}"
        );
        let Some(subcase) = subcase else {
            assert_eq!(b, exact(3, 3, |_, _| 0), "seed {seed}");
            continue;
        };

        let eigenvalues = system.jordan(&options).unwrap().eigenvalues;
        let blocks_at = |value: i64| {
            let value = Some(ComplexRational::new(value.into(), 0.into()));
            eigenvalues
                .iter()
                .find(|own| own.value.exact == value)
                .unwrap()
                .blocks
                .len()
        };
        assert_eq!(subcase.nullity, blocks_at(0), "seed {seed}");
        assert!(
            subcase
                .blocks
                .is_none_or(|blocks| blocks == blocks_at(diagonal[2])),
            "seed {seed}"
        );
        seen.insert(subcase.formula());
    }
    assert!(seen.len() >= 12, "{seen:?}");
}

#[test]
fn general_solutions_of_decimal_and_forced_equations_have_their_true_terms() {
    let general = |weights: &[f64]| {
        let lags = Vec::from_iter(1..=weights.len());
        let system = Recurrence::from_slice(1, &lags, weights).unwrap();
        let forced = system.with_forcing(&[[1.0]]).unwrap();
        forced.general_formula(None, &Options::default()).unwrap()
    };

    // A solution that starts from rest, and a double root that rounding splits.
    assert!(general(&[0.0, 0.0, 1.0]).to_text(&[]).contains("1/3 * k"));
    assert_eq!(general(&[0.25; 4]).basis.len(), 4);
    assert!(general(&[1.8, -0.81]).to_text(&[]).contains("k * (9/10)^k"));

    let deadbeat = Mat::from_fn(2, 2, |i, j| [[0.5, 0.025], [-10.0, -0.5]][i][j]);
    let system = Recurrence::from_matrix(&deadbeat).unwrap();
    let general = system.general_formula(None, &Options::default()).unwrap();
    assert!(general.basis.is_empty() && general.warning.is_none());
}

#[test]
fn close_multipliers_that_were_typed_keep_their_own_terms() {
    let savings = Recurrence::from_slice(1, &[1], &[1.000_01]).unwrap();
    let savings = savings.with_forcing(&[[5.0]]).unwrap();
    let initial = Initial::from_slice(1, &[1000.0]).unwrap();
    let formula = savings.formula(&initial, &Options::default()).unwrap();
    let far = formula.at(1_000_000).unwrap()[0].value().unwrap().re;
    let want = 501_000.0 * (1e6 * 1e-5f64.ln_1p()).exp() - 500_000.0;
    assert!((far / want - 1.0).abs() < 1e-9);
}

#[test]
fn a_long_weak_delay_has_two_constants_and_needs_little_memory() {
    let (a, b) = (mat![[2.0, 0.0], [0.0, 0.5]], mat![[0.0, 1.0], [0.0, 0.0]]);
    let system = Recurrence::delayed(&a, &b, 600).unwrap();
    let general = system
        .general_formula(None, &Options::default().max_memory(200 << 20))
        .unwrap();
    assert_eq!(general.basis.len(), 2);
}
