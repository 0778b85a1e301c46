//! The state of a differential equation over time, against solutions that are known by construction.

use crate::continuous::analysed;
use crate::program::Folder;
use crate::support::seeds;
use monodromy::faer::{Mat, mat};
use monodromy::io::{Loaded, Reader};
use monodromy::values::Response;
use monodromy::{Continuous, ErrorKind, Options, c64};
use serde_json::{Value, json};
use std::f64::consts::{PI, TAU};

fn equation(continuous: Value) -> Continuous {
    let text = json!({"continuous": continuous}).to_string();
    match Reader::default().load_text(&text, ".".as_ref()).unwrap() {
        Loaded::Continuous(problem) => problem.equation,
        Loaded::Recurrence(_) => unreachable!(),
    }
}

/// `size` is that of the solution, of which the error is a share.
fn assert_follows(response: &Response, times: &[f64], size: f64, wanted: impl Fn(f64) -> Vec<c64>) {
    let allowed = size * (response.accuracy.error_estimate.unwrap() + 1e-14);
    for (values, &time) in response.values.iter().zip(times) {
        for (value, wanted) in values.iter().zip(wanted(time)) {
            let error = (value.value().unwrap() - wanted).norm();
            assert!(error <= allowed, "{error:e} over {allowed:e} at t = {time}");
        }
    }
}

/// The forcing is what a chosen periodic function leaves of a random equation.
#[test]
fn the_error_of_a_response_is_within_its_estimate() {
    for (seed, mut rng) in seeds(12) {
        let (d, period, harmonic) = (
            rng.usize(1..4),
            0.5 + 3.0 * rng.f64(),
            f64::from(rng.u8(1..6)),
        );
        let (w, tau, sway) = (
            TAU / period,
            0.3 + 2.0 * rng.f64(),
            0.1 * f64::from(seed % 3 == 0),
        );
        let mut random = || Mat::from_fn(d, d, |_, _| rng.f64() - 0.5);
        let (mean, wave, b, heavy) = (random(), random(), random(), random());
        let a = move |t: f64| &mean + (w * t).cos() * &wave;
        let mass = move |t: f64| Mat::<f64>::identity(d, d) + 0.3 * (w * t).sin() * &heavy;
        let tau = move |t: f64| tau + sway * period / TAU * (w * t).sin();
        let x = move |t: f64, turns: f64| {
            Mat::from_fn(d, 1, |i, _| {
                (harmonic * w * t + i as f64 + turns * PI / 2.0).sin()
            })
        };
        let forcing = {
            let (a, mass, b) = (a.clone(), mass.clone(), b.clone());
            move |t: f64| {
                (harmonic * w * mass(t) * x(t, 1.0) - a(t) * x(t, 0.0) - &b * x(t - tau(t), 0.0))
                    .col_as_slice(0)
                    .to_vec()
            }
        };
        let forced = Continuous::periodic(period, a)
            .unwrap()
            .with_mass(mass)
            .with_delay(tau, move |_| b.clone());
        let forced = forced
            .with_forcing(forcing)
            .with_history(move |t| x(t, 0.0).col_as_slice(0).to_vec());

        let times = [-0.2, 0.0, 0.3 * period, period, 4.0 * rng.f64()];
        let wanted = |t: f64| x(t, 0.0).col_as_slice(0).iter().map(c64::from).collect();
        for tolerance in [1e-4, 1e-8] {
            let options = Options::default().tolerance(tolerance);
            assert_follows(
                &forced.steady(&times, &options).unwrap(),
                &times,
                1.0,
                wanted,
            );
            assert_follows(
                &forced.solve(&times, &options).unwrap(),
                &times,
                1.0,
                wanted,
            );
        }
    }
}

#[test]
fn the_corners_and_jumps_of_a_history_travel() {
    let times = [0.0, 0.4, 0.7, 1.0, 1.9, 2.5];
    let power = |t: f64, k: i32| (-t.max(0.0)).powi(k) / (1..=k).map(f64::from).product::<f64>();
    let solved = |history: &str| {
        let given =
            equation(json!({"a": 0, "delays": [{"tau": 0.7, "b": -1}], "history": [history]}));
        given.solve(&times, &Options::default()).unwrap()
    };
    let sum = |t: f64, lead: f64| {
        vec![c64::from(
            1.0 + (1..6)
                .map(|k| power(t + lead - 0.7 * f64::from(k), k))
                .sum::<f64>(),
        )]
    };
    assert_follows(&solved("1"), &times, 1.0, |t| sum(t, 0.7));
    assert_follows(&solved("if(t < 0, 0, 1)"), &times, 1.0, |t| sum(t, 0.0));
    assert_follows(&solved("if(t < -0.25, 0, 1)"), &times, 1.0, |t| {
        sum(t, 0.25)
    });
}

#[test]
fn a_far_time_keeps_its_phase_and_its_size() {
    let times = [1e9 + 0.25, 0.5];
    let forced = equation(
        json!({"period": 1, "a": -1, "forcing": ["cos(2*pi*t) - 2*pi*sin(2*pi*t)"], "history": [1]}),
    );
    let wanted = |t: f64| vec![(TAU * t.fract()).cos().into()];
    assert_follows(
        &forced.solve(&times, &Options::default()).unwrap(),
        &times,
        1.0,
        wanted,
    );

    let growing = equation(json!({"a": {"re": 1, "im": 2}, "history": [3]}));
    let value = growing
        .solve(&[2000.0], &Options::default())
        .unwrap()
        .values[0][0];
    assert!(
        (value.ln_abs() - 2000.0 - 3f64.ln()).abs() < 1e-9
            && (c64::cis(value.arg()) - c64::cis(4000.0)).norm() < 1e-9
    );
}

