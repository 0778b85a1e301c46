//! Floating-point structure against exact arithmetic on the same data.

use crate::support::*;
use fastrand::Rng;
use monodromy::faer::{Mat, mat};
use monodromy::forms::{Formula, Number, Weierstrass};
use monodromy::{
    ErrorKind, Inconsistent, Initial, Jordan, Options, Rational, Recurrence, c64, weierstrass,
};

fn sparse(rng: &mut Rng, rows: usize, cols: usize, bound: i32, fill: f64) -> Mat<f64> {
    let entry = |_, _| f64::from(rng.i32(-bound..=bound)) * f64::from(rng.f64() < fill);
    Mat::from_fn(rows, cols, entry)
}

fn product(factors: &[&Mat<f64>]) -> Mat<f64> {
    let factors = factors.iter().map(|factor| widened(factor));
    f64::narrowed(&factors.reduce(|left, right| times(&left, &right)).unwrap())
}

fn values(numbers: &[Number]) -> Vec<c64> {
    Vec::from_iter(numbers.iter().map(|number| number.value.value().unwrap()))
}

fn entries(matrix: &Mat<Number>) -> Mat<c64> {
    let entry = |i, j| matrix[(i, j)].value.value().unwrap();
    Mat::from_fn(matrix.nrows(), matrix.ncols(), entry)
}

fn assert_same_blocks(got: &Jordan, want: &Jordan, case: &str) {
    assert_eq!(got.eigenvalues.len(), want.eigenvalues.len(), "{case}");
    for wanted in &want.eigenvalues {
        let value = wanted.value.value.value().unwrap();
        let found = got.eigenvalues.iter().any(|own| {
            let distance = (own.value.value.value().unwrap() - value).norm();
            own.blocks == wanted.blocks && distance <= 1e-9 * value.norm()
        });
        assert!(found, "{case}: no blocks {:?} at {value}", wanted.blocks);
    }
}

/// Whether the pencil is regular. If so, its form in f64 is the exact one, within its own estimate.
fn matches_exact_form(e: &Mat<f64>, a: &Mat<f64>, options: &Options, case: &str) -> bool {
    let exactly = Options::default().jordan(true);
    let got = weierstrass(e.as_ref(), a.as_ref(), options);
    let Ok(want) = weierstrass(as_exact(e).as_ref(), as_exact(a).as_ref(), &exactly) else {
        assert_eq!(got.unwrap_err().kind(), ErrorKind::SingularPencil, "{case}");
        return false;
    };
    let got = got.unwrap_or_else(|error| panic!("{case}: {error}"));
    assert_eq!(got.infinite_blocks, want.infinite_blocks, "{case}");

    let wanted = values(&want.eigenvalues);
    let radius = wanted.iter().map(|z| z.norm()).fold(1e-300, f64::max);
    let error = mismatch(values(&got.eigenvalues), &wanted, radius / 1000.0);
    let estimate = got.accuracy.error_estimate.unwrap();
    assert!(
        error <= estimate && estimate <= 1e-9,
        "{case}: error {error:e}, estimate {estimate:e}"
    );
    if let Some(jordan) = &got.jordan {
        assert_same_blocks(jordan, &want.jordan.unwrap(), case);
    }
    true
}

#[test]
fn saddle_points_have_their_exact_structure_and_eigenvalues() {
    let mut regular = 0;
    for (seed, mut rng) in seeds(80) {
        let (n, h) = (rng.usize(3..6), 10f64.powi(-rng.i32(3..9)));
        let (t, mut g) = (
            sparse(&mut rng, n, n, 2, 0.7),
            sparse(&mut rng, 2, n, 2, 0.9),
        );
        // Constraints that differ in one entry cancel all but the terms in h.
        (1..n).for_each(|j| g[(1, j)] = g[(0, j)]);
        let weight = if rng.bool() { 1.0 } else { h };
        let e = Mat::from_fn(n + 2, n + 2, |i, j| f64::from(i == j && i < n));
        let a = Mat::from_fn(n + 2, n + 2, |i, j| match (i < n, j < n) {
            (true, true) => f64::from(i == j) - h * (t[(i, j)] + t[(j, i)]),
            (true, false) => weight * g[(j - n, i)],
            (false, true) => g[(i - n, j)],
            (false, false) => 0.0,
        });
        let options = Options::default().factors(true).force_qz(seed % 2 == 0);
        regular += usize::from(matches_exact_form(
            &e,
            &a,
            &options,
            &format!("seed {seed}"),
        ));
    }
    assert!(regular > 25);
}

