//! Continuous time where it is hard: pulses, multipliers that meet or vanish, and odd units.

use crate::continuous::{analysed, hayes_root};
use crate::program::Folder;
use crate::support::seeds;
use monodromy::Stability::{Marginal, Stable, Unstable};
use monodromy::faer::mat;
use monodromy::{Continuous, ErrorKind, Floquet, Options, Stability};
use serde_json::{Value, json};
use std::f64::consts::{PI, TAU};

fn by_default(equation: Value) -> Floquet {
    analysed(equation.clone(), &Options::default())
        .unwrap_or_else(|cause| panic!("{equation}: {cause}"))
}

fn verdict(equation: Value) -> Stability {
    by_default(equation).stability
}

#[track_caller]
fn assert_growth(floquet: &Floquet, wanted: f64) {
    let error = (floquet.spectral_radius.ln_abs() - wanted).abs();
    let estimate = floquet.multipliers[0].error_estimate.unwrap();
    assert!(estimate <= 1e-9);
    assert!(
        error <= estimate + 2.0 * f64::EPSILON * wanted.abs(),
        "{error:e} is over {estimate:e}"
    );
}

/// The growth of a scalar equation is the integral of its coefficient.
#[test]
fn no_pulse_of_a_formula_falls_between_the_points() {
    for (_, mut rng) in seeds(8) {
        let (at, width) = (
            f64::from(rng.u8(20..70)) / 100.0,
            format!("1e-{}", rng.u8(2..6)),
        );
        let place = format!("((mod(t, 1) - {at})/{width})");
        for (shape, area) in [
            (
                format!("(tanh(20*{place}) - tanh(20*({place} - 1)))/2"),
                1.0,
            ),
            (format!("exp(-{place}^2)"), PI.sqrt()),
            (format!("max(0, 1 - abs({place}))"), 1.0),
        ] {
            assert_growth(
                &by_default(json!({"period": 1, "a": format!("-1 + 2/{width}*{shape}")})),
                2.0 * area - 1.0,
            );
        }
    }
}

#[test]
fn the_rounding_of_a_kicks_edges_counts() {
    for digits in [6, 9, 12] {
        let a =
            format!("-1 + if(mod(t, 1) >= 0.3 and mod(t, 1) < 0.3 + 1e-{digits}, 2e{digits}, 0)");
        assert_growth(&by_default(json!({"period": 1, "a": a})), 1.0);
    }
}

#[test]
fn a_closure_shows_a_pulse_of_a_thousandth_of_the_period() {
    for (_, mut rng) in seeds(12) {
        let from = 0.99 * rng.f64();
        let a = move |t: f64| {
            mat![[if (from..from + 1e-3).contains(&(t % 1.0)) {
                1999.0
            } else {
                -1.0
            }]]
        };
        let floquet = Continuous::periodic(1.0, a)
            .unwrap()
            .floquet(&Options::default().tolerance(1e-7));
        assert!((floquet.unwrap().spectral_radius.ln_abs() - 1.0).abs() < 1e-7);
    }
}

#[test]
fn a_closure_must_repeat_or_start_again_at_a_break() {
    let slipped = Continuous::periodic(6.2, |t| mat![[t.cos()]]).unwrap();
    let refusal = slipped.floquet(&Options::default()).unwrap_err();
    assert_eq!(refusal.kind(), ErrorKind::Input);
    assert!(refusal.to_string().contains("does not repeat"));
    assert_growth(
        &slipped
            .with_breaks(&[0.0])
            .floquet(&Options::default())
            .unwrap(),
        6.2f64.sin(),
    );
}

