//! Sparse files, sums and rectangular blocks through the command.

use crate::file_bytes::{doubles, npy, npz, words};
use crate::program::Folder;
use serde_json::{Value, json};

/// The second difference on so many points, with its lower triangle.
fn laplacian(points: usize) -> String {
    let line = |i: usize| {
        format!("{i} {i} -2\n")
            + &if i < points {
                format!("{} {i} 1\n", i + 1)
            } else {
                String::new()
            }
    };
    let lines: String = (1..=points).map(line).collect();
    format!(
        "%%MatrixMarket matrix coordinate integer symmetric\n{points} {points} {}\n{lines}",
        2 * points - 1
    )
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

/// One matrix of order 70, with 0.5 at (0, 1), 2 at (3, 2) and -1 at (69, 69).
#[test]
fn every_format_of_save_npz_gives_the_same_matrix() {
    let whole = |values: &[u32]| {
        npy(
            "<i4",
            "False",
            &format!("{},", values.len()),
            &words(values),
        )
    };
    let starts = |ends: [u32; 3], lines: u32| {
        whole(&Vec::from_iter((0..=lines).map(|at| {
            ends.iter().filter(|&&end| end < at).count() as u32
        })))
    };
    let data =
        |shape: &str, values: &[f64]| ("data.npy", npy("<f8", "False", shape, &doubles(values)));
    let entries = || data("3,", &[0.5, 2.0, -1.0]);
    let mut diagonals = [0.0; 3 * 70];
    (
        diagonals[1],
        diagonals[70 + 2],
        diagonals[140 + 69],
        diagonals[0],
    ) = (0.5, 2.0, -1.0, 9.0);
    let tiles = [0.0, 0.5, 0.0, 0.0, 0.0, 0.0, 2.0, 0.0, 0.0, 0.0, 0.0, -1.0];
    let formats = [
        (
            "csr",
            vec![
                entries(),
                ("indices.npy", whole(&[1, 2, 69])),
                ("indptr.npy", starts([0, 3, 69], 70)),
            ],
        ),
        (
            "csc",
            vec![
                entries(),
                ("indices.npy", whole(&[0, 3, 69])),
                ("indptr.npy", starts([1, 2, 69], 70)),
            ],
        ),
        (
            "coo",
            vec![
                data("4,", &[0.2, 2.0, -1.0, 0.3]),
                ("row.npy", whole(&[0, 3, 69, 0])),
                ("col.npy", whole(&[1, 2, 69, 1])),
            ],
        ),
        (
            "bsr",
            vec![
                data("3, 2, 2", &tiles),
                ("indices.npy", whole(&[0, 1, 34])),
                ("indptr.npy", starts([0, 1, 34], 35)),
            ],
        ),
        (
            "dia",
            vec![
                data("3, 70", &diagonals),
                ("offsets.npy", whole(&[1, u32::MAX, 0])),
            ],
        ),
    ];
    let folder = Folder::with(&[]);
    for (format, mut members) in formats {
        members.extend([
            ("format.npy", npy("|S3", "False", "", format.as_bytes())),
            ("shape.npy", whole(&[70, 70])),
        ]);
        folder.write("a.npz", npz(&members));
        let matrix = &folder.json("product a.npz", 0)["matrix"];
        let entries = (0..70 * 70).map(|at| (at / 70, at % 70, number(&matrix[at / 70][at % 70])));
        assert_eq!(
            Vec::from_iter(entries.filter(|own| own.2 != 0.0)),
            [(0, 1, 0.5), (3, 2, 2.0), (69, 69, -1.0)],
            "{format}"
        );

        members.last_mut().unwrap().1 = whole(&[70, 68]);
        folder.write("a.npz", npz(&members));
        folder.run("product a.npz", 2);
    }
}

#[test]
fn a_sum_has_the_multiplier_the_derivative_and_the_boundary_of_its_first_mode() {
    let (points, problem) = (
        1500,
        json!({
            "parameters": {"growth": 0.01, "spread": 1e4},
            "period": 4,
            "matrix": {"sum": [["1 + growth", "identity"]]},
            "leading": {"sum": [[1, "identity"], ["-spread*(2 + cos(pi*n/2))", "line.mtx"]]},
        }),
    );
    let folder = Folder::with(&[
        ("line.mtx", &laplacian(points)),
        ("p.json", &problem.to_string()),
    ]);
    let decays = [3.0, 2.0, 1.0, 2.0].map(|own| -1e4 * own * crate::sparse_models::rate(points, 1));
    let loss: f64 = decays.iter().map(|own| own.ln_1p()).sum();
    let multiplier = 1.01f64.powi(4) / loss.exp();

    let found = &folder.json("floquet p.json --top 1 --sensitivities", 0)["multipliers"][0];
    assert!((number(&found["re"]) / multiplier - 1.0).abs() < 1e-9);
    let by_spread = -multiplier
        * decays
            .iter()
            .map(|own| own / (1.0 + own) / 1e4)
            .sum::<f64>();
    for (name, wanted) in [("growth", 4.0 * multiplier / 1.01), ("spread", by_spread)] {
        assert!(
            (number(&found["derivatives"][name]["re"]) / wanted - 1.0).abs() < 1e-7,
            "{name}"
        );
    }
    let block = &found["leading_elasticities"][0];
    assert_eq!([&block["rows"][2], &block["columns"][2]], [1, 0]);
    let total: f64 = block["values"].as_array().unwrap().iter().map(number).sum();
    assert!((total + 1.0).abs() < 1e-6, "{total}");

    let boundary = &folder.json("chart p.json --vary growth=0..0.2:3", 0)["boundary"][0];
    assert!(
        (number(boundary) - (loss / 4.0).exp_m1()).abs() < 1e-7,
        "{boundary}"
    );
}

/// In floats 0.1 * 3 - 0.3 is 5.6e-17, which the thousandth power would bring to light.
#[test]
fn a_sum_stands_for_its_exact_value() {
    let problem = r#"{"matrix": {"sum": [[0.1, [[3, 0], [0, 1]]], [-0.3, "identity"], ["1/3", [[0, 0], [0, 3.6]]]]}}"#;
    let folder = Folder::with(&[("p.json", problem)]);
    assert_eq!(
        folder.json("product p.json --exact", 0)["matrix"],
        json!([["0", "0"], ["0", "1"]])
    );
    assert_eq!(
        folder.json("product p.json --power 1e18", 0)["matrix"],
        json!([[0.0, 0.0], [0.0, 1.0]])
    );
    assert_eq!(
        number(&folder.json("floquet p.json", 0)["multipliers"][1]["re"]),
        0.0
    );
}

#[test]
fn a_sum_that_cannot_be_a_block_is_refused_with_the_cure() {
    let folder = Folder::with(&[("line.mtx", &laplacian(80))]);
    for (problem, cure) in [
        (
            json!({"matrix": {"sum": [[1, "identity"]]}}),
            "give one as a matrix",
        ),
        (
            json!({"matrix": {"sum": [[1, "line.mtx"], [1, [[1]]]]}}),
            "make them alike",
        ),
        (
            json!({"matrix": {"sum": ["line.mtx"]}}),
            "a number or a formula and its block",
        ),
        (
            json!({"matrix": "identity", "leading": ["line.mtx"]}),
            "only within a sum",
        ),
        (json!({"matrix": {"sum": []}}), "at least one term"),
        (
            json!({"coefficients": [["line.mtx", [[1]]]]}),
            "make it 80 x 80",
        ),
        (json!({"coefficients": "line.mtx"}), "write [[A]]"),
        (
            json!({"matrix": "line.mtx", "leading": [{"sum": [[1, [[1]]]]}]}),
            "make it 80 x 80",
        ),
        (
            json!({"matrix": [[1]], "forcing": [{"sum": [[2, [[1]]]]}]}),
            "only for a block",
        ),
    ] {
        folder.write("p.json", problem.to_string());
        let (_, message) = folder.run("floquet p.json", 2);
        assert!(message.contains(cure), "{problem}: {message}");
    }
}

#[test]
fn values_of_rectangular_phases_have_no_padding_in_any_output() {
    let problem = r#"{"coefficients": [[[[0.5], [2]]], [[[4, 1]]]], "initial": [[1]], "forcing": [[0, 1], [0]]}"#;
    let folder = Folder::with(&[("p.json", problem)]);
    let wanted = json!([[1.0], [0.5, 3.0], [5.0]]);
    assert_eq!(folder.json("solve p.json --at 0,1,2", 0)["values"], wanted);
    assert_eq!(
        folder.json("solve p.json --range 0..2", 0)["values"],
        wanted
    );
    let lines = |text: &str| {
        Vec::from_iter(
            text.lines()
                .map(|line| line.split_whitespace().collect::<Vec<_>>().join(" ")),
        )
    };
    let shown = lines(&folder.run("solve p.json --at 1,2", 0).0);
    assert!(
        shown.contains(&"1 0.5 3.0".to_owned()) && shown.contains(&"2 5.0".to_owned()),
        "{shown:?}"
    );
    assert!(
        folder
            .run("solve p.json --at 0,1 --out a.npy", 2)
            .1
            .contains("differ in size")
    );
    folder.run("solve p.json --at 0,2 --out a.csv", 0);
    assert_eq!(
        folder
            .read("a.csv")
            .lines()
            .nth(2)
            .unwrap()
            .split(',')
            .count(),
        2
    );
}

#[test]
fn the_tables_of_rectangular_phases_are_matched_by_their_names() {
    let problem =
        r#"{"coefficients": [["a.csv"], ["b.csv"]], "initial": [[0]], "forcing": ["f.csv", [0]]}"#;
    let folder = Folder::with(&[
        ("p.json", problem),
        ("a.csv", ",seed\nseedling,0.4\nseed,0.5\n"),
        ("b.csv", ",seed,seedling\nseed,0.9,25\n"),
        ("f.csv", "stage,count\nseed,10\nseedling,2\n"),
    ]);
    let radius = folder.json("floquet p.json", 0)["spectral_radius"]
        .as_f64()
        .unwrap();
    assert!((radius - (0.4 * 25.0 + 0.5 * 0.9)).abs() < 1e-12);
    assert_eq!(
        folder.json("solve p.json --at 2", 0)["values"],
        json!([[59.0]])
    );
}
