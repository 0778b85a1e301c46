//! Charts, against boundaries in closed form; and batches over a grid.

use crate::program::Folder;
use crate::support::seeds;
use monodromy::faer::mat;
use monodromy::io::Reader;
use monodromy::multipliers::{Crossing, Loss};
use monodromy::{Boundary, Chart, Error, ErrorKind, Options, Recurrence, Vary, chart};
use serde_json::{Value, json};
use std::f64::consts::{PI, TAU};

type Curves = [Vec<Crossing<[f64; 2]>>];

fn of_file(text: &str, axes: &[&str]) -> Chart {
    let axes = Vec::from_iter(axes.iter().map(|axis| axis.parse().unwrap()));
    let family = Reader::default().parse_family(text, ".".as_ref(), &axes);
    family.unwrap().chart(&Options::default()).unwrap()
}

/// On a grid whose cells are unit squares, with the logarithm of the radius given outright.
fn of_growth(growth: impl Fn(f64, f64) -> f64 + Sync) -> Chart {
    let axes = ["x", "y"].map(|name| Vary::new(name, 0.0, 10.0, 11).unwrap());
    let floquet = |at: &[f64], options: &Options| {
        Recurrence::from_matrix(&mat![[growth(at[0], at[1]).exp()]])?.floquet(options)
    };
    chart(&axes, floquet, &Options::default()).unwrap()
}

fn curves(chart: &Chart) -> &Curves {
    match &chart.boundary {
        Boundary::Curves(curves) => curves,
        Boundary::Values(_) => panic!("the chart has one axis"),
    }
}

/// The distance of a point from the curves, in cells of these sides.
fn distance(curves: &Curves, point: [f64; 2], cell: [f64; 2]) -> f64 {
    let to_segment = |ends: &[Crossing<[f64; 2]>]| {
        let [a, b] =
            [0, 1].map(|end| [0, 1].map(|axis| (ends[end].at[axis] - point[axis]) / cell[axis]));
        let [x, y] = [b[0] - a[0], b[1] - a[1]];
        let share = (-(a[0] * x + a[1] * y) / (x * x + y * y)).clamp(0.0, 1.0);
        (a[0] + share * x).hypot(a[1] + share * y)
    };
    let segments = curves.iter().flat_map(|curve| curve.windows(2));
    segments.map(to_segment).fold(f64::INFINITY, f64::min)
}

#[test]
fn an_island_that_holds_one_point_is_a_closed_curve() {
    for (seed, mut rng) in seeds(20) {
        let [x, y] = [(); 2].map(|()| 4.8 + 0.4 * rng.f64());
        let radius = 0.3 + 3.0 * rng.f64().powi(3);
        let sign = if rng.bool() { 1.0 } else { -1.0 };
        let chart = of_growth(|u, v| sign * ((u - x).hypot(v - y) - radius));

        let [curve] = curves(&chart) else {
            panic!("seed {seed}")
        };
        assert_eq!(curve[0].at, curve[curve.len() - 1].at);
        for angle in (0..200).map(|k| TAU * f64::from(k) / 200.0) {
            let point = [x + radius * angle.cos(), y + radius * angle.sin()];
            assert!(
                distance(curves(&chart), point, [1.0; 2]) < 0.02,
                "seed {seed}"
            );
        }
    }
}

#[test]
fn a_narrow_tongue_is_followed_between_the_points_of_the_grid() {
    // It is under a third of a cell wide, and leans across the grid.
    let middle = |y: f64| 2.0 + 0.43 * (10.0 - y);
    let half_width = |y: f64| 0.015 * y;
    let chart = of_growth(|x, y| half_width(y) - (x - middle(y)).abs());
    for y in (15..=100).map(|k| 0.1 * f64::from(k)) {
        for side in [-1.0, 1.0] {
            let point = [middle(y) + side * half_width(y), y];
            assert!(
                distance(curves(&chart), point, [1.0; 2]) < 0.02,
                "{point:?}"
            );
        }
    }
}

#[test]
fn hayes_boundary_is_found_with_its_corner_and_its_kinds() {
    let text = r#"{"parameters": {"a": 0, "b": 0}, "continuous": {"a": "a", "delays": [{"tau": 1, "b": "b"}]}}"#;
    let chart = of_file(text, &["a=-2..2:9", "b=-3.1..1.9:11"]);
    for angle in (1..40).map(|k| 0.05 * f64::from(k)) {
        let oscillating = [angle / angle.tan(), -angle / angle.sin()];
        for point in [oscillating, [1.0 - angle, angle - 1.0]] {
            assert!(
                distance(curves(&chart), point, [0.5; 2]) < 0.02,
                "{point:?}"
            );
        }
    }
    for crossing in curves(&chart)
        .iter()
        .flatten()
        .filter(|own| own.at[0] < 0.9)
    {
        let [a, b] = crossing.at;
        assert_eq!(
            crossing.loss,
            if a + b > -0.01 {
                Loss::PlusOne
            } else {
                Loss::Complex
            }
        );
    }
}

#[test]
fn mathieus_characteristic_values_bound_the_tongues() {
    // For q = 1: a0, b1, a1, b2 and a2, from table 20.1 of Abramowitz and Stegun.
    let wanted = [-0.45513860, -0.11024882, 1.85910807, 3.91702477, 4.37130098];
    let losses = [
        Loss::PlusOne,
        Loss::MinusOne,
        Loss::MinusOne,
        Loss::PlusOne,
        Loss::PlusOne,
    ];
    let text = r#"{"parameters": {"a": 0}, "continuous": {"period": "pi", "a": [[0, 1], ["2*cos(2*t) - a", 0]]}}"#;
    let Boundary::Values(found) = of_file(text, &["a=-1..5:31"]).boundary else {
        panic!()
    };
    assert_eq!(found.len(), 5);
    for ((own, value), loss) in found.iter().zip(wanted).zip(losses) {
        assert!((own.at - value).abs() < 1e-8 && own.loss == loss, "{own:?}");
    }
}

