//! Derivatives of multipliers by parameters, against closed forms and differences.

use crate::program::Folder;
use fastrand::Rng;
use monodromy::faer::mat;
use monodromy::io::Reader;
use monodromy::multipliers::NoDerivative;
use monodromy::{Continuous, Multiplier, Options, c64};
use serde_json::{Value, json};

fn largest(problem: &Value) -> Multiplier {
    let options = Options::default().top(1).sensitivities(true);
    let loaded = Reader::default().load_text(&problem.to_string(), ".".as_ref());
    let mut floquet = loaded.unwrap().floquet(&options).unwrap();
    assert_eq!(floquet.accuracy.warning, None, "{problem}");
    floquet.multipliers.remove(0)
}

fn by(multiplier: &Multiplier, name: &str) -> Option<c64> {
    let mut derivatives = multiplier.derivatives.iter();
    let derivative = derivatives.find(|own| own.parameter == name).unwrap();
    derivative.value.map(|value| value.value().unwrap())
}

/// Checks a derivative against the truth, and its estimate against its error.
fn assert_derivative(multiplier: &Multiplier, name: &str, parameter: f64, truth: c64) {
    let mut derivatives = multiplier.derivatives.iter();
    let estimate = derivatives.find(|own| own.parameter == name).unwrap();
    let floor = multiplier.value.value().unwrap().norm() / parameter.abs().max(1.0);
    let error = (by(multiplier, name).unwrap() - truth).norm() / truth.norm().max(floor);
    assert!(
        error <= estimate.error_estimate.unwrap() + 1e-14,
        "{name} = {parameter}: {estimate:?} for {truth}"
    );
}

#[test]
fn every_function_has_the_slope_that_differences_give() {
    let formulas = "-x sin(x) cos(x) tan(x) asin(x) acos(x) atan(x) sinh(x) cosh(x) tanh(x) exp(x) \
        log(x) sqrt(x) abs(-x) x*sign(x) x*floor(9*x) 1/x x^3 3^x x^x (-x)^2 atan2(x,1-x) mod(5*x,x^2+1) \
        min(x,1) max(x^2,x/9) if(x<1,x^2,x) x*(x>0) 0^x x^0";
    for formula in formulas.split_whitespace() {
        let at = |x: f64| {
            largest(&json!({"parameters": {"x": x}, "matrix": [[format!("9+({formula})")]]}))
        };
        let value = |x: f64| at(x).value.value().unwrap();
        let difference = (value(0.4 + 1e-5) - value(0.4 - 1e-5)) / 2e-5;
        let found = by(&at(0.4), "x").unwrap();
        assert!((found - difference).norm() < 1e-7, "{formula}: {found}");
    }
}

#[test]
fn a_parameter_reaches_every_phase_and_the_leading_coefficient() {
    // The multiplier is the product of (a + n b) / e over n = 0, 1, 2.
    let multiplier = largest(&json!({
        "parameters": {"a": 2, "b": 0.5, "e": 1, "f": 0, "twice": "2*b"}, "period": 3,
        "matrix": [["a + mod(n, 3)*twice/2"]], "leading": [["e"]], "forcing": [["abs(f)"]],
    }));
    let value = 2.0 * 2.5 * 3.0;
    let by_a = value * (1.0 / 2.0 + 1.0 / 2.5 + 1.0 / 3.0);
    assert_derivative(&multiplier, "a", 2.0, by_a.into());
    assert_derivative(
        &multiplier,
        "b",
        0.5,
        (value * (1.0 / 2.5 + 2.0 / 3.0)).into(),
    );
    assert_derivative(&multiplier, "e", 1.0, (-3.0 * value).into());
    assert_eq!(by(&multiplier, "f"), Some(0.0.into()));
    assert_eq!(multiplier.derivatives.len(), 4);
}

#[test]
fn a_term_that_is_zero_has_a_derivative() {
    // z^4 = a z^3 + b, so dz/db = 1 / a^3 at b = 0.
    let problem = json!({"parameters": {"b": 0, "m": 3}, "delay": {"a": 2, "b": "b", "m": "m"}});
    let multiplier = largest(&problem);
    assert_derivative(&multiplier, "b", 0.0, 0.125.into());
    assert_eq!(by(&multiplier, "m"), None);
}

#[test]
fn kinks_and_jumps_have_no_derivative() {
    for formula in [
        "abs(x-1)",
        "max(x,1)",
        "floor(x)",
        "x<1",
        "sqrt(x-1)",
        "mod(x,1)",
    ] {
        let entry = format!("1 + y + ({formula})");
        let parameters = json!({"x": 1, "y": 0.5});
        for problem in [
            json!({"parameters": parameters, "matrix": [[entry]]}),
            json!({"parameters": parameters, "continuous": {"a": entry}}),
        ] {
            let multiplier = largest(&problem);
            assert_eq!(by(&multiplier, "x"), None, "{problem}");
            assert!(by(&multiplier, "y").is_some(), "{problem}");
        }
    }
}