#[test]
fn a_value_at_an_impulse_is_the_one_after_it() {
    let kicked = equation(
        json!({"period": 1, "a": -1, "history": [1], "impulses": [{"at": 0, "jump": 3}, {"at": 0.3, "jump": 2}]}),
    );
    let times = [0.0, 0.2, 0.3, 1.0, 2.3];
    let wanted =
        |t: f64| vec![((-t).exp() * 3f64.powf(t.floor()) * 2f64.powf((t + 0.71).floor())).into()];
    assert_follows(
        &kicked.solve(&times, &Options::default()).unwrap(),
        &times,
        8.0,
        wanted,
    );
}

#[test]
fn a_steady_state_need_not_be_stable_but_must_be_the_only_one() {
    let unstable = equation(
        json!({"mass": 2, "stiffness": -5000, "delays": [{"tau": 3, "b": 1000}], "forcing": [3e-9]}),
    );
    assert_follows(
        &unstable.steady(&[7.0], &Options::default()).unwrap(),
        &[7.0],
        5e-13,
        |_| vec![(-5e-13).into()],
    );

    let resonant = equation(json!({"period": "2*pi", "stiffness": 1, "forcing": ["cos(t)"]}));
    let error = resonant.steady(&[0.0], &Options::default()).unwrap_err();
    assert!(
        error.kind() == ErrorKind::Accuracy && error.to_string().contains("resonance"),
        "{error}"
    );
    let real = Continuous::constant(&mat![[-1.0]])
        .unwrap()
        .with_forcing(|_| vec![c64::I]);
    assert_eq!(
        real.steady(&[0.0], &Options::default()).unwrap_err().kind(),
        ErrorKind::Input
    );
}

#[test]
fn a_mode_has_one_scale_at_all_its_times() {
    // With the period for the delay, the mode is e^(s t + sin t).
    let times = [0.0, 1.0, -2.0, 9.0];
    let options = Options::default().top(2).vectors(true).times(&times);
    for (period, a, sway) in [
        (json!("2*pi"), "-0.1 + cos(t)", 1.0),
        (Value::Null, "-0.1", 0.0),
    ] {
        let floquet = analysed(
            json!({"period": period, "a": a, "delays": [{"tau": "2*pi", "b": -0.3}]}),
            &options,
        )
        .unwrap();
        for multiplier in &floquet.multipliers {
            let root = -0.1 - 0.3 / multiplier.value.value().unwrap();
            let mode = multiplier.vectors.as_ref().unwrap();
            for (at, time) in times.iter().enumerate() {
                let wanted = mode[(0, 0)] * (root * time + sway * time.sin()).exp();
                assert!((mode[(0, at)] - wanted).norm() < 1e-8, "{mode:?}");
            }
        }
    }
}

#[test]
fn the_command_writes_the_times_beside_the_values() {
    let problem = r#"{"labels": ["x"], "continuous": {"stiffness": 4, "damping": 4, "forcing": [8], "history": [2, 0]}}"#;
    let folder = Folder::with(&[
        ("p.json", problem),
        ("r.json", r#"{"matrix": [[1]], "initial": [[1]]}"#),
    ]);
    let result = folder.json("solve p.json --times 0..1:3", 0);
    assert_eq!(result["times"], json!([0.0, 0.5, 1.0]));
    assert!((result["values"][2][0].as_f64().unwrap() - 2.0).abs() < 1e-12);
    folder.run("steady p.json --times 1/4,3 --out a.csv --plot a.svg", 0);
    assert!(folder.read("a.svg").contains(">t</text>"));
    let table = folder.read("a.csv");
    assert!(
        table.starts_with("t,x,x'") && table.lines().nth(1).unwrap().starts_with("0.25,"),
        "{table}"
    );
    assert!(
        folder
            .run("solve r.json --times 1", 2)
            .1
            .contains("at indices")
    );
    assert!(
        folder
            .run("solve p.json --at 1", 2)
            .1
            .contains("continuous time")
    );
}

#[test]
fn each_copy_of_a_repeated_multiplier_has_a_mode() {
    for (period, damping) in [(json!(1), 0.2), (Value::Null, 0.0)] {
        let twice = |weight: f64| json!([[weight, 0], [0, weight]]);
        let options = Options::default().vectors(true).times(&[0.0, 0.5]);
        let floquet = analysed(
            json!({"period": period, "stiffness": twice(4.0), "damping": twice(damping)}),
            &options,
        )
        .unwrap();
        assert_eq!(floquet.multipliers.len(), 4);
        for multiplier in &floquet.multipliers {
            let (mode, root) = (multiplier.vectors.as_ref().unwrap(), multiplier.exponent);
            for i in 0..2 {
                assert!((mode[(i, 1)] - mode[(i, 0)] * (0.5 * root).exp()).norm() < 1e-8);
                assert!((mode[(i + 2, 0)] - mode[(i, 0)] * root).norm() < 1e-8);
            }
        }
    }
}

#[test]
fn the_rounding_of_a_narrow_pulse_counts() {
    let struck =
        equation(json!({"period": 1, "a": 0, "forcing": ["if(mod(t - 0.37, 1) < 1e-8, 1e8, 0)"]}));
    assert_eq!(
        struck
            .solve(&[0.5], &Options::default())
            .unwrap_err()
            .kind(),
        ErrorKind::Accuracy
    );
    let loose = struck
        .solve(&[0.5], &Options::default().tolerance(1e-6))
        .unwrap();
    assert_follows(&loose, &[0.5], 1.0, |_| vec![c64::ONE]);
}
