//! Continuous time, against closed forms: exponentials, characteristic equations and Mathieu's values.

use crate::program::Folder;
use crate::support::seeds;
use monodromy::faer::{Mat, mat};
use monodromy::io::Reader;
use monodromy::{
    Arithmetic, Continuous, ErrorKind, Floquet, Options, Recurrence, Result, Technique, c64, expm,
};
use serde_json::{Value, json};
use std::f64::consts::{PI, TAU};

pub fn analysed(continuous: Value, options: &Options) -> Result<Floquet> {
    let text = json!({"continuous": continuous}).to_string();
    Reader::default()
        .load_text(&text, ".".as_ref())?
        .floquet(options)
}

fn growth(continuous: Value) -> f64 {
    let floquet = analysed(continuous, &Options::default().top(1));
    floquet.unwrap().spectral_radius.ln_abs()
}

fn exponential(a: &Mat<f64>, time: f64) -> Mat<f64> {
    let options = Options::default().tolerance(1e-13);
    expm(a.as_ref(), time, &options)
        .unwrap()
        .matrix
        .to_mat()
        .unwrap()
}

fn assert_same_multipliers(found: &Floquet, wanted: &Floquet) {
    assert_eq!(found.multipliers.len(), wanted.multipliers.len());
    for (own, other) in found.multipliers.iter().zip(&wanted.multipliers) {
        let ratio = own.value.value().unwrap() / other.value.value().unwrap();
        assert!((ratio - 1.0).norm() < 2e-9, "{own:?} is not {other:?}");
    }
}

#[test]
fn piecewise_constant_systems_are_products_of_exponentials() {
    for (_, mut rng) in seeds(20) {
        let d = rng.usize(1..=4);
        let [first, second] = [(); 2].map(|()| Mat::from_fn(d, d, |_, _| 4.0 * rng.f64() - 2.0));
        let switch = 2.0 * rng.f64();
        let options = Options::default();
        let of_steps = |steps: &[[Mat<f64>; 1]]| {
            Recurrence::periodic(steps)
                .unwrap()
                .floquet(&options)
                .unwrap()
        };

        let constant = Continuous::constant(&first)
            .unwrap()
            .floquet(&options)
            .unwrap();
        assert_same_multipliers(&constant, &of_steps(&[[exponential(&first, 1.0)]]));

        // A jump that is not named is closed in on.
        let wanted = of_steps(&[
            [exponential(&first, switch)],
            [exponential(&second, 2.0 - switch)],
        ]);
        let a = move |t: f64| {
            if t % 2.0 < switch {
                first.clone()
            } else {
                second.clone()
            }
        };
        let unnamed = Continuous::periodic(2.0, a).unwrap();
        assert_same_multipliers(&unnamed.floquet(&options).unwrap(), &wanted);
        assert_same_multipliers(
            &unnamed.with_breaks(&[switch]).floquet(&options).unwrap(),
            &wanted,
        );
    }
}

/// The root of s = a + b e^(-s tau) on a branch of Lambert's function, by Newton's method.
pub fn hayes_root(a: f64, b: f64, tau: f64, branch: i32) -> c64 {
    let log = c64::new(b * tau, 0.0).ln() - a * tau + c64::new(0.0, TAU * f64::from(branch));
    let step = |w: c64, _| w - (w + w.ln() - log) / (1.0 + w.inv());
    a + (0..50).fold(log - log.ln(), step) / tau
}

#[test]
fn characteristic_roots_are_those_of_lamberts_function() {
    for (seed, mut rng) in seeds(12) {
        let a = -8.0 * rng.f64();
        let b = -1.0 - 9.0 * rng.f64();
        let tau = 1.0 + 2.0 * rng.f64();
        let equation = Continuous::constant(&mat![[a]]).unwrap();
        let equation = equation.with_delay(move |_| tau, move |_| mat![[b]]);
        let floquet = equation.floquet(&Options::default()).unwrap();

        assert_eq!(floquet.multipliers.len(), 6);
        for (branch, pair) in (0..).zip(floquet.multipliers.chunks(2)) {
            let wanted = hayes_root(a, b, tau, branch);
            let error = (pair[0].exponent - wanted).norm() * tau;
            assert!(
                error <= pair[0].error_estimate.unwrap(),
                "seed {seed}: {error:e}"
            );
            assert_eq!(pair[1].exponent, pair[0].exponent.conj());
        }
    }
}