#[test]
fn a_discrete_boundary_is_that_of_levin_and_may() {
    let text =
        r#"{"parameters": {"q": 0, "k": 6}, "lags": [1, "k + 1"], "coefficients": [[1, "-q"]]}"#;
    let Boundary::Values(found) = of_file(text, &["q=1..1/100:7"]).boundary else {
        panic!()
    };
    assert!((found[0].at / (2.0 * (6.0 * PI / 13.0).cos()) - 1.0).abs() < 1e-9);

    // Between whole lags there is no equation, so no boundary is guessed.
    let chart = of_file(&text.replace("\"q\": 0", "\"q\": 0.3"), &["k=1..9:9"]);
    assert_eq!(chart.boundary, Boundary::Values(Vec::new()));
    assert!(chart.warning.unwrap().contains("boundary is missing"));
}

#[test]
fn points_that_fail_are_marked_and_no_curve_enters_them() {
    let chart = of_growth(|x, y| if x > 6.5 { f64::NAN } else { y - 4.5 });
    assert_eq!(
        chart.points.iter().filter(|point| point.is_err()).count(),
        44
    );
    assert!(curves(&chart).iter().flatten().all(|own| own.at[0] <= 6.5));
    assert!(distance(curves(&chart), [6.0, 4.5], [1.0; 2]) < 0.02);
    assert!(
        chart.to_svg("a < b").contains("no result") && chart.to_svg("a < b").contains("a &lt; b")
    );

    let refuse = |_: &[f64], _: &Options| Err(Error::new(ErrorKind::Accuracy, "no"));
    let axes = [Vary::new("x", 0.0, 1.0, 3).unwrap()];
    assert_eq!(
        monodromy::chart(&axes, refuse, &Options::default())
            .unwrap_err()
            .to_string(),
        "no"
    );
}

const QUOTIENT: &str = r#"{"parameters": {"a": 1, "b": 1, "c": 1}, "matrix": "c*a/b"}"#;

#[test]
fn the_command_writes_every_format_alike_on_any_threads() {
    let folder = Folder::with(&[("p.json", QUOTIENT)]);
    let command = "chart p.json --vary a=0.5..1.5:3 --vary b=0..2:2";
    let result = folder.json(&format!("{command} --threads 1"), 0);
    assert_eq!(result, folder.json(&format!("{command} --threads 3"), 0));
    assert_eq!(
        result["axes"][0],
        json!({"name": "a", "values": [0.5, 1.0, 1.5]})
    );
    assert_eq!(
        result["spectral_radius"],
        json!([[null, 0.25], [null, 0.5], [null, 0.75]])
    );
    assert_eq!(result["failures"][1]["at"], json!([1.0, 0.0]));

    folder.run(&format!("{command} --out c.csv --plot c.svg"), 0);
    assert!(
        folder
            .read("c.csv")
            .starts_with("a,b,spectral_radius\n0.5,0.0,NaN\n0.5,2.0,0.25\n")
    );
    assert!(folder.read("c.svg").contains(">b</text>"));
    folder.run(&format!("{command} --out c.npy"), 0);
    assert!(folder.read("c.npy").replace(' ', "").contains("(3,2"));

    for flags in [
        "--vary z=0..1:3",
        "--vary a=0..1",
        "--vary a=1..1:4",
        "--vary a=0..1:3 --set a=2",
        "--vary a=0..1:3 --out p.json",
    ] {
        folder.run(&format!("chart p.json {flags}"), 2);
    }
}

#[test]
fn a_batch_makes_its_own_jobs_and_shards_and_resumes_them() {
    let folder = Folder::with(&[("p.json", QUOTIENT)]);
    let command = "batch product p.json --exact --vary a=0..1:4 --vary b=0..1:2 --vary c=1..3:3";
    assert!(
        folder
            .run(&format!("{command} --out all.jsonl"), 3)
            .1
            .contains("12 of 24")
    );
    let all = folder.read("all.jsonl");
    let line: Value = serde_json::from_str(all.lines().nth(10).unwrap()).unwrap();
    assert_eq!(line["parameters"], json!({"a": "1/3", "b": "1", "c": "2"}));
    assert_eq!(line["matrix"], json!([["2/3"]]));

    for shard in 0..2 {
        folder.run(
            &format!("{command} --shard {shard}/2 --out {shard}.jsonl"),
            3,
        );
    }
    folder.run("merge 0.jsonl 1.jsonl --out merged.jsonl", 3);
    assert_eq!(folder.read("merged.jsonl"), all);

    folder.write("all.jsonl", &all[..all.len() / 2]);
    folder.run(
        &format!(
            "{} --out all.jsonl --resume",
            command.replace("1..3", "1..4")
        ),
        2,
    );
    folder.run(&format!("{command} --out all.jsonl --resume"), 3);
    assert_eq!(folder.read("all.jsonl"), all);

    // A shard of a huge grid starts at once.
    let far = "batch floquet p.json --vary a=0..1:1e6 --vary b=1..2:1e6 --shard 5/500000000000";
    assert_eq!(folder.run(far, 0).0.lines().count(), 2);
}