#[test]
fn chains_at_zero_stand_beside_chains_at_infinity() {
    let mut regular = 0;
    for (seed, mut rng) in seeds(120) {
        let n = rng.usize(2..7);
        let (mut e, a) = (
            sparse(&mut rng, n, n, 3, 0.6),
            sparse(&mut rng, n, n, 3, 0.45),
        );
        e.row_mut(n - 1).fill(0.0);
        let options = Options::default().jordan(seed % 2 == 0).factors(true);
        regular += usize::from(matches_exact_form(
            &e,
            &a,
            &options,
            &format!("seed {seed}"),
        ));
    }
    assert!(regular > 25);
}

#[test]
fn the_estimate_sees_a_nearly_singular_leading_coefficient() {
    for (seed, mut rng) in seeds(60) {
        let e = mat![[2.0, -1.0], [4.0, -2.0 + 10f64.powi(-rng.i32(4..10))]];
        let a = sparse(&mut rng, 2, 2, 4, 1.0);
        let options = Options::default().force_qz(seed % 2 == 0);
        assert!(matches_exact_form(
            &e,
            &a,
            &options,
            &format!("seed {seed}")
        ));
    }
}

/// Complex pairs, and a size at which nothing but the residuals checks the eigenvalues.
#[test]
fn the_estimate_of_a_large_pencil_covers_its_error() {
    for (seed, mut rng) in seeds(2) {
        let wanted = Vec::from_iter(
            (0..60)
                .map(|_| c64::random(&mut rng))
                .flat_map(|z| [z, z.conj()]),
        );
        let a = Mat::from_fn(140, 140, |i, j| match wanted.get(i) {
            Some(z) if i == j => z.re,
            Some(z) if i == j ^ 1 => z.im,
            Some(_) => 0.0,
            None => f64::from(i == j),
        });
        let e = Mat::from_fn(140, 140, |i, j| f64::from(i == j && i < 120));
        let [left, right] = [0; 2].map(|_| f64::narrowed(&f64::well_conditioned(&mut rng, 140)));
        let [e, a] = [e, a].map(|matrix| product(&[&left, &matrix, &right]));
        let options = Options::default().factors(true).force_qz(seed % 2 == 0);
        let form = weierstrass(e.as_ref(), a.as_ref(), &options).unwrap();
        let error = mismatch(values(&form.eigenvalues), &wanted, 1e-3);
        let estimate = form.accuracy.error_estimate.unwrap();
        assert!(
            error <= estimate && estimate < 1e-10,
            "seed {seed}: {estimate:e}"
        );
        assert!(!form.accuracy.method.contains(','), "seed {seed}");
        assert_eq!(is_quasi_triangular(&form), seed % 2 == 0, "seed {seed}");
    }
}

fn is_quasi_triangular(form: &Weierstrass<f64>) -> bool {
    let j = &form.factors.as_ref().unwrap().j;
    (2..j.nrows()).all(|i| {
        (0..i - 1).all(|k| j[(i, k)] == 0.0) && (j[(i, i - 1)] == 0.0 || j[(i - 1, i - 2)] == 0.0)
    })
}

#[test]
fn a_circuit_in_si_units_gets_factors_with_a_small_residual() {
    let e = mat![[1e-12, 0.0, 0.0], [0.0, 3e-12, 0.0], [0.0, 0.0, 0.0]];
    let a = mat![[-0.02, 0.02, -1.0], [0.02, -0.03, 0.0], [1.0, 0.0, 0.0]];
    let options = Options::default().factors(true);
    assert!(matches_exact_form(&e, &a, &options, "circuit"));
    let form = weierstrass(e.as_ref(), a.as_ref(), &options).unwrap();
    assert!(form.residual < 1e-9, "{:e}", form.residual);
}

