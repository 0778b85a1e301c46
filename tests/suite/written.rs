//! Results are for the numbers that were typed, and every number that is listed is right.

use crate::large::orthogonal;
use crate::program::Folder;
use crate::support::*;
use monodromy::faer::{Mat, mat};
use monodromy::{Initial, Options, Rational, Recurrence, Stability, c64, weierstrass};

fn with_problem(text: &str) -> Folder {
    Folder::with(&[("p.json", text)])
}

fn scalar(weights: &[f64]) -> Recurrence<f64> {
    Recurrence::from_slice(1, &Vec::from_iter(1..=weights.len()), weights).unwrap()
}

#[test]
fn a_double_unit_root_in_decimals_is_unstable_and_a_single_one_marginal() {
    for (seed, mut rng) in seeds(20) {
        // (1 - z)^2 (1 - a z) and (1 - z) (1 - a z), with a in hundredths.
        let a = f64::from(rng.i32(1..95) * [1, -1][seed as usize % 2]);
        let twice = scalar(&[200.0 + a, -100.0 - 2.0 * a, a].map(|own| own / 100.0));
        let once = scalar(&[100.0 + a, -a].map(|own| own / 100.0));
        for options in [Options::default(), Options::default().top(1)] {
            let verdicts = [&twice, &once].map(|own| own.floquet(&options).unwrap().stability);
            assert_eq!(verdicts, [Stability::Unstable, Stability::Marginal], "{a}");
        }
        let jordan = twice.jordan(&Options::default()).unwrap();
        assert_eq!(jordan.eigenvalues[0].blocks, [2], "{a}");
    }
}

#[test]
fn a_chain_in_decimals_reaches_its_stationary_state() {
    for (seed, mut rng) in seeds(10) {
        let [a, b] = [0; 2].map(|_| f64::from(rng.i32(1..1000)));
        let entries = [[1000.0 - a, a], [b, 1000.0 - b]];
        let chain = Recurrence::from_matrix(&Mat::from_fn(2, 2, |i, j| entries[i][j] / 1000.0));
        let options = Options::default().certify(seed % 2 == 0);
        let limit = chain.unwrap().power(10u64.pow(18), &options).unwrap();
        let want = Mat::from_fn(2, 2, |_, j| c64::from([b, a][j] / (a + b)));
        assert!(
            relative_error(&plain(&limit.matrix), &want) < 1e-9,
            "{a} {b}"
        );
    }
}

