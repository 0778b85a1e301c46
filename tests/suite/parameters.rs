//! Parameters and formulas, against the same arithmetic in Rust and against problems written out.

use crate::program::Folder;
use fastrand::Rng;
use monodromy::io::{AnyProblem, Reader};
use monodromy::{ErrorKind, Options, Result};
use serde_json::json;

fn read(formula: &str, exact: bool) -> Result<AnyProblem> {
    let problem = json!({"parameters": {"half": "w/2", "w": 3, "zero": 0}, "matrix": [[formula]]});
    Reader::new(exact, &Options::default()).parse(&problem.to_string(), ".".as_ref())
}

fn value(formula: &str, exact: bool) -> f64 {
    match read(formula, exact).unwrap() {
        AnyProblem::Real(problem) => problem.matrix().unwrap()[(0, 0)],
        AnyProblem::Exact(problem) => problem.matrix().unwrap()[(0, 0)].to_f64(),
        _ => panic!("{formula} is complex"),
    }
}

#[test]
fn rational_formulas_read_as_on_paper_in_both_arithmetics() {
    for (formula, wanted) in [
        ("-w^2", -9.0),
        ("2^w^2", 512.0),
        ("2^-w*4", 0.5),
        ("12/2/w", 2.0),
        ("1-2-3", -4.0),
        ("half \u{2212} 2.5e-1", 1.25),
        ("mod(-7, w)", 2.0),
        ("mod(7, -w)", -2.0),
        ("floor(-half) + abs(-w) * sign(-w)", -5.0),
        ("min(4, w, 5) + max(1, half)", 4.5),
        ("1 + 1 == 2 and not w < 3 or 0", 1.0),
        ("(w != 3) + (w >= 3) + (w > 3) + (w <= 2)", 1.0),
        ("if(zero, 1/zero, 7)", 7.0),
        ("(zero and 1/zero) + (w or 1/zero)", 1.0),
    ] {
        assert_eq!(value(formula, false), wanted, "{formula}");
        assert_eq!(value(formula, true), wanted, "{formula}");
    }
}

#[test]
fn functions_are_those_of_the_standard_library_and_are_not_exact() {
    let x = 0.3f64;
    for (name, wanted) in [
        ("sin", x.sin()),
        ("cos", x.cos()),
        ("tan", x.tan()),
        ("asin", x.asin()),
        ("acos", x.acos()),
        ("atan", x.atan()),
        ("sinh", x.sinh()),
        ("cosh", x.cosh()),
        ("tanh", x.tanh()),
        ("exp", x.exp()),
        ("log", x.ln()),
        ("sqrt", x.sqrt()),
    ] {
        let formula = format!("{name}(0.3)");
        assert!((value(&formula, false) - wanted).abs() < 1e-15, "{name}");
        assert_eq!(read(&formula, true).unwrap_err().kind(), ErrorKind::Input);
    }
    assert!((value("atan2(1, -1)/pi", false) - 0.75).abs() < 1e-15);
}

#[test]
fn a_bad_formula_is_refused_with_its_place_and_cure() {
    for (formula, wanted) in [
        ("1 + hlaf", "did you mean half?\n    1 + hlaf\n        ^"),
        ("sine(w)", "did you mean sin"),
        ("2w", "an operator"),
        ("(w", "closing bracket"),
        ("w**2", "written with ^"),
        ("1 < w < 4", "do not chain"),
        ("mod(w)", "two arguments"),
        ("cos(n)", "\"period\""),
        ("(1/zero > 0)", "division by zero"),
        ("min(1, sqrt(-w))", "no finite value"),
        ("1/(1/zero)", "no finite value"),
    ] {
        let message = read(formula, false).unwrap_err().to_string();
        assert!(message.starts_with("matrix[0][0]"), "{message}");
        assert!(message.contains(wanted), "{message}");
    }
    for formula in [
        "(".repeat(5000),
        "-".repeat(5000) + "w",
        "w+".repeat(60_000),
    ] {
        assert_eq!(read(&formula, false).unwrap_err().kind(), ErrorKind::Limit);
    }
    assert_eq!(read("9^9^9^9", true).unwrap_err().kind(), ErrorKind::Input);
}