fn matches_exact_blocks(phases: &[Mat<f64>], case: &str) {
    let float = Recurrence::periodic(&Vec::from_iter(phases.iter().map(|m| [m.clone()]))).unwrap();
    let exact = Recurrence::periodic(&Vec::from_iter(phases.iter().map(|m| [as_exact(m)])));
    let want = exact.unwrap().jordan(&Options::default()).unwrap();
    for factors in [false, true] {
        let got = float.jordan(&Options::default().factors(factors));
        let got = got.unwrap_or_else(|error| panic!("{case}: {error}"));
        assert_same_blocks(&got, &want, case);
        if let Some(basis) = got.basis.as_ref().map(entries) {
            let image = phases
                .iter()
                .fold(basis.clone(), |v, m| times(&widened(m), &v));
            let turned = times(&basis, &entries(&got.form()));
            assert!(relative_error(&image, &turned) < 1e-9, "{case}");
        }
    }
}

#[test]
fn graded_multipliers_stay_apart() {
    for (seed, mut rng) in seeds(12) {
        let mut graded = sparse(&mut rng, 4, 4, 2, 0.5);
        for i in 0..4 {
            (0..i).for_each(|j| graded[(i, j)] = 0.0);
            graded[(i, i)] = i as f64 + 1.0;
        }
        graded[(0, 0)] = 10f64.powi(rng.i32(6..15));
        matches_exact_blocks(&[graded], &format!("seed {seed}, triangular"));
        let phases = Vec::from_iter((0..12).map(|_| Mat::from_fn(3, 3, |_, _| rng.f64())));
        matches_exact_blocks(&phases, &format!("seed {seed}, positive"));
    }
}

#[test]
fn a_ring_is_not_taken_for_a_chain() {
    for (seed, mut rng) in seeds(6) {
        let (fertile, size) = (rng.usize(4..9), rng.usize(16..24));
        let leslie = Mat::from_fn(size, size, |i, j| {
            let present = i == j + 1 || (i == 0 && (fertile - 2..=fertile).contains(&j));
            f64::from(present) * f64::from(rng.u8(1..100)) / 100.0
        });
        matches_exact_blocks(&[leslie], &format!("seed {seed}"));
    }
}

#[test]
fn chains_are_found_in_exact_and_in_rounded_data() {
    for (seed, mut rng) in seeds(20) {
        let diagonal = [0.5, 0.5, 0.5, 0.5, 0.0, 0.0, 0.0, -1.5];
        let form = Mat::from_fn(8, 8, |i, j| match j.wrapping_sub(i) {
            0 => diagonal[i],
            1 => f64::from([0, 1, 4].contains(&i)),
            _ => 0.0,
        });
        let [basis, inverse] = unimodular(&mut rng, 8).map(|matrix| rounded(&matrix));
        matches_exact_blocks(
            &[product(&[&basis, &form, &inverse])],
            &format!("seed {seed}"),
        );

        let v = Vec::from_iter((0..8).map(|_| rng.f64() - 0.5));
        let square: f64 = v.iter().map(|x| x * x).sum();
        let mirror = Mat::from_fn(8, 8, |i, j| f64::from(i == j) - 2.0 * v[i] * v[j] / square);
        let jordan = |matrix: &Mat<f64>| {
            let found = Recurrence::from_matrix(matrix)
                .unwrap()
                .jordan(&Options::default().factors(true));
            found.unwrap_or_else(|error| panic!("seed {seed}: {error}"))
        };
        let blurred = jordan(&product(&[&mirror, &form, &mirror]));
        assert_same_blocks(&blurred, &jordan(&form), &format!("seed {seed}, rounded"));
    }
}

