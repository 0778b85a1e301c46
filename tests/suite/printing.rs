//! What a person sees.

use crate::program::Folder;

fn printed(problem: &str, command: &str) -> String {
    let folder = Folder::with(&[("p.json", problem)]);
    folder.run(&format!("{command} p.json"), 0).0
}

#[test]
fn every_command_leads_with_its_answer_and_ends_with_its_method() {
    let fibonacci = r#"{"coefficients": [[1, 1]], "initial": [0, 1]}"#;
    let singular = r#"{"polynomial": [[[2, 0], [0, 1]], [[1, 0], [0, 0]]]}"#;
    let delayed = r#"{"delay": {"a": 2, "b": 0.5, "m": 1}}"#;
    let shear = "[[1, 1], [0, 1]]";
    for (problem, command, answer) in [
        (fibonacci, "solve --at 10", "The solution at index 10 is:"),
        (fibonacci, "solve --range 1..3", "from index 1 to 3"),
        (fibonacci, "product --power 3", "B^3"),
        (
            fibonacci,
            "floquet",
            "unstable: its spectral radius is 1.61803398",
        ),
        ("[[-1]]", "floquet", "marginally stable"),
        (shear, "floquet --vectors", "unstable"),
        (shear, "expm --time 2", "At t = 2.0, e^(tM)"),
        (
            singular,
            "weierstrass",
            "1 finite eigenvalue and 1 infinite one,",
        ),
        (shear, "jordan", "largest Jordan block has size 2"),
        (delayed, "delay", "not weakly delayed"),
    ] {
        let text = printed(problem, command);
        assert!(text.lines().next().unwrap().contains(answer), "{text}");
        let last = text.lines().last().unwrap();
        let has_method = last.starts_with("method: ") && last.contains("; error estimate: ");
        assert!(
            has_method || ["jordan", "delay"].contains(&command),
            "{text}"
        );
    }
}

#[test]
fn digits_end_where_the_error_begins() {
    // A streamed range is cut by the tolerance: 1e-4 of 1234.56789 leaves whole numbers.
    let values = "[1234.56789, -87.654321, 9.99, -0.001]";
    let identity = "[[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]";
    let problem = format!(r#"{{"matrix": {identity}, "initial": [{values}]}}"#);
    let row = |problem: &str, flags: &str| {
        let text = printed(problem, &format!("solve {flags}"));
        let words: Vec<_> = text.lines().nth(3).unwrap().split_whitespace().collect();
        words[1..].join(" ")
    };
    let cut = |tolerance| row(&problem, &format!("--range 1..1 --tolerance {tolerance}"));
    assert_eq!(cut("1e-4"), "1235 -88 1e1 -~0.001");
    assert_eq!(cut("1e-2"), "1.2e3 -~9e1 ~1e1 -~0.001");
    assert_eq!(cut("1e-15"), "1234.56789 -87.654321 9.99 -0.001");

    // 2^10000 is 1.995063116880758e3010.
    let doubling = r#"{"matrix": 2, "initial": [1]}"#;
    assert_eq!(
        row(doubling, "--range 1e4..1e4 --tolerance 1e-6"),
        "1.99506e3010"
    );
}

#[test]
fn a_small_exponent_has_only_its_right_digits() {
    // The root of z = a + b e^(-z tau) is 9e-5 to eleven digits, and the multiplier is 1 + 9e-11.
    let problem = r#"{"continuous": {"a": 1e-4, "delays": [{"tau": 1e-6, "b": -1e-5}]}}"#;
    let text = printed(problem, "floquet --top 1");
    let row: Vec<_> = text.lines().nth(4).unwrap().split_whitespace().collect();
    assert_eq!(row[3].parse(), Ok(9e-5), "{text}");
}

#[cfg(target_os = "linux")]
#[test]
fn a_terminal_gets_the_ends_of_a_long_table_and_a_pipe_all_of_it() {
    let counting = r#"{"matrix": 1, "forcing": [1], "initial": [0]}"#;
    let wide = r#"{"coefficients": [[1, 1]], "lags": [1, 50]}"#;
    let folder = Folder::with(&[("c.json", counting), ("w.json", wide)]);
    let on_terminal = |command: &str| {
        let output = folder.shell(&format!("script -qec 'monodromy {command}' /dev/null"));
        let text = String::from_utf8(output.stdout).unwrap();
        assert!(
            text.lines().count() < 40 && text.contains("--out FILE"),
            "{text}"
        );
        text
    };

    let range = on_terminal("solve c.json --range 0..1e6");
    let words: Vec<_> = range.split_whitespace().collect();
    assert!(
        words.join(" ").contains("19 19.0 ... 999991 999991.0"),
        "{range}"
    );
    on_terminal("product w.json");

    let narrow = "script -qec 'stty cols 70; monodromy product w.json --power 3000' /dev/null";
    let narrow = String::from_utf8(folder.shell(narrow).stdout).unwrap();
    let rows = Vec::from_iter(narrow.lines().filter(|line| line.contains("  ...  ")));
    assert!(
        rows.len() == 30 && rows.iter().all(|row| row.len() <= 70),
        "{narrow}"
    );

    let whole = folder.run("product w.json", 0).0;
    assert!(whole.lines().count() > 50 && !whole.contains("..."));
}