/// x' = b x(t - 1) is critically damped at b = -1/e, where rounding the blocks moves the two largest multipliers far.
#[test]
fn multipliers_that_nearly_meet_inside_the_circle_stay_within_their_estimates() {
    for digits in 6..=13 {
        // Lambert's W by its series at the branch point.
        let b = format!("(1e-{digits} - 1)/exp(1)");
        let p = (2.0 * 0.1f64.powi(digits)).sqrt();
        let series = [
            769.0 / 17280.0,
            -43.0 / 540.0,
            11.0 / 72.0,
            -1.0 / 3.0,
            1.0,
            -1.0,
        ];
        let wanted = series.iter().fold(0.0, |sum, term| sum * p + term).exp();

        let constant = json!({"a": 0, "delays": [{"tau": 1, "b": b}]});
        let mut periodic = constant.clone();
        periodic["period"] = json!(1);
        for equation in [constant, periodic] {
            for tolerance in [1e-7, 1e-9, 1e-11] {
                let found = analysed(
                    equation.clone(),
                    &Options::default().top(1).tolerance(tolerance),
                )
                .unwrap();
                let error = (found.multipliers[0].value.value().unwrap() / wanted - 1.0).norm();
                let estimate = found.accuracy.error_estimate.unwrap();
                assert!(
                    error <= estimate + 4.0 * f64::EPSILON,
                    "{equation} at {tolerance:e}: {error:e}"
                );
            }
        }
    }
}

#[test]
fn a_constant_equation_has_the_same_growth_with_any_period() {
    let wanted = hayes_root(-1.0, -2.0, 1.0, 0).re;
    for period in [0.13, 1.0, 2.0, 7.7, 60.0] {
        let found = growth(json!({"period": period, "a": -1, "delays": [{"tau": 1, "b": -2}]}));
        assert!((found - wanted * period).abs() < 1e-9, "{period}");
    }
    assert!(
        (growth(json!({"period": 1, "a": 1, "delays": [{"tau": 0, "b": -3}]})) + 2.0).abs() < 1e-9
    );
    assert!((growth(json!({"a": 1, "delays": [{"tau": 0, "b": -3}]})) + 2.0).abs() < 1e-9);
}

#[test]
fn formulas_show_their_jumps_corners_and_narrow_peaks() {
    // The growth of a scalar equation is the integral of its coefficient.
    for (a, integral) in [
        ("if(abs(mod(t, 1) - 0.37) < 1e-7, 1e6, 0)", 0.2),
        ("abs(sin(pi*t))", 2.0 / PI),
        ("max(0, cos(2*pi*t)) + sign(sin(2*pi*(t - 0.1)))", 1.0 / PI),
        ("floor(5*mod(t, 1))", 2.0),
        ("atan2(sin(2*pi*t), cos(2*pi*t))^2", PI * PI / 3.0),
        ("sqrt(mod(t, 1))", 2.0 / 3.0),
        (
            "cos(2*pi*t) + 100*exp(-((mod(t, 1) - 0.41)/1e-4)^2)",
            0.01 * PI.sqrt(),
        ),
        ("1 + 50*cos(200*pi*t)", 1.0),
    ] {
        let found = growth(json!({"period": 1, "a": a}));
        assert!((found - integral).abs() < 1e-9, "{a}: {found}");
    }
}

#[test]
fn terms_that_cancel_to_rounding_are_no_peaks() {
    // Without its periodic factor this is x' = -x + 2 e^(-tau/5) x(t - tau).
    for tau in [1.0, 10.0] {
        let b = format!("2*exp(-{tau}/5 - (sin(2*pi*t) - sin(2*pi*(t - {tau})))/(4*pi))");
        let model =
            json!({"period": 1, "a": "-1 - cos(2*pi*t)/2", "delays": [{"tau": tau, "b": b}]});
        let floquet = analysed(model, &Options::default()).unwrap();
        assert!(floquet.accuracy.collocation.unwrap().elements < 100);

        let rate = floquet.spectral_radius.ln_abs();
        assert!((rate + 1.0 - 2.0 * (-tau / 5.0 - rate * tau).exp()).abs() < 1e-8);
    }
}