#[test]
fn weak_delay_is_found_for_every_d_and_m() {
    for (seed, mut rng) in seeds(60) {
        let (d, m) = (rng.usize(2..7), rng.usize(1..8));
        let a = Mat::from_fn(d, d, |i, j| f64::from(j >= i) * f64::from(rng.u8(1..4)));
        let mut b = Mat::from_fn(d, d, |i, j| f64::from(j > i) * f64::from(rng.u8(1..3)));
        b[(d - 1, 0)] = f64::from(seed % 4 == 0);
        let [basis, inverse] = unimodular(&mut rng, d).map(|matrix| rounded(&matrix));
        let [a, b] = [a, b].map(|block| product(&[&basis, &block, &inverse]));
        let want = Recurrence::delayed(&as_exact(&a), &as_exact(&b), m).unwrap();
        let want = want.delay(&Options::default()).unwrap().weak;
        assert_eq!(want.is_some(), seed % 4 != 0, "seed {seed}");

        // Tenths are rounded, so they are weakly delayed only to within the rank tolerance.
        for unit in [1.0, 0.1] {
            let [a, b] = [&a, &b].map(|block| Mat::from_fn(d, d, |i, j| unit * block[(i, j)]));
            let got = Recurrence::delayed(&a, &b, m)
                .unwrap()
                .delay(&Options::default());
            let got = got.unwrap_or_else(|error| panic!("seed {seed}, {unit}: {error}"));
            assert_eq!(
                got.weak.map(|weak| weak.zero_blocks).as_ref(),
                want.as_ref().map(|weak| &weak.zero_blocks),
                "seed {seed}, unit {unit}"
            );
        }
    }
}

/// The formula, after comparing it with plain stepping. `history` is oldest first.
fn stepped_formula(equation: &Equation, history: &[Mat<c64>], steps: usize, case: &str) -> Formula {
    let formula = equation
        .build::<f64>()
        .formula(&initial(history), &Options::default());
    let formula = formula.unwrap_or_else(|error| panic!("{case}: {error}"));
    let (order, want) = (equation.order(), equation.stepped(history, steps));
    assert!(
        formula.valid_from as usize <= order * (equation.dimension() + 1) + 1,
        "{case}"
    );
    for n in (formula.valid_from as usize).max(order)..steps {
        let got = formula.at(n as i64).unwrap();
        let got = Mat::from_fn(got.len(), 1, |i, _| got[i].value().unwrap_or_default());
        let scale = want[n + 1 - order..=n]
            .iter()
            .map(largest)
            .fold(0.0, f64::max);
        let error = largest(&plus(&got, -1.0, &want[n]));
        assert!(error <= 1e-9 * scale, "{case}, index {n}");
    }
    formula
}

fn constant(lags: &[usize], blocks: &[Mat<f64>]) -> Equation {
    Equation {
        lags: lags.to_vec(),
        phases: vec![blocks.iter().map(widened).collect()],
        ..Equation::default()
    }
}

#[test]
fn the_formula_of_a_long_delay_has_the_rates_of_a() {
    for (seed, mut rng) in seeds(8) {
        let (m, unit) = (rng.usize(10..60), if seed % 2 == 0 { 1.0 } else { 0.2 });
        let a = mat![[unit, unit], [0.0, 4.0 * unit]];
        let b = mat![[0.0, unit], [0.0, 0.0]];
        let history = Vec::from_iter((0..=m).map(|_| f64::matrix(&mut rng, 2, 1, 1.0)));
        let case = format!("seed {seed}");
        let formula = stepped_formula(&constant(&[1, m + 1], &[a, b]), &history, 5 * m, &case);
        assert_eq!(formula.terms.len(), 2, "{case}");
    }
}

#[test]
fn a_term_that_starts_small_is_kept() {
    for digits in [8, 13, 16, 40] {
        let history = [widened(&mat![[10f64.powi(digits)], [1.0]])];
        let case = format!("1e{digits}");
        let rates = constant(&[1], &[mat![[1.0, 0.0], [0.0, 1.02]]]);
        assert_eq!(
            stepped_formula(&rates, &history, 6000, &case).terms.len(),
            2
        );
    }
}

#[test]
fn repeated_roots_give_powers_of_k() {
    // (x - 1)^3 exactly, and (x - 1)^2 (x - 0.9) and (x - 0.3)^3 to within rounding.
    for (terms, degree) in [
        ([3.0, -3.0, 1.0], 2),
        ([2.9, -2.8, 0.9], 1),
        ([0.9, -0.27, 0.027], 2),
    ] {
        let equation = constant(&[1, 2, 3], &terms.map(|term| mat![[term]]));
        let history = [5.0, 9.0, 1.0].map(|value| widened(&mat![[value]]));
        let formula = stepped_formula(&equation, &history, 30, &format!("{terms:?}"));
        let highest = formula.terms.iter().map(|term| term.degree).max();
        assert_eq!((formula.terms.len(), highest), (3, Some(degree)));
    }
}

