use crate::program::Folder;
use serde_json::json;

const FIBONACCI: (&str, &str) = ("f.json", r#"{"coefficients": [[1, 1]], "initial": [0, 1]}"#);

#[test]
fn values_come_as_numbers_or_as_strings_where_f64_cannot_hold_them() {
    let folder = Folder::with(&[FIBONACCI]);
    let found = folder.json("solve f.json --at 10,1e6 --repeat 2", 0);
    assert_eq!(
        (&found["indices"], &found["values"][0]),
        (&json!([10, 1_000_000]), &json!([55.0]))
    );
    let far = found["values"][1][0].as_str().unwrap();
    assert!(
        far.starts_with("1.95328212")
            && far.ends_with("e208987")
            && found["seconds"].as_f64() > Some(0.0)
    );
    assert_eq!(
        folder.json("solve f.json --range 98..99 --exact", 0)["values"][1],
        json!(["218922995834555169026"])
    );
    assert_eq!(
        folder.json("product f.json --steps 5", 0)["matrix"],
        json!([[8.0, 5.0], [5.0, 3.0]])
    );
}

#[test]
fn errors_have_their_kind_status_and_cure() {
    let cases = [
        (
            r#"{"coeficients": [[1]]}"#,
            "product",
            "input",
            "did you mean \"coefficients\"",
        ),
        (
            r#"{"matrix": [[1, 2], [3]]}"#,
            "product",
            "input",
            "matrix[1]",
        ),
        (r#"{"matrix": [[1, NaN]]}"#, "product", "input", "finite"),
        (r#"{"matrix": [[1, 2], [3"#, "product", "input", "cut off"),
        (
            r#"{"coefficients": [[[1]]]}"#,
            "product",
            "input",
            "phases or lags",
        ),
        (
            r#"{"matrix": 2, "format": 2}"#,
            "product",
            "input",
            "later version",
        ),
        (r#"{"matrix": 2}"#, "solve --at 1", "input", "initial"),
        (
            r#"{"matrix": 2}"#,
            "product --power -1",
            "input",
            "whole number",
        ),
        (
            r#"{"matrix": 3}"#,
            "product --power 1e18 --exact",
            "limit",
            "digits",
        ),
        (
            r#"{"coefficients": [[1, 1]], "lags": [1, 5000]}"#,
            "product --max-memory 1M",
            "limit",
            "--max-memory",
        ),
        (
            r#"{"polynomial": [0, 0]}"#,
            "weierstrass",
            "singular_pencil",
            "vanishes",
        ),
        (
            r#"{"polynomial": [1, 0], "initial": [1]}"#,
            "solve --at 1",
            "inconsistent",
            "--inconsistent family",
        ),
    ];
    for (problem, command, kind, cure) in cases {
        let status = if ["input", "limit"].contains(&kind) {
            2
        } else {
            3
        };
        let error = &Folder::with(&[("p.json", problem)])
            .json(&format!("{command} p.json"), status)["error"];
        assert!(
            error["kind"] == kind && error["message"].as_str().unwrap().contains(cure),
            "{problem}: {error}"
        );
    }
}

#[test]
fn certify_is_refused_where_it_would_be_ignored() {
    let folder = Folder::with(&[FIBONACCI]);
    for (arguments, cure) in [
        ("floquet f.json --certify", "to floquet; drop --certify"),
        ("merge f.json --certify", "no problem; drop --certify"),
        (
            "--unchecked product f.json --certify",
            "drop --certify, or drop --unchecked",
        ),
    ] {
        assert!(folder.run(arguments, 2).1.contains(cure), "{arguments}");
    }

    // Either flag makes another batch.
    folder.run("batch product f.json --out r.jsonl", 0);
    for flag in ["--certify", "--as-written"] {
        let resumed = format!("batch product f.json --out r.jsonl --resume {flag}");
        assert!(folder.run(&resumed, 2).1.contains("other flags"));
    }
}

#[test]
fn a_flag_that_would_be_ignored_is_refused() {
    let problem = r#"{"parameters": {"a": 1}, "matrix": [["a"]]}"#;
    let folder = Folder::with(&[("p.json", problem)]);
    folder.run("batch floquet p.json --out r.jsonl", 0);
    let refused = |command: &str, flags: &[&str]| {
        folder.run(command, 0);
        for flag in flags {
            let name = flag.split(' ').next().unwrap();
            let message = folder.run(&format!("{command} {flag}"), 2).1;
            let (_, cure) = message.split_once("; ").unwrap();
            assert!(cure.contains(name), "{command} {flag}: {message}");
        }
    };
    let of_pictures = [
        "--grid 1x1",
        "--x-axis x=0..1",
        "--y-axis y=0..1",
        "--title t",
    ];
    let of_analyses = [
        "--set a=2",
        "--exact",
        "--as-written",
        "--certify",
        "--tolerance 1e-9",
        "--unchecked",
        "--rank-tolerance 0",
        "--repeat 2",
    ];
    refused("chart p.json --vary a=0..2:2", &["--title t", "--force"]);
    refused("batch floquet p.json", &of_pictures);
    refused("batch jordan p.json", &["--certify", "--force"]);
    refused("merge r.jsonl", &of_pictures);
    refused("merge r.jsonl", &of_analyses);
    refused("completions bash", &of_analyses);
    refused("completions bash", &["--out c.txt", "--force"]);
    refused("weierstrass p.json --exact", &["--qz"]);

    folder.run("--plot c.svg chart p.json --vary a=0..2:2 --title Gain", 0);
    assert!(folder.read("c.svg").contains(">Gain<"));
}

#[test]
fn files_are_written_by_extension_and_read_back() {
    let folder = Folder::with(&[(
        "m.json",
        r#"{"matrix": [[0.1, {"re": 2, "im": -1e-7}], ["1/3", 4]]}"#,
    )]);
    let want = folder.json("product m.json", 0)["matrix"].clone();
    for name in ["out.npy", "OUT.CSV", "out.tsv", "out.mat"] {
        folder.run(&format!("product m.json --out {name}"), 0);
        assert_eq!(
            folder.json(&format!("product {name}"), 0)["matrix"],
            want,
            "{name}"
        );
    }
    let before = folder.read("out.npy");
    folder.run("product m.json --power 1e6 --out out.npy", 2);
    assert_eq!(folder.read("out.npy"), before);
    assert_eq!(std::fs::read_dir(folder.path("")).unwrap().count(), 5);
}

#[test]
fn labels_stay_text_in_tables_and_pictures() {
    let problem = r#"{"name": "<script>&", "labels": ["=1+1", "a,\"b\""], "matrix": [[0.5, 1], [0, 0.9]], "initial": [[1, 1]]}"#;
    let folder = Folder::with(&[("p.json", problem)]);
    folder.run("solve p.json --range 0..1 --out y.csv --plot y.svg", 0);
    assert_eq!(
        folder.read("y.csv"),
        "index,'=1+1,\"a,\"\"b\"\"\"\n0,1.0,1.0\n1,1.5,0.9\n"
    );
    folder.run("floquet p.json --plot z.svg", 0);
    for picture in ["y.svg", "z.svg"].map(|name| folder.read(name)) {
        assert!(
            picture.contains("&lt;script&gt;&amp;")
                && !picture.contains("<script")
                && !picture.contains("NaN")
        );
    }
}

#[cfg(unix)]
#[test]
fn pipes_work_both_ways_and_a_closed_one_is_quiet() {
    let output = Folder::with(&[FIBONACCI])
        .shell("cat f.json | monodromy solve - --range 0..1e15 | head -n 5 | tail -n 3");
    let words: Vec<_> = str::from_utf8(&output.stdout)
        .unwrap()
        .split_whitespace()
        .collect();
    assert_eq!(
        (words, output.stderr),
        (vec!["index", "y", "0", "0.0", "1", "1.0"], Vec::new())
    );
}

#[test]
fn every_command_shows_an_example_and_completes() {
    let folder = Folder::with(&[]);
    let completions = folder.run("completions bash", 0).0;
    for command in [
        "solve",
        "product",
        "floquet",
        "weierstrass",
        "jordan",
        "delay",
        "formula",
        "expm",
        "batch",
        "merge",
    ] {
        assert!(
            folder
                .run(&format!("{command} --help"), 0)
                .0
                .contains(&format!("  monodromy {command} ")),
            "{command}"
        );
        assert!(completions.contains(command));
    }
}

/// The Python package takes a range as one grid. The longer range leaves that of f64.
#[test]
fn a_range_as_one_grid_has_the_values_of_the_command() {
    use monodromy::report::{Analysis, Context, Keyed};
    use serde_json::Value;
    let folder = Folder::with(&[FIBONACCI]);
    let loaded = monodromy::io::Reader::default()
        .load(&folder.path("f.json"))
        .unwrap();
    let context = Context::new(Default::default());
    for last in [70, 1600] {
        let analysis = Analysis::Trajectory { first: 0, last };
        let fields = analysis.report(&loaded, &context).unwrap().fields;
        let grid: Value = serde_json::from_str(&fields.find("values").unwrap().to_line()).unwrap();
        let streamed = folder.json(&format!("solve f.json --range 0..{last}"), 0);
        for index in [0, 70, last as usize] {
            let leading = |values: &Value| format!("{:.10}", values[index][0].to_string());
            assert_eq!(leading(&grid), leading(&streamed["values"]));
        }
    }
}

#[test]
fn a_cure_is_a_flag_that_the_command_takes() {
    let problem =
        r#"{"matrix": [[1, 0], [0, 1]], "leading": [[[1, 0], [0, 0]]], "initial": [[1, 1]]}"#;
    let folder = Folder::with(&[("p.json", problem)]);
    assert!(
        folder
            .run("solve p.json --at 3", 3)
            .1
            .contains("--inconsistent project")
    );
    let message = folder.run("formula p.json", 3).1;
    assert!(
        message.contains("--general") && !message.contains("--inconsistent"),
        "{message}"
    );
    folder.run("formula p.json --general", 0);
}