#[test]
fn a_multiplier_on_the_circle_is_unstable_just_if_it_is_defective() {
    for period in [Value::Null, json!("pi"), json!("2*pi"), json!(1)] {
        for (a, wanted) in [
            (json!([[0, 1], [0, 0]]), Unstable),
            (json!([[0, 1], [-1, 0]]), Marginal),
            (json!([[0, 0], [0, 0]]), Marginal),
            // Two masses and a spring drift together, which no zero in A shows.
            (
                json!([[0, 0, 1, 0], [0, 0, 0, 1], [-1, 1, 0, 0], [2, -2, 0, 0]]),
                Unstable,
            ),
            // An oscillator drives its twin, or stands beside it.
            (
                json!([[0, 1, 0, 0], [-1, 0, 0, 0], [0, 0, 0, 1], [0.01, 0, -1, 0]]),
                Unstable,
            ),
            (
                json!([[0, 1, 0, 0], [-1, 0, 0, 0], [0, 0, 0, 1], [0, 0, -1, 0]]),
                Marginal,
            ),
            // Hill's equations of a rendezvous.
            (
                json!([[0, 0, 1, 0], [0, 0, 0, 1], [3, 0, 0, 2], [0, 0, -2, 0]]),
                Unstable,
            ),
        ] {
            assert_eq!(
                verdict(json!({"period": period, "a": a})),
                wanted,
                "{a} over {period}"
            );
        }
    }
}

/// The reference is a Taylor series in 50 digits.
#[test]
fn the_edge_of_a_narrow_tongue_has_its_multipliers_on_the_circle() {
    let a = json!([[0, 1], ["-9.009019045398858 + 0.8*cos(2*t)", 0]]);
    let floquet = by_default(json!({"period": "pi", "a": a}));
    assert_eq!(floquet.stability, Marginal);
    assert!((floquet.multipliers[0].value.value().unwrap().im - 8.6e-10).abs() < 2e-11);
}

#[test]
fn a_sampled_loop_with_a_defective_map_is_unstable() {
    // Its map is [[1, 1], [-4, -3]].
    assert_eq!(
        verdict(json!({"period": 1, "a": 0, "delays": [{"tau": "mod(t, 1) + 0.25", "b": -4}]})),
        Unstable
    );
}

#[test]
fn a_pulse_in_a_delayed_term_leaves_the_roots_of_its_mean() {
    let b = "-exp(-((mod(t, 1) - 0.37)/0.01)^2)/(0.01*sqrt(pi))";
    let floquet = by_default(json!({"period": 1, "a": -1, "delays": [{"tau": 1, "b": b}]}));
    assert!(
        (floquet.multipliers[5].value.ln_abs() - hayes_root(-1.0, -1.0, 1.0, 2).re).abs() < 1e-9
    );
}

#[test]
fn a_parameter_that_is_zero_is_moved_in_its_own_unit() {
    let problem = r#"{"parameters": {"g": 0}, "continuous": {"a": -1e6, "delays": [{"tau": 1e-6, "b": "-g/1e-12"}]}}"#;
    let (text, _) =
        Folder::with(&[("p.json", problem)]).run("floquet p.json --top 1 --sensitivities", 0);
    assert!(text.contains("-1000000.0"), "{text}");
}

#[test]
fn critical_damping_is_ordinary() {
    for period in [Value::Null, json!(1)] {
        let spring = by_default(json!({"period": period, "a": [[0, 1], [-0.09, -0.6]]}));
        assert_eq!(spring.multipliers.len(), 2);
        assert_growth(&spring, -0.3);
        assert_growth(
            &by_default(json!({"period": period, "a": 0, "delays": [{"tau": 1, "b": "-exp(-1)"}]})),
            -1.0,
        );
    }
}

#[test]
fn a_repeated_root_on_the_axis_gets_its_verdict_under_any_option() {
    let plain = Options::default;
    for (coupling, wanted) in [(0, Marginal), (1, Unstable)] {
        for options in [plain().top(1), plain().sensitivities(true)] {
            let floquet = analysed(json!({"a": [[0, coupling], [0, 0]]}), &options);
            assert_eq!(floquet.unwrap().stability, wanted);
        }
    }
}

#[test]
fn a_tight_tolerance_is_met_in_more_precision() {
    let equation = json!({"period": "2*pi", "a": "0.25 + 30*cos(t)"});
    let floquet = analysed(equation, &Options::default().tolerance(1e-14)).unwrap();
    assert!((floquet.spectral_radius.ln_abs() - TAU / 4.0).abs() < 1e-14);
}

