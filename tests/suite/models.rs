//! Differential equations as engineers state them, against the same written out and against closed forms.

use crate::continuous::analysed;
use crate::program::Folder;
use crate::support::{mismatch, seeds};
use monodromy::faer::{Mat, mat};
use monodromy::{Continuous, ErrorKind, Floquet, Options, Recurrence, Stability, c64};
use serde_json::{Value, json};
use std::f64::consts::{PI, TAU};

fn values(floquet: &Floquet) -> Vec<c64> {
    Vec::from_iter(
        floquet
            .multipliers
            .iter()
            .map(|own| own.value.value().unwrap()),
    )
}

fn found(equation: Value) -> Floquet {
    analysed(equation, &Options::default()).unwrap()
}

fn assert_alike(floquet: &Floquet, wanted: &[c64]) {
    assert!(
        mismatch(values(floquet), wanted, 0.0) < 2e-9,
        "{:?} for {wanted:?}",
        values(floquet)
    );
}

#[test]
fn an_equation_of_second_order_is_the_one_of_its_state() {
    let written = found(
        json!({"period": 2, "mass": [[1, 0], [0, 2]], "a": [[0, 1], ["-5 - cos(pi*t)", -0.3]],
        "delays": [{"tau": 0.7, "b": [[0, 0], [0.5, -0.2]]}]}),
    );
    let stated = json!({"period": 2, "mass": 2, "stiffness": "5 + cos(pi*t)", "damping": 0.3,
        "delays": [{"tau": 0.7, "b": 0.5, "b_rate": -0.2}]});
    assert_alike(&found(stated), &values(&written));

    let by_closures =
        Continuous::second_order(Some(2.0), |t| mat![[5.0 + (PI * t).cos()]], |_| mat![[0.3]])
            .unwrap();
    let by_closures = (by_closures
        .with_mass(|_| mat![[2.0]])
        .with_delay(|_| 0.7, |_| mat![[0.5]]))
    .with_delayed_rate(|_| 0.7, |_| mat![[-0.2]]);
    assert_eq!(by_closures.dimension(), 2);
    assert_alike(
        &by_closures.floquet(&Options::default()).unwrap(),
        &values(&written),
    );
}

#[test]
fn sums_and_samples_are_the_formulas_that_they_stand_for() {
    let written = found(
        json!({"period": 3, "a": [["-0.1 + cos(4*pi*t/3)", 1], ["-2 + sin(2*pi*t/3)", -0.1]]}),
    );
    let sum = json!([
        [-0.1, "identity"],
        ["cos(4*pi*t/3)", [[1, 0], [0, 0]]],
        [1, [[0, 1], ["-2 + sin(2*pi*t/3)", 0]]]
    ]);
    assert_alike(
        &found(json!({"period": 3, "a": {"sum": sum}})),
        &values(&written),
    );
    for count in [4, 5, 64] {
        let sample = |k: i32| {
            let angle = TAU * f64::from(k) / f64::from(count);
            [
                [-0.1 + (2.0 * angle).cos(), 1.0],
                [-2.0 + angle.sin(), -0.1],
            ]
        };
        let samples = Vec::from_iter((0..count).map(sample));
        assert_alike(
            &found(json!({"period": 3, "a": {"samples": samples}})),
            &values(&written),
        );
    }

    // The weights cancel exactly.
    let free = found(json!({"a": {"sum": [[0.1, [[3]]], [-0.3, "identity"]]}}));
    assert_eq!(free.stability, Stability::Marginal);
}

/// In a frame that turns at the rate w, the solution is e^(iwt) times that of a real equation.
#[test]
fn a_turning_frame_turns_every_multiplier_and_adds_to_every_frequency() {
    for (seed, mut rng) in seeds(6) {
        let (w, tau, k) = (20.0 * rng.f64() - 10.0, 0.2 + rng.f64(), 0.2 + rng.f64());
        let (a, b) = (
            format!("-0.2 + {k}*cos(pi*t)"),
            c64::from_polar(0.4, w * tau),
        );
        for (period, a) in [(json!(2), json!(a)), (Value::Null, json!(-0.2))] {
            let options = Options::default().top(1);
            let real = analysed(
                json!({"period": period, "a": a, "delays": [{"tau": tau, "b": 0.4}]}),
                &options,
            )
            .unwrap();
            let turning = json!({"period": period, "a": {"re": a, "im": w}, "delays": [{"tau": tau, "b": {"re": b.re, "im": b.im}}]});
            let turning = analysed(turning, &options).unwrap();
            assert_alike(
                &turning,
                &[values(&real)[0] * c64::cis(w * period.as_f64().unwrap_or(tau))],
            );
            assert!(
                (turning.multipliers[0].frequency.unwrap() - w).abs() < 1e-8,
                "seed {seed}"
            );
        }
    }
}

