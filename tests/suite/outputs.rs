//! What `--out` and `--plot` may replace, and what reaches a file or a terminal.

use crate::program::Folder;

const PROBLEM: &str = r#"{"parameters": {"a": 1}, "matrix": [[0.5, "a"], [0, 0.2]], "initial": [[1, 1]], "labels": ["\\input{x}", "50%"]}"#;

#[test]
fn only_an_earlier_result_is_replaced_without_force() {
    let folder = Folder::with(&[
        ("p.json", PROBLEM),
        ("jobs.jsonl", "{\"matrix\": 2}\n"),
        ("other.json", r#"{"matrix": [[1]]}"#),
        ("thesis.docx", "PK\x03\x04"),
        ("paper.tex", "\\documentclass{article}"),
        ("work.mat", "MATLAB 5.0 MAT-file"),
        ("problem.txt", &format!("// mine\n{PROBLEM}")),
    ]);
    folder.run("batch product jobs.jsonl --out done.jsonl", 0);
    for name in [
        "done.jsonl",
        "done.jsonl.resume",
        "jobs.jsonl",
        "other.json",
        "thesis.docx",
        "paper.tex",
        "work.mat",
        "problem.txt",
    ] {
        let before = folder.read(name);
        assert!(
            folder
                .run(&format!("floquet p.json --out {name}"), 2)
                .1
                .contains("--force")
        );
        assert_eq!(folder.read(name), before);
        folder.run(&format!("floquet p.json --out {name} --force"), 0);
        assert_ne!(folder.read(name), before);
    }

    for command in [
        "floquet",
        "jordan",
        "formula",
        "weierstrass",
        "product",
        "solve --at 3",
        "chart --vary a=0..1:2",
        "floquet",
    ] {
        folder.run(&format!("{command} p.json --out result.json"), 0);
    }
    for name in ["r.csv", "r.npy", "r.mat", "r.txt", "r.tex", "r.data"].repeat(2) {
        folder.run(&format!("floquet p.json --out {name} --plot r.svg"), 0);
    }
}

#[test]
fn not_even_force_replaces_the_output_of_a_running_batch() {
    let folder = Folder::with(&[
        ("p.json", PROBLEM),
        ("jobs.jsonl", "{\"matrix\": 2}\n"),
        ("running.jsonl", ""),
    ]);
    folder.run("batch product jobs.jsonl --out part.jsonl", 0);
    let running = std::fs::File::open(folder.path("running.jsonl")).unwrap();
    running.lock().unwrap();
    for command in [
        "floquet p.json",
        "merge part.jsonl",
        "batch product jobs.jsonl",
    ] {
        assert!(
            folder
                .run(&format!("{command} --out running.jsonl --force"), 2)
                .1
                .contains("another run")
        );
    }
}

#[test]
fn every_destination_is_checked_before_the_work() {
    let folder = Folder::with(&[("p.json", PROBLEM), ("notes.svg", "my notes")]);
    for flags in [
        "--out r.json --plot missing/r.svg",
        "--out r.json --plot notes.svg",
        "--sensitivities --out r.csv",
        "--vectors --out r.npy",
    ] {
        folder.run(&format!("floquet p.json {flags}"), 2);
    }
    folder.run(
        "batch floquet p.json --vary a=0..1:2 --grid 1x2 --out r.jsonl --plot missing/r.svg",
        2,
    );
    assert_eq!(std::fs::read_dir(folder.path("")).unwrap().count(), 2);
}

/// `key` is what only the whole result can hold, and `named` is how the refusal calls it.
fn assert_no_array_drops(command: &str, key: &str, named: &str) {
    let folder = Folder::with(&[("p.json", PROBLEM)]);
    for name in ["r.npy", "r.mat", "r.csv", "r.tsv"] {
        let message = folder.run(&format!("{command} p.json --out {name}"), 2).1;
        assert!(
            message.contains(named) && message.contains(".json"),
            "{message}"
        );
        assert!(!folder.path(name).exists());
    }
    for name in ["r.json", "r.txt", "r.npz"] {
        folder.run(&format!("{command} p.json --out {name}"), 0);
        assert!(folder.read(name).contains(key), "{command}: {name}");
    }
}

#[test]
fn an_array_file_is_refused_for_the_weights_of_expm_and_the_formula_of_rho() {
    assert_no_array_drops("expm --method cayley-hamilton", "omega", "omega");
    assert_no_array_drops("expm --polynomial minimal", "omega", "omega");
    assert_no_array_drops("rho --at 3 --method binet", "rho[1,1]", "formula");
    Folder::with(&[("p.json", PROBLEM)]).run("expm p.json --out r.npy", 0);
}

#[test]
fn an_array_file_is_refused_for_the_seconds_of_repeat() {
    for command in ["product", "solve --range 0..3", "chart --vary a=0..1:2"] {
        assert_no_array_drops(&format!("{command} --repeat 2"), "seconds", "--repeat");
    }
}

#[test]
fn labels_are_escaped_in_tex_and_names_on_a_terminal() {
    let folder = Folder::with(&[("p.json", PROBLEM)]);
    for command in [
        "solve --at 1",
        "solve --range 0..2",
        "formula",
        "formula --latex",
        "floquet --sensitivities",
    ] {
        folder.run(&format!("{command} p.json --out r.tex"), 0);
        let text = folder.read("r.tex");
        assert!(
            text.contains("50\\%") && text.contains("\\textbackslash{}input\\{x\\}"),
            "{text}"
        );
    }
    for command in ["product \x1b[2Jgone.json", "product p.json --power \x1b[2J"] {
        assert!(!folder.run(command, 2).1.contains('\x1b'));
    }
}