#[test]
fn a_long_float_is_its_binary_value_unless_it_is_taken_as_written() {
    let power = |entry: &str, flags: &str| {
        let folder = with_problem(&format!(r#"{{"matrix": [[{entry}]]}}"#));
        let found = folder.json(&format!("product p.json --power 1e15 {flags}"), 0);
        found["matrix"][0][0].as_f64().unwrap().ln()
    };
    let text = "1.0000000000000007";
    assert!((power(text, "") - 3e15 * f64::EPSILON).abs() < 1e-9);
    assert!((power(text, "--as-written") - 0.7).abs() < 1e-9);
    assert!((power(&format!("{text:?}"), "") - 0.7).abs() < 1e-9);
}

#[test]
fn an_irrational_rotation_returns_after_whole_turns() {
    for (_, mut rng) in seeds(4) {
        let (steps, turns) = (rng.u64(7..40), rng.u64(1..100) * 10u64.pow(14));
        let folder = with_problem(&format!(
            r#"{{"coefficients": [["2*cos(2*pi/{steps})", -1]], "initial": [3, 5]}}"#
        ));
        for flags in ["", "--certify"] {
            let found = folder.json(&format!("solve p.json --at {} {flags}", steps * turns), 0);
            assert!((found["values"][0][0].as_f64().unwrap() - 3.0).abs() < 1e-8);
        }
    }
}

#[test]
fn fractions_and_the_steps_of_an_axis_reach_floquet_unrounded() {
    let [third, two, one]: [Rational; 3] = ["1/3", "2", "1"].map(|text| text.parse().unwrap());
    let weights = [
        &two + &third,
        &Rational::default() - &(&one + &(&two * &third)),
        third,
    ];
    let system = Recurrence::from_slice(1, &[1, 2, 3], &weights).unwrap();
    let found = system.floquet(&Options::default()).unwrap();
    assert_eq!(found.stability, Stability::Unstable);

    let text = r#"{"parameters": {"a": 0}, "coefficients": [["2 + a", "-1 - 2*a", "a"]]}"#;
    let chart = with_problem(text).json("chart p.json --vary a=0.1..0.9:8", 0);
    let verdicts = chart["stability"].as_array().unwrap();
    assert!(verdicts.iter().all(|own| own == "unstable"), "{chart}");
}

#[test]
fn an_irrational_end_of_an_axis_is_not_rounded() {
    let text = r#"{"parameters": {"w": 1}, "coefficients": [["2*cos(w)", -1]]}"#;
    let chart = with_problem(text).json("chart p.json --vary w=0..2*pi:5", 0);
    for (at, verdict) in chart["stability"].as_array().unwrap().iter().enumerate() {
        assert_eq!(verdict, ["unstable", "marginal"][at % 2], "{at}");
    }
}

#[test]
fn a_sine_that_is_summed_over_its_period_leaves_zero() {
    let text = r#"{"matrix": 1, "period": 12, "forcing": ["sin(2*pi*n/12)"], "initial": [0]}"#;
    let found = with_problem(text).json("solve p.json --range 0..24", 0);
    assert_eq!(
        [12, 14, 24].map(|at| found["values"][at][0]
            .as_f64()
            .map(|own| (1e9 * own).round())),
        [0.0, 5e8, 0.0].map(Some)
    );
}

#[test]
fn a_formula_in_n_must_repeat_with_the_period() {
    let with_entry =
        |entry: &str| with_problem(&format!(r#"{{"period": 4, "matrix": [["{entry}"]]}}"#));
    for entry in [
        "1 + n/10",
        "cos(2*pi*n/5)",
        "if(n < 100, 1, 2)",
        "if(mod(n, 7) < 3, 1, 2)",
        "1 + max(0, n - 23)",
        "1 + exp(-(n - 60)^2)",
    ] {
        let message = with_entry(entry).run("product p.json", 2).1;
        assert!(message.contains("does not repeat"), "{message}");
    }
    for (entry, product) in [("1 + mod(n, 4)", 24.0), ("if(n >= 2, 3, 1)", 9.0)] {
        assert_eq!(
            with_entry(entry).json("product p.json", 0)["matrix"][0][0],
            product
        );
    }
}

#[test]
fn a_forcing_that_cancels_leaves_the_small_payments() {
    for (_, mut rng) in seeds(12) {
        let loan: f64 = format!("{}e{}", rng.u8(1..10), rng.u8(20..200))
            .parse()
            .unwrap();
        let forcing = [[loan], [0.5], [0.25], [-loan]];
        let system = scalar(&[1.0]).with_forcing(&forcing).unwrap();
        let start = Initial::vectors(&[[3.0]]).unwrap();
        for periods in [1, 2, 3, 7, 1_000_000] {
            let mut solver = system.solve(&start, &Options::default()).unwrap();
            let found = solver.at(4 * periods).unwrap().get(0, 0).value().unwrap();
            let want = 3.0 + 0.75 * periods as f64;
            assert!((found / want - 1.0).abs() < 1e-9, "{loan:e} {periods}");
        }
    }
}

#[test]
fn one_fluttering_mode_is_found_among_a_crowd() {
    for (seed, mut rng) in seeds(6) {
        let mut modes = Mat::<f64>::zeros(61, 61);
        modes[(60, 60)] = 0.999;
        for pair in 0..30 {
            let value = c64::from_polar(if pair == 0 { 1.001 } else { 0.995 }, 1.0 + rng.f64());
            let [i, j] = [2 * pair, 2 * pair + 1];
            [modes[(i, i)], modes[(j, j)]] = [value.re; 2];
            [modes[(i, j)], modes[(j, i)]] = [value.im, -value.im];
        }
        let basis = orthogonal(&mut rng, 61);
        let hidden = &basis * &modes * basis.transpose();
        let system = Recurrence::from_matrix(&hidden).unwrap();
        let found = system.floquet(&Options::default().top(1)).unwrap();
        assert!(
            (found.spectral_radius.value().unwrap() - 1.001).abs() < 1e-9,
            "seed {seed}"
        );
    }
}

#[test]
fn a_faint_direction_of_e_keeps_its_eigenvalue() {
    for (seed, mut rng) in seeds(10) {
        let faint = 10f64.powi(-rng.i32(6..10));
        let [left, right] = [0; 2].map(|_| orthogonal(&mut rng, 3));
        let e = &left * mat![[1.0, 0.0, 0.0], [0.0, faint, 0.0], [0.0, 0.0, 0.0]] * &right;
        let a = &left * &right;
        let form = weierstrass(e.as_ref(), a.as_ref(), &Options::default()).unwrap();
        assert_eq!((form.finite(), form.infinite()), (2, 1), "seed {seed}");
    }
}

/// A chain of springs with a mass at every other joint, whose lowest modes lie far under its highest.
#[test]
fn a_stiff_pencil_is_resolved_whole() {
    let joints = 160;
    let block = |entry: &dyn Fn(usize, usize) -> f64| Mat::from_fn(joints, joints, entry);
    let second = block(&|i, j| [2.0, -1.0].get(i.abs_diff(j)).copied().unwrap_or(0.0));
    let mass = block(&|i, j| f64::from(i == j && i % 2 == 0));
    let system = Recurrence::polynomial(&[&second * &second, block(&|_, _| 0.0), mass]);
    let found = system.unwrap().floquet(&Options::default()).unwrap();
    assert_eq!((found.multipliers.len(), found.unresolved), (joints, None));

    // The squares of their inverses add up to the trace of the flexibility on the masses.
    let n = joints as f64 + 1.0;
    let green = |i: usize, j: usize| (i.min(j) + 1) as f64 * (n - 1.0 - i.max(j) as f64) / n;
    let on_masses = (0..joints)
        .step_by(2)
        .flat_map(|i| (0..joints).map(move |j| green(i, j).powi(2)));
    let inverses = found
        .multipliers
        .iter()
        .map(|own| (-2.0 * own.value.ln_abs()).exp());
    assert!((inverses.sum::<f64>() / on_masses.sum::<f64>() / 2.0 - 1.0).abs() < 1e-8);
}

#[test]
fn multipliers_that_cannot_be_resolved_are_bounded_and_not_listed() {
    // No precision shows that the determinant cos^2 sin^2 - (cos sin)^2 is zero.
    let text = r#"{"matrix": [["cos(1)^2", "cos(1)*sin(1)"], ["sin(2)/2", "sin(1)^2"]]}"#;
    let found = with_problem(text).json("floquet p.json", 0);
    assert_eq!(found["stability"], "marginal");
    assert_eq!(found["multipliers"].as_array().unwrap().len(), 1, "{found}");
    assert_eq!(found["unresolved"]["count"], 1);
}

#[test]
fn a_formula_keeps_a_small_component_and_a_drift_and_has_no_spurious_term() {
    let terms = |text: &str| with_problem(text).json("formula p.json", 0)["terms"].clone();
    let lesser = terms(r#"{"coefficients": [[1.4, -0.33]], "initial": [1, 0.3]}"#);
    assert_eq!(lesser.as_array().unwrap().len(), 1);

    let drift = terms(r#"{"coefficients": [[1.3, -0.3]], "forcing": [7e-12], "initial": [5, 5]}"#);
    let linear = drift
        .as_array()
        .unwrap()
        .iter()
        .find(|own| own["degree"] == 1);
    assert!((linear.unwrap()["vectors"][0][0].as_f64().unwrap() / 1e-11 - 1.0).abs() < 1e-9);

    let small = terms(r#"{"matrix": [[0.5, 0], [1e-30, 0.25]], "initial": [[1, 0]]}"#);
    let shares = small
        .as_array()
        .unwrap()
        .iter()
        .map(|own| own["vectors"][0][1].as_f64().unwrap());
    assert!(
        shares
            .zip([-4e-30, 4e-30])
            .all(|(own, want)| (own / want - 1.0).abs() < 1e-9)
    );
    assert_eq!(small.as_array().unwrap().len(), 2);
}