#[test]
fn a_complex_equation_without_a_delay_has_one_multiplier_for_each_component() {
    let a = |_| {
        mat![
            [c64::new(0.0, -2.0), c64::ONE],
            [c64::ZERO, c64::new(-1.0, 0.5)]
        ]
    };
    for period in [None, Some(1.0)] {
        let floquet = Continuous::complex(period, a)
            .unwrap()
            .floquet(&Options::default())
            .unwrap();
        assert_alike(&floquet, &[c64::cis(-2.0), c64::new(-1.0, 0.5).exp()]);
        assert_eq!(floquet.stability, Stability::Marginal);
    }
    let turn = json!({"re": 0, "im": -2});
    for period in [Value::Null, json!(1)] {
        assert_eq!(
            found(json!({"period": period, "a": [[turn, 1], [0, turn]]})).stability,
            Stability::Unstable
        );
        assert_eq!(
            found(json!({"period": period, "a": [[turn, 0], [0, turn]]})).stability,
            Stability::Marginal
        );
    }
}

#[test]
fn impulses_act_in_their_order_between_the_flows() {
    for (seed, mut rng) in seeds(8) {
        let flow = |time: f64| {
            mat![
                [(3.0 * time).cos(), (3.0 * time).sin() / 3.0],
                [-3.0 * (3.0 * time).sin(), (3.0 * time).cos()]
            ]
        };
        let times = [[0.0, rng.f64()][seed as usize % 2], 1.0 + rng.f64(), 2.0];
        let jumps =
            [(); 4].map(|()| Mat::from_fn(2, 2, |i, j| f64::from(i == j) + rng.f64() - 0.5));
        let mut equation =
            Continuous::second_order(Some(2.5), |_| mat![[9.0]], |_| mat![[0.0]]).unwrap();
        for (time, jump) in [times[0], times[1] - 2.5, 2.0, 2.0].into_iter().zip(&jumps) {
            equation = equation.with_impulse(time, jump);
        }
        let [first, second, third, fourth] = jumps;
        let steps = [
            flow(times[0]),
            first,
            flow(times[1] - times[0]),
            second,
            flow(2.0 - times[1]),
            third,
            fourth,
            flow(0.5),
        ];
        let wanted = Recurrence::periodic(&steps.map(|own| [own]))
            .unwrap()
            .floquet(&Options::default());
        assert_alike(
            &equation.floquet(&Options::default()).unwrap(),
            &values(&wanted.unwrap()),
        );
    }
}

#[test]
fn a_held_past_reads_the_state_after_an_impulse() {
    let equation = json!({"period": 1, "a": 0, "delays": [{"tau": "mod(t - 0.3, 1)", "b": -0.4}], "impulses": [{"at": 0.3, "jump": 2}]});
    assert_alike(
        &analysed(equation, &Options::default().top(1)).unwrap(),
        &[c64::from(2.0 * 0.6)],
    );
}

#[test]
fn a_fast_mode_keeps_its_frequency_over_a_long_period() {
    let floquet =
        found(json!({"period": 1, "stiffness": "(2*pi*20.2)^2 + 100*cos(2*pi*t)", "damping": 1}));
    for multiplier in &floquet.multipliers {
        assert!((multiplier.frequency.unwrap() - TAU * 20.2).abs() < 0.01);
    }
}