#[test]
fn no_string_of_tokens_panics() {
    let tokens = "w ( ) , + - * / ^ < == not and if min sin 1 0 .5 1e 1e400 \u{3c9} \u{2212} \n";
    let tokens: Vec<_> = tokens.split(' ').collect();
    let mut rng = Rng::with_seed(1);
    let mut accepted = 0;
    for _ in 0..3000 {
        let formula: String = (0..rng.usize(1..7))
            .map(|_| tokens[rng.usize(..tokens.len())])
            .collect();
        accepted += usize::from(read(&formula, rng.bool()).is_ok());
    }
    assert!(accepted > 50);
}

#[test]
fn a_long_chain_of_parameters_is_read_and_a_circle_is_named() {
    let link = |k: usize| (format!("p{k}"), json!(format!("p{} + 1", k + 1)));
    let mut parameters: serde_json::Map<_, _> = (0..20_000).map(link).collect();
    parameters.insert("p20000".into(), json!(0));
    let text = json!({"parameters": parameters, "matrix": "p0"}).to_string();

    let problem = Reader::default().parse(&text, ".".as_ref()).unwrap();
    assert!(matches!(problem, AnyProblem::Real(own) if own.matrix().unwrap()[(0, 0)] == 2e4));
    let circle = Reader::default().set("p20000", "p19999");
    let message = circle.parse(&text, ".".as_ref()).unwrap_err().to_string();
    assert!(message.contains("depends on itself"), "{message}");
}

#[test]
fn a_period_gives_the_problem_that_is_written_out() {
    let initial = |mut problem: serde_json::Value| {
        problem["initial"] = json!([1, 2]);
        problem.to_string()
    };
    let written = json!({
        "coefficients": [[1, 5], [2, 5], [3, 5]], "leading": [2, 3, 6], "forcing": [0, 0.5, 1]
    });
    let folder = Folder::with(&[("written.json", &initial(written)), ("five.csv", "5")]);
    let wanted = folder.json("solve written.json --at 20 --exact", 0);
    for problem in [
        json!({"coefficients": [["m + 1", "five.csv"]], "leading": "2 + m^2", "lags": [1, "p - 1"]}),
        json!({"polynomial": [-5, "-1 - m", "2 + m^2"]}),
        json!({"delay": {"a": "m + 1", "b": 5, "m": 1}, "leading": ["2 + m^2"], "start": 0}),
    ] {
        let mut problem = problem;
        problem["parameters"] = json!({"p": 7, "m": "mod(n, p)"});
        problem["period"] = json!("p");
        problem["forcing"] = json!(["m/2"]);
        folder.write("short.json", initial(problem));
        let found = folder.json("solve short.json --at 20 --exact --set p=3", 0);
        assert_eq!(found["values"], wanted["values"]);
    }
}

#[test]
fn a_file_whose_name_is_a_formula_is_still_read() {
    let folder = Folder::with(&[("pi", "7"), ("old.json", r#"{"matrix": "pi"}"#)]);
    assert_eq!(folder.json("product old.json", 0)["matrix"][0][0], 7.0);
}

#[test]
fn settings_reach_every_job_and_bind_a_resumed_batch() {
    let job = r#"{"parameters": {"a": 1}, "matrix": "2*a"}"#;
    let folder = Folder::with(&[
        ("jobs.jsonl", &format!("{job}\n{job}\n")),
        ("one.json", job),
    ]);
    folder.run("batch product jobs.jsonl --set a=4 --out out.jsonl", 0);
    assert_eq!(folder.read("out.jsonl").matches("[[8.0]]").count(), 2);
    folder.run(
        "batch product jobs.jsonl --set a=5 --out out.jsonl --resume",
        2,
    );
    assert!(
        folder
            .run("batch product one.json --set a=3", 0)
            .0
            .contains("[[6.0]]")
    );
}

#[test]
fn formulas_stand_for_their_true_values() {
    for last in ["1 - q", "1 - q*cos(0)", "sin(1)^2 + cos(1)^2 - q"] {
        let problem = json!({"parameters": {"q": 0.1}, "matrix": [["1 - q", "q"], ["q", last]]});
        let folder = Folder::with(&[("chain.json", &problem.to_string())]);
        let limit = folder.json("product chain.json --power 1e18", 0);
        assert!((limit["matrix"][0][0].as_f64().unwrap() - 0.5).abs() < 1e-9);
    }
}