#[test]
fn a_sampled_controller_has_the_multiplier_of_its_map_and_no_climb_for_its_zeros() {
    // x' = -2 x(t_(k-1)) on each tenth gives x(k+1) = x(k) - x(k-1) / 5.
    let delays = json!([{"tau": "0.1 + mod(t, 0.1)", "b": -2}]);
    let floquet = analysed(
        json!({"period": 0.1, "a": 0, "delays": delays}),
        &Options::default(),
    );
    let floquet = floquet.unwrap();
    let radius = floquet.spectral_radius.value().unwrap();
    assert!((radius - (1.0 + 0.2f64.sqrt()) / 2.0).abs() < 1e-9);
    assert_eq!(floquet.accuracy.arithmetic, Arithmetic::F64);
}

#[test]
fn turning_at_a_low_speed_has_a_root_of_its_characteristic_equation() {
    for (tau, technique) in [(0.05, Technique::Krylov), (0.1, Technique::Aberth)] {
        let omega = TAU * 200.0;
        let (stiffness, damping) = (omega * omega, 0.04 * omega);
        let model = json!({
            "a": [[0, 1], [-1.2 * stiffness, -damping]],
            "delays": [{"tau": tau, "b": [[0, 0], [0.2 * stiffness, 0]]}],
        });
        let floquet = analysed(model, &Options::default().top(1)).unwrap();
        assert_eq!(floquet.accuracy.technique, technique);

        let s = floquet.multipliers[0].exponent;
        let residual = s * s + damping * s + stiffness * (1.2 - 0.2 * (-s * tau).exp());
        assert!(s.re > 0.0 && residual.norm() < 1e-9 * stiffness, "{s}");
    }
}

#[test]
fn bad_equations_are_refused_with_their_place() {
    for (continuous, wanted) in [
        (json!({"a": "cos(t)"}), "continuous.a[0][0] depends on t"),
        (
            json!({"period": "6.2832", "a": "cos(t)"}),
            "does not repeat",
        ),
        (
            json!({"period": 2, "a": "if(t < 0.01, 1, 0)"}),
            "does not repeat",
        ),
        (json!({"period": "t", "a": 1}), "give a constant"),
        (json!({"period": 0, "a": 1}), "positive"),
        (
            json!({"period": 1, "a": [[0, "sqrt(sin(2*pi*t))"], [1, 0]]}),
            "continuous.a[0][1] has no",
        ),
        (
            json!({"period": 1, "a": "1/sin(2*pi*(t - 0.123))"}),
            "near t",
        ),
        (json!({"a": [["pi", 1]]}), "square"),
        (json!({"a": 1, "period": {"im": 1}}), "complex"),
        (
            json!({"a": 1, "delays": [{"tau": 1, "b": [[1, 0], [0, 1]]}]}),
            "like a",
        ),
        (
            json!({"period": 1, "a": 1, "delays": [{"tau": "sin(2*pi*t)", "b": 1}]}),
            "negative",
        ),
        (
            json!({"period": 1, "a": 1, "mass": "0.3 + sin(2*pi*t)"}),
            "singular",
        ),
        (
            json!({"a": [[1, 0], [0, 1]], "mass": [[1, 1], [1, 1]]}),
            "singular",
        ),
        (json!({"period": 1, "a": -1e12}), "elements"),
    ] {
        let message = analysed(continuous, &Options::default())
            .unwrap_err()
            .to_string();
        assert!(message.contains(wanted), "{message}");
    }
    let oblong = Continuous::periodic(1.0, |_| mat![[1.0, 2.0]]).unwrap();
    assert_eq!(
        oblong.floquet(&Options::default()).unwrap_err().kind(),
        ErrorKind::Input
    );
}

#[test]
fn the_discretized_file_has_the_multipliers_of_the_equation() {
    let mathieu = include_str!("../../examples/delayed_mathieu.json");
    let hayes =
        r#"{"continuous": {"a": -5, "delays": [{"tau": 1, "b": -10}]}, "labels": ["\"x\""]}"#;
    for problem in [
        mathieu,
        hayes,
        r#"{"continuous": {"a": [[0, 1], [-30, -1]]}}"#,
    ] {
        let folder = Folder::with(&[("equation.json", problem)]);
        assert!(
            folder
                .run("product equation.json", 2)
                .1
                .contains("discretize")
        );
        folder.run("discretize equation.json --top 2 --out steps.json", 0);
        folder.run("product steps.json", 0);

        let [found, wanted] = ["steps", "equation"].map(|name| {
            let floquet = folder.json(&format!("floquet {name}.json --top 2"), 0);
            floquet["spectral_radius"].as_f64().unwrap()
        });
        assert!((found / wanted - 1.0).abs() < 2e-9);
    }
}