#[test]
fn trivial_multipliers_count_for_neither_the_verdict_nor_the_list() {
    let gears = |damping: f64, period: Value| {
        let coupling = |weight: f64| json!({"sum": [[weight, [[1, -1], [-1, 1]]]]});
        json!({"period": period, "stiffness": coupling(1.0), "damping": coupling(damping)})
    };
    for period in [json!(1), Value::Null] {
        assert_eq!(
            found(gears(0.1, period.clone())).stability,
            Stability::Unstable
        );
        for (damping, verdict) in [
            (0.1, Stability::Stable),
            (0.0, Stability::Marginal),
            (-0.1, Stability::Unstable),
        ] {
            let floquet = analysed(
                gears(damping, period.clone()),
                &Options::default().trivial(2).top(1),
            )
            .unwrap();
            assert_eq!(
                (
                    floquet.stability,
                    floquet.trivial.len(),
                    floquet.multipliers.len()
                ),
                (verdict, 2, 1)
            );
            assert!((floquet.spectral_radius.ln_abs() + damping).abs() < 1e-9);
        }
    }

    let folder = Folder::with(&[(
        "p.json",
        r#"{"parameters": {"g": 3}, "matrix": [["g", 0, 0], [0, "g/2", 0], [1, 1, 1]]}"#,
    )]);
    let result = folder.json("floquet p.json --trivial 1 --top 1", 0);
    assert_eq!(
        (&result["trivial"][0]["re"], &result["spectral_radius"]),
        (&json!(1.0), &json!(3.0))
    );
    let chart = folder
        .json("chart p.json --trivial 1 --vary g=0.25..0.75:3", 0)
        .to_string();
    assert!(
        chart.contains("\"stable\"") && !chart.contains("\"marginal\""),
        "{chart}"
    );
    assert!(
        folder
            .run("floquet p.json --trivial 4", 2)
            .1
            .contains("give fewer")
    );
}

#[test]
fn a_model_that_cannot_be_meant_is_refused_with_the_cure() {
    for (equation, cure) in [
        (json!({"a": -1, "stiffness": 4}), "drop one form"),
        (
            json!({"a": -1, "delays": [{"tau": 1, "b_rate": 1}]}),
            "neutral",
        ),
        (json!({"a": {"samples": [1, 2, 3]}}), "period"),
        (
            json!({"a": -1, "impulses": [{"at": 0, "jump": 2}]}),
            "period",
        ),
        (
            json!({"period": 1, "stiffness": 4, "impulses": [{"at": 0, "jump": 2}]}),
            "make it 2 x 2",
        ),
        (
            json!({"period": 1, "a": 4, "impulses": [{"at": 0, "jump": "t"}]}),
            "depends on t",
        ),
        (
            json!({"stiffness": [[1, 0], [0, 1]], "mass": 1}),
            "like stiffness",
        ),
        (json!({"stiffness": 1, "history": [1]}), "give 2"),
        (json!({"a": 1, "forcing": ["t"]}), "forcing[0] depends on t"),
    ] {
        let error = analysed(equation.clone(), &Options::default()).unwrap_err();
        assert!(
            error.kind() == ErrorKind::Input && error.to_string().contains(cure),
            "{equation}: {error}"
        );
    }
}

#[test]
fn modes_that_share_a_multiplier_keep_their_own_frequencies() {
    let frequencies = |equation: Value| {
        let mut all = Vec::from_iter(
            found(equation)
                .multipliers
                .iter()
                .map(|own| (10.0 * own.frequency.unwrap()).round()),
        );
        all.sort_by(f64::total_cmp);
        all
    };
    assert_eq!(
        frequencies(json!({"period": "2*pi", "a": [[{"im": 1.3}, 0], [0, {"im": 3.3}]]})),
        [13.0, 33.0]
    );
    assert_eq!(
        frequencies(json!({"period": "2*pi", "stiffness": [[5, 4], [4, 5]]})),
        [10.0, 10.0, 30.0, 30.0]
    );
    assert_eq!(
        frequencies(json!({"period": "2*pi", "stiffness": [["1.3^2", 0], [0, "2.3^2"]]})),
        [13.0, 13.0, 23.0, 23.0]
    );
}

#[test]
fn a_digital_controller_is_its_sampled_recurrence() {
    let (h, rate) = (0.05f64, 9.81f64.sqrt());
    let (cosh, sinh) = ((rate * h).cosh(), (rate * h).sinh());
    let held = mat![[(cosh - 1.0) / 9.81], [sinh / rate]] * mat![[-20.0, -5.0]];
    let sampled =
        Recurrence::periodic(&[[mat![[cosh, sinh / rate], [rate * sinh, cosh]], held]]).unwrap();
    let options = Options::default().top(1);
    let file = monodromy::io::Reader::default()
        .load("examples/sample_and_hold.json".as_ref())
        .unwrap();
    assert_alike(
        &file.floquet(&options).unwrap(),
        &values(&sampled.floquet(&options).unwrap()),
    );
}