#[test]
fn a_parameter_may_move_the_period_and_a_jump() {
    let mut rng = Rng::with_seed(1);
    for _ in 0..8 {
        let [a, b, share, period] =
            [-1.0, 2.0, 0.9, 3.0].map(|size| size * (0.1 + 0.9 * rng.f64()));
        let multiplier = largest(&json!({
            "parameters": {"a": a, "b": b, "share": share, "T": period, "c": 0},
            "continuous": {"period": "T", "a": "a + b*(mod(t, T) < share*T) + c*sin(2*pi*t/T)^2"},
        }));
        let value = c64::from(((a + b * share) * period).exp());
        assert_derivative(&multiplier, "a", a, value * period);
        assert_derivative(&multiplier, "b", b, value * share * period);
        assert_derivative(&multiplier, "share", share, value * b * period);
        assert_derivative(&multiplier, "T", period, value * (a + b * share));
        assert_derivative(&multiplier, "c", 0.0, value * period / 2.0);
    }
}

#[test]
fn a_delay_equation_has_the_derivatives_of_its_characteristic_root() {
    let mut rng = Rng::with_seed(2);
    for _ in 0..8 {
        let [a, b, tau] = [-1.0, -4.0, 2.0].map(|size| size * (0.4 + 0.6 * rng.f64()));
        let multiplier = largest(&json!({
            "parameters": {"a": a, "b": b, "tau": tau},
            "continuous": {"a": "a", "delays": [{"tau": "tau", "b": "b"}]},
        }));

        // s = a + b / m with m = e^(s tau). Newton's method makes the root exact.
        let newton = |s: c64| s - (s - a - b / (s * tau).exp()) / (1.0 + tau * b / (s * tau).exp());
        let s = newton(newton(multiplier.exponent));
        let m = (s * tau).exp();
        let s_by_a = (1.0 + tau * b / m).inv();
        assert_derivative(&multiplier, "a", a, m * tau * s_by_a);
        assert_derivative(&multiplier, "b", b, tau * s_by_a);
        assert_derivative(&multiplier, "tau", tau, m * s - tau * s * b * s_by_a);
    }
}

#[test]
fn closures_have_derivatives_unless_the_multiplier_is_repeated() {
    let model = |rates: &[f64]| {
        let a = mat![[rates[0], 0.0, 0.0], [0.0, rates[1], 0.0], [0.0, 0.0, -1.0]];
        Continuous::constant(&a)
    };
    let parameters = [("first", 0.5), ("second", -1.0)];
    let floquet = Continuous::floquet_with_derivatives(&parameters, model, &Options::default());
    let multipliers = floquet.unwrap().multipliers;
    assert_derivative(&multipliers[0], "first", 0.5, 0.5f64.exp().into());
    assert_derivative(&multipliers[0], "second", -1.0, 0.0.into());
    assert_eq!(multipliers[1].no_derivative, Some(NoDerivative::Repeated));
}

#[test]
fn the_command_prints_derivatives_for_programs_and_for_people() {
    let problem = r#"{"parameters": {"s": 0.5, "k": 0}, "matrix": [["3*s + abs(k)"]]}"#;
    let folder = Folder::with(&[("p.json", problem)]);
    let result = folder.json("floquet p.json --sensitivities --set s=2", 0);
    let derivatives = &result["multipliers"][0]["derivatives"];
    assert!((derivatives["s"]["re"].as_f64().unwrap() - 3.0).abs() < 1e-14);
    assert_eq!(derivatives.get("k"), Some(&Value::Null));

    let text = folder.run("floquet p.json --sensitivities", 0).0;
    let rows = Vec::from_iter(
        text.lines()
            .map(|line| Vec::from_iter(line.split_whitespace())),
    );
    assert!(rows.contains(&vec!["s", "3.0"]), "{text}");
    assert!(rows.contains(&vec!["k", "none"]), "{text}");
}

/// A peak that moves either way from a whole phase gives the same steps in reverse, and so the same multiplier.
#[test]
fn a_derivative_whose_terms_cancel_is_still_given() {
    let problem = r#"{"parameters": {"c": 10}, "period": 12,
        "matrix": [["0.5*exp(-0.382)", "857*exp(3*cos(2*pi*(n - c)/12))"], ["1/(1 + 857^1.5)", "tanh(1/0.382)/sqrt(1.382)"]]}"#;
    let loaded = monodromy::io::Reader::default()
        .load_text(problem, ".".as_ref())
        .unwrap();
    let floquet = loaded
        .floquet(&monodromy::Options::default().top(1).sensitivities(true))
        .unwrap();
    let first = &floquet.multipliers[0];
    let share = first.derivatives[0].value.unwrap() / first.value;
    assert!(share.ln_abs() < 1e-9f64.ln());
}