#[test]
fn a_constraint_does_not_drift_over_a_million_small_steps() {
    // y1 + y2 is conserved but for terms in h^2, which come from eliminating the constraint y3 = h (y1 + y2).
    for h in [1e-6, 3e-7, 1e-7] {
        let e = mat![[1.0, 0.0, 0.0], [0.0, 1.0, h], [0.0, 0.0, 0.0]];
        let a = mat![[1.0, 0.0, 0.0], [0.0, 1.0, 3.0 * h], [h, h, -1.0]];
        let mixing = mat![[1.0, 1.0, 0.0], [1.0, -1.0, 0.0], [0.0, 0.0, 1.0]];
        let system = Recurrence::polynomial(&[-product(&[&mixing, &a]), product(&[&mixing, &e])]);
        let options = Options::default().inconsistent(Inconsistent::Project);
        let start = Initial::vectors(&[[1.0, 1.0, 2.0 * h]]).unwrap();
        let value = system
            .unwrap()
            .solve(&start, &options)
            .unwrap()
            .at(1_000_000);
        let want = 2.0 * (1e6 * (2.0 * h * h / (1.0 + h * h)).ln_1p()).exp() - 1.0;
        let got = value.unwrap().get(1, 0).value().unwrap();
        assert!((got - want).abs() < 1e-9, "h = {h:e}: {got} for {want}");
    }
}

#[test]
fn a_projection_keeps_what_little_remains() {
    let mut compared = 0;
    for (seed, mut rng) in seeds(60) {
        let n = rng.usize(2..4);
        let mut entry = |_, _| f64::from(rng.i32(-2..3)) * 10f64.powi(rng.i32(-20..20));
        let (mut e, a) = (
            Mat::from_fn(n, n, &mut entry),
            Mat::from_fn(n, n, &mut entry),
        );
        e.row_mut(n - 1).fill(0.0);
        let options = Options::default().inconsistent(Inconsistent::Project);
        let system = Recurrence::polynomial(&[as_exact(&a), as_exact(&e)]).unwrap();
        let start = Initial::vectors(&[vec![Rational::from(1); n]]).unwrap();
        let Ok(want) = system.solve(&start, &options).unwrap().at(1) else {
            continue;
        };
        let want = widened(&rounded(&want.to_mat().unwrap()));

        let system = Recurrence::polynomial(&[a, e]).unwrap();
        let start = Initial::vectors(&[vec![1.0; n]]).unwrap();
        let got = system.solve(&start, &options).unwrap().at(1);
        let got = plain(&got.unwrap_or_else(|error| panic!("seed {seed}: {error}")));
        assert!(
            largest(&plus(&got, -1.0, &want)) <= 1e-9 * largest(&want),
            "seed {seed}"
        );
        compared += 1;
    }
    assert!(compared > 30);
}

#[test]
fn a_state_that_the_constraints_fix_at_zero_is_zero() {
    let system = Recurrence::from_matrix(&mat![[0.3, 0.1], [0.0, -0.7]]).unwrap();
    let leading = [mat![[0.01, -0.03], [0.07, -0.21]], Mat::zeros(2, 2)];
    let system = system.with_leading(&leading).unwrap();
    let system = system.with_forcing(&[[0.1, -0.3], [0.0, 0.0]]).unwrap();
    let options = Options::default().inconsistent(Inconsistent::Project);
    let mut solver = system
        .solve(&Initial::vectors(&[[1.0, 1.0]]).unwrap(), &options)
        .unwrap();
    assert_eq!(solver.at(3).unwrap().to_mat(), Some(Mat::zeros(2, 1)));
}

#[test]
fn entries_at_the_ends_of_the_range_get_answers() {
    let matrix = mat![[1e308, 1e308, 0.0], [0.0, 1e-308, 1.0], [0.0, 0.0, 1e-308]];
    let system = Recurrence::from_matrix(&matrix).unwrap();
    let jordan = system.jordan(&Options::default()).unwrap();
    let blocks = Vec::from_iter(jordan.eigenvalues.iter().map(|own| &own.blocks[..]));
    assert_eq!(blocks, [&[1], &[2]]);
    let form = system.weierstrass(&Options::default()).unwrap();
    assert!((form.eigenvalues[0].value.ln_abs() - 1e308f64.ln()).abs() < 1e-9);
}