#[test]
fn a_tolerance_too_tight_for_a_period_is_refused_before_any_sample() {
    let tight = Options::default().tolerance(9e-15);
    let undefined = json!({"period": 1, "a": "sqrt(-2 + cos(2*pi*t))"});
    let refusal = analysed(undefined, &tight).unwrap_err();
    assert_eq!(refusal.kind(), ErrorKind::Accuracy, "{refusal}");
    assert!(refusal.to_string().contains("none under 1e-14"));
    assert!(analysed(json!({"a": -1}), &tight).is_ok());
}

#[test]
fn the_verdict_of_a_constant_equation_knows_no_unit_of_time() {
    for digits in [-12, -6, 0, 6, 12] {
        let (unit, rate) = (format!("1e{digits}"), |factor: &str| {
            format!("{factor}/1e{digits}")
        });
        for (gain, wanted) in [("-1.5", Stable), ("-pi/2", Marginal), ("-1.6", Unstable)] {
            assert_eq!(
                verdict(json!({"a": 0, "delays": [{"tau": unit, "b": rate(gain)}]})),
                wanted,
                "{gain} in {unit}"
            );
        }
        assert_eq!(verdict(json!({"a": rate("-1")})), Stable);
    }
    let floquet = by_default(json!({"a": 0, "delays": [{"tau": 1e-10, "b": 5}]}));
    assert_eq!(floquet.stability, Unstable);
    assert!((floquet.multipliers[0].exponent.re - 5.0).abs() < 1e-8);
}

#[test]
fn deadbeat_control_is_stable_with_a_bound() {
    // A double integrator whose sampled feedback brings any state to zero in two periods.
    let delays = json!([{"tau": "mod(t, 1)", "b": [[0, 0], [-1, -1.5]]}]);
    let floquet = by_default(json!({"period": 1, "a": [[0, 1], [0, 0]], "delays": delays}));
    assert_eq!(floquet.stability, Stable);
    assert!(floquet.multipliers.is_empty());
    assert!(floquet.spectral_radius.value().unwrap() < 1e-6);
    assert_eq!(floquet.unresolved.unwrap().below, floquet.spectral_radius);
}

/// The controller waits for longer than its delay, so the monodromy operator has the rank of x.
#[test]
fn act_and_wait_control_has_only_the_multipliers_of_its_plant() {
    let gain = |size: f64| format!("if(mod(t, 2) >= 1.5, {size}, 0)");
    let delays = json!([{"tau": 0.9, "b": [[0, 0], [gain(-1.5), gain(-0.9)]]}]);
    let floquet = by_default(json!({"period": 2, "a": [[0, 1], [0.8, -0.1]], "delays": delays}));
    assert_eq!(floquet.multipliers.len(), 2);
    assert!(floquet.unresolved.is_none());
    assert!(floquet.accuracy.collocation.unwrap().elements < 30);
}

#[test]
fn a_hundred_roots_are_all_lamberts() {
    let equation = json!({"a": 0, "delays": [{"tau": "pi", "b": -1}]});
    let floquet = analysed(equation, &Options::default().top(100)).unwrap();
    assert_eq!(floquet.multipliers.len(), 100);
    for (branch, pair) in (0..).zip(floquet.multipliers.chunks(2)) {
        let distances = pair
            .iter()
            .map(|own| (own.exponent - hayes_root(0.0, -1.0, PI, branch)).norm());
        assert!(
            distances.fold(f64::INFINITY, f64::min) * PI < 1e-9,
            "branch {branch}"
        );
    }
}

#[test]
fn a_derivative_by_a_large_parameter_shows_its_digits() {
    let problem =
        r#"{"parameters": {"k": 4e8}, "continuous": {"period": 1, "a": "-k/8e8 + cos(2*pi*t)"}}"#;
    let (text, _) = Folder::with(&[("p.json", problem)]).run("floquet p.json --sensitivities", 0);
    // The derivative of e^(-k/8e8).
    assert!(text.contains("-7.5816"), "{text}");
}
